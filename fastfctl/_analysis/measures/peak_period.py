"""Two measures of a lane group that are finite at any load, and need no solver."""

import math
from typing import Any

import numpy as np

from fastfctl._analysis.measures.measure import Measure
from fastfctl._kernels.distributions import lane_groups
from fastfctl._solvers.base import Solver
from fastfctl._solvers.points import NO_POINTS, Answers, Points
from fastfctl._util import interruptible, limits
from fastfctl._util.validate import Real


class PeriodTooLong(ValueError):
    """The queue of a period is past the size limit, first at the flat `index` of the call."""

    def __init__(self, index: int) -> None:
        super().__init__(limits.too_large("the queue of this period", "shorten the period"))
        self.index = index


class PeriodDelay(Measure):
    """The mean delay in slots of all who arrive in some cycles, which start with no queue."""

    overloaded = (math.nan,)
    needs_steady_state = False

    def checked(self, *arguments: Any) -> list[tuple[str, Real]]:
        return [("cycles", arguments[0])]

    def answer(self, solver: Solver, points: Points) -> Answers:
        values = points.arguments.copy()
        arguments = points.batch(), values[0], limits.MAX_OPERATIONS
        refused = interruptible.run(lane_groups.period_delays, math.inf, *arguments)
        if refused >= 0:
            raise PeriodTooLong(int(points.indices[refused]))
        return Answers.without_errors(values, NO_POINTS, ())


class ShareStopped(Measure):
    """The share of the vehicles that have any delay in the steady state."""

    overloaded = (1.0,)

    def answer(self, solver: Solver, points: Points) -> Answers:
        values = np.empty((1, points.size))
        lane_groups.shares_stopped(points.batch(), values[0])
        return Answers.without_errors(values, NO_POINTS, ())
