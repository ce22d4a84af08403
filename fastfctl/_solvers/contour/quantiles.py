"""Quantiles of many points in compiled code, from the contour method's overflow laws."""

import math
from collections.abc import Sequence

import numpy as np

from fastfctl._kernels.distributions import quantiles as kernels
from fastfctl._kernels.records import LAW_RTOL, Array, Floats
from fastfctl._solvers.points import Points
from fastfctl._solvers.solutions.base import LawOf
from fastfctl._util import interruptible

# The two are compiled apart, so that a program pays only for the one that it calls.
_KERNELS = {LawOf.QUEUE: kernels.queue_quantiles, LawOf.DELAY: kernels.delay_quantiles}

# Points whose overflow laws are held at once: at most 32 MB, and mostly within the cache.
_BLOCK = 512


def quantiles(points: Points, laws: Sequence[LawOf]) -> Floats:
    """A row of quantiles for each law, with NaN where the kernels leave a point to the caller."""
    found = np.empty((len(laws), points.size))

    def fill(stop: Array) -> None:
        for start in range(0, points.size, _BLOCK):
            interruptible.check_cancelled()
            places = np.arange(start, min(start + _BLOCK, points.size))
            block = points.take(places)
            batch = block.batch()
            shares = block.arguments
            overflows = kernels.overflow_laws(batch, shares.max(axis=0), LAW_RTOL, stop)
            for law, row in zip(laws, shares, strict=True):
                _KERNELS[law](batch, overflows, row, stop)
            found[:, places] = shares

    is_quick = points.size == 1 and points.model._has_smooth_laws()
    interruptible.run(fill, 0.0 if is_quick else math.inf)
    return found
