"""The mean delay of each model from its mean overflow, by Little's law."""

from typing import Any

import numpy as np

from fastfctl._kernels import formulas
from fastfctl._kernels.formulas import LONE
from fastfctl._kernels.laws.kinds import KINDS
from fastfctl._kernels.records import (
    EXTRA_MEAN,
    GREEN,
    MEAN,
    PANJER,
    RED,
    STALL,
    Count,
    Floats,
)
from fastfctl._models.laws import Law
from fastfctl._models.queues import BulkQueue, Model


def variance(law: Law, columns: Floats) -> Any:
    """Of the law at each point, from its rows of mean, shape and single."""
    return KINDS[law._kind].cumulants(Count(law._kind, *columns[:3], law._table))[0]


def cycle_kinds(model: Model, columns: Floats) -> list[tuple[Any, Any, Any]]:
    """The weight, the green and the true red of each kind of cycle, at each point."""
    if len(model._cycles):
        return [(weight, green, red) for weight, green, red in model._cycles]
    green, long_share, short_red, long_red = formulas.split_slots(np, columns[GREEN], columns[RED])
    return [(1.0 - long_share, green, short_red), (long_share, green + 1.0, long_red)]


def with_arrivals(
    model: Model, columns: Floats, overflow: Any, turning_queue: Any, mean: Any, var: Any, green: Any, kinds: list[Any]
) -> Any:
    """`overflow` is that of the form, without the mean `turning_queue` that stands in every slot of a turning lane.

    `mean` and `var` are those of the model's `arrivals`. All but the columns may carry derivatives.
    """
    if isinstance(model, BulkQueue):
        return overflow / mean
    (red, red_square), stall, extra = _red_moments(kinds), columns[STALL], columns[EXTRA_MEAN]
    if not model._red_replaced:
        return formulas.mean_delay(overflow, mean, var, stall, green, red, red_square) + turning_queue / mean
    waits = extra * sum(weight * (length - 1.0) * (length >= 1.0) for weight, _, length in kinds) / 2.0
    square = variance(model._extra_law, columns[EXTRA_MEAN:]) + extra * extra
    queued = formulas.queued_slots(overflow, mean, var, stall, red, extra, square, waits)
    return (queued + (green + red) * turning_queue) / (mean * green + extra)


def _red_moments(kinds: list[Any]) -> tuple[Any, Any]:
    return sum(weight * red for weight, _, red in kinds), sum(weight * red * red for weight, _, red in kinds)


def mean_delay(model: Model, columns: Floats, overflow: Any, turning_queue: Any) -> Any:
    """As `with_arrivals`. With none it is the delay of a lone vehicle, which outlasts a green G with chance stall^G."""
    law = columns[EXTRA_MEAN:] if isinstance(model, BulkQueue) else columns[MEAN:GREEN]
    kinds, stall, green = cycle_kinds(model, columns), columns[STALL], columns[GREEN]
    singly = (model.arrivals._kind == PANJER) & (abs(law[1]) < LONE) & (law[0] == columns[MEAN] + columns[EXTRA_MEAN])
    lone = columns[MEAN] + columns[EXTRA_MEAN] <= np.where(singly, LONE**2 * np.minimum(green, 1.0), 0.0)
    with np.errstate(all="ignore"):
        delay = with_arrivals(
            model, columns, overflow, turning_queue, law[0], variance(model.arrivals, law), green, kinds
        )
        if not lone.any():
            return delay
        leaves = sum(weight * np.where(slots > 0, -np.expm1(slots * np.log(stall)), 0.0) for weight, slots, _ in kinds)
        if isinstance(model, BulkQueue):
            return np.where(lone, sum(weight * (slots == 0) for weight, slots, _ in kinds) / leaves, delay)
        left = sum(weight * red * stall**slots for weight, slots, red in kinds) / leaves
        red, red_square = _red_moments(kinds)
        alone = formulas.mean_delay(LONE * left, LONE, LONE, stall, green, red, red_square)
        return np.where(lone, np.where(red == 0, 0.0, np.where(leaves == 0, np.inf, alone)), delay)
