"""φ and β at a vector of angles on the circle that a product was last tilted to.

These are traced formulas.
"""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

from fastfctl._kernels.compiler.simd import complexes, elementary
from fastfctl._kernels.compiler.simd.complexes import Complex, Sum
from fastfctl._kernels.compiler.simd.tracing import WIDTH, each
from fastfctl._kernels.compiler.simd.vectors import spread
from fastfctl._kernels.contour.phi.factors import EXTRA, SLOT, STALL
from fastfctl._kernels.laws.counts import kind_of


class LogPgf(NamedTuple):
    """The logarithm of a pgf at the nodes, and its derivative in s."""

    value: Complex
    slope: Complex


class Row(NamedTuple):
    """A kind of cycle at the nodes, with its `record` on the real axis.

    `log` is the logarithm of its term of φ, and `red_log` that of its red's arrivals alone. Both
    are counted from their values on the real axis.
    """

    record: Any
    log: Complex
    slope: Complex
    red_log: Complex


class Sample:
    """Every group of a product at a vector of angles.

    A group's logarithm is held less its linear term, so that a large power of it keeps its digits.
    The values live in the product's scratch space, so only the latest sample can be read.
    """

    def __init__(self, product: Any, circle: Any, angle: Any) -> None:
        self.product = product
        self.circle = circle
        self.angle = angle
        self.turn = elementary.rotation(angle)
        with each(0, product.work.shape[0], WIDTH) as index:
            product.work[index] = spread(0.0, WIDTH)
        with each(0, product.factors.shape[0]) as index:
            factor = product.factors[index]
            for kind in kind_of(factor):
                self._add(factor.group, *kind.on_circle(factor, product.entries, angle, self.turn))
        slot = self.centred(SLOT)
        stall = self.centred(STALL)
        # ln B, for what joins the queue in a busy green slot.
        self._green = LogPgf(slot.value + stall.value, slot.slope + stall.slope)

    def _add(self, group: Any, value: Complex, slope: Complex) -> None:
        before = self.centred(group)
        complexes.store(self.product.work, 2 * group, before.value + value)
        complexes.store(self.product.work, 2 * group + 1, before.slope + slope)

    def centred(self, group: Any) -> LogPgf:
        """A group's logarithm, less its value on the real axis and less its linear term."""
        work = self.product.work
        return LogPgf(complexes.load(work, 2 * group), complexes.load(work, 2 * group + 1))

    def whole(self, group: Any) -> LogPgf:
        """A group's logarithm in full."""
        record = self.product.groups[group]
        centred = self.centred(group)
        tilted_mean = record.anchor + record.rest_slope
        on_axis = record.anchor * self.circle.s + record.rest
        linear = Complex(on_axis, tilted_mean * self.angle)
        return LogPgf(centred.value + linear, centred.slope + tilted_mean)

    @property
    def beta_log(self) -> Complex:
        """ln β, counted from its value on the real axis."""
        log = self._green.value
        return Complex(log.re, log.im - self.circle.u_slope * self.angle)

    @property
    def u_slope(self) -> Complex:
        """u', the derivative of -ln β in s."""
        return self.circle.u_slope - self._green.slope

    def k(self) -> Complex:
        """β/(1 - β), which weights the integral of the mean."""
        beta, less_one = complexes.exp(self.beta_log - self.circle.u)
        return -beta / less_one

    @contextlib.contextmanager
    def each_row(self) -> Iterator[Row]:
        """A run-time loop over the kinds of cycle."""
        with each(0, self.product.rows.shape[0]) as index:
            yield self.row(index)

    def row(self, index: Any) -> Row:
        """One kind of cycle, from its groups."""
        record = self.product.rows[index]
        slot = self.centred(SLOT)
        extra = self.centred(EXTRA)
        part = self.centred(record.part)
        red_log = slot.value * record.red + extra.value + part.value
        red_slope = slot.slope * record.red + extra.slope + part.slope
        log = self._green.value * record.green + red_log
        slope = self._green.slope * record.green + red_slope
        # The linear terms come back once for the whole row, where they have cancelled already.
        return Row(
            record=record,
            log=Complex(log.re, log.im + record.slope * self.angle),
            slope=slope + record.slope,
            red_log=Complex(red_log.re, red_log.im + record.red_slope * self.angle),
        )


class Phi:
    """Sums the rows to φ, to its derivative, and to 1 - φ without cancellation.

    `peak` is φ where the circle meets the real axis. The sums are held over that.
    """

    def __init__(self, circle: Any) -> None:
        self.peak = elementary.exp(circle.log)
        self._value = Sum()
        self._change = Sum()
        self._slope = Sum()

    def add(self, row: Row) -> Complex:
        """Add a row, and return its term over the peak."""
        growth, growth_less_one = complexes.exp(row.log)
        term = growth * row.record.share
        self._value.value += term
        self._change.value += growth_less_one * row.record.share
        self._slope.value += term * row.slope
        return term

    @property
    def value(self) -> Complex:
        """φ."""
        return self._value.value * self.peak.value

    @property
    def change(self) -> Complex:
        """φ less its peak."""
        return self._change.value * self.peak.value

    @property
    def slope(self) -> Complex:
        """φ', the derivative in s."""
        return self._slope.value * self.peak.value

    @property
    def gap(self) -> Complex:
        """1 - φ."""
        return -(self.change + self.peak.minus_one)
