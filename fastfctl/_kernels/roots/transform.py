"""The logarithm of the overflow's pgf at many points, by the product formula.

    X(z) = (δ/a) · (1 - u)/(1 - φ) · Π (1 + t·(1 - u))

The symbols and the source are in `sums`. The product depends on z only through the gap 1 - u.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.complex_math import divide, exponentials, logarithm, size
from fastfctl._kernels.cycle.increments import slot_cumulants, step_cumulants
from fastfctl._kernels.records import EPSILON, Array, Floats, Form
from fastfctl._kernels.roots.characteristic import log_phi
from fastfctl._kernels.roots.search import no_zeros
from fastfctl._kernels.roots.sums import ROUNDING_MARGIN, green_step

# After every 8 factors a product outside 2^±300 is scaled back by that power of two, which is
# exact. Floats reach 2^±1022, so that leaves room for factors of 2^±90 each.
_FACTORS_PER_RESCALING = 8
_SHIFT = 300.0
_HUGE = 2.0**_SHIFT
_TINY = 2.0**-_SHIFT


class Prefactor(NamedTuple):
    """At each node: 1 - u, the logarithm of (δ/a)·(1 - u)/(1 - φ), and their error in ln X."""

    gaps: Array
    logs: Array
    errors: Floats


@kernel
def prefactor(form: Form, nodes: Array) -> Prefactor:
    """The part of the product formula that needs no zeros, at each z = e^node.

    Where |φ| > 1 it divides by φ·(1/φ - 1) in place of 1 - φ, so that nothing overflows.
    """
    count = len(nodes)
    gaps = np.empty(count, np.complex128)
    logs = np.empty(count, np.complex128)
    errors = np.empty(count)
    degree = no_zeros(form).missing + 1
    drift, _, _, _ = step_cumulants(form)
    slack, _, _, _ = slot_cumulants(form)
    scale = drift / slack
    for j in range(count):
        u_less_one, _, u_noise = green_step(form.arrivals, form.stall, nodes[j])
        gaps[j] = -u_less_one

        at = log_phi(form, nodes[j])
        is_large = at.value.real > 0.0
        power, power_less_one = exponentials(-at.value if is_large else at.value)
        ratio = divide(scale * u_less_one, -power_less_one if is_large else power_less_one)
        logs[j] = logarithm(ratio, 1.0 + 0j) - (at.value if is_large else 0j)

        # An error in ln φ counts |φ/(1 - φ)| times. One in ln u also reaches every factor.
        phi_sensitivity = (1.0 if is_large else size(power)) / size(power_less_one)
        from_u = u_noise * (degree + 1.0 / size(u_less_one)) * size(1.0 + u_less_one)
        errors[j] = EPSILON * (4.0 + at.noise * phi_sensitivity + from_u)
    return Prefactor(gaps, logs, errors)


@kernel
def log_product(terms: Array, term_errors: Floats, gaps: Array) -> tuple[Array, Floats]:
    """The logarithm of Π (1 + t·gap) over the terms t, at each gap, and its absolute error.

    Real and imaginary parts lie in separate arrays, so that the loops over the gaps vectorise.
    """
    count = len(gaps)
    gap_real = np.empty(count)
    gap_imag = np.empty(count)
    for j in range(count):
        gap_real[j] = gaps[j].real
        gap_imag[j] = gaps[j].imag

    # The product so far is (real + i·imag)·2^exponents.
    real = np.ones(count)
    imag = np.zeros(count)
    exponents = np.zeros(count)
    # Sums of the factors' squared relative errors, until the last loop takes their roots.
    errors = np.zeros(count)
    for k in range(len(terms)):
        t_real = terms[k].real
        t_imag = terms[k].imag
        squared_t_error = (t_real * t_real + t_imag * t_imag) * term_errors[k] ** 2
        for j in range(count):
            factor_real = 1.0 + t_real * gap_real[j] - t_imag * gap_imag[j]
            factor_imag = t_real * gap_imag[j] + t_imag * gap_real[j]
            new_real = real[j] * factor_real - imag[j] * factor_imag
            new_imag = real[j] * factor_imag + imag[j] * factor_real
            real[j] = new_real
            imag[j] = new_imag
            squared_gap = gap_real[j] * gap_real[j] + gap_imag[j] * gap_imag[j]
            squared_factor = factor_real * factor_real + factor_imag * factor_imag
            errors[j] += (squared_t_error * squared_gap + EPSILON * EPSILON) / squared_factor

        if k % _FACTORS_PER_RESCALING == _FACTORS_PER_RESCALING - 1:
            for j in range(count):
                modulus = abs(real[j]) + abs(imag[j])
                shift = 0.0
                rescaling = 1.0
                if modulus > _HUGE:
                    shift = _SHIFT
                    rescaling = _TINY
                elif modulus < _TINY:
                    shift = -_SHIFT
                    rescaling = _HUGE
                real[j] *= rescaling
                imag[j] *= rescaling
                exponents[j] += shift

    logs = np.empty(count, np.complex128)
    for j in range(count):
        logs[j] = logarithm(complex(real[j], imag[j]), 1.0 + 0j) + exponents[j] * math.log(2.0)
        errors[j] = ROUNDING_MARGIN * math.sqrt(errors[j]) + EPSILON * size(logs[j])
    return logs, errors
