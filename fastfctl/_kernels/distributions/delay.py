"""The delay law: the queue is pushed through a cycle, and the vehicles of each slot are entered in a book.

With stalls the queue is counted in the green slots that it needs, a geometric number for each vehicle. In those units
nothing stalls, and a vehicle's position fixes when it leaves.
"""

import math

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.slots import (
    MAX_CELLS,
    Lane,
    arrivals_in,
    at_least,
    held_up,
    mean_green_and_red,
    sizes,
)
from fastfctl._kernels.distributions.departures import (
    Book,
    closed,
    closed_in_periods,
    enter,
    new_book,
    period_of,
)
from fastfctl._kernels.distributions.renewals import closed_by_age
from fastfctl._kernels.laws.geometric_tail import added, mixed, prefixed, recurred, served
from fastfctl._kernels.laws.periodic_tail import PeriodicTailLaw
from fastfctl._kernels.laws.pmf import constant
from fastfctl._kernels.records import ONE, ZERO, Array, Count, Floats, GeometricTailLaw

# Asks `book_of` for the vehicles of every slot.
ANY_SLOT = -ONE


@kernel
def _in_work(law: GeometricTailLaw, stall: float, floor: float) -> GeometricTailLaw:
    """The law of the green slots that a number of vehicles need, by Horner's rule in (1 - p)·z/(1 - p·z)."""
    if stall == 0.0:
        return law
    feedback, last = np.zeros(2), len(law.head) - 1
    feedback[1] = stall
    if law.decay == math.inf:
        work = GeometricTailLaw(np.zeros(1), math.inf)
    else:
        work = GeometricTailLaw(np.zeros(1), -math.log1p((1.0 - stall) * math.expm1(-law.decay)))
        work.head[0] = law.head[last] * math.exp(-law.decay) * (1.0 - stall)
    for vehicles in range(last, 0, -1):
        work = recurred(prefixed(law.head[vehicles], work, 1.0 - stall), feedback, floor)
    return prefixed(law.head[0], work, 1.0)


@kernel
def _work(pmf: Floats, stall: float, floor: float) -> Floats:
    return _in_work(GeometricTailLaw(pmf, math.inf), stall, floor).head


@kernel
def _ranks(law: Count, before: float, after: float, floor: float) -> Floats:
    """The law of the rank, among a slot's arrivals, of one who comes between two shares of it. A lone one is first.

    Over the whole slot this is z times (4.2) of van Leeuwaarden (2006).
    """
    if law.mean == 0.0:
        return constant(ONE)
    ranks, earlier = (
        at_least(arrivals_in(law, after, floor)),
        at_least(arrivals_in(law, before, floor)),
    )
    for n in range(len(ranks)):
        ranks[n] = max(ranks[n] - (earlier[n] if n < len(earlier) else 0.0), 0.0) / (
            law.mean * (after - before)
        )
    return ranks


@kernel
def _odd_red_slot(lane: Lane, red: float, later: int, floor: float) -> tuple[Floats, Floats, float]:
    """For a red slot with `later` ones after it: what the queue gains, the ranks, and the slot's part of its law.

    The first slot may be a part slot. Arrivals that replace a red's come independently at uniform times in it. Their
    ranks count from the start of the red, so the queue gains them all in its last slot.
    """
    if lane.variant.red_replaced:
        law, gained = lane.form.extra, 1.0 if later == 0 else 0.0
        before, after = (
            (max(red - later - 1.0, 0.0) / red, (red - later) / red) if red > 0.0 else (0.0, 1.0)
        )
    else:
        law, gained, before, after = lane.form.arrivals, red - later, 0.0, red - later
    stall, ranks = lane.form.stall, _ranks(law, before, after, floor)
    return (
        _work(arrivals_in(law, gained, floor), stall, floor),
        _work(ranks, stall, floor),
        after - before,
    )


