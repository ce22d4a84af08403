"""The derivatives of E W for any form, by the graded rule.

Differentiating E W = -∫ k·L' under the integral, and integrating by parts, gives

    ∂ E W = ∫ k(1 + k)/(1 - φ)·(∂φ·u' - ∂u·φ')

There are three directions: the mean arrivals, the probability of the long green, and the red of the
short green (see `formulas.split_slots`). Only the first moves u. `corrected.gradient` takes the
same integral for Panjer laws.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd import complexes, elementary
from fastfctl._kernels.compiler.simd.complexes import Complex, Sum
from fastfctl._kernels.compiler.simd.tracing import WIDTH, Variable, as_long_as, traced, when
from fastfctl._kernels.compiler.simd.vectors import any_of, total, where
from fastfctl._kernels.contour.graded.nodes import (
    NEGLIGIBLE_SHARE,
    SETUP_NODES,
    WORK_PER_CALL,
    affordable_nodes,
    first_grid,
    halved,
    nodes_from,
)
from fastfctl._kernels.contour.phi.factors import EXTRA, SLOT, UNIT, cost_of_node, product_of
from fastfctl._kernels.contour.phi.on_circle import Phi, Sample
from fastfctl._kernels.contour.phi.real_axis import saddle
from fastfctl._kernels.cycle.form import form_at, never_overflows, split_slots
from fastfctl._kernels.laws.counts import kind_of
from fastfctl._kernels.records import EPSILON, GREEN, RED, Batch, Count, Floats, Form

_DIRECTIONS = 3

# A hundred times below the error at which a derivative brings a warning.
_RTOL = 1e-9

# What rounding the input costs, times 1 - load, as in `records.tolerance`.
_INPUT_ROUNDING = 1e-15

# The rounding of an integrand in units of ε, beside that of ln φ. An empirical margin.
_INTEGRAND_ROUNDING = 32.0

# Below this ln φ, where φ is 1e-304, the derivatives are left at zero.
_NEGLIGIBLE_LOG = -700.0


class _Setting(NamedTuple):
    """How the three directions move a form."""

    moved: int  # the group of the law whose mean moves: SLOT or EXTRA
    law: Count
    holds_var: bool  # whether that law keeps its variance as its mean moves
    stall: float
    equally_long: bool  # whether the long cycle is the short one with a red slot turned green
    red_replaced: bool


def _log_by_mean(sample: Sample, setting: Any, group: Any, w: Complex) -> Complex:
    """The derivative of a group's logarithm by the law's mean, at w = z - 1.

    The group is the law itself, the law thinned, or UNIT.
    """
    found = Sum()
    with when(group != UNIT):
        thinned_w = w * (sample.product.groups[group].mean / setting.law.mean)
        log = sample.whole(group).value
        for kind in kind_of(setting.law):
            found.value = kind.log_by_mean(setting.law, setting.holds_var, thinned_w, log)
    return found.value


def _phi_by_timing(sample: Sample, setting: Any, phi: Phi, w: Complex) -> tuple[Complex, Complex]:
    """∂φ by the probability of the long green and by the short green's red, at w = z - 1."""
    groups = sample.product.groups
    w_over_z = w / (w + 1.0)
    short = sample.row(0)
    short_term = Phi(sample.circle).add(short) * phi.peak.value

    # The long cycle's pgf over the short one's, less 1. A red slot turned green multiplies it by
    # (1 - stall + stall·z)/z. Otherwise it gains a green slot, and loses the whole red.
    lost_red = (short.red_log + short.record.red_log) * where(setting.red_replaced, 0.0, 1.0)
    _, if_red_is_lost = complexes.exp(sample.beta_log - sample.circle.u - lost_red)
    long_excess = where(setting.equally_long, w_over_z * (setting.stall - 1.0), if_red_is_lost)
    by_long_share = short_term * long_excess * (1.0 / short.record.weight)

    # The red grows through the fraction f of its thinned slot Y(1 + f·w), which may be 0.
    part = short.record.part
    mean = groups[SLOT].mean
    if_thinned = sample.whole(part).slope * w_over_z * (mean / groups[part].mean)
    log_by_fraction = where(part == UNIT, w * mean, if_thinned)
    by_short_red = where(setting.equally_long, phi.value, short_term) * log_by_fraction
    return by_long_share, by_short_red


