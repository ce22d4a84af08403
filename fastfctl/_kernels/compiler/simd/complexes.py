"""Complex numbers as two traced reals, since a complex division neither vectorises nor follows IEEE rules in Numba."""

from typing import Any, NamedTuple

from fastfctl._kernels.compiler.simd import elementary
from fastfctl._kernels.compiler.simd.tracing import WIDTH, Memory, Variable
from fastfctl._kernels.compiler.simd.vectors import maximum, where


class Complex(NamedTuple):
    re: Any
    im: Any

    def __add__(self, other: Any) -> "Complex":
        if isinstance(other, Complex):
            return Complex(self.re + other.re, self.im + other.im)
        return Complex(self.re + other, self.im)

    def __mul__(self, other: Any) -> "Complex":
        if isinstance(other, Complex):
            return Complex(
                self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re
            )
        return Complex(self.re * other, self.im * other)

    def __radd__(self, other: Any) -> "Complex":
        return self + other

    def __neg__(self) -> "Complex":
        return Complex(-self.re, -self.im)

    def __sub__(self, other: Any) -> "Complex":
        return self + -other

    def __rsub__(self, other: Any) -> "Complex":
        return -self + other

    def __truediv__(self, other: "Complex") -> "Complex":
        return self * other.inverse()

    def inverse(self, times: Any = 1.0) -> "Complex":
        return self.conjugate() * (times / self.square_modulus())

    def conjugate(self) -> "Complex":
        return Complex(self.re, -self.im)

    def square_modulus(self) -> Any:
        return self.re * self.re + self.im * self.im

    def size(self) -> Any:
        """Between the modulus and √2 times it, without a square that could underflow."""
        return abs(self.re) + abs(self.im)


def exp(x: Complex) -> tuple[Complex, Complex]:
    """e^x and e^x - 1."""
    length, turn = elementary.exp(x.re), elementary.rotation(x.im)
    im = length.value * turn.sin
    return Complex(length.value * turn.cos, im), Complex(
        length.minus_one + length.value * turn.cos_minus_one, im
    )


def log1p(x: Complex, one_plus: Complex) -> Complex:
    """ln(1 + x), from x where that is small and from `one_plus` elsewhere."""
    small = x.size() < 0.5
    one_plus = where(small, x + 1.0, one_plus)
    square = maximum(one_plus.square_modulus(), 1e-300)
    excess = where(small, 2.0 * x.re + x.square_modulus(), square - 1.0)
    return Complex(
        0.5 * elementary.log1p(excess, square).value,
        elementary.atan2(one_plus.im, one_plus.re).value,
    )


class Sum:
    """A complex `Variable` that starts at zero."""

    def __init__(self, width: int = WIDTH) -> None:
        self._parts = Variable(0.0, width), Variable(0.0, width)

    @property
    def value(self) -> Complex:
        return Complex(self._parts[0].value, self._parts[1].value)

    @value.setter
    def value(self, new: Complex) -> None:
        self._parts[0].value, self._parts[1].value = new


def load(memory: Memory, index: Any) -> Complex:
    """The vector with this index, in an array that holds each as its real parts and then its imaginary ones."""
    return Complex(memory.load(index * (2 * WIDTH)), memory.load(index * (2 * WIDTH) + WIDTH))


def store(memory: Memory, index: Any, value: Complex) -> None:
    memory[index * (2 * WIDTH)], memory[index * (2 * WIDTH) + WIDTH] = value
