"""A network described in TOML, in seconds and vehicles an hour."""

import difflib
import math
import re
import tomllib
import unicodedata
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from fastfctl._io.tables.delimited import decoded
from fastfctl._kernels.laws.fitting import least_variance
from fastfctl._models.laws import fit
from fastfctl._models.network import MAX_TRAVEL, Network
from fastfctl._models.pattern import MAX_CYCLE

VERSION = 1
MAX_BYTES = 1_000_000

_TOP = ("version", "cycle", "saturation_flow", "signal", "link")
_SIGNAL = ("name", "green", "start", "flow", "dispersion", "junction")
_LINK = ("from", "to", "travel", "share")


class Rounding(NamedTuple):
    """A time that is not a whole number of slots, in seconds."""

    what: str
    given: float
    used: float


class Description(NamedTuple):
    """A file's network, its slot in seconds, the signals of each junction, and what the reader should be told."""

    network: Network
    slot: float
    junctions: list[list[Hashable]]
    roundings: list[Rounding]
    notes: list[str]


def _shown(value: object) -> str:
    try:
        return repr(value)[:60]
    except ValueError:
        return "a number too long to print"


class _Entry:
    """One table of the file, whose errors say which it is."""

    def __init__(self, table: dict[str, Any], place: str, keys: tuple[str, ...]) -> None:
        self.table, self.place = table, place
        for key in table:
            if key not in keys:
                close = difflib.get_close_matches(key[:40].lower(), keys, 1)
                hint = f"did you mean {close[0]}?" if close else f"the keys are {', '.join(keys)}"
                raise ValueError(f"{place} has the unknown key {_shown(key)}: {hint}")

    def _get(self, key: str, default: Any = None) -> Any:
        if key not in self.table and default is None:
            raise ValueError(f"{self.place} needs the key {key}")
        return self.table.get(key, default)

    def number(self, key: str, low: float, high: float, default: float | None = None) -> float:
        value = self._get(key, default)
        if type(value) not in (int, float):
            raise ValueError(
                f"{key} of {self.place} must be a number, without quotes or a unit, got {_shown(value)}"
            )
        if not low <= value <= high:
            raise ValueError(
                f"{key} of {self.place} must be from {low:.10g} to {high:.10g}, got {_shown(value)}"
            )
        return float(value)

    def name(self, key: str) -> str:
        value = self._get(key)
        text = (
            " ".join(str(value).split())
            if type(value) is str or (type(value) is int and abs(value) < 1e18)
            else ""
        )
        if not text or any(unicodedata.category(letter) == "Cc" for letter in text):
            raise ValueError(f"{key} of {self.place} must be a name in quotes, got {_shown(value)}")
        return unicodedata.normalize("NFC", text)

    def entries(self, key: str, keys: tuple[str, ...]) -> list["_Entry"]:
        tables = self.table.get(key, [])
        if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
            raise ValueError(
                f"each {key} must be a table under its own heading [[{key}]], in double brackets"
            )
        return [
            _Entry(table, f"{key} number {count}", keys) for count, table in enumerate(tables, 1)
        ]


class _Clock:
    """Turns seconds into whole slots, and keeps a list of what that changed."""

    def __init__(self, slot: float) -> None:
        self.slot = slot
        self.roundings: list[Rounding] = []

    def slots(self, what: str, seconds: float, least: int = 0) -> int:
        count = math.floor(seconds / self.slot + 0.5 + 1e-9)
        if count < least:
            raise ValueError(
                f"{what} is {seconds:g} s, too short for one vehicle, which needs {self.slot:.3g} s"
            )
        if not math.isclose(count * self.slot, seconds, rel_tol=1e-9):
            self.roundings.append(Rounding(what, seconds, count * self.slot))
        return count


def read_network(data: bytes, encoding: str | None = None) -> Description:
    """Check a file's content and build its network. Every fault is a `ValueError` that names its place."""
    document, notes = _parsed(data, encoding)
    if type(version := document.get("version")) not in (int, float) or version != VERSION:
        found = "has none" if version is None else f"has version = {_shown(version)}"
        raise ValueError(
            f"this fastfctl reads network files that start with version = {VERSION}, and the file {found}"
        )
    top = _Entry(document, "the file", _TOP)
    clock = _Clock(3600 / top.number("saturation_flow", 10, 100_000))
    cycle = top.number("cycle", 0, MAX_CYCLE * clock.slot)
    network = Network(clock.slots("the cycle", cycle, least=1))
    junctions: dict[str, list[Hashable]] = {}
    for entry in top.entries("signal", _SIGNAL):
        name = _add_signal(network, entry, clock, cycle)
        if "junction" in entry.table:
            junctions.setdefault(entry.name("junction"), []).append(name)
    if not network.signals:
        raise ValueError("the file has no [[signal]]")
    for entry in top.entries("link", _LINK):
        source, target = entry.name("from"), entry.name("to")
        entry.place = f"the link from {source!r} to {target!r}"
        travel = clock.slots(
            f"travel of {entry.place}", entry.number("travel", 0, MAX_TRAVEL * clock.slot)
        )
        network.add_link(source, target, travel, entry.number("share", 0, 1, default=1.0))
    return Description(network, clock.slot, list(junctions.values()), clock.roundings, notes)


def _parsed(data: bytes, encoding: str | None) -> tuple[dict[str, Any], list[str]]:
    if len(data) > MAX_BYTES:
        raise ValueError(
            f"the file is past the limit of {MAX_BYTES:,} bytes: build so large a network with ff.Network"
        )
    text, notes = decoded(data, encoding)
    text = re.sub("\r+\n?", "\n", text.replace("\ufeff", "").replace("\xa0", " ").rstrip("\x1a\0"))
    try:
        return tomllib.loads(text), notes
    except RecursionError:
        raise ValueError("the file is not a network: its brackets are nested too deeply") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = ": " + repr(text.split("\n")[int(place[1]) - 1][:80]) if place else ""
        raise ValueError(f"the file is not valid TOML: {error}{line}") from None


def _add_signal(network: Network, entry: _Entry, clock: _Clock, cycle: float) -> str:
    name = entry.name("name")
    entry.place = f"signal {name!r}"
    green = clock.slots(f"green of {entry.place}", entry.number("green", 0, cycle), least=1)
    start = clock.slots(
        f"start of {entry.place}", entry.number("start", -cycle, cycle, default=0.0) % cycle
    )
    mean = entry.number("flow", 0, 1_000_000, default=0.0) * clock.slot / 3600
    least = float(least_variance(np, mean)) / mean if mean else 0.0
    dispersion = entry.number("dispersion", least - 1e-12 if least else 0.0, 50, default=1.0)
    network.add_signal(
        name, green, start, fit(mean, mean * max(dispersion, least)) if mean else None
    )
    return name
