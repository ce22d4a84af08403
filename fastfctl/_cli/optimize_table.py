"""From a table of lane groups to the arguments of `traffic.optimize` for each of its junctions."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastfctl._cli.table_options import ROWS_NAMED
from fastfctl._io.tables.field import Field, listed
from fastfctl._io.tables.fields import DISPERSION, FLOW, PERIOD, SATURATION_FLOW, SECONDS, TURNING
from fastfctl._io.tables.lane_groups import labels, timing
from fastfctl._io.tables.table import Table
from fastfctl.traffic._timing.names import phases_named


def _seconds(name: str, aliases: str) -> Field:
    """A time that a row may leave out."""
    return Field(name, listed(aliases), SECONDS, math.nan, usual=(0, 999))


_MIN_GREEN = _seconds("min_green", "minimum green, min green time, minimum green time")._replace(
    fallbacks=listed("minimum initial, min initial")
)
_PEDESTRIAN_GREEN = _seconds(
    "pedestrian_green",
    "ped green, ped min green, ped minimum green, pedestrian min green, pedestrian minimum green, "
    "ped min, ped minimum, pedestrian minimum, min ped green, minimum pedestrian green, ped time, "
    "pedestrian time, pedestrian crossing time, crossing time",
)
_WALK = _seconds("walk", "walk time, ped walk, walk interval, green man")
_DONT_WALK = _seconds(
    "flashing_dont_walk",
    "flash dont walk, flash don't walk, flashing don't walk, dont walk, don't walk, FDW, "
    "ped clearance, ped clear, pedestrian clearance, pedestrian clearance time, ped clearance time",
)
_WEIGHT = Field("weight", ("weights", "occupancy"), default=1.0, positive=True, usual=(0, 999))

# The headings of the columns that place a phase, by the argument that they give.
_PLACES = {
    "ring": listed("ring, ring no, ring number, ring #, ring id"),
    "barrier": listed("barrier, barrier no, barrier number, barrier #, barrier id, barrier group"),
    "sequence": listed("sequence, position, phase order, phase sequence"),
}


class Junction(NamedTuple):
    """The rows of a table that run under one plan.

    `groups` names them, and `problems` says what is wrong with any. `has_phases` tells whether the
    table gave the phases. `arguments` are for `traffic.optimize`, if there is no problem.
    """

    name: str
    rows: np.ndarray
    groups: list[str]
    has_phases: bool
    problems: str
    arguments: dict[str, Any]


def fields_for(min_green: float, period: float) -> list[Field]:
    """The columns that are read, with these seconds in the rows that give none."""
    return [
        FLOW,
        SATURATION_FLOW,
        _MIN_GREEN._replace(default=min_green),
        _PEDESTRIAN_GREEN,
        _WALK,
        _DONT_WALK,
        DISPERSION,
        TURNING,
        _WEIGHT,
        PERIOD._replace(default=period),
    ]


def junctions_of(table: Table, rings: str | None, lost_time: float | None) -> list[Junction]:
    """The junctions of a table, in the order of their first rows. Assumptions go to its notes.

    `rings` is that of `traffic.optimize`, and `lost_time` is for a whole cycle, if it is given.
    """
    if not table.is_traffic.any():
        raise ValueError("the table has no rows with traffic")
    phases = _phases(table)
    columns = _columns(table, lost_time)
    groups = labels.movements(table) or [table.place(row) for row in range(len(table))]
    names = labels.junctions(table) or [""] * len(table)
    rows_of: dict[str, list[int]] = {}
    for row in table.traffic_rows().tolist():
        rows_of.setdefault(names[row], []).append(row)

    junctions = []
    for name, rows in rows_of.items():
        problems = _problems(table, rows)
        arguments = {
            keyword: [column[row] for row in rows] if isinstance(column, list) else column
            for keyword, column in columns.items()
        }
        if phases is None:
            arguments["phase"] = [[str(place + 1)] for place in range(len(rows))]
        elif not problems:
            own = [phases[row] for row in rows]
            arguments["phase"] = phases_named(own, rings == "nema", labels.phase_key)
        own_groups = [groups[row] for row in rows]
        has_phases = phases is not None
        junctions.append(
            Junction(name, np.array(rows), own_groups, has_phases, problems, arguments)
        )
    return junctions


def _phases(table: Table) -> list[str] | None:
    """The text that names each row's phases, or None if the table has no such column."""
    names = labels.texts(table, *labels.PHASE)
    if names is None:
        table.notes.append("the table has no phase column, so every row is a phase of its own")
        return None
    table.mark([row for row, name in enumerate(names) if not name], "phase is empty")
    for row, name in enumerate(names):
        if name.startswith("#") and (name.endswith(("!", "?")) or name == "#N/A"):
            table.mark([row], f"phase is the spreadsheet error {name}")
    return names


def _columns(table: Table, lost_time: float | None) -> dict[str, Any]:
    """The arguments of `traffic.optimize` but the phase: a list for all rows, or one value."""
    numbers = table.numbers
    names = ("flow", "saturation_flow", "min_green", "dispersion", "turning")
    columns = {name: numbers[name] for name in names}
    columns["weights"] = _weights(table)
    columns["period"] = numbers[PERIOD.name]
    columns["pedestrian_green"] = _pedestrian_greens(table)
    # Only the sum of the yellow and the all-red matters.
    columns["yellow"] = timing.clearances(table)
    arguments: dict[str, Any] = {name: column.tolist() for name, column in columns.items()}

    if lost_time is None:
        arguments["lost_time"] = timing.lost_times(table).tolist()
    else:
        arguments["lost_time"] = lost_time
        arguments["yellow"] = None
        if table.heading(timing.LOST_TIME.name) or not np.isnan(columns["yellow"]).all():
            table.notes.append(
                "--lost-time takes the place of the table's lost times and clearances"
            )
    for keyword, headings in _PLACES.items():
        arguments[keyword] = labels.texts(table, *headings)
    return arguments


def _weights(table: Table) -> np.ndarray:
    """How much each row's vehicles count. A detector's occupancy is easily taken for that."""
    meaning = table.meaning(_WEIGHT.name)
    if meaning and meaning.name == "occupancy":
        table.notes.append(
            f"column {table.heading(_WEIGHT.name)!r} is used as weights, the people in a vehicle: "
            "if it is a detector's occupancy, give it another name"
        )
    return table.numbers[_WEIGHT.name]


def _pedestrian_greens(table: Table) -> np.ndarray:
    """The green that each row's pedestrians need: as given, or their walk and its clearance."""
    numbers = table.numbers
    parts = np.array([numbers[_WALK.name], numbers[_DONT_WALK.name]])
    crossing = np.where(np.isnan(parts).all(axis=0), math.nan, np.nansum(parts, axis=0))
    fields = (_PEDESTRIAN_GREEN, _WALK, _DONT_WALK)
    headings = [repr(heading) for field in fields if (heading := table.heading(field.name))]
    if headings:
        table.notes.append(f"every cycle gives pedestrians the green of {', '.join(headings)}")
    return np.fmax(numbers[_PEDESTRIAN_GREEN.name], crossing)


def _problems(table: Table, rows: list[int]) -> str:
    """The first few problems of these rows. Every row moves every green, so one is too many."""
    problems = [f"{table.place(row)}: {table.problems[row]}" for row in rows if table.problems[row]]
    more = len(problems) - ROWS_NAMED
    return "; ".join(problems[:ROWS_NAMED]) + (f" (and {more} more)" if more > 0 else "")
