"""The movements of a node, and the lane groups that carry them.

A movement is a column of [Lanes], such as NBL: the direction of travel, and a turn. A column with
lanes is a lane group. A movement without lanes rides in a neighbouring group.
"""

import re
from collections import defaultdict
from typing import NamedTuple

from fastfctl._io.networks.utdf.sections import Cells

# From the left of the road to its right.
TURNS = ("U", "L2", "L", "T", "R", "R2")
LEFT_TURNS = TURNS[: TURNS.index("T")]
_MOVEMENT = re.compile(rf"(NB|SB|EB|WB|NE|NW|SE|SW)({'|'.join(TURNS)})")

# The values of "Shared" under which a group carries the movements to its left, and to its right.
_SHARES_LEFT = (1, 3)
_SHARES_RIGHT = (2, 3)

# Synchro rounds each flow to a whole number. Real files add up to within 2 vehicles an hour.
_ROUNDING = 3.0


class Approach(NamedTuple):
    """The traffic that arrives at a node from one direction, in vehicles an hour.

    Attributes
    ----------
    volumes
        The flow of each movement, from left to right.
    flows
        The flow of each lane group, from left to right.
    riders
        The movements without lanes that each group carries.
    unserved
        The flow of each movement that has no lanes and rides in no group.
    remark
        What is doubtful about the flows, or "".
    """

    volumes: dict[str, float]
    flows: dict[str, float]
    riders: dict[str, list[str]]
    unserved: dict[str, float]
    remark: str

    def guests(self, group: str) -> list[str]:
        """The other movements in a group's lanes: its riders, and any that spill into them."""
        movements = dict.fromkeys([*self.riders[group], *self.parts(group)])
        return [movement for movement in movements if movement != group]

    def parts(self, group: str) -> dict[str, float]:
        """The share of each movement in a group's flow.

        Lanes do not cross, so movements and groups fill the road in the same order. That also
        places the vehicles which a movement spills from its own lanes into a shared one.
        """
        volumes = {it: flow for it, flow in self.volumes.items() if it not in self.unserved}
        total = sum(volumes.values())
        flow = self.flows[group]
        if not (total and flow):
            return {group: 1.0}
        scale = sum(self.flows.values()) / total
        before = sum(self.flows[other] for other in self.flows if _place(other) < _place(group))

        overlaps = {}
        start = -before
        for movement, volume in volumes.items():
            end = start + scale * volume
            overlap = min(end, flow) - max(start, 0.0)
            is_own = movement == group or movement in self.riders[group]
            if overlap > (0.0 if is_own else _ROUNDING):
                overlaps[movement] = overlap
            start = end
        kept = sum(overlaps.values())
        return {movement: overlap / kept for movement, overlap in overlaps.items()} or {group: 1.0}


def movements_by_direction(cells: Cells) -> dict[str, list[str]]:
    """The movements of a node's [Lanes] in each direction, from left to right."""
    found = defaultdict(set)
    for record in ("Lanes", "Volume", "Lane Group Flow"):
        for column in cells.columns(record):
            if _MOVEMENT.fullmatch(column):
                found[direction_of(column)].add(column)
    return {direction: sorted(columns, key=_place) for direction, columns in found.items()}


def direction_of(movement: str) -> str:
    """The NB of NBL."""
    return movement[:2]


def turn_of(movement: str) -> str:
    """The L of NBL."""
    return movement[2:]


def _place(movement: str) -> int:
    """A movement's place from the left."""
    return TURNS.index(turn_of(movement))


def read_approach(cells: Cells, movements: list[str]) -> Approach:
    """The flows of the movements of one direction.

    "Lane Group Flow" holds the shared movements, the peak hour factor and the growth. It is rebuilt
    from the volumes where it is missing, or where it merely repeats them, as Vistro writes it.
    """
    volumes = {movement: _adjusted_volume(cells, movement) for movement in movements}
    groups = [movement for movement in movements if cells.number("Lanes", movement)]
    riders: dict[str, list[str]] = {group: [] for group in groups}
    strays: list[str] = []
    for movement in movements:
        if movement not in groups:
            host = _host(cells, movement, groups)
            (riders[host] if host else strays).append(movement)

    stated = {movement: cells.number("Lane Group Flow", movement) for movement in movements}
    flows = {movement: flow or 0.0 for movement, flow in stated.items()}
    adds_up = abs(sum(flows.values()) - sum(volumes.values())) <= _ROUNDING
    has_volumes = any(volumes.values())
    repeats_volumes = all(flows[it] == (cells.number("Volume", it) or 0.0) for it in movements)
    remark = ""
    if all(flow is None for flow in stated.values()) or (repeats_volumes and not adds_up):
        flows = volumes
    elif has_volumes and not adds_up:
        remark = (
            f"the approach's Lane Group Flow, {sum(flows.values()):.0f} veh/h, is used, "
            f"though its volumes give {sum(volumes.values()):.0f}"
        )

    merged = {group: flows[group] + sum(flows[it] for it in riders[group]) for group in groups}
    unserved = {movement: flows[movement] for movement in strays if flows[movement]}
    return Approach(volumes if has_volumes else flows, merged, riders, unserved, remark)


def _adjusted_volume(cells: Cells, movement: str) -> float:
    """A movement's volume with its growth, at the rate of its peak 15 minutes."""
    growth = cells.number("Growth", movement)
    volume = (cells.number("Volume", movement) or 0.0) * (1.0 if growth is None else growth / 100)
    return volume / (cells.number("PHF", movement) or 1.0)


def _host(cells: Cells, movement: str, groups: list[str]) -> str | None:
    """The group next to a movement without lanes that shares towards it, if any."""
    on_right = [group for group in groups if _place(group) > _place(movement)]
    on_left = [group for group in groups if _place(group) < _place(movement)]
    if on_right and cells.number("Shared", on_right[0]) in _SHARES_LEFT:
        return on_right[0]
    if on_left and cells.number("Shared", on_left[-1]) in _SHARES_RIGHT:
        return on_left[-1]
    return None
