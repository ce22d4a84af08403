"""The lanes at the signals of a SUMO network, with their shares of the movements."""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastfctl._io.networks.sumo import driving, programs
from fastfctl._io.networks.sumo.demand import Kind
from fastfctl._io.networks.sumo.programs import Program, Use
from fastfctl._io.networks.sumo.routing import car_lanes, connections_for, within_junction
from fastfctl.traffic._retiming.origin import Stretch
from fastfctl.traffic._units import SECONDS_AN_HOUR

# In metres: about six cars. On a shorter road drivers do not change lanes, but choose beforehand.
_ROOM_TO_CHANGE = 40.0

# When drivers choose a lane, a vehicle that never has priority counts as so many. It is about the
# through-car equivalent of a permitted left turn against moderate traffic.
_TURNER = 2.5

# The rounds in which drivers move to the emptier lanes, and the share of a movement under which a
# lane is then not used for it. Both are choices.
_ROUNDS = 200
_LEAST_SHARE = 0.02

# In metres. No green empties a longer flare.
_LONGEST_FLARE = 200.0


class Movement(NamedTuple):
    """From one edge to the next through a signal, onto one of the lanes `exits`."""

    first: Any
    second: Any
    exits: frozenset[Any]


def movement_at(edges: Sequence[Any], place: int) -> Movement:
    """The movement that leaves one edge of a way, onto the lanes from which that way goes on."""
    last = place + 1
    length = edges[last].getLength()
    while length < _ROOM_TO_CHANGE and last + 1 < len(edges):
        last += 1
        length += edges[last].getLength()

    lanes = set(edges[last].getLanes())
    for earlier in range(last - 1, place, -1):
        onward = edges[earlier].getOutgoing()[edges[earlier + 1]]
        usable = [it for it in onward if it.getToLane() in lanes] or onward
        lanes = {it.getFromLane() for it in usable}
    return Movement(edges[place], edges[place + 1], frozenset(lanes))


@dataclasses.dataclass(eq=False)
class Group:
    """Neighbouring lanes that share one queue.

    `parts` has the vehicles an hour of each movement on each connection.
    """

    lanes: list[Any]
    program: Program
    parts: dict[tuple[Movement, Any], float]
    stretches: list[Stretch] = dataclasses.field(default_factory=list)
    spacing: float = 0.0
    # As in `Yielding`.
    flare: float = 0.0
    feed_share: float = 1.0
    is_side_road: bool = False

    @property
    def name(self) -> str:
        """SUMO's name of the first lane, and the numbers of the others."""
        others = (str(lane.getIndex()) for lane in self.lanes[1:])
        return "+".join([self.lanes[0].getID(), *others])

    @property
    def junction(self) -> str:
        """The name of its traffic light, or of its node if it has none."""
        if self.is_side_road:
            return self.lanes[0].getEdge().getToNode().getID()
        return self.program.name

    @property
    def flow(self) -> float:
        """The vehicles an hour."""
        return sum(self.parts.values())

    @property
    def movements(self) -> dict[Movement, float]:
        """The flow of each movement."""
        return self._summed(0)

    @property
    def flows(self) -> dict[Any, float]:
        """The flow on each connection."""
        return self._summed(1)

    def _summed(self, by: int) -> dict[Any, float]:
        found: dict[Any, float] = defaultdict(float)
        for key, flow in self.parts.items():
            found[key[by]] += flow
        return dict(found)

    @property
    def is_free(self) -> bool:
        """Whether no vehicle ever holds up the others."""
        return not any(stretch.waiting for stretch in self.stretches)


def lane_groups(
    net: Any, signals: Mapping[str, Program], flows: Mapping[Movement, Mapping[Kind, float]]
) -> tuple[list[Group], dict[Any, list[Any]]]:
    """The groups that carry the movements, and for each connection in use those it gives way to."""
    by_approach: dict[Any, list[Movement]] = defaultdict(list)
    for movement in flows:
        by_approach[movement.first].append(movement)
    lanes = [lane for own in by_approach.values() for lane in _assigned(own, signals, flows)]

    by_node: dict[Any, list[Any]] = defaultdict(list)
    for lane in lanes:
        by_node[lane.lanes[0].getEdge().getToNode()] += lane.flows
    foes = {
        connection: [other for other in used if _gives_way(node, connection, other)]
        for node, used in by_node.items()
        for connection in used
    }

    groups: list[Group] = []
    for lane in lanes:
        _describe(net, lane, flows, foes)
        if groups and _share_a_queue(groups[-1], lane):
            _join(groups[-1], lane)
        else:
            groups.append(lane)
    return groups, foes


def find_flares(groups: Sequence[Group], before: Mapping[Any, Mapping[Any, float]]) -> None:
    """Fill in the flare of each group whose road is narrower a little way upstream.

    `before` has the flows into each edge. The road is followed back along the largest.
    """
    by_approach = defaultdict(list)
    for group in groups:
        by_approach[group.lanes[0].getEdge()].append(group)
    for edge, own in by_approach.items():
        in_use = sum(len(group.lanes) for group in own)
        total = sum(group.flow for group in own)
        length = 0.0
        while car_lanes(edge) >= in_use and before.get(edge) and length < _LONGEST_FLARE:
            length += max(edge.getLength(), 1.0)
            edge = max(before[edge], key=before[edge].__getitem__)
        for group in own if length and car_lanes(edge) < in_use else ():
            lanes = len(group.lanes)
            group.flare = lanes * length / group.spacing
            group.feed_share = min(max(car_lanes(edge), 1) * group.flow / (total * lanes), 1.0)


