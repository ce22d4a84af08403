"""Panjer's family of laws: Poisson, binomial and negative binomial, with one more Bernoulli trial.

With w = z - 1 the pgf is

    Y = (1 + shape·w)^((mean - single)/shape) · (1 + single·w)

A positive shape is a binomial law's probability of success, a negative one gives a negative
binomial law, and the limit at zero is Poisson's. `single` is the probability of success in one more
trial. It is zero but in `fit` below var = mean.

`kinds` says what each operation must give. The corrected rule calls the traced formulas of this
module directly, and passes a shape of None for Poisson's law, whose formulas are shorter.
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
from fastfctl._kernels.compiler.simd.tracing import when
from fastfctl._kernels.compiler.simd.vectors import maximum, minimum, rint, sqrt, where, width_of
from fastfctl._kernels.laws.factor import OnAxis, Tilt
from fastfctl._kernels.laws.pmf import convolve, normalised
from fastfctl._kernels.records import PANJER, Count, Floats

MODULUS_FALLS = True

# No digit tells a law with a smaller shape from Poisson's, and its square does not underflow.
_POISSON_SHAPE = 1e-100


# Moments and probabilities


def cumulants(law: Any) -> tuple[Any, Any]:
    """The second and third cumulant: those of the main factor plus those of the single trial."""
    of_main = (law.mean - law.single) * (1.0 - law.shape)
    of_single = law.single * (1.0 - law.single)
    third = of_main * (1.0 - 2.0 * law.shape) + of_single * (1.0 - 2.0 * law.single)
    return of_main + of_single, third


@kernel
def is_poisson(law: Count) -> bool:
    """Whether a count of any kind is Poisson's."""
    return law.kind == PANJER and law.shape == 0.0 and law.single == 0.0


@kernel
def one_factor_pmf(mean: float, shape: float, floor: float) -> Floats:
    """The probabilities of (1 + shape·w)^(mean/shape), by Panjer's recursion.

        p[k + 1] / p[k] = (mean - shape·k) / ((1 - shape)·(k + 1))

    It runs outwards from the mode, so nothing underflows that matters.
    """
    mode = max(int(math.floor(mean + shape)), 0)
    if shape > 0.0:
        mode = min(mode, int(np.rint(mean / shape)))

    # The numerator is shape·(trials - k) for a binomial law, which ends once that is under half.
    last = mode
    weight = 1.0
    while shape < 1.0 and weight > floor and mean - shape * last > 0.5 * max(shape, 0.0):
        weight *= (mean - shape * last) / ((1.0 - shape) * (last + 1))
        last += 1

    weights = np.zeros(last + 1)
    weights[mode] = 1.0
    # Each ratio is formed first, so that no division waits for the one before.
    for k in range(mode, last):
        weights[k + 1] = weights[k] * ((mean - shape * k) / ((1.0 - shape) * (k + 1)))
    for k in range(mode - 1, -1, -1):
        weights[k] = weights[k + 1] * ((1.0 - shape) * (k + 1) / (mean - shape * k))
    return normalised(weights)


@kernel
def probabilities(law: Count, copies: int, floor: float) -> Floats:
    """The pmf of a sum of copies, each of whose two factors is of the same family again."""
    pmf = one_factor_pmf(copies * (law.mean - law.single), law.shape, floor)
    if law.single > 0.0:
        pmf = convolve(pmf, one_factor_pmf(copies * law.single, law.single, floor))
    return pmf


@kernel
def thinned(law: Count, keep: float) -> Count:
    """Thinning turns w into keep·w, and so scales all three parameters."""
    return Count(law.kind, keep * law.mean, keep * law.shape, keep * law.single, law.table)


@kernel
def least(law: Count) -> tuple[int, float]:
    """The number of trials that surely succeed, and the log-probability that all others fail."""
    if law.shape == 0.0 or law.mean == 0.0:
        return 0, -law.mean
    sure_trials = 0
    log_probability = 0.0
    main_trials = (law.mean - law.single) / law.shape
    for trials, success in ((main_trials, law.shape), (1.0, law.single)):
        if success >= 1.0:
            sure_trials += int(np.rint(trials))
        else:
            log_probability += trials * math.log1p(-success)
    return sure_trials, log_probability


@kernel
def largest(law: Count) -> float:
    """The number of trials of a binomial law. The others have no largest value."""
    if law.mean == 0.0:
        return 0.0
    if law.shape > 0.0:
        return np.rint((law.mean - law.single) / law.shape) + (law.single > 0.0)
    return math.inf


