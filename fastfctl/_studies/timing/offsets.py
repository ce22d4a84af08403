"""The starts of green that give a network the least delay.

A *unit* is a set of signals that keep their relative starts, such as those of one junction. A
*move* is a set of units that the local search shifts by the same number of slots.
"""

import itertools
from collections.abc import Hashable, Iterable, Iterator, Sequence

from fastfctl._analysis.networks.decomposition import DEFAULT_STATES
from fastfctl._analysis.networks.delays import TotalDelay
from fastfctl._analysis.networks.network import Network
from fastfctl._models.network import reachable

__all__ = ["optimize_offsets"]

# These six are empirical. Each trades the time of the search against the delay of its plan.
# Every plan is tried where that takes at most this many solutions of one signal.
_EXHAUSTIVE = 2000
# A move is judged at every shift on the whole network where that takes at most this many.
_THOROUGH = 200
# Elsewhere only this many are, the best at the roads that the move cuts.
_SHORTLIST = 3
# The `max_states` of the local search.
_SEARCH_STATES = 8
# The search ends after this many rounds, or after one that saves a smaller share of the delay.
_MAX_ROUNDS = 20
_LEAST_ROUND_GAIN = 1e-4

# A plan that saves a smaller share of the delay may do so by rounding alone.
_LEAST_GAIN = 1e-9

Starts = dict[Hashable, int]
Names = frozenset[Hashable]
Pairs = Sequence[tuple[Hashable, Hashable]]


def optimize_offsets(net: Network, *, together: Iterable[Iterable[Hashable]] = ()) -> Network:
    """Choose the starts of green that minimise the delay of all vehicles in a network.

    The delay is that of `Network.solve`. A small network gets the best of all plans. A larger one
    gets a local search, whose plan is never worse than the one given.

    Parameters
    ----------
    net : Network
        The network, without loops or overloads. It is not changed.
    together : list of lists of names
        Signals that keep their starts relative to each other, as those of one junction must.
        Without it, nothing keeps the greens of crossing roads apart.

    Returns
    -------
    Network
        A copy with the new starts. The first signal of each connected part keeps its start.

    Raises
    ------
    UnstableError
        If a signal has a load of 1 or more.
    ValueError
        If the links form a loop, or `together` names an unknown signal.

    Examples
    --------
    >>> import fastfctl as ff
    >>> net = ff.Network(cycle=20)
    >>> net.add_signal("a", green=10, arrivals=ff.Poisson(0.3))
    >>> net.add_signal("b", green=10)
    >>> net.add_link("a", "b", travel=7)
    >>> ff.optimize_offsets(net).signals["b"].start
    7
    """
    if not isinstance(net, Network):
        raise TypeError(f"net must be an ff.Network, got {net!r}")
    delay = TotalDelay(net, DEFAULT_STATES)
    units = _units(net, together)
    roads = net._roads()
    given = net._starts()

    # Shifting a whole connected part changes no delay, so one signal of each stays where it is.
    anchors = _anchors(net, [*roads, *_ties(units)])
    free_units = [unit for unit in units if unit.isdisjoint(anchors.values())]
    fed_signals = {target for _, target in roads}
    if net.cycle ** len(free_units) * len(fed_signals) <= _EXHAUSTIVE:
        plans = _all_plans(given, free_units, net.cycle)
    else:
        plans = [_local_search(net, _moves(units, roads, delay.order))]
    starts = _best(delay, given, plans)

    for part, anchor in anchors.items():
        starts = _shifted(starts, part, given[anchor] - starts[anchor], net.cycle)
    return net._with_starts(starts)


def _units(network: Network, together: Iterable[Iterable[Hashable]]) -> list[Names]:
    """The signals in sets that move as one, in the order in which they were added."""
    groups = []
    for group in together:
        if isinstance(group, str) or not isinstance(group, Iterable):
            raise TypeError(
                f"together must be a list of lists of signal names, got the entry {group!r}"
            )
        names = list(group)
        for name in names:
            if name not in network.signals:
                raise ValueError(f"together names the unknown signal {name!r}")
        groups.append(names)
    ties = _ties(groups)
    return list(dict.fromkeys(_connected(name, ties) for name in network.signals))


