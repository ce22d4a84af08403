"""The Wiener-Hopf factors of 1 - φ in ζ = 1/β, and from them the overflow's pgf on a circle.

Write 1 - φ = (1 - H(β))/U(ζ), with H a polynomial and U(0) = 1. Then X/X(0) = U = (1 - H)/(1 - φ), and

    n·U[n] = Σ p[m]·U[n - m]        p[m] = -∫ L'·β^m
    H[m] = Σ U[n]·f[m + n]          f[j] = the coefficient of β^j in φ

All of these are sums of positive terms, and only positive powers of β are integrated, so zeros of B do no harm.
Every coefficient is held times its power of β on the real axis, which makes its rounding proportional to φ there.
"""

import math
from typing import Any

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd import complexes
from fastfctl._kernels.compiler.simd.complexes import Complex, Sum
from fastfctl._kernels.compiler.simd.tracing import WIDTH, Variable, each, traced
from fastfctl._kernels.compiler.simd.vectors import integer, spread, total
from fastfctl._kernels.contour.phi.factors import Product
from fastfctl._kernels.contour.phi.on_circle import Phi, Sample
from fastfctl._kernels.contour.phi.real_axis import Circle
from fastfctl._kernels.contour.pmf.fft import angles_from
from fastfctl._kernels.records import Array, Floats

# Rows of the series, and what is kept of each vector of nodes.
_P, _F, _U, _H = range(4)
_BETA, _PHI, _INVERSE_GAP, _KEPT = range(4)


@traced()
def _integrate_powers(
    product: Any, circle: Any, size: Any, first: Any, nodes: Any, sums: Any
) -> None:
    """Add a vector of nodes to the integrals p and f, which `sums[0]` holds as real and imaginary parts."""
    sample, phi = Sample(product, circle, angles_from(first, size)), Phi(circle)
    integrals, reds, green = sums[0], sums[1], sums.shape[1] / (2 * WIDTH) - 1
    with sample.each_row() as row:
        phi.add(row)
        at = integer(row.record.green)
        red = complexes.exp(row.red_log)[0] * (row.record.share * phi.peak.value)
        complexes.store(reds, at, complexes.load(reds, at) + red)
    beta, u_slope = complexes.exp(sample.beta_log)[0], sample.u_slope
    inverse_gap = phi.gap.inverse()
    for place, kept in ((_BETA, beta), (_PHI, phi.value), (_INVERSE_GAP, inverse_gap)):
        complexes.store(nodes, first / WIDTH * _KEPT + place, kept)

    power, earlier = Sum(), Sum()
    power.value = phi.slope * inverse_gap
    with each(0, green + 1) as m:
        red = complexes.load(reds, green - m)
        complexes.store(reds, green - m, Complex(spread(0.0, WIDTH), spread(0.0, WIDTH)))
        for at, term in (
            (2 * m, power.value.re),
            (2 * (green - m) + 1, (earlier.value * u_slope).re + red.re),
        ):
            integrals[at * WIDTH] = integrals.load(at * WIDTH) + term
        power.value, earlier.value = power.value * beta, (earlier.value + red) * beta


@traced()
def _factorise(sums: Any, size: Any, inside: Any, outside: Any, series: Any) -> None:
    """`inside` and `outside` are what the poles at 1 and R₀ add to p[0], and the ratio from each m to the next."""
    count, aliases = sums.shape[1] / (2 * WIDTH), (Variable(inside[0]), Variable(outside[0]))
    with each(0, count) as m:
        series[_P][m] = (
            total(sums[0].load(2 * m * WIDTH)) * (2.0 / size) - aliases[0].value - aliases[1].value
        )
        series[_F][m] = total(sums[0].load((2 * m + 1) * WIDTH)) * (2.0 / size)
        aliases[0].value, aliases[1].value = (
            aliases[0].value * inside[1],
            aliases[1].value * outside[1],
        )
    series[_U][0] = 1.0
    with each(0, count) as n:
        known = series[_U][n] * (1.0 / (n + (n == 0) * 1.0))
        series[_U][n] = known
        with each(n + 1, count, WIDTH) as later:
            series[_U][later] = series[_U].load(later) + series[_P].load(later - n) * known
    with each(0, count, WIDTH) as m:
        height = Variable(0.0, WIDTH)
        with each(0, count - m) as n:
            height.value += series[_F].load(m + n) * series[_U][n]
        series[_H][m] = height.value


