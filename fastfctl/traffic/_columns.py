"""How each column of `analyze` is computed."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from fastfctl._analysis.approx.webster import webster_delay
from fastfctl._analysis.measures.driver import Call, evaluate, evaluate_all
from fastfctl._analysis.measures.means import mean_delay, mean_overflow, prob_no_overflow
from fastfctl._analysis.measures.peak_period import PeriodDelay, PeriodTooLong, ShareStopped
from fastfctl._analysis.measures.quantiles import Quantiles
from fastfctl._kernels.records import Array, Floats
from fastfctl._models.queues import FCTL
from fastfctl._solvers.solutions.base import LawOf
from fastfctl._util.validate import require
from fastfctl.traffic import _hcm
from fastfctl.traffic._groups import LaneGroups

# The law and the probability of each percentile, by how the names of its columns start.
_PERCENTILES = {
    "queue_p50": (LawOf.QUEUE, 0.5),
    "queue_p95": (LawOf.QUEUE, 0.95),
    "delay_p95": (LawOf.DELAY, 0.95),
}


class LazyColumns:
    """The columns of some lane groups, as flat arrays that are computed when they are read.

    Each column is the attribute of its name. Only those in `wanted` may be read.
    """

    def __init__(self, groups: LaneGroups, wanted: list[str], threads: int) -> None:
        self.load = groups.load
        self.capacity = groups.capacity
        self._groups = groups
        self._units = groups.units
        self._wanted = wanted
        self._threads = threads
        self._models = list(groups.models())

    def _gathered(self, compute: Callable[[Array, FCTL], Any], *leading_axes: int) -> Floats:
        """The values of `compute(rows, model)` for all models, each in its rows."""
        values = np.empty((*leading_axes, len(self.load)))
        for rows, model in self._models:
            values[..., rows] = compute(rows, model)
        return values

    def _measured(self, measure: Callable[..., Any]) -> Floats:
        """A public measure of every group."""
        return self._gathered(lambda _, model: measure(model, threads=self._threads))

    @functools.cached_property
    def _percentiles(self) -> dict[str, Floats]:
        """All wanted percentiles in one call, since they share the overflow law."""
        keys = [key for key in _PERCENTILES if any(name.startswith(key) for name in self._wanted)]
        laws, probabilities = zip(*(_PERCENTILES[key] for key in keys), strict=True)
        call = Call(Quantiles(laws), threads=self._threads)
        values = self._gathered(
            lambda _, model: evaluate_all(call, model, *probabilities), len(keys)
        )
        return dict(zip(keys, values, strict=True))

    @property
    def mean_overflow(self) -> Floats:
        """The mean queue at the end of green."""
        return self._measured(mean_overflow)

    @property
    def mean_delay_s(self) -> Floats:
        """The mean delay in the steady state."""
        return self._units.to_seconds(self._measured(mean_delay))

    @property
    def queue_p50(self) -> Floats:
        """The median of the queue at the start of green."""
        return self._percentiles["queue_p50"]

    @property
    def queue_p95(self) -> Floats:
        """The 95th percentile of the queue at the start of green."""
        return self._percentiles["queue_p95"]

    @property
    def queue_p50_per_lane(self) -> Floats:
        """The median queue, spread evenly over the lanes."""
        return self.queue_p50 / self._groups.lanes

    @property
    def queue_p95_per_lane(self) -> Floats:
        """The 95th percentile of the queue, spread evenly over the lanes."""
        return self.queue_p95 / self._groups.lanes

    @property
    def delay_p95_s(self) -> Floats:
        """The 95th percentile of the delay."""
        return self._units.to_seconds(self._percentiles["delay_p95"])

    @property
    def prob_overflow(self) -> Floats:
        """The probability that a green leaves a queue."""
        return np.maximum(1.0 - self._measured(prob_no_overflow), 0.0)

    @property
    def share_stopped(self) -> Floats:
        """The share of vehicles that have any delay."""
        call = Call(ShareStopped(), threads=self._threads)
        return self._gathered(lambda _, model: evaluate(call, model))

    @property
    def period_delay_s(self) -> Floats:
        """The mean delay of the vehicles of a peak period that starts with no queue."""
        groups = self._groups
        call = Call(PeriodDelay(), threads=self._threads)

        def in_slots(rows: Array, model: FCTL) -> Any:
            cycles = groups.period[rows] / groups.cycle[rows]
            try:
                return evaluate(call, model, cycles)
            except PeriodTooLong as refusal:
                self._refuse_period(rows[refusal.index])
                raise

        return self._units.to_seconds(self._gathered(in_slots))

    def _refuse_period(self, row: int) -> None:
        """Raise the error for a period that is too long, at its place in the user's arguments."""
        shape = self._groups.shape
        is_other_row = np.arange(len(self.load)) != row
        rule = (
            "be shorter, or the flow lower, "
            "to keep the queue within the size limit of period_delay_s"
        )
        require(is_other_row.reshape(shape), "period", self._groups.period.reshape(shape), rule)

    @property
    def webster_delay_s(self) -> Floats:
        """Webster's delay."""
        green = self._units.to_slots(self._groups.green)
        cycle = self._units.to_slots(self._groups.cycle)
        return self._units.to_seconds(webster_delay(self._groups.mean, green, cycle))

    @functools.cached_property
    def hcm_delay_s(self) -> Floats:
        """The delay of the Highway Capacity Manual."""
        groups = self._groups
        return _hcm.control_delay(
            self.load, self.capacity, groups.green, groups.cycle, groups.period
        )

    @property
    def level_of_service(self) -> Array:
        """The level of service of the Highway Capacity Manual."""
        return _hcm.level_of_service(self.hcm_delay_s, self.load)
