"""The solution of a model with independent arrivals: every law follows from the overflow law, slot by slot."""

import functools
import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from fastfctl._kernels.cycle import slots
from fastfctl._kernels.cycle.form import cycle_kinds
from fastfctl._kernels.cycle.slots import Lane
from fastfctl._kernels.distributions import delay
from fastfctl._kernels.distributions.departures import period_of
from fastfctl._kernels.laws.geometric_tail import added, mixed, served, total
from fastfctl._kernels.laws.pmf import NEGLIGIBLE
from fastfctl._kernels.laws.trellis import Trellis
from fastfctl._kernels.records import Floats, GeometricTailLaw
from fastfctl._models import trellis
from fastfctl._models.pattern import MAX_CYCLE, one_law
from fastfctl._models.queues import FCTL, Model
from fastfctl._solvers.solutions.base import Solution
from fastfctl._solvers.solutions.distribution import Distribution
from fastfctl._solvers.solutions.sizes import checked_delay_cost, checked_queue_cost
from fastfctl._util import interruptible, limits


def lane_of(model: Model) -> Lane:
    """The kernels' view of a scalar model."""
    return slots.lane_at(model._point(), 0)


def _joined(law: GeometricTailLaw, pmf: Floats) -> GeometricTailLaw:
    """`added`, open to Ctrl-C however long the two laws are."""
    return interruptible.run(lambda _: added(law, pmf, NEGLIGIBLE), len(law.head) * len(pmf))


def _served(law: GeometricTailLaw, pmf: Floats, fresh: Floats) -> GeometricTailLaw:
    return interruptible.run(
        lambda _: served(law, pmf, fresh, NEGLIGIBLE), len(law.head) * len(pmf)
    )


