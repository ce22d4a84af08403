"""Rough costs of the delay law and of the transient queue, known before any of the work.

They decide what is refused as too large, and what runs on a thread that Ctrl-C can stop. No result
depends on them. Their small factors count the arrays and the convolutions of the kernels.
"""

import math
from typing import NamedTuple

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.form import mean_green_and_red
from fastfctl._kernels.cycle.sizes import MAX_CELLS, cycle_sizes, spread_of
from fastfctl._kernels.cycle.slots import Lane
from fastfctl._kernels.distributions.departures import period_of
from fastfctl._kernels.distributions.transient import arrivals_in_cycle
from fastfctl._kernels.records import CYCLE_GREEN, CYCLE_RED, CYCLE_WEIGHT

# Empirical, in operations: one entry of one step of `work_of_queue`, and one call of `served`.
_HORNER_STEP = 30.0
_SLOT_CALL = 1e3


class TransientSizes(NamedTuple):
    """Roughly: the entries of a queue's law, the longest queue, and the operations of a cycle."""

    width: float
    longest_queue: float
    cycle_cost: float


@kernel
def delay_cost(lane: Lane, head: int, floor: float) -> float:
    """Roughly the operations of `delay_law`, from an overflow whose head is this long.

    It is infinite where the work would hold more than `MAX_CELLS` numbers.
    """
    slots, growth, terms = cycle_sizes(lane, floor)
    stall = lane.form.stall
    kinds = len(lane.cycles)
    green, _ = mean_green_and_red(lane.cycles)
    depth = -math.log(floor)
    width = head + growth
    slots_entered = 1.0 if lane.variant.bulk else slots

    # Arrivals that replace those of a red take a long convolution in each of its slots.
    cost = 0.0
    if lane.variant.red_replaced:
        cost = width * growth * (1.0 if lane.variant.bulk else slots * kinds)

    # Counted in work, every law is longer.
    if stall > 0.0:
        width = (width + stall * depth) / (1.0 - stall)
        terms = (terms + stall * depth) / (1.0 - stall)
        cost = _HORNER_STEP * (cost + head * width) / (1.0 - stall)

    # A mean green under one slot is often none, which holds the last vehicle for more cycles.
    held_over = depth if green < 1.0 else 0.0
    cycles_followed = 2.0 + (width + held_over) / green
    if lane.variant.bulk or period_of(lane.cycles) > 0.0:
        cells = 3.0 * slots * cycles_followed
        per_slot = width * (2.0 * terms + cycles_followed * kinds) + cycles_followed * green * kinds
    else:
        cells = 2.0 * slots * width + cycles_followed * slots
        per_slot = width * kinds * (2.0 * terms + 2.0 * cycles_followed)

    if not cells <= MAX_CELLS:
        return math.inf
    return cost + per_slot * slots_entered


@kernel
def transient_sizes(lane: Lane, cycles: float, floor: float) -> TransientSizes:
    """The rough sizes after so many cycles from empty, with the queue taken as a random walk."""
    form = lane.form
    slots, growth, terms = cycle_sizes(lane, floor)
    green, red = mean_green_and_red(lane.cycles)
    mean = form.arrivals.mean
    stall = form.stall
    drift = arrivals_in_cycle(lane) - green * (1.0 - stall)

    # The variance that the stalls and the timing add to that of the arrivals.
    variance = green * stall * (1.0 - stall)
    for row in range(len(lane.cycles)):
        more_red = lane.cycles[row, CYCLE_RED] - red
        more_green = lane.cycles[row, CYCLE_GREEN] - green
        offset = more_red * mean - more_green * (1.0 - stall - mean)
        variance += lane.cycles[row, CYCLE_WEIGHT] * offset * offset
    spread = spread_of(form.arrivals, slots * cycles, floor) + spread_of(form.extra, cycles, floor)
    spread += math.sqrt(-2.0 * math.log(floor) * variance * cycles)

    width = 2.0 * spread
    if drift < 0.0:
        # A stable walk gets no further than the maximum of spread·√t + drift·cycles·t over t ≤ 1.
        width = min(spread, spread * spread / (-4.0 * drift * cycles))
    rise = max(drift, 0.0) * cycles
    width += growth + min(slots, rise)

    cycle_cost = width * (green * terms + len(lane.cycles) * growth) + _SLOT_CALL * green
    return TransientSizes(width, width + rise, cycle_cost)
