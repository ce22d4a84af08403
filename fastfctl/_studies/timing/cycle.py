"""The cycle, with its greens, that minimises the exact objective."""

import itertools
import math

import numpy as np

from fastfctl._kernels.allocation import dips
from fastfctl._kernels.records import Floats
from fastfctl._studies.timing.feasibility import refusal, shortest_cycle, spare_green, whole_cycles
from fastfctl._studies.timing.greens import exact_greens, require_searchable
from fastfctl._studies.timing.junction import Junction
from fastfctl._studies.timing.movements import WORST_DELAY

# The widest range of cycles. It is a limit on time: each whole cycle costs a search for its greens.
MAX_CYCLES = 2_000

# An interval is halved while it may improve on the best value by this share. It is a hundred times
# the tolerance of the greens, whose errors would otherwise look like dips.
_RTOL = 1e-10

# Cycles are the lost time plus a multiple of this. On a binary grid the greens and the lost time
# can add up to the cycle without rounding.
_GRID = 2.0**-32

# Four empirical margins, which trade trials against the risk of a missed dip. This many times the
# dip of a smooth curve also covers a kink that was not foreseen.
_DIP_MARGIN = 4
# Values are capped at this many times the best: the steep rise towards saturation says nothing of
# the curvature near the best value.
_VALUE_CAP = 4
# The range is cut into at least this many intervals, whatever their dips.
_FEWEST_INTERVALS = 6
# Kinks that need a search are sought only where the value is within this factor of the best.
_NEAR_BEST = 1.05


class _Trials:
    """The best greens and their value at each cycle tried so far."""

    def __init__(self, junction: Junction) -> None:
        self.junction = junction
        self.greens: dict[float, Floats] = {}
        self.values: dict[float, float] = {}

    def add(self, cycles: Floats) -> None:
        """Try those of the cycles that are new."""
        for cycle in cycles.tolist():
            if cycle not in self.values:
                greens = exact_greens(self.junction, cycle, spare_green(self.junction, cycle))
                self.greens[cycle] = greens
                self.values[cycle] = self.junction.value(greens, cycle)

    def best(self) -> float:
        """The best cycle, and of several the shortest."""
        return min(self.values, key=lambda cycle: (self.values[cycle], cycle))


def best_cycle(junction: Junction, low: float, high: float) -> tuple[float, Floats]:
    """The optimal cycle between two bounds, and its greens."""
    headline = f"no cycle from {low:.10g} to {high:.10g} {junction.unit} is workable"
    shortest = shortest_cycle(junction)
    # The factor allows for the rounding of the shortest cycle.
    if shortest > high * (1 + 1e-15):
        raise refusal(junction, high, headline)
    low = min(max(low, shortest), high)

    trials = _Trials(junction)
    if junction.objective != "overflow" and junction.busy.sum() > 1:
        high = _lowered_bound(trials, shortest, low, high)
    if high - low > MAX_CYCLES:
        raise ValueError(
            f"the cycles worth trying run from {low:.6g} to {high:.6g} {junction.unit}, past the "
            f"search's limit of {MAX_CYCLES:,} between them: narrow the bounds"
        )
    most_spare = high - junction.lost_time - junction.least_greens(high).sum()
    require_searchable(junction, high, most_spare)

    if junction.whole:
        trials.add(whole_cycles(junction, low, high))
        if not trials.values:
            raise refusal(junction, high, headline)
    else:
        _search_real_cycles(trials, low, high)
    cycle = trials.best()
    return cycle, trials.greens[cycle]


def _lowered_bound(trials: _Trials, shortest: float, low: float, high: float) -> float:
    """Try two likely cycles, and lower `high` to where no cycle can have less delay than they."""
    junction = trials.junction
    # With this much room every green can be rounded up.
    room = len(junction.busy) / (1 - junction.least_share.sum())
    # The best cycle is seldom far from twice the shortest.
    for guess in (low + room, 2 * shortest + room):
        if low <= guess < high - 1:
            cycle = junction.lost_time + math.ceil(guess - junction.lost_time)
            trials.add(np.array([cycle]))
            high = min(high, _longest_useful(junction, trials.values[trials.best()]))
    return high


def _longest_useful(junction: Junction, delay: float) -> float:
    """The cycle past which the reds alone cause more than this delay.

    By (B.2) of Boon et al. (2022) a phase costs at least a·red²/cycle, where each of its lanes adds
    its share of the flow over 2·(1 - flow ratio) to a. The reds of n phases add up to at least
    (n - 1)·cycle. So by Cauchy's inequality the delay is at least (n - 1)²·cycle / Σ 1/a.

    For the worst delay, a phase's a is the largest of its lanes. A delay d then bounds its red by
    √(d·cycle/a), so that d is at least (n - 1)²·cycle / (Σ 1/√a)².
    """
    is_worst = junction.objective == WORST_DELAY
    a = np.zeros(len(junction.busy))
    for movement, factor in junction.terms:
        own = factor / (2 * movement.slot * (1 - movement.law.mean))
        others = a[movement.phase]
        a[movement.phase] = max(own, others) if is_worst else own + others
    n = junction.busy.sum()
    with np.errstate(over="ignore", divide="ignore"):
        inverses = 1 / a[junction.busy]
        total = np.sqrt(inverses).sum() ** 2 if is_worst else inverses.sum()
        return float(delay * total / (n - 1) ** 2)


