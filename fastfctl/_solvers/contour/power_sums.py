"""The probabilities q_k of an empty queue from power sums: Oblakova et al. (2019), Algorithm 2.

The q_k are the coefficients of the polynomial whose zeros are the ζ = z/B(z) of the zeros z ≠ 1 of
1 - φ in the unit disk. The sums of the powers of those are contour integrals, and Newton's
identities turn them into the coefficients. The paper sums powers of 1/ζ, and needs a second circle
round z = 0. Powers of ζ are at most 1, and need none.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.contour.graded.plain import power_sums
from fastfctl._kernels.contour.phi.factors import product_of
from fastfctl._kernels.contour.phi.real_axis import pole, saddle, tilt
from fastfctl._kernels.cycle.form import longest_green
from fastfctl._kernels.laws.pmf import NEGLIGIBLE
from fastfctl._kernels.records import PROB_NO_OVERFLOW, Floats, Form, GeometricTailLaw
from fastfctl._solvers.method import Overflow
from fastfctl._solvers.roots import empty_probabilities
from fastfctl._solvers.roots.bounded_law import BoundedLaw

# Bounds the work on one form, which is about nodes·(green + _NODE_OVERHEAD) complex products.
_MOST_TERMS = 2**27
_NODE_OVERHEAD = 50

# A pole at a distance d in ln z aliases by e^(-nodes·d), and e^-40 is below rounding.
_ALIASING = 40.0

# Stands for the distance to R₀ of a circle that lies on it or beyond, so that the nodes are finite.
_LEAST_DISTANCE = 1e-9


class EmptyProbabilities(NamedTuple):
    """The q_k, scaled to sum to 1, and the nodes that their integrals took."""

    probabilities: Floats
    nodes: int


def probabilities_of(form: Form, s: float, nodes: int | None) -> EmptyProbabilities:
    """The q_k by the plain rule, on the circle of radius e^s.

    An s of 0 and `nodes` of None are chosen here.
    """
    green = longest_green(form)
    product = product_of(form)
    near = saddle(product)
    if not s:
        # On a wider circle ζ^green would be large, and its integral would cancel.
        s = min(near.s, 2.0 / green)
    if not nodes:
        to_pole = max(pole(product, near).s - s, _LEAST_DISTANCE)
        wanted = 2 * green + math.ceil(_ALIASING / min(s, to_pole))
        nodes = min(wanted, _MOST_TERMS // (green + _NODE_OVERHEAD))
    sums = np.zeros(green)
    power_sums(product, tilt(product, s), nodes, sums)

    # Newton's identities, without the zero at z = 1.
    coefficients = np.ones(green)
    for k in range(1, green):
        coefficients[k] = -(sums[1 : k + 1] - 1.0) @ coefficients[k - 1 :: -1] / k
    return EmptyProbabilities(coefficients[::-1] / coefficients.sum(), nodes)


def measure_of(form: Form, probabilities: Floats, quantity: int) -> float:
    """A measure of the overflow queue from the q_k."""
    if quantity == PROB_NO_OVERFLOW:
        # From the law, since q_0 may be too small to have digits.
        return empty_probabilities.law_from(form, probabilities, NEGLIGIBLE).head[0]
    return empty_probabilities.measure_from(form, probabilities, quantity)


def judged_law(form: Form, probabilities: Floats, default: Overflow) -> Overflow:
    """The overflow law from the q_k, with its distance from the default rule's in its error."""
    law = empty_probabilities.law_from(form, probabilities, NEGLIGIBLE)
    # The default law is taken as exact here, and its own error is added.
    no_error = GeometricTailLaw(np.zeros(1), math.inf)
    reference = BoundedLaw(default.law, no_error, 0.0, 0.0, NEGLIGIBLE)
    error = default.error + reference.bound_for(law).tail_error()
    return Overflow(law, error if error >= 0 else math.inf, default.method)
