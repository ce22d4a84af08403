"""One tail probability a point, to a relative error, from the tails of the overflow.

The error of P(overflow > k) is at most a constant times z^-k, where z is the radius of the circle
on which `overflow_tails` found it. Arrivals and departures pass such an error on as they do a pgf:
after n slots of arrivals it is Y(z)^n times as large. So the error of a result is a share of
Chernoff's bound on the part of it that needs an overflow, and `aim_at_tails` asks for the circle on
which that bound is least.
"""

import math

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.contour.corrected.overflow_tails import (
    CREDIT,
    CYCLE_LOG,
    REACH,
    SLOPE,
    SLOT_LOG,
    TAIL_ERROR,
    TILT,
)
from fastfctl._kernels.distributions.places import BACK, DELAY, END, START
from fastfctl._kernels.distributions.quick_delay import LONGEST_DELAY, delayed, table_of
from fastfctl._kernels.distributions.quick_queues import (
    FLOOR_SHARE,
    Overflows,
    Signal,
    Tails,
    Wanted,
    overflow_at,
    queue_tails,
    signal_at,
)
from fastfctl._kernels.laws.counts import pmf_of
from fastfctl._kernels.laws.pmf import NEGLIGIBLE
from fastfctl._kernels.records import EPSILON, GREEN, MEAN, RED, STALL, Batch, Floats

# The credit is worked out for Poisson's law, and only this share of it is taken, since the tails of
# other laws may fall more slowly. Empirical: a point that takes too much is done again.
_CREDIT_SHARE = 0.8

# The delay's error is bounded less tightly than the queue's, by about this many e-foldings.
_DELAY_MARGIN = 4.0


@kernel
def _slots_of_arrivals(place: int, limit: float, green: float, red: float) -> float:
    """The slots whose arrivals can take the queue at this place past a limit."""
    if place == END:
        return 0.0
    return red if place == START else red + min(limit, green)


@kernel
def aim_at_tails(columns: Floats, place: int, limits: Floats, aims: Floats) -> None:
    """Fill in the rows CREDIT, SLOPE and REACH for these limits.

    The credit is the e-foldings by which the part of a tail that needs an overflow lies under the
    whole. In light traffic that part needs few digits or none. These are estimates, and set only
    the speed.
    """
    for point in range(len(limits)):
        limit = max(np.floor(limits[point]), 0.0)
        mean = columns[MEAN, point]
        green = columns[GREEN, point]
        red = columns[RED, point]
        served = green * (1.0 - columns[STALL, point])
        cycle = green + red
        if place == DELAY:
            # A delay past the red needs so many vehicles ahead. A shorter one is no rare event.
            slope = max(limit - red, 0.0) * green / cycle
            slots = 0.0
            count = 0.0
            has_credit = limit < red - 1.0
        else:
            slots = _slots_of_arrivals(place, limit, green, red)
            slope = max(cycle * limit - green * slots, 0.0) / (cycle + slots)
            count = limit
            has_credit = place != END

        credit = 0.0
        if has_credit:
            z = (served + slope) / (mean * cycle)
            log_z = math.log(z)
            of_overflow = mean * cycle * (z - 1.0) - served * log_z
            of_overflow += min(mean * slots * (z - 1.0) - count * log_z, 0.0)
            arrivals = mean * slots
            whole = 0.0
            if count > arrivals:
                whole = count - arrivals - count * math.log(count / arrivals)
            credit = max(_CREDIT_SHARE * (whole - of_overflow), 0.0)
        aims[CREDIT, point] = credit - (_DELAY_MARGIN if place == DELAY else 0.0)
        aims[SLOPE, point] = slope
        aims[REACH, point] = math.inf if place == DELAY else limit + 1.0


