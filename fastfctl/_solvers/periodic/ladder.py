"""The ladder height of the random walk that a long queue follows from cycle to cycle."""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.matrix.ladder_heights import iterate_landing
from fastfctl._kernels.records import Floats
from fastfctl._util import interruptible

# The ladder height gets so many iterations. If they leave more than this error, cyclic reduction
# takes over, and the iteration only polishes its result. All four are empirical.
_LADDER_ITERATIONS = 1000
_LADDER_ERROR = 5e-14
_CYCLIC_ITERATIONS = 100
_POLISHING_ITERATIONS = 50


class Ladder(NamedTuple):
    """The law of a walk's descending ladder height, its steps folded by that, and their error."""

    landing: Floats
    folded: Floats
    error: float


def ladder_of(steps: Floats, top: int) -> Ladder:
    """The ladder height of the walk that steps by k - top with probability `steps[k]`."""
    cost = len(steps) * top
    landing = np.zeros(top)
    folded, change, iterations = interruptible.run(
        iterate_landing, _LADDER_ITERATIONS * cost, steps, landing, _LADDER_ITERATIONS
    )
    # What is left of a geometric series whose terms fell from 1 to `change` in these iterations.
    # The two small numbers keep a change of 0 or 1 from giving an infinity.
    log_fall = max(-math.log(change + 1e-17), 1e-3)
    error = change * (1 + iterations / log_fall)

    if error > _LADDER_ERROR:
        # A nearly periodic walk converges slowly. Cyclic reduction does not mind that, but leaves
        # small probabilities no digits, which the iteration then restores.
        from fastfctl._solvers.matrix.first_passage import first_passage

        passage = first_passage(steps, top, "cyclic", _CYCLIC_ITERATIONS)
        operations = _POLISHING_ITERATIONS * cost
        polished, change, _ = interruptible.run(
            iterate_landing, operations, steps, passage.landing, _POLISHING_ITERATIONS
        )
        if passage.error + change < error:
            return Ladder(passage.landing, polished, passage.error + change)
    return Ladder(landing, folded, error)
