"""The solver that enumerates the lattice paths of the queue."""

import copy

import numpy as np

from fastfctl._kernels.matrix.mg1 import fold
from fastfctl._kernels.periodic.chain import scaled_chain
from fastfctl._kernels.records import MEAN_DELAY
from fastfctl._models.pattern import Pattern
from fastfctl._models.queues import FCTL, Model
from fastfctl._solvers.base import Solved
from fastfctl._solvers.lattice import enumeration
from fastfctl._solvers.lattice.paths import path_count
from fastfctl._solvers.periodic.method import Recursion, total_of
from fastfctl._solvers.periodic.solution import steady_state_for_laws
from fastfctl._solvers.periodic.steady import SteadyState

# The linear system of the enumeration is solved to about this share of its largest unknown.
# Empirical.
_SYSTEM_NOISE = 1e-13
# Probabilities are promised digits down to this one.
_LEAST_PROMISED = 1e-30


class Enumeration(Recursion):
    """Lists every path, as Boon and van Leeuwaarden (2016) do, in exponential time.

    It finds the short queues in its own way, and its error is its distance from the recursion.
    """

    _name = "lattice"

    def _supports(self, model: Model) -> bool:
        """Whether the model is a plain `FCTL` that a pattern feeds."""
        is_plain = isinstance(model, FCTL) and not model._variants_used()
        return is_plain and isinstance(model.arrivals, Pattern)

    def _at_point(self, model: Model, quantity: int) -> tuple[float, float, int]:
        green = _checked_green(model)
        reference, error, _ = super()._at_point(model, quantity)
        if model.arrivals._total_mean == 0:
            return reference, error, 0
        own = _by_paths(steady_state_for_laws(model))
        value = total_of(own, quantity) / (own.arrivals if quantity == MEAN_DELAY else 1.0)
        return value, error + abs(value - reference), path_count(green)

    def _solve(self, model: Model) -> Solved:
        _checked_green(model)
        reference = steady_state_for_laws(model)
        own = _by_paths(reference) if reference.arrivals else reference
        short = reference.chain.short
        distance = np.max(abs(own.chain.short - short) / (short + _LEAST_PROMISED))
        return self._solved(model, own, own.error + distance)


def _checked_green(model: Model) -> int:
    """The number of green slots, if their paths are few enough to list."""
    green = round(float(model._green))
    if green:
        enumeration.check_size(model.arrivals._trellis, green)
    return green


def _by_paths(reference: SteadyState) -> SteadyState:
    """The steady state with the short queues of their Algorithm 1."""
    green = reference.sizes.top
    clearing = enumeration.enumerated(reference.schedule.arrivals, green)
    short = enumeration.short_queues(reference, clearing)

    # The linear system leaves the small probabilities no digits. Cycles of positive sums restore
    # them from the large ones.
    censored = reference.rows[:green].copy()
    fold(censored, reference.ladder.landing)
    short[short < _SYSTEM_NOISE * short.max()] = 0.0
    for _ in range(green):
        short = short @ censored[:, :green]

    entering = short @ censored[:, green:] / reference.ladder.folded[:green].sum()
    own = copy.copy(reference)
    own.chain = scaled_chain(short, entering, reference.chain.rises, reference.chain.deficit)
    return own
