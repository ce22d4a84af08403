"""Building trellises, and what a road does to one: delay it, merge it with another, thin it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.laws.counts import pmf_of, thinned
from fastfctl._kernels.laws.pmf import convolve, trimmed
from fastfctl._kernels.laws.trellis import Trellis, classify, spread
from fastfctl._kernels.records import TABLE, Array, Count, Floats
from fastfctl._models.laws import Law
from fastfctl._util import interruptible

MAX_EDGES = 5_000_000
# The smallest probability that a table keeps.
TINY = 1e-300


class SlotLaw(NamedTuple):
    """The probabilities of a slot's arrivals, and their mean without the rounding of a sum."""

    table: Floats
    mean: float


def slot_law(law: Law) -> SlotLaw:
    table = pmf_of(law._count(), 1.0, TINY)
    return SlotLaw(table / math.fsum(table.tolist()), float(law.mean))


def laws_of(trellis: Trellis) -> list[SlotLaw]:
    bound = trellis.bound.tolist()
    return [
        SlotLaw(trellis.tables[bound[k] : bound[k + 1]], mean)
        for k, mean in enumerate(trellis.means.tolist())
    ]


def cycle_of(trellis: Trellis) -> int:
    return len(trellis.layer) - 2


def widths(trellis: Trellis) -> Array:
    """The number of states in each slot, from slot 0."""
    return trellis.layer[1:] - trellis.layer[:-1]


def slots_of(trellis: Trellis) -> Array:
    """The slot of each state."""
    return np.arange(len(trellis.layer) - 1).repeat(widths(trellis))


def _packed(laws: Sequence[SlotLaw]) -> tuple[Array, Floats, Floats]:
    bound = np.array([0, *(len(law.table) for law in laws)]).cumsum()
    return bound, np.concatenate([law.table for law in laws]), np.array([law.mean for law in laws])


def check_links(edges: int) -> None:
    if edges > MAX_EDGES:
        raise ValueError(
            f"this pattern needs {edges:,} links between the states of its slots, past the limit of {MAX_EDGES:,}: "
            "use fewer components, or ff.Network, which prunes them"
        )


def assemble(
    slot: Array, law: Array, source: Array, target: Array, flow: Floats, laws: Sequence[SlotLaw]
) -> Trellis:
    """The trellis of states in any order, from the probability `flow` that a cycle takes each edge.

    State 0 is the start. Parallel edges are added up, and what is never visited is dropped.
    """
    live = flow > 0
    while True:
        # Underflow can leave a state with a way in and none out, or the reverse.
        source, target, flow = source[live], target[live], flow[live]
        entered, left = np.zeros(len(slot), bool), slot == slot.max()
        entered[0] = entered[target] = left[source] = True
        live = entered[source] & left[target]
        if live.all():
            break
    kept = entered.nonzero()[0]
    kept = kept[slot[kept].argsort(kind="stable")]
    size = len(kept)
    number = np.empty(len(slot), np.int64)
    number[kept] = np.arange(size)
    pairs, which = _distinct(number[source] * size + number[target])
    source, target = np.divmod(pairs, size)
    flow = _summed(which, flow)
    chance = flow / _summed(source, flow)[source]
    mass = np.zeros(size)
    mass[0] = 1.0
    used, law = _distinct(law[kept])
    layer = slot[kept].searchsorted(np.arange(slot[kept[-1]] + 2))
    edge = source.searchsorted(np.arange(size + 1))
    spread(mass, source, target, chance)
    return Trellis(
        layer, mass, law, edge, source, target, chance, *_packed([laws[k] for k in used.tolist()])
    )


def _summed(index: Array, weights: Floats, size: int = 0) -> Floats:
    """The sum of the weights at each index."""
    return np.bincount(index, weights, size).astype(float, copy=False)


