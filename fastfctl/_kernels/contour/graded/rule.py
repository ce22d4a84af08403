"""The measures of any form, by halving the step of a graded trapezoid rule until the sum settles.

Each measure is -∫ K·L' for a function K of β (see the `contour` package), and is taken by parts, as
∫ L·K'. A zero of 1 - φ beside the circle, which batches of a fixed size produce, is then a
logarithm and not a pole. Any function F of β alone may be subtracted from L, since F·K' is an exact
derivative. The right one removes the cancellation of a short red or of very light traffic.

The factors in the error estimates are empirical margins: the tests check that the estimates cover
the true errors. Larger ones would flag more results as inaccurate.
"""

import math
from typing import Any, NamedTuple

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
from fastfctl._kernels.contour.phi.real_axis import UNFELT_SHARE, Circle
from fastfctl._kernels.records import (
    DRIFT_ROUNDING,
    EPSILON,
    MEAN_OVERFLOW,
    PROB_NO_OVERFLOW,
    UNDERFLOW,
    VAR_OVERFLOW,
)

# What is subtracted from L: nothing, its value on the real axis, or the L of the same cycles with
# no arrivals in the red.
_SUBTRACTIONS = 3
_NOTHING, _PEAK, _NO_RED = range(_SUBTRACTIONS)

# Which subtraction is tried first: _NO_RED if the tilted red brings fewer vehicles than this share
# of the green, and _PEAK if the tilted variance is below this. Both are empirical, and a wrong
# guess costs another attempt.
_SHORT_RED = 0.05
_LIGHT_TRAFFIC = 0.1

# Summing in stretches keeps the rounding of millions of nodes to that of thousands.
_STRETCH = 2048.0

# Keeps 0/0 out of a quotient: a round number just inside the normal floats.
_LEAST_DIVISOR = 1e-300

# An error that is always accepted: a tenth of the absolute term of `records.tolerance`.
_NEGLIGIBLE_ERROR = 1e-301

# What underflow can cost a value of L, at some fifty times the least normal float.
_UNDERFLOW_OF_LOG = 1e-306


class _Logarithm(NamedTuple):
    """L less what is subtracted from it, at a vector of nodes, with the φ behind it.

    `bound` bounds its terms over their peak. `phase` is the mean size of their phases, whose
    rounding they inherit.
    """

    value: Complex
    phi: Phi
    bound: Any
    phase: Any


class _Sums(NamedTuple):
    """What a stretch of nodes gives. The first four are sums with the rule's weights."""

    value: float  # of the integrand
    size: float  # of the size of its terms
    unresolved: float  # of the size of K', where the nodes are too far apart for L
    phase_noise: float  # of the squared effect of rounding the phases, over (ε·φ(s₀))²
    last_needed: float  # the number of the last node that is not negligible
    nodes: float


class _Integral(NamedTuple):
    """An integral, the error of its rule, the error of its rounding, and the nodes that it took."""

    value: float
    rule_error: float
    rounding: float
    nodes: float


def _weighting(sample: Sample, quantity: Any, slack: Any, variance: Any) -> tuple[Complex, Any]:
    """K', and the size of its terms. `slack` is 1 - b and `variance` is σ².

    With k' = -u'·k(1 + k), it is (1 - b)·k' for the mean, k'·((1 - b)²·(1 + 2k) - σ²) for the
    variance, and u'·k for ln P(X = 0).
    """
    k = sample.k()
    of_log = sample.u_slope * k
    of_square = (k * 2.0 + 1.0) * (slack * slack)
    k_slope = -of_log * (k + 1.0)
    of_variance = k_slope * (of_square - variance)
    variance_size = k_slope.size() * (of_square.size() + variance)
    of_others = where(quantity == MEAN_OVERFLOW, k_slope * slack, of_log)
    is_variance = quantity == VAR_OVERFLOW
    return where(is_variance, (of_variance, variance_size), (of_others, of_others.size()))


