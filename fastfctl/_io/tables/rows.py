"""What the readers of text and of workbooks both hand over."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

from fastfctl._io.tables import limits
from fastfctl._io.tables.fields import HeaderSearch

# Each row with its line number. A cell is text or, from a workbook, a number or a date.
# An empty one is "".
Rows = Iterator[tuple[int, list[Any]]]


class Sheet(NamedTuple):
    """A header and the rows below it.

    A workbook has no `delimiter`. `notes` are the guesses that the user should hear of.
    """

    header: list[Any]
    body: Rows
    delimiter: str | None
    notes: list[str]


def is_blank(cells: list[Any]) -> bool:
    """Whether the cells hold nothing but white space."""
    return not any(type(cell) is not str or cell.strip() for cell in cells)


def take_header(rows: Rows, search: HeaderSearch) -> list[Any] | None:
    """Consume rows up to and including the header, and return it, or None if there is none."""
    for line, cells in itertools.islice(rows, limits.MAX_HEADER_LINE):
        limits.within(len(cells), limits.MAX_COLUMNS, "columns")
        if not is_blank(cells) and search.accepts(line, cells):
            return cells
    return None
