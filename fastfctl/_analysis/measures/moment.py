"""The means as the driver sees them."""

import math

import numpy as np

from fastfctl._analysis.measures.from_laws import solve_point
from fastfctl._analysis.measures.measure import FAST_POINTS_A_THREAD, SLOW_POINTS_A_THREAD, Measure
from fastfctl._kernels.records import EPSILON, MEAN_DELAY, PROB_NO_OVERFLOW, Floats
from fastfctl._models.queues import Model
from fastfctl._solvers import residual_delay
from fastfctl._solvers.base import Solver
from fastfctl._solvers.points import Answers, Points, beyond_tolerance
from fastfctl._util import interruptible
from fastfctl._util.errors import holding_inaccuracies


class Moment(Measure):
    """One of the four quantities that every solver gives without a whole distribution."""

    def __init__(self, quantity: int, rtol: float) -> None:
        self.quantity = quantity
        self.rtol = rtol
        self.overloaded = (0.0 if quantity == PROB_NO_OVERFLOW else math.inf,)
        self.goal = f"rtol={rtol:g}"

    def points_a_thread(self, solver: Solver, model: Model, shape: tuple[int, ...]) -> float:
        return FAST_POINTS_A_THREAD if solver._has_fast_path(model) else SLOW_POINTS_A_THREAD

    def by_fast_path(self, solver: Solver, points: Points) -> Answers | None:
        return solver._fast_moment(points, self.quantity, self.rtol)

    def answer(self, solver: Solver, points: Points) -> Answers:
        return solver._moment(points, self.quantity, self.rtol)


class TotalDelay(Moment):
    """The mean delay with the rest of each delayed vehicle's arrival slot."""

    def __init__(self, rtol: float) -> None:
        super().__init__(MEAN_DELAY, rtol)

    def by_fast_path(self, solver: Solver, points: Points) -> Answers | None:
        answers = super().by_fast_path(solver, points)
        if answers is not None:
            answers.values[0] += residual_delay.mean_residual(points)
        return answers

    def answer(self, solver: Solver, points: Points) -> Answers:
        answers = super().answer(solver, points)
        (values,) = answers.values
        (errors,) = answers.errors
        if points.model._has_form:
            values += residual_delay.mean_residual(points)
            return answers
        residuals, residual_errors = _residuals_from_laws(solver, points)
        values += residuals
        errors += residual_errors
        return answers._replace(missed=beyond_tolerance(values, errors, points.loads(), self.rtol))


def _residuals_from_laws(solver: Solver, points: Points) -> tuple[Floats, Floats]:
    """Half the probability of any delay, and its error, for models whose slots are all whole."""
    residuals = np.empty(points.size)
    errors = np.empty(points.size)
    for place in range(points.size):
        interruptible.check_cancelled()
        solved = solve_point(solver, points.model_at(place))
        with holding_inaccuracies() as doubts:
            residuals[place] = 0.5 * solved.solution.delay().sf(0)
        errors[place] = math.inf if doubts else (solved.error + EPSILON) * residuals[place]
    return residuals, errors
