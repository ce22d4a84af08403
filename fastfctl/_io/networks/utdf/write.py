"""A UTDF file with a new plan. Only the cells of its timing change, and no other byte."""

import contextlib
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from fastfctl._io.networks.utdf.controllers import phase_columns, read_controller
from fastfctl._io.networks.utdf.rules import controller_in
from fastfctl._io.networks.utdf.sections import (
    BadNode,
    Cells,
    Export,
    node_name,
    read_sections,
    rows_of,
)
from fastfctl._io.utdf_text import delimiter_of
from fastfctl.traffic._retiming.controllers import DECIMALS, Change, Controller, Span
from fastfctl.traffic._retiming.origin import Origin
from fastfctl.traffic._streets.layout import Streets

# A cell by its section, controller, record in lower case, and column.
_Place = tuple[str, str, str, str]

_NUMBER = re.compile(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?")


class Stored(NamedTuple):
    """The bytes of a file, and a codec that decodes and encodes them without any loss."""

    data: bytes
    codec: str


class UtdfOrigin(Origin):
    """A UTDF file, and the places of the groups that each of its controllers runs."""

    def __init__(self, stored: Stored, groups: Mapping[str, list[int]], mean_greens: bool) -> None:
        self._stored = stored
        self._groups = groups
        self.has_mean_greens = mean_greens

    @property
    def _text(self) -> str:
        return self._stored.data.decode(self._stored.codec, "surrogateescape")

    def controllers(self, streets: Streets, min_green: float) -> tuple[list[Controller], list[str]]:
        if self.has_mean_greens:
            raise ValueError(
                "a plan changes the programmed splits: read the file without mean greens"
            )
        export = read_sections(self._text)
        controllers = [
            controller_in(export, name, streets, places, min_green)
            for name, places in self._groups.items()
        ]
        notes = [
            "The saturation flows of permitted turns and turns on red are kept as the file has "
            "them, though they depend on the timing: let Synchro compute them again."
        ]
        if locked := [controller.name for controller in controllers if controller.is_locked]:
            notes.append(
                "These controllers are locked, or their limits cannot be read, so they keep their "
                f"timing: {', '.join(locked)}."
            )
        return controllers, notes

    def check_writable(self) -> None:
        """It needs nothing."""

    def written(self, changes: Sequence[tuple[Controller, Change]], streets: Streets) -> bytes:
        text = self._text
        export = read_sections(text)
        values: dict[_Place, float] = {}
        for controller, change in changes:
            if not change.is_none:
                values.update(_new_values(export, controller.name, change))

        # Every other piece is a line, and those between are their ends.
        pieces = re.split(r"(\r\n|\r|\n)", text)
        delimiter = delimiter_of(text)
        timing_rows = [row for row in rows_of(text) if row[1] in ("timeplans", "phases")]
        has_commas = any(re.fullmatch(r"\d+,\d+", cell) for *_, row in timing_rows for cell in row)
        for number, section, header, row in timing_rows:
            named = dict(zip(header, row, strict=False))
            key = section, node_name(named.get("INTID", "")), named.get("RECORDNAME", "").casefold()
            cells = pieces[2 * (number - 1)].split(delimiter)
            for place, column in enumerate(header[: len(cells)]):
                if (*key, column) in values:
                    cells[place] = _replaced(cells[place], values[(*key, column)], has_commas)
            pieces[2 * (number - 1)] = delimiter.join(cells)
        return "".join(pieces).encode(self._stored.codec, "surrogateescape")


def _replaced(cell: str, value: float, has_commas: bool) -> str:
    """A cell with another number. Its star, quotes and spaces stay, and so does an equal number."""
    found = _NUMBER.search(cell)
    if found is None or float(found[0].replace(",", ".")) == round(value, DECIMALS):
        return cell
    text = f"{value:.{DECIMALS}f}".rstrip("0").rstrip(".")
    return (
        cell[: found.start()] + text.replace(".", "," if has_commas else ".") + cell[found.end() :]
    )


def _new_values(export: Export, name: str, change: Change) -> Iterator[tuple[_Place, float]]:
    """The timing records of one controller under its new plan."""
    cycle = change.new.cycle
    offset = change.time(export.timeplans[name].number("Offset", low=-math.inf) or 0.0)
    yield ("timeplans", name, "cycle length", "DATA"), cycle
    yield ("timeplans", name, "offset", "DATA"), offset

    cells = export.phases.get(name, Cells())
    phases = read_controller(export, name, mean_greens=False).phases
    for number, column in phase_columns(cells).items():
        old = phases[number]
        new = change.span(old)
        times = {"start": new.start, "end": new.start + new.length}
        # These two lie a clearance before the end: that of the vehicles, and of the pedestrians.
        for record in ("yield", "yield170"):
            if (time := _stated(cells, record, column)) is not None:
                times[record] = times["end"] - round(sum(old) - time, DECIMALS) % change.old.cycle
        times |= {f"local{record}": time - offset for record, time in times.items()}
        for record, time in times.items():
            yield ("phases", name, record, column), round(time % cycle, DECIMALS) % cycle
        for record, green in _greens(cells, column, old, new).items():
            yield ("phases", name, record, column), green


def _greens(cells: Cells, column: str, old: Span, new: Span) -> dict[str, float]:
    """The programmed green of a phase, and the mean green, which keeps its share of that."""
    longest = _stated(cells, "MaxGreen", column)
    if longest is None:
        return {}
    greens = {"maxgreen": longest + new.length - old.length}
    mean = _stated(cells, "ActGreen", column)
    if mean == longest:
        greens["actgreen"] = greens["maxgreen"]
    elif mean is not None and longest > 0:
        greens["actgreen"] = round(mean * max(greens["maxgreen"], 0.0) / longest, 1)
    return greens


def _stated(cells: Cells, record: str, column: str) -> float | None:
    """A cell's number, or None if it has none. Such a cell stays as it is."""
    with contextlib.suppress(BadNode):
        return cells.number(record, column, low=-math.inf)
    return None
