"""The vehicles, trips and flows of SUMO's route files, in their busiest hour."""

import gzip
import math
import re
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import IO, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from fastfctl.traffic._units import SECONDS_AN_HOUR

# SUMO's defaults: the metres that a standing vehicle of each class takes, with its gap, and the
# seconds that a driver keeps to the vehicle ahead. Other classes count as cars.
_LENGTHS = {"bus": 12.0, "coach": 14.0, "truck": 7.1, "trailer": 16.5, "delivery": 6.5}
_LENGTHS |= {"tram": 22.0, "motorcycle": 2.2, "moped": 2.1, "bicycle": 1.6}
_CAR_LENGTH = 5.0
_GAP = 2.5
_REACTION = 1.0

# A flow without an end lasts a day in SUMO.
_DAY = 86_400.0

# The starts that are tried for the busiest hour.
_MOST_STARTS = 1500

# A chosen least length of the traffic, in seconds, for a file whose vehicles all leave at once.
_LEAST_PERIOD = 60.0


class Kind(NamedTuple):
    """A type of vehicle: its class, the metres that it takes in a queue, and its `tau`."""

    vehicle_class: str = "passenger"
    spacing: float = _CAR_LENGTH + _GAP
    reaction: float = _REACTION


class Way(NamedTuple):
    """The edges of a route, or those of a trip, between which the way is still to be found."""

    edges: tuple[str, ...]
    is_route: bool


class Traffic(NamedTuple):
    """Vehicles that leave evenly from `begin` to `end`. For a single one the two are equal."""

    way: Way
    kind: Kind
    begin: float
    end: float
    vehicles: float
    is_random: bool = False


class Demand(NamedTuple):
    """The traffic that leaves in the `period` seconds from `begin`, and notes on the rest."""

    traffic: list[Traffic]
    begin: float
    period: float
    notes: list[str]

    def flow_of(self, traffic: Sequence[Traffic]) -> float:
        """The vehicles an hour of some of the traffic."""
        return sum(it.vehicles for it in traffic) * SECONDS_AN_HOUR / self.period


def opened(path: str) -> IO[bytes]:
    """A file for reading, unpacked if it is compressed."""
    with open(path, "rb") as file:
        is_packed = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if is_packed else open(path, "rb")  # type: ignore[return-value]


def read_demand(paths: Sequence[str]) -> Demand:
    """The busiest hour of some route files, or all their traffic if it lasts less."""
    reader = _Reader()
    for path in paths:
        try:
            with opened(path) as file:
                reader.read(ElementTree.parse(file).getroot())
        except (
            ElementTree.ParseError,
            EOFError,
            zlib.error,
            gzip.BadGzipFile,
            LookupError,
        ) as error:
            raise ValueError(f"{path} is not a SUMO route file: {error}") from None
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
    traffic = [it for it in reader.traffic if it.vehicles > 0]
    notes = [f"{count:,} {what} are left out." for what, count in reader.left_out.items()]
    if not traffic:
        raise ValueError(" ".join([f"{', '.join(paths)} has no vehicle, trip or flow.", *notes]))

    begin = min(it.begin for it in traffic)
    period = max(max(it.end for it in traffic) - begin, _LEAST_PERIOD)
    if period <= SECONDS_AN_HOUR:
        return Demand(traffic, begin, period, notes)
    begin = _busiest_hour(traffic, begin, begin + period - SECONDS_AN_HOUR)
    notes.append(
        f"The traffic lasts {period:,.0f} s. Its busiest hour is taken, from {begin:,.0f} s."
    )
    within = [_cut(it, begin, begin + SECONDS_AN_HOUR) for it in traffic]
    return Demand([it for it in within if it.vehicles > 0], begin, SECONDS_AN_HOUR, notes)


def departed(traffic: Sequence[Traffic], times: np.ndarray) -> np.ndarray:
    """The vehicles that have left before each of some ascending times."""
    singles = [it for it in traffic if it.end == it.begin]
    places = times.searchsorted([it.begin for it in singles], "right")
    found = np.bincount(places, [it.vehicles for it in singles], len(times) + 1)[:-1].cumsum() * 1.0
    for it in traffic:
        if it.end > it.begin:
            found += it.vehicles * np.clip((times - it.begin) / (it.end - it.begin), 0.0, 1.0)
    return found


def _busiest_hour(traffic: Sequence[Traffic], earliest: float, latest: float) -> float:
    """When the hour with the most departures begins. Of equal ones, the first."""
    starts = np.unique(np.linspace(earliest, latest, _MOST_STARTS).round())
    counts = departed(traffic, starts + SECONDS_AN_HOUR) - departed(traffic, starts)
    return float(starts[counts.round(6).argmax()])


def _cut(traffic: Traffic, begin: float, end: float) -> Traffic:
    """The part of some traffic that leaves from `begin` until `end`."""
    if traffic.end == traffic.begin:
        return traffic._replace(vehicles=traffic.vehicles * (begin <= traffic.begin < end))
    first = max(traffic.begin, begin)
    last = min(traffic.end, end)
    share = max(last - first, 0.0) / (traffic.end - traffic.begin)
    return traffic._replace(begin=first, end=last, vehicles=share * traffic.vehicles)


def _number(element: Element, key: str, default: float | None = None) -> float:
    """An attribute that is a number, or a time such as 7:30:00."""
    text = element.get(key)
    if text is None and default is not None:
        return default
    value = 0.0
    try:
        parts = (text or "").split(":")
        for part, unit in zip(reversed(parts), (1, 60, 3600, 86_400), strict=False):
            value += float(part) * unit
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        name = f"{element.tag} {element.get('id', '')!r}"
        raise ValueError(f"{key} of {name} must be a number that is not negative, got {text!r}")
    return value


