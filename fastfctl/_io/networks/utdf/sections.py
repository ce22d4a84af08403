"""A UTDF file as cells, by section, node, record and column.

A section is a line such as [Lanes], a title, a header and rows. Sections come in any order.
"""

import csv
import io
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from fastfctl._io.utdf_text import SECTIONS, delimiter_of, plain

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)

# No quantity of a street comes near this, and products of such numbers stay finite.
_LARGEST = 1e9

# Where [Network] and [Nodes] have no node or no record name, their cells stand under this one.
ALL = ""


class BadNode(ValueError):
    """Something that keeps one node or lane group from being read, and no other."""


class Cells:
    """What one section holds of one node. Records are named in any case."""

    def __init__(self, has_decimal_commas: bool = False) -> None:
        self._has_decimal_commas = has_decimal_commas
        self._records: dict[str, dict[str, str]] = {}
        self._contradicted: set[str] = set()

    def __bool__(self) -> bool:
        return bool(self._records)

    def add(self, record: str, cells: dict[str, str]) -> None:
        """Keep a row. One that contradicts an earlier row makes its record unreadable."""
        if self._records.setdefault(record.casefold(), cells) != cells:
            self._contradicted.add(record.casefold())

    def columns(self, record: str) -> list[str]:
        """The columns in which a record has a value, in upper case."""
        return list(self._records.get(record.casefold(), ()))

    def text(self, record: str, column: str = "DATA") -> str:
        """A cell as it was typed, or "" if it is empty or missing."""
        if record.casefold() in self._contradicted:
            raise BadNode(f"{record or 'the node'} is given twice, with different values")
        return self._records.get(record.casefold(), {}).get(column, "")

    def is_typed_over(self, record: str, column: str) -> bool:
        """Whether a star marks the value as typed over the one that Synchro computes."""
        return self.text(record, column).startswith("*")

    def number(self, record: str, column: str = "DATA", *, low: float = 0.0) -> float | None:
        """A cell's number without its star, or None if it is empty."""
        typed = self.text(record, column)
        text = typed.lstrip("* ")
        if not text:
            return None
        if self._has_decimal_commas:
            text = text.replace(",", ".")
        value = float(text) if _NUMBER.fullmatch(text) else math.nan
        if not max(low, -_LARGEST) <= value <= _LARGEST:
            place = " of ".join(part for part in (record, column) if part not in (ALL, "DATA"))
            wanted = "a number" if math.isnan(value) else "a possible value"
            raise BadNode(f"{place} is {typed[:40]!r}, which is not {wanted}")
        return value

    def required(self, record: str, column: str = "DATA", *, low: float = 0.0) -> float:
        """A cell's number, which must be there."""
        value = self.number(record, column, low=low)
        if value is None:
            raise BadNode(f"{record}{'' if column == 'DATA' else f' of {column}'} is missing")
        return value

    def node(self, record: str, column: str = "DATA") -> str:
        """The node that a cell names, or "" for none."""
        name = node_name(self.text(record, column))
        return "" if name == "0" else name


class Export(NamedTuple):
    """The sections of a file. All but the first map a node or a controller to its cells."""

    network: Cells
    nodes: dict[str, Cells]
    links: dict[str, Cells]
    lanes: dict[str, Cells]
    timeplans: dict[str, Cells]
    phases: dict[str, Cells]


def node_name(text: str) -> str:
    """A node's id without a star, leading zeros, or the decimals that a spreadsheet adds."""
    whole = re.fullmatch(r"[* ]*0*(\d+)([.,]0*)?", text)
    return whole[1] if whole else text


def read_sections(text: str) -> Export:
    """The cells of a file's text."""
    delimiter = delimiter_of(text)
    sections: dict[str, dict[str, Cells]] = {
        name: defaultdict(lambda: Cells(has_decimal_commas=delimiter != ",")) for name in SECTIONS
    }
    for _, section, header, row in rows_of(text):
        cells = {column: cell for column, cell in zip(header, row, strict=False) if cell}
        record = " ".join(cells.pop("RECORDNAME", ALL).split())
        node = node_name(cells.pop("INTID", ALL))
        if node != ALL or section == "network":
            sections[section][node].add(record, cells)
    network = sections.pop("network")[ALL]
    return Export(network, *map(dict, sections.values()))


def rows_of(text: str) -> Iterator[tuple[int, str, list[str], list[str]]]:
    """Each row below a header, with the number of its line, its section and that header."""
    delimiter = delimiter_of(text)
    section = ""
    header: list[str] = []
    for number, line in enumerate(io.StringIO(plain(text)), start=1):
        # Line by line, so that a stray quote in a street's name cannot swallow the rows below it.
        try:
            row = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter), [])]
        except csv.Error as error:
            raise ValueError(f"line {number} cannot be read: {error}") from None
        first = row[0] if row else ""
        if first.startswith("[") and first.endswith("]"):
            section = first[1:-1].casefold()
            header = []
        elif first.upper() in ("RECORDNAME", "INTID"):
            header = [cell.upper() for cell in row]
        elif first and header and section in SECTIONS:
            yield number, section, header, row
