"""The queues below g, which may empty within a green: their transitions and their steady state.

Every sum is of positive terms, so small probabilities keep their digits.
"""

import math

import numpy as np
from numba import uintp

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.increments import SCALE
from fastfctl._kernels.cycle.propagation import through_cycle
from fastfctl._kernels.cycle.slots import GreenSlot, in_green, in_red
from fastfctl._kernels.laws.geometric_tail import add_into, served
from fastfctl._kernels.matrix.dense import Span, add_products, product, toeplitz
from fastfctl._kernels.matrix.gth import gth_solve
from fastfctl._kernels.matrix.mg1 import folded
from fastfctl._kernels.matrix.moments import sum_of
from fastfctl._kernels.records import (
    CYCLE_GREEN,
    CYCLE_RED,
    CYCLE_WEIGHT,
    FALSE,
    ONE,
    ZERO,
    Array,
    Floats,
    Form,
    GeometricTailLaw,
)


@kernel
def _clearing_times(slot: Floats, green: int) -> Floats:
    """At (t, n), the probability that a queue of n first empties after t green slots.

    `slot` is the law of what joins in a slot. Given that k join in the first,
    T[t, n] = Σ slot[k]·T[t - 1, n - 1 + k].
    """
    joining = toeplitz(slot, ONE, -ONE, green + 1)
    times = np.zeros((green + 1, green + 1))
    times[0, 0] = 1.0
    for t in range(1, green + 1):
        add_products(times[1:], times, joining, Span(t - 1, t), Span(ZERO, t), ZERO)
        # An empty queue has cleared already.
        times[t, 0] = 0.0
    return times


@kernel
def _emptying(form: Form, slot: Floats, green: int, floor: float, stop: Array) -> Floats:
    """At (i, t), the probability that an overflow of i first empties with t green slots left."""
    times = _clearing_times(slot, green)
    emptying = np.zeros((green, green + 1))
    for row in range(len(form.cycles)):
        slots = int(form.cycles[row, CYCLE_GREEN])
        weight = form.cycles[row, CYCLE_WEIGHT]
        # At (n, i), the probability that the arrivals in the red make i into n.
        in_its_red = in_red(form, form.cycles[row, CYCLE_RED], floor)
        through_red = toeplitz(in_its_red, ZERO, -ONE, slots + 1)
        by_slots_used = product(times[: slots + 1], through_red, stop)
        for used in range(slots + 1):
            for queue in range(min(used + 1, green)):
                emptying[queue, slots - used] += weight * by_slots_used[used, queue]
    return emptying


@kernel
def _survivors(slot: Floats, green: int, width: int, floor: float, stop: Array) -> Floats:
    """At (t, n), `SCALE` times the probability that t green slots take a queue of 1 to n.

    Only the queues that were never 0 count.
    """
    survivors = np.zeros((green + 1, width))
    survivors[0, 1] = SCALE
    length = 2
    for t in range(1, green + 1):
        if stop[0]:
            break
        before = GeometricTailLaw(survivors[t - 1, :length], math.inf)
        after = served(before, slot, slot[:0], floor * SCALE).head
        add_into(survivors[t, 1:], 1.0, after, 0.0, ONE)
        length = min(len(after), width)
    return survivors


@kernel
def _from_empty(form: Form, slot: Floats, floor: float, stop: Array) -> Floats:
    """At n > 0, `SCALE` times the probability that a cycle takes no overflow to one of n."""
    empty = GeometricTailLaw(np.zeros(1), math.inf)
    empty.head[0] = SCALE
    never_restarts = GreenSlot(slot, slot[:0])
    return through_cycle(empty, form, never_restarts, floor, floor * SCALE, FALSE, stop).law.head


@kernel
def _transitions(form: Form, green: int, width: int, floor: float, stop: Array) -> Floats:
    """The probabilities of going from a queue of i < g to one of j < `width` in a cycle.

    A path from i + 1 to j + 1 is a path from i to j moved up, unless it touches 1. Cut at the first
    touch, it is then a queue of i that first empties, and a queue of 1 that survives the rest of
    the green. So each row is the one before, moved along, plus a product of two tables.
    """
    slot = in_green(form, 1.0, floor)
    emptying = _emptying(form, slot, green, floor, stop)
    touching = product(emptying[: green - 1], _survivors(slot, green, width, floor, stop), stop)

    rows = np.zeros((green, width))
    add_into(rows[0, 1:], 1.0 / SCALE, _from_empty(form, slot, floor, stop), 0.0, ONE)
    for i in range(1, green):
        for j in range(uintp(width - 1)):
            after = j + uintp(1)
            rows[i, after] = rows[i - 1, j] + touching[i - 1, after] * (1.0 / SCALE)
    for i in range(green):
        rows[i, 0] = sum_of(emptying[i])
    return rows


@kernel
def _landings(landing: Floats, count: int) -> Floats:
    """At (n, i), the probability that a queue of n < `count` enters the first level at i.

    Row n + 1 is row n moved up by one, and what then stands at g falls by `landing`.
    """
    green = len(landing)
    rows = np.zeros((count, green))
    for n in range(green):
        rows[n, n] = 1.0
    for n in range(green, count):
        at_top = rows[n - 1, green - 1]
        rows[n, 0] = at_top * landing[0]
        for i in range(uintp(green - 1)):
            above = i + uintp(1)
            rows[n, above] = rows[n - 1, i] + at_top * landing[above]
    return rows


@kernel
def first_level(
    form: Form, landing: Floats, width: int, floor: float, stop: Array
) -> tuple[Floats, Floats]:
    """Weights of the queues below g, and of reaching g, g + 1, ... from them as a new minimum.

    Both are the probabilities up to one factor. A cycle takes no short queue to `width` or beyond.
    """
    green = len(landing)
    rows = _transitions(form, green, width, floor, stop)
    weights = gth_solve(product(rows, _landings(landing, width), stop))
    reached = np.zeros(width)
    for i in range(green):
        add_into(reached, weights[i], rows[i], 0.0, ZERO)
    return weights, folded(reached, landing, width)[green:]
