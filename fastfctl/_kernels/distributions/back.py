"""The law of the back of the queue, from that of the overflow before it.

The back is the queue at the start of green, plus all who join it before it first clears or the
green ends. All of those have left by then, or are still there. So without stalls the back is t if
the queue clears in green slot t, and otherwise the green plus the queue that it leaves. A queue
that forms again after it has cleared does not count, so the rule of a turning lane plays no part.
"""

import math

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.sizes import MAX_CELLS, cycle_sizes
from fastfctl._kernels.cycle.slots import Lane, arrivals_in, floor_in_red, in_red
from fastfctl._kernels.laws.geometric_tail import add_into, added, mixed, padded, served
from fastfctl._kernels.laws.pmf import convolve
from fastfctl._kernels.records import (
    CYCLE_GREEN,
    CYCLE_RED,
    CYCLE_WEIGHT,
    ZERO,
    Array,
    Floats,
    Form,
    GeometricTailLaw,
)


@kernel
def back_cost(lane: Lane, head: int, floor: float) -> float:
    """Roughly the operations of `back_law`, from an overflow whose head is this long.

    It is infinite where the work would hold more than `MAX_CELLS` numbers.
    """
    _, growth, terms = cycle_sizes(lane, floor)
    cost = 0.0
    for row in range(len(lane.cycles)):
        green = lane.cycles[row, CYCLE_GREEN]
        cells = head + growth + green
        if lane.form.stall > 0.0:
            cells += green * green
        # A step holds about four arrays of this size.
        if cells > MAX_CELLS / 4:
            return math.inf
        cost += head * growth + green * cells * terms
    return cost


@kernel
def _without_stalls(
    queue: GeometricTailLaw, arrivals: Floats, green: int, floor: float, stop: Array
) -> GeometricTailLaw:
    """The back of one green, which starts with `queue` and has these arrivals in each slot."""
    cleared = np.zeros(green)
    for slot in range(green):
        if stop[0]:
            break
        cleared[slot] = queue.head[0]
        # Nothing comes of an empty queue, so the law keeps only the queues that never cleared.
        queue = served(queue, arrivals, arrivals[:0], floor)
    head = padded(cleared, green + len(queue.head))
    add_into(head[green:], 1.0, queue.head, 0.0, ZERO)
    return GeometricTailLaw(head, queue.decay)


@kernel
def _with_stalls(
    queue: GeometricTailLaw, arrivals: Floats, green: int, stall: float, floor: float, stop: Array
) -> GeometricTailLaw:
    """The same where a slot may serve nobody, so that the departures must be counted too.

    `busy[d, n]` is the probability that n vehicles have joined and d < n have left. One that more
    vehicles have joined than the green has slots cannot clear, and goes into the law `long`.
    """
    size = green + 1
    head = np.zeros(max(len(queue.head), size + 1))
    add_into(head, 1.0, queue.head, math.exp(-queue.decay), ZERO)
    busy = np.zeros((size, size))
    # Its last zero gives this part of the law no tail.
    short = np.zeros(size + 1)
    short[0] = head[0]
    for joined in range(size):
        busy[0, joined] = head[joined] if joined > 0 else 0.0
        head[joined] = 0.0
    long = GeometricTailLaw(head, queue.decay)

    for slot in range(green):
        grown = np.zeros(size + len(arrivals))
        for left in range(slot + 1, -1, -1):
            if stop[0]:
                break
            before = np.zeros(size - left)
            add_into(before, stall, busy[left], 0.0, left)
            if left > 0:
                add_into(before, 1.0 - stall, busy[left - 1], 0.0, left)
            after = convolve(before, arrivals)
            short[left] += after[0]
            for waiting in range(1, size - left):
                busy[left, left + waiting] = after[waiting]
            add_into(grown[size:], 1.0, after, 0.0, size - left)
        long = mixed(added(long, arrivals, floor), 1.0, GeometricTailLaw(grown, long.decay), 1.0)

    for left in range(size):
        add_into(short, 1.0, busy[left], 0.0, ZERO)
    return mixed(long, 1.0, GeometricTailLaw(short, long.decay), 1.0)


@kernel
def back_law(overflow: GeometricTailLaw, form: Form, floor: float, stop: Array) -> GeometricTailLaw:
    """The back of the queue in the cycle after any overflow, mixed over the kinds of cycle."""
    arrivals = arrivals_in(form.arrivals, 1.0, floor)
    red_floor = floor_in_red(form, floor)
    mixture = GeometricTailLaw(np.zeros(1), overflow.decay)
    for row in range(len(form.cycles)):
        green = int(form.cycles[row, CYCLE_GREEN])
        queue = added(overflow, in_red(form, form.cycles[row, CYCLE_RED], red_floor), floor)
        if form.stall > 0.0:
            back = _with_stalls(queue, arrivals, green, form.stall, floor, stop)
        else:
            back = _without_stalls(queue, arrivals, green, floor, stop)
        mixture = mixed(mixture, 1.0, back, form.cycles[row, CYCLE_WEIGHT])
    return mixture
