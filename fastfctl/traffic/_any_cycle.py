"""The figures of a lane group with any windows, from the kernels of a periodic signal."""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from fastfctl._kernels.cycle.sizes import MAX_CELLS
from fastfctl._kernels.laws.counts import pmf_of
from fastfctl._kernels.laws.periodic_tail import SF, PeriodicTailLaw, probability, quantile
from fastfctl._kernels.periodic import back_of_queue, chain, delay, passes, period, transitions
from fastfctl._kernels.periodic.schedule import ALL_PASS, TURNS, schedule_of
from fastfctl._kernels.records import Floats
from fastfctl._util import interruptible, limits
from fastfctl.traffic._figures import FIGURES
from fastfctl.traffic._groups import LaneGroups
from fastfctl.traffic._steps import steps_of
from fastfctl.traffic._units import SECONDS_AN_HOUR, arrival_law

Returned = TypeVar("Returned")

# Empirical: dropping probabilities this small leaves the means about ten digits.
_FLOOR = 1e-14

# A load that stands in for none. Its vehicles meet too rarely to change one of those digits.
_LONE_LOAD = 1e-13

# Delays are counted in whole ticks. With this many in a slot, a percentile is off by under 0.5 s.
_TICKS_A_SLOT = 4


def any_cycle_figures(groups: LaneGroups, row: int, names: list[str]) -> dict[str, float]:
    """The named figures of one group that has windows."""
    wants_period = any(FIGURES[name] is None for name in names)
    if wants_period and not _fits_period(groups, row):
        groups.refuse_period(row)
    is_overloaded = groups.load[row] >= 1
    if wants_period or not is_overloaded:
        queue = _Queue(groups, row)
        is_overloaded |= not queue.schedule.drift > 0

    found = {}
    for name in names:
        limit = FIGURES[name]
        if name == "prob_spillback" and math.isnan(groups.room[row]):
            found[name] = math.nan
        elif is_overloaded and limit is not None:
            found[name] = limit
        else:
            found[name] = getattr(queue, name)
    return found


def _fits_period(groups: LaneGroups, row: int) -> bool:
    """Whether the queue of a group's period is within the size limit."""
    cycles = max(groups.period_cycles[row], 1.0)
    served = groups.capacity[row] * groups.cycle[row] / SECONDS_AN_HOUR
    arrivals = groups.load[row] * served
    dispersion = groups.dispersion[row]
    # Ten standard deviations, and the geometric tail of dispersed arrivals, reach past the floor.
    spread = 10 * math.sqrt(dispersion * arrivals * cycles) + 40 * dispersion
    longest = max(arrivals - served, 0.0) * cycles + served + spread
    operations = cycles * longest * (arrivals + served + 40 * dispersion)
    return operations <= limits.MAX_OPERATIONS and longest * (served + 1) <= MAX_CELLS


