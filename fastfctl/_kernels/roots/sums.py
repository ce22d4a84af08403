"""The measures of the overflow queue from the zeros, by the product formula.

With u = B(z)/z, the slack a = 1 - B'(1), the drift δ = -φ'(1), and a term t = z/(B(z) - z) for each
zero but 1, the pgf of the overflow is (Section 2 of Boon et al., 2019)

    X(z) = (δ/a) · (1 - u)/(1 - φ) · Π (1 + t·(1 - u))

No linear system is solved, and a zero at 0 drops out. The terms add up to about g, so the sums are
accurate to about g·EPSILON absolutely, however small the answer.

The small multiples of `EPSILON` in the errors are rough counts of roundings. The tests check that
the errors cover the true ones.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.complex_math import divide, exponentials, size
from fastfctl._kernels.cycle.form import longest_green
from fastfctl._kernels.cycle.increments import slot_cumulants, step_cumulants
from fastfctl._kernels.laws.counts import least, log_pgf
from fastfctl._kernels.records import (
    CYCLE_GREEN,
    CYCLE_RED,
    CYCLE_WEIGHT,
    EPSILON,
    MEAN_OVERFLOW,
    PROB_NO_OVERFLOW,
    Array,
    Count,
    Floats,
    Form,
)
from fastfctl._kernels.roots.characteristic import Logarithm, with_stall
from fastfctl._kernels.roots.search import Zeros, copies

# Independent rounding errors add in squares. Empirical: this many times their root covers the sum.
ROUNDING_MARGIN = 2.0


class WithError(NamedTuple):
    """A number and a bound on its absolute error."""

    value: float
    error: float


@kernel
def log_green_step(arrivals: Count, stall: float, s: complex) -> Logarithm:
    """ln u at z = e^s, with its slope in s. u = B(z)/z is the pgf of a busy green slot's step."""
    z, w = exponentials(s)
    slot = Logarithm(*log_pgf(arrivals, z, w))
    busy = with_stall(slot, stall, z, w)
    log_u = busy.value - s
    return Logarithm(log_u, z * busy.slope - 1.0, busy.noise + 0.5 * size(log_u))


@kernel
def green_step(arrivals: Count, stall: float, s: complex) -> tuple[complex, complex, float]:
    """`log_green_step` with u - 1 in place of ln u."""
    log_u, slope, noise = log_green_step(arrivals, stall, s)
    _, u_less_one = exponentials(log_u)
    return u_less_one, slope, noise


@kernel
def terms_of(form: Form, zeros: Zeros) -> tuple[Array, Floats]:
    """The term t = 1/(u - 1) of each zero held, and its relative error.

    An error in ln u changes ln t by -(1 + t) times as much. A real zero has an exactly real term.
    """
    terms = np.empty(len(zeros.logs), np.complex128)
    errors = np.empty(len(zeros.logs))
    for k in range(len(terms)):
        u_less_one, slope, noise = green_step(form.arrivals, form.stall, zeros.logs[k])
        term = divide(1.0 + 0j, u_less_one)
        terms[k] = complex(term.real) if copies(zeros.logs[k]) == 1 else term
        log_u_error = size(slope) * zeros.errors[k] + EPSILON * noise
        errors[k] = size(1.0 + term) * log_u_error + EPSILON
    return terms, errors


@kernel
def all_terms(form: Form, zeros: Zeros) -> tuple[Array, Floats]:
    """`terms_of`, followed by the terms of the conjugate zeros."""
    held, held_errors = terms_of(form, zeros)
    terms = np.empty(2 * len(held), np.complex128)
    errors = np.empty(2 * len(held))
    count = len(held)
    for k in range(len(held)):
        terms[k] = held[k]
        errors[k] = held_errors[k]
        if copies(zeros.logs[k]) == 2:
            terms[count] = held[k].conjugate()
            errors[count] = held_errors[k]
            count += 1
    return terms[:count], errors[:count]


