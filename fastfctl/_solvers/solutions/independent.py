"""The solution of a model with independent arrivals, from its overflow law slot by slot."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.cycle import propagation, slots
from fastfctl._kernels.cycle.form import cycle_kinds, never_overflows
from fastfctl._kernels.cycle.sizes import cycle_sizes
from fastfctl._kernels.cycle.slots import GreenSlot, Lane
from fastfctl._kernels.distributions import back, delay
from fastfctl._kernels.distributions.departures import period_of
from fastfctl._kernels.laws.counts import largest
from fastfctl._kernels.laws.geometric_tail import added, mixed, total
from fastfctl._kernels.laws.pmf import NEGLIGIBLE
from fastfctl._kernels.laws.trellis import Trellis
from fastfctl._kernels.records import CYCLE_RED, Floats, GeometricTailLaw
from fastfctl._models import trellis
from fastfctl._models.departures import any_departures
from fastfctl._models.pattern import MAX_CYCLE, checked_slot_law
from fastfctl._models.queues import FCTL, Model
from fastfctl._models.schedules import checked_sizes, schedule_of
from fastfctl._solvers.solutions.base import Solution
from fastfctl._solvers.solutions.distribution import Distribution
from fastfctl._solvers.solutions.sizes import (
    checked_back_cost,
    checked_delay_cost,
    checked_queue_cost,
)
from fastfctl._util import interruptible, limits


def lane_of(model: Model) -> Lane:
    """The kernels' view of a scalar model."""
    return slots.lane_at(model._point(), 0)


def _joined(law: GeometricTailLaw, pmf: Floats) -> GeometricTailLaw:
    """`added`, open to Ctrl-C however long the two laws are."""
    return interruptible.run(lambda _: added(law, pmf, NEGLIGIBLE), len(law.head) * len(pmf))


class _Kind(NamedTuple):
    """A kind of cycle, with the true length of its red."""

    weight: float
    green: int
    red: float


class _Clearing(NamedTuple):
    """When the queue clears.

    `prob_empty[k]` is P(empty after k slots) among the greens that last beyond them.
    `effective_green` is the law of the busy green slots, if no queue forms again.
    """

    prob_empty: Floats
    effective_green: Floats


