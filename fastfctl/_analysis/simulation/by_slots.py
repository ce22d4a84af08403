"""The simulation of signals with a fixed cycle of whole slots, alone or in a network."""

from collections.abc import Hashable, Sequence

import numpy as np

from fastfctl._analysis.simulation.blocks import in_calls, over_blocks, planned
from fastfctl._analysis.simulation.results import Simulation, means_of, ratio, with_slots
from fastfctl._analysis.simulation.roads import SlotLink, SlotSignal, roads_of
from fastfctl._analysis.simulation.settling import Walk, time_to_fill
from fastfctl._kernels.laws.trellis import Trellis
from fastfctl._kernels.records import Floats
from fastfctl._kernels.simulation.draws import new_generators
from fastfctl._kernels.simulation.replicas import new_rows
from fastfctl._kernels.simulation.slots import NONE, STATE, Block, Roads, play_slots
from fastfctl._models.laws import Law
from fastfctl._models.network import NetworkLayout
from fastfctl._models.pattern import Pattern


def simulate_signal(
    signal: SlotSignal, turning: bool, cycles: int, random: np.random.Generator, threads: int | None
) -> Simulation:
    """Simulate one signal."""
    arrivals, variance = _moments_of_arrivals(signal)
    variance += sum(entry.var for entry in signal.service if isinstance(entry, Law))
    walk = Walk(_mean_service(signal).sum() - arrivals, variance)
    roads = roads_of([signal], [], turning)
    return _simulated([signal], roads, walk, 0.0, cycles, random, threads)[0]


def simulate_network(
    network: NetworkLayout, cycles: int, random: np.random.Generator, threads: int | None
) -> dict[Hashable, Simulation]:
    """Simulate all signals of a network together."""
    order, loop = network._ordering(instant_only=True)
    if loop:
        raise ValueError(
            f"the links {loop} form a loop that takes no time: give one of them a travel time"
        )
    network._check_stable()
    if not order:
        return {}

    cycle = network.cycle
    signals = [
        SlotSignal(arrivals, [1] * green + [0] * (cycle - green), start)
        for green, start, arrivals in map(network.signals.__getitem__, order)
    ]
    place_of = {name: place for place, name in enumerate(order)}
    flows = np.array([*map(network._flows().get, order)])
    links = [
        SlotLink(place_of[source], place_of[target], travel, share)
        for source, target, travel, share in network.links
        if share and flows[place_of[source]]
    ]
    walk = _walks_in_network(signals, flows)
    filling = _cycles_to_fill(links, flows, cycle)
    roads = roads_of(signals, links, turning=False)
    simulations = _simulated(signals, roads, walk, filling, cycles, random, threads)
    return {name: simulations[place_of[name]] for name in network.signals}


def _simulated(
    signals: Sequence[SlotSignal],
    roads: Roads,
    walk: Walk,
    filling: float,
    cycles: int,
    random: np.random.Generator,
    threads: int | None,
) -> list[Simulation]:
    """Play the blocks, after `filling` cycles that bring traffic to all signals and a warm-up."""
    steps = len(roads.slots)
    ring_rows = int((roads.signals["ring_mask"] + 1).sum())
    settling = np.max(walk.cycles_to_settle())
    plan = planned(cycles, settling, steps, rows=steps + ring_rows)
    warm_up = plan.warm_up + int(np.ceil(filling))
    generators = new_generators(random, plan.blocks)
    states = new_rows(plan.blocks, len(signals), len(STATE))
    states[:, :, STATE.index("trellis_state")].view(np.int64)[...] = NONE
    queued = new_rows(plan.blocks, steps)
    arrived = states[:, :, STATE.index("arrived")]

    def play_block(number: int) -> None:
        block = Block(states[number], new_rows(ring_rows), queued[number], generators[number])

        def play(first: int, count: int) -> None:
            play_slots(roads, first, count, block)

        in_calls(play, 0, warm_up, steps)
        queued[number] = 0.0
        arrived[number] = 0.0
        in_calls(play, warm_up, plan.cycles, steps)

    over_blocks(play_block, plan.blocks, steps * (warm_up + plan.cycles), threads)
    biases = np.broadcast_to(walk.shortfall(plan.warm_up), len(signals))
    simulations = []
    for place, signal in enumerate(signals):
        after_slots = np.hstack(list(queued[:, place :: len(signals)]))
        # Row k is the queue k slots after the start of green.
        by_slot = np.roll(after_slots, 1 - signal.start, axis=0)
        last_served = max(np.flatnonzero(_mean_service(signal)), default=-1)
        means = means_of(
            overflow=by_slot[(last_served + 1) % len(by_slot)],
            queued=by_slot.sum(axis=0),
            arrived=arrived[:, place].ravel(),
            cycles=plan.cycles,
            slots=plan.cycles * len(by_slot),
            bias=biases[place],
        )
        simulations.append(with_slots(means, ratio(by_slot, plan.cycles, biases[place])))
    return simulations


def _mean_service(signal: SlotSignal) -> Floats:
    """The mean service of each slot."""
    return np.array([entry.mean if isinstance(entry, Law) else entry for entry in signal.service])


def _moments_of_arrivals(signal: SlotSignal) -> tuple[float, float]:
    """The mean and the variance of a cycle's arrivals from outside."""
    arrivals = signal.arrivals
    if arrivals is None:
        return 0.0, 0.0
    if isinstance(arrivals, Pattern):
        mean = arrivals._total_mean
        return mean, max(_second_moment(arrivals._trellis) - mean**2, 0.0)
    return len(signal.service) * float(arrivals.mean), len(signal.service) * float(arrivals.var)


def _second_moment(trellis: Trellis) -> float:
    """The mean square of a cycle's arrivals: Σ E[A²] + 2 Σ E[A · all arrivals before], by state."""
    tables = np.split(trellis.tables, trellis.bound[1:-1])
    squares = np.array([table @ np.arange(len(table)) ** 2 for table in tables])[trellis.law]
    means = trellis.means[trellis.law]
    # The start has no arrivals.
    squares[0] = means[0] = 0.0

    before = np.zeros(len(means))
    first_edges = trellis.edge[trellis.layer]
    for edges in map(slice, first_edges[:-1], first_edges[1:]):
        source = trellis.source[edges]
        so_far = before[source] + trellis.mass[source] * means[source]
        np.add.at(before, trellis.target[edges], trellis.probability[edges] * so_far)
    return float(trellis.mass @ squares + 2 * before @ means)


def _walks_in_network(signals: Sequence[SlotSignal], flows: Floats) -> Walk:
    """The walk of each signal. What links bring is taken to vary as the most dispersed input."""
    means, variances = np.array([_moments_of_arrivals(signal) for signal in signals]).T
    dispersion = np.max(variances[means > 0] / means[means > 0], initial=1.0)
    greens = np.array([_mean_service(signal).sum() for signal in signals])
    return Walk(greens - flows, variances + dispersion * np.maximum(flows - means, 0.0))


def _cycles_to_fill(links: Sequence[SlotLink], flows: Floats, cycle: int) -> float:
    """The cycles after which the links carry all their traffic, with a cycle at each signal."""
    if not links:
        return 0.0
    sources, targets, travel, shares = map(np.array, zip(*links, strict=True))
    of_arrivals = shares * flows[sources] / flows[targets]
    return time_to_fill(sources, targets, of_arrivals, 1 + travel / cycle)
