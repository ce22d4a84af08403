"""Probabilities and quantiles of a law whose tail repeats with a period, at any distance in constant time."""

import math
from typing import NamedTuple, cast

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.records import TIE, Floats, GeometricTailLaw

# Rows of a table, and what `evaluate` is asked for. As NumPy integers they are not compiled in as literals.
PMF, CDF, SF, PPF = (cast(int, row) for row in np.arange(4))

# A decay at which e^(-decay) is zero, and which unlike infinity can be multiplied by zero.
SUDDEN = 800.0


class PeriodicTailLaw(NamedTuple):
    """A law on 0, 1, 2, ...: `head`, plus for j = 0, 1, ... e^(-j·decay) times `block` moved to start + j·period.

    A copy that falls between two whole numbers is split between them so that it keeps its mean. Both parts are the
    tables of `tabulated`, and together they sum to 1.
    """

    head: Floats
    block: Floats
    start: float
    period: float
    decay: float


@kernel
def _table(pmf: Floats, scale: float) -> Floats:
    """The rows PMF, CDF and SF at -1, 0, ..., len(pmf), each summed from its small end."""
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
    """The law with these weights, scaled to sum to 1."""
    mass = 0.0
    for k in range(len(block) - 1, -1, -1):
        mass += block[k]
    mass /= -math.expm1(-decay)
    for k in range(len(head) - 1, -1, -1):
        mass += head[k]
    return PeriodicTailLaw(
        _table(head, 1.0 / mass), _table(block, 1.0 / mass), start, period, min(decay, SUDDEN)
    )


@kernel
def as_periodic_tail(law: GeometricTailLaw) -> PeriodicTailLaw:
    last = len(law.head) - 1
    return tabulated(law.head[:last], law.head[last:], float(last), 1.0, law.decay)


@kernel
def _between(table: Floats, row: int, value: float) -> float:
    place = min(max(value + 1.0, 0.0), table.shape[1] - 1.0)
    below = min(int(place), table.shape[1] - 2)
    return (below + 1 - place) * table[row, below] + (place - below) * table[row, below + 1]


@kernel
def _summed(law: PeriodicTailLaw, row: int, value: float) -> float:
    """One row of the tables over all copies: those wholly below or above the value are geometric series."""
    size, reach = law.block.shape[1] - 2, min(value, 1e200) - law.start
    passed = max(np.floor((reach - size) / law.period) + 1.0, 0.0)
    near = min(
        max(np.ceil((reach + 1.0) / law.period) - passed, 0.0),
        np.ceil((size + 1.0) / law.period) + 1.0,
    )
    found = _between(law.head, row, value)
    for j in range(int(near)):
        found += math.exp(-(passed + j) * law.decay) * _between(
            law.block, row, reach - (passed + j) * law.period
        )
    if row == CDF:
        found += law.block[CDF, -1] * math.expm1(-passed * law.decay) / math.expm1(-law.decay)
    elif row == SF:
        found -= law.block[SF, 0] * math.exp(-(passed + near) * law.decay) / math.expm1(-law.decay)
    return found


@kernel
def probability(law: PeriodicTailLaw, row: int, value: float) -> float:
    """P(X = value), P(X ≤ value) or P(X > value). The smaller of the last two is summed, and gives the other."""
    if value != value:
        return value
    if row == PMF:
        return _summed(law, row, value) if value == np.floor(value) else 0.0
    above = _summed(law, SF, np.floor(value))
    if above <= 0.5:
        return above if row == SF else 1.0 - above
    below = _summed(law, CDF, np.floor(value))
    return below if row == CDF else 1.0 - below


@kernel
def _largest(law: PeriodicTailLaw) -> float:
    if law.block[SF, 0] > 0.0 and law.decay < SUDDEN:
        return math.inf
    largest = 0.0
    for table, start in ((law.head, 0.0), (law.block, law.start)):
        for k in range(table.shape[1] - 2):
            if table[PMF, k + 1] > 0.0:
                largest = max(largest, np.ceil(start + k))
    return largest


@kernel
def quantile(law: PeriodicTailLaw, share: float) -> float:
    """The least k with P(X ≤ k) ≥ share. As in `scipy.stats` it is -1 at 0, and NaN outside [0, 1]."""
    if not 0.0 < share < 1.0:
        return -1.0 if share == 0.0 else _largest(law) if share == 1.0 else math.nan
    share -= TIE * min(share, 1.0 - share)
    low, high = -1.0, float(law.head.shape[1])
    while probability(law, CDF, high) < share:
        low, high = high, 2.0 * high
    while low < np.floor(0.5 * (low + high)) < high:
        middle = np.floor(0.5 * (low + high))
        if probability(law, CDF, middle) < share:
            low = middle
        else:
            high = middle
    return high


@kernel
def evaluate(law: PeriodicTailLaw, function: int, values: Floats) -> None:
    """Replace each value by the law's PMF, CDF, SF or PPF there."""
    for i in range(len(values)):
        values[i] = (
            quantile(law, values[i]) if function == PPF else probability(law, function, values[i])
        )
