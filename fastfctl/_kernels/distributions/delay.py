"""The law of the delay, from that of the overflow (van Leeuwaarden, 2006, Section 4).

The queue is pushed through a cycle, and the vehicles of each slot are entered in a table of
departures by their positions.

The loop shares its laws with `cycle.slots`, and its steps `added` and `served` with
`cycle.propagation`. It cannot call that module's loop: it needs the queue before every slot, the
red ones too, where that loop takes a red in one step, and it counts work instead of vehicles.
"""

import math

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.sizes import cycle_sizes
from fastfctl._kernels.cycle.slots import Lane, arrivals_in
from fastfctl._kernels.distributions.departures import (
    DepartureTable,
    add_vehicles,
    empty_table,
    greens_missed,
    period_of,
    periodic_delay_law,
)
from fastfctl._kernels.distributions.positions import (
    RedSlot,
    green_slot_in_work,
    irregular_red_slot,
    rank_law,
    work_of_queue,
)
from fastfctl._kernels.distributions.renewals import delay_by_age
from fastfctl._kernels.laws.geometric_tail import added, mixed, served
from fastfctl._kernels.laws.periodic_tail import PeriodicTailLaw
from fastfctl._kernels.records import (
    CYCLE_GREEN,
    CYCLE_RED,
    CYCLE_WEIGHT,
    ONE,
    ZERO,
    Array,
    Floats,
    GeometricTailLaw,
)

# In place of the wait of one slot, this asks for the vehicles of every slot.
ANY_SLOT = -ONE


@kernel
def _enter_cycle(
    table: DepartureTable,
    lane: Lane,
    kinds: Floats,
    overflow: GeometricTailLaw,
    only_wait: int,
    floor: float,
    stop: Array,
) -> DepartureTable:
    """Enter the arrivals of some kinds of cycle that are equally long, given by rising green.

    They share the law of the queue in their reds, and their greens end together, so one mixture
    serves for all. `overflow` is in work.
    """
    arrivals = lane.form.arrivals
    extra = lane.form.extra
    red_replaced = lane.variant.red_replaced
    red = kinds[0, CYCLE_RED]
    red_slots = int(math.ceil(red))
    if red_replaced:
        red_slots = max(red_slots, 1)
    slots = int(kinds[0, CYCLE_GREEN]) + red_slots

    # A slot takes the queue to the next queue, and by the ranks to the positions of its vehicles.
    to_queue = green_slot_in_work(arrivals_in(arrivals, 1.0, floor), lane, floor)
    to_positions = green_slot_in_work(rank_law(arrivals, 0.0, 1.0, floor), lane, floor)

    # Slots weigh as their arrivals, in a unit that keeps rare ones from underflowing. A lone
    # vehicle is as likely in any slot.
    unit = max(arrivals.mean, extra.mean) if only_wait == ANY_SLOT else 0.0
    green_weight = arrivals.mean / unit if unit > 0.0 else 1.0
    red_weight = green_weight
    if red_replaced:
        red_weight = extra.mean / unit if unit > 0.0 else red

    red_queue = overflow
    green_queue = GeometricTailLaw(np.zeros(1), overflow.decay)
    rest_of_green = np.ones((1, 3))
    still_red = len(kinds)
    for slot in range(slots):
        wait = slots - 1 - slot
        is_wanted = only_wait in (ANY_SLOT, wait)

        # The kinds whose green starts with this slot.
        while still_red > 0 and kinds[still_red - 1, CYCLE_GREEN] > wait:
            still_red -= 1
            green_queue = mixed(green_queue, 1.0, red_queue, kinds[still_red, CYCLE_WEIGHT])

        if still_red > 0:
            red_slot = RedSlot(to_queue.joining, to_positions.joining, 1.0)
            if slot == 0 or red_replaced:
                red_slot = irregular_red_slot(lane, red, red_slots - 1 - slot, floor)
            if is_wanted:
                positions = added(red_queue, red_slot.ranks, floor)
                weight = red_weight * red_slot.share
                table = add_vehicles(table, positions, wait, kinds[:still_red], weight, floor)
            red_queue = added(red_queue, red_slot.gained, floor)

        if still_red < len(kinds):
            if is_wanted:
                positions = served(
                    green_queue, to_positions.joining, to_positions.from_empty, floor
                )
                rest_of_green[0, CYCLE_GREEN] = wait
                table = add_vehicles(table, positions, wait, rest_of_green, green_weight, floor)
            green_queue = served(green_queue, to_queue.joining, to_queue.from_empty, floor)

        if stop[0] or wait == only_wait:
            break
    return table


@kernel
def delay_law(
    lane: Lane, overflow: GeometricTailLaw, only_wait: int, floor: float, stop: Array
) -> PeriodicTailLaw:
    """The law of the delay, from that of the overflow with its always-green queue.

    It is that of the vehicles that arrive `only_wait` slots before the end of green, or of all for
    `ANY_SLOT`. Its decay is NaN if it is too long to hold. It is unfinished if another thread sets
    `stop[0]`.
    """
    cycles = lane.cycles
    work = work_of_queue(overflow, lane.form.stall, floor)

    if lane.variant.bulk:
        positions = added(work, rank_law(lane.form.extra, 0.0, 1.0, floor), floor)
        no_green = np.zeros((1, 3))
        no_green[0, CYCLE_WEIGHT] = 1.0
        table = empty_table(cycles, 1.0, ONE, work.decay)
        return greens_missed(add_vehicles(table, positions, ZERO, no_green, 1.0, floor))

    waits = int(cycle_sizes(lane, floor).slots) + 1
    table = empty_table(cycles, period_of(cycles), waits, work.decay)
    first = ZERO
    for row in range(1, len(cycles) + 1):
        # Equally long kinds go together, as do the two of a green with a part slot.
        if row < len(cycles) and not lane.variant.red_replaced:
            more_green = cycles[row, CYCLE_GREEN] - cycles[row - 1, CYCLE_GREEN]
            less_red = cycles[row - 1, CYCLE_RED] - cycles[row, CYCLE_RED]
            if more_green > 0.0 and more_green == less_red:
                continue
        table = _enter_cycle(table, lane, cycles[first:row], work, only_wait, floor, stop)
        first = row

    if table.period > 0.0:
        return periodic_delay_law(table)
    return delay_by_age(table, floor, stop)
