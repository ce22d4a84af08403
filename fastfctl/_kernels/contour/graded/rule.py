"""The measures of any form, by halving the step of a graded trapezoid rule until the sum settles.

The integrals are taken by parts, as ∫ L·K' where the measure is -∫ K·L'. A zero of 1 - φ beside the circle, which
batches of a fixed size produce, is then a logarithm and not a pole. Any function of β alone may be taken from L without
changing the integral, and the right one removes the cancellation of a short red or of very light traffic.
"""

import math
from typing import Any

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd import complexes, elementary
from fastfctl._kernels.compiler.simd.complexes import Complex, Sum
from fastfctl._kernels.compiler.simd.tracing import WIDTH, Variable, as_long_as, traced, when
from fastfctl._kernels.compiler.simd.vectors import across, maximum, minimum, total, where
from fastfctl._kernels.contour.graded.nodes import (
    NEGLIGIBLE_SHARE,
    affordable_nodes,
    first_grid,
    halved,
    nodes_from,
)
from fastfctl._kernels.contour.phi.factors import Product
from fastfctl._kernels.contour.phi.on_circle import Phi, Sample
from fastfctl._kernels.contour.phi.real_axis import Circle
from fastfctl._kernels.records import (
    DRIFT_ROUNDING,
    EPSILON,
    MEAN_OVERFLOW,
    PROB_NO_OVERFLOW,
    UNDERFLOW,
    VAR_OVERFLOW,
)

# What is taken from L: nothing, its value on the real axis, or the L of the same cycles with no arrivals in the red.
_NOTHING, _PEAK, _NO_RED = range(3)

# Summing in stretches keeps the rounding of millions of nodes to that of thousands.
_STRETCH = 2048.0


def _weighting(sample: Sample, quantity: Any, slack: Any, spread: Any) -> tuple[Complex, Any]:
    """K', and the size of its terms. `slack` is 1 - b and `spread` is σ²."""
    k = sample.k()
    of_log, of_square = sample.u_slope * k, (k * 2.0 + 1.0) * (slack * slack)
    of_mean = -of_log * (k + 1.0)
    of_variance = of_mean * (of_square - spread), of_mean.size() * (of_square.size() + spread)
    others = where(quantity == MEAN_OVERFLOW, of_mean * slack, of_log)
    return where(quantity == VAR_OVERFLOW, of_variance, (others, others.size()))


def _logarithm(sample: Sample, taken: Any) -> tuple[Complex, Phi, Any, Any]:
    """L less what is taken from it, φ, a bound on the terms of that L over their peak, and their mean phase."""
    phi, from_red = Phi(sample.circle), Sum()
    bound, phase = Variable(0.0, WIDTH), Variable(0.0, WIDTH)
    with sample.each_row() as row:
        term = phi.add(row)
        size = Variable(term.size())
        with when(taken == _NO_RED):
            red_log = row.red_log + row.record.red_log
            green_only, small = (
                complexes.exp(row.log - red_log)[0] * row.record.share,
                red_log.size() < 0.5,
            )
            from_red.value += where(
                small, green_only * complexes.exp(red_log)[1], term - green_only
            )
            size.value += green_only.size()
            # Beside the end of a negative binomial pgf, the red's logarithm is a small difference of large phases.
            phase.value += (
                size.value * row.record.red_slope * sample.angle / maximum(red_log.size(), 1e-300)
            )
        bound.value += size.value
        phase.value += size.value * abs(row.log.im)
    excess, gap = from_red.value * phi.peak.value, phi.gap
    excess = where(taken == _NO_RED, excess, where(taken == _PEAK, phi.change, phi.value))
    base = where(
        taken == _NO_RED,
        gap + excess,
        Complex(where(taken == _PEAK, -phi.peak.minus_one, 1.0), 0.0),
    )
    inverse = base.inverse()
    logarithm = complexes.log1p(-excess * inverse, gap * inverse)
    return (
        logarithm,
        phi,
        where(taken == _PEAK, 1.0, bound.value),
        phase.value / maximum(bound.value, 1e-300),
    )


