"""The corrected rule's kernels for a moment: over a batch of points, and for one point.

A point that the rule does not cover, or does not answer within the tolerance, gets an infinite
error, and the caller passes it on to the graded rule.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

from fastfctl._kernels import formulas
from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd.tracing import WIDTH, Variable, as_long_as, each, traced, when
from fastfctl._kernels.compiler.simd.vectors import across, any_of, integer, spread, where, width_of
from fastfctl._kernels.contour.corrected.fixed_cycle import FixedCycle
from fastfctl._kernels.contour.corrected.integral import Integral, Sums
from fastfctl._kernels.contour.corrected.integrand import Integrand, Numbers
from fastfctl._kernels.contour.corrected.random_cycle import RandomCycle
from fastfctl._kernels.contour.corrected.rule import Nodes, Rule, depth_for
from fastfctl._kernels.contour.corrected.variants import (
    BULK,
    PART,
    RANDOM,
    UNANSWERED,
    parts_of,
    variant_of,
)
from fastfctl._kernels.records import (
    CLOSED_FORM_ROUNDING,
    DRIFT_ROUNDING,
    ERROR,
    EXTRA_MEAN,
    EXTRA_SHAPE,
    EXTRA_SINGLE,
    GREEN,
    MEAN,
    MEAN_OVERFLOW,
    RED,
    SHAPE,
    SINGLE,
    STALL,
    UNDERFLOW,
    Floats,
    tolerance,
)

# Where the witnesses reject the planned nodes, they grow by this factor up to this one. Past it
# the graded rule costs no more.
_BOOST = 1.5
_LARGEST_BOOST = 4.0


def integrand_of(
    variant: int, numbers: Numbers, table: Any = None, cycles: Any = None
) -> Integrand:
    """The integrand of a variant. `table` is its law's, and `cycles` are its random cycles."""
    parts = parts_of(variant)
    if parts.timing == RANDOM:
        return RandomCycle(parts, numbers, table, cycles)
    return FixedCycle(parts, numbers, table)


def judged(rule: Rule, value: Any, error: Any, rtol: Any, as_delay: Any) -> tuple[Any, Any]:
    """A moment, or with `as_delay` the mean delay from it, and its whole error or infinity."""
    integrand = rule.integrand
    load = 1.0 + integrand.drift / (integrand.green * (1.0 - integrand.stall))
    error += DRIFT_ROUNDING / (1.0 - load) * value + UNDERFLOW
    if as_delay is not None:
        mean = integrand.arrivals.mean
        if integrand.is_bulk:
            delay = value / mean
            by_overflow = 1.0 / mean
        else:
            moments = mean, integrand.arrivals.variance(), integrand.stall
            timing = integrand.green, integrand.red, integrand.red_square
            delay = formulas.mean_delay(value, *moments, *timing)
            arrivals = (integrand.green + integrand.red) * mean
            by_overflow = integrand.red * (1.0 - integrand.stall) / (arrivals * integrand.slack)
        of_delay = delay, by_overflow * error + CLOSED_FORM_ROUNDING * delay
        value, error = where(as_delay, of_delay, (value, error))
    # This load rounds differently from `formulas.load`, which is left to decide all that is close.
    is_stable = load < 1.0 - 3.0 * formulas.INPUT_ROUNDING
    is_accurate = error <= tolerance(rtol, load, value)
    return value, where(rule.covered & is_stable & is_accurate, error, math.inf)


def with_enough_nodes(
    integrand: Integrand,
    wanted: Any,
    quantity: int,
    rtol: Any,
    answer: Callable[[Rule], tuple[Any, ...]],
    rows: int,
) -> tuple[Any, ...]:
    """The `rows` values of ``answer(rule)``, with more nodes while the second is infinite.

    A Panjer law at a fixed cycle gets one try, since its plan hardly ever fails.
    """
    depth = depth_for(rtol)
    if integrand.parts.is_textbook:
        return answer(Rule(integrand, quantity, depth, wanted))
    found = [Variable(math.inf, width_of(wanted)) for _ in range(rows)]
    waiting = Variable(wanted)
    boost = Variable(1.0)
    with as_long_as(lambda: any_of(waiting.value) & (boost.value < _LARGEST_BOOST)):
        rule = Rule(integrand, quantity, depth, waiting.value, boost.value)
        for kept, value in zip(found, answer(rule), strict=True):
            kept.value = where(waiting.value, value, kept.value)
        waiting.value = rule.covered & (found[ERROR].value == math.inf)
        boost.value *= _BOOST
    return tuple(kept.value for kept in found)


