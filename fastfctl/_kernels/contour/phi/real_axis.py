"""φ on the real axis, its saddle point and its pole R₀.

Each logarithm is held as anchor·s + rest. Up to s = 1 the anchor is the mean, so that the terms that cancel near load 1
cancel exactly, in the drift. Beyond that it is the whole number at which the tilted law is concentrated, so that the
terms that cancel in light traffic cancel exactly too.
"""

import math
from typing import Any, NamedTuple

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd import elementary
from fastfctl._kernels.compiler.simd.tracing import Variable, each, traced, when
from fastfctl._kernels.compiler.simd.vectors import maximum, rint, where
from fastfctl._kernels.contour.phi.factors import (
    ANCHOR,
    CHANCE,
    COUNT,
    DRIFT,
    END,
    EXTRA,
    FIRST,
    GREEN,
    GROUP,
    GROUP_MEAN,
    KIND,
    LOG,
    LOG_CHANCE,
    MEAN,
    OFFSET,
    PART,
    RED,
    RED_LOG,
    RED_SLOPE,
    REST,
    REST_SLOPE,
    ROW_VARIANCE,
    SHAPE,
    SHARE,
    SLOPE,
    SLOT,
    STALL,
    TILTED_CHANCE,
    TILTED_MEAN,
    VARIANCE,
    WEIGHT,
    Product,
)
from fastfctl._kernels.laws import panjer
from fastfctl._kernels.records import COMPOUND, PANJER, TABLE

_CENTRED_UP_TO = 1.0
_NO_OVERFLOW = 600.0


class Circle(NamedTuple):
    """The circle of radius e^s, by what happens where it meets the real axis.

    `log`, `slope` and `variance` are h and its derivatives, `u` and `u_slope` likewise, `terms` is the rounding of h in
    units of ε, and `frequency` bounds the harmonics of φ that matter.
    """

    s: float
    log: float
    slope: float
    variance: float
    u: float
    u_slope: float
    terms: float
    frequency: float


def _tilt_panjer(factor: Any, s: Any, z: Any, centred: Any) -> tuple[Any, ...]:
    mean, shape = factor[MEAN], factor[SHAPE]
    law = panjer.tilted(mean, shape, z)
    for column, value in enumerate(law, TILTED_MEAN):
        factor[column] = value
    rest, slope, _ = panjer.on_axis(mean, shape, s, z)
    trials, scaled = rint(mean / shape), shape * z.minus_one
    from_none = where(scaled == 0.0, 1.0, elementary.log1p(scaled).value / scaled) * (mean * z.minus_one)
    from_all = elementary.log1p((shape - 1.0) * z.minus_one / z.value, shape + (1.0 - shape) / z.value).value
    anchored = where(law.sign < 0.0, (trials, trials * from_all, -law.mean), (0.0, from_none, law.mean))
    return *where(centred, (mean, rest, slope), anchored), law.variance, 0.0


