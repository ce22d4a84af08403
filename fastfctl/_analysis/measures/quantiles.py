"""Quantiles of the queue and the delay, for one model or many.

`_util.hints` explains the overloads.
"""

import math
from collections.abc import Sequence
from typing import Any, Literal, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._analysis.measures.driver import Call, checked_rtol, evaluate
from fastfctl._analysis.measures.from_laws import LawMeasure, is_endless
from fastfctl._analysis.measures.options import Options, Place, QueueOptions, queue_at
from fastfctl._analysis.measures.result import ArrayResult, ScalarResult
from fastfctl._kernels.records import Floats
from fastfctl._models.queues import Model, require_model
from fastfctl._solvers.base import Solved, Solver
from fastfctl._solvers.points import Points
from fastfctl._solvers.select import select
from fastfctl._solvers.solutions.base import LawOf, Solution
from fastfctl._util.hints import Labelled, Scalar
from fastfctl._util.validate import Real, real

__all__ = ["delay_quantile", "queue_quantile"]


@overload
def queue_quantile(
    model: Model[float],
    q: Scalar,
    *,
    full_output: Literal[False] = ...,
    **options: Unpack[QueueOptions],
) -> float: ...
@overload
def queue_quantile(
    model: Model[float], q: Scalar, *, full_output: Literal[True], **options: Unpack[QueueOptions]
) -> ScalarResult: ...
@overload
def queue_quantile(
    model: Model[Labelled],
    q: ArrayLike,
    *,
    full_output: bool = ...,
    **options: Unpack[QueueOptions],
) -> Any: ...
@overload
def queue_quantile(
    model: Model, q: Labelled, *, full_output: bool = ..., **options: Unpack[QueueOptions]
) -> Any: ...
@overload
def queue_quantile(
    model: Model,
    q: ArrayLike,
    *,
    full_output: Literal[False] = ...,
    **options: Unpack[QueueOptions],
) -> Floats: ...
@overload
def queue_quantile(
    model: Model, q: ArrayLike, *, full_output: Literal[True], **options: Unpack[QueueOptions]
) -> ArrayResult[Floats]: ...
@overload
def queue_quantile(
    model: Model, q: ArrayLike, *, full_output: bool, **options: Unpack[QueueOptions]
) -> Any: ...
def queue_quantile(
    model: Model,
    q: Any,
    *,
    at: Place = "start",
    method: str | Solver = "auto",
    rtol: float = 1e-12,
    threads: int | None = None,
    full_output: bool = False,
) -> Any:
    """A quantile of the queue, in vehicles.

    For one model it is ``ppf(q)`` of the solution's ``queue(0)``, `overflow` or `back_of_queue`.

    Parameters
    ----------
    model : FCTL, RandomCycle or BulkQueue
        One queue or an array of queues.
    q : float or array_like
        The probability, from 0 to 1. It broadcasts with the model.
    at : {"start", "end", "back"}, default "start"
        The queue at the start of green, that at its end, or the back of the queue: those at the
        start of green, and all who join before it first clears or the green ends.
    method : str, Contour, Roots or Matrix, default "auto"
        The numerical method: "auto", "contour", "roots", "matrix", "lattice" for a `Pattern`, or a
        method object with its options.
    rtol : float, default 1e-12
        The relative tolerance, as in `mean_overflow`. The error of a quantile is the distance to
        the furthest other answer that the error of the law allows.
    threads : int, optional
        The most threads to use. By default the cores that the process may use, and at most
        NUMBA_NUM_THREADS.
    full_output : bool, default False
        Whether to return a `Result`, which adds the error and the status of each point.

    Returns
    -------
    float, array or Result
        A whole number for each point, as a float. It is infinite from load 1 on, and NaN where an
        argument is.

    Warns
    -----
    AccuracyWarning
        Once for the call, if any point misses its tolerance.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.queue_quantile(ff.FCTL(ff.Poisson([0.2, 0.3, 0.38, 0.4]), green=20, red=30), 0.95)
    array([10., 15., 39., inf])
    >>> ff.queue_quantile(ff.FCTL(ff.Poisson(0.3), green=20, red=30), 0.95, at="back")
    22.0
    """
    return _quantile(queue_at(at), model, q, method, rtol, threads, full_output)


