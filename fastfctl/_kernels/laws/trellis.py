"""A cycle's arrivals as a hidden Markov chain, which holds exponentially many components in a few states a slot."""

from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.records import Array, Floats


class Trellis(NamedTuple):
    """States in layers, a layer a slot. A cycle takes one path through them, and each path is a component.

    Slot t has the states `layer[t]:layer[t + 1]`; state 0, alone in slot 0, is the start. State u is visited with
    probability `mass[u]`, brings arrivals by the law `law[u]`, and is left by the edges `edge[u]:edge[u + 1]`. Law k
    has the probabilities `tables[bound[k]:bound[k + 1]]` and the mean `means[k]`.
    """

    layer: Array
    mass: Floats
    law: Array
    edge: Array
    source: Array
    target: Array
    chance: Floats
    bound: Array
    tables: Floats
    means: Floats


@kernel
def table_at(trellis: Trellis, state: int) -> Floats:
    law = trellis.law[state]
    return trellis.tables[trellis.bound[law] : trellis.bound[law + 1]]


@kernel
def spread(mass: Floats, source: Array, target: Array, chance: Floats) -> Floats:
    """Add to `mass` all that flows along edges which are listed in an order of travel."""
    for e in range(len(source)):
        mass[target[e]] += mass[source[e]] * chance[e]
    return mass


@kernel
def _profiles(trellis: Trellis, slot: int, label: Array, classes: int) -> Floats:
    """A column for each state of a slot: its chances of the next slot's classes, and then its law."""
    first, last = trellis.layer[slot], trellis.layer[slot + 1]
    longest = 1
    for state in range(first, last):
        table = table_at(trellis, state)
        for k in range(longest, len(table)):
            if table[k] > 1e-18:
                longest = k + 1
    profiles = np.zeros((classes + longest, last - first))
    for state in range(first, last):
        if trellis.edge[state] == trellis.edge[state + 1]:
            profiles[0, state - first] = 1.0
        for e in range(trellis.edge[state], trellis.edge[state + 1]):
            profiles[label[trellis.target[e]], state - first] += trellis.chance[e]
        table = table_at(trellis, state)
        for k in range(min(longest, len(table))):
            profiles[classes + k, state - first] = table[k]
    return profiles


@kernel
def classify(
    trellis: Trellis, slot: int, label: Array, classes: int, most: int, allowed: float
) -> tuple[int, float]:
    """Label a slot's states with at most `most` classes of like futures, given the `classes` of the next slot.

    The distance d of two states is the total variation between their laws plus that between their next classes. The
    state with the largest mass·d to its nearest centre becomes a centre, until Σ mass·d is at most `allowed`. Putting
    each class's average in the place of its states moves the law of a whole cycle by at most 2·Σ mass·d in total
    variation, and that of any one slot not at all. Returns the number of classes and this bound.
    """
    first = trellis.layer[slot]
    width = trellis.layer[slot + 1] - first
    profiles = _profiles(trellis, slot, label, classes)
    nearest, overlap = np.zeros(width), np.zeros(width)
    centre = count = 0
    for state in range(width):
        nearest[state] = 3.0
        if trellis.mass[first + state] > trellis.mass[first + centre]:
            centre = state
    while True:
        for row in range(len(profiles)):
            own = profiles[row, centre]
            if own > 0.0:
                for state in range(width):
                    overlap[state] += min(own, profiles[row, state])
        overlap[centre] = 2.0
        total = worst = 0.0
        for state in range(width):
            distance, overlap[state] = 2.0 - overlap[state], 0.0
            if distance < nearest[state]:
                # Equal futures that were reached by different sums differ by rounding.
                nearest[state], label[first + state] = (
                    (distance if distance > 4e-15 else 0.0),
                    count,
                )
            cost = trellis.mass[first + state] * nearest[state]
            total += cost
            if cost > worst:
                worst, centre = cost, state
        count += 1
        if total <= allowed or count == most:
            return count, 2.0 * total
