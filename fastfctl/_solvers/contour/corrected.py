"""Runs the fast contour kernels, which serve Panjer laws at a fixed cycle or capacity."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from fastfctl._kernels.contour.corrected.variants import UNANSWERED, build_of
from fastfctl._kernels.records import (
    ERROR,
    EXTRA_MEAN,
    GREEN,
    MEAN,
    MEAN_DELAY,
    MEAN_OVERFLOW,
    PANJER,
    RED,
    VALUE,
    Array,
    Floats,
)
from fastfctl._models.queues import BulkQueue, Model

# The delay divides by the mean. Below this one its derivative by the mean cancels, unless the variance is held fixed.
LEAST_MEAN = 1e-8


def covers(model: Model) -> bool:
    if model._correlated or len(model._cycles) or (type(model._stall) is float and model._stall):
        return False
    return model.arrivals._kind == PANJER and (not model._red_replaced or isinstance(model, BulkQueue))


@functools.cache
def _kernel(maker: str, build: float, integral: int) -> Any:
    from fastfctl._kernels.contour.corrected import batch

    return getattr(batch, maker)(int(build), integral)


def _run_builds(launch: Callable[[int], float], bulk: bool, columns: Floats) -> bool:
    """Launch the kernel of each build that the points need. Returns whether they answered all."""
    first, law = columns[:, 0].tolist(), EXTRA_MEAN if bulk else MEAN
    build, mask, done = int(build_of(first[law + 1], first[law + 2], first[GREEN], first[RED], bulk)), 0, 0
    while True:
        mask |= int(launch(build))
        done |= 1 << build
        if not (waiting := mask & ~done & ~UNANSWERED):
            return not mask & UNANSWERED
        build = waiting.bit_length() - 1


def run(bulk: bool, columns: Floats, integral: int, as_delay: bool, rtol: float, answers: Floats) -> bool:
    """Fill the rows VALUE, ERROR and NODES. Returns whether every error is finite."""
    return _run_builds(
        lambda build: _kernel("batch_kernel", build, integral)(columns, rtol, as_delay, answers), bulk, columns
    )


def gradient(model: Any, columns: Floats, quantity: int, rtol: float, found: Floats) -> Array:
    """Fill the rows of the value and its three derivatives. Returns the points that are left unanswered."""
    from fastfctl._kernels.contour.corrected.gradient import gradient_kernel

    answers = np.empty((5, columns.shape[1]))
    arguments = columns, rtol, quantity == MEAN_DELAY, model.arrivals._holds_var, answers
    _run_builds(lambda build: gradient_kernel(build)(*arguments), model._red_replaced, columns)
    found[0], found[1:] = answers[VALUE], answers[ERROR + 1 :]
    left = answers[ERROR] == np.inf
    if quantity == MEAN_DELAY and not (model._red_replaced or model.arrivals._holds_var):
        left |= columns[MEAN] < LEAST_MEAN
    return np.flatnonzero(left)


def one(model: Any, quantity: int, rtol: float) -> float:
    """A measure of a scalar model that is covered and does not turn, at the least cost in Python, or NaN."""
    law, green, red, as_delay = model.arrivals, model._green, model._red, quantity == MEAN_DELAY
    build = build_of(law._shape, law._single, green, red, model._red_replaced)
    kernel = _kernel("point_kernel", build, MEAN_OVERFLOW if as_delay else quantity)
    return kernel(law.mean, law._shape, law._single, green, red, rtol, as_delay)
