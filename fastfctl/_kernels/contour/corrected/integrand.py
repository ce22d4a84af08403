"""φ and β of an everyday model, a Panjer law at a fixed cycle or capacity, as traced formulas without loops.

With part slots, φ = Y^n·Y_f·(1 - λ + λ/z)/z^G, where G is the short green, λ the chance of the long one, n the whole
slots of the cycle, and Y_f the thinned one.
"""

from typing import Any, NamedTuple

from fastfctl._kernels import formulas
from fastfctl._kernels.compiler.simd import complexes, double_double, elementary, vectors
from fastfctl._kernels.compiler.simd.complexes import Complex
from fastfctl._kernels.compiler.simd.double_double import Pair
from fastfctl._kernels.compiler.simd.elementary import Exponential, Rotation
from fastfctl._kernels.compiler.simd.tracing import Variable, when
from fastfctl._kernels.contour import rounding
from fastfctl._kernels.contour.corrected.variants import BULK, PART, POISSON, TWO_FACTORS, WHOLE
from fastfctl._kernels.laws import panjer


class Factor(NamedTuple):
    """`power` is its exponent in φ, and `in_green` says whether it is a factor of B."""

    mean: Any
    shape: Any
    power: Any
    in_green: bool


class Axis(NamedTuple):
    """h, u and their first two derivatives at a real s, and the rounding of h in units of ε."""

    s: Any
    z: Exponential
    h: tuple[Any, Any, Any]
    u: tuple[Any, Any, Any]
    terms: Any


class Node(NamedTuple):
    """φ, 1 - φ and φ' at a node, and there ln β less its real value, and u'."""

    phi: Complex
    gap: Complex
    phi_slope: Complex
    beta_log: Complex
    u_slope: Complex


