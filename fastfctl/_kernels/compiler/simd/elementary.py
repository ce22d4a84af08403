"""Elementary functions from multiply-adds alone, good to about two units in the last place.

Each also gives its *tail*, what is left after its linear term, to full relative precision: near load 1 the linear
terms cancel, and the answer is made of tails.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from fastfctl._kernels.compiler.simd.tracing import traced
from fastfctl._kernels.compiler.simd.vectors import bits_of, from_bits, maximum, minimum, where

# Adding this rounds a float to a whole number, and leaves that number in the low bits.
_ROUNDER = 1.5 * 2.0**52
LN2_PARTS = (0.6931471803691238, 1.9082149292705877e-10)
_HALF_PI_PARTS = (1.5707963267341256, 6.077100506506192e-11)
_TAN_EIGHTH = math.sqrt(2) - 1


def _economised(term: Callable[[int], float], low: float, high: float, length: int) -> list[float]:
    """A power series cut to `length` terms by Chebyshev economisation on [low, high]."""
    series = [term(power) for power in range(length + 12)]
    middle, quarter = (low + high) / 2, (high - low) / 4
    monic = [[2.0], [-middle, 1.0]]
    while len(monic) < len(series):
        rows = zip([0.0, *monic[-1]], [*monic[-1], 0.0], [*monic[-2], 0.0, 0.0], strict=True)
        monic.append(
            [raised - middle * last - quarter**2 * before for raised, last, before in rows]
        )
    while len(series) > length:
        series = [
            a - series[-1] * b for a, b in zip(series[:-1], monic[len(series) - 1], strict=False)
        ]
    return series


@functools.cache
def _series(name: str) -> list[float]:
    return {
        "exp": lambda: _economised(lambda n: 1 / math.factorial(n + 2), -0.347, 0.347, 10),
        "sin": lambda: _economised(
            lambda n: -((-1) ** n) / math.factorial(2 * n + 3), 0.0, 0.617, 6
        ),
        "cos": lambda: _economised(
            lambda n: -((-1) ** n) / math.factorial(2 * n + 2), 0.0, 0.617, 7
        ),
        "atanh": lambda: _economised(lambda n: 1 / (2 * n + 3), 0.0, 0.0295, 8),
        "atan": lambda: _economised(lambda n: -((-1) ** n) / (2 * n + 3), 0.0, 0.1716, 11),
    }[name]()


def _polynomial(name: str, x: Any) -> Any:
    """By Horner's rule in x² on pairs of terms, which halves the chain of dependent steps for one more product."""
    terms, square = _series(name), x * x
    pairs = [
        terms[at] + terms[at + 1] * x if at + 1 < len(terms) else terms[at]
        for at in range(0, len(terms), 2)
    ]
    return functools.reduce(lambda higher, pair: higher * square + pair, reversed(pairs))


class Exponential(NamedTuple):
    value: Any
    minus_one: Any
    tail: Any


def exp(x: Any) -> Exponential:
    """e^x, e^x - 1 and e^x - 1 - x. The value is 0 below e^-708, and stops growing at e^709."""
    held = minimum(maximum(x, -709.0), 709.0)
    rounded = held * (1 / math.log(2)) + _ROUNDER
    doublings = rounded - _ROUNDER
    rest = held - doublings * LN2_PARTS[0] - doublings * LN2_PARTS[1]
    tail = rest * rest * _polynomial("exp", rest)
    scale = from_bits((bits_of(rounded) + 1023) << 52)
    minus_one = scale * (rest + tail) + (scale - 1.0)
    return Exponential(
        scale * (rest + tail) + scale, minus_one, where(doublings == 0.0, tail, minus_one - x)
    )


class Logarithm(NamedTuple):
    value: Any
    tail: Any


def near_one(x: Any) -> tuple[Any, Any]:
    """The n and the m between √½ and √2 for which x = 2^n·m."""
    exponent = (bits_of(x) - 0x3FE6A09E667F3BCD) >> 52
    return from_bits(exponent + 0x4338000000000000) - _ROUNDER, from_bits(
        bits_of(x) - (exponent << 52)
    )


