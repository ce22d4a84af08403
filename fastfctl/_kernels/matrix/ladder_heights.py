"""The steady state of a chain that from `green` upwards is a random walk with steps A - green.

States are removed from the top down, as in the elimination of Grassmann, Taksar and Heyman, which never subtracts. Far
from zero every removal looks the same, and its limit is the law of the walk's descending ladder height (Grassmann and
Jain, 1989). So infinitely many states are removed at once, and no queue is truncated.
"""

import math

import numpy as np
from numba import uintp

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.matrix.mg1 import fold
from fastfctl._kernels.records import Array, Floats


@kernel
def ladder(total: Floats, descent: Floats, most: int, stop: Array) -> tuple[Floats, float, int]:
    """Improve the `descent` of the walk whose A has the law `total`, in place, for `most` rounds or until it settles.

    `descent[i]` is the chance that the first state below n is n - green + i. It is `total` folded down to `green` and
    scaled to sum to 1. That scaling takes out the eigenvalue which tends to 1 with the load, so the rounds do not grow
    with it. Returns the folded law, the last relative change, and the rounds.
    """
    green, folded = len(descent), np.zeros(len(total))
    least, least_at, change, rounds = math.inf, 0, 1.0, 0
    while rounds < most and not stop[0]:
        rounds += 1
        for state in range(len(total)):
            folded[state] = total[state]
        fold(folded[1:].reshape((1, len(total) - 1)), descent)
        down = change = 0.0
        for i in range(green):
            down += folded[i]
        for i in range(green):
            change = max(change, abs(folded[i] / down - descent[i]) / (folded[i] / down + 1e-200))
            descent[i] = folded[i] / down
        if change < least:
            least, least_at = change, rounds
        if change < 5e-16 or (change < 1e-13 and rounds - least_at > 2 + rounds // 16):
            break
    return folded, change, rounds


@kernel
def boundary_law(rows: Floats, descent: Floats) -> Floats:
    """The steady state of the states below `green`, up to a factor. Their `rows` of transitions are folded in place.

    Unlike `blocks.stationary` it allows for states that are never visited again, as below a certain platoon.
    """
    green = len(descent)
    reduced = np.zeros((green, green))
    fold(rows, descent)
    for state in range(green):
        for to in range(green):
            reduced[state, to] = rows[state, to]
    downs, first = np.zeros(green), 0
    for state in range(green - 1, 0, -1):
        for to in range(state):
            downs[state] += reduced[state, to]
        if downs[state] < 1e-250:
            first = state
            break
        for origin in range(state):
            weight = reduced[origin, state] / downs[state]
            for to in range(uintp(state)):
                reduced[origin, to] += weight * reduced[state, to]
    law = np.zeros(green)
    law[first] = 1.0
    for state in range(first + 1, green):
        for origin in range(state):
            law[state] += law[origin] * reduced[origin, state] / downs[state]
        scale = 1.0 / (1.0 + law[state])
        for origin in range(state + 1):
            law[origin] *= scale
    return law