def _tilt_entries(factor: Any, entries: Any, s: Any, centred: Any) -> tuple[Any, ...]:
    """A table or a compound law. The last result is the farthest count from the tilted mean that still matters."""
    is_table, span = factor[KIND] == TABLE, (factor.whole(FIRST), factor.whole(END))
    peak, mode = Variable(-math.inf), Variable(0.0)
    with each(*span) as index:
        height = entries[index][LOG_CHANCE] + entries[index][COUNT] * s
        mode.value, peak.value = where(height > peak.value, (entries[index][COUNT], height), (mode.value, peak.value))
    anchor = where(centred, factor[MEAN], where(is_table, mode.value, 0.0))
    origin = where(is_table, anchor, 0.0)
    overflows = is_table & ((entries[span[1] - 1][COUNT] - origin) * s > _NO_OVERFLOW)
    scale = peak.value - origin * s

    total, excess, moment = Variable(0.0), Variable(0.0), Variable(0.0)
    with each(*span) as index:
        entry = entries[index]
        distance = entry[COUNT] - origin
        growth = elementary.exp(distance * s + where(overflows, entry[LOG_CHANCE] - scale, 0.0))
        chance = where(overflows, 1.0, entry[CHANCE])
        entry[TILTED_CHANCE] = chance * growth.value
        total.value += chance * growth.value
        excess.value += chance * where(centred, growth.tail, growth.minus_one)
        moment.value += chance * distance * where(centred & ~overflows, growth.minus_one, growth.value)
    from_total = overflows | (excess.value < -0.5)
    of_table = elementary.log1p(
        *where(from_total, (total.value - 1.0, total.value), (excess.value, 1.0 + excess.value))
    )
    rest = where(is_table, of_table.value + where(overflows, scale, 0.0), excess.value)
    norm = where(is_table, 1.0 / total.value, 1.0)

    variance, reach = Variable(0.0), Variable(0.0)
    with each(*span) as index:
        entry = entries[index]
        entry[OFFSET] = (entry[COUNT] - origin) - where(is_table, moment.value * norm, 0.0)
        entry[TILTED_CHANCE] *= norm
        variance.value += entry[TILTED_CHANCE] * entry[OFFSET] * entry[OFFSET]
    with each(*span) as index:
        entry = entries[index]
        with when(entry[TILTED_CHANCE] > 1e-20 * where(variance.value < 1.0, variance.value, 1.0)):
            reach.value = maximum(reach.value, abs(entry[OFFSET]))
    return anchor, rest, moment.value * norm, variance.value, reach.value


def _tilt_groups(product: Any, s: Any, centred: Any) -> Any:
    groups, z, reach = product.groups, elementary.exp(s), Variable(0.0)
    with each(0, groups.shape[0]) as index:
        groups[index][ANCHOR] = where(centred, groups[index][GROUP_MEAN], 0.0)
        for column in (REST, REST_SLOPE, VARIANCE):
            groups[index][column] = 0.0

    def add(group: Any, anchor: Any, rest: Any, slope: Any, variance: Any, farthest: Any) -> None:
        group[ANCHOR] += where(centred, 0.0, anchor)
        group[REST] += rest
        group[REST_SLOPE] += slope
        group[VARIANCE] += variance
        reach.value = maximum(reach.value, farthest)

    with each(0, product.factors.shape[0]) as index:
        factor = product.factors[index]
        with when(factor[KIND] == PANJER):
            add(groups[factor.whole(GROUP)], *_tilt_panjer(factor, s, z, centred))
        with when((factor[KIND] == TABLE) | (factor[KIND] == COMPOUND)):
            add(groups[factor.whole(GROUP)], *_tilt_entries(factor, product.entries, s, centred))
    return reach.value


