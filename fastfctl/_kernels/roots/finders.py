"""The published ways to the zeros. Each is refined, counted and verified by `search.completed`."""

import cmath
import math

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.complex_math import divide, exponentials, logarithm, size
from fastfctl._kernels.cycle.form import longest_green
from fastfctl._kernels.cycle.increments import reaches, step_law
from fastfctl._kernels.records import EPSILON, PANJER, TABLE, Array, Count, Form
from fastfctl._kernels.roots.characteristic import log_phi
from fastfctl._kernels.roots.search import Zeros, completed, no_zeros

TAYLOR, CONTINUATION, SUBSTITUTION, LAMBERT, LAGRANGE = range(5)

# Failed restarts in a row that end a search.
_PATIENCE = 40
# Past this order the Taylor polynomial is dear, and rounding drowns most of its zeros.
_LONGEST_TAYLOR = 2_000
_LAGRANGE_TERMS = 100_000


@kernel
def _taylor(form: Form, patience: int) -> Array:
    """The zeros in the disk of z^g - A(z) cut at order max(100, 50 + c): Algorithm 1 of Boon et al. (2019).

    The polynomial is the form of a bulk queue, so that one search serves it and the true function.
    """
    green, cycle = longest_green(form), 0.0
    for row in range(len(form.cycles)):
        cycle = max(cycle, green + form.cycles[row, 2])
    order = max(100, 50 + int(cycle))
    if (
        green > _LONGEST_TAYLOR
        or reaches(form, EPSILON)[0] * math.sqrt(len(form.cycles)) > _LONGEST_TAYLOR
    ):
        return np.zeros(0, np.complex128)
    table = step_law(form, EPSILON * EPSILON)[: order + 1]
    mean = 0.0
    for k in range(len(table)):
        mean += k * table[k]
    if not 0.0 < mean < green:
        return np.zeros(0, np.complex128)
    cycles = np.zeros((1, 3))
    cycles[0, 0], cycles[0, 1] = 1.0, green
    polynomial = Form(
        Count(PANJER, 0.0, 0.0, 0.0, table[:1]), 0.0, Count(TABLE, mean, 0.0, 0.0, table), cycles
    )
    return completed(polynomial, np.zeros(0, np.complex128), patience).logs


@kernel
def _substitution(form: Form) -> Array:
    """The fixed points of z = ω·A(z)^(1/g) for ω^g = 1: (5.2) of van Leeuwaarden (2006)."""
    green = longest_green(form)
    logs = np.empty(green // 2, np.complex128)
    cost = green * (len(form.cycles) + (len(form.arrivals.table) + len(form.extra.table)) // 25)
    for k in range(len(logs)):
        turn = 2j * math.pi * (k + 1)
        s = turn * (1.0 / green) - 1.0
        for _ in range(min(10_000, 4_000_000 // cost)):
            step = (log_phi(form, s)[0] + turn) * (1.0 / green)
            s += step
            if not size(step) > 1e-13:
                break
        logs[k] = s
    return logs


@kernel
def _poisson_load(form: Form) -> float:
    green = form.cycles[0, 1]
    return (form.arrivals.mean * (green + form.cycles[0, 2]) + form.extra.mean) / green


@kernel
def _lagrange(form: Form) -> Array:
    """z = Σ e^(-lρ)·(lρ)^(l - 1)/l!·ω^l for Poisson arrivals: (5.3) of van Leeuwaarden (2006)."""
    green, load = longest_green(form), _poisson_load(form)
    folded = np.zeros(green)
    for n in range(1, _LAGRANGE_TERMS):
        term = math.exp((n - 1) * math.log(n * load) - n * load - math.lgamma(n + 1.0))
        folded[n % green] += term
        if term < EPSILON:
            break
    logs = np.empty(green // 2, np.complex128)
    for k in range(len(logs)):
        unit, z = exponentials(2j * math.pi * ((k + 1) / green))[0], 0j
        for n in range(green - 1, -1, -1):
            z = z * unit + folded[n]
        logs[k] = logarithm(z, z - 1.0)
    return logs


@kernel
def _lambert(form: Form) -> Zeros:
    """z = -W(-ρ·e^(-ρ)·ω)/ρ for Poisson arrivals: (A.5) of Boon et al. (2019).

    W(x) is within 0.007 of e·x/(1 + p/(1 + (1/(e - 1) - 1/√2)·p)) with p = √(2 + 2e·x), and closer near its branch
    point. Two of Halley's steps on s = ρ·(e^s - 1) + ln ω finish it. Each ω has one zero, so there is nothing to count.
    """
    green, load = longest_green(form), _poisson_load(form)
    logs, errors = np.empty(green // 2, np.complex128), np.empty(green // 2)
    turn, scaled = exponentials(2j * math.pi / green)[0], complex(-load * math.exp(1.0 - load))
    for k in range(len(logs)):
        scaled *= turn
        p = cmath.sqrt(2.0 + 2.0 * scaled)
        bent = 1.0 + (1.0 / (math.e - 1.0) - math.sqrt(0.5)) * p
        logs[k] = 1j * math.pi * (2 * (k + 1) / green) - load - divide(scaled * bent, bent + p)
    for k in range(len(logs)):
        s, angle = logs[k], math.pi * (2 * (k + 1) / green)
        z, w = exponentials(s)
        for _ in range(2):
            slope, residual = load * z - 1.0, load * w - complex(s.real, s.imag - angle)
            step = divide(residual * slope, 0.5 * residual * load * z - slope * slope)
            change = z * step
            for n in range(6, 1, -1):
                change = step * (z + change * (1.0 / n))
            s, z, w = s + step, z + change, w + change
        logs[k] = complex(s.real, math.pi) if angle == math.pi else s
        errors[k] = (
            EPSILON * size(s) * (2.0 / size(slope) + 0.5) + size(step) ** 3 / size(slope) ** 2
        )
    return Zeros(logs, errors, 0)


@kernel
def find_zeros(form: Form, finder: int, recover: bool) -> Zeros:
    """The zeros by one of the ways. With `recover`, those that it loses are sought on the true function."""
    guesses = no_zeros(form).logs
    if finder == LAMBERT:
        return _lambert(form)
    if finder == TAYLOR:
        guesses = _taylor(form, 0 if recover else _PATIENCE)
    elif finder == SUBSTITUTION:
        guesses = _substitution(form)
    elif finder == LAGRANGE:
        guesses = _lagrange(form)
    return completed(form, guesses, _PATIENCE if recover else (0 if finder == CONTINUATION else -1))
