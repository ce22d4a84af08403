"""Streams of vehicles as trellises: making one, and what roads and signals do to it."""

from collections.abc import Sequence

import numpy as np

from fastfctl._kernels.laws.counts import thinned
from fastfctl._kernels.laws.pmf import convolve, trimmed
from fastfctl._kernels.laws.trellis import Trellis, classify, spread
from fastfctl._kernels.records import TABLE, Array, Count, Floats
from fastfctl._models.laws import Law
from fastfctl._models.trellis_layout import (
    TINY,
    Flows,
    SlotLaw,
    assemble,
    check_links,
    concatenated,
    cycle_of,
    distinct,
    laws_of,
    packed,
    slot_law,
    slots_of,
    states_in,
    summed,
    widths,
)
from fastfctl._util import interruptible

_ONE_VEHICLE = SlotLaw(np.array([0.0, 1.0]), 1.0)
_NO_VEHICLE = SlotLaw(np.array([1.0]), 0.0)


def of_components(
    weights: Sequence[float], rows: Sequence[Sequence[int]], laws: Sequence[SlotLaw]
) -> Trellis:
    """The mixture of components, each a row with an index into `laws` for every slot.

    Rows share their states from where they no longer differ.
    """
    cycle = len(rows[0])
    # A state is known by its slot, its law and the state after it. The start's law is never read.
    no_state = -1
    states = {(0, rows[0][0], no_state): 0}
    paths = []
    for row in rows:
        backwards = []
        state = no_state
        for slot in range(cycle, 0, -1):
            state = states.setdefault((slot, row[slot - 1], state), len(states))
            backwards.append(state)
        paths.append([0, *reversed(backwards)])

    visited = np.array(paths)
    edges = Flows(visited[:, :-1].ravel(), visited[:, 1:].ravel(), np.repeat(weights, cycle))
    slot_of_state, law_of_state, _ = np.array(list(states)).T
    return assemble(slot_of_state, law_of_state, edges, laws)


def steady(law: Law, cycle: int, floor: float = TINY) -> Trellis:
    """Independent slots with one law, which need one state each."""
    states = np.arange(cycle + 1)
    layer = np.arange(cycle + 2)
    laws = packed([slot_law(law, floor)])
    return Trellis(
        layer=layer,
        mass=np.ones(cycle + 1),
        law=np.zeros(cycle + 1, np.int64),
        edge=np.minimum(layer, cycle),
        source=states[:-1],
        target=states[1:],
        probability=np.ones(cycle),
        bound=laws.bound,
        tables=laws.tables,
        means=laws.means,
    )


def thin(trellis: Trellis, share: float) -> Trellis:
    """Keep each vehicle with probability `share`."""
    if share == 1.0:
        return trellis
    laws = packed([_thinned_law(law, share) for law in laws_of(trellis)])
    return trellis._replace(bound=laws.bound, tables=laws.tables, means=laws.means)


def _thinned_law(law: SlotLaw, share: float) -> SlotLaw:
    """One slot's law after thinning, open to Ctrl-C however long its table is."""
    count = Count(TABLE, law.mean, 0.0, 0.0, law.table)
    left = interruptible.run(lambda _: thinned(count, share), len(law.table) ** 2)
    return SlotLaw(trimmed(left.table, TINY), left.mean)


def merge(one: Trellis, other: Trellis) -> Trellis:
    """The sum of two independent streams, whose states and edges are the pairs of theirs."""
    one_edge, other_edge = _pairs(one.edge[one.layer], other.edge[other.layer])
    one_state, other_state = _pairs(one.layer, other.layer)

    # A pair of states is found by a key, in whose order the pairs come.
    stride = len(other.law)
    keys = one_state * stride + other_state
    source = keys.searchsorted(one.source[one_edge] * stride + other.source[other_edge])
    target = keys.searchsorted(one.target[one_edge] * stride + other.target[other_edge])
    probability = one.probability[one_edge] * other.probability[other_edge]
    by_source = source.argsort(kind="stable")
    source = source[by_source]

    # Each pair of laws is convolved once, however many states have it.
    one_laws = laws_of(one)
    other_laws = laws_of(other)
    law_pairs, law = distinct(one.law[one_state] * len(other_laws) + other.law[other_state])
    sums = []
    for pair in law_pairs.tolist():
        first, second = divmod(pair, len(other_laws))
        sums.append(_summed_law(one_laws[first], other_laws[second]))
    laws = packed(sums)

    return Trellis(
        layer=one_state.searchsorted(one.layer),
        mass=one.mass[one_state] * other.mass[other_state],
        law=law,
        edge=source.searchsorted(np.arange(len(keys) + 1)),
        source=source,
        target=target[by_source],
        probability=probability[by_source],
        bound=laws.bound,
        tables=laws.tables,
        means=laws.means,
    )


def _pairs(first: Array, second: Array) -> tuple[Array, Array]:
    """For each t, every pair from `first[t]:first[t + 1]` and `second[t]:second[t + 1]`, sorted."""
    columns = second[1:] - second[:-1]
    counts = (first[1:] - first[:-1]) * columns
    check_links(counts.sum())
    group = np.arange(len(counts)).repeat(counts)
    group_starts = counts.cumsum() - counts
    row, column = np.divmod(np.arange(len(group)) - group_starts[group], columns[group])
    return first[group] + row, second[group] + column


