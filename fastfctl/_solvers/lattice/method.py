"""The two solvers of a signal that a `Pattern` feeds. Both sum the lattice paths of its queue."""

import copy
from typing import NamedTuple

import numpy as np

from fastfctl._kernels import formulas
from fastfctl._kernels.records import ERROR, MEAN_DELAY, NODES, VALUE, tolerance
from fastfctl._models.pattern import Pattern
from fastfctl._models.queues import Model
from fastfctl._solvers.base import Solved, Solver
from fastfctl._solvers.lattice import enumeration
from fastfctl._solvers.lattice.chain import PatternChain, solved_chain
from fastfctl._solvers.lattice.paths import path_count
from fastfctl._solvers.lattice.solution import PatternSolution
from fastfctl._solvers.points import Answers, Points, beyond_tolerance
from fastfctl._util import interruptible

# The linear system of the enumeration is solved to about this share of its largest unknown.
# Empirical.
_SYSTEM_NOISE = 1e-13
# Probabilities are promised digits down to this one.
_LEAST_PROMISED = 1e-30


class _Chains(NamedTuple):
    """A solver's own chain, the chain by the recursion to judge it by, and the paths enumerated."""

    own: PatternChain
    reference: PatternChain
    paths: int


class Recursion(Solver):
    """Sums the paths a slot at a time, in polynomial time. It is the default for a pattern.

    The queue from cycle to cycle is a chain of M/G/1 type, which it solves as such: hence its name.
    """

    _name = "matrix"

    def _supports(self, model: Model) -> bool:
        """Whether a pattern feeds the model."""
        return isinstance(model.arrivals, Pattern)

    def _chains(self, model: Model) -> _Chains:
        """The steady state by the recursion, which is its own reference."""
        pattern = model.arrivals
        chain = solved_chain(pattern._trellis, _green_of(model), pattern._total_mean)
        return _Chains(chain, chain, 0)

    def _moment(self, points: Points, quantity: int, rtol: float) -> Answers:
        """One measure at every point. Its nodes are the paths enumerated."""
        rows = np.empty((3, points.size))
        for place in range(points.size):
            interruptible.check_cancelled()
            model = points.model_at(place)
            own, reference, paths = self._chains(model)
            value = _moment_of(own, model, quantity)
            error = own.error * value
            if own is not reference:
                error += abs(value - _moment_of(reference, model, quantity))
            rows[VALUE, place] = value
            rows[ERROR, place] = error
            rows[NODES, place] = paths
        missed = beyond_tolerance(rows[VALUE], rows[ERROR], points.loads(), rtol)
        return Answers.from_rows(rows, missed, (self._name,))

    def _solve(self, model: Model) -> Solved:
        """The solution, and the error of its laws beyond that from rounding the load."""
        own, reference, _ = self._chains(model)
        error = own.error
        if own is not reference:
            error += np.max(abs(own.short - reference.short) / (reference.short + _LEAST_PROMISED))
        of_load = tolerance(0.0, model.load, 1.0)
        return Solved(PatternSolution(model, self._name, own), max(error - of_load, 0.0))


class Enumeration(Recursion):
    """Lists every path, as Boon and van Leeuwaarden (2016) do, in exponential time.

    It finds the short queues in its own way, and its error is its distance from the recursion.
    """

    _name = "lattice"

    def _chains(self, model: Model) -> _Chains:
        """The steady state by their Algorithm 1, and that by the recursion."""
        trellis = model.arrivals._trellis
        green = _green_of(model)
        enumeration.check_size(trellis, green)
        reference = super()._chains(model).reference
        clearing = enumeration.enumerated(trellis, green)
        short = enumeration.short_queues(reference, clearing, model.arrivals._total_mean)
        # The linear system leaves the small probabilities no digits. Cycles of positive sums
        # restore them from the large ones.
        short[short < _SYSTEM_NOISE * short.max()] = 0.0
        for _ in range(green):
            short = short @ reference.rows[:, :green]
        chain = copy.copy(reference)
        chain.set_short_queues(short)
        chain.cleared[: clearing.shape[1]] = chain.short @ clearing
        return _Chains(chain, reference, path_count(green))


def _green_of(model: Model) -> int:
    """The whole number of green slots, which must be at least one."""
    green = round(float(model._green))
    if green == 0:
        raise ValueError(
            f"nothing ever leaves {model!r}: a signal with a Pattern needs a green slot"
        )
    return green


def _moment_of(chain: PatternChain, model: Model, quantity: int) -> float:
    """One measure of a solved chain. Without arrivals, the delay is that of a lone vehicle."""
    if quantity != MEAN_DELAY:
        return chain.overflow()[quantity]
    arrivals = model.arrivals._total_mean
    if arrivals > 0:
        return chain.queued_slots() / arrivals
    kind = formulas.CycleKind(1.0, float(chain.green), float(model.arrivals.cycle - chain.green))
    return float(formulas.lone_vehicle_delay(np, [kind], kind.green, 0.0))
