"""Reads a table of lane groups, and brings its numbers to what the model takes."""

from collections.abc import Sequence

from fastfctl._io.tables.field import Field
from fastfctl._io.tables.fields import COUNTED, LANES
from fastfctl._io.tables.lane_groups import asides, flows, optional, timing
from fastfctl._io.tables.read import read_table
from fastfctl._io.tables.table import Table

_HELPERS = (LANES, flows.PEAK_HOUR_FACTOR, *timing.FIELDS)


def read_lane_groups(path: str, fields: Sequence[Field], **options: str | None) -> Table:
    """The table of `read_table`, whose `notes` say what was made of it.

    Flows are for an hour and for the whole group, and greens are effective ones. Totals and notes
    are set aside.
    """
    table = read_table(path, fields, helpers=_HELPERS, **options)  # type: ignore[arg-type]
    asides.set_aside(table)
    for field in fields:
        _note_source(table, field)
    flows.make_hourly(table)
    if "green" in table.numbers:
        timing.make_green_effective(table)
    optional.check_period(table)
    optional.check_storage(table)
    optional.check_permitted(table)
    return table


def _note_source(table: Table, field: Field) -> None:
    """Say which column a field is read from and in which unit, unless that is plain."""
    meaning = table.meaning(field.name)
    if meaning is None:
        return
    heading = table.heading(field.name)
    names = [column.name for column in table.columns]
    rivals = [at for at in table.search.matches(field, names) if at != table.position(field.name)]
    table.noticed.update(rivals)
    if rivals:
        others = " or ".join(repr(names[at]) for at in rivals)
        table.notes.append(f"{field.name} is read from column {heading!r}, not {others}")

    unit = meaning.unit
    if unit and meaning.is_converted and unit is not COUNTED:
        note = f"column {heading!r} is in {unit.name}: {field.name} is that"
        if unit.factor != 1:
            is_whole = unit.factor > 1
            note += f" times {unit.factor:g}" if is_whole else f" over {1 / unit.factor:g}"
        if unit.times:
            source = table.heading(unit.times.name)
            lacking = f"{unit.times.name}, for which there is no column"
            note += f"{',' * (unit.factor != 1)} times {repr(source) if source else lacking}"
        table.adjust(field.name, table.numbers[field.name], note)
    elif not rivals and meaning.name in (*field.fallbacks, *field.aliases * field.lenient):
        in_unit = f", in {field.units[0]}" if field.units else ""
        if not (timing.is_split(table, field) or optional.is_length(table, field)):
            table.notes.append(f"column {heading!r} is read as {field.name}{in_unit}")
