"""The solver behind method="auto": one method first, and others wherever it reports trouble."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np

from fastfctl._kernels.records import LAW_RTOL, Batch, Floats
from fastfctl._models.queues import Model
from fastfctl._solvers.base import Solved, Solver
from fastfctl._solvers.points import Answers, Points, beyond_tolerance
from fastfctl._solvers.solutions.base import LawOf

# A fallback is not tried for more digits than the default tolerance promises.
_TIGHTEST_RTOL = 1e-12


class WithFallbacks(Solver):
    """`first`, and where that misses its tolerance the solvers that `fallbacks(point)` yields.

    The answer with the smallest error is kept. The shortcuts are those of `first`.
    """

    def __init__(self, first: Solver, fallbacks: Callable[[Batch], Iterator[Solver]]) -> None:
        self.__dict__.update(
            _first=first,
            _fallbacks=fallbacks,
            _name=first._name,
            _has_law_kernels=first._has_law_kernels,
            # One model takes so little time that a call in between would show.
            _supports=first._supports,
            _scalar_moment=first._scalar_moment,
            _scalar_slopes=first._scalar_slopes,
            _scalar_quantile=first._scalar_quantile,
            _scalar_tail=first._scalar_tail,
        )

    _first: Solver
    _fallbacks: Callable[[Batch], Iterator[Solver]]

    def _moment(self, points: Points, quantity: int, rtol: float) -> Answers:
        answers = self._first._moment(points, quantity, rtol)
        if not len(answers.missed):
            return answers
        loads = points.loads()
        (values,) = answers.values
        (errors,) = answers.errors
        enough = max(rtol, _TIGHTEST_RTOL)
        methods = answers.methods
        for place in beyond_tolerance(values, errors, loads, enough):
            one = np.array([place])
            point = points.take(one)
            for fallback in self._fallbacks(point.batch()):
                found = fallback._moment(point, quantity, rtol)
                if found.errors[0, 0] < errors[place]:
                    answers.put(one, found)
                    methods += found.methods
                if not len(beyond_tolerance(values[one], errors[one], loads[one], enough)):
                    break
        missed = beyond_tolerance(values, errors, loads, rtol)
        return answers._replace(missed=missed, methods=methods)

    def _solve(self, model: Model) -> Solved:
        best = self._first._solve(model)
        if best.error <= LAW_RTOL:
            return best
        for fallback in self._fallbacks(model._point()):
            found = fallback._solve(model)
            if found.error < best.error or math.isnan(best.error):
                best = found
            if best.error <= LAW_RTOL:
                break
        return best

    def _check_laws(self, model: Model, laws: Collection[LawOf]) -> None:
        self._first._check_laws(model, laws)

    def _slopes(self, points: Points, quantity: int, rtol: float, moments: Solver) -> Answers:
        return self._first._slopes(points, quantity, rtol, moments)

    def _quantiles(self, points: Points, laws: Sequence[LawOf]) -> Floats:
        return self._first._quantiles(points, laws)

    def _tails(self, points: Points, law: LawOf, rtol: float) -> Floats:
        return self._first._tails(points, law, rtol)

    def _has_fast_path(self, model: Model) -> bool:
        return self._first._has_fast_path(model)

    def _fast_moment(self, points: Points, quantity: int, rtol: float) -> Answers | None:
        return self._first._fast_moment(points, quantity, rtol)

    def _fast_slopes(self, points: Points, quantity: int, rtol: float) -> Answers | None:
        return self._first._fast_slopes(points, quantity, rtol)