def signalled(first: Any, second: Any, signals: Mapping[str, Program]) -> list[Any]:
    """The connections of a movement that a signal with a program controls."""
    return [
        connection
        for connection in first.getOutgoing()[second]
        if connection.getTLSID() in signals and connection.getTLLinkIndex() >= 0
    ]


def _gives_way(node: Any, connection: Any, other: Any) -> bool:
    """Whether one connection must give way to another that comes from elsewhere."""
    is_rival = other.getFrom() != connection.getFrom() and other.getTLSID() == connection.getTLSID()
    return is_rival and node.hasFoes() and node.forbids(other, connection)


def _assigned(
    movements: Sequence[Movement],
    signals: Mapping[str, Program],
    flows: Mapping[Movement, Mapping[Kind, float]],
) -> list[Group]:
    """The lanes in use on one approach. Drivers fill those that they may take evenly."""
    choices = []
    for row, movement in enumerate(movements):
        commonest = max(flows[movement], key=flows[movement].__getitem__)
        controlled = signalled(movement.first, movement.second, signals)
        allowed = connections_for(movement.first, movement.second, commonest.vehicle_class)
        usable = [it for it in controlled if it in allowed] or controlled
        usable = [it for it in usable if it.getToLane() in movement.exits] or usable
        choices += [(row, it) for it in {it.getFromLane(): it for it in usable}.values()]
    rows = np.array([row for row, _ in choices])
    columns = np.array([connection.getFromLane().getIndex() for _, connection in choices])
    program = signals[choices[0][1].getTLSID()]
    has_priority = [
        any(phase.state[connection.getTLLinkIndex()] == "G" for phase in program.phases)
        for _, connection in choices
    ]
    totals = np.array([sum(flows[movement].values()) for movement in movements])[rows]
    weights = totals * np.where(has_priority, 1.0, _TURNER)

    shares = 1.0 / np.bincount(rows)[rows]
    for _ in range(_ROUNDS):
        shares /= np.bincount(columns, shares * weights)[columns]
        shares /= np.bincount(rows, shares)[rows]
    shares *= shares >= _LEAST_SHARE
    shares /= np.bincount(rows, shares)[rows]

    lanes: dict[int, Group] = {}
    for (row, connection), column, flow in zip(choices, columns, shares * totals, strict=True):
        if flow:
            lane = lanes.setdefault(column, Group([connection.getFromLane()], program, {}))
            lane.parts[movements[row], connection] = float(flow)
    return [lanes[column] for column in sorted(lanes)]


def _describe(
    net: Any, lane: Group, flows: Mapping[Movement, Mapping[Kind, float]], foes: Mapping[Any, list]
) -> None:
    """Fill in the service of one lane, and the room that its vehicles take."""
    headway = 0.0
    speed = 0.0
    uses = []
    for (movement, connection), flow in lane.parts.items():
        share = flow / lane.flow
        limit = min(connection.getFromLane().getSpeed(), connection.getToLane().getSpeed())
        for inner in within_junction(net, connection):
            limit = min(limit, max(inner.getSpeed(), driving.SLOWEST_TURN))
        speed += share * limit
        kinds = flows[movement]
        for kind, count in kinds.items():
            part = share * count / sum(kinds.values())
            headway += part * driving.headway(kind, limit)
            lane.spacing += part * kind.spacing
        indices = [foe.getTLLinkIndex() for foe in foes[connection]]
        uses.append(Use(connection.getTLLinkIndex(), share, indices))
    saturation_flow = SECONDS_AN_HOUR / headway
    lane.stretches = programs.stretches_of(
        lane.program, uses, saturation_flow, driving.start_up(speed)
    )


def _share_a_queue(group: Group, lane: Group) -> bool:
    """Whether a lane shares a movement with a group, and both go freely at the same times."""
    if not (group.is_free and lane.is_free and group.movements.keys() & lane.movements.keys()):
        return False
    ends = [[round(sum(it.green[:2]), 6) for it in own.stretches] for own in (group, lane)]
    return ends[0] == ends[1]


def _join(group: Group, lane: Group) -> None:
    """Add a lane to a group that `_share_a_queue` with it. The group keeps its start-up."""
    group.spacing += (lane.spacing - group.spacing) * lane.flow / (group.flow + lane.flow)
    group.lanes += lane.lanes
    group.parts |= lane.parts
    for place, (own, added) in enumerate(zip(group.stretches, lane.stretches, strict=True)):
        served = sum(it.green.length * it.green.saturation_flow for it in (own, added))
        green = own.green._replace(saturation_flow=served / own.green.length)
        group.stretches[place] = Stretch(green)
