"""From the positions at which vehicles join the queue to the law of their delay.

A vehicle's position is the number of green slots that it needs to leave. Later arrivals do not
matter to it, so it is enough to follow the law of the position from green to green (van
Leeuwaarden, 2006, Section 4). Once only the geometric tail of that law is left, every further
cycle repeats the last one on a smaller scale. All sums are of positive terms.

A vehicle's *wait* is the number of slots from its arrival to the end of its own cycle's green.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.form import mean_green_and_red
from fastfctl._kernels.laws.geometric_tail import add_into, balancing_rate, settled
from fastfctl._kernels.laws.periodic_tail import SUDDEN, PeriodicTailLaw, tabulated
from fastfctl._kernels.records import (
    CYCLE_GREEN,
    CYCLE_RED,
    CYCLE_WEIGHT,
    ONE,
    ZERO,
    Floats,
    GeometricTailLaw,
)

# Lengths of cycles within this relative distance are equal. Empirical: 45 ε, for their rounding.
_LENGTH_RTOL = 1e-14

# The cycles that a new table has room for. It doubles when it is full.
_FIRST_CYCLES = 4

# A longer head is moved instead of copied, which saves time but leaves it untrimmed. Empirical.
_LONGEST_COPIED = 256


class DepartureTable(NamedTuple):
    """When the vehicles that were added so far leave.

    A slot's *wait* is not a delay. It is the number of slots after it, to the end of its own
    cycle's green.

    Attributes
    ----------
    leaving
        Entry [j, k] is the weight of those who leave in the j-th green after their own cycle's,
        with a delay of j·period - longest_green + 1 + k. So whoever comes at a wait of 25, and
        leaves in the last slot of a green of 20, is at k = 25 + 19.
    waiting
        The others, in a row for each wait. With a period, entry [wait, j] is the weight at
        position 1 of those whose position is geometric when cycle j starts. Without one, the row
        is the head of the law of the position less one, when the vehicles' own cycle ends.
    cycles
        The rows (weight, green, red) of the kinds of cycle.
    longest_green
        The longest of their greens, and at least 1.
    period
        The length of a cycle. It is zero where the lengths differ, and then only the vehicles' own
        cycle is followed here.
    decay, ratio
        The tail of the positions falls by ratio = e^(-decay).
    """

    leaving: Floats
    waiting: Floats
    cycles: Floats
    longest_green: int
    period: float
    decay: float
    ratio: float


@kernel
def period_of(cycles: Floats) -> float:
    """The mean length of the cycles if they differ by less than a slot, and else zero."""
    shortest = math.inf
    longest = 0.0
    for row in range(len(cycles)):
        length = cycles[row, CYCLE_GREEN] + cycles[row, CYCLE_RED]
        shortest = min(shortest, length)
        longest = max(longest, length)
    rounding = _LENGTH_RTOL * longest
    if longest - shortest >= 1.0 - rounding:
        return 0.0

    green, red = mean_green_and_red(cycles)
    if abs(green + red - np.rint(longest)) <= rounding:
        return np.rint(longest)
    return green + red


@kernel
def empty_table(cycles: Floats, period: float, waits: int, decay: float) -> DepartureTable:
    """An empty table, for waits below `waits` and positions of this decay."""
    longest = 1
    for row in range(len(cycles)):
        longest = max(longest, int(cycles[row, CYCLE_GREEN]))
    leaving = np.zeros((_FIRST_CYCLES, waits + longest))
    waiting = np.zeros((waits, _FIRST_CYCLES if period > 0.0 else 1))
    ratio = math.exp(-decay)
    return DepartureTable(leaving, waiting, cycles, longest, period, min(decay, SUDDEN), ratio)


@kernel
def _enlarged(matrix: Floats, rows: int, columns: int, ratio: float) -> Floats:
    """A larger copy of a matrix, in which each row goes on by `ratio` and new rows are zero."""
    larger = np.zeros((rows, columns))
    for row in range(len(matrix)):
        add_into(larger[row], 1.0, matrix[row], ratio, ZERO)
    return larger


@kernel
def add_vehicles(
    table: DepartureTable,
    positions: GeometricTailLaw,
    wait: int,
    own_greens: Floats,
    weight: float,
    floor: float,
) -> DepartureTable:
    """Add the vehicles of one slot to the table, whose arrays are changed or replaced.

    The rows of `own_greens` are as those of `cycles`, and give the green slots that are still to
    come in the vehicles' own cycle. Those at position 0 pass without delay.
    """
    leaving = table.leaving
    waiting = table.waiting
    head = positions.head
    has_period = table.period > 0.0
    # A negligible tail is dropped, so that it need not be written out in every green.
    keeps_tail = not has_period or head[-1] > floor * (1.0 - table.ratio)
    ratio = table.ratio if keeps_tail else 0.0

    for row in range(len(own_greens)):
        leaving[0, table.longest_green - 1] += weight * own_greens[row, CYCLE_WEIGHT] * head[0]

    end_of_green = wait + table.longest_green
    greens = own_greens
    front = ONE  # The index in the head of position 1, which is the first to leave.
    cycle = ZERO
    while True:
        # A green lets the first positions go, and moves the others up.
        size = ONE
        for row in range(len(greens)):
            size = max(size, len(head) - front - int(greens[row, CYCLE_GREEN]))
        # With one green the rest is just the head's far part. Copying a long one in each cycle
        # would cost the square of its length.
        is_one_green = len(greens) == 1 and greens[0, CYCLE_WEIGHT] == 1.0
        is_view_of_head = is_one_green and size > _LONGEST_COPIED
        rest = head[len(head) - size :] if is_view_of_head else np.zeros(size)
        for row in range(len(greens)):
            probability = greens[row, CYCLE_WEIGHT]
            green = int(greens[row, CYCLE_GREEN])
            in_green = leaving[cycle, end_of_green - green : end_of_green]
            add_into(in_green, weight * probability, head, ratio, front)
            if not is_view_of_head:
                add_into(rest, probability, head, ratio, front + green)
        head = rest if is_view_of_head else rest[: settled(rest, size, ratio, floor)]

        greens = table.cycles
        front = ZERO
        cycle += 1
        if cycle == len(leaving):
            leaving = _enlarged(leaving, 2 * cycle, leaving.shape[1], 0.0)
            waiting = _enlarged(waiting, len(waiting), 2 * cycle, 0.0)

        # One entry that is left stands for a geometric tail, which `waiting` takes over. If that
        # tail was dropped, the entry is only position 1, and needs one more green.
        is_last_vehicle = ratio < table.ratio and head[0] > floor
        if not (has_period and (len(head) > 1 or is_last_vehicle)):
            break

    if has_period:
        waiting[wait, cycle] += weight * head[0]
    else:
        if len(head) > waiting.shape[1]:
            waiting = _enlarged(waiting, len(waiting), len(head), table.ratio)
        add_into(waiting[wait], weight, head, ratio, ZERO)
    return DepartureTable(
        leaving, waiting, table.cycles, table.longest_green, table.period, table.decay, table.ratio
    )


@kernel
def _with_tails(table: DepartureTable) -> tuple[Floats, float]:
    """`leaving` with the waiting vehicles in it, and the decay with which its last row repeats.

    A green G leaves a geometric law of positions as it is, but for the factor ratio^G.
    """
    cycles = table.cycles
    rows = len(table.leaving)
    leaving = _enlarged(table.leaving, rows + 1, table.leaving.shape[1], 0.0)

    # What one green does to geometric positions with a weight of 1 at the front.
    geometric = np.ones(1)
    departures = np.zeros(table.longest_green)
    weights = np.zeros(len(cycles))
    falls = np.zeros(len(cycles))
    staying = 0.0
    for row in range(len(cycles)):
        green = cycles[row, CYCLE_GREEN]
        weights[row] = cycles[row, CYCLE_WEIGHT]
        falls[row] = green * table.decay
        in_green = departures[table.longest_green - int(green) :]
        add_into(in_green, weights[row], geometric, table.ratio, ZERO)
        staying += weights[row] * math.exp(-falls[row])

    for wait in range(len(table.waiting)):
        at_front = 0.0
        for cycle in range(1, rows + 1):
            newly_geometric = table.waiting[wait, cycle] if cycle < rows else 0.0
            at_front = staying * at_front + newly_geometric
            if at_front > 0.0:
                add_into(leaving[cycle, wait:], at_front, departures, 0.0, ZERO)

    if staying > 0.0:
        # This is -ln(staying), with its digits kept where `staying` is near 1.
        return leaving, balancing_rate(weights, np.ones(len(cycles)), falls, 0.0)
    return leaving, math.inf


@kernel
def periodic_delay_law(table: DepartureTable) -> PeriodicTailLaw:
    """The delay law of a table with a period.

    A delay between two whole numbers is split between them so that it keeps its mean.
    """
    leaving, decay = _with_tails(table)
    last = len(leaving) - 1
    head = np.zeros(int(last * table.period) + leaving.shape[1] + 2)
    for cycle in range(last):
        start = cycle * table.period - table.longest_green + 1.0
        below = int(np.floor(start))
        for delay, share in ((below, below + 1.0 - start), (below + 1, start - below)):
            add_into(head[max(delay, 0) :], share, leaving[cycle], 0.0, max(-delay, 0))
    tail_start = last * table.period - table.longest_green + 1.0
    return tabulated(head, leaving[last], tail_start, table.period, decay)


@kernel
def greens_missed(table: DepartureTable) -> PeriodicTailLaw:
    """The law of the number of greens that a vehicle misses, which is a bulk queue's delay.

    The vehicles must have been entered with no green left of their own cycle.
    """
    leaving, decay = _with_tails(table)
    missed = np.zeros(len(leaving) - 1)
    for cycle in range(len(missed)):
        for weight in leaving[cycle + 1]:
            missed[cycle] += weight
    return tabulated(missed[:-1], missed[-1:], len(missed) - 1.0, 1.0, decay)
