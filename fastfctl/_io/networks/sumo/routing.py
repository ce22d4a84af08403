"""The edges that each vehicle of a SUMO scenario takes. A trip takes the quickest way."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from fastfctl._io.networks.sumo.demand import Demand, Kind, Traffic, Way

# The seconds that SUMO's own router adds for a turn without priority or a signal.
_MINOR_TURN = 1.5

# The trees of quickest ways that are kept, each from one edge.
_KEPT_TREES = 256


class Step(NamedTuple):
    """The metres of a piece of road, its seconds at the speed limit, and those on one lane."""

    length: float
    time: float
    on_one_lane: float


class Stream(NamedTuple):
    """The traffic of one type along one way, and its vehicles an hour."""

    edges: list[Any]
    kind: Kind
    traffic: list[Traffic]
    flow: float


def within_junction(net: Any, connection: Any) -> Iterator[Any]:
    """The internal lanes of a connection. A network may have been built without any."""
    name = connection.getViaLaneID()
    passed = {""}
    while name not in passed:
        passed.add(name)
        lane = net.getLane(name)
        yield lane
        onward = lane.getOutgoing()
        name = onward[0].getViaLaneID() if onward else ""


def is_minor(connection: Any) -> bool:
    """Whether a connection has neither a signal nor priority."""
    return connection.getState() in "m=sw" and not connection.getTLSID()


def car_lanes(edge: Any) -> int:
    """The lanes of an edge that cars may use."""
    return sum(lane.allows("passenger") for lane in edge.getLanes())


def connections_for(first: Any, second: Any, vehicle_class: str) -> list[Any]:
    """The connections from one edge to the next that a class of vehicles may use."""
    return [
        connection
        for connection in first.getOutgoing().get(second, ())
        if connection.getFromLane().allows(vehicle_class)
        and connection.getToLane().allows(vehicle_class)
    ]


class Router:
    """Finds and measures ways through one network."""

    def __init__(self, net: Any) -> None:
        self._net = net
        self._edges = net.getEdges(withInternal=False)
        self._places = {edge.getID(): place for place, edge in enumerate(self._edges)}
        self.step = functools.cache(self._step)
        self._graph = functools.cache(self._graph_for)
        self._tree = functools.lru_cache(_KEPT_TREES)(self._tree_from)

    def _step(self, first: Any, second: Any) -> Step:
        """From the end of one edge to the end of the next."""
        lanes = list(within_junction(self._net, first.getOutgoing()[second][0]))
        length = second.getLength() + sum(lane.getLength() for lane in lanes)
        time = second.getLength() / second.getSpeed()
        time += sum(lane.getLength() / lane.getSpeed() for lane in lanes)
        return Step(length, time, time if car_lanes(second) <= 1 else 0.0)

    def _graph_for(self, vehicle_class: str) -> sparse.csr_matrix:
        """The seconds from each edge to each that follows it."""
        times = sparse.dok_matrix((len(self._edges), len(self._edges)))
        for place, edge in enumerate(self._edges):
            for following in edge.getOutgoing():
                usable = connections_for(edge, following, vehicle_class)
                if usable and following.getID() in self._places:
                    time = self.step(edge, following).time + _MINOR_TURN * is_minor(usable[0])
                    times[place, self._places[following.getID()]] = time
        return times.tocsr()

    def _tree_from(self, origin: int, vehicle_class: str) -> np.ndarray:
        """The edge before each on the quickest way from an origin, or a negative number."""
        return dijkstra(self._graph(vehicle_class), indices=origin, return_predecessors=True)[1]

    def streams_of(self, demand: Demand) -> tuple[list[Stream], list[str]]:
        """The streams of all traffic that finds a way, and a note on the rest."""
        alike = defaultdict(list)
        for traffic in demand.traffic:
            alike[traffic.way, traffic.kind].append(traffic)
        streams = []
        lost = []
        for (way, kind), own in sorted(alike.items()):
            edges = self._edges_of(way, kind.vehicle_class)
            if edges is None:
                lost += own
            else:
                streams.append(Stream(edges, kind, own, demand.flow_of(own)))
        if not lost:
            return streams, []
        ends = " to ".join(map(repr, lost[0].way.edges[:1] + lost[0].way.edges[-1:]))
        count = sum(traffic.vehicles for traffic in lost)
        return streams, [
            f"{count:,.0f} vehicles have no way through the network and are left out, "
            f"such as from {ends}."
        ]

    def _edges_of(self, way: Way, vehicle_class: str) -> list[Any] | None:
        """All edges of a way, or None if the network has no such way."""
        if not way.edges or not all(name in self._places for name in way.edges):
            return None
        places = [self._places[name] for name in way.edges]
        if way.is_route:
            edges = [self._edges[place] for place in places]
            pairs = itertools.pairwise(edges)
            return edges if all(second in first.getOutgoing() for first, second in pairs) else None

        found = places[:1]
        for origin, place in itertools.pairwise(places):
            before = self._tree(origin, vehicle_class)
            backwards = []
            while place != origin:
                if place < 0:
                    return None
                backwards.append(place)
                place = int(before[place])
            found += reversed(backwards)
        return [self._edges[place] for place in found]
