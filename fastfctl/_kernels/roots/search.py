"""Find, count and verify the zeros of 1 - φ in the closed unit disk.

By Rouché's theorem there are g, with 1 and any at 0, which are known and left out here. The others
are held as s = ln z with 0 < Im s ≤ π: a real zero has Im s = π exactly, and any other stands for a
conjugate pair. A zero is admitted when Newton's step from it is within its rounding error and no
other lies within both errors, so a full count proves that none is missing.

The constants that steer the search are empirical. They trade its time against the zeros that it
leaves missing, and those are counted and reported.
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
from fastfctl._kernels.roots.characteristic import Logarithm, log_phi

# A zero with a larger rounding error in s counts as not found. So does one where ln φ has this one.
_LARGEST_ERROR = 1e-7
_LARGEST_LOG_ERROR = 1e-3

# The multiply-adds after which a search gives up: about a second.
_BUDGET = 1e9

# In place of the number of zeros to divide out: take Newton's steps on ln φ, which is nearly linear
# between neighbouring zeros.
_LOGARITHMIC = -1

# Steps on ln φ start next to a zero, and those with the known zeros divided out start anywhere.
_MOST_LOGARITHMIC_STEPS = 10
_MOST_DEFLATED_STEPS = 50
_LONGEST_STEP = 2.0

# Empirical margins, in units of a zero's estimated error: a step that has converged, the distance
# at which a zero is on the real axis, and the distance at which two zeros are one.
_CONVERGED = 4.0
_ON_AXIS = 8.0
_COINCIDENT = 16.0

# Nearer to the positive axis than this lies only the zero at 1: the next has an angle of order 1/g.
_LEAST_ANGLE = 1e-12

# 1/φ overflows soon after ln φ falls below this, at -709.
_LEAST_LOG_PHI = -700.0

# (√5 - 1)/2 and √2 - 1, whose multiples spread evenly over [0, 1) modulo 1.
_ANGLE_INCREMENT = 0.6180339887498949
_LEVEL_INCREMENT = 0.4142135623730951

# The range of -ln |z| along a ray. It is 22 wide in its logarithm, and is bisected down to 5e-6.
_SHALLOWEST = 1e-7
_DEEPEST = 300.0
_RAY_BISECTIONS = 22

# Neighbouring zeros are about 2π/g apart. A stride of more than 60/g was a jump to elsewhere.
_LONGEST_STRIDE = 60.0


class Zeros(NamedTuple):
    """The logarithms of some zeros, their absolute errors, and how many zeros are still missing."""

    logs: Array
    errors: Floats
    missing: int


class _Candidate(NamedTuple):
    """Where Newton's steps ended, with the slope of ln φ. `error` is infinite if not at a zero."""

    s: complex
    slope: complex
    error: float
    steps: int


@kernel
def no_zeros(form: Form) -> Zeros:
    """The start of a search, with all g zeros missing but 1 and those at 0."""
    at_origin, _ = least(form.extra)
    return Zeros(np.zeros(0, np.complex128), np.zeros(0), longest_green(form) - at_origin - 1)


@kernel
def copies(s: complex) -> int:
    """How many zeros s stands for: two for a conjugate pair, and one on the real axis."""
    return 2 if 0.0 < s.imag < math.pi else 1


@kernel
def next_stride(slope: complex, curvature: complex) -> complex:
    """The step d to the next zero along |φ| = 1, from slope·d + curvature·d²/2 = -2πi.

    Of the two solutions it is the shorter, in the form whose denominator does not cancel.
    """
    root = cmath.sqrt(slope * slope - 4j * math.pi * curvature)
    if (root * slope.conjugate()).real < 0.0:
        root = -root
    return divide(-4j * math.pi, slope + root)


@kernel
def _deflated_slope(at: Logarithm, s: complex, degree: int, points: Array, known: int) -> complex:
    """z·f'/f for f = z^degree·(1 - φ) with 1 and the known zeros divided out (Maehly's deflation).

    With `at` = ln φ that is degree - slope/(1/φ - 1) - z·Σ 1/(z - zero). The sum runs over 1, the
    first `known` of `points`, and their conjugates. Errors in these do not move the zeros of f.
    """
    z, w = exponentials(s)
    poles = divide(1.0 + 0j, w)
    for j in range(known):
        real = z.real - points[j].real
        imag = z.imag - points[j].imag
        conjugate_imag = z.imag + points[j].imag
        # 1/|z - zero|² for the zero, and for its conjugate if it has one.
        near = 1.0 / (real * real + imag * imag)
        is_pair = points[j].imag != 0.0
        far = 1.0 / (real * real + conjugate_imag * conjugate_imag) if is_pair else 0.0
        poles += complex(real * (near + far), -imag * near - conjugate_imag * far)
    if at.value.real < _LEAST_LOG_PHI:
        return degree - z * poles
    _, inverse_less_one = exponentials(-at.value)
    return degree - divide(at.slope, inverse_less_one) - z * poles


