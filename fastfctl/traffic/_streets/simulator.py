"""A street network as the simulator's kernel reads it, and its blocks of replicas."""

import functools
import math
from collections.abc import Callable

import numpy as np

from fastfctl._analysis.simulation.blocks import in_calls
from fastfctl._analysis.simulation.by_cycles import probabilities_of
from fastfctl._analysis.simulation.settling import time_to_fill
from fastfctl._kernels.laws.fitting import least_variance
from fastfctl._kernels.records import Array, Floats
from fastfctl._kernels.simulation.draws import Tables, new_generators, tables_of
from fastfctl._kernels.simulation.replicas import REPLICAS, new_rows
from fastfctl._kernels.simulation.streets import records
from fastfctl._kernels.simulation.streets.records import STATE, Block, Network, Run
from fastfctl._kernels.simulation.streets.routing import EXPONENTIAL_BITS
from fastfctl._kernels.simulation.streets.tallies import BIN_STARTS
from fastfctl._kernels.simulation.streets.ticks import play_ticks
from fastfctl.traffic._streets.drift import SPAN_OF_STARTS, Drift
from fastfctl.traffic._streets.flows import Flows
from fastfctl.traffic._streets.layout import Streets
from fastfctl.traffic._streets.leaps import leap_of, most_in_a_leap
from fastfctl.traffic._streets.lights import lights_of
from fastfctl.traffic._units import SECONDS_AN_HOUR, arrival_law

# In seconds. Arrivals are rounded to a tick and departures are not, so a mean delay is off by a
# small part of it.
_TICK = 1.0

# A vehicle that leaves just after one tick must not be due before the tick after the next.
_LEAST_TRAVEL = 1.5
# A chosen limit on the links in a row that are shorter than that.
_MOST_SHORT_LINKS = 1000

# About so many vehicles an hour of each group have their delay timed. Empirical: the percentile
# is then as steady as the other figures, at a tenth of the cost.
_TIMED_FLOW = 40.0


