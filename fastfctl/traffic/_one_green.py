"""The figures of lane groups with one green and even arrivals, from the measures of `FCTL`."""

import math

import numpy as np

from fastfctl._analysis.measures.driver import Call, evaluate, evaluate_all
from fastfctl._analysis.measures.means import mean_delay, mean_overflow, prob_no_overflow
from fastfctl._analysis.measures.peak_period import PeakPeriod, PeriodTooLong, ShareStopped
from fastfctl._analysis.measures.quantiles import Quantiles
from fastfctl._analysis.measures.tails import queue_tail
from fastfctl._kernels.records import Array, Floats
from fastfctl._models.queues import FCTL
from fastfctl._solvers.solutions.base import LawOf
from fastfctl.traffic._figures import DELAYS
from fastfctl.traffic._groups import LaneGroups
from fastfctl.traffic._units import SlotUnits

# The law and the probability of each percentile.
_PERCENTILES = {
    "queue_p50": (LawOf.QUEUE, 0.5),
    "queue_p95": (LawOf.QUEUE, 0.95),
    "delay_p95_s": (LawOf.DELAY, 0.95),
    "back_of_queue_p50": (LawOf.BACK, 0.5),
    "back_of_queue_p95": (LawOf.BACK, 0.95),
}
_PERIOD_BACK = "period_back_of_queue_p95"


def one_green_figures(
    groups: LaneGroups, rows: Array, model: FCTL, names: list[str]
) -> dict[str, Floats]:
    """At least the named figures of some rows, whose model in slots is given, on one thread."""
    found = {}
    if "mean_overflow" in names:
        found["mean_overflow"] = mean_overflow(model, threads=1)
    if "mean_delay_s" in names:
        found["mean_delay_s"] = mean_delay(model, threads=1)
    if "prob_overflow" in names:
        found["prob_overflow"] = np.maximum(1.0 - prob_no_overflow(model, threads=1), 0.0)
    if "share_stopped" in names:
        found["share_stopped"] = evaluate(Call(ShareStopped(), threads=1), model)
    if "prob_spillback" in names:
        found["prob_spillback"] = _prob_spillback(groups, rows)
    if "period_delay_s" in names or _PERIOD_BACK in names:
        found |= _peak_period(groups, rows, model, with_back=_PERIOD_BACK in names)
    found |= _percentiles(model, [name for name in _PERCENTILES if name in names])

    units = SlotUnits(groups.units.saturation_flow[rows])
    for name in DELAYS:
        if name in found:
            found[name] = units.to_seconds(found[name])
    return found


def _percentiles(model: FCTL, names: list[str]) -> dict[str, Floats]:
    """The named percentiles in one call, since they share the overflow law."""
    if not names:
        return {}
    laws, probabilities = zip(*(_PERCENTILES[name] for name in names), strict=True)
    values = evaluate_all(Call(Quantiles(laws), threads=1), model, *probabilities)
    return dict(zip(names, values, strict=True))


def _prob_spillback(groups: LaneGroups, rows: Array) -> Floats:
    """The share of cycles whose back of queue passes the room, and NaN where that is not known."""
    found = np.full(len(rows), math.nan)
    has_bay = ~np.isnan(groups.room[rows])
    for alike, model in groups.models(rows[has_bay]):
        found[has_bay] = queue_tail(model, groups.room[alike], at="back", threads=1)
    return found


def _peak_period(
    groups: LaneGroups, rows: Array, model: FCTL, with_back: bool
) -> dict[str, Floats]:
    """The mean delay of the period in slots, and the 95th percentile of its last back of queue."""
    call = Call(PeakPeriod(with_back), threads=1)
    try:
        figures = evaluate_all(call, model, groups.period_cycles[rows])
    except PeriodTooLong as refusal:
        groups.refuse_period(rows[refusal.index])
        raise
    return dict(zip(("period_delay_s", _PERIOD_BACK), figures, strict=False))
