"""The steps of a cycle, and what one step does to the queue."""

from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.laws.pmf import table_mean, trimmed
from fastfctl._kernels.laws.trellis import Trellis, table_at
from fastfctl._kernels.records import Array, Floats

# The rules of a step, which `queue_after` defines. A positive rule is a number of vehicles.
CLEARS = -1
TURNS = 0
ALL_PASS = 2**62


class Schedule(NamedTuple):
    """The steps of a cycle, numbered from 0.

    Attributes
    ----------
    arrivals
        Step t has the states of slot t + 1 of this trellis.
    service
        At [t, s], the probability that s vehicles may leave in step t.
    rules
        The rule of each step.
    busy_from
        The least queue from which a step is sure to use all its service.
    drift
        The mean service of a cycle less its mean arrivals.
    """

    arrivals: Trellis
    service: Floats
    rules: Array
    busy_from: Array
    drift: float


@kernel
def queue_after(queue: int, arrived: int, service: int, rule: int) -> int:
    """The queue after a step in which so many arrive, and `service` may leave.

    Under CLEARS a queue shorter than the service clears, and all the arrivals pass. Under TURNS the
    arrivals need service too. A positive rule is for a service of at most 1: so many of the
    arrivals pass an empty queue, whatever the service is. With ALL_PASS it stays empty.
    """
    if rule > 0 and queue == 0:
        return max(arrived - rule, 0)
    if rule == CLEARS and queue < service:
        return 0
    return max(queue + arrived - service, 0)


@kernel
def step_rows(arrivals: Floats, service: Floats, rule: int, busy_from: int) -> Floats:
    """The transition of one step: the law after it from each queue up to `busy_from`."""
    rows = np.zeros((busy_from + 1, busy_from + len(arrivals)))
    for chances in range(busy_from + 1):
        if service[chances] > 0.0:
            for queue in range(busy_from + 1):
                for arrived in range(len(arrivals)):
                    after = queue_after(queue, arrived, chances, rule)
                    rows[queue, after] += service[chances] * arrivals[arrived]
    return rows


@kernel
def step_outcomes(
    arrivals: Floats, service: Floats, rule: int, cap: int, next_cap: int
) -> tuple[Floats, Floats]:
    """The joint law of a step's departures and the queue after it, from each queue up to `cap`.

    The first array is indexed [queue, queue after, departures], for the steps that leave a queue,
    and the second [queue, departures] for the others. Queues past `next_cap` count as that.
    """
    # Where a queue is left, the departures are the service or the number of a positive rule.
    most_if_queued = max(len(service) - 1, rule if rule < len(arrivals) else 0)
    queued = np.zeros((cap + 1, next_cap + 1, most_if_queued + 1))
    emptied = np.zeros((cap + 1, len(service) + len(arrivals)))
    for queue in range(cap + 1):
        for chances in range(len(service)):
            for arrived in range(len(arrivals)):
                after = queue_after(queue, arrived, chances, rule)
                left = queue + arrived - after
                probability = service[chances] * arrivals[arrived]
                if min(after, next_cap) == 0:
                    emptied[queue, left] += probability
                else:
                    queued[queue, min(after, next_cap), left] += probability
    return queued, emptied


@kernel
def arrivals_at(schedule: Schedule, state: int, floor: float) -> Floats:
    """The law of the arrivals in a state of the trellis, down to `floor`."""
    return trimmed(table_at(schedule.arrivals, state), floor)


@kernel
def busy_queues(service: Floats, rules: Array) -> Array:
    """The field `busy_from` of a schedule. A positive rule needs a column for a service of 1."""
    busy_from = np.zeros(len(rules), np.int64)
    for step in range(len(rules)):
        busy_from[step] = rules[step] > 0
        for chances in range(service.shape[1]):
            if service[step, chances] > 0.0:
                busy_from[step] = max(busy_from[step], chances)
    return busy_from


@kernel
def schedule_of(arrivals: Floats, service: Floats, rules: Array) -> Schedule:
    """The schedule of independent steps, from a row of probabilities for each in both tables."""
    steps, width = arrivals.shape
    means = np.zeros(steps)
    drift = 0.0
    for step in range(steps):
        means[step] = table_mean(arrivals[step])
        drift += table_mean(service[step]) - means[step]

    # The start and then a state for each step, in one line.
    layer = np.zeros(steps + 2, np.int64)
    edge = np.zeros(steps + 2, np.int64)
    law = np.zeros(steps + 2, np.int64)
    bound = np.zeros(steps + 2, np.int64)
    certain = np.zeros(steps + 2)
    for state in range(steps + 2):
        layer[state] = state
        edge[state] = min(state, steps)
        law[state] = max(state - 1, 0)
        bound[state] = state * width
        certain[state] = 1.0
    trellis = Trellis(
        layer=layer,
        mass=certain[:-1],
        law=law[:-1],
        edge=edge,
        source=layer[:-2],
        target=layer[1:-1],
        probability=certain[:-2],
        bound=bound[:-1],
        tables=arrivals.reshape(steps * width),
        means=means,
    )
    return Schedule(trellis, service, rules, busy_queues(service, rules), drift)
