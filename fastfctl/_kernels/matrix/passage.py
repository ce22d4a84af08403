"""The matrix G of the random walk that a long queue follows, held as its first row.

`mg1` says why that row is enough. The three iterations take a `walk`, whose entry k is the
probability of a step of k - `fall`, so that `fall` is its longest step down.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.laws.pmf import normalised
from fastfctl._kernels.matrix.cyclic_reduction import by_reduction
from fastfctl._kernels.matrix.mg1 import folded
from fastfctl._kernels.matrix.moments import sum_of
from fastfctl._kernels.matrix.newton import Passage, by_newton, error_of
from fastfctl._kernels.records import ZERO, Array, Floats

CYCLIC, NEWTON, PLAIN = range(3)

# Steps with this share of the probability of a fall, six orders under rounding, do not move G.
_NEGLIGIBLE_STEP = 1e-22

# The error of a row is estimated to first order, which means nothing past this. Empirical.
_LARGEST_ERROR = 0.01


class Iteration(NamedTuple):
    """How G is found: by CYCLIC, NEWTON or PLAIN, in at most `limit` iterations."""

    kind: int
    limit: int


@kernel
def _by_substitution(walk: Floats, fall: int, limit: int, stop: Array) -> Passage:
    """G ← Σ A_n·G^n from G = 0, which converges linearly, and ever more slowly towards load 1."""
    row = np.zeros(fall)
    iterations = ZERO
    # The iterates increase, until rounding stops them.
    gain = 1.0
    while iterations < limit and gain > 0.0 and not stop[0]:
        improved = folded(walk, row, len(walk))
        gain = 0.0
        for i in range(fall):
            gain += improved[i] - row[i]
            row[i] = improved[i]
        iterations += 1
    return Passage(row, error_of(walk, row), iterations)


@kernel
def _of_walk(walk: Floats, fall: int, iteration: Iteration, stop: Array) -> Passage:
    """The passage of a walk without a period. Newton's steps finish and check a reduction."""
    if iteration.kind == PLAIN:
        return _by_substitution(walk, fall, iteration.limit, stop)
    if iteration.kind == CYCLIC:
        start, reductions = by_reduction(walk, fall, iteration.limit, stop)
    else:
        start = walk[:fall].copy()
        reductions = ZERO
    found = by_newton(walk, start, iteration.limit - reductions, stop)
    return Passage(found.landing, found.error, reductions + found.iterations)


@kernel
def first_passage(steps: Floats, green: int, iteration: Iteration, stop: Array) -> Passage:
    """Solve G = Σ A_n·G^n, where `steps[k]` is the probability of a step of k - green.

    If the iteration fails, the error is infinite.
    """
    negligible = _NEGLIGIBLE_STEP * sum_of(steps[:green])
    lowest = green
    highest = green
    # A common divisor of the steps would give G more eigenvalues of modulus 1.
    period = 0
    for k in range(len(steps)):
        if steps[k] > negligible:
            lowest = min(lowest, k)
            highest = max(highest, k)
            if period != 1:
                period = math.gcd(period, k - green)

    landing = np.zeros(green)
    if lowest == green:
        landing[:] = math.nan
        return Passage(landing, math.inf, ZERO)

    fall = (green - lowest) // period
    walk = np.zeros((highest - lowest) // period + 1)
    for k in range(len(walk)):
        walk[k] = steps[lowest + k * period]
    # Steps of zero leave G as it is.
    walk[fall] = 0.0
    found = _of_walk(normalised(walk), fall, iteration, stop)

    for k in range(fall):
        landing[lowest + k * period] = found.landing[k]
    error = found.error if found.error < _LARGEST_ERROR else math.inf
    return Passage(landing, error, found.iterations)