@traced(len(Circle._fields))
def _tilt(product: Any, s: Any) -> Any:
    centred, groups, rows = s <= _CENTRED_UP_TO, product.groups, product.rows
    reach = _tilt_groups(product, s, centred)
    slot, stall = groups[SLOT], groups[STALL]
    green = [slot[column] + stall[column] for column in (REST, REST_SLOPE, VARIANCE)]
    step = where(slot[ANCHOR] > stall[ANCHOR], slot[ANCHOR] - 1.0 + stall[ANCHOR], stall[ANCHOR] - 1.0 + slot[ANCHOR])

    peak, excess = Variable(-math.inf), Variable(where(centred, product.drift * s, 0.0))
    with each(0, rows.shape[0]) as index:
        row = rows[index]
        part = groups[row.whole(PART)]
        red = [row[RED] * slot[at] + groups[EXTRA][at] + part[at] for at in (ANCHOR, REST, REST_SLOPE, VARIANCE)]
        drift, rest = where(centred, row[DRIFT], row[GREEN] * step + red[0]), row[GREEN] * green[0] + red[1]
        row[LOG], row[SLOPE] = drift * s + rest, drift + (row[GREEN] * green[1] + red[2])
        row[RED_LOG], row[RED_SLOPE] = red[0] * s + red[1], red[0] + red[2]
        row[ROW_VARIANCE], row[SHARE] = row[GREEN] * green[2] + red[3], abs(drift * s) + abs(rest)
        growth = elementary.exp(row[LOG])
        excess.value += row[WEIGHT] * where(centred, rest + growth.tail, growth.minus_one)
        peak.value = where(row[WEIGHT] > 0.0, maximum(row[LOG], peak.value), peak.value)

    total, slope, terms = Variable(0.0), Variable(0.0), Variable(0.0)
    with each(0, rows.shape[0]) as index:
        row = rows[index]
        share = row[WEIGHT] * elementary.exp(row[LOG] - peak.value).value
        total.value += share
        slope.value += share * row[SLOPE]
        terms.value += share * row[SHARE]
        row[SHARE] = share
    near_one = (abs(excess.value) < 0.5) & (rows.shape[0] > 1)
    of_sum = elementary.log1p(*where(near_one, (excess.value, 1.0 + excess.value), (total.value - 1.0, total.value)))
    norm = 1.0 / total.value

    variance, frequency = Variable(0.0), Variable(0.0)
    with each(0, rows.shape[0]) as index:
        row = rows[index]
        row[SHARE] *= norm
        apart = row[SLOPE] - slope.value * norm
        variance.value += row[SHARE] * (row[ROW_VARIANCE] + apart * apart)
        frequency.value = where(row[SHARE] > 1e-30, maximum(frequency.value, abs(row[SLOPE])), frequency.value)
    log = of_sum.value + where(near_one, 0.0, peak.value)
    u, u_slope = -(step * s + green[0]), -(step + green[1])
    return (
        s,
        log,
        slope.value * norm,
        variance.value,
        u,
        u_slope,
        panjer.TERM_ROUNDING * terms.value * norm,
        frequency.value + reach,
    )


@kernel
def tilt(product: Product, s: float) -> Circle:
    """Put the product on the circle of radius e^s."""
    return Circle(*_tilt(product, s))


@kernel
def saddle(product: Product) -> Circle:
    """Put the product on a circle near the least φ, by Newton's steps within a bracket.

    On it |φ| is largest at θ = 0 and turns least, so the integrals have little to cancel. Where the least φ is hard
    against a singularity the search stops short, as soon as there is little left to gain.
    """
    low, high, last_step = 0.0, product.singular, math.inf
    circle = tilt(product, 0.0)
    for _ in range(200):
        s, slope, enough = circle.s, circle.slope, min(1.0, -circle.log)
        if slope < 0.0 and circle.log <= 0.0:
            low = s
            if -slope * (high - s) < 0.05 * enough:
                break
        else:
            high = s
        step = -slope / circle.variance
        if -step * slope < 1e-3 * enough and abs(step) < 0.05:
            break
        step = math.log1p(step) if step > 0.0 else step
        if not (low < s + step < high) or (abs(step) > 0.7 * last_step and (step < 0.0 or high < product.singular)):
            step = 0.5 * (low + high) - s
        elif abs(step) > 0.7 * last_step:
            step = min(2.0 * last_step, 0.5 * (high - s))
        circle, last_step = tilt(product, s + step), abs(step)
    return circle


@kernel
def pole(product: Product, start: Circle) -> Circle:
    """Put the product on the circle through R₀, or as near to it from below as floats reach. `start` is below it."""
    low, high, last_step = start.s, product.singular, math.inf
    circle, step = start, math.sqrt(-2.0 * start.log / start.variance)
    step = math.log1p(step + step * step / 6.0)
    for _ in range(300):
        if not (low < circle.s + step < high) or abs(step) > 0.7 * last_step:
            step = 0.5 * (low + high) - circle.s
        circle, last_step = tilt(product, circle.s + step), abs(step)
        if circle.log < 0.0:
            low = circle.s
        else:
            high = circle.s
        step = -circle.log / circle.slope
        if circle.slope > 0.0 and abs(step) <= 1e-15 * circle.s:
            return circle
        if high - low <= 4e-16 * low:
            break
    return tilt(product, low)
