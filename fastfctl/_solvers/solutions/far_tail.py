"""The two ends of a law with a periodic tail: where it starts, and its smallest probabilities."""

import math

import numpy as np

from fastfctl._kernels.laws.periodic_tail import CDF, PMF, SF, SUDDEN, PeriodicTailLaw, evaluate
from fastfctl._kernels.laws.pmf import NEGLIGIBLE
from fastfctl._kernels.records import LAW_RTOL, TIE, Floats

# Dropping probabilities of `NEGLIGIBLE` can cost one below this its promised digits.
ROUGH = NEGLIGIBLE / LAW_RTOL

# A chosen number of values in one call of a kernel, few enough that Ctrl-C gets through.
CHUNK = 65_536

# A law held down to within this factor of `NEGLIGIBLE` was cut off there. It is a safety margin.
_NEAR_NEGLIGIBLE = 1e3

# Logarithms are taken after skipping copies of the block in leaps of about this fall, e^-200. A
# chosen number: two leaps and a probability of `NEGLIGIBLE` are still far from underflow.
_LEAP = 200.0


def evaluated(law: PeriodicTailLaw, function: int, arguments: Floats) -> Floats:
    """The law's PMF, CDF, SF or PPF at an array of any shape."""
    values = arguments.flatten()
    for start in range(0, len(values), CHUNK):
        evaluate(law, function, values[start : start + CHUNK])
    return values.reshape(arguments.shape)


def end_of_tables(law: PeriodicTailLaw) -> float:
    """The value from which on there are only further copies of the block."""
    # A table has a column before its first value and one after its last.
    return max(law.head.shape[1] - 2, law.start + law.block.shape[1] - 3)


def is_held_to_the_floor(law: PeriodicTailLaw) -> bool:
    """Whether the tables end because the probabilities became negligible, and not geometric."""
    beyond = evaluated(law, SF, np.array(float(end_of_tables(law))))
    return bool(beyond < _NEAR_NEGLIGIBLE * NEGLIGIBLE)


def least_value(law: PeriodicTailLaw) -> int:
    """The least value with a probability, or 0 if that is so small that less may be missing."""
    firsts = []
    for table, start in ((law.head, 0.0), (law.block, law.start)):
        possible = np.flatnonzero(table[PMF, 1:])
        if len(possible):
            firsts.append(np.floor(start + possible[0]))
    least = min(firsts)
    return int(least) if evaluated(law, PMF, np.array(least)) >= ROUGH else 0


def inverse_sf(law: PeriodicTailLaw, levels: Floats) -> Floats:
    """The least k with P(X > k) ≤ level, for levels inside (0, 1), by doubling and bisection."""
    levels = levels + TIE * np.minimum(levels, 1.0 - levels)
    low = np.full(levels.shape, -1.0)
    high = np.full(levels.shape, float(law.head.shape[1]))
    while (is_short := evaluated(law, SF, high) > levels).any():
        low[is_short] = high[is_short]
        high[is_short] *= 2.0

    while True:
        middle = np.floor(0.5 * (low + high))
        is_open = (low < middle) & (middle < high)
        if not is_open.any():
            return high
        is_short = evaluated(law, SF, middle) > levels
        low = np.where(is_open & is_short, middle, low)
        high = np.where(is_open & ~is_short, middle, high)


def log_probabilities(law: PeriodicTailLaw, row: int, values: Floats) -> Floats:
    """The logarithm of the PMF or the SF, with all its digits near 0 and past underflow.

    Past the tables, a law whose copies start n periods later is e^(n·decay) times as large.
    """
    flat = values.ravel()
    with np.errstate(divide="ignore"):
        logs = np.log(evaluated(law, row, flat))
    if row == SF:
        is_likely = logs > math.log(0.5)
        logs[is_likely] = np.log1p(-evaluated(law, CDF, flat[is_likely]))
    if law.decay >= SUDDEN:
        return logs.reshape(values.shape)

    # One leap is left in, which keeps the moved law's tail a small probability.
    leap = math.ceil(_LEAP / law.decay)
    past_tables = np.where(np.isfinite(flat), flat - end_of_tables(law), 0.0)
    skipped = leap * (np.floor(past_tables / (leap * law.period)) - 1.0)
    far = np.flatnonzero(skipped > 0)
    far = far[np.argsort(skipped[far])]
    counts, firsts = np.unique(skipped[far], return_index=True)
    for copies, places in zip(counts.tolist(), np.split(far, firsts)[1:], strict=True):
        moved = law._replace(start=law.start + copies * law.period)
        with np.errstate(divide="ignore"):
            logs[places] = np.log(evaluated(moved, row, flat[places])) - copies * law.decay
    return logs.reshape(values.shape)
