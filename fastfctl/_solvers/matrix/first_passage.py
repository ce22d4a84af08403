"""The matrix G of the random walk that a long queue follows, held as its first row (see `_kernels.blocks`)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.matrix.mg1 import fold, newton_system
from fastfctl._kernels.records import EPSILON, Floats

# Steps with this share of the chance of a fall do not move G.
_UNFELT = 1e-22
# Cyclic reduction sees rises up to this or to g. Newton's steps bring in longer ones for far less than their cube.
_LEAST_BLOCK = 48


class Passage(NamedTuple):
    """The first row of G, the sum of the errors of its entries, and the iterations that it took."""

    landing: Floats
    error: float
    iterations: int


def first_passage(steps: Floats, green: int, iteration: str, limit: int) -> Passage:
    """Solve G = Σ A_n·G^n, where `steps[k]` is the chance of a step of k - green."""
    felt = steps > _UNFELT * steps[:green].sum()
    felt[green] = False
    places = np.flatnonzero(felt)
    landing = np.zeros(green)
    if len(places) == 0 or places[0] > green:
        return Passage(landing + math.nan, math.inf, 0)
    # Steps of zero leave G as it is, and a common divisor of the others would give it more eigenvalues of modulus 1.
    lowest, period = places[0], np.gcd.reduce(places - green)
    fall = (green - lowest) // period
    walk = steps[lowest : max(places[-1], green) + 1 : period].copy()
    walk[fall] = 0.0
    walk /= walk.sum()
    try:
        with np.errstate(all="ignore"):
            row, error, iterations = ITERATIONS[iteration](walk, fall, limit)
    except np.linalg.LinAlgError:
        return Passage(landing + math.nan, math.inf, 0)
    landing[lowest::period] = row
    return Passage(landing, error if error < 0.01 else math.inf, iterations)


def _as_law(row: Floats) -> Floats:
    row = np.maximum(row, 0.0)
    return row / row.sum()


def _newton_step(walk: Floats, row: Floats) -> tuple[Floats, float]:
    """Newton's step from a row that sums to 1, and how large a step rounding alone would make."""
    residual, matrix = newton_system(walk, row)
    sides = np.array([residual, EPSILON * row * np.cos(np.arange(len(row)) ** 2)]).T
    step, noise = np.linalg.solve(matrix, sides - row[:, None] * sides.sum(axis=0)).T
    return step, EPSILON + float(abs(noise).sum())


def _newton(walk: Floats, fall: int, limit: int, row: Floats | None = None) -> Passage:
    """Newton's iteration, kept to rows that are laws: the only such solution is G's."""
    row, before = _as_law(walk[:fall] if row is None else row), math.inf
    for taken in range(min(limit, 100) + 1):
        step, noise = _newton_step(walk, row)
        length = float(abs(step).sum())
        if not length > 16 * noise or 0.9 * before < length < 1e-7:
            return Passage(_as_law(row + step), length + noise, taken)
        row, before = _as_law(row + step), length
    return Passage(row, 4 * length + noise, taken)


def _cyclic(walk: Floats, fall: int, limit: int) -> Passage:
    """Cyclic reduction (Bini and Meini, 1996) with the shift of He, Meini and Rhee (2001), checked by a Newton step.

    Levels as wide as the longest step make the chain a quasi-birth-death process. The shift moves G's eigenvalue 1
    to 0, which keeps the convergence quadratic up to load 1.
    """
    size = max(fall, min(int((walk > EPSILON).nonzero()[0][-1]) - fall, _LEAST_BLOCK))
    seen = _as_law(walk[: fall + size + 1])
    padded = np.zeros(4 * size)
    padded[2 * size - fall :][: len(seen)] = seen
    band = padded[size + np.arange(3 * size) - np.arange(size)[:, None]]
    down, level, up = band[:, :size], band[:, size:-size], band[:, -size:]
    shifted = down - down.sum(axis=1, keepdims=True) / size
    staying = np.eye(size) - level - up.sum(axis=1, keepdims=True) / size
    censored, down, taken = staying.copy(), shifted, 0
    while taken < min(limit, 64) and abs(down).max() * abs(up).max() * size > EPSILON:
        products = np.concatenate([down, up]) @ np.linalg.solve(
            staying, np.concatenate([down, up], axis=1)
        )
        censored -= products[size:, :size]
        staying -= products[size:, :size] + products[:size, size:]
        down, up, taken = products[:size, :size], products[size:, size:], taken + 1
    row = np.linalg.solve(censored.T, np.eye(1, size)[0]) @ shifted[:, -fall:] + 1 / size
    row, error, more = _newton(walk, fall, limit - taken, row)
    return Passage(row, error, taken + more)


def _plain(walk: Floats, fall: int, limit: int) -> Passage:
    """G ← Σ A_n·G^n from G = 0, which converges linearly, and ever more slowly towards load 1."""
    row, taken, gain = np.zeros(fall), 0, 1.0
    while taken < limit and gain > 0:
        folded = walk[None].copy()
        fold(folded, row)
        row, gain, taken = folded[0, :fall], (folded[0, :fall] - row).sum(), taken + 1
    step, noise = _newton_step(walk, row := _as_law(row))
    return Passage(row, 4 * float(abs(step).sum()) + noise, taken)


ITERATIONS: dict[str, Callable[[Floats, int, int], Passage]] = {
    "cyclic": _cyclic,
    "newton": _newton,
    "plain": _plain,
}
