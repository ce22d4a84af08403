"""The queue that a lane would have even if it were always green.

Where a queue can form in a green slot that starts without one, as in a turning lane, the overflow
is that of the characteristic form plus this independent queue (Oblakova et al., 2019, Theorem 3).

Let Y be the pgf of a slot's arrivals, B that of what joins a queue in a green slot, and F that of
what an empty queue becomes. With T = (F - 1)/(z - 1) and 1 - U = (z - B)/(z - 1), this queue's pgf
is proportional to 1 + z·T/(1 - U). T and U have positive coefficients, so nothing cancels in light
traffic. The formulas below call

    slack = 1 - B'(1)    pairs = Y''(1)    triples = Y'''(1)    stalled = stall·Y'(1)

and take z·T at 1, twice its first derivative and three times its second from a `held.Held`.
"""

import math
from typing import Any

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.dual import Dual
from fastfctl._kernels.compiler.simd import elementary
from fastfctl._kernels.compiler.simd.complexes import Complex
from fastfctl._kernels.compiler.simd.tracing import Variable, traced
from fastfctl._kernels.compiler.simd.vectors import spread
from fastfctl._kernels.cycle.form import form_at, green_step_moments
from fastfctl._kernels.cycle.held import held_moments
from fastfctl._kernels.cycle.slots import Lane, green_slot
from fastfctl._kernels.laws.counts import crowding, kind_of
from fastfctl._kernels.laws.geometric_tail import (
    MAX_TERMS,
    added,
    balancing_rate,
    mixed,
    padded,
    recurred,
)
from fastfctl._kernels.laws.pmf import at_least, table_mean
from fastfctl._kernels.records import (
    MEAN_OVERFLOW,
    PROB_NO_OVERFLOW,
    VAR_OVERFLOW,
    Batch,
    Floats,
    Form,
    GeometricTailLaw,
    Variant,
)


@kernel
def mean_held_up(form: Form, variant: Variant) -> float:
    """The mean F'(1) of a green slot's arrivals that an empty queue does not let pass."""
    if not variant.turning:
        return 0.0
    return held_moments(form.arrivals, variant.passing).mean


@traced(1)
def always_green_mean(held: Any, held_pairs: Any, pairs: Any, slack: Any, stalled: Any) -> Any:
    """The mean of the always-green queue. Each argument may be an array or a `Dual`.

    The first two are the `mean` and the `pairs` of a `Held`.
    """
    return (0.5 * held_pairs + held * (0.5 * pairs + stalled) / slack) / (slack + held)


@kernel
def always_green_measures(batch: Batch, found: Floats) -> None:
    """Fill the rows MEAN_OVERFLOW, VAR_OVERFLOW and PROB_NO_OVERFLOW, a column a stable point."""
    for point in range(found.shape[1]):
        form = form_at(batch, point)
        _, pairs, triples = crowding(form.arrivals)
        held, held_pairs, held_triples = held_moments(form.arrivals, batch.variant.passing)
        slack, _ = green_step_moments(form)
        if held == 0.0:
            # The queue stays empty whatever the slack, which may be zero.
            slack = 1.0
        stalled = form.stall * form.arrivals.mean
        mean = always_green_mean(held, held_pairs, pairs, slack, stalled)

        # U'(1) and U''(1), each over 1 - U(1), which is the slack.
        rise = (0.5 * pairs + stalled) / slack
        rise_second = (triples / 3.0 + form.stall * pairs) / slack
        second = held_triples / 3.0 + held_pairs * rise + held * (rise_second + 2.0 * rise * rise)
        factorial_moment = second / (slack + held)

        found[MEAN_OVERFLOW, point] = mean
        found[VAR_OVERFLOW, point] = factorial_moment + mean - mean * mean
        found[PROB_NO_OVERFLOW, point] = slack / (slack + held)


