"""The simulation that chooses between plans. All meet the same vehicles, replica by replica."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastfctl._analysis.simulation.results import Estimate
from fastfctl._kernels.records import Floats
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
    """The place of the best candidate, and the mean delay of a vehicle on its way in each replica.

    `before` is under the given plan, and `after` under that candidate.
    """

    best: int
    before: Floats
    after: Floats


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
        before = of_given.waited_in_period / vehicles
        delays = np.array([peaks[place].waited_in_period for place in running]) / vehicles
        leader = delays.mean(axis=1).argmin()
        verdict = Verdict(int(running[leader]), before, delays[leader])

        behind = estimate_of(delays - verdict.after)
        is_close = behind.value <= _CLEAR_LEAD * behind.error
        running = running[is_close]
        excess = effort.excess(estimate_of(np.vstack([before, delays[is_close]]))).max() / _TIGHTER
        if excess > 1 and not in_haste:
            needed = math.ceil(played * min(excess**2, _MOST_GROWTH))
            wanted = min(needed, _MOST_PERIODS, of_given.most_periods)
    return verdict


def estimate_of(by_replica: Floats) -> Estimate:
    """The mean over the last axis, and its standard error."""
    error = by_replica.std(axis=-1, ddof=1) / math.sqrt(by_replica.shape[-1])
    if by_replica.ndim == 1:
        return Estimate(float(by_replica.mean()), float(error))
    return Estimate(by_replica.mean(axis=-1), error)
