"""Random numbers, and counts drawn from tables, for all replicas at once.

A count is drawn by inverting its cdf at a uniform level. The first 16 bits of that level nearly
always decide it, and 16 such *digits* fit a register that holds four floats. The other bits are
drawn only where a digit ties with one of the table.

A seed fixes the results through the order of the draws, so that order must not change.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from fastfctl._kernels.compiler.simd.tracing import Memory, Variable, as_long_as, each, when
from fastfctl._kernels.compiler.simd.vectors import (
    FLOAT,
    Vector,
    any_of,
    bits_of,
    builder,
    from_bits,
    where,
)
from fastfctl._kernels.records import Array, Floats
from fastfctl._kernels.simulation.replicas import REPLICAS, gathered, new_rows

# Doty-Humphrey's generator SFC64, which NumPy has too, needs no multiplication. Its state is four
# words. So many run side by side that one step gives a digit for each replica.
_WORDS = 4
_SIDE_BY_SIDE = REPLICAS // 4

# The constants of SplitMix64 (Steele, Lea and Flood, 2014), as signed integers. It serves single
# vehicles: its n-th output follows from a key and n alone.
STEP_OF_KEY = 0x9E3779B97F4A7C15 - 2**64
_SCRAMBLES = ((30, 0xBF58476D1CE4E5B9 - 2**64), (27, 0x94D049BB133111EB - 2**64), (31, 1))

# Digits are held as signed numbers, which is how processors compare them.
_DIGITS = ir.VectorType(ir.IntType(16), REPLICAS)
_DIGIT_VALUES = 2**16
_LOWEST_DIGIT = -(2**15)

# A law that needs more digits than this is bisected. Empirical: there the two take equally long.
_LONGEST_SCAN = 250


class Tables(NamedTuple):
    """Laws on 0, 1, 2, ..., end to end. Law k has the entries `bounds[k]:bounds[k + 1]`."""

    bounds: Array
    cdf: Floats  # the last entry of each law is infinite, so that every search ends within it
    digits: Array  # the first 16 bits of each entry
    scans: Array  # for each law, its entries up to the first with the highest digit


def tables_of(pmfs: Sequence[Floats]) -> Tables:
    """The tables of laws that are given by their probabilities."""
    bounds = np.cumsum([0, *map(len, pmfs)])
    cdf = np.concatenate([np.zeros(0), *map(np.cumsum, pmfs)])
    cdf[bounds[1:] - 1] = np.inf
    digits = np.minimum(np.floor(cdf * _DIGIT_VALUES), _DIGIT_VALUES - 1)
    highest = np.flatnonzero(digits == _DIGIT_VALUES - 1)
    scans = highest[highest.searchsorted(bounds[:-1])] + 1 - bounds[:-1]
    return Tables(bounds, cdf, (digits + _LOWEST_DIGIT).astype(np.int16), scans)


def new_generators(random: np.random.Generator, count: int) -> Floats:
    """The states of some generators for all replicas, in the bits of floats."""
    state = new_rows(count, dtype=np.uint64).reshape(count, _WORDS, _SIDE_BY_SIDE)
    state[:] = random.integers(2**64, size=state.shape, dtype=np.uint64)
    return state.view(np.float64)


def shifted_right(bits: Any, places: int) -> Any:
    """A shift that fills with zeros, where ``>>`` fills with the sign."""
    return (bits >> places) & ((1 << (64 - places)) - 1)


def scrambled(key: Any) -> Any:
    """The 64 random bits of a key. The next key is `STEP_OF_KEY` further."""
    for places, factor in _SCRAMBLES:
        key = (key ^ shifted_right(key, places)) * factor
    return key


def uniform_in(bits: Any, first: int, count: int) -> Any:
    """A number between 0 and 1 from `count` of some random bits, from the bit `first` up."""
    return (((bits >> first) & (2**count - 1)) + 0.5) * 2.0**-count


def random_bits(generator: Memory) -> Any:
    """The next 64 bits of each generator."""
    a, b, c, counter = (bits_of(generator[word].load(0, _SIDE_BY_SIDE)) for word in range(_WORDS))
    output = a + b + counter
    rotated = (c << 24) | shifted_right(c, 40)
    following = (b ^ shifted_right(b, 11), c + (c << 3), rotated + output, counter + 1)
    for word, bits in enumerate(following):
        generator[word][0] = from_bits(bits)
    return output


def _as_floats(integers: Any) -> Any:
    """An LLVM vector of signed integers of any size, as floats."""
    return Vector(builder().sitofp(integers, ir.VectorType(FLOAT, REPLICAS)))


def uniform(generator: Memory) -> Any:
    """A number between 0 and 1 for each replica, of 32 random bits."""
    half = ir.VectorType(ir.IntType(32), REPLICAS // 2)
    halves = [builder().bitcast(random_bits(generator).value, half) for _ in range(2)]
    in_order = ir.Constant(ir.VectorType(ir.IntType(32), REPLICAS), list(range(REPLICAS)))
    return _as_floats(builder().shuffle_vector(*halves, in_order)) * 2.0**-32 + (0.5 + 2.0**-33)


def bisected(cdf: Memory, first: Any, last: Any, level: Any) -> Any:
    """For each replica, the first place from `first` to `last` whose entry exceeds its `level`."""
    low = Variable(first, REPLICAS)
    high = Variable(last, REPLICAS)
    with as_long_as(lambda: any_of(low.value < high.value)):
        middle = (low.value + high.value) >> 1
        is_above = gathered(cdf, middle) > level
        high.value = where(is_above, middle, high.value)
        low.value = where(is_above, low.value, middle + 1)
    return low.value


def _scanned(table: Memory, first: Any, end: Any, digits: Any) -> tuple[Any, Any]:
    """How many entries of a table lie below each replica's digit, and whether any equals one."""
    emit = builder()
    with emit.goto_entry_block():
        below = emit.alloca(_DIGITS)
        ties = emit.alloca(_DIGITS)
    emit.store(_DIGITS(None), below)
    emit.store(_DIGITS(None), ties)
    index = ir.IntType(32)
    with each(first, end) as place:
        alone = emit.insert_element(_DIGITS(ir.Undefined), table[place].value, index(0))
        entry = emit.shuffle_vector(alone, alone, ir.VectorType(index, REPLICAS)(None))
        # A comparison that holds gives -1.
        is_below = emit.sext(emit.icmp_signed("<", entry, digits), _DIGITS)
        is_tie = emit.sext(emit.icmp_signed("==", entry, digits), _DIGITS)
        emit.store(emit.sub(emit.load(below), is_below), below)
        emit.store(emit.or_(emit.load(ties), is_tie), ties)
    has_tie = Vector(emit.icmp_signed("<", emit.load(ties), _DIGITS(None)))
    return _as_floats(emit.load(below)), any_of(has_tie)


def draw(tables: Any, law: Any, generator: Memory) -> Any:
    """A count of the law with this number, for each replica."""
    first = tables.bounds[law]
    is_long = tables.scans[law] > _LONGEST_SCAN
    end = first + where(is_long, 0, tables.scans[law])
    digits = builder().bitcast(random_bits(generator).value, _DIGITS)
    scanned, has_tie = _scanned(tables.digits, first, end, digits)

    count = Variable(scanned)
    with when(has_tie | is_long):
        level = (_as_floats(digits) - _LOWEST_DIGIT + uniform(generator)) / _DIGIT_VALUES
        count.value = bisected(tables.cdf, first, tables.bounds[law + 1] - 1, level) - first
    return count.value
