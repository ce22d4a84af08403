"""The trapezoid rule as published, for convergence studies: even nodes on a given circle, and no corrections."""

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
    """A vector of the angles 2πj/nodes, and there L' times the number of nodes that each stands for."""
    number = first + counting(WIDTH)
    sample, phi = (
        Sample(product, circle, minimum(number, 0.5 * nodes) * (2.0 * math.pi / nodes)),
        Phi(circle),
    )
    with sample.each_row() as row:
        phi.add(row)
    copies = where(
        (number == 0.0) | (2.0 * number == nodes), 1.0, where(2.0 * number > nodes, 0.0, 2.0)
    )
    return sample, phi.slope / phi.gap * -copies


@traced(1)
def _sum_nodes(
    product: Any, circle: Any, first: Any, nodes: Any, quantity: Any, moments: Any
) -> Any:
    (slack, spread), (sample, log_slope) = moments, _even_nodes(product, circle, first, nodes)
    k = sample.k()
    of_mean = k * slack + (slack - 1.0)
    of_variance = k * ((k + 1.0) * (slack * slack) - spread)
    of_log = -complexes.log1p(k, k + 1.0)
    weighting: Complex = where(
        quantity == MEAN_OVERFLOW, of_mean, where(quantity == VAR_OVERFLOW, of_variance, of_log)
    )
    return -total((weighting * log_slope).re)


@traced()
def _add_powers(product: Any, circle: Any, first: Any, nodes: Any, sums: Any) -> None:
    (sample, log_slope), term = _even_nodes(product, circle, first, nodes), Sum()
    term.value, zeta = log_slope * (1.0 / nodes), complexes.exp(circle.u - sample.beta_log)[0]
    with each(0, sums.shape[0]) as power:
        sums[power] += total(term.value.re)
        term.value *= zeta


@kernel
def power_sums(product: Product, circle: Circle, nodes: int, sums: Floats) -> None:
    """Add ∫ L'/β^k to `sums[k]`. From k = 1 on that is the sum of 1/β^k over the zeros of 1 - φ in the circle."""
    for first in range(0, nodes // 2 + 1, WIDTH):
        _add_powers(product, circle, first, nodes, sums)


@kernel
def trapezoid(
    product: Product, circle: Circle, quantity: int, moments: tuple[float, float], nodes: int
) -> float:
    """A measure from the angles 2πj/nodes. The mean's integrand is (B - bz)/(B - z)·L', as in Boon et al. (2019)."""
    value, lost = 0.0, 0.0
    for first in range(0, nodes // 2 + 1, WIDTH):
        term = _sum_nodes(product, circle, first, nodes, quantity, moments) - lost
        value, lost = value + term, ((value + term) - value) - term
    value /= nodes
    return math.exp(value) if quantity == PROB_NO_OVERFLOW else value
