"""Trapezoid nodes that crowd towards θ = 0, where z = 1 and R₀ pinch the circle near load 1.

They are even in t, with θ = asinh(crowding·sinh t)/density. That is proportional to t, then exponential, then evenly
spaced again, so a pinch of width d costs ln(1/d) nodes and not 1/d. With a density of 6 or more the map is symmetric
about θ = π to the last digit, so the rule keeps the geometric convergence of a periodic one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd import elementary
from fastfctl._kernels.compiler.simd.tracing import WIDTH
from fastfctl._kernels.compiler.simd.vectors import counting, minimum, sqrt, where
from fastfctl._kernels.contour.phi.factors import FARTHEST, Product, cost_of_node
from fastfctl._kernels.contour.phi.real_axis import Circle

# The map's own singularities at t = ±iπ/2 leave an error of e^(-π²/step).
_FIRST_STEP = 0.32

# In complex exponentials: a few tenths of a second, so that Ctrl-C is never far away.
MOST_WORK = 1e8

# Where |φ| is below this share of its peak, nodes are left out.
NEGLIGIBLE_SHARE = 1e-22


class Grid(NamedTuple):
    """`intervals` equal steps in t from θ = 0 to θ = π."""

    crowding: float
    density: float
    step: float
    intervals: float


@kernel
def first_grid(product: Product, circle: Circle, more_frequency: float) -> Grid:
    """A grid whose nodes see every peak of |φ|, since none is narrower than the one at θ = 0."""
    harmonics = 14.0 * math.sqrt(circle.variance) + 2.0 * (circle.frequency + more_frequency)
    density = max(6.0, harmonics * _FIRST_STEP / (2.0 * math.pi))
    pinch = min(
        circle.s, math.sqrt(-2.0 * circle.log / circle.variance), product.singular - circle.s
    )
    crowding = (
        math.sin(min(density * pinch, math.pi / 2))
        if product.singular < FARTHEST or circle.s < 1.0
        else 1.0
    )
    length = density * math.pi - math.log(crowding)
    intervals = np.ceil(length / _FIRST_STEP)
    return Grid(crowding, density, length / intervals, intervals)


@kernel
def halved(grid: Grid) -> Grid:
    """The grid whose even nodes are those of this one."""
    return Grid(grid.crowding, grid.density, 0.5 * grid.step, 2.0 * grid.intervals)


@kernel
def affordable_nodes(product: Product) -> float:
    return MOST_WORK / cost_of_node(product)


def nodes_from(grid: Any, first: Any, stride: Any) -> tuple[Any, Any, Any]:
    """The numbers, the angles and the weights of the next nodes. The weights of the whole half circle sum to 1."""
    number = first + stride * counting(WIDTH)
    t = number * grid.step
    held = minimum(t, 100.0)
    growth = elementary.exp(held)
    sinh = 0.5 * grid.crowding * growth.minus_one * (1.0 + 1.0 / growth.value)
    cosh, root = sinh + grid.crowding / growth.value, sqrt(1.0 + sinh * sinh)
    angle = (elementary.log1p(sinh + sinh * sinh / (1.0 + root)).value + (t - held)) / grid.density
    ends = where(
        (number == 0.0) | (number == grid.intervals), 0.5, where(number > grid.intervals, 0.0, 1.0)
    )
    return (
        number,
        minimum(angle, math.pi),
        ends * cosh / root * (grid.step / (grid.density * math.pi)),
    )
