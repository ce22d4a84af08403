"""The Wiener-Hopf factors of 1 - φ in ζ = 1/β, and from them the overflow's pgf X on a circle.

Write 1 - φ = (1 - H(β))/U(ζ), with U(0) = 1 and H a polynomial whose degree is the longest green.
For the walk W of the `contour` package, H holds the probabilities of the descending ladder heights,
and U is the pgf of W over P(W = 0). So X/X(0) = U = (1 - H)/(1 - φ). By Spitzer's identity
ln U = Σ p[m]·ζ^m/m, which gives

    n·U[n] = Σ p[m]·U[n - m]        p[m] = -∫ L'·β^m
    H[m] = Σ U[n]·f[m + n]          f[j] = the coefficient of β^j in φ

All of these are sums of positive terms, and only positive powers of β are integrated, so zeros of B
do no harm. Every coefficient is held times its power of β on the real axis, which makes its
rounding proportional to φ there.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd import complexes
from fastfctl._kernels.compiler.simd.complexes import Complex, Sum
from fastfctl._kernels.compiler.simd.tracing import WIDTH, Variable, each, traced
from fastfctl._kernels.compiler.simd.vectors import integer, spread, total
from fastfctl._kernels.contour.phi.factors import Product
from fastfctl._kernels.contour.phi.on_circle import Phi, Sample
from fastfctl._kernels.contour.phi.real_axis import Circle
from fastfctl._kernels.contour.pmf.fft import IMAGINARY, REAL, angles_from
from fastfctl._kernels.records import Array, Floats

# The rows of `series`, which hold the coefficients p, f, U and H.
_P, _F, _U, _H, _SERIES = range(5)

# The complex vectors that `kept` holds for each vector of nodes: β, φ and 1/(1 - φ).
_BETA, _PHI, _INVERSE_GAP, _KEPT = range(4)

# The rows of `sums`, each with a complex vector for each power of β. The first has the running sums
# for p as its real parts and those for f as its imaginary ones. The second is scratch space.
_INTEGRALS, _REDS = range(2)

# Up to this green·u, `residue` may undo the scaling of H, which then multiplies its rounding by at
# most e³. The value is empirical: it trades that against the cancellation of 1 - H.
_MOST_UNSCALING = 3.0


class _Alias(NamedTuple):
    """What a pole of L' adds to the rule's p[0], and the ratio from each p[m] to the next."""

    first: float
    ratio: float


class PgfOnCircle(NamedTuple):
    """X/X(0) - 1 at `fft.angles_from`, the mean size of its terms, and the scaled H[m]."""

    values: Floats
    terms: float
    heights: Floats


@traced()
def _integrate_powers(
    product: Any, circle: Any, size: Any, first: Any, kept: Any, sums: Any
) -> None:
    """Add the vector of nodes from `first` on to the integrals p and f, and keep its values."""
    integrals = sums[_INTEGRALS]
    reds = sums[_REDS]
    green = sums.shape[1] / (2 * WIDTH) - 1

    # φ = Σ reds[g]·β^g, where reds[g] is the red's pgf over the cycles with a green of g.
    sample = Sample(product, circle, angles_from(first, size))
    phi = Phi(circle)
    with sample.each_row() as row:
        phi.add(row)
        row_green = integer(row.record.green)
        red_growth, _ = complexes.exp(row.red_log)
        red = red_growth * (row.record.share * phi.peak.value)
        complexes.store(reds, row_green, complexes.load(reds, row_green) + red)

    beta, _ = complexes.exp(sample.beta_log)
    u_slope = sample.u_slope
    inverse_gap = phi.gap.inverse()
    place = first / WIDTH * _KEPT
    complexes.store(kept, place + _BETA, beta)
    complexes.store(kept, place + _PHI, phi.value)
    complexes.store(kept, place + _INVERSE_GAP, inverse_gap)

    # p[m] runs up the powers of β. f[j] runs down them, by Horner's rule over the greens above j.
    p_integrand = Sum()
    longer_greens = Sum()
    p_integrand.value = phi.slope * inverse_gap
    zero = Complex(spread(0.0, WIDTH), spread(0.0, WIDTH))
    with each(0, green + 1) as m:
        j = green - m
        red = complexes.load(reds, j)
        complexes.store(reds, j, zero)
        # A red's own β⁰ coefficient is its pgf at z = 0, which is its mean over the circle.
        f_integrand = (longer_greens.value * u_slope).re + red.re
        p_at = 2 * m * WIDTH
        f_at = (2 * j + 1) * WIDTH
        integrals[p_at] = integrals.load(p_at) + p_integrand.value.re
        integrals[f_at] = integrals.load(f_at) + f_integrand
        p_integrand.value *= beta
        longer_greens.value = (longer_greens.value + red) * beta


@traced()
def _factorise(sums: Any, size: Any, inside: Any, outside: Any, series: Any) -> None:
    """Fill in p, f, U and H. `inside` and `outside` are the aliases of the poles at 1 and R₀.

    The rows of `series` have a spare vector at their end, which the last step of a loop may use.
    """
    count = sums.shape[1] / (2 * WIDTH)
    p = series[_P]
    f = series[_F]
    walk_law = series[_U]
    heights = series[_H]

    inner_alias = Variable(inside.first)
    outer_alias = Variable(outside.first)
    with each(0, count) as m:
        p_sums, f_sums = complexes.load(sums[_INTEGRALS], m)
        p[m] = total(p_sums) * (2.0 / size) - inner_alias.value - outer_alias.value
        f[m] = total(f_sums) * (2.0 / size)
        inner_alias.value *= inside.ratio
        outer_alias.value *= outside.ratio

    # Each U[n], once it is known, adds its term to all the later sums.
    walk_law[0] = 1.0
    with each(0, count) as n:
        divisor = n + (n == 0) * 1.0
        known = walk_law[n] * (1.0 / divisor)
        walk_law[n] = known
        with each(n + 1, count, WIDTH) as later:
            walk_law[later] = walk_law.load(later) + p.load(later - n) * known

    with each(0, count, WIDTH) as m:
        height = Variable(0.0, WIDTH)
        with each(0, count - m) as n:
            height.value += f.load(m + n) * walk_law[n]
        heights[m] = height.value


@traced(1)
def _evaluate(kept: Any, heights: Any, first: Any, values: Any) -> Any:
    """Store U - 1 = (φ - H)/(1 - φ) at two vectors of nodes. Returns the summed size of its terms.

    There are two so that the processor can overlap their steps of Horner's rule.
    """
    places = [(first / WIDTH + vector) * _KEPT for vector in range(2)]
    betas = [complexes.load(kept, place + _BETA) for place in places]
    polynomials = [Sum(), Sum()]
    with each(0, heights.shape[0]) as step:
        height = heights[heights.shape[0] - 1 - step]
        for polynomial, beta in zip(polynomials, betas, strict=True):
            polynomial.value = polynomial.value * beta + height

    size = 0.0
    for vector, polynomial in enumerate(polynomials):
        phi = complexes.load(kept, places[vector] + _PHI)
        inverse_gap = complexes.load(kept, places[vector] + _INVERSE_GAP)
        value = (phi - polynomial.value) * inverse_gap
        values[REAL][first + vector * WIDTH] = value.re
        values[IMAGINARY][first + vector * WIDTH] = value.im
        size = size + (phi.size() + polynomial.value.size()) * inverse_gap.size()
    return total(size)


@kernel
def alias_share(size: int, distance: float) -> float:
    """What `size` midpoint nodes miss of a unit residue this far in s from the circle: -Q.

    Unlike `rounding.aliasing` it falls to exactly zero, since powers of 1/β may multiply it by more
    than the largest float.
    """
    return 1.0 / (1.0 + math.exp(size * distance))


@kernel
def overflow_on_circle(
    product: Product, circle: Circle, far: Circle, green: int, size: int, stop: Array
) -> PgfOnCircle:
    """The overflow's pgf on a circle, from integrals over the same `size` midpoint nodes.

    `far` is the circle through R₀, and `green` is the longest. Once `stop[0]` is set the result
    means nothing.
    """
    kept = np.empty(_KEPT * size)
    sums = np.zeros((2, 2 * WIDTH * (green + 1)))
    for first in range(0, size // 2, WIDTH):
        if not stop[0]:
            _integrate_powers(product, circle, size, first, kept, sums)

    # The pole at R₀ stands for the aliasing only once the size exceeds the slope of h there.
    outer_share = -alias_share(size, far.s - circle.s) if size > far.slope else 0.0
    inside = _Alias(alias_share(size, circle.s), math.exp(circle.u))
    outside = _Alias(outer_share, math.exp(circle.u - far.u))
    series = np.zeros((_SERIES, green + 1 + WIDTH))
    _factorise(sums, size, inside, outside, series)

    heights = series[_H][: green + 1]
    values = np.empty((2, size // 2))
    terms = 0.0
    for first in range(0, size // 2, 2 * WIDTH):
        if not stop[0]:
            terms += _evaluate(kept, heights, first, values)
    return PgfOnCircle(values, 2.0 * terms / size, heights)


@kernel
def residue(heights: Floats, circle: Circle, far: Circle) -> float:
    """The C for which P(X = n)/P(X = 0) tends to C/R₀^n. It is (1 - H(β))/h' at R₀.

    Near load 1 that difference cancels. There H(1) = 1 makes it Σ H[m]·(1 - β^m), whose terms are
    positive.
    """
    if len(heights) * circle.u > _MOST_UNSCALING:
        ratio = math.exp(circle.u - far.u)
        polynomial = 0.0
        for m in range(len(heights) - 1, -1, -1):
            polynomial = polynomial * ratio + heights[m]
        return (1.0 - polynomial) / far.slope

    growth = math.exp(circle.u)
    one_less_beta = -math.expm1(-far.u)
    unscaling = 1.0
    one_less_power = 0.0
    gap = 0.0
    for height in heights:
        gap += height * unscaling * one_less_power
        unscaling *= growth
        one_less_power += one_less_beta * (1.0 - one_less_power)
    return gap / far.slope
