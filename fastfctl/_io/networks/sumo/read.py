"""A SUMO network with its route files, as `Streets`."""

import contextlib
import dataclasses
import itertools
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any
from xml.sax import SAXException

import numpy as np

from fastfctl._io.networks.sumo import driving
from fastfctl._io.networks.sumo.demand import Demand, Kind, Traffic, departed, read_demand
from fastfctl._io.networks.sumo.lanes import (
    Group,
    Movement,
    find_flares,
    lane_groups,
    movement_at,
    signalled,
)
from fastfctl._io.networks.sumo.programs import GIVES_WAY, Program, program_of
from fastfctl._io.networks.sumo.routing import Router
from fastfctl._io.networks.sumo.write import SumoOrigin
from fastfctl._util.extras import optional
from fastfctl.traffic._retiming.model import Model
from fastfctl.traffic._retiming.origin import Yielding
from fastfctl.traffic._retiming.retimed import under_plan
from fastfctl.traffic._streets.layout import LaneGroup, Link, Streets
from fastfctl.traffic._units import SECONDS_AN_HOUR

# The seconds of the counts whose variance gives the dispersion of single vehicles: about a cycle.
# With fewer counts than the second number it is not estimated.
_COUNTED = 60.0
_LEAST_COUNTS = 15
# A chosen limit on it, for traffic that starts or stops within the hour.
_MOST_DISPERSION = 10.0

_FAULTS = (LookupError, ValueError, AttributeError, TypeError, AssertionError, ArithmeticError)


def read_sumo(path: str, routes: Sequence[str]) -> Streets:
    """The signals of a network, with the traffic of its route files."""
    net, signals = _read_net(path)
    demand = read_demand(routes)
    with _blaming_the_network():
        counts = _Counts(net, signals, demand)
    if not counts.movements:
        raise ValueError(
            " ".join(["no vehicle of the route files passes a signal.", *counts.notes])
        )
    with _blaming_the_network():
        groups, foes = lane_groups(net, signals, counts.movements)
        find_flares(groups, counts.before)

    # The share of each movement that each group carries.
    carriers: dict[Movement, list[tuple[Group, float]]] = defaultdict(list)
    for group in groups:
        for movement, flow in group.movements.items():
            carriers[movement].append((group, flow / sum(counts.movements[movement].values())))
    links, lengths = _links(counts, carriers)

    notes = [*demand.notes, *counts.notes, *_notes_on(signals)]
    described = [_described(group, counts, lengths.get(group)) for group in groups]
    streets = Streets(described, links, notes=notes)
    origin = _origin(groups, foes, demand.period)

    # What a turn can discharge depends on its foes' platoons, which the model of profiles knows.
    if origin.yielding:
        model = Model(streets, origin.controllers(streets, 0.0)[0], origin.yielding)
        streets = under_plan(model, model.given)
    return streets._from(origin)


@contextlib.contextmanager
def _blaming_the_network() -> Iterator[None]:
    """Name the cause of what sumolib raises. It checks nothing, and fails where a part is used."""
    try:
        yield
    except (SAXException, EOFError, zlib.error) as error:
        raise ValueError(f"the network is not valid XML: {error}") from None
    except _FAULTS as error:
        raise ValueError(f"the network is not as netconvert writes it: {error!r}") from None


def _read_net(path: str) -> tuple[Any, dict[str, Program]]:
    """The network as sumolib holds it, and the program of each signal."""
    sumolib = optional("sumolib", "networks")
    with _blaming_the_network():
        net = sumolib.net.readNet(path, withLatestPrograms=True, withInternal=True, lxml=False)
        found = [program_of(signal) for signal in net.getTrafficLights()]
    for edge in net.getEdges():
        if not all(lane.getSpeed() > 0 and lane.getLength() >= 0 for lane in edge.getLanes()):
            raise ValueError(f"each lane of the edge {edge.getID()!r} needs a speed and a length")

    signals = {program.name: program for program in found if program}
    if not signals:
        raise ValueError("the network has no traffic light with a program")
    for name, program in signals.items():
        links = 1 + max((link for _, _, link in net.getTLS(name).getConnections()), default=0)
        if any(len(it.state) < links or not it.span.length > 0 for it in program.phases):
            raise ValueError(
                f"each phase of the signal {name!r} needs a duration, and {links} letters of state"
            )
    return net, signals


