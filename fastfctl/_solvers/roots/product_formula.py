"""The overflow law from the zeros: the product formula, inverted, and then refined by whole cycles.

The inversion is of X(R₀·z), whose coefficients are at most 1 and tend to a constant, so its absolute errors are
relative ones in the tail. In light traffic the first coefficients are tiny and keep no digits. A cycle, applied by
sums of positive terms, restores them: it shrinks the error as it would shrink a queue. The bound on the error goes
through the same cycle, less the queues that empty, since from then on the wrong and the right queue are one.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.cycle.form import longest_green
from fastfctl._kernels.cycle.increments import after_cycle, reaches, step_cumulants
from fastfctl._kernels.laws.geometric_tail import add_into, mean_of, total
from fastfctl._kernels.records import (
    EPSILON,
    MEAN_OVERFLOW,
    PROB_NO_OVERFLOW,
    Array,
    Floats,
    Form,
    GeometricTailLaw,
)
from fastfctl._kernels.roots.characteristic import real_crossing
from fastfctl._kernels.roots.sums import transform_parts
from fastfctl._solvers.inversion import coefficients, half_circle
from fastfctl._solvers.truncation import DROPPED

# From 1 - u to the logarithm of the polynomial in the product formula, and its error.
Numerator = Callable[[Array], tuple[Array, Floats]]

_ALIASING = 37.0
# Points for each probability. For a measure, half as many do where the head runs down to the floor.
_OVERSAMPLING = 8
_LONGEST_HEAD = 2**19
# In multiply-adds: between two chances for Ctrl-C, and for all the inversions or all the cycles of one law.
_TURN, _BUDGET = 2e9, 1e10
_MOST_CYCLES = 100


class Estimate(NamedTuple):
    """A law, a bound on the error of each probability, and the relative errors from its own rounding and the load's."""

    law: GeometricTailLaw
    bound: GeometricTailLaw
    rounding: float
    drift_error: float
    floor: float

    @property
    def overflowing(self) -> float:
        return _beyond_zero(self.law)

    def measure(self, quantity: int) -> tuple[float, float]:
        """A measure and its error."""
        if quantity == PROB_NO_OVERFLOW:
            value = self.law.head[0]
            return value, self.bound.head[0] + value * (
                4 * EPSILON + (self.rounding + self.drift_error) * self.overflowing
            )
        value, error = mean_of(self.law), mean_of(self.bound)
        if quantity != MEAN_OVERFLOW:
            value, error = (
                _second_moment(self.law) - value**2,
                _second_moment(self.bound) + 2 * value * error,
            )
            error += self.drift_error * value
        return value, error + (self.rounding + self.drift_error) * value + DROPPED * self.floor

    def tail_error(self) -> float:
        """The largest relative error of the tails well above the floor, beyond what rounding the load costs."""
        length = max(len(self.law.head), len(self.bound.head))
        tails, errors = (_tails(law, length) for law in (self.law, self.bound))
        return (
            float(np.max(errors / np.maximum(tails, max(1e18 * self.floor, 1e-290))))
            + 100 * EPSILON
        )

    def judging(self, law: GeometricTailLaw) -> "Estimate":
        """Another law, with its distance from this one added to the bound."""
        length = max(len(law.head), len(self.law.head), len(self.bound.head))
        gap = abs(_extended(law, length) - _extended(self.law, length)) + _extended(
            self.bound, length
        )
        return self._replace(law=law, bound=GeometricTailLaw(gap, law.decay))


class Aim(NamedTuple):
    """What is wanted of an estimate, as a value and its error, and when that is good enough."""

    answer: Callable[[Estimate], tuple[float, float]]
    is_enough: Callable[[tuple[float, float]], bool]
    for_tails: bool = False


def _extended(law: GeometricTailLaw, length: int) -> Floats:
    head = np.zeros(length)
    add_into(head, 1.0, law.head, math.exp(-law.decay), 0)
    return head


def _beyond_zero(law: GeometricTailLaw) -> float:
    return float(law.head[1:].sum() + law.head[-1] / math.expm1(law.decay))


def _second_moment(law: GeometricTailLaw) -> float:
    last, further = len(law.head) - 1, 1 / math.expm1(law.decay)
    tail = law.head[-1] * further * (last**2 + (1 + further) * (2 * last + 1 + 2 * further))
    return float(law.head @ np.arange(last + 1.0) ** 2 + tail)


def _tails(law: GeometricTailLaw, length: int) -> Floats:
    """P(X > k) for k under a length that is at least the head's."""
    head = _extended(law, length + 1)
    head[-1] /= -math.expm1(-law.decay)
    return np.cumsum(head[:0:-1])[::-1]


