"""Elementary functions from multiply-adds alone, good to about two units in the last place.

Each reduces its argument to a short interval, and evaluates a polynomial there. Each also gives its
*tail*, what is left after its linear term, to full relative precision: near load 1 the linear terms
cancel, and the answer is made of tails.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from fastfctl._kernels.compiler.simd.tracing import traced
from fastfctl._kernels.compiler.simd.vectors import bits_of, from_bits, maximum, minimum, where

# The layout of a float64.
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
_SIGN_BIT = -(2**63)

# Adding this rounds a float to a whole number, and leaves that number in the low bits.
_ROUNDER = 1.5 * 2.0**52
_ROUNDER_BITS = 0x4338000000000000
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD

# ln 2 and π/2 in two parts, for the range reduction of Cody and Waite (1980). The high parts have
# at most 33 bits, so their products with whole numbers up to 2²⁰ are exact.
LN2_HIGH = 0.6931471803691238
LN2_LOW = 1.9082149292705877e-10
_HALF_PI_HIGH = 1.5707963267341256
_HALF_PI_LOW = 6.077100506506192e-11

# The largest whole x for which e^x is a float.
_LARGEST_EXPONENT = 709.0

# tan(π/8).
_TAN_EIGHTH = math.sqrt(2) - 1

# Makes the angle of the origin 0 and not NaN: a round number just inside the normal floats.
_LEAST_DIVISOR = 1e-300

# The further terms of a power series that economisation folds in. The rest are far below rounding.
_FOLDED_TERMS = 12


def _monic_chebyshev(low: float, high: float, count: int) -> list[list[float]]:
    """The coefficients of the first Chebyshev polynomials on [low, high], with leading terms of 1.

    They obey T[n + 1] = (x - middle)·T[n] - (length/4)²·T[n - 1], if T[0] is taken as 2.
    """
    middle = (low + high) / 2
    quarter = (high - low) / 4
    polynomials = [[2.0], [-middle, 1.0]]
    while len(polynomials) < count:
        times_x = [0.0, *polynomials[-1]]
        last = [*polynomials[-1], 0.0]
        before = [*polynomials[-2], 0.0, 0.0]
        powers = range(len(times_x))
        polynomials.append([times_x[n] - middle * last[n] - quarter**2 * before[n] for n in powers])
    return polynomials


def _economised(term: Callable[[int], float], low: float, high: float, length: int) -> list[float]:
    """The series Σ term(n)·x^n, cut to `length` terms by Chebyshev economisation on [low, high].

    The highest term is removed, again and again, by subtracting a multiple of the Chebyshev
    polynomial of its degree, which changes the values on the interval least.
    """
    series = [term(power) for power in range(length + _FOLDED_TERMS)]
    chebyshev = _monic_chebyshev(low, high, len(series))
    while len(series) > length:
        highest = series.pop()
        degree = len(series)
        series = [series[n] - highest * chebyshev[degree][n] for n in range(degree)]
    return series


# Each interval holds the reduced argument, rounded outwards. The lengths are empirical: more terms
# cost time, and the tests hold the functions to their last digits.

# (e^x - 1 - x)/x² in powers of x, for |x| ≤ ln(2)/2.
_EXP = _economised(lambda n: 1 / math.factorial(n + 2), -0.347, 0.347, 10)
# (sin x - x)/x³ and (cos x - 1)/x² in powers of x², for |x| ≤ π/4.
_SIN = _economised(lambda n: -((-1) ** n) / math.factorial(2 * n + 3), 0.0, 0.617, 6)
_COS = _economised(lambda n: -((-1) ** n) / math.factorial(2 * n + 2), 0.0, 0.617, 7)
# (atanh x - x)/x³ in powers of x², for |x| ≤ (√2 - 1)/(√2 + 1).
_ATANH = _economised(lambda n: 1 / (2 * n + 3), 0.0, 0.0295, 8)
# (atan x - x)/x³ in powers of x², for |x| ≤ tan(π/8).
_ATAN = _economised(lambda n: -((-1) ** n) / (2 * n + 3), 0.0, 0.1716, 11)


def _polynomial(coefficients: list[float], x: Any) -> Any:
    """Σ coefficients[n]·x^n, by Horner's rule in x² on pairs of terms.

    That halves the chain of dependent steps, at the price of one more product.
    """
    square = x * x
    starts = range(0, len(coefficients) - 1, 2)
    pairs = [coefficients[n] + coefficients[n + 1] * x for n in starts]
    if len(coefficients) % 2:
        pairs.append(coefficients[-1])
    value = pairs.pop()
    for pair in reversed(pairs):
        value = value * square + pair
    return value


class Exponential(NamedTuple):
    """e^x, e^x - 1 and e^x - 1 - x."""

    value: Any
    minus_one: Any
    tail: Any


def exp(x: Any) -> Exponential:
    """The exponential, as 2^n·e^rest. It is 0 where floats underflow, and stops at e^709."""
    clipped = minimum(maximum(x, -_LARGEST_EXPONENT), _LARGEST_EXPONENT)
    rounded = clipped * (1 / math.log(2)) + _ROUNDER
    doublings = rounded - _ROUNDER
    rest = clipped - doublings * LN2_HIGH - doublings * LN2_LOW
    rest_tail = rest * rest * _polynomial(_EXP, rest)

    # 2^n, by shifting n from the low bits into the exponent.
    scale = from_bits((bits_of(rounded) + _EXPONENT_BIAS) << _MANTISSA_BITS)
    minus_one = scale * (rest + rest_tail) + (scale - 1.0)
    value = scale * (rest + rest_tail) + scale
    return Exponential(value, minus_one, where(doublings == 0.0, rest_tail, minus_one - x))


class Logarithm(NamedTuple):
    """ln(1 + x) and ln(1 + x) - x."""

    value: Any
    tail: Any


def near_one(x: Any) -> tuple[Any, Any]:
    """The whole n and the m between √½ and √2 for which x = 2^n·m, both as floats."""
    exponent = (bits_of(x) - _SQRT_HALF_BITS) >> _MANTISSA_BITS
    doublings = from_bits(exponent + _ROUNDER_BITS) - _ROUNDER
    mantissa = from_bits(bits_of(x) - (exponent << _MANTISSA_BITS))
    return doublings, mantissa


def atanh_excess(x: Any) -> Any:
    """atanh(x)/x - 1, for the |x| ≤ 0.172 that a logarithm near one needs."""
    return x * x * _polynomial(_ATANH, x * x)


def log1p(x: Any, one_plus: Any = None) -> Logarithm:
    """The logarithm of 1 + x. Give `one_plus` where 1 + x is known better than x, as near x = -1.

    With 1 + x = 2^n·(1 + rest) and r = rest/(2 + rest), it is n·ln 2 + 2·atanh r.
    """
    doublings, mantissa = near_one(1.0 + x if one_plus is None else one_plus)
    is_unreduced = doublings == 0.0
    rest = where(is_unreduced, x, mantissa - 1.0)
    ratio = rest / (2.0 + rest)
    # 2r = rest - r·rest, which takes the linear term out exactly.
    rest_tail = ratio * (2.0 * atanh_excess(ratio) - rest)
    value = doublings * LN2_HIGH + (rest + (rest_tail + doublings * LN2_LOW))
    return Logarithm(value, where(is_unreduced, rest_tail, value - x))


@traced(1)
def exp_tail(x: Any) -> Any:
    """e^x - 1 - x, for kernels too."""
    return exp(x).tail


@traced(1)
def log1p_tail(x: Any) -> Any:
    """ln(1 + x) - x, for kernels too."""
    return log1p(x).tail


def log(x: Any) -> Any:
    """ln x, for a positive x that is no subnormal float."""
    return log1p(x - 1.0, x).value


class Rotation(NamedTuple):
    """cos θ, sin θ, cos θ - 1 and sin θ - θ."""

    cos: Any
    sin: Any
    cos_minus_one: Any
    sin_tail: Any

    def then(self, other: "Rotation") -> "Rotation":
        """The rotation by the sum of the two angles.

        For small positive angles the terms of each tail have one sign, so nothing cancels.
        """
        cos_minus_one = self.cos_minus_one + (other.cos_minus_one * self.cos - self.sin * other.sin)
        # sin(a + b) - sin a - sin b
        cross_terms = self.sin * other.cos_minus_one + self.cos_minus_one * other.sin
        return Rotation(
            cos=1.0 + cos_minus_one,
            sin=self.sin + (other.sin + cross_terms),
            cos_minus_one=cos_minus_one,
            sin_tail=self.sin_tail + (other.sin_tail + cross_terms),
        )


def rotation(angle: Any) -> Rotation:
    """The cosine and the sine, from the angle less its nearest number of quarter turns."""
    rounded = angle * (2 / math.pi) + _ROUNDER
    quarters = rounded - _ROUNDER
    quadrant = bits_of(rounded)
    rest = angle - quarters * _HALF_PI_HIGH - quarters * _HALF_PI_LOW
    square = rest * rest
    rest_sin_tail = rest * square * _polynomial(_SIN, square)
    rest_cos_minus_one = square * _polynomial(_COS, square)
    rest_cos = 1.0 + rest_cos_minus_one
    rest_sin = rest + rest_sin_tail

    # An odd quadrant swaps the two. The cosine changes sign in quadrants 1 and 2, and the sine in
    # 2 and 3: the shift moves the quadrant's second bit to the place of the sign.
    cos, sin = where((quadrant & 1) == 0, (rest_cos, rest_sin), (rest_sin, rest_cos))
    cos = from_bits(bits_of(cos) ^ (((quadrant + 1) << 62) & _SIGN_BIT))
    sin = from_bits(bits_of(sin) ^ ((quadrant << 62) & _SIGN_BIT))
    return Rotation(
        cos=cos,
        sin=sin,
        cos_minus_one=where((quadrant & 3) == 0, rest_cos_minus_one, cos - 1.0),
        sin_tail=where(quarters == 0.0, rest_sin_tail, sin - angle),
    )


class Angle(NamedTuple):
    """The angle of a point (x, y). Where it is `small`, within ±π/8, `tail` is it less y/x."""

    value: Any
    tail: Any
    small: Any


def atan2(y: Any, x: Any) -> Angle:
    """The angle of the point (x, y), between -π and π."""
    height = abs(y)
    length = abs(x)
    is_flat = height <= _TAN_EIGHTH * length
    is_steep = length < _TAN_EIGHTH * height

    # The point (|x|, |y|) is turned back by 0, π/2 or π/4, to within π/8 of the axis.
    flat = height, length, 0.0
    steep = -length, height, math.pi / 2
    diagonal = height - length, height + length, math.pi / 4
    rise, run, turned_by = where(is_flat, flat, where(is_steep, steep, diagonal))
    slope = rise / maximum(run, _LEAST_DIVISOR)
    square = slope * slope
    tail = slope * square * _polynomial(_ATAN, square)

    angle = turned_by + (slope + tail)
    angle = where(x < 0.0, math.pi - angle, angle)
    return Angle(where(y < 0.0, -angle, angle), where(y < 0.0, -tail, tail), is_flat & (x > 0.0))
