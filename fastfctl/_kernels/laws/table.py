"""Any finite law, given as a table: Y = Σ table[k]·z^k, whose last entry is positive.

`kinds` says what each operation must give. The sums over a table's entries also serve `compound`,
whose batches are such a table.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.complex_math import divide, logarithm, size
from fastfctl._kernels.compiler.simd import complexes, double_double, elementary
from fastfctl._kernels.compiler.simd.complexes import Complex, Sum
from fastfctl._kernels.compiler.simd.double_double import Pair
from fastfctl._kernels.compiler.simd.elementary import Exponential, Rotation
from fastfctl._kernels.compiler.simd.tracing import Variable, as_long_as, each, when
from fastfctl._kernels.compiler.simd.vectors import maximum, where
from fastfctl._kernels.laws.factor import OnAxis, Tilt
from fastfctl._kernels.laws.pmf import constant, convolve, normalised, table_mean, trimmed
from fastfctl._kernels.laws.short_polynomial import ShortPolynomial, angle_of_drop, unit_circle
from fastfctl._kernels.records import ZERO, Count, Floats

# Batches of one size give |Y| as many peaks as that size.
MODULUS_FALLS = False

# Floats end at e^709. A power of z is kept under e^600, which leaves room for sums and products.
_LARGEST_EXPONENT = 600.0

# An entry with less than this share of the variance is below the rounding of every sum.
_UNFELT_SHARE = 1e-20


# Moments and probabilities


def cumulants(law: Any) -> tuple[Any, Any]:
    """The second and the third cumulant, which are the central moments."""
    mean = 0.0
    for k in range(len(law.table) - 1, 0, -1):
        mean += k * law.table[k]
    second = 0.0
    third = 0.0
    for k in range(len(law.table) - 1, -1, -1):
        square_term = law.table[k] * (k - mean) * (k - mean)
        second += square_term
        third += square_term * (k - mean)
    return second, third


@kernel
def probabilities(law: Count, copies: int, floor: float) -> Floats:
    """The pmf of a sum of copies, by repeated squaring.

    It takes the binary digits from the highest down, so that every other product is with the table
    itself, which is short.
    """
    digit = 1
    while 2 * digit <= copies:
        digit *= 2
    pmf = constant(ZERO)
    while digit > 0:
        if len(pmf) > 1:
            pmf = trimmed(convolve(pmf, pmf), floor)
        if copies & digit:
            pmf = trimmed(convolve(pmf, law.table), floor)
        digit //= 2
    return normalised(pmf)


@kernel
def thinned(law: Count, keep: float) -> Count:
    """The law with its table thinned, by Horner's rule in 1 - keep + keep·z.

    All its terms are positive.
    """
    length = len(law.table)
    table = np.zeros(length)
    for k in range(length - 1, -1, -1):
        for j in range(length - 1 - k, 0, -1):
            table[j] = (1.0 - keep) * table[j] + keep * table[j - 1]
        table[0] = (1.0 - keep) * table[0] + law.table[k]
    return Count(law.kind, keep * law.mean, 0.0, 0.0, trimmed(table, 0.0))


@kernel
def prob_nonzero(table: Floats) -> float:
    """1 - table[0], without that subtraction."""
    total = 0.0
    for k in range(len(table) - 1, 0, -1):
        total += table[k]
    return total


@kernel
def least(law: Count) -> tuple[int, float]:
    """The first count with a positive probability, and the logarithm of that."""
    nonzero = prob_nonzero(law.table)
    if nonzero < 0.5:
        return 0, math.log1p(-nonzero)
    count = 0
    while law.table[count] == 0.0:
        count += 1
    return count, math.log(law.table[count])


@kernel
def largest(law: Count) -> float:
    """The count of the last entry."""
    return len(law.table) - 1.0


@kernel
def batched_reach(law: Count, slots: float, depth: float, most_batches: float) -> float:
    """Bernstein's bound in outline, for draws from the table that add up to the law's mean.

    It is a Gaussian term plus a number of the largest draws. At the depths used, each further draw
    costs about four e-foldings.
    """
    square = 0.0
    for k in range(len(law.table)):
        square += k * k * law.table[k]
    gaussian = math.sqrt(2.0 * depth * law.mean * slots * square / table_mean(law.table))
    return gaussian + min(depth / 4.0, most_batches) * len(law.table)


@kernel
def reach(law: Count, slots: float, depth: float) -> float:
    """The rough bound of `batched_reach`, where each slot brings one draw."""
    return min(batched_reach(law, slots, depth, np.ceil(slots)), len(law.table) * (slots + 1))


@kernel
def crowding(law: Count) -> tuple[float, float, float]:
    """E max(count - 1, 0), and the second and third factorial moments, of the table."""
    beyond_one = 0.0
    second = 0.0
    third = 0.0
    for k in range(1, len(law.table)):
        beyond_one += (k - 1.0) * law.table[k]
        second += k * (k - 1.0) * law.table[k]
        third += k * (k - 1.0) * (k - 2.0) * law.table[k]
    return beyond_one, second, third


@kernel
def log_radius(law: Count) -> float:
    """A polynomial is entire."""
    return math.inf


# For the roots method. It checks the contour method, so it shares none of the formulas below it.


class Polynomial(NamedTuple):
    """P(z), P'(z) and P(z) - P(1), with what bounds the rounding of the first and of the last."""

    value: complex
    slope: complex
    less_one: complex
    value_terms: float
    less_one_terms: float