def _logarithm(sample: Sample, subtracted: Any) -> _Logarithm:
    """L - ln(1 - ψ), where ψ is 0, the peak of φ, or φ with no arrivals in the red.

    It is computed as ln(1 - (φ - ψ)/(1 - ψ)), from a φ - ψ that is summed without cancellation.
    """
    is_no_red = subtracted == _NO_RED
    is_peak = subtracted == _PEAK
    phi = Phi(sample.circle)
    from_red = Sum()
    bound = Variable(0.0, WIDTH)
    phases = Variable(0.0, WIDTH)
    with sample.each_row() as row:
        term = phi.add(row)
        size = Variable(term.size())
        with when(is_no_red):
            red_log = row.red_log + row.record.red_log
            green_growth, _ = complexes.exp(row.log - red_log)
            green_only = green_growth * row.record.share
            _, red_less_one = complexes.exp(red_log)
            is_small = red_log.size() < 0.5
            from_red.value += where(is_small, green_only * red_less_one, term - green_only)
            size.value += green_only.size()
            # Beside the end of a negative binomial pgf, the red's logarithm is a small difference
            # of large phases.
            red_phase = size.value * row.record.red_slope * sample.angle
            phases.value += red_phase / maximum(red_log.size(), _LEAST_DIVISOR)
        bound.value += size.value
        phases.value += size.value * abs(row.log.im)

    # φ - ψ and 1 - ψ.
    gap = phi.gap
    red_excess = from_red.value * phi.peak.value
    excess = where(is_no_red, red_excess, where(is_peak, phi.change, phi.value))
    constant_base = Complex(where(is_peak, -phi.peak.minus_one, 1.0), 0.0)
    base = where(is_no_red, gap + excess, constant_base)
    inverse = base.inverse()
    return _Logarithm(
        value=complexes.log1p(-excess * inverse, gap * inverse),
        phi=phi,
        # A subtracted peak is there at every node, however small φ has become.
        bound=where(is_peak, 1.0, bound.value),
        phase=phases.value / maximum(bound.value, _LEAST_DIVISOR),
    )


@traced(len(_Sums._fields))
def _sum_nodes(
    product: Any, circle: Any, grid: Any, span: Any, subtracted: Any, quantity: Any, moments: Any
) -> _Sums:
    """Sum over the nodes `span` = (first, last, stride).

    Where |φ| only falls, the first negligible node ends the work.
    """
    first, last, stride = span
    value = Variable(0.0, WIDTH)
    size = Variable(0.0, WIDTH)
    unresolved = Variable(0.0, WIDTH)
    phase_noise = Variable(0.0, WIDTH)
    # The noise is held over the peak of φ, so that its square does not underflow.
    inverse_peak = elementary.exp(-circle.log).value
    at = Variable(first)
    last_needed = Variable(first - stride)

    def goes_on() -> Any:
        """Whether any node is left that may matter."""
        has_faded = product.only_falls & (last_needed.value < at.value - stride)
        return (at.value <= last) & ~has_faded

    with as_long_as(goes_on):
        nodes = nodes_from(grid, at.value, stride)
        sample = Sample(product, circle, nodes.angle)
        weight = where(nodes.number <= last, nodes.weight, 0.0)
        log = _logarithm(sample, subtracted)
        weighting, weighting_size = _weighting(sample, quantity, *moments)

        # The nodes are π·weight apart, and 1 - φ may have a zero within |1 - φ|/|φ'|.
        is_unresolved = log.phi.gap.size() < log.phi.slope.size() * weight * math.pi
        log_size = log.value.size()
        noise = weight * weighting_size * minimum(log_size, 1.0) * log.phase * inverse_peak
        value.value += weight * (log.value * weighting).re
        size.value += weight * (weighting_size * log_size)
        unresolved.value += weight * where(is_unresolved, weighting_size, 0.0)
        phase_noise.value += noise * noise

        needed = where(log.bound > NEGLIGIBLE_SHARE, nodes.number, -1.0)
        last_needed.value = maximum(across(needed, maximum), last_needed.value)
        at.value += stride * WIDTH

    sums: list[Any] = [total(each.value) for each in (value, size, unresolved, phase_noise)]
    return _Sums._make([*sums, last_needed.value, (at.value - first) / stride])


