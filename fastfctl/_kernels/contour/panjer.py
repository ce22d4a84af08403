"""The logarithm of the pgf (1 + shape·(z - 1))^(mean/shape), less its linear term in s, as traced formulas.

A shape of None is Poisson's law, for which the formulas are shorter.
"""

from typing import Any, NamedTuple

from fastfctl._kernels.simd import elementary
from fastfctl._kernels.simd.complexes import Complex
from fastfctl._kernels.simd.elementary import Exponential, Rotation
from fastfctl._kernels.simd.lanes import maximum, where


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
    """ln Y - mean·s and its first two derivatives, at a real s with z = e^s."""
    if shape is None:
        return mean * z.tail, mean * z.minus_one, mean * z.value
    scaled = shape * z.minus_one
    logarithm, inverse = elementary.log1p(scaled), 1.0 / _nonzero(shape)
    value = where(abs(scaled) < 0.4, z.tail + logarithm.tail * inverse, logarithm.value * inverse - s)
    shrink = 1.0 / (1.0 + scaled)
    variance = mean * (1.0 - shape) * shrink
    return mean * value, variance * z.minus_one, variance * (z.value * shrink)


def tilted(mean: Any, shape: Any, z: Exponential) -> Tilted:
    if shape is None:
        return Tilted(mean * z.value, None, mean * z.value, 1.0)
    shrink = 1.0 / (1.0 + shape * z.minus_one)
    grown, failure = z.value * shrink, (1.0 - shape) * shrink
    counted = where(failure < 0.5, (mean / _nonzero(shape) * failure, failure), (mean * grown, shape * grown))
    return Tilted(*counted, mean * grown * failure, where(failure < 0.5, -1.0, 1.0))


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
