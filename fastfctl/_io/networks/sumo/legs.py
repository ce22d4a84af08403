"""The ways between the lane groups of a SUMO network, and the room that queues have on them."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastfctl._io.networks.sumo import driving
from fastfctl._io.networks.sumo.counts import Counts
from fastfctl._io.networks.sumo.lanes import Group, Movement
from fastfctl.traffic._retiming.origin import Blocker
from fastfctl.traffic._streets.layout import Link


class Leg(NamedTuple):
    """The vehicles an hour from one stop line to the next, with their mean metres and seconds."""

    source: Group
    target: Group
    flow: float
    length: float
    travel: float

    @property
    def share(self) -> float:
        """The share of the source's vehicles that take it."""
        return min(self.flow / self.source.flow, 1.0)

    @property
    def link(self) -> Link:
        """The same, as a network holds it."""
        spread = driving.SPREAD_SHARE * self.travel
        names = self.source.name, self.target.name
        return Link(*names, self.travel, share=self.share, spread=spread)


def legs_between(groups: Sequence[Group], counts: Counts) -> list[Leg]:
    """A leg for each pair of groups that some vehicle passes in a row."""
    # The share of each movement that each group carries.
    carriers: dict[Movement, list[tuple[Group, float]]] = defaultdict(list)
    for group in groups:
        for movement, flow in group.movements.items():
            carriers[movement].append((group, flow / sum(counts.movements[movement].values())))

    between: dict[tuple[Group, Group], Any] = defaultdict(lambda: np.zeros(3))
    for (first, second), sums in counts.legs.items():
        for (source, out), (target, on) in itertools.product(carriers[first], carriers[second]):
            between[source, target] += out * on * sums
    return [
        Leg(*ends, flow, metres / flow, seconds / flow)
        for ends, (flow, metres, seconds) in between.items()
    ]


def lengths_from_signals(legs: Sequence[Leg]) -> dict[Group, float]:
    """The mean metres of the legs that lead to each group from a signal."""
    into: dict[Group, Any] = defaultdict(lambda: np.zeros(2))
    for leg in legs:
        if not leg.source.is_side_road:
            into[leg.target] += leg.flow * np.array([1.0, leg.length])
    return {group: metres / flow for group, (flow, metres) in into.items()}


def blockers_of(groups: Sequence[Group], legs: Sequence[Leg]) -> dict[Group, list[Blocker]]:
    """For each side road, the groups of its controller that its vehicles join."""
    places = {group: place for place, group in enumerate(groups)}
    blockers = defaultdict(list)
    for leg in legs:
        source, target = leg[:2]
        if source.is_side_road and target.program is source.program and target.stretches:
            room = len(target.lanes) * max(math.floor(leg.length / target.spacing), 1)
            blockers[source].append(Blocker(places[target], room, leg.share))
    return blockers