class Signal:
    """`shape`, `single`, `long_share` (λ) and `fraction` (f) are None where the build has no use for them.

    `covered` says at which points these formulas hold.
    """

    long_share: Any
    fraction: Any

    def __init__(
        self, build: int, mean: Any, shape: Any, single: Any, green: Any, red: Any
    ) -> None:
        law, self.timing = build % 3, build - build % 3
        parts = [[(mean, None)], [(mean, shape)], [(mean - single, shape), (single, single)]][law]
        self.mean, self.shape, self.single = (
            mean,
            parts[0][1],
            single if law == TWO_FACTORS else None,
        )
        self.green, self.red, self.long_share, self.fraction = green, red, None, None
        self.slots = 1.0 if self.timing == BULK else green + red
        self.covered = (green >= 1.0) & (mean > 1e-100)
        short_green = green
        if self.timing == PART:
            short_green, self.long_share, short_red, _ = formulas.split_slots(vectors, green, red)
            self.slots, self.fraction = (
                short_green + vectors.floor(short_red),
                short_red - vectors.floor(short_red),
            )
            self.covered &= (red + self.long_share >= 1.0) & (red > 0.01)
        elif self.timing == WHOLE:
            self.covered &= red >= 1.0
        self.short_green = short_green
        self.drift = vectors.fma(mean, self.slots, -short_green)
        self.factors = [Factor(*part, self.slots, self.timing != BULK) for part in parts]
        self.slot_factors = list(self.factors)
        if self.timing == PART:
            self.drift += self.fraction * mean - self.long_share
            if law == POISSON:
                self.factors = [Factor(mean, None, self.slots + self.fraction, True)]
            else:
                self.factors += [
                    Factor(self.fraction * m, self.fraction * a, 1.0, False) for m, a in parts
                ]
        self.covered &= self.drift < 0.0
        self.slack = 1.0 if self.timing == BULK else 1.0 - mean

    @property
    def _on_axis(self) -> list[Factor]:
        """The green's own factor is, but for a power of z, a trial with the chance of the short green."""
        if self.timing != PART:
            return self.factors
        return [*self.factors, Factor(1.0 - self.long_share, 1.0 - self.long_share, 1.0, False)]

    def _sums(self, values: list[Any]) -> tuple[Any, Any]:
        """What a quantity of each factor adds up to in h and in u."""
        each = list(zip(self._on_axis, values, strict=True))
        in_h, in_b = (
            [f.power * value for f, value in each],
            [value for f, value in each if f.in_green],
        )
        return sum(in_h[1:], in_h[0]), -sum(in_b[1:], in_b[0]) if in_b else 0.0

    def cumulants(self) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        """The first three derivatives of h and of u at s = 0."""
        shapes = [0.0 if f.shape is None else f.shape for f in self._on_axis]
        second = [f.mean * (1.0 - shape) for f, shape in zip(self._on_axis, shapes, strict=True)]
        third = [value * (1.0 - 2.0 * shape) for value, shape in zip(second, shapes, strict=True)]
        return tuple(
            zip((self.drift, self.slack), self._sums(second), self._sums(third), strict=True)
        )  # type: ignore[return-value]

    def axis(self, s: Any, z: Exponential | None = None) -> Axis:
        z = z or elementary.exp(s)
        found = [
            panjer.centred_on_axis(factor.mean, factor.shape, s, z) for factor in self._on_axis
        ]
        (h, u), (h_slope, u_slope), (h_bend, u_bend) = (
            self._sums(list(column)) for column in zip(*found, strict=True)
        )
        of_h, of_u = (
            (self.drift * s + h, self.drift + h_slope, h_bend),
            (self.slack * s + u, self.slack + u_slope, u_bend),
        )
        return Axis(s, z, of_h, of_u, rounding.TERM_ROUNDING * (h - self.drift * s))

    def sharpened(self, axis: Axis) -> Axis:
        """With h summed in pairs of floats, where its rounding would show."""
        needed = (axis.terms > rounding.EXTEND_FROM) & (axis.h[0] > rounding.UNDERFLOWING_LOG)
        h, terms = Variable(axis.h[0]), Variable(axis.terms)
        with when(vectors.any_of(needed)):
            excess, exact = (
                axis.z.minus_one,
                -double_double.log(Pair(axis.z.minus_one) + 1.0) * self.short_green,
            )
            for factor in self.factors:
                power = (
                    Pair(self.slots) + self.fraction
                    if factor.shape is None and self.timing == PART
                    else factor.power
                )
                exact += panjer.double_double_log(factor.mean, factor.shape, excess) * power
            if self.timing == PART:
                exact += elementary.log((1.0 - self.long_share) + self.long_share / axis.z.value)
            sharp = (
                (exact + 0.0).high,
                rounding.extended_rounding(axis.h[0], self.green + self.slots, axis.s),
            )
            h.value, terms.value = vectors.where(
                needed & (sharp[1] < axis.terms), sharp, (h.value, terms.value)
            )
        return axis._replace(h=(h.value, *axis.h[1:]), terms=terms.value)

    def saddle(self) -> Axis:
        """In closed form for one factor. Otherwise Newton's steps in z follow, which need no logarithm."""
        arrivals = self.mean if self.timing == BULK else self.mean * (self.green + self.red)
        excess = -self.drift / (
            arrivals if self.shape is None else arrivals - self.green * self.shape
        )
        for _ in range(2 if len(self._on_axis) > 1 else 0):
            _, slope, bend = self.axis(excess, Exponential(1.0 + excess, excess, excess)).h
            excess = vectors.maximum(excess - (1.0 + excess) * slope / bend, 0.25 * excess)
        s, tail = elementary.log1p(excess)
        return self.axis(s, Exponential(1.0 + excess, excess, -tail))


class OnCircle:
    """A signal on the circle through a point of the real axis."""

    def __init__(self, signal: Signal, axis: Axis) -> None:
        self.signal, self.axis = signal, axis
        self.laws = [panjer.tilted(factor.mean, factor.shape, axis.z) for factor in signal.factors]
        self.slope = axis.h[1]
        if signal.timing == PART:
            self.long_share = signal.long_share / (
                1.0 + (1.0 - signal.long_share) * axis.z.minus_one
            )
            self.slope += self.long_share

    def node(self, angle: Any, turn: Rotation) -> Node:
        found = [panjer.centred_on_circle(law, angle, turn) for law in self.laws]
        each = list(zip(self.signal.factors, found, strict=True))
        log, slope = (_total([parts[order] * f.power for f, parts in each]) for order in (0, 1))
        green, green_slope = (
            _total([parts[order] for f, parts in each if f.in_green]) for order in (0, 1)
        )
        phi, less_one = complexes.exp(Complex(log.re + self.axis.h[0], log.im + self.slope * angle))
        slope += self.slope
        phi_slope = phi * slope
        if self.signal.timing == PART:
            change = Complex(turn.cos_minus_one, -turn.sin) * self.long_share
            phi_slope = phi * (slope + slope * change - change - self.long_share)
            phi, less_one = phi + phi * change, less_one + phi * change
        beta_log = Complex(green.re, green.im - self.axis.u[1] * angle)
        return Node(phi, -less_one, phi_slope, beta_log, self.axis.u[1] - green_slope)


def _total(terms: list[Complex]) -> Complex:
    return (
        sum(terms[1:], terms[0])
        if terms
        else Complex(vectors.spread(0.0, 1), vectors.spread(0.0, 1))
    )
