"""A UTDF export as a street network. What cannot be read of one node marks its groups alone."""

import contextlib
import dataclasses
import math

from fastfctl._io.networks.utdf import links
from fastfctl._io.networks.utdf.approaches import (
    Approach,
    direction_of,
    movements_by_direction,
    read_approach,
    turn_of,
)
from fastfctl._io.networks.utdf.controllers import Controller, controllers_of_nodes, read_controller
from fastfctl._io.networks.utdf.greens import greens_of
from fastfctl._io.networks.utdf.links import Place
from fastfctl._io.networks.utdf.roads import Units, roads_to_nodes
from fastfctl._io.networks.utdf.sections import ALL, BadNode, Cells, Export, read_sections
from fastfctl._io.networks.utdf.write import Stored, UtdfOrigin
from fastfctl.traffic._streets.layout import MAX_FLOW, LaneGroup, Streets

# The TYPE of a signal in [Nodes].
_SIGNAL = 0

# How far before the middle of its junction a stop line is drawn, in metres. Chosen.
_SETBACK = 15.0

_OFFER = "--mean-greens takes their mean greens instead"


def read_utdf(text: str, *, mean_greens: bool = False, stored: Stored | None = None) -> Streets:
    """The network in the text of an export, with the splits or the mean greens of its plans.

    `stored` is the file that the text came from, by default in UTF-8.
    """
    export = read_sections(text)
    for section in ("Lanes", "Timeplans", "Phases"):
        if not getattr(export, section.lower()):
            raise ValueError(
                f"the file has no rows in [{section}], under a header that starts with RECORDNAME: "
                "export all of UTDF's sections"
            )
    if not any(it.columns("SatFlow") or it.columns("SatFlowPerm") for it in export.lanes.values()):
        raise ValueError(
            "the file has no saturation flows, as when Vistro writes it: fill in the records "
            "SatFlow and SatFlowPerm, or export it again from Synchro"
        )
    reader = _Reader(export, mean_greens)
    streets = reader.streets()
    stored = stored or Stored(text.encode(errors="replace"), "utf-8")
    return streets._from(UtdfOrigin(stored, reader.groups_by_controller(), mean_greens))


