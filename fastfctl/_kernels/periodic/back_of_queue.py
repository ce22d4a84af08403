"""The back of the queue: those who stand in it at some step, and all who join before it clears.

The queue clears in the first step that leaves it empty, and nobody joins in that step. Until then
every step uses all its service. So the back of the queue is the queue plus the service so far, and
the two are followed together.
"""

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.laws.geometric_tail import add_into
from fastfctl._kernels.laws.periodic_tail import PeriodicTailLaw
from fastfctl._kernels.periodic.passes import in_one_state, into_step, through_steps
from fastfctl._kernels.periodic.repeating import (
    Start,
    as_table,
    joined,
    starting_rows,
    with_more_short,
)
from fastfctl._kernels.periodic.schedule import Schedule, arrivals_at, step_rows
from fastfctl._kernels.periodic.transitions import add_moved, longest_arrivals, room_for
from fastfctl._kernels.records import ZERO, Array, Floats

# A joint array has so many rows for each total of the service: one for each of `starting_rows`.
_PARTS = 2


@kernel
def _one_step(
    schedule: Schedule, step: int, before: Floats, cleared: Floats, floor: float
) -> tuple[Floats, int]:
    """The joint array of the queues that outlast a step, and the least service of that step.

    The rows of a joint array come in groups of `_PARTS`, for the least total of the service and
    for each one above it. The queues that clear are added to `cleared`, by their back less that
    least total. Only short queues do.
    """
    service = schedule.service[step]
    most = schedule.busy_from[step]
    least = ZERO
    while service[least] == 0.0:
        least += 1

    states, rows, width = before.shape
    size = max(width, most + 1) + longest_arrivals(schedule, step, floor)
    after = np.zeros((states, rows + _PARTS * (most - least), room_for(size)))
    for chances in range(least, most + 1):
        if service[chances] == 0.0:
            continue
        only = np.zeros(most + 1)
        only[chances] = service[chances]
        moved_by = _PARTS * (chances - least)
        for state in range(states):
            arrivals = arrivals_at(schedule, schedule.arrivals.layer[step + 1] + state, floor)
            transition = step_rows(arrivals, only, schedule.rules[step], most)
            for row in range(0, rows, _PARTS):
                for queue in range(1, min(chances + 1, width)):
                    clearing = before[state, row, queue] * transition[queue, 0]
                    cleared[row // _PARTS + queue] += clearing
            add_moved(after[state, moved_by : moved_by + rows], before[state], transition, floor)

    for state in range(states):
        for row in range(after.shape[1]):
            after[state, row, 0] = 0.0
    return after, least


@kernel
def back_of_queue_law(
    schedule: Schedule, start: Start, first: int, count: int, floor: float, stop: Array
) -> PeriodicTailLaw:
    """The law of the queue after `first` steps, plus all who join it in the next `count`.

    Nobody joins once it has been empty. The steps go on round the cycle.
    """
    steps = len(schedule.rules)
    most_served = ZERO
    for step in range(first + count):
        most_served += schedule.busy_from[step % steps]
    # No long queue may clear.
    start = with_more_short(start, max(most_served + 1 - len(start.short), 0))
    joint, _ = through_steps(schedule, in_one_state(starting_rows(start)), ZERO, first, floor, stop)

    cleared = np.zeros(most_served + 1)
    for state in range(len(joint)):
        cleared[0] += joint[state, 0, 0]
        joint[state, 0, 0] = 0.0
    served = ZERO
    for done in range(count):
        step = (first + done) % steps
        before = into_step(schedule, step, joint)
        joint, least = _one_step(schedule, step, before, cleared[served:], floor)
        served += least
        if stop[0]:
            break

    parts = np.zeros((_PARTS, most_served + joint.shape[2] + 1))
    add_into(parts[0], 1.0, cleared, 0.0, ZERO)
    for state in range(len(joint)):
        for row in range(joint.shape[1]):
            add_into(
                parts[row % _PARTS, served + row // _PARTS :], 1.0, joint[state, row], 0.0, ZERO
            )
    return as_table(joined(parts, start.excess, floor))
