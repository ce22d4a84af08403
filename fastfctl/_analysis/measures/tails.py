"""Tail probabilities of the queue and the delay, for one model or many.

`_util.hints` explains the overloads.
"""

import math
from typing import Any, Literal, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._analysis.measures.driver import Call, checked_rtol, evaluate
from fastfctl._analysis.measures.from_laws import LawMeasure, is_endless
from fastfctl._analysis.measures.options import Options, Place, QueueOptions, queue_at
from fastfctl._analysis.measures.result import ArrayResult, ScalarResult
from fastfctl._kernels.records import LAW_RTOL, Floats
from fastfctl._models.queues import Model, require_model
from fastfctl._solvers.base import Solver
from fastfctl._solvers.points import Points
from fastfctl._solvers.select import select
from fastfctl._solvers.solutions.base import LEAST_TAIL, LawOf, Solution
from fastfctl._util.hints import Labelled, Scalar
from fastfctl._util.validate import Real, real

__all__ = ["delay_tail", "queue_tail"]


@overload
def queue_tail(
    model: Model[float],
    k: Scalar,
    *,
    full_output: Literal[False] = ...,
    **options: Unpack[QueueOptions],
) -> float: ...
@overload
def queue_tail(
    model: Model[float], k: Scalar, *, full_output: Literal[True], **options: Unpack[QueueOptions]
) -> ScalarResult: ...
@overload
def queue_tail(
    model: Model[Labelled],
    k: ArrayLike,
    *,
    full_output: bool = ...,
    **options: Unpack[QueueOptions],
) -> Any: ...
@overload
def queue_tail(
    model: Model, k: Labelled, *, full_output: bool = ..., **options: Unpack[QueueOptions]
) -> Any: ...
@overload
def queue_tail(
    model: Model,
    k: ArrayLike,
    *,
    full_output: Literal[False] = ...,
    **options: Unpack[QueueOptions],
) -> Floats: ...
@overload
def queue_tail(
    model: Model, k: ArrayLike, *, full_output: Literal[True], **options: Unpack[QueueOptions]
) -> ArrayResult[Floats]: ...
@overload
def queue_tail(
    model: Model, k: ArrayLike, *, full_output: bool, **options: Unpack[QueueOptions]
) -> Any: ...
def queue_tail(
    model: Model,
    k: Any,
    *,
    at: Place = "start",
    method: str | Solver = "auto",
    rtol: float = LAW_RTOL,
    threads: int | None = None,
    full_output: bool = False,
) -> Any:
    """The probability that the queue is longer than `k` vehicles.

    For one model it is ``sf(k)`` of the solution's ``queue(0)``, `overflow` or `back_of_queue`.
    Unlike a quantile it moves smoothly with the model, so it can be a constraint.

    Parameters
    ----------
    model : Model
        One queue or an array of queues.
    k : float or array_like
        The number of vehicles, of which only the whole part matters. It broadcasts with the model.
    at : {"start", "end", "back"}, default "start"
        The queue at the start of green, that at its end, or the back of the queue: those at the
        start of green, and all who join before it first clears or the green ends.
    method : str, Contour, Roots or Matrix, default "auto"
        The numerical method, as in `mean_overflow`.
    rtol : float, default 1e-8
        The relative tolerance. The default is what a `Distribution` promises, and like that it
        holds for probabilities down to 1e-30.
    threads : int, optional
        The most threads to use, as in `mean_overflow`.
    full_output : bool, default False
        Whether to return a `Result`, which adds the error and the status of each point.

    Returns
    -------
    float, array or Result
        The probability at each point. It is 1 from load 1 on, and NaN where an argument is.

    Warns
    -----
    AccuracyWarning
        Once for the call, if any point misses its tolerance.

    Examples
    --------
    >>> import fastfctl as ff
    >>> signals = ff.FCTL(ff.Poisson([0.3, 0.36, 0.4]), green=20, red=30)
    >>> ff.queue_tail(signals, 20, at="back").round(3)
    array([0.096, 0.441, 1.   ])
    """
    return _tail(queue_at(at), model, k, method, rtol, threads, full_output)


