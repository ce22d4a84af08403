"""A cycle's arrivals as a hidden Markov chain over its slots.

That holds a mixture of exponentially many components in a few states a slot.
"""

from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.records import Array, Floats

# Smaller probabilities are lost in the rounding of a distance, which is a difference from 2.
_UNSEEN = 1e-18
# Equal futures that were reached by different sums differ by rounding. This is nine units in the
# last place of 2.
_SAME_FUTURE = 4e-15
# Further than any distance, which is at most 2.
_FAR = 3.0


class Trellis(NamedTuple):
    """States in layers, a layer a slot. A cycle takes one path through them: a component.

    Attributes
    ----------
    layer
        Slot t has the states `layer[t]:layer[t + 1]`. State 0, alone in slot 0, is the start.
    mass
        The probability that a cycle visits each state.
    law
        The number of each state's law of arrivals.
    edge
        State u is left by the edges `edge[u]:edge[u + 1]`.
    source, target
        The two states of each edge.
    probability
        The probability of taking each edge, given its source.
    bound, tables
        Law k has the probabilities `tables[bound[k]:bound[k + 1]]`.
    means
        The mean of each law.
    """

    layer: Array
    mass: Floats
    law: Array
    edge: Array
    source: Array
    target: Array
    probability: Floats
    bound: Array
    tables: Floats
    means: Floats


@kernel
def table_at(trellis: Trellis, state: int) -> Floats:
    """The probabilities of 0, 1, 2, ... arrivals in a state."""
    law = trellis.law[state]
    return trellis.tables[trellis.bound[law] : trellis.bound[law + 1]]


@kernel
def spread(mass: Floats, source: Array, target: Array, probability: Floats) -> Floats:
    """Add to `mass`, in place, all that flows along edges listed in an order of travel."""
    for link in range(len(source)):
        mass[target[link]] += mass[source[link]] * probability[link]
    return mass


@kernel
def _profiles(trellis: Trellis, slot: int, label: Array, classes: int) -> Floats:
    """A column for each state of a slot: the law of its next class, and then of its arrivals."""
    first = trellis.layer[slot]
    end = trellis.layer[slot + 1]
    longest = 1
    for state in range(first, end):
        table = table_at(trellis, state)
        for k in range(longest, len(table)):
            if table[k] > _UNSEEN:
                longest = k + 1

    profiles = np.zeros((classes + longest, end - first))
    for state in range(first, end):
        column = state - first
        if trellis.edge[state] == trellis.edge[state + 1]:
            # The states of the last slot share one future.
            profiles[0, column] = 1.0
        for link in range(trellis.edge[state], trellis.edge[state + 1]):
            profiles[label[trellis.target[link]], column] += trellis.probability[link]
        table = table_at(trellis, state)
        for k in range(min(longest, len(table))):
            profiles[classes + k, column] = table[k]
    return profiles


@kernel
def classify(
    trellis: Trellis, slot: int, label: Array, classes: int, most: int, allowed: float
) -> tuple[int, float]:
    """Label a slot's states with at most `most` classes of like futures.

    The states of the next slot must have their labels, which number `classes`.

    The distance d of two states is the total variation between their laws plus that between their
    next classes. The state with the largest mass·d to its nearest centre becomes a centre, until
    Σ mass·d is at most `allowed`. Putting each class's average in the place of its states moves the
    law of a whole cycle by at most 2·Σ mass·d in total variation, and that of any one slot not at
    all. Returns the number of classes and this bound.
    """
    first = trellis.layer[slot]
    states = trellis.layer[slot + 1] - first
    profiles = _profiles(trellis, slot, label, classes)

    # The first centre is the most probable state.
    nearest = np.zeros(states)
    centre = 0
    for state in range(states):
        nearest[state] = _FAR
        if trellis.mass[first + state] > trellis.mass[first + centre]:
            centre = state

    overlap = np.zeros(states)
    count = 0
    while True:
        # The total variation between p and q is 1 - Σ min(p, q), and a profile holds two laws.
        for row in range(len(profiles)):
            of_centre = profiles[row, centre]
            if of_centre > 0.0:
                for state in range(states):
                    overlap[state] += min(of_centre, profiles[row, state])
        overlap[centre] = 2.0

        total_cost = 0.0
        worst_cost = 0.0
        for state in range(states):
            distance = 2.0 - overlap[state]
            overlap[state] = 0.0
            if distance < nearest[state]:
                nearest[state] = distance if distance > _SAME_FUTURE else 0.0
                label[first + state] = count
            cost = trellis.mass[first + state] * nearest[state]
            total_cost += cost
            if cost > worst_cost:
                worst_cost = cost
                centre = state
        count += 1
        if total_cost <= allowed or count == most:
            return count, 2.0 * total_cost
