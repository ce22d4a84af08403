"""The roads between the nodes of a UTDF file, in metres and seconds.

A road belongs to the node where it arrives. It is matched to others by node ids alone, since a
compass direction may change on the way.
"""

import contextlib
from typing import NamedTuple

from fastfctl._io.networks.utdf.approaches import movements_by_direction
from fastfctl._io.networks.utdf.sections import BadNode, Cells, Export

_FOOT = 0.3048
_MILE_AN_HOUR = 0.44704
_KILOMETRE_AN_HOUR = 1 / 3.6

# Synchro's default for the room that a queued vehicle takes, in metres.
_VEHICLE_LENGTH = 25 * _FOOT


class Units(NamedTuple):
    """A file's unit of length in metres and of speed in metres a second, and a vehicle's length."""

    length: float
    speed: float
    vehicle: float

    @classmethod
    def of(cls, export: Export) -> "Units":
        """The units that [Network] states. Without it they are feet and miles an hour."""
        is_metric = export.network.number("Metric") == 1
        length, speed = (1.0, _KILOMETRE_AN_HOUR) if is_metric else (_FOOT, _MILE_AN_HOUR)
        vehicle = length * (export.network.number("vehLength") or 0.0)
        return cls(length, speed, vehicle or _VEHICLE_LENGTH)


class Road(NamedTuple):
    """One direction of a street, from the node `source`. An unknown length or time is None."""

    source: str
    direction: str
    name: str
    length: float | None
    time: float | None


def roads_to_nodes(export: Export, units: Units) -> dict[str, dict[str, Road]]:
    """The roads that arrive at each node, by their direction. Unreadable ones are left out."""
    roads: dict[str, dict[str, Road]] = {node: {} for node in (*export.links, *export.lanes)}
    # [Lanes] repeats what [Links] says, and serves where that is missing.
    for node, cells in export.lanes.items():
        for direction, movements in movements_by_direction(cells).items():
            with contextlib.suppress(BadNode):
                column = max(movements, key=lambda it: bool(cells.text("Distance", it)))
                sources = [cells.node("Up Node", movement) for movement in movements]
                measures = _measures(cells, column, "TravelTime", units)
                roads[node][direction] = Road(max(sources), direction, "", *measures)
    for node, cells in export.links.items():
        for direction in cells.columns("Up ID"):
            with contextlib.suppress(BadNode):
                source = cells.node("Up ID", direction)
                measures = _measures(cells, direction, "Time", units)
                roads[node][direction] = Road(
                    source, direction, cells.text("Name", direction), *measures
                )
    return roads


def _measures(
    cells: Cells, column: str, time_record: str, units: Units
) -> tuple[float | None, float | None]:
    """A road's length and travel time.

    The time is distance over speed unless it was typed over, since Vistro writes it in mixed units.
    """
    distance = cells.number("Distance", column)
    speed = cells.number("Speed", column)
    length = None if distance is None else distance * units.length
    if length is None or not speed or cells.is_typed_over(time_record, column):
        return length, cells.number(time_record, column)
    return length, length / (speed * units.speed)