@kernel
def polynomial_at(table: Floats, z: complex, w: complex, reverse: bool) -> Polynomial:
    """The polynomial with these coefficients, or with them in `reverse`, by Horner's rule.

    P(z) - P(1) is w times a polynomial in the table's tail sums. That one multiplies by 1 + w and
    not by the rounded z, whose error a long table would raise to a high power.
    """
    value = 0j
    slope = 0j
    quotient = 0j
    value_bound = 0.0
    quotient_bound = 0.0
    tail = 0.0
    radius = abs(z)
    for k in range(len(table)):
        entry = table[k if reverse else len(table) - 1 - k]
        quotient = quotient + (quotient * w + tail)
        quotient_bound = quotient_bound * radius + tail
        slope = slope * z + value
        value = value * z + entry
        value_bound = value_bound * radius + entry
        tail += entry
    return Polynomial(value, slope, w * quotient, 2.0 * value_bound, 2.0 * size(w) * quotient_bound)


@kernel
def log_pgf(law: Count, z: complex, w: complex) -> tuple[complex, complex, float]:
    """ln Y at z = 1 + w, its derivative in z, and its rounding error in units of ε."""
    degree = len(law.table) - 1
    square_excess = w.real * (2.0 + w.real) + w.imag * w.imag  # |z|² - 1
    # Where z^degree might overflow, Y is z^degree times the reversed polynomial at 1/z.
    reverse = square_excess > math.expm1(_LARGEST_EXPONENT / degree)
    point = divide(1.0 + 0j, z) if reverse else z
    found = polynomial_at(law.table, point, w, reverse)
    slope = divide(found.slope, found.value)
    if reverse:
        value = degree * logarithm(z, w) + logarithm(found.value, 1.0 + 0j)
        noise = size(value) + degree + found.value_terms / size(found.value)
        return value, point * (degree - point * slope), noise
    value = logarithm(found.value, found.less_one)
    rounding = found.value_terms if size(found.less_one) >= 0.5 else found.less_one_terms
    noise = size(value) + rounding / size(found.value) + size(slope) * min(size(w), size(z))
    return value, slope, noise


# For the contour method


@kernel
def entry_weights(law: Count) -> Floats:
    """The probabilities themselves."""
    return law.table


def variance_and_reach(factor: Any, entries: Any) -> tuple[Any, Any]:
    """Σ weight·offset² over a factor's tilted entries, and the largest offset that matters."""
    variance = Variable(0.0)
    with each(factor.first, factor.end) as index:
        entry = entries[index]
        variance.value += entry.tilted_weight * entry.offset * entry.offset
    least_weight = _UNFELT_SHARE * where(variance.value < 1.0, variance.value, 1.0)
    farthest = Variable(0.0)
    with each(factor.first, factor.end) as index:
        entry = entries[index]
        with when(entry.tilted_weight > least_weight):
            farthest.value = maximum(farthest.value, abs(entry.offset))
    return variance.value, farthest.value


def _tilted_mode(factor: Any, entries: Any, s: Any) -> tuple[Any, Any]:
    """The count with the largest term of Y at a real s, and the logarithm of that term."""
    mode = Variable(0.0)
    peak = Variable(-math.inf)
    with each(factor.first, factor.end) as index:
        entry = entries[index]
        height = entry.log_weight + entry.count * s
        mode.value = where(height > peak.value, entry.count, mode.value)
        peak.value = where(height > peak.value, height, peak.value)
    return mode.value, peak.value