@overload
def delay_tail(
    model: Model[float],
    slots: Scalar,
    *,
    full_output: Literal[False] = ...,
    **options: Unpack[Options],
) -> float: ...
@overload
def delay_tail(
    model: Model[float], slots: Scalar, *, full_output: Literal[True], **options: Unpack[Options]
) -> ScalarResult: ...
@overload
def delay_tail(
    model: Model[Labelled], slots: ArrayLike, *, full_output: bool = ..., **options: Unpack[Options]
) -> Any: ...
@overload
def delay_tail(
    model: Model, slots: Labelled, *, full_output: bool = ..., **options: Unpack[Options]
) -> Any: ...
@overload
def delay_tail(
    model: Model, slots: ArrayLike, *, full_output: Literal[False] = ..., **options: Unpack[Options]
) -> Floats: ...
@overload
def delay_tail(
    model: Model, slots: ArrayLike, *, full_output: Literal[True], **options: Unpack[Options]
) -> ArrayResult[Floats]: ...
@overload
def delay_tail(
    model: Model, slots: ArrayLike, *, full_output: bool, **options: Unpack[Options]
) -> Any: ...
def delay_tail(
    model: Model,
    slots: Any,
    *,
    method: str | Solver = "auto",
    rtol: float = LAW_RTOL,
    threads: int | None = None,
    full_output: bool = False,
) -> Any:
    """The share of all vehicles whose delay is longer than so many slots.

    For one model it is ``solve(model).delay().sf(slots)``. Unlike a quantile it moves smoothly with
    the model, so it can be a constraint.

    Parameters
    ----------
    model : Model
        One queue or an array of queues.
    slots : float or array_like
        The delay, of which only the whole part matters. It broadcasts with the model.
    method : str, Contour, Roots or Matrix, default "auto"
        The numerical method, as in `mean_overflow`.
    rtol : float, default 1e-8
        The relative tolerance. The default is what a `Distribution` promises, and like that it
        holds for probabilities down to 1e-30.
    threads : int, optional
        The most threads to use, as in `mean_overflow`.
    full_output : bool, default False
        Whether to return a `Result`, which adds the error and the status of each point.

    Returns
    -------
    float, array or Result
        The probability at each point. It is 1 from load 1 on, and NaN where an argument is.

    Warns
    -----
    AccuracyWarning
        Once for the call, if any point misses its tolerance.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.delay_tail(ff.FCTL(ff.Poisson(0.38), green=20, red=30), [28, 84]).round(2)
    array([0.49, 0.05])
    """
    return _tail(LawOf.DELAY, model, slots, method, rtol, threads, full_output)


def _tail(
    law: LawOf,
    model: Model,
    limit: Any,
    method: str | Solver,
    rtol: float,
    threads: int | None,
    full_output: bool,
) -> Any:
    """Check the arguments, and evaluate the tail of one law."""
    require_model(model)
    rtol = checked_rtol(rtol, threads)
    if type(limit) in (float, int) and not (model._array_shape or model._deferred or full_output):
        value = select(model, method)._scalar_tail(model, law, float(limit), rtol)
        if value == value:
            return value
    return evaluate(Call(Tail(law, rtol), method, threads, full_output), model, limit)


class Tail(LawMeasure):
    """The probability that the queue or the delay of one law exceeds a limit."""

    overloaded = (1.0,)
    least = LEAST_TAIL
    has_kernels = True

    def __init__(self, law: LawOf, rtol: float = LAW_RTOL) -> None:
        self.law = law
        self.laws = (law,)
        self.rtol = rtol
        self.goal = f"rtol={rtol:g}"

    def checked(self, *arguments: Any) -> list[tuple[str, Real]]:
        name = "slots" if self.law is LawOf.DELAY else "k"
        return [(name, real(name, limit, -math.inf, math.inf)) for limit in arguments]

    def in_kernels(self, solver: Solver, points: Points) -> tuple[Floats, Floats]:
        found = solver._tails(points, self.law, self.rtol)
        return found[:1], found[1:]

    def read(self, solution: Solution, arguments: Floats) -> Floats:
        if is_endless(solution, self.law):
            return np.ones(arguments.shape)
        return solution._law(self.law).sf(arguments)
