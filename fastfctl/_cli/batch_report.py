"""The answers of `batch` for a reader at a terminal: the main columns, rounded and aligned."""

import math
import shutil
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fastfctl._cli.console import print_aligned, width_of
from fastfctl._io.tables.table import Table
from fastfctl._io.tables.write import Column
from fastfctl._io.visible import visible


class _Style(NamedTuple):
    """A result's heading, in three lines of which the last is its unit, and its decimals."""

    heading: tuple[str, str, str]
    decimals: int = 0


_STYLES = {
    "load": _Style(("", "load", ""), 3),
    "capacity": _Style(("", "capacity", "veh/h")),
    "mean_overflow": _Style(("mean", "overflow", "veh"), 2),
    "mean_delay_s": _Style(("mean", "delay", "s"), 1),
    "queue_p50": _Style(("50%", "queue", "veh")),
    "queue_p95": _Style(("95%", "queue", "veh")),
    "queue_p50_per_lane": _Style(("50%", "queue", "veh/lane"), 1),
    "queue_p95_per_lane": _Style(("95%", "queue", "veh/lane"), 1),
    "delay_p95_s": _Style(("95%", "delay", "s")),
    "prob_overflow": _Style(("overflow", "probability", ""), 3),
    "share_stopped": _Style(("share", "stopped", ""), 3),
    "period_delay_s": _Style(("period", "delay", "s"), 1),
    "webster_delay_s": _Style(("Webster", "delay", "s"), 1),
    "hcm_delay_s": _Style(("HCM", "delay", "s"), 1),
    "level_of_service": _Style(("level of", "service", "")),
    "status": _Style(("", "status", "")),
}
_MAIN = ("mean_delay_s", "queue_p95", "period_delay_s", "level_of_service")

# The spaces that `print_aligned` puts between two columns.
_GAP = 2
# The least room for the user's columns, however narrow the terminal: about two words.
_LEAST_ROOM = 16
# From here on a number is written with an exponent, so that one absurd row widens no column.
_LARGE = 1e6
_CUT = "..."


class _Shown(NamedTuple):
    """A column as it is printed: its lines from the heading down, and "<" or ">"."""

    lines: list[str]
    side: str

    @property
    def width(self) -> int:
        """The room that it takes, with its gap."""
        return max(map(width_of, self.lines)) + _GAP


def print_report(table: Table, results: Mapping[str, Any], measures: Sequence[str] | None) -> None:
    """Print the columns that name the rows, then the load, the measures and the status.

    Without `measures` it takes the main ones. What is too wide for the terminal goes on below.
    """
    names = dict.fromkeys(["load", *(measures or _MAIN), "status"])
    answers = [_result(name, results[name]) for name in names]
    width = shutil.get_terminal_size().columns + _GAP  # the last column needs no gap
    room = width - sum(answer.width for answer in answers)
    if room < _LEAST_ROOM:
        room = max(_LEAST_ROOM, width // 3)
    labels = _labels(table, room)

    for part in _parts(answers, width - sum(label.width for label in labels)):
        columns = labels + part
        rows = zip(*(column.lines for column in columns), strict=True)
        print_aligned(filter(any, rows), "".join(column.side for column in columns))
        print()
    print("For all columns and digits, add -o results.csv or --format csv.")


def _result(name: str, cells: Any) -> _Shown:
    """A column of results under its heading."""
    style = _STYLES[name]
    lines = [*style.heading, *(_rounded(cell, style.decimals) for cell in cells)]
    return _Shown(lines, "<" if name == "status" else ">")


def _rounded(cell: float | str, decimals: int) -> str:
    """A result as text, with a dash where there is none."""
    if isinstance(cell, str):
        return cell or "-"
    if math.isnan(cell):
        return "-"
    return f"{cell:.{decimals}f}" if abs(cell) < _LARGE else f"{cell:.1e}"


def _labels(table: Table, room: int) -> list[_Shown]:
    """As many of the user's own columns as fit, from the left, or else of those that were read."""
    filled = [column for column in table.columns if _has_text(column)]
    turning = table.cells("turning")  # it is read, though not as numbers
    own = [column for column in filled if column.numbers is None and column.cells is not turning]
    labels: list[_Shown] = []
    for column in own or filled:
        lines = [visible(str(cell).strip()) for cell in ("", column.name, "", *column.cells)]
        label = _Shown(lines, "<" if own else ">")
        if label.width > room:
            if own and room >= _LEAST_ROOM:
                labels.append(_Shown([_shortened(line, room - _GAP) for line in lines], "<"))
            break
        labels.append(label)
        room -= label.width
    return labels


def _has_text(column: Column) -> bool:
    """Whether any cell of a column is filled."""
    return any(str(cell).strip() for cell in column.cells)


def _shortened(text: str, width: int) -> str:
    """The text, or as much of its start as fits in this width with a mark of the cut."""
    if width_of(text) <= width:
        return text
    text = text[:width]
    while width_of(text + _CUT) > width:
        text = text[:-1]
    return text + _CUT


def _parts(columns: list[_Shown], room: int) -> list[list[_Shown]]:
    """The columns in order, in groups that each fit in the room or hold just one."""
    parts: list[list[_Shown]] = []
    left = 0
    for column in columns:
        if column.width > left:
            parts.append([])
            left = room
        parts[-1].append(column)
        left -= column.width
    return parts