def tilt(factor: Any, entries: Any, s: Any, z: Exponential, centred: Any) -> Tilt:
    """ln Y at a real s. Unless `centred`, it is anchored at the mode of the tilted law.

    The rest is ln Σ p[k]·e^((k - anchor)·s). That sum is taken less 1, and at the mean also less
    its linear term, which is zero. Where its terms might overflow they are scaled by the largest.
    """
    mode, peak = _tilted_mode(factor, entries, s)
    anchor = where(centred, factor.mean, mode)
    is_scaled = (entries[factor.end - 1].count - anchor) * s > _LARGEST_EXPONENT
    log_scale = peak - anchor * s

    total = Variable(0.0)
    total_less_one = Variable(0.0)
    moment = Variable(0.0)
    with each(factor.first, factor.end) as index:
        entry = entries[index]
        distance = entry.count - anchor
        growth = elementary.exp(distance * s + where(is_scaled, entry.log_weight - log_scale, 0.0))
        weight = where(is_scaled, 1.0, entry.weight)
        entry.tilted_weight = weight * growth.value
        total.value += weight * growth.value
        total_less_one.value += weight * where(centred, growth.tail, growth.minus_one)
        moment.value += (
            weight * distance * where(centred & ~is_scaled, growth.minus_one, growth.value)
        )

    from_total = total.value - 1.0, total.value
    from_difference = total_less_one.value, 1.0 + total_less_one.value
    total_is_better = is_scaled | (total_less_one.value < -0.5)
    log = elementary.log1p(*where(total_is_better, from_total, from_difference))
    rest = log.value + where(is_scaled, log_scale, 0.0)

    norm = 1.0 / total.value
    rest_slope = moment.value * norm
    with each(factor.first, factor.end) as index:
        entry = entries[index]
        entry.offset = (entry.count - anchor) - rest_slope
        entry.tilted_weight *= norm
    return Tilt(anchor, rest, rest_slope, *variance_and_reach(factor, entries))


def sum_on_circle(factor: Any, entries: Any, angle: Any) -> tuple[Complex, Complex]:
    """Σ weight·(e^(ix) - 1 - ix) over the tilted entries at x = offset·θ, and its slope in iθ."""
    value = Sum()
    slope = Sum()
    with each(factor.first, factor.end) as index:
        offset = entries[index].offset
        weight = entries[index].tilted_weight
        with when(weight > 0.0):
            turn = elementary.rotation(offset * angle)
            value.value += Complex(turn.cos_minus_one, turn.sin_tail) * weight
            slope.value += Complex(turn.cos_minus_one, turn.sin) * (weight * offset)
    return value.value, slope.value


def on_circle(factor: Any, entries: Any, angle: Any, turn: Rotation) -> tuple[Complex, Complex]:
    """The logarithm of the tilted law's centred characteristic function, and its derivative."""
    less_one, slope = sum_on_circle(factor, entries, angle)
    value = less_one + 1.0
    # A zero of the pgf may lie on a node. There φ vanishes, and the slope only has to be finite.
    square_modulus = maximum(value.square_modulus(), 1e-300)
    return complexes.log1p(less_one, value), slope * value.conjugate() * (1.0 / square_modulus)


def double_double_sums(factor: Any, entries: Any, w: Any) -> tuple[Pair, Pair]:
    """Σ weight·z^count at a real z = 1 + w and at z = 1, by Horner's rule in double-double."""
    z = Pair(w) + 1.0
    at_z = double_double.Sum()
    at_one = double_double.Sum()
    # The entries leave out counts without weight, so the count and the index run down separately.
    index = Variable(factor.end - 1)
    count = Variable(entries[index.value].count)
    with as_long_as(lambda: count.value >= 0.0):
        entry = entries[maximum(index.value, factor.first)]
        weight = where(entry.count == count.value, entry.weight, 0.0)
        at_z.value = at_z.value * z + weight
        at_one.value = at_one.value + weight
        index.value = where(weight > 0.0, index.value - 1, index.value)
        count.value -= 1.0
    return at_z.value, at_one.value


