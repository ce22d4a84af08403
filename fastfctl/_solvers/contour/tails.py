"""Tail probabilities of many points in compiled code, from the contour method's overflow laws.

The ways are the quick tails at the depth that the tolerance needs, the same at their greatest
depth, and whole laws, at first only for tails that are not small.
"""

import functools
import math
from typing import Any

import numpy as np

from fastfctl._kernels.contour.corrected.overflow_tails import AIMS
from fastfctl._kernels.distributions import one_point, quick_tails
from fastfctl._kernels.records import LAW_RTOL, Array, Floats
from fastfctl._models.queues import Model
from fastfctl._solvers.contour import overflows
from fastfctl._solvers.contour.overflows import PLACES
from fastfctl._solvers.points import Points
from fastfctl._solvers.solutions.base import LEAST_TAIL, LawOf
from fastfctl._util import interruptible

# The e-foldings by which the planned aliasing lies under the tolerance. They cover the factors of
# the error bound, and the distance from a tail to Chernoff's bound on it. Empirical.
_DEPTH_MARGIN = 6.0

# More than any credit can take away, so that every point gets the rule's greatest depth.
_ALL_DEPTH = 1e4

# The least tails for which whole laws are found. The first is empirical: its laws are about half
# as long as those of the second, and it serves the tails above 1e-8 at the default tolerance.
_LEAST_TAILS = (1e-8, 1e-8 * LEAST_TAIL)


def tails(points: Points, law: LawOf, rtol: float) -> Floats:
    """A row of tails and one of their errors, with NaN where a point is left to the caller."""
    ways: list[Any] = [functools.partial(_by_whole_laws, least=least) for least in _LEAST_TAILS]
    if overflows.has_quick_tails(points.model):
        ways[:0] = [functools.partial(_by_quick_tails, depth=depth) for depth in _depths(rtol)]

    def within_tolerance(way: Any, some: Points) -> Floats:
        found = way(some, PLACES[law])
        found[:, ~_is_accurate(found[0], found[1], rtol)] = math.nan
        return found

    judged = [functools.partial(within_tolerance, way) for way in ways]
    return overflows.by_first_way(points, 2, [judged[0], _past_all, *judged[1:]])


def scalar_tail(model: Model, law: LawOf, limit: float, rtol: float) -> float:
    """One tail of one model at the least cost in Python, or NaN."""
    if not overflows.has_quick_tails(model):
        return math.nan
    variant, signal = overflows.bare_signal(model)
    kernel = one_point.tail_kernel(variant, law is LawOf.DELAY)
    for depth in _depths(rtol):
        tail, error = kernel(*signal, PLACES[law], limit, depth)
        if error <= rtol * max(tail, LEAST_TAIL):
            return tail
    return math.nan


def _depths(rtol: float) -> tuple[float, float]:
    """The depths to try. A loose tolerance is met with digits to spare, to keep tails smooth."""
    return _DEPTH_MARGIN - math.log(min(max(rtol, 1e-16), 1e-4)), _ALL_DEPTH


def _is_accurate(values: Floats, errors: Floats, rtol: float) -> Array:
    return errors <= rtol * np.maximum(values, LEAST_TAIL)


def _by_quick_tails(points: Points, place: int, depth: float) -> Floats:
    """The tails and their errors, from the overflow's tails on one circle."""
    (limits,) = points.arguments
    aims = np.empty((AIMS, points.size))
    quick_tails.aim_at_tails(points.columns, place, limits, aims)
    of_delay = place == PLACES[LawOf.DELAY]
    fill = quick_tails.delay_tails_past if of_delay else quick_tails.queue_tails_past
    found = np.empty((2, points.size))
    fill(points.batch(), overflows.quick_overflows(points, depth, aims), place, limits, found)
    return found


def _past_all(points: Points) -> Floats:
    """The tails at a negative limit, which everything exceeds."""
    (limits,) = points.arguments
    return np.where(limits < 0.0, [[1.0], [0.0]], math.nan)


def _by_whole_laws(points: Points, place: int, least: float) -> Floats:
    """The tails and their errors, from whole laws that have digits down to about `least`."""
    from fastfctl._kernels.distributions import whole_laws

    batch = points.batch()
    leasts = np.full(points.size, least)
    found = np.empty((2, points.size))
    found[0] = points.arguments[0]

    def fill(stop: Array) -> None:
        laws = whole_laws.overflow_laws(batch, leasts, LAW_RTOL, stop)
        of_delay = place == PLACES[LawOf.DELAY]
        kernel = whole_laws.read_delays if of_delay else whole_laws.read_queues
        kernel(batch, laws, place, True, leasts, found[0], stop)
        found[1] = (laws.errors + whole_laws.ROUNDING) * found[0] + whole_laws.DROPPED * least

    is_quick = points.size == 1 and points.model._has_smooth_laws()
    interruptible.run(fill, 0.0 if is_quick else math.inf)
    return found
