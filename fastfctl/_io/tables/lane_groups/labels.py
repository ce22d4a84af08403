"""The columns that name things: junctions, approaches, movements, phases and times of day."""

import re
import unicodedata
from collections.abc import Callable, Sequence

from fastfctl._io.tables.field import listed, squashed
from fastfctl._io.tables.layouts import cases
from fastfctl._io.tables.rows import text_of
from fastfctl._io.tables.table import Table


def _with_endings(nouns: str) -> tuple[str, ...]:
    """The headings for some things: each noun alone, and with "name", "id" and the like."""
    endings = ("", "name", "id", "no", "nr", "number", "#", "code")
    return tuple(f"{noun} {ending}" for noun in listed(nouns) for ending in endings)


JUNCTION = _with_endings(
    "junction, intersection, int, node, site, controller, location, "
    "kreuzung, knoten, knotenpunkt, kruispunt, carrefour"
)
APPROACH = _with_endings("approach, arm, leg, direction, dir, zufahrt")
MOVEMENT = _with_endings("lane group, movement, mvmt, lane, turn, stream, signal group")
PHASE = _with_endings("phase, stage, signal phase, phases, NEMA phase")
# What tells two sets of counts or timings of one junction apart.
CASE = (
    *_with_endings("network, scenario, alternative, option, plan, timing plan"),
    *listed("year, date, day, peak, peak hour, peak period, period, time period, time of day"),
    *listed("TOD, time, start time, start, hour, interval, analysis period"),
    cases.HEADING,
)

_COMPASS = r"(?:north|south)[ -]?(?:east|west)|north|south|east|west"
_DIRECTION = re.compile(
    rf"([NSEW]B|[NS][EW])(?:[ _-]?[ULTR]{{1,3}}2?)?(?![a-z])|((?:{_COMPASS})(?:[ -]?bound)?)\b",
    re.IGNORECASE,
)
_PHASE_WORD = re.compile(r"(?:phase|stage|fase|ph|[øφϕ∅])[\s._#-]*(?=\d)|(?:phase|stage|fase)\s+")
_WHOLE_NUMBER = re.compile(r"\+?0*(\d+)(?:[.,]0*)?")
_BETWEEN_WORDS = re.compile(r"(?<=[^\W\d])[\s_./-]+|[\s_./-]+(?=[^\W\d])")


def name_key(name: str) -> str:
    """A form that is the same for names that differ only in spelling.

    >>> [name_key(name) for name in ("2.0", "02", "N-S", "n s", "1-2")]
    ['2', '2', 'ns', 'ns', '1-2']
    """
    folded = text_of(unicodedata.normalize("NFKC", name).casefold())
    number = _WHOLE_NUMBER.fullmatch(folded)
    return number[1] if number else _BETWEEN_WORDS.sub("", folded)


def phase_key(name: str) -> str:
    """As `name_key`, and without a word or a sign that only says "phase".

    >>> [phase_key(name) for name in ("Phase 2", "ph2", "Ø2", "Stage A", "Phoenix")]
    ['2', '2', '2', 'a', 'phoenix']
    """
    folded = text_of(name).casefold()
    word = _PHASE_WORD.match(folded)
    return name_key(folded[word.end() :] if word else folded)


def unified(names: Sequence[str], key: Callable[[str], str] = name_key) -> list[str]:
    """The names, each in the spelling that it first has."""
    first: dict[str, str] = {}
    spelling = {name: first.setdefault(key(name), name) for name in dict.fromkeys(names)}
    return [spelling[name] for name in names]


def texts(table: Table, *headings: str) -> list[str] | None:
    """The column with one of these headings as tidy text, or None if there is none."""
    cells = table.cells(*headings)
    return None if cells is None else _tidy(cells)


def _tidy(cells: Sequence[object]) -> list[str]:
    """Each of the cells as a name."""
    tidy = {cell: text_of(cell) for cell in set(cells)}
    return [tidy[cell] for cell in cells]


def movements(table: Table) -> list[str] | None:
    """The name of each lane group, or None if the table has none."""
    position = movement_column(table)
    return None if position is None else _tidy(table.columns[position].cells)


def movement_column(table: Table) -> int | None:
    """The position of the lane groups' names: by its heading, or by a first name such as "NBT"."""
    position = table.find(*MOVEMENT, *APPROACH, "name")
    if position is not None:
        return position
    firsts = (text_of(column.cells[0]) for column in table.columns if column.cells)
    is_code = [re.fullmatch(cases.MOVEMENT_CODE, first) is not None for first in firsts]
    return is_code.index(True) if any(is_code) else None


def direction_of(name: str) -> str:
    """The direction that a movement's name starts with, such as "NB" for "NBL", or else ""."""
    found = _DIRECTION.match(name)
    return (found[1] or found[2]) if found else ""


def approaches(table: Table) -> list[str] | None:
    """Each row's approach, from its own column or from the names of all movements, or None."""
    given = texts(table, *APPROACH)
    if given is not None:
        return unified(_filled_down(given, table))
    names = movements(table) or []
    direction = {name: direction_of(name) for name in set(names)}
    found = [direction[name] for name in names]
    return unified(found) if any(found) else None


def junctions(table: Table) -> list[str] | None:
    """A name for each row's junction at its time, such as "Oak, PM", or None if there is no such.

    Rows of one name run together under one plan. The name holds the junction's column, and whatever
    else tells apart rows of the same movement: a scenario, a time of day, or a heading above them.
    """
    own = texts(table, *JUNCTION)
    parts = [] if own is None else [unified(_filled_down(own, table))]
    headings = set(map(squashed, CASE))
    others = [
        unified(_filled_down(_tidy(column.cells), table))
        for column in table.columns
        if squashed(column.name) in headings and column.numbers is None
    ]
    rows = table.traffic_rows().tolist()
    named = [names for names in (texts(table, *APPROACH), movements(table)) if names]
    named = named or [texts(table, *PHASE) or [""] * len(table)]

    def count(columns: list[list[str]]) -> int:
        return len({tuple(column[row] for column in columns) for row in rows})

    for other in (*others, _sections(table)):
        if count([*named, *parts, other]) > count([*named, *parts]):
            parts.append(other)
    if not parts:
        return None
    return [", ".join(filter(None, names)) for names in zip(*parts, strict=True)]


def _filled_down(names: list[str], table: Table) -> list[str]:
    """The names, where a lane group without one has that of the lane group above it."""
    result = []
    above = ""
    for name, is_traffic in zip(names, table.is_traffic.tolist(), strict=True):
        above = name or above
        result.append(above if is_traffic else "")
    return result


def _sections(table: Table) -> list[str]:
    """For each row, the last row above it that is a heading: one cell, and not traffic."""
    headings = [""] * len(table)
    for row in (~table.is_traffic).nonzero()[0].tolist():
        filled = [text for column in table.columns if (text := text_of(column.cells[row]))]
        if len(filled) == 1:
            headings[row] = filled[0]
    if not (headings and headings[0]):
        return [""] * len(table)
    filled = list(headings)
    for row in range(1, len(filled)):
        filled[row] = filled[row] or filled[row - 1]
    return filled
