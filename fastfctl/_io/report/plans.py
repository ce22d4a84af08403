"""The greens of lane groups as bars along the network's clock."""

import math
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

from fastfctl._io.report.markup import drawing, label, tag
from fastfctl.traffic._greens import Window
from fastfctl.traffic._streets.layout import LaneGroup

# In the units of a picture: its width, where the time axis starts and ends, and a row's height.
WIDTH = 600.0
LEFT = 150.0
RIGHT = 585.0
_ROW = 17.0
BAR = 9.0

# The characters of a name that fit before the axis.
NAME = 22

# A green with under this share of its group's highest saturation flow is drawn paler.
_SLOW = 0.75


def bar(group: LaneGroup, y: float, seconds: float) -> Iterator[Element]:
    """A group's light from time 0 for so many seconds, as red with its greens on top."""
    yield label(group.name, LEFT - 6, y + BAR / 2, NAME)
    colour = "unknown" if group.problem else "red"
    yield tag("rect", x=LEFT, y=y - BAR / 2, width=RIGHT - LEFT, height=BAR, cls=colour)
    if group.problem:
        return
    scale = (RIGHT - LEFT) / seconds
    highest = max(window.saturation_flow for window in group._ring)
    for window in group._ring:
        if window.saturation_flow == 0:
            continue
        colour = "slow" if window.saturation_flow < _SLOW * highest else "green"
        for start, end in times_within(window, group.cycle, seconds):
            place = {"x": LEFT + scale * start, "y": y - BAR / 2, "width": scale * (end - start)}
            yield tag("rect", **place, height=BAR, cls=colour if window.is_green else "yield")


def times_within(window: Window, cycle: float, seconds: float) -> Iterator[tuple[float, float]]:
    """The start and the end of a window in each cycle, cut to the first seconds."""
    for number in range(-1, math.ceil(seconds / cycle)):
        start = window.start + number * cycle
        end = min(start + window.duration, seconds)
        if end > max(start, 0.0):
            yield max(start, 0.0), end


def time_axis(y: float, seconds: float) -> Iterator[Element]:
    """Marks at round times, with lines up to the top of the picture."""
    step = next(
        it * 10**power for power in range(9) for it in (1, 2, 5) if it * 10**power * 9 > seconds
    )
    for time in range(0, math.floor(seconds) + 1, step):
        x = LEFT + (RIGHT - LEFT) * time / seconds
        yield tag("path", d=f"M{x:.1f} 0V{y:.1f}", cls="grid")
        yield tag("text", f"{time}", x=x, y=y + 12, text_anchor="middle")
    yield tag("text", "seconds", x=LEFT - 12, y=y + 12, text_anchor="end")


def cycles_of(groups: Sequence[LaneGroup]) -> list[float]:
    """The different cycles of some groups, in order."""
    return sorted({group.cycle for group in groups if not group.problem})


def junction_plan(groups: Sequence[LaneGroup], seconds: float) -> Element:
    """A bar for each group of a junction."""
    bottom = _ROW * len(groups) + 4
    bars = [part for row, it in enumerate(groups) for part in bar(it, _ROW * (row + 0.6), seconds)]
    return drawing(
        WIDTH, bottom + 18, "The greens of a junction", [*time_axis(bottom, seconds), *bars]
    )
