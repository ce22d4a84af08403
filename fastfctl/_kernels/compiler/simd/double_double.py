"""Double-double arithmetic for traced formulas, where one float's digits are too few.

The sum is Knuth's TwoSum and the product is TwoProductFMA: Algorithms 3.1 and 3.5 of Ogita, Rump
and Oishi (2005). A product whose rounding error is kept must be a `rounded_product`, never a `*`.
"""

from typing import Any, NamedTuple

from fastfctl._kernels.compiler.simd import elementary
from fastfctl._kernels.compiler.simd.tracing import Variable
from fastfctl._kernels.compiler.simd.vectors import fma, rounded_product


class Pair(NamedTuple):
    """The number high + low, with about 30 digits. A plain float may stand on its right."""

    high: Any
    low: Any = 0.0

    def __add__(self, other: Any) -> "Pair":
        other = other if isinstance(other, Pair) else Pair(other)
        high, low = _sum(self.high, other.high)
        return _sum(high, low + (self.low + other.low))

    def __neg__(self) -> "Pair":
        return Pair(-self.high, -self.low)

    def __sub__(self, other: Any) -> "Pair":
        return self + -other

    def __mul__(self, other: Any) -> "Pair":
        other = other if isinstance(other, Pair) else Pair(other)
        high = rounded_product(self.high, other.high)
        rounding_error = fma(self.high, other.high, -high)
        return Pair(high, rounding_error + (self.high * other.low + self.low * other.high))

    def __truediv__(self, other: Any) -> "Pair":
        other = other if isinstance(other, Pair) else Pair(other)
        high = self.high / other.high
        return Pair(high, (self - other * high).high / other.high)


class Sum:
    """A double-double `Variable` that starts at zero."""

    def __init__(self) -> None:
        self._high = Variable(0.0)
        self._low = Variable(0.0)

    @property
    def value(self) -> Pair:
        """What it holds at this point of the formula."""
        return Pair(self._high.value, self._low.value)

    @value.setter
    def value(self, new: Pair) -> None:
        self._high.value = new.high
        self._low.value = new.low


def _sum(left: Any, right: Any) -> Pair:
    """The exact sum of two floats: the rounded sum, and its rounding error."""
    high = left + right
    taken = high - left
    return Pair(high, (left - (high - taken)) + (right - taken))


def log(x: Pair) -> Pair:
    """ln x, to about 1e-18 near x = √2 and far better near 1.

    With x = 2^n·m and r = (m - 1)/(m + 1), ln x = n·ln 2 + 2r + 2(atanh r - r). The last term is of
    order r³, and it alone is computed in plain floats.
    """
    doublings, mantissa = elementary.near_one(x.high)
    scaled = Pair(mantissa, x.low * (mantissa / x.high))
    ratio = (scaled - 1.0) / (scaled + 1.0)
    of_doublings = Pair(doublings * elementary.LN2_HIGH) + doublings * elementary.LN2_LOW
    leading = of_doublings + ratio * 2.0
    rounded_ratio = ratio.high + ratio.low
    return leading + 2.0 * rounded_ratio * elementary.atanh_excess(rounded_ratio)
