"""Quantiles of the queue, from tails that have a modest absolute error and a bound on it.

A quantile is given only where that bound leaves no doubt about it. Every other point is left NaN,
for more digits or for the whole laws of `quantiles`.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.contour.corrected.overflow_tails import TAIL_ERROR
from fastfctl._kernels.distributions.places import BACK
from fastfctl._kernels.distributions.quick_queues import (
    FLOOR_SHARE,
    Overflows,
    Tails,
    Wanted,
    overflow_at,
    queue_tails,
    signal_at,
)
from fastfctl._kernels.records import STALL, Batch, Floats


@kernel
def _quantile(tails: Tails, allowed: float, error: float) -> float:
    """The least k whose tail is at most `allowed`, or NaN if `error` leaves a doubt about it."""
    head = tails.head
    k = 0
    while k < len(head) and head[k] > allowed:
        k += 1
    quantile = float(k)
    before = head[k - 1] if k > 0 else 1.0
    if k < len(head):
        tail = head[k]
    else:
        beyond = np.floor(math.log(before / allowed) / tails.decay)
        quantile += beyond
        before *= math.exp(-beyond * tails.decay)
        tail = before * math.exp(-tails.decay)
    return quantile if tail + error < allowed < before - error else math.nan


@functools.cache
def queue_kernel(
    tails_at: Callable[..., Tails] = queue_tails,
) -> Callable[[Batch, Overflows, int, Floats, Floats], None]:
    """The kernel that fills in quantiles of the queue at a place.

    `tails_at` may be a version of `queue_tails` that serves less, and so compiles sooner.
    """

    def queue_quantiles(
        batch: Batch, overflows: Overflows, place: int, shares: Floats, found: Floats
    ) -> None:
        for point in range(len(shares)):
            error = overflows.facts[TAIL_ERROR, point]
            allowed = 1.0 - shares[point]
            found[point] = math.nan
            if not error < allowed < 1.0 - error:
                continue
            overflow = overflow_at(overflows, point)
            signal = signal_at(batch, point)
            reach = math.inf
            if place == BACK:
                if batch.columns[STALL, point] != 0.0:
                    continue
                # The back is at most the longest green plus the overflow that follows it.
                for k in range(len(overflow.head) - 1, -1, -1):
                    if overflow.head[k] < allowed - 4.0 * error:
                        reach = k + np.ceil(signal.green) + 1.0
            tails = tails_at(place, overflow, signal, Wanted(reach, allowed, FLOOR_SHARE * error))
            found[point] = _quantile(tails, allowed, 2.0 * error)

    return kernel(queue_quantiles, variant=tails_at.__name__)
