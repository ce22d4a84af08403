"""The optional columns that can be misread: the analysis period, the storage, a permitted green."""

import math

import numpy as np

from fastfctl._io.tables.field import Field
from fastfctl._io.tables.fields import STORAGE_LENGTHS
from fastfctl._io.tables.table import Table

# Up to here, a period without a unit is more likely in minutes or hours than in seconds.
LONGEST_IN_MINUTES = 60


def check_period(table: Table) -> None:
    """Refuse the rows whose period has no unit, and is too short to be in seconds."""
    meaning = table.meaning("period_s")
    if meaning is None or meaning.unit or meaning.name.startswith(("period_s", "period sec")):
        return
    period = table.numbers["period_s"]
    heading = table.heading("period_s")
    is_given = np.isfinite(table.typed("period_s"))
    is_short = (period <= LONGEST_IN_MINUTES) | (period < table.numbers["cycle"])
    advice = f"write it in seconds, or call the column '{heading} (min)' or '{heading} (h)'"
    for row in np.flatnonzero(is_given & is_short).tolist():
        table.mark([row], f"an analysis period of {period[row]:g} seconds is too short: {advice}")


def is_length(table: Table, field: Field) -> bool:
    """Whether a field is read from a column that is called a length."""
    meaning = table.meaning(field.name)
    return meaning is not None and meaning.name in STORAGE_LENGTHS


def check_storage(table: Table) -> None:
    """Take a bay of length 0 for none, as Synchro does, and leave out lengths without a unit."""
    meaning = table.meaning("storage")
    if meaning is None:
        return
    storage = table.numbers["storage"]
    if meaning.name in STORAGE_LENGTHS and not meaning.unit:
        heading = table.heading("storage")
        advice = f"call it '{heading} (ft)' or '{heading} (m)'"
        table.notes.append(f"column {heading!r} is not used, since it has no unit: {advice}")
        table.numbers["storage"] = np.full(len(table), math.nan)
    elif np.any(storage == 0):
        note = f"{table.places(np.flatnonzero(storage == 0))}: a storage of 0 is taken for no bay"
        table.adjust("storage", np.where(storage == 0, math.nan, storage), note)


def check_permitted(table: Table) -> None:
    """Leave out a permitted saturation flow in the rows that have no permitted green."""
    if "permitted_green" not in table.numbers:
        return
    has_green = table.numbers["permitted_green"] > 0
    rate = table.numbers["permitted_saturation_flow"]
    heading = table.heading("permitted_saturation_flow")
    if heading and not has_green.any() and np.any(rate > 0):
        table.notes.append(f"column {heading!r} is not used, since no row has a permitted_green")
    table.numbers["permitted_saturation_flow"] = np.where(has_green, rate, math.nan)
    table.numbers["permitted_green"] = np.where(
        has_green, table.numbers["permitted_green"], math.nan
    )
