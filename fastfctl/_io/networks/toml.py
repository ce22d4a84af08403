"""A network described in TOML, in seconds and vehicles an hour."""

import difflib
import math
import re
import tomllib
import unicodedata
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from fastfctl._analysis.networks.network import Network
from fastfctl._io.tables.delimited import decoded
from fastfctl._kernels.laws.fitting import least_variance
from fastfctl._models.laws import Law
from fastfctl._models.network import MAX_TRAVEL
from fastfctl._models.pattern import MAX_CYCLE
from fastfctl.traffic._units import SlotUnits, arrival_law

VERSION = 1

# Chosen limits, each far past any real street. Flows are in vehicles an hour.
MAX_BYTES = 1_000_000
_MIN_SATURATION_FLOW = 10
_MAX_SATURATION_FLOW = 100_000
_MAX_FLOW = 1_000_000
_MAX_DISPERSION = 50
_MAX_NUMBER_AS_NAME = 1e18

# Room for the rounding of floats: in a number of slots, and in the least dispersion.
_SLOT_TOLERANCE = 1e-9
_DISPERSION_TOLERANCE = 1e-12

# The most characters of the file that an error repeats or matches against the known keys.
_VALUE_SHOWN = 60
_LINE_SHOWN = 80
_KEY_MATCHED = 40

_FILE_KEYS = ("version", "cycle", "saturation_flow", "signal", "link")
_SIGNAL_KEYS = ("name", "green", "start", "flow", "dispersion", "junction")
_LINK_KEYS = ("from", "to", "travel", "share")


class Rounding(NamedTuple):
    """A time that is not a whole number of slots, as given and as used, in seconds."""

    what: str
    given: float
    used: float


class Description(NamedTuple):
    """What a network file holds, and what its user should be told about reading it."""

    network: Network
    units: SlotUnits
    junctions: list[list[Hashable]]  # the names of the signals of each
    roundings: list[Rounding]
    notes: list[str]


def _shown(value: object) -> str:
    """A value of the file, short enough for an error."""
    try:
        return repr(value)[:_VALUE_SHOWN]
    except ValueError:
        return "a number too long to print"


class _Entry:
    """One table of the file. Its errors call it `place`."""

    def __init__(self, table: dict[str, Any], place: str, keys: tuple[str, ...]) -> None:
        self.table = table
        self.place = place
        for key in table:
            if key not in keys:
                close = difflib.get_close_matches(key[:_KEY_MATCHED].lower(), keys, 1)
                hint = f"did you mean {close[0]}?" if close else f"the keys are {', '.join(keys)}"
                raise ValueError(f"{place} has the unknown key {_shown(key)}: {hint}")

    def _get(self, key: str, default: float | None = None) -> Any:
        """The value of a key, which is required unless it has a default."""
        if key not in self.table and default is None:
            raise ValueError(f"{self.place} needs the key {key}")
        return self.table.get(key, default)

    def number(self, key: str, low: float, high: float, default: float | None = None) -> float:
        """A number from `low` to `high`."""
        value = self._get(key, default)
        if type(value) not in (int, float):
            raise ValueError(
                f"{key} of {self.place} must be a number, without quotes or a unit, "
                f"got {_shown(value)}"
            )
        if not low <= value <= high:
            raise ValueError(
                f"{key} of {self.place} must be from {low:.10g} to {high:.10g}, got {_shown(value)}"
            )
        return float(value)

    def name(self, key: str) -> str:
        """A text or a whole number as a name, spelled so that names which look alike are equal."""
        value = self._get(key)
        is_number = type(value) is int and abs(value) < _MAX_NUMBER_AS_NAME
        text = ""
        if is_number or type(value) is str:
            text = " ".join(str(value).split())
        has_control_character = any(unicodedata.category(letter) == "Cc" for letter in text)
        if not text or has_control_character:
            raise ValueError(f"{key} of {self.place} must be a name in quotes, got {_shown(value)}")
        return unicodedata.normalize("NFC", text)

    def entries(self, key: str, keys: tuple[str, ...]) -> list["_Entry"]:
        """The tables under the headings [[key]], each of which may have the given keys."""
        tables = self.table.get(key, [])
        if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
            raise ValueError(
                f"each {key} must be a table under its own heading [[{key}]], in double brackets"
            )
        return [
            _Entry(table, f"{key} number {count}", keys) for count, table in enumerate(tables, 1)
        ]


