"""The delay law where cycles differ in length, by a recursion over the age of waiting vehicles."""

import math

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.distributions.departures import DepartureTable
from fastfctl._kernels.laws.geometric_tail import (
    MAX_HEAD,
    add_into,
    balancing_rate,
    padded,
    settled,
)
from fastfctl._kernels.laws.periodic_tail import PeriodicTailLaw, tabulated
from fastfctl._kernels.records import CYCLE_GREEN, CYCLE_RED, CYCLE_WEIGHT, ZERO, Array, Floats

# A tail that repeats to this relative error is taken to repeat for good. Empirical: a thousand
# times under the error promised of a tail. A smaller one would make the head longer.
_REPEAT_RTOL = 1e-11

# The turns of the ring with geometric positions alone, before the tail is tested. It is a margin
# that keeps the delays of other positions out of the test.
_GEOMETRIC_TURNS = 4


@kernel
def _in_whole_slots(cycles: Floats) -> Floats:
    """The cycles with each red rounded at random so that it keeps its mean.

    Those that then take no time are left out.
    """
    whole = np.zeros((2 * len(cycles), 3))
    count = 0
    mass = 0.0
    for row in range(len(cycles)):
        green = cycles[row, CYCLE_GREEN]
        red = cycles[row, CYCLE_RED]
        below = np.floor(red)
        for whole_red, probability in ((below, below + 1.0 - red), (below + 1.0, red - below)):
            if probability > 0.0 and green + whole_red > 0.0:
                whole[count, CYCLE_WEIGHT] = cycles[row, CYCLE_WEIGHT] * probability
                whole[count, CYCLE_GREEN] = green
                whole[count, CYCLE_RED] = whole_red
                mass += whole[count, CYCLE_WEIGHT]
                count += 1
    for row in range(count):
        whole[row, CYCLE_WEIGHT] /= mass
    return whole[:count]


@kernel
def _repeats(delays: Floats, end: int, window: int, period: int, ratio: float) -> bool:
    """Whether each of the `window` entries before `end` is `ratio` times that a period earlier."""
    for delay in range(end - window, end):
        if abs(delays[delay] - ratio * delays[delay - period]) > _REPEAT_RTOL * delays[delay]:
            return False
    return True


@kernel
def _with_tail(delays: Floats, period: int, decay: float, tail_mass: float) -> PeriodicTailLaw:
    """The law that starts with `delays`, and then repeats their last period.

    The tail gets the mass that is known to be left, which the last period gives only roughly.
    """
    end = len(delays)
    last_period = 0.0
    for delay in range(end - period, end):
        last_period += delays[delay]
    block = np.zeros(period)
    if last_period > 0.0:
        scale = -math.expm1(-decay) * tail_mass / last_period
        add_into(block, scale, delays, 0.0, end - period)
    return tabulated(delays, block, float(end), float(period), decay)


@kernel
def delay_by_age(table: DepartureTable, floor: float, stop: Array) -> PeriodicTailLaw:
    """The delay law of a table without a period. Its decay is NaN if it is too long to hold.

    Each row of a ring buffer holds the positions of the vehicles that have waited so many slots
    when a cycle starts. A kind of cycle lets the first of them go, and moves the others to a later
    row. By the renewal theorem the law ends up repeating, and its period is the greatest common
    divisor of the cycles' lengths.
    """
    cycles = _in_whole_slots(table.cycles)
    ratio = table.ratio
    weights = np.zeros(len(cycles))
    lengths = np.zeros(len(cycles))
    falls = np.zeros(len(cycles))
    period = ZERO
    ages = len(table.waiting)
    for row in range(len(cycles)):
        weights[row] = cycles[row, CYCLE_WEIGHT]
        lengths[row] = cycles[row, CYCLE_GREEN] + cycles[row, CYCLE_RED]
        falls[row] = cycles[row, CYCLE_GREEN] * table.decay
        period = math.gcd(period, int(lengths[row]))
        ages = max(ages, int(lengths[row]) + 1)
    decay = period * balancing_rate(weights, lengths, falls, 0.0)

    # The vehicles' own cycle is in the table.
    width = table.waiting.shape[1]
    ring = np.zeros((ages, width))
    for wait in range(len(table.waiting)):
        add_into(ring[wait], 1.0, table.waiting[wait], 0.0, ZERO)
    delays = np.zeros(4 * ages)
    add_into(delays, 1.0, table.leaving[0], 0.0, table.longest_green - 1)

    geometric_turns = 0
    for end in range(ages, MAX_HEAD, ages):
        if end + 2 * ages > len(delays):
            delays = padded(delays, 2 * len(delays))

        # One turn of the ring, after which the delays below `end` are complete.
        for age in range(end - ages, end):
            positions = ring[age % ages, :width]
            for row in range(len(cycles)):
                green = int(cycles[row, CYCLE_GREEN])
                next_age = age + int(lengths[row])
                in_green = delays[next_age - green + 1 : next_age + 1]
                add_into(in_green, weights[row], positions, ratio, ZERO)
                add_into(ring[next_age % ages, :width], weights[row], positions, ratio, green)
            for position in range(width):
                positions[position] = 0.0

        needed = 1
        for age in range(ages):
            needed = max(needed, settled(ring[age, :width].copy(), width, ratio, floor))
        width = needed
        if width == 1:
            geometric_turns += 1

        if geometric_turns >= _GEOMETRIC_TURNS:
            tail_mass = 0.0
            for age in range(ages):
                tail_mass += delays[end + age] + ring[age, 0] / -math.expm1(-table.decay)
            if tail_mass <= floor or _repeats(delays, end, ages, period, math.exp(-decay)):
                return _with_tail(delays[:end], period, decay, tail_mass)
        if stop[0]:
            break
    return PeriodicTailLaw(ring, ring, 0.0, 1.0, math.nan)
