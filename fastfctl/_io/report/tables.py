"""The tables of the page. The last of the analyses is the present one, and a first is "before"."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from fastfctl._io.report.cells import delay_text, number_text
from fastfctl._io.report.markup import tag
from fastfctl.traffic._streets.analysis import NetworkAnalysis

Columns = Mapping[str, Any]

# The rows of the short lists.
_WORST = 10

# A bay counts as overflowing from this share of the cycles: its 95th percentile is then too long.
_OVERFLOWING = 0.05


class _Column(NamedTuple):
    """A heading, the values that the column sorts by, and the text of a row."""

    heading: str
    values: Sequence[Any]
    text: Callable[[int], str] | None = None


def _numbers(heading: str, values: Any, form: str) -> _Column:
    return _Column(heading, values, lambda row: number_text(values[row], form))


def _delays(heading: str, columns: Columns, name: str) -> _Column:
    values = columns[f"{name}_s"]
    errors = columns[f"{name}_error_s"]
    return _Column(heading, values, lambda row: delay_text(values[row], errors[row]))


def _before_and_after(
    heading: str, sides: Sequence[Columns], column: Callable[[str, Columns], _Column]
) -> list[_Column]:
    """One column for each analysis."""
    endings = [""] if len(sides) == 1 else [", before", ", after"]
    return [column(heading + it, side) for it, side in zip(endings, sides, strict=True)]


def _peak_delays(sides: Sequence[Columns]) -> list[_Column]:
    return _before_and_after(
        "Peak delay (s)", sides, lambda it, of: _delays(it, of, "period_delay")
    )


def _table(name: str, columns: Sequence[_Column], rows: Iterable[int]) -> Element:
    """A table that the page's script can sort."""

    def cell(column: _Column, row: int) -> Element:
        value = column.values[row]
        if column.text is None:
            return tag("td", value, cls="text")
        # As JavaScript reads numbers.
        key = "Infinity" if value == math.inf else f"{value:.6g}"
        return tag("td", column.text(row), data_value=key)

    headings = (
        tag("th", tag("button", it.heading), scope="col", cls="number" if it.text else "text")
        for it in columns
    )
    body = (tag("tr", (cell(column, row) for column in columns)) for row in rows)
    table = tag("table", tag("thead", tag("tr", headings)), tag("tbody", body), id=name)
    return tag("div", table, cls="scrolling")


def _worst_first(values: Any) -> list[int]:
    """The rows from the largest value down, with NaN last."""
    return np.argsort(-np.asarray(values), kind="stable").tolist()


def _group_columns(analyses: Sequence[NetworkAnalysis]) -> list[_Column]:
    """The columns that every table of groups starts with."""
    now = analyses[-1].groups
    return [
        _Column("Lane group", now["name"]),
        _Column("Junction", now["junction"]),
        _numbers("Flow (veh/h)", now["flow"], ".0f"),
        _numbers("Load", now["load"], ".2f"),
    ]


def worst_groups(analyses: Sequence[NetworkAnalysis]) -> Element:
    """The groups with traffic that have the longest delays."""
    now = analyses[-1].groups
    rows = [row for row in _worst_first(now["period_delay_s"]) if now["flow"][row] > 0]
    columns = [*_group_columns(analyses), *_peak_delays([it.groups for it in analyses])]
    return _table("worst", [*columns, _Column("Status", now["status"])], rows[:_WORST])


def overflowing_bays(analyses: Sequence[NetworkAnalysis]) -> Element:
    """The groups whose queue passes its storage the furthest, or a sentence if there are none."""
    now = analyses[-1].groups
    groups = analyses[-1].streets.groups
    rooms = np.array([group._room(group.storage) for group in groups])
    filled = now["period_back_of_queue_p95"] / np.maximum(rooms, 1)
    # Over capacity every queue overflows in the end, so there the peak decides.
    overflows = np.where(now["load"] < 1, now["prob_spillback"] >= _OVERFLOWING, filled > 1)
    rows = [row for row in _worst_first(filled) if overflows[row]]
    if not rows:
        if all(group.storage is None for group in groups):
            return tag("p", "The network gives no storage, so no overflow is known.")
        return tag("p", f"No queue passes its storage in {_OVERFLOWING:.0%} of the cycles or more.")
    columns = [
        *_group_columns(analyses),
        _numbers("Room (veh)", rooms, ".0f"),
        _numbers("95% back of queue, end of peak", now["period_back_of_queue_p95"], ".0f"),
        *_before_and_after(
            "Cycles that overflow",
            [it.groups for it in analyses],
            lambda heading, of: _numbers(heading, of["prob_spillback"], ".0%"),
        ),
    ]
    return _table("bays", columns, rows)


def all_groups(analyses: Sequence[NetworkAnalysis]) -> Element:
    """Every group, the worst first."""
    now = analyses[-1].groups
    remarks = [error or note for error, note in zip(now["error"], now["note"], strict=True)]
    columns = [
        *_group_columns(analyses),
        *_peak_delays([it.groups for it in analyses]),
        _delays("Long-run delay (s)", now, "mean_delay"),
        _numbers("95% back of queue", now["back_of_queue_p95"], ".0f"),
        _numbers("Cycles that overflow", now["prob_spillback"], ".0%"),
        _Column("Level", now["level_of_service"]),
        _Column("Status", now["status"]),
        *[_Column("Remark", remarks)] * any(remarks),
    ]
    return _table("groups", columns, _worst_first(now["period_delay_s"]))


def all_junctions(analyses: Sequence[NetworkAnalysis]) -> Element:
    """Every junction, the worst first."""
    now = analyses[-1].junctions
    columns = [
        _Column("Junction", now["junction"]),
        _numbers("Flow (veh/h)", now["flow"], ".0f"),
        *_peak_delays([it.junctions for it in analyses]),
        _delays("Long-run delay (s)", now, "mean_delay"),
        _Column("Level", now["level_of_service"]),
        _Column("Status", now["status"]),
    ]
    return _table("junctions", columns, _worst_first(now["period_delay_s"]))
