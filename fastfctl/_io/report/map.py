"""The network as a map: junctions and the roads between them, coloured by their delay."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components, shortest_path

from fastfctl._io.report.cells import number_text
from fastfctl._io.report.markup import drawing, tag
from fastfctl._kernels.records import Array
from fastfctl.traffic import _hcm
from fastfctl.traffic._streets.analysis import NetworkAnalysis
from fastfctl.traffic._streets.layout import Streets

# The picture's width, its greatest height, and the margin within, in its own units.
_WIDTH = 600.0
_TALLEST = 640.0
_MARGIN = 56.0

# With more junctions than this their names would hide the map, and are left to the tooltips.
_MOST_NAMES = 30
_LONGEST_NAME = 16
# About the width and the height of a letter in the style sheet's font for drawings.
_LETTER_WIDTH = 6.2
_LETTER_HEIGHT = 12.0

# A chosen limit on a schematic part, whose layout costs the cube of its junctions.
_MOST_SCHEMATIC = 2000


class Map:
    """Where everything is drawn. Places are complex numbers, with south as the imaginary axis.

    Attributes
    ----------
    nodes
        The places of the groups of each junction, by its name. A group without one is its own.
    is_schematic
        Whether the file has no positions, so that junctions lie as far apart as they are in time.
    """

    def __init__(self, streets: Streets) -> None:
        self.nodes: dict[str, list[int]] = defaultdict(list)
        for place, group in enumerate(streets.groups):
            self.nodes[group.junction or group.name].append(place)
        node_of = {
            streets.groups[place].name: node
            for node, places in enumerate(self.nodes.values())
            for place in places
        }
        place_of = {group.name: place for place, group in enumerate(streets.groups)}
        self._roads: dict[tuple[int, int], set[int]] = defaultdict(set)
        times = {}
        for link in streets.links:
            pair = node_of[link.source], node_of[link.target]
            if pair[0] != pair[1]:
                self._roads[pair].add(place_of[link.target])
                times[pair] = link.travel

        points = np.array([_centre(streets, places) for places in self.nodes.values()])
        is_placed = ~np.isnan(points)
        self.is_schematic = len(np.unique(points[is_placed])) <= len(points) / 2
        if self.is_schematic:
            points = _schematic(len(points), times)
        self._points, self._height = _fitted(points)

    def drawn(self, analysis: NetworkAnalysis) -> Element:
        """The map, with each road coloured by the groups that it leads to."""
        names = list(self.nodes)
        # Thinner where there is more to draw.
        width = float(np.clip(30 / np.sqrt(len(names)), 2.0, 5.0))
        parts = []
        for (start, end), places in self._roads.items():
            ends = self._points[[start, end]]
            if np.isnan(ends).any() or ends[0] == ends[1]:
                continue
            # Each direction keeps to its right.
            ends += 0.55j * width * (ends[1] - ends[0]) / abs(ends[1] - ends[0])
            title = f"{names[start]} to {names[end]}"
            parts.append(_stroke(ends, width, title, analysis, sorted(places)))
        for node, (name, own) in enumerate(self.nodes.items()):
            point = self._points[node]
            if np.isnan(point):
                continue
            ring = tag("path", d=_path([point, point]), stroke_width=3 * width + 2, cls="ring")
            dot = _stroke([point, point], 3 * width, name, analysis, own)
            parts.append(tag("a", ring, dot, href=f"#plan-{node}"))
        if len(names) <= _MOST_NAMES:
            parts += self._labels(radius=1.5 * width + 1)
        picture = drawing(_WIDTH, self._height, "The network, coloured by delay", parts)
        picture.set("class", "map")
        return picture

    def _labels(self, radius: float) -> Iterator[Element]:
        """The name of each junction on a side of its dot that is free, if there is one."""
        is_placed = ~np.isnan(self._points)
        taken = [(point, complex(radius, radius)) for point in self._points[is_placed]]
        for name, point in zip(self.nodes, self._points, strict=True):
            shown = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
            # A box is its centre, and half its width and height.
            half = complex(len(shown) * _LETTER_WIDTH, _LETTER_HEIGHT) / 2
            aside = half + complex(radius + 1, radius + 1)
            above_right_left_below = -1j * aside.imag, aside.real, -aside.real, 1j * aside.imag
            for step in above_right_left_below:
                centre = point + step
                fits = half.real <= centre.real <= _WIDTH - half.real
                if fits and not any(_overlap((centre, half), box) for box in taken):
                    taken.append((centre, half))
                    baseline = centre.imag + half.imag / 2
                    yield tag("text", shown, x=centre.real, y=baseline, text_anchor="middle")
                    break


def _overlap(one: tuple[complex, complex], other: tuple[complex, complex]) -> bool:
    """Whether two boxes meet."""
    apart = one[0] - other[0]
    reach = one[1] + other[1]
    return abs(apart.real) < reach.real and abs(apart.imag) < reach.imag


def legend() -> Element:
    """The colours of the levels of service."""
    ranges = [f"to {end:g} s" for end in _hcm.LEVEL_ENDS] + ["more"]
    pairs = zip("ABCDEF", ranges, strict=True)
    keys = (tag("span", tag("i", cls=f"level-{it}"), f"{it}: {limit}") for it, limit in pairs)
    return tag("p", "Mean delay in the peak: ", keys, cls="legend")


def _path(points: Sequence[complex] | Array) -> str:
    return "M" + "L".join(f"{point.real:.2f} {point.imag:.2f}" for point in points)


def _stroke(
    points: Sequence[complex] | Array,
    width: float,
    title: str,
    analysis: NetworkAnalysis,
    places: list[int],
) -> Element:
    """A line in the colour of the mean delay of some groups' vehicles."""
    delays = analysis.groups["period_delay_s"][places]
    flows = np.where(np.isnan(delays), 0.0, analysis.groups["flow"][places])
    delay = flows @ np.nan_to_num(delays) / flows.sum() if flows.any() else np.nan
    level = _hcm.level_of_service(np.array(delay), np.array(0.0))
    tooltip = tag("title", f"{title}: {number_text(delay, '.0f')} s")
    return tag("path", tooltip, d=_path(points), stroke_width=width, cls=f"level-{level}")


