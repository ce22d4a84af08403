"""The columns of a table of lane groups that are finite at any load."""

import math

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.always_green import mean_held_up
from fastfctl._kernels.cycle.form import form_at, mean_green_and_red
from fastfctl._kernels.cycle.sizes import MAX_CELLS
from fastfctl._kernels.cycle.slots import lane_at
from fastfctl._kernels.distributions.costs import transient_sizes
from fastfctl._kernels.distributions.transient import delay_from_empty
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
def shares_stopped(batch: Batch, shares: Floats) -> None:
    """Fill in the share of vehicles with any delay in the steady state, which is 1 over capacity.

    Let g be the green, c the cycle, μ the mean arrivals in a slot, and h the mean of those that an
    empty queue holds up. Since all that arrive leave, the queue is empty in (g - c·μ)/(1 - μ + h)
    green slots of a cycle, and μ - h vehicles pass in each of them. The model has no stalls.
    """
    for point in range(len(shares)):
        form = form_at(batch, point)
        green, red = mean_green_and_red(form.cycles)
        mean = form.arrivals.mean
        spare = green / (green + red) - mean
        if spare <= 0.0:
            shares[point] = 1.0
            continue
        held = mean_held_up(form, batch.variant)
        share_of_slots_empty = spare / (1.0 - mean + held)
        share_passing = 1.0 - held / mean if mean > 0.0 else 1.0
        shares[point] = 1.0 - share_of_slots_empty * share_passing
