"""Every queue of a street network: exact where arrivals are random, and simulated elsewhere."""

import dataclasses
import math
from typing import Any

import numpy as np

from fastfctl._kernels.records import Array, Floats
from fastfctl._util.errors import warn_inaccurate
from fastfctl._util.validate import whole
from fastfctl.traffic import _hcm
from fastfctl.traffic._analysis import AFTER_STATUS, NAMES
from fastfctl.traffic._figures import FIGURES
from fastfctl.traffic._streets.effort import RTOL, Effort, checked_effort, checked_period
from fastfctl.traffic._streets.exact import ExactColumns
from fastfctl.traffic._streets.flows import Flows
from fastfctl.traffic._streets.layout import Streets, checked_streets
from fastfctl.traffic._streets.peak import PeakPeriod
from fastfctl.traffic._streets.simulator import Simulator
from fastfctl.traffic._streets.steady import SteadyState
from fastfctl.traffic._streets.totals import by_junction, of_network
from fastfctl.traffic._units import SECONDS_AN_HOUR

_CLOSED_FORMS = ("webster_delay_s", "hcm_delay_s")
_ERRORS = ("mean_delay_error_s", "period_delay_error_s")
_PER_LANE = [name for name in NAMES if name.endswith("_per_lane")]

# The first columns, in the order that the command has always had.
_FIRST = ("name", "start_s", "green_s", "flow", "load", "mean_overflow", "queue_p95", "mean_queue")
_ORDER = (
    *_FIRST,
    "mean_delay_s",
    "junction",
    "cycle_s",
    *(name for name in NAMES if name not in AFTER_STATUS),
    "status",
    "error",
    *AFTER_STATUS,
    *_ERRORS,
    "method",
    "note",
)

# The groups that a note names.
_NAMED = 5


@dataclasses.dataclass(frozen=True, eq=False)
class NetworkAnalysis:
    """The queues and delays of a street network.

    Attributes
    ----------
    streets : Streets
        The network.
    groups : dict
        Columns with a row for each lane group. They are those of `analyze`, with the group's
        timing, the standard errors of its two delays, its `status` and its `method`.
    junctions : dict
        Columns with a row for each junction: its flow, and the mean delays of its vehicles.
    total : dict
        The `flow` that enters the network, and the mean delays of a vehicle on its whole way.
    period : float
        The seconds of the peak period.
    notes : tuple of str
        What was assumed, and what missed its tolerance.

    Examples
    --------
    >>> from fastfctl.traffic import Green, LaneGroup, Streets, analyze_network
    >>> mill = LaneGroup("Mill", 60, [Green(0, 30, 1800)], flow=600)
    >>> analyze_network(Streets([mill])).groups["status"]
    ['ok']
    """

    streets: Streets
    groups: dict[str, Any] = dataclasses.field(repr=False)
    junctions: dict[str, Any] = dataclasses.field(repr=False)
    total: dict[str, float]
    period: float
    notes: tuple[str, ...]


def analyze_network(
    streets: Streets,
    *,
    period: float | None = None,
    rtol: float = RTOL,
    seed: int = 0,
    threads: int | None = None,
    progress: bool | None = None,
) -> NetworkAnalysis:
    """The queues and delays of every lane group of a street network.

    A group that only traffic from outside feeds gets the exact figures of `analyze`. The others are
    simulated, until the standard error of each delay is within its tolerance.

    Parameters
    ----------
    streets : Streets
        The network, as built or as `read_network` returns it.
    period : float, optional
        The seconds of the peak period. The default is 900, or the span of a SUMO scenario's demand.
    rtol : float
        The standard error of a mean delay, over that delay or over 10 s if that is more. The delay
        of the peak period is allowed twice as much, and a group with under 200 vehicles an hour
        √(200/flow) times as much. Halving it takes four times as long.
    seed : int
        It alone decides the random numbers, so a call can be repeated on any threads.
    threads : int, optional
        As for the measures.
    progress : bool, optional
        Whether to show a progress bar. By default long runs have one on a terminal.

    Returns
    -------
    NetworkAnalysis
        With `groups`, `junctions`, `total` and `notes`.

    Warns
    -----
    AccuracyWarning
        If a group misses its tolerance within the limit on the effort. Its status says so too.

    Examples
    --------
    >>> from fastfctl.traffic import Green, LaneGroup, Link, Streets, analyze_network
    >>> mill = LaneGroup("Mill", 60, [Green(0, 30, 1800)], flow=600)
    >>> church = LaneGroup("Church", 60, [Green(24, 30, 1800)])
    >>> streets = Streets([mill, church], [Link("Mill", "Church", travel=24, spread=3)])
    >>> analyze_network(streets).groups["mean_delay_s"].round()
    array([13.,  1.])
    """
    streets = checked_streets(streets)
    period = checked_period(period, streets)
    figures = _Figures(streets, period, checked_effort(rtol, threads, progress))
    figures.simulate(whole("seed", seed))

    groups = figures.columns()
    notes = list(streets.notes)
    missed = np.flatnonzero(np.equal(groups["status"], "inaccurate"))
    if len(missed):
        names = ", ".join(repr(groups["name"][place]) for place in missed[:_NAMED])
        notes.append(
            f"{len(missed):,} of {len(streets.groups):,} groups missed their tolerance, as happens "
            "near a load of 1 and between cycles that are nearly equal, and have the status "
            f"'inaccurate': {names}" + ", ..." * (len(missed) > _NAMED)
        )
        warn_inaccurate(notes[-1])
    total = of_network(groups, figures.flows.outside.sum())
    return NetworkAnalysis(streets, groups, by_junction(groups), total, period, tuple(notes))