class _Clock:
    """Rounds seconds to whole slots, and keeps a list of what that changed."""

    def __init__(self, units: SlotUnits) -> None:
        self.units = units
        self.roundings: list[Rounding] = []

    def whole_slots(self, what: str, seconds: float, least: int = 0) -> int:
        """The nearest number of slots, where a half goes up."""
        slots = math.floor(self.units.to_slots(seconds) + 0.5 + _SLOT_TOLERANCE)
        if slots < least:
            raise ValueError(
                f"{what} is {seconds:g} s, too short for one vehicle, "
                f"which needs {self.units.slot:.3g} s"
            )
        used = self.units.to_seconds(slots)
        if not math.isclose(used, seconds, rel_tol=_SLOT_TOLERANCE):
            self.roundings.append(Rounding(what, seconds, used))
        return slots


def read_network(data: bytes, encoding: str | None = None) -> Description:
    """Check a file's content and build its network. A fault is a `ValueError` with its place."""
    document, notes = _parsed(data, encoding)
    _check_version(document.get("version"))
    file = _Entry(document, "the file", _FILE_KEYS)
    units = SlotUnits(file.number("saturation_flow", _MIN_SATURATION_FLOW, _MAX_SATURATION_FLOW))
    clock = _Clock(units)
    cycle = file.number("cycle", 0, units.to_seconds(MAX_CYCLE))
    network = Network(clock.whole_slots("the cycle", cycle, least=1))

    junctions: dict[str, list[Hashable]] = {}
    for entry in file.entries("signal", _SIGNAL_KEYS):
        name = _add_signal(network, entry, clock, cycle)
        if "junction" in entry.table:
            junctions.setdefault(entry.name("junction"), []).append(name)
    if not network.signals:
        raise ValueError("the file has no [[signal]]")
    for entry in file.entries("link", _LINK_KEYS):
        _add_link(network, entry, clock)
    return Description(network, units, list(junctions.values()), clock.roundings, notes)


def _parsed(data: bytes, encoding: str | None) -> tuple[dict[str, Any], list[str]]:
    """The TOML document in some bytes, and notes on how they were decoded."""
    if len(data) > MAX_BYTES:
        raise ValueError(
            f"the file is past the limit of {MAX_BYTES:,} bytes: "
            "build so large a network with ff.Network"
        )
    text, notes = decoded(data, encoding)
    # Editors leave byte order marks, no-break spaces, end-of-file marks and their own line ends.
    text = text.replace("\ufeff", "").replace("\xa0", " ").rstrip("\x1a\0")
    text = re.sub("\r+\n?", "\n", text)
    try:
        return tomllib.loads(text), notes
    except RecursionError:
        raise ValueError("the file is not a network: its brackets are nested too deeply") from None
    except ValueError as error:
        message = f"the file is not valid TOML: {error}"
        place = re.search(r"at line (?P<line>\d+)", str(error))
        if place:
            line = text.split("\n")[int(place["line"]) - 1]
            message += f": {line[:_LINE_SHOWN]!r}"
        raise ValueError(message) from None


def _check_version(version: object) -> None:
    """Refuse a file of another format version, or of none."""
    if type(version) not in (int, float) or version != VERSION:
        found = "has none" if version is None else f"has version = {_shown(version)}"
        raise ValueError(
            f"this fastfctl reads network files that start with version = {VERSION}, "
            f"and the file {found}"
        )


def _add_signal(network: Network, entry: _Entry, clock: _Clock, cycle: float) -> str:
    """Add the signal of one table, and return its name. `cycle` is in seconds."""
    name = entry.name("name")
    entry.place = f"signal {name!r}"
    green = entry.number("green", 0, cycle)
    green_slots = clock.whole_slots(f"green of {entry.place}", green, least=1)
    start = entry.number("start", -cycle, cycle, default=0.0) % cycle
    start_slots = clock.whole_slots(f"start of {entry.place}", start)
    network.add_signal(name, green_slots, start_slots, _outside_arrivals(entry, clock.units))
    return name


def _outside_arrivals(entry: _Entry, units: SlotUnits) -> Law | None:
    """The law of a signal's arrivals from outside the network, if it has any."""
    mean = units.mean_arrivals(entry.number("flow", 0, _MAX_FLOW, default=0.0))
    variance = float(least_variance(np, mean))
    least_dispersion = variance / mean - _DISPERSION_TOLERANCE if variance else 0.0
    dispersion = entry.number("dispersion", least_dispersion, _MAX_DISPERSION, default=1.0)
    return arrival_law(mean, dispersion) if mean else None


def _add_link(network: Network, entry: _Entry, clock: _Clock) -> None:
    """Add the link of one table."""
    source = entry.name("from")
    target = entry.name("to")
    entry.place = f"the link from {source!r} to {target!r}"
    travel = entry.number("travel", 0, clock.units.to_seconds(MAX_TRAVEL))
    travel_slots = clock.whole_slots(f"travel of {entry.place}", travel)
    network.add_link(source, target, travel_slots, entry.number("share", 0, 1, default=1.0))