class IndependentSolution(Solution):
    """A solution from the law of its overflow, with the queue of a turning lane in it."""

    def __init__(self, model: Model, method: str, overflow: GeometricTailLaw) -> None:
        super().__init__(model, method)
        self._start = overflow
        # For each kind of cycle the last green slot reached and its law, so that a pass through a green is linear.
        self._reached: dict[int, tuple[int, GeometricTailLaw]] = {}

    @functools.cached_property
    def _lane(self) -> Lane:
        return lane_of(self.model)

    @functools.cached_property
    def _kinds(self) -> list[tuple[float, int, float]]:
        """The weight, green and red of each kind of cycle."""
        return [(weight, int(green), red) for weight, green, red in self._lane.cycles.tolist()]

    def _check_size(self, steps: float) -> float:
        """The cost of `steps` slots of each kind of cycle and the sum over a red. Refuses it if it is too much."""
        return checked_queue_cost(self.model, self._lane, len(self._start.head), steps)

    def _in_green(self, kind: int, last: int, resume: bool = False) -> Iterator[GeometricTailLaw]:
        """The queue after 0, ..., `last` green slots of one kind of cycle. `resume` skips those seen before."""
        joining, fresh = slots.green_slot(self._lane.form, self._lane.variant, NEGLIGIBLE)
        reached, law = self._reached.get(kind, (last + 1, self._start))
        if reached > last or not resume:
            reached, law = (
                0,
                _joined(
                    self._start, slots.red_arrivals(self._lane, self._kinds[kind][2], NEGLIGIBLE)
                ),
            )
        yield law
        for _ in range(reached, last):
            law = _served(law, joining, fresh)
            yield law
        self._reached[kind] = last, law

    def _in_red(self, law: GeometricTailLaw, red: float, elapsed: float) -> GeometricTailLaw:
        """The queue when `elapsed` slots of a red have passed, which began with `law`."""
        form = self._lane.form
        if self._lane.variant.red_replaced:
            share = min(elapsed / red, 1.0) if red else 1.0
            return _joined(law, slots.arrivals_in(form.extra, share, NEGLIGIBLE))
        return _joined(law, slots.arrivals_in(form.arrivals, elapsed, NEGLIGIBLE))

    def _last_slot(self) -> int:
        if self._lane.variant.bulk:
            return 1
        _, greens, reds = zip(*self._kinds, strict=True)
        return math.floor(period_of(self._lane.cycles) or min(greens) + min(reds))

    def _overflow(self) -> Distribution:
        return Distribution(self._start)

    def _queue_after(self, count: int) -> Distribution:
        if self._lane.variant.bulk and count == 1:
            return self.overflow
        cost = self._check_size(min(count, max(green for _, green, _ in self._kinds)))
        if count == 0:
            return Distribution(
                interruptible.run(
                    lambda _: slots.start_of_green(self._start, self._lane, NEGLIGIBLE), cost
                )
            )
        mixture = GeometricTailLaw(np.zeros(1), self._start.decay)
        for kind, (weight, green, red) in enumerate(self._kinds):
            law = self._start
            if count < green or len(self._kinds) > 1:
                (law,) = deque(self._in_green(kind, min(count, green), resume=True), maxlen=1)
            if count > green:
                law = self._in_red(law, red, float(count - green))
            mixture = mixed(mixture, 1.0, law, weight)
        return Distribution(mixture)

    def _queue_at_random(self) -> Distribution:
        if self._lane.variant.bulk:
            return self.overflow
        self._check_size(slots.sizes(self._lane, NEGLIGIBLE)[0])
        joining = slots.arrivals_in(self._lane.form.arrivals, 1.0, NEGLIGIBLE)
        mixture = GeometricTailLaw(np.zeros(1), self._start.decay)
        for kind, (weight, green, red) in enumerate(self._kinds):
            # The part slot comes first, and counts for its length.
            part = red % 1.0
            mixture = mixed(mixture, 1.0, self._start, weight * part)
            for slot in range(math.floor(red)):
                if slot == 0 or self._lane.variant.red_replaced:
                    law = self._in_red(self._start, red, part + slot)
                else:
                    law = _joined(law, joining)
                mixture = mixed(mixture, 1.0, law, weight)
            for law in self._in_green(kind, green - 1) if green else ():
                mixture = mixed(mixture, 1.0, law, weight)
        return Distribution(mixture)

    def _delay(self, slot: int | None) -> Distribution:
        lane, only = self._lane, delay.ANY_SLOT
        if self.model._is_stuck():
            raise ValueError(
                f"nothing ever leaves {self.model!r}, so its delay has no distribution"
            )
        if slot is not None and not lane.variant.bulk:
            _, green, red = self._kinds[0]
            if len(self._kinds) > 1 or (slot > green and not red.is_integer()):
                raise ValueError(
                    f"slot {slot} has no fixed place in a cycle with part slots or a random timing: "
                    "use delay(), the delay of any vehicle"
                )
            only = green - slot if slot <= green else 2 * green + int(red) - slot
        cost = checked_delay_cost(self.model, lane, len(self._start.head))
        # Without a period it is not known beforehand how long the law takes to settle.
        law = interruptible.run(
            delay.delay_law,
            cost if period_of(lane.cycles) else math.inf,
            lane,
            self._start,
            only,
            NEGLIGIBLE,
        )
        if math.isnan(law.decay):
            raise ValueError(limits.too_large(f"the delay law of {self.model!r}"))
        waits = bool(lane.cycles[:, 2].any()) or self._start.decay < math.inf
        return Distribution(
            law, endless=self._start.decay < math.inf or (waits and lane.form.stall > 0)
        )

    @functools.cached_property
    def _clearing(self) -> tuple[Floats, Floats]:
        """q_k among the greens that last beyond k slots, and the law of the effective green if no queue re-forms."""
        longest = max(green for _, green, _ in self._kinds)
        self._check_size(longest)
        empty, lasting, used = np.zeros(longest), np.zeros(longest), np.zeros(longest + 1)
        falls = slots.green_slot(self._lane.form, self._lane.variant, NEGLIGIBLE)[0][0]
        for kind, (weight, green, _) in enumerate(self._kinds):
            lasting[:green] += weight
            used[0] += weight * (green == 0)
            for count, law in enumerate(self._in_green(kind, green - 1) if green else ()):
                busy = GeometricTailLaw(
                    law.head[1:] if len(law.head) > 1 else law.head * math.exp(-law.decay),
                    law.decay,
                )
                empty[count] += weight * law.head[0] / total(law)
                used[0] += weight * law.head[0] * (count == 0)
                used[count + 1] += weight * (
                    total(busy) if count == green - 1 else falls * busy.head[0]
                )
        return empty / lasting, used

    def _prob_empty(self) -> Floats:
        return np.minimum(self._clearing[0], 1.0)

    def _effective_green(self) -> Distribution:
        if len(slots.green_slot(self._lane.form, self._lane.variant, NEGLIGIBLE)[1]) > 1:
            raise ValueError(
                "a turning lane has no effective green, since its queue can form again after it has cleared: "
                "see prob_empty"
            )
        return Distribution(GeometricTailLaw(self._clearing[1], math.inf))

    def _departures(self) -> Trellis:
        green, cycle = _whole_timing(self.model)
        # First, since it refuses laws whose effective green would take minutes.
        arrivals = trellis.steady(
            one_law("the arrivals behind an output", self.model.arrivals), cycle
        )
        used = self.effective_green
        cleared = np.zeros(cycle + 1)
        cleared[:green] = used.pmf(np.arange(green))
        return trellis.departures(arrivals, cleared, np.asarray(used.sf(np.arange(green))))


def _whole_timing(model: Model) -> tuple[int, int]:
    """The green and the cycle of a model whose departures are a pattern."""
    # What arrives in a red only shapes the platoon.
    variants = [name for name in model._variants_used() if name != "red_arrivals"]
    if not isinstance(model, FCTL):
        reason = "it has no fixed cycle of green and red slots"
    elif variants:
        reason = f"with {' or '.join(variants)}, its departures are not a platoon followed by the arrivals"
    else:
        (_, green, red), *longer = cycle_kinds(float(model.green), float(model.red)).tolist()
        if not longer and red.is_integer() and green >= 1 and green + red <= MAX_CYCLE:
            return int(green), int(green + red)
        reason = f"that needs whole slots, at least one of them green and at most {MAX_CYCLE:,} in a cycle"
    raise ValueError(f"{model!r} has no output as a Pattern: {reason}")
