"""The steady state of the groups that links feed, simulated until each mean delay is known.

Queues take no room here, since a network whose links block need not have a steady state.
"""

import functools
import math
from typing import Any

import numpy as np

from fastfctl._analysis.simulation.blocks import LEAST_BLOCKS, over_blocks
from fastfctl._analysis.simulation.results import Estimate, ratio
from fastfctl._analysis.simulation.settling import MEAN_AGES, Walk, share_unfilled
from fastfctl._kernels.records import Array, Floats
from fastfctl._kernels.simulation.replicas import REPLICAS
from fastfctl._kernels.simulation.streets.records import BACK_OF_QUEUE, DELAY, START_OF_GREEN, Run
from fastfctl.traffic._streets.effort import RTOL, Advance, Effort, growth, percentiles
from fastfctl.traffic._streets.simulator import Simulator, row_of
from fastfctl.traffic._units import SECONDS_AN_HOUR

# The number that sets this simulation's random numbers apart from those of the peak period.
_STREAM = 0

# The queue of an overloaded group, which no run can use up.
_ENDLESS_QUEUE = 1e12

# The shares of the limit on the effort that the first round and the warm-up may take.
_FIRST_ROUND = 0.02
_WARM_UP = 0.25
# Within this share of it all errors are taken to half the tolerance of a busy group, since
# that costs little.
_CHEAP = 0.1

# The first round has at least so many of the longest cycle in each replica.
_LEAST_CYCLES = 10
# A chosen limit, for the memory of a city. Further blocks would only serve more cores.
_MOST_BLOCKS = 8

# The variance of floor(U + x), for a uniform U, is this on average over x.
_VARIANCE_OF_CHANCES = 1 / 6


