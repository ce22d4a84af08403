"""A SUMO network with its route files, as `Streets`."""

import contextlib
import dataclasses
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any
from xml.sax import SAXException

from fastfctl._io.networks.sumo import driving
from fastfctl._io.networks.sumo.counts import Counts
from fastfctl._io.networks.sumo.demand import read_demand
from fastfctl._io.networks.sumo.lanes import (
    Group,
    find_flares,
    lane_groups,
    signalled,
)
from fastfctl._io.networks.sumo.legs import blockers_of, legs_between, lengths_from_signals
from fastfctl._io.networks.sumo.programs import GIVES_WAY, Program, program_of
from fastfctl._io.networks.sumo.routing import Router
from fastfctl._io.networks.sumo.side_roads import REACH, SideRoads
from fastfctl._io.networks.sumo.write import SumoOrigin
from fastfctl._util.extras import optional
from fastfctl.traffic._retiming.model import Model
from fastfctl.traffic._retiming.origin import Blocker, Yielding
from fastfctl.traffic._retiming.retimed import under_plan
from fastfctl.traffic._streets.layout import LaneGroup, Streets

_FAULTS = (LookupError, ValueError, AttributeError, TypeError, AssertionError, ArithmeticError)


def read_sumo(path: str, routes: Sequence[str]) -> Streets:
    """The signals of a network, with the traffic of its route files."""
    net, signals = _read_net(path)
    demand = read_demand(routes)
    with _blaming_the_network():
        router = Router(net)
        streams, lost = router.streams_of(demand)
        side_roads = SideRoads(router, signals, streams)

        def has_stop_line(edge: Any, following: Any) -> bool:
            return edge in side_roads.programs or bool(signalled(edge, following, signals))

        counts = Counts(router, demand, streams, has_stop_line)
    if not counts.movements:
        raise ValueError(" ".join(["no vehicle of the route files passes a signal.", *lost]))
    with _blaming_the_network():
        at_signals = {
            movement: flows
            for movement, flows in counts.movements.items()
            if movement.first not in side_roads.programs
        }
        groups, foes = lane_groups(net, signals, at_signals)
        find_flares(groups, counts.before)
        groups += side_roads.groups(counts.movements)

    legs = legs_between(groups, counts)
    lengths = lengths_from_signals(legs)
    described = [_described(group, counts, lengths.get(group)) for group in groups]
    notes = [*demand.notes, *lost, *_notes_on(signals)]
    streets = Streets(described, [leg.link for leg in legs], notes=notes)
    origin = _origin(groups, foes, blockers_of(groups, legs), demand.period)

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


def _described(group: Group, counts: Counts, length: float | None) -> LaneGroup:
    """One lane group, with the greens that it would have if nobody had to wait."""
    shares = {
        movement: flow / sum(counts.movements[movement].values())
        for movement, flow in group.movements.items()
    }
    outside = sum(
        share * counts.demand.flow_of(counts.entering.get(movement, []))
        for movement, share in shares.items()
    )
    shape = group.lanes[0].getShape()
    marked = LaneGroup(
        group.name,
        flow=outside,
        dispersion=counts.dispersion_of(shares),
        lanes=len(group.lanes),
        turning=not group.is_free,
        storage=None if length is None else length / group.spacing,
        stop_delay=driving.STOP_DELAY,
        junction=group.junction,
        note="a side road without a light" if group.is_side_road else "",
        position=shape[-1][:2] if shape else None,
        problem="no phase gives it green",
    )
    if not group.stretches:
        return marked
    greens = [stretch.green for stretch in group.stretches]
    return dataclasses.replace(marked, cycle=group.program.cycle, greens=greens, problem="")


def _origin(
    groups: Sequence[Group],
    foes: Mapping[Any, list[Any]],
    blockers: Mapping[Group, list[Blocker]],
    period: float,
) -> SumoOrigin:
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
        if group.is_side_road:
            yielding[place] = Yielding(group.stretches, {}, blockers=blockers.get(group, []))
        elif not group.is_free or group.feed_share < 1:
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
        "Saturation flows and travel times are those of SUMO's default drivers. Pedestrians, bus "
        "stops and junctions without signals cause no delay here, but for side roads that join "
        f"within {REACH:g} m of a signal."
    ]
    if names := [name for name, program in signals.items() if not program.is_fixed_time]:
        notes.append(
            "These signals are actuated or skip phases, and are taken as fixed at the durations of "
            f"their phases: {', '.join(names)}."
        )
    return notes
