"""The M/G/1-type chain of a queue from cycle to cycle, in levels of g states.

A queue of g or more steps like a random walk. So the matrix G of first passages to the level below
is the g-th power of a companion matrix, and its first row says all: `landing[i]` is the probability
that the first queue below n is n - g + i.

Every sum here is of positive terms, so small probabilities keep their digits.
"""

import numpy as np
from numba import uintp

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.laws.geometric_tail import add_into
from fastfctl._kernels.records import ONE, ZERO, Floats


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
def folded(law: Floats, landing: Floats, length: int) -> Floats:
    """A copy of one law, lengthened with zeros to `length`, after `fold`."""
    rows = np.zeros((1, length))
    add_into(rows[0], 1.0, law, 0.0, ZERO)
    fold(rows, landing)
    return rows[0]


@kernel
def add_rises(law: Floats, rises: Floats, start: int, stop: int) -> None:
    """Do the recursion of Ramaswami (1988), law[n] += Σ rises[i]·law[n - i] over i ≥ 1, in place.

    Each entry from `start` to `stop` is handed on to the later ones. So these add their terms from
    the longest rise to the shortest, and those past `stop` hold what has reached them so far.
    """
    for n in range(start, stop):
        add_into(law[n + 1 : n + len(rises)], law[n], rises, 0.0, ONE)
