"""The whole law of the overflow queue, by one FFT of its pgf on each of a few circles.

The pole at R₀ is split off, so the transform is short at any load and the far tail is a closed form. A circle gives
the n-th probability to a fixed noise over radius^n: the saddle suits the first few, and one near R₀ the far tail. The
noise is measured, in the coefficients of negative powers, which vanish only if every step before was right.
"""

import math

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.contour.phi.factors import Product, cost_of_node, product_of
from fastfctl._kernels.contour.phi.real_axis import Circle, pole, saddle, tilt
from fastfctl._kernels.contour.pmf.fft import coefficients
from fastfctl._kernels.contour.pmf.wiener_hopf import alias_share, overflow_on_circle, residue
from fastfctl._kernels.cycle.form import longest_green
from fastfctl._kernels.records import EPSILON, LEAST_DIP, Array, Floats, Form, GeometricTailLaw

_MAX_SIZE = 2**22
_MAX_WORK = 2.0**34

# Tails keep their digits from this many times the floor, and no more circles are tried once they have this many.
_ABOVE_FLOOR = 1e12
_ENOUGH = 1e-10


@kernel
def _transform(
    product: Product, circle: Circle, far: Circle, green: int, floor: float, stop: Array
) -> tuple[Floats, float, float, bool]:
    """Coefficients times radius^n, as far as they differ from the pole's; their noise; its C; and whether that took
    the largest transform, so that a circle nearer to R₀ would not settle.
    """
    least = max(2.0 * green + 2.0, 12.0 * math.sqrt(circle.variance) + 2.0 * circle.frequency)
    size, last_noise, ratio = 32, math.inf, math.exp(circle.s - far.s)
    largest = min(_MAX_SIZE, _MAX_WORK / (green + 4.0 * cost_of_node(product)))
    while size < least and 2 * size <= largest:
        size *= 2
    while True:
        values, terms, heights = overflow_on_circle(product, circle, far, green, size, stop)
        found, constant = coefficients(values), residue(heights, circle, far)
        missed = alias_share(size, far.s - circle.s)
        from_pole, noise, usable = constant if size > far.slope else 0.0, 0.0, size - size // 4
        apart = values.reshape(size)
        for n in range(size):
            found[n] += missed * from_pole
            apart[n] = abs(found[n] - from_pole) if n else abs(found[n])
            if not (0 < n < usable or apart[n] <= noise):
                noise = apart[n]
            from_pole *= ratio
        rounding = EPSILON * terms
        is_rounding = last_noise < 2.0 * noise and noise < 250.0 * rounding * math.sqrt(size)
        settled = noise <= max(8.0 * rounding, 1e3 * floor) or is_rounding
        if settled or noise != noise or 2 * size > largest or stop[0]:
            noise = 2.0 * noise + 0.25 * rounding if size >= least else math.inf
            while usable > 1 and apart[usable - 1] <= noise:
                usable -= 1
            return found[:usable], noise, constant, 2 * size > largest
        size, last_noise = 2 * size, noise


@kernel
def _merged(
    known: Floats, found: Floats, noise: float, s: float, constant: float, decay: float
) -> Floats:
    """The rows of values and errors, each entry from the circle that knows it best. The last is the tail's."""
    size, ratio, tail_ratio = max(known.shape[1], len(found) + 1), math.exp(-s), math.exp(-decay)
    merged, scale, from_pole = np.empty((2, size)), 1.0, constant
    merged[0, 0], merged[1, 0] = 1.0, 0.0
    for n in range(1, size):
        scale *= ratio if n <= len(found) else tail_ratio
        from_pole *= tail_ratio
        value, error = found[n] * scale if n < len(found) else from_pole, noise * scale
        if n < known.shape[1]:
            old_value, old_error = known[0, n], known[1, n]
        else:
            old_value, old_error = from_pole, known[1, -1] * tail_ratio ** (n + 1 - known.shape[1])
        merged[0, n], merged[1, n] = (old_value, old_error) if old_error < error else (value, error)
    return merged


@kernel
def _finished(known: Floats, decay: float, floor: float) -> tuple[GeometricTailLaw, float]:
    """The law, in which what is lost in its noise is zero, and the largest relative error of its tails."""
    head, tail_share = np.empty(known.shape[1]), -1.0 / math.expm1(-decay)
    mass = 0.0
    for n in range(len(head) - 1, -1, -1):
        head[n] = known[0, n] if known[0, n] > (known[1, n] if n < len(head) - 1 else 0.0) else 0.0
        mass += head[n] * (tail_share if n == len(head) - 1 else 1.0)
    tail, tail_error, worst, scale = 0.0, 0.0, 0.0, 1.0 / mass
    for n in range(len(head) - 1, -1, -1):
        weight = scale * tail_share if n == len(head) - 1 else scale
        tail, tail_error = tail + head[n] * weight, tail_error + known[1, n] * weight
        head[n] *= scale
        if not tail_error <= worst * max(tail, _ABOVE_FLOOR * floor):
            worst = tail_error / max(tail, _ABOVE_FLOOR * floor)
    return GeometricTailLaw(head, decay), worst if worst == worst else math.inf


@kernel
def overflow_law(form: Form, floor: float, stop: Array) -> tuple[GeometricTailLaw, float]:
    """The law of a form that can overflow, and the relative error of its tails above 1e12 times `floor`.

    It gives up soon after `stop[0]` is set.
    """
    product, known = product_of(form), np.empty((2, 1))
    known[0, 0], known[1, 0] = 1.0, math.inf
    near = saddle(product)
    if near.log < -700.0:
        return GeometricTailLaw(known[0], math.inf), 0.0
    if not near.log < LEAST_DIP:
        known[0, 0] = math.nan
        return GeometricTailLaw(known[0], math.inf), math.inf
    far = pole(product, near)
    outer = max(0.9 * far.s, 0.5 * (near.s + far.s))
    for s in (near.s, outer, 0.5 * (near.s + outer), 0.75 * far.s + 0.25 * outer):
        found, noise, constant, is_largest = _transform(
            product, tilt(product, s), far, longest_green(form), floor, stop
        )
        known = _merged(known, found, noise, s, constant if far.log > -1e-6 else 0.0, far.s)
        law, error = _finished(known, far.s, floor)
        if error < _ENOUGH or error == math.inf or is_largest or stop[0]:
            break
    return law, error
