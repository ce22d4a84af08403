"""The measures that need no whole distribution: a float for one model, and an array for many."""

from typing import Any, Literal, Unpack, overload

from fastfctl._analysis.measures.driver import Call, checked_rtol, evaluate
from fastfctl._analysis.measures.moment import Moment, TotalDelay
from fastfctl._analysis.measures.options import Options
from fastfctl._analysis.measures.result import ArrayResult, Result, ScalarResult
from fastfctl._kernels.records import (
    MEAN_DELAY,
    MEAN_OVERFLOW,
    PROB_NO_OVERFLOW,
    VAR_OVERFLOW,
)
from fastfctl._models.queues import Model, require_model
from fastfctl._solvers import residual_delay
from fastfctl._solvers.base import Solver
from fastfctl._solvers.select import select
from fastfctl._util.hints import Numbers
from fastfctl._util.validate import flag

__all__ = ["mean_delay", "mean_overflow", "prob_no_overflow", "var_overflow"]


@overload
def mean_overflow(
    model: Model[Numbers], *, full_output: Literal[False] = ..., **options: Unpack[Options]
) -> Numbers: ...
@overload
def mean_overflow(  # type: ignore[overload-overlap]
    model: Model[float], *, full_output: Literal[True], **options: Unpack[Options]
) -> ScalarResult: ...
@overload
def mean_overflow(
    model: Model[Numbers], *, full_output: Literal[True], **options: Unpack[Options]
) -> ArrayResult[Numbers]: ...
@overload
def mean_overflow(
    model: Model[Numbers], *, full_output: bool, **options: Unpack[Options]
) -> Numbers | Result[Numbers]: ...
def mean_overflow(
    model: Model,
    *,
    method: str | Solver = "auto",
    rtol: float = 1e-12,
    threads: int | None = None,
    full_output: bool = False,
) -> Any:
    """The mean queue at the end of green, in vehicles.

    Parameters
    ----------
    model : FCTL, RandomCycle or BulkQueue
        One queue or an array of queues.
    method : str, Contour, Roots or Matrix, default "auto"
        The numerical method: "auto", "contour", "roots", "matrix", "lattice" for a `Pattern`, or a
        method object with its options.
    rtol : float, default 1e-12
        The relative tolerance. A point succeeds when its error is within
        ``(rtol + 1e-15/(1 - load))·abs(value) + 1e-300``.
    threads : int, optional
        The most threads to use. By default the cores that the process may use, and at most
        NUMBA_NUM_THREADS.
    full_output : bool, default False
        Whether to return a `Result`, which adds the error and the status of each point.

    Returns
    -------
    float, array or Result
        A float for one queue, and else an array with the model's shape and labels. It is infinite
        from load 1 on, and NaN where an argument is.

    Warns
    -----
    AccuracyWarning
        Once for the call, if any point misses its tolerance.

    References
    ----------
    Boon et al. (2019), Pollaczek contour integrals for the fixed-cycle traffic-light queue.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.mean_overflow(ff.FCTL(ff.Poisson([0.3, 0.45, 0.5]), green=5, red=5)).round(4)
    array([0.18  , 3.3998,    inf])
    """
    return _moment(model, MEAN_OVERFLOW, method, rtol, threads, full_output)