def _search_real_cycles(trials: _Trials, low: float, high: float) -> None:
    """Try every kink, and then halve each interval in which the value may still dip below the best.

    The value has a kink at each whole cycle, and where every green can be whole or at its minimum.
    The worst delay has one wherever any green is whole.
    """
    junction = trials.junction
    lost_time = junction.lost_time
    with_whole_total = lost_time + np.arange(math.floor(low - lost_time), high - lost_time)
    whole = np.arange(math.floor(low), high, dtype=float)
    kinks = _with_kinks(np.zeros(0), np.concatenate([with_whole_total, whole]), low, high)
    trials.add(kinks)
    trials.add(np.array([low, high]))
    if np.any(junction.min_green % 1):
        kinks = _with_kinks(kinks, _kinks_at_minimum_greens(trials), low, high)
        trials.add(kinks)
    if junction.objective == WORST_DELAY:
        kinks = _with_kinks(kinks, _kinks_at_whole_greens(trials), low, high)
        trials.add(kinks)

    while True:
        middles = _promising_middles(trials, kinks)
        if len(middles) == 0:
            return
        trials.add(middles)


def _with_kinks(kinks: Floats, candidates: Floats, low: float, high: float) -> Floats:
    """The kinks, and the candidates that lie between the bounds and apart from every other."""
    is_inside = (candidates > low + _GRID) & (candidates < high - _GRID)
    for cycle in candidates[is_inside]:
        if not np.any(np.abs(kinks - cycle) < _GRID):
            kinks = np.append(kinks, cycle)
    return kinks


def _kinks_at_minimum_greens(trials: _Trials) -> Floats:
    """The cycles beside each trial at which its greens above their minimum have a whole sum."""
    junction = trials.junction
    cycles = np.array(list(trials.greens))
    greens = np.array(list(trials.greens.values()))
    fixed = junction.lost_time + (greens == junction.min_green) @ junction.min_green
    return np.concatenate([fixed + np.floor(cycles - fixed), fixed + np.ceil(cycles - fixed)])


def _kinks_at_whole_greens(trials: _Trials) -> Floats:
    """The cycles at which a best green passes a whole number, between trials of a low value."""
    from scipy.optimize import brentq

    def excess(cycle: float, phase: int, whole: int) -> float:
        greens = exact_greens(trials.junction, cycle, spare_green(trials.junction, cycle))
        return float(greens[phase] - whole)

    highest = _NEAR_BEST * trials.values[trials.best()]
    kinks = []
    for pair in itertools.pairwise(sorted(trials.greens)):
        if min(trials.values[cycle] for cycle in pair) > highest:
            continue
        for phase, greens in enumerate(zip(*(trials.greens[cycle] for cycle in pair), strict=True)):
            for whole in range(math.floor(min(greens)) + 1, math.ceil(max(greens))):
                kinks.append(brentq(excess, *pair, args=(phase, whole), xtol=_GRID))
    return _on_grid(trials.junction, np.array(kinks))


def _promising_middles(trials: _Trials, kinks: Floats) -> Floats:
    """The middles of the intervals between trials that may hold a better cycle, on the grid."""
    cycles, values = np.array(sorted(trials.values.items())).T
    best = values.min()
    values = np.minimum(values, _VALUE_CAP * best)
    samples = np.array([cycles, values, np.isin(cycles, kinks)], float)
    one_curve = np.array([0, len(cycles)], np.int64)
    depths = dips(samples, one_curve)[:-1]

    widths = np.diff(cycles)
    lowest = (values[:-1] + values[1:]) / 2 - _DIP_MARGIN * depths
    may_improve = lowest < best * (1 - _RTOL)
    is_wide = widths > widths.sum() / _FEWEST_INTERVALS
    # An interval of a few steps of the grid, or of a few dozen last places, has no middle.
    has_middle = widths > 8 * _GRID + 1e-14 * cycles[1:]
    middles = (cycles[:-1] + widths / 2)[(may_improve | is_wide) & has_middle]
    return _on_grid(trials.junction, middles)


def _on_grid(junction: Junction, cycles: Floats) -> Floats:
    """The nearest cycles that are the lost time plus a multiple of `_GRID`."""
    return junction.lost_time + np.rint((cycles - junction.lost_time) / _GRID) * _GRID
