"""Probabilities from a generating function, by the trapezoid rule of Abate and Whitt (1992)."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._kernels.records import Array, Floats
from fastfctl._util.validate import Real, real, require, scalar, whole, whole_values

__all__ = ["invert_pgf"]

# A limit of memory: each array over the half circle then takes about 270 MB.
MAX_NODES = 2**25


def half_circle(nodes: int, aliasing: float) -> Array:
    """ln z at the upper half of `nodes` even steps round the circle |z|^nodes = e^(-aliasing)."""
    return (2j * math.pi * np.arange(nodes // 2 + 1) - aliasing) / nodes


def coefficients(values: Array, aliasing: float, count: int) -> Floats:
    """The first `count` Taylor coefficients of a real function, from its values on `half_circle`.

    Coefficient n comes out with e^(-aliasing) times coefficient n + nodes added, and so on.
    """
    nodes = 2 * (len(values) - 1)
    times_radius_powers = np.fft.irfft(values.conj(), nodes)[:count]
    return times_radius_powers * np.exp(aliasing / nodes * np.arange(count))


def _values_of(pgf: Callable[[Array], ArrayLike], points: Array) -> Array:
    """A user's pgf at these points, checked to give one finite value for each."""
    values = np.asarray(pgf(points), complex)
    if values.shape not in (points.shape, ()):
        raise ValueError(
            f"pgf must return a value for each point, got shape {values.shape} for {points.shape}"
        )
    require(np.isfinite(values), "pgf", values, "be finite inside the unit disk")
    return np.broadcast_to(values, points.shape)


def invert_pgf(
    pgf: Callable[[Array], ArrayLike], k: ArrayLike, *, digits: float = 14, oversampling: int = 4
) -> Real:
    """Compute ``P(X = k)`` from any probability generating function.

    The trapezoid rule takes ``2 * oversampling * n`` points on a circle inside the unit disk, where
    ``n`` is the largest `k`, and serves every `k` by one FFT. Its error is absolute: at most
    ``10**-digits`` from the probabilities further on, and about
    ``10**(digits / (2 * oversampling) - 16)`` from rounding.

    Parameters
    ----------
    pgf : callable
        Takes an array of complex ``z`` inside the unit disk, and returns ``E[z**X]`` for each.
    k : int or array_like of int
        The counts whose probabilities are wanted. None may be negative.
    digits : float, default 14
        The decimal digits, from 1 to 100, to which later probabilities are kept out of the result.
        More of them make the circle smaller, and the rounding larger.
    oversampling : int, default 4
        The factor on the number of points. A larger one lessens the rounding.

    Returns
    -------
    float or numpy.ndarray
        The probabilities, in the shape of `k`.

    Raises
    ------
    TypeError
        If `pgf` is not callable.
    ValueError
        If an argument is out of its range, if more than ``2**25`` points are needed, or if `pgf`
        does not return one finite value for each point.

    References
    ----------
    Boon and van Leeuwaarden (2016), Algorithm 6, which has ``digits=10, oversampling=1``.

    Abate and Whitt (1992), for the method.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.invert_pgf(lambda z: 1 / (2 - z), [0, 1, 2]).round(12)
    array([0.5  , 0.25 , 0.125])
    """
    if not callable(pgf):
        raise TypeError(f"pgf must be a function of an array of complex numbers, got {pgf!r}")
    counts = whole_values("k", real("k", k))
    require(~np.isnan(counts), "k", counts, "be a number")
    aliasing = scalar("digits", digits, 1.0, 100.0) * math.log(10)
    largest = max(int(np.max(counts, initial=0)), 1)
    nodes = 2 * whole("oversampling", oversampling, low=1) * largest
    if nodes > MAX_NODES:
        raise ValueError(
            f"k = {largest:,} needs {nodes:,} points, past the limit of {MAX_NODES:,}: "
            "lower oversampling"
        )

    values = _values_of(pgf, np.exp(half_circle(nodes, aliasing)))
    up_to_largest = np.clip(coefficients(values, aliasing, largest + 1), 0.0, 1.0)
    probabilities = up_to_largest[np.asarray(counts, np.int64)]
    return probabilities if np.ndim(counts) else float(probabilities)
