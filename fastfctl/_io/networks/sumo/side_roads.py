"""The side roads that join so near to a signal that its queue may leave them no room.

Each becomes a lane group of that signal's controller, which is never red. It takes the gaps in its
foes, whose flows count as random. A queue does not hold up the vehicles that only cross it, since
SUMO's drivers keep junctions clear.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fastfctl._io.networks.sumo import driving
from fastfctl._io.networks.sumo.demand import Kind
from fastfctl._io.networks.sumo.lanes import Group, Movement, signalled
from fastfctl._io.networks.sumo.programs import Program
from fastfctl._io.networks.sumo.routing import Router, Stream, is_minor
from fastfctl._kernels.profiles.groups import gaps_between
from fastfctl.traffic._greens import Green
from fastfctl.traffic._retiming.origin import Stretch
from fastfctl.traffic._units import SECONDS_AN_HOUR

# Both are choices: the metres of a queue of twenty cars, and the vehicles an hour under which
# those who join it have too little delay to bear on a plan.
REACH = 150.0
_LEAST_FLOW = 10.0

# From one edge to the next, without a signal.
Turn = tuple[Any, Any]


class SideRoads:
    """Finds the side roads from all the traffic.

    Attributes
    ----------
    programs
        For the edge of each side road, the program of the signal that most of its traffic joins.
    """

    def __init__(
        self, router: Router, signals: Mapping[str, Program], streams: Sequence[Stream]
    ) -> None:
        self._router = router
        self._signals = signals
        # At each node the flow of each turn, and from each edge the flow to each signal in reach.
        self._turns: dict[Any, dict[Turn, float]] = defaultdict(lambda: defaultdict(float))
        self._joining: dict[Any, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for stream in streams:
            self._follow(stream)

        self.programs: dict[Any, Program] = {}
        for edge, flows in self._joining.items():
            name = max(flows, key=flows.__getitem__)
            if flows[name] >= _LEAST_FLOW and self._is_side_road(edge):
                self.programs[edge] = signals[name]

    def _follow(self, stream: Stream) -> None:
        """Count one stream, from its end backwards."""
        ahead = ""
        metres = math.inf
        for first, second in reversed(list(itertools.pairwise(stream.edges))):
            if controlled := signalled(first, second, self._signals):
                ahead = controlled[0].getTLSID()
                metres = 0.0
                continue
            self._turns[first.getToNode()][first, second] += stream.flow
            metres += self._router.step(first, second).length
            if metres <= REACH:
                self._joining[first][ahead] += stream.flow

    def _is_side_road(self, edge: Any) -> bool:
        """Whether no traffic from an edge has priority or a signal, and some of it has foes."""
        node = edge.getToNode()
        turns = [turn for turn in self._turns[node] if turn[0] is edge]
        has_signal = any(signalled(edge, it, self._signals) for it in edge.getOutgoing())
        gives_way = all(is_minor(it) for turn in turns for it in _connections(turn))
        return gives_way and not has_signal and any(map(self._foes, turns))

    def _foes(self, turn: Turn) -> dict[Turn, float]:
        """The vehicles an hour of each turn that this one gives way to."""
        node = turn[0].getToNode()
        foes = {}
        for other, flow in self._turns[node].items():
            pairs = itertools.product(_connections(other), _connections(turn))
            is_rival = other[0] is not turn[0] and node.hasFoes()
            if is_rival and any(node.forbids(*pair) for pair in pairs):
                foes[other] = flow
        return foes

    def _gaps(self, turn: Turn) -> float:
        """The rate at which a turn finds gaps in all its foes, over its saturation flow."""
        # For each lane of the foes: its vehicles a second, and that times their gap.
        lanes: dict[Any, Any] = defaultdict(lambda: np.zeros(2))
        for other, flow in self._foes(turn).items():
            gap = driving.GAP_TO_JOIN if other[1] is turn[1] else driving.GAP_TO_CROSS
            rate = flow / SECONDS_AN_HOUR / len(_connections(other))
            for connection in _connections(other):
                lanes[connection.getFromLane()] += rate, rate * gap
        gaps = math.prod(
            gaps_between(rate, 1 / driving.headway(Kind(), lane.getSpeed()), weighted / rate)
            for lane, (rate, weighted) in lanes.items()
        )
        return max(gaps, driving.FORCED_GAPS)

    def groups(self, flows: Mapping[Movement, Mapping[Kind, float]]) -> Iterator[Group]:
        """A group for each side road, with all its lanes that are in use."""
        by_edge: dict[Any, dict[Movement, Mapping[Kind, float]]] = defaultdict(dict)
        for movement, kinds in flows.items():
            by_edge[movement.first][movement] = kinds
        for edge, program in self.programs.items():
            yield self._group(by_edge[edge], program)

    def _group(self, flows: Mapping[Movement, Mapping[Kind, float]], program: Program) -> Group:
        """The group of some movements, with the service that it has while no queue blocks it."""
        parts: dict[tuple[Movement, Any], float] = {}
        for movement, kinds in flows.items():
            connections = _connections((movement.first, movement.second))
            parts |= {(movement, it): sum(kinds.values()) / len(connections) for it in connections}
        lanes = sorted({it.getFromLane() for _, it in parts}, key=lambda lane: lane.getIndex())
        group = Group(lanes, program, parts, is_side_road=True)

        # Every driver slows down to look, as much as for the slowest turn.
        speed = min(lanes[0].getSpeed(), driving.SLOWEST_TURN)
        headway = 0.0
        among_foes = 0.0
        for movement, kinds in flows.items():
            gaps = self._gaps((movement.first, movement.second))
            for kind, flow in kinds.items():
                share = flow / group.flow
                group.spacing += share * kind.spacing
                headway += share * driving.headway(kind, speed)
                among_foes += share * driving.headway(kind, speed) / gaps
        saturation_flow = len(lanes) * SECONDS_AN_HOUR / headway
        # As in a turn on red, even the first vehicle waits for its gap.
        always = Green(program.phases[0].span.start, program.cycle, saturation_flow, on_red=True)
        group.stretches = [Stretch(always, waiting=1.0, gap_use=headway / among_foes)]
        return group


def _connections(turn: Turn) -> list[Any]:
    """The connections of a turn, one for each pair of lanes."""
    return turn[0].getOutgoing()[turn[1]]
