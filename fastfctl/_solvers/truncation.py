"""How far down a law's probabilities must be followed, for the roots and the matrix method.

Both drop the probabilities under a floor. In light traffic every measure is as small as P(X > 0),
so the floor must be negligible beside that, which is known only after solving.
"""

import math
from collections.abc import Callable
from typing import Protocol, TypeVar

from fastfctl._kernels.records import Form
from fastfctl._kernels.roots.characteristic import log_phi, real_crossing

# The lowest floor. Results under 1e-300 need no digits, and this leaves 15 to those above.
LOWEST_FLOOR = 1e-315

# Dropping the probabilities under a floor moves a measure by at most this many floors. Empirical.
FLOORS_OF_ERROR = 1e8

# At this share of P(X > 0) a floor moves a measure by its rounding only, since
# FLOORS_OF_ERROR·1e-24 = 1e-16.
_NEGLIGIBLE_SHARE = 1e-24

# The share that is aimed at. Its margin is empirical, and trades a longer law against solving again
# when P(X > 0) turns out smaller than was thought.
_AIMED_SHARE = 1e-29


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
    floor = min(floor, _AIMED_SHARE * math.exp(rarity))
    while True:
        floor = max(floor, LOWEST_FLOOR)
        result = solve(floor)
        can_go_lower = floor != LOWEST_FLOOR and not result.floor > floor
        is_felt = floor > _NEGLIGIBLE_SHARE * result.prob_overflow
        if not (can_go_lower and is_felt):
            return result
        aimed = _AIMED_SHARE * result.prob_overflow
        # Where all of the overflow was under the floor, its size is still unknown.
        floor = aimed if aimed != 0.0 else floor * floor