class Simulator:
    """Plays blocks of replicas of one network, in ticks of `tick` seconds.

    Each group has a clock of its own, which *lags* the common one by whole ticks. That lengthens
    the links which are shorter than the kernel allows, and changes nothing else.
    """

    def __init__(self, streets: Streets, flows: Flows, seed: int) -> None:
        self.streets = streets
        self.flows = flows
        self.tick = tick = streets._slot or _TICK
        self.seed = seed
        self.stop_delays = np.array([group.stop_delay for group in streets.groups])
        self.lights = lights_of(streets, flows.flow, tick)
        self.drift = Drift(flows, self.lights, tick)
        least_travel = (flows.travel - flows.spread) / tick
        self.lags = _lags(flows, least_travel)
        least_travel += self.lags[flows.targets] - self.lags[flows.sources]
        self._leap = leap_of(flows, least_travel)

        # The last group stands for all that lies outside the network.
        groups = np.zeros(flows.size + 1, records.GROUP)
        tables = self._describe_groups(groups[:-1])
        self._ring_rows = self._place_rings(groups, least_travel)
        links = self._links(groups, least_travel)
        in_slots = bool(streets._slot)
        self.network = Network(
            groups, self.lights.windows, links, tables, _exponentials(), in_slots, self._leap
        )

    def _describe_groups(self, groups: Array) -> Tables:
        """Fill in what each group's record says of itself, and table the outside arrivals."""
        described = self.streets.groups
        groups["storage"] = [group._room(group.storage) for group in described]
        groups["can_be_held"] = [not group.problem for group in described]

        # Every so many replicas are timed: the pattern of 2³² - 1 over 2ⁿ - 1 has every n-th bit.
        strides = 2 ** np.log2(np.clip(self.flows.flow / _TIMED_FLOW, 1, REPLICAS)).astype(int)
        is_timed = self.flows.is_fed & (self.flows.load < 1)
        groups["timed_replicas"] = np.where(is_timed, (2**REPLICAS - 1) // (2**strides - 1), 0)

        laws: dict[tuple[float, float], int] = {}
        groups["arrival_law"] = records.NONE
        for record, group in zip(groups, described, strict=True):
            if group.flow:
                mean = group.flow * self.tick / SECONDS_AN_HOUR
                interval = _interval_of_draws(mean, group.dispersion)
                law = (mean * interval, group.dispersion)
                record["arrival_law"] = laws.setdefault(law, len(laws))
                record["arrival_interval"] = interval
        return tables_of([probabilities_of(arrival_law(*law)) for law in laws])

    def _place_rings(self, groups: Array, least_travel: Floats) -> int:
        """Give each group a ring that holds its longest travel, and return the rows of all."""
        longest = np.zeros(len(groups))
        travel = least_travel + _exponentials()[-1] * self.flows.spread / self.tick
        np.maximum.at(longest, self.flows.targets, travel + self._leap + 1)
        lengths = 2 ** np.ceil(np.log2(longest + 1)).astype(np.int64)
        groups["ring"] = lengths.cumsum() - lengths
        groups["ring_mask"] = lengths - 1
        return int(lengths.sum())

    def _links(self, groups: Array, least_travel: Floats) -> Array:
        """The links by source, with a last one from each group that leaves the network."""
        flows = self.flows
        outside = flows.size
        padding = (0, flows.size)
        sources = np.concatenate([flows.sources, np.arange(flows.size)])
        order = sources.argsort(kind="stable")
        targets = np.pad(flows.targets, padding, constant_values=outside)[order]
        bounds = sources[order].searchsorted(np.arange(flows.size + 1))
        groups["first_link"][:-1] = bounds[:-1]
        groups["last_link"][:-1] = bounds[1:] - 1

        links = np.zeros(len(order), records.LINK)
        so_far = np.pad(flows.shares, padding)[order].cumsum()
        before = np.concatenate([[0.0], so_far])[bounds[:-1]]
        links["shares_so_far"] = so_far - before.repeat(np.diff(bounds))
        links["least_travel"] = np.pad(least_travel, padding)[order]
        links["spread"] = np.pad(flows.spread / self.tick, padding)[order]
        links["target"] = targets
        links["ring"] = groups["ring"][targets]
        links["ring_mask"] = groups["ring_mask"][targets]
        rooms = [group._room_on_link for group in self.streets.groups]
        links["room"] = np.array([*rooms, math.inf])[targets]
        most = most_in_a_leap(flows, self.lights, self._leap, self.tick)
        links["most_in_a_leap"] = np.append(most, 0.0)[targets]
        return links

    def ticks_to_fill(self, mean_ages: float) -> int:
        """The ticks until the links carry their traffic. `mean_ages` is as in `time_to_fill`."""
        flows = self.flows
        # A rough wait at each light is enough here.
        times = flows.travel / self.tick + self.lights.cycles[flows.sources] / 2
        shares = flows.shares_of_arrivals
        filling = time_to_fill(flows.sources, flows.targets, shares, times, mean_ages)
        return math.ceil(filling + self.lags.max())

    def random(self, *place: int) -> np.random.Generator:
        """The random numbers for one block, which follow from the seed and some whole numbers."""
        return np.random.default_rng([self.seed, *place])

    def new_block(self, random: np.random.Generator, *, cycles: Floats | float) -> Block:
        """Empty replicas, whose groups will record so many cycles."""
        size = self.flows.size
        lights = np.zeros(size, records.LIGHT)
        # Tick k is in the middle of the k-th stretch of `tick` seconds, and play starts at tick 0.
        start = math.floor(random.random() * SPAN_OF_STARTS)
        lights["window"], lights["window_end"] = self.lights.at(start + 0.5 - self.lags)
        lights["cycles_left"] = cycles
        return self._block(lights, new_rows(size + 1, len(STATE)), random)

    def branch_of(self, block: Block, random: np.random.Generator) -> Block:
        """A copy of some replicas that have recorded nothing yet, with a future of its own."""
        states = new_rows(*block.states.shape[:-1])
        states[...] = block.states
        branch = self._block(block.lights.copy(), states, random)
        branch.rings[...] = block.rings
        return branch

    def _block(self, lights: Array, states: Floats, random: np.random.Generator) -> Block:
        """A block with empty links, and all its generators seeded."""
        size = self.flows.size
        routes = states[:, STATE.index("route")].view(np.uint64)
        routes[...] = random.integers(2**64, size=routes.shape, dtype=np.uint64)
        return Block(
            lights=lights,
            states=states,
            rings=new_rows(self._ring_rows, dtype=np.uint16).ravel(),
            histograms=np.zeros((size, records.HISTOGRAMS, len(BIN_STARTS))),
            arrival_generators=new_generators(random, size),
            light_generators=new_generators(random, size),
            clusters=np.zeros(size, records.CLUSTER),
            leaving=new_rows(2),
        )

    def delay_in(self, block: Block) -> Floats:
        """The seconds of delay that each group has recorded in each replica, with its stops."""
        stops = row_of(block, "total_arrived") - row_of(block, "total_passed")
        return row_of(block, "total_waited") * self.tick + self.stop_delays[:, None] * stops

    def play(
        self, block: Block, run: Run, played: int, ticks: int, advance: Callable[[int], object]
    ) -> None:
        """Play more ticks of a block, and tell `advance` of the steps as they are made."""

        def play_some(first: int, count: int) -> None:
            play_ticks(self.network, run, block, first, count)
            advance(count * len(run.groups) * REPLICAS)

        in_calls(play_some, played + 1, ticks, len(run.groups), self._leap)


def row_of(block: Block, name: str) -> Floats:
    """One row of `STATE` of every group, as a view."""
    return block.states[:-1, STATE.index(name)]


def _lags(flows: Flows, least_travel: Floats) -> Floats:
    """The least lags that make every link long enough, by the method of Bellman and Ford.

    A loop that takes almost no time has none. The kernel then lengthens its links itself.
    """
    lags = np.zeros(flows.size)
    needed = np.ceil(_LEAST_TRAVEL - least_travel)
    for _ in range(min(flows.size + 1, _MOST_SHORT_LINKS)):
        wanted = lags[flows.sources] + needed
        if np.all(lags[flows.targets] >= wanted):
            return lags
        np.maximum.at(lags, flows.targets, wanted)
    return np.zeros(flows.size)


def _interval_of_draws(mean: float, dispersion: float) -> int:
    """The fewest ticks, with `mean` arrivals each, in which a count can vary as little as that."""
    interval = max(math.floor((1 - dispersion) / mean), 1)
    is_too_regular = dispersion * mean * interval < least_variance(np, mean * interval) - 1e-12
    return interval + int(is_too_regular and dispersion < 1)


@functools.cache
def _exponentials() -> Floats:
    """The mean of an exponential time within each of many equally likely ranges."""
    count = 2**EXPONENTIAL_BITS
    tails = np.arange(count, 0, -1) / count
    means_beyond = np.append(tails * (1 - np.log(tails)), 0.0)
    return -np.diff(means_beyond) * count