@kernel
def _newton(form: Form, s: complex, degree: int, points: Array, known: int) -> _Candidate:
    """Take Newton's steps from s towards a zero, within the upper half of the disk.

    They are steps in z with `known` of the `points` divided out, or, where `known` is
    `_LOGARITHMIC`, steps in s towards the nearest ln φ = 2πik.
    """
    limit = _MOST_LOGARITHMIC_STEPS if known == _LOGARITHMIC else _MOST_DEFLATED_STEPS
    for steps in range(1, limit + 1):
        at = log_phi(form, s)
        error = EPSILON * (at.noise / abs(at.slope) + 0.5 * size(s))
        if known == _LOGARITHMIC:
            if not EPSILON * at.noise < _LARGEST_LOG_ERROR:
                return _Candidate(s, at.slope, math.inf, steps)
            branch = np.rint(at.value.imag / (2.0 * math.pi))
            step = -divide(at.value - 2j * math.pi * branch, at.slope)
        else:
            relative_step = divide(-1.0 + 0j, _deflated_slope(at, s, degree, points, known))
            # Exactly on a zero f'/f is NaN, and there is no step to take.
            has_step = size(relative_step) > 0.0 or size(at.value) > 1e-8
            step = logarithm(1.0 + relative_step, relative_step) if has_step else 0j

        length = size(step)
        if not length < math.inf:
            return _Candidate(s, at.slope, math.inf, steps)
        s += step * min(1.0, _LONGEST_STEP / length)
        angle = s.imag - 2.0 * math.pi * np.rint(s.imag / (2.0 * math.pi))
        s = complex(min(s.real, 0.0), abs(angle))

        if length <= _CONVERGED * error:
            if math.pi - s.imag <= _ON_AXIS * error:
                s = complex(s.real, math.pi)
            if not error < _LARGEST_ERROR:
                error = math.inf
            return _Candidate(s, at.slope, error, steps)
    return _Candidate(s, at.slope, math.inf, limit)


@kernel
def _is_new(found: _Candidate, logs: Array, errors: Floats, count: int, missing: int) -> bool:
    """Whether the candidate is a missing zero, apart from 1 and from the first `count` `logs`."""
    is_apart_from_one = found.s.imag > max(_ON_AXIS * found.error, _LEAST_ANGLE)
    if not (is_apart_from_one and copies(found.s) <= missing):
        return False
    # Counted without an early exit, so that the loop vectorises.
    overlaps = 0
    for j in range(count):
        overlaps += size(found.s - logs[j]) <= _COINCIDENT * (found.error + errors[j])
    return overlaps == 0


@kernel
def _restart(
    form: Form, attempt: int, degree: int, points: Array, known: int, missing: int
) -> complex:
    """A starting point on a new ray from 0, at about the radius of the missing zeros.

    Along a ray the deflated z·f'/f climbs from 0 to the number of missing zeros as it passes them.
    Bisection finds where it crosses a level between 5% and 95% of that number.
    """
    angle = math.pi * ((_ANGLE_INCREMENT * attempt) % 1.0)
    level = missing * (0.05 + 0.9 * ((0.5 + _LEVEL_INCREMENT * attempt) % 1.0))
    shallow = _SHALLOWEST
    deep = _DEEPEST
    for _ in range(_RAY_BISECTIONS):
        s = complex(-math.sqrt(shallow * deep), angle)
        if _deflated_slope(log_phi(form, s), s, degree, points, known).real > level:
            shallow = -s.real
        else:
            deep = -s.real
    return complex(-shallow, angle)


@kernel
def _point(s: complex) -> complex:
    """The zero z = e^s, exactly real on the negative axis."""
    if copies(s) == 1:
        return complex(-math.exp(s.real))
    z, _ = exponentials(s)
    return z


@kernel
def complete_zeros(form: Form, guesses: Array, patience: int) -> Zeros:
    """Refine and verify the guesses, and then seek the zeros that they missed.

    Those are sought next to the last one found, first on ln φ and then with the known zeros divided
    out, and after that from new rays until `patience` of them in a row have failed. A negative
    patience seeks none.
    """
    missing = no_zeros(form).missing
    degree = missing + 1
    logs = np.empty(missing, np.complex128)
    points = np.empty(missing, np.complex128)
    errors = np.empty(missing)
    count = ZERO

    # The search leaves from the zero at 1, where the cumulants give the derivatives of ln φ.
    drift, _, variance, _ = step_cumulants(form)
    last = 0j
    last_slope = complex(-drift)
    curvature = complex(variance)
    last_stride = 2j * math.pi / degree

    # Rough counts of multiply-adds: these for one ln φ, and 3 for each zero that is divided out.
    table_entries = len(form.arrivals.table) + len(form.extra.table)
    evaluation = 100.0 * len(form.cycles) + 4.0 * table_entries
    work = 0.0

    guessed = ZERO
    failures = ZERO
    restarts = ZERO
    while missing > 0 and work < _BUDGET:
        known = count
        if guessed < len(guesses):
            start = guesses[guessed]
            known = _LOGARITHMIC
            guessed += 1
            # A guess that fails is not held against the search.
            failures = -1
        elif failures > patience + 1 or patience < 0:
            break
        elif failures == 0:
            start = last + next_stride(last_slope, curvature)
            known = _LOGARITHMIC
        elif failures == 1:
            start = last + last_stride
        else:
            restarts += 1
            start = _restart(form, restarts, degree, points, count, missing)
            work += _RAY_BISECTIONS * (evaluation + 3.0 * count)

        in_disk = complex(min(start.real, 0.0), start.imag)
        found = _newton(form, in_disk, degree, points, known)
        work += found.steps * (evaluation + 3.0 * known)
        if not _is_new(found, logs, errors, count, missing):
            failures += 1
            continue

        logs[count] = found.s
        points[count] = _point(found.s)
        errors[count] = found.error
        count += 1
        missing -= copies(found.s)
        failures = 0

        last_stride = found.s - last
        curvature = divide(found.slope - last_slope, last_stride)
        if size(last_stride) * degree > _LONGEST_STRIDE:
            last_stride = 2j * math.pi / degree
        last = found.s
        last_slope = found.slope
    return Zeros(logs[:count], errors[:count], missing)