@overload
def var_overflow(
    model: Model[Numbers], *, full_output: Literal[False] = ..., **options: Unpack[Options]
) -> Numbers: ...
@overload
def var_overflow(  # type: ignore[overload-overlap]
    model: Model[float], *, full_output: Literal[True], **options: Unpack[Options]
) -> ScalarResult: ...
@overload
def var_overflow(
    model: Model[Numbers], *, full_output: Literal[True], **options: Unpack[Options]
) -> ArrayResult[Numbers]: ...
@overload
def var_overflow(
    model: Model[Numbers], *, full_output: bool, **options: Unpack[Options]
) -> Numbers | Result[Numbers]: ...
def var_overflow(
    model: Model,
    *,
    method: str | Solver = "auto",
    rtol: float = 1e-12,
    threads: int | None = None,
    full_output: bool = False,
) -> Any:
    """The variance of the queue at the end of green.

    Parameters
    ----------
    model : FCTL, RandomCycle or BulkQueue
        One queue or an array of queues.
    method : str, Contour, Roots or Matrix, default "auto"
        The numerical method: "auto", "contour", "roots", "matrix", "lattice" for a `Pattern`, or a
        method object with its options.
    rtol : float, default 1e-12
        The relative tolerance. A point succeeds when its error is within
        ``(rtol + 1e-15/(1 - load))·abs(value) + 1e-300``.
    threads : int, optional
        The most threads to use. By default the cores that the process may use, and at most
        NUMBA_NUM_THREADS.
    full_output : bool, default False
        Whether to return a `Result`, which adds the error and the status of each point.

    Returns
    -------
    float, array or Result
        A float for one queue, and else an array with the model's shape and labels. It is infinite
        from load 1 on, and NaN where an argument is.

    Warns
    -----
    AccuracyWarning
        Once for the call, if any point misses its tolerance.

    References
    ----------
    Boon et al. (2019), Pollaczek contour integrals for the fixed-cycle traffic-light queue.

    Examples
    --------
    >>> import fastfctl as ff
    >>> round(ff.var_overflow(ff.FCTL(ff.Poisson(0.45), green=5, red=5)), 4)
    21.7546
    """
    return _moment(model, VAR_OVERFLOW, method, rtol, threads, full_output)


@overload
def prob_no_overflow(
    model: Model[Numbers], *, full_output: Literal[False] = ..., **options: Unpack[Options]
) -> Numbers: ...
@overload
def prob_no_overflow(  # type: ignore[overload-overlap]
    model: Model[float], *, full_output: Literal[True], **options: Unpack[Options]
) -> ScalarResult: ...
@overload
def prob_no_overflow(
    model: Model[Numbers], *, full_output: Literal[True], **options: Unpack[Options]
) -> ArrayResult[Numbers]: ...
@overload
def prob_no_overflow(
    model: Model[Numbers], *, full_output: bool, **options: Unpack[Options]
) -> Numbers | Result[Numbers]: ...
def prob_no_overflow(
    model: Model,
    *,
    method: str | Solver = "auto",
    rtol: float = 1e-12,
    threads: int | None = None,
    full_output: bool = False,
) -> Any:
    """The probability that a green clears the queue.

    Parameters
    ----------
    model : FCTL, RandomCycle or BulkQueue
        One queue or an array of queues.
    method : str, Contour, Roots or Matrix, default "auto"
        The numerical method: "auto", "contour", "roots", "matrix", "lattice" for a `Pattern`, or a
        method object with its options.
    rtol : float, default 1e-12
        The relative tolerance. A point succeeds when its error is within
        ``(rtol + 1e-15/(1 - load))·abs(value) + 1e-300``.
    threads : int, optional
        The most threads to use. By default the cores that the process may use, and at most
        NUMBA_NUM_THREADS.
    full_output : bool, default False
        Whether to return a `Result`, which adds the error and the status of each point.

    Returns
    -------
    float, array or Result
        A float for one queue, and else an array with the model's shape and labels. It is 0
        from load 1 on, and NaN where an argument is.

    Warns
    -----
    AccuracyWarning
        Once for the call, if any point misses its tolerance.

    References
    ----------
    Boon et al. (2019), Pollaczek contour integrals for the fixed-cycle traffic-light queue.

    Examples
    --------
    >>> import fastfctl as ff
    >>> round(ff.prob_no_overflow(ff.BulkQueue(ff.Geometric(0.5), 1)), 6)
    0.75
    """
    return _moment(model, PROB_NO_OVERFLOW, method, rtol, threads, full_output)


