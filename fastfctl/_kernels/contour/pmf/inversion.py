"""The whole law of the overflow queue, by one FFT of its pgf on each of a few circles.

The pole at R₀ is split off, so the transform is short at any load and the far tail is a closed
form. A circle gives the n-th probability to a fixed noise over radius^n: the saddle suits the first
few, and one near R₀ the far tail. The noise is measured, in the coefficients of negative powers,
which vanish only if every step before was right.

Until the last step a law is held as P(X = n)/P(X = 0), in an array `known` with the rows VALUE and
ERROR. Its last column starts the geometric tail.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.contour.phi.factors import Product, cost_of_node, product_of
from fastfctl._kernels.contour.phi.real_axis import Circle, pole, saddle, tilt
from fastfctl._kernels.contour.pmf.fft import coefficients
from fastfctl._kernels.contour.pmf.wiener_hopf import alias_share, overflow_on_circle, residue
from fastfctl._kernels.cycle.form import longest_green
from fastfctl._kernels.records import (
    EPSILON,
    ERROR,
    LEAST_DIP,
    VALUE,
    ZERO,
    Array,
    Floats,
    Form,
    GeometricTailLaw,
)

# Half the nodes are evaluated, two vectors of eight at a time.
_LEAST_SIZE = 32

# Limits of memory, at a few hundred MB, and of time, in steps of Horner's rule.
_MAX_SIZE = 2**22
_MAX_WORK = 2.0**34

# Tails keep their digits from this many times the floor.
_ABOVE_FLOOR = 1e12

# No more circles are tried once the tails have this relative error, a hundredth of `LAW_RTOL`.
_ENOUGH = 1e-10

# Below this ln φ, where φ is 1e-304, the queue is taken to be empty.
_NEGLIGIBLE_LOG = -700.0

# Where ln φ is below this at the end of the search for R₀, floats could not reach the pole, and the
# tail gets nothing from it.
_LOG_AT_POLE = -1e-6


class _Transform(NamedTuple):
    """What one circle gives."""

    scaled: Floats  # the coefficients times radius^n, as far as they differ from the pole's
    noise: float  # the absolute error of each
    residue: float  # the C of `wiener_hopf.residue`
    is_largest: bool  # whether it took the largest size, so a circle nearer R₀ would not settle


@kernel
def _transform(
    product: Product, circle: Circle, far: Circle, green: int, floor: float, stop: Array
) -> _Transform:
    """Invert the pgf on one circle, doubling the size until the noise is only rounding.

    The factors in the first size and in the tests of the noise are empirical. They trade the number
    of doublings against the noise, which is measured and reported whatever they are.
    """
    # With fewer nodes than this, aliasing could hide from the measured noise.
    for_phi = 12.0 * math.sqrt(circle.variance) + 2.0 * circle.frequency
    least = max(2.0 * green + 2.0, for_phi)
    largest = min(_MAX_SIZE, _MAX_WORK / (green + 4.0 * cost_of_node(product)))
    size = ZERO + _LEAST_SIZE
    while size < least and 2 * size <= largest:
        size *= 2

    pole_ratio = math.exp(circle.s - far.s)
    last_noise = math.inf
    while True:
        pgf = overflow_on_circle(product, circle, far, green, size, stop)
        scaled = coefficients(pgf.values)
        constant = residue(pgf.heights, circle, far)

        # Undo the pole's aliasing, and see what is left beside the pole's own terms.
        missed = alias_share(size, far.s - circle.s)
        from_pole = constant if size > far.slope else 0.0
        beside_pole = pgf.values.reshape(size)  # the FFT has used these values up
        for n in range(size):
            scaled[n] += missed * from_pole
            beside_pole[n] = abs(scaled[n] - from_pole)
            from_pole *= pole_ratio

        # The constant term is zero, and so are the negative powers, which land in the last quarter.
        # What stands there is noise, and a NaN counts as such.
        usable = size - size // 4
        noise = abs(scaled[0])
        for n in range(usable, size):
            if beside_pole[n] > noise or math.isnan(beside_pole[n]):
                noise = beside_pole[n]

        rounding = EPSILON * pgf.terms
        is_small = noise <= max(8.0 * rounding, 1e3 * floor)
        has_levelled = last_noise < 2.0 * noise and noise < 250.0 * rounding * math.sqrt(size)
        is_largest = 2 * size > largest
        if is_small or has_levelled or is_largest or math.isnan(noise) or stop[0]:
            noise = 2.0 * noise + 0.25 * rounding if size >= least else math.inf
            while usable > 1 and beside_pole[usable - 1] <= noise:
                usable -= 1
            return _Transform(scaled[:usable], noise, constant, is_largest)
        size *= 2
        last_noise = noise


@kernel
def _merged(
    known: Floats, scaled: Floats, noise: float, s: float, constant: float, decay: float
) -> Floats:
    """Merge the coefficients from the circle of radius e^s into `known`, where they are better.

    Beyond their ends, both continue as the pole's terms constant·e^(-decay·n).
    """
    known_size = known.shape[1]
    size = max(known_size, len(scaled) + 1)
    merged = np.empty((2, size))
    merged[VALUE, 0] = 1.0
    merged[ERROR, 0] = 0.0

    inverse_radius = math.exp(-s)
    tail_ratio = math.exp(-decay)
    scale = 1.0
    from_pole = constant
    for n in range(1, size):
        scale *= inverse_radius if n <= len(scaled) else tail_ratio
        from_pole *= tail_ratio
        value = scaled[n] * scale if n < len(scaled) else from_pole
        error = noise * scale
        if n < known_size:
            old_value = known[VALUE, n]
            old_error = known[ERROR, n]
        else:
            old_value = from_pole
            old_error = known[ERROR, -1] * tail_ratio ** (n + 1 - known_size)
        keeps_old = old_error < error
        merged[VALUE, n] = old_value if keeps_old else value
        merged[ERROR, n] = old_error if keeps_old else error
    return merged


@kernel
def _normalised(known: Floats, decay: float, floor: float) -> tuple[GeometricTailLaw, float]:
    """The law that `known` holds, and the largest relative error of its tail probabilities.

    A probability that is lost in its noise becomes zero. The sums start at the far tail.
    """
    head = np.empty(known.shape[1])
    last = len(head) - 1
    # The mass of the geometric tail, over its first probability.
    tail_factor = -1.0 / math.expm1(-decay)
    mass = 0.0
    for n in range(last, -1, -1):
        least = known[ERROR, n] if n < last else 0.0
        head[n] = known[VALUE, n] if known[VALUE, n] > least else 0.0
        mass += head[n] * (tail_factor if n == last else 1.0)

    scale = 1.0 / mass
    tail = 0.0
    tail_error = 0.0
    worst = 0.0
    for n in range(last, -1, -1):
        weight = scale * tail_factor if n == last else scale
        tail += head[n] * weight
        tail_error += known[ERROR, n] * weight
        head[n] *= scale
        judged_by = max(tail, _ABOVE_FLOOR * floor)
        # Written so that a NaN is kept.
        if not tail_error <= worst * judged_by:
            worst = tail_error / judged_by
    return GeometricTailLaw(head, decay), math.inf if math.isnan(worst) else worst


@kernel
def overflow_law(form: Form, floor: float, stop: Array) -> tuple[GeometricTailLaw, float]:
    """The overflow law of a form that can overflow, and the relative error of its tails.

    That error holds for the tail probabilities above 1e12 times `floor`. The kernel gives up soon
    after `stop[0]` is set.
    """
    product = product_of(form)
    known = np.empty((2, 1))
    known[VALUE, 0] = 1.0
    known[ERROR, 0] = math.inf
    near = saddle(product)
    if near.log < _NEGLIGIBLE_LOG:
        return GeometricTailLaw(known[VALUE], math.inf), 0.0
    if not near.log < LEAST_DIP:
        known[VALUE, 0] = math.nan
        return GeometricTailLaw(known[VALUE], math.inf), math.inf

    # The circles, in order: the saddle, one towards R₀, one between those, and one nearer R₀ still.
    # Their places are empirical: nearer to R₀ the tail gains digits, and the transform grows.
    far = pole(product, near)
    outer = max(0.9 * far.s, 0.5 * (near.s + far.s))
    between = 0.5 * (near.s + outer)
    outermost = 0.75 * far.s + 0.25 * outer
    green = longest_green(form)
    for s in (near.s, outer, between, outermost):
        found = _transform(product, tilt(product, s), far, green, floor, stop)
        constant = found.residue if far.log > _LOG_AT_POLE else 0.0
        known = _merged(known, found.scaled, found.noise, s, constant, far.s)
        law, error = _normalised(known, far.s, floor)
        if error < _ENOUGH or error == math.inf or found.is_largest or stop[0]:
            break
    return law, error
