"""Columns that repeat for several cases, such as "Volume AM" and "Volume PM"."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from fastfctl._io.tables.field import squashed
from fastfctl._io.tables.header import LONGEST_HEADING, HeaderSearch, Meaning
from fastfctl._io.tables.rows import Rows, Sheet, padded, text_of

# The heading of the column that says which case a row is.
HEADING = "case"

# A movement as Synchro names it: the direction of travel, and then the turn.
MOVEMENT_CODE = r"(?:[NSEW]B|[NS][EW])[ _-]?(?:[ULTR]{1,3}2?)"
_MOVEMENT = rf"{MOVEMENT_CODE}|[NSEW]B|(?:north|south|east|west)(?:bound)?"
_TIME = r"\d{1,2}:\d\d(?::00)?"
_ONE_CASE = "|".join(
    (
        r"a\.?m\.?|p\.?m\.?|md|ip|op|mid-?day|noon|morning|afternoon|evening|night",
        r"(?:off|inter)[ -]?peak|peak",
        r"week(?:day|end)|(?:mon|tues|wednes|thurs|fri|satur|sun)day",
        r"existing|current|future|base|(?:no[ -]?)?build|proposed|before|after",
        r"(?:scenario|option|plan|case|alt|alternative) \w+",
        r"(?:19|20)\d\d",
        rf"{_TIME}(?: ?[-–] ?{_TIME})?",
        _MOVEMENT,
    )
)
_CASE = re.compile(rf"(?:{_ONE_CASE})(?: (?:{_ONE_CASE}|hour|hr|period))*", re.IGNORECASE)
_FILLER = re.compile(r"(?<=.) (?:peak|hour|hr|period)\b", re.IGNORECASE)
_WORD = re.compile(r"[^\s_()\[\],]+")


class Cased(NamedTuple):
    """A heading taken apart, such as "Volume (veh/h)" and "AM"."""

    name: str
    case: str

    @property
    def key(self) -> str:
        """The case in a form that is the same for "AM" and "a.m. peak hour"."""
        return squashed(_FILLER.sub("", self.case))


class _Gathered(NamedTuple):
    """A column of the new table, and where the file has it for each case's key."""

    name: Any
    places: dict[str, int]
    is_shared: bool


def is_case(cell: object) -> bool:
    """Whether a cell names a period of the day, a year, a scenario or a movement."""
    return _CASE.fullmatch(text_of(cell)) is not None


def taken_apart(cell: object, search: HeaderSearch) -> Cased | None:
    """A heading's name and case, or None if it has no case.

    Of several ways to cut it, one that leaves the name of a field wins.
    """
    text = text_of(cell)
    if len(text) > LONGEST_HEADING or search.meaning(cell):
        return None
    words = list(_WORD.finditer(text))
    found = []
    for first in range(len(words)):
        if not any(is_case(" ".join(word[0] for word in words[first:][:n])) for n in (1, 2)):
            continue
        for last in reversed(range(first, len(words))):
            case = " ".join(word[0] for word in words[first : last + 1])
            rest = f"{text[: words[first].start()]} {text[words[last].end() :]}"
            name = text_of(re.sub(r"[(\[]\s*[)\]]", "", rest)).strip(" _,-")
            if name and is_case(case):
                found.append(Cased(name, case))
    named = [each for each in found if search.meaning(each.name)]
    return next(iter(named or found), None)


def meaning_of(cell: object, search: HeaderSearch) -> Meaning | None:
    """What a heading says, with or without a case."""
    cased = taken_apart(cell, search)
    return search.meaning(cased.name if cased else cell)


def cases_of(header: Sequence[Any], search: HeaderSearch) -> dict[str, str]:
    """The cases by their keys, if the header has some required field only case by case."""
    missing = search.missing(header)
    parts = [cased for cell in header if (cased := taken_apart(cell, search))] if missing else []
    names = [cased.name for cased in parts]
    by_field = [
        {parts[place].key: parts[place].case for place in search.matches(field, names)}
        for field in missing
    ]
    if not (by_field and all(by_field)):
        return {}
    cases = max(by_field, key=len)
    return cases if all(some.keys() <= cases.keys() for some in by_field) else {}


def one_below_the_other(header: list[Any], body: Rows, search: HeaderSearch) -> Sheet:
    """The table with a row for each row and case, and with a last column that names the case."""
    cases = cases_of(header, search)
    columns = _gathered(header, cases, search)

    def rows() -> Rows:
        for line, cells in body:
            cells = padded(cells, len(header))
            given = {key: case for key, case in cases.items() if _is_given(key, cells, columns)}
            # A note, or a row of units, stands once.
            for key, case in (given or {next(iter(cases)): ""}).items():
                row = [cells[each.places[key]] if key in each.places else "" for each in columns]
                yield line, [*row, case, *cells[len(header) :]]

    shown = ", ".join(map(repr, cases.values()))
    are_movements = all(re.fullmatch(_MOVEMENT, case, re.IGNORECASE) for case in cases.values())
    heading = "lane_group" if are_movements else HEADING
    note = f"the header has columns for {shown}: each gets rows of its own, named in {heading!r}"
    return Sheet([*(column.name for column in columns), heading], rows(), [note])


def _is_given(key: str, cells: list[Any], columns: list[_Gathered]) -> bool:
    """Whether a row has a number or an error in any of a case's own columns."""
    own = [each.places[key] for each in columns if key in each.places and not each.is_shared]
    return any(re.match(r"\s*(?:#|\W*\d)", str(cells[place])) for place in own)


def _gathered(header: list[Any], cases: dict[str, str], search: HeaderSearch) -> list[_Gathered]:
    """The columns of the new table: one for the columns that differ only in their case."""
    columns = []
    by_topic: dict[object, _Gathered] = {}
    for place, cell in enumerate(header):
        cased = taken_apart(cell, search)
        if cased is None or cased.key not in cases:
            columns.append(_Gathered(cell, dict.fromkeys(cases, place), is_shared=True))
            continue
        topic: object = squashed(cased.name)
        if meaning := search.meaning(cased.name):
            topic = (meaning.field.name, meaning.is_converted and meaning.unit, meaning.rank)
        if topic not in by_topic or cased.key in by_topic[topic].places:
            by_topic[topic] = _Gathered(cased.name, {}, is_shared=False)
            columns.append(by_topic[topic])
        by_topic[topic].places[cased.key] = place
    return columns
