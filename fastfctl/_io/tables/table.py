"""A table that has been read: its columns as typed, their numbers, and what is wrong with them."""

import array
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fastfctl._io.tables import limits, numbers, units
from fastfctl._io.tables.field import Field, squashed
from fastfctl._io.tables.header import HeaderSearch, Meaning
from fastfctl._io.tables.rows import Sheet, is_blank, padded
from fastfctl._io.tables.write import Column, unique_name

# The rows that are turned into columns at a time. It trades memory against the cost of a call.
_BLOCK = 4096
# The rows that a notice names. More would bury what it says of them.
_ROWS_NAMED = 3


class Table:
    """The rows of a file, without the empty ones.

    Attributes
    ----------
    columns : list of Column
        Every column, as typed.
    numbers : dict
        An array for each field, in the field's own unit, with NaN for a bad cell.
    adjusted : list of str
        The fields whose numbers are not those that were typed.
    problems : list of str
        What is wrong with each row, or "".
    is_traffic : array of bool
        False for a row that is only carried through, such as a total or a note.
    lines : array of int
        Where each row starts in the file.
    notes : list of str
        Guesses that the user should hear of.
    titles : list of str
        The rows above the header.
    positions : dict
        The position in `columns` of each field and helper that the table has.
    noticed : set of int
        The positions of the columns that were read, or that a note has named as unused.
    """

    def __init__(self, sheet: Sheet, search: HeaderSearch, decimal: str | None) -> None:
        self.search = search
        self.notes = list(sheet.notes)
        self.titles = list(sheet.titles)
        self._places = list(sheet.places)
        cells, self.lines = _columns_of(sheet)
        names = [str(name).strip() for name in padded(sheet.header, len(cells))]
        found = search.places(sheet.header)
        self._meanings = {
            name: meaning for name, at in found.items() if (meaning := search.meaning(names[at]))
        }
        first_row = [column[0] for column in cells] if self.lines else []
        if first_row and units.take_row_of_units(first_row, names, found, self._meanings):
            for column in (*cells, self.lines, self._places):
                del column[:1]

        self.problems = [""] * len(self.lines)
        self.is_traffic = np.ones(len(self.lines), bool)
        if sheet.delimiter:
            self._mark_overlong_rows(cells, len(sheet.header))
        kept = [at for at, name in enumerate(names) if name or not is_blank(cells[at])]
        self.columns = [Column(names[at], cells[at]) for at in kept]
        self.positions = {name: kept.index(found[name]) for name in self._meanings}
        self.noticed: set[int] = set()
        self.adjusted: list[str] = []
        self.numbers: dict[str, np.ndarray] = {}
        self._read_fields(sheet.delimiter, decimal)

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        """Where a row stands in the file, such as "line 5"."""
        return self._places[row] if self._places else f"line {self.lines[row]}"

    def places(self, rows: Sequence[int] | np.ndarray) -> str:
        """Where the first few of some rows stand, and how many more there are."""
        named = ", ".join(dict.fromkeys(map(self.place, rows[:_ROWS_NAMED])))
        more = len(rows) - _ROWS_NAMED
        return f"{named} and {more:,} more" if more > 0 else named

    def mark(self, rows: Iterable[int], problem: str) -> None:
        """Add a problem to the rows with these indices, if they are traffic and lack it."""
        for row in rows:
            if self.is_traffic[row] and problem not in self.problems[row].split("; "):
                self.problems[row] += f"; {problem}" if self.problems[row] else problem

    def set_aside(self, rows: Sequence[int]) -> None:
        """Carry these rows through: they are not traffic, so nothing is wrong with them."""
        self.is_traffic[rows] = False
        for values in self.numbers.values():
            values[rows] = math.nan
        for row in rows:
            self.problems[row] = ""

    def traffic_rows(self) -> np.ndarray:
        """The indices of the rows that are lane groups."""
        return np.flatnonzero(self.is_traffic)

    def sound_rows(self) -> np.ndarray:
        """The indices of the lane groups without a problem."""
        is_sound = np.array([not problem for problem in self.problems], bool)
        return np.flatnonzero(is_sound & self.is_traffic)

    def meaning(self, name: str) -> Meaning | None:
        """What the heading of a field's column says, or None if it has no column."""
        return self._meanings.get(name)

    def position(self, name: str) -> int | None:
        """The position of a field's column, or None."""
        return self.positions.get(name)

    def heading(self, name: str) -> str | None:
        """The name of a field's column as typed, or None."""
        return self.columns[self.positions[name]].name if name in self.positions else None

    def typed(self, name: str) -> np.ndarray:
        """The numbers that were read from a field's column, in its unit. The rest are NaN."""
        values = self.columns[self.positions[name]].numbers if name in self.positions else None
        return np.full(len(self), math.nan) if values is None else values

    def find(self, *names: str) -> int | None:
        """The position of the column with the first of these names, in any case and spacing."""
        headings = [squashed(column.name) for column in self.columns]
        return next((headings.index(key) for key in map(squashed, names) if key in headings), None)

    def cells(self, *names: str) -> Sequence[Any] | None:
        """The column with one of these names, which then counts as read."""
        position = self.find(*names)
        if position is None:
            return None
        self.noticed.add(position)
        return self.columns[position].cells

    def read(self, field: Field, needed: np.ndarray | bool = True) -> np.ndarray:
        """The numbers of a field or a helper. A bad cell is a problem where it is `needed`."""
        if field.name in self.numbers:
            return self.numbers[field.name]
        return self._converted(field, self._readings(field.name), needed)

    def adjust(self, name: str, values: np.ndarray, note: str) -> None:
        """Replace a field's numbers, and say why."""
        self.numbers[name] = values
        self.notes.append(note)
        if name not in self.adjusted:
            self.adjusted.append(name)

    def beside(self, results: Mapping[str, Any], rows: np.ndarray | None = None) -> list[Column]:
        """The table's columns and then the results, which are for all rows or for `rows`.

        A column with a result's name is renamed.
        """
        taken = {*results, *(column.name for column in self.columns)}
        carried = []
        for column in self.columns:
            if column.name in results:
                column = column._replace(name=unique_name(f"{column.name}_input", taken))
            carried.append(column)
        if rows is not None:
            results = {name: _spread(cells, rows, len(self)) for name, cells in results.items()}
        return carried + [Column(name, cells) for name, cells in results.items()]

    def _mark_overlong_rows(self, cells: list[list[Any]], width: int) -> None:
        """Mark the rows that have text beyond the header's last column."""
        rows: set[int] = set()
        for column in cells[width:]:
            rows.update(row for row, cell in enumerate(column) if cell.strip())
        advice = "put quotes round a cell with a delimiter"
        self.mark(rows, f"the row has more cells than the header's {width}: {advice}")

    def _read_fields(self, delimiter: str | None, decimal: str | None) -> None:
        """Fill `numbers`, with one decimal mark for the whole table."""
        fields = self.search.fields
        found = {field.name: self._readings(field.name) for field in fields}
        evidence = (
            (readings, typed)
            for name, meaning in self._meanings.items()
            for typed in [meaning.field.in_unit(meaning.unit)]
            for readings in found.get(name, {}).values()
        )
        self._decimal = decimal or numbers.decimal_mark(evidence, delimiter)
        self._is_forced = bool(decimal)
        # A column in "% of the cycle" or "per lane" waits for the numbers of that other field.
        waiting = [name for name, each in self._meanings.items() if each.unit and each.unit.times]
        for field in sorted(fields, key=lambda field: field.name in waiting):
            self.numbers[field.name] = self._converted(field, found.pop(field.name), True)
        self.numbers = {field.name: self.numbers[field.name] for field in fields}

    def _readings(self, name: str) -> dict[Any, numbers.Readings]:
        """What each distinct cell of a field's column may be worth.

        The column of a lenient field is given up if it has text and no numbers.
        """
        if name not in self._meanings:
            return {}
        column = self.columns[self.positions[name]]
        distinct = set(column.cells)
        meaning = self._meanings[name] = units.with_unit_of_cells(self._meanings[name], distinct)
        typed = meaning.field.in_unit(meaning.unit)
        found = {cell: numbers.readings(cell, typed) for cell in distinct}
        if typed.lenient and column.name != name and not any(found.values()):
            del self._meanings[name], self.positions[name]
            return {}
        return found

    def _converted(
        self, field: Field, found: dict[Any, numbers.Readings], needed: np.ndarray | bool
    ) -> np.ndarray:
        """A field's values in its own unit. Its bad rows are marked, its cells spelled plainly."""
        if field.name not in self._meanings:
            return np.full(len(self), field.default)
        meaning = self._meanings[field.name]
        position = self.positions[field.name]
        self.noticed.add(position)
        name, cells, _ = self.columns[position]
        typed = meaning.field.in_unit(meaning.unit)
        if typed.default is not None:
            typed = typed._replace(default=math.nan)  # the default is not in the column's unit
        parsed = {
            cell: numbers.value_of(cell, readings, typed, self._decimal, self._is_forced)
            for cell, readings in found.items()
        }
        values = np.array([parsed[cell].value for cell in cells], dtype=float)
        is_bad = np.isnan(values)
        is_bad[is_bad] = [bool(parsed[cells[row]].problem) for row in np.flatnonzero(is_bad)]
        for row in np.flatnonzero(is_bad & needed).tolist():
            self.mark([row], parsed[cells[row]].problem)
        # "40%" stays as it is typed, since the heading may not have the unit.
        if not field.yes_or_no and not any(str(cell).endswith("%") for cell in parsed):
            plain = {cell: numbers.plainly(cell, each.value) for cell, each in parsed.items()}
            self.columns[position] = Column(name, [plain[cell] for cell in cells], values)

        is_empty = np.isnan(values) & ~is_bad
        if meaning.unit and meaning.is_converted:
            values = units.in_own_unit(values, meaning.unit)
            if meaning.unit.times:
                values = values * self.read(meaning.unit.times)
        return np.where(is_empty, field.default or 0.0, values)


