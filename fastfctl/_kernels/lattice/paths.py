"""The sets G(j,l) of Boon and van Leeuwaarden (2016), a path at a time.

A path lists the arrivals in j green slots that first empty a queue of l in the last of them. This
is their Algorithm 5, with a rule for the next path in place of its nest of j loops.
"""

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.laws.trellis import Trellis
from fastfctl._kernels.records import Array, Floats


@kernel
def first_path(slots: int, queue: int) -> Array:
    """The least path in lexicographic order: each vehicle comes just before the queue empties."""
    path = np.zeros(slots, np.int64)
    for slot in range(queue - 1, slots - 1):
        path[slot] = 1
    return path


@kernel
def advance(path: Array) -> int:
    """Turn a path into the next one. Returns the first index that changed, or -1 after the last.

    The last slot with arrivals gives one to the slot before it, and its others come as late as they
    can.
    """
    last = len(path) - 2
    while last > 0 and path[last] == 0:
        last -= 1
    if last <= 0:
        return -1
    others = path[last] - 1
    path[last - 1] += 1
    path[last] = 0
    for slot in range(len(path) - 1 - others, len(path) - 1):
        path[slot] = 1
    return last - 1


@kernel
def list_paths(path: Array, rows: Array) -> None:
    """Fill the rows with the paths from `path` on, and leave it at the one that follows."""
    for row in range(len(rows)):
        for slot in range(len(path)):
            rows[row, slot] = path[slot]
        advance(path)


@kernel
def sum_over_paths(trellis: Trellis, green: int, pmfs: Floats, stop: Array) -> Floats:
    """At [l, state], the probability that a queue of l is first empty after that state.

    It is Σ P(Y_1 = n_1, ..., Y_j = n_j, and slot j is in this state) over G(j,l), which is the
    inner sum of Boon and van Leeuwaarden (2016), (3.14), split by state. `pmfs[n, state]` is the
    probability of n arrivals. Each path recomputes only the slots in which it differs from the one
    before. There are millions of terms, all positive, so they are added by Kahan's summation.
    """
    layer = trellis.layer
    edge = trellis.edge
    source = trellis.source
    target = trellis.target
    probability = trellis.probability

    # The probability of reaching each state, with the path's arrivals in the slots before it.
    reaching = np.zeros(layer[green + 1])
    for link in range(edge[1]):
        reaching[target[link]] = probability[link]

    sums = np.zeros((green, layer[green]))
    sums[0, 0] = 1.0
    lost = np.zeros(layer[green])
    for queue in range(1, green):
        for slots in range(queue, green):
            path = first_path(slots, queue)
            changed = 0
            while changed >= 0 and not stop[0]:
                for slot in range(changed + 1, slots):
                    arrivals = path[slot - 1]
                    for state in range(layer[slot + 1], layer[slot + 2]):
                        reaching[state] = 0.0
                    for link in range(edge[layer[slot]], edge[layer[slot + 1]]):
                        leaving = reaching[source[link]] * pmfs[arrivals, source[link]]
                        reaching[target[link]] += leaving * probability[link]

                # Nothing arrives in the last slot of a path.
                for state in range(layer[slots], layer[slots + 1]):
                    before = sums[queue, state]
                    term = reaching[state] * pmfs[0, state] - lost[state]
                    total = before + term
                    sums[queue, state] = total
                    lost[state] = (total - before) - term
                changed = advance(path)
        for state in range(len(lost)):
            lost[state] = 0.0
    return sums