def _integrands(sample: Sample, setting: Any) -> tuple[list[Complex], Any]:
    """The integrand of each direction, and a bound on |φ| over its peak."""
    radius = elementary.exp(sample.circle.s)
    w = Complex(sample.turn.cos_minus_one, sample.turn.sin) * radius.value + radius.minus_one
    moves_slots = setting.moved == SLOT
    of_law = _log_by_mean(sample, setting, setting.moved, w)

    phi = Phi(sample.circle)
    phi_by_mean = Sum()
    bound = Variable(0.0, WIDTH)
    with sample.each_row() as row:
        term = phi.add(row) * phi.peak.value
        copies = where(moves_slots, row.record.green + row.record.red, 1.0)
        of_thinned = _log_by_mean(sample, setting, row.record.part, w)
        phi_by_mean.value += term * (of_law * copies + of_thinned)
        bound.value += term.size() / phi.peak.value
    phi_by_long_share, phi_by_short_red = _phi_by_timing(sample, setting, phi, w)

    k = sample.k()
    weight = k * (k + 1.0) / phi.gap
    by_mean = weight * sample.u_slope * phi_by_mean.value
    by_long_share = weight * sample.u_slope * phi_by_long_share
    by_short_red = weight * sample.u_slope * phi_by_short_red
    # A slot's arrivals are a factor of β, so there -∂u is the derivative of their logarithm.
    by_mean += weight * phi.slope * of_law * where(moves_slots, 1.0, 0.0)
    return [by_mean, by_long_share, by_short_red], bound.value


@traced(1 + 2 * _DIRECTIONS)
def _sum_nodes(
    product: Any, circle: Any, grid: Any, first: Any, stride: Any, most: Any, setting: Any
) -> Any:
    """Sum over the nodes first, first + stride, ..., until they are negligible or `most` are used.

    Returns the count of nodes, the sums of the three integrands, and the sums of their sizes.
    """
    values = [Variable(0.0, WIDTH) for _ in range(_DIRECTIONS)]
    sizes = [Variable(0.0, WIDTH) for _ in range(_DIRECTIONS)]
    at = Variable(first)
    may_matter = Variable(True)

    def goes_on() -> Any:
        """Whether any node is left that may matter and can be afforded."""
        return (at.value <= grid.intervals) & (at.value < first + stride * most) & may_matter.value

    with as_long_as(goes_on):
        nodes = nodes_from(grid, at.value, stride)
        integrands, bound = _integrands(Sample(product, circle, nodes.angle), setting)
        for value, size, integrand in zip(values, sizes, integrands, strict=True):
            value.value += nodes.weight * integrand.re
            size.value += nodes.weight * integrand.size()
        at.value += stride * WIDTH
        may_matter.value = ~product.only_falls | any_of(bound > NEGLIGIBLE_SHARE)
    count = (at.value - first) / stride
    return count, *(total(running.value) for running in values + sizes)


@kernel
def _integrate(form: Form, setting: _Setting, slopes: Floats, errors: Floats) -> float:
    """Fill in the zeroed `slopes` and `errors` of each direction, and return the work.

    The step is halved until all three have settled, or the work runs out.
    """
    product = product_of(form)
    circle = saddle(product)
    if circle.log < _NEGLIGIBLE_LOG:
        return SETUP_NODES
    grid = first_grid(product, circle, 0.0)
    budget = affordable_nodes(product)
    rtol = _RTOL + _INPUT_ROUNDING / product.headroom

    sizes = np.zeros(_DIRECTIONS)
    nodes = 0.0
    is_first_grid = True
    is_settled = False
    while not is_settled:
        # A halved grid adds its odd nodes, and those so far keep half their weight.
        first = 0.0 if is_first_grid else 1.0
        stride = 1.0 if is_first_grid else 2.0
        sums = _sum_nodes(product, circle, grid, first, stride, budget - nodes, setting)
        nodes += sums[0]
        new_values = sums[1:4]
        new_sizes = sums[4:]
        if nodes >= budget and not is_first_grid:
            break

        is_settled = not is_first_grid
        for direction in range(_DIRECTIONS):
            change = new_values[direction] - 0.5 * slopes[direction]
            slopes[direction] += change
            sizes[direction] = 0.5 * sizes[direction] + new_sizes[direction]
            rounding = (_INTEGRAND_ROUNDING + circle.log_rounding) * EPSILON * sizes[direction]
            errors[direction] = math.inf if is_first_grid else abs(change) + rounding
            if abs(change) > rtol * abs(slopes[direction]) + rounding:
                is_settled = False
        grid = halved(grid)
        is_first_grid = False
    return (nodes + SETUP_NODES) * cost_of_node(product)


@kernel
def gradient_batch(batch: Batch, holds_var: bool, found: Floats, start: int) -> int:
    """Fill the zeroed rows of `found`, one for each point from `start` on, for a bounded time.

    A row holds ∂ E W by the mean, by the probability of the long green and by the short green's
    red, and then their errors. Returns the first point that was not reached.
    """
    red_replaced = batch.variant.red_replaced
    moved = EXTRA if batch.variant.bulk else SLOT
    work = 0.0
    point = start
    while point < len(found) and work < WORK_PER_CALL:
        form = form_at(batch, point)
        if not never_overflows(form):
            law = form.extra if batch.variant.bulk else form.arrivals
            green = batch.columns[GREEN, point]
            red = batch.columns[RED, point]
            _, _, short_red, long_red = split_slots(green, red)
            equally_long = short_red - 1.0 == long_red and not red_replaced
            setting = _Setting(moved, law, holds_var, form.stall, equally_long, red_replaced)
            slopes = found[point, :_DIRECTIONS]
            errors = found[point, _DIRECTIONS:]
            work += _integrate(form, setting, slopes, errors)
        point += 1
    return point
