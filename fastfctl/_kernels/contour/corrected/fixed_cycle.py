"""φ and β of a fixed cycle or a fixed capacity, as traced formulas without loops.

Let G be the short green, λ the probability of the green that is a slot longer, n the whole slots
of the cycle, and Y_f the part slot, thinned to the fraction f. With S = 1 - stall + stall·z,

    φ = Y^n · Y_f · (S/z)^G · (1 - λ + λ·S/z)

The last factor is 1 - λ' + λ'/z, where λ' = λ·(1 - stall) is the probability that the long green
comes and serves a vehicle.
"""

from typing import Any, NamedTuple

from fastfctl._kernels import formulas
from fastfctl._kernels.compiler.simd import complexes, double_double, elementary, vectors
from fastfctl._kernels.compiler.simd.complexes import Complex
from fastfctl._kernels.compiler.simd.double_double import Pair
from fastfctl._kernels.compiler.simd.elementary import Exponential, Rotation
from fastfctl._kernels.compiler.simd.tracing import Variable, when
from fastfctl._kernels.compiler.simd.vectors import any_of, floor, fma, maximum, where
from fastfctl._kernels.contour import rounding
from fastfctl._kernels.contour.corrected.integrand import (
    Axis,
    Derivatives,
    Integrand,
    Node,
    Numbers,
    Series,
    added,
    added_on_axis,
    added_on_circle,
)
from fastfctl._kernels.contour.corrected.variants import PART, POISSON, WHOLE, Parts
from fastfctl._kernels.laws import panjer
from fastfctl._kernels.laws.factor import OnAxis

# With a shorter red φ is so nearly a function of β alone that the integral is all cancellation.
# The graded rule subtracts that part.
_SHORTEST_RED = 0.01


class Power(NamedTuple):
    """A factor of φ with its exponent."""

    factor: Any
    exponent: Any


