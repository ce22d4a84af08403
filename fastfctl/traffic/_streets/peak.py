"""The peak period of a street network, in which a full link holds back its feeders.

Traffic is on the links when the period starts, but no group has a queue left from its last green.
Each group's period starts at an end of its own green, as that of `analyze` does. Vehicles that
still wait when it ends leave at the group's own capacity.

The links fill only once, in the *trunks*: blocks of replicas that never leave their warm-up. Each
period is a *branch*, which is copied from a trunk. The branches of one trunk share a little of
their past, so they are summed, and errors come from the differences between the trunks' replicas.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastfctl._analysis.simulation.blocks import LEAST_BLOCKS, over_blocks
from fastfctl._analysis.simulation.results import Estimate, ratio
from fastfctl._analysis.simulation.settling import share_unfilled
from fastfctl._kernels.records import Floats
from fastfctl._kernels.simulation.replicas import REPLICAS
from fastfctl._kernels.simulation.streets.records import BACK_OF_QUEUE, Block, Run
from fastfctl._kernels.simulation.streets.tallies import BIN_STARTS
from fastfctl.traffic._streets.effort import Advance, Effort, growth, percentiles
from fastfctl.traffic._streets.simulator import Simulator, row_of

# The number that sets this simulation's random numbers apart from those of the steady state.
_STREAM = 1

# The warm-up, in mean ages of the vehicles at the group where they are oldest. Even exponential
# ages leave that group only 0.7% short when the first period starts, and less in the later ones.
_MEAN_AGES = 5.0
# A chosen limit on it, in seconds, for loops that vehicles hardly ever leave.
_LONGEST_WARM_UP = 10_800.0

# Between two branches a trunk moves on by this share of a period, or of the warm-up if that is
# shorter. It is a choice, which bears on the effort alone.
_GAP = 0.15

# Where unrelated cycles beat more slowly than a period lasts, it moves on by this share of a period
# instead. A choice: the branches then meet more of the beat, and each costs half as much again.
_GAP_FOR_BEATS = 0.5

# A period's delay varies far more than a steady one, and gets this multiple of the tolerance.
_LOOSER = 2.0

# Further trunks serve more cores and give steadier errors. There are more than the fewest only
# while their warm-up takes under this share of the limit on the effort.
_MOST_TRUNKS = 8
_WARM_UP = 0.02


class PeakPeriod:
    """Replicas of a period of so many seconds.

    A replica's random numbers follow from the seed and its place, so two timings of one network
    meet the same vehicles, and their `waited` may be compared replica by replica.

    Attributes
    ----------
    periods, most_periods
        How many each trunk has played, and the limit that the effort sets.
    waited, arrived
        The seconds of delay, and the vehicles, in all those periods. Each has a row for each group
        and a column for each replica of a trunk.
    """

    def __init__(
        self, simulator: Simulator, period: float, effort: Effort, *, is_compared: bool = False
    ) -> None:
        """One that `is_compared` with other timings plays all groups, in the fewest trunks.

        Otherwise the groups that no link touches are left out.
        """
        self._simulator = simulator
        self._effort = effort._replace(rtol=_LOOSER * effort.rtol)
        flows = simulator.flows
        self._playing = flows.with_feeders(flows.flow > 0 if is_compared else flows.is_fed)
        filling = simulator.ticks_to_fill(_MEAN_AGES)
        self._warm_up = math.ceil(min(filling, _LONGEST_WARM_UP / simulator.tick))
        self._unfilled = share_unfilled(self._warm_up, filling, _MEAN_AGES)

        cycles = simulator.lights.cycles
        self._cycles = np.maximum(period / (cycles * simulator.tick), 1.0)
        # A period that is shorter than a cycle is played for a whole one.
        self._share_in_period = period / (self._cycles * cycles * simulator.tick)
        self._ticks = math.ceil(((np.ceil(self._cycles) + 1) * cycles)[self._playing].max()) + 1
        self._gap = math.ceil(_GAP * min(self._ticks, self._warm_up))
        if simulator.drift.slowest_beat > self._ticks:
            self._gap = math.ceil(_GAP_FOR_BEATS * self._ticks)

        self._most_steps = effort.most_steps(len(self._playing), simulator.tick)
        most_ticks = self._most_steps / (len(self._playing) * REPLICAS)
        affordable = 0 if is_compared else _WARM_UP * most_ticks / (self._warm_up + self._ticks)
        trunks = 2 ** int(math.log2(np.clip(affordable, LEAST_BLOCKS, _MOST_TRUNKS)))
        self._trunks = [
            simulator.new_block(simulator.random(_STREAM, number), cycles=self._cycles)
            for number in range(trunks)
        ]
        self.periods = 0
        self.most_periods = int((most_ticks / trunks - self._warm_up) / (self._gap + self._ticks))

        self.waited = np.zeros((flows.size, trunks * REPLICAS))
        self.arrived = np.zeros((flows.size, trunks * REPLICAS))
        self._refusals = np.zeros((trunks, flows.size))
        self._backs = np.zeros((trunks, flows.size, len(BIN_STARTS)))

    def _start_of(self, period: int) -> int:
        """The tick at which a period branches off. Before the first one, none has been played."""
        return self._warm_up + period * self._gap if period >= 0 else 0

    def steps_until(self, periods: int) -> int:
        """The steps that it takes until each trunk has played so many periods."""
        ticks = self._start_of(periods - 1) - self._start_of(self.periods - 1)
        ticks += (periods - self.periods) * self._ticks
        return ticks * len(self._playing) * len(self._trunks) * REPLICAS

    def _play_trunk(self, number: int, periods: int, advance: Advance) -> None:
        """Play the further periods of one trunk."""
        simulator = self._simulator
        trunk = self._trunks[number]
        warming_up = Run(self._playing, math.inf, is_peak=True)
        for period in range(self.periods, periods):
            played = self._start_of(period - 1)
            start = self._start_of(period)
            simulator.play(trunk, warming_up, played, start - played, advance)
            branch = simulator.branch_of(trunk, simulator.random(_STREAM, number, 1 + period))
            recording = warming_up._replace(recording_from=float(start))
            simulator.play(branch, recording, start, self._ticks, advance)
            self._add(number, branch)

    def _add(self, number: int, branch: Block) -> None:
        """Add what a branch has recorded to the sums of its trunk."""
        simulator = self._simulator
        part = (self._cycles % 1)[:, None]
        to_clear = (1 - part) * simulator.lights.waits_to_clear(row_of(branch, "left_by_whole"))
        to_clear += part * simulator.lights.waits_to_clear(row_of(branch, "left_by_part"))
        replicas = slice(number * REPLICAS, (number + 1) * REPLICAS)
        self.waited[:, replicas] += simulator.delay_in(branch) + to_clear * simulator.tick
        self.arrived[:, replicas] += row_of(branch, "total_arrived")
        self._backs[number] += branch.histograms[:, BACK_OF_QUEUE]
        self._refusals[number] += branch.lights["refusals"]

    @staticmethod
    def play(peaks: Sequence["PeakPeriod"], periods: int, advance: Advance) -> None:
        """Play some simulations side by side, until each trunk has had so many periods."""
        trunks = [(peak, number) for peak in peaks for number in range(len(peak._trunks))]

        def work(place: int) -> None:
            peak, number = trunks[place]
            peak._play_trunk(number, periods, advance)

        steps = sum(peak.steps_until(periods) for peak in peaks) / (len(trunks) * REPLICAS)
        over_blocks(work, len(trunks), steps, peaks[0]._effort.threads)
        for peak in peaks:
            peak.periods = periods

    def play_to_tolerance(self) -> None:
        """Play periods until the delay of every group that is fed or held back is known."""
        wanted = 2
        with self._effort.bar("peak period", self._most_steps) as advance:
            while self.periods < wanted:
                self.play([self], wanted, advance)
                excess = self.excess[self._simulator.flows.is_fed | self.is_held]
                if excess.max() > 1:
                    wanted = min(math.ceil(growth(excess) * self.periods), self.most_periods)

    @property
    def is_held(self) -> Any:
        """Whether a full link held back any vehicle of each group."""
        return self._refusals.any(axis=0)

    @property
    def _drift(self) -> Floats:
        """The error of each group's delay that comes of unrelated cycles."""
        simulator = self._simulator
        lengths = self._cycles * simulator.lights.cycles
        errors = simulator.drift.error(lengths, len(self._trunks), self.periods, self._gap)

        # A group that is held back is taken to have the relative error of those that it feeds.
        flows = simulator.flows
        delays = np.nan_to_num(ratio(self.waited, self.arrived).value)
        relative = errors / np.maximum(delays, simulator.tick)
        downstream = np.bincount(flows.sources, flows.shares * relative[flows.targets], flows.size)
        return np.maximum(errors, self.is_held * downstream * delays)

    @property
    def delay(self) -> Estimate:
        """The mean delay in seconds of the vehicles that come to each group in its period.

        Its error includes the share of the traffic that the links may still lack, and the drift.
        """
        lacking = self._unfilled * ratio(self.waited, self.arrived).value
        delay = ratio(self.waited, self.arrived, np.hypot(lacking, self._drift))
        return self._simulator.drift.widened(delay, self.waited, self.arrived)

    @property
    def excess(self) -> Floats:
        """The error of each group's delay, over its tolerance."""
        return self._effort.excess(self.delay, self._simulator.flows.flow)

    @property
    def waited_in_period(self) -> Floats:
        """The seconds of delay in a period of each replica, at all groups that have a light."""
        return self._weights @ self.waited / self.periods

    @property
    def drift_in_period(self) -> float:
        """The error of the mean of `waited_in_period` that the replicas share, and cannot show."""
        vehicles = self._weights * self.arrived.mean(axis=1) / self.periods
        return float(np.linalg.norm(vehicles * self._drift))

    @property
    def _weights(self) -> Floats:
        """How much of what each group has recorded counts for a period of the whole network."""
        has_light = [not group.problem for group in self._simulator.streets.groups]
        return has_light * self._share_in_period

    def columns(self) -> dict[str, Any]:
        """The figures of every group that was played."""
        delay = self.delay
        return {
            "period_delay_s": delay.value,
            "period_back_of_queue_p95": percentiles(self._backs.sum(axis=0), 0.95),
            "period_delay_error_s": delay.error,
        }
