"""The mean of a user's function of a distribution, summed term by term."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._kernels.records import LAW_RTOL, Floats
from fastfctl._solvers.solutions.far_tail import CHUNK, ROUGH
from fastfctl._solvers.solutions.pointwise import PointwiseMethods
from fastfctl._util.errors import warn_inaccurate

# The sum goes on at least to this share of its probability, down to which tails have their digits.
# Small terms alone do not end it, since the function may be zero for a long stretch.
_DEPTH = 1e-30

# From here on probabilities are about to underflow, and terms that still count are lost.
_LAST_PROBABILITY = 1e-290


class Effort(NamedTuple):
    """The arguments `maxcount`, `tolerance` and `chunksize` of `Distribution.expect`."""

    most_terms: int
    tolerance: float
    first_chunk: int


def partial_sums(
    law: PointwiseMethods,
    function: Callable[[Floats], ArrayLike],
    low: float,
    high: float,
    effort: Effort,
) -> tuple[float, float]:
    """The sums of function(k)·P(X = k) and of P(X = k) over the whole k from `low` to `high`."""
    least, largest = law.support()
    start = max(np.ceil(low), least)
    stop = min(np.floor(high), largest) + 1.0
    limit = start + effort.most_terms
    rough = ROUGH if law._is_cut_off() else _LAST_PROBABILITY

    total = 0.0
    mass = 0.0
    # The sums of the absolute terms: of all, and of those in the part of the tail that is rough.
    size = 0.0
    rough_size = 0.0
    count = effort.first_chunk
    while start < stop:
        if start >= limit:
            warn_inaccurate(f"the sum did not settle within maxcount={effort.most_terms:,} terms")
            return total, mass
        end = min(start + count, stop, limit)
        values = np.arange(start, end, dtype=float)
        probabilities = law.pmf(values)
        # The function need not be defined where the law has no probability.
        values = values[probabilities > 0]
        probabilities = probabilities[probabilities > 0]
        terms = probabilities * np.asarray(function(values)) if len(values) else probabilities

        total += terms.sum().item()
        mass += probabilities.sum().item()
        added = abs(terms).sum()
        size += added
        left = law.sf(end - 1.0)
        if left < rough:
            rough_size += abs(terms[law.sf(values - 1.0) < rough]).sum()
        if left <= _DEPTH * mass and not added > effort.tolerance * size:
            break
        start = end
        count = min(count + count // 2 + 1, CHUNK)

    if rough_size > LAW_RTOL * size or size == np.inf:
        warn_inaccurate(f"the sum diverges, or rests on probabilities under {rough:g}")
    return total, mass
