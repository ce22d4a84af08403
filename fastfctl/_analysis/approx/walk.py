"""The maximum of the Gaussian random walk, and the integrals G0 and G1 of Boon et al. (2022).

Equation numbers are that paper's. The walk has the drift -β, and b = β/√2.

Each function has two series. The one in zeta values converges like (b²/2π)^r and serves below
b = 1. The one over the steps k of the walk converges like exp(-k·b²) and serves from there on. For
G0 and G1 it comes from writing 1/(e^x - 1) as Σ e^(-k·x) under the integral.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from fastfctl._kernels.records import Floats
from fastfctl._util.validate import Real, real, whole

ROOT_TWO = math.sqrt(2)
_ROOT_PI = math.sqrt(math.pi)

# Both series end far below rounding: (1/2π)^26 is 2e-21, and exp(-45) is 3e-20.
_ZETA_TERMS = 26
_LAST_EXPONENT = 45.0

# Past this b, exp(-b²) has long underflowed, and b² is still far from overflow.
_LARGEST_B = 1e6

# The arguments that are summed at once. It bounds the table of all steps for all of them.
_BLOCK = 4096


@functools.cache
def _zeta_series(shift: float) -> Floats:
    """The coefficients, by power of b, of Σ ζ(shift - r)·(-b²)^r / r!."""
    from scipy import special

    r = np.arange(_ZETA_TERMS)
    coefficients = np.zeros(2 * _ZETA_TERMS)
    coefficients[::2] = special.zeta(shift - r) * (-1.0) ** r / special.factorial(r)
    return coefficients


@functools.cache
def _regular_part(index: int, derivative: int) -> Floats:
    """The power series of a derivative of G0 or G1, without the pole at zero.

        G0(b) = π/(4b) + √π/2·ζ(1/2) + π·b/4 + √π·∫∫ Σ ζ(-1/2 - r)·(-b²)^r / r!
        G1(b) = π/(2b) + √π/2·Σ ζ(1/2 - r)·(-b²)^r / r!

    The first is (2.7), since the walk's mean maximum is √2/π·G0(b).
    """
    of_g1 = _ROOT_PI / 2 * _zeta_series(0.5)
    if index == 1:
        series = of_g1
    else:
        series = _ROOT_PI * np.asarray(polynomial.polyint(_zeta_series(-0.5), 2), float)
        series[0] = of_g1[0]
        series[1] = math.pi / 4
    return np.asarray(polynomial.polyder(series, derivative), float)


def _pole(index: int, derivative: int, b: Floats) -> Floats:
    """A derivative of the pole of G0, which is π/(4b), or of that of G1, which is π/(2b)."""
    residue = math.pi / 4 if index == 0 else math.pi / 2
    return residue * (-1) ** derivative * math.factorial(derivative) / b ** (derivative + 1)


def _sum_over_steps(term: Callable[[Floats, Floats], Floats], b: Floats) -> Floats:
    """The sum of term(k, b)·exp(-(k - 1)·b²) over k = 1, 2, ..., for b ≥ 1."""
    count = math.ceil(_LAST_EXPONENT / b.min() ** 2) + 1
    steps = np.arange(1.0, count + 1)[:, None]
    sums = []
    for block in np.array_split(b, math.ceil(b.size / _BLOCK)):
        terms = term(steps, block) * np.exp((1 - steps) * block**2)
        sums.append(terms.sum(axis=0))
    return np.concatenate(sums)


def _erfcx(x: Floats) -> Floats:
    """The scaled complementary error function exp(x²)·erfc(x). SciPy is loaded on first use."""
    from scipy import special

    return special.erfcx(x)


# The term of step k without its factor exp(-k·b²), by the index of G and the derivative.
_STEP_TERMS: dict[tuple[int, int], Callable[[Floats, Floats], Floats]] = {
    (0, 0): lambda k, b: _ROOT_PI / 2 / np.sqrt(k) - math.pi / 2 * b * _erfcx(b * np.sqrt(k)),
    (0, 1): lambda k, b: -math.pi / 2 * _erfcx(b * np.sqrt(k)),
    (0, 2): lambda k, b: _ROOT_PI * np.sqrt(k),
    (1, 0): lambda k, b: _ROOT_PI / 2 / np.sqrt(k),
    (1, 1): lambda k, b: -_ROOT_PI * np.sqrt(k) * b,
    (1, 2): lambda k, b: _ROOT_PI * np.sqrt(k) * (2 * k * b * b - 1),
}


def _by_series(
    b: ArrayLike, by_zeta: Callable[[Floats], Floats], by_steps: Callable[[Floats], Floats]
) -> Floats:
    """Each value by the series that serves its b, and NaN for NaN."""
    b = np.minimum(b, _LARGEST_B)
    values = np.full(np.shape(b), math.nan)
    with np.errstate(divide="ignore", over="ignore", under="ignore"):
        for series, chosen in ((by_zeta, b < 1), (by_steps, b >= 1)):
            if chosen.any():
                # A b of -0.0 would turn the sign of the pole.
                values[chosen] = series(np.abs(b[chosen]))
    return values


def scaled_integral(index: int, derivative: int, b: ArrayLike) -> Floats:
    """A derivative of G0 or G1 times exp(b²), so that ratios survive where they underflow."""

    def by_zeta(b: Floats) -> Floats:
        regular = polynomial.polyval(b, _regular_part(index, derivative))
        return np.exp(b * b) * (_pole(index, derivative, b) + regular)

    def by_steps(b: Floats) -> Floats:
        return _sum_over_steps(_STEP_TERMS[index, derivative], b)

    return _by_series(b, by_zeta, by_steps)


def integral(index: int, derivative: int, b: ArrayLike) -> Floats:
    """A derivative of G0 or G1, for b ≥ 0 or NaN."""
    with np.errstate(under="ignore"):
        return scaled_integral(index, derivative, b) * np.exp(-(np.minimum(b, _LARGEST_B) ** 2))


def prob_zero(b: ArrayLike) -> Floats:
    """The probability that the walk's maximum is zero.

    Below b = 1 it is (2.8). From there on it is Spitzer's identity ln P = -Σ P(S_k > 0)/k, where
    the position S_k after k steps is positive with probability erfc(b·√k)/2.
    """

    def by_zeta(b: Floats) -> Floats:
        series = polynomial.polyval(b, polynomial.polyint(_zeta_series(0.5)))
        return 2 * b * np.exp(series / _ROOT_PI)

    def by_steps(b: Floats) -> Floats:
        scaled_sum = _sum_over_steps(lambda k, b: _erfcx(b * np.sqrt(k)) / (2 * k), b)
        return np.exp(-np.exp(-b * b) * scaled_sum)

    return _by_series(b, by_zeta, by_steps)


def float_if_scalar(values: Floats) -> Real:
    """A float in place of an array without axes."""
    return values if np.ndim(values) else float(values)


def _checked_integral(index: int, b: ArrayLike, derivative: int) -> Real:
    """A derivative of G0 or G1, for a user's arguments."""
    derivative = whole("derivative", derivative, high=2)
    return float_if_scalar(integral(index, derivative, real("b", b, high=math.inf)))


