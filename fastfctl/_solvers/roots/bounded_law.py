"""A law of the overflow with a bound on the error of each probability, and what follows from it."""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.cycle.floors import FLOORS_OF_ERROR
from fastfctl._kernels.laws.geometric_tail import add_into, mean_of
from fastfctl._kernels.records import (
    EPSILON,
    MEAN_OVERFLOW,
    PROB_NO_OVERFLOW,
    Floats,
    GeometricTailLaw,
)
from fastfctl._kernels.roots.sums import WithError

# A tail counts in full from this many floors, where dropping costs it `FLOORS_OF_ERROR`/1e18 =
# 1e-10 at most, and from this size, which is as far above the 1e-300 that needs no digits.
_LEAST_TAIL_IN_FLOORS = 1e18
_LEAST_TAIL = 1e-290

# Empirical allowances for the rounding of P(X = 0), and of a sum over a tail.
_PROBABILITY_ROUNDING = 4 * EPSILON
_TAIL_ROUNDING = 100 * EPSILON


class BoundedLaw(NamedTuple):
    """A law of the overflow X, with its errors.

    Attributes
    ----------
    law
        The probabilities.
    bound
        A bound on the absolute error of each.
    rounding, drift_error
        The relative errors that the law's own rounding and that of the load bring to a measure.
    floor
        Smaller probabilities were dropped.
    """

    law: GeometricTailLaw
    bound: GeometricTailLaw
    rounding: float
    drift_error: float
    floor: float

    @property
    def prob_overflow(self) -> float:
        """The probability of any overflow, P(X > 0)."""
        return mass_beyond_zero(self.law)

    def measure(self, quantity: int) -> WithError:
        """The mean, the variance or P(X = 0), with its error."""
        relative_error = self.rounding + self.drift_error
        if quantity == PROB_NO_OVERFLOW:
            value = self.law.head[0]
            # It is 1 - P(X > 0), and the relative error is that of the second term.
            rounding = _PROBABILITY_ROUNDING + relative_error * self.prob_overflow
            return WithError(value, self.bound.head[0] + value * rounding)

        mean = mean_of(self.law)
        mean_error = mean_of(self.bound)
        if quantity == MEAN_OVERFLOW:
            value = mean
            error = mean_error
        else:
            value = _second_moment(self.law) - mean**2
            error = _second_moment(self.bound) + 2 * mean * mean_error
            # The variance goes as 1/drift², so the drift's error counts twice.
            error += self.drift_error * value
        return WithError(value, error + relative_error * value + FLOORS_OF_ERROR * self.floor)

    def tail_error(self) -> float:
        """The largest relative error of the tails well above the floor, without the load's."""
        length = max(len(self.law.head), len(self.bound.head))
        least_tail = max(_LEAST_TAIL_IN_FLOORS * self.floor, _LEAST_TAIL)
        tails = np.maximum(_tails(self.law, length), least_tail)
        errors = _tails(self.bound, length)
        return float(np.max(errors / tails)) + _TAIL_ROUNDING

    def bound_for(self, law: GeometricTailLaw) -> "BoundedLaw":
        """Another law, whose bound is this one's plus the distance between the two."""
        length = max(len(law.head), len(self.law.head), len(self.bound.head))
        distance = abs(_extended(law, length) - _extended(self.law, length))
        bound = distance + _extended(self.bound, length)
        return self._replace(law=law, bound=GeometricTailLaw(bound, law.decay))


def mass_beyond_zero(law: GeometricTailLaw) -> float:
    """P(X > 0), as a sum of positive terms."""
    return float(law.head[1:].sum() + law.head[-1] / math.expm1(law.decay))


def _extended(law: GeometricTailLaw, length: int) -> Floats:
    """The first `length` probabilities, running on into the geometric tail."""
    head = np.zeros(length)
    add_into(head, 1.0, law.head, math.exp(-law.decay), 0)
    return head


def _second_moment(law: GeometricTailLaw) -> float:
    """E[X²], with the geometric tail in closed form.

    With n the last count of the head, r = e^(-decay) and m = r/(1 - r), the sum of r^j·(n + j)²
    over j ≥ 1 is m·(n² + (1 + m)·(2n + 1 + 2m)).
    """
    n = len(law.head) - 1
    m = 1 / math.expm1(law.decay)
    tail = law.head[-1] * m * (n**2 + (1 + m) * (2 * n + 1 + 2 * m))
    return float(law.head @ np.arange(n + 1.0) ** 2 + tail)


def _tails(law: GeometricTailLaw, length: int) -> Floats:
    """P(X > k) for k under a length that is at least the head's, summed from the far end."""
    head = _extended(law, length + 1)
    # The last entry stands for all from there on.
    head[-1] /= -math.expm1(-law.decay)
    return np.cumsum(head[:0:-1])[::-1]
