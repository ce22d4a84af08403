"""The steady state of an M/G/1-type chain above its first level, without truncating the queue.

There the chain is a random walk, and the recursion of Ramaswami (1988) is one of scalars. Its terms
are all positive, so small probabilities keep their digits.
"""

import math
import sys
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.laws.geometric_tail import MAX_HEAD, balancing_rate
from fastfctl._kernels.laws.pmf import trimmed
from fastfctl._kernels.matrix.mg1 import add_rises
from fastfctl._kernels.matrix.moments import Part, excess_of, mean_and_var, part_of
from fastfctl._kernels.records import EPSILON, Floats, GeometricTailLaw

# Stored pickles look for `Part` here.
__all__ = ["Part", "Tail", "mean_and_var", "part_of"]

# The multiply-adds in one call of a kernel: few enough for Ctrl-C, which acts between two calls.
_OPERATIONS_PER_CALL = 300_000_000
# The multiply-adds after which the recursion gives up. It trades waiting for a settled tail.
_MAX_OPERATIONS = 2e10
# A tail this close to geometric, as a share and beyond the recursion's rounding, counts as such.
# Empirical: it trades the length of the head against the error of the tail.
_GEOMETRIC = 1e-13


class TailLaw(NamedTuple):
    """The probabilities of a `Tail`.

    Attributes
    ----------
    law
        Its head ends in a zero if all that follows is negligible.
    error
        The relative error of taking the law as geometric past its head.
    is_settled
        Whether the law became geometric or negligible before the recursion gave up.
    """

    law: GeometricTailLaw
    error: float
    is_settled: bool


class Tail(NamedTuple):
    """The probabilities π[n] = entering[n] + Σ rises[i]·π[n - i], over i = 1, ..., n.

    Their generating function is entering(z)/(1 - rises(z)): the queue is where it entered, plus a
    geometric number of rises. `rises[0]` is zero. `deficit` is 1 - Σ rises, which the caller knows
    without that subtraction.
    """

    entering: Floats
    rises: Floats
    deficit: float

    def moments(self) -> Part:
        """The sum of π, and the mean and variance of n under it."""
        return excess_of(self.entering, self.rises, self.deficit)

    def law(self, floor: float) -> TailLaw:
        """Follow π until it is geometric, or until what is left of it is under `floor`.

        The decay solves rises(e^decay) = 1. So once nothing enters, π[n]·e^(decay·n) is an average
        of its values in the window before n, as long as `rises`, and stays within their range. When
        one window is level or negligible, all that follows is too.
        """
        order = len(self.rises)
        heights = np.arange(order, dtype=float)
        decay = balancing_rate(self.rises, heights, np.zeros(order), self.deficit)
        # The share of a geometric tail that lies in its first entry.
        first_share = -math.expm1(-decay)

        weights = self.entering
        done = 0
        end = len(self.entering) + order
        while True:
            weights = np.concatenate((weights, np.zeros(end + order - len(weights))))
            add_rises(weights, self.rises, done, end)
            done = end
            head = weights[:done]

            if not head[-order:].max() > first_share * floor:
                head = np.append(trimmed(head, 0.0), 0.0)
                return TailLaw(GeometricTailLaw(head, decay), 0.0, True)

            tilted = head * np.exp(decay * np.arange(1.0 - done, 1.0))
            tolerance = _GEOMETRIC + EPSILON * done
            start = _start_of_level(tilted, tolerance)
            if start <= done - order:
                return TailLaw(GeometricTailLaw(head[: start + 1], decay), 2 * tolerance, True)

            if done > min(MAX_HEAD, _MAX_OPERATIONS / order):
                # A nearly periodic law. What has been handed on past the head enters the rest of
                # it, so the geometric tail can be given exactly the probability that is left.
                rest = weights[done:].sum() / self.deficit
                head = np.append(head, rest * first_share)
                window = tilted[-order:]
                error = float(np.ptp(window) / window.mean())
                return TailLaw(GeometricTailLaw(head, decay), error, False)

            end = done + min(done // 2 + 1, _OPERATIONS_PER_CALL // order)


def _start_of_level(values: Floats, tolerance: float) -> int:
    """The index from which all values equal the last one, to this relative tolerance."""
    last = values[-1]
    if last < sys.float_info.min:
        # Values that have underflowed are equal whatever they were.
        return len(values)
    strays = np.flatnonzero(~(abs(values - last) <= tolerance * last))
    return int(strays[-1]) + 1 if len(strays) else 0
