"""The mean and variance of a rare overflow from the zeros, to relative accuracy.

The sums over the zeros have terms of size 1, and leave a small answer no digits. But the product
formula, in the symbols of `sums`, also gives the reciprocal of the overflow's pgf:

    1/X = 1/N - φ/N        N = (δ/a) · (1 - u) · Π (1 + t·(1 - u))

The moments follow from the derivatives of 1/X at z = 1, which Cauchy's formula in the variable 1/u
takes from a circle |z| > 1. On it |u| < 1, where the polynomial N has no zero, so the large term
1/N adds exactly nothing. With averages over the circle, and σ² the variance of B, that leaves

    mean = average of f,        f = -a · (φ/N) · z·u'/(1 - u)²
    variance = mean² + average of f · (a·(1 + u)/(1 - u) - σ²/a)

Near the saddle point of φ these terms are about as small as the answer. Unlike the contour
method's integrals they rest on the zeros, and they share no code with those.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.complex_math import divide, exponentials, size
from fastfctl._kernels.cycle.increments import Cumulants, slot_cumulants, step_cumulants
from fastfctl._kernels.laws.counts import log_radius
from fastfctl._kernels.records import EPSILON, UNDERFLOW, VAR_OVERFLOW, ZERO, Array, Floats, Form
from fastfctl._kernels.roots.characteristic import log_phi, real_range
from fastfctl._kernels.roots.finders import evaluation_cost
from fastfctl._kernels.roots.search import Zeros
from fastfctl._kernels.roots.sums import WithError, all_terms, log_green_step
from fastfctl._kernels.roots.transform import log_product

# What the trapezoid rule leaves out, as a share of the bound on a term. That bound is some hundred
# times the average, so this costs about as much as rounding does.
_ALIASING = EPSILON

# The circle's ln φ lies at most this far above that of the saddle point. It trades bisections
# against the size of the terms. The second number only ends a search that fails.
_ABOVE_SADDLE = 0.1
_MOST_BISECTIONS = 40

# The circles that bound the aliasing lie at this share of the way to a singularity, or at up to so
# many halvings of that. The share is about the best for the triple pole at z = 1.
_SHARE_OF_ROOM = 15 / 16
_MOST_HALVINGS = 8

# A rough count of the roundings in a term, besides those of φ, u and the product.
_ROUNDINGS = 16.0

# The most nodes, times the cost of one in kinds of cycle or zeros: about a tenth of a second.
_BUDGET = 5e5
_ZEROS_PER_CYCLE = 50


class _Integrand(NamedTuple):
    """What f depends on: the terms t with their errors, a green slot's step, and the quantity."""

    form: Form
    terms: Array
    term_errors: Floats
    slot: Cumulants
    quantity: int


@kernel
def _near_saddle(form: Form) -> float:
    """An s at which ln φ is close to its least on the real axis, and not past that point."""
    low, high = real_range(form)
    fall = math.inf
    for _ in range(_MOST_BISECTIONS):
        middle = math.sqrt(low * high)
        slope = log_phi(form, complex(middle)).slope.real
        if slope < 0.0:
            low = middle
            fall = -slope
        else:
            high = middle
        # ln φ is convex, so it stays above its tangent.
        if fall * (high - low) < _ABOVE_SADDLE:
            break
    return low


@kernel
def _log_bound(integrand: _Integrand, s: float) -> float:
    """The logarithm of a bound on the terms round the circle |z| = e^s, without the factor a²/δ.

    φ and u have positive coefficients, and so has 1/N as a series in u. So each is largest on the
    real axis. The bound is infinite where u has reached 1.
    """
    form = integrand.form
    step = log_green_step(form.arrivals, form.stall, complex(s))
    gap = -math.expm1(step.value.real)
    if not gap > 0.0:
        return math.inf
    gaps = np.empty(1, np.complex128)
    gaps[0] = gap
    log_products, _ = log_product(integrand.terms, integrand.term_errors, gaps)
    # z·u' = z·B'/z - u, and each of those two has positive coefficients.
    rest = (step.slope.real + 2.0) / (gap * gap * gap)
    if integrand.quantity == VAR_OVERFLOW:
        slot = integrand.slot
        rest *= 2.0 * slot.fall / gap + slot.second / slot.fall
    return (log_phi(form, complex(s)).value + step.value - log_products[0]).real + math.log(rest)


@kernel
def _nodes_for_side(integrand: _Integrand, s: float, room: float, log_aliasing: float) -> float:
    """The nodes round |z| = e^s at which one side aliases by e^`log_aliasing`, or infinity.

    The terms are analytic from s to s + `room`. By Cauchy's estimate n nodes leave M·e^(-n·d),
    where M bounds the terms at a distance d.
    """
    offset = _SHARE_OF_ROOM * room
    fewest = math.inf
    for _ in range(_MOST_HALVINGS):
        needed = (_log_bound(integrand, s + offset) - log_aliasing) / abs(offset)
        if needed > fewest:
            break
        if needed < fewest:
            fewest = needed
        offset *= 0.5
    return fewest


