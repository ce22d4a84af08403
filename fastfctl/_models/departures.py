"""The departures from a signal with any service, as a trellis.

Given the queue and the state of the arrivals, what leaves later does not depend on what has left.
So a state of the departures is such a pair, together with what left in its own slot. Queues are
capped at what the rest of the cycle can serve, since longer ones give the same departures.
"""

from typing import NamedTuple

import numpy as np

from fastfctl._kernels.laws.pmf import NEGLIGIBLE, trimmed
from fastfctl._kernels.laws.trellis import Trellis
from fastfctl._kernels.periodic.schedule import Schedule, step_outcomes
from fastfctl._kernels.records import Array, Floats
from fastfctl._models.trellis_layout import (
    Flows,
    SlotLaw,
    assemble,
    check_links,
    concatenated,
    laws_of,
    states_in,
)
from fastfctl._util import interruptible


class _Outcomes(NamedTuple):
    """What a slot can do: the queue that each outcome leaves, and its law of departures.

    `probability[n, k]` is that of the outcome k, from a queue of n.
    """

    probability: Floats
    queue: Array
    departures: list[SlotLaw]


class _States(NamedTuple):
    """The states of the departures that share a slot and a state of the arrivals."""

    number: Array
    queue: Array
    mass: Floats


def any_departures(schedule: Schedule, start: Floats) -> Trellis:
    """The departures in a cycle that starts with these probabilities of the queue.

    The last of them is that of all queues from the most that a cycle can serve on.
    """
    arrivals = schedule.arrivals
    tables = [trimmed(law.table, NEGLIGIBLE * min(law.mean, 1.0)) for law in laws_of(arrivals)]
    caps = np.append(schedule.busy_from[::-1].cumsum()[::-1], 0).tolist()
    queues = np.minimum(np.arange(len(start)), caps[0])

    # The start is one state, whatever the queue is.
    states = {0: _States(np.zeros(len(start), np.int64), queues, start)}
    slots = [0]
    laws = [SlotLaw(np.ones(1), 0.0)]
    edges = []
    edge_count = 0
    for step in range(len(schedule.rules)):
        interruptible.check_cancelled()
        links = np.arange(*arrivals.edge[arrivals.layer[step : step + 2]])
        for state in states_in(arrivals, step + 1).tolist():
            table = tables[arrivals.law[state]]
            outcomes = _outcomes(schedule, step, table, caps[step], caps[step + 1])
            numbers = len(slots) + np.arange(len(outcomes.queue))
            mass = np.zeros(len(numbers))
            for link in links[arrivals.target[links] == state].tolist():
                before = states[arrivals.source[link]]
                weight = before.mass * arrivals.probability[link]
                flow = weight[:, None] * outcomes.probability[before.queue]
                source, target = np.nonzero(flow)
                edges.append(Flows(before.number[source], numbers[target], flow[source, target]))
                mass += flow.sum(axis=0)
                edge_count += len(source)
                check_links(edge_count)
            states[state] = _States(numbers, outcomes.queue, mass)
            slots += [step + 1] * len(numbers)
            laws += outcomes.departures
    return assemble(np.array(slots), np.arange(len(laws)), concatenated(edges), laws)


def _outcomes(schedule: Schedule, step: int, table: Floats, cap: int, next_cap: int) -> _Outcomes:
    """The outcomes of a step with this table of arrivals, from each queue up to `cap`.

    An outcome that leaves a queue has one number of departures. Those that leave none can have as
    many as arrive, so there is just one for each queue before, with a law of departures.
    """
    service = schedule.service[step, : schedule.busy_from[step] + 1]
    queued, emptied = step_outcomes(table, service, schedule.rules[step], cap, next_cap)
    queue, left = np.nonzero(queued.any(axis=0))
    laws = [SlotLaw(np.eye(1, count + 1, count)[0], float(count)) for count in left.tolist()]

    prob_emptied = emptied.sum(axis=1)
    emptying = np.flatnonzero(prob_emptied)
    for before in emptying.tolist():
        pmf = trimmed(emptied[before], 0.0) / prob_emptied[before]
        laws.append(SlotLaw(pmf, float(pmf @ np.arange(len(pmf)))))

    probability = np.hstack([queued[:, queue, left], np.diag(prob_emptied)[:, emptying]])
    return _Outcomes(probability, np.append(queue, np.zeros_like(emptying)), laws)