@kernel
def queue_tails_past(
    batch: Batch, overflows: Overflows, place: int, limits: Floats, found: Floats
) -> None:
    """Fill the two rows of `found` with P(queue > limit) and its error, or with NaN."""
    facts = overflows.facts
    for point in range(len(limits)):
        limit = np.floor(limits[point])
        found[0, point] = math.nan
        found[1, point] = math.nan
        has_stalls = batch.columns[STALL, point] != 0.0
        is_known = facts[TAIL_ERROR, point] < 1.0 and 0.0 <= limit < math.inf
        if not is_known or (place == BACK and has_stalls):
            continue
        signal = signal_at(batch, point)
        # With part slots one kind of red is up to a slot longer than the mean.
        slots = np.ceil(_slots_of_arrivals(place, limit, signal.green, signal.red))
        slots += 1.0 if signal.green % 1.0 and place != END else 0.0
        growth = slots * facts[SLOT_LOG, point] - limit * facts[TILT, point]
        error = facts[TAIL_ERROR, point] * math.exp(min(growth, 0.0))
        floor = max(FLOOR_SHARE * error, NEGLIGIBLE)

        wanted = Wanted(limit + 1.0, 0.0, floor)
        tails = queue_tails(place, overflow_at(overflows, point), signal, wanted)
        last = min(limit, len(tails.head) - 1.0)
        fall = (limit - last) * tails.decay if limit > last else 0.0
        tail = min(tails.head[int(last)] * math.exp(-fall), 1.0)
        # Each slot rounds, and the decay has a few units of rounding too.
        rounding = EPSILON * (8.0 + 2.0 * slots + 8.0 * min(fall, 1e3)) * tail
        found[0, point] = tail
        found[1, point] = error + 0.25 * floor / FLOOR_SHARE + rounding


@kernel
def _shortened(tails: Tails, floor: float) -> Tails:
    """The tails without the end of their head, as far as that is within `floor` of geometric."""
    head = tails.head
    ratio = math.exp(-tails.decay)
    size = len(head)
    while size > 1 and abs(head[size - 1] - ratio * head[size - 2]) * len(head) <= floor:
        size -= 1
    return Tails(head[:size], tails.decay)


@kernel
def _width_for_delay(overflow: Tails, signal: Signal, limit: float, floor: float) -> int:
    """How many tails of the queue in each slot decide the share of delays past a limit.

    A queue is compared with the green slots within the limit, and each green slot moves the tails
    down by one. So the width is a green plus what the limit has beyond a red, unless the tails are
    geometric sooner. Part slots move each of the three by up to two.
    """
    head = len(overflow.head)
    read = signal.green + max(limit - signal.red, 0.0) + 6.0
    if read <= head:
        return head
    in_cycle = pmf_of(signal.arrivals, signal.green + signal.red, floor)
    return int(min(read, head + len(in_cycle)))


@kernel
def delay_tails_past(
    batch: Batch, overflows: Overflows, _: int, limits: Floats, found: Floats
) -> None:
    """Fill the two rows of `found` with P(delay > limit) and its error, or with NaN."""
    facts = overflows.facts
    buffer = np.empty(0)
    for point in range(len(limits)):
        limit = np.floor(limits[point])
        found[0, point] = math.nan
        found[1, point] = math.nan
        is_known = facts[TAIL_ERROR, point] < 1.0 and 0.0 <= limit < LONGEST_DELAY
        if not is_known or batch.columns[STALL, point] != 0.0:
            continue
        signal = signal_at(batch, point)
        cycle = signal.green + signal.red

        # One who leaves in green slot t, j cycles after that of arrival, passes the overflow's
        # error on times φ^j·β^(t - 1)·Y^(red - limit). Part slots move each count by up to two.
        slot_log = facts[SLOT_LOG, point]
        cycle_log = facts[CYCLE_LOG, point]
        beta_log = slot_log - facts[TILT, point]
        past_red = limit - signal.red - 2.0
        cycles = np.floor(max(limit - 2.0, 0.0) / cycle)
        of_greens = max(max(past_red - cycles * cycle, 0.0) * beta_log, cycle_log)
        growth = cycles * cycle_log + of_greens - past_red * slot_log
        error = facts[TAIL_ERROR, point] * math.exp(min(growth, 0.0))
        error = max(error, NEGLIGIBLE * signal.arrivals.mean)

        floor = FLOOR_SHARE * error
        overflow = _shortened(overflow_at(overflows, point), 0.25 * error)
        width = _width_for_delay(overflow, signal, limit, floor)
        table = table_of(buffer, overflow, signal, batch.variant.turning, width, floor)
        buffer = table.buffer
        if not table.width:
            continue
        count = delayed(table, int(limit))

        # The running sums of the overflow's tails are longer by one over its loss a step.
        sums = table.slots - 1.0 / math.expm1(-overflow.decay)
        fall = min(limit * overflow.decay, -math.log(NEGLIGIBLE))
        error = 12.0 * (table.green + 1.0) * error + 8.0 * EPSILON * (sums + fall) * abs(count)
        arrivals = signal.arrivals.mean * cycle
        found[0, point] = min(max(count / arrivals, 0.0), 1.0)
        found[1, point] = error / arrivals
