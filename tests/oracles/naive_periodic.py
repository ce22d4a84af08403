"""A signal with any service, by the slot-by-slot chain on a truncated queue.

It reads a model's public arguments alone, and shares none of the package's mathematics.
"""

import functools
import itertools

import naive
import numpy as np
from hypothesis import strategies as st
from naive_patterns import LAWS, mixtures

import fastfctl as ff

# The queues of the truncated chain, and the entries of a slot's law of arrivals.
SIZE = 120
MOST_ARRIVALS = 40
QUEUES = np.arange(SIZE)


class Signal:
    """A `PeriodicSignal`, or an `FCTL` in whole slots."""

    def __init__(self, model):
        self.model = model
        if isinstance(model, ff.FCTL):
            green = {0: model.stall, 1: 1 - model.stall}
            self.service = [green] * int(model.green) + [{0: 1.0}] * int(model.red)
        else:
            self.service = [
                dict(enumerate(naive.pmf(s, 9))) if isinstance(s, ff.Law) else {s: 1.0}
                for s in model.service
            ]
        self.service = [{s: p for s, p in law.items() if p} for law in self.service]
        self.cycle = len(self.service)
        self.is_green = [max(law) > 0 for law in self.service]
        self.end = self.cycle - self.is_green[::-1].index(True)
        steady = [(1.0, [model.arrivals] * self.cycle)]
        components = getattr(model.arrivals, "components", steady)
        self.weights = np.array([weight for weight, _ in components])
        self.pmfs = [[naive.pmf(law, MOST_ARRIVALS) for law in row] for _, row in components]

    def rule(self, slot, queue, arrived, served):
        """The queue after a slot, for arrays of queues and arrivals."""
        after = np.maximum(queue + arrived - served, 0)
        turning = self.model.turning
        if isinstance(self.model, ff.PeriodicSignal):
            return after if turning else np.where(queue < served, 0, after)
        held = np.maximum(arrived - int(turning), 0) if turning else 0
        return np.where((queue == 0) & self.is_green[slot], held, after)

    def outcomes(self, slot, pmf):
        """For each service: the queue, the arrivals, the next queue and its chance, as arrays."""
        queue, arrived = np.meshgrid(QUEUES, np.arange(len(pmf)), indexing="ij")
        for served, probability in self.service[slot].items():
            yield (
                queue,
                arrived,
                self.rule(slot, queue, arrived, served),
                probability * pmf[arrived],
            )

    def matrix(self, slot, pmf, weigh=lambda queue, arrived, after: 1.0):
        """The transition matrix of a slot, each of its outcomes with a weight."""
        found = np.zeros((SIZE, SIZE))
        for queue, arrived, after, chance in self.outcomes(slot, pmf):
            weight = chance * weigh(queue, arrived, after)
            np.add.at(found, (queue, np.minimum(after, SIZE - 1)), weight)
        return found

    @functools.cached_property
    def matrices(self):
        return [[self.matrix(*step) for step in enumerate(row)] for row in self.pmfs]

    def through(self, law, first, end):
        """Laws by component, from before the slot `first` to before `end`, and all on the way."""
        laws = [law]
        for slot in range(first, end):
            laws.append(
                np.array([p @ m[slot] for p, m in zip(laws[-1], self.matrices, strict=True)])
            )
        return np.array(laws)

    @functools.cached_property
    def queues(self):
        """At [k, component], the component's weight times the law of the queue after k slots."""
        cycles = [functools.reduce(np.matmul, row) for row in self.matrices]
        start = naive.stationary(np.tensordot(self.weights, cycles, 1))
        return self.through(np.outer(self.weights, start), 0, self.cycle)

    def served(self, slot, positions):
        """The positions after one more slot. Those who leave in it are at 0."""
        after = np.zeros(SIZE)
        for served, probability in self.service[slot % self.cycle].items():
            np.add.at(after, np.maximum(QUEUES - served, 0), probability * positions)
        return after

    def delays(self, slot, longest):
        """The mean number of a slot's vehicles that have each delay below `longest`."""
        positions = np.zeros(SIZE)
        for law, row in zip(self.queues[slot], self.pmfs, strict=True):
            has_nth = np.r_[0, np.cumsum(row[slot][::-1])[::-1][1:]]
            positions += law @ self.matrix(slot, has_nth)
        found = []
        for later in range(slot + 1, slot + 1 + longest):
            found.append(positions[0])
            positions = self.served(later, np.r_[0, positions[1:]])
        return np.array(found)

    def back_of_queue(self, first, count):
        """By following the queue together with the number who have stood in it."""
        found = np.zeros(SIZE + MOST_ARRIVALS)
        joint = np.array([np.diag(law) for law in self.queues[first]])  # [component, stood, queue]
        for slot in np.arange(first, first + count) % self.cycle:
            if slot == 0 and first:
                joint = self.weights[:, None, None] * joint.sum(axis=0)
            found[:SIZE] += joint[:, :, 0].sum(axis=0)
            joint[:, :, 0] = 0
            later = np.zeros((len(joint), len(found), SIZE))
            for before, after, row in zip(joint, later, self.pmfs, strict=True):
                for arrived in np.flatnonzero(row[slot]):
                    for served, probability in self.service[slot].items():
                        queue = np.minimum(self.rule(slot, QUEUES, arrived, served), SIZE - 1)
                        moving = probability * row[slot][arrived] * before
                        after[:SIZE, 0] += moving[:, queue == 0].sum(axis=1)
                        stays = (queue > 0) & (queue < SIZE - 1)
                        after[arrived : arrived + SIZE, queue[stays]] += moving[:, stays]
            joint = later[:, :SIZE]
        return found[:SIZE] + joint.sum(axis=(0, 2))

    def expected_product(self, weigh):
        """The mean product over a steady cycle of weigh(slot, queue, arrived, next queue)."""
        total = 0.0
        for law, row in zip(self.queues[0], self.pmfs, strict=True):
            for slot, pmf in enumerate(row):
                law = law @ self.matrix(slot, pmf, functools.partial(weigh, slot))
            total += law.sum()
        return total

    def transient(self, cycles, initial):
        """The overflow after each cycle, and the total wait of all who were ever there."""
        law = np.outer(self.weights, np.eye(SIZE)[initial])
        overflows = []
        waited = 0.0
        for _ in range(cycles):
            red = self.through(law, self.end, self.cycle)
            green = self.through(np.outer(self.weights, red[-1].sum(axis=0)), 0, self.end)
            waited += (red[:-1].sum(axis=(0, 1)) + green[:-1].sum(axis=(0, 1))) @ QUEUES
            law = green[-1]
            overflows.append(law.sum(axis=0))
        return overflows, waited + self.wait_to_leave(overflows[-1])

    def wait_to_leave(self, law):
        """The total wait of a queue at the end of green, if nobody else comes."""
        waited = 0.0
        for slot in itertools.count(self.end):
            if law @ QUEUES <= 1e-17 * waited:
                break
            waited += law @ QUEUES
            law = self.served(slot, law)
        return waited


SERVICES = [
    0,
    0,
    0,
    1,
    1,
    2,
    3,
    ff.Bernoulli(0.6),
    ff.Empirical([0.3, 0, 0.7]),
    ff.Binomial(1.5, 3),
]


@st.composite
def models(draw):
    """A `PeriodicSignal` or an `FCTL` with a pattern, of up to 7 slots, at any load."""
    cycle = draw(st.integers(1, 7))
    pattern = mixtures(cycle, most=2).map(ff.Pattern)
    if draw(st.integers(0, 3)) == 3:
        green = draw(st.integers(1, cycle))
        turning = draw(st.sampled_from([True, False, 2]))
        stall = draw(st.sampled_from([0.2, 0.0]))
        return ff.FCTL(draw(pattern), green, cycle - green, turning=turning, stall=stall)
    arrivals = draw(st.one_of(st.sampled_from(LAWS[2:]), pattern))
    service = draw(st.lists(st.sampled_from(SERVICES), min_size=cycle, max_size=cycle))
    service[draw(st.integers(0, cycle - 1))] = draw(st.sampled_from(SERVICES[3:]))
    return ff.PeriodicSignal(arrivals, service, turning=draw(st.booleans()))