@traced(6)
def _sum_nodes(
    product: Any, circle: Any, grid: Any, span: Any, taken: Any, quantity: Any, moments: Any
) -> Any:
    """Sums over the nodes `span` = (first, last, stride), and then the last node that matters and their count.

    The sums are of the integrand, its modulus, what the nodes do not resolve, and the square of what the rounding of
    its phase costs, over φ(s₀). Without tables |φ| only falls, so the first negligible node ends the work.
    """
    first, last, stride = span
    falls = product.only_falls
    sums = [Variable(0.0, WIDTH) for _ in range(4)]
    scale = elementary.exp(-circle.log).value
    at, matters = Variable(first), Variable(first - stride)
    with as_long_as(lambda: (at.value <= last) & ~(falls & (matters.value < at.value - stride))):
        number, angle, weight = nodes_from(grid, at.value, stride)
        sample, weight = Sample(product, circle, angle), where(number <= last, weight, 0.0)
        logarithm, phi, bound, phase = _logarithm(sample, taken)
        weighting, size = _weighting(sample, quantity, *moments)
        unresolved = phi.gap.size() < phi.slope.size() * weight * math.pi
        jitter = weight * size * minimum(logarithm.size(), 1.0) * phase * scale
        terms = (logarithm * weighting).re, size * logarithm.size(), where(unresolved, size, 0.0)
        for running, term in zip(
            sums, (*(weight * term for term in terms), jitter * jitter), strict=True
        ):
            running.value += term
        matters.value = maximum(
            across(where(bound > NEGLIGIBLE_SHARE, number, -1.0), maximum), matters.value
        )
        at.value += stride * WIDTH
    return *(total(running.value) for running in sums), matters.value, (at.value - first) / stride


@kernel
def _refine(
    product: Product,
    circle: Circle,
    taken: int,
    quantity: int,
    moments: tuple[float, float],
    rtol: float,
) -> tuple[float, float, float, float]:
    """The integral, the errors of its rule and of its rounding, and the nodes."""
    red_frequency = 0.0
    for row in range(len(product.rows)):
        if taken == _NO_RED and product.rows[row].share > 1e-30:
            red_frequency = max(red_frequency, product.rows[row].red_slope)
    grid, budget = first_grid(product, circle, red_frequency), affordable_nodes(product)
    value, size, jitter, error, rounding = 0.0, 0.0, 0.0, math.inf, 0.0
    nodes, first, stride, last = 0.0, 0.0, 1.0, grid.intervals
    while True:
        before, value, size, jitter = value, 0.5 * value, 0.5 * size, 0.25 * jitter
        unresolved, matters, at = 0.0, 0.0, first
        while at <= last and nodes < budget:
            span = at, min(at + stride * (_STRETCH - 1.0), last), stride
            sums = _sum_nodes(product, circle, grid, span, taken, quantity, moments)
            value, size, unresolved, jitter = (
                value + sums[0],
                size + sums[1],
                unresolved + sums[2],
                jitter + sums[3],
            )
            matters, nodes = sums[4] if sums[4] >= at else matters, nodes + sums[5]
            at = at + stride * _STRETCH if sums[5] == _STRETCH else math.inf
        if at <= last:
            return before if first else value, error, rounding, nodes
        if first:
            error = abs(value - before) + 4.0 * unresolved
        else:
            last = min(matters + 1.0, last)
        rounding = EPSILON * (4.0 * size + 2.0 * math.sqrt(jitter) * math.exp(circle.log))
        if not error > max(
            rtol * (1.0 if quantity == PROB_NO_OVERFLOW else abs(value)), rounding, 1e-301
        ):
            return value, error, rounding, nodes
        grid = halved(grid)
        first, stride, last = 1.0, 2.0, 2.0 * last


@kernel
def integrate(
    product: Product, circle: Circle, quantity: int, moments: tuple[float, float], rtol: float
) -> tuple[float, float, float]:
    """A measure, its error and the nodes. `moments` are 1 - b and σ²."""
    red_slope, green = 0.0, 0.0
    for row in range(len(product.rows)):
        red_slope += product.rows[row].share * product.rows[row].red_slope
        green += product.rows[row].share * product.rows[row].green
    likeliest = (
        _NO_RED if red_slope < 0.05 * green else _PEAK if circle.variance < 0.1 else _NOTHING
    )
    conditioning = DRIFT_ROUNDING / product.headroom
    allowed = rtol + 0.2 * conditioning
    value, error, nodes = math.nan, math.inf, 0.0
    for attempt in range(3):
        found, of_rule, rounding, used = _refine(
            product, circle, (likeliest + attempt) % 3, quantity, moments, 0.25 * allowed
        )
        rounding += EPSILON * (2.0 + circle.terms) * abs(found)
        nodes += used
        if of_rule + rounding < error or attempt == 0:
            value, error = found, of_rule + rounding
        if (
            error <= allowed * (1.0 if quantity == PROB_NO_OVERFLOW else abs(value)) + 1e-301
            or of_rule > 4.0 * rounding
        ):
            break
    underflow = min(UNDERFLOW, 1e-306 / (-math.expm1(-circle.u)) ** 3)
    if quantity == PROB_NO_OVERFLOW:
        value = math.exp(min(value, 0.0))
        error = value * (math.expm1(error) + EPSILON)
    return max(value, 0.0), error + conditioning * abs(value) + underflow, nodes
