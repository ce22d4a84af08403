"""The logarithm of the pgf (1 + shape·(z - 1))^(mean/shape), less its linear term in s, as traced formulas.

A shape of None is Poisson's law, for which the formulas are shorter.
"""

from typing import Any, NamedTuple

from fastfctl._kernels.compiler.simd import complexes, double_double, elementary
from fastfctl._kernels.compiler.simd.complexes import Complex, Sum
from fastfctl._kernels.compiler.simd.double_double import Pair
from fastfctl._kernels.compiler.simd.elementary import Exponential, Rotation
from fastfctl._kernels.compiler.simd.tracing import when
from fastfctl._kernels.compiler.simd.vectors import maximum, minimum, sqrt, where, width_of

# The rounding of ln φ is about ε times TERM_ROUNDING times the size of its terms. From SHARPEN_FROM·ε on it is mended.
TERM_ROUNDING = 5.0
SHARPEN_FROM = 200.0


class Tilted(NamedTuple):
    """The law whose probabilities are weighted by e^(ks). Above one half, its shape is that of the failures."""

    mean: Any
    shape: Any
    variance: Any
    sign: Any


def _nonzero(shape: Any) -> Any:
    """Poisson's law is the limit of small shapes, and no digit tells the two apart."""
    return where(abs(shape) < 1e-100, 1e-100, shape)


def on_axis(mean: Any, shape: Any, s: Any, z: Exponential) -> tuple[Any, Any, Any]:
    """ln Y - mean·s and its first two derivatives, at a real s with z = e^s.

    Above one half, the value is that of the failures at -s, in which less cancels.
    """
    if shape is None:
        return mean * z.tail, mean * z.minus_one, mean * z.value
    fall, inverse = z.minus_one / z.value, 1.0 / _nonzero(shape)
    of_failures = -s, -fall, where(s < 1.0, z.minus_one * fall - z.tail, s - fall), 1.0 - shape
    place, excess, tail, chance = where(shape > 0.5, of_failures, (s, z.minus_one, z.tail, shape))
    logarithm = elementary.log1p(chance * excess)
    scaled = where(abs(chance * excess) < 0.4, chance * tail + logarithm.tail, logarithm.value - chance * place)
    shrink = 1.0 / (1.0 + shape * z.minus_one)
    variance = mean * (1.0 - shape) * shrink
    value = mean * where(abs(shape) < 1e-100, z.tail, scaled * inverse)
    return value, variance * z.minus_one, variance * (z.value * shrink)


def sharp_log(mean: Any, shape: Any, excess: Any) -> Pair:
    """ln Y at z = 1 + excess."""
    of_poisson = Pair(excess) * mean
    if shape is None:
        return of_poisson
    scaled = Pair(excess) * shape
    nearly_poisson = of_poisson + of_poisson.high * scaled.high * (scaled.high / 3.0 - 0.5)
    return where(abs(scaled.high) < 1e-7, nearly_poisson, double_double.log(scaled + 1.0) * mean / shape)


def sharp_terms(log: Any, slots: Any, s: Any) -> Any:
    """What is left of the rounding of ln φ, in units of ε, when it is summed from `sharp_log`."""
    return 0.02 * slots * minimum(s * s * s, 0.3) - 1.5 * log


def tilted(mean: Any, shape: Any, z: Exponential) -> Tilted:
    if shape is None:
        return Tilted(mean * z.value, None, mean * z.value, 1.0)
    shrink = 1.0 / (1.0 + shape * z.minus_one)
    grown, failure = z.value * shrink, (1.0 - shape) * shrink
    count, chance = where(failure < 0.5, (mean / _nonzero(shape) * failure, failure), (mean * grown, shape * grown))
    return Tilted(count, chance, mean * grown * failure, where(failure < 0.5, -1.0, 1.0))


def on_circle(law: Tilted, angle: Any, turn: Rotation) -> tuple[Complex, Complex]:
    """ln E e^(iθ(count - mean)) of a tilted law, and its derivative in s = iθ. `turn` is the rotation by θ."""
    step = Complex(turn.cos_minus_one, turn.sin)
    if law.shape is None:
        return Complex(step.re, turn.sin_tail) * law.mean, step * law.mean
    shape = _nonzero(law.shape)
    base, trials = step * shape + 1.0, law.mean / shape
    square = maximum(base.square_modulus(), 1e-300)
    length = elementary.log1p(2.0 * shape * (1.0 - shape) * step.re, square).value
    phase = elementary.atan2(base.im, base.re)
    near_zero = shape * (turn.sin_tail - shape * step.re * angle) / base.re + phase.tail
    centred_phase = where(phase.small, near_zero, phase.value - shape * angle)
    slope = step * base.conjugate() * (law.variance / square)
    return Complex(0.5 * trials * length, law.sign * trials * centred_phase), Complex(law.sign * slope.re, slope.im)


def angle_of_fall(law: Tilted, fall: Any) -> Any:
    """The θ at which the real part of `on_circle` is down to -fall, or π if it never is."""
    drop = fall / law.mean
    if law.shape is not None:
        shape = _nonzero(law.shape)
        drop = elementary.exp(-2.0 * shape * drop).minus_one / (-2.0 * shape * (1.0 - shape))
    drop = minimum(drop, 2.0)
    return elementary.atan2(sqrt(drop * (2.0 - drop)), 1.0 - drop).value


def bend_by_mean(shape: Any, holds_var: Any) -> Any:
    """The coefficient of w² in `log_by_mean`, whose first term is w."""
    return where(holds_var, -0.5, 0.0 if shape is None else -shape)


def log_by_mean(shape: Any, single: Any, holds_var: Any, w: Complex) -> Complex:
    """∂ ln Y/∂ mean at z = 1 + w, at a fixed number of trials or else a fixed variance, as `fit` then moves the law."""
    if shape is None:
        return w + w * w * bend_by_mean(shape, holds_var)
    base, found = w * shape + 1.0, Sum(width_of(w.re))
    found.value = damped = w / base
    with when(holds_var):
        y = damped * shape
        series = ((y * (1 / 5) + 1 / 4) * y + 1 / 3) * y + 1 / 2
        above = damped * damped * where(y.size() < 2e-3, series, (complexes.log1p(w * shape, base) - y) / (y * y))
        of_single, spare = (w, 0.5) if single is None else (w / (w * single + 1.0), 0.5 - single)
        found.value = where(shape > 0.0, of_single - of_single * damped * spare, damped - above * (1.0 - 2.0 * shape))
    return found.value