class SteadyState:
    """A simulation of the steady state of the groups in `is_wanted`, which are below capacity."""

    def __init__(self, simulator: Simulator, is_wanted: Array, effort: Effort) -> None:
        self._simulator = simulator
        self._effort = effort
        self._is_wanted = is_wanted
        flows = simulator.flows
        playing = flows.with_feeders(is_wanted)
        self._most_steps = effort.most_steps(len(playing), simulator.tick)
        most_ticks = self._most_steps / (len(playing) * REPLICAS)

        self._walk = _walks(simulator)
        cycles = simulator.lights.cycles
        settling = (self._walk.cycles_to_settle() * cycles + 2 * cycles)[playing].max()
        self._filling = simulator.ticks_to_fill(MEAN_AGES)
        affordable = _WARM_UP * most_ticks / LEAST_BLOCKS
        # A loose tolerance leaves the links as long to fill as the default does.
        for_links = min(self._filling, affordable * (effort.rtol / RTOL) ** 2)
        self._warm_up = math.ceil(max(min(self._filling + settling, affordable), for_links))

        # Every replica needs a warm-up, so there are further blocks only while that costs little.
        blocks = np.clip(_FIRST_ROUND * most_ticks / self._warm_up, LEAST_BLOCKS, _MOST_BLOCKS)
        self._blocks = [
            simulator.new_block(simulator.random(_STREAM, number), cycles=math.inf)
            for number in range(2 ** int(math.log2(blocks)))
        ]
        for block in self._blocks:
            row_of(block, "queue")[flows.load >= 1] = _ENDLESS_QUEUE

        self._played = 0
        self._steps = 0
        first_round = _FIRST_ROUND * most_ticks / len(self._blocks)
        least = _LEAST_CYCLES * cycles[playing].max()
        with effort.bar("steady state", self._most_steps) as advance:
            self._play(playing, self._warm_up + math.ceil(max(first_round, least)), advance)
            self._play_to_tolerance(advance)

    def _play(self, groups: Array, ticks: int, advance: Advance) -> None:
        """Play one more round of these groups."""
        run = Run(groups, float(self._warm_up), is_peak=False)

        def work(number: int) -> None:
            self._simulator.play(self._blocks[number], run, self._played, ticks, advance)

        over_blocks(work, len(self._blocks), ticks * len(groups), self._effort.threads)
        self._played += ticks
        self._steps += ticks * len(groups) * len(self._blocks) * REPLICAS

    def _play_to_tolerance(self, advance: Advance) -> None:
        """Play further rounds, each of the groups that still need it and of their feeders."""
        can_go_on = self._is_wanted
        while True:
            excess = self.excess
            limit = self._most_steps
            if self._steps < _CHEAP * limit:
                excess = 2 * self._effort.excess(self.delay)
                limit *= _CHEAP
            excess = np.where(can_go_on, excess, 0.0)
            if excess.max() <= 1 or self._steps >= limit:
                return
            groups = self._simulator.flows.with_feeders(excess > 1)
            # A group that sits out a round has lost its place in time.
            can_go_on = can_go_on & np.isin(np.arange(len(excess)), groups)
            wanted = (growth(excess) - 1) * (self._played - self._warm_up)
            affordable = (limit - self._steps) / (len(groups) * len(self._blocks) * REPLICAS)
            self._play(groups, math.ceil(min(wanted, affordable)), advance)

    def _sums(self, name: str) -> Floats:
        """A total of each group, with a column for each replica."""
        return np.hstack([row_of(block, f"total_{name}") for block in self._blocks])

    @property
    def _cycles(self) -> Floats:
        """The cycles that each group has recorded, with a column for each replica."""
        by_block = np.column_stack([block.lights["cycles"] for block in self._blocks])
        return by_block.repeat(REPLICAS, axis=1)

    @property
    def delay(self) -> Estimate:
        """The mean delay in seconds. Its error includes what the empty start and drift may cost."""
        simulator = self._simulator
        dropped = max(self._warm_up - self._filling, 0) / simulator.lights.cycles
        # The shortfall falls ever more slowly, so its mean is about that after a third of the run.
        lacking = self._walk.shortfall(dropped + self._cycles[:, 0] / 3)
        bias = lacking * SECONDS_AN_HOUR / np.where(self._is_wanted, simulator.flows.flow, np.inf)
        waited = np.hstack([simulator.delay_in(block) for block in self._blocks])
        arrived = self._sums("arrived")
        if unfilled := share_unfilled(self._warm_up, self._filling):
            # A delay grows with the flow at most about as one over the spare capacity.
            spare = np.where(self._is_wanted, 1 - simulator.flows.load, 1.0)
            bias = bias + unfilled * ratio(waited, arrived).value / spare
        recorded = self._cycles[:, 0] * simulator.lights.cycles
        drift = simulator.drift.error(recorded, len(self._blocks))
        delay = ratio(waited, arrived, np.hypot(bias, drift))
        return simulator.drift.widened(delay, waited, arrived)

    @property
    def excess(self) -> Floats:
        """The error of each group's delay, over its tolerance."""
        return self._effort.excess(self.delay, self._simulator.flows.flow)

    def columns(self) -> dict[str, Any]:
        """The figures of every group, of which only the wanted ones mean anything."""
        simulator = self._simulator
        histograms = functools.reduce(np.add, (block.histograms for block in self._blocks))
        share_stopped = 1 - ratio(self._sums("passed"), self._sums("arrived")).value

        # Only vehicles that stop are timed.
        level = 1 - 0.05 / np.maximum(share_stopped, 0.05)
        in_slots = simulator.network.in_slots
        delay_p95 = percentiles(histograms[:, DELAY], level, whole=in_slots) * simulator.tick
        delay = self.delay
        return {
            "mean_overflow": ratio(self._sums("overflow"), self._cycles).value,
            "mean_delay_s": delay.value,
            "queue_p50": percentiles(histograms[:, START_OF_GREEN], 0.5),
            "queue_p95": percentiles(histograms[:, START_OF_GREEN], 0.95),
            "delay_p95_s": np.where(level > 0, delay_p95 + simulator.stop_delays, 0.0),
            "prob_overflow": ratio(self._sums("overflowed"), self._cycles).value,
            "share_stopped": share_stopped,
            "back_of_queue_p50": percentiles(histograms[:, BACK_OF_QUEUE], 0.5),
            "back_of_queue_p95": percentiles(histograms[:, BACK_OF_QUEUE], 0.95),
            "prob_spillback": ratio(self._sums("spilled"), self._cycles).value,
            "mean_delay_error_s": delay.error,
        }


def _walks(simulator: Simulator) -> Walk:
    """What a cycle does to each long queue. What links bring is taken to be random.

    An overloaded group has nothing to settle to, and gets a walk without variance.
    """
    flows = simulator.flows
    hours = simulator.lights.cycles * simulator.tick / SECONDS_AN_HOUR
    dispersion = np.array([group.dispersion for group in simulator.streets.groups])
    variance = (flows.flow + (dispersion - 1) * flows.outside) * hours + _VARIANCE_OF_CHANCES
    fall = (flows.capacity - flows.flow) * hours
    is_stable = (flows.load < 1) & (fall > 0)
    return Walk(np.where(is_stable, fall, 1.0), np.where(is_stable, variance, 0.0))
