"""From the positions at which vehicles join the queue to the law of their delay.

A vehicle's position is the number of green slots that it needs to leave. Later arrivals do not matter to it, so it is
enough to follow the law of the position from green to green (Section 4 of van Leeuwaarden, 2006). Once only the
geometric tail of that law is left, every further cycle repeats the last one on a smaller scale.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.slots import mean_green_and_red
from fastfctl._kernels.laws.geometric_tail import add_into, balancing_rate, settled
from fastfctl._kernels.laws.periodic_tail import SUDDEN, PeriodicTailLaw, tabulated
from fastfctl._kernels.records import ZERO, Floats, GeometricTailLaw


class Book(NamedTuple):
    """The departures of all vehicles entered so far.

    `leaving[j, k]` is the weight of those who leave in the j-th green after their own cycle's, with a delay of
    j·period - longest + 1 + k, where `longest` is the longest green of `cycles`. The rest is in `waiting[wait]`, by the
    slots from their arrival to the end of their own cycle. Its entry j is the weight at position 1 of those whose
    position is geometric, falling by `ratio` = e^(-decay), when cycle j starts.

    Where cycles differ in length `period` is zero and only the vehicles' own cycle is followed. Then `waiting[wait]`
    is the head of their position less one, when that cycle ends.
    """

    leaving: Floats
    waiting: Floats
    cycles: Floats
    longest: int
    period: float
    decay: float
    ratio: float


@kernel
def period_of(cycles: Floats) -> float:
    """The mean length of the cycles if they differ by less than a slot, and else zero."""
    shortest, longest = math.inf, 0.0
    for row in range(len(cycles)):
        shortest = min(shortest, cycles[row, 1] + cycles[row, 2])
        longest = max(longest, cycles[row, 1] + cycles[row, 2])
    if longest - shortest >= 1.0 - 1e-14 * longest:
        return 0.0
    green, red = mean_green_and_red(cycles)
    return (
        np.rint(longest) if abs(green + red - np.rint(longest)) <= 1e-14 * longest else green + red
    )


@kernel
def new_book(cycles: Floats, period: float, waits: int, decay: float) -> Book:
    """An empty book for waits below `waits`, and positions of this decay."""
    longest = 1
    for row in range(len(cycles)):
        longest = max(longest, int(cycles[row, 1]))
    leaving, waiting = np.zeros((4, waits + longest)), np.zeros((waits, 4 if period > 0.0 else 1))
    return Book(leaving, waiting, cycles, longest, period, min(decay, SUDDEN), math.exp(-decay))


@kernel
def _grown(table: Floats, rows: int, columns: int, ratio: float) -> Floats:
    grown = np.zeros((rows, columns))
    for row in range(len(table)):
        add_into(grown[row], 1.0, table[row], ratio, ZERO)
    return grown


@kernel
def enter(
    book: Book, positions: GeometricTailLaw, wait: int, own: Floats, weight: float, floor: float
) -> Book:
    """Follow the vehicles of one slot, `wait` slots before the end of their cycle's green. Position 0 passes at once.

    The rows (chance, green, ...) of `own` give the green slots that are still to come in that cycle.
    """
    leaving, waiting, head, skip, greens = book.leaving, book.waiting, positions.head, 1, own
    ratio = book.ratio if book.period == 0.0 or head[-1] > floor * (1.0 - book.ratio) else 0.0
    end, cycle = wait + book.longest, 0
    for row in range(len(own)):
        leaving[0, book.longest - 1] += weight * own[row, 0] * head[0]
    while cycle == 0 or (
        book.period > 0.0 and (len(head) > 1 or (ratio < book.ratio and head[0] > floor))
    ):
        size = 1
        for row in range(len(greens)):
            size = max(size, len(head) - skip - int(greens[row, 1]))
        # With one green a long head only moves, and copying it each cycle would cost the square of its length.
        moves = len(greens) == 1 and greens[0, 0] == 1.0 and size > 256
        rest = head[len(head) - size :] if moves else np.zeros(size)
        for row in range(len(greens)):
            green = int(greens[row, 1])
            add_into(leaving[cycle, end - green : end], weight * greens[row, 0], head, ratio, skip)
            if not moves:
                add_into(rest, greens[row, 0], head, ratio, skip + green)
        head = rest if moves else rest[: settled(rest, size, ratio, floor)]
        skip, greens, cycle = 0, book.cycles, cycle + 1
        if cycle == len(leaving):
            leaving = _grown(leaving, 2 * cycle, leaving.shape[1], 0.0)
            waiting = _grown(waiting, len(waiting), 2 * cycle, 0.0)
    if book.period > 0.0:
        waiting[wait, cycle] += weight * head[0]
    else:
        if len(head) > waiting.shape[1]:
            waiting = _grown(waiting, len(waiting), len(head), book.ratio)
        add_into(waiting[wait], weight, head, ratio, ZERO)
    return Book(leaving, waiting, book.cycles, book.longest, book.period, book.decay, book.ratio)


@kernel
def _with_tails(book: Book) -> tuple[Floats, float]:
    """`leaving` with the waiting vehicles in it, up to a last row that repeats, and the decay of the repeats."""
    cycles, rows, ratio = book.cycles, len(book.leaving), book.ratio
    leaving = _grown(book.leaving, rows + 1, book.leaving.shape[1], 0.0)
    departures, one = np.zeros(book.longest), np.ones(1)
    chances, falls, staying = np.zeros(len(cycles)), np.zeros(len(cycles)), 0.0
    for row in range(len(cycles)):
        add_into(departures[book.longest - int(cycles[row, 1]) :], cycles[row, 0], one, ratio, ZERO)
        chances[row], falls[row] = cycles[row, 0], cycles[row, 1] * book.decay
        staying += chances[row] * math.exp(-falls[row])
    for wait in range(len(book.waiting)):
        carried = 0.0
        for cycle in range(1, rows + 1):
            carried = staying * carried + (book.waiting[wait, cycle] if cycle < rows else 0.0)
            if carried > 0.0:
                add_into(leaving[cycle, wait:], carried, departures, 0.0, ZERO)
    return leaving, balancing_rate(
        chances, np.ones(len(cycles)), falls, 0.0
    ) if staying > 0.0 else math.inf


@kernel
def closed(book: Book) -> PeriodicTailLaw:
    """The delay law of a book with a period. A delay between two whole numbers is split so that it keeps its mean."""
    leaving, decay = _with_tails(book)
    last = len(leaving) - 1
    head = np.zeros(int(last * book.period) + leaving.shape[1] + 2)
    for cycle in range(last):
        start = cycle * book.period - book.longest + 1.0
        below = int(np.floor(start))
        for place, share in ((below, below + 1.0 - start), (below + 1, start - below)):
            add_into(head[max(place, 0) :], share, leaving[cycle], 0.0, max(-place, 0))
    return tabulated(
        head, leaving[last], last * book.period - book.longest + 1.0, book.period, decay
    )


@kernel
def closed_in_periods(book: Book) -> PeriodicTailLaw:
    """The law of the number of greens that a vehicle misses, where none is left of its own cycle."""
    leaving, decay = _with_tails(book)
    missed = np.zeros(len(leaving) - 1)
    for cycle in range(len(missed)):
        for weight in leaving[cycle + 1]:
            missed[cycle] += weight
    return tabulated(missed[:-1], missed[-1:], len(missed) - 1.0, 1.0, decay)
