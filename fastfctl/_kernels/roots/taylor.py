"""The zeros in the disk of the Taylor polynomial of z^g - A(z): Algorithm 1 of Boon et al. (2019).

They are guesses, which Newton's method then refines on the true function. So the constants here,
which are empirical, trade time against zeros to recover and do not cost digits.
"""

import math
from typing import Any

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.complex_math import divide, size
from fastfctl._kernels.compiler.simd import complexes
from fastfctl._kernels.compiler.simd.complexes import Complex, Sum
from fastfctl._kernels.compiler.simd.tracing import WIDTH, Variable, each, traced
from fastfctl._kernels.compiler.simd.vectors import counting, total
from fastfctl._kernels.cycle.form import longest_green
from fastfctl._kernels.cycle.increments import reaches, step_cumulants, step_law
from fastfctl._kernels.laws.geometric_tail import padded
from fastfctl._kernels.laws.pmf import table_mean
from fastfctl._kernels.records import (
    CYCLE_GREEN,
    CYCLE_RED,
    CYCLE_WEIGHT,
    EPSILON,
    PANJER,
    TABLE,
    Array,
    Count,
    Floats,
    Form,
)
from fastfctl._kernels.roots.search import complete_zeros, next_stride, no_zeros

# Past this order the polynomial is expensive, and rounding hides most of its zeros.
_LONGEST = 2_000

# Newton's steps towards one zero end when ln φ is this small, or fail after so many.
_SMALL_RESIDUAL = 1e-3
_MOST_STEPS = 6


@traced(4)
def _series(table: Any, real: Any, imag: Any) -> tuple[Any, ...]:
    """ln A and its slope in s, each in two parts, for A = Σ table[k]·e^(ks) at s = real + i·imag.

    The table's length is a multiple of `WIDTH`.
    """
    first_powers, _ = complexes.exp(Complex(real, imag) * counting(WIDTH))
    leap, _ = complexes.exp(Complex(real, imag) * float(WIDTH))
    powers = Sum()
    powers.value = first_powers
    counts = Variable(counting(WIDTH))
    terms = Sum()
    moments = Sum()
    with each(0, table.shape[0], WIDTH) as k:
        entries = table.load(k)
        terms.value += powers.value * entries
        moments.value += powers.value * (entries * counts.value)
        powers.value *= leap
        counts.value += WIDTH
    value = Complex(total(terms.value.re), total(terms.value.im))
    moment = Complex(total(moments.value.re), total(moments.value.im))
    return *complexes.log1p(value - 1.0, value), *(moment / value)


@kernel
def _along_the_curve(form: Form, table: Floats) -> Array:
    """Rough logarithms of the polynomial's zeros, each from the one before along |φ| = 1.

    They end where a zero does not settle, as when rounding drowns the polynomial.
    """
    green = longest_green(form)
    table = padded(table, len(table) + -len(table) % WIDTH)
    logs = np.empty((no_zeros(form).missing + 1) // 2, np.complex128)

    # At the zero z = 1 the cumulants give the derivatives of ln φ.
    drift, _, variance, _ = step_cumulants(form)
    last = 0j
    last_slope = complex(-drift)
    curvature = complex(variance)
    for k in range(len(logs)):
        s = last + next_stride(last_slope, curvature)
        slope = last_slope
        residual = complex(math.inf)
        for _ in range(_MOST_STEPS):
            log_modulus, phase, slope_real, slope_imag = _series(table, s.real, s.imag)
            phase -= green * s.imag
            phase -= 2.0 * math.pi * np.rint(phase / (2.0 * math.pi))
            residual = complex(log_modulus - green * s.real, phase)
            slope = complex(slope_real - green, slope_imag)
            s -= divide(residual, slope)
            if size(residual) < _SMALL_RESIDUAL:
                break
        if not size(residual) < _SMALL_RESIDUAL:
            return logs[:k]
        logs[k] = s
        curvature = divide(slope - last_slope, s - last)
        last = s
        last_slope = slope
    return logs


@kernel
def taylor_zeros(form: Form, patience: int) -> Array:
    """The polynomial's zeros as s = ln z in the upper half of the disk, or none if it is too long.

    The series is cut at order max(100, 50 + c) for a cycle c, as in the paper. With a `patience`
    that is not negative, `complete_zeros` also seeks the zeros that lie off the curve.
    """
    green = longest_green(form)
    cycle = 0.0
    for row in range(len(form.cycles)):
        cycle = max(cycle, green + form.cycles[row, CYCLE_RED])
    order = max(100, 50 + int(cycle))

    no_guesses = np.zeros(0, np.complex128)
    most_arrivals, _ = reaches(form, EPSILON)
    if green > _LONGEST or most_arrivals * math.sqrt(len(form.cycles)) > _LONGEST:
        return no_guesses
    table = step_law(form, EPSILON if patience < 0 else EPSILON * EPSILON)[: order + 1]
    mean = table_mean(table)
    if not 0.0 < mean < green:
        return no_guesses
    guesses = _along_the_curve(form, table)
    if patience < 0:
        return guesses

    # The polynomial as the form of a bulk queue, so that the true function's search serves it.
    cycles = np.zeros((1, 3))
    cycles[0, CYCLE_WEIGHT] = 1.0
    cycles[0, CYCLE_GREEN] = green
    no_arrivals = Count(PANJER, 0.0, 0.0, 0.0, table[:1])
    coefficients = Count(TABLE, mean, 0.0, 0.0, table)
    return complete_zeros(Form(no_arrivals, 0.0, coefficients, cycles), guesses, patience).logs