def atanh_excess(x: Any) -> Any:
    """atanh(x)/x - 1, for the |x| ≤ 0.172 that a logarithm near one needs."""
    return x * x * _polynomial("atanh", x * x)


def log1p(x: Any, one_plus: Any = None) -> Logarithm:
    """ln(1 + x), and that less x. Give `one_plus` where 1 + x is known better than x, as it is near zero."""
    doublings, mantissa = near_one(1.0 + x if one_plus is None else one_plus)
    near = doublings == 0.0
    rest = where(near, x, mantissa - 1.0)
    ratio = rest / (2.0 + rest)
    tail = ratio * (2.0 * atanh_excess(ratio) - rest)
    value = doublings * LN2_PARTS[0] + (rest + (tail + doublings * LN2_PARTS[1]))
    return Logarithm(value, where(near, tail, value - x))


@traced(1)
def exp_tail(x: Any) -> Any:
    """e^x - 1 - x, for kernels too."""
    return exp(x).tail


@traced(1)
def log1p_tail(x: Any) -> Any:
    """ln(1 + x) - x, for kernels too."""
    return log1p(x).tail


def log(x: Any) -> Any:
    """Of a positive normal float."""
    return log1p(x - 1.0, x).value


class Rotation(NamedTuple):
    cos: Any
    sin: Any
    cos_minus_one: Any
    sin_tail: Any

    def then(self, other: "Rotation") -> "Rotation":
        """The rotation by the sum of the angles. For small positive ones each tail is a sum of like signs."""
        drop = self.cos_minus_one + (other.cos_minus_one * self.cos - self.sin * other.sin)
        bend = self.sin * other.cos_minus_one + self.cos_minus_one * other.sin
        return Rotation(
            1.0 + drop, self.sin + (other.sin + bend), drop, self.sin_tail + (other.sin_tail + bend)
        )


def rotation(angle: Any) -> Rotation:
    """The cosine and the sine, the cosine less one, and the sine less the angle."""
    rounded = angle * (2 / math.pi) + _ROUNDER
    quarters, quadrant = rounded - _ROUNDER, bits_of(rounded)
    rest = angle - quarters * _HALF_PI_PARTS[0] - quarters * _HALF_PI_PARTS[1]
    square = rest * rest
    tail, drop = rest * square * _polynomial("sin", square), square * _polynomial("cos", square)
    cos, sin = where((quadrant & 1) == 0, (1.0 + drop, rest + tail), (rest + tail, 1.0 + drop))
    sign = -(2**63)
    cos = from_bits(bits_of(cos) ^ (((quadrant + 1) << 62) & sign))
    sin = from_bits(bits_of(sin) ^ ((quadrant << 62) & sign))
    return Rotation(
        cos,
        sin,
        where((quadrant & 3) == 0, drop, cos - 1.0),
        where(quarters == 0.0, tail, sin - angle),
    )


class Angle(NamedTuple):
    """`tail` is the angle less y/x, and holds only where the angle is `small`."""

    value: Any
    tail: Any
    small: Any


def atan2(y: Any, x: Any) -> Angle:
    height, length = abs(y), abs(x)
    flat, steep = height <= _TAN_EIGHTH * length, length < _TAN_EIGHTH * height
    top, bottom, base = where(
        flat,
        (height, length, 0.0),
        where(
            steep, (-length, height, math.pi / 2), (height - length, height + length, math.pi / 4)
        ),
    )
    slope = top / maximum(bottom, 1e-300)
    square = slope * slope
    tail = slope * square * _polynomial("atan", square)
    angle = base + (slope + tail)
    angle = where(x < 0.0, math.pi - angle, angle)
    return Angle(where(y < 0.0, -angle, angle), where(y < 0.0, -tail, tail), flat & (x > 0.0))