@kernel
def root_sum(form: Form, zeros: Zeros, quantity: int) -> WithError:
    """The zeros' share of a measure, by Kahan's compensated sum.

    With σ² the variance of B, a zero adds a·t to the mean, -t·(σ² + a²·(1 + t)) to the variance,
    and ln |t| to ln P(X = 0). The first two are the derivatives of ln(1 + t·(1 - u)) at s = 0.
    """
    slack, _, variance, _ = slot_cumulants(form)
    terms, errors = terms_of(form, zeros)
    total = 0.0
    carry = 0.0
    magnitude = 0.0
    squared_errors = 0.0
    for k in range(len(terms)):
        t = terms[k]
        count = copies(zeros.logs[k])
        # `sensitivity` is the size of the derivative of the share in ln t.
        if quantity == MEAN_OVERFLOW:
            share = slack * t.real
            sensitivity = slack * size(t)
        elif quantity == PROB_NO_OVERFLOW:
            share = math.log(abs(t))
            sensitivity = 1.0
        else:
            share = -(t * (variance + slack * slack * (1.0 + t))).real
            sensitivity = size(t * (variance + slack * slack * (1.0 + 2.0 * t)))
        magnitude += count * abs(share)
        squared_errors += (count * sensitivity * errors[k]) ** 2

        corrected = count * share - carry
        carry = (total + corrected) - total - corrected
        total += corrected
    error = 2.0 * EPSILON * magnitude + ROUNDING_MARGIN * math.sqrt(squared_errors)
    return WithError(total, error)


@kernel
def _log_ratio_at_origin(form: Form) -> tuple[float, float]:
    """The logarithm of φ/u^n at z = 0, where n zeros are not at 0, and the size of its terms.

    Only the cycles with the longest green count there, each by the probability of its fewest
    arrivals. They are summed relative to the largest, so that they do not underflow.
    """
    green = longest_green(form)
    fewest_extra, log_fewest_extra = least(form.extra)
    _, log_empty_slot = least(form.arrivals)
    peak = -math.inf
    total = 0.0
    for row in range(len(form.cycles)):
        if form.cycles[row, CYCLE_GREEN] != green:
            continue
        whole_red = np.floor(form.cycles[row, CYCLE_RED])
        fraction = form.cycles[row, CYCLE_RED] - whole_red
        part, _, _ = log_pgf(form.arrivals, complex(1.0 - fraction), complex(-fraction))
        term = math.log(form.cycles[row, CYCLE_WEIGHT]) + whole_red * log_empty_slot + part.real
        if term > peak:
            total = total * math.exp(peak - term) + 1.0
        else:
            total += math.exp(term - peak)
        peak = max(peak, term)

    # Each zero at 0 leaves one factor B(0) of φ that u^n does not cancel.
    uncancelled = fewest_extra * (log_empty_slot + math.log1p(-form.stall))
    log_ratio = peak + math.log(total) + log_fewest_extra + uncancelled
    return log_ratio, abs(peak) + abs(log_fewest_extra) + abs(uncancelled)


@kernel
def measure_from(form: Form, quantity: int, share: float, error: float) -> WithError:
    """A measure from the zeros' share and its error, by adding the part of (δ/a)·(1 - u)/(1 - φ).

    For P(X = 0) that part is taken at z = 0, and for the moments at z = 1. There a step with mean
    -f, variance v and third cumulant κ, and with h = v/(2f), brings h + f/2 to the mean and
    h² + κ/(3f) - v/2 - f²/12 to the variance. A cycle's step counts plus, and a green slot's minus.
    """
    slack, slack_error, slot_variance, slot_third = slot_cumulants(form)
    drift, drift_error, cycle_variance, cycle_third = step_cumulants(form)
    if quantity == PROB_NO_OVERFLOW:
        log_ratio, magnitude = _log_ratio_at_origin(form)
        value = drift / slack * math.exp(share - log_ratio)
        error += EPSILON * (2.0 * magnitude + 4.0) + drift_error / drift + slack_error / slack
        return WithError(min(value, 1.0), value * error)

    of_cycle = (1.0, drift, drift_error, cycle_variance, cycle_third)
    of_slot = (-1.0, slack, slack_error, slot_variance, slot_third)
    value = share
    for sign, fall, fall_error, variance, third in (of_cycle, of_slot):
        h = 0.5 * variance / fall
        rounding = fall_error / fall + 2.0 * EPSILON
        if quantity == MEAN_OVERFLOW:
            value += sign * (h + 0.5 * fall)
            error += rounding * (h + 0.5 * fall)
        else:
            value += sign * (h * h + third / (3.0 * fall) - 0.5 * variance - fall * fall / 12.0)
            sensitivity = 2.0 * h * h + abs(third) / (3.0 * fall) + fall * fall / 6.0
            error += rounding * sensitivity + EPSILON * variance
    return WithError(max(value, 0.0), error)
