"""The law of the delay, for vehicles that leave in order of arrival.

A vehicle's *position* is its place in the queue after its own step, or 0 if it has left by then
(van Leeuwaarden, 2006, Section 4). It leaves in the step in which the service since then first
adds up to its position. Once that total lies in the repeating tail of the positions, the law of
the delay repeats too.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.laws.geometric_tail import add_into, padded
from fastfctl._kernels.laws.periodic_tail import PeriodicTailLaw
from fastfctl._kernels.laws.pmf import at_least, constant, trimmed
from fastfctl._kernels.periodic.passes import in_one_state, into_step, through_step
from fastfctl._kernels.periodic.repeating import (
    RepeatingLaw,
    Start,
    as_table,
    extended,
    joined,
    starting_rows,
)
from fastfctl._kernels.periodic.schedule import Schedule, arrivals_at
from fastfctl._kernels.periodic.service import add_service, decay_by_cycle
from fastfctl._kernels.periodic.transitions import add_moved, longest_arrivals, room_for, rows_at
from fastfctl._kernels.records import ONE, ZERO, Array, Floats

# In place of one step, this asks for the vehicles of every step.
ANY_STEP = -ONE

# The longest law that is written out (64 MB), a chosen limit.
MAX_TICKS = 2**23


class Clock(NamedTuple):
    """The times of a cycle, in whole ticks of any length.

    The vehicles of step t arrive at `arriving[t]`, and those that it serves leave at `leaving[t]`.
    Both lie between 0 and `cycle`, and nobody leaves a later step before arriving.
    """

    arriving: Array
    leaving: Array
    cycle: int


@kernel
def _positions(schedule: Schedule, step: int, before: Floats, lone: bool, floor: float) -> Floats:
    """The mean number of a step's vehicles at each position, for each row of a joint array.

    With `lone` it is the law for one vehicle that arrives instead of them.
    """
    states, rows, width = before.shape
    size = max(width, schedule.busy_from[step] + 1) + longest_arrivals(schedule, step, floor) + 1
    positions = np.zeros((rows, room_for(size)))
    for state in range(states):
        arrivals = arrivals_at(schedule, schedule.arrivals.layer[step + 1] + state, floor)
        # A step has an n-th vehicle with the probability of n arrivals or more.
        ranks = constant(ONE) if lone else at_least(arrivals)
        add_moved(positions, before[state], rows_at(schedule, step, ranks), floor)
    return positions


@kernel
def _delays(
    schedule: Schedule, step: int, positions: RepeatingLaw, clock: Clock, floor: float, stop: Array
) -> RepeatingLaw:
    """The weights of the delays of one step's vehicles. The decay is NaN past `MAX_TICKS`."""
    service = schedule.service
    busy_from = schedule.busy_from
    steps = len(service)
    has_tail = positions.decay < math.inf
    delays = np.zeros(2 * clock.cycle + 1)
    delays[0] = positions.head[0]

    # The law of the service since the vehicles came, and the positions as far as that reaches.
    total = constant(ZERO)
    low = ZERO
    end = ONE
    weights = positions.head

    most_in_cycle = ZERO
    for later in range(steps):
        most_in_cycle += busy_from[later]
    cycles = 0
    cycles_in_tail = 0
    while cycles_in_tail < (positions.period + 1 if has_tail else 1):
        if (cycles + 2) * clock.cycle > MAX_TICKS or stop[0]:
            return RepeatingLaw(delays, ONE, math.nan)
        if (cycles + 2) * clock.cycle >= len(delays):
            delays = padded(delays, 2 * len(delays))
        if end + most_in_cycle >= len(total):
            total = padded(total, 2 * (end + most_in_cycle) + 1)
            weights = extended(positions, len(total))
        is_in_tail = low >= len(positions.head)

        for later in range(step + 1, step + 1 + steps):
            wraps = later >= steps
            serving = later - steps if wraps else later
            most = busy_from[serving]
            if most == 0:
                continue
            leaving = 0.0
            prob_enough = 0.0
            for needed in range(most, 0, -1):
                prob_enough += service[serving, needed]
                for served in range(low, end):
                    leaving += prob_enough * total[served] * weights[served + needed]
            tick = (cycles + wraps) * clock.cycle + clock.leaving[serving]
            delays[tick - clock.arriving[step]] += leaving
            low, end = add_service(total, low, end, service[serving], most, floor)

        cycles += 1
        if is_in_tail or (not has_tail and low >= len(positions.head) - 1):
            cycles_in_tail += 1

    if not has_tail:
        return RepeatingLaw(trimmed(delays, 0.0), ONE, math.inf)
    # In as many cycles as the positions' period, the service is a multiple of that period.
    period = positions.period
    decay = period * decay_by_cycle(service, positions.decay / period)
    size = cycles * clock.cycle + clock.leaving[step] - clock.arriving[step] + 1
    return RepeatingLaw(delays[:size], period * clock.cycle, decay)


@kernel
def _summed(one: RepeatingLaw, other: RepeatingLaw) -> RepeatingLaw:
    """The sum of two sets of weights that repeat alike, unless one of them ends."""
    tail = one if one.decay < math.inf else other
    size = max(len(one.head), len(other.head))
    if tail.decay < math.inf and math.inf in (one.decay, other.decay):
        ending = other if one.decay < math.inf else one
        size = max(size, len(ending.head) + tail.period)
    head = extended(one, size)
    add_into(head, 1.0, extended(other, size), 0.0, ZERO)
    return RepeatingLaw(head, tail.period, tail.decay)


@kernel
def delays_of(
    schedule: Schedule, start: Start, clock: Clock, only: int, lone: bool, floor: float, stop: Array
) -> RepeatingLaw:
    """The mean number of vehicles with each delay, in the step `only` or in `ANY_STEP`.

    With `lone`, a step brings one vehicle for this purpose, which changes nothing for the others.
    The decay is NaN if the law is too long to hold.
    """
    found = RepeatingLaw(np.zeros(1), ONE, math.inf)
    joint = in_one_state(starting_rows(start))
    for step in range(len(schedule.rules) if only == ANY_STEP else only + 1):
        before = into_step(schedule, step, joint)
        if only in (ANY_STEP, step):
            positions = joined(_positions(schedule, step, before, lone, floor), start.excess, floor)
            delays = _delays(schedule, step, positions, clock, floor, stop)
            if math.isnan(delays.decay):
                return delays
            found = _summed(found, delays)
        joint = through_step(schedule, step, before, floor)
    return found


@kernel
def delay_law(
    schedule: Schedule, start: Start, clock: Clock, floor: float, stop: Array
) -> PeriodicTailLaw:
    """The law of any vehicle's delay, or of a lone one's in a random step if there are none."""
    lone = True
    for mean in schedule.arrivals.means:
        lone = lone and mean == 0.0
    return as_table(delays_of(schedule, start, clock, ANY_STEP, lone, floor, stop))
