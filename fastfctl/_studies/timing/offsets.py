"""The starts of green that give a network the least delay."""

import copy
import functools
import itertools
import math
from collections.abc import Hashable, Iterable, Iterator, Sequence

import numpy as np

from fastfctl._analysis.measures.means import mean_delay
from fastfctl._analysis.networks import decomposition
from fastfctl._models.network import MAX_STATES, Network, reached

__all__ = ["optimize_offsets"]

# Every plan is tried where that takes at most this many solutions of one signal.
_EXHAUSTIVE = 2000
# A move is judged at every shift on the whole network where that takes at most this many.
_THOROUGH = 200
_SHORTLIST = 3
_SEARCH_STATES = 8
_MAX_ROUNDS = 20
# A smaller share is no gain worth another round, and may be rounding.
_GAIN = 1e-9

Starts = dict[Hashable, int]
Move = frozenset[Hashable]


class _Delays:
    """The delay in a cycle at each signal under any starts. A signal is solved anew only if its upstream changed."""

    def __init__(self, network: Network, most: int) -> None:
        self.network, self.most = network, most
        self.order, self.into = decomposition.solving_order(network), network._links_into()
        # A case is a signal with the lags of its links and the cases of their sources. Each is given a number.
        self.numbers: dict[tuple[Hashable, tuple[tuple[int, int], ...]], int] = {}
        self.cases: list[tuple[Hashable, tuple[tuple[int, int], ...]]] = []
        self.delay = functools.cache(self._delay)
        self.model = functools.lru_cache(4 * len(self.order))(self._model)
        self.sent = functools.lru_cache(16 * len(self.order))(self._sent)

    def _model(self, number: int) -> decomposition.FCTL:
        name, upstream = self.cases[number]
        links = zip(upstream, self.into[name], strict=True)
        feeds = [(self.sent(source), lag, link.share) for (source, lag), link in links]
        return decomposition.model_of(
            self.network.signals[name], feeds, self.network.cycle, self.most
        )[0]

    def _sent(self, number: int) -> decomposition.Stream:
        solution = decomposition.solve_signal(self.cases[number][0], self.model(number), "auto")
        return decomposition.departures(solution, 0.0, self.most)

    def _delay(self, number: int) -> float:
        model = self.model(number)
        return float(mean_delay(model, rtol=1e-6) * model.load * model.green)

    def __call__(self, starts: Starts, only: Iterable[Hashable] | None = None) -> float:
        numbers: dict[Hashable, int] = {}
        for name in self.order:
            lags = [
                decomposition.lag_of(link, starts, self.network.cycle) for link in self.into[name]
            ]
            case = (
                name,
                tuple(zip((numbers[link.source] for link in self.into[name]), lags, strict=True)),
            )
            numbers[name] = self.numbers.setdefault(case, len(self.cases))
            if numbers[name] == len(self.cases):
                self.cases.append(case)
        wanted = numbers if only is None else set(only)
        return math.fsum(self.delay(numbers[name]) for name in self.order if name in wanted)


def _units(network: Network, together: Iterable[Iterable[Hashable]]) -> list[Move]:
    """The signals in sets that move as one, in the order in which they were added."""
    ties: list[tuple[Hashable, Hashable]] = []
    for group in together:
        if isinstance(group, str) or not isinstance(group, Iterable):
            raise TypeError(
                f"together must be a list of lists of signal names, got the entry {group!r}"
            )
        names = list(group)
        for name in names:
            if name not in network.signals:
                raise ValueError(f"together names the unknown signal {name!r}")
        ties += itertools.pairwise(names)
    return list(dict.fromkeys(_connected([name], ties) for name in network.signals))


def _connected(seeds: Iterable[Hashable], pairs: Sequence[tuple[Hashable, Hashable]]) -> Move:
    return frozenset(reached(seeds, [*pairs, *((second, first) for first, second in pairs)]))


