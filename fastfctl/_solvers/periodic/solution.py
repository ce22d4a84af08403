"""The solution of a periodic signal, or of a signal that a pattern feeds."""

import functools
import math

import numpy as np

from fastfctl._kernels.laws.pmf import NEGLIGIBLE
from fastfctl._kernels.laws.trellis import Trellis
from fastfctl._kernels.periodic import delay, passes
from fastfctl._kernels.periodic.back_of_queue import back_of_queue_law
from fastfctl._kernels.periodic.repeating import RepeatingLaw, Start, as_table, joined
from fastfctl._kernels.records import Floats, GeometricTailLaw
from fastfctl._models import trellis
from fastfctl._models.departures import any_departures
from fastfctl._models.pattern import Pattern
from fastfctl._models.queues import FCTL, Model
from fastfctl._models.schedules import MAX_CELLS, LongestQueue
from fastfctl._solvers.periodic.steady import SteadyState, steady_state
from fastfctl._solvers.solutions.base import Solution
from fastfctl._solvers.solutions.distribution import Distribution
from fastfctl._util import interruptible, limits
from fastfctl._util.errors import warn_inaccurate

# Mean queues within this share of each other are equally long. It is above their errors.
_SAME_MEAN = 1e-11


def steady_state_for_laws(model: Model) -> SteadyState:
    """The steady state at a floor that leaves their digits to the tails and the mean overflow."""
    steady, _ = steady_state(
        model.arrivals, model._service(), NEGLIGIBLE, lambda found: found.overflow().mean
    )
    return steady


