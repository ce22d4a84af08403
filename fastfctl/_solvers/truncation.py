"""The search for a floor that costs no digits, as `_kernels.cycle.floors` describes it."""

import math
from collections.abc import Callable
from typing import Protocol, TypeVar

from fastfctl._kernels.cycle.floors import AIMED_SHARE, LOWEST_FLOOR, next_floor
from fastfctl._kernels.records import Form
from fastfctl._kernels.roots.characteristic import log_phi, real_crossing


class Truncated(Protocol):
    """A law that was followed down to a floor."""

    @property
    def floor(self) -> float:
        """The floor that was used, which is above the one asked for if that was too expensive."""

    @property
    def prob_overflow(self) -> float:
        """The probability of any overflow, P(X > 0)."""


TruncatedT = TypeVar("TruncatedT", bound=Truncated)


def log_growth_bound(form: Form) -> float:
    """The logarithm of Chernoff's bound on the probability that a long queue grows in a cycle.

    That is ln φ at its saddle point.
    """
    saddle = real_crossing(form, True)
    return log_phi(form, complex(saddle)).value.real


def deep_enough(solve: Callable[[float], TruncatedT], rarity: float, floor: float) -> TruncatedT:
    """Call `solve` with this floor, or with a lower one that is negligible beside P(X > 0).

    `rarity` comes from `log_growth_bound`, and gives the first guess at P(X > 0).
    """
    floor = max(min(floor, AIMED_SHARE * math.exp(rarity)), LOWEST_FLOOR)
    while True:
        result = solve(floor)
        lower = next_floor(floor, result.prob_overflow)
        if result.floor > floor or lower == floor:
            return result
        floor = lower
