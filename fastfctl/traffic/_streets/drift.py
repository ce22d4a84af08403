"""The error of a simulated delay where a link joins two unrelated cycles.

Its platoons meet the next light now in green and now in red. All replicas of a block share their
lights, so their spread says nothing of that, and this error is worked out instead.

The delay is the product of the arrivals, which repeat with the feeder's cycle C, and of the wait,
which repeats with the group's own cycle c. So the m-th harmonic of the one and the n-th of the
other make a *beat* of the frequency |m/C - n/c|. A run averages most of each beat away, and what it
leaves differs from block to block, since those start at random times.
"""

import math

import numpy as np
from scipy.special import chdtri

from fastfctl._analysis.simulation.results import Estimate, ratio
from fastfctl._kernels.records import Array, Floats
from fastfctl._kernels.simulation.replicas import REPLICAS
from fastfctl.traffic._streets.flows import Flows
from fastfctl.traffic._streets.lights import Lights

# Blocks start at random within so many ticks. A choice, far above any beat that a clock could tell.
SPAN_OF_STARTS = 1e9

# A beat that makes fewer turns within that span stands still. A choice, well above rounding.
_LEAST_TURNS = 1e-3

# The harmonics that count. A choice: a beat's size falls about as 1/(m·n).
_HARMONICS = np.arange(1, 7)

# The share of a group's error that shows at the next light downstream. Empirical: on a line of
# three signals it is mostly 0.1 to 0.4.
_PASSED_ON = 0.3
# The lights over which that is followed. Under 1% of the error would reach a further one.
_LIGHTS_DOWNSTREAM = 3

# The chosen share of the groups whose blocks seem to differ by chance alone.
_FALSE_ALARMS = 0.002


class Drift:
    """The beats of a network, with times in ticks. Each has a link, a frequency and a variance."""

    def __init__(self, flows: Flows, lights: Lights, tick: float) -> None:
        self._flows = flows
        self._tick = tick
        cycles = lights.cycles
        drifting = np.flatnonzero(~_is_in_step(cycles[flows.sources], cycles[flows.targets]))
        links, m, n = (grid.ravel() for grid in np.meshgrid(drifting, _HARMONICS, _HARMONICS))
        self._targets = flows.targets[links]
        self._frequencies = abs(m / cycles[flows.sources[links]] - n / cycles[self._targets])
        variances = _variances_of_beats(flows, lights, tick, links, m, n)
        self._variances = np.where(_is_still(self._frequencies), 0.0, variances)

    @property
    def slowest_beat(self) -> float:
        """The ticks that the slowest beat takes, or 0 if there is none."""
        return float(1 / self._frequencies.min(where=self._variances > 0, initial=np.inf))

    def error(self, lengths: Floats, blocks: int, runs: int = 1, gap: int = 0) -> Floats:
        """The standard error in seconds of each group's delay, recorded for `lengths` ticks.

        Each block may play several `runs` of that length, whose starts are `gap` ticks apart.
        """
        variances = self._variances * _share_left(self._frequencies * lengths[self._targets])
        if runs > 1:
            # Whole turns between two runs average nothing.
            variances *= _share_left(runs * _off_whole(self._frequencies * gap))

        flows = self._flows
        own = np.bincount(self._targets, variances, flows.size)
        passed_on = (_PASSED_ON * flows.shares_of_arrivals) ** 2
        in_all = own
        for _ in range(_LIGHTS_DOWNSTREAM):
            in_all = own + np.bincount(flows.targets, passed_on * in_all[flows.sources], flows.size)
        return np.sqrt(in_all / blocks) * self._tick

    def widened(self, delay: Estimate, waited: Floats, arrived: Floats) -> Estimate:
        """The delay, with the error from whole blocks where they differ by more than it allows.

        That catches what the beats miss, such as a link that fills up only at some times of a beat.
        `waited` and `arrived` have a column for each replica, block after block.
        """
        if not self._variances.any():
            return delay
        blocks = waited.shape[-1] // REPLICAS
        waited_by_block = waited.reshape(-1, blocks, REPLICAS).sum(axis=-1)
        arrived_by_block = arrived.reshape(-1, blocks, REPLICAS).sum(axis=-1)
        by_blocks = ratio(waited_by_block, arrived_by_block).error
        # Without drift, the ratio of the two squared errors is χ² over its degrees of freedom.
        most_by_chance = math.sqrt(chdtri(blocks - 1, _FALSE_ALARMS) / (blocks - 1))
        is_wider = by_blocks > most_by_chance * delay.error
        return Estimate(delay.value, np.where(is_wider, by_blocks, delay.error))


def _variances_of_beats(
    flows: Flows, lights: Lights, tick: float, links: Array, m: Array, n: Array
) -> Floats:
    """The variance, in ticks², that each beat gives the delay at the end of its link.

    It is 2·(share·a·w)², for the link's share of the arrivals and two Fourier coefficients.

    Those who stop at the feeder leave as one platoon, which lasts the flow ratio y of its cycle C.
    The platoon then spreads on the link by an exponential time. So about

        a = share stopped · min(1, 1/(π·m·y)) / √(1 + (2π·m·spread/C)²)

    The wait is a sawtooth that jumps by the red. The factor 1 + y, now of the group itself, is a
    rough allowance for the time that a platoon needs to leave:

        w = red · (1 + y) / (2π·n)
    """
    cycles = lights.cycles
    # A slower green counts in part.
    greens = lights.capacities / lights.top_rates
    reds = np.maximum(cycles - greens, 0.0)
    flow_ratios = np.minimum(flows.load, 1.0) * greens / cycles
    not_discharging = np.maximum(cycles * (1 - flow_ratios), 1.0)
    share_stopped = np.minimum(reds / not_discharging, 1.0)

    sources = flows.sources[links]
    of_platoon = share_stopped[sources] / np.maximum(math.pi * m * flow_ratios[sources], 1.0)
    spreading = 2 * math.pi * m * flows.spread[links] / tick / cycles[sources]
    of_arrivals = of_platoon / np.hypot(1.0, spreading)

    jumps = reds * (1 + flow_ratios)
    of_wait = jumps[flows.targets[links]] / (2 * math.pi * n)
    return 2 * (flows.shares_of_arrivals[links] * of_arrivals * of_wait) ** 2


def _share_left(turns: Floats) -> Floats:
    """A bound on sin²(πk)/(πk)², the share of a wave's variance that a mean over k turns keeps."""
    return 1 / np.maximum(math.pi * turns, 1.0) ** 2


def _off_whole(numbers: Floats) -> Floats:
    """How far each number is from the nearest whole one."""
    return abs(numbers - np.rint(numbers))


def _is_still(frequencies: Floats) -> Array:
    """Whether each beat is so slow that only rounding tells it from none."""
    return frequencies * SPAN_OF_STARTS < _LEAST_TURNS


def _is_in_step(cycles: Floats, others: Floats) -> Array:
    """Whether the longer of each two cycles is a whole multiple of the shorter."""
    longer = np.maximum(cycles, others)
    return _is_still(_off_whole(longer / np.minimum(cycles, others)) / longer)
