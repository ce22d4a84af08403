"""The controllers of a network that has only greens, and the names of some junctions."""

import itertools
from collections import defaultdict
from collections.abc import Sequence

from scipy.cluster.hierarchy import DisjointSet

from fastfctl.traffic._retiming.controllers import (
    DECIMALS,
    Controller,
    Rules,
    Span,
    Timing,
    controller_of,
    switches_of,
    timing_of,
)
from fastfctl.traffic._streets.layout import LaneGroup, Streets

# The longest time between two greens that is taken for their clearance, in seconds. A long yellow
# and a long all-red together stay under it.
_LONGEST_CLEARANCE = 10.0


def junctions_of(streets: Streets) -> tuple[list[list[int]], list[str]]:
    """The places of the groups of each junction, and notes on those that were guessed.

    Groups that feed the same group in turns cross one another, even if no junction names them.
    """
    groups = streets.groups
    places = {group.name: place for place, group in enumerate(groups) if not group.problem}
    together = DisjointSet(places.values())
    first_of: dict[str, int] = {}
    for place in places.values():
        if junction := groups[place].junction:
            together.merge(first_of.setdefault(junction, place), place)

    feeders = defaultdict(list)
    for link in streets.links:
        if link.source in places:
            feeders[link.target].append(places[link.source])
    notes = []
    for target, sources in feeders.items():
        for one, other in itertools.combinations(sources, 2):
            pair = groups[one], groups[other]
            are_named = all(group.junction for group in pair)
            if not are_named and _take_turns(*pair) and together.merge(one, other):
                notes.append(
                    f"{pair[0].name!r} and {pair[1].name!r} feed {target!r} in turns, "
                    "so they are kept apart as if they had one `junction`"
                )
    junctions = sorted(sorted(subset) for subset in together.subsets())
    if (
        any(len(own) == 1 and not groups[own[0]].junction for own in junctions)
        and len(junctions) > 1
    ):
        notes.append("a signal without a `junction` is moved alone: name those that cross")
    return junctions, notes


def controllers_of(streets: Streets, min_green: float) -> tuple[list[Controller], list[str]]:
    """A controller for each junction, and notes. One with several cycles keeps its timing."""
    junctions, notes = junctions_of(streets)
    controllers = []
    for places in junctions:
        first = streets.groups[places[0]]
        name = first.junction or first.name
        by_cycle = defaultdict(list)
        for place in places:
            by_cycle[streets.groups[place].cycle].append(place)
        is_mixed = len(by_cycle) > 1
        if is_mixed:
            notes.append(f"the signals of {name!r} have different cycles, and keep their timing")
        for cycle, own in by_cycle.items():
            groups = [streets.groups[place] for place in own]
            given = timing_of(cycle, switches_of(groups))
            rules = _rules(groups, given, min_green)
            controllers.append(controller_of(name, own, given, rules, is_locked=is_mixed))
    return controllers, notes


def _greens(group: LaneGroup) -> list[Span]:
    """The stretches in which a group has green at one saturation flow."""
    return [Span(window.start, window.duration) for window in group._ring if window.is_green]


def _between(first: float, second: float, cycle: float) -> float:
    """The seconds from one time of the cycle on to another."""
    return round((second - first) % cycle, DECIMALS) % cycle


def _overlap(one: Span, other: Span, cycle: float) -> bool:
    """Whether two spans share any time."""
    pairs = (one, other), (other, one)
    return any(
        _between(first.start, second.start, cycle) < round(first.length, DECIMALS)
        for first, second in pairs
    )


def _take_turns(one: LaneGroup, other: LaneGroup) -> bool:
    """Whether two groups have one cycle, and never green at the same time."""
    pairs = itertools.product(_greens(one), _greens(other))
    return one.cycle == other.cycle and not any(_overlap(*pair, one.cycle) for pair in pairs)


def _rules(groups: Sequence[LaneGroup], given: Timing, min_green: float) -> Rules:
    """What the greens of a junction show of its rules.

    A short time between two greens is a clearance. A long time without any green serves somebody
    whom the network does not describe, such as a side street or pedestrians.
    """
    cycle = groups[0].cycle
    greens = sorted({green for group in groups for green in _greens(group)})
    clearances = []
    for ending, starting in itertools.product(greens, repeat=2):
        end = ending.start + ending.length
        gap = Span(end, _between(end, starting.start, cycle))
        is_apart = ending is starting or not _overlap(ending, starting, cycle)
        if is_apart and gap.length <= _LONGEST_CLEARANCE:
            holds_a_green = any(
                _between(end, green.start, cycle) + green.length <= gap.length for green in greens
            )
            if not holds_a_green:
                clearances.append(gap)

    has_green = sum(given.covers(green) for green in greens) + 0 * given.lengths
    intervals = map(Span, given.start + given.switches[:-1], given.lengths)
    reserved = [span for span, count in zip(intervals, has_green, strict=True) if not count]
    return Rules(clearances, [(green, min_green) for green in greens], reserved)
