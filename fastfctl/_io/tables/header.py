"""Which field each cell of a header names, and in which unit."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from fastfctl._io.tables.field import Field, Unit, squashed
from fastfctl._io.tables.fields import COUNTED

_BRACKETED = re.compile(r"(?P<name>[^(\[]*)[(\[](?P<unit>[^)\]]*)[)\]]\s*")
# Longer text is not tried as a heading. The longest name with the longest unit is shorter.
LONGEST_HEADING = 80
# A column that only `fastfctl optimize` writes.
PLAN_MARK = "webster_green"

# How much of a row an error message quotes.
_CELLS_SHOWN = 12
_CHARACTERS_SHOWN = 30


class Meaning(NamedTuple):
    """What a heading says: the field, which of its names it uses, and the unit, if any."""

    field: Field
    name: str
    unit: Unit | None = None

    @property
    def is_converted(self) -> bool:
        """Whether the unit is another than the field's own."""
        return self.unit in self.field.other_units

    @property
    def rank(self) -> tuple[int, ...]:
        """Of the columns that fit a field, the one of the lowest rank is read."""
        field = self.field
        if self.name in field.preferred:
            tier = (0, field.preferred.index(self.name))
        elif self.name == field.name:
            tier = (1, 0)
        elif self.name in field.aliases:
            tier = (2, 0)
        elif self.name in field.fallbacks:
            tier = (3, field.fallbacks.index(self.name))
        else:
            tier = (4, 0)
        return (self.name in field.fallbacks or tier[0] == 4, self.is_converted, *tier)


class _Candidate(NamedTuple):
    """A row that was tried as the header, and how many of the required fields it names."""

    fields_found: int
    line: int
    cells: Sequence[object]


class HeaderSearch:
    """Tries rows as the header, and remembers the nearest miss for the error.

    `fields` are what a command asks for. `helpers` are the columns that may adjust those.
    """

    def __init__(self, fields: Sequence[Field], helpers: Sequence[Field] = ()) -> None:
        self.fields = fields
        self.required = [field for field in fields if field.default is None]
        asked = {field.name for field in fields}
        self.helpers = [each._replace(lenient=True) for each in helpers if each.name not in asked]
        self._names: dict[str, Meaning] = {}
        for field in (*self.helpers, *fields):
            for name in (*field.fallbacks, *field.aliases, field.name, *field.preferred):
                self._names[squashed(name)] = Meaning(field, name)
            for unit in field.other_units:
                for name in unit.headings:
                    self._names[squashed(name)] = Meaning(field, name, unit)
        self._meanings: dict[str, Meaning | None] = {}
        self._nearest = _Candidate(fields_found=0, line=0, cells=())

    def meaning(self, cell: object) -> Meaning | None:
        """What a cell says as a heading, or None if it names no field."""
        if not isinstance(cell, str) or len(cell.strip()) > LONGEST_HEADING:
            return None
        if cell not in self._meanings:
            text = squashed(cell)
            self._meanings[cell] = self._name_then_unit(text) or self._unit_then_name(text)
        return self._meanings[cell]

    def _name_then_unit(self, text: str) -> Meaning | None:
        """The meaning of a heading such as "volume" or "volume (veh/h)"."""
        for cut in range(len(text), 0, -1):
            named = self._names.get(text[:cut])
            if named is None:
                continue
            if cut == len(text):
                return named
            unit = named.field.unit_named(text[cut:])
            if unit:
                return with_unit(named, unit)
        return None

    def _unit_then_name(self, text: str) -> Meaning | None:
        """The meaning of a heading such as "15-min volume" or "per-lane sat flow (veh/h)"."""
        for cut in range(1, len(text)):
            named = self._name_then_unit(text[cut:])
            unit = named.field.unit_named(text[:cut]) if named else None
            if named is None or unit not in named.field.other_units:
                continue
            # A "15-min flow rate", or a "15-min volume (veh/h)", is for an hour already.
            if unit.times or (named.unit in (None, COUNTED) and "rate" not in named.name):
                return named._replace(unit=unit)
        return None

    def accepts(self, line: int, cells: Sequence[object]) -> bool:
        """Whether a row names every required field. One that does not may be quoted later."""
        missing = self.missing(cells)
        found = len(self.required) - len(missing)
        if found > self._nearest.fields_found or not self._nearest.cells:
            self._nearest = _Candidate(found, line, cells)
        return not missing

    def missing(self, cells: Sequence[object]) -> list[Field]:
        """The required fields that a row does not name."""
        found = {meaning.field.name for meaning in map(self.meaning, cells) if meaning}
        return [field for field in self.required if field.name not in found]

    def matches(self, field: Field, cells: Sequence[object]) -> dict[int, Meaning]:
        """The cells that name a field, by their positions."""
        meanings = enumerate(map(self.meaning, cells))
        return {place: each for place, each in meanings if each and each.field.name == field.name}

    def places(self, cells: Sequence[object]) -> dict[str, int]:
        """The position of each field and helper that the header has."""
        places = {}
        for field in (*self.fields, *self.helpers):
            best = self._best(field, cells)
            if len(best) == 1:
                places[field.name] = best[0]
            elif best and not (field.lenient and field in self.helpers):
                rivals = " and ".join(f"{place + 1} ({cells[place]!r})" for place in best[:2])
                raise ValueError(
                    f"columns {rivals} could both be {field.name}: rename or remove one"
                )
            elif not field.lenient and (complaint := self._wrong_unit(field, cells)):
                raise ValueError(complaint)
        return places

    def _best(self, field: Field, cells: Sequence[object]) -> list[int]:
        """The positions of the cells that fit a field best."""
        # A plan's own green and cycle stand beside the timing that it replaces.
        if PLAN_MARK in cells and field.name in ("green", "cycle") and field.name in cells:
            return [cells.index(field.name)]
        ranks = {place: meaning.rank for place, meaning in self.matches(field, cells).items()}
        lowest = min(ranks.values(), default=None)
        return [place for place, rank in ranks.items() if rank == lowest]

    def failure(self) -> ValueError:
        """The error for a table without a header, which quotes the nearest miss."""
        cells = self._nearest.cells
        if not cells:
            return ValueError("the table is empty")
        missing = self.missing(cells)
        for field in missing:
            complaint = self._wrong_unit(field, cells)
            if complaint:
                return ValueError(complaint)
        shown = [repr(str(cell)[:_CHARACTERS_SHOWN]) for cell in cells[:_CELLS_SHOWN]]
        if len(cells) > _CELLS_SHOWN:
            shown.append("...")
        names = ", ".join(field.name for field in missing)
        nearest = f"line {self._nearest.line}, with {', '.join(shown)}"
        return ValueError(f"no column for {names}: the nearest thing to a header is {nearest}")

    def _wrong_unit(self, field: Field, cells: Sequence[object]) -> str:
        """The complaint about a cell such as "green (min)", or "" if there is none."""
        if not field.units:
            return ""
        for cell in cells:
            parts = _BRACKETED.fullmatch(str(cell))
            if parts and not self.meaning(cell) and self.matches(field, [parts["name"]]):
                return field.unit_complaint(cell, parts["unit"])
        return ""


def with_unit(meaning: Meaning, unit: Unit) -> Meaning:
    """A heading's meaning once a unit is stated. "Ideal flow (veh/h)" is still for one lane."""
    says_less = unit is COUNTED or unit not in meaning.field.other_units
    if says_less and meaning.is_converted and meaning.unit is not COUNTED:
        return meaning
    return meaning._replace(unit=unit)