def _summed_law(first: SlotLaw, second: SlotLaw) -> SlotLaw:
    """The law of the sum of two slots, open to Ctrl-C however long their tables are."""
    operations = len(first.table) * len(second.table)
    table = interruptible.run(lambda _: convolve(first.table, second.table), operations)
    return SlotLaw(trimmed(table, TINY), first.mean + second.mean)


def shift(trellis: Trellis, slots: int) -> Trellis:
    """Move every slot later, round the cycle.

    The slots that come round to the front depend on those that now follow them. Given the state at
    the cut they do not, so the result is a mixture over that state of two independent pieces.
    """
    cycle = cycle_of(trellis)
    slots %= cycle
    if slots == 0:
        return trellis
    last = cycle - slots  # the slot that becomes the last
    width = widths(trellis)
    if width[last] == 1 and width[cycle] == 1:
        return _rotated(trellis, last)

    # The state on either side of the cut will do, and the narrower side makes fewer copies.
    given_slot = last + 1 if width[last + 1] < width[last] else last
    slot = slots_of(trellis)
    edges = _shifted_copies(trellis, slot, last, given_slot)

    copied, state = distinct(np.concatenate((edges.source, edges.target)))
    original = copied % len(trellis.law)
    new_slot = np.where(original == 0, 0, (slot[original] + slots - 1) % cycle + 1)
    count = len(edges.flow)
    edges = Flows(state[:count], state[count:], edges.flow)
    return assemble(new_slot, trellis.law[original], edges, laws_of(trellis))


def _shifted_copies(trellis: Trellis, slot: Array, last: int, given_slot: int) -> Flows:
    """The edges of a trellis cut after `last`, with a copy for each state of `given_slot`.

    State u of copy k has the number k·size + u, but all copies share the start. `slot` is the slot
    of each state.
    """
    size = len(trellis.law)
    mass = trellis.mass
    source = trellis.source
    target = trellis.target
    probability = trellis.probability
    reversed_edges = (target[::-1].copy(), source[::-1].copy(), probability[::-1].copy())
    is_before = slot[target] <= given_slot
    is_uncut = (source > 0) & (slot[source] != last)
    new_firsts = states_in(trellis, last + 1)
    old_firsts = states_in(trellis, 1)
    old_lasts = states_in(trellis, cycle_of(trellis))

    pieces = []
    edge_count = 0
    for copy, given in enumerate(states_in(trellis, given_slot).tolist()):
        # The probability of visiting the given state together with each state, and each edge.
        indicator = np.zeros(size)
        indicator[given] = 1.0
        towards = spread(indicator.copy(), *reversed_edges)
        onwards = spread(indicator * mass, source, target, probability)
        joint = np.where(slot < given_slot, mass * towards, onwards)
        flow = probability * np.where(is_before, mass[source] * towards[target], onwards[source])

        is_kept = is_uncut & (flow > 0)
        ends = old_lasts[joint[old_lasts] > 0]
        starts = old_firsts[joint[old_firsts] > 0]
        edge_count += int(is_kept.sum()) + len(ends) * len(starts)
        check_links(edge_count)

        # The old last slot leads on to the old first one, of which it is here independent.
        across = np.outer(joint[ends], joint[starts] / max(joint[given], TINY)).ravel()
        base = copy * size
        pieces += [
            Flows(np.zeros(len(new_firsts), np.int64), base + new_firsts, joint[new_firsts]),
            Flows(base + source[is_kept], base + target[is_kept], flow[is_kept]),
            Flows(base + ends.repeat(len(starts)), base + np.tile(starts, len(ends)), across),
        ]
    return concatenated(pieces)


def _rotated(trellis: Trellis, last: int) -> Trellis:
    """Bring the slots after `last` to the front, where it and the final slot have one state each.

    The two pieces are then independent, and only swap places.
    """
    layer = trellis.layer
    cut_state = int(layer[last])
    cut_edge = int(trellis.edge[cut_state])
    final_state = len(trellis.law) - 1

    def swapped(of_edges: Array) -> Array:
        """The values of the edges after the cut, and then of those before it."""
        return np.concatenate((of_edges[cut_edge:], of_edges[:cut_edge]))

    front = np.arange(cut_state + 1, final_state + 1)
    back = np.arange(1, cut_state + 1)
    states = np.concatenate(([0], front, back))
    front_layers = layer[last + 1 : -1] - cut_state
    back_layers = layer[1 : last + 2] + len(front)
    source = (swapped(trellis.source) - cut_state) % final_state
    return trellis._replace(
        layer=np.concatenate(([0], front_layers, back_layers)),
        mass=trellis.mass[states],
        law=trellis.law[states],
        edge=source.searchsorted(np.arange(final_state + 2)),
        source=source,
        target=(swapped(trellis.target) - cut_state - 1) % final_state + 1,
        probability=swapped(trellis.probability),
    )


