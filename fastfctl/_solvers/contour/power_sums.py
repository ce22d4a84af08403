"""Algorithm 2 of Oblakova et al. (2019): the q_k from power sums over the zeros, which are contour integrals.

The q_k are the coefficients of the polynomial whose zeros are the ζ = z/B(z) of the zeros z ≠ 1 of 1 - φ. The paper
sums powers of 1/ζ, and needs a second circle round z = 0. Powers of ζ are at most 1, and need none.
"""

import math

import numpy as np

from fastfctl._kernels.contour.graded.plain import power_sums
from fastfctl._kernels.contour.phi.factors import product_of
from fastfctl._kernels.contour.phi.real_axis import pole, saddle, tilt
from fastfctl._kernels.cycle.form import longest_green
from fastfctl._kernels.laws.pmf import NEGLIGIBLE
from fastfctl._kernels.records import PROB_NO_OVERFLOW, Floats, Form, GeometricTailLaw
from fastfctl._solvers.method import Overflow
from fastfctl._solvers.roots import empty_probabilities, product_formula

_MOST_TERMS = 2**27


def chances_of(form: Form, s: float, nodes: int | None) -> tuple[Floats, int]:
    """The q_k, scaled to sum to 1, and the nodes. The radius is e^s, or where s is 0 one at which ζ^g stays small."""
    green, factors = longest_green(form), product_of(form)
    near = saddle(factors)
    s, far = s or min(near.s, 2.0 / green), pole(factors, near).s
    nodes = nodes or min(
        2 * green + math.ceil(40.0 / min(s, max(far - s, 1e-9))), _MOST_TERMS // (green + 50)
    )
    sums, coefficients = np.zeros(green), np.ones(green)
    power_sums(factors, tilt(factors, s), nodes, sums)
    # Newton's identities, without the zero at z = 1.
    for k in range(1, green):
        coefficients[k] = -(sums[1 : k + 1] - 1.0) @ coefficients[k - 1 :: -1] / k
    return coefficients[::-1] / coefficients.sum(), nodes


def measure_of(form: Form, chances: Floats, quantity: int) -> float:
    """P(X = 0) comes from the law, since q_0 may be too small to have digits."""
    if quantity == PROB_NO_OVERFLOW:
        return empty_probabilities.law_from(form, chances, NEGLIGIBLE).head[0]
    return empty_probabilities.measure_from(form, chances, quantity)


def judged_law(form: Form, chances: Floats, exact: Overflow) -> Overflow:
    """The law from these q_k, with its distance from the default rule's in its error."""
    law = empty_probabilities.law_from(form, chances, NEGLIGIBLE)
    reference = product_formula.Estimate(
        exact.law, GeometricTailLaw(np.zeros(1), math.inf), 0.0, 0.0, NEGLIGIBLE
    )
    error = exact.error + reference.judging(law).tail_error()
    return Overflow(law, error if error >= 0 else math.inf, exact.method)