def _cost_of_node(form: Form) -> float:
    return (
        10.0 * longest_green(form)
        + 1000 * len(form.cycles)
        + 40 * (len(form.arrivals.table) + len(form.extra.table))
    )


def _tilted(
    form: Form, numerator: Numerator, decay: float, count: int, size: int
) -> tuple[Floats, Floats]:
    """The first values of P(X = k)·R₀^k, and their errors from rounding, from `size` points."""
    nodes = decay + half_circle(size, _ALIASING)
    values, noise, batch = (
        np.empty(len(nodes), complex),
        0.0,
        max(int(_TURN / _cost_of_node(form) / 4), 1),
    )
    for start in range(0, len(nodes), batch):
        gaps, logs, errors = transform_parts(form, nodes[start : start + batch])
        more_logs, more_errors = numerator(gaps)
        part = values[start : start + batch] = np.exp(logs + more_logs)
        noise += abs(part) @ (errors + more_errors) / len(nodes)
    growth = np.exp(_ALIASING / size * np.arange(count))
    return coefficients(values, _ALIASING, count), noise * growth


def inverted(form: Form, numerator: Numerator, floor: float, for_tails: bool) -> Estimate:
    """The law as far as it is geometric or under the floor. By Lundberg's inequality P(X ≥ k) ≤ R₀^-k."""
    decay = real_crossing(form, False)
    needed = math.ceil(-math.log(floor) / decay) + 1
    longest = min(_LONGEST_HEAD, _BUDGET / (_OVERSAMPLING * _cost_of_node(form)))
    count = 64
    while True:
        if needed <= 4 * count:
            size = _OVERSAMPLING * (8 if for_tails else 4) * math.ceil(needed / 8)
            tilted, noise = _tilted(form, numerator, decay, needed, size)
            noise, tail = noise + math.exp(-_ALIASING), math.inf
            break
        tilted, noise = _tilted(form, numerator, decay, count, _OVERSAMPLING * count)
        level, spread = tilted[count // 2], np.ptp(tilted[count // 2 :])
        is_flat = spread <= 2 * noise[count // 2] <= 1e-3 * level
        if is_flat or 2 * count > longest or not np.isfinite(spread):
            noise = noise[: count // 2 + 1] + math.exp(-_ALIASING) * (
                tilted.max() if is_flat else 1.0
            )
            noise[-1] += spread if is_flat else 1.0
            tilted, tail = tilted[: count // 2 + 1], decay
            break
        count *= 2
    fall = np.exp(-decay * np.arange(len(tilted)))
    is_noise = tilted < noise / 16
    head, bound = np.where(is_noise, 0.0, tilted) * fall, (noise + is_noise * abs(tilted)) * fall
    mass = total(GeometricTailLaw(head, tail))
    head, bound = head / mass, bound / mass
    bound += head * min(total(GeometricTailLaw(bound, tail)), abs(mass - 1))
    drift, drift_error, _, _ = step_cumulants(form)
    return Estimate(
        GeometricTailLaw(head, tail),
        GeometricTailLaw(bound, tail),
        8 * EPSILON,
        drift_error / drift,
        floor,
    )


def refined(form: Form, estimate: Estimate, aim: Aim) -> Estimate:
    """The estimate after as many cycles as the aim needs, while they help and can be afforded."""
    law, bound, floor = estimate.law, estimate.bound, estimate.floor
    arrivals, in_slot = reaches(form, floor)
    work = (len(law.head) + arrivals / 2) * (
        form.cycles[:, 1].sum() * (in_slot + 4) + len(form.cycles) * arrivals
    )
    # Each arrival and each slot of an overflowing cycle brings its rounding.
    rounding = EPSILON * (24 + 1.5 * longest_green(form) + arrivals / 20)
    answer = aim.answer(estimate)
    affordable = min(int(_BUDGET / work), _MOST_CYCLES) if work < 2 * _TURN else 0
    for left in range(affordable - 1, -1, -1):
        if aim.is_enough(answer):
            break
        law = after_cycle(form, law, floor, True)
        law = GeometricTailLaw(law.head / total(law), law.decay)
        bound = after_cycle(
            form, GeometricTailLaw(np.append(0.0, bound.head[1:]), bound.decay), floor, False
        )
        bound.head[0] = _beyond_zero(bound)
        better = Estimate(law, bound, rounding, estimate.drift_error, floor)
        before, answer = answer, aim.answer(better)
        shrinking = answer[1] / before[1]
        if shrinking < 1:
            estimate = better
        if not (
            shrinking < 0.5
            or (shrinking < 1 and aim.is_enough((answer[0], answer[1] * shrinking**left)))
        ):
            break
    return estimate
