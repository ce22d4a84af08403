"""What a new plan must keep of a controller in a UTDF file."""

import math
from collections.abc import Sequence

from fastfctl._io.networks.utdf.controllers import clearance_of, phase_columns, read_controller
from fastfctl._io.networks.utdf.sections import BadNode, Cells, Export
from fastfctl.traffic._retiming.controllers import (
    Controller,
    Rules,
    Span,
    controller_of,
    switches_of,
    timing_of,
)
from fastfctl.traffic._streets.layout import Streets


def controller_in(
    export: Export, name: str, streets: Streets, places: Sequence[int], min_green: float
) -> Controller:
    """One controller with its rules. If they cannot be read, or say so, it is locked.

    Its first interval starts at the switch that is nearest to its "Offset".
    """
    given = read_controller(export, name, mean_greens=False)
    cycle = given.cycle
    cells = export.phases.get(name, Cells())
    phases = {column: given.phases[number] for number, column in phase_columns(cells).items()}
    edges = switches_of(streets.groups[place] for place in places)
    try:
        rules = _rules(cells, phases, min_green)
        offset = export.timeplans[name].number("Offset", low=-math.inf) or 0.0
        is_locked = bool(export.timeplans[name].number("Lock Timings"))
    except BadNode:
        return controller_of(name, places, timing_of(cycle, edges), Rules(), is_locked=True)

    spans = [*phases.values(), *rules.clearances]
    switches = [time for span in spans for time in (span.start, span.start + span.length)]
    switches.sort(key=lambda time: abs(math.remainder(time - offset, cycle)))
    # The lost time is fixed, so the ends of an effective green stay by their phase's.
    ties = [_to_nearest(edge, switches, cycle) for edge in edges if switches]
    rules = rules._replace(clearances=[*rules.clearances, *ties])
    timing = timing_of(cycle, [*switches, *edges])
    return controller_of(name, places, timing, rules, is_locked=is_locked)


def _rules(cells: Cells, phases: dict[str, Span], min_green: float) -> Rules:
    """The clearances and minimums of the phases. "MinSplit" holds that of the pedestrians."""
    clearances = []
    minimums = []
    for column, phase in phases.items():
        clearance = min(clearance_of(cells, column), phase.length)
        clearances.append(Span(phase.start + phase.length - clearance, clearance))
        stated = cells.number("MinGreen", column)
        least = (min_green if stated is None else stated) + clearance
        walking = (cells.number("Walk", column) or 0.0) + (cells.number("DontWalk", column) or 0.0)
        split = cells.number("MinSplit", column)
        minimums.append((phase, max(least, walking + clearance if split is None else split)))
    return Rules(clearances, minimums)


def _to_nearest(time: float, switches: Sequence[float], cycle: float) -> Span:
    """The span between a time and the nearest of some switches."""
    distance = min((math.remainder(switch - time, cycle) for switch in switches), key=abs)
    return Span(time + min(distance, 0.0), abs(distance))
