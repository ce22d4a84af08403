"""Newton's iteration for the first row of G, which also measures the error of any other's row.

Entry k of a `walk` is the probability of a step of k - g, where g is the length of the row.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import uintp

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.laws.pmf import normalised
from fastfctl._kernels.matrix.dense import Factors, factorised, solved
from fastfctl._kernels.matrix.mg1 import folded
from fastfctl._kernels.records import EPSILON, Array, Floats

# The error of a row that has not converged, in lengths of Newton's step: a margin, empirical.
_UNCONVERGED_MARGIN = 4
# The iteration ends at a step of this many times the rounding noise. It also ends at a short step
# that has hardly shrunk, since a converging one would have been squared. All are empirical.
_NOISE_MARGIN = 16
_SHORT_STEP = 1e-7
_HARDLY_SHRUNK = 0.9
# After a step this short the derivative is as good as it was, and is kept. The next step then
# leaves about its cube, which is rounding.
_UNFELT_STEP = 1e-5
# The iteration converges quadratically, so this only ends one that fails.
_MAX_STEPS = 100

# The right sides of a step's system, and the columns of its solution.
_STEP, _NOISE = range(2)


class Passage(NamedTuple):
    """The first row of G, the sum of the errors of its entries, and the iterations that it took."""

    landing: Floats
    error: float
    iterations: int


@kernel
def _make_law(row: Floats) -> None:
    """Drop the row's negative parts, and scale it to sum to 1."""
    for i in range(len(row)):
        if row[i] < 0.0:
            row[i] = 0.0
    normalised(row)


@kernel
def _shifted_derivative(once: Floats, row: Floats) -> Floats:
    """The derivative J of the first row of Σ A_n·G^n, less row·(1, ..., 1).

    `once` is the folded walk. With h its entries from g on and k those folded again,

        J[i, j] = h[i - j] + Σ row[i - n]·k[n + g - j] over n = 0, ..., i

    Near load 1 it has an eigenvalue near 1, whose left vector is all ones. The shift holds the
    row's sum at 1, and so moves that eigenvalue away.
    """
    green = len(row)
    twice = folded(once, row, len(once))
    matrix = np.empty((green, green))
    # The sum over n gains one term a row along each diagonal, and is kept at g - 1 + j - i.
    diagonals = np.zeros(2 * green)
    for lag in range(green):
        diagonals[green - 1 - lag] = once[green + lag]
    for i in range(green):
        weight = row[i]
        for place in range(uintp(2 * green - 1 - i)):
            diagonals[place] += weight * twice[uintp(3 * green - 1 - i) - place]
        for j in range(uintp(green)):
            matrix[i, j] = diagonals[j + uintp(green - 1 - i)] - weight
    return matrix


@kernel
def _folded_walk(walk: Floats, row: Floats) -> Floats:
    """The walk folded by this row, and long enough for `_shifted_derivative`."""
    return folded(walk, row, max(len(walk), 3 * len(row)))


@kernel
def _take_step(once: Floats, row: Floats, factors: Factors) -> tuple[float, float]:
    """Move a row that sums to 1 by Newton's step, in place. `once` is the walk folded by it.

    Returns the length of the step, and how long a step rounding alone would make.
    """
    green = len(row)
    sides = np.empty((green, 2))
    for i in range(green):
        sides[i, _STEP] = once[i] - row[i]
        # cos i² stands for rounding errors: it has no pattern, and is the same on every run.
        sides[i, _NOISE] = EPSILON * row[i] * math.cos(i * i)
    # Right sides that sum to zero give steps that keep the row's sum.
    for side in range(2):
        excess = 0.0
        for i in range(green):
            excess += sides[i, side]
        for i in range(green):
            sides[i, side] -= excess * row[i]

    steps = solved(factors, sides)
    length = 0.0
    noise = EPSILON
    for i in range(green):
        row[i] += steps[i, _STEP]
        length += abs(steps[i, _STEP])
        noise += abs(steps[i, _NOISE])
    _make_law(row)
    return length, noise


@kernel
def by_newton(walk: Floats, row: Floats, limit: int, stop: Array) -> Passage:
    """Improve `row` in place, keeping to rows that are laws: the only such solution is G's.

    The last step is the one that measures the error, and does not count towards the `limit`.
    """
    _make_law(row)
    once = _folded_walk(walk, row)
    factors = factorised(_shifted_derivative(once, row))
    last_length = math.inf
    iterations = 0
    while True:
        length, noise = _take_step(once, row, factors)
        has_stalled = _HARDLY_SHRUNK * last_length < length < _SHORT_STEP
        if has_stalled or not length > _NOISE_MARGIN * noise:
            return Passage(row, length + noise, iterations)
        if iterations >= min(limit, _MAX_STEPS) or stop[0]:
            return Passage(row, _UNCONVERGED_MARGIN * length + noise, iterations)
        once = _folded_walk(walk, row)
        # The noise tells how much the system magnifies a change, so also one of its own matrix.
        if length * noise > _UNFELT_STEP * EPSILON:
            factors = factorised(_shifted_derivative(once, row))
        last_length = length
        iterations += 1


@kernel
def error_of(walk: Floats, row: Floats) -> float:
    """The error of a row that another iteration has found. The row is scaled to sum to 1."""
    _make_law(row)
    once = _folded_walk(walk, row)
    length, noise = _take_step(once, row.copy(), factorised(_shifted_derivative(once, row)))
    return _UNCONVERGED_MARGIN * length + noise
