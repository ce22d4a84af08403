"""Columns of a table of lane groups that are finite at any load."""

import math

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.always_green import mean_held_up
from fastfctl._kernels.cycle.form import form_at
from fastfctl._kernels.cycle.slots import MAX_CELLS, lane_at, mean_green_and_red
from fastfctl._kernels.distributions.transient import delay_from_empty, transient_sizes
from fastfctl._kernels.records import Array, Batch, Floats

# Probabilities this small leave a mean delay about ten digits.
_FLOOR = 1e-14


@kernel
def period_delays(batch: Batch, cycles: Floats, limit: float, stop: Array) -> int:
    """Replace each number of cycles by the mean delay over them from empty, where it is not NaN.

    Returns the first point that would take more than `limit` operations, before any work, or -1.
    """
    for index in range(len(cycles)):
        if math.isnan(cycles[index]) or stop[0]:
            continue
        lane, count = lane_at(batch, index), cycles[index] + 1.0
        _, longest, cost = transient_sizes(lane, count, _FLOOR)
        if not (cost * count <= limit and longest <= MAX_CELLS):
            return index
    for index in range(len(cycles)):
        if not (math.isnan(cycles[index]) or stop[0]):
            lane = lane_at(batch, index)
            cycles[index] = delay_from_empty(lane, cycles[index], _FLOOR, stop)
    return -1


@kernel
def shares_stopped(batch: Batch, shares: Floats) -> None:
    """Fill in the share of vehicles with any delay in the steady state, which is 1 over capacity.

    Let h be the mean of the arrivals in a slot that an empty queue holds up. Since all that arrive leave, the queue is
    empty in (g - c·μ)/(1 - μ + h) green slots of a cycle, and μ - h vehicles pass in each of them.
    """
    for index in range(len(shares)):
        form = form_at(batch, index)
        (green, red), mean = mean_green_and_red(form.cycles), form.arrivals.mean
        spare = green / (green + red) - mean
        held = mean_held_up(form, batch.variant) if spare > 0.0 else 0.0
        shares[index] = (
            1.0
            if spare <= 0.0
            else 1.0 - spare / (1.0 - mean + held) * (1.0 - held / (mean or 1.0))
        )
