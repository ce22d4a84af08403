"""The position at which a vehicle joins the queue: the green slots that it needs to leave.

It is the work that the vehicle finds, plus that of its own slot's arrivals up to and including
itself. Work is counted in green slots. Without stalls each vehicle needs one, and with stalls a
geometric number. In these units nothing stalls, so a position fixes when the vehicle leaves.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.slots import GreenSlot, Lane, arrivals_in, held_up
from fastfctl._kernels.laws.geometric_tail import prefixed, recurred
from fastfctl._kernels.laws.pmf import at_least, constant
from fastfctl._kernels.records import ONE, Count, Floats, GeometricTailLaw


class RedSlot(NamedTuple):
    """A red slot, in work.

    `gained` is the law of what the queue gains, and `ranks` that of what a vehicle of this slot
    adds to the queue that it finds. The slot takes the part `share` of its law of arrivals.
    """

    gained: Floats
    ranks: Floats
    share: float


@kernel
def work_of_queue(law: GeometricTailLaw, stall: float, floor: float) -> GeometricTailLaw:
    """The law of the green slots that a random number of vehicles need.

    With X the pgf of that number and p the stall probability, it is X((1 - p)·z/(1 - p·z)).
    Horner's rule evaluates it with positive terms alone.
    """
    if stall == 0.0:
        return law
    last = len(law.head) - 1
    # The recursion that divides by 1 - p·z.
    feedback = np.zeros(2)
    feedback[1] = stall

    # Horner's rule starts from the tail, whose work is geometric again.
    if law.decay == math.inf:
        work = GeometricTailLaw(np.zeros(1), math.inf)
    else:
        decay = -math.log1p((1.0 - stall) * math.expm1(-law.decay))
        work = GeometricTailLaw(np.zeros(1), decay)
        work.head[0] = law.head[last] * math.exp(-law.decay) * (1.0 - stall)

    for vehicles in range(last, 0, -1):
        work = recurred(prefixed(law.head[vehicles], work, 1.0 - stall), feedback, floor)
    return prefixed(law.head[0], work, 1.0)


@kernel
def work_of_count(pmf: Floats, stall: float, floor: float) -> Floats:
    """`work_of_queue` for a law without a tail."""
    return work_of_queue(GeometricTailLaw(pmf, math.inf), stall, floor).head


@kernel
def green_slot_in_work(pmf: Floats, lane: Lane, floor: float) -> GreenSlot:
    """A green slot in which a count with the law `pmf` arrives, in work."""
    joining = work_of_count(pmf, lane.form.stall, floor)
    from_empty = work_of_count(held_up(pmf, lane.variant), lane.form.stall, floor)
    return GreenSlot(joining, from_empty)


@kernel
def rank_law(law: Count, start: float, end: float, floor: float) -> Floats:
    """The law of the rank, among a slot's arrivals, of one who comes between two shares of it.

    With N(t) the arrivals up to the share t of the slot,

        P(rank = n) = (P(N(end) ≥ n) - P(N(start) ≥ n)) / (mean·(end - start))

    Over the whole slot its pgf is z times (4.2) of van Leeuwaarden (2006). A lone vehicle is first.
    """
    if law.mean == 0.0:
        return constant(ONE)
    ranks = at_least(arrivals_in(law, end, floor))
    earlier = at_least(arrivals_in(law, start, floor))
    vehicles = law.mean * (end - start)
    for n in range(len(ranks)):
        if n < len(earlier):
            ranks[n] = max(ranks[n] - earlier[n], 0.0)
        ranks[n] /= vehicles
    return ranks


@kernel
def irregular_red_slot(lane: Lane, red: float, later: int, floor: float) -> RedSlot:
    """A red slot that may differ from a plain one, with `later` red slots after it.

    The first slot of a red may be a part slot. Arrivals that replace those of a red come
    independently at uniform times in it. Their ranks count from the start of the red, so the queue
    gains them all in its last slot.
    """
    law = lane.form.arrivals
    gained_share = red - later
    start = 0.0
    end = red - later
    if lane.variant.red_replaced:
        law = lane.form.extra
        gained_share = 1.0 if later == 0 else 0.0
        end = 1.0
        if red > 0.0:
            start = max(red - later - 1.0, 0.0) / red
            end = (red - later) / red

    gained = work_of_count(arrivals_in(law, gained_share, floor), lane.form.stall, floor)
    ranks = work_of_count(rank_law(law, start, end, floor), lane.form.stall, floor)
    return RedSlot(gained, ranks, end - start)
