"""The Pólya–Aeppli law: Poisson batches of geometric size. The worked example of a kind of law.

With w = z - 1, and a = `Count.shape` ≥ 0 the mean batch size less one,

    ln Y = mean·w / (1 - a·w)

Batches come at the rate mean/(1 + a), and the size of one has the pgf z/(1 - a·w). At a = 0 this is
Poisson's law. The series of ln Y in w gives the factorial cumulants n!·mean·a^(n-1).

The module belongs in fastfctl/_kernels/laws, where `kinds` says what each operation must give.
"""

import math
from typing import Any

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.complex_math import divide, size
from fastfctl._kernels.compiler.simd import elementary
from fastfctl._kernels.compiler.simd.complexes import Complex
from fastfctl._kernels.compiler.simd.double_double import Pair
from fastfctl._kernels.compiler.simd.elementary import Exponential, Rotation
from fastfctl._kernels.compiler.simd.vectors import maximum, where
from fastfctl._kernels.laws import compound
from fastfctl._kernels.laws.factor import Tilt
from fastfctl._kernels.laws.pmf import normalised
from fastfctl._kernels.records import EPSILON, Count, Floats

# The real part in `on_circle` falls as 1 - cos θ grows.
MODULUS_FALLS = True

# Unscaled probabilities are brought back to 1 from here, long before a sum of them could overflow.
_RESCALE_FROM = 1e100

# For gradients. At a fixed batch size ln Y is proportional to the mean, as for any compound law.
log_by_mean = compound.log_by_mean
bend_by_mean = compound.bend_by_mean


# Moments and probabilities


def cumulants(law: Any) -> tuple[Any, Any]:
    """The second and the third cumulant, from the factorial ones."""
    second = law.mean * (1.0 + 2.0 * law.shape)
    third = law.mean * (1.0 + 6.0 * law.shape * (1.0 + law.shape))
    return second, third


@kernel
def probabilities(law: Count, copies: int, floor: float) -> Floats:
    """The pmf of a sum of copies, which is the same law with that many times the mean.

    With q = a/(1 + a), Panjer's recursion is k·p[k] = mean/(1 + a)²·Σ j·q^(j-1)·p[k - j]. Two
    running sums of positive terms carry Σ from one k to the next. It starts from p[0] = 1, since
    the true one may underflow, and is scaled on the way and at the end.
    """
    mean = copies * law.mean
    ratio = law.shape / (1.0 + law.shape)
    rate_of_singles = mean / (1.0 + law.shape) ** 2
    weights = np.ones(1)
    plain_sum = 0.0  # Σ q^(j-1)·p[k - j]
    weighted_sum = 0.0  # Σ j·q^(j-1)·p[k - j]
    peak = 1.0
    k = 0
    while k < mean or weights[k] > floor * peak:
        k += 1
        if k == len(weights):
            weights = np.concatenate((weights, np.zeros(k)))
        plain_sum = weights[k - 1] + ratio * plain_sum
        weighted_sum = plain_sum + ratio * weighted_sum
        weights[k] = rate_of_singles * weighted_sum / k
        peak = max(peak, weights[k])
        if peak > _RESCALE_FROM:
            weights /= peak
            plain_sum /= peak
            weighted_sum /= peak
            peak = 1.0
    return normalised(weights[: k + 1])


@kernel
def thinned(law: Count, keep: float) -> Count:
    """Thinning turns w into keep·w, and so scales the mean and a."""
    return Count(law.kind, keep * law.mean, keep * law.shape, 0.0, law.table)


@kernel
def least(law: Count) -> tuple[int, float]:
    """Zero, when no batch comes."""
    return 0, -law.mean / (1.0 + law.shape)


@kernel
def largest(law: Count) -> float:
    """There is none, since any number of batches may come."""
    return math.inf


@kernel
def reach(law: Count, slots: float, depth: float) -> float:
    """Bernstein's bound in outline: a Gaussian term, and a linear one for the exponential tail."""
    gaussian = math.sqrt(2.0 * depth * slots * law.mean * (1.0 + 2.0 * law.shape))
    # The tail loses an e-folding in about a vehicles. The 0.25 is Poisson's, as in `panjer.reach`.
    return gaussian + depth * (0.25 + law.shape)


