"""From what was counted to the flow rate of the peak: counting intervals and peak hour factors."""

import datetime
import itertools
import math
import re

import numpy as np

from fastfctl._io.tables.field import Field, listed, squashed
from fastfctl._io.tables.fields import COUNTED, FLOW, PERCENT
from fastfctl._io.tables.rows import text_of
from fastfctl._io.tables.table import Table

PEAK_HOUR_FACTOR = Field(
    "peak_hour_factor",
    listed("PHF, peak hour factor PHF, PHF peak hour factor, peak hr factor, pk hr factor"),
    default=math.nan,
    usual=(0, 1),
    other_units=(PERCENT,),
)
# The factor is the hour's count over four times that of its busiest quarter.
_LEAST_FACTOR = 0.25

_MINUTES_AN_HOUR = 60
_CLOCK = re.compile(r"(?<![\d:.])(\d{1,2})[:h](\d\d)(?::\d\d)?(?![\d:])")
# Under a heading that speaks of time, 0715 and 7.15 are times too.
_BARE_CLOCK = re.compile(r"(?<![\d:./])(\d{1,2})\.?([0-5][05])(?![\d:./])")
_OF_TIME = re.compile(r"time|interval|start|begin|end|from|to$|period|zeit|tijd|heure")
_OF_SECONDS = re.compile(r"green|lost|cycle|yellow|red|travel|walk|split|phase|clear")
_OF_DURATION = re.compile(r"(?:count(?:ing)?)?(?:interval|duration|bin|minutes)|countperiod")
_MINUTES = re.compile(r"(5|10|15|20|30)(?: ?-?min\w*)?")
# The rows in which times are looked for: a day's counts at a junction, many times over.
_ROWS_TRIED = 4096


def make_hourly(table: Table) -> None:
    """Turn counts into an hourly rate, and an hour's volume into the rate of its peak."""
    meaning = table.meaning("flow")
    if meaning and meaning.unit is COUNTED:
        heading = table.heading("flow")
        minutes, source = counting_interval(table)
        if minutes:
            factor = _MINUTES_AN_HOUR / minutes
            table.noticed.add(source)
            note = f"by column {table.columns[source].name!r}, {heading!r} counts {minutes} minutes"
            flow = table.numbers["flow"] * factor
            table.adjust("flow", flow, f"{note}: flow is that times {factor:g}")
        else:
            advice = "for another interval, call it 'flow (veh/15 min)' or the like"
            table.notes.append(f"column {heading!r} is taken for the count of an hour: {advice}")
    if table.meaning(PEAK_HOUR_FACTOR.name):
        _apply_peak_hour_factor(table)


def _apply_peak_hour_factor(table: Table) -> None:
    """Divide the flow by the factor, unless it is the rate of the peak already."""
    heading = table.heading(PEAK_HOUR_FACTOR.name)
    reason = _why_already_peak(table)
    if reason:
        table.noticed.add(table.positions[PEAK_HOUR_FACTOR.name])
        table.notes.append(f"column {heading!r} is not used: {reason}")
        return
    flow = table.numbers["flow"]
    has_flow = flow > 0  # without any, the factor is 0/0
    factor = table.read(PEAK_HOUR_FACTOR, needed=has_flow)
    if not table.meaning(PEAK_HOUR_FACTOR.name):
        return  # it holds no numbers, and is named as unused
    is_possible = (factor >= _LEAST_FACTOR) & (factor <= 1)
    for row in np.flatnonzero(has_flow & ~is_possible & ~np.isnan(factor)).tolist():
        table.mark([row], f"{heading} must be from {_LEAST_FACTOR} to 1, got {factor[row]:g}")
    lacking = [
        row for row in np.flatnonzero(has_flow & np.isnan(factor)) if not table.problems[row]
    ]
    if lacking:
        table.notes.append(
            f"{table.places(np.array(lacking))}: {heading!r} is empty, and is taken as 1"
        )
    if np.any(has_flow & is_possible & (factor < 1)):
        volume = table.heading("flow")
        note = f"flow is {volume!r} over {heading!r}, the rate of the busiest 15 minutes"
        table.adjust("flow", flow / np.where(is_possible, factor, 1.0), note)


def _why_already_peak(table: Table) -> str:
    """Why a peak hour factor does not apply to the table's flow, or "" if it does."""
    meaning = table.meaning("flow")
    heading = table.heading("flow")
    if meaning is None:
        return ""
    if "flow" in table.adjusted and meaning.unit and not meaning.unit.times:
        return f"{heading!r} is for a part of the hour already"
    names = [column.name for column in table.columns]
    beside_a_volume = any(
        "vol" in other.name and "vol" not in meaning.name
        for other in table.search.matches(FLOW, names).values()
    )
    if meaning.name in FLOW.preferred or meaning.name.startswith("flow rate") or beside_a_volume:
        return f"{heading!r} is taken to hold it already; a column called 'volume' is divided by it"
    return ""


def counting_interval(table: Table) -> tuple[int, int]:
    """The minutes that a row stands for, if a column shows less than an hour, and its position.

    Else the minutes are 0. It may give the length, or both ends of each interval, or times
    that follow one another.
    """
    rows = table.traffic_rows()[:_ROWS_TRIED].tolist()
    timed: dict[int, list[list[int]]] = {}
    for at, column in enumerate(table.columns):
        name = squashed(column.name)
        if column.numbers is not None or not rows or _OF_SECONDS.search(name):
            continue
        cells = [column.cells[row] for row in rows]
        length = _MINUTES.fullmatch(text_of(cells[0]))
        if length and _OF_DURATION.match(name) and len(set(cells)) == 1:
            return int(length[1]), at
        is_of_time = _OF_TIME.search(name) is not None
        if _times(cells[0], is_of_time):
            timed[at] = [_times(cell, is_of_time) for cell in cells]
    if not timed:
        return 0, 0
    table.noticed.update(timed)
    by_row = [sorted(set(sum(times, []))) for times in zip(*timed.values(), strict=True)]
    times = by_row[0] if len(by_row[0]) > 1 else sorted(set(itertools.chain(*by_row)))
    steps = {later - earlier for earlier, later in itertools.pairwise(times)}
    minutes = min(steps, default=0)
    is_interval = _MINUTES.fullmatch(str(minutes)) is not None
    return (minutes if is_interval else 0), min(timed)


def _times(cell: object, is_of_time: bool) -> list[int]:
    """The times of day in a cell, in minutes."""
    if isinstance(cell, datetime.datetime | datetime.time):
        # A spreadsheet's sums of times fall a little short.
        return [cell.hour * _MINUTES_AN_HOUR + round(cell.minute + cell.second / 60)]
    text = text_of(cell)
    found = _CLOCK.findall(text) or (_BARE_CLOCK.findall(text) if is_of_time else [])
    return [int(hour) * _MINUTES_AN_HOUR + int(minute) for hour, minute in found]
