"""The directions in which differences move a model, and how far it is smooth in each.

A measure has kinks where the model changes its make-up: at a whole green, at a whole cycle, and
where `fit` takes one more trial. Differences must stay between them. The directions here each cross
one family of kinks only, so that two kinks that lie close together leave them room all the same.

At a kink there is no room below, so a derivative is that from the right.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastfctl._kernels import formulas
from fastfctl._kernels.laws.fitting import least_variance
from fastfctl._kernels.records import EPSILON, Floats
from fastfctl._models.laws import CompoundPoisson, Law, fit
from fastfctl._models.queues import Model

# Where 1 - var/mean is under this, the kinks of `fit` are its square apart, and too close for any
# difference between them. The trend across them is off by about 1 - var/mean itself, and no worse.
_DENSE_KINKS = 1e-4

# Up to this 1 - var/mean, that trend is the derivative to well within the tolerance.
_AS_POISSON = 1e-9

# What a variance that a user has worked out may be off by, as a share of the mean.
_VARIANCE_ROUNDING = 8 * EPSILON


class Line(NamedTuple):
    """A direction through some points. Each number may be an array, with an entry for each point.

    Attributes
    ----------
    moved
        Takes a model and offsets that broadcast with it, and returns the model moved by them.
    below, above
        The distances to the nearest kink or bound.
    scale
        A distance over which a measure can change by its own size, apart from nearing load 1.
    is_rough
        Whether the line runs over kinks that matter.
    """

    moved: Callable[[Model, Floats], Model]
    below: Any
    above: Any
    scale: Any
    is_rough: Any = False


def by_stall(model: Model) -> Line:
    """The probability of a stall."""

    def moved(model: Model, offsets: Floats) -> Model:
        return model.replace(stall=model._stall + offsets)

    return Line(moved, model._stall, 1.0 - model._stall, 1.0)


# The arrivals


def by_thinning(model: Model) -> Line:
    """The mean, by keeping each arrival with some probability, or by undoing that.

    Every law is smooth in this direction. It moves the mean alone of the arguments of a law, but
    for a law that is given by its variance.
    """
    law = model.arrivals
    with np.errstate(all="ignore"):
        shape_by_mean = law._shape_by_mean()
        if law._holds_var:
            shape_by_mean = np.where(law.mean > 0, np.divide(law._shape, law.mean), 0.0)
        # At this mean the shape is 1 or -1. A binomial law's trials are then certain.
        at_unit_shape = np.divide(1.0, abs(shape_by_mean))
    above = np.where(shape_by_mean > 0, at_unit_shape - law.mean, math.inf)
    if isinstance(law, CompoundPoisson) and len(law.batch) == 1:
        # Batches that are all empty bring nothing at any rate.
        above = np.zeros_like(above)

    def moved(model: Model, offsets: Floats) -> Model:
        return model.replace(arrivals=_thinned(model.arrivals, model.arrivals.mean + offsets))

    return Line(moved, law.mean, above, np.maximum(law.mean, np.minimum(at_unit_shape, 1.0)))


def _thinned(law: Any, mean: Floats) -> Law:
    """The law thinned to this mean, which may be the larger one."""
    arguments = law._given()
    with np.errstate(all="ignore"):
        if isinstance(law, CompoundPoisson):
            # Its derivative by the mean is that by the rate, with the batches as they are.
            return CompoundPoisson(mean / (law.batch @ np.arange(len(law.batch))), law.batch)
        if law._holds_var:
            shape = np.where(law.mean > 0, (1.0 - np.divide(law.var, law.mean)) / law.mean, 0.0)
            arguments["var"] = np.maximum(mean * (1.0 - shape * mean), least_variance(np, mean))
    return type(law)(**(arguments | {"mean": mean}))


def by_variance(model: Model) -> Line:
    """The variance of `fit`, whose laws are all those of Panjer's family, at a fixed mean.

    Below Poisson's variance it has a kink at each binomial law, where mean²/(mean - var) is whole.
    """
    mean = np.asarray(model.arrivals.mean)
    var = np.asarray(model.arrivals.var)
    with np.errstate(all="ignore"):
        shortfall = 1.0 - var / mean
        trials = np.maximum(np.floor(mean / (shortfall - _VARIANCE_ROUNDING)), 1.0)
    has_kinks = shortfall >= _DENSE_KINKS
    lowest = np.maximum(mean * (1.0 - mean / trials), least_variance(np, mean))
    lowest = np.where(has_kinks, lowest, mean)
    highest = np.where(has_kinks, mean * (1.0 - mean / (trials + 1.0)), math.inf)
    below = np.where(var - lowest > _VARIANCE_ROUNDING * mean, var - lowest, 0.0)

    def moved(model: Model, offsets: Floats) -> Model:
        return model.replace(arrivals=fit(model.arrivals.mean, model.arrivals.var + offsets))

    # A law of one sure value has a variance of 0, and a law without arrivals can have no other.
    scale = np.where(mean > 0, np.maximum(mean, var), 0.0)
    return Line(moved, below, highest - var, scale, ~has_kinks & (shortfall > _AS_POISSON))


# The timing. `delay` is the slots of a delay's tail, or None for any other measure.


def by_red(model: Model, delay: Floats | None) -> Line:
    """The red, at a fixed green."""
    below, above = _room_of_cycle(model, delay)

    def moved(model: Model, offsets: Floats) -> Model:
        return model.replace(red=model._red + offsets)

    return Line(moved, np.minimum(below, model._red), above, np.maximum(model._red, 1.0))


def keeps_cycle(model: Model) -> Any:
    """Where `by_green` takes the green from the red: wherever half a slot can change colour."""
    return formulas.split_slots(np, model._green, model._red).long_share + model._red >= 0.5


def by_green(model: Model, delay: Floats | None) -> Line:
    """The green: at a fixed cycle where `keeps_cycle`, and else at a fixed red."""
    long_share = formulas.split_slots(np, model._green, model._red).long_share
    cycle_below, cycle_above = _room_of_cycle(model, delay)
    is_kept = keeps_cycle(model)
    below = np.minimum(long_share, np.where(is_kept, math.inf, cycle_below))
    above = np.minimum(1.0 - long_share, np.where(is_kept, model._red, cycle_above))

    def moved(model: Model, offsets: Floats) -> Model:
        red = model._red - offsets * keeps_cycle(model)
        return model.replace(green=model._green + offsets, red=red)

    return Line(moved, below, above, np.maximum(model._green, 1.0))


def _room_of_cycle(model: Model, delay: Floats | None) -> tuple[Floats, Floats]:
    """The distances from the cycle down and up to the nearest kinks.

    A delay's law splits each real delay between two whole ones. So its tail also has a kink where n
    cycles are whole, for each number n of reds that a vehicle with that delay may have waited.
    """
    cycle = model._green + model._red
    counts: list[Any] = [1.0]
    if delay is not None:
        cycles_waited = np.floor(np.where(np.isfinite(delay), delay, 0.0) / cycle)
        counts += [np.maximum(cycles_waited + more, 1.0) for more in (-1, 0, 1, 2)]
    below: Any = math.inf
    above: Any = math.inf
    for count in counts:
        part = (count * cycle) % 1.0
        is_whole = np.minimum(part, 1.0 - part) <= formulas.ROUNDING * count * cycle
        part = np.where(is_whole, 0.0, part)
        below = np.minimum(below, part / count)
        above = np.minimum(above, (1.0 - part) / count)
    return below, above
