"""The step that a long queue takes in one cycle, and the cycle itself acting on a law."""

import math

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.form import green_step_moments, longest_green, stall_law
from fastfctl._kernels.cycle.slots import mean_and_reach, mean_green_and_red
from fastfctl._kernels.laws.counts import cumulants, pmf_of
from fastfctl._kernels.laws.geometric_tail import add_into, added, mixed, served, total
from fastfctl._kernels.laws.pmf import convolve, trimmed
from fastfctl._kernels.records import EPSILON, PANJER, ZERO, Floats, Form, GeometricTailLaw

# Laws pass through slots at this scale, so that probabilities down to 1e-300 keep their digits.
SCALE = 2.0**400


@kernel
def slot_cumulants(form: Form) -> tuple[float, float, float, float]:
    """The mean fall 1 - B'(1) of the queue in a busy green slot, its rounding error, and B's next two cumulants."""
    mean, stall = form.arrivals.mean, form.stall
    slack, second = green_step_moments(form)
    rounded = (
        slack
        + (0.0 if form.arrivals.kind == PANJER else mean)
        + (0.5 if 0.0 < stall < 0.5 and mean < 0.5 else 0.0)
    )
    third = cumulants(form.arrivals)[1] + stall * (1.0 - stall) * (1.0 - 2.0 * stall)
    return slack, 0.5 * EPSILON * rounded, second, third


@kernel
def step_cumulants(form: Form) -> tuple[float, float, float, float]:
    """The mean fall -φ'(1) of a long queue in a cycle, its rounding error, and the step's next two cumulants."""
    mean, cycles = form.arrivals.mean, form.cycles
    second, third = cumulants(form.arrivals)
    slack, slack_error, slot_second, slot_third = slot_cumulants(form)
    green, red = mean_green_and_red(cycles)
    drift = carry = 0.0
    for row in range(len(cycles)):
        # Compensated, since a random capacity has hundreds of rows whose falls cancel.
        term = (
            cycles[row, 0] * (cycles[row, 1] * slack - cycles[row, 2] * mean - form.extra.mean)
            - carry
        )
        carry = (drift + term) - drift - term
        drift += term
    step_second, step_third = cumulants(form.extra)
    for row in range(len(cycles)):
        whole = np.floor(cycles[row, 2])
        keep = cycles[row, 2] - whole
        lose = keep * (1.0 - keep)
        row_second = cycles[row, 1] * slot_second + (whole + keep * keep) * second + lose * mean
        row_third = cycles[row, 1] * slot_third + (whole + keep**3) * third
        row_third += lose * (3.0 * keep * second + (1.0 - 2.0 * keep) * mean)
        offset = (cycles[row, 2] - red) * mean - (cycles[row, 1] - green) * slack
        step_second += cycles[row, 0] * (row_second + offset * offset)
        step_third += cycles[row, 0] * (row_third + offset * (3.0 * row_second + offset * offset))
    error = green * (slack_error + EPSILON * slack)
    # The load is under 1, whatever rounding makes of the difference.
    return max(drift, 0.25 * error), error, step_second, step_third


@kernel
def reaches(form: Form, floor: float) -> tuple[float, float]:
    """Roughly the largest counts with a chance of `floor`: of a cycle's arrivals and stalls, and of a slot's."""
    slots = green = 0.0
    for row in range(len(form.cycles)):
        slots = max(slots, form.cycles[row, 1] + form.cycles[row, 2])
        green = max(green, form.cycles[row, 1])
    cycle, extra, slot = (
        mean_and_reach(form.arrivals, slots, floor),
        mean_and_reach(form.extra, 1.0, floor),
        mean_and_reach(form.arrivals, 1.0, floor),
    )
    return cycle[0] + cycle[1] + extra[0] + extra[1] + green * form.stall, slot[0] + slot[1] + 1.0


@kernel
def in_red(form: Form, red: float, floor: float) -> Floats:
    """The law of the arrivals in a red."""
    return trimmed(
        convolve(pmf_of(form.arrivals, red, floor), pmf_of(form.extra, 1.0, floor)), floor
    )


@kernel
def in_green(form: Form, slots: float, floor: float) -> Floats:
    """The coefficients of B^slots: the arrivals and the stalls of busy green slots."""
    stalls = stall_law(form)
    law = trimmed(
        convolve(pmf_of(form.arrivals, slots, floor), pmf_of(stalls, slots, floor)), floor
    )
    # A slot's law is applied g times, so its sum must be right to the last place: a long tail is added first.
    mass = total(GeometricTailLaw(law, math.inf))
    for k in range(len(law)):
        law[k] /= mass
    return law


@kernel
def step_law(form: Form, floor: float) -> Floats:
    """The coefficients of A = z^g·φ, at least to z^(g + 1): entry k is the chance of a step of k - g."""
    longest = longest_green(form)
    law = np.zeros(longest + 2)
    for row in range(len(form.cycles)):
        green = form.cycles[row, 1]
        joined = convolve(in_red(form, form.cycles[row, 2], floor), in_green(form, green, floor))
        joined, unused = trimmed(joined, floor), longest - int(green)
        if unused + len(joined) > len(law):
            grown = np.zeros(unused + len(joined))
            add_into(grown, 1.0, law, 0.0, ZERO)
            law = grown
        add_into(law[unused:], form.cycles[row, 0], joined, 0.0, ZERO)
    return law


@kernel
def after_cycle(form: Form, law: GeometricTailLaw, floor: float, restart: bool) -> GeometricTailLaw:
    """The overflow one cycle after `law`, by positive terms alone. Without `restart`, queues that empty are dropped."""
    slot, fresh = in_green(form, 1.0, floor), np.zeros(1)
    fresh[0] = restart
    start = mixed(law, SCALE, law, 0.0)
    result = GeometricTailLaw(np.zeros(1), law.decay)
    for row in range(len(form.cycles)):
        queue = added(start, in_red(form, form.cycles[row, 2], floor), floor)
        for _ in range(int(form.cycles[row, 1])):
            queue = served(queue, slot, fresh, floor * SCALE if law.decay == math.inf else floor)
        result = mixed(result, 1.0, queue, form.cycles[row, 0])
    return mixed(result, 1.0 / SCALE, result, 0.0)
