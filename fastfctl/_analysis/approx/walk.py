"""The maximum of the Gaussian random walk, and the integrals G0 and G1 of Boon et al. (2022).

Each function has two series. The one in zeta values converges like (b²/2π)^r and serves below b = 1. The one over the
steps k of the walk converges like exp(-k·b²) and serves from there on.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from fastfctl._kernels.records import Floats
from fastfctl._util.validate import Real, real, whole

_ZETA_TERMS = 26
_LAST_EXPONENT = 45.0
_ROOT_PI = math.sqrt(math.pi)

# Past this argument every function here has long underflowed, and its square is still far from overflow.
_FAR = 1e6


@functools.cache
def _zeta_series(shift: float) -> Floats:
    """The coefficients in b of Σ ζ(shift - r)·(-b²)^r / r!."""
    from scipy import special

    r = np.arange(_ZETA_TERMS)
    coefficients = np.zeros(2 * _ZETA_TERMS)
    coefficients[::2] = special.zeta(shift - r) * (-1.0) ** r / special.factorial(r)
    return coefficients


@functools.cache
def _regular_part(index: int, derivative: int) -> Floats:
    """The coefficients of G0 or G1 without its pole at zero. That of G0 is (2.7)."""
    if index == 1:
        series = _ROOT_PI / 2 * _zeta_series(0.5)
    else:
        series = _ROOT_PI * np.asarray(polynomial.polyint(_zeta_series(-0.5), 2), float)
        series[:2] = _ROOT_PI / 2 * _zeta_series(0.5)[0], math.pi / 4
    return np.asarray(polynomial.polyder(series, derivative), float)


def _sum_over_steps(term: Callable[[Floats, Floats], Floats], b: Floats) -> Floats:
    """Σ term(k, b)·exp(-(k - 1)·b²) over k = 1, 2, ..., for b ≥ 1."""
    count = math.ceil(_LAST_EXPONENT / b.min() ** 2) + 1
    steps = np.arange(1.0, count + 1)[:, None]
    blocks = np.array_split(b, math.ceil(b.size / 4096))
    return np.concatenate(
        [(term(steps, block) * np.exp((1 - steps) * block**2)).sum(0) for block in blocks]
    )


def _erfcx(x: Floats) -> Floats:
    from scipy import special

    return special.erfcx(x)


_STEP_TERMS: dict[tuple[int, int], Callable[[Floats, Floats], Floats]] = {
    (0, 0): lambda k, b: _ROOT_PI / 2 / np.sqrt(k) - math.pi / 2 * b * _erfcx(b * np.sqrt(k)),
    (0, 1): lambda k, b: -math.pi / 2 * _erfcx(b * np.sqrt(k)),
    (0, 2): lambda k, b: _ROOT_PI * np.sqrt(k),
    (1, 0): lambda k, b: _ROOT_PI / 2 / np.sqrt(k),
    (1, 1): lambda k, b: -_ROOT_PI * np.sqrt(k) * b,
    (1, 2): lambda k, b: _ROOT_PI * np.sqrt(k) * (2 * k * b * b - 1),
}


def _by_series(
    b: ArrayLike, near: Callable[[Floats], Floats], far: Callable[[Floats], Floats]
) -> Floats:
    b = np.minimum(b, _FAR)
    values = np.full(np.shape(b), math.nan)
    with np.errstate(divide="ignore", over="ignore", under="ignore"):
        for series, chosen in ((near, b < 1), (far, b >= 1)):
            if chosen.any():
                values[chosen] = series(np.abs(b[chosen]))
    return values


def scaled_integral(index: int, derivative: int, b: ArrayLike) -> Floats:
    """exp(b²) times a derivative of G0 or G1, whose ratios survive where the functions underflow."""

    def near(b: Floats) -> Floats:
        pole = math.pi / (4, 2)[index] * (1, -1, 2)[derivative] / b ** (derivative + 1)
        return np.exp(b * b) * (pole + polynomial.polyval(b, _regular_part(index, derivative)))

    return _by_series(b, near, functools.partial(_sum_over_steps, _STEP_TERMS[index, derivative]))


def integral(index: int, derivative: int, b: ArrayLike) -> Floats:
    """A derivative of G0 or G1, for b ≥ 0 or NaN."""
    with np.errstate(under="ignore"):
        return scaled_integral(index, derivative, b) * np.exp(-(np.minimum(b, _FAR) ** 2))


def prob_zero(b: ArrayLike) -> Floats:
    """P(M = 0) at β = b·√2: by (2.8), and by Spitzer's identity ln P = -Σ P(S_k > 0)/k."""

    def near(b: Floats) -> Floats:
        return (
            2 * b * np.exp(polynomial.polyval(b, polynomial.polyint(_zeta_series(0.5))) / _ROOT_PI)
        )

    def far(b: Floats) -> Floats:
        return np.exp(
            -np.exp(-b * b) * _sum_over_steps(lambda k, b: _erfcx(b * np.sqrt(k)) / (2 * k), b)
        )

    return _by_series(b, near, far)


def plain(values: Floats) -> Real:
    """A float in place of an array without axes."""
    return values if np.ndim(values) else float(values)


def G0(b: ArrayLike, derivative: int = 0) -> Real:
    """The integral of t²/(b² + t²) / (exp(b² + t²) - 1) over t > 0: (2.9) of Boon et al. (2022).

    Parameters
    ----------
    b : float or array
        Not negative.
    derivative : {0, 1, 2}
        The order of the derivative in `b`.

    Examples
    --------
    >>> round(G0(0.5), 10)
    0.6234704343
    """
    return plain(integral(0, whole("derivative", derivative, high=2), real("b", b, high=math.inf)))


def G1(b: ArrayLike, derivative: int = 0) -> Real:
    """The integral of 1 / (exp(b² + t²) - 1) over t > 0: (2.10) of Boon et al. (2022). Arguments are as in `G0`.

    >>> round(G1(0.5), 2)
    1.89
    """
    return plain(integral(1, whole("derivative", derivative, high=2), real("b", b, high=math.inf)))


def walk_mean(beta: ArrayLike) -> Real:
    """The mean all-time maximum of a random walk whose steps are normal with mean -`beta` and variance 1.

    This is (2.7) of Boon et al. (2022), continued past 2√π, where that series stops.

    >>> round(walk_mean(1.0), 6)
    0.126373
    """
    return plain(
        math.sqrt(2) / math.pi * integral(0, 0, real("beta", beta, high=math.inf) / math.sqrt(2))
    )


def walk_prob_zero(beta: ArrayLike) -> Real:
    """The chance that the walk of `walk_mean` never rises above its start: (2.8), continued past 2√π.

    >>> round(walk_prob_zero(1.0), 6)
    0.800543
    """
    return plain(prob_zero(real("beta", beta, high=math.inf) / math.sqrt(2)))
