"""The links between the lane groups of signals, balanced against their counts.

Vehicles are followed from a stop line through bends and unsignalised junctions to the next signal.
Counts seldom balance. Where more leave upstream than arrive, the links are thinned, and where fewer
do, the rest comes from outside. So every group keeps its own count.
"""

import contextlib
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from fastfctl._io.networks.dispersion import SPREAD_SHARE
from fastfctl._io.networks.utdf.approaches import Approach, turn_of
from fastfctl._io.networks.utdf.roads import Road
from fastfctl._io.networks.utdf.sections import BadNode, Cells
from fastfctl.traffic._streets.layout import MAX_TRAVEL, Link

# A smaller share of a group's vehicles is no platoon, and counts as traffic from outside. Chosen.
_LEAST_SHARE = 0.01

# A chosen limit on the nodes between two signals, which ends a walk in circles.
_MOST_NODES = 100


class Place(NamedTuple):
    """A node and a column of it: a direction, a movement or a lane group."""

    node: str
    column: str

    def __str__(self) -> str:
        return f"{self.node} {self.column}"


class _Way(NamedTuple):
    """The share of some vehicles that reaches an approach, and its time and distance to there."""

    approach: Place
    share: float
    time: float
    length: float


class Map(NamedTuple):
    """What is known of the nodes. `approaches` are by node and direction."""

    signals: set[str]
    lanes: dict[str, Cells]
    roads: dict[str, dict[str, Road]]
    approaches: dict[Place, Approach]


class Connections(NamedTuple):
    """The links, the flow that they bring to each group, and each approach's length in metres.

    That length reaches back to the nearest signal that feeds the approach. `broken` names the roads
    to a signal that the file does not describe, as in "3 to 4".
    """

    links: list[Link]
    inflows: dict[Place, float]
    lengths: dict[Place, float]
    broken: list[str]


def connect(streets: Map, groups: set[Place], clocks: dict[str, str | None]) -> Connections:
    """Link these lane groups. Signals on different clocks get no link."""
    walker = _Walker(streets)
    feeders: dict[Place, list[tuple[Place, float, _Way]]] = defaultdict(list)
    for (node, _), approach in streets.approaches.items():
        for column, flow in approach.flows.items():
            if Place(node, column) in groups and flow:
                for movement, part in approach.parts(column).items():
                    for way in walker.from_stop_line(Place(node, movement), part):
                        feeders[way.approach].append((Place(node, column), flow, way))

    found = Connections([], defaultdict(float), {}, list(dict.fromkeys(walker.broken)))
    for place, arriving in feeders.items():
        found.lengths[place] = min(way.length for _, _, way in arriving)
        counts = streets.approaches[place].flows if place in streets.approaches else {}
        sent = sum(flow * way.share for _, flow, way in arriving)
        per_count = 1 / max(sent, sum(counts.values()))
        for source, flow, way in arriving:
            if clocks[source.node] != clocks[place.node]:
                continue
            for column, count in counts.items():
                target = Place(place.node, column)
                share = way.share * count * per_count
                if target in groups and share > 0:
                    spread = SPREAD_SHARE * way.time
                    found.links.append(
                        Link(str(source), str(target), way.time, share=share, spread=spread)
                    )
                    found.inflows[target] += flow * share
    return found


class _Walker:
    """Follows vehicles from node to node. It notes where the road to a signal is `broken`."""

    def __init__(self, streets: Map) -> None:
        self._streets = streets
        self.broken: list[str] = []
        self._next_nodes: dict[str, list[str]] = defaultdict(list)
        for node, roads in streets.roads.items():
            for road in roads.values():
                self._next_nodes[road.source].append(node)

    def from_stop_line(self, movement: Place, share: float) -> Iterator[_Way]:
        """The ways to the next signals, for the share of a group that makes this movement."""
        # Each entry is a road by its two nodes, and what the vehicles on it have behind them.
        waiting = [(movement.node, self._destination(movement), share, 0.0, 0.0, 0)]
        while waiting:
            source, node, share, time, length, passed = waiting.pop()
            roads = self._streets.roads.get(node, {}).values()
            road = next((road for road in roads if road.source == source), None)
            if road is None or road.time is None or time + road.time > MAX_TRAVEL:
                if share and node in self._streets.signals:
                    self.broken.append(f"{source} to {node}")
                continue
            time += road.time
            length += road.length or 0.0
            approach = Place(node, road.direction)
            if node in self._streets.signals:
                yield _Way(approach, share, time, length)
                continue
            for next_node, part in self._onwards(approach, source):
                if share * part >= _LEAST_SHARE and passed < _MOST_NODES:
                    waiting.append((node, next_node, share * part, time, length, passed + 1))

    def _destination(self, movement: Place) -> str:
        """The node that a movement leads to, or "" if that is not known."""
        with contextlib.suppress(BadNode):
            return self._streets.lanes[movement.node].node("Dest Node", movement.column)
        return ""

    def _onwards(self, approach: Place, source: str) -> list[tuple[str, float]]:
        """The next nodes and their shares, for vehicles at a node without a signal.

        At a bend there is one way on. At a junction they turn by its volumes, and without any
        volumes they go straight on.
        """
        if approach not in self._streets.approaches:
            onwards = [node for node in self._next_nodes[approach.node] if node != source]
            neighbours = {road.source for road in self._streets.roads[approach.node].values()}
            is_bend = len(onwards) == 1 and neighbours <= {source, *onwards}
            return [(onwards[0], 1.0)] if is_bend else []
        volumes = self._streets.approaches[approach].volumes
        if not any(volumes.values()):
            volumes = {it: 1.0 for it in volumes if turn_of(it) == "T" or len(volumes) == 1}
        total = sum(volumes.values())
        return [
            (self._destination(Place(approach.node, movement)), volume / total)
            for movement, volume in volumes.items()
        ]
