"""The law of a queue pushed through a red, a green and a whole cycle.

This is the slot-by-slot recursion of van Leeuwaarden (2006, Section 2), applied to probabilities.
It only adds positive terms, so tails keep their digits. It is linear, so a law need not sum to 1.

`floor` is for the queue, and `red_floor` for the law of the arrivals in a red. They differ where
the queue is scaled or the arrivals are rare.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.form import longest_green
from fastfctl._kernels.cycle.slots import GreenSlot, floor_in_red, in_red
from fastfctl._kernels.laws.geometric_tail import added, mean_of, mixed, served
from fastfctl._kernels.records import (
    CYCLE_GREEN,
    CYCLE_RED,
    CYCLE_WEIGHT,
    ZERO,
    Array,
    Form,
    GeometricTailLaw,
)


class AfterGreen(NamedTuple):
    """The law of the queue after some green slots, and the sum of its means at their starts.

    `queued` is zero unless `sums_queue` asked for it, since it is not free.
    """

    law: GeometricTailLaw
    queued: float


@kernel
def start_of_green(overflow: GeometricTailLaw, form: Form, floor: float) -> GeometricTailLaw:
    """The queue after a red of any kind. The reds are mixed first, so one convolution serves."""
    red_floor = floor_in_red(form, floor)
    arrivals = GeometricTailLaw(np.zeros(1), math.inf)
    for row in range(len(form.cycles)):
        of_row = GeometricTailLaw(in_red(form, form.cycles[row, CYCLE_RED], red_floor), math.inf)
        arrivals = mixed(arrivals, 1.0, of_row, form.cycles[row, CYCLE_WEIGHT])
    return added(overflow, arrivals.head, floor)


@kernel
def through_green(
    law: GeometricTailLaw, slot: GreenSlot, slots: int, floor: float, sums_queue: bool, stop: Array
) -> AfterGreen:
    """The queue after so many green slots. It is unfinished if another thread sets `stop[0]`."""
    queued = 0.0
    for _ in range(slots):
        if stop[0]:
            break
        if sums_queue:
            queued += mean_of(law)
        law = served(law, slot.joining, slot.from_empty, floor)
    return AfterGreen(law, queued)


@kernel
def through_cycle(
    start: GeometricTailLaw,
    form: Form,
    slot: GreenSlot,
    red_floor: float,
    floor: float,
    sums_queue: bool,
    stop: Array,
) -> AfterGreen:
    """The queue after a red and its green, mixed over the kinds of cycle.

    The greens are lined up to end together, and each kind joins one mixture when its green starts.
    So all kinds together cost the slots of the longest green.
    """
    law = GeometricTailLaw(np.zeros(1), start.decay)
    queued = 0.0
    slots_left = longest_green(form)
    while True:
        next_green = ZERO
        for row in range(len(form.cycles)):
            green = int(form.cycles[row, CYCLE_GREEN])
            if green == slots_left:
                arrivals = in_red(form, form.cycles[row, CYCLE_RED], red_floor)
                after_red = added(start, arrivals, floor)
                law = mixed(law, 1.0, after_red, form.cycles[row, CYCLE_WEIGHT])
            elif green < slots_left:
                next_green = max(next_green, green)
        if slots_left == 0:
            return AfterGreen(law, queued)

        after = through_green(law, slot, slots_left - next_green, floor, sums_queue, stop)
        law = after.law
        queued += after.queued
        slots_left = next_green
