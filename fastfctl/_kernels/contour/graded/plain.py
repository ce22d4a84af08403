"""The trapezoid rule on even nodes of a given circle, without corrections: for convergence studies.

The nodes are at the angles 2πj/nodes. Those of the lower half circle give the conjugates of the
upper half's values, so only j ≤ nodes/2 is evaluated.
"""

import math
from typing import Any

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd import complexes
from fastfctl._kernels.compiler.simd.complexes import Complex, Sum
from fastfctl._kernels.compiler.simd.tracing import WIDTH, each, traced
from fastfctl._kernels.compiler.simd.vectors import counting, minimum, total, where
from fastfctl._kernels.contour.phi.factors import Product
from fastfctl._kernels.contour.phi.on_circle import Phi, Sample
from fastfctl._kernels.contour.phi.real_axis import Circle
from fastfctl._kernels.records import MEAN_OVERFLOW, PROB_NO_OVERFLOW, VAR_OVERFLOW, Floats


def _even_nodes(product: Any, circle: Any, first: Any, nodes: Any) -> tuple[Sample, Complex]:
    """The vector of nodes from j = `first` on, and L' times the nodes that each one stands for."""
    number = first + counting(WIDTH)
    angle = minimum(number, 0.5 * nodes) * (2.0 * math.pi / nodes)
    sample = Sample(product, circle, angle)
    phi = Phi(circle)
    with sample.each_row() as row:
        phi.add(row)
    is_real = (number == 0.0) | (2.0 * number == nodes)
    copies = where(is_real, 1.0, where(2.0 * number > nodes, 0.0, 2.0))
    return sample, phi.slope / phi.gap * -copies


@traced(1)
def _sum_nodes(
    product: Any, circle: Any, first: Any, nodes: Any, quantity: Any, moments: Any
) -> Any:
    """The sum of -K·L' over a vector of nodes, with the K of `trapezoid`."""
    slack, variance = moments
    sample, log_slope = _even_nodes(product, circle, first, nodes)
    k = sample.k()
    of_mean = k * slack + (slack - 1.0)
    of_variance = k * ((k + 1.0) * (slack * slack) - variance)
    of_log = -complexes.log1p(k, k + 1.0)
    of_others = where(quantity == VAR_OVERFLOW, of_variance, of_log)
    weighting: Complex = where(quantity == MEAN_OVERFLOW, of_mean, of_others)
    return -total((weighting * log_slope).re)


@kernel
def trapezoid(
    product: Product, circle: Circle, quantity: int, moments: tuple[float, float], nodes: int
) -> float:
    """A measure -∫ K·L' by the plain rule. `moments` are 1 - b and σ².

        E X:           K = (1 - b)·k - b = (B - bz)/(z - B)
        Var X:         K = (1 - b)²·k(1 + k) - σ²·k
        ln P(X = 0):   K = ln(1 - β)

    The first two are (3.1) and (3.7) of Boon et al. (2019), with 1 - φ in the place of z^g - A.
    The second differs from theirs by a constant, which drops out since ∫ L' = 0.
    """
    # Kahan's compensated sum, since there may be millions of nodes.
    value = 0.0
    compensation = 0.0
    for first in range(0, nodes // 2 + 1, WIDTH):
        term = _sum_nodes(product, circle, first, nodes, quantity, moments) - compensation
        before = value
        value += term
        compensation = (value - before) - term
    value /= nodes
    return math.exp(value) if quantity == PROB_NO_OVERFLOW else value


@traced()
def _add_powers(product: Any, circle: Any, first: Any, nodes: Any, sums: Any) -> None:
    """Add what a vector of nodes gives to each integral of `power_sums`."""
    sample, log_slope = _even_nodes(product, circle, first, nodes)
    term = Sum()
    term.value = log_slope * (1.0 / nodes)
    zeta, _ = complexes.exp(circle.u - sample.beta_log)
    with each(0, sums.shape[0]) as power:
        sums[power] += total(term.value.re)
        term.value *= zeta


@kernel
def power_sums(product: Product, circle: Circle, nodes: int, sums: Floats) -> None:
    """Add ∫ ζ^n·L' to `sums[n]`, where ζ = 1/β.

    From n = 1 on that is the sum of ζ^n over the zeros of 1 - φ inside the circle.
    """
    for first in range(0, nodes // 2 + 1, WIDTH):
        _add_powers(product, circle, first, nodes, sums)
