"""The base of the measures that are read from whole laws, which every solver can give."""

import math
from collections.abc import Sequence

import numpy as np

from fastfctl._analysis.measures.measure import SLOW_POINTS_A_THREAD, Measure
from fastfctl._kernels.records import LAW_RTOL, Array, Floats
from fastfctl._models.queues import Model
from fastfctl._solvers.base import Solved, Solver
from fastfctl._solvers.points import Answers, Points
from fastfctl._solvers.solutions.base import LawOf, Solution
from fastfctl._util import interruptible
from fastfctl._util.errors import holding_inaccuracies

# The kernels find a law anew for each argument, so past this many a model it is cheaper to solve
# each model once. The number is empirical.
_MOST_ARGUMENTS = 32

# Quick tails take microseconds a point. In smaller chunks Python's share would hold the threads up.
_QUICK_POINTS_A_THREAD = 800


class LawMeasure(Measure):
    """A measure that `read` takes from the solution of each model.

    Attributes
    ----------
    laws
        The laws that it reads, which are checked against their size limits before any is solved.
    rtol
        The share of a value that its error may be.
    least
        A smaller value is allowed the error of this one.
    is_whole
        Whether the values are whole numbers, which a solution within its tolerance gets right.
    has_kernels
        Whether it has `in_kernels`.
    """

    laws: Sequence[LawOf]
    rtol: float
    least = 0.0
    is_whole = False
    has_kernels = False

    def read(self, solution: Solution, arguments: Floats) -> Floats:
        """The values, a row for each number, at some points that differ only in their arguments."""
        raise NotImplementedError

    def errors(self, solved: Solved, arguments: Floats, values: Floats) -> Floats:
        """The errors of those values, which follow from that of the solution."""
        return solved.error * abs(values)

    def in_kernels(self, solver: Solver, points: Points) -> tuple[Floats, Floats]:
        """The values and their errors from compiled code. NaN leaves a point to `read`."""
        raise NotImplementedError

    def _suits_kernels(self, solver: Solver, model: Model, shape: tuple[int, ...]) -> bool:
        """Whether a call of this shape goes to the kernels first."""
        has_few_arguments = math.prod(shape) <= _MOST_ARGUMENTS * math.prod(model._array_shape)
        return self.has_kernels and solver._has_law_kernels and has_few_arguments

    def points_a_thread(self, solver: Solver, model: Model, shape: tuple[int, ...]) -> float:
        if self._suits_kernels(solver, model, shape):
            return _QUICK_POINTS_A_THREAD if solver._has_fast_path(model) else SLOW_POINTS_A_THREAD
        # Solving holds the GIL for much of its time, and smaller chunks would solve a model again.
        return math.inf

    def answer(self, solver: Solver, points: Points) -> Answers:
        if self._suits_kernels(solver, points.model, points.shape):
            values, errors = self.in_kernels(solver, points)
        else:
            values = np.full((len(self.overloaded), points.size), math.nan)
            errors = np.zeros_like(values)
        left = np.flatnonzero(np.isnan(values).any(axis=0))
        errors[:, left] = 0.0
        methods = [solver._name] if len(left) < points.size else []

        groups = _by_model(points, left)
        for places in groups:
            solver._check_laws(points.model_at(places[0]), self.laws)
        for places in groups:
            interruptible.check_cancelled()
            arguments = points.arguments[:, places]
            solved = solve_point(solver, points.model_at(places[0]))
            # A law that is worked out when it is read may find only then that it is rough.
            with holding_inaccuracies() as doubts:
                values[:, places] = self.read(solved.solution, arguments)
                if doubts:
                    solved = solved._replace(error=math.inf)
                if not (self.is_whole and solved.error <= LAW_RTOL):
                    errors[:, places] = self.errors(solved, arguments, values[:, places])
            methods.append(solved.solution.method)

        with np.errstate(invalid="ignore"):
            is_within = (errors == 0) | (errors <= self.rtol * np.maximum(abs(values), self.least))
        missed = np.flatnonzero(~is_within.all(axis=0))
        return Answers(values, errors, np.zeros(points.size), missed, tuple(methods))


def is_endless(solution: Solution, law: LawOf) -> bool:
    """Whether this is the delay where nothing ever leaves, which has no distribution."""
    return law is LawOf.DELAY and solution.model._is_stuck()


def solve_point(solver: Solver, model: Model) -> Solved:
    """The solution of one model. An accuracy warning on the way becomes an infinite error."""
    with holding_inaccuracies() as doubts:
        solved = solver._solve(model)
    return solved._replace(error=math.inf) if doubts else solved


def _by_model(points: Points, places: Array) -> list[Array]:
    """These places, in groups of points that differ only in the measure's arguments."""
    if not len(places):
        return []
    model_shape = points.model._array_shape
    numbers = np.arange(math.prod(model_shape)).reshape(model_shape)
    models = np.broadcast_to(numbers, points.shape).flat[points.indices[places]]
    order = np.argsort(models, kind="stable")
    return np.split(places[order], np.flatnonzero(np.diff(models[order])) + 1)
