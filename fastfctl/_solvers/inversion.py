"""Probabilities from a generating function, by the trapezoid rule of Abate and Whitt."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._kernels.records import Array, Floats
from fastfctl._util.validate import Real, real, require, scalar, whole, whole_values

__all__ = ["invert_pgf"]

MAX_NODES = 2**25


def half_circle(nodes: int, aliasing: float) -> Array:
    """ln z at the upper half of `nodes` even steps round the circle on which |z|^nodes = e^(-aliasing)."""
    return (2j * math.pi * np.arange(nodes // 2 + 1) - aliasing) / nodes


def coefficients(values: Array, aliasing: float, count: int) -> Floats:
    """The first Taylor coefficients of a real function with these values on `half_circle`."""
    nodes = 2 * (len(values) - 1)
    return np.fft.irfft(values.conj(), nodes)[:count] * np.exp(aliasing / nodes * np.arange(count))


def invert_pgf(
    pgf: Callable[[Array], Any], k: ArrayLike, *, digits: float = 14, oversampling: int = 4
) -> Real:
    """P(X = k) from any probability generating function: Algorithm 6 of Boon et al. (2016).

    The rule takes 2·`oversampling`·n points on a circle, where n is the largest `k`, and serves every `k` by one FFT.
    Its error is absolute: at most 10^-digits from the probabilities further on, and about
    10^(digits/(2·oversampling) - 16) from rounding. The paper has `digits=10, oversampling=1`.

    Parameters
    ----------
    pgf : callable
        E z^X for an array of complex z inside the unit disk.
    k : int or array of int

    Examples
    --------
    >>> invert_pgf(lambda z: 1 / (2 - z), [0, 1, 2]).round(12)
    array([0.5  , 0.25 , 0.125])
    """
    if not callable(pgf):
        raise TypeError(f"pgf must be a function of an array of complex numbers, got {pgf!r}")
    counts = whole_values("k", real("k", k))
    require(np.equal(counts, counts), "k", counts, "be a number")
    aliasing = scalar("digits", digits, 1.0, 100.0) * math.log(10)
    largest = max(int(np.max(counts, initial=0)), 1)
    nodes = 2 * whole("oversampling", oversampling, low=1) * largest
    if nodes > MAX_NODES:
        raise ValueError(
            f"k = {largest:,} needs {nodes:,} points, past the limit of {MAX_NODES:,}: lower oversampling"
        )
    points = np.exp(half_circle(nodes, aliasing))
    values = np.asarray(pgf(points), complex)
    if values.shape not in (points.shape, ()):
        raise ValueError(
            f"pgf must return a value for each point, got shape {values.shape} for {points.shape}"
        )
    require(np.isfinite(values), "pgf", values, "be finite inside the unit disk")
    found = coefficients(np.broadcast_to(values, points.shape), aliasing, largest + 1)
    chances = np.clip(found, 0.0, 1.0)[np.asarray(counts, np.int64)]
    return chances if np.ndim(counts) else float(chances)
