"""Runs the corrected rule, the contour method's fast path for Panjer laws at a fixed cycle.

Its kernel comes in variants, each compiled with only the factors of φ that it needs
(`_kernels.contour.corrected.variants`). A point that it does not answer gets an infinite error.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from fastfctl._kernels.contour.corrected import batch as kernels
from fastfctl._kernels.contour.corrected.variants import UNANSWERED, variant_of
from fastfctl._kernels.records import (
    ERROR,
    GREEN,
    MEAN,
    MEAN_DELAY,
    MEAN_OVERFLOW,
    PANJER,
    RED,
    VALUE,
    Floats,
)
from fastfctl._models.queues import BULK, PLAIN, TURNING, Model
from fastfctl._solvers.points import NO_POINTS, Answers, Points

# The delay divides by the mean. Below this one, about √ε, its derivative by the mean has lost half
# its digits to cancellation, unless the variance is held fixed.
LEAST_MEAN = 1e-8

_METHODS = ("contour",)


def covers(model: Model) -> bool:
    """Whether the rule solves this model's form. An array of stalls is judged point by point."""
    if model._variant not in (PLAIN, BULK, TURNING) or len(model._cycles):
        return False
    if type(model._stall) is float and model._stall:
        return False
    return model.arrivals._kind == PANJER


def _run_variants(launch: Callable[[int], float], points: Points) -> bool:
    """Launch each variant of the kernel that the points need. Returns whether they answered all.

    The first point's variant goes first. Each launch returns a mask of those that all points need.
    """
    model = points.model
    first_point = points.columns[:, 0].tolist()
    law = model._arrivals_at(first_point)
    timing = first_point[GREEN], first_point[RED]
    variant = int(variant_of(law.shape, law.single, *timing, model._variant.bulk))
    needed = 0
    done = 0
    while True:
        needed |= int(launch(variant))
        done |= 1 << variant
        waiting = needed & ~done & ~UNANSWERED
        if not waiting:
            return not needed & UNANSWERED
        variant = waiting.bit_length() - 1


def fill(points: Points, quantity: int, rtol: float, rows: Floats) -> bool:
    """Fill the rows VALUE, ERROR and NODES with a moment. Returns whether all errors are finite."""
    as_delay = quantity == MEAN_DELAY
    integral = MEAN_OVERFLOW if as_delay else quantity

    def launch(variant: int) -> float:
        return kernels.batch_kernel(variant, integral)(points.columns, rtol, as_delay, rows)

    return _run_variants(launch, points)


def moment(points: Points, quantity: int, rtol: float) -> Answers:
    """A moment at any points of a model that is its own form."""
    rows = np.empty((3, points.size))
    answered_all = fill(points, quantity, rtol, rows)
    missed = NO_POINTS if answered_all else np.flatnonzero(rows[ERROR] == np.inf)
    return Answers.from_rows(rows, missed, _METHODS)


def slopes(points: Points, quantity: int, rtol: float) -> Answers:
    """A mean and its three derivatives at any points of a model that is its own form."""
    from fastfctl._kernels.contour.corrected.gradient import gradient_kernel

    model = points.model
    holds_var = model.arrivals._holds_var
    as_delay = quantity == MEAN_DELAY
    # The value, its error, and its derivatives by the mean, the green and the red.
    rows = np.empty((5, points.size))

    def launch(variant: int) -> float:
        return gradient_kernel(variant)(points.columns, rtol, as_delay, holds_var, rows)

    _run_variants(launch, points)
    is_missed = rows[ERROR] == np.inf
    if as_delay and not (model._variant.bulk or holds_var):
        is_missed |= points.columns[MEAN] < LEAST_MEAN
    rows[ERROR] = rows[VALUE]
    return Answers.without_errors(rows[ERROR:], np.flatnonzero(is_missed), _METHODS)


@functools.cache
def _point_kernel(variant: float, integral: int) -> Any:
    """Cached by the float that `variant_of` gives, which saves a conversion in each call."""
    return kernels.point_kernel(int(variant), integral)


def scalar_moment(model: Model, quantity: int, rtol: float) -> float:
    """A moment of one model that is its own form, or NaN."""
    law = model.arrivals
    shape = law._shape
    single = law._single
    green = model._green
    red = model._red
    as_delay = quantity == MEAN_DELAY
    variant = variant_of(shape, single, green, red, model._variant.bulk)
    kernel = _point_kernel(variant, MEAN_OVERFLOW if as_delay else quantity)
    return kernel(law.mean, shape, single, green, red, rtol, as_delay)