class FixedCycle(Integrand):
    """The integrand of one green and one red.

    `powers` holds the factors of φ but the last one, and starts with those `in_green`. `long_share`
    (λ), `long_served` (λ') and `fraction` (f) are None without part slots.
    """

    def __init__(self, parts: Parts, numbers: Numbers, entries: Any) -> None:
        super().__init__(parts, numbers, entries)
        green = numbers.green
        red = numbers.red
        self.short_green = green
        self.slots: Any = 1.0 if self.is_bulk else green + red
        self.long_share: Any = None
        self.long_served: Any = None
        self.fraction: Any = None
        self.red_square = red * red
        if parts.timing == WHOLE:
            self.covered &= red >= 1.0
        if parts.timing == PART:
            split = formulas.split_slots(vectors, green, red)
            self.short_green = split.short_green
            self.slots = split.short_green + floor(split.short_red)
            self.fraction = split.short_red - floor(split.short_red)
            self.long_share = split.long_share
            self.long_served = split.long_share * (1.0 - self.stall)
            self.red_square += split.long_share * (1.0 - split.long_share)
            # Otherwise the short and the long cycle differ in length, and φ is no such product.
            self.covered &= (red + split.long_share >= 1.0) & (red > _SHORTEST_RED)
        self.powers = self._powers()
        self.fewest_slots = self.powers[0].exponent
        self.drift = self._drift()
        self.covered &= self.drift < 0.0

    def _powers(self) -> list[Power]:
        has_part = self.fraction is not None
        # A thinned Poisson slot is a fractional power of a whole one.
        joins_part = has_part and self.parts.law == POISSON
        slots = self.slots + self.fraction if joins_part else self.slots
        powers = [Power(factor, slots) for factor in self.arrivals.factors]
        powers += [Power(factor, self.short_green) for factor in self.stalls]
        if has_part and not joins_part:
            powers += [Power(each.thinned(self.fraction), 1.0) for each in self.arrivals.factors]
        return powers

    def _drift(self) -> Any:
        """φ'(1), without rounding its large terms, which cancel near load 1."""
        mean = self.arrivals.mean
        if self.stalls:
            stalls = Pair(self.stall) * self.short_green
            drift = (Pair(mean) * self.slots - self.short_green + stalls).high
        else:
            drift = fma(mean, self.slots, -self.short_green)
        if self.fraction is not None:
            drift += self.fraction * mean - self.long_served
        return drift

    @property
    def _on_axis(self) -> list[Power]:
        """All factors of φ. But for a power of z, the last is a trial with probability 1 - λ'."""
        if self.long_served is None:
            return self.powers
        unserved = 1.0 - self.long_served
        return [*self.powers, Power(panjer.Inline(unserved, unserved), 1.0)]

    def h_at_one(self) -> Derivatives:
        terms = [(power.exponent, power.factor.cumulants()) for power in self._on_axis]
        second = added([exponent * cumulants[0] for exponent, cumulants in terms])
        third = added([exponent * cumulants[1] for exponent, cumulants in terms])
        return Derivatives(self.drift, second, third)

    def axis(self, s: Any, z: Exponential | None = None) -> Axis:
        z = z or elementary.exp(s)
        powers = self._on_axis
        logs = [power.factor.on_axis(s, z) for power in powers]
        rest = added_on_axis(
            [
                OnAxis(*(power.exponent * part for part in log))
                for power, log in zip(powers, logs, strict=True)
            ]
        )
        h = OnAxis(self.drift * s + rest.value, self.drift + rest.slope, rest.bend)
        u = self.u_on_axis(s, logs[: len(self.in_green)])
        return Axis(s, z, h, u, rounding.TERM_ROUNDING * (rest.value - self.drift * s))

    def saddle(self) -> Axis:
        """For one Panjer factor the saddle has a closed form, and more such factors move it little.

        Two of Newton's steps in z then follow. They need no logarithm, and so get no true s.
        """
        if not self.parts.is_textbook:
            return super().saddle()
        arrivals = self.arrivals.mean
        if not self.is_bulk:
            arrivals = arrivals * (self.green + self.red)
        if self.arrivals.shape is not None:
            arrivals = arrivals - self.green * self.arrivals.shape
        w = -self.drift / arrivals
        for _ in range(2 if len(self._on_axis) > 1 else 0):
            h = self.axis(w, Exponential(1.0 + w, w, w)).h
            w = maximum(w - (1.0 + w) * h.slope / h.bend, 0.25 * w)
        s = elementary.log1p(w)
        return self.axis(s.value, Exponential(1.0 + w, w, -s.tail))

    def with_extended_log(self, axis: Axis) -> Axis:
        """For Panjer factors, h is summed in double-double where its rounding would show."""
        if not all(isinstance(power.factor, panjer.Inline) for power in self.powers):
            return axis
        is_needed = (axis.log_rounding > rounding.EXTEND_FROM) & (
            axis.h.value > rounding.UNDERFLOWING_LOG
        )
        log = Variable(axis.h.value)
        terms = Variable(axis.log_rounding)
        with when(any_of(is_needed)):
            slots = self.green + self.slots
            new_terms = rounding.extended_rounding(axis.h.value, slots, axis.s)
            is_better = is_needed & (new_terms < axis.log_rounding)
            log.value = where(is_better, self._extended_log(axis.z), log.value)
            terms.value = where(is_better, new_terms, terms.value)
        return axis._replace(h=axis.h._replace(value=log.value), log_rounding=terms.value)

    def _extended_log(self, z: Exponential) -> Any:
        w = z.minus_one
        total = -double_double.log(Pair(w) + 1.0) * self.short_green
        for factor, exponent in self.powers:
            if factor.shape is None and self.fraction is not None:
                # The sum in `_powers` was rounded.
                exponent = Pair(self.slots) + self.fraction
            total += panjer.double_double_log(factor.mean, factor.shape, w) * exponent
        if self.long_served is not None:
            total += elementary.log((1.0 - self.long_served) + self.long_served / z.value)
        return (total + 0.0).high

    def circle(self, axis: Axis) -> "FixedCircle":
        return FixedCircle(self, axis)

    def h_changes(self, holds_var: Any, s: Any, w: Complex) -> list[Complex]:
        """∂h by the mean, and for a signal by λ and by f. At whole slots both of those are zero."""
        arrivals = self.arrivals
        of_slot = arrivals.log_by_mean(holds_var, w)
        if self.is_bulk:
            return [of_slot]
        if self.fraction is None:
            by_long_share = -w / (w + 1.0) * (1.0 - self.stall)
            return [of_slot * self.slots, by_long_share, w * arrivals.mean]
        kept = w * self.fraction
        by_mean = of_slot * self.slots + arrivals.log_by_mean(holds_var, kept)
        by_long_share = -w / (w * (1.0 - self.long_served) + 1.0) * (1.0 - self.stall)
        by_fraction = w * added([factor.log_slope(kept) for factor in arrivals.factors])
        return [by_mean, by_long_share, by_fraction]

    def h_change_series(self, holds_var: Any) -> list[Series]:
        arrivals = self.arrivals
        of_slot = arrivals.series_by_mean(holds_var)
        if self.is_bulk:
            return [of_slot]
        fraction = 0.0 if self.fraction is None else self.fraction
        long_served = 0.0 if self.long_served is None else self.long_served
        leaves = 1.0 - self.stall
        return [
            Series(
                of_slot.linear * (self.slots + fraction),
                of_slot.quadratic * (self.slots + fraction * fraction),
            ),
            Series(-leaves, leaves * (1.0 - long_served)),
            Series(arrivals.mean, fraction * (arrivals.variance() - arrivals.mean)),
        ]