def _distinct(keys: Array) -> tuple[Array, Array]:
    """`np.unique` with the inverse, for keys that lie close together or come in sorted runs, as all do here."""
    if (largest := keys.max()) < 8 * len(keys):
        seen = np.zeros(largest + 1, bool)
        seen[keys] = True
        return seen.nonzero()[0], (seen.cumsum() - 1)[keys]
    order, which = keys.argsort(kind="stable"), np.empty(len(keys), np.int64)
    new = np.concatenate(([True], keys[order[1:]] != keys[order[:-1]]))
    which[order] = new.cumsum() - 1
    return keys[order[new]], which


def of_components(
    weights: Sequence[float], rows: Sequence[Sequence[int]], laws: Sequence[SlotLaw]
) -> Trellis:
    """The mixture of rows of indices into `laws`. Rows share their states from where they no longer differ."""
    states: dict[tuple[int, int, int], int] = {(0, rows[0][0], -1): 0}
    paths = []
    for row in rows:
        path = [-1]
        for slot in range(len(row), 0, -1):
            path.append(states.setdefault((slot, row[slot - 1], path[-1]), len(states)))
        paths.append([0, *path[:0:-1]])
    visited, keys = np.array(paths), np.array(list(states))
    flow = np.repeat(weights, len(rows[0]))
    return assemble(
        keys[:, 0], keys[:, 1], visited[:, :-1].ravel(), visited[:, 1:].ravel(), flow, laws
    )


def steady(law: Law, cycle: int) -> Trellis:
    """Independent slots with one law."""
    states = np.arange(cycle + 1)
    layer = np.arange(cycle + 2)
    edges = np.minimum(layer, cycle), states[:-1], states[1:], np.ones(cycle)
    return Trellis(layer, np.ones(cycle + 1), 0 * states, *edges, *_packed([slot_law(law)]))


def thin(trellis: Trellis, share: float) -> Trellis:
    """Keep each vehicle with chance `share`."""
    if share == 1.0:
        return trellis
    bound, tables, means = _packed([_thinned_law(law, share) for law in laws_of(trellis)])
    return trellis._replace(bound=bound, tables=tables, means=means)


def _thinned_law(law: SlotLaw, share: float) -> SlotLaw:
    """One slot's law after thinning, open to Ctrl-C however long its table is."""
    count = Count(TABLE, law.mean, 0.0, 0.0, law.table)
    left = interruptible.run(lambda _: thinned(count, share), len(law.table) ** 2)
    return SlotLaw(trimmed(left.table, TINY), left.mean)


def _summed_law(first: SlotLaw, second: SlotLaw) -> SlotLaw:
    """The law of the sum of two slots, open to Ctrl-C however long their tables are."""
    operations = len(first.table) * len(second.table)
    table = interruptible.run(lambda _: convolve(first.table, second.table), operations)
    return SlotLaw(trimmed(table, TINY), first.mean + second.mean)


def _pairs(first: Array, second: Array) -> tuple[Array, Array]:
    """Every pair of an index from `first[t]:first[t + 1]` and one from the same range of `second`, in order."""
    across = second[1:] - second[:-1]
    counts = (first[1:] - first[:-1]) * across
    check_links(counts.sum())
    group = np.arange(len(counts)).repeat(counts)
    row, column = np.divmod(
        np.arange(len(group)) - (counts.cumsum() - counts)[group], across[group]
    )
    return first[group] + row, second[group] + column


