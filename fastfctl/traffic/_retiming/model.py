"""A street network in the quick model of profiles, on which plans are searched."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from fastfctl._kernels.profiles import records
from fastfctl._kernels.profiles.groups import bins_of, cost_of
from fastfctl._kernels.profiles.records import MOST_BINS, Neighbourhood, Network, State
from fastfctl._kernels.records import Array, Floats
from fastfctl.traffic._retiming.controllers import Controller, Span, Timing
from fastfctl.traffic._retiming.origin import Blocker, Stretch, Yielding
from fastfctl.traffic._streets.flows import Flows
from fastfctl.traffic._streets.layout import MAX_FLOW, Streets
from fastfctl.traffic._units import SECONDS_AN_HOUR

Plan = Sequence[Timing]

# In seconds. A plan for a shorter peak is still searched as if its traffic lasted this long, so
# that it does not rely on queues that grow.
LEAST_HORIZON = 3600.0

# The times that all groups are worked out, from upstream down. Empirical: on real grids with loops
# a further one moves the cost by under a thousandth.
_SWEEPS = 3

# The timing of the groups that have no light. They are always served, and pass on an even flow.
_WITHOUT_LIGHT = Timing(0.0, np.array([0.4]))


class Model:
    """The network under any plan. A plan has a `Timing` for each controller.

    Attributes
    ----------
    owners
        The controller of each group. One more than the last stands for none.
    feeds
        For each pair of controllers, the groups of the second that the first one feeds.
    """

    def __init__(
        self,
        streets: Streets,
        controllers: Sequence[Controller],
        yielding: Mapping[int, Yielding],
        horizon: float = LEAST_HORIZON,
    ) -> None:
        self.streets = streets
        self.controllers = controllers
        self.yielding = yielding
        self.flows = flows = Flows(streets)
        self.owners = np.full(flows.size, len(controllers))
        for number, controller in enumerate(controllers):
            self.owners[list(controller.groups)] = number
        self.given = [controller.given for controller in controllers]

        groups = self._groups()
        counts = [len(timing.lengths) for timing in (*self.given, _WITHOUT_LIGHT)]
        parts = self._links(groups), self._rules(groups), self._foes(groups), self._blockers(groups)
        self.network = Network(groups, *parts, np.cumsum([0, *counts]), horizon)

        # A group that gives way comes after its foes, if they are as far downstream.
        gives_way = groups["end_foe"] > groups["first_foe"]
        # A side road comes last, since its blockers may give way themselves.
        gives_way = gives_way + 2 * (groups["end_blocker"] > groups["first_blocker"])
        self._order = np.lexsort((gives_way, flows.steps_from_outside()))
        self._gives_way = gives_way

        self.feeds: dict[tuple[int, int], list[int]] = {}
        self._targets: list[list[int]] = [[] for _ in streets.groups]
        for source, target in zip(flows.sources.tolist(), flows.targets.tolist(), strict=True):
            self._targets[source].append(target)
            pair = int(self.owners[source]), int(self.owners[target])
            if pair[0] != pair[1] and max(pair) < len(controllers):
                fed = self.feeds.setdefault(pair, [])
                fed += [target] * (target not in fed)
        self.near = functools.cache(self._near)

    def _groups(self) -> Array:
        """What each group's record says of itself."""
        described = self.streets.groups
        groups = np.zeros(len(described), records.GROUP)
        groups["controller"] = self.owners
        groups["outside"] = self.flows.outside / SECONDS_AN_HOUR
        groups["dispersion"] = [group.dispersion for group in described]
        groups["room"] = [max(group._room(group.storage), 1) for group in described]
        groups["stop_delay"] = [group.stop_delay for group in described]
        return groups

    def _links(self, groups: Array) -> Array:
        """The links by target."""
        flows = self.flows
        order = flows.targets.argsort(kind="stable")
        bounds = flows.targets[order].searchsorted(np.arange(flows.size + 1))
        groups["first_link"] = bounds[:-1]
        groups["end_link"] = bounds[1:]
        links = np.zeros(len(order), records.LINK)
        links["source"] = flows.sources[order]
        links["share"] = flows.shares[order]
        links["least_travel"] = (flows.travel - flows.spread)[order]
        links["spread"] = flows.spread[order]
        return links

    def _rules(self, groups: Array) -> Array:
        """The service of every group in each interval of its controller."""
        all_rules = []
        for place, group in enumerate(self.streets.groups):
            if self.owners[place] == len(self.controllers):
                rules = np.array([(MAX_FLOW / SECONDS_AN_HOUR, 0, 0, 0, 0)], records.RULE)
            elif place in self.yielding:
                rules = _rules_of(self.yielding[place].stretches, self.given[self.owners[place]])
            else:
                stretches = [Stretch(green) for green in group._service]
                rules = _rules_of(stretches, self.given[self.owners[place]])
            all_rules.append(rules)
        groups["first_rule"] = np.cumsum([0, *map(len, all_rules)])[:-1]
        groups["saturation_flow"] = [rules["rate"].max() for rules in all_rules]
        return np.concatenate(all_rules)

    def _foes(self, groups: Array) -> Array:
        """The foes of every group, and its flare."""
        foes: list[tuple[int, float]] = []
        groups["feed_share"] = 1.0
        for place, own in self.yielding.items():
            groups["flare"][place] = own.flare
            groups["feed_share"][place] = own.feed_share
            groups["first_foe"][place] = len(foes)
            foes += own.foes.items()
            groups["end_foe"][place] = len(foes)
        return np.array(foes, records.FOE)

    def _blockers(self, groups: Array) -> Array:
        """The blockers of every group."""
        blockers: list[Blocker] = []
        for place, own in self.yielding.items():
            groups["first_blocker"][place] = len(blockers)
            blockers += own.blockers
            groups["end_blocker"][place] = len(blockers)
        return np.array(blockers, records.BLOCKER)

    def _near(self, number: int, depth: int) -> Neighbourhood:
        """A controller's own groups, and those up to `depth` links downstream."""
        own = sorted(self.controllers[number].groups, key=lambda place: self._gives_way[place])
        feeds_itself = any(
            self.owners[self._targets[place]].tolist().count(number) for place in own
        )
        found = dict.fromkeys(own)
        newest = own
        for _ in range(depth):
            targets = (target for place in newest for target in self._targets[place])
            newest = [target for target in dict.fromkeys(targets) if target not in found]
            found |= dict.fromkeys(newest)
        order = own * feeds_itself + list(found)
        return Neighbourhood(np.array(order, np.int64), np.array(list(found), np.int64))

    def state_of(self, plan: Plan) -> State:
        """The settled profiles of a plan."""
        timings = [*plan, _WITHOUT_LIGHT]
        size = self.flows.size
        state = State(
            starts=np.array([timing.start for timing in timings]),
            cycles=np.array([timing.cycle for timing in timings]),
            lengths=np.concatenate([timing.lengths for timing in timings]),
            service=np.zeros((size, MOST_BINS)),
            departures=np.zeros((size, MOST_BINS)),
            backs=np.zeros((size, MOST_BINS)),
            results=np.zeros(size, records.RESULT),
            arrivals=np.zeros(2 * MOST_BINS),
        )
        # An even flow starts the sweeps near their end, in a loop too.
        passed_on = self.flows.passed_on / SECONDS_AN_HOUR
        widths = np.array([cycle / bins_of(cycle) for cycle in state.cycles])
        state.results["passed_on"] = passed_on
        state.results["dispersion"] = 1.0
        state.departures[:] = (passed_on * widths[self.owners])[:, None]
        self.settle(state)
        return state

    def settle(self, state: State) -> float:
        """Bring all profiles up to date, and return the cost of the whole network."""
        return cost_of(self.network, state, np.tile(self._order, _SWEEPS), self._order)

    def costs(self, state: State) -> Floats:
        """The cost of the groups of each controller."""
        count = len(self.controllers)
        return np.bincount(self.owners, state.results["cost"], count + 1)[:count].astype(float)

    def timing_in(self, state: State, number: int) -> Timing:
        """The timing of one controller."""
        first, end = self.network.first_intervals[number : number + 2]
        return Timing(float(state.starts[number]), state.lengths[first:end].copy())

    def set_timing(self, state: State, number: int, timing: Timing) -> None:
        """Give one controller a timing. Its profiles are then out of date."""
        first, end = self.network.first_intervals[number : number + 2]
        state.starts[number] = timing.start
        state.cycles[number] = timing.cycle
        state.lengths[first:end] = timing.lengths

    def plan_in(self, state: State) -> Plan:
        """The timings of all controllers."""
        return [self.timing_in(state, number) for number in range(len(self.controllers))]


def _rules_of(stretches: Sequence[Stretch], timing: Timing) -> Array:
    """The rule of each interval, from stretches that do not overlap."""
    rules = np.zeros(len(timing.lengths), records.RULE)
    for green, waiting, gap_use in stretches:
        rate = green.saturation_flow / SECONDS_AN_HOUR
        rules[timing.covers(Span(green.start, green.length))] = rate, waiting, gap_use, 0, 0
    before = np.roll(rules, 1)
    rules["follows_red"] = before["rate"] == 0
    rules["is_fresh"] = (before["waiting"] == 0) | (
        (before["gap_use"] > 0) != (rules["gap_use"] > 0)
    )
    return rules
