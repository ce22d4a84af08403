"""Arrays of probabilities on 0, 1, 2, ...

Every sum here is of positive terms, so small probabilities keep their digits.
"""

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.records import Floats

# Tails are promised to 8 digits down to 1e-30. Dropping probabilities below this one, however many
# a model within the size limits has, leaves them those digits.
NEGLIGIBLE = 1e-50


@kernel
def constant(value: int) -> Floats:
    """The probabilities of a count that is always `value`."""
    pmf = np.zeros(value + 1)
    pmf[value] = 1.0
    return pmf


@kernel
def table_mean(table: Floats) -> float:
    """Σ k·table[k], summed from the far end so that a long tail of small terms is not lost."""
    total = 0.0
    for k in range(len(table) - 1, 0, -1):
        total += k * table[k]
    return total


@kernel
def convolve(first: Floats, second: Floats) -> Floats:
    """The probabilities of the sum of two independent counts."""
    # The longer one goes in the inner loop, which is the one that vectorises.
    if len(first) > len(second):
        first, second = second, first
    total = np.zeros(len(first) + len(second) - 1)
    for j in range(len(first)):
        weight = first[j]
        target = total[j : j + len(second)]
        if weight != 0.0:
            for k in range(len(second)):
                target[k] += weight * second[k]
    return total


@kernel
def trimmed(pmf: Floats, floor: float) -> Floats:
    """The array without its last entries, as far as they are at most `floor`."""
    size = len(pmf)
    while size > 1 and pmf[size - 1] <= floor:
        size -= 1
    return pmf[:size]


@kernel
def normalised(weights: Floats) -> Floats:
    """Scale the weights in place to sum to 1, and return them."""
    total = 0.0
    # From the far end, so that a long tail of small terms is not lost.
    for k in range(len(weights) - 1, -1, -1):
        total += weights[k]
    for k in range(len(weights)):
        weights[k] /= total
    return weights


@kernel
def at_least(pmf: Floats) -> Floats:
    """P(count ≥ n) for n ≥ 1, after a zero for n = 0."""
    tails = np.zeros(len(pmf))
    mass = 0.0
    for n in range(len(pmf) - 1, 0, -1):
        mass += pmf[n]
        tails[n] = mass
    return tails
