"""Lane groups side by side, with a row for each quantity, as in the reports of Synchro."""

import collections
import itertools
import re
from typing import Any, NamedTuple

from fastfctl._io.tables import limits
from fastfctl._io.tables.field import squashed
from fastfctl._io.tables.header import HeaderSearch
from fastfctl._io.tables.rows import Rows, Sheet, is_blank, padded, text_of

# The names of the quantities stand in one of the first columns, after a junction's name at most.
_NAME_COLUMNS = 3
# A value for the whole junction, in one cell with its name: "Cycle Length: 90".
_STATED = re.compile(r"([^:=]+)[:=]\s*(\d.*)")


class _Line(NamedTuple):
    """A row of the file: the cells before its name, that name, and a value for each lane group."""

    number: int
    before: list[Any]
    name: str
    values: list[Any]

    @property
    def is_text(self) -> bool:
        """Whether it is a title or a remark, without values."""
        return is_blank(self.values)


class _Block(NamedTuple):
    """The lines of one junction, with the title above them, if any."""

    title: str
    lines: list[_Line]


def turned_upright(rows: Rows, search: HeaderSearch) -> Sheet | None:
    """The table with a row for each lane group, or None if no column names the required fields."""
    start = list(itertools.islice(rows, limits.MAX_HEADER_LINE))
    for place in range(_NAME_COLUMNS):
        lines = [_line(number, cells, place, search) for number, cells in start]
        if not search.missing([line.name for line in lines if not line.is_text]):
            break
    else:
        return None
    cells_read = 0
    for number, cells in rows:
        cells_read += len(cells)
        limits.within(cells_read, limits.MAX_CELLS, "cells")
        lines.append(_line(number, cells, place, search))
    return _sheet(_blocks(lines, search), search)


def _line(number: int, cells: list[Any], place: int, search: HeaderSearch) -> _Line:
    """A row whose name is in this place."""
    cells = padded(cells, place + 1)
    line = _Line(number, cells[:place], text_of(cells[place]), cells[place + 1 :])
    stated = _STATED.fullmatch(line.name) if line.is_text else None
    if stated and search.meaning(stated[1]):
        return line._replace(name=stated[1].strip(), values=[stated[2]])
    return line


def _blocks(lines: list[_Line], search: HeaderSearch) -> list[_Block]:
    """The lines by junction.

    A piece starts where the top row comes again, or the cells before the names change. It is a new
    junction if it repeats a required field, and else one more page on the same.
    """
    top = next(place for place, line in enumerate(lines) if search.meaning(line.name))
    while top and not _is_title(lines[top - 1], lines[top], search):
        top -= 1
    heading = [line for line in lines[top:] if not line.is_text]
    heading = list(itertools.takewhile(lambda line: not search.meaning(line.name), heading))

    pieces: list[_Block] = []
    before = None
    for place, line in enumerate(lines[top:], start=top):
        is_top = bool(heading) and line.name == heading[0].name and not line.is_text
        is_elsewhere = not is_blank(line.before) and line.before != before
        before = line.before if is_elsewhere else before
        if is_top or is_elsewhere or not pieces:
            has_title = place and _is_title(lines[place - 1], line, search)
            title = _title(lines[place - 1]) if has_title else ""
            if title and pieces:
                pieces[-1].lines.pop()
            pieces.append(_Block(title, []))
        pieces[-1].lines.append(line)

    blocks = pieces[:1]
    for piece in pieces[1:]:
        is_whole = not search.missing([line.name for line in blocks[-1].lines])
        lacks = search.missing([line.name for line in piece.lines])
        if not is_whole or len(lacks) == len(search.required):
            blocks[-1].lines.extend(piece.lines)
        elif heading and piece.lines[0].name != heading[0].name:
            blocks.append(_Block(piece.title, [*heading, *piece.lines]))
        else:
            blocks.append(piece)
    return blocks