class PeriodicSolution(Solution):
    """The steady state of a signal without a characteristic form.

    Each law has two parts: that from the short queues at the cycle's start, and that from the least
    long queue, with the excess of the long queues added. A slot is *green* if it has any service.
    """

    def __init__(self, model: Model, method: str, steady: SteadyState) -> None:
        super().__init__(model, method)
        self._steady = steady

    @functools.cached_property
    def _steady(self) -> SteadyState:
        """The steady state of a solution that was pickled without one."""
        return steady_state_for_laws(self.model)

    @functools.cached_property
    def _start(self) -> Start:
        """The law at the start of the cycle."""
        start, is_settled = self._steady.start
        if not is_settled:
            warn_inaccurate(
                f"the queue of {self.model!r} is nearly periodic, and rough past "
                f"{len(start.excess.head):,} vehicles"
            )
        return start

    @functools.cached_property
    def _parts(self) -> Floats:
        """The two parts of the queue after each number of slots."""
        parts, _ = self._steady.laws_up_to(self._last_slot())
        return parts

    @functools.cached_property
    def _is_endless(self) -> bool:
        """Whether the queue has no largest value, though all that is held of its law may have."""
        chain = self._steady.chain
        if chain.prob_long > 0 and chain.rises.any():
            return True
        return LongestQueue(self.model.arrivals, self._steady.schedule).grows_without_bound()

    def _of_parts(self, parts: Floats) -> Distribution:
        """The whole law of a queue with these two parts."""
        excess = self._start.excess
        cost = len(excess.head) * parts.shape[1]
        law = interruptible.run(lambda _: joined(parts, excess, self._steady.floor), cost)
        return Distribution(as_table(law), self._is_endless)

    def _last_slot(self) -> int:
        return len(self._steady.service.rules)

    def _overflow(self) -> Distribution:
        return self.queue(self._steady.service.end)

    def _queue_after(self, slots: int) -> Distribution:
        return self._of_parts(self._parts[slots])

    def _queue_at_random(self) -> Distribution:
        """The queue after a random slot, by (3.18) of Boon and van Leeuwaarden (2016)."""
        return self._of_parts(self._parts[1:].sum(axis=0))

    def _prob_empty(self) -> Floats:
        """The probability of no queue before each green slot, which takes a short queue."""
        return np.minimum(self._parts[:-1, 0, 0][self._steady.service.busy_from > 0], 1.0)

    def _effective_green(self) -> Distribution:
        """The number of green slots that start with a queue. After a long queue that is all."""
        steady = self._steady
        green = int(np.count_nonzero(steady.service.busy_from))
        self._check_rows("the effective green", green + 1)
        # The rows of the joint array count these slots so far.
        joint = steady.chain.short[None, None].copy()
        for step in range(steady.service.end):
            if steady.service.busy_from[step]:
                counted = np.zeros((len(joint), joint.shape[1] + 1, joint.shape[2]))
                counted[:, :-1, 0] = joint[:, :, 0]
                counted[:, 1:, 1:] = joint[:, :, 1:]
                joint = counted
            arguments = (steady.schedule, joint, step, 1, steady.floor)
            joint, _ = interruptible.run(passes.through_steps, joint.size, *arguments)
        pmf = joint.sum(axis=(0, 2))
        pmf[green] += steady.chain.prob_long
        return Distribution(GeometricTailLaw(pmf, math.inf))

    def _check_rows(self, what: str, rows: float) -> float:
        """The cost of taking so many laws through the cycle together, unless it is too large."""
        steady = self._steady
        states = int(trellis.widths(steady.schedule.arrivals).max())
        fits = states * rows * steady.sizes.length <= MAX_CELLS
        cost = rows * steady.pass_operations if fits else math.inf
        limits.check_size(cost, f"{what} of {self.model!r}")
        return cost

    def _green_with_longest_queue(self) -> tuple[int, int]:
        """The slots before the longest mean queue, and those from there to the end of its green."""
        is_green = self._steady.service.busy_from > 0
        if isinstance(self.model, FCTL):
            return 0, int(is_green.sum())
        means = self._steady.mean_queues()[:-1]
        is_longest = means >= (1 - _SAME_MEAN) * means.max()
        # Of equally long queues it is the first that meets a green, if any does.
        first = int(np.argmax(2 * is_longest + is_green))
        from_first = np.roll(is_green, -first)
        ends = np.flatnonzero(from_first & ~np.append(from_first[1:], False))
        return first, int(ends[0]) + 1 if len(ends) else 0

    def _back_of_queue(self) -> Distribution:
        steady = self._steady
        first, count = self._green_with_longest_queue()
        service = steady.service
        random_service = int((service.busy_from - (service.table > 0).argmax(axis=1)).sum())
        cost = self._check_rows("the back of the queue", 2 * (random_service + 1))
        cost += len(self._start.excess.head) * steady.sizes.length
        arguments = (steady.schedule, self._start, first, count, steady.floor)
        law = interruptible.run(back_of_queue_law, cost, *arguments)
        return Distribution(law, self._is_endless)

    def _delay(self, slot: int | None) -> Distribution:
        """The delay of a vehicle of this slot or of any. Where none comes, it is a lone one's."""
        steady = self._steady
        if self.model._is_stuck():
            raise ValueError(
                f"nothing ever leaves {self.model!r}, so its delay has no distribution"
            )
        cycle = self._last_slot()
        arrivals = self.model.arrivals
        vehicles = steady.arrivals
        if slot is not None and isinstance(arrivals, Pattern):
            vehicles = float(arrivals.mean[slot - 1])
        floor = min(steady.floor, NEGLIGIBLE * vehicles) if vehicles else steady.floor

        # A queue of n is a delay of about n·cycle/service slots.
        longest = len(self._start.excess.head) + steady.sizes.length
        if longest * cycle / steady.service.mean > delay.MAX_TICKS:
            raise ValueError(limits.too_large(f"the delay law of {self.model!r}"))
        ends = np.arange(1, cycle + 1)
        step = int(delay.ANY_STEP) if slot is None else slot - 1
        clock = delay.Clock(ends, ends, cycle)
        arguments = (steady.schedule, self._start, clock, step, vehicles == 0, floor)
        cost = longest**2 * cycle**2 / steady.service.mean + steady.pass_operations
        law: RepeatingLaw = interruptible.run(delay.delays_of, cost, *arguments)
        if math.isnan(law.decay):
            raise ValueError(limits.too_large(f"the delay law of {self.model!r}"))

        # Where no slot is sure to serve, a vehicle that has to queue may wait any number of cycles.
        may_stay = steady.service.table[:, 0].all() and law.head[1:].any()
        return Distribution(as_table(law), self._is_endless or bool(may_stay))

    def _departures(self) -> Trellis:
        steady = self._steady
        chain = steady.chain
        if not steady.service.is_plain_green():
            return any_departures(steady.schedule, np.append(chain.short, chain.prob_long))

        # The queue clears in a slot that starts with one vehicle, and in which none comes.
        green = steady.service.end
        arrivals = steady.schedule.arrivals
        parts, with_one = steady.laws_up_to(green)
        cleared = with_one * arrivals.tables[arrivals.bound[arrivals.law]]
        cleared[0] = chain.short[0]
        busy = parts[:green, 0, 1:].sum(axis=1) + chain.prob_long
        return trellis.departures(arrivals, cleared, busy)
