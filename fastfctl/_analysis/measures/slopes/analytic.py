"""The mean overflow or the mean delay with the derivatives that a solver takes analytically."""

import math

from fastfctl._analysis.measures.moment import Moment
from fastfctl._models.queues import Model
from fastfctl._solvers import residual_delay
from fastfctl._solvers.base import Solver
from fastfctl._solvers.points import Answers, Points


def covers(model: Model, residual: bool) -> bool:
    """Whether the two means of this model have analytic derivatives."""
    if residual:
        return residual_delay.is_plain(model)
    return model._has_form and model._variant.passing == 1


class AnalyticSlopes(Moment):
    """A mean, and its derivatives by the mean arrivals, the green and the red."""

    advice = ""

    def __init__(self, quantity: int, rtol: float, residual: bool) -> None:
        super().__init__(quantity, rtol)
        self.residual = residual
        self.overloaded = (math.inf, math.inf, -math.inf, math.inf)
        self.goal += ", or 1e-7 in a derivative"

    def by_fast_path(self, solver: Solver, points: Points) -> Answers | None:
        answers = solver._fast_slopes(points, self.quantity, self.rtol)
        return None if answers is None else self._completed(answers, points)

    def answer(self, solver: Solver, points: Points) -> Answers:
        return self._completed(solver._slopes(points, self.quantity, self.rtol, solver), points)

    def _completed(self, answers: Answers, points: Points) -> Answers:
        """The answers with the residual delay, if that was asked for."""
        if self.residual:
            answers.values[:] += residual_delay.with_slopes(points)
        return answers
