"""From a controller's times to the effective green: clearances, lost times and splits.

As in the Highway Capacity Manual, with Y the yellow and R the all-red:

    lost time       = start-up loss + Y + R - extension of the green into the yellow
    effective green = displayed green + Y + R - lost time = split - lost time

Synchro's adjustment is the start-up loss less the extension.
"""

import math

import numpy as np

from fastfctl._io.tables.field import Field, listed
from fastfctl._io.tables.fields import GREEN, SECONDS, SPLITS
from fastfctl._io.tables.header import PLAN_MARK
from fastfctl._io.tables.table import Table
from fastfctl.traffic._timing.phasing import LOST_TIME_A_PHASE


def _seconds(name: str, aliases: str) -> Field:
    """A time that a row may leave out."""
    return Field(name, listed(aliases), SECONDS, math.nan, usual=(-99, 999), lenient=True)


YELLOW = _seconds(
    "yellow",
    "yellow time, yellow change, yellow interval, yellow change interval, amber, amber time",
)._replace(fallbacks=("yel", "Y"))
ALL_RED = _seconds(
    "all_red", "all red time, all red interval, all red clearance, red clearance, red clear"
)._replace(fallbacks=("red clearance interval", "red clearance time", "AR"))
CLEARANCE = _seconds(
    "intergreen",
    "intergreen time, clearance, clearance time, clearance interval, change period, "
    "change interval, Y+AR, Y+R, Y+Rc, change period Y+Rc, yellow + all red, yellow + red",
)
LOST_TIME = _seconds("lost_time", "phase lost time, lost time per phase")._replace(
    fallbacks=("total lost time", "lost")
)
_ADJUSTMENT = _seconds("lost_time_adjust", "lost time adjustment, lost time adj")._replace(
    signed=True
)
_START_UP_LOSS = _seconds("start_up_lost_time", "start-up loss, start loss, start-up lost, l1")
_EXTENSION = _seconds(
    "extension_of_effective_green", "effective green extension, end gain, ext of eff green"
)
FIELDS = (YELLOW, ALL_RED, CLEARANCE, LOST_TIME, _ADJUSTMENT, _START_UP_LOSS, _EXTENSION)

# The manual's default for both the start-up loss and the extension, in seconds.
_USUAL_LAG = 2.0


def clearances(table: Table) -> np.ndarray:
    """The yellow and all-red of each row together, or NaN where it has neither."""
    parts = np.array([_yellow(table), table.read(ALL_RED)])
    summed = np.where(np.isnan(parts).all(axis=0), math.nan, np.nansum(parts, axis=0))
    whole = table.read(CLEARANCE)
    # Beside a yellow alone, "clearance" is short for the red clearance.
    meaning = table.meaning(CLEARANCE.name)
    if meaning and meaning.name.startswith("clearance") and not table.meaning(ALL_RED.name):
        whole = whole + np.nan_to_num(summed)
    return np.where(np.isnan(whole), summed, whole)


def _yellow(table: Table) -> np.ndarray:
    """The yellow. A column called "Y" is one only beside an all-red, and else a coordinate."""
    meaning = table.meaning(YELLOW.name)
    if meaning and meaning.name == "Y" and not table.meaning(ALL_RED.name):
        return np.full(len(table), math.nan)
    return table.read(YELLOW)


def _net_loss(table: Table) -> np.ndarray:
    """By how much each row's lost time exceeds its clearance, from the columns that say so."""
    start_up = np.nan_to_num(table.read(_START_UP_LOSS), nan=_USUAL_LAG)
    extension = np.nan_to_num(table.read(_EXTENSION), nan=_USUAL_LAG)
    adjustment = table.read(_ADJUSTMENT)
    return np.where(np.isnan(adjustment), start_up - extension, adjustment)


def _lost_times(table: Table) -> np.ndarray:
    """Each row's lost time, as given or from its clearance, or NaN."""
    given = table.read(LOST_TIME)
    return np.where(np.isnan(given), clearances(table) + _net_loss(table), given)


def lost_times(table: Table) -> np.ndarray:
    """Each row's lost time, or NaN. One that is worked out from the clearance gets a note."""
    lost = _lost_times(table)
    worked_out = np.isnan(table.read(LOST_TIME)) & ~np.isnan(lost) & table.is_traffic
    if worked_out.any():
        sources = _headings(table, *(field for field in FIELDS if field is not LOST_TIME))
        table.notes.append(f"the lost time of a phase is worked out from {sources}")
    table.mark(np.flatnonzero(lost < 0), "the lost time comes out negative")
    return lost


def is_split(table: Table, field: Field) -> bool:
    """Whether a field is read from a column of splits."""
    meaning = table.meaning(field.name)
    return meaning is not None and meaning.name in SPLITS


def make_green_effective(table: Table) -> None:
    """Turn a split, or a green beside its clearances, into the effective green."""
    meaning = table.meaning("green")
    heading = table.heading("green")
    if meaning is None:
        return
    is_plan = table.find(PLAN_MARK) is not None
    if is_plan or meaning.name in GREEN.preferred or meaning.name in _ratios():
        # Clearances cannot change an effective green.
        table.noticed.update(at for each in FIELDS if (at := table.position(each.name)) is not None)
        return
    typed = table.numbers["green"]
    if is_split(table, GREEN):
        green, note = _from_split(table, typed)
    else:
        green, note = _from_displayed(table, typed)
    table.mark(np.flatnonzero((green <= 0) & (typed > 0)), "the lost time leaves no green")
    # A green of 0 is none, and one of the whole cycle never ends.
    green = np.where((typed == 0) | (typed == table.numbers["cycle"]), typed, green)
    if np.array_equal(green, typed, equal_nan=True):
        table.notes += [f"{heading!r} is taken for the effective green: {note}"] * bool(note)
    else:
        table.adjust("green", green, note)


def _ratios() -> tuple[str, ...]:
    """The headings of g/C, which is by definition that of the effective green."""
    return tuple(heading for unit in GREEN.other_units for heading in unit.headings)


def _from_split(table: Table, split: np.ndarray) -> tuple[np.ndarray, str]:
    """The effective green of each split, and a note that says how it was found."""
    lost = _lost_times(table)
    is_unknown = np.isnan(lost) & table.is_traffic
    note = f"the effective green is {table.heading('green')!r} less the lost time"
    if (table.is_traffic & ~is_unknown).any():
        note += f", from {_headings(table, *FIELDS)}"
    if is_unknown.any():
        note += f", taken as {LOST_TIME_A_PHASE} s without a yellow, an all-red or a lost time"
    return split - np.where(is_unknown, LOST_TIME_A_PHASE, lost), note


def _from_displayed(table: Table, displayed: np.ndarray) -> tuple[np.ndarray, str]:
    """The effective green of each displayed one, and a note that says how it was found."""
    gain = clearances(table) - table.read(LOST_TIME)
    green = displayed + np.where(np.isnan(gain), -_net_loss(table), gain)
    sources = _headings(table, *FIELDS)
    if not sources:
        return green, ""
    if np.array_equal(green, displayed, equal_nan=True):
        return green, f"by {sources} alone, a phase loses as much as its clearance"
    note = f"the effective green is {table.heading('green')!r} plus clearance less lost time"
    return green, f"{note}, from {sources}; if it is effective already, call it 'effective green'"


def _headings(table: Table, *fields: Field) -> str:
    """The headings of those fields that were read, for a note."""
    read = [field for field in fields if table.position(field.name) in table.noticed]
    return ", ".join(repr(table.heading(field.name)) for field in read)