@overload
def mean_delay(
    model: Model[Numbers],
    *,
    full_output: Literal[False] = ...,
    residual: bool = ...,
    **options: Unpack[Options],
) -> Numbers: ...
@overload
def mean_delay(  # type: ignore[overload-overlap]
    model: Model[float],
    *,
    full_output: Literal[True],
    residual: bool = ...,
    **options: Unpack[Options],
) -> ScalarResult: ...
@overload
def mean_delay(
    model: Model[Numbers],
    *,
    full_output: Literal[True],
    residual: bool = ...,
    **options: Unpack[Options],
) -> ArrayResult[Numbers]: ...
@overload
def mean_delay(
    model: Model[Numbers], *, full_output: bool, residual: bool = ..., **options: Unpack[Options]
) -> Numbers | Result[Numbers]: ...
def mean_delay(
    model: Model,
    *,
    method: str | Solver = "auto",
    rtol: float = 1e-12,
    threads: int | None = None,
    full_output: bool = False,
    residual: bool = False,
) -> Any:
    """The mean delay of a vehicle in slots, by Definition 1 of van Leeuwaarden (2006).

    With no arrivals it is the delay that a lone vehicle would meet. In a bulk queue it is the
    number of services that a customer misses.

    Parameters
    ----------
    model : FCTL, RandomCycle or BulkQueue
        One queue or an array of queues.
    method : str, Contour, Roots or Matrix, default "auto"
        The numerical method: "auto", "contour", "roots", "matrix", "lattice" for a `Pattern`, or a
        method object with its options.
    rtol : float, default 1e-12
        The relative tolerance. A point succeeds when its error is within
        ``(rtol + 1e-15/(1 - load))·abs(value) + 1e-300``.
    threads : int, optional
        The most threads to use. By default the cores that the process may use, and at most
        NUMBA_NUM_THREADS.
    full_output : bool, default False
        Whether to return a `Result`, which adds the error and the status of each point.
    residual : bool, default False
        Whether to add the rest of the slot in which a delayed vehicle arrives, at a uniform time.
        That is half a slot, and gives the total delay of Section 3.2 of the paper.

    Returns
    -------
    float, array or Result
        A float for one queue, and else an array with the model's shape and labels. It is infinite
        from load 1 on, and NaN where an argument is.

    Warns
    -----
    AccuracyWarning
        Once for the call, if any point misses its tolerance.

    References
    ----------
    van Leeuwaarden (2006), Delay analysis for the fixed-cycle traffic-light queue.

    Examples
    --------
    >>> import fastfctl as ff
    >>> round(ff.mean_delay(ff.FCTL(ff.Poisson(0.45), green=5, red=5)), 4)
    9.9675
    >>> round(ff.mean_delay(ff.FCTL(ff.Poisson(0.45), green=5, red=5), residual=True), 4)
    10.422
    """
    if residual is not False and flag("residual", residual):
        return _total_delay(model, method, rtol, threads, full_output)
    return _moment(model, MEAN_DELAY, method, rtol, threads, full_output)


def _moment(
    model: Model,
    quantity: int,
    method: str | Solver,
    rtol: float,
    threads: int | None,
    full_output: bool,
) -> Any:
    """Check the arguments, and take the short way for one model where the solver has one."""
    require_model(model)
    rtol = checked_rtol(rtol, threads)
    if not (model._array_shape or model._deferred or full_output):
        value = select(model, method)._scalar_moment(model, quantity, rtol)
        # NaN says that the short way has no answer.
        if value == value:
            return value
    return evaluate(Call(Moment(quantity, rtol), method, threads, full_output), model)


def _total_delay(
    model: Model, method: str | Solver, rtol: float, threads: int | None, full_output: bool
) -> Any:
    """`_moment` for the delay with its residual."""
    require_model(model)
    rtol = checked_rtol(rtol, threads)
    if residual_delay.is_plain(model) and not (
        model._array_shape or model._deferred or full_output
    ):
        value = select(model, method)._scalar_moment(model, MEAN_DELAY, rtol)
        if value == value:
            return value + float(residual_delay.of_plain_model(model, model._columns()))
    return evaluate(Call(TotalDelay(rtol), method, threads, full_output), model)
