"""What the readers of text and of workbooks both hand over."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from fastfctl._io.tables import limits

# Each row with its line number. A cell is text or, from a workbook, a number or a date.
# An empty one is "".
Rows = Iterator[tuple[int, list[Any]]]


class Sheet(NamedTuple):
    """A header, and below it a row for each record.

    `notes` are the guesses that the user should hear of. `places` say where each record stands in
    the file, if its line does not. `titles` are the rows above the header. A workbook has no
    `delimiter`.
    """

    header: list[Any]
    body: Rows
    notes: Sequence[str] = ()
    places: Sequence[str] = ()
    titles: Sequence[str] = ()
    delimiter: str | None = None


def is_blank(cells: Sequence[Any]) -> bool:
    """Whether the cells hold nothing but white space."""
    return not any(type(cell) is not str or cell.strip() for cell in cells)


def text_of(cell: object) -> str:
    """A cell as a name, with single spaces, and with a spreadsheet's 1.0 as 1."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return " ".join(str(cell).split())


def padded(cells: list[Any], width: int) -> list[Any]:
    """The cells, with empty ones added up to this width."""
    return cells + [""] * (width - len(cells))


def filled(rows: Rows) -> Rows:
    """The rows that are not blank, checked against the limits."""
    for line, cells in rows:
        limits.within(line, limits.MAX_LINES, "lines")
        limits.within(len(cells), limits.MAX_COLUMNS, "columns")
        if not is_blank(cells):
            yield line, cells
