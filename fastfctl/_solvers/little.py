"""The mean delay of a model with independent arrivals from its mean overflow, by Little's law.

The closed forms themselves are in `_kernels.formulas`, which the compiled rules share.
"""

from typing import Any, NamedTuple

import numpy as np

from fastfctl._kernels import formulas
from fastfctl._kernels.formulas import LONE, CycleKind
from fastfctl._kernels.records import EXTRA_MEAN, GREEN, MEAN, PANJER, RED, STALL
from fastfctl._solvers.points import Points


class Traffic(NamedTuple):
    """What the delay depends on besides the queue. Each number may be a `Dual`, for a gradient.

    `mean` and `var` are those of the model's `arrivals`, and `green` is the mean green.
    """

    mean: Any
    var: Any
    green: Any
    kinds: list[CycleKind]


def cycle_kinds(points: Points) -> list[CycleKind]:
    """The kinds of cycle at each point, with the true length of their reds."""
    if len(points.model._cycles):
        return [CycleKind(*row) for row in points.model._cycles]
    return formulas.fixed_cycle_kinds(np, points.columns[GREEN], points.columns[RED])


def mean_delay(points: Points, overflow: Any, always_green: Any) -> Any:
    """The mean delay in slots. Without arrivals it is the delay that a lone vehicle would meet.

    `overflow` is the mean overflow of the form, and `always_green` the mean of that queue.
    """
    model = points.model
    columns = points.columns
    law = model._arrivals_at(columns)
    kinds = cycle_kinds(points)
    with np.errstate(all="ignore"):
        traffic = Traffic(law.mean, model.arrivals._cumulants(law)[0], columns[GREEN], kinds)
        delay = delay_of_traffic(points, traffic, overflow, always_green)

        # The formula divides by the arrivals, and underflows when they are next to none. Vehicles
        # that rare are lone ones, unless they come in batches or with those of another law.
        all_arrivals = columns[MEAN] + columns[EXTRA_MEAN]
        come_singly = (law.kind == PANJER) & (abs(law.shape) < LONE) & (law.mean == all_arrivals)
        rare = LONE**2 * np.minimum(columns[GREEN], 1.0)
        is_lone = all_arrivals <= np.where(come_singly, rare, 0.0)
        if not is_lone.any():
            return delay
        if model._variant.bulk:
            lone = formulas.lone_missed_services(kinds)
        else:
            lone = formulas.lone_vehicle_delay(np, kinds, columns[GREEN], columns[STALL])
        return np.where(is_lone, lone, delay)


def delay_of_traffic(points: Points, traffic: Traffic, overflow: Any, always_green: Any) -> Any:
    """The slots that a cycle's vehicles spend in the queue, over their number, which is not zero.

    The always-green queue stands in every slot, on top of the form's own.
    """
    model = points.model
    mean, var, green, kinds = traffic
    if model._variant.bulk:
        return overflow / mean
    stall = points.columns[STALL]
    red, red_square = formulas.red_moments(kinds)
    if not model._variant.red_replaced:
        of_form = formulas.mean_delay(overflow, mean, var, stall, green, red, red_square)
        return of_form + always_green / mean

    # A red's own arrivals come at uniform times in it, so each waits half its other slots.
    in_red = model._extra_at(points.columns)
    other_slots = sum(kind.weight * (kind.red - 1.0) * (kind.red >= 1.0) for kind in kinds)
    red_arrivals = formulas.RedArrivals(
        mean=in_red.mean,
        square=model._extra_law._cumulants(in_red)[0] + in_red.mean * in_red.mean,
        wait=in_red.mean * other_slots / 2.0,
    )
    queued = formulas.queued_slots(overflow, mean, var, stall, red, red_arrivals)
    return (queued + (green + red) * always_green) / (mean * green + in_red.mean)
