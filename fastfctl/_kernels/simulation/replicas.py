"""The vector of replicas, and the arrays that hold its state.

All here but `new_rows` belongs to traced formulas. Counts are floats, which hold them exactly.
"""

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from fastfctl._kernels.compiler.simd.tracing import Memory, Variable, as_long_as
from fastfctl._kernels.compiler.simd.vectors import (
    BOOLEAN,
    INTEGER,
    Vector,
    across,
    builder,
    maximum,
    spread,
)
from fastfctl._kernels.records import Array

# The replicas of a *block*, which step together. Empirical: fewer pay more for each branch, and
# more no longer fit the registers.
REPLICAS = 32

# In bytes. A vector that straddles two lines of the cache is slower to load and to store.
CACHE_LINE = 64


def new_rows(*shape: int, dtype: type = np.float64) -> Array:
    """Zeros of this shape with a last axis for the replicas, at the start of a line of cache."""
    size = math.prod(shape) * REPLICAS * np.dtype(dtype).itemsize
    padded = np.zeros(size + CACHE_LINE, np.uint8)
    skipped = -padded.ctypes.data % CACHE_LINE
    return padded[skipped : skipped + size].view(dtype).reshape(*shape, REPLICAS)


def for_all(value: Any) -> Any:
    """One value for every replica."""
    return spread(value, REPLICAS)


def read(row: Memory) -> Any:
    """The vector in a row of an array."""
    return row.load(0, REPLICAS)


def add_to(row: Memory, value: Any) -> None:
    """Add a vector to a row of an array."""
    row[0] = read(row) + value


def largest(value: Any) -> Any:
    """The largest value that any replica has."""
    return across(value, maximum)


def gathered(table: Memory, places: Any) -> Any:
    """The entries of a table of floats or integers, at a place of its own for each replica."""
    entries = for_all(table[0]).value
    for replica in range(REPLICAS):
        element = spread(replica, 1).value
        place = Vector(builder().extract_element(places.value, element))
        entries = builder().insert_element(entries, table[place].value, element)
    return Vector(entries)


def flags_of(booleans: Any) -> Any:
    """An integer with a bit for each replica, which is set where its boolean is true."""
    return Vector(builder().zext(builder().bitcast(booleans.value, ir.IntType(REPLICAS)), INTEGER))


@contextlib.contextmanager
def each_replica(flags: Any) -> Iterator[Any]:
    """A loop over the replicas whose bit is set."""
    left = Variable(flags)
    with as_long_as(lambda: left.value != 0):
        yield Vector(builder().cttz(left.value.value, BOOLEAN(1)))
        left.value &= left.value - 1


class Rows:
    """An array whose rows are read and written by name, each as a vector."""

    def __init__(self, array: Memory, names: Sequence[str]) -> None:
        vars(self)["rows"] = {name: array[place] for place, name in enumerate(names)}

    def __getattr__(self, name: str) -> Any:
        return read(self.rows[name])

    def __setattr__(self, name: str, value: Any) -> None:
        self.rows[name][0] = for_all(value)