def G0(b: ArrayLike, derivative: int = 0) -> Real:
    """The integral of ``t²/(b² + t²) / (exp(b² + t²) - 1)`` over ``t > 0``.

    Parameters
    ----------
    b : float or array
        Not negative.
    derivative : {0, 1, 2}
        The order of the derivative in `b`.

    Returns
    -------
    float or array
        The integral or its derivative, in the shape of `b`. It is infinite at zero.

    References
    ----------
    Boon et al. (2022), equation (2.9).

    Examples
    --------
    >>> import fastfctl as ff
    >>> round(ff.approx.G0(0.5), 10)
    0.6234704343
    """
    return _checked_integral(0, b, derivative)


def G1(b: ArrayLike, derivative: int = 0) -> Real:
    """The integral of ``1 / (exp(b² + t²) - 1)`` over ``t > 0``.

    Parameters
    ----------
    b : float or array
        Not negative.
    derivative : {0, 1, 2}
        The order of the derivative in `b`.

    Returns
    -------
    float or array
        The integral or its derivative, in the shape of `b`. It is infinite at zero.

    References
    ----------
    Boon et al. (2022), equation (2.10).

    Examples
    --------
    >>> import fastfctl as ff
    >>> round(ff.approx.G1(0.5), 2)
    1.89
    """
    return _checked_integral(1, b, derivative)


def walk_mean(beta: ArrayLike) -> Real:
    """The mean all-time maximum of a Gaussian random walk that starts at zero.

    Parameters
    ----------
    beta : float or array
        Not negative. The steps are normal with mean ``-beta`` and variance 1.

    Returns
    -------
    float or array
        The mean, in the shape of `beta`.

    References
    ----------
    Boon et al. (2022), equation (2.7), here continued past ``2√π``, where that series diverges.

    Examples
    --------
    >>> import fastfctl as ff
    >>> round(ff.approx.walk_mean(1.0), 6)
    0.126373
    """
    b = real("beta", beta, high=math.inf) / ROOT_TWO
    return float_if_scalar(ROOT_TWO / math.pi * integral(0, 0, b))


def walk_prob_zero(beta: ArrayLike) -> Real:
    """The probability that a Gaussian random walk never rises above its start.

    Parameters
    ----------
    beta : float or array
        Not negative. The steps are normal with mean ``-beta`` and variance 1.

    Returns
    -------
    float or array
        The probability, in the shape of `beta`.

    References
    ----------
    Boon et al. (2022), equation (2.8), here continued past ``2√π``, where that series diverges.

    Examples
    --------
    >>> import fastfctl as ff
    >>> round(ff.approx.walk_prob_zero(1.0), 6)
    0.800543
    """
    b = real("beta", beta, high=math.inf) / ROOT_TWO
    return float_if_scalar(prob_zero(b))
