"""The matrix G of a random walk, for callers in Python. `_kernels.matrix.passage` finds it."""

from fastfctl._kernels.matrix import passage
from fastfctl._kernels.matrix.passage import Iteration, Passage
from fastfctl._kernels.records import Floats
from fastfctl._util import interruptible

ITERATIONS = {"cyclic": passage.CYCLIC, "newton": passage.NEWTON, "plain": passage.PLAIN}

# Roughly the products of matrices in an iteration that converges quadratically: six in each of
# about three reductions.
QUADRATIC_PASSES = 20

# No iteration gets this far, and kernels count in 64 bits.
_MOST_ITERATIONS = 2**62


def iteration_named(name: str, limit: int) -> Iteration:
    """A key of `ITERATIONS` and the most iterations to take, as kernels take them."""
    return Iteration(ITERATIONS[name], min(limit, _MOST_ITERATIONS))


def first_passage(steps: Floats, green: int, iteration: str, limit: int) -> Passage:
    """Solve G = Σ A_n·G^n, where `steps[k]` is the probability of a step of k - green.

    `iteration` is a key of `ITERATIONS`, and takes at most `limit` iterations. If it fails, the
    error is infinite.
    """
    operations = green * (QUADRATIC_PASSES * green**2 + limit * len(steps))
    options = iteration_named(iteration, limit)
    return interruptible.run(passage.first_passage, operations, steps, green, options)