@kernel
def _averages(integrand: _Integrand, s: float, count: int) -> tuple[WithError, WithError]:
    """The two averages without the factor a²/δ, from `count` midpoints on the upper half circle.

    Their errors are those of rounding. Nodes with |φ| under `_ALIASING` of its peak are skipped.
    """
    form = integrand.form
    least_log_phi = log_phi(form, complex(s)).value.real + math.log(_ALIASING)
    degree = len(integrand.terms) + 1
    # At each node: 1 - u, ln(φ·u), the slope of ln u, and the error of a term in units of EPSILON.
    gaps = np.empty(count, np.complex128)
    logs = np.empty(count, np.complex128)
    slopes = np.empty(count, np.complex128)
    noises = np.empty(count)
    kept = 0
    for j in range(count):
        node = complex(s, math.pi * (j + 0.5) / count)
        at = log_phi(form, node)
        if at.value.real < least_log_phi:
            continue
        step = log_green_step(form.arrivals, form.stall, node)
        u, u_less_one = exponentials(step.value)
        gaps[kept] = -u_less_one
        logs[kept] = at.value + step.value
        slopes[kept] = step.slope
        # An error in u reaches every factor of the product, and up to four powers of 1 - u.
        from_u = step.noise * (1.0 + size(u) * (degree + 4.0 / size(u_less_one))) + degree
        from_slope = 4.0 / size(step.slope)
        noises[kept] = _ROUNDINGS + at.noise + from_u + from_slope
        kept += 1

    log_products, errors = log_product(integrand.terms, integrand.term_errors, gaps[:kept])
    slack, _, variance, _ = integrand.slot
    first = 0.0
    first_error = 0.0
    second = 0.0
    second_error = 0.0
    # From the far end, where the terms are small.
    for j in range(kept - 1, -1, -1):
        gap = gaps[j]
        ratio, _ = exponentials(logs[j] - log_products[j])
        term = divide(-ratio * slopes[j], gap * gap * gap)
        error = size(term) * (EPSILON * noises[j] + errors[j])
        first += term.real
        first_error += error
        weight = divide(slack * (2.0 - gap), gap)
        second += (term * (weight - variance / slack)).real
        second_error += error * (size(weight) + variance / slack)
    return (
        WithError(first / count, first_error / count),
        WithError(second / count, second_error / count),
    )


@kernel
def small_moment(form: Form, zeros: Zeros, quantity: int) -> tuple[WithError, int]:
    """MEAN_OVERFLOW or VAR_OVERFLOW from all the zeros, and the work in units of a kind of cycle.

    The error is infinite if that would take too many nodes. It is large where the terms cancel, as
    they do if next to nothing arrives in a red.
    """
    terms, term_errors = all_terms(form, zeros)
    slot = slot_cumulants(form)
    integrand = _Integrand(form, terms, term_errors, slot, quantity)
    s = _near_saddle(form)
    log_aliasing = _log_bound(integrand, s) + math.log(_ALIASING)
    # The pole at z = 1 lies inside. Outside, the laws may end.
    room_outside = min(s, log_radius(form.arrivals) - s, log_radius(form.extra) - s)
    for_inside = _nodes_for_side(integrand, s, -s, log_aliasing)
    for_outside = _nodes_for_side(integrand, s, room_outside, log_aliasing)

    half_of_nodes = 0.5 * max(for_inside, for_outside, 1.0)
    work = half_of_nodes * (evaluation_cost(form) + len(terms) // _ZEROS_PER_CYCLE)
    if not (work < _BUDGET and log_aliasing < math.inf):
        return WithError(math.nan, math.inf), ZERO
    first, second = _averages(integrand, s, math.ceil(half_of_nodes))

    drift, drift_error, _, _ = step_cumulants(form)
    scale = slot.fall * slot.fall / drift
    scale_error = drift_error / drift + 3.0 * slot.fall_error / slot.fall
    # Once for each side, and once for the nodes that were skipped.
    aliasing = 3.0 * math.exp(log_aliasing)
    mean = scale * first.value
    if quantity == VAR_OVERFLOW:
        value = mean * mean + scale * second.value
        # The variance's bound is at least 2a times the mean's.
        mean_error = scale * (first.error + aliasing / slot.fall)
        error = scale * (second.error + aliasing) + (2.0 * abs(mean) + mean_error) * mean_error
        error += 2.0 * scale_error * abs(value)
    else:
        value = mean
        error = scale * (first.error + aliasing) + scale_error * abs(mean)
    return WithError(max(value, 0.0), error + UNDERFLOW), int(work)