@traced(1)
def _mean_slope(law: Any, holds_var: Any, held: Any, pairs: Any, slack: Any, stall: Any) -> Any:
    """The derivative of `always_green_mean` by the mean arrivals, with held = Y(0) - 1 + mean."""
    zero = spread(0.0, 1)
    log_empty = Complex(elementary.log1p(held - law.mean).value, zero)
    log_empty_slope = Variable(0.0)
    bend = Variable(0.0)
    for kind in kind_of(law):
        at_zero = kind.log_by_mean(law, holds_var, Complex(zero - 1.0, zero), log_empty)
        log_empty_slope.value = at_zero.re
        bend.value = kind.bend_by_mean(law, holds_var, pairs)

    prob_no_arrival = 1.0 - law.mean + held
    moving_pairs = Dual(pairs, 2.0 * law.mean + 2.0 * bend.value)
    found = always_green_mean(
        Dual(held, 1.0 + prob_no_arrival * log_empty_slope.value),
        moving_pairs,
        moving_pairs,
        Dual(slack, -1.0),
        Dual(stall * law.mean, stall),
    )
    return found.slopes[0]


@kernel
def always_green_slopes(batch: Batch, holds_var: bool, found: Floats) -> None:
    """Fill in the derivative of the queue's mean by that of the arrivals, at each stable point.

    One vehicle passes.
    """
    for point in range(len(found)):
        form = form_at(batch, point)
        held, pairs, _ = crowding(form.arrivals)
        slack, _ = green_step_moments(form)
        found[point] = _mean_slope(form.arrivals, holds_var, held, pairs, slack, form.stall)


@kernel
def recursion_fits(joining: int, head: int) -> bool:
    """Whether `with_turning` takes a slot's law and an overflow's head of these lengths."""
    # Empirical: a convolution's terms are vectorised, and cost about a quarter of a recursion's.
    return float(joining) * (head + joining) <= 4 * MAX_TERMS


@kernel
def with_turning(
    overflow: GeometricTailLaw, form: Form, floor: float, variant: Variant
) -> GeometricTailLaw:
    """The overflow of a turning lane from that of its form. Its decay is NaN if it is too long.

    The always-green queue falls by one at most, so its crossings of the level n balance when

        P(B = 0)·p[n] = p[0]·P(F ≥ n) + Σ p[k]·P(B > n - k)    over 0 < k < n.

    Running this recursion on the overflow law adds the two queues with positive terms alone.
    """
    slot = green_slot(form, variant, floor)
    if len(slot.from_empty) == 1:
        return overflow
    if not recursion_fits(len(slot.joining), len(overflow.head)):
        return GeometricTailLaw(overflow.head, math.nan)

    slack = 1.0 - form.arrivals.mean - form.stall
    prob_empty = slack / (slack + table_mean(slot.from_empty))
    prob_fall = slot.joining[0]
    entering = at_least(slot.from_empty)
    for n in range(len(entering)):
        entering[n] *= prob_empty / prob_fall
    feedback = at_least(slot.joining[1:])
    lags = np.zeros(len(feedback))
    for n in range(len(feedback)):
        feedback[n] /= prob_fall
        lags[n] = n

    # The overflow's tail is never the lighter of the two, if it has one. If it has none, it takes
    # the decay of the always-green queue, after one more entry of zero.
    if overflow.decay == math.inf:
        decay = balancing_rate(feedback, lags, np.zeros(len(lags)), slack / prob_fall)
        overflow = GeometricTailLaw(padded(overflow.head, len(overflow.head) + 1), decay)
    busy = recurred(added(overflow, entering, floor), feedback, floor)
    return mixed(busy, 1.0, overflow, prob_empty)


@kernel
def with_always_green(overflow: GeometricTailLaw, lane: Lane, floor: float) -> GeometricTailLaw:
    """The overflow of any lane from that of its form. Its decay is NaN if it is too long."""
    if lane.variant.turning:
        return with_turning(overflow, lane.form, floor, lane.variant)
    return overflow