def _spread(cells: Any, rows: np.ndarray, count: int) -> Any:
    """A column for all rows from the cells of some, with the others empty."""
    if len(rows) == count:
        return cells
    is_numeric = np.asarray(cells).dtype.kind in "fiu"
    column = np.full(count, math.nan) if is_numeric else np.full(count, "", object)
    column[rows] = cells
    return column if is_numeric else column.tolist()


def _columns_of(sheet: Sheet) -> tuple[list[list[Any]], array.array]:
    """The columns of a sheet, and the line of each row. Equal texts in a block share memory."""
    columns: list[list[Any]] = [[] for _ in sheet.header]
    lines = array.array("q")
    rows = sheet.body
    while block := list(itertools.islice(rows, _BLOCK)):
        width = max([len(columns), *(len(cells) for _, cells in block)])
        limits.within(width * (len(lines) + len(block)), limits.MAX_CELLS, "cells")
        columns += [[""] * len(lines) for _ in range(width - len(columns))]
        lines.extend(line for line, _ in block)
        seen: dict[Any, Any] = {}
        transposed = itertools.zip_longest(*(cells for _, cells in block), fillvalue="")
        for column, cells in itertools.zip_longest(
            columns, transposed, fillvalue=[""] * len(block)
        ):
            column.extend(map(seen.setdefault, cells, cells))
    return columns, lines
