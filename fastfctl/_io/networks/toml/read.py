"""A network file as `Streets`. A fault is a `ValueError` that names its place."""

import math

import numpy as np

from fastfctl._io.networks.toml.entries import Entry, parsed, plain, shown
from fastfctl._io.networks.toml.write import TomlOrigin
from fastfctl._io.tables.lane_groups.labels import unified
from fastfctl._kernels.laws.fitting import least_variance
from fastfctl.traffic._greens import Green
from fastfctl.traffic._streets import layout
from fastfctl.traffic._streets.layout import LaneGroup, Link, Streets
from fastfctl.traffic._streets.slots import is_in_whole_slots
from fastfctl.traffic._units import SlotUnits

_FILE_KEYS = ("version", "cycle", "saturation_flow", "signal", "link")
_GREEN_KEYS = ("start", "green", "saturation_flow")

# The keys of a signal and of a link, and those that version 2 adds.
_SIGNAL_KEYS = ("name", "green", "start", "flow", "dispersion", "junction")
_SIGNAL_KEYS_2 = ("cycle", "saturation_flow", "lanes", "storage", "turning", "greens")
_LINK_KEYS = ("from", "to", "travel", "share")
_LINK_KEYS_2 = ("spread",)

# Chosen limits, each far past any real street. The first is in vehicles an hour.
_MIN_SATURATION_FLOW = 10
_MAX_LANES = 100
_MAX_STORAGE = 1e6

# The keys whose value at the top is the default of every signal.
_RANGES = {
    "saturation_flow": (_MIN_SATURATION_FLOW, layout.MAX_SATURATION_FLOW),
    "cycle": (layout.MIN_CYCLE, layout.MAX_CYCLE),
}

# Room for the rounding of floats in the least dispersion.
_DISPERSION_TOLERANCE = 1e-12


def read_toml(text: str) -> Streets:
    """The network in the text of a file of any version."""
    text = plain(text)
    document = parsed(text)
    version = _version(document.get("version"))
    file = Entry(document, "the file", _FILE_KEYS)
    defaults = {key: _own(file, key) for key in _RANGES if version == 1 or key in document}

    signals = _entries(file, "signal", _SIGNAL_KEYS, _SIGNAL_KEYS_2)
    if not signals:
        raise ValueError("the file has no [[signal]]")
    groups = [_group(entry, defaults) for entry in signals]
    links = [_link(entry) for entry in _entries(file, "link", _LINK_KEYS, _LINK_KEYS_2)]
    streets = Streets(groups, links, notes=_doubtful_junctions(groups))

    # Version 1 describes a model in slots. Rounding to them would change the answer, though.
    slot = 0.0
    if version == 1 and is_in_whole_slots(streets):
        slot = SlotUnits(defaults["saturation_flow"]).slot
    return streets._from(TomlOrigin(text, version, slot))


def _doubtful_junctions(groups: list[LaneGroup]) -> list[str]:
    """A note on each junction whose name differs from an earlier one only in spelling."""
    names = list(dict.fromkeys(group.junction for group in groups if group.junction))
    return [
        f"{name!r} and {first!r} are taken as two junctions: if they are one, spell them alike"
        for name, first in zip(names, unified(names), strict=True)
        if name != first
    ]


def _version(version: object) -> int:
    """The format version, which must be a known one."""
    if type(version) not in (int, float) or version not in (1, 2):
        found = "has none" if version is None else f"has version = {shown(version)}"
        raise ValueError(
            "this fastfctl reads network files that start with version = 2 or version = 1, "
            f"and the file {found}"
        )
    return 1 if version == 1 else 2


def _entries(file: Entry, key: str, keys: tuple[str, ...], newer: tuple[str, ...]) -> list[Entry]:
    """The tables of one kind. Only version 2 has the `newer` keys."""
    entries = file.entries(key, (*keys, *newer))
    for entry in entries if file.table["version"] == 1 else ():
        for name in newer:
            if name in entry.table:
                raise ValueError(f"{entry.place} has the key {name}, which needs version = 2")
    return entries


def _own(entry: Entry, key: str, default: float | None = None) -> float:
    """A cycle or a saturation flow."""
    return entry.number(key, *_RANGES[key], default)


def _group(entry: Entry, defaults: dict[str, float]) -> LaneGroup:
    """The lane group of one signal."""
    name = entry.name("name")
    entry.place = f"signal {name!r}"
    cycle = _own(entry, "cycle", defaults.get("cycle"))
    greens = _greens(entry, cycle, defaults.get("saturation_flow"))
    flow = entry.number("flow", 0, layout.MAX_FLOW, default=0.0)

    mean = SlotUnits(max(green.saturation_flow for green in greens)).mean_arrivals(flow)
    variance = float(least_variance(np, mean))
    least_dispersion = variance / mean - _DISPERSION_TOLERANCE if variance else 0.0
    has = entry.table.__contains__
    return LaneGroup(
        name,
        cycle,
        greens,
        flow=flow,
        dispersion=entry.number("dispersion", least_dispersion, layout.MAX_DISPERSION, default=1.0),
        lanes=entry.number("lanes", 1, _MAX_LANES, default=1),  # type: ignore[arg-type]
        turning=entry.flag("turning"),
        storage=entry.number("storage", 0, _MAX_STORAGE) if has("storage") else None,
        junction=entry.name("junction") if has("junction") else None,
    )


def _greens(signal: Entry, cycle: float, saturation_flow: float | None) -> list[Green]:
    """The one green of a signal, or its list of them."""
    if "greens" not in signal.table:
        return [_green(signal, cycle, saturation_flow)]
    if "green" in signal.table or "start" in signal.table:
        raise ValueError(f"{signal.place} has greens, which take the place of start and green")
    tables = signal.table["greens"]
    if not (isinstance(tables, list) and tables and all(type(it) is dict for it in tables)):
        example = "[{ start = 0, green = 8 }, { start = 20, green = 30 }]"
        raise ValueError(f"greens of {signal.place} must be a list such as {example}")
    if "saturation_flow" in signal.table:
        saturation_flow = _own(signal, "saturation_flow")
    return [
        _green(
            Entry(table, f"green {count} of {signal.place}", _GREEN_KEYS), cycle, saturation_flow
        )
        for count, table in enumerate(tables, 1)
    ]


def _green(entry: Entry, cycle: float, saturation_flow: float | None) -> Green:
    """The green that one table describes."""
    length = entry.number("green", 0, cycle)
    if math.isclose(cycle + length, cycle):
        raise ValueError(f"green of {entry.place} is {length:g} s, too short for one vehicle")
    start = entry.number("start", -cycle, cycle, default=0.0)
    return Green(start, length, _own(entry, "saturation_flow", saturation_flow))


def _link(entry: Entry) -> Link:
    """The link of one table."""
    source = entry.name("from")
    target = entry.name("to")
    entry.place = f"the link from {source!r} to {target!r}"
    travel = entry.number("travel", 0, layout.MAX_TRAVEL)
    share = entry.number("share", 0, 1, default=1.0)
    return Link(source, target, travel, share=share, spread=entry.number("spread", 0, travel, 0.0))
