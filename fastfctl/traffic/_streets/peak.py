"""The peak period of a street network, in which a full link holds back its feeders.

Traffic is on the links when the period starts, but no group has a queue left from its last green.
Each group's period starts at an end of its own green, as that of `analyze` does. Vehicles that
still wait when it ends leave at the group's own capacity.
"""

import math
from typing import Any

import numpy as np

from fastfctl._analysis.simulation.blocks import LEAST_BLOCKS
from fastfctl._analysis.simulation.results import Estimate, ratio
from fastfctl._analysis.simulation.settling import share_unfilled
from fastfctl._kernels.records import Floats
from fastfctl._kernels.simulation.replicas import REPLICAS
from fastfctl._kernels.simulation.streets.records import BACK_OF_QUEUE, Run
from fastfctl._kernels.simulation.streets.tallies import BIN_STARTS
from fastfctl.traffic._streets.effort import Advance, Effort, growth, percentiles
from fastfctl.traffic._streets.simulator import Simulator, row_of

# The warm-up, in mean ages of the vehicles at the group where they are oldest. Even exponential
# ages leave that group only 5% short when the period starts, and every replica pays for it anew.
_MEAN_AGES = 3.0
# A chosen limit on it, in seconds, for loops that vehicles hardly ever leave.
_LONGEST_WARM_UP = 7200.0

# A period's delay varies far more than a steady one, and gets this multiple of the tolerance.
_LOOSER = 2.0

# A chosen limit on the blocks of a round, whose histograms are held until it ends.
_BLOCKS_A_ROUND = 16


class PeakPeriod:
    """Independent replicas of a period of so many seconds.

    A replica's random numbers follow from the seed and its place, so two timings of one network
    meet the same vehicles, and their `waited` may be compared replica by replica.

    Attributes
    ----------
    waited, arrived
        The seconds of delay, and the vehicles, with a row for each group and a column a replica.
    is_held
        Whether a full link held back any vehicle of each group.
    """

    def __init__(
        self, simulator: Simulator, period: float, effort: Effort, *, plays_all: bool = False
    ) -> None:
        """Without `plays_all`, the groups that no link touches are left out."""
        self._simulator = simulator
        self._effort = effort._replace(rtol=_LOOSER * effort.rtol)
        flows = simulator.flows
        playing = flows.with_feeders(flows.flow > 0 if plays_all else flows.is_fed)
        filling = simulator.ticks_to_fill(_MEAN_AGES)
        warm_up = min(filling, _LONGEST_WARM_UP / simulator.tick)
        self._unfilled = share_unfilled(warm_up, filling, _MEAN_AGES)
        self._run = Run(playing, float(warm_up), is_peak=True)

        cycles = simulator.lights.cycles
        self._cycles = np.maximum(period / (cycles * simulator.tick), 1.0)
        # A period that is shorter than a cycle is played for a whole one.
        self._share_in_period = period / (self._cycles * cycles * simulator.tick)
        self._ticks = math.ceil(warm_up + ((np.ceil(self._cycles) + 1) * cycles)[playing].max()) + 1
        steps_a_block = self._ticks * len(playing) * REPLICAS
        self.most_blocks = int(effort.most_steps(len(playing), simulator.tick) / steps_a_block)

        self.waited = np.zeros((flows.size, 0))
        self.arrived = np.zeros((flows.size, 0))
        self.is_held = np.zeros(flows.size, bool)
        self._backs = np.zeros((flows.size, len(BIN_STARTS)))

    @property
    def _blocks(self) -> int:
        """The blocks played so far."""
        return self.waited.shape[1] // REPLICAS

    def play(self, blocks: int) -> None:
        """Play so many more blocks."""
        simulator = self._simulator
        found = {}

        def work(number: int, advance: Advance) -> None:
            block = simulator.new_block(self._blocks + number, is_peak=True, cycles=self._cycles)
            simulator.play(block, self._run, 0, self._ticks, advance)
            part = (self._cycles % 1)[:, None]
            waited = row_of(block, "total_waited").copy()
            waited += (1 - part) * simulator.lights.waits_to_clear(row_of(block, "left_by_whole"))
            waited += part * simulator.lights.waits_to_clear(row_of(block, "left_by_part"))
            arrived = row_of(block, "total_arrived").copy()
            backs = block.histograms[:, BACK_OF_QUEUE].copy()
            found[number] = (waited * simulator.tick, arrived, backs, block.lights["refusals"])

        self._effort.play(work, blocks, self._ticks * len(self._run.groups), "peak period")
        waited, arrived, backs, refusals = zip(*map(found.pop, range(blocks)), strict=True)
        self.waited = np.hstack([self.waited, *waited])
        self.arrived = np.hstack([self.arrived, *arrived])
        self._backs += sum(backs)
        self.is_held |= sum(refusals) > 0

    def play_to_tolerance(self) -> None:
        """Play blocks until the delay of every group that is fed or held back is known."""
        wanted = 2 * LEAST_BLOCKS
        while self._blocks < wanted:
            self.play(min(wanted - self._blocks, _BLOCKS_A_ROUND))
            is_wanted = self._simulator.flows.is_fed | self.is_held
            excess = self.excess[is_wanted]
            if excess.max() <= 1:
                return
            wanted = min(math.ceil(growth(excess) * self._blocks), self.most_blocks)

    @property
    def delay(self) -> Estimate:
        """The mean delay in seconds of the vehicles that come to each group in its period.

        Its error includes the share of the traffic that the links may still lack.
        """
        delay = ratio(self.waited, self.arrived)
        if not self._unfilled:
            return delay
        return ratio(self.waited, self.arrived, self._unfilled * delay.value)

    @property
    def excess(self) -> Floats:
        """The error of each group's delay, over its tolerance."""
        return self._effort.excess(self.delay, self._simulator.flows.flow)

    @property
    def waited_in_period(self) -> Floats:
        """The seconds of delay in each replica, at all the groups that have a light."""
        has_light = [not group.problem for group in self._simulator.streets.groups]
        return (has_light * self._share_in_period) @ self.waited

    def columns(self) -> dict[str, Any]:
        """The figures of every group that was played."""
        delay = self.delay
        return {
            "period_delay_s": delay.value,
            "period_back_of_queue_p95": percentiles(self._backs, 0.95),
            "period_delay_error_s": delay.error,
        }
