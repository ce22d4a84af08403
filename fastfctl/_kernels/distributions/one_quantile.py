"""One quantile of one signal from bare numbers, in a single call from Python.

It is `overflow_tails` and then `quick_quantiles` or `quick_delay`, on a batch of one that the
kernel builds itself, since building it in Python would take longer than the mathematics.
"""

import functools
from collections.abc import Callable

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd.tracing import WIDTH
from fastfctl._kernels.contour.corrected.overflow_tails import MOST_TAILS, WORK_SHAPE, tails_formula
from fastfctl._kernels.contour.corrected.variants import POISSON, parts_of
from fastfctl._kernels.distributions import quick_delay, quick_quantiles
from fastfctl._kernels.distributions.quick_quantiles import Overflows
from fastfctl._kernels.records import COLUMNS, FALSE, ONE, Batch, Floats, Variant


@functools.cache
def quantile_kernel(variant: int, of_delay: bool) -> Callable[..., float]:
    """The kernel ``(numbers, kind, table, turning, share, depth) -> quantile`` of one variant.

    `numbers` are the first rows of `records.Batch.columns`, up to the stall. It gives NaN where the
    tails leave a doubt.
    """
    fill_tails = tails_formula(variant)
    of_queue = quick_quantiles.queue_kernel(parts_of(variant).law == POISSON)
    fill_quantiles = quick_delay.delay_quantiles if of_delay else of_queue

    def one_quantile(
        numbers: tuple[float, ...],
        kind: int,
        table: Floats,
        turning: bool,
        share: float,
        depth: float,
    ) -> float:
        columns = np.empty((COLUMNS, 1))
        for row in range(COLUMNS):
            columns[row, 0] = numbers[row] if row < len(numbers) else 0.0
        overflows = Overflows(np.empty((1, MOST_TAILS * WIDTH)), np.empty((3, 1)))
        work = np.empty(WORK_SHAPE)
        fill_tails(columns, depth, turning, table, work, overflows.tails, overflows.facts)

        rules = Variant(turning, FALSE, FALSE, ONE)
        batch = Batch(columns, kind, table, kind, table, np.empty((0, 3)), rules)
        shares = np.empty(1)
        shares[0] = share
        found = np.empty(1)
        fill_quantiles(batch, overflows, shares, found)
        return found[0]

    return kernel(one_quantile, variant=f"{variant}_{'delay' if of_delay else 'queue'}")
