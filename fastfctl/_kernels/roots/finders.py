"""The published ways to the zeros, each as s = ln z in the upper half of the disk.

All but Lambert's give guesses, which `search.complete_zeros` refines, counts and verifies. So their
limits on work, which are empirical, trade time against zeros to recover and do not cost digits.
Here ω = e^(2πik/g) for k = 1, ..., g/2, and ρ is the load.
"""

import cmath
import math

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.complex_math import divide, exponentials, logarithm, size
from fastfctl._kernels.cycle.form import longest_green
from fastfctl._kernels.records import (
    CYCLE_GREEN,
    CYCLE_RED,
    EPSILON,
    Array,
    Form,
)
from fastfctl._kernels.roots.characteristic import log_phi
from fastfctl._kernels.roots.search import Zeros, complete_zeros, no_zeros
from fastfctl._kernels.roots.taylor import taylor_zeros

TAYLOR, CONTINUATION, SUBSTITUTION, LAMBERT, LAGRANGE = range(5)

# Values of a search's patience: the failed restarts in a row that end it, or no search at all.
_MANY_RESTARTS = 40
_NO_RESTARTS = 0
_NO_SEARCH = -1

# Substitution stops at a step of this size, at this many steps for one zero, or at this many
# evaluations of a kind of cycle for all zeros.
_SETTLED_STEP = 1e-13
_MOST_SUBSTITUTIONS = 10_000
_SUBSTITUTION_BUDGET = 4_000_000

_MOST_LAGRANGE_TERMS = 100_000

# A rough count of the table entries that cost as much in ln φ as one kind of cycle.
_ENTRIES_PER_CYCLE = 25


@kernel
def evaluation_cost(form: Form) -> int:
    """The rough cost of one ln φ, in units of one kind of cycle."""
    table_entries = len(form.arrivals.table) + len(form.extra.table)
    return len(form.cycles) + table_entries // _ENTRIES_PER_CYCLE


@kernel
def _substitution(form: Form) -> Array:
    """The fixed points of z = ω·A(z)^(1/g), by (5.2) of van Leeuwaarden (2006).

    In logarithms a step is s += (ln φ + 2πik)/g. It starts from z = ω/e.
    """
    green = longest_green(form)
    logs = np.empty(green // 2, np.complex128)
    most_steps = min(_MOST_SUBSTITUTIONS, _SUBSTITUTION_BUDGET // (green * evaluation_cost(form)))
    for k in range(len(logs)):
        turn = 2j * math.pi * (k + 1)
        s = turn * (1.0 / green) - 1.0
        for _ in range(most_steps):
            step = (log_phi(form, s).value + turn) * (1.0 / green)
            s += step
            if not size(step) > _SETTLED_STEP:
                break
        logs[k] = s
    return logs


@kernel
def _poisson_load(form: Form) -> float:
    """The load ρ of a form with one kind of cycle and no stalls."""
    green = form.cycles[0, CYCLE_GREEN]
    red = form.cycles[0, CYCLE_RED]
    return (form.arrivals.mean * (green + red) + form.extra.mean) / green


@kernel
def _lagrange(form: Form) -> Array:
    """The zeros for Poisson arrivals by the Lagrange series, (5.3) of van Leeuwaarden (2006).

    The series is z = Σ e^(-nρ)·(nρ)^(n - 1)/n!·ω^n over n ≥ 1. Since ω^g = 1, its coefficients,
    which are positive, are first added up by n modulo g.
    """
    green = longest_green(form)
    load = _poisson_load(form)
    folded = np.zeros(green)
    for n in range(1, _MOST_LAGRANGE_TERMS):
        term = math.exp((n - 1) * math.log(n * load) - n * load - math.lgamma(n + 1.0))
        folded[n % green] += term
        if term < EPSILON:
            break

    logs = np.empty(green // 2, np.complex128)
    for k in range(len(logs)):
        omega, _ = exponentials(2j * math.pi * ((k + 1) / green))
        z = 0j
        for n in range(green - 1, -1, -1):
            z = z * omega + folded[n]
        logs[k] = logarithm(z, z - 1.0)
    return logs


@kernel
def _lambert(form: Form) -> Zeros:
    """The zeros for Poisson arrivals by Lambert's W function, (A.5) of Boon et al. (2019).

    They are z = -W(x)/ρ at x = -ρ·e^(-ρ)·ω. With p = √(2 + 2e·x), W(x) is within 0.007 of
    e·x/(1 + p/(1 + (1/(e - 1) - 1/√2)·p)), and closer near its branch point. Two of Halley's steps
    on s = ρ·(e^s - 1) + ln ω finish it. Each ω has one zero, so there is nothing to count.
    """
    green = longest_green(form)
    load = _poisson_load(form)
    logs = np.empty(green // 2, np.complex128)
    errors = np.empty(green // 2)

    # The first guesses, from s = ln ω - ρ - W(x).
    rotation, _ = exponentials(2j * math.pi / green)
    e_times_x = complex(-load * math.exp(1.0 - load))
    for k in range(len(logs)):
        e_times_x *= rotation
        p = cmath.sqrt(2.0 + 2.0 * e_times_x)
        denominator = 1.0 + (1.0 / (math.e - 1.0) - math.sqrt(0.5)) * p
        lambert = divide(e_times_x * denominator, denominator + p)
        logs[k] = 1j * math.pi * (2 * (k + 1) / green) - load - lambert

    for k in range(len(logs)):
        s = logs[k]
        angle = math.pi * (2 * (k + 1) / green)
        z, w = exponentials(s)
        for _ in range(2):
            slope = load * z - 1.0
            residual = load * w - complex(s.real, s.imag - angle)
            step = divide(residual * slope, 0.5 * residual * load * z - slope * slope)
            # The step is small, so six terms of z·(e^step - 1) save an exponential.
            change = z * step
            for n in range(6, 1, -1):
                change = step * (z + change * (1.0 / n))
            s += step
            z += change
            w += change
        logs[k] = complex(s.real, math.pi) if angle == math.pi else s
        # Halley's method converges cubically, which bounds what its last step leaves.
        unconverged = size(step) ** 3 / size(slope) ** 2
        errors[k] = EPSILON * size(s) * (2.0 / size(slope) + 0.5) + unconverged
    return Zeros(logs, errors, 0)


@kernel
def find_zeros(form: Form, finder: int, recover: bool) -> Zeros:
    """The zeros by one finder. With `recover`, any that it loses are sought on 1 - φ itself."""
    if finder == LAMBERT:
        return _lambert(form)

    # Continuation is the search alone, without guesses.
    guesses = no_zeros(form).logs
    if finder == TAYLOR:
        # Where the true function is searched afterwards, the polynomial need not be.
        guesses = taylor_zeros(form, _NO_SEARCH if recover else _MANY_RESTARTS)
    elif finder == SUBSTITUTION:
        guesses = _substitution(form)
    elif finder == LAGRANGE:
        guesses = _lagrange(form)

    if recover:
        patience = _MANY_RESTARTS
    elif finder == CONTINUATION:
        patience = _NO_RESTARTS
    else:
        patience = _NO_SEARCH
    return complete_zeros(form, guesses, patience)
