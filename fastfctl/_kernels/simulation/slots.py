"""Signals with a common cycle of whole slots, alone or in a network.

With X the queue before a slot, A its arrivals and S its service, the vehicles that leave are

    S            if X ≥ S,
    X + A        otherwise, or min(X + A, S) for turning vehicles.

A slot may also have a rule of its own for an empty queue, that min(A, m) pass whatever its service.
"""

from typing import Any, NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd.tracing import Variable, each, traced, when
from fastfctl._kernels.compiler.simd.vectors import bits_of, from_bits, maximum, minimum, where
from fastfctl._kernels.records import Array, Floats
from fastfctl._kernels.simulation.draws import Tables, bisected, draw, uniform
from fastfctl._kernels.simulation.replicas import (
    REPLICAS,
    Rows,
    add_to,
    for_all,
    gathered,
    largest,
    read,
)

# In place of the number of a law or of a state.
NONE = -1
# In place of a slot's law of arrivals, where the state of their trellis decides it.
BY_STATE = -2

# One slot of one signal.
SLOT = np.dtype(
    [
        ("arrival_law", np.int64),
        ("state_before", np.int64),  # of the trellis, where only one is possible
        ("service_law", np.int64),
        ("service", np.float64),  # where it has no law
        ("passing", np.float64),  # the m of the rule for an empty queue, or 0 without that rule
    ]
)

# The vehicles on their way to a signal are counted by their slot of arrival, in a ring of rows.
SIGNAL = np.dtype(
    [
        ("ring", np.int64),  # its first row
        ("ring_mask", np.int64),  # one less than its length, which is 0 or a power of two
        ("first_link", np.int64),
        ("end_link", np.int64),
    ]
)

# A vehicle takes the link if its uniform draw is from `low` up to `high`.
LINK = np.dtype(
    [("target", np.int64), ("travel", np.int64), ("low", np.float64), ("high", np.float64)]
)

# The rows of each signal's state. That of the trellis is an integer in the bits of a float.
STATE = ("queue", "trellis_state", "arrived")


class Paths(NamedTuple):
    """The trellises of all outside arrivals, end to end."""

    edges: Tables  # for each state, the law of the edge that leaves it
    targets: Array  # the state at the end of each edge
    laws: Array  # the number of each state's law of arrivals


class Roads(NamedTuple):
    """A network as the kernel reads it. A link without travel time leads to a later signal."""

    slots: Array  # slot by slot of the common cycle, and within that signal by signal
    signals: Array
    links: Array
    tables: Tables
    paths: Paths
    turning: bool


class Block(NamedTuple):
    """What a block of replicas holds. Every array has a last axis for them."""

    states: Floats  # for each signal, the rows of `STATE`
    travelling: Floats  # the rings
    queued: Floats  # for each of `Roads.slots`, the sum of the queues after it
    generator: Floats


def _inverted(tables: Any, laws: Any, generator: Any) -> tuple[Any, Any]:
    """A draw from each replica's own law, as its place in the tables, and that law's first one."""
    first = gathered(tables.bounds, laws)
    last = gathered(tables.bounds, laws + 1) - 1
    return bisected(tables.cdf, first, last, uniform(generator)), first


def _arrivals_by_state(roads: Any, slot: Any, state: Rows, generator: Any) -> Any:
    """One step of the trellis, and a draw from the law of the state that it reaches."""
    before = where(slot.state_before == NONE, bits_of(state.trellis_state), slot.state_before)
    edge, _ = _inverted(roads.paths.edges, maximum(before, 0), generator)
    after = gathered(roads.paths.targets, edge)
    place, first = _inverted(roads.tables, gathered(roads.paths.laws, after), generator)
    # A replica that started within a cycle has no state until the next one.
    state.trellis_state = from_bits(where(before == NONE, NONE, after))
    return where(before == NONE, 0.0, place - first)


def _departures(roads: Any, slot: Any, queue: Any, arrivals: Any, generator: Any) -> Any:
    """The rule of a slot."""
    service = Variable(slot.service, REPLICAS)
    with when(slot.service_law != NONE):
        service.value = draw(roads.tables, slot.service_law, generator)
    departures = Variable(where(queue >= service.value, service.value, queue + arrivals))
    with when(roads.turning):
        departures.value = minimum(departures.value, service.value)
    with when(slot.passing > 0.0):
        departures.value = where(queue > 0.0, departures.value, minimum(arrivals, slot.passing))
    return departures.value


def _send(roads: Any, block: Any, signal: Any, clock: Any, departures: Any) -> None:
    """Let each departure take a link, or leave the network if its draw is past all shares."""

    def add(link: Any, vehicles: Any) -> None:
        target = roads.signals[link.target]
        add_to(block.travelling[target.ring + ((clock + link.travel) & target.ring_mask)], vehicles)

    first = roads.links[signal.first_link]
    with when(first.high >= 1.0):
        add(first, departures)
    with when(first.high < 1.0), each(0.0, largest(departures)) as vehicle:
        level = where(departures > vehicle, uniform(block.generator), np.inf)
        with each(signal.first_link, signal.end_link) as number:
            link = roads.links[number]
            add(link, where((level >= link.low) & (level < link.high), 1.0, 0.0))


@traced()
def _play_slot(roads: Any, block: Any, number: Any, place: Any, clock: Any) -> None:
    """The slot at `place` of `roads.slots`, which belongs to the signal of this number."""
    signal = roads.signals[number]
    slot = roads.slots[place]
    state = Rows(block.states[number], STATE)

    arrivals = Variable(0.0, REPLICAS)
    with when(slot.arrival_law >= 0):
        arrivals.value = draw(roads.tables, slot.arrival_law, block.generator)
    with when(slot.arrival_law == BY_STATE):
        arrivals.value = _arrivals_by_state(roads, slot, state, block.generator)
    with when(signal.ring_mask != NONE):
        due = block.travelling[signal.ring + (clock & signal.ring_mask)]
        arrivals.value += read(due)
        due[0] = for_all(0.0)
    state.arrived += arrivals.value

    def leave(queue: Any) -> None:
        state.queue = queue
        add_to(block.queued[place], queue)

    is_served = (slot.service > 0.0) | (slot.service_law != NONE)
    with when(~is_served):
        leave(state.queue + arrivals.value)
    with when(is_served):
        departures = _departures(roads, slot, state.queue, arrivals.value, block.generator)
        leave(state.queue + arrivals.value - departures)
        with when(signal.end_link > signal.first_link):
            _send(roads, block, signal, clock, departures)


@kernel
def play_slots(roads: Roads, first_cycle: int, cycles: int, block: Block) -> None:
    """Simulate more cycles of a block, which has played `first_cycle` before."""
    signals = len(roads.signals)
    slots = len(roads.slots) // signals
    clock = first_cycle * slots
    for _ in range(cycles):
        for slot in range(slots):
            for signal in range(signals):
                _play_slot(roads, block, signal, slot * signals + signal, clock)
            clock += 1