@kernel
def reach(law: Count, slots: float, depth: float) -> float:
    """Bernstein's bound in outline: a Gaussian term, and a linear one for the exponential tail."""
    gaussian = math.sqrt(2.0 * depth * law.mean * slots * (1.0 - law.shape))
    # At the depths used, a Poisson tail loses about four e-foldings with each further vehicle.
    return gaussian + depth * (0.25 + max(-law.shape, 0.0))


@kernel
def crowding(law: Count) -> tuple[float, float, float]:
    """E max(count - 1, 0) = Y(0) - 1 + mean, and the second and third factorial moments."""
    if law.mean == 0.0:
        return 0.0, 0.0, 0.0
    mean = law.mean - law.single
    shape = law.shape
    # The mean number of others that a vehicle of the main factor comes with.
    others = shape * (np.rint(mean / shape) - 1.0) if shape > 0.0 else mean - shape
    beyond_one = 0.0
    if others:
        # ln Y(0) = -mean + curvature, so no linear term is ever subtracted.
        curvature = mean * (elementary.log1p_tail(-shape) / shape) if shape else 0.0
        beyond_one = elementary.exp_tail(curvature - mean) + curvature
    pairs = mean * others
    return (
        beyond_one + law.single * (mean - beyond_one),
        pairs + 2.0 * law.single * mean,
        pairs * (others - shape + 3.0 * law.single),
    )


@kernel
def log_radius(law: Count) -> float:
    """A negative binomial pgf ends where 1 + shape·w = 0. The others are entire."""
    if law.shape < 0.0 and law.mean > 0.0:
        return math.log1p(-1.0 / law.shape)
    return math.inf


# For the roots method. It checks the contour method, so it shares none of the formulas below it.


@kernel
def log_trials(
    trials: float, success: float, z: complex, w: complex
) -> tuple[complex, complex, float]:
    """trials·ln(1 + success·w), its derivative in z, and its rounding error in units of ε."""
    base = 1.0 + success * w
    rounding = size(success * w)
    if success > 0.5 and rounding >= 0.5:
        # Near z = 0 the base is small, and z has more of its digits than w.
        base = 1.0 - success + success * z
        rounding = 1.0 - success + size(z)
    value = trials * logarithm(base, success * w)
    slope = divide(complex(trials * success), base)
    return value, slope, size(value) + abs(trials) * rounding / size(base)


@kernel
def log_pgf(law: Count, z: complex, w: complex) -> tuple[complex, complex, float]:
    """ln Y at z = 1 + w, its derivative in z, and its rounding error in units of ε."""
    if law.mean == 0.0:
        return 0j, 0j, 0.0
    if law.shape == 0.0:
        return law.mean * w, complex(law.mean), law.mean * size(w)
    value, slope, noise = log_trials((law.mean - law.single) / law.shape, law.shape, z, w)
    if law.single > 0.0:
        single_value, single_slope, single_noise = log_trials(1.0, law.single, z, w)
        return value + single_value, slope + single_slope, noise + single_noise
    return value, slope, noise


# For the contour method: one factor (1 + shape·w)^(mean/shape). The single trial is one of its own.


class Tilted(NamedTuple):
    """A tilted factor, which is of the same family.

    Where a trial of it mostly succeeds, the mean and the shape are those of its failures, in which
    less cancels, and `sign` is -1.
    """

    mean: Any
    shape: Any
    variance: Any
    sign: Any


def _nonzero(shape: Any) -> Any:
    """A shape that can be divided by, since Poisson's law is the limit of small ones."""
    return where(abs(shape) < _POISSON_SHAPE, _POISSON_SHAPE, shape)


def centred_on_axis(mean: Any, shape: Any, s: Any, z: Exponential) -> OnAxis:
    """ln Y - mean·s at a real s, where z = e^s.

    Above a shape of one half the value is that of the failures at -s, in which less cancels.
    """
    if shape is None:
        return OnAxis(mean * z.tail, mean * z.minus_one, mean * z.value)
    fall = z.minus_one / z.value  # 1 - 1/z
    inverse_shape = 1.0 / _nonzero(shape)
    tail_of_inverse = where(s < 1.0, z.minus_one * fall - z.tail, s - fall)  # 1/z - 1 + s
    of_successes = s, z.minus_one, z.tail, shape
    of_failures = -s, -fall, tail_of_inverse, 1.0 - shape
    place, excess, tail, success = where(shape > 0.5, of_failures, of_successes)

    # One trial's share. Up to 0.4 the logarithm gives its own tail, which has no linear term.
    log = elementary.log1p(success * excess)
    is_small = abs(success * excess) < 0.4
    of_trial = where(is_small, success * tail + log.tail, log.value - success * place)
    value = mean * where(abs(shape) < _POISSON_SHAPE, z.tail, of_trial * inverse_shape)

    shrink = 1.0 / (1.0 + shape * z.minus_one)
    variance = mean * (1.0 - shape) * shrink
    return OnAxis(value, variance * z.minus_one, variance * (z.value * shrink))


