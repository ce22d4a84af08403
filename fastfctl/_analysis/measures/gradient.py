"""A mean or a tail with its derivatives."""

import copy
import functools
import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple

from fastfctl._analysis.measures import means, tails
from fastfctl._analysis.measures.driver import Call, checked_rtol, evaluate_all
from fastfctl._analysis.measures.measure import Measure
from fastfctl._analysis.measures.moment import Moment, TotalDelay
from fastfctl._analysis.measures.options import queue_at
from fastfctl._analysis.measures.slopes import analytic
from fastfctl._analysis.measures.slopes.numerical import NumericalSlopes, can_move
from fastfctl._kernels.records import MEAN_DELAY, MEAN_OVERFLOW, PROB_NO_OVERFLOW, VAR_OVERFLOW
from fastfctl._models.laws import Law
from fastfctl._models.queues import Model, require_model
from fastfctl._solvers.select import select
from fastfctl._solvers.solutions.base import LawOf
from fastfctl._util.hints import Numbers
from fastfctl._util.validate import flag

__all__ = ["gradient"]

_QUANTITIES: dict[Any, int] = {
    means.mean_overflow: MEAN_OVERFLOW,
    means.mean_delay: MEAN_DELAY,
    means.var_overflow: VAR_OVERFLOW,
    means.prob_no_overflow: PROB_NO_OVERFLOW,
}
_MEASURES: tuple[Any, ...] = (*_QUANTITIES, tails.queue_tail, tails.delay_tail)

# The arguments of a model that the tuple has derivatives by, in its order.
_FIELDS = ("mean", "green", "red")

# The tolerances of the values that are differenced, however few digits the value itself needs.
_MEAN_RTOL = 1e-12
_TAIL_RTOL = 1e-10


class _Fields(NamedTuple, Generic[Numbers]):
    """The tuple of a `Gradient`."""

    value: Numbers
    d_mean: Numbers
    d_green: Numbers
    d_red: Numbers


