"""ln B and ln φ anywhere in the plane, at z = e^s, each with its derivative and its rounding error.

Logarithms keep z^g and Y^c in range at any green. A `noise` is an absolute error in units of `EPSILON`.

The contour method evaluates φ too, but only on circles outside the unit disk. The two share no formula on purpose: the
roots method is a check on the contour method, and a fault in a shared φ would pass that check.
"""

import math

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd.complexes import Complex, exp
from fastfctl._kernels.compiler.simd.tracing import traced
from fastfctl._kernels.compiler.simd.vectors import where
from fastfctl._kernels.records import COMPOUND, PANJER, Count, Floats, Form

# Radii past e^50 are never needed: one cycle there gains 21 digits.
_FARTHEST = 50.0


@kernel
def size(value: complex) -> float:
    """A cheap stand-in for the modulus, at most √2 times as large."""
    return abs(value.real) + abs(value.imag)


@kernel
def divide(top: complex, bottom: complex) -> complex:
    """Numba's own complex division raises at zero."""
    scale = 1.0 / size(bottom)
    real, imag = bottom.real * scale, bottom.imag * scale
    scale /= real * real + imag * imag
    return top * complex(real * scale, -imag * scale)


@traced(3)
def _exponential_parts(real: float, imag: float) -> tuple[float, float, float]:
    value, less_one = exp(Complex(real, imag))
    # The last term keeps a NaN, which `exp` would drop.
    height = value.im + where(real == real, 0.0, real)
    return value.re, height, less_one.re


@kernel
def exponentials(s: complex) -> tuple[complex, complex]:
    """e^s and e^s - 1, each to full relative accuracy."""
    real, imag, less_one = _exponential_parts(s.real, s.imag)
    return complex(real, imag), complex(less_one, imag)


@kernel
def logarithm(value: complex, less_one: complex) -> complex:
    """ln(value), from value - 1 where that is small."""
    if size(less_one) < 0.5:
        x, y = less_one.real, less_one.imag
        return complex(0.5 * math.log1p(x * (2.0 + x) + y * y), math.atan2(y, 1.0 + x))
    return complex(math.log(math.hypot(value.real, value.imag)), math.atan2(value.imag, value.real))


@kernel
def _log_trials(trials: float, chance: float, z: complex, w: complex) -> tuple[complex, complex, float]:
    """trials·ln(1 + chance·w), where w = z - 1."""
    base, rounding = 1.0 + chance * w, size(chance * w)
    if chance > 0.5 and rounding >= 0.5:
        base, rounding = 1.0 - chance + chance * z, 1.0 - chance + size(z)
    value = trials * logarithm(base, chance * w)
    return value, divide(complex(trials * chance), base), size(value) + abs(trials) * rounding / size(base)


@kernel
def _polynomial(
    table: Floats, z: complex, w: complex, backwards: bool
) -> tuple[complex, complex, float, complex, float]:
    """P(z), P'(z) and P(|z|), and the same value and bound for (P(z) - P(1))/(z - 1), by Horner's rule.

    The latter multiplies by 1 + w, not by the rounded z, whose error a long table would raise to a high power.
    """
    value = slope = quotient = 0j
    bound = quotient_bound = tail = 0.0
    radius = abs(z)
    for k in range(len(table)):
        entry = table[k if backwards else len(table) - 1 - k]
        quotient, quotient_bound = quotient + (quotient * w + tail), quotient_bound * radius + tail
        slope = slope * z + value
        value, bound = value * z + entry, bound * radius + entry
        tail += entry
    return value, slope, bound, quotient, quotient_bound