def tilted(mean: Any, shape: Any, z: Exponential) -> Tilted:
    """The factor tilted to z = e^s."""
    if shape is None:
        return Tilted(mean * z.value, None, mean * z.value, 1.0)
    shrink = 1.0 / (1.0 + shape * z.minus_one)
    growth = z.value * shrink
    failure = (1.0 - shape) * shrink
    mostly_succeeds = failure < 0.5
    of_failures = mean / _nonzero(shape) * failure, failure
    of_successes = mean * growth, shape * growth
    new_mean, new_shape = where(mostly_succeeds, of_failures, of_successes)
    return Tilted(new_mean, new_shape, mean * growth * failure, where(mostly_succeeds, -1.0, 1.0))


def centred_on_circle(law: Tilted, angle: Any, turn: Rotation) -> tuple[Complex, Complex]:
    """ln E e^(iθ(count - mean)) of a tilted factor, and its derivative in iθ.

    `turn` is the rotation by the angle θ.
    """
    step = Complex(turn.cos_minus_one, turn.sin)  # e^(iθ) - 1
    if law.shape is None:
        return Complex(step.re, turn.sin_tail) * law.mean, step * law.mean
    shape = _nonzero(law.shape)
    base = step * shape + 1.0
    trials = law.mean / shape
    square_modulus = maximum(base.square_modulus(), 1e-300)
    log_square = elementary.log1p(2.0 * shape * (1.0 - shape) * step.re, square_modulus).value

    phase = elementary.atan2(base.im, base.re)
    near_zero = shape * (turn.sin_tail - shape * step.re * angle) / base.re + phase.tail
    centred_phase = where(phase.small, near_zero, phase.value - shape * angle)

    slope = step * base.conjugate() * (law.variance / square_modulus)
    value = Complex(0.5 * trials * log_square, law.sign * trials * centred_phase)
    return value, Complex(law.sign * slope.re, slope.im)


def angle_of_fall(law: Tilted, fall: Any) -> Any:
    """The θ at which the real part of `centred_on_circle` is down to -fall, or π if it never is."""
    versine = fall / law.mean  # 1 - cos θ
    if law.shape is not None:
        shape = _nonzero(law.shape)
        versine = elementary.exp(-2.0 * shape * versine).minus_one / (-2.0 * shape * (1.0 - shape))
    versine = minimum(versine, 2.0)
    return elementary.atan2(sqrt(versine * (2.0 - versine)), 1.0 - versine).value


def double_double_log(mean: Any, shape: Any, w: Any) -> Pair:
    """ln Y of one factor at a real w, in double-double arithmetic."""
    of_poisson = Pair(w) * mean
    if shape is None:
        return of_poisson
    scaled = Pair(w) * shape
    # Three terms of ln(1 + x)/x leave x³/4, which is under 1e-21 up to x = 1e-7.
    nearly_poisson = of_poisson + of_poisson.high * scaled.high * (scaled.high / 3.0 - 0.5)
    in_full = double_double.log(scaled + 1.0) * mean / shape
    return where(abs(scaled.high) < 1e-7, nearly_poisson, in_full)


@kernel
def entry_weights(law: Count) -> Floats:
    """None, since the pgf has a closed form."""
    return law.table[:0]


def tilt(factor: Any, entries: Any, s: Any, z: Exponential, centred: Any) -> Tilt:
    """ln Y at a real s. Unless `centred`, it is anchored at no successes or at all of them."""
    mean = factor.mean
    shape = factor.shape
    law = tilted(mean, shape, z)
    factor.tilted_mean = law.mean
    factor.tilted_shape = law.shape
    factor.tilted_variance = law.variance
    factor.sign = law.sign

    axis = centred_on_axis(mean, shape, s, z)
    from_mean = mean, axis.value, axis.slope

    scaled = shape * z.minus_one
    log_ratio = where(scaled == 0.0, 1.0, elementary.log1p(scaled).value / scaled)
    from_none = 0.0, log_ratio * (mean * z.minus_one), law.mean

    trials = rint(mean / shape)
    of_trial = elementary.log1p(
        (shape - 1.0) * z.minus_one / z.value, shape + (1.0 - shape) / z.value
    )
    from_all = trials, trials * of_trial.value, -law.mean

    anchor, rest, rest_slope = where(centred, from_mean, where(law.sign < 0.0, from_all, from_none))
    return Tilt(anchor, rest, rest_slope, law.variance, 0.0)


