"""Trapezoid nodes that crowd towards θ = 0, where z = 1 and R₀ pinch the circle near load 1.

The nodes are evenly spaced in t, with

    θ = asinh(crowding·sinh t)/density

That is proportional to t, then exponential, then evenly spaced again, so a pinch of width d costs
ln(1/d) nodes and not 1/d. The integrands are real on the real axis, so 0 ≤ θ ≤ π is enough.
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

# The map's own singularities at t = ±iπ/2 leave an error of e^(-π²/step), which is then 4e-14.
_FIRST_STEP = 0.32

# At θ = π the map is linear to within e^(-2π·density), which is then below rounding. So it is
# symmetric about that point, and the rule keeps the geometric convergence of a periodic one.
_LEAST_DENSITY = 6.0

# The nodes round the whole circle, for each standard deviation of the tilted law and for each
# harmonic of φ. Both are empirical: fewer make the first grid cheaper, but likelier to be halved.
_NODES_PER_DEVIATION = 14.0
_NODES_PER_HARMONIC = 2.0

# From this t on θ is continued as the straight line that it has become, so sinh² t cannot overflow.
_LINEAR_FROM = 100.0

# The work on one integral, in complex exponentials: a few tenths of a second, so that Ctrl-C is
# never far away.
MOST_WORK = 1e8

# The work after which a batch starts no further point, and returns to Python.
WORK_PER_CALL = 0.1 * MOST_WORK

# Roughly what laying out a form and finding its saddle costs, in nodes. It only paces the batches.
SETUP_NODES = 100.0

# Where |φ| is below this share of its peak, a million times below rounding, nodes are left out.
NEGLIGIBLE_SHARE = 1e-22


class Grid(NamedTuple):
    """`intervals` equal steps in t from θ = 0 to θ = π, and the two parameters of the map."""

    crowding: float
    density: float
    step: float
    intervals: float


class Nodes(NamedTuple):
    """A vector of nodes: their numbers on the grid, their angles θ and their weights.

    The weights of the whole half circle sum to 1.
    """

    number: Any
    angle: Any
    weight: Any


@kernel
def first_grid(product: Product, circle: Circle, more_frequency: float) -> Grid:
    """A grid whose nodes see every peak of |φ|, since none is narrower than the one at θ = 0.

    `more_frequency` is how many more harmonics the integrand has than φ.
    """
    harmonics = circle.frequency + more_frequency
    even_nodes = _NODES_PER_DEVIATION * math.sqrt(circle.variance) + _NODES_PER_HARMONIC * harmonics
    density = max(_LEAST_DENSITY, even_nodes * _FIRST_STEP / (2.0 * math.pi))

    # The distance in s to the nearest of z = 1, R₀ by a parabola through ln φ, and the pgfs' end.
    to_pole = math.sqrt(-2.0 * circle.log / circle.variance)
    pinch = min(circle.s, to_pole, product.singular - circle.s)
    crowding = 1.0
    if product.singular < FARTHEST or circle.s < 1.0:
        # This puts θ = ±i·pinch at t = ±iπ/2, no nearer than the map's own singularities.
        crowding = math.sin(min(density * pinch, math.pi / 2))

    last_t = density * math.pi - math.log(crowding)
    intervals = np.ceil(last_t / _FIRST_STEP)
    return Grid(crowding, density, last_t / intervals, intervals)


@kernel
def halved(grid: Grid) -> Grid:
    """The grid with half the step, whose even nodes are those of this one."""
    return Grid(grid.crowding, grid.density, 0.5 * grid.step, 2.0 * grid.intervals)


@kernel
def affordable_nodes(product: Product) -> float:
    """The most nodes that one integral may take."""
    return MOST_WORK / cost_of_node(product)


def nodes_from(grid: Any, first: Any, stride: Any) -> Nodes:
    """The nodes first, first + stride, ..., as a traced formula. Those past θ = π weigh nothing."""
    number = first + stride * counting(WIDTH)
    t = number * grid.step
    clipped = minimum(t, _LINEAR_FROM)

    # sinh t and cosh t, both times the crowding. Each step keeps its digits near t = 0.
    growth = elementary.exp(clipped)
    sinh = 0.5 * grid.crowding * growth.minus_one * (1.0 + 1.0 / growth.value)
    cosh = sinh + grid.crowding / growth.value
    root = sqrt(1.0 + sinh * sinh)
    asinh = elementary.log1p(sinh + sinh * sinh / (1.0 + root)).value
    angle = (asinh + (t - clipped)) / grid.density

    # The trapezoid rule's weight, times step·(dθ/dt)/π.
    is_end = (number == 0.0) | (number == grid.intervals)
    share = where(is_end, 0.5, where(number > grid.intervals, 0.0, 1.0))
    weight = share * cosh / root * (grid.step / (grid.density * math.pi))
    return Nodes(number, minimum(angle, math.pi), weight)
