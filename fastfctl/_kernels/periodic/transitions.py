"""Transitions of the queue over some steps, and their products.

A *transition* is a matrix whose row n is the law of the queue at the end, from a queue of n at the
start. Its last row is the *top*: that queue uses all the service, so a longer one only moves the
law of the top along. An infinite matrix is thus held in a few rows.

A *joint* array has such a matrix, or any other with a law in each row, for each state of a step.
"""

from typing import Any, cast

import numpy as np
from numba import uintp

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd.tracing import WIDTH, Variable, each, traced
from fastfctl._kernels.compiler.simd.vectors import where
from fastfctl._kernels.periodic.schedule import Schedule, arrivals_at, step_rows
from fastfctl._kernels.records import FALSE, ZERO, Array, Floats

# The sums that a product keeps in registers: four vectors, so that their additions overlap.
_STRIDE = 4 * WIDTH

# The directions of `along_edges`.
FORWARDS = FALSE
_BACKWARDS = cast(bool, np.True_)


@traced()
def _add_stride(
    target: Any, at: Any, law: Any, padded: Any, shift: Any, short: Any, long: Any, floor: Any
) -> None:
    """Add one stride of a product to `target`, from the entry `at` on.

    `law[n]` is the weight of the queue n + shift. The ranges `short` and `long` hold the n that
    reach this stride, below the top and from it on. `padded` has a stride of zeros on either side.
    """
    top = padded.shape[0] - 1
    sums = Variable(0.0, _STRIDE)
    with each(*short) as n:
        sums.value += law[n] * padded[n + shift].load(_STRIDE + at, _STRIDE)
    with each(*long) as n:
        sums.value += law[n] * padded[top].load(_STRIDE + at - (n + shift - top), _STRIDE)
    target[at] = target.load(at, _STRIDE) + where(sums.value > floor, sums.value, 0.0)


@kernel
def used_width(laws: Floats) -> int:
    """The number of columns up to the last that is not all zeros, and at least 1."""
    width = ZERO + 1
    for row in range(len(laws) - 1, -1, -1):
        for column in range(laws.shape[1] - 1, width - 1, -1):
            if laws[row, column] != 0.0:
                width = column + 1
                break
    return width


@kernel
def room_for(size: int) -> int:
    """The width that `add_moved` needs of its target, for laws of up to this length."""
    return (size + _STRIDE - 1) // _STRIDE * _STRIDE


@kernel
def add_moved(target: Floats, laws: Floats, rows: Floats, floor: float) -> None:
    """Add to each row of `target` that row of `laws`, after the transition `rows`.

    If `target` has more rows, `laws` is a transition too, and its top is moved along for them.
    Probabilities of at most `floor` are left out.
    """
    top = len(rows) - 1
    width = used_width(rows)
    padded = np.zeros((top + 1, width + 2 * _STRIDE))
    for queue in range(top + 1):
        for after in range(uintp(width)):
            padded[queue, after + uintp(_STRIDE)] = rows[queue, after]

    first = end = ZERO
    for row in range(len(target)):
        shift = max(row + 1 - len(laws), 0)
        law = laws[row - shift]
        if shift == 0:
            first = ZERO
            end = len(law)
            while end > 0 and law[end - 1] == 0.0:
                end -= 1
            while first < end and law[first] == 0.0:
                first += 1

        at_top = top - shift
        lowest = max(first - at_top, 0) // _STRIDE * _STRIDE
        reach = max(end - 1 - at_top, 0) + width if end > 0 else 0
        for at in range(lowest, reach, _STRIDE):
            short = (first, min(end, at_top) if at < width else first)
            long = (max(first, at_top + max(at - width + 1, 0)), min(end, at_top + at + _STRIDE))
            _add_stride(target[row], at, law, padded, shift, short, long, floor)


@kernel
def moved(laws: Floats, more_rows: int, rows: Floats, floor: float) -> Floats:
    """`add_moved` into a new matrix, which has so many more rows than `laws`."""
    beyond_top = max(used_width(laws) + more_rows - len(rows), 0)
    target = np.zeros((len(laws) + more_rows, room_for(beyond_top + used_width(rows))))
    add_moved(target, laws, rows, floor)
    return target