def _centre(streets: Streets, places: Sequence[int]) -> complex:
    """The middle of some groups' stop lines, or NaN."""
    known = [position for place in places if (position := streets.groups[place].position)]
    points = [complex(east, -north) for east, north in known]
    return sum(points) / len(points) if points else complex("nan")


def _schematic(count: int, times: dict[tuple[int, int], float]) -> Array:
    """Places for junctions by classical scaling of the travel times, part beside part."""
    ends = np.array(list(times), int).reshape(-1, 2).T
    # No two junctions may fall on one spot.
    usual = max(np.median([*times.values()]) if times else 0.0, 1.0)
    lengths = np.maximum([*times.values()], usual / 3)
    graph = sparse.csr_matrix((lengths, (ends[0], ends[1])), shape=(count, count))
    parts, part_of = connected_components(graph, directed=False)

    points = np.zeros(count, complex)
    row_length = usual * 1.5 * np.sqrt(count)
    corner = 0j
    bottom = 0.0
    for part in range(parts):
        members = np.flatnonzero(part_of == part)
        own = _scaled(graph[members][:, members], usual)
        own -= complex(own.real.min(), own.imag.min())
        if corner.real and corner.real + own.real.max() > row_length:
            corner = complex(0.0, bottom + usual)
        points[members] = corner + own
        bottom = max(bottom, points[members].imag.max())
        corner += own.real.max() + usual
    return points


def _scaled(graph: sparse.csr_matrix, usual: float) -> Array:
    """The places of one connected part. A very large one is only put in rows."""
    count = graph.shape[0]
    if not 1 < count <= _MOST_SCHEMATIC:
        rows, columns = np.divmod(np.arange(count), np.ceil(np.sqrt(count)))
        return usual * (columns + 1j * rows)
    squares = shortest_path(graph, directed=False) ** 2
    centred = squares - squares.mean(0) - squares.mean(1)[:, None] + squares.mean()
    sizes, axes = linalg.eigh(-centred / 2, subset_by_index=(count - 2, count - 1))
    down, across = (axes * np.sqrt(np.maximum(sizes, 0.0))).T
    return (across if across[0] <= 0 else -across) + 1j * down


def _fitted(points: Array) -> tuple[Array, float]:
    """The places within the picture, and its height."""
    known = points[~np.isnan(points)]
    corner = complex(known.real.min(), known.imag.min())
    size = complex(np.ptp(known.real), np.ptp(known.imag))
    shrink = max(size.real / (_WIDTH - 2 * _MARGIN), size.imag / (_TALLEST - 2 * _MARGIN)) or 1.0
    shift = complex((_WIDTH - size.real / shrink) / 2, _MARGIN)
    return (points - corner) / shrink + shift, size.imag / shrink + 2 * _MARGIN
