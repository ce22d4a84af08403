"""Quantiles of many points in compiled code, from the contour method's overflow laws.

There are three ways, and each takes only the points that those before it leave. A lane without
traffic has closed forms. Tails with a modest error settle every quantile that is not near a tie.
Whole laws, whose kernels take long to compile, serve the rest.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastfctl._kernels import formulas
from fastfctl._kernels.distributions import one_point
from fastfctl._kernels.distributions.quick_delay import delay_quantiles
from fastfctl._kernels.distributions.quick_quantiles import queue_kernel
from fastfctl._kernels.records import GREEN, LAW_RTOL, MEAN, RED, STALL, TIE, Array, Floats
from fastfctl._models.queues import Model
from fastfctl._solvers.contour import overflows
from fastfctl._solvers.contour.overflows import PLACES
from fastfctl._solvers.points import Points
from fastfctl._solvers.solutions.base import LawOf
from fastfctl._util import interruptible

# The e-foldings of accuracy for the tails. The first is empirical: less would leave so many
# quantiles too near a tie that doing them again costs more. At the second, rounding takes over.
_DEPTHS = (14.0, 30.0)


def quantiles(points: Points, laws: Sequence[LawOf]) -> Floats:
    """A row of quantiles for each law, with NaN where the kernels leave a point to the caller."""
    ways: list[Any] = [_by_whole_laws]
    if overflows.has_quick_tails(points.model):
        first, second = (functools.partial(_by_quick_tails, depth=depth) for depth in _DEPTHS)
        ways[:0] = [first, _without_queue, second]
    for_laws = [functools.partial(way, laws=laws) for way in ways]
    return overflows.by_first_way(points, len(laws), for_laws)


def scalar_quantile(model: Model, law: LawOf, share: float) -> float:
    """One quantile of one model at the least cost in Python, or NaN."""
    if not overflows.has_quick_tails(model):
        return math.nan
    variant, signal = overflows.bare_signal(model)
    kernel = one_point.quantile_kernel(variant, PLACES[law])
    for depth in _DEPTHS:
        found = kernel(*signal, share, depth)
        if not math.isnan(found):
            break
    return found


def _by_quick_tails(points: Points, laws: Sequence[LawOf], depth: float) -> Floats:
    """The quantiles that tails with an error of about e^-depth leave no doubt about."""
    tails = overflows.quick_overflows(points, depth)
    batch = points.batch()
    found = np.empty((len(laws), points.size))
    for law, shares, row in zip(laws, points.arguments, found, strict=True):
        fill = delay_quantiles if law is LawOf.DELAY else queue_kernel()
        fill(batch, tails, PLACES[law], shares, row)
    return found


def _without_queue(points: Points, laws: Sequence[LawOf]) -> Floats:
    """The quantiles of a lane that has no traffic, or no red and no queue of its own."""
    columns = points.columns
    is_idle = columns[MEAN] == 0.0
    if not points.model._variant.queue_can_reform:
        is_idle |= columns[RED] == 0.0
    is_idle &= (columns[GREEN] >= 1.0) & (columns[STALL] == 0.0)
    shares = points.arguments
    found = np.zeros(shares.shape)
    for law, row, share in zip(laws, found, shares, strict=True):
        if law is LawOf.DELAY:
            row[:] = _lone_delay_quantile(columns[GREEN], columns[RED], share)
    return np.where(is_idle & (shares > 0.0) & (shares < 1.0), found, math.nan)


def _lone_delay_quantile(green: Floats, red: Floats, share: Floats) -> Floats:
    """A lone vehicle waits for the rest of its red R, so P(delay > d) = E max(R - d, 0)/cycle.

    With two kinds of red that mean is the larger of two lines in d, so both must be low enough.
    """
    short, _ = formulas.fixed_cycle_kinds(np, green, red)
    allowed = (1.0 - share + TIE * np.minimum(share, 1.0 - share)) * (green + red)
    least = np.maximum(red - allowed, short.red - allowed / short.weight)
    return np.maximum(np.ceil(least), 0.0)


def _by_whole_laws(points: Points, laws: Sequence[LawOf]) -> Floats:
    """The quantiles from whole laws, of which each point's overflow law serves all."""
    from fastfctl._kernels.distributions import whole_laws

    batch = points.batch()
    found = points.arguments.copy()

    def fill(stop: Array) -> None:
        of_overflow = whole_laws.overflow_laws(batch, 1.0 - found.max(axis=0), LAW_RTOL, stop)
        for law, row in zip(laws, found, strict=True):
            # The two are compiled apart, so that a program pays only for the one that it calls.
            kernel = whole_laws.read_delays if law is LawOf.DELAY else whole_laws.read_queues
            kernel(batch, of_overflow, PLACES[law], False, 1.0 - row, row, stop)

    is_quick = points.size == 1 and points.model._has_smooth_laws()
    interruptible.run(fill, 0.0 if is_quick else math.inf)
    return found
