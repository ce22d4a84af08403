"""Queues simulated slot by slot, with random arrivals.

The slot rule is written out again here on purpose. It is an independent check on the solvers, so
it must share no code with them. With X the queue and Y the arrivals of a slot, the next queue is,
as in van Leeuwaarden (2006),

    X + Y        in red,
    X + Y - 1    in green, if X > 0,
    0            in green, if X = 0, or max(Y - 1, 0) for turning vehicles.

A seed fixes the results through the order of the random draws, so that order must not change.
"""

from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.records import Array, Floats, Variant

# What the kernels add up for one queue.
TOTALS = np.dtype(
    [
        ("overflow", np.float64),  # the queue at each end of green
        ("queued", np.float64),  # the slots that vehicles spent in the queue
        ("arrived", np.float64),  # the vehicles that arrived
        ("elapsed", np.float64),  # the slots that passed
    ],
    align=True,
)

# One signal of a network between two slots.
SIGNAL_STATE = np.dtype(
    [
        ("queue", np.int64),
        ("slot", np.int64),  # the slots since the start of its green
        ("hidden_state", np.int64),  # of the trellis of its outside arrivals, or NO_STATE
        ("head", np.int64),  # the place of the next slot in its ring buffer
    ],
    align=True,
)

# For a signal without arrivals from outside, and for any before its first green.
NO_STATE = -1

# Bisection narrows a search down to this many entries, and a scan does the rest. Empirical: most
# draws end within the first few entries, where a scan is faster.
_SCAN_LENGTH = 64


class SimulatedQueue(NamedTuple):
    """One model, with its laws as cumulative probabilities."""

    slot_cdf: Floats  # of the arrivals in a slot
    red_cdf: Floats  # of the arrivals in a whole red, or in a period of a bulk-service queue
    kind_cdf: Floats  # of the kinds of cycle
    greens: Floats  # of each kind of cycle
    reds: Floats
    stall: float  # the probability that nobody leaves the queue in a green slot
    variant: Variant


class Roads(NamedTuple):
    """A network in flat arrays. A link without travel time leads to a later signal."""

    cycle: int
    green: Array

    # The trellises of all outside arrivals, laid end to end. Signal s starts each cycle in the
    # state entry[s]. State u has the edges first_edge[u]:first_edge[u + 1] and the law law[u].
    # Law k has the cumulative probabilities count_cdf[first_count[k]:first_count[k + 1]].
    entry: Array
    first_edge: Array
    edge_target: Array
    edge_cdf: Floats
    law: Array
    first_count: Array
    count_cdf: Floats

    # Signal s is left by the links first_link[s]:first_link[s + 1].
    first_link: Array
    link_target: Array
    link_travel: Array
    link_cdf: Floats

    # The vehicles on their way to signal s are counted by their slot of arrival, in a ring buffer
    # at ring[s]:ring[s + 1] of one array.
    ring: Array


@kernel
def _pick(cdf: Floats, low: int, high: int, uniform: float) -> int:
    """The first index in low:high whose entry exceeds `uniform`, or else the last one."""
    high -= 1
    while high - low > _SCAN_LENGTH:
        middle = (low + high) // 2
        if cdf[middle] > uniform:
            high = middle
        else:
            low = middle + 1
    while low < high and cdf[low] <= uniform:
        low += 1
    return low


