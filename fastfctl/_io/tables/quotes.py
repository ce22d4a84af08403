"""Finds the stray quotes that make a CSV reader join rows or cells, or drop quotes."""

import re
from collections.abc import Sequence

from fastfctl._io.tables import numbers
from fastfctl._io.tables.header import HeaderSearch
from fastfctl._io.tables.layouts import cases

# A cell in quotes, in which a doubled quote stands for one.
_QUOTED = r'"[^"]*+(?:""[^"]*+)*+"'
_ADVICE = 'remove it, or put the whole cell in quotes and write the quote as ""'


class QuoteCheck:
    """Refuses a record whose opening quote is closed by a quote that was meant for something else.

    The signs are text after the closing quote, as when that was to open another cell, and lines
    inside the cell that read as rows, as when it was an inch mark or a ditto mark.
    """

    def __init__(
        self,
        header: list[str],
        search: HeaderSearch,
        delimiter: str,
        padded: bool,
    ) -> None:
        self._search = search
        meanings = enumerate(cases.meaning_of(name, search) for name in header)
        self._fields = {place: each.field.in_unit(each.unit) for place, each in meanings if each}
        self._required = {
            place: field for place, field in self._fields.items() if field.default is None
        }
        self._width = len(header)
        self._delimiter = delimiter
        mark = re.escape(delimiter)
        padding = " *+" if padded else ""
        rest = rf"[^{mark}\r\n]*"
        # As the reader splits a record: each cell's part in quotes, and what follows that.
        self._parts = re.compile(rf"{mark}{padding}({_QUOTED})?({rest})")
        # A record without text after any closing quote. Matching it is faster than splitting it.
        sound_cells = rf"(?:{mark}{padding}(?:{_QUOTED}|(?!\"){rest}+))*+"
        self._sound = re.compile(rf"{sound_cells}[\r\n]*")
        # As a person would split one line: a quote without its partner is a letter like any other.
        self._cells = re.compile(rf"{mark}{padding}({_QUOTED}(?= *(?:{mark}|$))|{rest})")

    def checked_cells(self, line: int, lines: Sequence[str], cells: list[str]) -> list[str]:
        """The cells of the record that starts at `line`, typed as `lines` and read as `cells`."""
        if len(lines) > 1:
            self._check_joined_lines(line, lines, cells)
        elif '"' not in lines[0]:
            return cells
        elif len(cells) < self._width:
            self._check_joined_cells(line, lines[0], cells)
        return self._with_typed_quotes("".join(lines), cells)

    def _with_typed_quotes(self, record: str, cells: list[str]) -> list[str]:
        """The cells, with those like `"Main" Street` as typed: the reader drops their quotes."""
        if self._sound.fullmatch(self._led(record)):
            return cells
        kept = list(cells)
        for place, (quoted, rest) in enumerate(self._parts.findall(self._led(record))):
            if not (quoted and rest.strip()):
                continue
            # In `"1,800" veh/h` the quotes only protect the delimiter.
            field = self._fields.get(place)
            if field is None or not numbers.readings(cells[place], field):
                kept[place] = quoted + rest
        return kept

    def _check_joined_lines(self, line: int, lines: Sequence[str], cells: list[str]) -> None:
        """Refuse a record of several lines that were not meant as one."""
        joins = f"line {line} opens a quote that takes in the lines up to {line + len(lines) - 1}"
        if any("\n" in part or "\r" in part for part in self._badly_closed("".join(lines))):
            raise ValueError(f"{joins}, and ends in the middle of a cell: {_ADVICE}")
        apart = (self._cells.findall(self._led(text.rstrip("\r\n"))) for text in lines)
        rows = sum(map(self._is_row, apart))
        if rows > int(self._is_row(cells)):
            otherwise = "if they are one cell, save the table as xlsx"
            raise ValueError(f"{joins}, which look like rows of their own: {_ADVICE}; {otherwise}")

    def _check_joined_cells(self, line: int, text: str, cells: list[str]) -> None:
        """Refuse a short row whose joined cells move later numbers to the wrong columns.

        A row without numbers in those columns fails by itself.
        """
        joined = any(self._delimiter in part for part in self._badly_closed(text))
        if joined and self._is_row(cells):
            raise ValueError(f"line {line} opens a quote that joins several cells: {_ADVICE}")

    def _led(self, text: str) -> str:
        """The text with a delimiter before its first cell, as there is before each other one."""
        return self._delimiter + text

    def _badly_closed(self, record: str) -> list[str]:
        """The parts in quotes that have more text after them in their cell."""
        return [quoted for quoted, rest in self._parts.findall(self._led(record)) if rest.strip()]

    def _is_row(self, cells: Sequence[str]) -> bool:
        """Whether most of the required columns hold a number. A row may have a bad cell.

        Where the lane groups stand side by side, it is whether a field's name comes before numbers.
        """
        if not self._required:
            has_name = any(self._search.meaning(cell.strip('" ')) for cell in cells)
            return has_name and any(cell.strip('" ')[:1].isdigit() for cell in cells)
        found = sum(
            bool(numbers.readings(cells[place].strip('" '), field))
            for place, field in self._required.items()
            if place < len(cells)
        )
        return 2 * found > len(self._required)
