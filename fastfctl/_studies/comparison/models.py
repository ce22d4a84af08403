"""Seeded random sets of models to compare the methods on."""

from typing import NamedTuple

import numpy as np

from fastfctl._kernels.records import Array
from fastfctl._models.laws import Binomial, Poisson
from fastfctl._models.queues import FCTL, BulkQueue, Model


class BulkStudy(NamedTuple):
    """The parameters of some bulk-service queues with binomial arrivals."""

    means: Array
    trials: Array
    capacities: Array


def bulk_study(count: int, seed: int) -> BulkStudy:
    """Random parameters in the ranges of Section 3.5 of Oblakova et al. (2019)."""
    rng = np.random.default_rng(seed)
    capacities = rng.integers(2, 31, count)
    loads = rng.uniform(0, 0.99, count)
    trials = rng.integers(capacities + 1, 71)
    return BulkStudy(loads * capacities, trials, capacities)


def _bulk(count: int, seed: int) -> list[Model]:
    """The queues of `bulk_study`."""
    points = zip(*bulk_study(count, seed), strict=True)
    return [BulkQueue(Binomial(mean, trials), capacity) for mean, trials, capacity in points]


def _poisson_signals(loads: Array, greens: Array, reds: Array) -> list[Model]:
    """Signals with Poisson arrivals at these loads."""
    means = loads * greens / (greens + reds)
    points = zip(means, greens, reds, strict=True)
    return [FCTL(Poisson(mean), green, red) for mean, green, red in points]


def _signals(count: int, seed: int) -> list[Model]:
    """Signals of the sizes met in practice: at 2 s a slot, greens and reds up to two minutes."""
    rng = np.random.default_rng(seed)
    greens = rng.integers(5, 61, count)
    reds = rng.integers(10, 61, count)
    loads = rng.uniform(0.3, 0.99, count)
    return _poisson_signals(loads, greens, reds)


def _greens(count: int, seed: int) -> list[Model]:
    """Signals with greens from 2 to 2,000 slots, uniform on a logarithmic scale."""
    rng = np.random.default_rng(seed)
    greens = np.rint(2 * 1000 ** rng.random(count))
    # Capacity lies up to about three standard deviations above the mean arrivals, so that signals
    # of every size overflow alike.
    margins = rng.uniform(0.1, 3, count)
    loads = 1 / (1 + margins / np.sqrt(greens))
    reds = np.rint(greens * rng.uniform(0.5, 2, count))
    return _poisson_signals(loads, greens, reds)


FAMILIES = {"signals": _signals, "bulk": _bulk, "greens": _greens}
