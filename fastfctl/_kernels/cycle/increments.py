"""The step that a long queue takes in one cycle, whose pgf is the φ of `records.Form`.

The roots and matrix methods work from this step, and follow probabilities down to 1e-300.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.form import green_step_moments, longest_green, mean_green_and_red
from fastfctl._kernels.cycle.propagation import through_cycle
from fastfctl._kernels.cycle.sizes import most_arrivals
from fastfctl._kernels.cycle.slots import GreenSlot, in_green, in_red
from fastfctl._kernels.laws.counts import cumulants
from fastfctl._kernels.laws.geometric_tail import add_into, mixed, padded
from fastfctl._kernels.laws.pmf import convolve, trimmed
from fastfctl._kernels.records import (
    CYCLE_GREEN,
    CYCLE_RED,
    CYCLE_WEIGHT,
    EPSILON,
    FALSE,
    PANJER,
    ZERO,
    Floats,
    Form,
    GeometricTailLaw,
)

# Laws go through slots at this scale. It lifts a probability of 1e-300 to 3e-180, above the 1e-200
# that `geometric_tail` counts as zero, and as a power of two it rounds nothing.
SCALE = 2.0**400


class Cumulants(NamedTuple):
    """A step of the queue: its mean fall, that fall's rounding error, and two more cumulants."""

    fall: float
    fall_error: float
    second: float
    third: float


class Reaches(NamedTuple):
    """Roughly the most arrivals and stalls that count, in a cycle and in a slot."""

    in_cycle: float
    in_slot: float


@kernel
def slot_cumulants(form: Form) -> Cumulants:
    """The cumulants of the step in a busy green slot, whose pgf is B/z."""
    mean = form.arrivals.mean
    stall = form.stall
    slack, second = green_step_moments(form)
    _, arrivals_third = cumulants(form.arrivals)
    third = arrivals_third + stall * (1.0 - stall) * (1.0 - 2.0 * stall)

    # The sizes of the numbers that were rounded on the way to the slack.
    rounded = slack
    if form.arrivals.kind != PANJER:
        rounded += mean  # It is a sum over a table.
    if 0.0 < stall < 0.5 and mean < 0.5:
        rounded += 0.5  # The first of the two subtractions is not exact.
    return Cumulants(slack, 0.5 * EPSILON * rounded, second, third)


@kernel
def step_cumulants(form: Form) -> Cumulants:
    """The cumulants of the step in a cycle. Its mean fall is -φ'(1).

    Within a kind of cycle the cumulants of the slots add up. The kinds are then mixed by the law
    of total cumulance, in which `offset` is a kind's mean step less the mean of all.
    """
    mean = form.arrivals.mean
    cycles = form.cycles
    second, third = cumulants(form.arrivals)
    slot = slot_cumulants(form)
    mean_green, mean_red = mean_green_and_red(cycles)

    # Kahan's summation, since a random capacity has hundreds of rows whose falls cancel.
    fall = 0.0
    carry = 0.0
    for row in range(len(cycles)):
        green = cycles[row, CYCLE_GREEN]
        row_fall = green * slot.fall - cycles[row, CYCLE_RED] * mean - form.extra.mean
        term = cycles[row, CYCLE_WEIGHT] * row_fall - carry
        carry = (fall + term) - fall - term
        fall += term

    step_second, step_third = cumulants(form.extra)
    for row in range(len(cycles)):
        weight = cycles[row, CYCLE_WEIGHT]
        green = cycles[row, CYCLE_GREEN]
        red = cycles[row, CYCLE_RED]

        # A part slot keeps each arrival of a whole one with the probability `part`.
        whole = np.floor(red)
        part = red - whole
        thinning = part * (1.0 - part)
        row_second = green * slot.second + (whole + part * part) * second + thinning * mean
        row_third = green * slot.third + (whole + part**3) * third
        row_third += thinning * (3.0 * part * second + (1.0 - 2.0 * part) * mean)

        offset = (red - mean_red) * mean - (green - mean_green) * slot.fall
        step_second += weight * (row_second + offset * offset)
        step_third += weight * (row_third + offset * (3.0 * row_second + offset * offset))

    error = mean_green * (slot.fall_error + EPSILON * slot.fall)
    # The load is under 1, so the fall is positive whatever rounding makes of it.
    return Cumulants(max(fall, 0.25 * error), error, step_second, step_third)


@kernel
def reaches(form: Form, floor: float) -> Reaches:
    """Roughly the most arrivals and stalls with a probability of `floor`, in a cycle and a slot."""
    slots = 0.0
    for row in range(len(form.cycles)):
        slots = max(slots, form.cycles[row, CYCLE_GREEN] + form.cycles[row, CYCLE_RED])
    arrivals = most_arrivals(form.arrivals, slots, floor) + most_arrivals(form.extra, 1.0, floor)
    in_cycle = arrivals + longest_green(form) * form.stall
    in_slot = most_arrivals(form.arrivals, 1.0, floor) + 1.0
    return Reaches(in_cycle, in_slot)


@kernel
def step_law(form: Form, floor: float) -> Floats:
    """The coefficients of A = z^g·φ, where g is the longest green, at least to z^(g + 1).

    Entry k is the probability of a step of k - g.
    """
    longest = longest_green(form)
    law = np.zeros(longest + 2)
    for row in range(len(form.cycles)):
        green = form.cycles[row, CYCLE_GREEN]
        of_red = trimmed(in_red(form, form.cycles[row, CYCLE_RED], floor), floor)
        of_green = trimmed(in_green(form, green, floor), floor)
        joining = trimmed(convolve(of_red, of_green), floor)

        shorter_by = longest - int(green)
        if shorter_by + len(joining) > len(law):
            law = padded(law, shorter_by + len(joining))
        add_into(law[shorter_by:], form.cycles[row, CYCLE_WEIGHT], joining, 0.0, ZERO)
    return law


@kernel
def next_overflow(
    form: Form, law: GeometricTailLaw, floor: float, restart: bool
) -> GeometricTailLaw:
    """The overflow one cycle after `law`, with digits down to a floor as small as 1e-300.

    Without `restart`, a queue that is empty before the end of green is dropped from the law.
    """
    from_empty = np.zeros(1)
    from_empty[0] = 1.0 if restart else 0.0
    slot = GreenSlot(trimmed(in_green(form, 1.0, floor), floor), from_empty)
    # A geometric tail also reads the floor as a relative tolerance, which must not be scaled.
    queue_floor = floor * SCALE if law.decay == math.inf else floor
    never_stop = np.zeros(1, np.bool_)

    scaled = mixed(law, SCALE, law, 0.0)
    after = through_cycle(scaled, form, slot, floor, queue_floor, FALSE, never_stop).law
    return mixed(after, 1.0 / SCALE, after, 0.0)
