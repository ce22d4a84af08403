"""Compound Poisson laws: batches that come at random, with the table as the law of their size.

    ln Y = rate·(P(z) - 1)        P(z) = Σ table[k]·z^k        rate = mean / P'(1)

`kinds` says what each operation must give.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.complex_math import size
from fastfctl._kernels.compiler.simd import elementary
from fastfctl._kernels.compiler.simd.complexes import Complex
from fastfctl._kernels.compiler.simd.double_double import Pair
from fastfctl._kernels.compiler.simd.elementary import Exponential, Rotation
from fastfctl._kernels.compiler.simd.tracing import Variable, each
from fastfctl._kernels.compiler.simd.vectors import where
from fastfctl._kernels.laws import table
from fastfctl._kernels.laws.factor import OnAxis, Tilt
from fastfctl._kernels.laws.pmf import normalised, table_mean
from fastfctl._kernels.laws.short_polynomial import ShortPolynomial, angle_of_drop, unit_circle
from fastfctl._kernels.records import FALSE, Count, Floats

# Batches of one size give |Y| as many peaks as that size.
MODULUS_FALLS = False

# Unscaled probabilities are brought back to 1 from here, long before a sum of them could overflow.
_RESCALE_FROM = 1e100

# Thinning the vehicles thins each batch, and leaves the rate as it is.
thinned = table.thinned
# The exponential of a polynomial is entire too.
log_radius = table.log_radius


# Moments and probabilities


def cumulants(law: Any) -> tuple[Any, Any]:
    """The second and the third cumulant: the rate times those moments of a batch."""
    first = 0.0
    second = 0.0
    third = 0.0
    for k in range(len(law.table) - 1, 0, -1):
        term = k * law.table[k]
        first += term
        second += term * k
        third += term * k * k
    if first == 0.0:
        first = 1.0
    return second * law.mean / first, third * law.mean / first


@kernel
def probabilities(law: Count, copies: int, floor: float) -> Floats:
    """The pmf of a sum of copies, by Panjer's recursion k·p[k] = rate·Σ j·table[j]·p[k - j].

    It starts from p[0] = 1, since e^-rate may underflow, and is scaled on the way and at the end.
    It stops past the mean, once a whole batch's length of probabilities has been negligible.
    """
    batch = law.table
    mean = copies * law.mean
    rate = mean / table_mean(batch)
    weights = np.zeros(int(2 * mean) + 4 * len(batch))
    weights[0] = 1.0
    peak = 1.0
    k = 0
    last_kept = 0
    while k < mean or k - last_kept < len(batch):
        k += 1
        if k == len(weights):
            grown = np.zeros(2 * k)
            for j in range(k):
                grown[j] = weights[j]
            weights = grown
        total = 0.0
        for j in range(1, min(k + 1, len(batch))):
            total += j * batch[j] * weights[k - j]
        weights[k] = rate * total / k
        peak = max(peak, weights[k])
        if weights[k] > floor * peak:
            last_kept = k
        if peak > _RESCALE_FROM:
            for j in range(k + 1):
                weights[j] /= peak
            peak = 1.0
    return normalised(weights[: last_kept + 1])


@kernel
def least(law: Count) -> tuple[int, float]:
    """Zero, when no batch comes that holds a vehicle."""
    return 0, -law.mean / table_mean(law.table) * table.prob_nonzero(law.table)


@kernel
def largest(law: Count) -> float:
    """There is none, since any number of batches may come."""
    return math.inf


@kernel
def reach(law: Count, slots: float, depth: float) -> float:
    """The rough bound of `table.batched_reach`, for any number of batches."""
    return table.batched_reach(law, slots, depth, math.inf)


@kernel
def crowding(law: Count) -> tuple[float, float, float]:
    """E max(count - 1, 0), and the second and third factorial moments, from those of a batch."""
    beyond_one, second, third = table.crowding(law)
    mean = law.mean
    rate = mean / table_mean(law.table)
    log_empty = -rate * table.prob_nonzero(law.table)
    return (
        elementary.exp_tail(log_empty) + rate * beyond_one,
        mean * mean + rate * second,
        mean * (mean * mean + 3.0 * rate * second) + rate * third,
    )


# For the roots method. It checks the contour method, so it shares none of the formulas below it.


@kernel
def log_pgf(law: Count, z: complex, w: complex) -> tuple[complex, complex, float]:
    """ln Y at z = 1 + w, its derivative in z, and its rounding error in units of ε."""
    batch = table.polynomial_at(law.table, z, w, FALSE)
    rate = law.mean / table_mean(law.table)
    noise = batch.less_one_terms + size(batch.slope) * min(size(w), size(z))
    return rate * batch.less_one, rate * batch.slope, rate * noise


# For the contour method


@kernel
def entry_weights(law: Count) -> Floats:
    """The rate of the batches of each size, so that ln Y = Σ weight·(z^count - 1)."""
    rate = law.mean / table_mean(law.table)
    weights = np.zeros(len(law.table))
    for count in range(1, len(weights)):
        weights[count] = rate * law.table[count]
    return weights


def tilt(factor: Any, entries: Any, s: Any, z: Exponential, centred: Any) -> Tilt:
    """ln Y at a real s, anchored at zero unless `centred`. Tilting scales each size's rate."""
    rest = Variable(0.0)
    rest_slope = Variable(0.0)
    with each(factor.first, factor.end) as index:
        entry = entries[index]
        growth = elementary.exp(entry.count * s)
        entry.tilted_weight = entry.weight * growth.value
        entry.offset = entry.count
        rest.value += entry.weight * where(centred, growth.tail, growth.minus_one)
        rest_slope.value += (
            entry.weight * entry.count * where(centred, growth.minus_one, growth.value)
        )
    anchor = where(centred, factor.mean, 0.0)
    return Tilt(anchor, rest.value, rest_slope.value, *table.variance_and_reach(factor, entries))


