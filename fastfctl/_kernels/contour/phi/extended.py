"""ln φ on the real axis in pairs of floats.

A measure is proportional to φ(s₀), so where ln φ is in the hundreds its rounding alone would cost the twelfth digit.
"""

from typing import Any

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd import double_double, elementary
from fastfctl._kernels.compiler.simd.double_double import Pair
from fastfctl._kernels.compiler.simd.tracing import Variable, as_long_as, each, traced, when
from fastfctl._kernels.compiler.simd.vectors import where
from fastfctl._kernels.contour.phi.factors import (
    CHANCE,
    COUNT,
    END,
    EXTRA,
    FIRST,
    GREEN,
    GROUP,
    KIND,
    LOG,
    MEAN,
    PART,
    RED,
    SHAPE,
    SHARE,
    SLOT,
    STALL,
    Product,
)
from fastfctl._kernels.contour.phi.real_axis import Circle
from fastfctl._kernels.laws import panjer
from fastfctl._kernels.records import PANJER, TABLE


def _log_of_entries(factor: Any, entries: Any, z: Pair) -> Pair:
    """By Horner's rule, against the same sum at z = 1."""
    at_z, at_one = ([Variable(0.0), Variable(0.0)] for _ in range(2))

    def held(pair: list[Variable]) -> Pair:
        return Pair(pair[0].value, pair[1].value)

    index = Variable(factor.whole(END) - 1)
    count = Variable(entries[index.value][COUNT])
    with as_long_as(lambda: count.value >= 0.0):
        entry = entries[where(index.value < factor.whole(FIRST), factor.whole(FIRST), index.value)]
        chance = where(entry[COUNT] == count.value, entry[CHANCE], 0.0)
        at_z[0].value, at_z[1].value = held(at_z) * z + chance
        at_one[0].value, at_one[1].value = held(at_one) + chance
        index.value, count.value = where(chance > 0.0, index.value - 1, index.value), count.value - 1.0
    return where(factor[KIND] == TABLE, double_double.log(held(at_z) / held(at_one)), held(at_z) - held(at_one))


@traced(2)
def _correct_rows(product: Any, s: Any) -> Any:
    """Replace each row's LOG by its error, and return the mean error and the mean number of slots."""
    excess, work = elementary.exp(s).minus_one, product.work
    z = Pair(excess) + 1.0

    def group(index: Any) -> Pair:
        return Pair(work[2 * index], work[2 * index + 1])

    with each(0, 2 * product.groups.shape[0]) as index:
        work[index] = 0.0
    with each(0, product.factors.shape[0]) as index:
        factor = product.factors[index]
        at = factor.whole(GROUP)
        with when(factor[KIND] == PANJER):
            work[2 * at], work[2 * at + 1] = group(at) + panjer.sharp_log(factor[MEAN], factor[SHAPE], excess)
        with when(factor[KIND] != PANJER):
            work[2 * at], work[2 * at + 1] = group(at) + _log_of_entries(factor, product.entries, z)
    in_green, error, slots = group(SLOT) + group(STALL) - double_double.log(z), Variable(0.0), Variable(0.0)
    with each(0, product.rows.shape[0]) as index:
        row = product.rows[index]
        in_red = group(SLOT) * row[RED] + group(EXTRA) + group(row.whole(PART))
        row[LOG] = (in_green * row[GREEN] + in_red - row[LOG]).high
        error.value += row[SHARE] * row[LOG]
        slots.value += row[SHARE] * (row[GREEN] + row[RED])
    return error.value, slots.value


@kernel
def sharpened(product: Product, circle: Circle) -> Circle:
    """The circle that the product is on, with the digits of its logarithm and of the rows' shares made good."""
    if circle.terms < panjer.SHARPEN_FROM or circle.log < -800.0:
        return circle
    error, slots = _correct_rows(product, circle.s)
    terms = _sharp_terms(circle.log, slots, circle.s)
    if not (terms < circle.terms and abs(error) < 1e-9):
        return circle
    for row in range(len(product.rows)):
        product.rows[row, SHARE] *= 1.0 + (product.rows[row, LOG] - error)
    s, log, slope, variance, u, u_slope, _, frequency = circle
    return Circle(s, log + error, slope, variance, u, u_slope, terms, frequency)


_sharp_terms = traced(1)(panjer.sharp_terms)
