"""The whole steady state of one model."""

import math
from typing import Any

import numpy as np

from fastfctl._kernels.cycle.always_green import with_turning
from fastfctl._kernels.cycle.form import form_at, never_overflows
from fastfctl._kernels.laws.pmf import NEGLIGIBLE
from fastfctl._kernels.records import Batch, GeometricTailLaw
from fastfctl._models.queues import Model
from fastfctl._solvers.base import LAW_RTOL, Overflow
from fastfctl._solvers.select import as_method, rescuers
from fastfctl._solvers.solutions.base import Solution
from fastfctl._solvers.solutions.independent import Propagated, check_one_model, lane_of
from fastfctl._solvers.solutions.sizes import check_turning_size
from fastfctl._util import limits
from fastfctl._util.errors import UnstableError, warn_inaccurate

__all__ = ["solve"]


def solve(model: Model, method: Any = "auto") -> Solution:
    """The laws of the queue and the delay in the steady state.

    Only the overflow law is found at once. The others follow from it when they are asked for.

    Parameters
    ----------
    model : FCTL, RandomCycle or BulkQueue
        One signal, with a load below 1. `transient` takes any load.
    method : str or object
        As for `mean_overflow`.

    Returns
    -------
    Solution
        With `overflow`, `queue(k)`, `queue()`, `delay(m)`, `delay()` and `effective_green`, which are distributions,
        and `prob_empty`, `output` and `method`.

    Raises
    ------
    UnstableError
        If the load is 1 or more.

    Examples
    --------
    >>> import fastfctl as ff
    >>> solution = ff.solve(ff.FCTL(ff.Poisson(0.38), green=20, red=30))
    >>> round(solution.queue(0).sf(20), 2), solution.delay().ppf(0.95)
    (0.32, 84.0)
    """
    model = check_one_model("model", model)
    load = model.load
    if load >= 1:
        raise UnstableError(
            f"the load is {load:.6g}, and a steady state needs less than 1: ff.transient gives the queue cycle by cycle"
        )
    if model._correlated:
        return model.arrivals._solve(model, method)
    solution, error = solve_point(model, method)
    if not error <= LAW_RTOL:
        warn_inaccurate(f"the {solution.method} method has the tails of this law to {error:.1e} only, not {LAW_RTOL:g}")
    return solution


def solve_point(model: Model, method: Any) -> tuple[Solution, float]:
    """The solution of one stable model with independent arrivals, and the relative error of its tails."""
    if model._turning:
        check_turning_size(model, lane_of(model))
    point = model._point()
    law, error, name = _overflow_of(point, method)
    if model._turning:
        law = with_turning(law, form_at(point, 0), NEGLIGIBLE)
        if math.isnan(law.decay):
            raise ValueError(limits.too_large(f"the queue law of {model!r}"))
    return Propagated(model, name, law), error


def _overflow_of(point: Batch, method: Any) -> Overflow:
    """The overflow law of one stable point, without its turning queue. Under "auto" the best of the methods tried."""
    first, form = as_method(method), form_at(point, 0)
    if never_overflows(form):
        return Overflow(GeometricTailLaw(np.ones(1), math.inf), 0.0, first._name)
    first._check_size(point)
    best = first._overflow(form)
    if isinstance(method, str) and method == "auto" and not best.error <= LAW_RTOL:
        for rescuer in rescuers(point):
            found = rescuer._overflow(form)
            best = found if found.error < best.error or math.isnan(best.error) else best
            if best.error <= LAW_RTOL:
                break
    return best