class FixedCircle:
    """A fixed cycle on the circle through a point of the real axis."""

    def __init__(self, cycle: FixedCycle, axis: Axis) -> None:
        self.cycle = cycle
        self.axis = axis
        self.tilted = [power.factor.tilted(axis.z) for power in cycle.powers]
        # h' on the axis, without the long green's factor, which comes after the exponential.
        self.slope = axis.h.slope
        self.long_served = None
        if cycle.long_served is not None:
            total = 1.0 + (1.0 - cycle.long_served) * axis.z.minus_one
            self.long_served = cycle.long_served / total
            self.slope += self.long_served

    def node(self, angle: Any, turn: Rotation) -> Node:
        logs = [factor.on_circle(angle, turn) for factor in self.tilted]
        exponents = [power.exponent for power in self.cycle.powers]
        log, slope = added_on_circle(
            [
                (value * exponent, derivative * exponent)
                for (value, derivative), exponent in zip(logs, exponents, strict=True)
            ]
        )
        slope += self.slope
        log = Complex(log.re + self.axis.h.value, log.im + self.slope * angle)
        phi, less_one = complexes.exp(log)
        phi_slope = phi * slope
        if self.long_served is not None:
            # The tilted factor is 1 + λ'·(e^(-iθ) - 1).
            change = Complex(turn.cos_minus_one, -turn.sin) * self.long_served
            phi_slope = phi * (slope + slope * change - change - self.long_served)
            less_one = less_one + phi * change
            phi = phi + phi * change

        green, green_slope = added_on_circle(logs[: len(self.cycle.in_green)])
        beta_log = Complex(green.re, green.im - self.axis.u.slope * angle)
        return Node(phi, -less_one, phi_slope, beta_log, self.axis.u.slope - green_slope)

    def long_red(self, angle: Any, turn: Rotation) -> Complex:
        """The pgf of the arrivals in the red before the long green, at a vector of angles."""
        cycle = self.cycle
        axis = self.axis
        in_slot = len(cycle.arrivals.factors)
        logs = []
        for place, (power, tilted) in enumerate(zip(cycle.powers, self.tilted, strict=True)):
            if in_slot <= place < len(cycle.in_green):
                continue  # No vehicle stalls in a red.
            factor = power.factor
            on_axis = factor.on_axis(axis.s, axis.z)
            linear = Complex(
                factor.mean * axis.s + on_axis.value, (factor.mean + on_axis.slope) * angle
            )
            log = tilted.on_circle(angle, turn)[0] + linear
            logs.append(
                log * (power.exponent - cycle.short_green - 1.0) if place < in_slot else log
            )
        return complexes.exp(added(logs))[0]

    def phi_changes(
        self, node: Node, holds_var: Any, w: Complex, angle: Any, turn: Rotation
    ) -> list[Complex]:
        return [node.phi * change for change in self.cycle.h_changes(holds_var, self.axis.s, w)]
