"""Counting and listing the sets G(j,l) of Boon and van Leeuwaarden (2016).

G(j,l) holds the arrivals in j green slots with which a queue of l is first empty after the last.
"""

import math

import numpy as np

from fastfctl._kernels.records import Array

# The size limit of a list, a choice: 2 GB of integers.
_MAX_ENTRIES = 250_000_000
# The entries that one call of the kernel writes, few enough for Ctrl-C.
_ENTRIES_PER_CALL = 10_000_000


def set_size(slots: int, queue: int) -> int:
    """The size of G(j,l), which by the ballot theorem is (l/j)·C(2j - l - 1, j - 1)."""
    if not 1 <= queue <= slots:
        return int(slots == queue)
    return queue * math.comb(2 * slots - queue - 1, slots - 1) // slots


def path_count(green: int) -> int:
    """The number of paths in all G(j,l) with j below `green`.

    Those of one j add up to the j-th Catalan number.
    """
    catalan = 1
    total = 1
    for slots in range(1, green):
        catalan = catalan * (4 * slots - 2) // (slots + 1)
        total += catalan
    return total


def listed(slots: int, queue: int) -> Array:
    """G(j,l) with a row a path, in lexicographic order."""
    # Imported here, so that counting does not load Numba.
    from fastfctl._kernels.lattice.paths import first_path, list_paths

    size = set_size(slots, queue)
    if size * slots > _MAX_ENTRIES:
        raise ValueError(
            f"G({slots},{queue}) has {spelled(size)} paths of {slots} slots, past the limit of "
            f"{_MAX_ENTRIES:,} entries: ff.lattice.count gives its size, and ff.solve sums over it "
            "without listing it"
        )
    rows = np.empty((size, slots), np.int64)
    if rows.size:
        path = first_path(slots, queue)
        rows_per_call = _ENTRIES_PER_CALL // slots
        for start in range(0, size, rows_per_call):
            list_paths(path, rows[start : start + rows_per_call])
    return rows


def spelled(count: int) -> str:
    """A count for a message: in full, or as a power of ten if it has over 30 digits."""
    if count < 10**30:
        return f"{count:,}"
    return f"about 10^{math.log10(count):.0f}"
