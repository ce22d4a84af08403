"""The simulation that chooses between plans. All meet the same vehicles, replica by replica."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastfctl._analysis.simulation.results import Estimate, ratio
from fastfctl.traffic._streets.effort import Effort
from fastfctl.traffic._streets.flows import Flows
from fastfctl.traffic._streets.layout import Streets
from fastfctl.traffic._streets.peak import PeakPeriod
from fastfctl.traffic._streets.simulator import Simulator
from fastfctl.traffic._units import SECONDS_AN_HOUR

# A chosen limit on the periods of each replica, and the most by which a round multiplies them.
_MOST_PERIODS = 128
_MOST_GROWTH = 8

# The total delay of a network is steadier than that of a group, and is asked for to this share of
# the tolerance.
_TIGHTER = 0.5

# A plan drops out once it is behind the leader by so many standard errors of their difference.
# It is a choice: by chance alone that happens about once in 700 rounds.
_CLEAR_LEAD = 3.0


class Verdict(NamedTuple):
    """The place of the best candidate, and the mean delay of a vehicle on its way.

    `before` is under the given plan, `after` under that candidate, and `saved` their difference.
    """

    best: int
    before: Estimate
    after: Estimate
    saved: Estimate


def judged(
    given: Streets,
    candidates: Sequence[Streets],
    period: float,
    seed: int,
    effort: Effort,
    *,
    in_haste: bool = False,
) -> Verdict:
    """The best of some networks, which differ from the given one only in their lights.

    The given one may be among them. `in_haste` plays the fewest replicas.
    """

    def peak_of(streets: Streets) -> PeakPeriod:
        simulator = Simulator(streets, Flows(streets), seed)
        return PeakPeriod(simulator, period, effort, is_compared=True)

    of_given = peak_of(given)
    peaks = [of_given if streets is given else peak_of(streets) for streets in candidates]
    vehicles = sum(group.flow for group in given.groups) * period / SECONDS_AN_HOUR

    running = np.arange(len(peaks))
    played = 0
    wanted = 1
    while played < wanted:
        # The given plan always plays, and only once if it is also a candidate.
        playing = list(dict.fromkeys([of_given, *(peaks[place] for place in running)]))
        with effort.bar("simulation", sum(peak.steps_until(wanted) for peak in playing)) as advance:
            PeakPeriod.play(playing, wanted, advance)
        played = wanted
        delays = [_delay_of(peaks[place], vehicles) for place in running]
        leader = int(np.argmin([float(delay.value) for delay in delays]))
        best = peaks[running[leader]]
        before = _delay_of(of_given, vehicles)
        saved = _difference(of_given, best, vehicles)
        verdict = Verdict(int(running[leader]), before, delays[leader], saved)

        behind = [_difference(peaks[place], best, vehicles) for place in running]
        is_close = [bool(lead.value <= _CLEAR_LEAD * lead.error) for lead in behind]
        running = running[is_close]
        still_needed = [before, *itertools.compress(delays, is_close)]
        excess = max(float(effort.excess(delay)) for delay in still_needed) / _TIGHTER
        if excess > 1 and not in_haste:
            needed = math.ceil(played * min(excess**2, _MOST_GROWTH))
            wanted = min(needed, _MOST_PERIODS, of_given.most_periods)
    return verdict


def _delay_of(peak: PeakPeriod, vehicles: float) -> Estimate:
    """The mean delay of a vehicle on its way, where `vehicles` enter the network in a period."""
    return ratio(peak.waited_in_period, vehicles, peak.drift_in_period / vehicles)


def _difference(peak: PeakPeriod, other: PeakPeriod, vehicles: float) -> Estimate:
    """The delay under one plan less that under another, compared replica by replica."""
    drift = 0.0 if peak is other else math.hypot(peak.drift_in_period, other.drift_in_period)
    return ratio(peak.waited_in_period - other.waited_in_period, vehicles, drift / vehicles)
