"""The tails of the queue at the start and the end of green and at its back, from the overflow's.

The overflow's are those of `contour.corrected.overflow_tails`, for a fixed cycle with a red of at
least a slot. Every step adds positive terms, so their errors pass on just as they themselves do.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd.tracing import WIDTH
from fastfctl._kernels.contour.corrected.overflow_tails import DECAY, SIZE
from fastfctl._kernels.cycle.form import split_slots
from fastfctl._kernels.cycle.tail_rows import STRIDE, add_arrivals, mix_in_arrivals
from fastfctl._kernels.distributions.places import BACK, START
from fastfctl._kernels.distributions.quick_back import to_back_of_queue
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


class Tails(NamedTuple):
    """P(X > k) for k = 0, 1, ...: the `head`, and then each e^-decay times the one before."""

    head: Floats
    decay: float


class Signal(NamedTuple):
    """One point of a batch: the law of a slot's arrivals, and the timing."""

    arrivals: Count
    green: float
    red: float


class Wanted(NamedTuple):
    """The tails that are read: those for k under `reach`, up to the first that is under `level`.

    The probabilities of the arrivals may be dropped below `floor`.
    """

    reach: float
    level: float
    floor: float


@kernel
def arrivals_at(batch: Batch, point: int) -> Count:
    """The law of a slot's arrivals at one point."""
    columns = batch.columns
    mean = columns[MEAN, point]
    return Count(batch.kind, mean, columns[SHAPE, point], columns[SINGLE, point], batch.table)


@kernel
def signal_at(batch: Batch, point: int) -> Signal:
    """The signal of one point."""
    return Signal(arrivals_at(batch, point), batch.columns[GREEN, point], batch.columns[RED, point])


@kernel
def overflow_at(overflows: Overflows, point: int) -> Tails:
    """The tails of one point's overflow."""
    size = int(overflows.facts[SIZE, point])
    head = np.empty(max(size, 1))
    head[0] = 0.0
    for k in range(size):
        head[k] = max(overflows.tails[point // WIDTH, k * WIDTH + point % WIDTH], 0.0)
    return Tails(head, overflows.facts[DECAY, point])


@kernel
def write_tails(tails: Tails, row: Floats) -> None:
    """Fill a row of any length with the first tails."""
    size = min(len(tails.head), len(row))
    for k in range(size):
        row[k] = tails.head[k]
    ratio = math.exp(-tails.decay)
    tail = tails.head[-1]
    for k in range(size, len(row)):
        tail *= ratio
        row[k] = tail


@kernel
def _poisson_pmf(law: Count, slots: float, floor: float) -> Floats:
    """`pmf_of` for Poisson arrivals, which compiles no other kind of law."""
    return panjer.one_factor_pmf(slots * law.mean, 0.0, floor)


@functools.cache
def start_kernel(is_poisson: bool) -> Callable[[int, Tails, Signal, Wanted], Tails]:
    """`queue_tails` for the start of green alone. `is_poisson` saves seconds of a first run."""
    red_pmf = _poisson_pmf if is_poisson else pmf_of

    def start_tails(place: int, overflow: Tails, signal: Signal, wanted: Wanted) -> Tails:
        reach, _, floor = wanted
        _, long_share, short_red, long_red = split_slots(signal.green, signal.red)
        in_red = red_pmf(signal.arrivals, short_red, floor)

        # Past this width the sum is geometric like the overflow.
        width = int(min(reach, len(overflow.head) + len(in_red)))
        source = len(in_red) + STRIDE
        target = source + width + STRIDE
        buffer = np.empty(target + width + STRIDE)
        write_tails(overflow, buffer[source:target])
        add_arrivals(buffer, (source, target, width), in_red)
        if long_share > 0.0:
            in_red = red_pmf(signal.arrivals, long_red, floor)[: source - STRIDE]
            mix_in_arrivals(buffer, (source, target, width), in_red, long_share)
        return Tails(buffer[target : target + width], overflow.decay)

    return kernel(start_tails, variant="poisson" if is_poisson else "any")


_start_tails = start_kernel(False)


@kernel
def queue_tails(place: int, overflow: Tails, signal: Signal, wanted: Wanted) -> Tails:
    """The wanted tails of the queue at a place. The back needs a signal without stalls."""
    if place == START:
        return _start_tails(place, overflow, signal, wanted)
    if place != BACK:
        return overflow
    # The back is geometric past the overflow's head plus all that a cycle can bring.
    reach, level, floor = wanted
    width = reach
    if reach > len(overflow.head) + signal.green + 2.0:
        in_cycle = pmf_of(signal.arrivals, signal.green + signal.red, floor)
        width = min(reach, float(len(overflow.head) + len(in_cycle)))
    head = np.empty(int(width))
    write_tails(overflow, head)
    slot_floor = floor / (signal.green + 2.0)
    to_back_of_queue(head, signal.arrivals, signal.green, signal.red, slot_floor, level)
    return Tails(head, overflow.decay)
