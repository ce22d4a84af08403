"""How a `Trellis` lies in its arrays: reading it, and assembling one from states and edges."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.laws.counts import pmf_of
from fastfctl._kernels.laws.trellis import Trellis, spread
from fastfctl._kernels.records import Array, Floats
from fastfctl._models.laws import Law

# The size limits, a choice: on the slots, and 40 MB for each array over the edges.
MAX_CYCLE = 10_000
MAX_EDGES = 5_000_000
# The smallest probability that a table keeps, a little above the subnormal numbers.
TINY = 1e-300
# Keys that fill one in so many places of their range are marked off rather than sorted. Empirical.
_DENSE = 8


class SlotLaw(NamedTuple):
    """The probabilities of a slot's arrivals, and their mean without the rounding of a sum."""

    table: Floats
    mean: float


class PackedLaws(NamedTuple):
    """The last three fields of a `Trellis`, which hold its laws."""

    bound: Array
    tables: Floats
    means: Floats


class Flows(NamedTuple):
    """Edges, with the probability `flow` that a cycle takes each."""

    source: Array
    target: Array
    flow: Floats


def slot_law(law: Law, floor: float = TINY) -> SlotLaw:
    """A scalar law as a table that sums to 1, down to about `floor`."""
    table = pmf_of(law._count(), 1.0, floor)
    return SlotLaw(table / math.fsum(table.tolist()), float(law.mean))


def laws_of(trellis: Trellis) -> list[SlotLaw]:
    """The laws of a trellis, by their numbers."""
    bound = trellis.bound.tolist()
    return [
        SlotLaw(trellis.tables[bound[k] : bound[k + 1]], mean)
        for k, mean in enumerate(trellis.means.tolist())
    ]


def packed(laws: Sequence[SlotLaw]) -> PackedLaws:
    """Laws as a trellis holds them: the inverse of `laws_of`."""
    lengths = [len(law.table) for law in laws]
    bound = np.array([0, *lengths]).cumsum()
    tables = np.concatenate([law.table for law in laws])
    means = np.array([law.mean for law in laws])
    return PackedLaws(bound, tables, means)


def cycle_of(trellis: Trellis) -> int:
    """The number of slots."""
    return len(trellis.layer) - 2


def widths(trellis: Trellis) -> Array:
    """The number of states in each slot, from slot 0."""
    return trellis.layer[1:] - trellis.layer[:-1]


def slots_of(trellis: Trellis) -> Array:
    """The slot of each state."""
    return np.arange(len(trellis.layer) - 1).repeat(widths(trellis))


def states_in(trellis: Trellis, slot: int) -> Array:
    """The states of one slot."""
    return np.arange(trellis.layer[slot], trellis.layer[slot + 1])


def check_links(edges: int) -> None:
    """Raise a `ValueError` if a trellis with so many edges is past the size limit."""
    if edges > MAX_EDGES:
        raise ValueError(
            f"this pattern needs {edges:,} links between the states of its slots, past the limit "
            f"of {MAX_EDGES:,}: use fewer components, or ff.Network, which prunes them"
        )


def concatenated(pieces: Sequence[Flows]) -> Flows:
    """Several lists of edges as one."""
    sources, targets, flows = zip(*pieces, strict=True)
    return Flows(np.concatenate(sources), np.concatenate(targets), np.concatenate(flows))


def assemble(slot: Array, law: Array, edges: Flows, laws: Sequence[SlotLaw]) -> Trellis:
    """The trellis of states in any order, each with its slot and its index into `laws`.

    State 0 is the start. Parallel edges are added up, and what is never visited is dropped.
    """
    edges, visited = _without_dead_ends(slot, edges)

    # Number the states slot by slot.
    kept = visited[slot[visited].argsort(kind="stable")]
    size = len(kept)
    number = np.empty(len(slot), np.int64)
    number[kept] = np.arange(size)
    layer = slot[kept].searchsorted(np.arange(slot[kept[-1]] + 2))

    # Sort the edges by their source, and join the parallel ones.
    pairs, pair_of_edge = distinct(number[edges.source] * size + number[edges.target])
    source, target = np.divmod(pairs, size)
    flow = summed(pair_of_edge, edges.flow)
    probability = flow / summed(source, flow)[source]
    edge = source.searchsorted(np.arange(size + 1))

    mass = np.zeros(size)
    mass[0] = 1.0
    spread(mass, source, target, probability)

    used, law = distinct(law[kept])
    used_laws = packed([laws[k] for k in used.tolist()])
    return Trellis(layer, mass, law, edge, source, target, probability, *used_laws)


def _without_dead_ends(slot: Array, edges: Flows) -> tuple[Flows, Array]:
    """The edges that lie on a path from the start to the last slot, and the states on those paths.

    Underflow can leave a state with a way in and none out, or the reverse.
    """
    source, target, flow = edges
    is_live = flow > 0
    while True:
        source = source[is_live]
        target = target[is_live]
        flow = flow[is_live]

        has_way_in = np.zeros(len(slot), bool)
        has_way_in[0] = True
        has_way_in[target] = True
        has_way_out = slot == slot.max()
        has_way_out[source] = True

        is_live = has_way_in[source] & has_way_out[target]
        if is_live.all():
            return Flows(source, target, flow), has_way_in.nonzero()[0]


def summed(index: Array, weights: Floats, size: int = 0) -> Floats:
    """The sum of the weights at each index, in an array of at least this size."""
    return np.bincount(index, weights, size).astype(float, copy=False)


def distinct(keys: Array) -> tuple[Array, Array]:
    """The distinct keys in order, and the index of each key among them.

    It is `np.unique` with the inverse, for keys that lie close together or come in sorted runs, as
    those of a trellis do.
    """
    largest = keys.max()
    if largest < _DENSE * len(keys):
        is_seen = np.zeros(largest + 1, bool)
        is_seen[keys] = True
        return is_seen.nonzero()[0], (is_seen.cumsum() - 1)[keys]
    order = keys.argsort(kind="stable")
    ordered = keys[order]
    is_new = np.concatenate(([True], ordered[1:] != ordered[:-1]))
    index = np.empty(len(keys), np.int64)
    index[order] = is_new.cumsum() - 1
    return ordered[is_new], index
