"""What one slot does to the queue, in each variant."""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.form import cycle_kinds, form_at
from fastfctl._kernels.laws.counts import pmf_of, reach
from fastfctl._kernels.laws.geometric_tail import added, mixed
from fastfctl._kernels.laws.pmf import constant, convolve
from fastfctl._kernels.records import (
    GREEN,
    RED,
    ZERO,
    Batch,
    Count,
    Floats,
    Form,
    GeometricTailLaw,
    Variant,
)

# The most numbers that the work on one model may hold.
MAX_CELLS = 2**25


class Lane(NamedTuple):
    """A form, with what it leaves out about when things happen.

    `cycles` has the form's rows (weight, green, red) with the true length of each red. A bulk queue's period is one
    red slot, and its green takes no time.
    """

    form: Form
    cycles: Floats
    variant: Variant


@kernel
def lane_at(batch: Batch, index: int) -> Lane:
    form = form_at(batch, index)
    cycles = form.cycles
    if batch.variant.bulk:
        cycles = cycles.copy()
        for row in range(len(cycles)):
            cycles[row, 2] = 1.0
    elif batch.variant.red_replaced:
        cycles = cycle_kinds(batch.columns[GREEN, index], batch.columns[RED, index])
    return Lane(form, cycles, batch.variant)


@kernel
def without_red_arrivals(variant: Variant) -> Variant:
    """The same rules where a red brings the arrivals of its own slots, if it has slots at all."""
    return Variant(variant.turning, variant.bulk, variant.bulk)


@kernel
def mean_green_and_red(cycles: Floats) -> tuple[float, float]:
    green = red = 0.0
    for row in range(len(cycles)):
        green += cycles[row, 0] * cycles[row, 1]
        red += cycles[row, 0] * cycles[row, 2]
    return green, red


@kernel
def arrivals_in(law: Count, slots: float, floor: float) -> Floats:
    """As `pmf_of`, with digits down to `floor` times the mean, so that the rarest arrivals are not lost."""
    return pmf_of(law, slots, floor * min(law.mean * slots, 1.0))


@kernel
def red_arrivals(lane: Lane, red: float, floor: float) -> Floats:
    """The law of all that arrive in a red of this length."""
    if lane.variant.red_replaced:
        return arrivals_in(lane.form.extra, 1.0, floor)
    return arrivals_in(lane.form.arrivals, red, floor)


@kernel
def held_up(pmf: Floats, variant: Variant) -> Floats:
    """What is left of a count that meets an empty queue at green: nothing, or in a turning lane all but one."""
    if not variant.turning or len(pmf) < 2:
        return constant(ZERO)
    left = pmf[1:].copy()
    left[0] += pmf[0]
    return left


@kernel
def green_slot(form: Form, variant: Variant, floor: float) -> tuple[Floats, Floats]:
    """The two laws that `served` takes: the arrivals with the vehicle that stalls, and what an empty queue becomes."""
    joining = arrivals_in(form.arrivals, 1.0, floor)
    fresh = held_up(joining, variant)
    if form.stall > 0.0:
        stalled = np.empty(2)
        stalled[0], stalled[1] = 1.0 - form.stall, form.stall
        joining = convolve(joining, stalled)
    return joining, fresh


@kernel
def start_of_green(overflow: GeometricTailLaw, lane: Lane, floor: float) -> GeometricTailLaw:
    """The law of the queue at the end of a red that began with `overflow`."""
    arrivals = GeometricTailLaw(np.zeros(1), math.inf)
    for row in range(len(lane.cycles)):
        in_red = GeometricTailLaw(red_arrivals(lane, lane.cycles[row, 2], floor), math.inf)
        arrivals = mixed(arrivals, 1.0, in_red, lane.cycles[row, 0])
    return added(overflow, arrivals.head, floor)


@kernel
def at_least(pmf: Floats) -> Floats:
    """P(count ≥ n) for n ≥ 1, after a zero for n = 0."""
    tails = np.zeros(len(pmf))
    mass = 0.0
    for n in range(len(pmf) - 1, 0, -1):
        mass += pmf[n]
        tails[n] = mass
    return tails


@kernel
def mean_and_reach(law: Count, slots: float, floor: float) -> tuple[float, float]:
    """The mean arrivals in some slots, and roughly how far above it their pmf falls to `floor`."""
    mean = law.mean * slots
    if mean == 0.0:
        return 0.0, 1.0
    return mean, reach(law, slots, -math.log(floor))


@kernel
def sizes(lane: Lane, floor: float) -> tuple[float, float, float]:
    """Roughly: the slots of the longest cycle, how much its arrivals lengthen a head, and the terms of a slot's law."""
    slots = 0.0
    for row in range(len(lane.cycles)):
        slots = max(slots, lane.cycles[row, 1] + lane.cycles[row, 2] + 1.0)
    mean, spread = mean_and_reach(lane.form.arrivals, slots, floor)
    extra_mean, extra_spread = mean_and_reach(lane.form.extra, 1.0, floor)
    slot_mean, slot_spread = mean_and_reach(lane.form.arrivals, 1.0, floor)
    return slots, mean + spread + extra_mean + extra_spread, slot_mean + slot_spread + 4.0