@kernel
def along_edges(schedule: Schedule, step: int, joint: Floats, backwards: bool) -> Floats:
    """A joint array for the states of a step, from one for those of the step before.

    With `backwards` it is the other way round. Columns of zeros at the end are left out.
    """
    trellis = schedule.arrivals
    earlier = trellis.layer[step]
    own = trellis.layer[step + 1]
    states = own - earlier if backwards else trellis.layer[step + 2] - own
    width = ZERO
    for state in range(len(joint)):
        width = max(width, used_width(joint[state]))

    mixed = np.zeros((states, joint.shape[1], width))
    for link in range(trellis.edge[earlier], trellis.edge[own]):
        origin = trellis.source[link] - earlier
        target = trellis.target[link] - own
        if backwards:
            origin, target = target, origin
        probability = trellis.probability[link]
        for row in range(joint.shape[1]):
            for queue in range(uintp(width)):
                mixed[target, row, queue] += probability * joint[origin, row, queue]
    return mixed


@kernel
def longest_arrivals(schedule: Schedule, step: int, floor: float) -> int:
    """The length of the longest law of arrivals among the states of a step."""
    layer = schedule.arrivals.layer
    longest = ZERO
    for state in range(layer[step + 1], layer[step + 2]):
        longest = max(longest, len(arrivals_at(schedule, state, floor)))
    return longest


@kernel
def rows_at(schedule: Schedule, step: int, arrivals: Floats) -> Floats:
    """The transition of a step in which the arrivals have this law."""
    rule = schedule.rules[step]
    return step_rows(arrivals, schedule.service[step], rule, schedule.busy_from[step])


@kernel
def _are_equal(one: Floats, other: Floats) -> bool:
    """Whether two matrices have the same entries."""
    if len(one) != len(other) or one.shape[1] != other.shape[1]:
        return False
    for row in range(len(one)):
        for column in range(one.shape[1]):
            if one[row, column] != other[row, column]:
                return False
    return True


@kernel
def _product(schedule: Schedule, first: int, end: int, floor: float, stop: Array) -> Floats:
    """The transition over the steps from `first` to before `end`, which have one state each.

    Neighbours are multiplied in pairs, and then those products in pairs. A law widens only as the
    root of its steps, so that takes fewer terms than one step after another. A pair that equals the
    pair before it, as most do in a green or a red, takes none.
    """
    layer = schedule.arrivals.layer
    factors = []
    for step in range(first, end):
        factors.append(rows_at(schedule, step, arrivals_at(schedule, layer[step + 1], floor)))

    while len(factors) > 1 and not stop[0]:
        products = factors[:0]
        for pair in range(len(factors) // 2):
            left = factors[2 * pair]
            right = factors[2 * pair + 1]
            repeats = pair > 0 and _are_equal(left, factors[2 * pair - 2])
            if repeats and _are_equal(right, factors[2 * pair - 1]):
                products.append(products[pair - 1])
            else:
                products.append(moved(left, len(right) - 1, right, floor))
        if len(factors) % 2:
            products.append(factors[len(factors) - 1])
        factors = products
    return factors[0]


@kernel
def cycle_rows(schedule: Schedule, floor: float, stop: Array) -> Floats:
    """The transition over a whole cycle. Its top is the most that a cycle can serve.

    It goes backwards, and `later` holds the transition to the cycle's end, given the state of the
    last step that is not yet in it. This sums the lattice paths of Boon and van Leeuwaarden (2016),
    (3.14), in polynomial time.
    """
    layer = schedule.arrivals.layer
    end = len(schedule.rules)
    later = np.zeros((layer[end + 1] - layer[end], 1, 1))
    for state in range(len(later)):
        later[state, 0, 0] = 1.0

    while end > 0 and not stop[0]:
        # Steps with one state each go together.
        first = end - 1
        while first > 0 and layer[end + 1] - layer[first] == end - first + 1:
            first -= 1
        states, rows, width = later.shape

        if first < end - 1:
            product = _product(schedule, first, end, floor, stop)
            joint = moved(product, rows - 1, later[0], floor)
            from_here = joint.reshape((1, len(joint), joint.shape[1]))
        else:
            busy_from = schedule.busy_from[first]
            size = busy_from + longest_arrivals(schedule, first, floor) + width
            from_here = np.zeros((states, rows + busy_from, room_for(size)))
            for state in range(states):
                arrivals = arrivals_at(schedule, layer[end] + state, floor)
                add_moved(from_here[state], rows_at(schedule, first, arrivals), later[state], floor)
        later = along_edges(schedule, first, from_here, _BACKWARDS)
        end = first

    # The columns reach at least to the top, so that the short queues make a square.
    _, queues, width = later.shape
    transition = np.zeros((queues, max(width, queues)))
    for queue in range(queues):
        for after in range(width):
            transition[queue, after] = later[0, queue, after]
    return transition