def _is_title(line: _Line, below: _Line, search: HeaderSearch) -> bool:
    """Whether a line has no values, or just one such as a date, with an empty line below it."""
    stands_apart = below.number > line.number + 1 and not search.meaning(line.name)
    count = sum(not is_blank([value]) for value in line.values)
    return count == 0 or (count == 1 and stands_apart and bool(line.name))


def _title(line: _Line) -> str:
    """The text of a line, up to its values."""
    return text_of(" ".join(map(str, [*line.before, line.name])))


def _sheet(blocks: list[_Block], search: HeaderSearch) -> Sheet:
    """The lane groups of all blocks, one below the other."""
    notes = {"the lane groups stand side by side: each column is read as a row": None}
    records: list[tuple[int, dict[tuple[str, int], Any]]] = []
    places = []
    headings: dict[tuple[str, int], str] = {}
    for count, block in enumerate(blocks, start=1):
        columns = _columns(block, search, notes)
        junction = _junction(block, search) or (f"table {count}" if len(blocks) > 1 else "")
        if len(blocks) > 1 and ("junction", 0) not in columns:
            headings["junction", 0] = "junction"
        for key, line in columns.items():
            headings.setdefault(key, line.name)
        limits.within(len(headings), limits.MAX_COLUMNS, "columns")
        first = block.lines[0]
        for place in range(max(len(line.values) for line in columns.values())):
            record = {key: padded(line.values, place + 1)[place] for key, line in columns.items()}
            if is_blank(list(record.values())):
                continue
            records.append((first.number, {("junction", 0): junction} | record))
            column = f"column {_letters(len(first.before) + 1 + place)}"
            places.append(column if len(blocks) == 1 else f"{column} of {junction!r}")
    body = ((line, [record.get(key, "") for key in headings]) for line, record in records)
    return Sheet(list(headings.values()), body, list(notes), places)


def _junction(block: _Block, search: HeaderSearch) -> str:
    """A block's name: what stands before the name of its first field, or else its title."""
    named = [line for line in block.lines if search.meaning(line.name)]
    return _title(named[0]._replace(name="")) or block.title


def _columns(
    block: _Block, search: HeaderSearch, notes: dict[str, None]
) -> dict[tuple[str, int], _Line]:
    """The lines of a block, each under its name and the count of that name before it."""
    width = max(len(line.values) for line in block.lines)
    in_use = [
        any(not is_blank(line.values[place : place + 1]) for line in block.lines)
        for place in range(width)
    ]
    columns = {}
    seen: collections.Counter[str] = collections.Counter()
    is_heading = True
    for line, following in itertools.zip_longest(block.lines, block.lines[1:]):
        meaning = search.meaning(line.name)
        is_heading = is_heading and not meaning
        given = [value for value in line.values if not is_blank([value])]
        if meaning and meaning.field.name in ("cycle", "period_s") and len(given) == 1:
            line = line._replace(values=[given[0] if used else "" for used in in_use])
            if sum(in_use) > 1:
                notes[f"the one value of {line.name!r} counts for all its lane groups"] = None
        elif is_heading and following and not search.meaning(following.name):
            line = line._replace(values=_spanning(padded(line.values, width), in_use))
        if is_heading and not line.name:
            is_last = following is None or search.meaning(following.name)
            line = line._replace(name="lane_group" if is_last else "approach")
        name = squashed(line.name)
        columns[name, seen[name]] = line
        seen[name] += 1
    return columns


def _spanning(values: list[Any], in_use: list[bool]) -> list[Any]:
    """An upper row of names, in which "Northbound" reaches over the empty cells to its right."""
    reaching = list(values)
    for place in range(1, len(reaching)):
        if is_blank([reaching[place]]):
            reaching[place] = reaching[place - 1]
    return [cell if used else "" for cell, used in zip(reaching, in_use, strict=True)]


def _letters(place: int) -> str:
    """A spreadsheet's name for the column in this place, counted from 0."""
    leading, last = divmod(place, 26)
    return (_letters(leading - 1) if leading else "") + chr(ord("A") + last)
