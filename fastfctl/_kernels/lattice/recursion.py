"""A queue taken through the slots of a trellis, backwards and forwards.

Both directions apply (3.1) of Boon and van Leeuwaarden (2016). They sum the lattice paths of that
paper a slot at a time, so their cost is polynomial. All their terms are positive, so small
probabilities keep their digits down to `floor`. Both give up when `stop[0]` is set.

The slot step of `geometric_tail.served` returns a new law. Here a slot has a short, finite law for
each state, and backwards for each queue as well, so the step is done in place, in one array a slot.
"""

import numpy as np
from numba import uintp

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.laws.geometric_tail import add_into
from fastfctl._kernels.laws.pmf import at_least, trimmed
from fastfctl._kernels.laws.trellis import Trellis, table_at
from fastfctl._kernels.records import ZERO, Array, Floats


@kernel
def _add_at(target: Floats, at: int, weight: float, source: Floats, start: int, count: int) -> None:
    """Add `weight` times `count` entries of `source` from `start` on, to `target` from `at` on.

    It is `add_into` with offsets in place of views, which innermost loops would make for each row.
    """
    for k in range(uintp(max(count, 0))):
        target[uintp(at) + k] += weight * source[uintp(start) + k]


@kernel
def _longest_table(trellis: Trellis, slot: int, floor: float) -> int:
    """The length of the longest table of arrivals among a slot's states, down to `floor`."""
    longest = 1
    for state in range(trellis.layer[slot], trellis.layer[slot + 1]):
        longest = max(longest, len(trimmed(table_at(trellis, state), floor)))
    return longest


@kernel
def cycle_rows(trellis: Trellis, green: int, floor: float, stop: Array) -> Floats:
    """The law of the queue at the next start of green, from each queue 0, ..., green at this one.

    Going backwards, `after[state, queue]` is that law given a slot's state and the queue after the
    slot, and `before[state, queue]` given the queue before it. Both are stored flat. The `top`
    queue outlasts the green that is left, so a longer one only moves the law of `top` along.

    The last row of the result is the law of a cycle's arrivals.
    """
    layer = trellis.layer
    cycle = len(layer) - 2
    after = np.ones(layer[cycle + 1] - layer[cycle])
    top = 0
    size = 1
    for slot in range(cycle, 0, -1):
        first = layer[slot]
        states = layer[slot + 1] - first
        departures = int(slot <= green)
        queues = top + 1 + departures
        new_size = size + _longest_table(trellis, slot, floor) - 1

        # Back through the slot's arrivals and its departure.
        before = np.zeros(states * queues * new_size)
        needed = 1
        for state in range(states):
            table = trimmed(table_at(trellis, first + state), floor)
            row_after = state * (top + 1)
            row_before = state * queues
            if departures:
                # An empty queue stays empty in a green slot.
                _add_at(before, row_before * new_size, 1.0, after, row_after * size, size)
            for queue in range(departures, queues):
                for arrivals in range(len(table)):
                    if table[arrivals] > 0.0:
                        next_queue = queue - departures + arrivals
                        at = (row_before + queue) * new_size + max(next_queue - top, 0)
                        start = (row_after + min(next_queue, top)) * size
                        _add_at(before, at, table[arrivals], after, start, size)

            # The law from the longest queue reaches furthest.
            longest = (row_before + queues - 1) * new_size
            for end in range(new_size - 1, needed - 1, -1):
                if before[longest + end] > floor:
                    needed = end + 1
                    break
        top = queues - 1
        size = max(needed, green + 1 if slot == 1 else 1)

        # Back along the edges, to the states of the slot before.
        previous = layer[slot - 1]
        after = np.zeros((first - previous) * queues * size)
        for link in range(trellis.edge[previous], trellis.edge[first]):
            row_after = (trellis.source[link] - previous) * queues
            row_before = (trellis.target[link] - first) * queues
            for queue in range(queues):
                at = (row_after + queue) * size
                start = (row_before + queue) * new_size
                _add_at(after, at, trellis.probability[link], before, start, min(size, new_size))
        if stop[0]:
            break
    return after.reshape((len(after) // size, size))


@kernel
def _add_after_slot(after: Floats, before: Floats, table: Floats, departures: int) -> None:
    """Add to `after` the law of the queue after a slot whose arrivals have this table.

    `departures` is 1 in a green slot, where an empty queue stays empty, and 0 in a red one.
    """
    for arrivals in range(min(len(table), len(after))):
        if table[arrivals] > 0.0:
            after[0] += departures * table[arrivals] * before[0]
            count = min(len(before) - departures, len(after) - arrivals)
            _add_at(after, arrivals, table[arrivals], before, departures, count)


@kernel
def slot_laws(
    trellis: Trellis,
    green: int,
    start: Floats,
    limit: int,
    positions: bool,
    floor: float,
    stop: Array,
) -> tuple[Floats, Floats]:
    """The laws of the queue after 0, ..., cycle slots, from the weights `start` of the queues.

    Returns them as rows, and for each state the probability that the queue is first empty after it.
    Queues from `limit` up must be negligible.

    With `positions`, row t instead counts the vehicles of slot t by the green slots that they need
    to leave, as (4.1) of van Leeuwaarden (2006) does.
    """
    layer = trellis.layer
    cycle = len(layer) - 2
    laws = np.zeros((cycle + 1, limit))
    cleared = np.zeros(layer[-1])
    cleared[0] = start[0]

    # The joint probability of a slot's state and the queue after that slot.
    after = np.zeros((1, limit))
    size = len(start)
    for queue in range(size):
        after[0, queue] = start[queue]
        laws[0, queue] = start[queue]

    for slot in range(1, cycle + 1):
        previous = layer[slot - 1]
        first = layer[slot]
        states = layer[slot + 1] - first
        departures = int(slot <= green)

        # Along the edges, to the states of this slot.
        before = np.zeros((states, size))
        for link in range(trellis.edge[previous], trellis.edge[first]):
            origin = after[trellis.source[link] - previous]
            target = before[trellis.target[link] - first]
            add_into(target, trellis.probability[link], origin, 0.0, ZERO)

        # Through the slot's departure and its arrivals.
        new_size = min(size + _longest_table(trellis, slot, floor) - 1, limit)
        after = np.zeros((states, new_size))
        needed = 1
        for state in range(states):
            table = trimmed(table_at(trellis, first + state), floor)
            _add_after_slot(after[state], before[state], table, departures)
            if departures and size > 1:
                cleared[first + state] = before[state, 1] * table[0]
            if positions:
                # A slot has an n-th vehicle with the probability of n arrivals or more.
                _add_after_slot(laws[slot], before[state], at_least(table), departures)
            else:
                add_into(laws[slot], 1.0, after[state], 0.0, ZERO)
            needed = max(needed, len(trimmed(after[state], floor)))
        size = needed
        if stop[0]:
            break
    return laws, cleared
