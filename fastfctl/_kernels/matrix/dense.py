"""Products of dense matrices, and linear systems.

They are written out because BLAS starts threads of its own, which a call with `threads=1` must not,
and because Numba's `np.linalg` raises on a singular matrix. Here that gives infinities or NaN.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import uintp

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd.tracing import Variable, as_long_as, each, traced
from fastfctl._kernels.records import ZERO, Array, Floats

# The tiles of a product that are summed in registers: each height with its widths, the largest
# first. A full one has 32 sums, which is half the registers of AVX2 and enough to keep it busy.
_TILES = {4: (8, 4, 1), 1: (32, 16, 8, 4, 1)}

# The rows that a product, an elimination or a substitution takes at once. Empirical: more of them
# make better use of each entry that is loaded, and leave more work within the block.
_BLOCK = 8

# The rows of a product's right factor that are used at once. At 1,000 columns they take 512 kB,
# which stays in the second cache.
_TERMS_AT_ONCE = 64


class Span(NamedTuple):
    """The indices from `start` up to `end`, which is not one of them."""

    start: int
    end: int


class Factors(NamedTuple):
    """Gaussian elimination of P - I. Row i of the `table` comes from row `order[i]`.

    Below the diagonal are the multiples of each pivot's row that were added, and from the diagonal
    on is what they left.
    """

    table: Floats
    order: Array


def _add_tile(matrices: Any, rows: Any, terms: Any, column: Any, width: int) -> None:
    """Add to a few `rows` of the target, in `width` columns from this one on."""
    target, left, right = matrices
    sums = [Variable(0.0, width) for _ in rows]
    with each(terms.start, terms.end) as term:
        entries = right[term].load(column, width)
        for row, running in zip(rows, sums, strict=True):
            running.value += left[row][term] * entries
    for row, running in zip(rows, sums, strict=True):
        target[row][column] = target[row].load(column, width) + running.value


@traced()
def _add_tiles(matrices: Any, rows: Any, terms: Any, first_column: Any) -> None:
    """Cover the rows with the highest tiles that fit, and the columns with the widest."""
    columns = matrices[0].shape[1]
    top = rows.start
    for height, widths in _TILES.items():
        bottom = Variable(top)
        with each(top, rows.end - (height - 1), height) as row:
            bottom.value = row + height
        column = Variable(first_column)
        for width in widths:
            with as_long_as(lambda: column.value + width <= columns):  # noqa: B023
                with each(top, bottom.value, height) as row:
                    tile_rows = [row + below for below in range(height)]
                    _add_tile(matrices, tile_rows, terms, column.value, width)
                column.value += width
        top = bottom.value


@kernel
def add_products(
    target: Floats, left: Floats, right: Floats, rows: Span, terms: Span, first_column: int
) -> None:
    """Add Σ left[i, k]·right[k, j] over the `terms` k to target[i, j], in the given `rows` i.

    The columns j run from `first_column` on. The three may be one matrix, if no entry that is added
    to is also read.
    """
    _add_tiles((target, left, right), rows, terms, first_column)


@kernel
def product(left: Floats, right: Floats, stop: Array) -> Floats:
    """left @ right, where `left` may have spare columns. It is unfinished if `stop[0]` is set."""
    found = np.zeros((len(left), right.shape[1]))
    for first in range(0, len(right), _TERMS_AT_ONCE):
        if stop[0]:
            break
        last = min(first + _TERMS_AT_ONCE, len(right))
        for top in range(0, len(left), _BLOCK):
            rows = Span(top, min(top + _BLOCK, len(left)))
            # Many of the matrices are triangular, so the zeros that end all these rows are skipped.
            end = first
            for i in range(rows.start, rows.end):
                for k in range(last, end, -1):
                    if left[i, uintp(k - 1)] != 0.0:
                        end = k
                        break
            if end > first:
                add_products(found, left, right, rows, Span(first, end), ZERO)
    return found


@kernel
def toeplitz(entries: Floats, diagonal: int, direction: int, size: int) -> Floats:
    """The square matrix with entries[diagonal + direction·(j - i)] at (i, j), or 0 past them."""
    # Every row is a window on this line.
    line = np.zeros(2 * size)
    for lag in range(1 - size, size):
        place = diagonal + direction * lag
        if 0 <= place < len(entries):
            line[size + lag] = entries[place]
    matrix = np.empty((size, size))
    for i in range(size):
        for j in range(uintp(size)):
            matrix[i, j] = line[j + uintp(size - i)]
    return matrix


@kernel
def _eliminate(table: Floats, order: Array, column: int, end: int) -> None:
    """Pivot on a column, and eliminate it from the rows below in the columns before `end`."""
    size = uintp(len(table))
    k = uintp(column)
    after = uintp(column + 1)
    pivot = k
    largest = abs(table[k, k])
    for i in range(after, size):
        if abs(table[i, k]) > largest:
            largest = abs(table[i, k])
            pivot = i
    if pivot != k:
        order[k], order[pivot] = order[pivot], order[k]
        for j in range(size):
            table[k, j], table[pivot, j] = table[pivot, j], table[k, j]

    scale = -1.0 / table[k, k]
    for i in range(after, size):
        table[i, k] *= scale
    for j in range(after, uintp(end)):
        entry = table[k, j]
        for i in range(after, size):
            table[i, j] += table[i, k] * entry


@kernel
def factorised(transitions: Floats) -> Factors:
    """The factors for systems (I - P)·x = b, by partial pivoting. P is `transitions`."""
    size = len(transitions)
    table = transitions.copy()
    order = np.empty(size, np.int64)
    for i in range(size):
        table[i, i] -= 1.0
        order[i] = i

    for top in range(0, size, _BLOCK):
        end = min(top + _BLOCK, size)
        for k in range(top, end):
            _eliminate(table, order, k, end)
        if end < size:
            # The same eliminations in the later columns: in the block's own rows, and then below.
            for k in range(top + 1, end):
                add_products(table, table, table, Span(k, k + 1), Span(top, k), end)
            add_products(table, table, table, Span(end, size), Span(top, end), end)
    return Factors(table, order)


@kernel
def solved(factors: Factors, sides: Floats) -> Floats:
    """The solution x of (I - P)·x = `sides`, which has a column for each right side."""
    table, order = factors
    size, count = sides.shape
    found = np.empty((size, count))
    for i in range(size):
        origin = order[i]
        for j in range(count):
            found[i, j] = sides[origin, j]

    for top in range(0, size, _BLOCK):
        end = min(top + _BLOCK, size)
        if top:
            add_products(found, table, found, Span(top, end), Span(ZERO, top), ZERO)
        for i in range(top + 1, end):
            add_products(found, table, found, Span(i, i + 1), Span(top, i), ZERO)

    for end in range(size, 0, -_BLOCK):
        top = max(end - _BLOCK, 0)
        if end < size:
            add_products(found, table, found, Span(top, end), Span(end, size), ZERO)
        for i in range(end - 1, top - 1, -1):
            add_products(found, table, found, Span(i, i + 1), Span(i + 1, end), ZERO)
            scale = -1.0 / table[i, i]
            for j in range(count):
                found[i, j] *= scale
    return found
