"""What every command says in the same way: notices, JSON, aligned text and exit statuses."""

import contextlib
import enum
import json
import math
import sys
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TextIO

from fastfctl._io.visible import visible, visible_lines


class Exit(enum.IntEnum):
    """The exit statuses of the commands."""

    OK = 0
    BAD_ROWS = 1
    REFUSED = 2
    FAULT = 3
    # As a shell reports a signal: 128 plus the number of SIGINT, or of SIGPIPE.
    INTERRUPTED = 130
    CLOSED_PIPE = 141


class VisibleOutput:
    """A text stream that spells out control characters, so that no `print` can steer a terminal.

    Data is unchanged: JSON is plain ASCII, and tables go to the stream's `buffer`.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        """Write the text, of whose control characters only the line feeds are kept."""
        self._stream.write(visible_lines(text))
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def notice(message: str) -> None:
    """Print one line on standard error. A log that cannot be written does not stop the work."""
    with contextlib.suppress(OSError):
        print("fastfctl:", visible(" ".join(message.split())), file=sys.stderr, flush=True)


def print_json(document: object) -> None:
    """Print strict JSON, in which infinity and NaN become null. It takes NumPy's types too."""
    print(json.dumps(_plain(document), indent=2, allow_nan=False))


def _plain(item: Any) -> Any:
    """The item in Python's own types, with None for a number that is not finite."""
    if hasattr(item, "tolist"):
        item = item.tolist()
    if isinstance(item, Mapping):
        return {key: _plain(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_plain(value) for value in item]
    return None if isinstance(item, float) and not math.isfinite(item) else item


def print_aligned(rows: Iterable[Sequence[str]], align: str = "<>") -> None:
    """Print rows of text in columns.

    `align` has "<" or ">" for each column, and its last sign serves the columns that remain.
    """
    rows = [[visible(cell) for cell in row] for row in rows]
    count = max(map(len, rows), default=0)
    widths = [
        max(width_of(row[place]) for row in rows if place < len(row)) for place in range(count)
    ]
    sides = align.ljust(count, align[-1])
    for row in rows:
        cells = []
        for cell, side, width in zip(row, sides, widths, strict=False):
            padding = " " * (width - width_of(cell))
            cells.append(cell + padding if side == "<" else padding + cell)
        print("  ".join(cells).rstrip())


def width_of(text: str) -> int:
    """The cells of a terminal that a text takes: two for a wide character, none for an accent."""
    if text.isascii():
        return len(text)
    spacing = [character for character in text if not unicodedata.combining(character)]
    return sum(2 if unicodedata.east_asian_width(each) in "WF" else 1 for each in spacing)
