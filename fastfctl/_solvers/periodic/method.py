"""The solver of a periodic signal, and of any signal that a `Pattern` feeds."""

import math

import numpy as np

from fastfctl._kernels.formulas import LONE
from fastfctl._kernels.records import ERROR, MEAN_DELAY, VALUE, tolerance
from fastfctl._models.laws import Poisson
from fastfctl._models.pattern import Pattern
from fastfctl._models.queues import Model
from fastfctl._models.schedules import mean_arrivals
from fastfctl._solvers.base import Solved, Solver
from fastfctl._solvers.periodic.solution import PeriodicSolution, steady_state_for_laws
from fastfctl._solvers.periodic.steady import SteadyState, steady_state
from fastfctl._solvers.points import Answers, Points, beyond_tolerance
from fastfctl._util import interruptible

# The first floor for a moment. At usual sizes it leaves all their digits to moments from 1e-4 on,
# and smaller ones are solved again.
_MOMENT_FLOOR = 1e-27


class Recursion(Solver):
    """Multiplies out the slots of a cycle, in polynomial time.

    The queue from cycle to cycle is a chain of M/G/1 type, which it solves as such: hence its name.
    """

    _name = "matrix"

    def _supports(self, model: Model) -> bool:
        return not model._has_form

    def _moment(self, points: Points, quantity: int, rtol: float) -> Answers:
        rows = np.zeros((3, points.size))
        for place in range(points.size):
            interruptible.check_cancelled()
            rows[:, place] = self._at_point(points.model_at(place), quantity)
        missed = beyond_tolerance(rows[VALUE], rows[ERROR], points.loads(), rtol)
        return Answers.from_rows(rows, missed, (self._name,))

    def _at_point(self, model: Model, quantity: int) -> tuple[float, float, int]:
        """A moment of one model, its error, and the paths enumerated."""
        arrivals = model.arrivals
        service = model._service()
        if quantity == MEAN_DELAY and mean_arrivals(arrivals, len(service.rules)) == 0:
            if service.mean == 0:
                return math.inf, 0.0, 0
            # The delay of a lone vehicle.
            arrivals = Poisson(LONE * min(service.mean, 1.0))
        if not isinstance(arrivals, Pattern):
            # A cycle of equal slots may start anywhere, and the overflow has the shortest law.
            service = service.from_end_of_green()

        steady, total = steady_state(
            arrivals, service, _MOMENT_FLOOR, lambda found: total_of(found, quantity)
        )
        error = steady.error * total + (steady.lost if total else 0.0)
        vehicles = steady.arrivals if quantity == MEAN_DELAY else 1.0
        return total / vehicles, error / vehicles, 0

    def _solve(self, model: Model) -> Solved:
        steady = steady_state_for_laws(model)
        return self._solved(model, steady, steady.error)

    def _solved(self, model: Model, steady: SteadyState, error: float) -> Solved:
        """The solution, and the error of its laws beyond that from rounding the load."""
        of_load = tolerance(0.0, model.load, 1.0)
        return Solved(PeriodicSolution(model, self._name, steady), max(error - of_load, 0.0))


def total_of(steady: SteadyState, quantity: int) -> float:
    """A moment of the overflow, or for MEAN_DELAY the delay of all who come in a cycle.

    By Little's law that is the sum of the mean queue over the slots.
    """
    if quantity == MEAN_DELAY:
        return float(steady.mean_queues()[1:].sum())
    return steady.overflow()[quantity]
