"""Made-up street networks, at any size.

ASV imports this module under the first release too, so the newer names are looked up at their use.
"""

import numpy as np

from benchmarks.corridors import line
from fastfctl import traffic

# Each direction of travel as a step on the grid, in the order of left turns.
_STEPS = [(1, 0), (0, 1), (-1, 0), (0, -1)]
_FLOW = 700
_LEFT = 0.12
_RIGHT = 0.1
_METRES = 400
# The share of the traffic whose trip ends on each block, where as many begin.
_ENDING = 0.1


def grid(columns, rows, seed=0):
    """Two-way roads with a through and a left-turn group at each approach, and random offsets."""
    random = np.random.default_rng(seed)
    groups = []
    links = []
    for column, row in np.ndindex(columns, rows):
        offset = random.integers(90)
        for direction, (east, north) in enumerate(_STEPS):
            is_entry = not (0 <= column - east < columns and 0 <= row - north < rows)
            start = offset + 45 * (direction % 2)
            position = _METRES * column - 15 * east, _METRES * row - 15 * north
            shared = {"junction": f"{column},{row}", "position": position}
            kinds = {
                "left": (_LEFT, traffic.Green(start, 8, 1700), {"storage": 8, "link_storage": 50}),
                "through": (
                    1 - _LEFT,
                    traffic.Green(start + 12, 29, 3400),
                    {"storage": 50, "lanes": 2},
                ),
            }
            for kind, (share, green, own) in kinds.items():
                name = f"{column},{row} {direction} {kind}"
                flow = _FLOW * share * (1.0 if is_entry else _ENDING)
                groups.append(traffic.LaneGroup(name, 90, [green], flow=flow, **shared, **own))
                turns = {1: 1.0} if kind == "left" else {0: 1 - _RIGHT, -1: _RIGHT}
                for turn, part in turns.items():
                    onward = (direction + turn) % 4
                    there = column + _STEPS[onward][0], row + _STEPS[onward][1]
                    if 0 <= there[0] < columns and 0 <= there[1] < rows:
                        for next_kind, (next_share, _, _) in kinds.items():
                            target = f"{there[0]},{there[1]} {onward} {next_kind}"
                            going_on = part * next_share * (1 - _ENDING)
                            links.append(traffic.Link(name, target, 30, share=going_on, spread=4))
    return traffic.Streets(groups, links)


def line_file(travel):
    """The line of ten signals of Boon and van Leeuwaarden (2016), as a file of version 1."""
    net = line(travel)
    parts = [f"version = 1\ncycle = {2 * net.cycle}\nsaturation_flow = 1800"]
    for name, (green, start, arrivals) in net.signals.items():
        flow = 1800 * arrivals.mean if arrivals else 0
        timing = f"green = {2 * green}\nstart = {2 * start}"
        parts.append(f'[[signal]]\nname = "{name}"\n{timing}\nflow = {flow}')
    for link in net.links:
        ends = f'from = "{link.source}"\nto = "{link.target}"'
        parts.append(f"[[link]]\n{ends}\ntravel = {2 * link.travel}")
    return "\n".join(parts)
