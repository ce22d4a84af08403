"""The zeros taken all together, where rounding hides some of them from Newton's method.

A repeated zero moves by the square root of a rounding error, and the rounding of a long table of
probabilities can hide zeros near the negative axis. The polynomial that has just the g zeros is
still well determined: its coefficients are the first row of the matrix method's G. The eigenvalues
of its companion matrix may be wrong one by one, but sums over them are right.
"""

import math

import numpy as np

from fastfctl._kernels.cycle.form import longest_green
from fastfctl._kernels.cycle.increments import reaches, step_law
from fastfctl._kernels.records import Array, Floats, Form
from fastfctl._kernels.roots.search import Zeros, no_zeros
from fastfctl._solvers.matrix.first_passage import first_passage

# Empirical limits on time: the eigenvalues cost g³, and G grows with the terms of A(z).
MAX_DEGREE = 1_000
_MAX_TERMS = 100_000
_MAX_ITERATIONS = 100

# Terms of A(z) under about EPSILON² are dropped.
_FLOOR = 1e-30

# A zero nearer to 0 is put at minus this, where it has a logarithm and adds nothing to a sum.
_SMALLEST_ZERO = 1e-100


def companion_zeros(form: Form) -> tuple[Zeros, float]:
    """The zeros, and the relative error on the unit circle of the polynomial that they make.

    Past the limits, or if G is not found, all zeros are missing and the error is infinite.
    """
    none_found = no_zeros(form)
    green = longest_green(form)
    terms, _ = reaches(form, _FLOOR)
    if green > MAX_DEGREE or terms > _MAX_TERMS:
        return none_found, math.inf
    first_row, error, _ = first_passage(step_law(form, _FLOOR), green, "newton", _MAX_ITERATIONS)
    if not error < math.inf:
        return none_found, math.inf

    # Dividing out the zero at 1 leaves running sums, and the slice divides out those at 0.
    polynomial = np.cumsum(first_row)[::-1][: none_found.missing + 1]
    points = np.roots(polynomial).astype(complex)
    error += _misfit(polynomial, points, green)

    points[abs(points) < _SMALLEST_ZERO] = -_SMALLEST_ZERO
    upper = points[points.imag >= 0]
    logs = np.log(abs(upper)) + 1j * abs(np.angle(upper))
    return Zeros(logs, error / abs(upper), 0), error


def _misfit(polynomial: Floats, points: Array, green: int) -> float:
    """The largest relative gap between a polynomial and Π (z - point), on the unit circle.

    The probes crowd towards z = 1, where the moments are taken, from well within the angle 2π/g of
    the first zero. Their number is empirical.
    """
    probes = np.exp(1j * np.geomspace(0.1 / green, 3.0, 40))
    products = np.exp(np.log(probes[:, None] - points).sum(axis=1))
    return float(abs(products / np.polyval(polynomial, probes) - 1).max())
