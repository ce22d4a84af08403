"""φ and β of random cycles, as traced formulas with a run-time loop over the kinds of cycle.

With S = 1 - stall + stall·z, and Y_f a part slot that is thinned to the fraction f,

    φ = Σ weight · Y^slots · Y_f · (S/z)^green

The logarithm of each term is its own drift times s, plus the centred logarithms of its factors.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from fastfctl._kernels.compiler.simd import complexes, elementary
from fastfctl._kernels.compiler.simd.complexes import Complex, Sum
from fastfctl._kernels.compiler.simd.elementary import Exponential, Rotation
from fastfctl._kernels.compiler.simd.tracing import WIDTH, Variable, each, when
from fastfctl._kernels.compiler.simd.vectors import (
    floor,
    fma,
    maximum,
    minimum,
    sqrt,
    where,
    width_of,
)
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
from fastfctl._kernels.contour.corrected.variants import POISSON, Parts
from fastfctl._kernels.laws.factor import OnAxis
from fastfctl._kernels.records import CYCLE_GREEN, CYCLE_RED, CYCLE_WEIGHT, MAX_SLOTS

# The terms are summed unscaled, so φ must stay well clear of underflow at e^-708.
_LEAST_LOG = -600.0


class Kind(NamedTuple):
    """A kind of cycle: its probability, green, whole slots, part slot and drift."""

    weight: Any
    green: Any
    slots: Any
    fraction: Any
    drift: Any


class _Logs(NamedTuple):
    """The centred logarithms of a whole slot's arrivals and of the stall, at a real s."""

    s: Any
    z: Exponential
    slot: OnAxis
    stall: OnAxis


