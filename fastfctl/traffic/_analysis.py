"""Queues and delays of lane groups, a column for each."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._analysis.approx.webster import webster_delay
from fastfctl._analysis.measures.driver import Call, evaluate, evaluate_all
from fastfctl._analysis.measures.means import mean_delay, mean_overflow, prob_no_overflow
from fastfctl._analysis.measures.peak_period import PeriodDelay, PeriodTooLong, ShareStopped
from fastfctl._analysis.measures.quantiles import Quantiles
from fastfctl._kernels.records import Array, Floats
from fastfctl._models.queues import FCTL
from fastfctl._solvers.solutions.base import LawOf
from fastfctl._util.errors import holding_inaccuracies, warn_inaccurate
from fastfctl._util.threads import thread_count
from fastfctl._util.validate import choice, require
from fastfctl._util.value import is_labelled
from fastfctl.traffic import _hcm
from fastfctl.traffic._groups import LaneGroups

NAMES = (
    "load",
    "capacity",
    "mean_overflow",
    "mean_delay_s",
    "queue_p50",
    "queue_p95",
    "queue_p50_per_lane",
    "queue_p95_per_lane",
    "delay_p95_s",
    "prob_overflow",
    "share_stopped",
    "period_delay_s",
    "webster_delay_s",
    "hcm_delay_s",
    "level_of_service",
)

_PERCENTILES = {
    "queue_p50": (LawOf.QUEUE, 0.5),
    "queue_p95": (LawOf.QUEUE, 0.95),
    "delay_p95": (LawOf.DELAY, 0.95),
}


def analyze(
    flow: ArrayLike,
    saturation_flow: ArrayLike,
    green: ArrayLike,
    cycle: ArrayLike,
    *,
    lanes: ArrayLike = 1,
    dispersion: ArrayLike = 1.0,
    turning: ArrayLike = False,
    period: ArrayLike = 900.0,
    columns: Iterable[str] | None = None,
    threads: int | None = None,
) -> dict[str, Any]:
    """Exact queues and delays of lane groups at a fixed-time signal. The arguments broadcast.

    A lane group is one pooled queue, from which a vehicle leaves every 3600/`saturation_flow` seconds of green.

    Parameters
    ----------
    flow, saturation_flow : float or array
        Vehicles an hour, for the whole group.
    green, cycle : float or array
        Seconds. The green is the effective one.
    lanes : int or array
        Divides the per-lane columns, and changes nothing else.
    dispersion : float or array
        Variance over mean of the arrivals. Their law is that of `fit`.
    turning : bool or array
        At most one vehicle a slot passes an empty queue.
    period : float or array
        The seconds that `period_delay_s` and `hcm_delay_s` cover.
    columns : list of str, optional
        The columns wanted. No others are computed.
    threads : int, optional
        By default all cores that the process may use.

    Returns
    -------
    dict
        Numbers, or arrays of the broadcast shape. From a load of 1 the queues and delays of the steady state are
        infinite, and `period_delay_s` is not.

        load, capacity
            Flow over capacity, and the capacity in vehicles an hour.
        mean_overflow, prob_overflow
            The mean queue at the end of green, and the chance that there is one.
        queue_p50, queue_p95, queue_p50_per_lane, queue_p95_per_lane
            Percentiles of the queue at the start of green.
        mean_delay_s, delay_p95_s, share_stopped
            The mean and the 95th percentile of the delay, and the share of vehicles that have any.
        period_delay_s
            The mean delay of all that arrive in `period` seconds, which start with no queue.
        webster_delay_s, hcm_delay_s, level_of_service
            Webster's delay, and the delay and level of the Highway Capacity Manual.

    Examples
    --------
    >>> result = analyze(flow=[650, 800], saturation_flow=1800, green=40, cycle=100)
    >>> result["queue_p95"]
    array([24., inf])
    >>> result["period_delay_s"].round(1)
    array([39. , 91.5])
    """
    given = [columns] if isinstance(columns, str) else NAMES if columns is None else columns
    names = [choice("columns", name, NAMES) for name in given]
    arguments = flow, saturation_flow, green, cycle, lanes, dispersion, turning, period
    compute = functools.partial(_columns, names, threads)
    if names and any(map(is_labelled, arguments)):
        from fastfctl._util.labelled import over_labels

        return dict(zip(names, over_labels(compute, *arguments), strict=True))
    values = compute(*arguments)
    return {
        name: value if value.ndim else value.item()
        for name, value in zip(names, values, strict=True)
    }


def _columns(names: list[str], threads: int | None, *arguments: Any) -> tuple[Array, ...]:
    groups = LaneGroups(*arguments)
    table = _Table(groups, names, thread_count(threads))
    with holding_inaccuracies() as messages:
        values = tuple(getattr(table, name).reshape(groups.shape) for name in names)
    if messages:
        warn_inaccurate(messages[0])
    return values


class _Table:
    """Each column as a flat array that is computed when it is read."""

    def __init__(self, groups: LaneGroups, names: list[str], threads: int) -> None:
        self.groups, self.names, self.threads = groups, names, threads
        self.load, self.capacity, self.models = groups.load, groups.capacity, list(groups.models())

    def _gathered(self, compute: Callable[[Array, FCTL], Any], *outer: int) -> Floats:
        values = np.empty((*outer, len(self.load)))
        for rows, model in self.models:
            values[..., rows] = compute(rows, model)
        return values

    def _measured(self, measure: Callable[..., Any]) -> Floats:
        return self._gathered(lambda _, model: measure(model, threads=self.threads))

    @functools.cached_property
    def _percentiles(self) -> dict[str, Floats]:
        """All that are wanted at once, since they share the overflow law."""
        wanted = {
            key: ask
            for key, ask in _PERCENTILES.items()
            if any(name.startswith(key) for name in self.names)
        }
        laws, shares = zip(*wanted.values(), strict=True)
        call = Call(Quantiles(laws), threads=self.threads)
        values = self._gathered(lambda _, model: evaluate_all(call, model, *shares), len(laws))
        return dict(zip(wanted, values, strict=True))

    @property
    def mean_overflow(self) -> Floats:
        return self._measured(mean_overflow)

    @property
    def mean_delay_s(self) -> Floats:
        return self._measured(mean_delay) * self.groups.slot

    @property
    def queue_p50(self) -> Floats:
        return self._percentiles["queue_p50"]

    @property
    def queue_p95(self) -> Floats:
        return self._percentiles["queue_p95"]

    @property
    def queue_p50_per_lane(self) -> Floats:
        return self.queue_p50 / self.groups.lanes

    @property
    def queue_p95_per_lane(self) -> Floats:
        return self.queue_p95 / self.groups.lanes

    @property
    def delay_p95_s(self) -> Floats:
        return self._percentiles["delay_p95"] * self.groups.slot

    @property
    def prob_overflow(self) -> Floats:
        return np.maximum(1.0 - self._measured(prob_no_overflow), 0.0)

    @property
    def share_stopped(self) -> Floats:
        call = Call(ShareStopped(), threads=self.threads)
        return self._gathered(lambda _, model: evaluate(call, model))

    @property
    def period_delay_s(self) -> Floats:
        groups = self.groups
        call = Call(PeriodDelay(), threads=self.threads)

        def in_slots(rows: Array, model: FCTL) -> Any:
            try:
                return evaluate(call, model, groups.period[rows] / groups.cycle[rows])
            except PeriodTooLong as refusal:
                holds = (np.arange(len(self.load)) != rows[refusal.index]).reshape(groups.shape)
                rule = "be shorter, or the flow lower, to keep the queue within the size limit of period_delay_s"
                require(holds, "period", groups.period.reshape(groups.shape), rule)
                raise

        return self._gathered(in_slots) * groups.slot

    @property
    def webster_delay_s(self) -> Floats:
        groups = self.groups
        return (
            webster_delay(groups.mean, groups.green / groups.slot, groups.cycle / groups.slot)
            * groups.slot
        )

    @functools.cached_property
    def hcm_delay_s(self) -> Floats:
        return _hcm.control_delay(
            self.load, self.capacity, self.groups.green, self.groups.cycle, self.groups.period
        )

    @property
    def level_of_service(self) -> Array:
        return _hcm.level_of_service(self.hcm_delay_s, self.load)
