"""The mean delay of each model from its mean overflow, by Little's law."""

from typing import Any

import numpy as np

from fastfctl._kernels import formulas
from fastfctl._kernels.types import (
    COMPOUND,
    EXTRA_MEAN,
    GREEN,
    MEAN,
    PANJER,
    RED,
    SHAPE,
    STALL,
    Floats,
)
from fastfctl._laws import Law
from fastfctl._models import BulkQueue, Model

# A rate at which vehicles never meet, and far from underflow.
_LONE = 1e-100


def variance(law: Law, columns: Floats) -> Any:
    """Of the law at each point, from its rows of mean, shape and single."""
    if law._kind == PANJER:
        return formulas.panjer_variance(*columns)
    counts = np.arange(len(law._table))
    return columns[0] * (law._table @ counts**2) / ((law._table @ counts) or 1.0) if law._kind == COMPOUND else law.var


def cycle_kinds(model: Model, columns: Floats) -> list[tuple[Any, Any, Any]]:
    """The weight, the green and the true red of each kind of cycle, at each point."""
    if len(model._cycles):
        return [(weight, green, red) for weight, green, red in model._cycles]
    green, long_share, short_red, long_red = formulas.split_slots(np, columns[GREEN], columns[RED])
    return [(1.0 - long_share, green, short_red), (long_share, green + 1.0, long_red)]


def mean_delay(model: Model, columns: Floats, overflow: Any, turning_queue: Any) -> Any:
    """`overflow` is that of the form, without the mean `turning_queue` that stands in every slot of a turning lane.

    With no arrivals it is the delay of a lone vehicle, which outlasts a green G with chance stall^G.
    """
    mean, stall, extra = columns[MEAN], columns[STALL], columns[EXTRA_MEAN]
    kinds = cycle_kinds(model, columns)
    lone = (mean + extra < _LONE**2) & ((mean + extra == 0) | (model._slot_law._kind == PANJER) & (extra == 0))
    lone &= (mean == 0) | (abs(columns[SHAPE]) < _LONE)
    with np.errstate(all="ignore"):
        outlasts = sum(weight * stall**green for weight, green, _ in kinds) if lone.any() else 0.0
        if isinstance(model, BulkQueue):
            return np.where(lone, outlasts / (1.0 - outlasts), overflow / extra)
        green = columns[GREEN]
        red, red_square = (sum(weight * length**power for weight, _, length in kinds) for power in (1, 2))
        var = variance(model._slot_law, columns[MEAN:GREEN])
        if model._red_replaced:
            waits = extra * sum(weight * np.maximum(length - 1.0, 0.0) for weight, _, length in kinds) / 2.0
            square = variance(model._extra_law, columns[EXTRA_MEAN:]) + extra * extra
            queued = formulas.queued_slots(overflow, mean, var, stall, red, extra, square, waits)
            delay = (queued + (green + red) * turning_queue) / (mean * green + extra)
        else:
            delay = formulas.mean_delay(overflow, mean, var, stall, green, red, red_square) + turning_queue / mean
        if not lone.any():
            return delay
        left = sum(weight * length * stall**slots for weight, slots, length in kinds) / (1.0 - outlasts)
        alone = formulas.mean_delay(_LONE * left, _LONE, _LONE, stall, green, red, red_square)
        return np.where(lone, np.where(red == 0, 0.0, np.where(outlasts == 1, np.inf, alone)), delay)
