"""Cyclic reduction (Bini and Meini, 1996), for a walk that steps by k - `fall` with `walk[k]`.

Levels as wide as the longest step make the chain a quasi-birth-death process, and each reduction
removes every other level. The shift of He, Meini and Rhee (2001) solves for G less 1/size in every
entry. That moves G's eigenvalue 1 to 0, which keeps the convergence quadratic up to load 1.
"""

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.laws.pmf import normalised, trimmed
from fastfctl._kernels.matrix.dense import factorised, product, solved, toeplitz
from fastfctl._kernels.matrix.moments import sum_of
from fastfctl._kernels.records import EPSILON, ONE, Array, Floats

# The reduction sees rises up to this or to g. Newton's steps bring in longer ones for far less than
# their cube. Empirical: it trades the size of the blocks against the number of those steps.
_LEAST_BLOCK = 4

# From this error, the one step of Newton's that follows anyway reaches rounding: about √EPSILON.
_CLOSE_ENOUGH = 1e-8

# The convergence is quadratic, so this only ends a reduction that fails.
_MAX_REDUCTIONS = 64


@kernel
def _spread_rows(target: Floats, source: Floats, sign: float) -> None:
    """Add the sum of each row of `source`, times `sign`, evenly over that row of `target`."""
    size = len(target)
    for i in range(size):
        share = sign * sum_of(source[i]) / size
        for j in range(size):
            target[i, j] += share


@kernel
def _add(target: Floats, source: Floats) -> None:
    """Add one matrix to another."""
    for i in range(len(target)):
        for j in range(target.shape[1]):
            target[i, j] += source[i, j]


@kernel
def _norm(matrix: Floats) -> float:
    """The largest sum of absolute values in a column."""
    sums = np.zeros(matrix.shape[1])
    for i in range(len(matrix)):
        for j in range(len(sums)):
            sums[j] += abs(matrix[i, j])
    largest = 0.0
    for column_sum in sums:
        largest = max(largest, column_sum)
    return largest


@kernel
def _first_row(lowest: Floats, down: Floats, fall: int) -> Floats:
    """The last `fall` entries in the first row of G = (I - lowest)⁻¹·down plus the shift."""
    size = len(lowest)
    transposed = np.empty((size, size))
    for i in range(size):
        for j in range(size):
            transposed[i, j] = lowest[j, i]
    first_state = np.zeros((size, 1))
    first_state[0, 0] = 1.0
    visits = solved(factorised(transposed), first_state)

    row = np.zeros(fall)
    for i in range(size):
        for j in range(fall):
            row[j] += visits[i, 0] * down[i, size - fall + j]
    for j in range(fall):
        row[j] += 1.0 / size
    return row


@kernel
def by_reduction(walk: Floats, fall: int, limit: int, stop: Array) -> tuple[Floats, int]:
    """The first row of G and the reductions taken, for the walk without its longest rises."""
    longest_rise = len(trimmed(walk, EPSILON)) - 1 - fall
    size = max(fall, min(longest_rise, _LEAST_BLOCK))
    seen = normalised(walk[: fall + size + 1].copy())
    # It is no use to come closer than the rises that are left out allow.
    tolerance = max(sum_of(walk[fall + size + 1 :]), _CLOSE_ENOUGH)

    # The transitions to the level below, the same level and the level above, with the shift.
    down = toeplitz(seen, fall - size, ONE, size)
    level = toeplitz(seen, fall, ONE, size)
    up = toeplitz(seen, fall + size, ONE, size)
    _spread_rows(down, down, -1.0)
    _spread_rows(level, up, 1.0)
    first_down = down
    # Within the lowest level, which has none below to return from.
    lowest = level.copy()

    reductions = 0
    while reductions < min(limit, _MAX_REDUCTIONS):
        staying = factorised(level)
        leaves_down = solved(staying, down)
        up_then_down = product(up, leaves_down, stop)
        twice_down = product(down, leaves_down, stop)
        _add(lowest, up_then_down)
        reductions += 1
        # What G still lacks is about the paths that go up twice and come down twice. So the last
        # reduction needs only half of its products.
        if not _norm(up) ** 2 * _norm(twice_down) > tolerance:
            break
        leaves_up = solved(staying, up)
        _add(level, up_then_down)
        _add(level, product(down, leaves_up, stop))
        down = twice_down
        up = product(up, leaves_up, stop)
    return _first_row(lowest, first_down, fall), reductions
