"""The gradient of any model: the graded rule's derivatives, carried through the closed forms."""

import math
import threading
from typing import Any

import numpy as np

from fastfctl._analysis.measures import driver
from fastfctl._kernels import formulas
from fastfctl._kernels.compiler.dual import Dual
from fastfctl._kernels.contour.graded.gradient import gradient_batch
from fastfctl._kernels.cycle.always_green import always_green_measures, always_green_slopes
from fastfctl._kernels.records import (
    EPSILON,
    EXTRA_MEAN,
    GREEN,
    INACCURATE,
    MEAN,
    MEAN_DELAY,
    MEAN_OVERFLOW,
    NAN_INPUT,
    PANJER,
    RED,
    STALL,
    TABLE,
    UNSTABLE,
    VALUE,
    Array,
    Floats,
)
from fastfctl._models.laws import Bernoulli, Binomial, Geometric, Law
from fastfctl._models.queues import FCTL, BulkQueue, Model
from fastfctl._solvers import little
from fastfctl._solvers.base import loads_of
from fastfctl._solvers.contour import corrected
from fastfctl._solvers.contour.method import DEFAULT

_DERIVATIVE_RTOL = 1e-7

# With no arrivals or no red there is no integral, so the derivatives from the right are taken just beside. The delay
# divides by the mean, so its step balances bias against cancellation.
_LEAST_LOAD = {MEAN_OVERFLOW: 1e-60, MEAN_DELAY: corrected.LEAST_MEAN}
_LEAST_RED_SHARE = 2.0**-44


def of_any_model(
    model: Model, points: Array, columns: Floats, quantity: int, rtol: float, cancelled: threading.Event
) -> tuple[Floats, Array]:
    """The rows of the value and its three derivatives, and where they are inaccurate. `points` are flat indices."""
    task = driver.Task(model, MEAN_OVERFLOW, DEFAULT, True, rtol, {})
    answers, status = driver.answer_any(task, columns, cancelled)
    found, inaccurate = np.full((4, columns.shape[1]), math.nan), status == INACCURATE
    found[:, status == UNSTABLE] = [[math.inf], [math.inf], [-math.inf], [math.inf]]
    stable = np.flatnonzero((status != UNSTABLE) & (status != NAN_INPUT))
    columns, overflow = columns.take(stable, axis=1), answers[VALUE, stable]
    row = EXTRA_MEAN if isinstance(model, BulkQueue) else MEAN
    with np.errstate(all="ignore"):
        turning = _turning_mean(model, columns)
        found[0, stable] = (
            little.mean_delay(model, columns, overflow - turning, turning) if quantity == MEAN_DELAY else overflow
        )
        capacity = (
            columns[GREEN] * (1.0 - columns[STALL]) / (1.0 if row == EXTRA_MEAN else columns[GREEN] + columns[RED])
        )
        least = (0.0 if model.arrivals._kind == TABLE else _LEAST_LOAD[quantity]) * np.minimum(
            np.sqrt(capacity), np.minimum(30.0 * capacity, 1.0)
        )
        idle = columns[row] < least
        if quantity == MEAN_DELAY and model.arrivals._holds_var:
            idle &= columns[row] == 0.0
        if idle.any():
            shape_by_mean = np.broadcast_to(_shape_by_mean(model.arrivals), model._shape).flat[points[stable[idle]]]
            columns[row + 1, idle] += (least - columns[row])[idle] * shape_by_mean
            columns[row, idle] = least[idle]
            overflow[idle] = driver.answer_any(task, columns[:, idle].copy(), cancelled)[0][VALUE]
        measure, unsure = _differentiated(model, columns, overflow, quantity, row, cancelled)
    slopes = np.array(np.broadcast_arrays(*measure.slopes))
    if quantity == MEAN_OVERFLOW:
        slopes[idle & (abs(slopes) < 1e-30)] = 0.0
    found[1:, stable] = slopes
    inaccurate[stable] |= np.where(idle, np.isnan(overflow), unsure)
    if quantity == MEAN_DELAY and model.arrivals._kind != TABLE:
        rounding = 0.5 * EPSILON * measure.value
        allowed = _DERIVATIVE_RTOL * (columns[MEAN] + columns[EXTRA_MEAN]) * (abs(slopes[0]) + measure.value)
        inaccurate[stable] |= ~(rounding <= allowed)
    return found, inaccurate


