"""The simulation that chooses between plans. All meet the same vehicles, replica by replica."""

import math
from collections.abc import Sequence

import numpy as np

from fastfctl._analysis.simulation.blocks import LEAST_BLOCKS
from fastfctl._analysis.simulation.results import Estimate
from fastfctl._kernels.records import Floats
from fastfctl.traffic._streets.effort import Effort
from fastfctl.traffic._streets.flows import Flows
from fastfctl.traffic._streets.layout import Streets
from fastfctl.traffic._streets.peak import PeakPeriod
from fastfctl.traffic._streets.simulator import Simulator
from fastfctl.traffic._units import SECONDS_AN_HOUR

# A chosen limit on the blocks of replicas, and the most by which a round multiplies them.
_MOST_BLOCKS = 256
_MOST_GROWTH = 8

# The total delay of a network is steadier than that of a group, and is asked for to this share of
# the tolerance.
_TIGHTER = 0.5


def delays_of(
    networks: Sequence[Streets], period: float, seed: int, effort: Effort, *, in_haste: bool = False
) -> Floats:
    """The mean delay of a vehicle on its way, with a row for each network and a column a replica.

    The networks differ only in their lights. `in_haste` plays the fewest replicas.
    """
    peaks = []
    for streets in networks:
        simulator = Simulator(streets, Flows(streets), seed)
        peaks.append(PeakPeriod(simulator, period, effort, plays_all=True))
    vehicles = sum(group.flow for group in networks[0].groups) * period / SECONDS_AN_HOUR

    played = 0
    wanted = LEAST_BLOCKS
    while played < wanted:
        for peak in peaks:
            peak.play(wanted - played)
        played = wanted
        delays = np.array([peak.waited_in_period for peak in peaks]) / vehicles
        excess = effort.excess(estimate_of(delays)).max() / _TIGHTER
        if excess > 1 and not in_haste:
            needed = math.ceil(played * min(excess**2, _MOST_GROWTH))
            wanted = min(needed, _MOST_BLOCKS, peaks[0].most_blocks)
    return delays


def estimate_of(by_replica: Floats) -> Estimate:
    """The mean over the last axis, and its standard error."""
    error = by_replica.std(axis=-1, ddof=1) / math.sqrt(by_replica.shape[-1])
    if by_replica.ndim == 1:
        return Estimate(float(by_replica.mean()), float(error))
    return Estimate(by_replica.mean(axis=-1), error)