@kernel
def _enter_cycle(
    book: Book,
    lane: Lane,
    kinds: Floats,
    overflow: GeometricTailLaw,
    only: int,
    floor: float,
    stop: Array,
) -> Book:
    """Enter the arrivals of some kinds of cycle that are equally long, by rising green.

    They share the law of the queue in their reds, and their greens end together, so one mixture serves for all.
    """
    arrivals, extra, stall, red = lane.form.arrivals, lane.form.extra, lane.form.stall, kinds[0, 2]
    slot_arrivals, slot_ranks = arrivals_in(arrivals, 1.0, floor), _ranks(arrivals, 0.0, 1.0, floor)
    joining, fresh = (
        _work(slot_arrivals, stall, floor),
        _work(held_up(slot_arrivals, lane.variant), stall, floor),
    )
    ranks, free_ranks = (
        _work(slot_ranks, stall, floor),
        _work(held_up(slot_ranks, lane.variant), stall, floor),
    )
    # Weights count in the arrivals of one slot, and a lone vehicle is as likely in any.
    unit = max(arrivals.mean, extra.mean) if only == ANY_SLOT else 0.0
    green_weight = red_weight = arrivals.mean / unit if unit > 0.0 else 1.0
    if lane.variant.red_replaced:
        red_weight = extra.mean / unit if unit > 0.0 else red

    red_slots = max(int(math.ceil(red)), int(lane.variant.red_replaced))
    slots, reds = int(kinds[0, 1]) + red_slots, len(kinds)
    in_red, in_green, rest_of_green = (
        overflow,
        GeometricTailLaw(np.zeros(1), overflow.decay),
        np.ones((1, 3)),
    )
    for slot in range(slots):
        wait = slots - 1 - slot
        wanted = only in (ANY_SLOT, wait)
        while reds > 0 and kinds[reds - 1, 1] > wait:
            reds -= 1
            in_green = mixed(in_green, 1.0, in_red, kinds[reds, 0])
        if reds > 0:
            gained, slot_ranks, length = joining, ranks, 1.0
            if slot == 0 or lane.variant.red_replaced:
                gained, slot_ranks, length = _odd_red_slot(lane, red, red_slots - 1 - slot, floor)
            if wanted:
                book = enter(
                    book,
                    added(in_red, slot_ranks, floor),
                    wait,
                    kinds[:reds],
                    red_weight * length,
                    floor,
                )
            in_red = added(in_red, gained, floor)
        if reds < len(kinds):
            if wanted:
                rest_of_green[0, 1] = wait
                book = enter(
                    book,
                    served(in_green, ranks, free_ranks, floor),
                    wait,
                    rest_of_green,
                    green_weight,
                    floor,
                )
            in_green = served(in_green, joining, fresh, floor)
        if stop[0] or wait == only:
            break
    return book


@kernel
def book_of(lane: Lane, overflow: GeometricTailLaw, only: int, floor: float, stop: Array) -> Book:
    """The book of all vehicles, or of those that arrive `only` slots before the end of green.

    It is unfinished if another thread sets `stop[0]`.
    """
    cycles, overflow = lane.cycles, _in_work(overflow, lane.form.stall, floor)
    if lane.variant.bulk:
        positions = added(overflow, _ranks(lane.form.extra, 0.0, 1.0, floor), floor)
        no_green = np.zeros((1, 3))
        no_green[0, 0] = 1.0
        return enter(
            new_book(cycles, 1.0, ONE, overflow.decay), positions, ZERO, no_green, 1.0, floor
        )
    book = new_book(cycles, period_of(cycles), int(sizes(lane, floor)[0]) + 1, overflow.decay)
    first = 0
    for row in range(1, len(cycles) + 1):
        # The two halves of a green with part slots go together.
        if row < len(cycles) and not lane.variant.red_replaced:
            longer, shorter_red = (
                cycles[row, 1] - cycles[row - 1, 1],
                cycles[row - 1, 2] - cycles[row, 2],
            )
            if longer > 0.0 and longer == shorter_red:
                continue
        book = _enter_cycle(book, lane, cycles[first:row], overflow, only, floor, stop)
        first = row
    return book


@kernel
def delay_law(
    lane: Lane, overflow: GeometricTailLaw, only: int, floor: float, stop: Array
) -> PeriodicTailLaw:
    """The law of the delay, given that of the overflow with its turning queue. The decay is NaN if it is too long."""
    book = book_of(lane, overflow, only, floor, stop)
    if lane.variant.bulk:
        return closed_in_periods(book)
    return closed(book) if book.period > 0.0 else closed_by_age(book, floor, stop)


@kernel
def delay_cost(lane: Lane, head: int, floor: float) -> float:
    """Roughly the operations that `delay_law` needs from an overflow head of this size: infinite past `MAX_CELLS`."""
    slots, growth, terms = sizes(lane, floor)
    stall, kinds, depth = lane.form.stall, len(lane.cycles), -math.log(floor)
    width, green = head + growth, mean_green_and_red(lane.cycles)[0]
    cost = (
        width * growth * (1.0 if lane.variant.bulk else slots * kinds)
        if lane.variant.red_replaced
        else 0.0
    )
    if stall > 0.0:
        width, terms = (
            (width + stall * depth) / (1.0 - stall),
            (terms + stall * depth) / (1.0 - stall),
        )
        cost = 30.0 * (cost + head * width) / (1.0 - stall)
    later = 2.0 + (width + depth * (green < 1.0)) / green
    if lane.variant.bulk or period_of(lane.cycles) > 0.0:
        cells, per_slot = (
            3.0 * slots * later,
            width * (2.0 * terms + later * kinds) + later * green * kinds,
        )
    else:
        cells, per_slot = (
            2.0 * slots * width + later * slots,
            width * kinds * (2.0 * terms + 2.0 * later),
        )
    return (
        math.inf
        if not cells <= MAX_CELLS
        else cost + per_slot * (1.0 if lane.variant.bulk else slots)
    )
