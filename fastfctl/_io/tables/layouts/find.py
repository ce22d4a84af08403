"""Finds the header among the first rows of a file."""

import itertools
from collections.abc import Callable
from typing import Any

from fastfctl._io.tables import limits
from fastfctl._io.tables.header import HeaderSearch
from fastfctl._io.tables.layouts import cases, stacked, wide
from fastfctl._io.tables.rows import Rows, Sheet, filled, text_of


def find_table(
    rows: Rows, again: Callable[[], Rows], search: HeaderSearch, *, quoted: bool = True
) -> Sheet | None:
    """The table in any layout, or None if there is none.

    `again` gives the rows once more, for the layouts in which a cell may be merged across columns.
    `quoted` says whether an error may quote these rows as the nearest thing to a header.
    """
    sheet = upright(rows, search, quoted=quoted)
    if sheet and not search.missing(sheet.header):
        return sheet
    if sheet:
        first = next(sheet.body, None)
        body = (row for row in filled(again()) if first and row[0] >= first[0])
        by_case = cases.one_below_the_other(sheet.header, body, search)
        return by_case._replace(notes=[*sheet.notes, *by_case.notes], titles=sheet.titles)
    return wide.turned_upright(filled(again()), search)


def upright(rows: Rows, search: HeaderSearch, *, quoted: bool = True) -> Sheet | None:
    """The first header of one row or two that has the required columns, and the rows below it."""
    rows = filled(rows)
    titles: list[str] = []
    current = next(rows, None)
    for _ in range(limits.MAX_HEADER_LINE):
        if current is None:
            break
        line, cells = current
        _refuse_synchro_export(cells)
        below = next(rows, None)
        joined = stacked.joined_header(cells, below[1], search) if below else None
        if joined:
            note = f"line {line} and the next are read as one header"
            return Sheet(joined, rows, [note], titles=titles)
        has_all = search.accepts(line, cells) if quoted else not search.missing(cells)
        if has_all or cases.cases_of(cells, search):
            return Sheet(cells, itertools.chain([below] if below else [], rows), titles=titles)
        titles.append(text_of(" ".join(map(str, cells))))
        current = below
    return None


def _refuse_synchro_export(cells: list[Any]) -> None:
    """Refuse the header of a section of a UTDF file."""
    start = [text_of(cell) for cell in cells[:2]]
    if start in (["RECORDNAME", "INTID"], ["RECORDNAME", "DATA"], ["INTID", "TYPE"]):
        raise ValueError(
            "this is a Synchro UTDF export, not a table of lane groups: give it to fastfctl network"
        )
