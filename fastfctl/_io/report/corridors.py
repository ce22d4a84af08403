"""The busiest roads of a network, and the way of their platoons through time and space."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

import numpy as np

from fastfctl._io.report import plans
from fastfctl._io.report.markup import drawing, tag
from fastfctl.traffic._streets.analysis import NetworkAnalysis
from fastfctl.traffic._streets.layout import Link, Streets

# Chosen limits, for a page that stays light: the corridors, and the links of one.
_MOST_CORRIDORS = 12
_MOST_LINKS = 14

# A corridor ends where the next link carries under this share of the one before.
_LEAST_SHARE = 0.25

# In the units of a picture: the mean and the least distance between two signals.
_MEAN_GAP = 45.0
_LEAST_GAP = 15.0

Corridor = Sequence[Link]


def busiest(analysis: NetworkAnalysis) -> list[Corridor]:
    """Chains of links, each grown both ways from the busiest link that is left."""
    flow_of = dict(zip(analysis.groups["name"], analysis.groups["flow"], strict=True))
    junction = {group.name: group.junction or group.name for group in analysis.streets.groups}
    carried = {link: link.share * flow_of[link.source] for link in analysis.streets.links}
    links = sorted((link for link in carried if carried[link] > 0), key=lambda it: -carried[it])
    touching = defaultdict(list)
    for link in links:
        touching["source", link.source].append(link)
        touching["target", link.target].append(link)

    used: set[str] = set()
    corridors: list[Corridor] = []
    for first in links:
        if used & {first.source, first.target} or junction[first.source] == junction[first.target]:
            continue
        chain = [first]
        passed = {junction[first.source], junction[first.target]}
        # Forwards from the last link, and then backwards from the first.
        for near, far in (("source", "target"), ("target", "source")):
            while len(chain) < _MOST_LINKS:
                onward = [
                    link
                    for link in touching[near, getattr(chain[-1], far)]
                    if junction[getattr(link, far)] not in passed and getattr(link, far) not in used
                ]
                if not onward or carried[onward[0]] < _LEAST_SHARE * carried[chain[-1]]:
                    break
                chain.append(onward[0])
                passed.add(junction[getattr(onward[0], far)])
            chain.reverse()
        used.update(name for link in chain for name in (link.source, link.target))
        corridors.append(chain)
    corridors.sort(key=lambda chain: -sum(carried[link] for link in chain))
    return corridors[:_MOST_CORRIDORS]


def names_along(corridor: Corridor) -> list[str]:
    """The groups of a corridor, in the order of driving."""
    return [corridor[0].source, *(link.target for link in corridor)]


def time_space(streets: Streets, corridor: Corridor, seconds: float) -> Element:
    """The lights from the bottom up, with a band for the vehicles that leave in each green."""
    by_name = {group.name: group for group in streets.groups}
    groups = [by_name[name] for name in names_along(corridor)]
    travel = np.array([link.travel for link in corridor])
    gaps = np.maximum(_MEAN_GAP * travel / max(travel.mean(), 1.0), _LEAST_GAP)
    heights = (12 + gaps.sum() - np.concatenate([[0.0], gaps.cumsum()])).tolist()
    bottom = heights[0] + 12

    bands: list[Element] = []
    for group, link, ends in zip(groups, corridor, itertools.pairwise(heights), strict=False):
        if not group.problem:
            # Greens from before time 0 arrive after it.
            lead = group.cycle * np.ceil(link.travel / group.cycle)
            greens = [
                (start - lead, end - lead)
                for window in group._ring
                if window.is_green
                for start, end in plans.times_within(window, group.cycle, seconds + lead)
            ]
            bands += _bands(greens, link.travel, ends, seconds)
    width = plans.RIGHT - plans.LEFT
    box = f"{plans.LEFT:g} 0 {width:g} {bottom:g}"
    clipped = tag("svg", bands, x=plans.LEFT, width=width, height=bottom, viewBox=box)
    bars = [
        part for it, y in zip(groups, heights, strict=True) for part in plans.bar(it, y, seconds)
    ]
    parts = [*plans.time_axis(bottom, seconds), clipped, *bars]
    return drawing(plans.WIDTH, bottom + 18, "A time-space diagram", parts)


def _bands(
    greens: Sequence[tuple[float, float]],
    travel: float,
    heights: tuple[float, float],
    seconds: float,
) -> Iterator[Element]:
    """The bands of one link."""
    scale = (plans.RIGHT - plans.LEFT) / seconds
    low, high = heights
    for start, end in greens:
        corners = (start, low), (end, low), (end + travel, high), (start + travel, high)
        points = " ".join(f"{plans.LEFT + scale * time:.1f},{y:.1f}" for time, y in corners)
        yield tag("polygon", points=points, cls="band")
