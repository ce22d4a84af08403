"""The sets G(j,l) of Boon et al. (2016), a path at a time: Algorithm 5 without its nest of j loops.

A path lists the arrivals in j green slots that first empty a queue of l in the last of them.
"""

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.laws.trellis import Trellis
from fastfctl._kernels.records import Array, Floats


@kernel
def first_path(slots: int, queue: int) -> Array:
    """The least path in lexicographic order: each vehicle comes just in time to keep the queue alive."""
    path = np.zeros(slots, np.int64)
    for slot in range(queue - 1, slots - 1):
        path[slot] = 1
    return path


@kernel
def advance(path: Array) -> int:
    """Turn a path into the next one, and return the first slot that changed, or -1 after the last path.

    The last slot with arrivals gives one to the slot before it, and its others come as late as they can.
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
def clearing_chances(trellis: Trellis, green: int, chances: Floats, stop: Array) -> Floats:
    """At [l, state], Σ P(the arrivals follow the path and end in this state) over G(j,l), with j the state's slot.

    `chances[n, state]` is that of n arrivals. The paths stream by, and each recomputes only its changed slots.
    """
    layer, edge, source, target, chance = (
        trellis.layer,
        trellis.edge,
        trellis.source,
        trellis.target,
        trellis.chance,
    )
    sums, entering = np.zeros((green, layer[green])), np.zeros(layer[green + 1])
    for e in range(edge[1]):
        entering[target[e]] = chance[e]
    sums[0, 0] = 1.0
    lost = np.zeros(layer[green])
    for queue in range(1, green):
        for slots in range(queue, green):
            path, changed = first_path(slots, queue), 0
            while changed >= 0 and not stop[0]:
                for slot in range(changed + 1, slots):
                    come = path[slot - 1]
                    for state in range(layer[slot + 1], layer[slot + 2]):
                        entering[state] = 0.0
                    for e in range(edge[layer[slot]], edge[layer[slot + 1]]):
                        entering[target[e]] += (
                            entering[source[e]] * chances[come, source[e]] * chance[e]
                        )
                for state in range(layer[slots], layer[slots + 1]):
                    # Kahan's sum, since there are millions of terms.
                    term = entering[state] * chances[0, state] - lost[state]
                    total = sums[queue, state] + term
                    sums[queue, state], lost[state] = total, (total - sums[queue, state]) - term
                changed = advance(path)
        for state in range(len(lost)):
            lost[state] = 0.0
    return sums