def _shape_by_mean(law: Law) -> Any:
    """How the shape follows the mean at a fixed number of trials. The columns cannot tell at a mean of zero."""
    if isinstance(law, Binomial):
        return 1.0 / law.n
    return 1.0 if isinstance(law, Bernoulli) else -1.0 if isinstance(law, Geometric) else 0.0


def _turning_mean(model: Model, columns: Floats) -> Any:
    if not model._turning:
        return 0.0
    always_green_measures(model._batch(columns), measures := np.empty((3, columns.shape[1])))
    return measures[MEAN_OVERFLOW]


def _cycle_kinds(model: Model, columns: Floats) -> list[tuple[Any, Any, Any]]:
    """`_delay.cycle_kinds`, with their derivatives by the green and the red."""
    if not isinstance(model, FCTL):
        return little.cycle_kinds(model, columns)
    green, long_share, short_red, long_red = formulas.split_slots(np, columns[GREEN], columns[RED])
    shared, stretch = short_red - 1.0 == long_red, 1.0 / (1.0 - long_share)
    share = Dual(long_share, None, 1.0, None)
    short = Dual(short_red, None, np.where(shared, 1.0, short_red * stretch), np.where(shared, 1.0, stretch))
    return [(1.0 - share, green, short), (share, green + 1.0, Dual(long_red, None, 1.0 * shared, 1.0 * shared))]


def _differentiated(
    model: Model, columns: Floats, overflow: Floats, quantity: int, row: int, cancelled: threading.Event
) -> tuple[Dual, Array]:
    law, bulk, kinds = model.arrivals, row == EXTRA_MEAN, _cycle_kinds(model, columns)
    beside, no_red = columns.copy(), (columns[RED] == 0) & (not model._red_replaced)
    beside[RED, no_red] = _LEAST_RED_SHARE * columns[GREEN, no_red]
    batch, integrals, start = model._batch(beside), np.zeros((columns.shape[1], 6)), 0
    while start < len(integrals) and not cancelled.is_set():
        start = gradient_batch(batch, law._holds_var, integrals, start)
    integrals[no_red] *= [0, 0, 1, 0, 0, 1]
    timed = isinstance(model, FCTL)
    integrals[:, np.tile([law._kind == TABLE, not timed, not timed or model._red_replaced], 2)] = 0.0
    by_mean, by_share, by_red = integrals.T[:3]
    _, red_by_green, red_by_red = kinds[0][2].slopes if timed else (0.0, 0.0, 0.0)

    mean = Dual(columns[row], 1.0, None, None)
    slack = Dual(1.0, None, None, None) if bulk else 1.0 - columns[STALL] - mean
    turning = Dual(_turning_mean(model, columns), np.zeros(columns.shape[1]), None, None)
    if model._turning:
        always_green_slopes(model._batch(columns), law._holds_var, turning.slopes[0])
    clearing = (overflow - turning.value) / slack.value
    of_form = Dual(clearing, by_mean, by_share + by_red * red_by_green, by_red * red_by_red) * slack
    scales = abs(integrals.T[:3]) + (overflow / slack.value) / [columns[row], columns[GREEN], columns[GREEN]]
    tolerance = (_DERIVATIVE_RTOL + 1e-14 / (1.0 - loads_of(columns, model._red_replaced))) * scales + 1e-290
    unsure = ~np.all((integrals.T[3:] <= tolerance) | (integrals.T[3:] == 0), axis=0)
    if quantity == MEAN_OVERFLOW:
        return of_form + turning, unsure
    var = little.variance(law, columns[row : row + 3])
    var_by_mean = var / mean.value if law._kind != PANJER else 0.0 if law._holds_var else 1.0 - 2.0 * columns[row + 1]
    moments = mean, Dual(var, var_by_mean, None, None), Dual(columns[GREEN], None, 1.0, None)
    return little.with_arrivals(model, columns, of_form, turning, *moments, kinds), unsure