def _moves(
    units: list[Move], roads: list[tuple[Hashable, Hashable]], order: list[Hashable]
) -> list[Move]:
    """Sets of signals to shift together: all that lies beyond one road, and then each unit alone.

    Shifting one signal of a corridor upsets two roads at once, and a search by such moves alone soon sticks.
    """
    unit_of = {name: unit for unit in units for name in unit}
    ties = [pair for unit in units for pair in itertools.pairwise(unit)]
    beyond = []
    for source, target in sorted(roads, key=lambda road: order.index(road[1])):
        ends = {unit_of[source], unit_of[target]}
        side = _connected(
            [target], ties + [road for road in roads if {unit_of[name] for name in road} != ends]
        )
        if source in side:
            side = frozenset().union(*(unit_of[name] for name in reached(unit_of[target], roads)))
        beyond.append(side)
    return list(dict.fromkeys(beyond + units))


def _shifted(starts: Starts, move: Move, slots: int, cycle: int) -> Starts:
    return {name: (start + slots * (name in move)) % cycle for name, start in starts.items()}


def _candidates(
    delays: _Delays, starts: Starts, move: Move, roads: list[tuple[Hashable, Hashable]]
) -> Iterator[Starts]:
    """The shifts of a move worth judging on the whole network: on a large one, the best at the roads that it cuts."""
    cycle = delays.network.cycle
    struck = {target for source, target in roads if (source in move) != (target in move)}
    shifts = list(range(1, cycle)) if struck else []
    if cycle * len(reached(struck, roads)) > _THOROUGH:
        local = [delays(_shifted(starts, move, slots, cycle), struck) for slots in shifts]
        shifts = [1, cycle - 1, *(shifts[k] for k in np.argsort(local, kind="stable")[:_SHORTLIST])]
    return (_shifted(starts, move, slots, cycle) for slots in shifts)


def _best(delays: _Delays, starts: Starts, rivals: Iterable[Starts]) -> Starts:
    least = delays(starts)
    for rival in rivals:
        if (delay := delays(rival)) < least * (1 - _GAIN):
            starts, least = rival, delay
    return starts


def optimize_offsets(net: Network, *, together: Iterable[Iterable[Hashable]] = ()) -> Network:
    """A copy of a network with the starts of green that minimise the delay of all its vehicles, by `Network.solve`.

    A small network gets the best of all plans. A larger one gets a local search, whose plan is never worse than the one
    given. The first signal of each connected part keeps its start.

    Parameters
    ----------
    net : Network
        Without loops or overloads.
    together : list of lists of names
        Signals that keep their starts relative to each other, as those of one junction must. Without it, nothing
        keeps the greens of crossing roads apart.

    Examples
    --------
    >>> import fastfctl as ff
    >>> net = ff.Network(cycle=20)
    >>> net.add_signal("a", green=10, arrivals=ff.Poisson(0.3))
    >>> net.add_signal("b", green=10)
    >>> net.add_link("a", "b", travel=7)
    >>> optimize_offsets(net).signals["b"].start
    7
    """
    if not isinstance(net, Network):
        raise TypeError(f"net must be an ff.Network, got {net!r}")
    exact, cycle, units = _Delays(net, MAX_STATES), net.cycle, _units(net, together)
    roads = [(link.source, link.target) for link in net.links if link.share]
    joins = roads + [pair for unit in units for pair in itertools.pairwise(unit)]
    anchors: dict[Move, Hashable] = {}
    for name in net.signals:
        anchors.setdefault(_connected([name], joins), name)
    given = starts = {name: signal.start for name, signal in net.signals.items()}
    free = [unit for unit in units if unit.isdisjoint(anchors.values())]
    if cycle ** len(free) * len({target for _, target in roads}) <= _EXHAUSTIVE:
        plans = [given]
        for unit in free:
            plans = [_shifted(plan, unit, slots, cycle) for plan in plans for slots in range(cycle)]
        starts = _best(exact, given, plans)
    else:
        rough, moves = _Delays(net, _SEARCH_STATES), _moves(units, roads, exact.order)
        for _ in range(_MAX_ROUNDS):
            before = starts
            for move in moves:
                starts = _best(rough, starts, _candidates(rough, starts, move, roads))
            if rough(starts) >= rough(before) * (1 - 1e-4):
                break
        starts = _best(exact, given, [starts])
    for part, anchor in anchors.items():
        starts = _shifted(starts, part, given[anchor] - starts[anchor], cycle)
    plan = copy.copy(net)
    plan._signals = {
        name: signal._replace(start=starts[name]) for name, signal in net.signals.items()
    }
    return plan
