"""Probabilities and quantiles of a law whose tail repeats with a period, on a falling scale.

A delay has such a law: each further cycle of waiting repeats the last one. The repeats are summed
as geometric series, so a probability costs the same at any distance.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.records import TIE, Floats, GeometricTailLaw

# What `evaluate` is asked for. The first three are also the rows of a table. They are NumPy
# integers so that Numba does not compile a kernel anew for each.
PMF, CDF, SF, PPF = (cast(int, row) for row in np.arange(4))

# Stands for an infinite decay: e^(-decay) is zero from 746 on, and this can be multiplied by zero.
SUDDEN = 800.0


# Larger values count as this one, which keeps the number of copies below them finite.
_FARTHEST = 1e200


class PeriodicTailLaw(NamedTuple):
    """A law on 0, 1, 2, ...: a head, plus endless copies of a block.

    Copy j = 0, 1, ... is e^(-j·decay) times `block`, moved to start + j·period. One that falls
    between two whole numbers is split between them so that it keeps its mean. `head` and `block`
    are tables as `tabulated` makes them, and the head and all copies sum to 1.
    """

    head: Floats
    block: Floats
    start: float
    period: float
    decay: float


@kernel
def _table(pmf: Floats, scale: float) -> Floats:
    """The rows PMF, CDF and SF of scale·pmf at -1, 0, ..., len(pmf), summed from the small end."""
    size = len(pmf)
    table = np.zeros((3, size + 2))
    for k in range(size):
        table[PMF, k + 1] = scale * pmf[k]
        table[CDF, k + 1] = table[CDF, k] + scale * pmf[k]
        table[SF, size - 1 - k] = table[SF, size - k] + scale * pmf[size - 1 - k]
    table[CDF, size + 1] = table[CDF, size]
    return table


@kernel
def tabulated(
    head: Floats, block: Floats, start: float, period: float, decay: float
) -> PeriodicTailLaw:
    """The law whose head and block have these weights, scaled to sum to 1."""
    mass = 0.0
    for k in range(len(block) - 1, -1, -1):
        mass += block[k]
    mass /= -math.expm1(-decay)
    for k in range(len(head) - 1, -1, -1):
        mass += head[k]

    head_table = _table(head, 1.0 / mass)
    block_table = _table(block, 1.0 / mass)
    return PeriodicTailLaw(head_table, block_table, start, period, min(decay, SUDDEN))


@kernel
def as_periodic_tail(law: GeometricTailLaw) -> PeriodicTailLaw:
    """A geometric tail as a block of one entry with a period of 1."""
    last = len(law.head) - 1
    return tabulated(law.head[:last], law.head[last:], float(last), 1.0, law.decay)


@kernel
def _interpolated(table: Floats, row: int, value: float) -> float:
    """A row of a table at any real value: linear between whole numbers, constant past its ends."""
    column = min(max(value + 1.0, 0.0), table.shape[1] - 1.0)
    below = min(int(column), table.shape[1] - 2)
    return (below + 1 - column) * table[row, below] + (column - below) * table[row, below + 1]


@kernel
def _summed(law: PeriodicTailLaw, row: int, value: float) -> float:
    """A row of the tables at a whole value, summed over the head and all copies.

    Only the copies that reach the value are read. Those wholly below or above it are geometric
    series. All terms are positive.
    """
    size = law.block.shape[1] - 2
    past_start = min(value, _FARTHEST) - law.start
    copies_below = max(np.floor((past_start - size) / law.period) + 1.0, 0.0)
    copies_begun = np.ceil((past_start + 1.0) / law.period)
    # Far out the difference is mostly rounding, so it is capped by how many copies can overlap.
    most_near = np.ceil((size + 1.0) / law.period) + 1.0
    copies_near = min(max(copies_begun - copies_below, 0.0), most_near)

    found = _interpolated(law.head, row, value)
    for j in range(int(copies_near)):
        copy = copies_below + j
        in_copy = _interpolated(law.block, row, past_start - copy * law.period)
        found += math.exp(-copy * law.decay) * in_copy

    if row == CDF:
        block_mass = law.block[CDF, -1]
        found += block_mass * math.expm1(-copies_below * law.decay) / math.expm1(-law.decay)
    elif row == SF:
        block_mass = law.block[SF, 0]
        first_above = copies_below + copies_near
        found += block_mass * math.exp(-first_above * law.decay) / -math.expm1(-law.decay)
    return found


@kernel
def probability(law: PeriodicTailLaw, row: int, value: float) -> float:
    """P(X = value), P(X ≤ value) or P(X > value), for the row PMF, CDF or SF.

    The smaller of the last two is summed and gives the other, so both keep their digits.
    """
    if math.isnan(value):
        return value
    whole_value = np.floor(value)
    if row == PMF:
        return _summed(law, row, value) if value == whole_value else 0.0

    above = _summed(law, SF, whole_value)
    if above <= 0.5:
        return above if row == SF else 1.0 - above
    below = _summed(law, CDF, whole_value)
    return below if row == CDF else 1.0 - below


@kernel
def _largest(law: PeriodicTailLaw) -> float:
    """The largest value with a positive probability, which may be infinite."""
    if law.block[SF, 0] > 0.0 and law.decay < SUDDEN:
        return math.inf
    largest = 0.0
    for table, start in ((law.head, 0.0), (law.block, law.start)):
        for k in range(table.shape[1] - 2):
            if table[PMF, k + 1] > 0.0:
                largest = max(largest, np.ceil(start + k))
    return largest


@kernel
def quantile(law: PeriodicTailLaw, level: float) -> float:
    """The least k with P(X ≤ k) ≥ level, by doubling and then bisection.

    As in `scipy.stats` it is -1 at a level of 0, and NaN outside [0, 1].
    """
    if level == 0.0:
        return -1.0
    if level == 1.0:
        return _largest(law)
    if not 0.0 < level < 1.0:
        return math.nan
    level -= TIE * min(level, 1.0 - level)

    low = -1.0
    high = float(law.head.shape[1])
    while probability(law, CDF, high) < level:
        low = high
        high = 2.0 * high

    middle = np.floor(0.5 * (low + high))
    while low < middle < high:
        if probability(law, CDF, middle) < level:
            low = middle
        else:
            high = middle
        middle = np.floor(0.5 * (low + high))
    return high


@kernel
def evaluate(law: PeriodicTailLaw, function: int, values: Floats) -> None:
    """Replace each value by the law's PMF, CDF, SF or PPF there."""
    for i in range(len(values)):
        if function == PPF:
            values[i] = quantile(law, values[i])
        else:
            values[i] = probability(law, function, values[i])
