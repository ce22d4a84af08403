"""φ and β at a vector of angles on the circle that a product was last tilted to, as traced formulas."""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

from fastfctl._kernels.compiler.simd import complexes, elementary
from fastfctl._kernels.compiler.simd.complexes import Complex, Sum
from fastfctl._kernels.compiler.simd.tracing import WIDTH, each, when
from fastfctl._kernels.compiler.simd.vectors import maximum, spread
from fastfctl._kernels.contour.phi.factors import (
    ANCHOR,
    END,
    EXTRA,
    FIRST,
    GREEN,
    GROUP,
    KIND,
    OFFSET,
    PART,
    RED,
    RED_SLOPE,
    REST,
    REST_SLOPE,
    SHARE,
    SLOPE,
    SLOT,
    STALL,
    TILTED_CHANCE,
    TILTED_MEAN,
)
from fastfctl._kernels.laws import panjer
from fastfctl._kernels.records import PANJER, TABLE


class Row(NamedTuple):
    """A kind of cycle. `log` and `red_log` are counted from their values on the real axis."""

    columns: Any
    log: Complex
    slope: Complex
    red_log: Complex


def _entry_sums(factor: Any, entries: Any, angle: Any) -> tuple[Complex, Complex]:
    """Σ chance·(e^(ix) - 1 - ix) over the entries, with x = offset·θ, and its derivative in s."""
    value, slope = Sum(), Sum()
    with each(factor.whole(FIRST), factor.whole(END)) as index:
        offset, chance = entries[index][OFFSET], entries[index][TILTED_CHANCE]
        with when(chance > 0.0):
            turn = elementary.rotation(offset * angle)
            value.value += Complex(turn.cos_minus_one, turn.sin_tail) * chance
            slope.value += Complex(turn.cos_minus_one, turn.sin) * (chance * offset)
    return value.value, slope.value


class Sample:
    """Evaluates every group, less its linear term, so that a large power of it keeps its digits."""

    def __init__(self, product: Any, circle: Any, angle: Any) -> None:
        self.product, self.circle, self.angle = product, circle, angle
        self.turn = elementary.rotation(angle)
        with each(0, product.work.shape[0], WIDTH) as index:
            product.work[index] = spread(0.0, WIDTH)
        with each(0, product.factors.shape[0]) as index:
            self._add(product.factors[index])
        self.green = [slot + stall for slot, stall in zip(self.group(SLOT), self.group(STALL), strict=True)]

    def _add(self, factor: Any) -> None:
        def add(*parts: Complex) -> None:
            for offset, part in enumerate(parts):
                at = 2 * factor.whole(GROUP) + offset
                complexes.store(self.product.work, at, complexes.load(self.product.work, at) + part)

        with when(factor[KIND] == PANJER):
            law = panjer.Tilted(*(factor[TILTED_MEAN + field] for field in range(4)))
            add(*panjer.on_circle(law, self.angle, self.turn))
        with when(factor[KIND] != PANJER):
            value, slope = _entry_sums(factor, self.product.entries, self.angle)
            with when(factor[KIND] == TABLE):
                pgf = value + 1.0
                add(
                    complexes.log1p(value, pgf), slope * pgf.conjugate() * (1.0 / maximum(pgf.square_modulus(), 1e-300))
                )
            with when(factor[KIND] != TABLE):
                add(value, slope)

    def group(self, index: Any) -> tuple[Complex, Complex]:
        """The logarithm and its derivative, both less their linear part."""
        return complexes.load(self.product.work, 2 * index), complexes.load(self.product.work, 2 * index + 1)

    def whole_group(self, index: Any) -> tuple[Complex, Complex]:
        """The logarithm and its derivative, with their linear part."""
        group, (log, slope) = self.product.groups[index], self.group(index)
        mean = group[ANCHOR] + group[REST_SLOPE]
        return log + Complex(group[ANCHOR] * self.circle.s + group[REST], mean * self.angle), slope + mean

    @property
    def beta_log(self) -> Complex:
        """ln β, counted from its value on the real axis."""
        return Complex(self.green[0].re, self.green[0].im - self.circle.u_slope * self.angle)

    @property
    def u_slope(self) -> Complex:
        return self.circle.u_slope - self.green[1]

    def k(self) -> Complex:
        beta, less_one = complexes.exp(self.beta_log - self.circle.u)
        return -beta / less_one

    @contextlib.contextmanager
    def each_row(self) -> Iterator[Row]:
        with each(0, self.product.rows.shape[0]) as index:
            yield self.row(index)

    def row(self, index: Any) -> Row:
        row = self.product.rows[index]
        groups = zip(self.group(SLOT), self.group(EXTRA), self.group(row.whole(PART)), strict=True)
        red = [slot * row[RED] + extra + part for slot, extra, part in groups]
        log, slope = (green * row[GREEN] + red for green, red in zip(self.green, red, strict=True))
        red_log = Complex(red[0].re, red[0].im + row[RED_SLOPE] * self.angle)
        return Row(row, Complex(log.re, log.im + row[SLOPE] * self.angle), slope + row[SLOPE], red_log)


class Phi:
    """Sums the rows to φ, its derivative, and 1 - φ without cancellation."""

    def __init__(self, circle: Any) -> None:
        self.peak = elementary.exp(circle.log)
        self._value, self._change, self._slope = Sum(), Sum(), Sum()

    def add(self, row: Row) -> Complex:
        """Returns the row's term, over φ(s₀)."""
        term, change = (part * row.columns[SHARE] for part in complexes.exp(row.log))
        self._value.value += term
        self._change.value += change
        self._slope.value += term * row.slope
        return term

    @property
    def value(self) -> Complex:
        return self._value.value * self.peak.value

    @property
    def change(self) -> Complex:
        """φ - φ(s₀)."""
        return self._change.value * self.peak.value

    @property
    def slope(self) -> Complex:
        return self._slope.value * self.peak.value

    @property
    def gap(self) -> Complex:
        """1 - φ."""
        return -(self.change + self.peak.minus_one)
