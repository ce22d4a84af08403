"""The merged cells and hidden rows of a sheet, which openpyxl's streaming reader leaves out."""

import collections
import re
from typing import Any, BinaryIO, NamedTuple

from fastfctl._io.tables import limits
from fastfctl._io.tables.rows import Rows, is_blank, padded

# Text in a cell cannot pass for either tag, since XML spells its "<" otherwise.
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s[^<>]*?ref=.([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)[^<>]*>")
_HIDDEN = re.compile(rb"<(?:\w+:)?row\s[^<>]*?hidden=.(?:1|true)[^<>]*>")
# The bytes that are searched at a time. It trades memory against the cost of a call.
_CHUNK = 2**20


class Area(NamedTuple):
    """Cells that are merged, with lines and columns counted from 1 and both ends included."""

    left: int
    top: int
    right: int
    bottom: int


def merged_and_hidden(source: BinaryIO) -> tuple[list[Area], int]:
    """The merged areas in a sheet's XML, and the number of its hidden rows."""
    from openpyxl.utils import range_boundaries

    areas = []
    hidden = 0
    rest = b""
    while chunk := source.read(_CHUNK):
        whole, end, rest = (rest + chunk).rpartition(b">")
        areas += [Area(*range_boundaries(ref.decode())) for ref in _MERGED.findall(whole + end)]
        hidden += len(_HIDDEN.findall(whole + end))
        rest = rest[-_CHUNK:]
    return [area for area in areas if area.left <= limits.MAX_COLUMNS], hidden


def with_merged_values(rows: Rows, areas: list[Area], *, across: bool) -> Rows:
    """The rows, with the value of a merged cell in each of its rows, and `across` its columns.

    A row with nothing of its own stays blank. A title or a remark, which is text that starts in the
    first column, is not repeated across.
    """
    starting = collections.defaultdict(list)
    for area in areas:
        starting[area.top].append(area)
    open_areas: list[tuple[Area, Any]] = []
    for line, cells in rows:
        open_areas = [(area, value) for area, value in open_areas if line <= area.bottom]
        for area in starting.get(line, ()):
            if area.left <= len(cells):
                open_areas.append((area, cells[area.left - 1]))
        if open_areas and not is_blank(cells):
            for area, value in open_areas:
                is_remark = area.left == 1 and isinstance(value, str)
                right = area.right if across and not is_remark else area.left
                right = min(right, limits.MAX_COLUMNS)
                cells = padded(cells, right)
                cells[area.left - 1 : right] = [value] * (right - area.left + 1)
        yield line, cells
