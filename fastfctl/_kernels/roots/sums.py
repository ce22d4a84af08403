"""The measures and the transform of the overflow queue from the zeros, by the product formula.

With u = B(z)/z, a = 1 - B'(1), δ = -φ'(1) and t = z/(B(z) - z) at each zero but 1 (Section 2 of Boon et al., 2019),

    X(z) = (δ/a) · (1 - u)/(1 - φ) · Π (1 + t·(1 - u))

No linear system is solved, and a zero at 0 drops out. The terms add up to about g, so the sums are accurate to about
g·EPSILON absolutely, however small the answer.
"""

import math

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.complex_math import divide, exponentials, logarithm, size
from fastfctl._kernels.cycle.form import form_at, longest_green, never_overflows
from fastfctl._kernels.cycle.increments import slot_cumulants, step_cumulants
from fastfctl._kernels.laws.counts import least, log_pgf
from fastfctl._kernels.records import (
    EPSILON,
    ERROR,
    MEAN_OVERFLOW,
    NODES,
    PROB_NO_OVERFLOW,
    VALUE,
    Array,
    Batch,
    Count,
    Floats,
    Form,
)
from fastfctl._kernels.roots.characteristic import log_phi, with_stall
from fastfctl._kernels.roots.finders import find_zeros
from fastfctl._kernels.roots.search import Zeros, copies, no_zeros

# Rounding errors add in squares. This many times their root covers the total.
_SPREAD = 2.0
# The work of one call, in zeros: some hundredths of a second.
_TURN = 10_000


@kernel
def _less_clearing(arrivals: Count, stall: float, s: complex) -> tuple[complex, complex, float]:
    """u - 1, the derivative of ln u in s, and the noise of ln u."""
    z, w = exponentials(s)
    value, slope, noise = with_stall(log_pgf(arrivals, z, w), stall, z, w)
    return exponentials(value - s)[1], z * slope - 1.0, noise + 0.5 * size(value - s)


@kernel
def terms_of(form: Form, zeros: Zeros) -> tuple[Array, Floats]:
    """t at each zero held, and its relative error. It is exactly real at a real zero."""
    terms, errors = np.empty(len(zeros.logs), np.complex128), np.empty(len(zeros.logs))
    for k in range(len(terms)):
        less_one, slope, noise = _less_clearing(form.arrivals, form.stall, zeros.logs[k])
        term = divide(1.0 + 0j, less_one)
        terms[k] = complex(term.real) if copies(zeros.logs[k]) == 1 else term
        errors[k] = size(1.0 + term) * (size(slope) * zeros.errors[k] + EPSILON * noise) + EPSILON
    return terms, errors


@kernel
def root_sum(form: Form, zeros: Zeros, quantity: int) -> tuple[float, float]:
    """The zeros' share of a measure, or of the logarithm of a probability, and its error."""
    slack, _, second, _ = slot_cumulants(form)
    terms, errors = terms_of(form, zeros)
    total = carry = magnitude = scatter = 0.0
    for k in range(len(terms)):
        t, count = terms[k], copies(zeros.logs[k])
        if quantity == MEAN_OVERFLOW:
            term, gain = slack * t.real, slack * size(t)
        elif quantity == PROB_NO_OVERFLOW:
            term, gain = math.log(abs(t)), 1.0
        else:
            term = -(t * (second + slack * slack * (1.0 + t))).real
            gain = size(t * (second + slack * slack * (1.0 + 2.0 * t)))
        magnitude += count * abs(term)
        scatter += (count * gain * errors[k]) ** 2
        term = count * term - carry
        carry = (total + term) - total - term
        total += term
    return total, 2.0 * EPSILON * magnitude + _SPREAD * math.sqrt(scatter)


@kernel
def _log_lowest_ratio(form: Form) -> tuple[float, float]:
    """The logarithm of φ/u^n at z = 0, where n zeros are not at 0, and the size of its terms."""
    green, lowest = longest_green(form), least(form.extra)
    slot = least(form.arrivals)[1]
    peak, total = -math.inf, 0.0
    for row in range(len(form.cycles)):
        if form.cycles[row, 1] == green:
            whole = np.floor(form.cycles[row, 2])
            keep = form.cycles[row, 2] - whole
            part = log_pgf(form.arrivals, complex(1.0 - keep), complex(-keep))[0].real
            term = math.log(form.cycles[row, 0]) + whole * slot + part
            total = (
                total * math.exp(peak - term) + 1.0
                if term > peak
                else total + math.exp(term - peak)
            )
            peak = max(peak, term)
    forced = lowest[0] * (slot + math.log1p(-form.stall))
    return peak + math.log(total) + lowest[1] + forced, abs(peak) + abs(lowest[1]) + abs(forced)


