"""What the compiled quantiles and tails share: the overflow laws of many points, block by block.

Both have several ways to an answer, and each way takes only the points that those before it leave.
Quick tails serve most. Whole laws, whose kernels take long to compile, serve the rest.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from fastfctl._kernels.compiler.simd.tracing import WIDTH
from fastfctl._kernels.contour.corrected import overflow_tails
from fastfctl._kernels.contour.corrected.tail_rule import MOST_TAILS
from fastfctl._kernels.contour.corrected.variants import PART, variant_of
from fastfctl._kernels.distributions import places
from fastfctl._kernels.distributions.quick_queues import Overflows
from fastfctl._kernels.records import GREEN, MEAN, RED, Array, Floats
from fastfctl._models.queues import Model
from fastfctl._solvers.contour import corrected
from fastfctl._solvers.points import Points
from fastfctl._solvers.solutions.base import LawOf
from fastfctl._util import interruptible

PLACES = {
    LawOf.QUEUE: places.START,
    LawOf.OVERFLOW: places.END,
    LawOf.BACK: places.BACK,
    LawOf.DELAY: places.DELAY,
}

# The points whose overflow laws are held at once: mostly within the cache, and at most 32 MB.
_BLOCK = 512

_NO_AIMS = np.empty((overflow_tails.AIMS, 0))


def has_quick_tails(model: Model) -> bool:
    """Whether `quick_overflows` serves the model. It may still decline single points."""
    return corrected.covers(model) and not (model._variant.bulk or len(model._cycles))


def by_first_way(points: Points, rows: int, ways: Iterable[Callable[[Points], Floats]]) -> Floats:
    """So many rows of numbers, each from the first of these ways that does not leave it NaN."""
    found = np.full((rows, points.size), np.nan)
    left = _by_size(points.columns)
    for way in ways:
        for start in range(0, len(left), _BLOCK):
            interruptible.check_cancelled()
            block = left[start : start + _BLOCK]
            found[:, block] = np.fmax(found[:, block], way(points.take(block)))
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


def quick_overflows(points: Points, depth: float, aims: Floats = _NO_AIMS) -> Overflows:
    """The tails of the overflow at these points, as `overflow_tails.tails_kernel` describes."""
    vectors = -(-points.size // WIDTH)
    tails = np.empty((vectors, MOST_TAILS * WIDTH))
    overflows = Overflows(tails, np.empty((overflow_tails.FACTS, points.size)))
    work = np.empty(overflow_tails.WORK_SHAPE)
    model = points.model
    shared = model._variant.turning, model.arrivals._table, work

    def launch(variant: int) -> float:
        kernel = overflow_tails.tails_kernel(variant)
        return kernel(points.columns, depth, aims, *shared, *overflows)

    corrected.run_variants(launch, points, always_part=True)
    return overflows


def bare_signal(model: Model) -> tuple[int, tuple[Any, ...]]:
    """The variant of one model that has quick tails, and the first arguments of `one_point`."""
    law = model.arrivals
    numbers = law.mean, law._shape, law._single, model._green, model._red, model._stall
    variant = variant_of(corrected.family_of(model) + PART, *numbers[1:])
    return int(variant), (numbers, law._kind, law._table, model._variant.turning)
