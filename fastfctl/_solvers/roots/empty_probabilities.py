"""The probabilities q_k of an empty queue after k green slots, and the overflow from them.

Here the q_k are scaled to sum to 1. The product in the product formula of `_kernels.roots.sums` is
then the polynomial Σ q_k·u^(n - k) in u = B(z)/z, where n is the last k.
"""

import math

import numpy as np

from fastfctl._kernels.cycle.form import green_step_moments
from fastfctl._kernels.records import (
    MEAN_OVERFLOW,
    PROB_NO_OVERFLOW,
    Array,
    Floats,
    Form,
    GeometricTailLaw,
)
from fastfctl._kernels.roots import sums
from fastfctl._kernels.roots.search import Zeros
from fastfctl._solvers.roots import product_formula


def from_linear_system(form: Form, zeros: Zeros) -> Floats:
    """The q_k by the classical linear system, or NaN where that is singular.

    It is (3.11) of van Leeuwaarden (2006): Σ q_k·(z/B(z))^k = 0 at each zero but 1. The matrix is a
    Vandermonde matrix, so a long green loses its digits.
    """
    terms, _ = sums.all_terms(form, zeros)
    ratios = terms / (1 + terms)
    # The first row says that the q_k sum to 1.
    system = np.vander(np.append(1.0, ratios), increasing=True)
    right_side = np.zeros(len(system))
    right_side[0] = 1.0
    try:
        return np.linalg.solve(system, right_side).real
    except np.linalg.LinAlgError:
        return np.full(len(system), math.nan)


def measure_from(form: Form, probabilities: Floats, quantity: int) -> float:
    """A measure of the overflow from the q_k.

    The polynomial is the pgf of the sum of n - k steps of a busy green slot, with k drawn from the
    q_k. So the zeros' share of a moment is that moment of a random sum.
    """
    green_left = np.arange(len(probabilities))[::-1]
    mean_left = probabilities @ green_left
    slack, slot_variance = green_step_moments(form)
    if quantity == PROB_NO_OVERFLOW:
        share = np.log(abs(probabilities[0]))
    elif quantity == MEAN_OVERFLOW:
        share = -slack * mean_left
    else:
        variance_left = probabilities @ (green_left - mean_left) ** 2
        share = slot_variance * mean_left + slack**2 * variance_left
    return sums.measure_from(form, quantity, float(share), 0.0).value


def law_from(form: Form, probabilities: Floats, floor: float) -> GeometricTailLaw:
    """The law of the overflow from the q_k, down to probabilities of `floor`."""

    def numerator(gaps: Array) -> tuple[Array, Floats]:
        """The logarithm of the polynomial at u = 1 - gap. Its error is not known."""
        return np.log(np.polyval(probabilities, 1 - gaps)), np.zeros(len(gaps))

    return product_formula.inverted(form, numerator, floor, for_tails=True).law
