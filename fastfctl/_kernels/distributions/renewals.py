"""The delay law where cycles differ in length, by a recursion over the age of the waiting vehicles."""

import math

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.distributions.departures import Book
from fastfctl._kernels.laws.geometric_tail import MAX_HEAD, add_into, balancing_rate, settled
from fastfctl._kernels.laws.periodic_tail import PeriodicTailLaw, tabulated
from fastfctl._kernels.records import ZERO, Array, Floats

# A tail that repeats to this share is taken to repeat for good.
_REPEATS = 1e-11


@kernel
def _in_whole_slots(cycles: Floats) -> Floats:
    """The cycles with each red rounded at random so that it keeps its mean, less those that then take no time."""
    whole, count, mass = np.zeros((2 * len(cycles), 3)), 0, 0.0
    for row in range(len(cycles)):
        green, red = cycles[row, 1], np.floor(cycles[row, 2])
        for length, chance in (
            (red, red + 1.0 - cycles[row, 2]),
            (red + 1.0, cycles[row, 2] - red),
        ):
            if chance > 0.0 and green + length > 0.0:
                whole[count, 0], whole[count, 1], whole[count, 2] = (
                    cycles[row, 0] * chance,
                    green,
                    length,
                )
                mass += whole[count, 0]
                count += 1
    for row in range(count):
        whole[row, 0] /= mass
    return whole[:count]


@kernel
def _repeats(delays: Floats, end: int, window: int, period: int, ratio: float) -> bool:
    for delay in range(end - window, end):
        if abs(delays[delay] - ratio * delays[delay - period]) > _REPEATS * delays[delay]:
            return False
    return True


@kernel
def closed_by_age(book: Book, floor: float, stop: Array) -> PeriodicTailLaw:
    """The delay law of a book without a period. Its decay is NaN if it is too long to hold.

    Each row of a ring holds the positions of the vehicles that have waited so long when a cycle starts. A kind of
    cycle lets the first of them go and moves the others to a later row. By the renewal theorem the law ends up
    repeating, with the greatest common divisor of the lengths as its period.
    """
    cycles, ratio = _in_whole_slots(book.cycles), book.ratio
    chances, lengths, falls = np.zeros(len(cycles)), np.zeros(len(cycles)), np.zeros(len(cycles))
    period, turn = 0, len(book.waiting)
    for row in range(len(cycles)):
        chances[row], falls[row] = cycles[row, 0], cycles[row, 1] * book.decay
        lengths[row] = cycles[row, 1] + cycles[row, 2]
        period, turn = math.gcd(period, int(lengths[row])), max(turn, int(lengths[row]) + 1)
    decay = period * balancing_rate(chances, lengths, falls, 0.0)

    width = book.waiting.shape[1]
    ring, delays = np.zeros((turn, width)), np.zeros(4 * turn)
    add_into(delays, 1.0, book.leaving[0], 0.0, book.longest - 1)
    for wait in range(len(book.waiting)):
        add_into(ring[wait], 1.0, book.waiting[wait], 0.0, ZERO)
    geometric_turns = 0
    for end in range(turn, MAX_HEAD, turn):
        if end + 2 * turn > len(delays):
            shorter, delays = delays, np.zeros(2 * len(delays))
            add_into(delays, 1.0, shorter, 0.0, ZERO)
        for age in range(end - turn, end):
            head = ring[age % turn, :width]
            for row in range(len(cycles)):
                green, after = int(cycles[row, 1]), age + int(lengths[row])
                add_into(delays[after - green + 1 : after + 1], chances[row], head, ratio, ZERO)
                add_into(ring[after % turn, :width], chances[row], head, ratio, green)
            for position in range(width):
                head[position] = 0.0

        needed, left = 1, 0.0
        for age in range(turn):
            needed = max(needed, settled(ring[age, :width].copy(), width, ratio, floor))
        width = needed
        for age in range(turn):
            left += delays[end + age] + ring[age, 0] / -math.expm1(-book.decay)
        geometric_turns += width == 1
        if geometric_turns > 3 and (
            left <= floor or _repeats(delays, end, turn, period, math.exp(-decay))
        ):
            # The block gets the mass that is known to be left, which its last period gives only roughly.
            block, last_period = np.zeros(period), 0.0
            for delay in range(end - period, end):
                last_period += delays[delay]
            if last_period > 0.0:
                add_into(
                    block, -math.expm1(-decay) * left / last_period, delays[:end], 0.0, end - period
                )
            return tabulated(delays[:end], block, float(end), float(period), decay)
        if stop[0]:
            break
    return PeriodicTailLaw(ring, ring, 0.0, 1.0, math.nan)