class _Queue:
    """The queue of one group. Each figure is the attribute of its name, found when it is read."""

    def __init__(self, groups: LaneGroups, row: int) -> None:
        assert groups.windows is not None
        windows = groups.windows.take(row)
        self._groups = groups
        self._row = row
        self._steps = steps = steps_of(windows)

        flow = max(groups.load[row], _LONE_LOAD) * groups.capacity[row] * windows.density
        self._means = flow[steps.window] * steps.duration / SECONDS_AN_HOUR
        self._floor = _FLOOR * min(self._means.sum(), 1.0)
        self._arrivals = _arrival_rows(self._means, groups.dispersion[row], self._floor)

        # Everybody passes an empty queue only in a green that could serve them all.
        all_pass = windows.is_green & (flow < windows.saturation_flow)
        self._all_pass = all_pass[steps.window] & ~groups.turning[row]
        service = np.column_stack([1.0 - steps.chance, steps.chance])
        self.schedule = schedule_of(
            self._arrivals, service, np.where(self._all_pass, ALL_PASS, TURNS)
        )

    def _run(self, kernel: Callable[..., Returned], *arguments: Any) -> Returned:
        """Call a kernel whose last arguments are the floor and a stop flag."""
        # The solve of the chain costs about the cube of the steps, and a period as many passes.
        steps = len(self._means)
        operations = steps * steps * (steps + self._groups.period_cycles[self._row] ** 2)
        return interruptible.run(kernel, operations, *arguments, self._floor)

    @functools.cached_property
    def _transitions(self) -> Any:
        return self._run(transitions.cycle_rows, self.schedule)

    @functools.cached_property
    def _chain(self) -> Any:
        return self._run(chain.steady_chain, self._transitions, self.schedule.drift)

    @functools.cached_property
    def _overflow(self) -> Any:
        """The steady queue when the first step starts, which is at the end of a green."""
        return chain.start_of(self._chain, self._floor)

    @functools.cached_property
    def _mean_queues(self) -> Floats:
        """The mean queue after 0, 1, ... steps."""
        return self._run(passes.steady_means, self.schedule, self._chain)

    @functools.cached_property
    def _at_start_of_green(self) -> PeriodicTailLaw:
        return self._run(passes.queue_law, self.schedule, self._overflow, self._steps.green_start)

    @functools.cached_property
    def _back(self) -> PeriodicTailLaw:
        return self._back_after(self._overflow)

    @functools.cached_property
    def _period(self) -> Any:
        cycles = self._groups.period_cycles[self._row]
        return self._run(period.peak_period, self.schedule, self._transitions, cycles)

    def _back_after(self, overflow: Any) -> PeriodicTailLaw:
        """The law of the back of the queue in a cycle that starts with this overflow."""
        green = self._steps.green_start, self._steps.green_steps
        return self._run(back_of_queue.back_of_queue_law, self.schedule, overflow, *green)

    def _mean_wait(self, queues: Floats) -> float:
        """Little's law: the seconds that a vehicle waits, from the mean queue before each step."""
        durations = self._steps.duration
        between_middles = 0.5 * (np.roll(durations, 1) + durations)
        return float(between_middles @ queues / self._means.sum())

    def _unless_empty(self, value: float) -> float:
        """The value, or zero for a group without any traffic."""
        return value if self._groups.load[self._row] > 0 else 0.0

    @property
    def mean_overflow(self) -> float:
        return self._unless_empty(self._mean_queues[0])

    @property
    def prob_overflow(self) -> float:
        law = self._run(passes.queue_law, self.schedule, self._overflow, 0)
        return self._unless_empty(probability(law, SF, 0.0))

    @property
    def mean_delay_s(self) -> float:
        return self._mean_wait(self._mean_queues[:-1])

    @property
    def queue_p50(self) -> float:
        return quantile(self._at_start_of_green, 0.5)

    @property
    def queue_p95(self) -> float:
        return quantile(self._at_start_of_green, 0.95)

    @property
    def back_of_queue_p50(self) -> float:
        return quantile(self._back, 0.5)

    @property
    def back_of_queue_p95(self) -> float:
        return quantile(self._back, 0.95)

    @property
    def prob_spillback(self) -> float:
        return self._unless_empty(probability(self._back, SF, self._groups.room[self._row]))

    @property
    def delay_p95_s(self) -> float:
        steps = self._steps
        tick = steps.slot / _TICKS_A_SLOT
        times = np.rint(steps.middles() / tick).astype(np.int64)
        clock = delay.Clock(times, times, round(steps.duration.sum() / tick))
        return tick * quantile(
            self._run(delay.delay_law, self.schedule, self._overflow, clock), 0.95
        )

    @property
    def share_stopped(self) -> float:
        """The share that does not pass an empty queue.

        A step with mean arrivals λ and a chance p raises the mean queue by some Δ, which tells the
        probability e that it starts without a queue:

            all pass      Δ = (1 - e)·(λ - p)             and e·λ pass
            turning       Δ = λ - p + p·e·P(no arrival)   and p·e·P(an arrival) pass
        """
        growth = self._means - self._steps.chance
        unused = np.diff(self._mean_queues) - growth
        # Where a quotient has no meaning, no vehicle passes.
        with np.errstate(all="ignore"):
            per_unused = np.where(
                self._all_pass,
                self._means / -growth,
                self._arrivals[:, 1:].sum(axis=1) / self._arrivals[:, 0],
            )
        can_pass = np.isfinite(per_unused) & (self._all_pass | (self._steps.chance > 0))
        passing = unused[can_pass] @ per_unused[can_pass]
        return min(max(1.0 - passing / self._means.sum(), 0.0), 1.0)

    @property
    def period_delay_s(self) -> float:
        cycles = max(self._groups.period_cycles[self._row], 1.0)
        return self._mean_wait(self._period.queued) / cycles

    @property
    def period_back_of_queue_p95(self) -> float:
        return quantile(self._back_after(self._period.last), 0.95)


def _arrival_rows(means: Floats, dispersion: float, floor: float) -> Floats:
    """A row for each step, with the probabilities of its arrivals."""
    distinct, places = np.unique(means, return_inverse=True)
    laws = [arrival_law(mean, dispersion) for mean in distinct.tolist()]
    pmfs = [pmf_of(law._count(), 1.0, floor) for law in laws]
    rows = np.zeros((len(pmfs), max(map(len, pmfs))))
    for row, pmf in zip(rows, pmfs, strict=True):
        row[: len(pmf)] = pmf
    return rows[places]