class IndependentSolution(Solution):
    """A solution from the law of its overflow, with the always-green queue in it."""

    def __init__(self, model: Model, method: str, overflow: GeometricTailLaw) -> None:
        super().__init__(model, method)
        self._start = overflow
        # For each kind of cycle the last green slot asked for and its law, so that asking for one
        # slot after another costs one green in all.
        self._reached: dict[int, tuple[int, GeometricTailLaw]] = {}

    @functools.cached_property
    def _lane(self) -> Lane:
        """The kernels' view of the model."""
        return lane_of(self.model)

    @functools.cached_property
    def _cycle_kinds(self) -> list[_Kind]:
        """The rows of the lane's cycles."""
        return [_Kind(weight, int(green), red) for weight, green, red in self._lane.cycles.tolist()]

    @functools.cached_property
    def _green_slot(self) -> GreenSlot:
        """The laws of a green slot."""
        return slots.green_slot(self._lane.form, self._lane.variant, NEGLIGIBLE)

    @functools.cached_property
    def _is_endless(self) -> bool:
        """Whether the queue has no largest value, though the part of it that is held may have."""
        form, _, variant = self._lane
        can_be_held_up = variant.turning and largest(form.arrivals) > variant.passing
        return bool(can_be_held_up or not never_overflows(form))

    def _check_size(self, steps: float) -> float:
        """The cost of a red and `steps` slots of each kind of cycle, unless it is too large."""
        return checked_queue_cost(self.model, self._lane, len(self._start.head), steps)

    def _through_red(self, row: int) -> GeometricTailLaw:
        """The queue at the start of the green of one kind of cycle."""
        form = self._lane.form
        floor = slots.floor_in_red(form, NEGLIGIBLE)
        return _joined(self._start, slots.in_red(form, form.cycles[row, CYCLE_RED], floor))

    def _through_green(self, law: GeometricTailLaw, count: int) -> GeometricTailLaw:
        """The queue `count` green slots after `law`."""
        slot = self._green_slot
        cost = count * len(law.head) * len(slot.joining)
        sums_queue = False
        arguments = (law, slot, count, NEGLIGIBLE, sums_queue)
        return interruptible.run(propagation.through_green, cost, *arguments).law

    def _after_green_slots(self, row: int, count: int) -> GeometricTailLaw:
        """The queue after `count` green slots of one kind of cycle."""
        reached, law = self._reached.get(row, (0, None))
        if law is None or reached > count:
            reached = 0
            law = self._through_red(row)
        law = self._through_green(law, count - reached)
        self._reached[row] = (count, law)
        return law

    def _before_each_green_slot(self, row: int) -> Iterator[GeometricTailLaw]:
        """The queue at the start of each green slot of one kind of cycle."""
        law = self._start
        for count in range(self._cycle_kinds[row].green):
            law = self._through_green(law, 1) if count else self._through_red(row)
            yield law

    def _into_red(self, law: GeometricTailLaw, red: float, elapsed: float) -> GeometricTailLaw:
        """The queue when `elapsed` slots of a red have passed, which began with `law`."""
        return _joined(law, slots.in_part_of_red(self._lane, red, elapsed, NEGLIGIBLE))

    def _last_slot(self) -> int:
        if self._lane.variant.bulk:
            return 1
        _, greens, reds = zip(*self._cycle_kinds, strict=True)
        return math.floor(period_of(self._lane.cycles) or min(greens) + min(reds))

    def _overflow(self) -> Distribution:
        return Distribution(self._start, self._is_endless)

    def _back_of_queue(self) -> Distribution:
        cost = checked_back_cost(self.model, self._lane, len(self._start.head))
        arguments = (self._start, self._lane.form, NEGLIGIBLE)
        return Distribution(interruptible.run(back.back_law, cost, *arguments), self._is_endless)

    def _queue_after(self, count: int) -> Distribution:
        if self._lane.variant.bulk and count == 1:
            return self.overflow
        kinds = self._cycle_kinds
        cost = self._check_size(min(count, max(kind.green for kind in kinds)))
        if count == 0:
            arguments = (self._start, self._lane.form, NEGLIGIBLE)
            law = interruptible.run(lambda _: propagation.start_of_green(*arguments), cost)
            return Distribution(law, self._is_endless)

        mixture = GeometricTailLaw(np.zeros(1), self._start.decay)
        for row, kind in enumerate(kinds):
            # With one kind of cycle, its green ends with the overflow law.
            law = self._start
            if count < kind.green or len(kinds) > 1:
                law = self._after_green_slots(row, min(count, kind.green))
            if count > kind.green:
                law = self._into_red(law, kind.red, float(count - kind.green))
            mixture = mixed(mixture, 1.0, law, kind.weight)
        return Distribution(mixture, self._is_endless)

    def _queue_at_random(self) -> Distribution:
        lane = self._lane
        if lane.variant.bulk:
            return self.overflow
        self._check_size(cycle_sizes(lane, NEGLIGIBLE).slots)
        in_slot = slots.arrivals_in(lane.form.arrivals, 1.0, NEGLIGIBLE)
        mixture = GeometricTailLaw(np.zeros(1), self._start.decay)
        for row, kind in enumerate(self._cycle_kinds):
            # The part slot comes first, and counts for its length.
            part = kind.red % 1.0
            mixture = mixed(mixture, 1.0, self._start, kind.weight * part)
            for slot in range(math.floor(kind.red)):
                # Arrivals that replace those of a red are not independent from slot to slot.
                if slot == 0 or lane.variant.red_replaced:
                    law = self._into_red(self._start, kind.red, part + slot)
                else:
                    law = _joined(law, in_slot)
                mixture = mixed(mixture, 1.0, law, kind.weight)
            for law in self._before_each_green_slot(row):
                mixture = mixed(mixture, 1.0, law, kind.weight)
        return Distribution(mixture, self._is_endless)

    def _wait_of(self, slot: int | None) -> int:
        """The slots from an arrival in `slot` to the end of its green, as `delay_law` takes it."""
        if slot is None or self._lane.variant.bulk:
            return delay.ANY_SLOT
        _, green, red = self._cycle_kinds[0]
        if len(self._cycle_kinds) > 1 or (slot > green and not red.is_integer()):
            raise ValueError(
                f"slot {slot} has no fixed place in a cycle with part slots or a random timing: "
                "use delay(), the delay of any vehicle"
            )
        return green - slot if slot <= green else 2 * green + int(red) - slot

    def _delay(self, slot: int | None) -> Distribution:
        lane = self._lane
        if self.model._is_stuck():
            raise ValueError(
                f"nothing ever leaves {self.model!r}, so its delay has no distribution"
            )
        wait = self._wait_of(slot)
        cost = checked_delay_cost(self.model, lane, len(self._start.head))
        if not period_of(lane.cycles):
            # It is not known beforehand how long such a law takes to settle.
            cost = math.inf
        law = interruptible.run(delay.delay_law, cost, lane, self._start, wait, NEGLIGIBLE)
        if math.isnan(law.decay):
            raise ValueError(limits.too_large(f"the delay law of {self.model!r}"))

        # A vehicle that has to queue may stall any number of times.
        stalls_in_queue = lane.form.stall > 0 and bool(lane.cycles[:, CYCLE_RED].any())
        return Distribution(law, endless=self._is_endless or stalls_in_queue)

    @functools.cached_property
    def _when_cleared(self) -> _Clearing:
        """When the queue clears. It does so in a slot that starts with one and that none joins."""
        longest = max(kind.green for kind in self._cycle_kinds)
        self._check_size(longest)
        empty = np.zeros(longest)
        lasting = np.zeros(longest)
        used = np.zeros(longest + 1)
        prob_none_join = self._green_slot.joining[0]
        for row, (weight, green, _) in enumerate(self._cycle_kinds):
            lasting[:green] += weight
            if green == 0:
                used[0] += weight
            for count, law in enumerate(self._before_each_green_slot(row)):
                empty[count] += weight * law.head[0] / total(law)
                if count == 0:
                    used[0] += weight * law.head[0]
                from_one = law.head[1:] if len(law.head) > 1 else law.head * math.exp(-law.decay)
                if count < green - 1:
                    used[count + 1] += weight * (prob_none_join * from_one[0])
                else:
                    used[green] += weight * total(GeometricTailLaw(from_one, law.decay))
        return _Clearing(empty / lasting, used)

    def _prob_empty(self) -> Floats:
        return np.minimum(self._when_cleared.prob_empty, 1.0)

    def _effective_green(self) -> Distribution:
        if len(self._green_slot.from_empty) > 1:
            raise ValueError(
                "a turning lane has no effective green, since its queue can form again after it "
                "has cleared: see prob_empty"
            )
        used = self._when_cleared.effective_green
        # A queue that has no largest value can outlast the longest green.
        longest = len(used) - 1 if self._is_endless else None
        return Distribution(GeometricTailLaw(used, math.inf), largest=longest)

    def _departures(self) -> Trellis:
        green, cycle = _whole_timing(self.model)
        # First, since it refuses laws whose effective green would take minutes.
        law = checked_slot_law("the arrivals behind an output", self.model.arrivals)
        service = self.model._service()
        if not service.is_plain_green():
            schedule = schedule_of(law, service, NEGLIGIBLE)
            checked_sizes(schedule, NEGLIGIBLE)
            queue = self.queue(0)
            # All queues that outlast the green give the same departures.
            start = np.append(queue.pmf(np.arange(green)), queue.sf(green - 1))
            return any_departures(schedule, start)

        # A platoon of one vehicle a slot, and then the arrivals themselves.
        arrivals = trellis.steady(law, cycle)
        used = self.effective_green
        cleared = np.zeros(cycle + 1)
        cleared[:green] = used.pmf(np.arange(green))
        return trellis.departures(arrivals, cleared, np.asarray(used.sf(np.arange(green))))


def _whole_timing(model: Model) -> tuple[int, int]:
    """The green and the cycle of a model whose departures are a pattern."""
    if not isinstance(model, FCTL):
        reason = "it has no fixed cycle of green and red slots"
    else:
        (_, green, red), *longer = cycle_kinds(float(model.green), float(model.red)).tolist()
        if not longer and red.is_integer() and green >= 1 and green + red <= MAX_CYCLE:
            return int(green), int(green + red)
        reason = (
            "that needs whole slots, at least one of them green "
            f"and at most {MAX_CYCLE:,} in a cycle"
        )
    raise ValueError(f"{model!r} has no output as a Pattern: {reason}")
