"""Numbers that carry their derivatives through a closed form, so that no formula is differentiated by hand."""

from typing import Any


class Dual:
    """A value and its derivatives, each an array or a traced value. A derivative of None is zero and costs nothing."""

    __array_ufunc__ = None

    def __init__(self, value: Any, *slopes: Any) -> None:
        self.value, self.slopes = value, slopes

    def _scaled(self, value: Any, factor: Any) -> "Dual":
        return Dual(value, *(None if slope is None else slope * factor for slope in self.slopes))

    def _joined(self, value: Any, other: "Dual") -> "Dual":
        pairs = zip(self.slopes, other.slopes, strict=True)
        return Dual(value, *(b if a is None else a if b is None else a + b for a, b in pairs))

    def __add__(self, other: Any) -> "Dual":
        if isinstance(other, Dual):
            return self._joined(self.value + other.value, other)
        return Dual(self.value + other, *self.slopes)

    def __mul__(self, other: Any) -> "Dual":
        if isinstance(other, Dual):
            return (self * other.value)._joined(self.value * other.value, other * self.value)
        return self._scaled(self.value * other, other)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Any) -> "Dual":
        return self + other * -1.0

    def __rsub__(self, other: Any) -> "Dual":
        return self * -1.0 + other

    def __truediv__(self, other: Any) -> "Dual":
        if not isinstance(other, Dual):
            return self._scaled(self.value / other, 1.0 / other)
        quotient = self.value / other.value
        return (self - other * quotient)._scaled(quotient, 1.0 / other.value)

    def __ge__(self, other: Any) -> Any:
        return self.value >= other