@kernel
def _refine(
    product: Product,
    circle: Circle,
    subtracted: int,
    quantity: int,
    moments: tuple[float, float],
    rtol: float,
) -> _Integral:
    """Halve the step until the integral changes by less than `rtol` or than its rounding.

    If the work runs out first, the result is that of the last grid that was finished.
    """
    # Without its red's arrivals, a row turns faster by their mean.
    red_frequency = 0.0
    for row in range(len(product.rows)):
        if subtracted == _NO_RED and product.rows[row].share > UNFELT_SHARE:
            red_frequency = max(red_frequency, product.rows[row].red_slope)
    grid = first_grid(product, circle, red_frequency)
    budget = affordable_nodes(product)

    value = 0.0
    size = 0.0
    phase_noise = 0.0
    error = math.inf
    rounding = 0.0
    nodes = 0.0
    is_first_grid = True
    last = grid.intervals
    while True:
        # The nodes so far keep half their weight, and a halved grid adds its odd ones.
        before = value
        value *= 0.5
        size *= 0.5
        phase_noise *= 0.25
        unresolved = 0.0
        last_needed = 0.0
        at = 0.0 if is_first_grid else 1.0
        stride = 1.0 if is_first_grid else 2.0
        while at <= last and nodes < budget:
            span = at, min(at + stride * (_STRETCH - 1.0), last), stride
            sums = _Sums(*_sum_nodes(product, circle, grid, span, subtracted, quantity, moments))
            value += sums.value
            size += sums.size
            unresolved += sums.unresolved
            phase_noise += sums.phase_noise
            nodes += sums.nodes
            if sums.last_needed >= at:
                last_needed = sums.last_needed
            # A stretch that ends early is the grid's last.
            at = at + stride * _STRETCH if sums.nodes == _STRETCH else math.inf

        is_unfinished = at <= last
        if is_unfinished:
            return _Integral(value if is_first_grid else before, error, rounding, nodes)
        if is_first_grid:
            last = min(last_needed + 1.0, last)
        else:
            error = abs(value - before) + 4.0 * unresolved
        rounding = EPSILON * (4.0 * size + 2.0 * math.sqrt(phase_noise) * math.exp(circle.log))

        # The absolute error of ln P(X = 0) is the relative error of P(X = 0).
        scale = 1.0 if quantity == PROB_NO_OVERFLOW else abs(value)
        # Written so that a NaN ends the loop too.
        if not error > max(rtol * scale, rounding, _NEGLIGIBLE_ERROR):
            return _Integral(value, error, rounding, nodes)
        grid = halved(grid)
        last *= 2.0
        is_first_grid = False


@kernel
def integrate(
    product: Product, circle: Circle, quantity: int, moments: tuple[float, float], rtol: float
) -> tuple[float, float, float]:
    """A measure, its absolute error and the nodes that it took. `moments` are 1 - b and σ².

    The integrals are those of Boon et al. (2019), Theorem 2. While rounding keeps the result from
    its tolerance, another subtraction is tried, and the best result is kept.
    """
    red_arrivals = 0.0
    green = 0.0
    for row in range(len(product.rows)):
        red_arrivals += product.rows[row].share * product.rows[row].red_slope
        green += product.rows[row].share * product.rows[row].green
    if red_arrivals < _SHORT_RED * green:
        likeliest = _NO_RED
    elif circle.variance < _LIGHT_TRAFFIC:
        likeliest = _PEAK
    else:
        likeliest = _NOTHING

    # `records.tolerance` allows 1e-15/(1 - load) beyond rtol, and 1.2 times this fits in that.
    conditioning = DRIFT_ROUNDING / product.headroom
    allowed = rtol + 0.2 * conditioning
    value = math.nan
    error = math.inf
    nodes = 0.0
    for attempt in range(_SUBTRACTIONS):
        subtracted = (likeliest + attempt) % _SUBTRACTIONS
        # The rule gets a quarter of the tolerance, and the rest is left for rounding.
        found = _refine(product, circle, subtracted, quantity, moments, 0.25 * allowed)
        rounding = found.rounding + EPSILON * (2.0 + circle.log_rounding) * abs(found.value)
        nodes += found.nodes
        if found.rule_error + rounding < error or attempt == 0:
            value = found.value
            error = found.rule_error + rounding
        scale = 1.0 if quantity == PROB_NO_OVERFLOW else abs(value)
        is_accurate = error <= allowed * scale + _NEGLIGIBLE_ERROR
        # Another subtraction helps against rounding only.
        if is_accurate or found.rule_error > 4.0 * rounding:
            break

    # K' grows at most like 1/(1 - β)³.
    underflow = min(UNDERFLOW, _UNDERFLOW_OF_LOG / (-math.expm1(-circle.u)) ** 3)
    if quantity == PROB_NO_OVERFLOW:
        value = math.exp(min(value, 0.0))
        error = value * (math.expm1(error) + EPSILON)
    return max(value, 0.0), error + conditioning * abs(value) + underflow, nodes