def prune(trellis: Trellis, most: int, allowed: float) -> tuple[Trellis, float]:
    """Join like states until no slot has over `most`, and wherever it costs at most `allowed`.

    That cost is for one slot, as `classify` counts it. Also returns a bound on the total variation
    by which the law of a cycle's arrivals moves. Each slot keeps its own law.
    """
    label = np.zeros(len(trellis.law), np.int64)
    classes = 1
    error = 0.0
    width = widths(trellis).tolist()
    for slot in reversed(range(len(width))):
        if width[slot] == 1:
            classes = 1
        else:
            classes, moved = classify(trellis, slot, label, classes, most, allowed)
            error += moved

    keys, new_state = distinct(slots_of(trellis) * most + label)
    if len(keys) == len(label):
        return trellis, 0.0
    law, laws = _joined_laws(trellis, new_state, len(keys))
    flow = trellis.mass[trellis.source] * trellis.probability
    edges = Flows(new_state[trellis.source], new_state[trellis.target], flow)
    return assemble(keys // most, law, edges, laws), error


def _joined_laws(trellis: Trellis, new_state: Array, size: int) -> tuple[Array, list[SlotLaw]]:
    """The laws of `size` joined states: an index for each, and the list that it points into.

    A state whose members differ in their laws gets their mixture, which is added to the list.
    """
    laws = laws_of(trellis)
    pairs, pair_of_state = distinct(new_state * len(laws) + trellis.law)
    owner, member_law = np.divmod(pairs, len(laws))
    weight = summed(pair_of_state, trellis.mass)
    first_pair = owner.searchsorted(np.arange(size + 1))

    law = member_law[first_pair[:-1]]
    is_mixed = first_pair[1:] - first_pair[:-1] > 1
    for state in is_mixed.nonzero()[0].tolist():
        members = slice(first_pair[state], first_pair[state + 1])
        member_laws = [laws[k] for k in member_law[members].tolist()]
        law[state] = len(laws)
        # The masses may all have underflowed.
        laws.append(_mixture(weight[members] + TINY, member_laws))
    return law, laws


def _mixture(weights: Floats, laws: Sequence[SlotLaw]) -> SlotLaw:
    """The mixture of laws, in proportion to their weights."""
    table = np.zeros(max(len(law.table) for law in laws))
    mean = 0.0
    for share, law in zip((weights / weights.sum()).tolist(), laws, strict=True):
        table[: len(law.table)] += share * law.table
        mean += share * law.mean
    return SlotLaw(table, mean)


def departures(arrivals: Trellis, cleared: Floats, busy: Floats) -> Trellis:
    """What leaves a signal: one vehicle a slot until the queue clears, and then the arrivals.

    This is (4.3) of Boon and van Leeuwaarden (2016). `cleared[u]` is the probability that the queue
    is first empty after state u, and `busy[t]` that it is not empty after t green slots.

    The result has one more state a slot. In the green it is the platoon, which also stands for any
    platoon of the arrivals that follows without a gap. In the red it is the only state.
    """
    cycle = cycle_of(arrivals)
    green = len(busy)
    size = len(arrivals.law)
    slot = slots_of(arrivals)
    laws = [*laws_of(arrivals), _ONE_VEHICLE, _NO_VEHICLE]

    # Only the edges into green slots are used.
    in_green = slice(arrivals.edge[arrivals.layer[green]])
    source = arrivals.source[in_green]
    target = arrivals.target[in_green]
    probability = arrivals.probability[in_green]
    is_one_vehicle = np.array([len(law.table) == 2 and law.table[0] == 0 for law in laws])
    extends_platoon = is_one_vehicle[arrivals.law[target]]

    # Once the queue has cleared, the platoon goes on for as long as exactly one vehicle is certain.
    in_platoon = spread(cleared.copy(), source, target, probability * extends_platoon)
    from_platoon = in_platoon[source] * probability
    ending = from_platoon * ~extends_platoon
    after_platoon = spread(summed(target, ending, size), source, target, probability)

    # The start, and then the new state of each slot.
    new_state = np.concatenate(([0], size + np.arange(cycle)))
    along = np.ones(cycle)
    along[:green] = busy + summed(slot[source], from_platoon * extends_platoon, green)
    if green < cycle:
        along[green] = along[green - 1]
    pieces = [
        Flows(new_state[:-1], new_state[1:], along),
        Flows(new_state[slot[source]], target, ending),
        Flows(source, target, after_platoon[source] * probability),
    ]
    if green < cycle:
        last_green = states_in(arrivals, green)
        first_red = np.full(len(last_green), new_state[green + 1])
        pieces.append(Flows(last_green, first_red, after_platoon[last_green]))

    new_slot = np.arange(1, cycle + 1)
    one_vehicle = len(laws) - 2
    no_vehicle = len(laws) - 1
    new_law = np.where(new_slot <= green, one_vehicle, no_vehicle)
    slot = np.concatenate((slot, new_slot))
    law = np.concatenate((arrivals.law, new_law))
    return assemble(slot, law, concatenated(pieces), laws)
