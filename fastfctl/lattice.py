"""The lattice paths by which a queue clears: the sets G(j,l) of Boon and van Leeuwaarden (2016).

G(j,l) holds the arrivals (n_1, ..., n_j) in j green slots with which a queue of l is first empty after the last.
"""

import math as _math

import numpy as _np

from fastfctl._kernels.records import Array as _Array
from fastfctl._util.validate import whole as _whole

__all__ = ["count", "paths"]

_MAX_SLOTS = 100_000
_MAX_ENTRIES = 250_000_000
# The entries that one call of the kernel writes, few enough for Ctrl-C.
_STRETCH = 10_000_000


def count(j: int, l: int) -> int:  # noqa: E741
    """The exact size of G(j,l), which is (l/j)·C(2j - l - 1, j - 1) for 1 ≤ l ≤ j. `j` is at most 100,000.

    >>> count(4, 2), count(0, 0), count(3, 0)
    (5, 1, 0)
    >>> count(40, 1)
    680425371729975800390
    """
    slots, queue = _whole("j", j, high=_MAX_SLOTS), _whole("l", l)
    if not 1 <= queue <= slots:
        return int(slots == queue)
    return queue * _math.comb(2 * slots - queue - 1, slots - 1) // slots


def paths(j: int, l: int) -> _Array:  # noqa: E741
    """G(j,l) as an integer array with a row a path, in lexicographic order. It may have 250 million entries.

    >>> paths(4, 2)
    array([[0, 1, 1, 0],
           [0, 2, 0, 0],
           [1, 0, 1, 0],
           [1, 1, 0, 0],
           [2, 0, 0, 0]])
    """
    from fastfctl._kernels.lattice.paths import first_path, list_paths

    slots, queue = _whole("j", j, high=_MAX_SLOTS), _whole("l", l)
    size = count(slots, queue)
    if size * slots > _MAX_ENTRIES:
        raise ValueError(
            f"G({slots},{queue}) has {_spelled(size)} paths of {slots} slots, past the limit of {_MAX_ENTRIES:,} "
            "entries: ff.lattice.count gives its size, and ff.solve sums over it without listing it"
        )
    rows = _np.empty((size, slots), _np.int64)
    if rows.size:
        path, step = first_path(slots, queue), _STRETCH // slots
        for start in range(0, size, step):
            list_paths(path, rows[start : start + step])
    return rows


def _spelled(number: int) -> str:
    return f"{number:,}" if number < 10**30 else f"about 10^{_math.log10(number):.0f}"
