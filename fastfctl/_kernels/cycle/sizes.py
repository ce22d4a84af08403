"""Rough lengths of the laws of a slot and a cycle, for size limits and estimates of cost."""

import math
from typing import NamedTuple

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.slots import Lane
from fastfctl._kernels.laws.counts import reach
from fastfctl._kernels.records import CYCLE_GREEN, CYCLE_RED, Count

# The most numbers that the work on one model may hold: a chosen limit, of 256 MB.
MAX_CELLS = 2**25

# What a slot costs besides the terms of its law, counted in terms. Empirical.
_SLOT_OVERHEAD = 4.0


class CycleSizes(NamedTuple):
    """Rough sizes of a lane.

    `slots` is one more than the length of the longest cycle, `growth` is how much that cycle's
    arrivals lengthen a head, and `terms` is the cost of a slot for each entry of a head.
    """

    slots: float
    growth: float
    terms: float


@kernel
def spread_of(law: Count, slots: float, floor: float) -> float:
    """Roughly how far above its mean the law of the arrivals in some slots falls to `floor`."""
    if law.mean * slots == 0.0:
        return 1.0
    return reach(law, slots, -math.log(floor))


@kernel
def most_arrivals(law: Count, slots: float, floor: float) -> float:
    """Roughly the largest number of arrivals in some slots that has a probability of `floor`."""
    return law.mean * slots + spread_of(law, slots, floor)


@kernel
def cycle_sizes(lane: Lane, floor: float) -> CycleSizes:
    """The rough sizes of a lane whose laws are followed down to `floor`."""
    form = lane.form
    slots = 0.0
    for row in range(len(lane.cycles)):
        slots = max(slots, lane.cycles[row, CYCLE_GREEN] + lane.cycles[row, CYCLE_RED] + 1.0)
    growth = most_arrivals(form.arrivals, slots, floor) + most_arrivals(form.extra, 1.0, floor)
    terms = most_arrivals(form.arrivals, 1.0, floor) + _SLOT_OVERHEAD
    return CycleSizes(slots, growth, terms)