class _Reader:
    """Collects the lane groups of an export, node by node."""

    def __init__(self, export: Export, mean_greens: bool) -> None:
        self._export = export
        self._mean_greens = mean_greens
        self._units = Units.of(export)
        self._controller_names = controllers_of_nodes(export)
        self._controllers: dict[str, Controller] = {}
        self._groups: dict[Place, LaneGroup] = {}
        self._unserved: list[str] = []
        nodes = dict.fromkeys([*export.lanes, *export.nodes])
        self._signals = [node for node in nodes if self._is_signal(node)]
        roads = roads_to_nodes(export, self._units)
        self._map = links.Map(set(self._signals), export.lanes, roads, {})

    def _is_signal(self, node: str) -> bool:
        """Whether [Nodes] calls a node a signal, or where it does not say, a controller runs it."""
        kind = None
        with contextlib.suppress(BadNode):
            kind = self._export.nodes.get(node, Cells()).number(ALL, "TYPE")
        return node in self._controller_names if kind is None else kind == _SIGNAL

    def streets(self) -> Streets:
        """Read all nodes, and link their groups."""
        for node, cells in self._export.lanes.items():
            for direction, movements in movements_by_direction(cells).items():
                self._add_approach(Place(node, direction), cells, movements)
        for node in self._signals:
            if not movements_by_direction(self._export.lanes.get(node, Cells())):
                self._mark(Place(node, "signal"), "the signal has no movements in [Lanes]")
        if not self._groups:
            raise ValueError("the file has no signal with a lane group")

        clocks = {node: self._clock(node) for node in self._signals}
        connections = links.connect(self._map, set(self._groups), clocks)
        groups = [self._linked(place, connections) for place in self._groups]
        return Streets(groups, connections.links, notes=self._notes(connections.broken))

    def groups_by_controller(self) -> dict[str, list[int]]:
        """The places of the groups that each controller runs."""
        found: dict[str, list[int]] = {}
        for number, (place, group) in enumerate(self._groups.items()):
            if not group.problem:
                found.setdefault(self._controller_names[place.node], []).append(number)
        return found

    def _add_approach(self, place: Place, cells: Cells, movements: list[str]) -> None:
        """Keep the flows of one approach, and at a signal its groups."""
        is_signal = place.node in self._map.signals
        try:
            approach = read_approach(cells, movements)
        except BadNode as problem:
            if is_signal:
                self._mark(place, str(problem))
            return
        self._map.approaches[place] = approach
        if not is_signal:
            return
        for movement, flow in approach.unserved.items():
            self._unserved.append(f"{Place(place.node, movement)} ({flow:.0f} veh/h)")
        for column, flow in approach.flows.items():
            group = Place(place.node, column)
            try:
                self._groups[group] = self._group(group, cells, approach)
            except ValueError as problem:
                # Lanes that nobody uses often have no phase either.
                if flow:
                    self._mark(group, str(problem), flow)

    def _mark(self, place: Place, problem: str, flow: float = 0.0) -> None:
        """Add a row that gets no figures."""
        self._groups[place] = LaneGroup(
            str(place),
            flow=min(flow, MAX_FLOW),
            junction=self._junction(place.node),
            position=self._position(place),
            problem=problem,
        )

    def _controller(self, node: str) -> Controller:
        """The controller that runs a node."""
        if node not in self._controller_names:
            raise BadNode("no controller in [Timeplans] runs this signal")
        name = self._controller_names[node]
        if name not in self._controllers:
            try:
                self._controllers[name] = read_controller(self._export, name, self._mean_greens)
            except BadNode as problem:
                raise BadNode(f"controller {name}: {problem}") from None
        return self._controllers[name]

    def _clock(self, node: str) -> str | None:
        """The controller of a signal that keeps its own time, and None for the network's clock."""
        name = self._controller_names.get(node)
        return (
            name if name in self._controllers and not self._controllers[name].keeps_offset else None
        )

    def _group(self, place: Place, cells: Cells, approach: Approach) -> LaneGroup:
        """One lane group, with all its flow from outside."""
        column = place.column
        controller = self._controller(place.node)
        on_red = cells.number("SatFlowRTOR", column) or 0.0
        bay = cells.number("Storage", column) or 0.0
        # Vistro puts the length of a bay on the through movement, which has none.
        has_bay = bay > 0 and turn_of(column) != "T" and cells.number("StLanes", column) != 0
        remarks = [approach.remark]
        if controller.is_actuated:
            taken = "mean greens" if controller.has_mean_greens else "programmed splits"
            remarks.append(f"actuated, and taken as fixed at its {taken}")
        return LaneGroup(
            str(place),
            controller.cycle,
            greens_of(cells, column, approach.guests(column), controller),
            flow=approach.flows[column],
            lanes=math.ceil(cells.required("Lanes", column)),
            red_saturation_flow=on_red,
            storage=bay * self._units.length / self._units.vehicle if has_bay else None,
            junction=self._junction(place.node),
            position=self._position(place),
            note="; ".join(filter(None, remarks)),
        )

    def _linked(self, place: Place, connections: links.Connections) -> LaneGroup:
        """A group with only the flow that its links do not bring, and with the room on its road."""
        group = self._groups[place]
        flow = max(round(group.flow - connections.inflows.get(place, 0.0), 9), 0.0)
        length = connections.lengths.get(Place(place.node, direction_of(place.column)))
        if not length:
            return dataclasses.replace(group, flow=flow)
        on_road = length / self._units.vehicle
        storage = on_road if group.storage is None else self._mean_storage(place, on_road)
        return dataclasses.replace(group, flow=flow, storage=storage, link_storage=on_road)

    def _mean_storage(self, place: Place, on_road: float) -> float:
        """The vehicles a lane, in a group of which only some lanes may be a bay."""
        group = self._groups[place]
        assert group.storage is not None
        in_bay = self._export.lanes[place.node].number("StLanes", place.column) or group.lanes
        share = min(in_bay / group.lanes, 1.0)
        return share * group.storage + (1 - share) * on_road

    def _junction(self, node: str) -> str:
        """A node's id, with the names of its first two streets."""
        roads = self._map.roads.get(node, {}).values()
        names = list(dict.fromkeys(road.name for road in roads if road.name))
        return f"{node} {' & '.join(names[:2])}".rstrip()

    def _position(self, place: Place) -> tuple[float, float] | None:
        """Where the stop line of a group is: a little before its node, on the road to it."""
        here = self._coordinates(place.node)
        road = self._map.roads.get(place.node, {}).get(direction_of(place.column))
        there = self._coordinates(road.source) if road else None
        if here is None:
            return None
        if there is not None and there != here:
            here += (there - here) * min(_SETBACK / abs(there - here), 0.5)
        return here.real, here.imag

    def _coordinates(self, node: str) -> complex | None:
        """A node's place in metres, with east as the real axis."""
        cells = self._export.nodes.get(node, Cells())
        with contextlib.suppress(BadNode):
            east, north = (cells.required(ALL, axis, low=-math.inf) for axis in "XY")
            return complex(east, north) * self._units.length
        return None

    def _notes(self, broken_roads: list[str]) -> list[str]:
        """What was assumed, for the network as a whole."""
        controllers = self._controllers.items()
        actuated = {name: controller for name, controller in controllers if controller.is_actuated}
        advice = "the file has no ActGreen for them" if self._mean_greens else _OFFER
        lists = {
            f"These controllers are actuated, and are taken as fixed at their programmed splits "
            f"({advice})": [name for name, it in actuated.items() if not it.has_mean_greens],
            "These controllers are actuated, and are taken as fixed at their mean greens": [
                name for name, it in actuated.items() if it.has_mean_greens
            ],
            "These controllers keep no offset, so traffic to and from them arrives at random": [
                name for name, it in controllers if not it.keeps_offset
            ],
            "These movements have traffic and no lanes, and are left out": self._unserved,
            "These roads have no readable Up ID or travel time, so their traffic arrives at "
            "random": broken_roads,
        }
        notes = [f"{what}: {', '.join(names)}." for what, names in lists.items() if names]
        if not any(group.flow for group in self._groups.values()):
            notes.append("The file has no volumes, so every delay is that of a lone vehicle.")
        return notes
