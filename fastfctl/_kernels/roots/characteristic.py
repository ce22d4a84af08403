"""ln B and ln φ anywhere in the plane, at z = e^s, each with its derivative and its rounding error.

Logarithms keep z^g and Y^c in range at any green. A `noise` is an absolute error in units of `EPSILON`.

The contour method evaluates φ too, but only on circles outside the unit disk. The two share no formula on purpose: the
roots method is a check on the contour method, and a fault in a shared φ would pass that check.
"""

import math

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.complex_math import divide, exponentials, logarithm, size
from fastfctl._kernels.laws.counts import log_pgf, log_radius
from fastfctl._kernels.laws.panjer import log_trials
from fastfctl._kernels.records import Form

# Radii past e^50 are never needed: one cycle there gains 21 digits.
_FARTHEST = 50.0


@kernel
def with_stall(
    slot: tuple[complex, complex, float], stall: float, z: complex, w: complex
) -> tuple[complex, complex, float]:
    """ln B from ln Y, as `log_pgf` gives it."""
    if stall == 0.0:
        return slot
    value, slope, noise = log_trials(1.0, stall, z, w)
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
    return (
        pivot + logarithm(total, less_one),
        divide(total_slope, total),
        (total_noise + spread) / size(total),
    )


@kernel
def real_crossing(form: Form, of_slope: bool) -> float:
    """ln R₀, where φ returns to 1 on the real axis, or with `of_slope` the logarithm of φ's saddle point.

    The answer errs on the low side. It is the end of the search where φ is still below 1, or falling, there.
    """
    low, high = 1e-30, _FARTHEST
    for law in (form.arrivals, form.extra):
        high = min(high, log_radius(law) * (1.0 - 1e-14))
    for _ in range(24 if of_slope else 62):
        middle = math.sqrt(low * high)
        value, slope, _ = log_phi(form, complex(middle))
        if (slope if of_slope else value).real < 0.0:
            low = middle
        else:
            high = middle
    return low
