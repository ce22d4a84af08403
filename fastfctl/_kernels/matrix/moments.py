"""The moments of a law that comes in parts, and of the long queues of an M/G/1-type chain."""

from typing import NamedTuple

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.laws.pmf import table_mean
from fastfctl._kernels.records import Floats


class Part(NamedTuple):
    """A part of a law: its probability, and the mean and variance given that part."""

    weight: float
    mean: float
    var: float


@kernel
def sum_of(terms: Floats) -> float:
    """The sum, taken from the far end so that a long tail of small terms is not lost."""
    total = 0.0
    for k in range(len(terms) - 1, -1, -1):
        total += terms[k]
    return total


@kernel
def square_about(weights: Floats, centre: float) -> float:
    """Σ (k - centre)²·weights[k], from the far end likewise."""
    total = 0.0
    for k in range(len(weights) - 1, -1, -1):
        total += (k - centre) * (k - centre) * weights[k]
    return total


@kernel
def part_of(probabilities: Floats) -> Part:
    """The part of a law that has these probabilities of 0, 1, 2, ..."""
    weight = sum_of(probabilities)
    if weight == 0.0:
        return Part(0.0, 0.0, 0.0)
    mean = table_mean(probabilities) / weight
    return Part(weight, mean, square_about(probabilities, mean) / weight)


@kernel
def mean_and_var(first: Part, second: Part) -> tuple[float, float]:
    """The mean and variance of the law that consists of two parts."""
    mean = first.weight * first.mean + second.weight * second.mean
    var = 0.0
    for part in (first, second):
        var += part.weight * (part.var + (part.mean - mean) * (part.mean - mean))
    return mean, var


@kernel
def excess_of(entering: Floats, rises: Floats, deficit: float) -> Part:
    """The part with the generating function entering(z)/(1 - rises(z)).

    That is where the queue entered, plus a geometric number of rises. `deficit` is 1 - Σ rises.
    """
    entered = part_of(entering)
    risen = table_mean(rises) / deficit
    risen_square = square_about(rises, 0.0) / deficit
    return Part(
        entered.weight / deficit, entered.mean + risen, entered.var + risen_square + risen * risen
    )
