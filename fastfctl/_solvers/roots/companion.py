"""The zeros taken all together, where rounding hides some of them from Newton's method.

A repeated zero moves by the square root of a rounding error, and a long table of probabilities can drown zeros near
the negative axis. The polynomial that has just the g zeros is still well determined: its coefficients are the first
row of G. The eigenvalues of its companion matrix may be wrong one by one, but sums over them are right.
"""

import math

import numpy as np

from fastfctl._kernels.cycle.form import longest_green
from fastfctl._kernels.cycle.increments import reaches, step_law
from fastfctl._kernels.records import Form
from fastfctl._kernels.roots.search import Zeros, no_zeros
from fastfctl._solvers.matrix.first_passage import first_passage

MAX_DEGREE = 1_000
_FLOOR = 1e-30
_MAX_TERMS = 100_000


def companion_zeros(form: Form) -> tuple[Zeros, float]:
    """The zeros, and the relative error on the unit circle of the polynomial that they make."""
    none, green = no_zeros(form), longest_green(form)
    if green > MAX_DEGREE or reaches(form, _FLOOR)[0] > _MAX_TERMS:
        return none, math.inf
    landing, error, _ = first_passage(step_law(form, _FLOOR), green, "newton", 100)
    if not error < math.inf:
        return none, math.inf
    # Dividing out the zero at 1 leaves running sums.
    polynomial = np.cumsum(landing)[::-1][: none.missing + 1]
    points = np.roots(polynomial).astype(complex)
    probes = np.exp(1j * np.geomspace(0.1 / green, 3.0, 40))
    misfit = (
        np.exp(np.log(probes[:, None] - points).sum(axis=1)) / np.polyval(polynomial, probes) - 1
    )
    error += abs(misfit).max()
    points[abs(points) < 1e-100] = -1e-100
    upper = points[points.imag >= 0]
    logs = np.log(abs(upper)) + 1j * abs(np.angle(upper))
    return Zeros(logs, error / abs(upper), 0), error
