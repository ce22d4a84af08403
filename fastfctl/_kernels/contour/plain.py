"""The trapezoid rule as published, for convergence studies: even nodes on a given circle, and no corrections."""

import math
from typing import Any

from fastfctl._kernels.compile import kernel
from fastfctl._kernels.contour.product import Product
from fastfctl._kernels.contour.sampling import Phi, Sample
from fastfctl._kernels.contour.tilting import Circle
from fastfctl._kernels.simd import complexes
from fastfctl._kernels.simd.complexes import Complex
from fastfctl._kernels.simd.lanes import counting, total, where
from fastfctl._kernels.simd.tracing import WIDTH, traced
from fastfctl._kernels.types import MEAN_OVERFLOW, PROB_NO_OVERFLOW, VAR_OVERFLOW


@traced(1)
def _sum_nodes(product: Any, circle: Any, first: Any, nodes: Any, quantity: Any, moments: Any) -> Any:
    slack, spread = moments
    number = first + counting(WIDTH)
    sample, phi = Sample(product, circle, number * (2.0 * math.pi / nodes)), Phi(circle)
    with sample.each_row() as row:
        phi.add(row)
    k = sample.k()
    of_mean = k * slack + (slack - 1.0)
    of_variance = k * ((k + 1.0) * (slack * slack) - spread)
    of_log = -complexes.log1p(k, k + 1.0)
    weighting: Complex = where(quantity == MEAN_OVERFLOW, of_mean, where(quantity == VAR_OVERFLOW, of_variance, of_log))
    copies = where((number == 0.0) | (2.0 * number == nodes), 1.0, 2.0)
    return total(where(2.0 * number > nodes, 0.0, copies * (weighting * phi.slope / phi.gap).re))


@kernel
def trapezoid(product: Product, circle: Circle, quantity: int, moments: tuple[float, float], nodes: int) -> float:
    """A measure from the angles 2πj/nodes. The mean's integrand is (B - bz)/(B - z)·L', as in Boon et al. (2019)."""
    value, lost = 0.0, 0.0
    for first in range(0, nodes // 2 + 1, WIDTH):
        term = _sum_nodes(product, circle, first, nodes, quantity, moments) - lost
        value, lost = value + term, ((value + term) - value) - term
    value /= nodes
    return math.exp(value) if quantity == PROB_NO_OVERFLOW else value
