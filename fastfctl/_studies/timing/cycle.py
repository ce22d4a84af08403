"""The cycle, with its greens, that minimises the exact objective."""

import math

import numpy as np

from fastfctl._kernels.allocation import dips
from fastfctl._kernels.records import Floats
from fastfctl._studies.timing.feasibility import refusal, shortest_cycle, spare_green, whole_cycles
from fastfctl._studies.timing.greens import exact_greens, require_searchable
from fastfctl._studies.timing.junction import Junction

MAX_CYCLES = 2_000

_RTOL = 1e-10
_GRID = 2.0**-32


class _Trials:
    """The best greens and their value at each cycle tried so far."""

    def __init__(self, junction: Junction) -> None:
        self.junction = junction
        self.greens: dict[float, Floats] = {}
        self.values: dict[float, float] = {}

    def add(self, cycles: Floats) -> None:
        for cycle in cycles.tolist():
            if cycle not in self.values:
                self.greens[cycle] = exact_greens(
                    self.junction, cycle, spare_green(self.junction, cycle)
                )
                self.values[cycle] = self.junction.value(self.greens[cycle], cycle)

    def best(self) -> float:
        """The best cycle, and of several the shortest."""
        return min(self.values, key=lambda cycle: (self.values[cycle], cycle))


def best_cycle(junction: Junction, low: float, high: float) -> tuple[float, Floats]:
    """The optimal cycle between two bounds, and its greens."""
    headline = f"no cycle from {low:.10g} to {high:.10g} {junction.unit} is workable"
    shortest = shortest_cycle(junction)
    if shortest > high * (1 + 1e-15):
        raise refusal(junction, high, headline)
    low = min(max(low, shortest), high)
    trials = _Trials(junction)
    # With this much room every green can be rounded up. The best cycle is seldom far from twice the shortest.
    room = len(junction.busy) / (1 - junction.least_share.sum())
    for guess in low + room, 2 * shortest + room:
        if junction.objective == "delay" and junction.busy.sum() > 1 and low <= guess < high - 1:
            trials.add(np.array([junction.lost_time + math.ceil(guess - junction.lost_time)]))
            high = min(high, _longest_useful(junction, trials.values[trials.best()]))
    if high - low > MAX_CYCLES:
        raise ValueError(
            f"the cycles worth trying run from {low:.6g} to {high:.6g} {junction.unit}, past the search's limit of "
            f"{MAX_CYCLES:,} between them: narrow the bounds"
        )
    require_searchable(
        junction, high, high - junction.lost_time - junction.least_greens(high).sum()
    )
    if junction.whole:
        trials.add(whole_cycles(junction, low, high))
        if not trials.values:
            raise refusal(junction, high, headline)
    else:
        _search_real_cycles(trials, low, high)
    cycle = trials.best()
    return cycle, trials.greens[cycle]


def _longest_useful(junction: Junction, delay: float) -> float:
    """The cycle past which the reds alone cause more than this delay.

    By (B.2) of Boon et al. (2022) a phase costs at least a·red²/cycle, and the reds of n phases add up to at least
    (n - 1)·cycle. So the delay is at least (n - 1)²·cycle / Σ 1/a.
    """
    a = np.zeros(len(junction.busy))
    for lane, factor in junction.counted:
        a[lane.phase] += factor / (2 * lane.slot * (1 - lane.law.mean))
    with np.errstate(over="ignore", divide="ignore"):
        return float(delay * (1 / a[junction.busy]).sum() / (junction.busy.sum() - 1) ** 2)


def _search_real_cycles(trials: _Trials, low: float, high: float) -> None:
    """Try every kink, and then halve each interval in which the value may still dip below the best.

    The value has a kink at each whole cycle, and where every green can be whole or at its minimum.
    """
    junction = trials.junction
    kinks = np.zeros(0)

    def add_kinks(cycles: Floats) -> None:
        nonlocal kinks
        for cycle in cycles[(cycles > low + _GRID) & (cycles < high - _GRID)]:
            if not np.any(np.abs(kinks - cycle) < _GRID):
                kinks = np.append(kinks, cycle)
        trials.add(kinks)

    add_kinks(
        junction.lost_time
        + np.arange(math.floor(low - junction.lost_time), high - junction.lost_time)
    )
    add_kinks(np.arange(math.floor(low), high, dtype=float))
    trials.add(np.array([low, high]))
    if np.any(junction.min_green % 1):
        cycles, greens = np.array(list(trials.greens)), np.array(list(trials.greens.values()))
        fixed = junction.lost_time + (greens == junction.min_green) @ junction.min_green
        add_kinks(
            np.concatenate([fixed + np.floor(cycles - fixed), fixed + np.ceil(cycles - fixed)])
        )
    while len(middles := _promising_middles(trials, kinks)):
        trials.add(middles)


def _promising_middles(trials: _Trials, kinks: Floats) -> Floats:
    cycles, values = np.array(sorted(trials.values.items())).T
    best, widths, lost_time = values.min(), np.diff(cycles), trials.junction.lost_time
    # The steep rise towards saturation says nothing of the curvature near the best value.
    values = np.minimum(values, 4 * best)
    depths = dips(
        np.array([cycles, values, np.isin(cycles, kinks)]), np.array([0, len(cycles)], np.int64)
    )[:-1]
    # Four times the dip of a smooth curve also covers a kink that was not foreseen.
    promising = ((values[:-1] + values[1:]) / 2 - 4 * depths < best * (1 - _RTOL)) | (
        widths > widths.sum() / 6
    )
    chosen = promising & (widths > 8 * _GRID + 1e-14 * cycles[1:])
    # On a binary grid the greens and the lost time can add up to the cycle without rounding.
    return lost_time + np.rint(((cycles[:-1] + widths / 2)[chosen] - lost_time) / _GRID) * _GRID
