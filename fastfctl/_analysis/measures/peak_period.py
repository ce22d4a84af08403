"""Two measures of a lane group that are finite at any load, and need no solver."""

import math
from typing import Any

import numpy as np

from fastfctl._analysis.measures.measure import Measure
from fastfctl._kernels import formulas
from fastfctl._kernels.distributions import lane_groups
from fastfctl._kernels.distributions.period import by_cycles, by_slots
from fastfctl._kernels.distributions.period.last_cycle import BACK, DELAY
from fastfctl._kernels.distributions.period.total import MOST_OPERATIONS
from fastfctl._kernels.records import GREEN, MEAN, PANJER, RED, SHAPE, Floats
from fastfctl._models.queues import Model
from fastfctl._solvers.base import Solver
from fastfctl._solvers.points import NO_POINTS, Answers, Points
from fastfctl._util import interruptible, limits
from fastfctl._util.threads import MAX_CHUNK
from fastfctl._util.validate import Real

# About a millisecond of work on the period delays of usual lane groups.
_POINTS_A_THREAD = 512


class PeriodTooLong(ValueError):
    """The queue of a period is past the size limit, first at the flat `index` of the call."""

    def __init__(self, index: int) -> None:
        super().__init__(limits.too_large("the queue of this period", "shorten the period"))
        self.index = index


class PeakPeriod(Measure):
    """One or two figures of some cycles that start with no queue.

    They are the mean delay in slots of all who arrive, and `with_back` the 95th percentile of the
    back of the queue in the last cycle, which may be one that has only begun.

    The model is that of a lane group: a fixed cycle, one law for all slots, and no stalls. Three
    kernels are asked in turn, each for the points that are left. So the slower ones are compiled
    only if a point needs them.
    """

    needs_steady_state = False

    def __init__(self, with_back: bool = True) -> None:
        self.overloaded = (math.nan, math.nan) if with_back else (math.nan,)

    def checked(self, *arguments: Any) -> list[tuple[str, Real]]:
        return [("cycles", arguments[0])]

    def points_a_thread(self, solver: Solver, model: Model, shape: tuple[int, ...]) -> float:
        return _POINTS_A_THREAD

    def answer(self, solver: Solver, points: Points) -> Answers:
        rows = len(self.overloaded)
        found = _by_cycles(points, rows)
        for method in (_by_slots, _of_any_size):
            left = np.flatnonzero(np.isnan(found[DELAY]))
            if len(left):
                found[:, left] = method(points.take(left), rows)
        return Answers.without_errors(found, NO_POINTS, ())


# Each of these returns the row DELAY, and with two `rows` BACK as well.


def _by_cycles(points: Points, rows: int = 2) -> Floats:
    """The figures of Poisson arrivals that do not turn, and NaN at the other points."""
    batch = points.batch()
    found = np.full((rows, points.size), math.nan)
    if batch.kind == PANJER and not batch.variant.turning and not batch.columns[SHAPE].all():
        arguments = batch, points.arguments[0], found, by_cycles.new_work()
        interruptible.run(by_cycles.period_answers, points.size * MOST_OPERATIONS, *arguments)
    return found


def _by_slots(points: Points, rows: int = 2) -> Floats:
    """The figures of any arrivals, and NaN where the queue or the period is very long."""
    found = np.full((rows, points.size), math.nan)
    arguments = points.batch(), points.arguments[0], found, by_slots.new_buffer()
    interruptible.run(by_slots.period_answers, points.size * MOST_OPERATIONS, *arguments)
    return found


def _of_any_size(points: Points, rows: int = 2) -> Floats:
    """The figures by the kernel of `transient`, which refuses what is past the size limit."""
    found = np.array([points.arguments[0]] * rows)
    arguments = points.batch(), found[DELAY], limits.MAX_OPERATIONS
    refused = interruptible.run(lane_groups.period_delays, math.inf, *arguments)
    if refused >= 0:
        raise PeriodTooLong(int(points.indices[refused]))
    if rows > BACK:
        interruptible.run(lane_groups.period_backs, math.inf, points.batch(), found[BACK])
    return found


class ShareStopped(Measure):
    """The share of the vehicles that have any delay in the steady state.

    Let g be the green, c the cycle, μ the mean arrivals in a slot, and h the mean of those that an
    empty queue holds up. Since all that arrive leave, the queue is empty in (g - c·μ)/(1 - μ + h)
    green slots of a cycle, and μ - h vehicles pass in each of them. The model has no stalls.
    """

    overloaded = (1.0,)

    def points_a_thread(self, solver: Solver, model: Model, shape: tuple[int, ...]) -> float:
        return MAX_CHUNK

    def answer(self, solver: Solver, points: Points) -> Answers:
        batch = points.batch()
        held = np.zeros(points.size)
        if batch.variant.turning:
            lane_groups.means_held_up(batch, held)

        mean = batch.columns[MEAN]
        kinds = formulas.fixed_cycle_kinds(np, batch.columns[GREEN], batch.columns[RED])
        green = sum(kind.weight * kind.green for kind in kinds)
        red = sum(kind.weight * kind.red for kind in kinds)
        spare = np.maximum(green / (green + red) - mean, 0.0)
        share_of_slots_empty = spare / (1.0 - mean + held)
        share_passing = 1.0 - held / np.where(mean > 0.0, mean, 1.0)
        shares = 1.0 - share_of_slots_empty * share_passing
        return Answers.without_errors(shares[None], NO_POINTS, ())
