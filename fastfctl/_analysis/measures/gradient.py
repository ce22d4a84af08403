"""The mean overflow or the mean delay with its analytic derivatives."""

import math
from collections.abc import Callable
from typing import Any, Generic, NamedTuple

from fastfctl._analysis.measures import means
from fastfctl._analysis.measures.driver import Call, checked_rtol, evaluate_all
from fastfctl._kernels.records import MEAN_DELAY, MEAN_OVERFLOW
from fastfctl._models.queues import Model, require_model
from fastfctl._solvers.base import Solver
from fastfctl._solvers.points import Answers, Points
from fastfctl._solvers.select import select
from fastfctl._util.hints import Numbers

__all__ = ["gradient"]


class Gradient(NamedTuple, Generic[Numbers]):
    """A measure and its derivatives, as `gradient` returns them.

    Each field is a float for one model, and else an array with the model's shape and labels. From
    load 1 on, those that are not NaN are infinite.

    Attributes
    ----------
    value : float or array
        The measure.
    d_mean : float or array
        Its derivative by the mean arrivals, with the law's other argument fixed. It is NaN for
        `Empirical`.
    d_green : float or array
        Its derivative by the green, with the red fixed. At a whole green or cycle it is taken from
        the right. It is NaN but for `FCTL`.
    d_red : float or array
        Its derivative by the red, with the green fixed, and otherwise as `d_green`.

    Examples
    --------
    >>> import fastfctl as ff
    >>> slopes = ff.gradient(ff.mean_overflow, ff.FCTL(ff.Poisson(0.3), green=20, red=30))
    >>> slopes.d_green < 0 < slopes.d_red
    True
    """

    value: Numbers
    d_mean: Numbers
    d_green: Numbers
    d_red: Numbers


def gradient(
    measure: Callable[..., Any],
    model: Model[Numbers],
    *,
    rtol: float = 1e-12,
    threads: int | None = None,
) -> Gradient[Numbers]:
    """A measure with its derivatives by the mean arrivals, the green and the red.

    The derivatives are analytic: they are taken under the contour integral.

    Parameters
    ----------
    measure : function
        `mean_overflow` or `mean_delay`.
    model : FCTL, RandomCycle or BulkQueue
        One queue or an array of queues.
    rtol : float, default 1e-12
        The relative tolerance of the value, as in `mean_overflow`.
    threads : int, optional
        The most threads to use, as in `mean_overflow`.

    Returns
    -------
    Gradient
        The named tuple ``(value, d_mean, d_green, d_red)``, of floats or of arrays with the model's
        shape. ``d_mean`` is NaN for `Empirical`, and ``d_green`` and ``d_red`` are NaN but for
        `FCTL`.

    Raises
    ------
    ValueError
        For any other measure, or if the arrivals are a `Pattern`.

    Warns
    -----
    AccuracyWarning
        If a value misses its tolerance, or a derivative may be off by 1e-7.

    Examples
    --------
    >>> import fastfctl as ff
    >>> slopes = ff.gradient(ff.mean_delay, ff.FCTL(ff.Poisson(0.3), green=20, red=30))
    >>> round(slopes.value, 4), round(slopes.d_green, 4)
    (14.2568, -0.4891)
    """
    if measure is not means.mean_overflow and measure is not means.mean_delay:
        named = getattr(measure, "__name__", repr(measure))
        raise ValueError(f"measure must be ff.mean_overflow or ff.mean_delay, got {named}")
    require_model(model)
    if not model._has_form:
        raise ValueError(
            "a Pattern has no gradient: it has no single mean, and its green and red are whole"
        )
    quantity = MEAN_DELAY if measure is means.mean_delay else MEAN_OVERFLOW
    rtol = checked_rtol(rtol, threads)
    numbers = None
    if not (model._array_shape or model._deferred):
        numbers = select(model, "auto")._scalar_slopes(model, quantity, rtol)
    if numbers is None:
        numbers = evaluate_all(Call(_Slopes(quantity, rtol), threads=threads), model)
    found: Gradient[Any] = Gradient._make(numbers)
    # A product with NaN keeps the shape and the labels.
    if not model.arrivals._mean_can_move:
        found = found._replace(d_mean=found.d_mean * math.nan)
    if not model._timing_can_move:
        found = found._replace(d_green=found.d_green * math.nan, d_red=found.d_red * math.nan)
    return found


class _Slopes(means.Moment):
    """A mean, and its derivatives by the mean arrivals, the green and the red."""

    advice = ""

    def __init__(self, quantity: int, rtol: float) -> None:
        super().__init__(quantity, rtol)
        self.overloaded = (math.inf, math.inf, -math.inf, math.inf)
        self.goal += ", or 1e-7 in a derivative"

    def by_fast_path(self, solver: Solver, points: Points) -> Answers | None:
        return solver._fast_slopes(points, self.quantity, self.rtol)

    def answer(self, solver: Solver, points: Points) -> Answers:
        return solver._slopes(points, self.quantity, self.rtol, solver)