def on_circle(factor: Any, entries: Any, angle: Any, turn: Rotation) -> tuple[Complex, Complex]:
    """The centred logarithm on the circle and its derivative, from what `tilt` stored."""
    law = Tilted(factor.tilted_mean, factor.tilted_shape, factor.tilted_variance, factor.sign)
    return centred_on_circle(law, angle, turn)


def precise_log(factor: Any, entries: Any, w: Any) -> Pair:
    """ln Y at a real w, in double-double arithmetic."""
    return double_double_log(factor.mean, factor.shape, w)


# For gradients. The mean moves at a fixed number of trials, or at a fixed variance as in `fit`.


def bend_by_mean(law: Any, holds_var: Any, second: Any = None) -> Any:
    """The coefficient of w² in `log_by_mean`, whose first term is w."""
    return where(holds_var, -0.5, 0.0 if law.shape is None else -law.shape)


def log_by_mean(law: Any, holds_var: Any, w: Complex, log: Any = None) -> Complex:
    """∂ ln Y/∂ mean at z = 1 + w. At a fixed number of trials it is w/(1 + shape·w).

    `law.single` may be None, for a law that has no single trial.
    """
    shape = law.shape
    if shape is None:
        return w + w * w * bend_by_mean(law, holds_var)
    base = w * shape + 1.0
    damped = w / base
    found = Sum(width_of(w.re))
    found.value = damped
    with when(holds_var):
        # A negative binomial law changes its shape. That brings (-ln(1 - y) - y)/y², which cancels
        # at a small y. Up to 2e-3, four terms of its series leave under 3e-12.
        y = damped * shape
        series = ((y * (1 / 5) + 1 / 4) * y + 1 / 3) * y + 1 / 2
        in_full = (complexes.log1p(w * shape, base) - y) / (y * y)
        by_shape = damped * damped * where(y.size() < 2e-3, series, in_full)
        above_poisson = damped - by_shape * (1.0 - 2.0 * shape)

        # A binomial law keeps its trials, and changes the success of both its factors.
        of_single = w if law.single is None else w / (w * law.single + 1.0)
        balance = 0.5 if law.single is None else 0.5 - law.single
        below_poisson = of_single - of_single * damped * balance
        found.value = where(shape > 0.0, below_poisson, above_poisson)
    return found.value


# For the corrected rule, which compiles each factor in. `factor.InlineFactor` gives the meanings.


class Inline(NamedTuple):
    """One factor (1 + shape·w)^(mean/shape). A shape of None is Poisson's law."""

    mean: Any
    shape: Any

    def cumulants(self) -> tuple[Any, Any]:
        shape = 0.0 if self.shape is None else self.shape
        second = self.mean * (1.0 - shape)
        return second, second * (1.0 - 2.0 * shape)

    def thinned(self, keep: Any) -> "Inline":
        return Inline(keep * self.mean, None if self.shape is None else keep * self.shape)

    def log_radius(self) -> Any:
        if self.shape is None:
            return math.inf
        return where(self.shape < 0.0, elementary.log1p(-1.0 / self.shape).value, math.inf)

    def on_axis(self, s: Any, z: Exponential) -> OnAxis:
        return centred_on_axis(self.mean, self.shape, s, z)

    def tilted(self, z: Exponential) -> "InlineTilted":
        return InlineTilted(tilted(self.mean, self.shape, z))

    def log_slope(self, w: Complex) -> Complex:
        if self.shape is None:
            return w * 0.0 + self.mean
        return (w * self.shape + 1.0).inverse(self.mean)


class InlineTilted(NamedTuple):
    """A tilted factor. `factor.TiltedFactor` gives the meanings."""

    law: Tilted

    def skew(self) -> Any:
        return 1.0 if self.law.shape is None else 1.0 - 2.0 * self.law.shape

    def cancellation(self) -> Any:
        return 0.0

    def on_circle(self, angle: Any, turn: Rotation) -> tuple[Complex, Complex]:
        return centred_on_circle(self.law, angle, turn)

    def angle_of_fall(self, fall: Any) -> Any:
        return angle_of_fall(self.law, fall)
