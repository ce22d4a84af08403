"""Complex numbers for traced formulas, as two reals.

Numba's own complex division neither vectorises nor follows the IEEE rules.
"""

from typing import Any, NamedTuple

from fastfctl._kernels.compiler.simd import elementary
from fastfctl._kernels.compiler.simd.tracing import WIDTH, Memory, Variable
from fastfctl._kernels.compiler.simd.vectors import maximum, where

# Keeps the logarithm of a squared modulus finite: a round number just inside the normal floats.
_LEAST_SQUARE = 1e-300


class Complex(NamedTuple):
    """re + i·im. A real factor must stand on the right of a product."""

    re: Any
    im: Any

    def __add__(self, other: Any) -> "Complex":
        if isinstance(other, Complex):
            return Complex(self.re + other.re, self.im + other.im)
        return Complex(self.re + other, self.im)

    def __mul__(self, other: Any) -> "Complex":
        if isinstance(other, Complex):
            re = self.re * other.re - self.im * other.im
            im = self.re * other.im + self.im * other.re
            return Complex(re, im)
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
        """The real number `times`, divided by this one."""
        return self.conjugate() * (times / self.square_modulus())

    def conjugate(self) -> "Complex":
        """The complex conjugate."""
        return Complex(self.re, -self.im)

    def square_modulus(self) -> Any:
        """The square of the modulus."""
        return self.re * self.re + self.im * self.im

    def size(self) -> Any:
        """A stand-in for the modulus, at most √2 times as large, with no square to underflow."""
        return abs(self.re) + abs(self.im)


def exp(x: Complex) -> tuple[Complex, Complex]:
    """e^x and e^x - 1, the second without cancellation near x = 0."""
    modulus = elementary.exp(x.re)
    turn = elementary.rotation(x.im)
    im = modulus.value * turn.sin
    re = modulus.value * turn.cos
    re_less_one = modulus.minus_one + modulus.value * turn.cos_minus_one
    return Complex(re, im), Complex(re_less_one, im)


def log1p(x: Complex, one_plus: Complex) -> Complex:
    """ln(1 + x), from x where that is small and from `one_plus` = 1 + x elsewhere."""
    is_small = x.size() < 0.5
    one_plus = where(is_small, x + 1.0, one_plus)
    square = maximum(one_plus.square_modulus(), _LEAST_SQUARE)
    square_less_one = where(is_small, 2.0 * x.re + x.square_modulus(), square - 1.0)
    log_modulus = 0.5 * elementary.log1p(square_less_one, square).value
    phase = elementary.atan2(one_plus.im, one_plus.re).value
    return Complex(log_modulus, phase)


class Sum:
    """A complex `Variable` that starts at zero."""

    def __init__(self, width: int = WIDTH) -> None:
        self._re = Variable(0.0, width)
        self._im = Variable(0.0, width)

    @property
    def value(self) -> Complex:
        """What it holds at this point of the formula."""
        return Complex(self._re.value, self._im.value)

    @value.setter
    def value(self, new: Complex) -> None:
        self._re.value = new.re
        self._im.value = new.im


def load(memory: Memory, index: Any) -> Complex:
    """The complex vector number `index` of an array that `store` has filled."""
    start = index * (2 * WIDTH)
    return Complex(memory.load(start), memory.load(start + WIDTH))


def store(memory: Memory, index: Any, value: Complex) -> None:
    """Store the complex vector number `index`: its real parts, and then its imaginary ones."""
    start = index * (2 * WIDTH)
    memory[start] = value.re
    memory[start + WIDTH] = value.im
