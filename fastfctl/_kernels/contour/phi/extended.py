"""ln φ on the real axis in double-double arithmetic.

A measure is proportional to φ at the saddle. Where the terms of ln φ are in the hundreds, their
rounding alone would cost the twelfth digit.
"""

from typing import Any

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd import double_double, elementary
from fastfctl._kernels.compiler.simd.double_double import Pair
from fastfctl._kernels.compiler.simd.tracing import Variable, each, traced
from fastfctl._kernels.contour.phi.factors import EXTRA, SLOT, STALL, Product
from fastfctl._kernels.contour.phi.real_axis import Circle
from fastfctl._kernels.contour.rounding import EXTEND_FROM, UNDERFLOWING_LOG, extended_rounding
from fastfctl._kernels.laws.counts import kind_of

# A larger correction is no rounding error: the double-double sums have overflowed or underflowed.
# Its square is below ε, so e^correction may be taken as 1 + correction.
_LARGEST_CORRECTION = 1e-9

_extended_rounding = traced(1)(extended_rounding)


@traced(2)
def _correct_rows(product: Any, s: Any) -> Any:
    """Replace each row's `log` by its correction. Returns the mean correction and mean slots."""
    w = elementary.exp(s).minus_one
    work = product.work

    def log_of(group: Any) -> Pair:
        return Pair(work[2 * group], work[2 * group + 1])

    with each(0, 2 * product.groups.shape[0]) as index:
        work[index] = 0.0
    with each(0, product.factors.shape[0]) as index:
        factor = product.factors[index]
        for kind in kind_of(factor):
            total = log_of(factor.group) + kind.precise_log(factor, product.entries, w)
            work[2 * factor.group] = total.high
            work[2 * factor.group + 1] = total.low

    in_green_slot = log_of(SLOT) + log_of(STALL) - double_double.log(Pair(w) + 1.0)
    correction = Variable(0.0)
    slots = Variable(0.0)
    with each(0, product.rows.shape[0]) as index:
        row = product.rows[index]
        in_red = log_of(SLOT) * row.red + log_of(EXTRA) + log_of(row.part)
        row.log = (in_green_slot * row.green + in_red - row.log).high
        correction.value += row.share * row.log
        slots.value += row.share * (row.green + row.red)
    return correction.value, slots.value


@kernel
def with_extended_log(product: Product, circle: Circle) -> Circle:
    """The product's circle, with ln φ and the rows' shares corrected where it helps."""
    if circle.log_rounding < EXTEND_FROM or circle.log < UNDERFLOWING_LOG:
        return circle
    correction, slots = _correct_rows(product, circle.s)
    terms = _extended_rounding(circle.log, slots, circle.s)
    if not (terms < circle.log_rounding and abs(correction) < _LARGEST_CORRECTION):
        return circle
    for index in range(len(product.rows)):
        row = product.rows[index]
        row.share *= 1.0 + (row.log - correction)
    return Circle(
        s=circle.s,
        log=circle.log + correction,
        slope=circle.slope,
        variance=circle.variance,
        u=circle.u,
        u_slope=circle.u_slope,
        log_rounding=terms,
        frequency=circle.frequency,
    )