class RandomCycle(Integrand):
    """The integrand of cycles that are drawn from the rows of `cycles`, which all points share."""

    # The weight at a zero near z = 1 can be far above its mean on the circle. Tuned on 90,000
    # extreme models, where the largest error of a mean or a variance is 0.8 of its estimate.
    witness_factor = 64.0

    def __init__(self, parts: Parts, numbers: Numbers, entries: Any, cycles: Any) -> None:
        super().__init__(parts, numbers, entries)
        self.cycles = cycles
        self.width = width_of(numbers.mean)
        drift = Variable(0.0, self.width)
        red_square = Variable(0.0)
        fewest_slots = Variable(2.0 * MAX_SLOTS)
        with self.each_kind() as kind:
            red = kind.slots + kind.fraction - kind.green
            drift.value += kind.weight * kind.drift
            red_square.value += kind.weight * red * red
            fewest_slots.value = minimum(fewest_slots.value, kind.slots)
        self.drift = drift.value
        self.red_square = red_square.value
        self.fewest_slots = fewest_slots.value
        self.covered &= (self.drift < 0.0) & (numbers.red >= 1.0)

    @contextlib.contextmanager
    def each_kind(self) -> Iterator[Kind]:
        """A run-time loop over the kinds of cycle."""
        with each(0, self.cycles.shape[0]) as index:
            row = self.cycles[index]
            green = row[CYCLE_GREEN]
            slots = green + floor(row[CYCLE_RED])
            fraction = row[CYCLE_RED] - floor(row[CYCLE_RED])
            mean = self.arrivals.mean
            drift = fma(mean, slots, -green) + fraction * mean
            if self.stalls:
                drift = fma(self.stall, green, drift)
            yield Kind(row[CYCLE_WEIGHT], green, slots, fraction, drift)

    def exponent(self, kind: Kind) -> Any:
        """The power of a whole slot. A thinned Poisson slot is a fractional power of it."""
        return kind.slots + kind.fraction if self.parts.law == POISSON else kind.slots

    def part_slot(self, kind: Kind) -> Iterator[Any]:
        """``for factor in part_slot(kind):`` runs for the factors of a part slot of its own."""
        if self.parts.law != POISSON:
            with when(kind.fraction > 0.0):
                for factor in self.arrivals.factors:
                    yield factor.thinned(kind.fraction)

    def h_at_one(self) -> Derivatives:
        of_factors = [factor.cumulants() for factor in self.arrivals.factors]
        slot = [added(order) for order in zip(*of_factors, strict=True)]
        stall = self.stalls[0].cumulants() if self.stalls else (0.0, 0.0)
        second = Variable(0.0, self.width)
        third = Variable(0.0, self.width)
        with self.each_kind() as kind:
            own_second = Variable(self.exponent(kind) * slot[0] + kind.green * stall[0], self.width)
            own_third = Variable(self.exponent(kind) * slot[1] + kind.green * stall[1], self.width)
            for factor in self.part_slot(kind):
                own_second.value += factor.cumulants()[0]
                own_third.value += factor.cumulants()[1]
            # The law of total cumulance.
            apart = kind.drift - self.drift
            second.value += kind.weight * (own_second.value + apart * apart)
            between = apart * (3.0 * own_second.value + apart * apart)
            third.value += kind.weight * (own_third.value + between)
        return Derivatives(self.drift, second.value, third.value)

    def logs_at(self, s: Any, z: Exponential) -> _Logs:
        """What all kinds of cycle share at a real s."""
        slot = added_on_axis([factor.on_axis(s, z) for factor in self.arrivals.factors])
        return _Logs(s, z, slot, added_on_axis([each.on_axis(s, z) for each in self.stalls]))

    def rest(self, kind: Kind, logs: _Logs) -> OnAxis:
        """The logarithm of a kind's term at a real s, less its drift times s."""
        found = [Variable(self.exponent(kind) * part, width_of(logs.s)) for part in logs.slot]
        if self.stalls:
            for total, part in zip(found, logs.stall, strict=True):
                total.value += kind.green * part
        for factor in self.part_slot(kind):
            for total, part in zip(found, factor.on_axis(logs.s, logs.z), strict=True):
                total.value += part
        return OnAxis(*(total.value for total in found))

    def axis(self, s: Any, z: Exponential | None = None) -> Axis:
        z = z or elementary.exp(s)
        logs = self.logs_at(s, z)
        phi, slope, bend, terms = (Variable(0.0, self.width) for _ in range(4))
        # Near φ = 1 the drifts cancel. These two sums take them out beforehand.
        less_one = Variable(self.drift * s)
        slope_near_one = Variable(self.drift)
        with self.each_kind() as kind:
            rest = self.rest(kind, logs)
            growth = elementary.exp(kind.drift * s + rest.value)
            term = kind.weight * growth.value
            own_slope = kind.drift + rest.slope
            phi.value += term
            slope.value += term * own_slope
            bend.value += term * (rest.bend + own_slope * own_slope)
            terms.value += term * (abs(kind.drift * s) + rest.value)
            less_one.value += kind.weight * (rest.value + growth.tail)
            slope_near_one.value += kind.weight * (rest.slope + growth.minus_one * own_slope)

        near_one = abs(less_one.value) < 0.5
        from_difference = less_one.value, 1.0 + less_one.value
        log = elementary.log1p(*where(near_one, from_difference, (phi.value - 1.0, phi.value)))
        inverse = 1.0 / phi.value
        h_slope = where(near_one, slope_near_one.value, slope.value) * inverse
        h = OnAxis(log.value, h_slope, bend.value * inverse - h_slope * h_slope)
        # On the circle each term turns at its own speed, and that phase is rounded too.
        rounded = rounding.TERM_ROUNDING * (terms.value * inverse + sqrt(abs(h.bend)))
        u = self.u_on_axis(s, [logs.slot, logs.stall] if self.stalls else [logs.slot])
        return Axis(s, z, h, u, where(h.value > _LEAST_LOG, rounded, 1e300))

    def enough_nodes(self, planned: Any, saddle: Axis, depth: Any) -> Any:
        """At least the nodes that the zeros of 1 - φ inside z = 1 need.

        In light traffic the shortest green shapes φ at the saddle, and a longer one takes over on
        the way in. So these zeros are placed by the parabola at z = 1, where it reaches 2πi.
        """
        h = self.h_at_one()
        square = h.first * h.first
        imaginary = 4.0 * math.pi * h.second
        real_root = sqrt(0.5 * (sqrt(square * square + imaginary * imaginary) + square))
        inside = (real_root + h.first) / h.second
        return maximum(planned, (depth - saddle.h.value) / (saddle.s + inside))

    def circle(self, axis: Axis) -> "RandomCircle":
        return RandomCircle(self, axis)

    def log_by_mean(self, kind: Kind, holds_var: Any, w: Complex, of_slot: Complex) -> Complex:
        """∂ by the mean of the logarithm of a kind's term, given that of a whole slot."""
        found = Sum(width_of(w.re))
        found.value = of_slot * kind.slots
        with when(kind.fraction > 0.0):
            found.value += self.arrivals.log_by_mean(holds_var, w * kind.fraction)
        return found.value

    def h_changes(self, holds_var: Any, s: Any, w: Complex) -> list[Complex]:
        """∂h by the mean, which is the only direction: the cycles do not move."""
        logs = self.logs_at(s, elementary.exp(s))
        of_slot = self.arrivals.log_by_mean(holds_var, w)
        phi = Variable(0.0, self.width)
        change = Sum(self.width)
        with self.each_kind() as kind:
            term = kind.weight * elementary.exp(kind.drift * s + self.rest(kind, logs).value).value
            phi.value += term
            change.value += self.log_by_mean(kind, holds_var, w, of_slot) * term
        return [change.value * (1.0 / phi.value)]

    def h_change_series(self, holds_var: Any) -> list[Series]:
        of_slot = self.arrivals.series_by_mean(holds_var)
        linear = Variable(0.0, self.width)
        quadratic = Variable(0.0, self.width)
        with self.each_kind() as kind:
            own_linear = of_slot.linear * (kind.slots + kind.fraction)
            own_quadratic = of_slot.quadratic * (kind.slots + kind.fraction * kind.fraction)
            # The kind's share of φ is its weight times 1 + (its drift - the mean drift)·w.
            linear.value += kind.weight * own_linear
            quadratic.value += kind.weight * (
                own_quadratic + own_linear * (kind.drift - self.drift)
            )
        return [Series(linear.value, quadratic.value)]


