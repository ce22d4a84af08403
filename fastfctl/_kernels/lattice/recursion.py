"""A queue taken through the slots of a trellis by (3.1) of Boon et al. (2016), backwards and forwards.

Both passes sum the lattice paths of that paper a slot at a time, so their cost is polynomial. All their terms are
positive, so small probabilities keep their digits down to `floor`. Both give up when `stop[0]` is set.
"""

import numpy as np
from numba import uintp

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.slots import at_least
from fastfctl._kernels.laws.pmf import trimmed
from fastfctl._kernels.laws.trellis import Trellis, table_at
from fastfctl._kernels.records import ZERO, Array, Floats


@kernel
def _add(target: Floats, at: int, weight: float, source: Floats, start: int, count: int) -> None:
    for k in range(uintp(max(count, 0))):
        target[uintp(at) + k] += weight * source[uintp(start) + k]


@kernel
def _longest_table(trellis: Trellis, slot: int, floor: float) -> int:
    longest = 1
    for state in range(trellis.layer[slot], trellis.layer[slot + 1]):
        longest = max(longest, len(trimmed(table_at(trellis, state), floor)))
    return longest


@kernel
def cycle_rows(trellis: Trellis, green: int, floor: float, stop: Array) -> Floats:
    """The law of the queue at the next start of green, from each queue 0, ..., green at this one.

    Going backwards, `later[state, queue]` is that law given the state and the queue after a slot. The `top` queue
    outlasts the green that is left, so a longer one only moves its law along. The last row is the law of a cycle's
    arrivals.
    """
    layer, cycle = trellis.layer, len(trellis.layer) - 2
    later, top, size = np.ones(layer[cycle + 1] - layer[cycle]), 0, 1
    for slot in range(cycle, 0, -1):
        first, width, lit = layer[slot], layer[slot + 1] - layer[slot], int(slot <= green)
        rows, wide = top + 1 + lit, size + _longest_table(trellis, slot, floor) - 1
        before, needed = np.zeros(width * rows * wide), 1
        for state in range(width):
            table, own = trimmed(table_at(trellis, first + state), floor), state * (top + 1)
            _add(before, state * rows * wide, 1.0, later, own * size, size * lit)
            for row in range(lit, rows):
                for come in range(len(table)):
                    queue = row - lit + come
                    if table[come] > 0.0:
                        at = (state * rows + row) * wide + max(queue - top, 0)
                        _add(before, at, table[come], later, (own + min(queue, top)) * size, size)
            for queue in range(wide - 1, needed - 1, -1):
                if before[((state + 1) * rows - 1) * wide + queue] > floor:
                    needed = queue + 1
                    break
        top, size = rows - 1, max(needed, green + 1 if slot == 1 else 1)
        later = np.zeros((first - layer[slot - 1]) * rows * size)
        for e in range(trellis.edge[layer[slot - 1]], trellis.edge[first]):
            to, origin = (
                (trellis.source[e] - layer[slot - 1]) * rows,
                (trellis.target[e] - first) * rows,
            )
            for row in range(rows):
                _add(
                    later,
                    (to + row) * size,
                    trellis.chance[e],
                    before,
                    (origin + row) * wide,
                    min(size, wide),
                )
        if stop[0]:
            break
    return later.reshape((len(later) // size, size))


@kernel
def _step(after: Floats, before: Floats, table: Floats, lit: int) -> None:
    """Add the queue after a slot. In a green one (`lit`) a queue loses a vehicle, and an empty one stays so."""
    for come in range(min(len(table), len(after))):
        if table[come] > 0.0:
            after[0] += lit * table[come] * before[0]
            _add(after, come, table[come], before, lit, min(len(before) - lit, len(after) - come))


@kernel
def push(
    trellis: Trellis, green: int, start: Floats, limit: int, ranked: bool, floor: float, stop: Array
) -> tuple[Floats, Floats]:
    """The queue after 0, ..., cycle slots from the weights `start`, and its chance to be first empty after each state.

    Queues from `limit` up are negligible. With `ranked`, row t instead counts the vehicles of slot t by the green slots
    that they need to leave, as (4.1) of van Leeuwaarden (2006) does.
    """
    layer, cycle = trellis.layer, len(trellis.layer) - 2
    laws, cleared = np.zeros((cycle + 1, limit)), np.zeros(layer[-1])
    now, size = np.zeros((1, limit)), len(start)
    for queue in range(size):
        now[0, queue] = laws[0, queue] = start[queue]
    cleared[0] = start[0]
    for slot in range(1, cycle + 1):
        first, width, lit = layer[slot], layer[slot + 1] - layer[slot], int(slot <= green)
        before = np.zeros((width, size))
        for e in range(trellis.edge[layer[slot - 1]], trellis.edge[first]):
            origin = now[trellis.source[e] - layer[slot - 1]]
            _add(before[trellis.target[e] - first], ZERO, trellis.chance[e], origin, ZERO, size)
        now, needed = (
            np.zeros((width, min(size + _longest_table(trellis, slot, floor) - 1, limit))),
            1,
        )
        for state in range(width):
            table = trimmed(table_at(trellis, first + state), floor)
            _step(now[state], before[state], table, lit)
            if lit and size > 1:
                cleared[first + state] = before[state, 1] * table[0]
            if ranked:
                _step(laws[slot], before[state], at_least(table), lit)
            else:
                _add(laws[slot], ZERO, 1.0, now[state], ZERO, now.shape[1])
            needed = max(needed, len(trimmed(now[state], floor)))
        size = needed
        if stop[0]:
            break
    return laws, cleared
