"""One cycle of a model, from an end of green to the next, as `transient` plays it."""

import functools
import math
from typing import NamedTuple, Protocol

import numpy as np

from fastfctl._kernels.cycle.form import never_overflows
from fastfctl._kernels.cycle.slots import Lane
from fastfctl._kernels.distributions import transient as kernels
from fastfctl._kernels.distributions.costs import transient_sizes
from fastfctl._kernels.distributions.transient import ShiftedPmf
from fastfctl._kernels.laws.counts import largest
from fastfctl._kernels.laws.pmf import NEGLIGIBLE
from fastfctl._kernels.laws.trellis import Trellis
from fastfctl._kernels.periodic.passes import through_steps
from fastfctl._kernels.periodic.period import left_waiting
from fastfctl._kernels.records import CYCLE_GREEN, CYCLE_RED, Floats
from fastfctl._models.laws import Law, Poisson
from fastfctl._models.pattern import Pattern
from fastfctl._models.queues import Model
from fastfctl._models.schedules import LongestQueue, mean_arrivals, schedule_of, sizes_of
from fastfctl._models.service import Service
from fastfctl._models.trellis_layout import TINY, states_in, widths
from fastfctl._solvers.solutions.independent import lane_of
from fastfctl._util import interruptible


class LinkedPmf(NamedTuple):
    """A `ShiftedPmf`, and its `joint` law with the states of a pattern after so many `slots`."""

    pmf: Floats
    offset: int
    joint: Floats
    pattern: Trellis
    slots: int


Queue = ShiftedPmf | LinkedPmf


class Cycle(Protocol):
    """What `transient` asks of a cycle."""

    @property
    def arrivals(self) -> float:
        """The mean number of arrivals."""

    @property
    def longest(self) -> float:
        """The most slots that the cycle can have."""

    @property
    def has_no_largest(self) -> bool:
        """Whether the cycle can leave an overflow of any length."""

    def sizes(self, cycles: int) -> tuple[float, float, float]:
        """After so many cycles, roughly: a law's entries, its longest queue, and a cycle's cost."""

    def after(self, queue: Queue, cost: float) -> tuple[Queue, float]:
        """The queue after the cycle, and the mean sum of the queue over its slots."""

    def wait_to_leave(self, queue: Queue, ahead: int) -> float:
        """The mean total of the slots that a queue will still wait, but for its first `ahead`."""

    def with_rate(self, rate: float) -> "Cycle":
        """The cycle with Poisson arrivals of `rate` a slot in place of its own."""


def cycle_of_model(model: Model) -> Cycle:
    """The cycle of one model."""
    if model._has_form:
        return FormCycle(lane_of(model))
    return PeriodicCycle(model.arrivals, model._service())


class FormCycle:
    """The `Cycle` of a model with a characteristic form."""

    def __init__(self, lane: Lane) -> None:
        self._lane = lane

    @functools.cached_property
    def arrivals(self) -> float:
        return kernels.arrivals_in_cycle(self._lane)

    @property
    def longest(self) -> float:
        cycles = self._lane.cycles
        return float((cycles[:, CYCLE_GREEN] + cycles[:, CYCLE_RED]).max())

    @functools.cached_property
    def has_no_largest(self) -> bool:
        form = self._lane.form
        unbounded = math.inf in (largest(form.arrivals), largest(form.extra))
        return unbounded and (self._lane.variant.queue_can_reform or not never_overflows(form))

    def sizes(self, cycles: int) -> tuple[float, float, float]:
        return transient_sizes(self._lane, float(cycles), NEGLIGIBLE)

    def after(self, queue: Queue, cost: float) -> tuple[Queue, float]:
        start = ShiftedPmf(queue.pmf, queue.offset)
        return interruptible.run(kernels.one_cycle_on, cost, start, self._lane, NEGLIGIBLE)

    def wait_to_leave(self, queue: Queue, ahead: int) -> float:
        left = ShiftedPmf(queue.pmf, queue.offset)
        return kernels.wait_to_leave(left, self._lane, ahead, NEGLIGIBLE)

    def with_rate(self, rate: float) -> Cycle:
        return FormCycle(kernels.with_rare_arrivals(self._lane, rate))


class PeriodicCycle:
    """The `Cycle` of a periodic signal, or of a signal that a pattern feeds.

    It takes the slots after the end of green from one cycle of a pattern, and the others from the
    next. Those first slots belong with the green before them, if that had a pattern of the same
    states and ended in the same slot. Otherwise they are drawn anew.
    """

    def __init__(self, arrivals: Law | Pattern, service: Service) -> None:
        self._stream = arrivals
        self._service = service
        self.longest = float(len(service.rules))
        self.arrivals = mean_arrivals(arrivals, len(service.rules))
        self._floor = max(NEGLIGIBLE * (min(self.arrivals, 1.0) or 1.0), TINY)
        self._schedule = schedule_of(arrivals, service, self._floor)
        self._top = int(service.busy_from.sum())
        self._first = service.end % len(service.rules)

    @functools.cached_property
    def has_no_largest(self) -> bool:
        return LongestQueue(self._stream, self._schedule).is_unbounded_after_cycle(self._first)

    def sizes(self, cycles: int) -> tuple[float, float, float]:
        sizes = sizes_of(self._schedule, self._floor)
        # Each cycle adds its spread, and those add up as a root.
        width = sizes.length * math.sqrt(cycles)
        longest = width + cycles * max(-self._schedule.drift, 0.0)
        states = int(widths(self._schedule.arrivals).max())
        return width * states, longest, width * sizes.terms

    def _joint_with_states(self, queue: Queue) -> Floats:
        """The joint law of a queue and the states from which this cycle starts."""
        pattern = self._schedule.arrivals
        slots = self._service.end
        if (
            isinstance(queue, LinkedPmf)
            and queue.slots == slots
            and _same_states(queue.pattern, pattern)
        ):
            return queue.joint
        return np.outer(pattern.mass[states_in(pattern, slots)], queue.pmf)

    def after(self, queue: Queue, cost: float) -> tuple[Queue, float]:
        # A queue that outlasts the cycle moves as a shorter one would, so some are set aside.
        set_aside = max(queue.offset - self._top, 0)
        start = np.pad(self._joint_with_states(queue), [(0, 0), (queue.offset - set_aside, 0)])
        slots = len(self._service.rules)
        arguments = (self._schedule, start[:, None], self._first, slots, self._floor)
        joint, means = interruptible.run(through_steps, cost, *arguments)

        pmf = joint.sum(axis=(0, 1))
        held = np.flatnonzero(pmf)
        kept = slice(held[0], held[-1] + 1)
        total = pmf.sum()
        law = (pmf[kept] / total, set_aside + int(held[0]), joint[:, 0, kept] / total)
        after = LinkedPmf(*law, self._schedule.arrivals, self._service.end)
        return after, float(means[:-1].sum()) + slots * set_aside

    def wait_to_leave(self, queue: Queue, ahead: int) -> float:
        pmf = np.pad(queue.pmf, (queue.offset, 0))
        arguments = (self._schedule, pmf, self._first, ahead, self._floor)
        queued = interruptible.run(lambda _: left_waiting(*arguments), len(pmf) * self._top)
        return float(queued.sum())

    def with_rate(self, rate: float) -> Cycle:
        return PeriodicCycle(Poisson(rate), self._service)


def _same_states(one: Trellis, other: Trellis) -> bool:
    """Whether two patterns pass through their states alike, whatever arrives in them."""
    fields = ("layer", "source", "target", "probability")
    return one is other or all(np.array_equal(getattr(one, f), getattr(other, f)) for f in fields)
