"""What the roots and the matrix method share: how far down a law's probabilities must be followed."""

import math
from collections.abc import Callable
from typing import Protocol, TypeVar

from fastfctl._kernels.records import Form
from fastfctl._kernels.roots.characteristic import log_phi, real_crossing

# The lowest floor. Results under 1e-300 need no digits.
DEEPEST = 1e-315
# Dropping the probabilities under a floor moves a measure by at most this many floors.
DROPPED = 1e8


class Solved(Protocol):
    @property
    def floor(self) -> float:
        """The floor that was used, which is higher than the one asked for where that is too dear."""

    @property
    def overflowing(self) -> float:
        """P(X > 0)."""


Result = TypeVar("Result", bound=Solved)


def log_rarity(form: Form) -> float:
    """ln φ at its saddle point: Chernoff's bound on the chance that a long queue grows in a cycle."""
    return log_phi(form, complex(real_crossing(form, True)))[0].real


def deep_enough(solve: Callable[[float], Result], rarity: float, floor: float) -> Result:
    """`solve(floor)`, at this floor or a lower one that is negligible beside the chance of any overflow."""
    floor = max(min(floor, 1e-29 * math.exp(rarity)), DEEPEST)
    while True:
        result = solve(floor)
        if floor == DEEPEST or result.floor > floor or not floor > 1e-24 * result.overflowing:
            return result
        floor = max(1e-29 * result.overflowing or floor * floor, DEEPEST)
