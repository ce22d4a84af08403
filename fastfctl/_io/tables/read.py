"""One reader for every command that takes a table."""

import array
import itertools
import math
import re
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fastfctl._io.tables import limits, numbers
from fastfctl._io.tables.delimited import read_delimited
from fastfctl._io.tables.fields import Field, HeaderSearch, squashed
from fastfctl._io.tables.rows import Rows, Sheet, is_blank
from fastfctl._io.tables.workbook import read_workbook
from fastfctl._io.tables.write import Column, unique_name

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old xls workbook, or one with a password",
    b"\x1f\x8b": "compressed with gzip",
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF file",
}
_PLAIN = re.compile(r"[+-]?\d*\.?\d*(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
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
        measured = {
            field: places[field.name]
            for field in search.fields
            if field.units and field.name in places
        }
        if self.lines and _are_units([column[0] for column in cells], sheet.header, measured):
            for column in (*cells, self.lines):  # a row of units belongs to the header
                del column[0]
        names = [str(name).strip() for name in sheet.header] + [""] * (
            len(cells) - len(sheet.header)
        )
        self.problems = [""] * len(self.lines)
        self.notes = sheet.notes
        self.columns = [Column(name, column) for name, column in zip(names, cells, strict=True)]
        if sheet.delimiter:
            self._mark_overlong_rows(len(sheet.header))
        self.numbers: dict[str, np.ndarray] = {}
        self._read_numbers(search.fields, places, sheet.delimiter, decimal)
        self.columns = [
            column for column in self.columns if column.name or not is_blank(column.cells)
        ]
        for field in search.fields:
            if field.name not in places:
                self._note_lookalikes(field)
            elif rivals := [
                names[place]
                for place in search.matches(field, names)
                if place != places[field.name]
            ]:
                self.notes.append(
                    f"{field.name} is read from column {names[places[field.name]]!r}, not {rivals[0]!r}"
                )

    def __len__(self) -> int:
        return len(self.lines)

    def mark(self, rows: Any, problem: str) -> None:
        """Add a problem to the rows with these indices."""
        for row in rows:
            self.problems[row] += f"; {problem}" if self.problems[row] else problem

    def sound_rows(self) -> np.ndarray:
        """The indices of the rows without a problem."""
        return np.flatnonzero([not problem for problem in self.problems])

    def cells(self, *names: str) -> Sequence[Any] | None:
        """The column with one of these names, in any case and spacing."""
        return next(
            (
                own.cells
                for name in names
                for own in self.columns
                if squashed(own.name) == squashed(name)
            ),
            None,
        )

    def beside(self, results: Mapping[str, Any]) -> list[Column]:
        """The table's columns and then the results. A result keeps its name, and a column that had it yields."""
        taken = {*results, *(column.name for column in self.columns)}
        carried = [
            column._replace(name=unique_name(f"{column.name}_input", taken))
            if column.name in results
            else column
            for column in self.columns
        ]
        return [*carried, *itertools.starmap(Column, results.items())]

    def _mark_overlong_rows(self, width: int) -> None:
        rows = {
            row
            for column in self.columns[width:]
            for row, cell in enumerate(column.cells)
            if cell.strip()
        }
        self.mark(
            rows,
            f"the row has more cells than the header's {width}: put quotes round a cell with a delimiter",
        )

    def _note_lookalikes(self, field: Field) -> None:
        """A missing column takes its default, which must not pass unnoticed beside one that was meant for it."""
        for name, cells, _ in self.columns:
            if field.resembles(name) and any(
                numbers.readings(cell, field) for cell in cells[:_BLOCK]
            ):
                unit = f", in {field.units[0]}" if field.units else ""
                self.notes.append(
                    f"column {name!r} is only carried through: to use it, call it {field.name}{unit}"
                )

    def _read_numbers(
        self,
        fields: Sequence[Field],
        places: dict[str, int],
        delimiter: str | None,
        decimal: str | None,
    ) -> None:
        """Each distinct cell is parsed once. The decimal mark is one decision for the whole table."""
        found = {
            field: {
                cell: numbers.readings(cell, field)
                for cell in set(self.columns[places[field.name]].cells)
            }
            for field in fields
            if field.name in places
        }
        evidence = (
            (readings, field) for field, cells in found.items() for readings in cells.values()
        )
        mark = decimal or numbers.decimal_mark(evidence, delimiter)
        for field in fields:
            if field not in found:
                self.numbers[field.name] = np.full(len(self), field.default)
                continue
            cells = found.pop(field)
            values = {
                cell: numbers.value_of(cell, cells[cell], field, mark, bool(decimal))
                for cell in cells
            }
            self._read_column(field, places[field.name], values)

    def _read_column(self, field: Field, place: int, values: dict[Any, tuple[float, str]]) -> None:
        name, cells, _ = self.columns[place]
        self.numbers[field.name] = column = np.array(
            [values[cell][0] for cell in cells], dtype=float
        )
        for row in np.flatnonzero(np.isnan(column)):
            self.mark([row], values[cells[row]][1])
        if not field.yes_or_no:
            respelled = {cell: _plainly(cell, value) for cell, (value, _) in values.items()}
            given = np.where([cell != "" for cell in cells], column, np.nan)
            self.columns[place] = Column(name, [respelled[cell] for cell in cells], given)


def _are_units(row: list[Any], header: list[Any], places: dict[Field, int]) -> bool:
    """Whether a row holds units and no numbers. A wrong unit spoils every row below it, and so is refused."""
    cells = {field: row[place] for field, place in places.items()}
    if any(numbers.readings(cell, field) for field, cell in cells.items()):
        return False
    if not any(
        field.has_unit(cell) or squashed(cell).startswith("veh") for field, cell in cells.items()
    ):
        return False
    for field, cell in cells.items():
        if squashed(cell) and not field.has_unit(cell):
            raise ValueError(field.unit_complaint(header[places[field]], cell))
    return True


def _plainly(cell: Any, value: float) -> Any:
    """A number's cell as typed, unless a reader of plain CSV would take it for something else."""
    if not isinstance(cell, str) or math.isnan(value) or not cell.strip():
        return cell
    return (
        cell if _PLAIN.fullmatch(cell) and float(cell) == value else repr(value).removesuffix(".0")
    )


def _filled(rows: Rows) -> Rows:
    for line, cells in rows:
        limits.within(line, limits.MAX_LINES, "lines")
        limits.within(len(cells), limits.MAX_COLUMNS, "columns")
        if not is_blank(cells):
            yield line, cells


def _columns_of(sheet: Sheet) -> tuple[list[list[Any]], array.array]:
    """Rows turned into columns. Equal texts within a block share their memory."""
    columns: list[list[Any]] = [[] for _ in sheet.header]
    lines = array.array("q")
    rows = _filled(sheet.body)
    while block := list(itertools.islice(rows, _BLOCK)):
        width = max([len(columns), *(len(cells) for _, cells in block)])
        limits.within(width * (len(lines) + len(block)), limits.MAX_CELLS, "cells")
        columns += [[""] * len(lines) for _ in range(width - len(columns))]
        lines.extend(line for line, _ in block)
        seen: dict[Any, Any] = {}
        turned = itertools.zip_longest(*(cells for _, cells in block), fillvalue="")
        for column, cells in itertools.zip_longest(columns, turned, fillvalue=[""] * len(block)):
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
    """Read a CSV, TSV or xlsx file, or standard input for "-". The content tells the format, not the name.

    A bad cell is a problem of its row. What spoils the whole table is a `ValueError` that starts with the path.
    """
    try:
        data, search = _bytes_of(path), HeaderSearch(fields)
        for start, what in _FOREIGN.items():
            if data.startswith(start):
                raise ValueError(f"this is {what}: save it as plain CSV or xlsx")
        zipped = data.startswith(b"PK\x03\x04")
        found = (
            read_workbook(data, search, sheet) if zipped else read_delimited(data, search, encoding)
        )
        del data
        return Table(found, search, decimal)
    except ValueError as error:
        raise ValueError(f"{'standard input' if path == '-' else path}: {error}") from None


def _bytes_of(path: str) -> bytes:
    if path == "-":
        data = sys.stdin.buffer.read(limits.MAX_BYTES + 1)
    else:
        with open(path, "rb") as file:
            data = file.read(limits.MAX_BYTES + 1)
    limits.within(len(data), limits.MAX_BYTES, "bytes")
    return data
