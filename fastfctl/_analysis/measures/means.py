"""The measures: a float for one model, and an array for many."""

import math
import threading
from typing import Any

import numpy as np

from fastfctl._analysis.measures import driver
from fastfctl._analysis.measures.results import Result, require_model, warn_missed, with_labels
from fastfctl._kernels.records import (
    COLUMNS,
    ERROR,
    INACCURATE,
    MEAN_DELAY,
    MEAN_OVERFLOW,
    NAN_INPUT,
    NODES,
    OK,
    PROB_NO_OVERFLOW,
    UNSTABLE,
    VALUE,
    VAR_OVERFLOW,
    tolerance,
)
from fastfctl._models.queues import FCTL, Model
from fastfctl._solvers.contour import corrected
from fastfctl._solvers.select import as_method
from fastfctl._util.errors import Status
from fastfctl._util.threads import Chunk, over_chunks, thread_count
from fastfctl._util.validate import scalar

__all__ = ["mean_delay", "mean_overflow", "prob_no_overflow", "var_overflow"]


def mean_overflow(
    model: Model, *, method: Any = "auto", rtol: float = 1e-12, threads: int | None = None, full_output: bool = False
) -> Any:
    """The mean queue at the end of green, in vehicles.

    Parameters
    ----------
    model : FCTL, RandomCycle or BulkQueue
    method : str or object
        "auto", "contour", "roots", "matrix", "lattice" for a `Pattern`, or a `Contour`, `Roots` or `Matrix`.
    rtol : float
        A point succeeds when its error is within ``(rtol + 1e-15/(1 - load))·|value| + 1e-300``. Where any does not,
        the call issues one `AccuracyWarning`.
    threads : int, optional
        By default the cores that the process may use, and at most NUMBA_NUM_THREADS.
    full_output : bool
        Return a result with `value`, `error`, `status`, `nodes` and `method`.

    Returns
    -------
    float or array
        Of the model's shape. It is infinite from load 1 on, and NaN where an argument is.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.mean_overflow(ff.FCTL(ff.Poisson([0.3, 0.45, 0.5]), green=5, red=5)).round(4)
    array([0.18  , 3.3998,    inf])
    """
    return _measure(model, MEAN_OVERFLOW, method, rtol, threads, full_output)


def var_overflow(
    model: Model, *, method: Any = "auto", rtol: float = 1e-12, threads: int | None = None, full_output: bool = False
) -> Any:
    """The variance of the queue at the end of green. The arguments are those of `mean_overflow`.

    >>> import fastfctl as ff
    >>> round(ff.var_overflow(ff.FCTL(ff.Poisson(0.45), green=5, red=5)), 4)
    21.7546
    """
    return _measure(model, VAR_OVERFLOW, method, rtol, threads, full_output)


def prob_no_overflow(
    model: Model, *, method: Any = "auto", rtol: float = 1e-12, threads: int | None = None, full_output: bool = False
) -> Any:
    """The chance that a green clears the queue, which is 0 from load 1 on. The arguments are those of `mean_overflow`.

    >>> import fastfctl as ff
    >>> round(ff.prob_no_overflow(ff.BulkQueue(ff.Geometric(0.5), 1)), 6)
    0.75
    """
    return _measure(model, PROB_NO_OVERFLOW, method, rtol, threads, full_output)


def mean_delay(
    model: Model, *, method: Any = "auto", rtol: float = 1e-12, threads: int | None = None, full_output: bool = False
) -> Any:
    """The mean delay of a vehicle in slots, by Definition 1 of van Leeuwaarden (2006).

    With no arrivals it is the delay that a lone vehicle would meet. In a bulk queue it is the number of services that
    a customer misses. The arguments are those of `mean_overflow`.

    >>> import fastfctl as ff
    >>> round(ff.mean_delay(ff.FCTL(ff.Poisson(0.45), green=5, red=5)), 4)
    9.9675
    """
    return _measure(model, MEAN_DELAY, method, rtol, threads, full_output)


def _measure(model: Model, quantity: int, method: Any, rtol: float, threads: int | None, full_output: bool) -> Any:
    require_model(model)
    rtol = rtol if type(rtol) is float and 0.0 <= rtol <= 1.0 else scalar("rtol", rtol)
    if threads is not None:
        thread_count(threads)
    if model._deferred:
        return with_labels(
            lambda plain: _measure(plain, quantity, method, rtol, threads, full_output), full_output, model
        )
    if (
        not (model._shape or model._turning or full_output)
        and method in ("auto", "contour")
        and corrected.covers(model)
    ):
        value = corrected.one(model, quantity, rtol)
        if value == value:
            return value
    fields = [np.empty(model._shape, kind) for kind in ((float, float, np.int8, np.int64) if full_output else (float,))]
    fill = _fill_correlated if model._correlated else _fill
    name, missed = fill([field.reshape(-1) for field in fields], model, quantity, method, rtol, threads)
    if missed:
        warn_missed(missed, model._shape, f"rtol={rtol:g}", name)
    if not full_output:
        return fields[0] if model._shape else float(fields[0])
    if model._shape:
        return Result._make([*fields, name])
    return Result(float(fields[0]), float(fields[1]), Status(int(fields[2])), int(fields[3]), name)


def _fill(
    fields: list[Any], model: Model, quantity: int, method: Any, rtol: float, threads: int | None
) -> tuple[str, list[tuple[int, int]]]:
    first = as_method(method)
    task = driver.Task(model, quantity, first, isinstance(method, str) and method == "auto", rtol, {first._name: None})
    sources, missed = model._columns(), []

    def work(chunk: Chunk, cancelled: threading.Event) -> None:
        columns = np.empty((COLUMNS, chunk.stop - chunk.start))
        chunk.gather(sources, model._shape, columns)
        answers, status = driver.answer(task, columns, cancelled)
        for field, found in zip(fields, (answers[VALUE], answers[ERROR], status, answers[NODES]), strict=False):
            field[chunk.start : chunk.stop] = found
        if len(failed := np.flatnonzero(status == INACCURATE)):
            missed.append((chunk.start + failed[0], len(failed)))

    over_chunks(work, model._shape, threads, least=4096 if driver.is_everyday(model, first) else 64)
    return "+".join(task.used) if model._shape else list(task.used)[-1], missed


def _fill_correlated(
    fields: list[Any], model: Any, quantity: int, method: Any, rtol: float, threads: int | None
) -> tuple[str, list[tuple[int, int]]]:
    names: dict[str, None] = {}
    missed = []
    for point, (green, red) in enumerate(np.broadcast(model.green, model.red)):
        single = FCTL(model.arrivals, green, red) if model._shape else model
        load = float(single.load)
        found = (driver.limit(quantity), 0.0, UNSTABLE, 0) if load >= 1 else (math.nan, math.nan, NAN_INPUT, 0)
        if load < 1:
            value, error, nodes, name = model.arrivals._measure(single, quantity, method, rtol)
            found = value, error, OK if error <= tolerance(rtol, load, value) else INACCURATE, nodes
            names[name] = None
        for field, entry in zip(fields, found, strict=False):
            field[point] = entry
        if found[2] == INACCURATE:
            missed.append((point, 1))
    return "+".join(names) or getattr(method, "_name", method), missed
