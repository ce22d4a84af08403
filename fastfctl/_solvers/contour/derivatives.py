"""The gradient of any model with independent arrivals, by the graded rule.

The rule gives the derivatives of E W, the mean of the queue in clearing time. The mean overflow is
(1 - b)·E W, and the rest is closed forms, through which `Dual` numbers carry three derivatives: by
the mean arrivals, by the green and by the red.
"""

from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.dual import Dual
from fastfctl._kernels.contour.graded.gradient import gradient_batch
from fastfctl._kernels.cycle.always_green import always_green_slopes
from fastfctl._kernels.formulas import CycleKind
from fastfctl._kernels.records import (
    EPSILON,
    EXTRA_MEAN,
    GREEN,
    MEAN,
    MEAN_DELAY,
    MEAN_OVERFLOW,
    RED,
    STALL,
    Array,
    Floats,
)
from fastfctl._solvers import little
from fastfctl._solvers.base import Solver
from fastfctl._solvers.contour.corrected import LEAST_MEAN
from fastfctl._solvers.method import always_green_moment
from fastfctl._solvers.points import Answers, Points
from fastfctl._util import interruptible

# A derivative that may be off by more than this share brings a warning.
DERIVATIVE_RTOL = 1e-7

# With no arrivals there is no integral, so the derivatives from the right are taken just beside.
# The overflow's step only has to keep clear of underflow. The delay divides by the mean, so its
# step balances bias against cancellation.
_LEAST_LOAD = {MEAN_OVERFLOW: 1e-60, MEAN_DELAY: LEAST_MEAN}
# A slope of the overflow under the root of that step is the step's own trace, and truly zero.
_TRACE_OF_STEP = 1e-30
# Likewise with no red, as a share of the green: 256 units in its last place.
_LEAST_RED_SHARE = 256 * EPSILON

# The directions of the kernel's derivatives: each has a row of results and one of errors.
_BY_MEAN, _BY_LONG_SHARE, _BY_SHORT_RED = range(3)


class _Integrals(NamedTuple):
    """The derivatives of E W and their errors, with a row for each direction."""

    slopes: Floats
    errors: Floats


def slopes(points: Points, quantity: int, rtol: float, moments: Solver) -> Answers:
    """A mean and its three derivatives at stable points. `moments` gives the mean overflow."""
    answers = moments._moment(points, MEAN_OVERFLOW, rtol)
    (overflow,) = answers.values
    found = np.empty((4, points.size))
    is_missed = np.zeros(points.size, bool)
    is_missed[answers.missed] = True
    with np.errstate(all="ignore"):
        found[0] = overflow
        if quantity == MEAN_DELAY:
            always_green = always_green_moment(points, MEAN_OVERFLOW)
            found[0] = little.mean_delay(points, overflow - always_green, always_green)

        beside, is_idle = _with_some_arrivals(points, quantity)
        if is_idle.any():
            idle = beside.take(np.flatnonzero(is_idle))
            overflow[is_idle] = moments._moment(idle, MEAN_OVERFLOW, rtol).values[0]
        mean, is_unsure = _differentiated(beside, overflow, quantity)
    found[1:] = np.broadcast_arrays(*mean.slopes)
    is_missed |= np.where(is_idle, np.isnan(overflow), is_unsure)

    if quantity == MEAN_OVERFLOW:
        found[1:][is_idle & (abs(found[1:]) < _TRACE_OF_STEP)] = 0.0
    elif points.model.arrivals._mean_can_move:
        # The delay's slope by the mean is a difference of terms of the size of delay/mean.
        arrivals = beside.columns[MEAN] + beside.columns[EXTRA_MEAN]
        allowed = DERIVATIVE_RTOL * arrivals * (abs(found[1]) + mean.value)
        is_missed |= ~(0.5 * EPSILON * mean.value <= allowed)
    return Answers.without_errors(found, np.flatnonzero(is_missed), ("contour",))


def _with_some_arrivals(points: Points, quantity: int) -> tuple[Points, Array]:
    """The points with a least mean in place of any lower one, and which of them were so idle."""
    model = points.model
    law = model.arrivals
    columns = points.columns.copy()
    arrivals = model._arrivals_at(columns)
    slots = 1.0 if model._variant.bulk else columns[GREEN] + columns[RED]
    capacity = columns[GREEN] * (1.0 - columns[STALL]) / slots
    # The bias is the step over the capacity, and the cancellation ε over the step, so the root of
    # the capacity balances them. Where that is over 30 times the capacity, the bias goes first.
    scale = np.minimum(np.sqrt(capacity), np.minimum(30.0 * capacity, 1.0))
    least_mean = _LEAST_LOAD[quantity] * scale * law._mean_can_move
    is_idle = arrivals.mean < least_mean
    if quantity == MEAN_DELAY and law._holds_var:
        is_idle &= arrivals.mean == 0.0
    if is_idle.any():
        shape_by_mean = np.broadcast_to(law._shape_by_mean(), points.shape)
        step = (least_mean - arrivals.mean)[is_idle]
        # `arrivals` holds views of the columns.
        arrivals.shape[is_idle] += step * shape_by_mean.flat[points.indices[is_idle]]
        arrivals.mean[is_idle] = least_mean[is_idle]
    return points._replace(columns=columns), is_idle