@overload
def delay_quantile(
    model: Model[float], q: Scalar, *, full_output: Literal[False] = ..., **options: Unpack[Options]
) -> float: ...
@overload
def delay_quantile(
    model: Model[float], q: Scalar, *, full_output: Literal[True], **options: Unpack[Options]
) -> ScalarResult: ...
@overload
def delay_quantile(
    model: Model[Labelled], q: ArrayLike, *, full_output: bool = ..., **options: Unpack[Options]
) -> Any: ...
@overload
def delay_quantile(
    model: Model, q: Labelled, *, full_output: bool = ..., **options: Unpack[Options]
) -> Any: ...
@overload
def delay_quantile(
    model: Model, q: ArrayLike, *, full_output: Literal[False] = ..., **options: Unpack[Options]
) -> Floats: ...
@overload
def delay_quantile(
    model: Model, q: ArrayLike, *, full_output: Literal[True], **options: Unpack[Options]
) -> ArrayResult[Floats]: ...
@overload
def delay_quantile(
    model: Model, q: ArrayLike, *, full_output: bool, **options: Unpack[Options]
) -> Any: ...
def delay_quantile(
    model: Model,
    q: Any,
    *,
    method: str | Solver = "auto",
    rtol: float = 1e-12,
    threads: int | None = None,
    full_output: bool = False,
) -> Any:
    """The least delay, in whole slots, that a share `q` of all vehicles stay within.

    For one model it is ``solve(model).delay().ppf(q)``.

    Parameters
    ----------
    model : FCTL, RandomCycle or BulkQueue
        One queue or an array of queues.
    q : float or array_like
        The probability, from 0 to 1. It broadcasts with the model.
    method : str, Contour, Roots or Matrix, default "auto"
        The numerical method: "auto", "contour", "roots", "matrix", "lattice" for a `Pattern`, or a
        method object with its options.
    rtol : float, default 1e-12
        The relative tolerance, as in `mean_overflow`. The error of a quantile is the distance to
        the furthest other answer that the error of the law allows.
    threads : int, optional
        The most threads to use. By default the cores that the process may use, and at most
        NUMBA_NUM_THREADS.
    full_output : bool, default False
        Whether to return a `Result`, which adds the error and the status of each point.

    Returns
    -------
    float, array or Result
        A whole number for each point, as a float. It is infinite from load 1 on, and NaN where an
        argument is.

    Warns
    -----
    AccuracyWarning
        Once for the call, if any point misses its tolerance.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.delay_quantile(ff.FCTL(ff.Poisson(0.38), green=20, red=30), [0.5, 0.95])
    array([28., 84.])
    """
    return _quantile(LawOf.DELAY, model, q, method, rtol, threads, full_output)


def _quantile(
    law: LawOf,
    model: Model,
    q: Any,
    method: str | Solver,
    rtol: float,
    threads: int | None,
    full_output: bool,
) -> Any:
    """Check the arguments, and evaluate the quantile of one law."""
    require_model(model)
    rtol = checked_rtol(rtol, threads)
    if type(q) is float and not (model._array_shape or model._deferred or full_output):
        value = select(model, method)._scalar_quantile(model, law, q)
        if value == value:
            return value
    return evaluate(Call(Quantiles([law], rtol), method, threads, full_output), model, q)


class Quantiles(LawMeasure):
    """A quantile of each of some laws, all from one overflow law a point. Each has its own q."""

    goal = "the accuracy that this quantile needs"
    is_whole = True
    has_kernels = True

    def __init__(self, laws: Sequence[LawOf], rtol: float = 1e-12) -> None:
        self.laws = laws
        self.rtol = rtol
        self.overloaded = (math.inf,) * len(laws)

    def checked(self, *arguments: Any) -> list[tuple[str, Real]]:
        return [("q", real("q", q, high=1.0, scale=1.0)) for q in arguments]

    def in_kernels(self, solver: Solver, points: Points) -> tuple[Floats, Floats]:
        # The kernels give only the quantiles that they are sure of.
        values = solver._quantiles(points, self.laws)
        return values, np.zeros_like(values)

    def read(self, solution: Solution, arguments: Floats) -> Floats:
        found = np.full(arguments.shape, math.inf)
        for law, shares, row in zip(self.laws, arguments, found, strict=True):
            if not is_endless(solution, law):
                row[:] = solution._law(law).ppf(shares)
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