def _normalised(choices: list) -> list:
    """Pairs of a choice and its weight, with weights that add up to 1."""
    total = sum(weight for _, weight in choices)
    return [(choice, weight / total) for choice, weight in choices if weight]


class _Reader:
    """Collects the traffic of files. Each type and route is a list of choices with their shares."""

    def __init__(self) -> None:
        self.traffic: list[Traffic] = []
        self.left_out: Counter[str] = Counter()
        self._kinds: dict[str, list[tuple[Kind, float]]] = {}
        self._routes: dict[str, list[tuple[Way, float]]] = {}

    def read(self, parent: Element) -> None:
        """Take in the children of a file's root, or of an interval of flows."""
        for element in parent:
            name = element.get("id", "")
            if element.tag in ("vType", "vTypeDistribution"):
                self._kinds[name] = self._kinds_of(element)
            elif element.tag in ("route", "routeDistribution"):
                self._routes[name] = self._routes_of(element)
            elif element.tag in ("vehicle", "trip", "flow"):
                self.traffic += self._traffic_of(element, parent)
            elif element.tag == "interval":
                self.read(element)
            elif element.tag in ("person", "personFlow", "include"):
                self.left_out[f"elements <{element.tag}>"] += 1

    def _kinds_of(self, element: Element) -> list[tuple[Kind, float]]:
        """A type, or the members of a distribution of types."""
        if element.tag == "vType":
            vehicle_class = element.get("vClass", "passenger")
            length = _number(element, "length", _LENGTHS.get(vehicle_class, _CAR_LENGTH))
            spacing = length + _number(element, "minGap", _GAP)
            return [(Kind(vehicle_class, spacing, _number(element, "tau", _REACTION)), 1.0)]
        choices = [
            it for name in element.get("vTypes", "").split() for it in self._kinds.get(name, [])
        ]
        for member in element.findall("vType"):
            self._kinds[member.get("id", "")] = own = self._kinds_of(member)
            choices.append((own[0][0], _number(member, "probability", 1.0)))
        return _normalised(choices)

    def _routes_of(self, element: Element) -> list[tuple[Way, float]]:
        """A route, or the members of a distribution of routes."""
        if element.tag == "route" and "refId" in element.attrib:
            return self._named_route(element.attrib["refId"])
        if element.tag == "route":
            return [(Way(tuple(element.get("edges", "").split()), is_route=True), 1.0)]
        choices = [
            it for name in element.get("routes", "").split() for it in self._named_route(name)
        ]
        for member in element.findall("route"):
            self._routes[member.get("id", "")] = own = self._routes_of(member)
            choices += [(way, share * _number(member, "probability", 1.0)) for way, share in own]
        return _normalised(choices)

    def _named_route(self, name: str) -> list[tuple[Way, float]]:
        if name not in self._routes:
            raise ValueError(f"the route {name!r} is used before it is defined")
        return self._routes[name]

    def _ways_of(self, element: Element) -> list[tuple[Way, float]]:
        """The ways of a vehicle, trip or flow. One between districts or junctions has none."""
        for child in element:
            if child.tag in ("route", "routeDistribution"):
                return self._routes_of(child)
        if "route" in element.attrib:
            return self._named_route(element.attrib["route"])
        if "from" in element.attrib and "to" in element.attrib:
            edges = element.attrib["from"], *element.get("via", "").split(), element.attrib["to"]
            return [(Way(edges, is_route=False), 1.0)]
        self.left_out["trips or flows without edges (route them with duarouter first)"] += 1
        return []

    def _traffic_of(self, element: Element, parent: Element) -> Iterator[Traffic]:
        """The traffic of a vehicle, trip or flow."""
        if element.tag == "flow":
            begin, end, count, is_random = _timing_of_flow(element, parent)
        elif element.get("depart", "")[:1].isalpha() and element.get("depart") != "begin":
            self.left_out["vehicles without a time of departure"] += 1
            return
        else:
            begin = end = 0.0 if element.get("depart") == "begin" else _number(element, "depart")
            count = 1.0
            is_random = False
        for way, share in self._ways_of(element):
            for kind, part in self._kinds.get(element.get("type", "")) or [(Kind(), 1.0)]:
                yield Traffic(way, kind, begin, end, count * share * part, is_random)


def _timing_of_flow(flow: Element, parent: Element) -> tuple[float, float, float, bool]:
    """When a flow begins and ends, its vehicles, and whether they come at random."""
    begin = _number(flow, "begin", _number(parent, "begin", 0.0))
    random = re.fullmatch(r"exp\((.*)\)", flow.get("period", ""))
    rate = None
    if random:
        rate = _number(Element("flow", id=flow.get("id", ""), period=random[1]), "period")
    elif "period" in flow.attrib:
        period = _number(flow, "period")
        rate = 1 / period if period else 0.0
    elif "probability" in flow.attrib:
        rate = _number(flow, "probability")
    for key in ("vehsPerHour", "perHour"):
        rate = _number(flow, key) / SECONDS_AN_HOUR if key in flow.attrib else rate

    end = max(_number(flow, "end", _number(parent, "end", begin + _DAY)), begin)
    is_random = bool(random) or "probability" in flow.attrib
    if rate is None:
        return begin, end, _number(flow, "number"), False
    if rate and "number" in flow.attrib and "end" not in flow.attrib:
        end = begin + _number(flow, "number") / rate
    return begin, end, rate * (end - begin), is_random