def _integrals(points: Points) -> _Integrals:
    """The graded rule's derivatives, with zero in each direction that the model cannot move in."""
    model = points.model
    columns = points.columns.copy()
    has_no_red = (columns[RED] == 0) & (not model._variant.red_replaced)
    columns[RED, has_no_red] = _LEAST_RED_SHARE * columns[GREEN, has_no_red]
    batch = model._batch(columns)
    found = np.zeros((points.size, 6))
    start = 0
    while start < points.size:
        interruptible.check_cancelled()
        start = gradient_batch(batch, model.arrivals._holds_var, found, start)

    integrals = _Integrals(found.T[:3], found.T[3:])
    for rows in integrals:
        # Without a red there is no queue, whatever the mean and the green.
        rows[_BY_MEAN, has_no_red] = 0.0
        rows[_BY_LONG_SHARE, has_no_red] = 0.0
        if not model.arrivals._mean_can_move:
            rows[_BY_MEAN] = 0.0
        if not model._timing_can_move:
            rows[_BY_LONG_SHARE] = 0.0
        if not model._timing_can_move or model._variant.red_replaced:
            rows[_BY_SHORT_RED] = 0.0
    return integrals


def _cycle_kinds(points: Points) -> list[CycleKind]:
    """The kinds of cycle, with the derivatives of `formulas.split_slots` where the timing moves."""
    kinds = little.cycle_kinds(points)
    if not points.model._timing_can_move:
        return kinds
    short, long = kinds
    equally_long = short.red - 1.0 == long.red
    # Where they are not, the short green's red is red/(1 - long share), and the long one has none.
    stretch = 1.0 / short.weight
    short_by_green = np.where(equally_long, 1.0, short.red * stretch)
    short_by_red = np.where(equally_long, 1.0, stretch)
    short_red = Dual(short.red, None, short_by_green, short_by_red)
    long_red = Dual(long.red, None, 1.0 * equally_long, 1.0 * equally_long)
    long_share = Dual(long.weight, None, 1.0, None)
    return [
        CycleKind(1.0 - long_share, short.green, short_red),
        CycleKind(long_share, long.green, long_red),
    ]


def _always_green_mean(points: Points) -> Dual:
    """The mean of the always-green queue, which does not depend on the timing."""
    by_mean = np.zeros(points.size)
    if points.model._variant.queue_can_reform:
        always_green_slopes(points.batch(), points.model.arrivals._holds_var, by_mean)
    return Dual(always_green_moment(points, MEAN_OVERFLOW), by_mean, None, None)


def _differentiated(points: Points, overflow: Floats, quantity: int) -> tuple[Dual, Array]:
    """The mean with its derivatives, and where the integrals behind those are in doubt."""
    model = points.model
    columns = points.columns
    arrivals = model._arrivals_at(columns)
    kinds = _cycle_kinds(points)
    integrals = _integrals(points)
    by_mean, by_long_share, by_short_red = integrals.slopes
    _, red_by_green, red_by_red = kinds[0].red.slopes if model._timing_can_move else (0.0, 0.0, 0.0)

    mean = Dual(arrivals.mean, 1.0, None, None)
    slack = Dual(1.0, None, None, None) if model._variant.bulk else 1.0 - columns[STALL] - mean
    always_green = _always_green_mean(points)
    clearing_time = Dual(
        (overflow - always_green.value) / slack.value,
        by_mean,
        by_long_share + by_short_red * red_by_green,
        by_short_red * red_by_red,
    )
    of_form = clearing_time * slack

    # A derivative near zero is held to the size of E W over the argument. Near load 1 it gets ten
    # times what the value is allowed for the input's rounding, and near underflow no digits.
    arguments = [arrivals.mean, columns[GREEN], columns[GREEN]]
    sizes = abs(integrals.slopes) + (overflow / slack.value) / arguments
    allowed = (DERIVATIVE_RTOL + 1e-14 / (1.0 - points.loads())) * sizes + 1e-290
    is_unsure = ~np.all((integrals.errors <= allowed) | (integrals.errors == 0), axis=0)
    if quantity == MEAN_OVERFLOW:
        return of_form + always_green, is_unsure

    law = model.arrivals
    var = Dual(law._cumulants(arrivals)[0], law._variance_by_mean(arrivals), None, None)
    traffic = little.Traffic(mean, var, Dual(columns[GREEN], None, 1.0, None), kinds)
    return little.delay_of_traffic(points, traffic, of_form, always_green), is_unsure