def _terms(nodes: Nodes, integral: Integral) -> tuple[Any, ...]:
    node = nodes.circle.node(nodes.angle, nodes.turn)
    return integral.terms(node, integral.weights(node))


def moment(
    integrand: Integrand, wanted: Any, quantity: int, rtol: Any, as_delay: Any
) -> tuple[Any, ...]:
    """A moment, its error and its nodes, at the points that are `wanted`."""

    def answer(rule: Rule) -> tuple[Any, ...]:
        integral = Integral(rule, quantity)
        sums = Sums(*rule.means(_terms, integral.term_count, integral))
        value, error = integral.result(rule, sums)
        may_be_delay = as_delay if quantity == MEAN_OVERFLOW else None
        return *judged(rule, value, error, rtol, may_be_delay), rule.nodes

    return with_enough_nodes(integrand, wanted, quantity, rtol, answer, rows=3)


def over_points(
    variant: int,
    columns: Any,
    answers: Any,
    answer: Callable[[Numbers, Any, Any], tuple[Any, ...]],
    always_part: bool = False,
) -> Any:
    """Fill the rows of `answers` by ``answer(numbers, wanted, first)`` at this variant's points.

    It is called for a vector of points from the index `first` on, and its second value is the
    error. With `always_part`, points with whole slots count as having part slots.

    Returns the mask of the variants that the points need, with
    UNANSWERED if an error is infinite.
    """
    parts = parts_of(variant)
    law = (EXTRA_MEAN, EXTRA_SHAPE, EXTRA_SINGLE) if parts.timing == BULK else (MEAN, SHAPE, SINGLE)
    count = columns.shape[1]
    mask = Variable(0, WIDTH)
    with each(0, count, WIDTH) as first:
        rows = (*law, GREEN, RED, STALL)
        numbers = Numbers(*(columns[row].load_until(first, count) for row in rows))
        needed = variant_of(parts.family + PART * always_part, *numbers[1:])
        mask.value |= spread(1, WIDTH) << integer(needed)
        is_mine = needed == variant
        with when(any_of(is_mine)):
            found = answer(numbers, is_mine, first)
            for row, value in enumerate(found):
                before = answers[row].load_until(first, count)
                answers[row].store_until(first, count, where(is_mine, value, before))
            mask.value |= where(is_mine & (found[ERROR] == math.inf), UNANSWERED, 0)
    return across(mask.value, lambda left, right: left | right)


@functools.cache
def batch_kernel(variant: int, quantity: int) -> Callable[..., float]:
    """The kernel ``(columns, rtol, as_delay, answers, table, cycles) -> mask`` of one variant.

    It fills the rows VALUE, ERROR and NODES as `over_points` says. A variant that has no use for
    the last two arguments may go without them. Only what is asked for is ever compiled.
    """

    @traced(1)
    def formula(
        columns: Any, rtol: Any, as_delay: Any, answers: Any, table: Any, cycles: Any
    ) -> Any:
        def answer(numbers: Numbers, wanted: Any, _: Any) -> tuple[Any, ...]:
            integrand = integrand_of(variant, numbers, table, cycles)
            return moment(integrand, wanted, quantity, rtol, as_delay)

        return over_points(variant, columns, answers, answer)

    def measure_batch(
        columns: Floats,
        rtol: float,
        as_delay: bool,
        answers: Floats,
        table: Floats | None = None,
        cycles: Floats | None = None,
    ) -> float:
        return formula(columns, rtol, as_delay, answers, table, cycles)

    return kernel(measure_batch, variant=f"{variant}_{quantity}")


@functools.cache
def point_kernel(variant: int, quantity: int) -> Callable[..., float]:
    """The kernel ``(mean, shape, single, green, red, rtol, as_delay) -> value`` of one point.

    It serves the textbook variants, and gives NaN in the place of an infinite error.
    """

    @traced(1)
    def formula(
        mean: Any, shape: Any, single: Any, green: Any, red: Any, rtol: Any, as_delay: Any
    ) -> Any:
        integrand = integrand_of(variant, Numbers(mean, shape, single, green, red, 0.0))
        value, error, _ = moment(integrand, mean > 0.0, quantity, rtol, as_delay)
        return where(error < math.inf, value, math.nan)

    def measure_point(
        mean: float,
        shape: float,
        single: float,
        green: float,
        red: float,
        rtol: float,
        as_delay: bool,
    ) -> float:
        return formula(mean, shape, single, green, red, rtol, as_delay)

    return kernel(measure_point, variant=f"{variant}_{quantity}")
