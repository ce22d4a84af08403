"""One reader for every command that takes a table."""

import array
import itertools
import math
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fastfctl._io.tables import limits, numbers
from fastfctl._io.tables.delimited import read_delimited
from fastfctl._io.tables.fields import Field, HeaderSearch, squashed
from fastfctl._io.tables.rows import Rows, Sheet, is_blank
from fastfctl._io.tables.workbook import read_workbook
from fastfctl._io.tables.write import Column, unique_name

# The first bytes of formats that are not read. An xlsx workbook is a zip archive.
_ZIP = b"PK\x03\x04"
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old xls workbook, or one with a password",
    b"\x1f\x8b": "compressed with gzip",
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF file",
}
# A number that any reader of CSV understands.
_PLAIN = re.compile(r"[+-]?\d*\.?\d*(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
# The rows that are turned into columns at a time. It trades memory against the cost of a call.
_BLOCK = 4096


class Table:
    """The rows of a file, without the empty ones.

    Attributes
    ----------
    columns : list of Column
        Every column, as typed.
    numbers : dict
        An array for each field, with NaN for a bad cell.
    problems : list of str
        What is wrong with each row, or "".
    lines : array of int
        Where each row starts in the file.
    notes : list of str
        Guesses that the user should hear of.
    """

    def __init__(self, sheet: Sheet, search: HeaderSearch, decimal: str | None) -> None:
        places = search.places(sheet.header)
        cells, self.lines = _columns_of(sheet)
        with_units = {
            field: places[field.name]
            for field in search.fields
            if field.units and field.name in places
        }
        if self.lines and _are_units([column[0] for column in cells], sheet.header, with_units):
            for column in (*cells, self.lines):  # a row of units belongs to the header
                del column[0]

        names = [str(name).strip() for name in sheet.header]
        names += [""] * (len(cells) - len(names))
        self.columns = [Column(name, column) for name, column in zip(names, cells, strict=True)]
        self.problems = [""] * len(self.lines)
        self.notes = sheet.notes
        if sheet.delimiter:
            self._mark_overlong_rows(len(sheet.header))

        self.numbers: dict[str, np.ndarray] = {}
        self._read_numbers(search.fields, places, sheet.delimiter, decimal)
        self.columns = [
            column for column in self.columns if column.name or not is_blank(column.cells)
        ]
        for field in search.fields:
            if field.name in places:
                self._note_rivals(field, names, places[field.name], search)
            else:
                self._note_lookalikes(field)

    def __len__(self) -> int:
        return len(self.lines)

    def mark(self, rows: Iterable[int], problem: str) -> None:
        """Add a problem to the rows with these indices."""
        for row in rows:
            self.problems[row] += f"; {problem}" if self.problems[row] else problem

    def sound_rows(self) -> np.ndarray:
        """The indices of the rows without a problem."""
        return np.flatnonzero([not problem for problem in self.problems])

    def cells(self, *names: str) -> Sequence[Any] | None:
        """The column with one of these names, in any case and spacing."""
        for name in names:
            for column in self.columns:
                if squashed(column.name) == squashed(name):
                    return column.cells
        return None

    def beside(self, results: Mapping[str, Any]) -> list[Column]:
        """The table's columns and then the results. A column with a result's name is renamed."""
        taken = {*results, *(column.name for column in self.columns)}
        carried = []
        for column in self.columns:
            if column.name in results:
                column = column._replace(name=unique_name(f"{column.name}_input", taken))
            carried.append(column)
        return carried + [Column(name, cells) for name, cells in results.items()]

    def _mark_overlong_rows(self, width: int) -> None:
        """Mark the rows that have text beyond the header's last column."""
        rows: set[int] = set()
        for column in self.columns[width:]:
            rows.update(row for row, cell in enumerate(column.cells) if cell.strip())
        advice = "put quotes round a cell with a delimiter"
        self.mark(rows, f"the row has more cells than the header's {width}: {advice}")

    def _note_rivals(self, field: Field, names: list[str], used: int, search: HeaderSearch) -> None:
        """Say which column a field is read from, if another could be meant too."""
        rivals = [names[place] for place in search.matches(field, names) if place != used]
        if rivals:
            note = f"{field.name} is read from column {names[used]!r}, not {rivals[0]!r}"
            self.notes.append(note)

    def _note_lookalikes(self, field: Field) -> None:
        """Name the columns that may be meant for a field that takes its default."""
        for column in self.columns:
            if not field.resembles(column.name):
                continue
            if any(numbers.readings(cell, field) for cell in column.cells[:_BLOCK]):
                unit = f", in {field.units[0]}" if field.units else ""
                advice = f"to use it, call it {field.name}{unit}"
                self.notes.append(f"column {column.name!r} is only carried through: {advice}")

    def _read_numbers(
        self,
        fields: Sequence[Field],
        places: dict[str, int],
        delimiter: str | None,
        decimal: str | None,
    ) -> None:
        """Fill `numbers`, with one decimal mark for the whole table. Equal cells are read once."""
        found: dict[Field, dict[Any, numbers.Readings]] = {}
        for field in fields:
            if field.name in places:
                distinct = set(self.columns[places[field.name]].cells)
                found[field] = {cell: numbers.readings(cell, field) for cell in distinct}
        evidence = (
            (readings, field) for field, cells in found.items() for readings in cells.values()
        )
        mark = decimal or numbers.decimal_mark(evidence, delimiter)
        forced = bool(decimal)
        for field in fields:
            if field not in found:
                self.numbers[field.name] = np.full(len(self), field.default)
                continue
            parsed = {
                cell: numbers.value_of(cell, readings, field, mark, forced)
                for cell, readings in found.pop(field).items()
            }
            self._read_column(field, places[field.name], parsed)

    def _read_column(self, field: Field, place: int, parsed: dict[Any, numbers.Parsed]) -> None:
        """Store a field's values, mark its bad rows, and spell its cells plainly."""
        name = self.columns[place].name
        cells = self.columns[place].cells
        values = np.array([parsed[cell].value for cell in cells], dtype=float)
        self.numbers[field.name] = values
        for row in np.flatnonzero(np.isnan(values)).tolist():
            self.mark([row], parsed[cells[row]].problem)
        if not field.yes_or_no:
            respelled = {cell: _plainly(cell, each.value) for cell, each in parsed.items()}
            given = np.where([cell != "" for cell in cells], values, np.nan)
            self.columns[place] = Column(name, [respelled[cell] for cell in cells], given)


def _are_units(row: list[Any], header: list[Any], places: dict[Field, int]) -> bool:
    """Whether a row holds units and no numbers.

    A wrong unit spoils every row below it, and so is refused.
    """
    cells = {field: row[place] for field, place in places.items()}
    if any(numbers.readings(cell, field) for field, cell in cells.items()):
        return False
    has_right_unit = any(field.has_unit(cell) for field, cell in cells.items())
    counts_vehicles = any(squashed(cell).startswith("veh") for cell in cells.values())
    if not (has_right_unit or counts_vehicles):
        return False
    for field, cell in cells.items():
        if squashed(cell) and not field.has_unit(cell):
            raise ValueError(field.unit_complaint(header[places[field]], cell))
    return True


def _plainly(cell: Any, value: float) -> Any:
    """A number's cell as typed, unless a reader of plain CSV would take it for something else."""
    if not isinstance(cell, str) or math.isnan(value) or not cell.strip():
        return cell
    if _PLAIN.fullmatch(cell) and float(cell) == value:
        return cell
    return repr(value).removesuffix(".0")


def _filled(rows: Rows) -> Rows:
    """The rows that are not blank, checked against the limits."""
    for line, cells in rows:
        limits.within(line, limits.MAX_LINES, "lines")
        limits.within(len(cells), limits.MAX_COLUMNS, "columns")
        if not is_blank(cells):
            yield line, cells


def _columns_of(sheet: Sheet) -> tuple[list[list[Any]], array.array]:
    """The columns of a sheet, and the line of each row. Equal texts in a block share memory."""
    columns: list[list[Any]] = [[] for _ in sheet.header]
    lines = array.array("q")
    rows = _filled(sheet.body)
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


def read_table(
    path: str,
    fields: Sequence[Field],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read a CSV, TSV or xlsx file, or standard input for "-".

    The content tells the format, not the name. A bad cell is a problem of its row. What spoils the
    whole table is a `ValueError` that starts with the path.
    """
    try:
        data = _bytes_of(path)
        search = HeaderSearch(fields)
        for start, what in _FOREIGN.items():
            if data.startswith(start):
                raise ValueError(f"this is {what}: save it as plain CSV or xlsx")
        if data.startswith(_ZIP):
            found = read_workbook(data, search, sheet)
        else:
            found = read_delimited(data, search, encoding)
        del data  # frees the file's bytes before the columns are built
        return Table(found, search, decimal)
    except ValueError as error:
        source = "standard input" if path == "-" else path
        raise ValueError(f"{source}: {error}") from None


def _bytes_of(path: str) -> bytes:
    """The content of a file, or of standard input for "-"."""
    if path == "-":
        data = sys.stdin.buffer.read(limits.MAX_BYTES + 1)
    else:
        with open(path, "rb") as file:
            data = file.read(limits.MAX_BYTES + 1)
    limits.within(len(data), limits.MAX_BYTES, "bytes")
    return data
