"""The matrix G of the random walk that a long queue follows, held as its first row.

`_kernels.matrix.mg1` says why that row is enough. The three iterations take a `walk`, whose entry k
is the probability of a step of k - `fall`, so that `fall` is its longest step down.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.matrix.mg1 import fold, newton_system
from fastfctl._kernels.records import EPSILON, Floats

# Steps with this share of the probability of a fall, six orders under rounding, do not move G.
_NEGLIGIBLE_STEP = 1e-22
# Cyclic reduction sees rises up to this or to g. Newton's steps bring in longer ones for far less
# than their cube. Empirical: it trades the size of the blocks against the number of those steps.
_LEAST_BLOCK = 48

# The error of a row is estimated to first order, which means nothing past this. Empirical.
_LARGEST_ERROR = 0.01
# The error of a row that has not converged, in lengths of Newton's step: a margin, empirical.
_UNCONVERGED_MARGIN = 4
# Newton's iteration ends at a step of this many times the rounding noise. It also ends at a short
# step that has hardly shrunk, since a converging one would have been squared. All are empirical.
_NOISE_MARGIN = 16
_SHORT_STEP = 1e-7
_HARDLY_SHRUNK = 0.9
# Both iterations converge quadratically, so these only end one that fails.
_MAX_NEWTON_STEPS = 100
_MAX_REDUCTIONS = 64


class Passage(NamedTuple):
    """The first row of G, the sum of the errors of its entries, and the iterations that it took."""

    landing: Floats
    error: float
    iterations: int


def first_passage(steps: Floats, green: int, iteration: str, limit: int) -> Passage:
    """Solve G = Σ A_n·G^n, where `steps[k]` is the probability of a step of k - green.

    `iteration` is a key of `ITERATIONS`, and takes at most `limit` iterations. If it fails, the
    error is infinite.
    """
    # Steps of zero leave G as it is.
    matters = steps > _NEGLIGIBLE_STEP * steps[:green].sum()
    matters[green] = False
    places = np.flatnonzero(matters)
    if len(places) == 0 or places[0] > green:
        return _failure(green)

    # A common divisor of the steps would give G more eigenvalues of modulus 1.
    period = np.gcd.reduce(places - green)
    lowest = places[0]
    fall = (green - lowest) // period
    walk = steps[lowest : max(places[-1], green) + 1 : period].copy()
    walk[fall] = 0.0
    walk /= walk.sum()

    try:
        with np.errstate(all="ignore"):
            found = ITERATIONS[iteration](walk, fall, limit)
    except np.linalg.LinAlgError:
        return _failure(green)
    landing = np.zeros(green)
    landing[lowest::period] = found.landing
    error = found.error if found.error < _LARGEST_ERROR else math.inf
    return Passage(landing, error, found.iterations)


def _failure(green: int) -> Passage:
    """The result where G was not found."""
    return Passage(np.full(green, math.nan), math.inf, 0)


def _as_law(row: Floats) -> Floats:
    """The row without its negative parts, scaled to sum to 1."""
    row = np.maximum(row, 0.0)
    return row / row.sum()


def _newton_step(walk: Floats, row: Floats) -> tuple[Floats, float]:
    """Newton's step from a row that sums to 1, and how long a step rounding alone would make."""
    residual, matrix = newton_system(walk, row)
    # cos k² stands for rounding errors: it has no pattern, and is the same on every run.
    rounding = EPSILON * row * np.cos(np.arange(len(row)) ** 2)
    sides = np.array([residual, rounding]).T
    # Right sides that sum to zero give steps that keep the row's sum.
    sides = sides - row[:, None] * sides.sum(axis=0)
    step, noise = np.linalg.solve(matrix, sides).T
    return step, EPSILON + float(abs(noise).sum())