class _Counts:
    """Follows all traffic through the network. Flows are in vehicles an hour.

    Attributes
    ----------
    movements
        The flow of each type of vehicle in each movement through a signal.
    entering
        The traffic whose first signal each movement is.
    before
        For each edge, the flow from each edge that leads to it without a signal.
    legs
        For each pair of movements in a row: its flow, and that times the metres and the seconds
        from one stop line to the other.
    """

    def __init__(self, net: Any, signals: Mapping[str, Program], demand: Demand) -> None:
        self.demand = demand
        self.movements: dict[Movement, dict[Kind, float]] = defaultdict(lambda: defaultdict(float))
        self.entering: dict[Movement, list[Traffic]] = defaultdict(list)
        self.legs: dict[tuple[Movement, Movement], Any] = defaultdict(lambda: np.zeros(3))
        self.before: dict[Any, dict[Any, float]] = defaultdict(lambda: defaultdict(float))
        self._signals = signals
        self._router = Router(net)

        alike = defaultdict(list)
        for traffic in demand.traffic:
            alike[traffic.way, traffic.kind].append(traffic)
        lost = []
        for (way, kind), own in sorted(alike.items()):
            edges = self._router.edges_of(way, kind.vehicle_class)
            if edges is None:
                lost += own
            else:
                self._follow(edges, kind, own)

        self.notes = []
        if lost:
            ends = " to ".join(map(repr, lost[0].way.edges[:1] + lost[0].way.edges[-1:]))
            count = sum(traffic.vehicles for traffic in lost)
            self.notes.append(
                f"{count:,.0f} vehicles have no way through the network and are left out, "
                f"such as from {ends}."
            )

    def flow_of(self, traffic: Sequence[Traffic]) -> float:
        """The vehicles an hour of some traffic."""
        return sum(it.vehicles for it in traffic) * SECONDS_AN_HOUR / self.demand.period

    def _follow(self, edges: Sequence[Any], kind: Kind, traffic: list[Traffic]) -> None:
        """Count the traffic of one type along one way."""
        flow = self.flow_of(traffic)
        last = None
        length = 0.0
        time = 0.0
        for place, (edge, following) in enumerate(itertools.pairwise(edges)):
            if signalled(edge, following, self._signals):
                movement = movement_at(edges, place)
                self.movements[movement][kind] += flow
                if last is None:
                    self.entering[movement] += traffic
                else:
                    self.legs[last, movement] += flow * np.array([1.0, length, time])
                last = movement
                length = 0.0
                time = 0.0
            else:
                self.before[following][edge] += flow
            step = self._router.step(edge, following)
            length += step.length
            time += step.travel

    def dispersion_of(self, shares: Mapping[Movement, float]) -> float:
        """The dispersion of what enters by these shares of some movements, and at least 1."""
        count = int(self.demand.period // _COUNTED)
        if count < _LEAST_COUNTS:
            return 1.0
        times = self.demand.begin + _COUNTED * np.arange(count + 1)
        counts = np.zeros(count)
        # The variance that the file leaves to chance: that of random flows, and of choosing a lane.
        by_chance = 0.0
        for movement, share in shares.items():
            traffic = self.entering.get(movement, [])
            own = share * np.diff(departed(traffic, times))
            random = share * np.diff(departed([it for it in traffic if it.is_random], times))
            counts += own
            by_chance += (1 - share) * own.mean() + share * random.mean()
        if not counts.any():
            return 1.0
        dispersion = (counts.var(ddof=1) + by_chance) / counts.mean()
        return round(float(np.clip(dispersion, 1.0, _MOST_DISPERSION)), 1)


def _links(
    counts: _Counts, carriers: Mapping[Movement, list[tuple[Group, float]]]
) -> tuple[list[Link], dict[Group, float]]:
    """The links between groups, and the mean metres of those that lead to each."""
    between: dict[tuple[Group, Group], Any] = defaultdict(lambda: np.zeros(3))
    into: dict[Group, Any] = defaultdict(lambda: np.zeros(3))
    for (first, second), sums in counts.legs.items():
        for (source, out), (target, on) in itertools.product(carriers[first], carriers[second]):
            between[source, target] += out * on * sums
            into[target] += out * on * sums
    links = []
    for (source, target), (flow, _, time) in between.items():
        travel = time / flow
        share = min(flow / source.flow, 1.0)
        links.append(
            Link(
                source.name, target.name, travel, share=share, spread=driving.SPREAD_SHARE * travel
            )
        )
    return links, {group: length / flow for group, (flow, length, _) in into.items()}


def _described(group: Group, counts: _Counts, length: float | None) -> LaneGroup:
    """One lane group, with the greens that it would have if nobody had to wait."""
    shares = {
        movement: flow / sum(counts.movements[movement].values())
        for movement, flow in group.movements.items()
    }
    outside = (share * counts.flow_of(counts.entering.get(it, [])) for it, share in shares.items())
    shape = group.lanes[0].getShape()
    marked = LaneGroup(
        group.name,
        flow=sum(outside),
        dispersion=counts.dispersion_of(shares),
        lanes=len(group.lanes),
        turning=not group.is_free,
        storage=None if length is None else length / group.spacing,
        junction=group.program.name,
        position=shape[-1][:2] if shape else None,
        problem="no phase gives it green",
    )
    if not group.stretches:
        return marked
    greens = [stretch.green for stretch in group.stretches]
    return dataclasses.replace(marked, cycle=group.program.cycle, greens=greens, problem="")


def _origin(groups: Sequence[Group], foes: Mapping[Any, list[Any]], period: float) -> SumoOrigin:
    """What retiming needs to know of the groups."""
    places = defaultdict(list)
    edges: dict[str, list[float]] = defaultdict(list)
    carrier = {link: place for place, group in enumerate(groups) for link in group.flows}
    yielding = {}
    for place, group in enumerate(groups):
        if not group.stretches:
            continue
        places[group.program.name].append(place)
        for stretch in group.stretches:
            edges[group.program.name] += stretch.green.start, sum(stretch.green[:2])
        if not group.is_free or group.feed_share < 1:
            shares = {} if group.is_free else _foe_shares(group, groups, carrier, foes)
            yielding[place] = Yielding(group.stretches, shares, group.flare, group.feed_share)
    programs = {group.program.name: group.program for group in groups}
    return SumoOrigin(programs, dict(places), dict(edges), yielding, period)


def _foe_shares(
    group: Group, groups: Sequence[Group], carrier: Mapping[Any, int], foes: Mapping[Any, list[Any]]
) -> dict[int, float]:
    """The share of each other group's vehicles that the mean turner of a group gives way to."""
    states = [phase.state for phase in group.program.phases]
    turns = {
        link: flow
        for link, flow in group.flows.items()
        if foes[link] and any(state[link.getTLLinkIndex()] in GIVES_WAY for state in states)
    }
    shares: dict[int, float] = defaultdict(float)
    for link, flow in turns.items():
        for foe in foes[link]:
            rival = groups[carrier[foe]]
            if rival.stretches:
                shares[carrier[foe]] += flow / sum(turns.values()) * rival.flows[foe] / rival.flow
    return dict(shares)


def _notes_on(signals: Mapping[str, Program]) -> list[str]:
    """What is assumed of the programs and the drivers."""
    notes = [
        "Saturation flows and travel times are those of SUMO's default drivers. Junctions without "
        "signals, pedestrians and stops cause no delay here."
    ]
    if names := [name for name, program in signals.items() if not program.is_fixed_time]:
        notes.append(
            "These signals are actuated or skip phases, and are taken as fixed at the durations of "
            f"their phases: {', '.join(names)}."
        )
    return notes
