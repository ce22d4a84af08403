"""The laws of a red and of a green slot, and the rules of each variant for them.

Every method that follows the queue slot by slot takes its laws from here, and `propagation`
applies them. The rule for a green slot that starts without a queue is `held_up`.

Probabilities at most `floor` need no digits. `in_red` and `in_green` take their floor as it is,
since it may be as small as 1e-300. The others lower it with `floor_for_mean`.
"""

from typing import NamedTuple

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.form import (
    cycle_kinds,
    form_at,
    mean_green_and_red,
    stall_law,
    with_reds_of,
)
from fastfctl._kernels.laws.counts import pmf_of
from fastfctl._kernels.laws.pmf import constant, convolve, normalised
from fastfctl._kernels.records import (
    CYCLE_RED,
    CYCLE_WEIGHT,
    FALSE,
    GREEN,
    RED,
    ZERO,
    Batch,
    Count,
    Floats,
    Form,
    Variant,
)


class Lane(NamedTuple):
    """A form, with what it leaves out about when things happen.

    `cycles` has the form's rows (weight, green, red), but with the true length of each red. A bulk
    queue's period is one red slot, and its green takes no time.
    """

    form: Form
    cycles: Floats
    variant: Variant


class GreenSlot(NamedTuple):
    """What one green slot does to the queue.

    A queue loses one vehicle and gains a count with the law `joining`. An empty queue takes the
    law `from_empty`.
    """

    joining: Floats
    from_empty: Floats


@kernel
def lane_at(batch: Batch, point: int) -> Lane:
    """The lane of one point of a batch."""
    form = form_at(batch, point)
    cycles = form.cycles
    if batch.variant.bulk:
        cycles = with_reds_of(cycles, 1.0)
    elif len(batch.cycles):
        cycles = batch.cycles
    elif batch.variant.red_replaced:
        cycles = cycle_kinds(batch.columns[GREEN, point], batch.columns[RED, point])
    return Lane(form, cycles, batch.variant)


@kernel
def with_arrivals(lane: Lane, law: Count) -> Lane:
    """The lane with arrivals of this law in every slot, green or red, in place of its own."""
    none = Count(law.kind, 0.0, 0.0, 0.0, law.table)
    stall = lane.form.stall
    if lane.variant.bulk:
        return Lane(Form(none, stall, law, lane.form.cycles), lane.cycles, lane.variant)
    variant = Variant(lane.variant.turning, FALSE, FALSE, lane.variant.passing)
    return Lane(Form(law, stall, none, lane.cycles), lane.cycles, variant)


# Arrivals


@kernel
def floor_for_mean(floor: float, mean: float) -> float:
    """The floor for a count of this mean, lowered so that the rarest arrivals are not lost."""
    return floor * min(mean, 1.0)


@kernel
def arrivals_in(law: Count, slots: float, floor: float) -> Floats:
    """The law of the arrivals in so many slots."""
    return pmf_of(law, slots, floor_for_mean(floor, law.mean * slots))


# A red


@kernel
def in_red(form: Form, red: float, floor: float) -> Floats:
    """The law of all that arrive in a red, with the pgf E·Y^red. `red` is as in `form.cycles`."""
    law = pmf_of(form.arrivals, red, floor)
    if form.extra.mean > 0.0:
        law = convolve(law, pmf_of(form.extra, 1.0, floor))
    return law


@kernel
def mean_in_red(form: Form, red: float) -> float:
    """The mean of `in_red`."""
    return form.arrivals.mean * red + form.extra.mean


@kernel
def floor_in_red(form: Form, floor: float) -> float:
    """`floor_for_mean` of the arrivals in a mean red."""
    _, red = mean_green_and_red(form.cycles)
    return floor_for_mean(floor, mean_in_red(form, red))


@kernel
def in_part_of_red(lane: Lane, red: float, elapsed: float, floor: float) -> Floats:
    """The law of the arrivals in the first `elapsed` slots of a red of the true length `red`.

    Arrivals that replace those of a red come independently, at uniform times in it.
    """
    if lane.variant.red_replaced:
        share = min(elapsed / red, 1.0) if red > 0.0 else 1.0
        return arrivals_in(lane.form.extra, share, floor)
    return arrivals_in(lane.form.arrivals, elapsed, floor)


@kernel
def queued_in_red(lane: Lane, start_mean: float) -> float:
    """The mean sum of the queue over the slots of a red, which starts with this mean queue.

    The arrivals in a red of R slots wait (R - 1)/2 slots in it, as in the mean delay's formula.
    """
    queued = 0.0
    for row in range(len(lane.cycles)):
        red = lane.cycles[row, CYCLE_RED]
        other_slots = max(red - 1.0, 0.0) if lane.variant.red_replaced else red - 1.0
        arrivals = mean_in_red(lane.form, lane.form.cycles[row, CYCLE_RED])
        queued += lane.cycles[row, CYCLE_WEIGHT] * (red * start_mean + 0.5 * other_slots * arrivals)
    return queued


# A green


@kernel
def in_green(form: Form, slots: float, floor: float) -> Floats:
    """The law of the arrivals and the stalls in so many busy green slots, with the pgf B^slots."""
    arrivals = pmf_of(form.arrivals, slots, floor)
    stalls = pmf_of(stall_law(form), slots, floor)
    # A slot's law is applied once for each slot, so its sum must be right to the last place.
    return normalised(convolve(arrivals, stalls))


@kernel
def held_up(pmf: Floats, variant: Variant) -> Floats:
    """The law of what is left of a count that meets an empty queue in a green slot.

    All pass under the FCTL assumption (Boon et al., 2019, Definition 1). In a turning lane
    `variant.passing` vehicles do (Oblakova et al., 2019, Section 4.2).
    """
    if not variant.turning or len(pmf) <= variant.passing:
        return constant(ZERO)
    left = pmf[variant.passing :].copy()
    for count in range(variant.passing):
        left[0] += pmf[count]
    return left


@kernel
def green_slot(form: Form, variant: Variant, floor: float) -> GreenSlot:
    """The laws of one green slot. A vehicle that stalls counts as leaving and joining again."""
    joining = in_green(form, 1.0, floor_for_mean(floor, form.arrivals.mean))
    if not variant.turning:
        return GreenSlot(joining, constant(ZERO))
    return GreenSlot(joining, held_up(arrivals_in(form.arrivals, 1.0, floor), variant))
