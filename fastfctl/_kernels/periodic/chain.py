"""The steady state of the queue at the start of a cycle.

From the top of the cycle's transition on, the queue is a random walk. The law of its ladder height
removes all those states at once, which leaves a finite chain of the short queues. The long ones
then follow from the recursion of Ramaswami (1988). No queue is cut off, so the work does not grow
with the load.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.laws.geometric_tail import add_into, balancing_rate, padded, recurred
from fastfctl._kernels.laws.pmf import table_mean
from fastfctl._kernels.matrix.gth import gth_solve
from fastfctl._kernels.matrix.ladder_heights import iterate_landing
from fastfctl._kernels.matrix.mg1 import fold
from fastfctl._kernels.periodic.repeating import RepeatingLaw, Start
from fastfctl._kernels.records import ONE, ZERO, Array, Floats, GeometricTailLaw

# `steady_chain` looks at the ladder height after every few iterations, and at most so many times.
# Both are choices: a walk that is not nearly periodic needs some tens of iterations in all.
_ITERATIONS_A_LOOK = 4
_MAX_LOOKS = 1000
# It takes a relative change of this many floors as none. Empirical: it is about what the
# probabilities under the floor add up to in a cycle.
_STILL_FLOORS = 100.0


class Chain(NamedTuple):
    """The steady state at the start of a cycle.

    Attributes
    ----------
    short
        The probabilities of the queues below the top.
    entering, rises, deficit
        The queue top + n has the probability π[n] = entering[n] + Σ rises[i]·π[n - i] over i ≥ 1,
        and `deficit` is 1 - Σ rises.
    prob_long
        The sum of π.
    excess_sum
        The sum of n·π[n].
    """

    short: Floats
    entering: Floats
    rises: Floats
    deficit: float
    prob_long: float
    excess_sum: float


@kernel
def _sum(values: Floats) -> float:
    """The sum of an array, from the far end so that small terms are not lost."""
    total = 0.0
    for k in range(len(values) - 1, -1, -1):
        total += values[k]
    return total


@kernel
def scaled_chain(short: Floats, entering: Floats, rises: Floats, deficit: float) -> Chain:
    """The chain with these fields, of which the first two are scaled in place to make a law."""
    scale = 1.0 / (_sum(short) + _sum(entering) / deficit)
    for queue in range(len(short)):
        short[queue] *= scale
    for excess in range(len(entering)):
        entering[excess] *= scale
    prob_long = _sum(entering) / deficit
    excess_sum = (table_mean(entering) + prob_long * table_mean(rises)) / deficit
    return Chain(short, entering, rises, deficit, prob_long, excess_sum)


@kernel
def chain_of(rows: Floats, landing: Floats, folded: Floats, drift: float) -> Chain:
    """The steady state of a cycle's transition, given the results of `iterate_landing`."""
    top = len(rows) - 1
    leaving = _sum(folded[:top])
    mean_fall = 0.0
    for state in range(top):
        mean_fall += (top - state) * folded[state]
    rises = np.zeros(len(folded) - top)
    add_into(rises[1:], 1.0 / leaving, folded, 0.0, top + 1)
    # 1 - Σ rises, from the slope of the Wiener-Hopf factors at 1. A subtraction would lose it.
    deficit = drift / mean_fall

    censored = np.zeros((top, rows.shape[1]))
    square = np.zeros((top, top))
    for queue in range(top):
        add_into(censored[queue], 1.0, rows[queue], 0.0, ZERO)
    fold(censored, landing)
    for queue in range(top):
        add_into(square[queue], 1.0, censored[queue], 0.0, ZERO)
    short = gth_solve(square)

    entering = np.zeros(len(rises))
    for queue in range(top):
        add_into(entering, short[queue] / leaving, censored[queue], 0.0, top)
    return scaled_chain(short, entering, rises, deficit)


@kernel
def steady_chain(rows: Floats, drift: float, floor: float, stop: Array) -> Chain:
    """The steady state to about the precision of `floor`, for a positive drift.

    It is all NaN if the walk is so nearly periodic that its ladder height does not settle.
    """
    top = len(rows) - 1
    landing = np.zeros(top)
    folded = rows[top]
    for _ in range(_MAX_LOOKS):
        folded, change, taken = iterate_landing(rows[top], landing, ZERO + _ITERATIONS_A_LOOK, stop)
        if change < _STILL_FLOORS * floor or taken < _ITERATIONS_A_LOOK:
            return chain_of(rows, landing, folded, drift)
    return chain_of(rows, landing, folded, math.nan)


@kernel
def start_of(chain: Chain, floor: float) -> Start:
    """The law of a steady state whose walk is not periodic, down to a floor of 1e-13 or more.

    The decay of its excess is NaN if that did not become geometric.
    """
    heights = np.zeros(len(chain.rises))
    for height in range(len(heights)):
        heights[height] = height
    decay = balancing_rate(chain.rises, heights, np.zeros(len(heights)), chain.deficit)
    # The last zero makes the geometric tail of the source empty.
    source = GeometricTailLaw(padded(chain.entering, len(chain.entering) + 1), decay)
    excess = recurred(source, chain.rises, floor)
    return Start(chain.short, RepeatingLaw(excess.head, ONE, excess.decay))