@kernel
def crowding(law: Count) -> tuple[float, float, float]:
    """E max(count - 1, 0) = e^-rate - 1 + mean, and the second and third factorial moments."""
    mean = law.mean
    shape = law.shape
    rate = mean / (1.0 + shape)
    return (
        elementary.exp_tail(-rate) + shape * rate,
        mean * (mean + 2.0 * shape),
        mean * (mean * mean + 6.0 * shape * (mean + shape)),
    )


@kernel
def log_radius(law: Count) -> float:
    """The pgf ends at w = 1/a."""
    return math.log1p(1.0 / law.shape) if law.shape > 0.0 else math.inf


# For the roots method. It checks the contour method, so it shares none of the formulas below it.


@kernel
def log_pgf(law: Count, z: complex, w: complex) -> tuple[complex, complex, float]:
    """ln Y at z = 1 + w, its derivative in z, and its rounding error in units of ε."""
    base = 1.0 - law.shape * w
    value = divide(law.mean * w, base)
    slope = divide(complex(law.mean), base * base)
    return value, slope, size(value) * (1.0 + size(law.shape * w) / size(base))


# For the contour method


@kernel
def entry_weights(law: Count) -> Floats:
    """None, since the pgf has a closed form."""
    return law.table[:0]


def tilt(factor: Any, entries: Any, s: Any, z: Exponential, centred: Any) -> Tilt:
    """ln Y at a real s, anchored at zero unless `centred`.

    With b = 1 - a·w, the tilted law is of the same kind, with mean·z/b² and a·z/b. The centred
    forms are sums of terms of one sign:

        ln Y - mean·s = mean·((w - s) + a·w²/b)        its slope = mean·w·(1 + a + a·b)/b²
    """
    mean = factor.mean
    shape = factor.shape
    w = z.minus_one
    # Rounding must not carry an s just short of the end of the pgf past it.
    base = maximum(1.0 - shape * w, 0.5 * EPSILON)
    factor.tilted_mean = mean * z.value / (base * base)
    factor.tilted_shape = shape * z.value / base
    variance = factor.tilted_mean * (1.0 + 2.0 * factor.tilted_shape)

    centred_log = mean * (z.tail + shape * w * w / base)
    centred_slope = mean * w * (1.0 + shape + shape * base) / (base * base)
    from_mean = mean, centred_log, centred_slope
    from_zero = 0.0, mean * w / base, factor.tilted_mean
    anchor, rest, rest_slope = where(centred, from_mean, from_zero)
    return Tilt(anchor, rest, rest_slope, variance, 0.0)


def on_circle(factor: Any, entries: Any, angle: Any, turn: Rotation) -> tuple[Complex, Complex]:
    """The tilted law's ln Y - i·mean·θ at w = e^(iθ) - 1, and its derivative in iθ.

    With v = 1 - cos θ, the base b = 1 - a·w has |b|² = 1 + d, where d = 2a·(1 + a)·v. Then

        ln Y - i·mean·θ = mean·(-(1 + 2a)·v + i·((sin θ - θ) - d·θ)) / (1 + d)

    in which the terms of each part have one sign. The derivative is the slope of `tilt`.
    """
    mean = factor.tilted_mean
    shape = factor.tilted_shape
    w = Complex(turn.cos_minus_one, turn.sin)
    base = 1.0 - w * shape
    excess = -2.0 * shape * (1.0 + shape) * w.re
    numerator = Complex((1.0 + 2.0 * shape) * w.re, turn.sin_tail - excess * angle)
    value = numerator * (mean / (1.0 + excess))
    slope = w * (base * shape + (1.0 + shape)) * mean / (base * base)
    return value, slope


def precise_log(factor: Any, entries: Any, w: Any) -> Pair:
    """ln Y at a real w, in double-double arithmetic."""
    base = -(Pair(w) * factor.shape) + 1.0
    return Pair(w) * factor.mean / base