class _Figures:
    """The figures of all groups: first the exact ones, and then those that are simulated."""

    def __init__(self, streets: Streets, period: float, effort: Effort) -> None:
        self._streets = streets
        self._period = period
        self._effort = effort
        self.flows = flows = Flows(streets)
        self._has_light = np.array([not group.problem for group in streets.groups], bool)

        exact = ExactColumns(streets.groups, flows.flow, period, effort.threads)
        exact.solve(np.flatnonzero(self._has_light), _CLOSED_FORMS)
        exact.solve(np.flatnonzero(self._has_light & ~flows.is_fed), list(FIGURES))
        self._found = exact.columns | {name: np.zeros(flows.size) for name in _ERRORS}
        self._is_inaccurate = exact.is_inaccurate
        self._is_fed = self._has_light & flows.is_fed
        self._is_held = np.zeros(flows.size, bool)
        self._errors = [
            group.problem or exact.refusals.get(place, "")
            for place, group in enumerate(streets.groups)
        ]

    def simulate(self, seed: int) -> None:
        """Find the figures of the groups that links feed, or that a full link holds back."""
        if not self._is_fed.any():
            return
        simulator = Simulator(self._streets, self.flows, seed)
        is_stable = self._is_fed & (self.flows.load < 1)
        for name, limit in FIGURES.items():
            if limit is not None:
                self._found[name][self._is_fed & ~is_stable] = limit
        if is_stable.any():
            steady = SteadyState(simulator, is_stable, self._effort)
            self._take(steady.columns(), is_stable, steady.excess)

        peak = PeakPeriod(simulator, self._period, self._effort)
        peak.play_to_tolerance()
        self._is_held = peak.is_held & self._has_light
        self._take(peak.columns(), self._is_fed | self._is_held, peak.excess)

    def _take(self, columns: dict[str, Any], is_wanted: Array, excess: Floats) -> None:
        """Keep simulated columns for some groups, whose errors are so far over their tolerance."""
        for name, column in columns.items():
            self._found[name][is_wanted] = column[is_wanted]
        self._is_inaccurate |= is_wanted & (excess > 1)

    def columns(self) -> dict[str, Any]:
        """All columns of the groups, in their order."""
        groups = self._streets.groups
        flows = self.flows
        found: dict[str, Any] = dict(self._found)
        found["prob_spillback"][[group.storage is None for group in groups]] = math.nan
        lanes = np.array([group.lanes for group in groups])
        found |= {name: found[name.removesuffix("_per_lane")] / lanes for name in _PER_LANE}
        for_stops = found["share_stopped"] * [group.stop_delay for group in groups]
        found["mean_queue"] = flows.flow * (found["mean_delay_s"] - for_stops) / SECONDS_AN_HOUR
        found["load"] = flows.load.copy()
        found["capacity"] = flows.capacity.copy()
        is_error = np.array([bool(error) for error in self._errors], bool)
        for column in found.values():
            column[is_error] = math.nan

        # The manual's formula knows nothing of platoons, so the simulated delay gives their level.
        is_simulated = self._is_fed | self._is_held
        delay = np.where(is_simulated, found["period_delay_s"], found["hcm_delay_s"])
        statuses = np.select(
            [is_error, self._is_inaccurate, flows.load >= 1],
            ["error", "inaccurate", "over capacity"],
            "ok",
        )
        methods = np.select(
            [is_error, self._is_fed, self._is_held], ["", "simulated", "period simulated"], "exact"
        )
        found |= _described(self._streets) | {
            "flow": flows.flow,
            "level_of_service": _hcm.level_of_service(delay, flows.load).tolist(),
            "status": statuses.tolist(),
            "error": self._errors,
            "method": methods.tolist(),
        }
        return {name: found[name] for name in _ORDER}


def _described(streets: Streets) -> dict[str, Any]:
    """The columns that repeat the network: the start of the first green, and all green together."""
    groups = streets.groups
    starts = np.full(len(groups), math.nan)
    greens = np.full(len(groups), math.nan)
    for place, group in enumerate(groups):
        if not group.problem:
            starts[place] = next((green.start for green in group.greens), math.nan)
            greens[place] = sum(window.duration for window in group._ring if window.is_green)
    return {
        "name": [group.name for group in groups],
        "junction": [group.junction or "" for group in groups],
        "cycle_s": np.array([group.cycle for group in groups], float),
        "start_s": starts,
        # The rounding removes that of adding up the windows.
        "green_s": greens.round(9),
        "note": [group.note for group in groups],
    }