@kernel
def measure_from(form: Form, quantity: int, share: float, error: float) -> tuple[float, float]:
    """A measure and its error from the zeros' share: what remains is the expansion of (1 - u)/(1 - φ) at 1 or at 0."""
    slack, slack_error, slot_second, slot_third = slot_cumulants(form)
    drift, drift_error, second, third = step_cumulants(form)
    if quantity == PROB_NO_OVERFLOW:
        lowest, magnitude = _log_lowest_ratio(form)
        value = drift / slack * math.exp(share - lowest)
        error += EPSILON * (2.0 * magnitude + 4.0) + drift_error / drift + slack_error / slack
        return min(value, 1.0), value * error
    value = share
    for sign, fall, fall_error, var, skew in (
        (1.0, drift, drift_error, second, third),
        (-1.0, slack, slack_error, slot_second, slot_third),
    ):
        wait, rounding = 0.5 * var / fall, fall_error / fall + 2.0 * EPSILON
        if quantity == MEAN_OVERFLOW:
            value += sign * (wait + 0.5 * fall)
            error += rounding * (wait + 0.5 * fall)
        else:
            value += sign * (wait * wait + skew / (3.0 * fall) - 0.5 * var - fall * fall / 12.0)
            error += (
                rounding * (2.0 * wait * wait + abs(skew) / (3.0 * fall) + fall * fall / 6.0)
                + EPSILON * var
            )
    return max(value, 0.0), error


@kernel
def measure_points(
    batch: Batch, quantity: int, finder: int, recover: bool, answers: Floats, start: int
) -> int:
    """Answer points from `start` on, for a while, and return the first not reached. The nodes are the zeros found."""
    point, work = start, 0
    while point < batch.columns.shape[1] and work < _TURN:
        form = form_at(batch, point)
        value, error, found = 1.0 if quantity == PROB_NO_OVERFLOW else 0.0, 0.0, 0
        if not never_overflows(form):
            zeros = find_zeros(form, finder, recover)
            value, error, found = math.nan, math.inf, longest_green(form) - zeros.missing
            if zeros.missing == 0:
                share, error = root_sum(form, zeros, quantity)
                value, error = measure_from(form, quantity, share, error)
            else:
                work = _TURN
        answers[VALUE, point], answers[ERROR, point], answers[NODES, point] = value, error, found
        point += 1
        work += 1 + found * (
            len(form.cycles)
            + found // 500
            + (len(form.arrivals.table) + len(form.extra.table)) // 25
        )
    return point


@kernel
def transform_parts(form: Form, nodes: Array) -> tuple[Array, Array, Floats]:
    """At each z = e^node: 1 - u, the logarithm of (δ/a)·(1 - u)/(1 - φ), and the error that these bring to ln X."""
    count, degree = len(nodes), no_zeros(form).missing + 1
    gaps, logs, errors = (
        np.empty(count, np.complex128),
        np.empty(count, np.complex128),
        np.empty(count),
    )
    scale = step_cumulants(form)[0] / slot_cumulants(form)[0]
    for j in range(count):
        less_one, _, slot_noise = _less_clearing(form.arrivals, form.stall, nodes[j])
        value, _, noise = log_phi(form, nodes[j])
        large = value.real > 0.0
        power, power_less_one = exponentials(-value if large else value)
        ratio = divide(scale * less_one, -power_less_one if large else power_less_one)
        gaps[j], logs[j] = -less_one, logarithm(ratio, 1.0 + 0j) - (value if large else 0j)
        share = (1.0 if large else size(power)) / size(power_less_one)
        errors[j] = EPSILON * (
            4.0
            + noise * share
            + slot_noise * (degree + 1.0 / size(less_one)) * size(1.0 + less_one)
        )
    return gaps, logs, errors


@kernel
def log_product(terms: Array, term_errors: Floats, gaps: Array) -> tuple[Array, Floats]:
    """The logarithm of Π (1 + t·gap) over the terms, at each gap, and its error. The loop over gaps vectorises."""
    count = len(gaps)
    x, y, real, imag = np.empty(count), np.empty(count), np.ones(count), np.zeros(count)
    twos, scatter = np.zeros(count), np.zeros(count)
    for j in range(count):
        x[j], y[j] = gaps[j].real, gaps[j].imag
    for k in range(len(terms)):
        p, q = terms[k].real, terms[k].imag
        blur = (p * p + q * q) * term_errors[k] ** 2
        for j in range(count):
            a, b = 1.0 + p * x[j] - q * y[j], p * y[j] + q * x[j]
            real[j], imag[j] = real[j] * a - imag[j] * b, real[j] * b + imag[j] * a
            scatter[j] += (blur * (x[j] * x[j] + y[j] * y[j]) + EPSILON * EPSILON) / (a * a + b * b)
        if k % 8 == 7:
            for j in range(count):
                modulus = abs(real[j]) + abs(imag[j])
                shift = 300.0 if modulus > 2.0**300 else (-300.0 if modulus < 2.0**-300 else 0.0)
                factor = 2.0**-300 if shift > 0.0 else (2.0**300 if shift < 0.0 else 1.0)
                real[j], imag[j], twos[j] = real[j] * factor, imag[j] * factor, twos[j] + shift
    logs = np.empty(count, np.complex128)
    for j in range(count):
        logs[j] = logarithm(complex(real[j], imag[j]), 1.0 + 0j) + twos[j] * math.log(2.0)
        scatter[j] = _SPREAD * math.sqrt(scatter[j]) + EPSILON * size(logs[j])
    return logs, scatter
