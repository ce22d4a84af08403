"""The descending ladder height of a random walk with steps A - g, by sums of positive terms.

Far from zero, every step of the elimination in `gth` looks the same. Its limit is the law of the
ladder height (Grassmann and Jain, 1989), which is the `landing` of `mg1`. So infinitely many states
are removed at once, and no queue is truncated.
"""

import math

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.matrix.mg1 import fold
from fastfctl._kernels.records import Array, Floats

# A relative change of about two units in the last place: the iteration has converged.
_CONVERGED = 5e-16
# Under this change, an iteration that has stopped improving is taken to be at its rounding noise.
# Empirical, like the number of iterations that it is given to improve.
_NOISE = 1e-13
# Probabilities under this one need no digits, which also keeps zeros out of a divisor.
_UNWATCHED = 1e-200


@kernel
def iterate_landing(
    steps: Floats, landing: Floats, max_iterations: int, stop: Array
) -> tuple[Floats, float, int]:
    """Improve `landing` in place, for the walk that steps by k - g with probability `steps[k]`.

    `landing[i]` is the probability that the first state below n is n - g + i. It is the first g
    entries of the folded steps, scaled to sum to 1. That scaling takes out the eigenvalue which
    tends to 1 with the load, so the number of iterations does not grow with the load.

    Returns the folded steps, the last relative change, and the number of iterations.
    """
    green = len(landing)
    folded = np.zeros(len(steps))
    change = 1.0
    least_change = math.inf
    least_at = 0
    iterations = 0
    while iterations < max_iterations and not stop[0]:
        iterations += 1
        for state in range(len(steps)):
            folded[state] = steps[state]
        # Moved down by one, so that the mass which returns to its own level, at g, stays there.
        fold(folded[1:].reshape((1, len(steps) - 1)), landing)

        down = 0.0
        for i in range(green):
            down += folded[i]
        change = 0.0
        for i in range(green):
            improved = folded[i] / down
            change = max(change, abs(improved - landing[i]) / (improved + _UNWATCHED))
            landing[i] = improved

        if change < least_change:
            least_change = change
            least_at = iterations
        has_stalled = iterations - least_at > 2 + iterations // 16
        if change < _CONVERGED or (change < _NOISE and has_stalled):
            break
    return folded, change, iterations
