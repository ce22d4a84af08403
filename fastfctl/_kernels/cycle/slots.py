"""What one slot does to the queue in each variant, and the queue that a turning lane adds."""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.form import cycle_kinds, form_at
from fastfctl._kernels.laws.counts import convolve, pmf_of, table_mean
from fastfctl._kernels.laws.geometric_tail import MAX_TERMS, added, balancing_rate, mixed, point, recurred
from fastfctl._kernels.records import (
    COMPOUND,
    GREEN,
    PANJER,
    RED,
    TABLE,
    ZERO,
    Batch,
    Count,
    Floats,
    Form,
    GeometricTailLaw,
)

# The most numbers that the work on one model may hold.
MAX_CELLS = 2**25


class Lane(NamedTuple):
    """A form, with what it leaves out about when things happen.

    `cycles` has the form's rows (weight, green, red) with the true length of each red. A bulk queue's period is one
    red slot, and its green takes no time.
    """

    form: Form
    cycles: Floats
    red_replaced: bool
    turning: bool
    bulk: bool


@kernel
def lane_at(batch: Batch, index: int, turning: bool, bulk: bool) -> Lane:
    form = form_at(batch, index)
    cycles = form.cycles
    if bulk:
        cycles = cycles.copy()
        for row in range(len(cycles)):
            cycles[row, 2] = 1.0
    elif batch.red_replaced:
        cycles = cycle_kinds(batch.columns[GREEN, index], batch.columns[RED, index])
    return Lane(form, cycles, batch.red_replaced, turning, bulk)


@kernel
def mean_green_and_red(cycles: Floats) -> tuple[float, float]:
    green = red = 0.0
    for row in range(len(cycles)):
        green += cycles[row, 0] * cycles[row, 1]
        red += cycles[row, 0] * cycles[row, 2]
    return green, red


@kernel
def arrivals_in(law: Count, slots: float, floor: float) -> Floats:
    """As `pmf_of`, with digits down to `floor` times the mean, so that the rarest arrivals are not lost."""
    return pmf_of(law, slots, floor * min(law.mean * slots, 1.0))


@kernel
def red_arrivals(lane: Lane, red: float, floor: float) -> Floats:
    """The law of all that arrive in a red of this length."""
    if lane.red_replaced:
        return arrivals_in(lane.form.extra, 1.0, floor)
    return arrivals_in(lane.form.arrivals, red, floor)


@kernel
def held_up(pmf: Floats, turning: bool) -> Floats:
    """What is left of a count that meets an empty queue at green: nothing, or in a turning lane all but one."""
    if not turning or len(pmf) < 2:
        return point(ZERO)
    left = pmf[1:].copy()
    left[0] += pmf[0]
    return left


@kernel
def green_slot(form: Form, turning: bool, floor: float) -> tuple[Floats, Floats]:
    """The two laws that `served` takes: the arrivals with the vehicle that stalls, and what an empty queue becomes."""
    joining = arrivals_in(form.arrivals, 1.0, floor)
    fresh = held_up(joining, turning)
    if form.stall > 0.0:
        stalled = np.empty(2)
        stalled[0], stalled[1] = 1.0 - form.stall, form.stall
        joining = convolve(joining, stalled)
    return joining, fresh


@kernel
def start_of_green(overflow: GeometricTailLaw, lane: Lane, floor: float) -> GeometricTailLaw:
    """The law of the queue at the end of a red that began with `overflow`."""
    arrivals = GeometricTailLaw(np.zeros(1), math.inf)
    for row in range(len(lane.cycles)):
        in_red = GeometricTailLaw(red_arrivals(lane, lane.cycles[row, 2], floor), math.inf)
        arrivals = mixed(arrivals, 1.0, in_red, lane.cycles[row, 0])
    return added(overflow, arrivals.head, floor)


@kernel
def at_least(pmf: Floats) -> Floats:
    """P(count ≥ n) for n ≥ 1, after a zero for n = 0."""
    tails = np.zeros(len(pmf))
    mass = 0.0
    for n in range(len(pmf) - 1, 0, -1):
        mass += pmf[n]
        tails[n] = mass
    return tails


@kernel
def turning_fits(joining: int, head: int) -> bool:
    """Whether `with_turning` takes a slot's law and an overflow's head of these lengths."""
    return float(joining) * (head + joining) <= 4 * MAX_TERMS


@kernel
def with_turning(overflow: GeometricTailLaw, form: Form, floor: float) -> GeometricTailLaw:
    """The overflow of a turning lane from that of its form. The decay is NaN if the law is too long to hold.

    It adds the queue of a lane that is always green (Theorem 3 of Oblakova et al., 2019). That queue falls by one at
    most, so with B and F the laws of `green_slot`, crossings of the level n balance when

        P(B = 0)·p[n] = p[0]·P(F ≥ n) + Σ p[k]·P(B > n - k) over 0 < k < n.

    Running this recursion on the overflow law adds the two queues with positive terms alone.
    """
    joining, fresh = green_slot(form, True, floor)
    if len(fresh) == 1:
        return overflow
    if not turning_fits(len(joining), len(overflow.head)):
        return GeometricTailLaw(overflow.head, math.nan)
    slack = 1.0 - form.arrivals.mean - form.stall
    empty = slack / (slack + table_mean(fresh))
    entering, feedback = at_least(fresh), at_least(joining[1:])
    for n in range(len(entering)):
        entering[n] *= empty / joining[0]
    lags = np.zeros(len(feedback))
    for n in range(len(feedback)):
        feedback[n] /= joining[0]
        lags[n] = n
    # The overflow's tail is never the lighter of the two, if it has one.
    if overflow.decay == math.inf:
        decay = balancing_rate(feedback, lags, np.zeros(len(lags)), slack / joining[0])
        overflow = GeometricTailLaw(
            mixed(overflow, 1.0, GeometricTailLaw(point(len(overflow.head)), math.inf), 0.0).head, decay
        )
    return mixed(recurred(added(overflow, entering, floor), feedback, floor), 1.0, overflow, empty)


@kernel
def reach(law: Count, slots: float, floor: float) -> tuple[float, float]:
    """The mean of the arrivals in some slots, and roughly how far above it their probabilities fall to `floor`."""
    mean, depth = law.mean * slots, -math.log(floor)
    if mean == 0.0:
        return 0.0, 1.0
    if law.kind == PANJER:
        return mean, math.sqrt(2.0 * depth * mean * (1.0 - law.shape)) + depth * (0.25 + max(-law.shape, 0.0))
    square = 0.0
    for k in range(len(law.table)):
        square += k * k * law.table[k]
    spread = math.sqrt(2.0 * depth * mean * square / table_mean(law.table))
    batches = min(depth / 4.0, np.ceil(slots)) if law.kind == TABLE else depth / 4.0
    return mean, min(
        spread + batches * len(law.table), math.inf if law.kind == COMPOUND else len(law.table) * (slots + 1)
    )


@kernel
def sizes(lane: Lane, floor: float) -> tuple[float, float, float]:
    """Roughly: the slots of the longest cycle, how much its arrivals lengthen a head, and the terms of a slot's law."""
    slots = 0.0
    for row in range(len(lane.cycles)):
        slots = max(slots, lane.cycles[row, 1] + lane.cycles[row, 2] + 1.0)
    mean, spread = reach(lane.form.arrivals, slots, floor)
    extra_mean, extra_spread = reach(lane.form.extra, 1.0, floor)
    slot_mean, slot_spread = reach(lane.form.arrivals, 1.0, floor)
    return slots, mean + spread + extra_mean + extra_spread, slot_mean + slot_spread + 4.0
