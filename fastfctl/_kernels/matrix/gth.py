"""The stationary law of a finite Markov chain."""

import numpy as np
from numba import uintp

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.records import Floats

# A state that is left downwards with a smaller probability than this is never left downwards.
_NEVER = 1e-250
# A weight is a sum of earlier weights times ratios of up to 1/_NEVER. So with the earlier ones
# held under this, it stays far from overflow.
_LARGEST_WEIGHT = 1e30


@kernel
def gth_solve(chain: Floats) -> Floats:
    """The stationary law of a transition matrix, up to a factor. The matrix is overwritten.

    This is the elimination of Grassmann, Taksar and Heyman (1985). States are removed from the top
    down, and removing n adds P[i, n]·P[n, j]/(1 - P[n, n]) to P[i, j]. The divisor is taken as the
    sum of P[n, j] over j < n, so nothing is subtracted and small probabilities keep their digits.

    The lowest states may be transient, as are the queues shorter than a platoon that is certain to
    come in the red. They get the weight zero.
    """
    lowest_recurrent = 0
    for state in range(len(chain) - 1, 0, -1):
        down = 0.0
        for target in range(state):
            down += chain[state, target]
        if down < _NEVER:
            lowest_recurrent = state
            break
        for origin in range(state):
            visits = chain[origin, state] / down
            chain[origin, state] = visits
            if visits != 0.0:
                for target in range(uintp(state)):
                    chain[origin, target] += visits * chain[state, target]

    # Above the diagonal, entry (i, n) is the mean number of visits to n for each visit to i.
    weights = np.zeros(len(chain))
    weights[lowest_recurrent] = 1.0
    for state in range(lowest_recurrent, len(chain)):
        if weights[state] > _LARGEST_WEIGHT:
            scale = 1.0 / weights[state]
            for other in range(len(chain)):
                weights[other] *= scale
        weight = weights[state]
        for target in range(uintp(state + 1), uintp(len(chain))):
            weights[target] += weight * chain[state, target]
    return weights