def merge(one: Trellis, other: Trellis) -> Trellis:
    """The sum of two independent streams, whose states are the pairs of theirs."""
    e, f = _pairs(one.edge[one.layer], other.edge[other.layer])
    u, v = _pairs(one.layer, other.layer)
    keys, across = u * len(other.law) + v, len(other.law)
    source = keys.searchsorted(one.source[e] * across + other.source[f])
    target = keys.searchsorted(one.target[e] * across + other.target[f])
    first, second = laws_of(one), laws_of(other)
    sums, law = _distinct(one.law[u] * len(second) + other.law[v])
    terms = [(first[key // len(second)], second[key % len(second)]) for key in sums.tolist()]
    laws = [_summed_law(*term) for term in terms]
    order = source.argsort(kind="stable")
    edges = source[order], target[order], (one.chance[e] * other.chance[f])[order]
    layer, edge = u.searchsorted(one.layer), edges[0].searchsorted(np.arange(len(u) + 1))
    return Trellis(layer, one.mass[u] * other.mass[v], law, edge, *edges, *_packed(laws))


def _rotated(trellis: Trellis, last: int) -> Trellis:
    """The slots after `last` brought to the front. It and the final slot have one state each, so the pieces swap."""
    layer, edge = trellis.layer, trellis.edge
    cut, end, split = int(layer[last]), len(trellis.law) - 1, int(edge[layer[last]])

    def swapped(values: Array) -> Array:
        return np.concatenate((values[split:], values[:split]))

    states = np.concatenate(([0], np.arange(cut + 1, end + 1), np.arange(1, cut + 1)))
    source = (swapped(trellis.source) - cut) % end
    return trellis._replace(
        layer=np.concatenate(([0], layer[last + 1 : -1] - cut, layer[1 : last + 2] + (end - cut))),
        mass=trellis.mass[states],
        law=trellis.law[states],
        edge=source.searchsorted(np.arange(end + 2)),
        source=source,
        target=(swapped(trellis.target) - cut - 1) % end + 1,
        chance=swapped(trellis.chance),
    )


def shift(trellis: Trellis, slots: int) -> Trellis:
    """Move every slot later, round the cycle.

    The slots that come round to the front depend on those that now follow them. Given the state at the cut they do
    not, so the result is a mixture over that state of two independent pieces.
    """
    cycle, layer, source, target = cycle_of(trellis), trellis.layer, trellis.source, trellis.target
    if slots % cycle == 0:
        return trellis
    last = -slots % cycle
    if layer[last + 1] - layer[last] == 1 == layer[-1] - layer[-2]:
        return _rotated(trellis, last)
    slot, size = slots_of(trellis), len(trellis.law)
    cut = last + int(widths(trellis)[last + 1] < widths(trellis)[last])
    backwards = target[::-1].copy(), source[::-1].copy(), trellis.chance[::-1].copy()
    before, inner = slot[target] <= cut, (source > 0) & (slot[source] != last)
    heads, tails, firsts = (np.arange(layer[t], layer[t + 1]) for t in (last + 1, cycle, 1))
    pieces, edges = [], 0
    for copy, state in enumerate(range(layer[cut], layer[cut + 1])):
        alone = np.zeros(size)
        alone[state] = 1.0
        towards = spread(alone.copy(), *backwards)
        onwards = spread(alone * trellis.mass, source, target, trellis.chance)
        joint = np.where(slot < cut, trellis.mass * towards, onwards)
        flow = trellis.chance * np.where(
            before, trellis.mass[source] * towards[target], onwards[source]
        )
        taken, ends, starts = inner & (flow > 0), tails[joint[tails] > 0], firsts[joint[firsts] > 0]
        check_links(edges := edges + int(taken.sum()) + len(ends) * len(starts))
        across = np.outer(joint[ends], joint[starts] / max(joint[state], TINY)).ravel()
        base = copy * size
        pieces += [
            (0 * heads, base + heads, joint[heads]),
            (base + source[taken], base + target[taken], flow[taken]),
        ]
        pieces += [(base + ends.repeat(len(starts)), base + np.tile(starts, len(ends)), across)]
    sources, targets, flows = map(np.concatenate, zip(*pieces, strict=True))
    copies, which = _distinct(np.concatenate((sources, targets)))
    origin = copies % size
    moved = np.where(origin == 0, 0, (slot[origin] + slots % cycle - 1) % cycle + 1)
    return assemble(
        moved,
        trellis.law[origin],
        which[: len(flows)],
        which[len(flows) :],
        flows,
        laws_of(trellis),
    )


def prune(trellis: Trellis, most: int, allowed: float) -> tuple[Trellis, float]:
    """Join like states until no slot has over `most`, and wherever it costs a slot at most `allowed`.

    Returns a bound on the total variation that this moves the law of a cycle's arrivals. Each slot keeps its law.
    """
    label, classes, error = np.zeros(len(trellis.law), np.int64), 1, 0.0
    for slot, width in reversed(list(enumerate(widths(trellis).tolist()))):
        classes, moved = (
            classify(trellis, slot, label, classes, most, allowed) if width > 1 else (1, 0.0)
        )
        error += moved
    slots = slots_of(trellis)
    joined, state = _distinct(slots * most + label)
    if len(joined) == len(label):
        return trellis, 0.0
    laws = laws_of(trellis)
    pairs, which = _distinct(state * len(laws) + trellis.law)
    (owner, member), weight = np.divmod(pairs, len(laws)), _summed(which, trellis.mass)
    first = owner.searchsorted(np.arange(len(joined) + 1))
    law = member[first[:-1]]
    for mixed in (first[1:] - first[:-1] > 1).nonzero()[0].tolist():
        members = slice(first[mixed], first[mixed + 1])
        law[mixed] = len(laws)
        laws.append(_mixture(weight[members] + TINY, [laws[k] for k in member[members].tolist()]))
    flow = trellis.mass[trellis.source] * trellis.chance
    return assemble(
        joined // most, law, state[trellis.source], state[trellis.target], flow, laws
    ), error


def _mixture(weights: Floats, laws: Sequence[SlotLaw]) -> SlotLaw:
    table, mean = np.zeros(max(len(law.table) for law in laws)), 0.0
    for share, law in zip((weights / weights.sum()).tolist(), laws, strict=True):
        table[: len(law.table)] += share * law.table
        mean += share * law.mean
    return SlotLaw(table, mean)


def departures(arrivals: Trellis, cleared: Floats, busy: Floats) -> Trellis:
    """What leaves a signal: one vehicle a slot until the queue clears, then the arrivals. (4.3) of Boon et al. (2016).

    `cleared[u]` is the chance that the queue is first empty after state u, and `busy[t]` that it is not empty after
    green slot t. The result has one more state a slot, the platoon, which also stands for any platoon that follows
    it without a gap.
    """
    cycle, green, size = cycle_of(arrivals), len(busy), len(arrivals.law)
    laws = [*laws_of(arrivals), SlotLaw(np.array([0.0, 1.0]), 1.0), SlotLaw(np.ones(1), 0.0)]
    edges = slice(arrivals.edge[arrivals.layer[green]])
    source, target, chance = arrivals.source[edges], arrivals.target[edges], arrivals.chance[edges]
    sure_one = np.array([len(table) == 2 and table[0] == 0 for table, _ in laws])[
        arrivals.law[target]
    ]
    slot = slots_of(arrivals)
    following = spread(cleared.copy(), source, target, chance * sure_one)[source] * chance
    breaking = following * ~sure_one
    free = spread(_summed(target, breaking, size), source, target, chance)
    # The states of the platoon and, after them, of the red.
    spine = np.concatenate(([0], size + np.arange(cycle)))
    along = np.ones(cycle)
    along[:green] = busy + _summed(slot[source], following * sure_one, green)
    pieces = [(spine[:-1], spine[1:], along), (spine[slot[source]], target, breaking)]
    pieces.append((source, target, free[source] * chance))
    if green < cycle:
        ends = np.arange(arrivals.layer[green], arrivals.layer[green + 1])
        pieces.append((ends, 0 * ends + spine[green + 1], free[ends]))
        along[green] = along[green - 1]
    added = np.arange(1, cycle + 1)
    law = np.concatenate((arrivals.law, len(laws) - 1 - (added <= green)))
    sources, targets, flows = map(np.concatenate, zip(*pieces, strict=True))
    return assemble(np.concatenate((slot, added)), law, sources, targets, flows, laws)