@traced(1)
def _evaluate(nodes: Any, heights: Any, first: Any, values: Any) -> Any:
    """U - 1 at two vectors of nodes, whose steps can overlap. Returns the size of its terms."""
    places = [(first / WIDTH + offset) * _KEPT for offset in (0, 1)]
    betas, ladders, size = (
        [complexes.load(nodes, place + _BETA) for place in places],
        [Sum(), Sum()],
        0.0,
    )
    with each(0, heights.shape[0]) as back:
        for ladder, beta in zip(ladders, betas, strict=True):
            ladder.value = ladder.value * beta + heights[heights.shape[0] - 1 - back]
    for offset, (place, ladder) in enumerate(zip(places, ladders, strict=True)):
        phi, inverse_gap = (
            complexes.load(nodes, place + _PHI),
            complexes.load(nodes, place + _INVERSE_GAP),
        )
        values[0][first + offset * WIDTH], values[1][first + offset * WIDTH] = (
            phi - ladder.value
        ) * inverse_gap
        size = size + (phi.size() + ladder.value.size()) * inverse_gap.size()
    return total(size)


@kernel
def alias_share(size: int, distance: float) -> float:
    """What midpoint nodes miss of a unit residue that lies this far from the circle."""
    return 1.0 / (1.0 + math.exp(size * distance))


@kernel
def overflow_on_circle(
    product: Product, circle: Circle, far: Circle, green: int, size: int, stop: Array
) -> tuple[Floats, float, Floats]:
    """X/X(0) - 1 at `fourier.angles_from`, the mean size of its terms, and the scaled coefficients of H.

    `far` is the circle through R₀. A pole stands for the aliasing only once `size` exceeds the slope of h there.
    """
    nodes, sums = np.empty(_KEPT * size), np.zeros((2, 2 * WIDTH * (green + 1)))
    series, values, terms = np.zeros((4, green + 1 + WIDTH)), np.empty((2, size // 2)), 0.0
    for first in range(0, size // 2, WIDTH):
        if not stop[0]:
            _integrate_powers(product, circle, size, first, nodes, sums)
    inside = alias_share(size, circle.s), math.exp(circle.u)
    outside = (
        -alias_share(size, far.s - circle.s) if size > far.slope else 0.0,
        math.exp(circle.u - far.u),
    )
    _factorise(sums, size, inside, outside, series)
    heights = series[_H][: green + 1]
    for first in range(0, size // 2, 2 * WIDTH):
        if not stop[0]:
            terms += _evaluate(nodes, heights, first, values)
    return values, 2.0 * terms / size, heights


@kernel
def residue(heights: Floats, circle: Circle, far: Circle) -> float:
    """The C for which P(X = n)/P(X = 0) tends to C/R₀^n. Near load 1 it uses H(1) = 1, to avoid a difference."""
    ratio, left = math.exp(circle.u - far.u), 0.0
    if len(heights) * circle.u > 3.0:
        for m in range(len(heights) - 1, -1, -1):
            left = left * ratio + heights[m]
        return (1.0 - left) / far.slope
    growth, step, unscaled, fall = math.exp(circle.u), -math.expm1(-far.u), 1.0, 0.0
    for height in heights:
        left += height * unscaled * fall
        unscaled, fall = unscaled * growth, fall + step * (1.0 - fall)
    return left / far.slope
