"""The M/G/1-type chain of the overflow queue, in levels of g states.

A queue of g or more steps like a random walk, so G is the g-th power of a companion matrix and its first row says
all: `landing[i]` is the chance that the first queue below n is n - g + i. Every sum here is of positive terms.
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

    The first g entries become where it lands, Σ row_n·G^n by blocks. Each later entry becomes the mass that reaches
    that state as a new minimum, which is what Ramaswami's recursion needs.
    """
    green = len(landing)
    for row in range(len(rows)):
        for state in range(rows.shape[1] - 1, green - 1, -1):
            mass = rows[row, state]
            if mass != 0.0:
                for i in range(uintp(green)):
                    rows[row, i + uintp(state - green)] += mass * landing[i]


@kernel
def newton_system(steps: Floats, landing: Floats) -> tuple[Floats, Floats]:
    """The residual of G = Σ A_n·G^n in its first row, and the matrix of Newton's step for it, shifted.

    With h the folded steps from g on and k those folded again, the derivative of the right side is a Toeplitz matrix
    in h plus sums of landing·k along diagonals. Near load 1 it has an eigenvalue near 1, whose left vector is all
    ones. Holding the row's sum at 1 moves that eigenvalue away.
    """
    green = len(landing)
    once, twice = np.zeros((1, len(steps) + 2 * green)), np.zeros((1, len(steps) + 2 * green))
    add_into(once[0], 1.0, steps, 0.0, ZERO)
    fold(once, landing)
    add_into(twice[0], 1.0, once[0], 0.0, ZERO)
    fold(twice, landing)
    residual, matrix, sums = np.empty(green), np.empty((green, green)), np.zeros(2 * green)
    for i in range(green):
        residual[i] = once[0, i] - landing[i]
        # Entry (i, j) holds the sum of landing[i - n]·k[n + g - j] over n, which runs along the diagonal i - j.
        for lag in range(i + 1, 2 * green):
            sums[lag] += landing[i] * twice[0, green + lag - i]
        for j in range(green):
            toeplitz = once[0, green + i - j] if i >= j else 0.0
            matrix[i, j] = (i == j) + landing[i] - toeplitz - sums[green + i - j]
    return residual, matrix


@kernel
def clearing_times(slot: Floats, green: int) -> Floats:
    """Entry (t, n) is the chance that a queue of n first empties after t green slots, each adding the count `slot`."""
    times = np.zeros((green + 1, green + 1))
    times[0, 0] = 1.0
    for t in range(1, green + 1):
        for joined in range(min(len(slot), t)):
            add_into(times[t, 1 : t + 1], slot[joined], times[t - 1, :t], 0.0, joined)
    return times


@kernel
def survive(survivors: Floats, slot: Floats, floor: float, start: int, stop: int) -> None:
    """Fill these rows: row t is `SCALE` times the law of a queue of 1 after t green slots, if it has not emptied."""
    for t in range(start, stop):
        queue = GeometricTailLaw(constant(ONE), math.inf)
        if t > 0:
            length = survivors.shape[1]
            while length > 2 and survivors[t - 1, length - 1] == 0.0:
                length -= 1
            queue = served(
                GeometricTailLaw(survivors[t - 1, :length], math.inf),
                slot,
                np.zeros(1),
                floor * SCALE,
            )
        add_into(survivors[t, 1:], 1.0 if t > 0 else SCALE, queue.head, 0.0, ONE)


@kernel
def accumulate_diagonals(rows: Floats) -> None:
    """Add to each entry all those up and to the left of it, from the second column on."""
    for row in range(1, len(rows)):
        add_into(rows[row, 2:], 1.0, rows[row - 1], 0.0, ONE)


@kernel
def stationary(chain: Floats) -> Floats:
    """The stationary law, by the elimination of Grassmann, Taksar and Heyman (1985), which overwrites the chain."""
    for state in range(len(chain) - 1, 0, -1):
        down = 0.0
        for j in range(state):
            down += chain[state, j]
        for i in range(state):
            chain[i, state] /= down
            if chain[i, state] != 0.0:
                add_into(chain[i, :state], chain[i, state], chain[state], 0.0, ZERO)
    law = np.zeros(len(chain))
    law[0] = 1.0
    for state in range(len(chain)):
        add_into(law[state + 1 :], law[state], chain[state], 0.0, state + 1)
    return law


@kernel
def rise(law: Floats, rises: Floats, start: int, stop: int) -> None:
    """Ramaswami's recursion: pass each of these entries on to the later ones, which so add their least terms first."""
    for n in range(start, stop):
        add_into(law[n + 1 : n + len(rises)], law[n], rises, 0.0, ONE)
