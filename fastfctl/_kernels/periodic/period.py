"""Some cycles at any load, and the time that their vehicles spend in the queue."""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.laws.geometric_tail import add_into, padded
from fastfctl._kernels.laws.pmf import at_least, constant, normalised, trimmed
from fastfctl._kernels.periodic.passes import through_steps
from fastfctl._kernels.periodic.repeating import Start, finite_start
from fastfctl._kernels.periodic.schedule import Schedule
from fastfctl._kernels.periodic.service import add_service
from fastfctl._kernels.periodic.transitions import moved
from fastfctl._kernels.records import ONE, ZERO, Array, Floats


class Period(NamedTuple):
    """Some cycles from an empty queue.

    `queued[t]` is the mean number of their vehicles that wait before step t, summed over all cycles
    until they have left. `last` is the start of the last of them.
    """

    queued: Floats
    last: Start


@kernel
def left_waiting(schedule: Schedule, pmf: Floats, first: int, ahead: int, floor: float) -> Floats:
    """The mean number of a queue's vehicles that wait before each step, summed over all cycles.

    The queue has the weights `pmf` before the step `first`. Its first `ahead` vehicles do not
    count. With X the queue and C a cycle's service, V(k) is that sum before the step `first` once
    k have left:

        V(k) = E max(X - max(k, ahead), 0) + Σ P(C = j)·V(k + j)

    Solving for V(k) divides by P(C ≥ 1), so nothing is subtracted.
    """
    steps = len(schedule.rules)
    service = schedule.service
    busy_from = schedule.busy_from
    room = ONE
    for step in range(steps):
        room += busy_from[step]

    # No floor, since the service of a cycle may be rare.
    in_cycle = padded(constant(ZERO), room)
    low = ZERO
    end = ONE
    for step in range(steps):
        low, end = add_service(in_cycle, low, end, service[step], busy_from[step], 0.0)
    prob_service = at_least(in_cycle)[1] if room > 1 else 0.0

    present = at_least(pmf)
    waiting = np.zeros(len(pmf) + room)
    beyond = 0.0
    for left in range(len(pmf) - 2, -1, -1):
        if left >= ahead:
            beyond += present[left + 1]
        later = 0.0
        for served in range(max(low, 1), end):
            if in_cycle[served] > 0.0:
                later += in_cycle[served] * waiting[left + served]
        waiting[left] = (beyond + later) / prob_service if beyond > 0.0 else 0.0

    queued = np.zeros(steps)
    total = padded(constant(ZERO), room)
    low = ZERO
    end = ONE
    for done in range(steps):
        step = (first + done) % steps
        for served in range(low, end):
            queued[step] += total[served] * waiting[served]
        low, end = add_service(total, low, end, service[step], busy_from[step], floor)
    return queued


@kernel
def _plus(pmf: Floats, weight: float, other: Floats) -> Floats:
    """pmf + weight·other, in an array that is long enough for both."""
    longer = padded(pmf, max(len(pmf), len(other)))
    add_into(longer, weight, other, 0.0, ZERO)
    return longer


@kernel
def peak_period(
    schedule: Schedule, rows: Floats, cycles: float, floor: float, stop: Array
) -> Period:
    """So many cycles from an empty queue, at least one. `rows` is the transition of a cycle.

    Between whole numbers of cycles `queued` is linear, and the last cycle is the one begun. Since
    `queued` is linear in the laws too, one pass through the steps serves all cycles.
    """
    cycles = max(cycles, 1.0)
    law = constant(ZERO)
    last = law
    starts = np.zeros(1)
    left = np.zeros(1)
    for done in range(int(math.ceil(cycles))):
        share = min(cycles - done, 1.0)
        last = law
        starts = _plus(starts, share, last)
        after = moved(last.reshape((1, len(last))), ZERO, rows, floor)
        law = normalised(trimmed(after[0], 0.0))
        if done + 1 >= cycles or stop[0]:
            left = _plus(_plus(left, 1.0 - share, last), share, law)
            break

    steps = len(schedule.rules)
    joint = starts.reshape((1, 1, len(starts)))
    _, means = through_steps(schedule, joint, ZERO, steps - 1, floor, stop)
    queued = left_waiting(schedule, left, ZERO, ZERO, floor)
    add_into(queued, 1.0, means, 0.0, ZERO)
    return Period(queued, finite_start(last))
