"""Quantiles from overflow tails that have a modest absolute error and a bound on it.

A quantile is given only where that bound leaves no doubt about it. Every other point is left NaN,
for more digits or for the whole laws of `quantiles`. The tails are those of
`contour.corrected.overflow_tails`, for a fixed cycle with a red of at least a slot.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd.tracing import WIDTH
from fastfctl._kernels.contour.corrected.overflow_tails import DECAY, SIZE, TAIL_ERROR
from fastfctl._kernels.cycle.form import split_slots
from fastfctl._kernels.cycle.tail_rows import STRIDE, add_arrivals, mix_in_arrivals
from fastfctl._kernels.laws import panjer
from fastfctl._kernels.laws.counts import pmf_of
from fastfctl._kernels.records import GREEN, MEAN, RED, SHAPE, SINGLE, Batch, Count, Floats

# Probabilities are dropped below this share of the tails' error. A law that is dispersed enough to
# lose a hundred times that behind the cut is past the limits of the tails' own kernel.
FLOOR_SHARE = 1e-3


class Overflows(NamedTuple):
    """The arrays that `overflow_tails.tails_kernel` has filled."""

    tails: Floats
    facts: Floats


@kernel
def arrivals_at(batch: Batch, point: int) -> Count:
    """The law of a slot's arrivals at one point."""
    columns = batch.columns
    mean = columns[MEAN, point]
    return Count(batch.kind, mean, columns[SHAPE, point], columns[SINGLE, point], batch.table)


@kernel
def write_overflow(overflows: Overflows, point: int, row: Floats) -> None:
    """Fill a row with one point's overflow tails, which go on geometrically past their size."""
    size = int(overflows.facts[SIZE, point])
    tail = 0.0
    for k in range(size):
        tail = max(overflows.tails[point // WIDTH, k * WIDTH + point % WIDTH], 0.0)
        row[k] = tail
    ratio = math.exp(-overflows.facts[DECAY, point])
    for k in range(size, len(row)):
        tail *= ratio
        row[k] = tail


@kernel
def _poisson_pmf(law: Count, slots: float, floor: float) -> Floats:
    """`pmf_of` for Poisson arrivals, which compiles no other kind of law."""
    return panjer.one_factor_pmf(slots * law.mean, 0.0, floor)


@functools.cache
def queue_kernel(is_poisson: bool) -> Callable[[Batch, Overflows, Floats, Floats], None]:
    """The kernel that fills in quantiles of the queue at the start of green.

    That queue is the overflow plus a red's arrivals. `is_poisson` saves seconds of a first run.
    """
    red_pmf = _poisson_pmf if is_poisson else pmf_of

    def queue_quantiles(batch: Batch, overflows: Overflows, shares: Floats, found: Floats) -> None:
        buffer = np.empty(1024)
        for point in range(len(shares)):
            error = overflows.facts[TAIL_ERROR, point]
            allowed = 1.0 - shares[point]
            found[point] = math.nan
            if not error < allowed < 1.0 - error:
                continue
            law = arrivals_at(batch, point)
            _, long_share, short_red, long_red = split_slots(
                batch.columns[GREEN, point], batch.columns[RED, point]
            )
            in_red = red_pmf(law, short_red, FLOOR_SHARE * error)

            # Past this width the sum is geometric like the overflow.
            width = (int(overflows.facts[SIZE, point]) + len(in_red) + STRIDE) // STRIDE * STRIDE
            source = len(in_red) + STRIDE
            target = source + width
            if len(buffer) < target + width:
                buffer = np.empty(2 * (target + width))
            write_overflow(overflows, point, buffer[source:target])
            add_arrivals(buffer, (source, target, width), in_red)
            if long_share > 0.0:
                in_red = red_pmf(law, long_red, FLOOR_SHARE * error)
                mix_in_arrivals(buffer, (source, target, width), in_red, long_share)

            k = 0
            while k < width and buffer[target + k] > allowed:
                k += 1
            quantile = float(k)
            before = buffer[target + k - 1] if k > 0 else 1.0
            if k < width:
                tail = buffer[target + k]
            else:
                decay = overflows.facts[DECAY, point]
                beyond = np.floor(math.log(before / allowed) / decay)
                quantile += beyond
                before *= math.exp(-beyond * decay)
                tail = before * math.exp(-decay)
            if tail + 2.0 * error < allowed < before - 2.0 * error:
                found[point] = quantile

    return kernel(queue_quantiles, variant="poisson" if is_poisson else "any")
