"""The peak period of many points of any size, and what their empty queues hold up."""

import math

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.always_green import mean_held_up
from fastfctl._kernels.cycle.form import form_at
from fastfctl._kernels.cycle.sizes import MAX_CELLS
from fastfctl._kernels.cycle.slots import lane_at
from fastfctl._kernels.distributions.costs import transient_sizes
from fastfctl._kernels.distributions.period.last_cycle import back_quantile
from fastfctl._kernels.distributions.transient import delay_from_empty, overflow_from_empty
from fastfctl._kernels.laws.pmf import at_least
from fastfctl._kernels.records import Array, Batch, Floats

# Empirical: dropping probabilities this small leaves a mean delay about ten digits.
_FLOOR = 1e-14


@kernel
def period_delays(batch: Batch, cycles: Floats, limit: float, stop: Array) -> int:
    """Replace each number of cycles that is not NaN by the mean delay over them, from empty.

    Returns -1, or before any work the first point that would take more than `limit` operations.
    """
    for point in range(len(cycles)):
        if math.isnan(cycles[point]) or stop[0]:
            continue
        most_cycles = cycles[point] + 1.0
        sizes = transient_sizes(lane_at(batch, point), most_cycles, _FLOOR)
        if not (sizes.cycle_cost * most_cycles <= limit and sizes.longest_queue <= MAX_CELLS):
            return point

    for point in range(len(cycles)):
        if math.isnan(cycles[point]) or stop[0]:
            continue
        cycles[point] = delay_from_empty(lane_at(batch, point), cycles[point], _FLOOR, stop)
    return -1


@kernel
def period_backs(batch: Batch, cycles: Floats, stop: Array) -> None:
    """Replace each number of cycles by the `back_quantile` of the last, from empty.

    The points are within the limits that `period_delays` checks.
    """
    for point in range(len(cycles)):
        if stop[0]:
            return
        before_last = int(math.ceil(cycles[point])) - 1
        queue = overflow_from_empty(lane_at(batch, point), before_last, _FLOOR, stop)
        from_offset = at_least(queue.pmf)
        tails = np.zeros(queue.offset + len(queue.pmf))
        for k in range(len(tails) - 1):
            tails[k] = 1.0 if k < queue.offset else from_offset[k + 1 - queue.offset]
        cycles[point] = back_quantile(batch, point, tails)


@kernel
def means_held_up(batch: Batch, found: Floats) -> None:
    """Fill in the mean of a green slot's arrivals that an empty queue does not let pass."""
    for point in range(len(found)):
        found[point] = mean_held_up(form_at(batch, point), batch.variant)
