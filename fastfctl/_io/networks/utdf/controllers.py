"""The controllers of a UTDF file: which nodes each runs, its cycle, and the times of its phases."""

import itertools
import math
import re
from collections import defaultdict
from typing import NamedTuple

from fastfctl._io.networks.utdf.sections import BadNode, Cells, Export
from fastfctl.traffic._retiming.controllers import Span

# The values of "Control Type". Under the two in between, a controller keeps no cycle or offset.
_PRETIMED = 0
_COORDINATED = 3


class Controller(NamedTuple):
    """One controller's plan.

    Attributes
    ----------
    phases
        The time of each phase with its yellow and all-red, by its number. One that is skipped has
        none.
    programmed
        The same for the programmed splits, where `phases` has the mean greens.
    is_actuated
        Whether its greens follow the traffic.
    keeps_offset
        Whether its cycle keeps time with the network's clock.
    has_mean_greens
        Whether `phases` has the mean greens.
    """

    cycle: float
    phases: dict[int, Span]
    programmed: dict[int, Span]
    is_actuated: bool
    keeps_offset: bool
    has_mean_greens: bool = False


def controllers_of_nodes(export: Export) -> dict[str, str]:
    """The controller of each node that has one. Without a list it runs the node of its own id."""
    found = {name: name for name in export.timeplans}
    for name, plan in export.timeplans.items():
        for place in itertools.count():
            try:
                node = plan.node(f"Node {place}")
            except BadNode:
                break
            if not node:
                break
            found[node] = name
    return found


def read_controller(export: Export, name: str, mean_greens: bool) -> Controller:
    """A controller with its programmed splits, or if it is actuated and asked, its mean greens."""
    plan = export.timeplans[name]
    cells = export.phases.get(name, Cells())
    cycle = plan.required("Cycle Length")
    if cycle == 0:
        raise BadNode("Cycle Length is 0")

    columns = phase_columns(cells)
    phases = {number: _span(cells, column, cycle) for number, column in columns.items()}
    kind = plan.number("Control Type") or _PRETIMED
    is_actuated = kind != _PRETIMED
    controller = Controller(cycle, phases, phases, is_actuated, kind in (_PRETIMED, _COORDINATED))

    has_means = all(
        cells.text(it, column) for it in ("ActGreen", "BRP") for column in columns.values()
    )
    if mean_greens and is_actuated and has_means and columns:
        return _with_mean_greens(controller, cells, columns, _reference_phase(plan, phases))
    return controller


def phase_columns(cells: Cells) -> dict[int, str]:
    """The column of each phase that runs, by its number."""
    return {
        int(column[1:]): column
        for column in cells.columns("Start")
        if re.fullmatch(r"D\d{1,3}", column, re.ASCII)
    }


def clearance_of(cells: Cells, column: str) -> float:
    """The yellow and the all-red of a phase."""
    return (cells.number("Yellow", column) or 0.0) + (cells.number("AllRed", column) or 0.0)


def _span(cells: Cells, column: str, cycle: float) -> Span:
    """The time of one phase. An end that equals the start makes it the whole cycle."""
    start = cells.required("Start", column, low=-math.inf)
    end = cells.required("End", column, low=-math.inf)
    # The rounding removes that of the subtraction, which could make a whole cycle of nothing.
    length = round((end - start) % cycle, 6)
    return Span(start % cycle, length or cycle)


def _reference_phase(plan: Cells, phases: dict[int, Span]) -> int:
    """The first phase that the offset refers to, or else the longest. 206 names phases 2 and 6."""
    named = divmod(int(plan.number("Reference Phase") or 0), 100)
    longest = max(phases, key=lambda number: phases[number].length)
    return next((number for number in named if number in phases), longest)


def _with_mean_greens(
    controller: Controller, cells: Cells, columns: dict[int, str], reference: int
) -> Controller:
    """The plan in which each phase shows its "ActGreen".

    The phases follow one another in their rings, from the barrier before the reference phase. That
    phase ends when it did. A controller that keeps no cycle gets the sum of the barriers as its
    cycle. In one that does, any difference falls just before the first barrier.
    """
    rings: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
    for number, column in columns.items():
        barrier, rest = divmod(int(cells.required("BRP", column)), 100)
        ring, position = divmod(rest, 10)
        rings[barrier, ring].append((position, number))
    barriers = sorted({barrier for barrier, _ in rings})
    first = barriers.index(int(cells.required("BRP", columns[reference])) // 100)

    spans = {}
    time = 0.0
    for barrier in barriers[first:] + barriers[:first]:
        barrier_start = time
        for members in (sorted(it) for (own, _), it in rings.items() if own == barrier):
            start = barrier_start
            for _, number in members:
                spans[number] = Span(start, _mean_split(cells, columns[number]))
                start += spans[number].length
            time = max(time, start)
    if time == 0:
        return controller

    cycle = controller.cycle if controller.keeps_offset else time
    shift = sum(controller.phases[reference]) - sum(spans[reference])
    phases = {
        number: Span((start + shift) % cycle, min(length, cycle))
        for number, (start, length) in spans.items()
        if length > 0
    }
    return controller._replace(cycle=cycle, phases=phases, has_mean_greens=True)


def _mean_split(cells: Cells, column: str) -> float:
    """A phase's mean green with its clearances, and 0 if it is skipped."""
    green = cells.required("ActGreen", column, low=-math.inf)
    return green + clearance_of(cells, column) if green > 0 else 0.0
