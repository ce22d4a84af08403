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
    "back_of_queue_p50": _Style(("50% back", "of queue", "veh")),
    "back_of_queue_p95": _Style(("95% back", "of queue", "veh")),
    "back_of_queue_p95_per_lane": _Style(("95% back", "of queue", "veh/lane"), 1),
    "prob_spillback": _Style(("spillback", "probability", ""), 3),
    "period_back_of_queue_p95": _Style(("period's", "95% back", "veh")),
    "flow": _Style(("", "flow", "veh/h")),
    "status": _Style(("", "status", "")),
}
_MAIN = ("mean_delay_s", "back_of_queue_p95", "period_delay_s", "level_of_service")
_OF_TOTALS = ("flow", "mean_delay_s", "period_delay_s", "hcm_delay_s", "level_of_service")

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


def print_report(
    table: Table,
    results: Mapping[str, Any],
    measures: Sequence[str] | None,
    totals: Mapping[str, Any] | None,
) -> None:
    """Print the columns that name the rows, then the load, the measures and the status.

    Without `measures` it takes the main ones. What is too wide for the terminal goes on below.
    """
    names = dict.fromkeys(["load", *(measures or _MAIN), "status"])
    _print_table(_naming_columns(table), [_result(name, results[name]) for name in names])
    if totals:
        print("By approach and junction, weighted by flow:\n")
        labels = [Column(name, totals[name]) for name in ("junction", "approach")]
        answers = [_result(name, totals[name]) for name in _OF_TOTALS]
        _print_table(list(filter(_has_text, labels)), answers)
    print("For all columns and digits, add -o results.csv or --format csv.")
    if totals:
        print("For the totals, add --totals totals.csv.")


def _print_table(naming: list[Column], answers: list[_Shown]) -> None:
    """Print the answers beside as many of the naming columns as fit."""
    width = shutil.get_terminal_size().columns + _GAP  # the last column needs no gap
    room = width - sum(answer.width for answer in answers)
    if room < _LEAST_ROOM:
        room = max(_LEAST_ROOM, width // 3)
    labels = _labels(naming, room)

    for part in _parts(answers, width - sum(label.width for label in labels)):
        columns = labels + part
        rows = zip(*(column.lines for column in columns), strict=True)
        print_aligned(filter(any, rows), "".join(column.side for column in columns))
        print()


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


def _naming_columns(table: Table) -> list[Column]:
    """The user's own columns, or else those that were read."""
    read = {table.position(field.name) for field in (*table.search.fields, *table.search.helpers)}
    filled = {at: column for at, column in enumerate(table.columns) if _has_text(column)}
    own = [column for at, column in filled.items() if at not in read]
    return own or list(filled.values())


def _labels(naming: list[Column], room: int) -> list[_Shown]:
    """As many of the naming columns as fit, from the left."""
    own = naming[0].numbers is None if naming else False
    labels: list[_Shown] = []
    for column in naming:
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