@kernel
def run_queue(
    model: SimulatedQueue, cycles: int, queue: int, random: np.random.Generator, totals: Array
) -> int:
    """Simulate cycles of a red and then a green, and return the queue after them.

    `totals` has one row, which is added to.
    """
    slot_cdf = model.slot_cdf
    red_cdf = model.red_cdf
    overflow = 0.0
    queued = 0.0
    arrived = 0.0
    elapsed = 0.0
    for _ in range(cycles):
        kind = _pick(model.kind_cdf, 0, len(model.kind_cdf), random.random())
        green = int(model.greens[kind])
        red = model.reds[kind]

        if model.variant.bulk:
            # A whole cycle is one step, which serves up to `green` at once.
            in_cycle = _pick(red_cdf, 0, len(red_cdf), random.random())
            queue = max(queue + in_cycle - green, 0)
            overflow += queue
            queued += queue
            arrived += in_cycle
            elapsed += 1.0
            continue

        # The red.
        in_cycle = 0
        queued += red * queue
        if model.variant.red_replaced:
            # These arrivals are spread evenly over the slots of the red.
            in_cycle = _pick(red_cdf, 0, len(red_cdf), random.random())
            queued += in_cycle * max(red - 1.0, 0.0) / 2.0
        else:
            whole_slots = int(red)
            fraction = red - whole_slots
            if fraction > 0.0:
                # A part of a slot keeps each of a slot's arrivals with that probability.
                in_slot = _pick(slot_cdf, 0, len(slot_cdf), random.random())
                for _ in range(in_slot):
                    if random.random() < fraction:
                        in_cycle += 1
            for _ in range(whole_slots):
                queued += in_cycle
                in_cycle += _pick(slot_cdf, 0, len(slot_cdf), random.random())
        queue += in_cycle

        # The green.
        for _ in range(green):
            in_slot = _pick(slot_cdf, 0, len(slot_cdf), random.random())
            in_cycle += in_slot
            queued += queue
            if queue > 0:
                departs = model.stall == 0.0 or random.random() >= model.stall
                queue += in_slot - int(departs)
            elif model.variant.turning:
                queue = max(in_slot - 1, 0)

        overflow += queue
        arrived += in_cycle
        elapsed = elapsed + green + red

    total = totals[0]
    total.overflow += overflow
    total.queued += queued
    total.arrived += arrived
    total.elapsed += elapsed
    return queue


@kernel
def run_network(
    roads: Roads,
    slots: int,
    states: Array,
    travelling: Array,
    random: np.random.Generator,
    totals: Array,
) -> None:
    """Simulate slots of a network, changing `states` and `travelling` and adding to `totals`.

    `states` and `totals` have a row for each signal, and `travelling` holds the ring buffers.
    """
    green = roads.green
    entry = roads.entry
    first_edge = roads.first_edge
    edge_target = roads.edge_target
    edge_cdf = roads.edge_cdf
    law = roads.law
    first_count = roads.first_count
    count_cdf = roads.count_cdf
    first_link = roads.first_link
    link_target = roads.link_target
    link_travel = roads.link_travel
    link_cdf = roads.link_cdf
    ring = roads.ring
    cycle = roads.cycle
    signals = len(green)

    for _ in range(slots):
        for signal in range(signals):
            state = states[signal]
            queue = state.queue
            slot = state.slot
            hidden_state = state.hidden_state

            # The arrivals from upstream.
            place = ring[signal] + state.head
            arrivals = travelling[place]
            travelling[place] = 0

            # The arrivals from outside: one step of the trellis, and a draw from that state's law.
            if slot == 0:
                hidden_state = entry[signal]
            if hidden_state >= 0:
                edge = first_edge[hidden_state]
                end = first_edge[hidden_state + 1]
                if end != edge + 1:
                    edge = _pick(edge_cdf, edge, end, random.random())
                hidden_state = edge_target[edge]
                first = first_count[law[hidden_state]]
                end = first_count[law[hidden_state] + 1]
                arrivals += _pick(count_cdf, first, end, random.random()) - first

            # The slot rule.
            if slot >= green[signal]:
                departures = 0
            elif queue > 0:
                departures = 1
            else:
                departures = arrivals
            queue += arrivals - departures

            # Each departure takes a link, or leaves the network if its draw is past all shares.
            first = first_link[signal]
            end = first_link[signal + 1]
            if end > first:
                for _ in range(departures):
                    uniform = 0.0 if link_cdf[first] >= 1.0 else random.random()
                    link = _pick(link_cdf, first, end, uniform)
                    if uniform < link_cdf[link]:
                        target = link_target[link]
                        place = ring[target] + states[target].head + link_travel[link]
                        if place >= ring[target + 1]:
                            place -= ring[target + 1] - ring[target]
                        travelling[place] += 1

            total = totals[signal]
            if slot == green[signal] - 1:
                total.overflow += queue
            total.queued += queue
            total.arrived += arrivals
            state.queue = queue
            state.hidden_state = hidden_state
            state.slot = slot + 1 if slot + 1 < cycle else 0

        # The buffers turn only after all signals, so that travel times count from this slot.
        for signal in range(signals):
            head = states[signal].head + 1
            states[signal].head = head if head < ring[signal + 1] - ring[signal] else 0

    for signal in range(signals):
        totals[signal].elapsed += slots
