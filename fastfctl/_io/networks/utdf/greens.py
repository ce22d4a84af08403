"""The effective greens of a lane group, from the phases that serve it.

Phases that touch or overlap make one window, and each window loses the group's "LostTime" once.
Within it, protected time runs at "SatFlow" and the rest at "SatFlowPerm".
"""

import math

from fastfctl._io.networks.utdf.approaches import LEFT_TURNS, turn_of
from fastfctl._io.networks.utdf.controllers import Controller
from fastfctl._io.networks.utdf.sections import BadNode, Cells
from fastfctl.traffic._greens import Green
from fastfctl.traffic._retiming.controllers import Span

# The phase of a movement that the signal never stops.
_FREE = -1

# The records Phase1 to Phase4, and as many PermPhase.
_MOST_PHASES = 4

# The part of the lost time that falls at the start of a green, in seconds: the default start-up
# lost time of the Highway Capacity Manual. The rest falls at the end.
_START_UP = 2.0

# The lost time of a group that states none: that manual's start-up and clearance losses.
_USUAL_LOST_TIME = 4.0

# Phases that are less than this many seconds apart touch. Times are rounded to a tenth.
_TOUCHING = 0.15


def greens_of(cells: Cells, group: str, guests: list[str], controller: Controller) -> list[Green]:
    """The greens of a group, whose lanes also carry the movements `guests`.

    They overlap where a protected phase lies within a window.
    """
    rates = _saturation_flows(cells, group, guests)
    cycle = controller.cycle
    if _FREE in rates:
        return [Green(0.0, cycle, max(rates.values()))]
    for phase in rates:
        if phase not in controller.programmed:
            raise BadNode(f"its phase {phase} has no Start in [Phases]")

    # A group whose phases are all skipped on average still gets them when it has traffic.
    spans = controller.phases if rates.keys() & controller.phases.keys() else controller.programmed
    served = [(spans[phase], rate) for phase, rate in rates.items() if phase in spans]
    lost_time = cells.number("LostTime", group, low=-math.inf)
    lost_time = _USUAL_LOST_TIME if lost_time is None else lost_time

    greens = []
    for window in _joined([span for span, _ in served], cycle):
        effective = _less_lost_time(window, lost_time, cycle)
        greens += _cut(served, window, effective, cycle)
    if not greens:
        raise BadNode(f"its phases are no longer than its LostTime of {lost_time:g} s")
    return greens


def _phases(cells: Cells, movement: str, record: str) -> list[int]:
    """The phases that the records Phase1, ... or PermPhase1, ... give a movement."""
    places = range(1, _MOST_PHASES + 1)
    numbers = [cells.number(f"{record}{place}", movement, low=_FREE) for place in places]
    return [int(number) for number in numbers if number]


def _saturation_flows(cells: Cells, group: str, guests: list[str]) -> dict[int, float]:
    """The saturation flow of a group in each phase that serves it."""
    protected = _phases(cells, group, "Phase")
    permitted = _phases(cells, group, "PermPhase")
    if not (protected or permitted):
        protected = [phase for guest in guests for phase in _phases(cells, guest, "Phase")]
        permitted = [phase for guest in guests for phase in _phases(cells, guest, "PermPhase")]
    if not (protected or permitted):
        raise BadNode("no phase serves it")

    protected_rate = cells.number("SatFlow", group) or 0.0
    permitted_rate = cells.number("SatFlowPerm", group) or 0.0
    rates = dict.fromkeys(permitted, permitted_rate) | dict.fromkeys(protected, protected_rate)
    if _FREE in rates:
        rates[_FREE] = rates[_FREE] or protected_rate

    # A left turn that waits for a gap holds up the lane that it shares.
    for guest in guests:
        if turn_of(guest) in LEFT_TURNS and permitted_rate:
            for phase in set(_phases(cells, guest, "PermPhase")).intersection(protected):
                rates[phase] = permitted_rate

    if not any(rates.values()):
        raise BadNode(f"{'SatFlow' if protected else 'SatFlowPerm'} is missing or 0")
    return {phase: rate for phase, rate in rates.items() if rate}


def _joined(spans: list[Span], cycle: float) -> list[Span]:
    """The windows that some phases make together, around the end of the cycle too."""
    windows: list[Span] = []
    for span in sorted(Span(start % cycle, length) for start, length in spans):
        if windows and span.start <= sum(windows[-1]) + _TOUCHING:
            windows[-1] = _extended(windows[-1], sum(span))
        else:
            windows.append(span)
    while len(windows) > 1 and windows[0].start + cycle <= sum(windows[-1]) + _TOUCHING:
        first = windows.pop(0)
        windows[-1] = _extended(windows[-1], sum(first) + cycle)
    return windows


def _extended(window: Span, end: float) -> Span:
    """The window, up to this end if that is later than its own."""
    return Span(window.start, max(window.length, end - window.start))


def _less_lost_time(window: Span, lost_time: float, cycle: float) -> Span:
    """The effective part of a window. One that fills the cycle never stops, and loses nothing."""
    if window.length >= cycle - _TOUCHING:
        return Span(window.start, cycle)
    start_up = min(max(lost_time, 0.0), _START_UP)
    return Span(window.start + start_up, min(window.length - lost_time, cycle))


def _cut(
    served: list[tuple[Span, float]], window: Span, effective: Span, cycle: float
) -> list[Green]:
    """The greens of one window: its lowest rate throughout, and each higher one while it holds."""
    within = []
    for span, rate in served:
        start = window.start + (span.start - window.start) % cycle
        if start < sum(window):
            within.append((start, start + span.length, rate))
    if effective.length <= 0:
        return []

    lowest = min(rate for _, _, rate in within)
    greens = [Green(*effective, lowest)]
    for start, end, rate in within:
        if effective.length < cycle:
            start = max(start, effective.start)
            end = min(end, sum(effective))
        if rate > lowest and end > start:
            greens.append(Green(start, min(end - start, cycle), rate))
    return greens
