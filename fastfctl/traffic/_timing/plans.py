"""What `ff.traffic.optimize` returns."""

import dataclasses
import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from fastfctl._kernels.records import Array, Floats
from fastfctl._studies.timing.rings.diagram import DECIMALS, Signals
from fastfctl._util.errors import UnstableError
from fastfctl.traffic._timing.delays import PERIOD, STEADY, Traffic
from fastfctl.traffic._timing.phasing import Phasing
from fastfctl.traffic._timing.planning import OBJECTIVES, OVER_CAPACITY, Planner, Switching


@dataclasses.dataclass(frozen=True, eq=False)
class Timing:
    """A cycle and its greens in whole seconds.

    Attributes
    ----------
    cycle, lost_time : int
        The cycle, and the part of it in which no phase has effective green. With rings that is the
        lost time of the ring that loses most in each barrier.
    green : dict
        The effective green of each phase. In one ring they add up to the cycle less the lost time.
    mean_delay_s : float
        The exact mean delay of any vehicle, each counting by its lane's weight. It is infinite
        over capacity.
    lanes : dict
        The columns `green`, `load` and `mean_delay_s`, with a row for each lane group. A plan for
        the peak period also has `period_delay_s`.
    start, split : dict
        When each phase starts in the cycle, and the seconds until the next one of its ring starts.
    period_delay_s : float or None
        The mean delay of the peak period, if the plan is for that period.
    worst_delay_s : float
        The largest delay of a lane group with traffic, times its weight. It is that of the peak
        period, if the plan is for that period.

    Examples
    --------
    >>> import fastfctl as ff
    >>> timing = ff.traffic.optimize([600, 600], 1800, cycle=60).webster
    >>> timing.green, timing.lost_time
    ({1: 26, 2: 26}, 8)
    """

    cycle: int
    lost_time: int
    green: dict[Hashable, int]
    mean_delay_s: float
    lanes: dict[str, Array] = dataclasses.field(repr=False)
    # Stored plans may lack the attributes from here on, and then have these defaults.
    start: dict[Hashable, float] | None = dataclasses.field(default=None, kw_only=True, repr=False)
    split: dict[Hashable, float] | None = dataclasses.field(default=None, kw_only=True, repr=False)
    period_delay_s: float | None = dataclasses.field(default=None, kw_only=True, repr=False)
    worst_delay_s: float | None = dataclasses.field(default=None, kw_only=True, repr=False)


@dataclasses.dataclass(frozen=True, eq=False)
class OptimalTiming(Timing):
    """The `Timing` with the least delay, and Webster's beside it.

    Attributes
    ----------
    cycle, lost_time, green, mean_delay_s, lanes, start, split, period_delay_s, worst_delay_s
        As in `Timing`.
    webster : Timing
        Webster's plan within the same limits.
    delay_saved_s : float
        How much less the objective is than under Webster's plan.
    objective : str
        What the plan minimises. Over capacity that need not be what was asked for.
    notes : tuple of str
        What was assumed, rounded or done instead.

    Examples
    --------
    >>> import fastfctl as ff
    >>> plan = ff.traffic.optimize([700, 300], 1800, cycle=60)
    >>> plan.mean_delay_s <= plan.webster.mean_delay_s
    True
    """

    webster: Timing
    delay_saved_s: float
    objective: str = dataclasses.field(default="delay", kw_only=True, repr=False)
    notes: tuple[str, ...] = dataclasses.field(default=(), kw_only=True, repr=False)


def optimal_timing(
    traffic: Traffic, phasing: Phasing, cycle: Any, objective: str, may_fall_back: bool
) -> OptimalTiming:
    """The best plan and Webster's. Over capacity it may fall back on the peak period."""
    planner = Planner(traffic, phasing, cycle)
    notes = list(phasing.notes)
    try:
        switching = planner.best(objective)
    except UnstableError as refusal:
        if not may_fall_back:
            raise
        objective = OVER_CAPACITY[objective]
        switching = planner.best(objective)
        notes.append(
            "the junction is over capacity, so this is the best plan for a peak period of "
            f"{traffic.period.max():g} s that starts with no queue. For a steady state, {refusal}"
        )

    of_period = OBJECTIVES[objective].of_period
    best = _timing(traffic, phasing, switching, of_period)
    webster = _timing(traffic, phasing, planner.webster(switching), of_period)
    saved = value_of(webster, objective) - value_of(best, objective)
    return OptimalTiming(
        **vars(best), webster=webster, delay_saved_s=saved, objective=objective, notes=tuple(notes)
    )


def value_of(timing: Timing, objective: str) -> float:
    """One of the `OBJECTIVES`, for a plan that was made for it."""
    of_period, is_worst = OBJECTIVES[objective]
    mean = timing.period_delay_s if of_period else timing.mean_delay_s
    value = timing.worst_delay_s if is_worst else mean
    return math.nan if value is None else value


def _timing(traffic: Traffic, phasing: Phasing, plan: Switching, of_period: bool) -> Timing:
    """A plan with the load and the delay of each lane group."""
    diagram = phasing.diagram
    cycle, times = plan
    signals = [diagram.signals(phases, times[None], cycle) for phases, _ in phasing.served]
    greens = np.concatenate([each.total_green() for each in signals])
    needed = traffic.flow_ratio * cycle
    lanes = {
        "green": greens if np.any(greens % 1) else greens.astype(int),
        "load": np.divide(needed, greens, out=np.zeros(len(greens)), where=needed > 0),
    }
    for column in (STEADY, PERIOD) if of_period else (STEADY,):
        lanes[column] = _delays(traffic, column, signals, greens, cycle)

    def mean(column: str) -> float:
        return float(traffic.shares[traffic.counts] @ lanes[column][traffic.counts])

    def by_name(values: Array) -> dict[Hashable, Any]:
        return dict(zip(phasing.names, values.tolist(), strict=True))

    weighed = traffic.weights * lanes[PERIOD if of_period else STEADY]
    return Timing(
        cycle=int(cycle),
        lost_time=phasing.lost_time,
        green=by_name(diagram.greens(times).astype(int)),
        mean_delay_s=mean(STEADY),
        lanes=lanes,
        start=by_name(np.round(times[diagram.start], DECIMALS)),
        split=by_name(np.round(times[diagram.end] - times[diagram.start], DECIMALS)),
        period_delay_s=mean(PERIOD) if of_period else None,
        worst_delay_s=float(weighed[traffic.counts].max()),
    )


def _delays(
    traffic: Traffic, column: str, signals: list[Signals], greens: Floats, cycle: float
) -> Floats:
    """One column of delays, from the signals and the total green of each group."""
    count = len(greens)
    delays = traffic.of_one_green(column, np.arange(count), greens, np.full(count, cycle))
    for group, own in enumerate(signals):
        if own.has_several()[0]:
            (delays[group],) = traffic.of_signals(column, group, own, cycle)
    return delays