class Gradient(_Fields[Numbers], Generic[Numbers]):
    """A measure and its derivatives, as `gradient` returns them.

    It unpacks as ``(value, d_mean, d_green, d_red)``. `d_var` and `d_stall` are computed when they
    are first read. Each is a float for one model, and else an array with the model's shape and
    labels. From load 1 on, a derivative is infinite if the measure is, and else 0.

    Attributes
    ----------
    value : float or array
        The measure.
    d_mean : float or array
        Its derivative by the mean arrivals, with the law's other argument fixed: the variance of
        `fit`, but not that of `Poisson`. It is NaN for `Empirical`.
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

    # The measure, model, arguments, options, rtol and threads that `gradient` was called with. It
    # is a plain tuple of public objects, since it is pickled. One made in another way has none.
    _call: tuple[Any, ...] | None = None

    @functools.cached_property
    def d_var(self) -> Numbers:
        """The derivative by the variance of the arrivals, at a fixed mean, as `fit` changes it.

        It is NaN for `Empirical` and `CompoundPoisson`, and without arrivals.
        """
        return self._by("var")

    @functools.cached_property
    def d_stall(self) -> Numbers:
        """The derivative by `stall`, from the right at 0. It is NaN for a model that has none."""
        return self._by("stall")

    def _by(self, argument: str) -> Any:
        """The derivative by one more argument of the model."""
        if self._call is not None:
            measure, model, arguments, options, rtol, threads = self._call
            if can_move(model, argument):
                slopes = _numerical(measure, options, rtol, [argument])
                return evaluate_all(Call(slopes, threads=threads), model, *arguments)[1]
        return _undefined(self.value)


def gradient(
    measure: Callable[..., Any],
    model: Model[Numbers],
    *arguments: Any,
    rtol: float = 1e-12,
    threads: int | None = None,
    **options: Any,
) -> Gradient[Numbers]:
    """A measure with its derivatives by the arrivals, the green, the red and the stall.

    Those of `mean_overflow` and `mean_delay` by the mean, the green and the red are analytic, and
    cost about as much as the value. The others are differences of high order, which stay clear of
    the measure's kinks and estimate their own error.

    Parameters
    ----------
    measure : function
        `mean_overflow`, `mean_delay`, `var_overflow`, `prob_no_overflow`, `queue_tail` or
        `delay_tail`.
    model : Model
        One queue or an array of queues.
    *arguments
        The `k` of `queue_tail` or the `slots` of `delay_tail`, which broadcasts with the model.
    rtol : float, default 1e-12
        The relative tolerance of a mean, as in `mean_overflow`. A tail keeps its own 1e-8.
    threads : int, optional
        The most threads to use, as in `mean_overflow`.
    **options
        The `at` of `queue_tail`, or the `residual` of `mean_delay`.

    Returns
    -------
    Gradient
        The named tuple ``(value, d_mean, d_green, d_red)``, which also has `d_var` and `d_stall`.
        They are floats or arrays, and NaN where the model has no such argument.

    Raises
    ------
    ValueError
        For any other measure, or if the arrivals are a `Pattern`.

    Warns
    -----
    AccuracyWarning
        If a value misses its tolerance, or a derivative may be off by 1e-7. For `d_var` and
        `d_stall` that is when they are read.

    Examples
    --------
    >>> import fastfctl as ff
    >>> model = ff.FCTL(ff.Poisson(0.3), green=20, red=30)
    >>> slopes = ff.gradient(ff.mean_delay, model)
    >>> round(slopes.value, 4), round(slopes.d_green, 4), round(slopes.d_stall, 2)
    (14.2568, -0.4891, 18.97)
    >>> round(ff.gradient(ff.queue_tail, model, 20, at="back").d_green, 4)
    -0.0042
    """
    is_mean = measure is means.mean_delay or measure is means.mean_overflow
    if arguments or options or not is_mean:
        arguments, options = _checked_call(measure, arguments, options)
    require_model(model)
    if not model._has_form and not isinstance(model.arrivals, Law):
        raise ValueError(
            "a Pattern has no gradient: it has no single mean, and its green and red are whole"
        )
    rtol = checked_rtol(rtol, threads)

    residual = options.get("residual", False)
    numbers: Any = None
    if is_mean and not (residual or model._array_shape or model._deferred):
        numbers = select(model, "auto")._scalar_slopes(model, _QUANTITIES[measure], rtol)
    if numbers is None:
        slopes: Measure
        if is_mean and analytic.covers(model, residual):
            slopes = analytic.AnalyticSlopes(_QUANTITIES[measure], rtol, residual)
        else:
            slopes = _numerical(measure, options, rtol, _FIELDS)
        numbers = evaluate_all(Call(slopes, threads=threads), model, *arguments)

    value, d_mean, d_green, d_red = numbers
    if not model.arrivals._mean_can_move:
        d_mean = _undefined(value)
    if not model._timing_can_move:
        d_green = _undefined(value)
        d_red = _undefined(value)
    found: Gradient[Any] = Gradient(value, d_mean, d_green, d_red)
    found._call = measure, model, arguments, options, rtol, threads
    return found


def _checked_call(
    measure: Any, arguments: tuple[Any, ...], options: dict[str, Any]
) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """The measure's own arguments, copied since they are kept, and its own options."""
    if not any(measure is known for known in _MEASURES):
        *others, last = (f"ff.{known.__name__}" for known in _MEASURES)
        named = getattr(measure, "__name__", repr(measure))
        raise ValueError(f"measure must be {', '.join(others)} or {last}, got {named}")
    for name in ("method", "full_output"):
        if name in options:
            raise TypeError(f"gradient() got an unexpected keyword argument {name!r}")
    try:
        call = inspect.signature(measure).bind("the model", *arguments, **options)
    except TypeError as error:
        raise TypeError(f"the gradient of {measure.__name__}: {error}") from None
    if "residual" in options:
        flag("residual", options["residual"])
    return copy.deepcopy(call.args[1:]), call.kwargs


def _numerical(
    measure: Any, options: dict[str, Any], rtol: float, by: Sequence[str]
) -> NumericalSlopes:
    """What the driver evaluates for the differences of a public measure by these arguments."""
    if measure in _QUANTITIES:
        rtol = min(rtol, _MEAN_RTOL)
        mean = TotalDelay(rtol) if options.get("residual") else Moment(_QUANTITIES[measure], rtol)
        return NumericalSlopes(mean, by)
    law = LawOf.DELAY if measure is tails.delay_tail else queue_at(options.get("at", "start"))
    return NumericalSlopes(tails.Tail(law, _TAIL_RTOL), by)


def _undefined(value: Any) -> Any:
    """NaN with the shape and the labels of the value."""
    return value * math.nan