def _newton(walk: Floats, fall: int, limit: int, start: Floats | None = None) -> Passage:
    """Newton's iteration, kept to rows that are laws: the only such solution is G's."""
    row = _as_law(walk[:fall] if start is None else start)
    last_length = math.inf
    for iterations in range(min(limit, _MAX_NEWTON_STEPS) + 1):
        step, noise = _newton_step(walk, row)
        row = _as_law(row + step)
        length = float(abs(step).sum())
        has_stalled = _HARDLY_SHRUNK * last_length < length < _SHORT_STEP
        if has_stalled or not length > _NOISE_MARGIN * noise:
            return Passage(row, length + noise, iterations)
        last_length = length
    return Passage(row, _UNCONVERGED_MARGIN * length + noise, iterations)


def _blocks(walk: Floats, fall: int) -> tuple[Floats, Floats, Floats]:
    """The transitions to the level below, the same level and the level above.

    Levels as wide as the longest step make the chain a quasi-birth-death process. Rises longer than
    both `fall` and `_LEAST_BLOCK` are left out.
    """
    longest_rise = int((walk > EPSILON).nonzero()[0][-1]) - fall
    size = max(fall, min(longest_rise, _LEAST_BLOCK))
    seen = _as_law(walk[: fall + size + 1])
    padded = np.zeros(4 * size)  # with the step of zero at 2·size
    padded[2 * size - fall :][: len(seen)] = seen
    band = padded[size + np.arange(3 * size) - np.arange(size)[:, None]]
    return band[:, :size], band[:, size:-size], band[:, -size:]


def _cyclic(walk: Floats, fall: int, limit: int) -> Passage:
    """Cyclic reduction (Bini and Meini, 1996), finished and checked by Newton's iteration.

    The shift of He, Meini and Rhee (2001) solves for G less 1/size in every entry. That moves G's
    eigenvalue 1 to 0, which keeps the convergence quadratic up to load 1.
    """
    down, level, up = _blocks(walk, fall)
    size = len(level)
    shifted_down = down - down.sum(axis=1, keepdims=True) / size
    # The identity less the transitions within a level: for any level, and for the lowest.
    staying = np.eye(size) - level - up.sum(axis=1, keepdims=True) / size
    staying_lowest = staying.copy()

    # Each reduction removes every other level.
    down = shifted_down
    reductions = 0
    max_reductions = min(limit, _MAX_REDUCTIONS)
    while reductions < max_reductions and abs(down).max() * abs(up).max() * size > EPSILON:
        exits = np.linalg.solve(staying, np.concatenate([down, up], axis=1))
        products = np.concatenate([down, up]) @ exits
        up_then_down = products[size:, :size]
        down_then_up = products[:size, size:]
        staying_lowest -= up_then_down
        staying -= up_then_down + down_then_up
        down = products[:size, :size]
        up = products[size:, size:]
        reductions += 1

    first_row_of_inverse = np.linalg.solve(staying_lowest.T, np.eye(1, size)[0])
    row = first_row_of_inverse @ shifted_down[:, -fall:] + 1 / size
    found = _newton(walk, fall, limit - reductions, row)
    return Passage(found.landing, found.error, reductions + found.iterations)


def _plain(walk: Floats, fall: int, limit: int) -> Passage:
    """G ← Σ A_n·G^n from G = 0, which converges linearly, and ever more slowly towards load 1."""
    row = np.zeros(fall)
    iterations = 0
    # The iterates increase, until rounding stops them.
    gain = 1.0
    while iterations < limit and gain > 0:
        folded = walk[None].copy()
        fold(folded, row)
        gain = (folded[0, :fall] - row).sum()
        row = folded[0, :fall]
        iterations += 1
    row = _as_law(row)
    step, noise = _newton_step(walk, row)
    return Passage(row, _UNCONVERGED_MARGIN * float(abs(step).sum()) + noise, iterations)


ITERATIONS: dict[str, Callable[[Floats, int, int], Passage]] = {
    "cyclic": _cyclic,
    "newton": _newton,
    "plain": _plain,
}
