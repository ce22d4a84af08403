"""The derivatives of E W for any form, by the graded rule. `corrected_gradient` gives the integral."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd import complexes, elementary
from fastfctl._kernels.compiler.simd.complexes import Complex, Sum
from fastfctl._kernels.compiler.simd.tracing import WIDTH, Variable, as_long_as, traced, when
from fastfctl._kernels.compiler.simd.vectors import any_of, total, where
from fastfctl._kernels.contour.graded.nodes import (
    MOST_WORK,
    NEGLIGIBLE_SHARE,
    affordable_nodes,
    first_grid,
    halved,
    nodes_from,
)
from fastfctl._kernels.contour.phi.factors import (
    EXTRA,
    SLOT,
    UNIT,
    cost_of_node,
    product_of,
)
from fastfctl._kernels.contour.phi.on_circle import Phi, Sample
from fastfctl._kernels.contour.phi.real_axis import saddle
from fastfctl._kernels.cycle.form import form_at, never_overflows, split_slots
from fastfctl._kernels.laws.counts import kind_of
from fastfctl._kernels.records import EPSILON, Batch, Count, Floats, Form
from fastfctl._kernels.records import GREEN as GREEN_COLUMN
from fastfctl._kernels.records import RED as RED_COLUMN

_RTOL = 1e-9


class _Setting(NamedTuple):
    """`moved` is the group of the law whose mean moves. `shared` says that the short and the long cycle have the same
    slots, so that the long one has a green slot in the place of a red one.
    """

    moved: int
    law: Count
    holds_var: bool
    stall: float
    shared: bool
    red_replaced: bool


def _by_mean(sample: Sample, setting: Any, group: Any, w: Complex) -> Complex:
    """∂ ln of a group by the mean of the law, which the group may have thinned."""
    found = Sum()
    with when(group != UNIT):
        kept = w * (sample.product.groups[group].mean / setting.law.mean)
        log = sample.whole(group).value
        for kind in kind_of(setting.law):
            found.value = kind.log_by_mean(setting.law, setting.holds_var, kept, log)
    return found.value


def _integrands(sample: Sample, setting: Any) -> tuple[list[Complex], Any]:
    """By the mean, by λ and by the short red; and a bound on |φ| over its peak."""
    z, groups = elementary.exp(sample.circle.s), sample.product.groups
    w = Complex(sample.turn.cos_minus_one, sample.turn.sin) * z.value + z.minus_one
    fall, of_slot = w / (w + 1.0), _by_mean(sample, setting, setting.moved, w)
    phi, by_mean, bound = Phi(sample.circle), Sum(), Variable(0.0, WIDTH)
    with sample.each_row() as row:
        term, slots = phi.add(row) * phi.peak.value, row.record.green + row.record.red
        thinned = _by_mean(sample, setting, row.record.part, w)
        by_mean.value += term * (of_slot * where(setting.moved == SLOT, slots, 1.0) + thinned)
        bound.value += term.size() / phi.peak.value

    short = sample.row(0)
    short_term, part = Phi(sample.circle).add(short) * phi.peak.value, short.record.part
    lost_red = (short.red_log + short.record.red_log) * where(setting.red_replaced, 0.0, 1.0)
    longer = where(
        setting.shared,
        fall * (setting.stall - 1.0),
        complexes.exp(sample.beta_log - sample.circle.u - lost_red)[1],
    )
    mean = groups[SLOT].mean
    by_fraction = where(
        part == UNIT, w * mean, sample.whole(part).slope * fall * (mean / groups[part].mean)
    )
    by_red = where(setting.shared, phi.value, short_term) * by_fraction

    k = sample.k()
    weight = k * (k + 1.0) / phi.gap
    changes = by_mean.value, short_term * longer * (1.0 / short.record.weight), by_red
    found = [weight * sample.u_slope * change for change in changes]
    found[0] += weight * phi.slope * of_slot * where(setting.moved == SLOT, 1.0, 0.0)
    return found, bound.value


@traced(7)
def _sum_nodes(
    product: Any, circle: Any, grid: Any, first: Any, stride: Any, most: Any, setting: Any
) -> Any:
    """The three integrands, their moduli, and the count of nodes, which reaches `most` only if they were cut short."""
    falls = product.only_falls
    sums, at, going = [Variable(0.0, WIDTH) for _ in range(6)], Variable(first), Variable(True)
    with as_long_as(
        lambda: (at.value <= grid.intervals) & (at.value < first + stride * most) & going.value
    ):
        _, angle, weight = nodes_from(grid, at.value, stride)
        found, bound = _integrands(Sample(product, circle, angle), setting)
        for running, term in zip(
            sums, [part.re for part in found] + [part.size() for part in found], strict=True
        ):
            running.value += weight * term
        at.value, going.value = at.value + stride * WIDTH, ~falls | any_of(bound > NEGLIGIBLE_SHARE)
    return *(total(running.value) for running in sums), (at.value - first) / stride


@kernel
def _integrate(form: Form, setting: _Setting, found: Floats) -> float:
    """Fill `found` with the three derivatives and then their errors, and return the work."""
    product = product_of(form)
    circle = saddle(product)
    if circle.log < -700.0:
        return 100.0
    grid, first, stride, nodes, sizes = first_grid(product, circle, 0.0), 0.0, 1.0, 0.0, np.zeros(3)
    for direction in range(3):
        found[direction], found[3 + direction] = 0.0, math.inf
    settled, budget = False, affordable_nodes(product)
    while not settled:
        sums = _sum_nodes(product, circle, grid, first, stride, budget - nodes, setting)
        settled, nodes = first > 0.0, nodes + sums[6]
        if nodes >= budget and first:
            break
        for direction in range(3):
            change, sizes[direction] = (
                sums[direction] - 0.5 * found[direction],
                0.5 * sizes[direction] + sums[3 + direction],
            )
            found[direction] += change
            rounding = (32.0 + circle.terms) * EPSILON * sizes[direction]
            found[3 + direction] = abs(change) + rounding if first else math.inf
            settled &= (
                not abs(change)
                > (_RTOL + 1e-15 / product.headroom) * abs(found[direction]) + rounding
            )
        grid, first, stride = halved(grid), 1.0, 2.0
    return (nodes + 100.0) * cost_of_node(product)


@kernel
def gradient_batch(batch: Batch, holds_var: bool, found: Floats, start: int) -> int:
    """Fill the zeroed rows of `found`, one a point from `start` on, for a bounded time. Returns the first not reached.

    A row holds ∂ E W by the mean, by the chance of the long green and by the short red, and then their errors.
    """
    work = 0.0
    while start < len(found) and work < 0.1 * MOST_WORK:
        form = form_at(batch, start)
        law = form.extra if batch.variant.bulk else form.arrivals
        _, _, short_red, long_red = split_slots(
            batch.columns[GREEN_COLUMN, start], batch.columns[RED_COLUMN, start]
        )
        shared = short_red - 1.0 == long_red and not batch.variant.red_replaced
        of_law = EXTRA if batch.variant.bulk else SLOT, law, holds_var
        if not never_overflows(form):
            work += _integrate(
                form,
                _Setting(*of_law, form.stall, shared, batch.variant.red_replaced),
                found[start],
            )
        start += 1
    return start
