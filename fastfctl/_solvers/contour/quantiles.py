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
from fastfctl._kernels.compiler.simd.tracing import WIDTH
from fastfctl._kernels.contour.corrected import overflow_tails
from fastfctl._kernels.contour.corrected.variants import PART, variant_of
from fastfctl._kernels.distributions.one_quantile import quantile_kernel
from fastfctl._kernels.distributions.quick_delay import delay_quantiles
from fastfctl._kernels.distributions.quick_quantiles import Overflows, queue_kernel
from fastfctl._kernels.records import GREEN, LAW_RTOL, MEAN, RED, STALL, TIE, Array, Floats
from fastfctl._models.queues import Model
from fastfctl._solvers.contour import corrected
from fastfctl._solvers.points import Points
from fastfctl._solvers.solutions.base import LawOf
from fastfctl._util import interruptible

# The e-foldings of accuracy for the tails. The first is empirical: less would leave so many
# quantiles too near a tie that doing them again costs more. At the second, rounding takes over.
_DEPTHS = (14.0, 30.0)

# The points whose overflow laws are held at once: mostly within the cache, and at most 32 MB.
_BLOCK = 512


def quantiles(points: Points, laws: Sequence[LawOf]) -> Floats:
    """A row of quantiles for each law, with NaN where the kernels leave a point to the caller."""
    found = np.full((len(laws), points.size), math.nan)
    if not {LawOf.QUEUE, LawOf.DELAY}.issuperset(laws):
        return found
    ways: list[Any] = []
    if _has_quick_tails(points.model):
        first, second = (functools.partial(_by_quick_tails, depth=depth) for depth in _DEPTHS)
        ways = [first, _without_queue, second]
    left = _by_size(points.columns)
    for way in (*ways, _by_whole_laws):
        for start in range(0, len(left), _BLOCK):
            interruptible.check_cancelled()
            places = left[start : start + _BLOCK]
            found[:, places] = np.fmax(found[:, places], way(points.take(places), laws))
        left = left[np.isnan(found).any(axis=0)[left]]
        if not len(left):
            break
    return found


def _by_size(columns: Floats) -> Array:
    """The points in an order that puts those of like cost side by side.

    The points of a vector share their loops, whose lengths grow with the green and with the
    arrivals in a red. Both go into one 16-bit key, which NumPy sorts in linear time. Each
    has a byte, in steps of two slots and of half a vehicle. The steps are chosen so that a byte
    spans every green that the quick tails take, and the reds of real streets.
    """
    greens = np.minimum(columns[GREEN] * 0.5, 255.0).astype(np.uint16)
    arrivals = np.minimum(columns[MEAN] * columns[RED] * 2.0, 255.0).astype(np.uint16)
    return np.argsort(greens * 256 + arrivals, kind="stable")


def scalar_quantile(model: Model, law: LawOf, share: float) -> float:
    """One quantile of one model at the least cost in Python, or NaN."""
    if not _has_quick_tails(model) or law not in (LawOf.QUEUE, LawOf.DELAY):
        return math.nan
    arrivals = model.arrivals
    numbers = (
        arrivals.mean,
        arrivals._shape,
        arrivals._single,
        model._green,
        model._red,
        model._stall,
    )
    variant = variant_of(corrected.family_of(model) + PART, *numbers[1:])
    kernel = quantile_kernel(int(variant), law is LawOf.DELAY)
    for depth in _DEPTHS:
        found = kernel(
            numbers, arrivals._kind, arrivals._table, model._variant.turning, share, depth
        )
        if not math.isnan(found):
            break
    return found


def _has_quick_tails(model: Model) -> bool:
    return corrected.covers(model) and not (model._variant.bulk or len(model._cycles))


def _by_quick_tails(points: Points, laws: Sequence[LawOf], depth: float) -> Floats:
    """The quantiles that tails with an error of about e^-depth leave no doubt about."""
    vectors = -(-points.size // WIDTH)
    tails = np.empty((vectors, overflow_tails.MOST_TAILS * WIDTH))
    overflows = Overflows(tails, np.empty((3, points.size)))
    work = np.empty(overflow_tails.WORK_SHAPE)
    batch = points.batch()

    def launch(variant: int) -> float:
        kernel = overflow_tails.tails_kernel(variant)
        return kernel(batch.columns, depth, batch.variant.turning, batch.table, work, *overflows)

    corrected.run_variants(launch, points, always_part=True)
    found = np.empty((len(laws), points.size))
    for law, shares, row in zip(laws, points.arguments, found, strict=True):
        fill = queue_kernel(False) if law is LawOf.QUEUE else delay_quantiles
        fill(batch, overflows, shares, row)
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
    from fastfctl._kernels.distributions import quantiles as kernels

    batch = points.batch()
    found = points.arguments.copy()

    def fill(stop: Array) -> None:
        overflows = kernels.overflow_laws(batch, found.max(axis=0), LAW_RTOL, stop)
        for law, row in zip(laws, found, strict=True):
            # The two are compiled apart, so that a program pays only for the one that it calls.
            kernel = kernels.queue_quantiles if law is LawOf.QUEUE else kernels.delay_quantiles
            kernel(batch, overflows, row, stop)

    is_quick = points.size == 1 and points.model._has_smooth_laws()
    interruptible.run(fill, 0.0 if is_quick else math.inf)
    return found
