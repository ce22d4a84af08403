"""Complex arithmetic on single numbers that never raises, and keeps its digits near z = 1."""

import math

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd import complexes
from fastfctl._kernels.compiler.simd.complexes import Complex
from fastfctl._kernels.compiler.simd.tracing import traced
from fastfctl._kernels.compiler.simd.vectors import where


@kernel
def size(value: complex) -> float:
    """A cheap stand-in for the modulus, at most √2 times as large."""
    return abs(value.real) + abs(value.imag)


@kernel
def divide(top: complex, bottom: complex) -> complex:
    """top / bottom, and NaN at a zero `bottom`, where Numba's own complex division raises."""
    scale = 1.0 / size(bottom)
    real = bottom.real * scale
    imag = bottom.imag * scale
    scale /= real * real + imag * imag
    return top * complex(real * scale, -imag * scale)


@traced(3)
def _exponential_parts(real: float, imag: float) -> tuple[float, float, float]:
    """The real and the imaginary part of e^s, and the real part of e^s - 1."""
    value, less_one = complexes.exp(Complex(real, imag))
    # The last term keeps a NaN, which `exp` would drop.
    imaginary_part = value.im + where(real == real, 0.0, real)
    return value.re, imaginary_part, less_one.re


@kernel
def exponentials(s: complex) -> tuple[complex, complex]:
    """e^s and e^s - 1, each to full relative accuracy."""
    real, imag, real_less_one = _exponential_parts(s.real, s.imag)
    return complex(real, imag), complex(real_less_one, imag)


@kernel
def logarithm(value: complex, less_one: complex) -> complex:
    """ln(value), computed from `less_one` = value - 1 where that is small."""
    if size(less_one) < 0.5:
        x = less_one.real
        y = less_one.imag
        return complex(0.5 * math.log1p(x * (2.0 + x) + y * y), math.atan2(y, 1.0 + x))
    modulus = math.hypot(value.real, value.imag)
    return complex(math.log(modulus), math.atan2(value.imag, value.real))
