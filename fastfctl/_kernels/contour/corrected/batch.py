"""The corrected rule as kernels: over a batch, a vector of points at a time, and for one point, a vector of nodes.

A point that the rule does not cover, or does not answer within the tolerance, gets an infinite error.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

from fastfctl._kernels import formulas
from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd import elementary
from fastfctl._kernels.compiler.simd.tracing import WIDTH, Variable, each, traced, when
from fastfctl._kernels.compiler.simd.vectors import (
    across,
    any_of,
    integer,
    maximum,
    minimum,
    spread,
    where,
)
from fastfctl._kernels.contour.corrected.integrand import Signal
from fastfctl._kernels.contour.corrected.rule import DEPTH_MARGIN, Integral, Rule
from fastfctl._kernels.contour.corrected.variants import BULK, UNANSWERED, variant_of
from fastfctl._kernels.laws import panjer
from fastfctl._kernels.records import (
    DRIFT_ROUNDING,
    EPSILON,
    EXTRA_MEAN,
    GREEN,
    MEAN,
    MEAN_OVERFLOW,
    NO_TABLE,
    PANJER,
    RED,
    STALL,
    UNDERFLOW,
    Count,
    Floats,
    tolerance,
)


def depth_for(rtol: Any) -> Any:
    return DEPTH_MARGIN - elementary.log(minimum(maximum(rtol, 4e-15), 1e-4))


def delay_of(
    signal: Signal, overflow: Any, mean: Any, var: Any, green: Any, red: Any, long_share: Any
) -> Any:
    if signal.timing == BULK:
        return overflow / mean
    red_square = red * red if long_share is None else red * red + long_share * (1.0 - long_share)
    return formulas.mean_delay(overflow, mean, var, 0.0, green, red, red_square)


def variance_of(signal: Signal) -> Any:
    shape, single = (0.0 if part is None else part for part in (signal.shape, signal.single))
    return (
        signal.mean
        if signal.shape is None
        else panjer.cumulants(Count(PANJER, signal.mean, shape, single, NO_TABLE))[0]
    )


def judged(rule: Rule, value: Any, error: Any, rtol: Any, as_delay: Any) -> tuple[Any, Any]:
    """The value, as a delay where that is asked, and its whole error or infinity."""
    signal = rule.signal
    load = 1.0 + signal.drift / signal.green
    error += DRIFT_ROUNDING / (1.0 - load) * value + UNDERFLOW
    if as_delay is not None:
        others = signal.mean, variance_of(signal), signal.green, signal.red, signal.long_share
        delay = delay_of(signal, value, *others)
        slope = (
            1.0 / signal.mean
            if signal.timing == BULK
            else signal.red / ((signal.green + signal.red) * signal.mean * signal.slack)
        )
        value, error = where(
            as_delay, (delay, slope * error + 8.0 * EPSILON * delay), (value, error)
        )
    # This load rounds differently from `formulas.load`, which is left to decide all that is close.
    is_stable = load < 1.0 - 3.0 * formulas.INPUT_ROUNDING
    is_accurate = error <= tolerance(rtol, load, value)
    return value, where(rule.covered & is_stable & is_accurate, error, math.inf)


def measure(
    signal: Signal, wanted: Any, quantity: int, rtol: Any, as_delay: Any
) -> tuple[Any, ...]:
    """The value, the error and the nodes."""
    rule = Rule(signal, quantity, depth_for(rtol), wanted)
    integral = Integral(rule, quantity)
    means = rule.means(lambda node, _, own: own.terms(node, *own.k_change(node)), 4, integral)
    return *judged(
        rule, *integral.result(rule, means), rtol, as_delay if quantity == MEAN_OVERFLOW else None
    ), rule.nodes


def over_points(
    build: int, columns: Any, answers: Any, answer: Callable[[Signal, Any], tuple[Any, ...]]
) -> Any:
    """Fill the rows of `answers` at the points of this build, and return the mask. The second row is the error."""
    count, law, mask = columns.shape[1], EXTRA_MEAN if build >= BULK else MEAN, Variable(0, WIDTH)
    with each(0, count, WIDTH) as first:
        mean, shape, single, green, red, stall = (
            columns[row].load_until(first, count)
            for row in (law, law + 1, law + 2, GREEN, RED, STALL)
        )
        needed = variant_of(shape, single, green, red, build >= BULK)
        mask.value |= spread(1, WIDTH) << integer(needed)
        with when(any_of(mine := needed == build)):
            found = answer(Signal(build, mean, shape, single, green, red), mine & (stall == 0.0))
            for row, value in enumerate(found):
                answers[row].store_until(
                    first, count, where(mine, value, answers[row].load_until(first, count))
                )
            mask.value |= where(mine & (found[1] == math.inf), UNANSWERED, 0)
    return across(mask.value, lambda left, right: left | right)


@functools.cache
def batch_kernel(build: int, quantity: int) -> Callable[[Floats, float, bool, Floats], float]:
    """`(columns, rtol, as_delay, answers) -> mask`. Only what is asked for is ever compiled."""

    @traced(1)
    def formula(columns: Any, rtol: Any, as_delay: Any, answers: Any) -> Any:
        return over_points(
            build,
            columns,
            answers,
            lambda signal, wanted: measure(signal, wanted, quantity, rtol, as_delay),
        )

    def measure_batch(columns: Floats, rtol: float, as_delay: bool, answers: Floats) -> float:
        return formula(columns, rtol, as_delay, answers)

    return kernel(measure_batch, variant=f"{build}_{quantity}")


@functools.cache
def point_kernel(build: int, quantity: int) -> Callable[..., float]:
    """`(mean, shape, single, green, red, rtol, as_delay) -> value`, with NaN in the place of an infinite error."""

    @traced(1)
    def formula(
        mean: Any, shape: Any, single: Any, green: Any, red: Any, rtol: Any, as_delay: Any
    ) -> Any:
        value, error, _ = measure(
            Signal(build, mean, shape, single, green, red), mean > 0.0, quantity, rtol, as_delay
        )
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

    return kernel(measure_point, variant=f"{build}_{quantity}")