def precise_log(factor: Any, entries: Any, w: Any) -> Pair:
    """ln Y at a real w. Dividing by the table's own sum takes out the rounding of its entries."""
    at_z, at_one = double_double_sums(factor, entries, w)
    return double_double.log(at_z / at_one)


# For gradients. A table has no parameter that moves its mean, so nothing changes.


def log_by_mean(law: Any, holds_var: Any, w: Complex, log: Complex) -> Complex:
    """Zero."""
    return w * 0.0


def bend_by_mean(law: Any, holds_var: Any, second: Any) -> Any:
    """Zero."""
    return 0.0


# For the corrected rule, which compiles a short table in. `factor.InlineFactor` gives the meanings.


class Inline(NamedTuple):
    """A table of at most `LONGEST_SHORT_TABLE` entries, or the same tilted."""

    pgf: ShortPolynomial

    @property
    def mean(self) -> Any:
        return self.pgf.mean

    def cumulants(self) -> tuple[Any, Any]:
        second: Any = 0.0
        third: Any = 0.0
        for count, probability in enumerate(self.pgf.coefficients):
            deviation = float(count) - self.mean
            second = second + probability * deviation * deviation
            third = third + probability * deviation * deviation * deviation
        return second, third

    def thinned(self, keep: Any) -> "Inline":
        return Inline(self.pgf.thinned(keep))

    def log_radius(self) -> Any:
        return math.inf

    def on_axis(self, s: Any, z: Exponential) -> OnAxis:
        mean = self.mean
        w = z.minus_one
        of_value, of_slope = self.pgf.remainders(z.value)
        less_one = w * (mean + w * of_value)
        log = elementary.log1p(less_one)
        # Up to 0.4 the logarithm gives its own tail, which has no linear term.
        near_one = mean * z.tail + w * w * of_value + log.tail
        value = where(less_one < 0.4, near_one, log.value - mean * s)
        inverse = 1.0 / (1.0 + less_one)
        slope = w * (mean * (1.0 - mean) + z.value * of_slope - mean * w * of_value) * inverse
        second_moment = self.pgf.scaled(inverse, z.value).moments().second
        return OnAxis(value, slope, second_moment - (mean + slope) * (mean + slope))

    def tilted(self, z: Exponential) -> "Inline":
        total = 1.0 + z.minus_one * (self.mean + z.minus_one * self.pgf.remainders(z.value)[0])
        return Inline(self.pgf.scaled(1.0 / total, z.value))

    def log_slope(self, w: Complex) -> Complex:
        of_value, of_slope = self.pgf.remainders(w + 1.0)
        return (w * of_slope + self.mean) / (w * (w * of_value + self.mean) + 1.0)

    def skew(self) -> Any:
        second, third = self.cumulants()
        return abs(third) / second

    def cancellation(self) -> Any:
        # The logarithm takes mean²·θ² from the second moment's term, and leaves the variance's.
        return self.mean * self.mean / self.cumulants()[0]

    def on_circle(self, angle: Any, turn: Rotation) -> tuple[Complex, Complex]:
        mean = self.mean
        z, step = unit_circle(turn)
        of_value, of_slope = self.pgf.remainders(z)
        curved = step * step * of_value
        less_one = step * mean + curved
        pgf = less_one + 1.0
        # A zero of the pgf may lie on a node. There φ vanishes, so any finite slope will do.
        square = maximum(pgf.square_modulus(), 1e-300)
        log_square = elementary.log1p(2.0 * less_one.re + less_one.square_modulus(), square).value

        phase = elementary.atan2(pgf.im, pgf.re)
        tangent_tail = (mean * (turn.sin_tail - angle * less_one.re) + curved.im) / pgf.re
        centred_phase = where(phase.small, tangent_tail + phase.tail, phase.value - mean * angle)

        slope = step * (z * of_slope + mean) - less_one * mean
        return Complex(0.5 * log_square, centred_phase), slope * pgf.conjugate() * (1.0 / square)

    def angle_of_fall(self, fall: Any) -> Any:
        # |Y|² = 1 - 2·Σ p[j]·p[k]·(1 - cos (k - j)θ) over j < k. The nearest pairs give a bound.
        table = self.pgf.coefficients
        first, second = (
            sum(low * high for low, high in zip(table, table[apart:], strict=False))
            for apart in (1, 2)
        )
        return angle_of_drop(first, second, -0.5 * elementary.exp(-2.0 * fall).minus_one)
