"""Questions the values that are possible, but more likely in another unit or for another thing.

The bounds are rules of thumb, well outside what signals commonly have. They change no answer.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastfctl._io.tables.fields import LANES
from fastfctl._io.tables.lane_groups import flows, optional, timing
from fastfctl._io.tables.rows import text_of
from fastfctl._io.tables.table import Table


class _Plausible(NamedTuple):
    """The sizes that pass without a question, and what to ask about others."""

    low: float
    high: float
    question: str


_IN_SECONDS = "is it in seconds?"
_OF_ONE_PHASE = "is it that of one phase, in seconds?"
_PLAUSIBLE = {
    "saturation_flow": _Plausible(100, 20_000, "is it in vehicles an hour of green?"),
    "green": _Plausible(1, 300, "is it in seconds? A share of the cycle is called 'g/C'"),
    "cycle": _Plausible(15, 360, _IN_SECONDS),
    "lanes": _Plausible(1, 8, "is it the number of lanes?"),
    "dispersion": _Plausible(0, 10, "is it the variance over the mean?"),
    "period_s": _Plausible(optional.LONGEST_IN_MINUTES + 1, 86_400, "is the period in seconds?"),
    "platoon_ratio": _Plausible(0, 2.5, "is it an arrival type, or a percentage?"),
    "storage": _Plausible(1, 40, "is it a length? Then call it 'storage (ft)' or 'storage (m)'"),
    "stop_delay": _Plausible(0, 20, "is it the seconds that one stop adds?"),
    flows.PEAK_HOUR_FACTOR.name: _Plausible(0.5, 1, "is it the peak hour factor?"),
    timing.YELLOW.name: _Plausible(0, 8, _OF_ONE_PHASE),
    timing.ALL_RED.name: _Plausible(0, 8, _OF_ONE_PHASE),
    timing.LOST_TIME.name: _Plausible(0, 10, _OF_ONE_PHASE),
}
# A lane discharges some 1,500 to 2,200 vehicles an hour.
_ONE_LANE = (1_400, 2_200)
_MOST_A_LANE = 2_600
# A flow of this many times the saturation flow is more likely that of a day.
_MOST_FLOW = 2

# What a title or a note may say of a field, and how to say it in the table.
_REMARKS = {
    "flow": (
        re.compile(r"\b(?:5|10|15|20|30|fifteen)[ -]?min|quarter[ -]hour", re.IGNORECASE),
        "counts need a heading such as 'flow (veh/15 min)'",
    ),
    "saturation_flow": (
        re.compile(r"per lane|/ ?(?:ln|lane)\b|ph(?:g)?pl", re.IGNORECASE),
        "a value for one lane needs a heading such as 'saturation flow per lane'",
    ),
    flows.PEAK_HOUR_FACTOR.name: (
        re.compile(r"\bPHF\b|peak[ -]hour factor", re.IGNORECASE),
        "a peak hour factor needs a column 'PHF'",
    ),
}
_REMARKS_READ = 100
_CHARACTERS_SHOWN = 60


def doubts(table: Table) -> Iterator[str]:
    """A question for each kind of implausible value in the rows that are answered."""
    rows = table.sound_rows()
    for name, (low, high, question) in _PLAUSIBLE.items():
        values = table.numbers[name] if name in table.adjusted else table.typed(name)
        odd = rows[((values < low) & (values > 0) | (values > high))[rows]]
        if len(odd):
            value = f"{table.heading(name)!r} is {values[odd[0]]:g}"
            yield f"{table.places(odd)}: {value}, which is unusual: {question}"
    yield from _saturation_flows(table, rows)
    yield from _flows(table, rows)
    yield from _remarks(table)


def _saturation_flows(table: Table, rows: np.ndarray) -> Iterator[str]:
    """Questions about saturation flows that do not fit the number of lanes."""
    lanes = table.read(LANES, needed=False)
    heading = table.heading("saturation_flow")
    saturation_flow = table.numbers["saturation_flow"]
    a_lane = saturation_flow / lanes
    fits_one_lane = (saturation_flow >= _ONE_LANE[0]) & (saturation_flow <= _ONE_LANE[1])
    renaming = f"if it is for one lane, call the column '{heading} per lane'"
    questions = {
        renaming: fits_one_lane & (lanes > 1),
        "is the number of lanes right?": (a_lane > _MOST_A_LANE) & bool(table.heading("lanes")),
    }
    for question, is_odd in questions.items():
        odd = rows[is_odd[rows]]
        if len(odd):
            first = odd[0]
            value = f"a saturation flow of {saturation_flow[first]:g}"
            share = f"{a_lane[first]:.0f} veh/h a lane"
            yield f"{table.places(odd)}: {value} is {share}, which is implausible: {question}"


def _flows(table: Table, rows: np.ndarray) -> Iterator[str]:
    """Questions about flows that may not be those of an hour."""
    heading = table.heading("flow")
    flow = table.numbers["flow"]
    meaning = table.meaning("flow")
    minutes, source = flows.counting_interval(table)
    if minutes and meaning and not meaning.unit:
        table.noticed.add(source)
        yield (
            f"column {table.columns[source].name!r} goes in steps of {minutes} minutes, "
            f"but {heading!r} is read as vehicles an hour: if it holds counts, "
            f"call it '{heading} (veh/{minutes} min)', and else '{heading} (veh/h)'"
        )
    odd = rows[(flow > _MOST_FLOW * table.numbers["saturation_flow"])[rows]]
    if len(odd):
        value = f"a flow of {flow[odd[0]]:g} is over {_MOST_FLOW} times the saturation flow"
        yield f"{table.places(odd)}: {value}: are both in vehicles an hour?"
    if len(rows) and 0 < flow[rows].max() < 1:
        yield f"every {heading!r} is below 1: is it in vehicles an hour?"


def _remarks(table: Table) -> Iterator[str]:
    """Questions about titles and notes that say what only a column or its heading can."""
    rows = np.flatnonzero(~table.is_traffic)[:_REMARKS_READ].tolist()
    notes = [text_of(" ".join(str(column.cells[row]) for column in table.columns)) for row in rows]
    for name, (pattern, advice) in _REMARKS.items():
        meaning = table.meaning(name)
        if meaning and (meaning.unit or name == flows.PEAK_HOUR_FACTOR.name):
            continue
        remark = next((text for text in (*table.titles, *notes) if pattern.search(text)), None)
        if remark:
            yield f"the remark {remark[:_CHARACTERS_SHOWN]!r} changes no number: {advice}"
