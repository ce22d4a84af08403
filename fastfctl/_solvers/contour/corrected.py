"""Runs the corrected rule, the contour method's fast path.

Its kernel comes in variants, each compiled with only the factors of φ that it needs
(`_kernels.contour.corrected.variants`). A point that it does not answer gets an infinite error.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fastfctl._kernels.contour.corrected import batch as kernels
from fastfctl._kernels.contour.corrected import variants
from fastfctl._kernels.contour.corrected.variants import UNANSWERED, variant_of
from fastfctl._kernels.laws.short_polynomial import LONGEST_SHORT_TABLE
from fastfctl._kernels.records import (
    COMPOUND,
    ERROR,
    GREEN,
    MEAN,
    MEAN_DELAY,
    MEAN_OVERFLOW,
    PANJER,
    RED,
    STALL,
    TABLE,
    VALUE,
    Floats,
)
from fastfctl._models.queues import BULK, PLAIN, TURNING, Model
from fastfctl._solvers.points import NO_POINTS, Answers, Points

# The delay divides by the mean. Below this one, about √ε, its derivative by the mean has lost half
# its digits to cancellation, unless the variance is held fixed.
LEAST_MEAN = 1e-8

_METHODS = ("contour",)

# The kinds of law that the rule compiles in, each with its part of a variant's number.
_LAWS = {PANJER: variants.POISSON, TABLE: variants.SHORT_TABLE, COMPOUND: variants.SHORT_BATCHES}


def covers(model: Model) -> bool:
    """`covers_form`, with at most one vehicle passing: the quick tails know no other number."""
    return model._variant.passing == 1 and covers_form(model)


def covers_form(model: Model) -> bool:
    """Whether the rule has a variant for this model's form. It may still decline single points."""
    law = model.arrivals
    if law._kind not in _LAWS or len(law._table) > LONGEST_SHORT_TABLE:
        return False
    if model._variant == BULK:
        return not len(model._cycles)
    return model._variant == PLAIN or model._variant._replace(passing=1) == TURNING


def family_of(model: Model) -> int:
    """The part of the variant's number that all points of a covered model share."""
    timing = variants.RANDOM if len(model._cycles) else variants.WHOLE
    return _LAWS[model.arrivals._kind] + (variants.BULK if model._variant.bulk else timing)


def run_variants(launch: Callable[[int], float], points: Points, always_part: bool = False) -> bool:
    """Launch each variant of the kernel that the points need. Returns whether they answered all.

    The first point's variant goes first. Each launch returns a mask of those that all points need.
    """
    model = points.model
    first_point = points.columns[:, 0].tolist()
    law = model._arrivals_at(first_point)
    timing = first_point[GREEN], first_point[RED], first_point[STALL]
    family = family_of(model) + variants.PART * always_part
    variant = int(variant_of(family, law.shape, law.single, *timing))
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
    model = points.model
    as_delay = quantity == MEAN_DELAY
    integral = MEAN_OVERFLOW if as_delay else quantity

    def launch(variant: int) -> float:
        kernel = kernels.batch_kernel(variant, integral)
        return kernel(points.columns, rtol, as_delay, rows, model.arrivals._table, model._cycles)

    return run_variants(launch, points)


def moment(points: Points, quantity: int, rtol: float) -> Answers:
    """A moment at any points of a model that is its own form."""
    rows = np.empty((3, points.size))
    answered_all = fill(points, quantity, rtol, rows)
    missed = NO_POINTS if answered_all else np.flatnonzero(rows[ERROR] == np.inf)
    return Answers.from_rows(rows, missed, _METHODS)


def slopes(points: Points, quantity: int, rtol: float) -> Answers:
    """A mean and its three derivatives at any points of a model that is its own form."""
    from fastfctl._kernels.contour.corrected.gradient import GRADIENT_ROWS, gradient_kernel

    model = points.model
    holds_var = model.arrivals._holds_var
    as_delay = quantity == MEAN_DELAY
    rows = np.empty((GRADIENT_ROWS, points.size))

    def launch(variant: int) -> float:
        shared = model.arrivals._table, model._cycles
        return gradient_kernel(variant)(points.columns, rtol, as_delay, holds_var, rows, *shared)

    run_variants(launch, points)
    is_missed = rows[ERROR] == np.inf
    if as_delay and _slope_may_cancel(model):
        is_missed |= points.columns[MEAN] < LEAST_MEAN
    rows[ERROR] = rows[VALUE]
    return Answers.without_errors(rows[ERROR:], np.flatnonzero(is_missed), _METHODS)


def _slope_may_cancel(model: Model) -> bool:
    """Whether the delay's derivative by the mean loses its digits under `LEAST_MEAN`."""
    law = model.arrivals
    return law._mean_can_move and not (model._variant.bulk or law._holds_var)


# One model at the least cost in Python. Only the textbook variants have kernels for that.


def _textbook_variant(model: Model) -> float | None:
    """The variant of one model that is its own form, if it has a Panjer law and a fixed cycle."""
    law = model.arrivals
    if law._kind != PANJER or model._stall or len(model._cycles):
        return None
    if model._variant == PLAIN:
        return variant_of(variants.WHOLE, law._shape, law._single, model._green, model._red, 0.0)
    if model._variant == BULK:
        return variant_of(variants.BULK, law._shape, law._single, model._green, model._red, 0.0)
    return None


@functools.cache
def _point_kernel(variant: float, integral: int) -> Any:
    """Cached by the float that `variant_of` gives, which saves a conversion in each call."""
    return kernels.point_kernel(int(variant), integral)


@functools.cache
def _point_gradient_kernel(variant: float) -> Any:
    from fastfctl._kernels.contour.corrected.gradient import point_gradient_kernel

    return point_gradient_kernel(int(variant))


def scalar_moment(model: Model, quantity: int, rtol: float) -> float:
    """A moment of one model, or NaN where it must go the way of arrays."""
    variant = _textbook_variant(model)
    if variant is None:
        return math.nan
    law = model.arrivals
    as_delay = quantity == MEAN_DELAY
    kernel = _point_kernel(variant, MEAN_OVERFLOW if as_delay else quantity)
    return kernel(law.mean, law._shape, law._single, model._green, model._red, rtol, as_delay)


def scalar_slopes(model: Model, quantity: int, rtol: float) -> tuple[float, ...] | None:
    """A mean of one model and its three derivatives, or None where it must go the way of arrays."""
    variant = _textbook_variant(model)
    law = model.arrivals
    as_delay = quantity == MEAN_DELAY
    if variant is None or (as_delay and law.mean < LEAST_MEAN and _slope_may_cancel(model)):
        return None
    numbers = law.mean, law._shape, law._single, model._green, model._red
    found = _point_gradient_kernel(variant)(*numbers, rtol, as_delay, law._holds_var)
    return None if math.isnan(found[0]) else found
