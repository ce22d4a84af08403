"""One measure at every point of a block of models: limits, the method, its rescuers, and the closed forms on top."""

import math
import threading
from typing import Any, NamedTuple

import numpy as np

from fastfctl._kernels.records import (
    EPSILON,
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
    Array,
    Floats,
    tolerance,
)
from fastfctl._models.queues import Model
from fastfctl._solvers import select
from fastfctl._solvers.base import Method, loads_of
from fastfctl._solvers.contour import corrected
from fastfctl._solvers.contour.method import Contour

# Another method is not asked for more digits than these.
_RESCUE_RTOL = 1e-12


class Task(NamedTuple):
    """`used` collects the names of the methods whose answers were kept, in order."""

    model: Model
    quantity: int
    method: Method
    may_rescue: bool
    rtol: float
    used: dict[str, None]


def screen(model: Model, columns: Floats) -> tuple[Floats, Array]:
    """The load at each point, and its status as far as the input decides it."""
    load = loads_of(columns, model._red_replaced)
    status = np.where(load >= 1, UNSTABLE, OK).astype(np.int8)
    status[np.isnan(columns).any(axis=0)] = NAN_INPUT
    return load, status


def limit(quantity: int) -> float:
    """The value from load 1 on."""
    return 0.0 if quantity == PROB_NO_OVERFLOW else math.inf


def answer(task: Task, columns: Floats, cancelled: threading.Event) -> tuple[Floats, Array | int]:
    """The rows VALUE, ERROR and NODES, and the status, of points given by their columns."""
    if not is_everyday(task.model, task.method) or task.model._turning:
        return answer_any(task, columns, cancelled)
    answers, as_delay = np.empty((3, columns.shape[1])), task.quantity == MEAN_DELAY
    integral = MEAN_OVERFLOW if as_delay else task.quantity
    if corrected.run(task.model._red_replaced, columns, integral, as_delay, task.rtol, answers):
        return answers, OK
    left, status = np.flatnonzero(answers[ERROR] == math.inf), np.zeros(columns.shape[1], np.int8)
    answers[:, left], status[left] = answer_any(task, columns.take(left, axis=1), cancelled)
    return answers, status


def is_everyday(model: Model, method: Method) -> bool:
    return isinstance(method, Contour) and method._given() == Contour._defaults and corrected.covers(model)


def answer_any(task: Task, columns: Floats, cancelled: threading.Event) -> tuple[Floats, Array]:
    """As `answer`, for any model and method, and with the rescuers where the task allows them."""
    load, status = screen(task.model, columns)
    answers = np.zeros((3, len(load)))
    answers[VALUE, status == UNSTABLE] = limit(task.quantity)
    answers[: ERROR + 1, status == NAN_INPUT] = math.nan
    stable = np.flatnonzero(status == OK)
    if len(stable):
        columns, load = columns.take(stable, axis=1), load[stable]
        found = _solved(task, task.method, columns, cancelled)
        if task.may_rescue:
            for point in np.flatnonzero(_misses(found, load, max(task.rtol, _RESCUE_RTOL))):
                _rescue(task, columns[:, point : point + 1].copy(), load[point], found[:, point], cancelled)
        answers[:, stable] = found
        status[stable[_misses(found, load, task.rtol)]] = INACCURATE
    return answers, status


def _misses(found: Floats, load: Any, rtol: float) -> Any:
    return ~(found[ERROR] <= tolerance(rtol, load, found[VALUE])) | (found[ERROR] == math.inf)


def _rescue(task: Task, column: Floats, load: float, best: Floats, cancelled: threading.Event) -> None:
    batch = task.model._batch(column)
    for method in select.rescuers(batch):
        found = _solved(task, method, column, cancelled)[:, 0]
        if found[ERROR] < best[ERROR]:
            best[:] = found
            task.used[method._name] = None
        if not _misses(best, load, max(task.rtol, _RESCUE_RTOL)):
            return


def _solved(task: Task, method: Method, columns: Floats, cancelled: threading.Event) -> Floats:
    """The rows of stable points by one method, with the turning queue and the delay formula applied."""
    model, quantity = task.model, MEAN_OVERFLOW if task.quantity == MEAN_DELAY else task.quantity
    batch, found, start = model._batch(columns), np.full((3, columns.shape[1]), math.inf), 0
    method._check_size(batch)
    found[NODES] = 0.0
    if model._turning and is_everyday(model, method):
        corrected.run(False, columns, quantity, False, 0.5 * task.rtol, found)
    while start < columns.shape[1] and not cancelled.is_set():
        start = method._measure(batch, quantity, task.rtol, found, start)
    if not model._turning and task.quantity != MEAN_DELAY:
        return found

    turning: Any = 0.0
    if model._turning:
        from fastfctl._kernels.cycle.always_green import always_green_measures

        always_green_measures(batch, measures := np.empty_like(found))
        turning = measures[quantity]
    value, error = found[VALUE], found[ERROR]
    with np.errstate(all="ignore"):
        if task.quantity == MEAN_DELAY:
            from fastfctl._solvers.little import mean_delay

            value, bound = mean_delay(model, columns, np.array([value, value + error]), turning)
            error = np.where(bound == value, 0.0, bound - value)
        elif quantity == PROB_NO_OVERFLOW:
            value, error = value * turning, error * turning
        else:
            value = value + turning
        error = error + np.where(value < math.inf, 8 * EPSILON * value, 0.0)
    found[VALUE], found[ERROR] = value, np.where(error >= 0, error, math.inf)
    return found
