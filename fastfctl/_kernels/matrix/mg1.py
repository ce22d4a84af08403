"""The M/G/1-type chain of a queue from cycle to cycle, in levels of g states.

A queue of g or more steps like a random walk. So the matrix G of first passages to the level below
is the g-th power of a companion matrix, and its first row says all: `landing[i]` is the probability
that the first queue below n is n - g + i.

Outside `newton_system`, every sum is of positive terms, so small probabilities keep their digits.
"""

import math

import numpy as np
from numba import uintp

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.increments import SCALE
from fastfctl._kernels.laws.geometric_tail import add_into, served
from fastfctl._kernels.laws.pmf import constant
from fastfctl._kernels.records import ONE, ZERO, Floats, GeometricTailLaw


@kernel
def fold(rows: Floats, landing: Floats) -> None:
    """Follow each row's mass at g and above down to the first level, in place.

    The first g entries become where it lands, Σ row_n·G^n by blocks. Each later entry becomes the
    mass that reaches that state as a new minimum, which is what Ramaswami's recursion needs.
    """
    green = len(landing)
    for row in range(len(rows)):
        for state in range(rows.shape[1] - 1, green - 1, -1):
            mass = rows[row, state]
            if mass != 0.0:
                # Unsigned indices spare the test for a negative one, so the loop vectorises.
                for i in range(uintp(green)):
                    rows[row, i + uintp(state - green)] += mass * landing[i]


@kernel
def newton_system(steps: Floats, landing: Floats) -> tuple[Floats, Floats]:
    """The residual of G = Σ A_n·G^n in its first row, and the shifted matrix of Newton's step.

    With h the folded steps from g on and k those folded again, the derivative of the right side is

        J[i, j] = h[i - j] + Σ landing[i - n]·k[n + g - j] over n = 0, ..., i

    Near load 1 it has an eigenvalue near 1, whose left vector is all ones. The matrix returned is
    I - J + landing·(1, ..., 1), which holds the row's sum at 1 and so moves that eigenvalue away.
    """
    green = len(landing)
    once = np.zeros((1, len(steps) + 2 * green))
    add_into(once[0], 1.0, steps, 0.0, ZERO)
    fold(once, landing)
    twice = np.zeros((1, len(steps) + 2 * green))
    add_into(twice[0], 1.0, once[0], 0.0, ZERO)
    fold(twice, landing)

    residual = np.empty(green)
    matrix = np.empty((green, green))
    # The sum over n gains one term a row along each diagonal, and is kept at g + i - j.
    diagonal_sums = np.zeros(2 * green)
    for i in range(green):
        residual[i] = once[0, i] - landing[i]
        for lag in range(i + 1, 2 * green):
            diagonal_sums[lag] += landing[i] * twice[0, green + lag - i]
        for j in range(green):
            toeplitz = once[0, green + i - j] if i >= j else 0.0
            matrix[i, j] = (i == j) + landing[i] - toeplitz - diagonal_sums[green + i - j]
    return residual, matrix


@kernel
def clearing_times(slot: Floats, green: int) -> Floats:
    """At (t, n), the probability that a queue of n first empties after t green slots.

    `slot` is the law of what joins in a slot. Given that k join in the first,
    T[t, n] = Σ slot[k]·T[t - 1, n - 1 + k].
    """
    times = np.zeros((green + 1, green + 1))
    times[0, 0] = 1.0
    for t in range(1, green + 1):
        for joined in range(min(len(slot), t)):
            add_into(times[t, 1 : t + 1], slot[joined], times[t - 1, :t], 0.0, joined)
    return times


@kernel
def fill_survivors(survivors: Floats, slot: Floats, floor: float, start: int, stop: int) -> None:
    """Fill the rows from `start` to `stop` with the laws of a queue of 1 that has not yet emptied.

    Entry (t, n) is `SCALE` times the probability that it is n after t green slots, and was never 0.
    """
    for t in range(start, stop):
        if t == 0:
            queue = GeometricTailLaw(constant(ONE), math.inf)
            scale = SCALE
        else:
            length = survivors.shape[1]
            while length > 2 and survivors[t - 1, length - 1] == 0.0:
                length -= 1
            before = GeometricTailLaw(survivors[t - 1, :length], math.inf)
            queue = served(before, slot, np.zeros(1), floor * SCALE)
            scale = 1.0
        add_into(survivors[t, 1:], scale, queue.head, 0.0, ONE)


@kernel
def accumulate_diagonals(rows: Floats) -> None:
    """Add to each entry all those before it on its diagonal, leaving out the first column."""
    for row in range(1, len(rows)):
        add_into(rows[row, 2:], 1.0, rows[row - 1], 0.0, ONE)


@kernel
def add_rises(law: Floats, rises: Floats, start: int, stop: int) -> None:
    """Do the recursion of Ramaswami (1988), law[n] += Σ rises[i]·law[n - i] over i ≥ 1, in place.

    Each entry from `start` to `stop` is handed on to the later ones. So these add their terms from
    the longest rise to the shortest, and those past `stop` hold what has reached them so far.
    """
    for n in range(start, stop):
        add_into(law[n + 1 : n + len(rises)], law[n], rises, 0.0, ONE)