def _ties(groups: Iterable[Iterable[Hashable]]) -> Pairs:
    """Pairs of signals that chain each group together."""
    return [pair for group in groups for pair in itertools.pairwise(group)]


def _connected(name: Hashable, pairs: Pairs) -> Names:
    """A signal and all that the pairs connect it with, in either direction."""
    backwards = [(second, first) for first, second in pairs]
    return frozenset(reachable([name], [*pairs, *backwards]))


def _anchors(network: Network, pairs: Pairs) -> dict[Names, Hashable]:
    """The first signal of each part that the pairs connect, by that part."""
    anchors: dict[Names, Hashable] = {}
    for name in network.signals:
        anchors.setdefault(_connected(name, pairs), name)
    return anchors


def _shifted(starts: Starts, move: Names, slots: int, cycle: int) -> Starts:
    """The starts, with those of `move` some slots later."""
    shifted = dict(starts)
    for name in move:
        shifted[name] = (starts[name] + slots) % cycle
    return shifted


def _best(delay: TotalDelay, starts: Starts, rivals: Iterable[Starts]) -> Starts:
    """The plan with the least delay. A tie goes to the earlier one, and so to `starts`."""
    least = delay(starts)
    for rival in rivals:
        rival_delay = delay(rival)
        if rival_delay < least * (1 - _LEAST_GAIN):
            starts = rival
            least = rival_delay
    return starts


def _all_plans(given: Starts, units: list[Names], cycle: int) -> list[Starts]:
    """Every combination of shifts of the units."""
    plans = [given]
    for unit in units:
        plans = [_shifted(plan, unit, slots, cycle) for plan in plans for slots in range(cycle)]
    return plans


def _local_search(network: Network, moves: list[Names]) -> Starts:
    """Give each move its best shift in turn, round after round, from the network's own starts."""
    rough_delay = TotalDelay(network, _SEARCH_STATES)
    roads = network._roads()
    starts = network._starts()
    for _ in range(_MAX_ROUNDS):
        before = starts
        for move in moves:
            starts = _best(rough_delay, starts, _candidates(rough_delay, starts, move, roads))
        if rough_delay(starts) >= rough_delay(before) * (1 - _LEAST_ROUND_GAIN):
            break
    return starts


def _moves(units: list[Names], roads: Pairs, order: list[Hashable]) -> list[Names]:
    """The sets of signals to shift together: all that lies beyond one road, then each unit alone.

    Shifting one signal of a corridor upsets two roads at once, and a search by such moves alone
    soon sticks.
    """
    unit_of = {name: unit for unit in units for name in unit}
    ties = _ties(units)

    def place_of_target(road: tuple[Hashable, Hashable]) -> int:
        _, target = road
        return order.index(target)

    far_sides = []
    for source, target in sorted(roads, key=place_of_target):
        ends = {unit_of[source], unit_of[target]}
        other_roads = [road for road in roads if {unit_of[name] for name in road} != ends]
        far_side = _connected(target, [*ties, *other_roads])
        if source in far_side:
            # Other roads join the two ends as well, so take all that lies downstream.
            downstream = reachable(unit_of[target], roads)
            far_side = frozenset(member for name in downstream for member in unit_of[name])
        far_sides.append(far_side)
    return list(dict.fromkeys(far_sides + units))


def _candidates(delay: TotalDelay, starts: Starts, move: Names, roads: Pairs) -> Iterator[Starts]:
    """The shifts of a move that are worth judging on the whole network."""
    cycle = delay.network.cycle
    # Only the roads between the move and the rest change their lag.
    affected = {target for source, target in roads if (source in move) != (target in move)}
    if not affected:
        return

    def local_delay(slots: int) -> float:
        return delay(_shifted(starts, move, slots, cycle), only=affected)

    shifts = list(range(1, cycle))
    if cycle * len(reachable(affected, roads)) > _THOROUGH:
        shortlist = sorted(shifts, key=local_delay)[:_SHORTLIST]
        shifts = [1, cycle - 1, *shortlist]
    for slots in shifts:
        yield _shifted(starts, move, slots, cycle)