def on_circle(factor: Any, entries: Any, angle: Any, turn: Rotation) -> tuple[Complex, Complex]:
    """The centred logarithm on the circle and its derivative: the sum over the entries itself."""
    return table.sum_on_circle(factor, entries, angle)


def precise_log(factor: Any, entries: Any, w: Any) -> Pair:
    """ln Y at a real w, in double-double arithmetic."""
    at_z, at_one = table.double_double_sums(factor, entries, w)
    return at_z - at_one


# For gradients. The mean moves with the rate, to which ln Y is proportional.


def log_by_mean(law: Any, holds_var: Any, w: Complex, log: Complex) -> Complex:
    """∂ ln Y/∂ mean = ln Y/mean."""
    return log * (1.0 / law.mean)


def bend_by_mean(law: Any, holds_var: Any, second: Any) -> Any:
    """The coefficient of w² in `log_by_mean`: half the second factorial cumulant, over the mean."""
    return 0.5 * (second / law.mean - law.mean)


# For the corrected rule, which compiles short batches in. `factor.InlineFactor` gives the meanings.


class Inline(NamedTuple):
    """ln Y = R(z) - R(1), where R holds the rate of each size of batch. Or the same tilted."""

    rates: ShortPolynomial

    @property
    def mean(self) -> Any:
        return self.rates.mean

    def cumulants(self) -> tuple[Any, Any]:
        return self.rates.moments()

    def thinned(self, keep: Any) -> "Inline":
        return Inline(self.rates.thinned(keep))

    def log_radius(self) -> Any:
        return math.inf

    def on_axis(self, s: Any, z: Exponential) -> OnAxis:
        w = z.minus_one
        of_value, of_slope = self.rates.remainders(z.value)
        value = self.mean * z.tail + w * w * of_value
        slope = w * (self.mean + z.value * of_slope)
        return OnAxis(value, slope, self.rates.scaled(1.0, z.value).moments().second)

    def tilted(self, z: Exponential) -> "Inline":
        return Inline(self.rates.scaled(1.0, z.value))

    def log_slope(self, w: Complex) -> Complex:
        return w * self.rates.remainders(w + 1.0)[1] + self.mean

    def log(self, w: Complex) -> Complex:
        """ln Y at z = 1 + w."""
        return w * (w * self.rates.remainders(w + 1.0)[0] + self.mean)

    def skew(self) -> Any:
        second, third = self.cumulants()
        return third / second

    def cancellation(self) -> Any:
        return 0.0

    def on_circle(self, angle: Any, turn: Rotation) -> tuple[Complex, Complex]:
        z, step = unit_circle(turn)
        of_value, of_slope = self.rates.remainders(z)
        value = Complex(step.re, turn.sin_tail) * self.mean + step * step * of_value
        return value, step * (z * of_slope + self.mean)

    def angle_of_fall(self, fall: Any) -> Any:
        # Re ln Y = -Σ rate[k]·(1 - cos kθ). The batches of one and of two give a bound.
        return angle_of_drop(self.rates.coefficients[1], self.rates.coefficients[2], fall)