@kernel
def log_pgf(law: Count, z: complex, w: complex) -> tuple[complex, complex, float]:
    """The logarithm of a count's pgf at z = 1 + w, its derivative in z, and its noise."""
    if law.mean == 0.0:
        return 0j, 0j, 0.0
    if law.kind == PANJER:
        if law.shape == 0.0:
            return law.mean * w, complex(law.mean), law.mean * size(w)
        value, slope, noise = _log_trials((law.mean - law.single) / law.shape, law.shape, z, w)
        if law.single > 0.0:
            more = _log_trials(1.0, law.single, z, w)
            return value + more[0], slope + more[1], noise + more[2]
        return value, slope, noise
    degree = len(law.table) - 1
    backwards = law.kind != COMPOUND and w.real * (2.0 + w.real) + w.imag * w.imag > math.expm1(600.0 / degree)
    point = divide(1.0 + 0j, z) if backwards else z
    value, slope, bound, quotient, quotient_bound = _polynomial(law.table, point, w, backwards)
    less_one, rounding = w * quotient, 2.0 * size(w) * quotient_bound
    if law.kind == COMPOUND:
        batch_mean = 0.0
        for k in range(degree + 1):
            batch_mean += k * law.table[k]
        rate = law.mean / batch_mean
        return rate * less_one, rate * slope, rate * (rounding + size(slope) * min(size(w), size(z)))
    slope = divide(slope, value)
    if backwards:
        result = degree * logarithm(z, w) + logarithm(value, 1.0 + 0j)
        return result, point * (degree - point * slope), size(result) + degree + 2.0 * bound / size(value)
    if size(less_one) >= 0.5:
        rounding = 2.0 * bound
    result = logarithm(value, less_one)
    return result, slope, size(result) + rounding / size(value) + size(slope) * min(size(w), size(z))


@kernel
def with_stall(
    slot: tuple[complex, complex, float], stall: float, z: complex, w: complex
) -> tuple[complex, complex, float]:
    """ln B from ln Y, as `log_pgf` gives it."""
    if stall == 0.0:
        return slot
    value, slope, noise = _log_trials(1.0, stall, z, w)
    return slot[0] + value, slot[1] + slope, slot[2] + noise


@kernel
def log_phi(form: Form, s: complex) -> tuple[complex, complex, float]:
    """ln φ on some branch, its derivative in s, and its noise."""
    z, w = exponentials(s)
    slot, extra = log_pgf(form.arrivals, z, w), log_pgf(form.extra, z, w)
    busy = with_stall(slot, form.stall, z, w)
    total = less_one = total_slope = 0j
    total_noise = spread = pivot = 0.0
    for row in range(len(form.cycles)):
        weight, green, red = form.cycles[row, 0], form.cycles[row, 1], form.cycles[row, 2]
        whole = np.floor(red)
        value = extra[0] + whole * slot[0] + green * (busy[0] - s)
        slope = z * (extra[1] + whole * slot[1]) + green * (z * busy[1] - 1.0)
        noise = extra[2] + whole * slot[2] + green * (busy[2] + size(s))
        if red > whole:
            keep = red - whole
            part = log_pgf(form.arrivals, 1.0 - keep + keep * z, keep * w)
            value, slope, noise = value + part[0], slope + keep * z * part[1], noise + part[2]
        if len(form.cycles) == 1:
            return value, slope, noise
        if value.real > pivot + 200.0 or (row == 0 and value.real < -200.0):
            shrink = math.exp(pivot - value.real) if row else 0.0
            total, total_slope, total_noise, pivot = (
                shrink * total,
                shrink * total_slope,
                shrink * total_noise,
                value.real,
            )
        term, term_less_one = exponentials(value - pivot)
        total += weight * term
        less_one += weight * term_less_one
        total_slope += weight * term * slope
        total_noise += weight * size(term) * (noise + min(size(value), 2.0))
        spread += weight * size(term_less_one)
    if pivot != 0.0 or spread > 4.0:
        less_one, spread = 1.0 + 0j, size(total)
    elif size(less_one) >= 0.5:
        spread = size(total)
    return pivot + logarithm(total, less_one), divide(total_slope, total), (total_noise + spread) / size(total)


@kernel
def real_crossing(form: Form, of_slope: bool) -> float:
    """ln R₀, where φ returns to 1 on the real axis, or with `of_slope` the logarithm of φ's saddle point.

    The answer errs on the low side. It is the end of the search where φ is still below 1, or falling, there.
    """
    low, high = 1e-30, _FARTHEST
    for law in (form.arrivals, form.extra):
        if law.kind == PANJER and law.shape < 0.0 and law.mean > 0.0:
            high = min(high, math.log1p(-1.0 / law.shape) * (1.0 - 1e-14))
    for _ in range(24 if of_slope else 62):
        middle = math.sqrt(low * high)
        value, slope, _ = log_phi(form, complex(middle))
        if (slope if of_slope else value).real < 0.0:
            low = middle
        else:
            high = middle
    return low