class _Term(NamedTuple):
    """A kind of cycle at the nodes: the logarithm of its term without its weight, and its slope."""

    kind: Kind
    log: Complex
    slope: Complex


class RandomCircle:
    """Random cycles on the circle through a point of the real axis."""

    def __init__(self, cycles: RandomCycle, axis: Axis) -> None:
        self.cycles = cycles
        self.axis = axis
        self.logs = cycles.logs_at(axis.s, axis.z)
        self.tilted = [factor.tilted(axis.z) for factor in cycles.in_green]

    @contextlib.contextmanager
    def _each_term(self, logs: list[Any], angle: Any, turn: Rotation) -> Iterator[_Term]:
        """A run-time loop over the terms of φ, given the centred `logs` of the tilted factors."""
        cycles = self.cycles
        in_slot = len(cycles.arrivals.factors)
        slot, slot_slope = added_on_circle(logs[:in_slot])
        stall, stall_slope = added_on_circle(logs[in_slot:])
        with cycles.each_kind() as kind:
            log = Sum()
            slope = Sum()
            log.value = slot * cycles.exponent(kind)
            slope.value = slot_slope * cycles.exponent(kind)
            if cycles.stalls:
                log.value += stall * kind.green
                slope.value += stall_slope * kind.green
            for factor in cycles.part_slot(kind):
                part, part_slope = factor.tilted(self.axis.z).on_circle(angle, turn)
                log.value += part
                slope.value += part_slope
            rest = cycles.rest(kind, self.logs)
            axis_slope = kind.drift + rest.slope
            linear = Complex(kind.drift * self.axis.s + rest.value, axis_slope * angle)
            yield _Term(kind, log.value + linear, slope.value + axis_slope)

    def node(self, angle: Any, turn: Rotation) -> Node:
        logs = [factor.on_circle(angle, turn) for factor in self.tilted]
        phi = Sum()
        less_one = Sum()
        phi_slope = Sum()
        with self._each_term(logs, angle, turn) as term:
            growth, growth_less_one = complexes.exp(term.log)
            phi.value += growth * term.kind.weight
            less_one.value += growth_less_one * term.kind.weight
            phi_slope.value += growth * term.kind.weight * term.slope
        green, green_slope = added_on_circle(logs)
        beta_log = Complex(green.re, green.im - self.axis.u.slope * angle)
        u_slope = self.axis.u.slope - green_slope
        return Node(phi.value, -less_one.value, phi_slope.value, beta_log, u_slope)

    def phi_changes(
        self, node: Node, holds_var: Any, w: Complex, angle: Any, turn: Rotation
    ) -> list[Complex]:
        logs = [factor.on_circle(angle, turn) for factor in self.tilted]
        of_slot = self.cycles.arrivals.log_by_mean(holds_var, w)
        change = Sum(WIDTH)
        with self._each_term(logs, angle, turn) as term:
            growth = complexes.exp(term.log)[0] * term.kind.weight
            change.value += growth * self.cycles.log_by_mean(term.kind, holds_var, w, of_slot)
        return [change.value]
