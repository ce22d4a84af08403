"""The overflow law from the zeros, by inverting the product formula.

The inversion is of X(R₀·z), where R₀ is the pole of X nearest to 0. Its coefficients, the tilted
probabilities P(X = k)·R₀^k, are at most 1 and tend to a constant. So its absolute errors are
relative ones in the tail. In light traffic the first coefficients are tiny and keep no digits,
which `refinement` restores.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.cycle.form import longest_green
from fastfctl._kernels.cycle.increments import step_cumulants
from fastfctl._kernels.laws.geometric_tail import total
from fastfctl._kernels.records import EPSILON, Array, Floats, Form, GeometricTailLaw
from fastfctl._kernels.roots.characteristic import real_crossing
from fastfctl._kernels.roots.search import Zeros
from fastfctl._kernels.roots.sums import all_terms
from fastfctl._kernels.roots.transform import log_product, prefactor
from fastfctl._solvers.inversion import coefficients, half_circle
from fastfctl._solvers.roots.bounded_law import BoundedLaw

# From the gaps 1 - u to the logarithm of the product in the product formula, and its error.
Numerator = Callable[[Array], tuple[Array, Floats]]

# Later coefficients alias into a coefficient by e^-37 = 9e-17 of their size, which is rounding.
_ALIASING = 37.0

# Nodes for each probability, so that rounding grows by e^(37/8) ≈ 100 at the last. For a measure,
# half as many do where the head runs down to the floor.
_OVERSAMPLING = 8

# Empirical limits on time and memory. The head starts at the first length and doubles.
_FIRST_HEAD = 64
_LONGEST_HEAD = 2**19

# In multiply-adds: for one call of a kernel, during which Ctrl-C is not heard, and for all the
# inversions, or all the cycles, of one law.
WORK_PER_CALL = 2e9
BUDGET = 1e10

# Empirical. A coefficient has levelled off only if its noise is within this share of it, and it is
# taken as zero under this share of the bound on its noise.
_LEVEL_NOISE = 1e-3
_ZERO_SHARE = 1 / 16

# An empirical allowance for scaling the coefficients back to probabilities.
_ROUNDING = 8 * EPSILON


class _TiltedHead(NamedTuple):
    """The first P(X = k)·R₀^k, their absolute errors, and the decay of the law after them."""

    values: Floats
    errors: Floats
    decay: float


def numerator_of(form: Form, zeros: Zeros) -> Numerator:
    """The product over these zeros, as a function of the gaps 1 - u."""
    terms, errors = all_terms(form, zeros)
    return lambda gaps: log_product(terms, errors, gaps)


def inverted(form: Form, numerator: Numerator, floor: float, for_tails: bool) -> BoundedLaw:
    """The law of the overflow, with a head that runs until it is geometric or under the floor."""
    decay = real_crossing(form, False)
    tilted = _tilted_head(form, numerator, decay, floor, for_tails)

    fall = np.exp(-decay * np.arange(len(tilted.values)))
    is_noise = tilted.values < tilted.errors * _ZERO_SHARE
    head = np.where(is_noise, 0.0, tilted.values) * fall
    bound = (tilted.errors + is_noise * abs(tilted.values)) * fall

    # Scaling to a total of 1 passes the error of the total on to every probability.
    mass = total(GeometricTailLaw(head, tilted.decay))
    head /= mass
    bound /= mass
    bound += head * min(total(GeometricTailLaw(bound, tilted.decay)), abs(mass - 1))

    drift, drift_error, _, _ = step_cumulants(form)
    return BoundedLaw(
        law=GeometricTailLaw(head, tilted.decay),
        bound=GeometricTailLaw(bound, tilted.decay),
        rounding=_ROUNDING,
        drift_error=drift_error / drift,
        floor=floor,
    )


def _tilted_head(
    form: Form, numerator: Numerator, decay: float, floor: float, for_tails: bool
) -> _TiltedHead:
    """Invert for ever more coefficients, until they level off or the floor is within reach."""
    # By Lundberg's inequality P(X ≥ k) ≤ R₀^-k, so these many probabilities reach the floor.
    to_floor = math.ceil(-math.log(floor) / decay) + 1
    longest = min(_LONGEST_HEAD, BUDGET / (_OVERSAMPLING * _cost_of_node(form)))
    aliased = math.exp(-_ALIASING)

    count = _FIRST_HEAD
    # Within two doublings of the floor, one inversion that reaches it costs less than they may.
    while to_floor > 4 * count:
        values, errors = _tilted(form, numerator, decay, count, _OVERSAMPLING * count)
        middle = count // 2
        spread = np.ptp(values[middle:])
        is_level = spread <= 2 * errors[middle] <= _LEVEL_NOISE * values[middle]
        if is_level or 2 * count > longest or not np.isfinite(spread):
            # The middle coefficient stands for all later ones, which otherwise may be up to 1.
            errors = errors[: middle + 1] + aliased * (values.max() if is_level else 1.0)
            errors[-1] += spread if is_level else 1.0
            return _TiltedHead(values[: middle + 1], errors, decay)
        count *= 2

    oversampling = _OVERSAMPLING if for_tails else _OVERSAMPLING // 2
    # A multiple of 8 suits the FFT.
    size = oversampling * 8 * math.ceil(to_floor / 8)
    values, errors = _tilted(form, numerator, decay, to_floor, size)
    return _TiltedHead(values, errors + aliased, math.inf)


def _tilted(
    form: Form, numerator: Numerator, decay: float, count: int, size: int
) -> tuple[Floats, Floats]:
    """The first `count` values of P(X = k)·R₀^k and their rounding errors, from `size` nodes."""
    nodes = decay + half_circle(size, _ALIASING)
    values = np.empty(len(nodes), complex)
    mean_error = 0.0
    per_call = max(int(WORK_PER_CALL / _cost_of_node(form) / 4), 1)
    for start in range(0, len(nodes), per_call):
        chunk = slice(start, start + per_call)
        front = prefactor(form, nodes[chunk])
        product_logs, product_errors = numerator(front.gaps)
        values[chunk] = np.exp(front.logs + product_logs)
        mean_error += float(abs(values[chunk]) @ (front.errors + product_errors)) / len(nodes)
    # The nodes lie inside R₀, so coefficient k is scaled up, and its error with it.
    growth = np.exp(_ALIASING / size * np.arange(count))
    return coefficients(values, _ALIASING, count), mean_error * growth


def _cost_of_node(form: Form) -> float:
    """A rough count of the multiply-adds for X at one node: its zeros, cycles and tables."""
    table_entries = len(form.arrivals.table) + len(form.extra.table)
    return 10.0 * longest_green(form) + 1000 * len(form.cycles) + 40 * table_entries
