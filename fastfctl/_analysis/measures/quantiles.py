"""Quantiles of the queue and the delay, for one model or many."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._analysis.measures.driver import Call, evaluate
from fastfctl._analysis.measures.from_laws import LawMeasure
from fastfctl._analysis.measures.measure import SLOW_POINTS_A_THREAD
from fastfctl._kernels.records import (
    Floats,
)
from fastfctl._models.queues import Model, require_model
from fastfctl._solvers.base import Solved, Solver
from fastfctl._solvers.points import Points
from fastfctl._solvers.solutions.base import LawOf, Solution
from fastfctl._util.validate import Real, real, scalar

__all__ = ["delay_quantile", "queue_quantile"]


# The kernels find a law anew for each share, so past this many a model it is cheaper to solve each model once.
_MOST_SHARES = 32


def queue_quantile(
    model: Model,
    q: ArrayLike,
    *,
    method: Any = "auto",
    rtol: float = 1e-12,
    threads: int | None = None,
    full_output: bool = False,
) -> Any:
    """The `q`-quantile of the queue at the start of green: ``solve(model).queue(0).ppf(q)``.

    `q` broadcasts with the model. The result is infinite from load 1 on. The other arguments are those of
    `mean_overflow`; the error is the distance to the furthest other answer that the error of the law allows.

    >>> import fastfctl as ff
    >>> ff.queue_quantile(ff.FCTL(ff.Poisson([0.2, 0.3, 0.38, 0.4]), green=20, red=30), 0.95)
    array([10., 15., 39., inf])
    """
    return _quantile(LawOf.QUEUE, model, q, method, rtol, threads, full_output)


def delay_quantile(
    model: Model,
    q: ArrayLike,
    *,
    method: Any = "auto",
    rtol: float = 1e-12,
    threads: int | None = None,
    full_output: bool = False,
) -> Any:
    """The least delay, in whole slots, that a share `q` of all vehicles stay within: ``solve(model).delay().ppf(q)``.

    The arguments are those of `queue_quantile`.

    >>> import fastfctl as ff
    >>> ff.delay_quantile(ff.FCTL(ff.Poisson(0.38), green=20, red=30), [0.5, 0.95])
    array([28., 84.])
    """
    return _quantile(LawOf.DELAY, model, q, method, rtol, threads, full_output)


def _quantile(
    law: LawOf,
    model: Model,
    q: Any,
    method: Any,
    rtol: float,
    threads: int | None,
    full_output: bool,
) -> Any:
    require_model(model)
    measure = Quantiles([law], scalar("rtol", rtol))
    return evaluate(Call(measure, method, threads, full_output), model, q)


class Quantiles(LawMeasure):
    """A quantile of each of some laws, all from one overflow law a point. Each has its own q."""

    goal = "the accuracy that this quantile needs"

    def __init__(self, laws: Sequence[LawOf], rtol: float = 1e-12) -> None:
        self.laws = laws
        self.rtol = rtol
        self.overloaded = (math.inf,) * len(laws)

    def checked(self, *arguments: Any) -> list[tuple[str, Real]]:
        return [("q", real("q", q, high=1.0, scale=1.0)) for q in arguments]

    def points_a_thread(self, solver: Solver, model: Model, shape: tuple[int, ...]) -> float:
        if _suits_kernels(solver, model, shape):
            return SLOW_POINTS_A_THREAD
        return super().points_a_thread(solver, model, shape)

    def in_kernels(self, solver: Solver, points: Points) -> Floats:
        if _suits_kernels(solver, points.model, points.shape):
            return solver._quantiles(points, self.laws)
        return super().in_kernels(solver, points)

    def read(self, solution: Solution, arguments: Floats) -> Floats:
        found = np.full(arguments.shape, math.inf)
        for law, shares, row in zip(self.laws, arguments, found, strict=True):
            if law is LawOf.QUEUE:
                row[:] = solution.queue(0).ppf(shares)
            elif not solution.model._is_stuck():
                row[:] = solution.delay().ppf(shares)
        return found

    def errors(self, solved: Solved, arguments: Floats, values: Floats) -> Floats:
        """The distance to the furthest other quantile that the error of the tails allows."""
        doubt = solved.error * (1.0 - arguments) if solved.error < 1 else 1.0
        furthest = np.zeros_like(values)
        for shares in (arguments - doubt, arguments + doubt):
            others = self.read(solved.solution, np.clip(shares, 0.0, 1.0))
            # Two infinite quantiles are no distance apart.
            distance = np.subtract(
                others, values, out=np.zeros_like(values), where=others != values
            )
            furthest = np.maximum(furthest, abs(distance))
        return furthest


def _suits_kernels(solver: Solver, model: Model, shape: tuple[int, ...]) -> bool:
    few_shares = math.prod(shape) <= _MOST_SHARES * math.prod(model._shape)
    return solver._has_quantile_kernels and few_shares
