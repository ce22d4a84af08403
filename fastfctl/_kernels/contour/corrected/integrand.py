"""What the corrected rule needs to know of a model: φ and β on the real axis and on a circle."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from fastfctl._kernels.compiler.simd import elementary
from fastfctl._kernels.compiler.simd.complexes import Complex
from fastfctl._kernels.compiler.simd.elementary import Exponential, Rotation
from fastfctl._kernels.compiler.simd.tracing import Variable, as_long_as
from fastfctl._kernels.compiler.simd.vectors import any_of, maximum, minimum, spread, where
from fastfctl._kernels.contour.corrected import variants
from fastfctl._kernels.contour.corrected.variants import Parts
from fastfctl._kernels.formulas import LONE
from fastfctl._kernels.laws import compound, panjer, table
from fastfctl._kernels.laws.factor import InlineFactor, OnAxis, TiltedFactor
from fastfctl._kernels.laws.short_polynomial import ShortPolynomial, read_table

# Past this, the rounding of 1 - stall widens the test for a load of 1 (`formulas.rounded_load`).
_LARGEST_STALL = 0.9

# The search for the saddle ends where ln φ has about half of this left to gain, or after so many
# steps. Any circle that near does as well, and a point whose search fails goes to the graded rule.
_NEAR_SADDLE = 0.02
_MOST_SADDLE_STEPS = 12


class Numbers(NamedTuple):
    """A model's numbers, at one point or at a vector of points. The first three are its law's."""

    mean: Any
    shape: Any
    single: Any
    green: Any
    red: Any
    stall: Any


class Axis(NamedTuple):
    """h = ln φ and u = -ln β at a real s, where z = e^s, and the rounding of h in units of ε."""

    s: Any
    z: Exponential
    h: OnAxis
    u: OnAxis
    log_rounding: Any


class Node(NamedTuple):
    """φ, 1 - φ and φ' at a vector of nodes, and there ln β less its value on the axis, and u'."""

    phi: Complex
    gap: Complex
    phi_slope: Complex
    beta_log: Complex
    u_slope: Complex


class Derivatives(NamedTuple):
    """The first three derivatives of a function at s = 0."""

    first: Any
    second: Any
    third: Any


class Series(NamedTuple):
    """The coefficients of w and of w², in a function of z = 1 + w that is zero at z = 1."""

    linear: Any
    quadratic: Any


class Circle(Protocol):
    """An integrand on the circle through a point of the real axis."""

    tilted: list[TiltedFactor]
    """The factors of φ, of which the first is one of a whole slot's arrivals."""

    def node(self, angle: Any, turn: Rotation) -> Node:
        """The integrand's parts at a vector of angles. `turn` is the rotation by each."""

    def phi_changes(
        self, node: Node, holds_var: Any, w: Complex, angle: Any, turn: Rotation
    ) -> list[Complex]:
        """∂φ in each direction of a gradient, at the nodes z = 1 + w."""


class Arrivals:
    """The law of one slot's arrivals, as the factors that its variant compiles in.

    `shape` and `single` are None where the variant has no use for them.
    """

    def __init__(self, law: int, numbers: Numbers, entries: Any) -> None:
        self.law = law
        self.mean = numbers.mean
        self.shape = numbers.shape if law in (variants.ONE_FACTOR, variants.TWO_FACTORS) else None
        self.single = numbers.single if law == variants.TWO_FACTORS else None
        self.factors: list[Any]
        if law == variants.SHORT_TABLE:
            self.factors = [table.Inline(ShortPolynomial(read_table(entries), self.mean))]
        elif law == variants.SHORT_BATCHES:
            batch = ShortPolynomial(read_table(entries))
            rates = batch.scaled(self.mean / batch.mean, 1.0).coefficients
            self.factors = [compound.Inline(ShortPolynomial(rates, self.mean))]
        elif self.single is None:
            self.factors = [panjer.Inline(self.mean, self.shape)]
        else:
            main = panjer.Inline(self.mean - self.single, self.shape)
            self.factors = [main, panjer.Inline(self.single, self.single)]

    def variance(self) -> Any:
        """The variance of a slot's arrivals."""
        return added([factor.cumulants()[0] for factor in self.factors])

    def log_by_mean(self, holds_var: Any, w: Complex) -> Complex:
        """∂ ln Y/∂ mean at z = 1 + w."""
        if self.law == variants.SHORT_TABLE:
            return table.log_by_mean(self, holds_var, w, w)
        if self.law == variants.SHORT_BATCHES:
            return compound.log_by_mean(self, holds_var, w, self.factors[0].log(w))
        return panjer.log_by_mean(self, holds_var, w)

    def series_by_mean(self, holds_var: Any) -> Series:
        """The first coefficients of `log_by_mean`."""
        if self.law == variants.SHORT_TABLE:
            return Series(0.0, 0.0)
        if self.law == variants.SHORT_BATCHES:
            second_factorial = self.variance() + self.mean * (self.mean - 1.0)
            return Series(1.0, compound.bend_by_mean(self, holds_var, second_factorial))
        return Series(1.0, panjer.bend_by_mean(self, holds_var))


