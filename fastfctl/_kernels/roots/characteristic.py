"""ln B and ln φ anywhere in the plane, at z = e^s, each with its derivative and its rounding error.

B and φ = A(z)/z^g are those of `records.Form`, after Theorem 2 of Boon et al. (2019). Logarithms
keep z^g and Y^c in range at any green. Beside z goes w = z - 1, which keeps its digits near z = 1.

The contour method evaluates φ too, but only on circles outside the unit disk. The two share no
formula on purpose: the roots method is a check on the contour method, and a fault in a shared φ
would pass that check.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.complex_math import divide, exponentials, logarithm, size
from fastfctl._kernels.laws.counts import log_pgf, log_radius
from fastfctl._kernels.laws.panjer import log_trials
from fastfctl._kernels.records import CYCLE_GREEN, CYCLE_RED, CYCLE_WEIGHT, Form

# The range of s on the real axis. Radii past e^50 are never needed: one cycle there gains 21
# digits. The lower end stands for 0, which a bisection of ln s cannot start from.
_NEAREST = 1e-30
_FARTHEST = 50.0

# That range is 73 wide in ln s. These many halvings leave s known to 4e-6, and to its last bit.
_SADDLE_BISECTIONS = 24
_POLE_BISECTIONS = 62

# The share of a law's log radius of convergence that is searched: all but some fifty last places.
_INSIDE_RADIUS = 1.0 - 1e-14

# The terms of φ are rescaled when one passes e^200, long before floats overflow at e^709.
_LARGEST_LOG_TERM = 200.0


class Logarithm(NamedTuple):
    """A logarithm, its derivative, and its `noise`: the absolute error in units of `EPSILON`."""

    value: complex
    slope: complex
    noise: float


@kernel
def with_stall(slot: Logarithm, stall: float, z: complex, w: complex) -> Logarithm:
    """ln B = ln Y + ln(1 - stall + stall·z), from `slot` = ln Y. Both slopes are in z."""
    if stall == 0.0:
        return slot
    value, slope, noise = log_trials(1.0, stall, z, w)
    return Logarithm(slot.value + value, slot.slope + slope, slot.noise + noise)


@kernel
def log_phi(form: Form, s: complex) -> Logarithm:
    """ln φ on some branch, with its slope in s, where φ = E · Σ weight · Y^red · (B/z)^green.

    One kind of cycle needs only a sum of logarithms. Several are mixed relative to e^log_scale, so
    that no term overflows, and φ - 1 is summed beside φ, since it has more digits near φ = 1.
    """
    z, w = exponentials(s)
    slot = Logarithm(*log_pgf(form.arrivals, z, w))
    extra = Logarithm(*log_pgf(form.extra, z, w))
    busy = with_stall(slot, form.stall, z, w)

    total = 0j
    less_one = 0j
    total_slope = 0j
    total_noise = 0.0
    # The size of the terms of the sum that is used, which bounds the rounding of that sum.
    magnitude = 0.0
    log_scale = 0.0
    for row in range(len(form.cycles)):
        weight = form.cycles[row, CYCLE_WEIGHT]
        green = form.cycles[row, CYCLE_GREEN]
        red = form.cycles[row, CYCLE_RED]
        whole_red = np.floor(red)
        value = extra.value + whole_red * slot.value + green * (busy.value - s)
        slope = z * (extra.slope + whole_red * slot.slope) + green * (z * busy.slope - 1.0)
        noise = extra.noise + whole_red * slot.noise + green * (busy.noise + size(s))
        if red > whole_red:
            fraction = red - whole_red
            thinned_z = 1.0 - fraction + fraction * z
            part = Logarithm(*log_pgf(form.arrivals, thinned_z, fraction * w))
            value += part.value
            slope += fraction * z * part.slope
            noise += part.noise
        if len(form.cycles) == 1:
            return Logarithm(value, slope, noise)

        is_huge = value.real > log_scale + _LARGEST_LOG_TERM
        starts_tiny = row == 0 and value.real < -_LARGEST_LOG_TERM
        if is_huge or starts_tiny:
            shrink = math.exp(log_scale - value.real) if row else 0.0
            total = shrink * total
            total_slope = shrink * total_slope
            total_noise = shrink * total_noise
            log_scale = value.real

        term, term_less_one = exponentials(value - log_scale)
        total += weight * term
        less_one += weight * term_less_one
        total_slope += weight * term * slope
        total_noise += weight * size(term) * (noise + min(size(value), 2.0))
        magnitude += weight * size(term_less_one)

    # `logarithm` takes φ - 1 only below 0.5. A 1 keeps it from a difference that was rescaled, or
    # whose terms were large and cancelled.
    if log_scale != 0.0 or magnitude > 4.0:
        less_one = 1.0 + 0j
        magnitude = size(total)
    elif size(less_one) >= 0.5:
        magnitude = size(total)
    return Logarithm(
        log_scale + logarithm(total, less_one),
        divide(total_slope, total),
        (total_noise + magnitude) / size(total),
    )


@kernel
def real_range(form: Form) -> tuple[float, float]:
    """The least and the greatest s > 0 at which ln φ is sought on the real axis."""
    high = _FARTHEST
    for law in (form.arrivals, form.extra):
        high = min(high, log_radius(law) * _INSIDE_RADIUS)
    return _NEAREST, high


@kernel
def real_crossing(form: Form, of_slope: bool) -> float:
    """The s > 0 at which ln φ, or with `of_slope` its slope, turns positive on the real axis.

    The first is ln R₀, where φ returns to 1, and the second is the saddle point. ln φ is convex, so
    bisection finds both. The answer errs on the low side, and is the end of the range where there
    is no crossing before it.
    """
    low, high = real_range(form)
    for _ in range(_SADDLE_BISECTIONS if of_slope else _POLE_BISECTIONS):
        middle = math.sqrt(low * high)
        found = log_phi(form, complex(middle))
        tested = found.slope if of_slope else found.value
        if tested.real < 0.0:
            low = middle
        else:
            high = middle
    return low
