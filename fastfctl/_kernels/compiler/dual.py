"""Dual numbers, which carry derivatives through a closed form: forward-mode differentiation."""

from typing import Any


def _sum_of_slopes(left: Any, right: Any) -> Any:
    """The sum of two derivatives, either of which may be None."""
    if left is None:
        return right
    if right is None:
        return left
    return left + right


class Dual:
    """A value and its derivatives in several directions, each an array or a traced value.

    A derivative of None is zero, and costs nothing.
    """

    # Makes NumPy leave ``array * dual`` to this class, and not apply it to each entry.
    __array_ufunc__ = None

    def __init__(self, value: Any, *slopes: Any) -> None:
        self.value = value
        self.slopes = slopes

    def _scaled(self, value: Any, factor: Any) -> "Dual":
        """The given value, with these derivatives times a factor."""
        return Dual(value, *(None if slope is None else slope * factor for slope in self.slopes))

    def _joined(self, value: Any, other: "Dual") -> "Dual":
        """The given value, with the sums of these derivatives and the other's."""
        pairs = zip(self.slopes, other.slopes, strict=True)
        return Dual(value, *(_sum_of_slopes(left, right) for left, right in pairs))

    def __add__(self, other: Any) -> "Dual":
        if isinstance(other, Dual):
            return self._joined(self.value + other.value, other)
        return Dual(self.value + other, *self.slopes)

    def __mul__(self, other: Any) -> "Dual":
        if isinstance(other, Dual):
            # (uv)' = u'v + uv'
            return (self * other.value)._joined(self.value * other.value, other * self.value)
        return self._scaled(self.value * other, other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __sub__(self, other: Any) -> "Dual":
        return self + other * -1.0

    def __rsub__(self, other: Any) -> "Dual":
        return self * -1.0 + other

    def __truediv__(self, other: Any) -> "Dual":
        if not isinstance(other, Dual):
            return self._scaled(self.value / other, 1.0 / other)
        # (u/v)' = (u' - v'·u/v)/v
        quotient = self.value / other.value
        return (self - other * quotient)._scaled(quotient, 1.0 / other.value)

    def __ge__(self, other: Any) -> Any:
        return self.value >= other