class Integrand:
    """The base of `FixedCycle` and `RandomCycle`, with what does not depend on the timing.

    Attributes
    ----------
    in_green
        The factors of B, which is what joins the queue in a busy green slot.
    slack
        1 - B'(1), the mean fall of the queue in such a slot.
    drift
        φ'(1), the mean growth of a long queue in a cycle.
    red_square
        The mean square of the length of a red.
    fewest_slots
        The least power of a slot's arrivals in any term of φ.
    covered
        The points at which these formulas hold.
    """

    drift: Any
    red_square: Any
    fewest_slots: Any

    # How much more a moment may alias than its witnesses, as shares of their moduli. Empirical.
    witness_factor = 2.0

    def __init__(self, parts: Parts, numbers: Numbers, entries: Any) -> None:
        self.parts = parts
        self.is_bulk = parts.timing == variants.BULK
        self.arrivals = Arrivals(parts.law, numbers, entries)
        self.green = numbers.green
        self.red = numbers.red
        self.covered = (numbers.green >= 1.0) & (numbers.mean > LONE)

        mean = numbers.mean
        self.stall: Any = 0.0
        self.stalls: list[InlineFactor] = []
        self.slack: Any = 1.0 if self.is_bulk else 1.0 - mean
        if parts.stalls:
            self.stall = numbers.stall
            self.stalls = [panjer.Inline(self.stall, self.stall)]
            self.slack = (1.0 - maximum(mean, self.stall)) - minimum(mean, self.stall)
            self.covered &= self.stall <= _LARGEST_STALL
        else:
            # A NaN takes this variant too.
            self.covered &= numbers.stall == 0.0
        self.in_green = [] if self.is_bulk else self.arrivals.factors + self.stalls

    def axis(self, s: Any, z: Exponential | None = None) -> Axis:
        """h and u at a real s."""
        raise NotImplementedError

    def circle(self, axis: Axis) -> Circle:
        """The integrand on the circle through a point of the real axis."""
        raise NotImplementedError

    def h_at_one(self) -> Derivatives:
        """The cumulants of the step that a long queue takes in a cycle."""
        raise NotImplementedError

    def h_changes(self, holds_var: Any, s: Any, w: Complex) -> list[Complex]:
        """∂h in each direction of a gradient, at the real z = e^s = 1 + w."""
        raise NotImplementedError

    def h_change_series(self, holds_var: Any) -> list[Series]:
        """The first coefficients of `h_changes`."""
        raise NotImplementedError

    def enough_nodes(self, planned: Any, saddle: Axis, depth: Any) -> Any:
        """The nodes on the circle, given those that the parabola through the saddle asks for."""
        return planned

    def with_extended_log(self, axis: Axis) -> Axis:
        """The same with less rounding in h, where the integrand has a way to that."""
        return axis

    def u_at_one(self) -> Derivatives:
        """The slack, and minus the next two cumulants of B."""
        cumulants = [factor.cumulants() for factor in self.in_green]
        second = -added([each[0] for each in cumulants])
        third = -added([each[1] for each in cumulants])
        return Derivatives(self.slack, second, third)

    def u_on_axis(self, s: Any, logs: Sequence[OnAxis]) -> OnAxis:
        """u at a real s, from the centred logarithms of the factors `in_green`."""
        log = added_on_axis(logs)
        return OnAxis(self.slack * s - log.value, self.slack - log.slope, -log.bend)

    def saddle(self) -> Axis:
        """A point near the least φ on the real axis, where the tilted arrivals equal the green.

        The logarithm of those arrivals is nearly linear in s, and for Poisson's law exactly, so
        Newton's steps are taken on that.
        """
        end = self.arrivals.factors[0].log_radius()

        def after_step(s: Any, slope: Any, bend: Any) -> Any:
            step = -elementary.log1p(slope / self.green).value * (slope + self.green) / bend
            # No step leaves the positive axis, or the region where the pgf converges.
            return s + minimum(maximum(step, -0.75 * s), minimum(0.7 * (end - s), 1.0 + s))

        place = Variable(after_step(0.0 * self.drift, self.drift, self.h_at_one().second))
        moving = Variable(self.covered)
        steps = Variable(0)
        with as_long_as(lambda: any_of(moving.value) & (steps.value < _MOST_SADDLE_STEPS)):
            h = self.axis(place.value).h
            is_near = h.slope * h.slope < _NEAR_SADDLE * h.bend * minimum(-h.value, 1.0)
            moving.value &= ~is_near
            place.value = where(moving.value, after_step(place.value, h.slope, h.bend), place.value)
            steps.value += 1
        return self.axis(place.value)


def added(terms: Sequence[Any]) -> Any:
    """The sum of traced values, without the addition of a first zero, which LLVM must keep."""
    return sum(terms[1:], terms[0]) if terms else 0.0


def added_on_axis(logs: Sequence[OnAxis]) -> OnAxis:
    """The sum of functions, with its derivatives."""
    return OnAxis(*(added([log[order] for log in logs]) for order in range(3)))


def added_on_circle(logs: Sequence[tuple[Complex, Complex]]) -> tuple[Complex, Complex]:
    """The sum of complex functions, and that of their derivatives."""
    if not logs:
        zero = Complex(spread(0.0, 1), spread(0.0, 1))
        return zero, zero
    return added([value for value, _ in logs]), added([slope for _, slope in logs])
