"""Find, count and verify the zeros of 1 - φ in the closed unit disk.

By Rouché's theorem there are g, with 1 and any at 0, which are known and left out here. The others are held as
s = ln z with 0 < Im s ≤ π: a real zero has Im s = π exactly, and any other stands for a conjugate pair. A zero is
admitted when Newton's step from it is within its rounding error and no other lies within both errors, so a full
count proves that none is missing.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.complex_math import divide, exponentials, logarithm, size
from fastfctl._kernels.cycle.form import longest_green
from fastfctl._kernels.cycle.increments import step_cumulants
from fastfctl._kernels.laws.counts import least
from fastfctl._kernels.records import EPSILON, ZERO, Array, Floats, Form
from fastfctl._kernels.roots.characteristic import log_phi

# Rounding that blurs a zero by more than this, in s, has drowned it.
_DROWNED = 1e-7
# The multiply-adds after which a search gives up: about a second.
_BUDGET = 1e9
# For `_newton`: take the steps on ln φ, which is nearly linear between neighbouring zeros.
_LOGARITHMIC = -1


class Zeros(NamedTuple):
    """The logarithms of some zeros, their absolute errors, and how many zeros are still missing."""

    logs: Array
    errors: Floats
    missing: int


@kernel
def no_zeros(form: Form) -> Zeros:
    return Zeros(
        np.zeros(0, np.complex128), np.zeros(0), longest_green(form) - least(form.extra)[0] - 1
    )


@kernel
def copies(s: complex) -> int:
    return 2 if 0.0 < s.imag < math.pi else 1


@kernel
def stride(slope: complex, curvature: complex) -> complex:
    """The way to the next zero along |φ| = 1, over which ln φ, taken as a parabola, falls by 2πi."""
    root = cmath.sqrt(slope * slope - 4j * math.pi * curvature)
    if (root * slope.conjugate()).real < 0.0:
        root = -root
    return divide(-4j * math.pi, slope + root)


@kernel
def _unexplained(
    value: complex, slope: complex, s: complex, degree: int, points: Array, known: int
) -> complex:
    """z·f'/f for f = z^degree·(1 - φ) with 1 and the known zeros divided out (Maehly's deflation)."""
    z, w = exponentials(s)
    pulled = divide(1.0 + 0j, w)
    for j in range(known):
        real, imag, mirrored = (
            z.real - points[j].real,
            z.imag - points[j].imag,
            z.imag + points[j].imag,
        )
        near = 1.0 / (real * real + imag * imag)
        far = 1.0 / (real * real + mirrored * mirrored) if points[j].imag != 0.0 else 0.0
        pulled += complex(real * (near + far), -imag * near - mirrored * far)
    if value.real < -700.0:
        return degree - z * pulled
    return degree - divide(slope, exponentials(-value)[1]) - z * pulled


@kernel
def _newton(
    form: Form, s: complex, degree: int, points: Array, known: int
) -> tuple[complex, complex, float, int]:
    """The zero that Newton's steps reach within the disk, the slope of ln φ there, its error, and the steps taken.

    The error is infinite where they reach none.
    """
    limit = 10 if known == _LOGARITHMIC else 50
    for taken in range(1, limit + 1):
        value, slope, noise = log_phi(form, s)
        error = EPSILON * (noise / abs(slope) + 0.5 * size(s))
        if known == _LOGARITHMIC:
            if not EPSILON * noise < 1e-3:
                return s, slope, math.inf, taken
            step = -divide(value - 2j * math.pi * np.rint(value.imag / (2.0 * math.pi)), slope)
        else:
            share = divide(-1.0 + 0j, _unexplained(value, slope, s, degree, points, known))
            step = logarithm(1.0 + share, share) if size(share) > 0.0 or size(value) > 1e-8 else 0j
        length = size(step)
        if not length < math.inf:
            return s, slope, math.inf, taken
        s += step * min(1.0, 2.0 / length)
        s = complex(
            min(s.real, 0.0), abs(s.imag - 2.0 * math.pi * np.rint(s.imag / (2.0 * math.pi)))
        )
        if length <= 4.0 * error:
            if math.pi - s.imag <= 8.0 * error:
                s = complex(s.real, math.pi)
            return s, slope, error if error < _DROWNED else math.inf, taken
    return s, slope, math.inf, limit


@kernel
def _is_new(
    s: complex, error: float, logs: Array, errors: Floats, count: int, missing: int
) -> bool:
    if not (s.imag > max(8.0 * error, 1e-12) and copies(s) <= missing):
        return False
    overlaps = 0
    for j in range(count):
        overlaps += size(s - logs[j]) <= 16.0 * (error + errors[j])
    return overlaps == 0


@kernel
def _restart(
    form: Form, attempt: int, degree: int, points: Array, known: int, missing: int
) -> complex:
    """A point on a new ray at which the missing zeros begin to pull: there z·f'/f climbs from 0 to their number."""
    angle = math.pi * ((0.6180339887498949 * attempt) % 1.0)
    level = missing * (0.05 + 0.9 * ((0.5 + 0.4142135623730951 * attempt) % 1.0))
    shallow, deep = 1e-7, 300.0
    for _ in range(22):
        s = complex(-math.sqrt(shallow * deep), angle)
        value, slope, _ = log_phi(form, s)
        if _unexplained(value, slope, s, degree, points, known).real > level:
            shallow = -s.real
        else:
            deep = -s.real
    return complex(-shallow, angle)


@kernel
def _point(s: complex) -> complex:
    return complex(-math.exp(s.real)) if copies(s) == 1 else exponentials(s)[0]


@kernel
def completed(form: Form, guesses: Array, patience: int) -> Zeros:
    """The guesses refined and verified, and then the zeros that they missed.

    Those are sought next to the last one found, first on ln φ and then with the known zeros divided out, and after
    that from new rays until `patience` of them in a row have failed. A negative patience seeks none.
    """
    missing = no_zeros(form).missing
    degree, count = missing + 1, ZERO
    logs, points, errors = (
        np.empty(missing, np.complex128),
        np.empty(missing, np.complex128),
        np.empty(missing),
    )
    drift, _, variance, _ = step_cumulants(form)
    last, last_slope, curvature, last_stride = (
        0j,
        complex(-drift),
        complex(variance),
        2j * math.pi / degree,
    )
    evaluation = 100.0 * len(form.cycles) + 4.0 * (len(form.arrivals.table) + len(form.extra.table))
    guessed = failures = attempts = ZERO
    work = 0.0
    while missing > 0 and work < _BUDGET:
        known = count
        if guessed < len(guesses):
            start, known = guesses[guessed], _LOGARITHMIC
            guessed += 1
            failures = -1
        elif failures > patience + 1 or patience < 0:
            break
        elif failures == 0:
            start, known = last + stride(last_slope, curvature), _LOGARITHMIC
        elif failures == 1:
            start = last + last_stride
        else:
            attempts += 1
            start = _restart(form, attempts, degree, points, count, missing)
            work += 22.0 * (evaluation + 3.0 * count)
        s, slope, error, taken = _newton(
            form, complex(min(start.real, 0.0), start.imag), degree, points, known
        )
        work += taken * (evaluation + 3.0 * known)
        if not _is_new(s, error, logs, errors, count, missing):
            failures += 1
            continue
        logs[count], points[count], errors[count] = s, _point(s), error
        count, missing, failures = count + 1, missing - copies(s), 0
        curvature, last_stride = divide(slope - last_slope, s - last), s - last
        if size(last_stride) * degree > 60.0:
            last_stride = 2j * math.pi / degree
        last, last_slope = s, slope
    return Zeros(logs[:count], errors[:count], missing)
