"""The residual delay D^R of van Leeuwaarden (2006), Section 3.2, for independent arrivals.

A delayed vehicle arrives at a uniform time in its slot, and so waits for half of it. One that
passes has no residual. So E D^R is half the share of the vehicles that are delayed, which follows
from the balance of a cycle alone.

A part slot needs no rule of its own: with half a slot added, the (R - 1)/2 that the mean delay
counts for a red of R slots becomes the true R/2.
"""

from typing import Any

import numpy as np

from fastfctl._kernels.compiler.dual import Dual
from fastfctl._kernels.cycle.held_batch import held_means
from fastfctl._kernels.records import EXTRA_MEAN, GREEN, MEAN, RED, STALL, Floats
from fastfctl._models.queues import PLAIN, Model
from fastfctl._solvers import little
from fastfctl._solvers.points import Points


def is_plain(model: Model) -> bool:
    """Whether the residual is that of `of_plain_model`."""
    return model._has_form and (model._variant == PLAIN or model._variant.bulk)


def of_plain_model(model: Model, columns: Any) -> Any:
    """E D^R where all pass an empty queue, and all slots are alike. Columns may be `Dual`.

    Without stalls it is r/(2c·(1 - μ)). Every customer of a bulk queue waits for its period's end.
    """
    if model._variant.bulk:
        return 0.5
    leaving = 1.0 - columns[STALL]
    red_share = columns[RED] / (columns[GREEN] + columns[RED])
    return 0.5 * red_share * leaving / (leaving - columns[MEAN])


def mean_residual(points: Points) -> Floats:
    """E D^R at stable points. Without arrivals it is that of a lone vehicle."""
    model = points.model
    columns = points.columns
    with np.errstate(all="ignore"):
        residual = of_plain_model(model, columns) if is_plain(model) else _of_variant(points)
        # Without arrivals and with a stall of 1 that is 0/0. Only a lone vehicle in a red waits.
        lone = 0.5 * columns[RED] / (columns[GREEN] + columns[RED])
    is_lone = (columns[MEAN] + columns[EXTRA_MEAN] == 0.0) & (not model._variant.bulk)
    return np.where(is_lone, lone, residual)


def _of_variant(points: Points) -> Floats:
    """E D^R of a turning lane, or with `red_arrivals`, where anything arrives.

    A busy green slot lowers the queue by its slack on average, and an idle one raises it by those
    who are held up. Over a green that undoes the red, which gives the mean number of busy slots.
    """
    model = points.model
    mean, green, red = points.columns[[MEAN, GREEN, RED]]
    in_red = points.columns[EXTRA_MEAN] if model._variant.red_replaced else mean * red
    held = np.zeros(points.size)
    if model._variant.queue_can_reform:
        held_means(points.batch(), held)
    slack = 1.0 - points.columns[STALL] - mean
    busy = (in_red + green * held) / (slack + held)
    delayed_in_green = busy * mean + (green - busy) * held

    # A red's own arrivals have only that red to arrive in, which may be shorter than a slot.
    slot_in_red = 1.0
    if model._variant.red_replaced:
        kinds = little.cycle_kinds(points)
        slot_in_red = sum(kind.weight * np.minimum(kind.red, 1.0) for kind in kinds)
    return 0.5 * (in_red * slot_in_red + delayed_in_green) / (in_red + green * mean)


def with_slopes(points: Points) -> Floats:
    """The rows E D^R and its derivatives by the mean, the green and the red, for a plain model."""
    rows = np.zeros((4, points.size))
    rows[0] = mean_residual(points)
    if points.model._variant.bulk:
        return rows
    columns = list(points.columns)
    columns[MEAN] = Dual(columns[MEAN], 1.0, None, None)
    columns[GREEN] = Dual(columns[GREEN], None, 1.0, None)
    columns[RED] = Dual(columns[RED], None, None, 1.0)
    with np.errstate(all="ignore"):
        rows[1:] = of_plain_model(points.model, columns).slopes
    return rows
