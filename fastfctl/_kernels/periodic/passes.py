"""Laws of the queue, taken forwards through the steps of a cycle."""

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.laws.geometric_tail import add_into
from fastfctl._kernels.laws.periodic_tail import PeriodicTailLaw
from fastfctl._kernels.laws.pmf import table_mean
from fastfctl._kernels.periodic.chain import Chain
from fastfctl._kernels.periodic.repeating import Start, as_table, joined, starting_rows
from fastfctl._kernels.periodic.schedule import Schedule, arrivals_at
from fastfctl._kernels.periodic.transitions import (
    FORWARDS,
    add_moved,
    along_edges,
    longest_arrivals,
    room_for,
    rows_at,
)
from fastfctl._kernels.records import ZERO, Array, Floats


@kernel
def in_one_state(laws: Floats) -> Floats:
    """Some laws as the joint array of the cycle's start, which has one state."""
    return laws.reshape((1, len(laws), laws.shape[1]))


@kernel
def over_states(joint: Floats) -> Floats:
    """The sum of a joint array over its states."""
    laws = np.zeros((joint.shape[1], joint.shape[2]))
    for state in range(len(joint)):
        for row in range(len(laws)):
            add_into(laws[row], 1.0, joint[state, row], 0.0, ZERO)
    return laws


@kernel
def into_step(schedule: Schedule, step: int, joint: Floats) -> Floats:
    """The joint array before a step, by its own states, from that after the step before.

    A cycle's first step forgets the states of the cycle before.
    """
    if step == 0 and len(joint) > 1:
        joint = in_one_state(over_states(joint))
    return along_edges(schedule, step, joint, FORWARDS)


@kernel
def through_step(schedule: Schedule, step: int, before: Floats, floor: float) -> Floats:
    """The joint array after a step, from that which `into_step` gave."""
    states, rows, width = before.shape
    size = max(width, schedule.busy_from[step] + 1) + longest_arrivals(schedule, step, floor)
    after = np.zeros((states, rows, room_for(size)))
    first = schedule.arrivals.layer[step + 1]
    for state in range(states):
        transition = rows_at(schedule, step, arrivals_at(schedule, first + state, floor))
        add_moved(after[state], before[state], transition, floor)
    return after


@kernel
def through_steps(
    schedule: Schedule, joint: Floats, first: int, count: int, floor: float, stop: Array
) -> tuple[Floats, Floats]:
    """Take a joint array through `count` steps from `first` on, round the cycle.

    Also returns Σ n·p[n] of the first row, before each step and after the last.
    """
    means = np.zeros(count + 1)
    for done in range(count + 1):
        for state in range(len(joint)):
            means[done] += table_mean(joint[state, 0])
        if done == count or stop[0]:
            break
        step = (first + done) % len(schedule.rules)
        joint = through_step(schedule, step, into_step(schedule, step, joint), floor)
    return joint, means


@kernel
def laws_by_step(
    schedule: Schedule, laws: Floats, count: int, limit: int, floor: float, stop: Array
) -> tuple[Floats, Floats]:
    """Some laws at the cycle's start, after each of 0, ..., `count` steps and below `limit`.

    Also returns, for each state, the weight in the first law of meeting it with a queue of 1.
    """
    layer = schedule.arrivals.layer
    found = np.zeros((count + 1, len(laws), limit))
    with_one = np.zeros(layer[-1])
    joint = in_one_state(laws)
    for step in range(count + 1):
        for state in range(len(joint)):
            for row in range(len(laws)):
                add_into(found[step, row], 1.0, joint[state, row], 0.0, ZERO)
        if step == count or stop[0]:
            break
        before = into_step(schedule, step, joint)
        for state in range(len(before) if before.shape[2] > 1 else 0):
            with_one[layer[step + 1] + state] = before[state, 0, 1]
        joint = through_step(schedule, step, before, floor)
    return found, with_one


@kernel
def steady_means(schedule: Schedule, chain: Chain, floor: float, stop: Array) -> Floats:
    """The mean queue after 0, 1, ... steps of the steady state, up to the whole cycle."""
    top = len(chain.short)
    law = np.zeros((1, 1, top + 1))
    add_into(law[0, 0], 1.0, chain.short, 0.0, ZERO)
    law[0, 0, top] = chain.prob_long
    _, means = through_steps(schedule, law, ZERO, len(schedule.rules), floor, stop)
    for step in range(len(means)):
        means[step] += chain.excess_sum
    return means


@kernel
def queue_law(
    schedule: Schedule, start: Start, steps: int, floor: float, stop: Array
) -> PeriodicTailLaw:
    """The law of the queue after so many steps of the cycle."""
    joint, _ = through_steps(schedule, in_one_state(starting_rows(start)), ZERO, steps, floor, stop)
    return as_table(joined(over_states(joint), start.excess, floor))
