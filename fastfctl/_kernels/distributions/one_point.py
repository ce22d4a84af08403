"""One quantile or tail of one signal from bare numbers, in a single call from Python.

It is `overflow_tails` for one point and then a quick kernel on a batch of one, which the kernel
builds itself, since building it in Python would take longer than the mathematics. `numbers` are the
first rows of `records.Batch.columns`, up to the stall.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd.tracing import WIDTH, traced
from fastfctl._kernels.contour.corrected import overflow_tails
from fastfctl._kernels.contour.corrected.integrand import Numbers
from fastfctl._kernels.contour.corrected.overflow_tails import AIMS, FACTS, WORK_SHAPE
from fastfctl._kernels.contour.corrected.tail_rule import MOST_TAILS
from fastfctl._kernels.contour.corrected.variants import POISSON, parts_of
from fastfctl._kernels.distributions import quick_delay, quick_quantiles, quick_tails
from fastfctl._kernels.distributions.places import DELAY, START
from fastfctl._kernels.distributions.quick_queues import Overflows, start_kernel
from fastfctl._kernels.records import COLUMNS, FALSE, ONE, Batch, Floats, Variant


@kernel
def _batch_of(numbers: tuple[float, ...], kind: int, table: Floats, turning: bool) -> Batch:
    """The batch of one signal."""
    columns = np.empty((COLUMNS, 1))
    for row in range(COLUMNS):
        columns[row, 0] = numbers[row] if row < len(numbers) else 0.0
    variant = Variant(turning, FALSE, FALSE, ONE)
    return Batch(columns, kind, table, kind, table, np.empty((0, 3)), variant)


@functools.cache
def _overflow_kernel(variant: int) -> Callable[..., Overflows]:
    """The kernel ``(numbers, table, turning, depth, aims) -> overflows`` of one variant."""

    @traced()
    def formula(numbers: Any, depth: Any, aims: Any, shared: Any, overflows: Any) -> None:
        aim = overflow_tails.aim_of(depth, aims, lambda row: row[0], 1)
        point = Numbers(*numbers)
        tails = overflows.tails[0]
        facts = overflow_tails.facts_of(variant, point, point.mean > 0.0, aim, shared, tails)
        for row, fact in enumerate(facts):
            overflows.facts[row][0] = fact

    def one_overflow(
        numbers: tuple[float, ...], table: Floats, turning: bool, depth: float, aims: Floats
    ) -> Overflows:
        overflows = Overflows(np.empty((1, MOST_TAILS * WIDTH)), np.empty((FACTS, 1)))
        formula(numbers, depth, aims, (turning, table, np.empty(WORK_SHAPE)), overflows)
        return overflows

    return kernel(one_overflow, variant=str(variant))


@functools.cache
def quantile_kernel(variant: int, place: int) -> Callable[..., float]:
    """The kernel ``(numbers, kind, table, turning, share, depth) -> quantile`` of one variant.

    It gives NaN where the tails leave a doubt.
    """
    overflow_of = _overflow_kernel(variant)
    fill: Callable[..., None] = quick_delay.delay_quantiles
    if place == START:
        fill = quick_quantiles.queue_kernel(start_kernel(parts_of(variant).law == POISSON))
    elif place != DELAY:
        fill = quick_quantiles.queue_kernel()
    # A literal would make Numba compile the callees anew.
    place_number: Any = np.int64(place)

    def one_quantile(
        numbers: tuple[float, ...],
        kind: int,
        table: Floats,
        turning: bool,
        share: float,
        depth: float,
    ) -> float:
        overflows = overflow_of(numbers, table, turning, depth, np.empty((AIMS, 0)))
        shares = np.empty(1)
        shares[0] = share
        found = np.empty(1)
        fill(_batch_of(numbers, kind, table, turning), overflows, place_number, shares, found)
        return found[0]

    return kernel(one_quantile, variant=f"{variant}_{place}")


@functools.cache
def tail_kernel(variant: int, of_delay: bool) -> Callable[..., tuple[float, float]]:
    """The kernel ``(numbers, kind, table, turning, place, limit, depth) -> (tail, error)``."""
    overflow_of = _overflow_kernel(variant)
    aim_at_tails = quick_tails.aim_at_tails
    fill = quick_tails.delay_tails_past if of_delay else quick_tails.queue_tails_past

    def one_tail(
        numbers: tuple[float, ...],
        kind: int,
        table: Floats,
        turning: bool,
        place: int,
        limit: float,
        depth: float,
    ) -> tuple[float, float]:
        batch = _batch_of(numbers, kind, table, turning)
        limits = np.empty(1)
        limits[0] = limit
        aims = np.empty((AIMS, 1))
        aim_at_tails(batch.columns, place, limits, aims)
        found = np.empty((2, 1))
        fill(batch, overflow_of(numbers, table, turning, depth, aims), place, limits, found)
        return found[0, 0], found[1, 0]

    return kernel(one_tail, variant=f"{variant}_{'delay' if of_delay else 'queue'}")
