"""φ on the real axis, its saddle point, and its pole R₀.

Each logarithm is held as anchor·s + rest. Up to s = 1 the anchor is the mean, so that the terms
that cancel near load 1 cancel exactly, in the drift. Beyond that it is the whole number at which
the tilted law is concentrated, so that the terms that cancel in light traffic cancel exactly too.
"""

import math
from typing import Any, NamedTuple

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd import elementary
from fastfctl._kernels.compiler.simd.tracing import Variable, each, traced
from fastfctl._kernels.compiler.simd.vectors import maximum, where
from fastfctl._kernels.contour.phi.factors import EXTRA, SLOT, STALL, Product
from fastfctl._kernels.contour.rounding import TERM_ROUNDING
from fastfctl._kernels.laws.counts import kind_of

_CENTRED_UP_TO = 1.0

# A row with a smaller share of φ is far below the rounding of every sum.
UNFELT_SHARE = 1e-30

# A search that halves its bracket passes all the floats that it can meet well within these steps.
_MOST_SADDLE_STEPS = 200
_MOST_POLE_STEPS = 300

# A Newton step that is not below this share of the one before is not converging.
_SHRINKING = 0.7


class Circle(NamedTuple):
    """The circle of radius e^s, by what happens where it meets the real axis.

    `log`, `slope` and `variance` are h = ln φ and its first two derivatives in s. `u` = -ln β and
    `u_slope` is its derivative. `log_rounding` is that of h in units of ε, and `frequency` bounds
    the harmonics of φ that matter.
    """

    s: float
    log: float
    slope: float
    variance: float
    u: float
    u_slope: float
    log_rounding: float
    frequency: float


class _GreenSlot(NamedTuple):
    """ln β = anchor·s + rest for one busy green slot, as in `laws.factor.Tilt`."""

    anchor: Any
    rest: Any
    rest_slope: Any
    variance: Any


def _tilt_groups(product: Any, s: Any, centred: Any) -> Any:
    """Tilt each factor, and add it to its group. Returns the largest reach of any factor."""
    groups = product.groups
    with each(0, groups.shape[0]) as index:
        group = groups[index]
        group.anchor = where(centred, group.mean, 0.0)
        group.rest = 0.0
        group.rest_slope = 0.0
        group.variance = 0.0

    z = elementary.exp(s)
    reach = Variable(0.0)
    with each(0, product.factors.shape[0]) as index:
        factor = product.factors[index]
        group = groups[factor.group]
        for kind in kind_of(factor):
            found = kind.tilt(factor, product.entries, s, z, centred)
            group.anchor += where(centred, 0.0, found.anchor)
            group.rest += found.rest
            group.rest_slope += found.rest_slope
            group.variance += found.variance
            reach.value = maximum(reach.value, found.reach)
    return reach.value


def _green_slot(product: Any) -> _GreenSlot:
    """The arrivals and the stall of a busy green slot, less the vehicle that leaves."""
    slot = product.groups[SLOT]
    stall = product.groups[STALL]
    # The 1 is taken from the larger anchor, with which it cancels exactly.
    anchor = where(
        slot.anchor > stall.anchor,
        slot.anchor - 1.0 + stall.anchor,
        stall.anchor - 1.0 + slot.anchor,
    )
    return _GreenSlot(
        anchor,
        slot.rest + stall.rest,
        slot.rest_slope + stall.rest_slope,
        slot.variance + stall.variance,
    )


def _tilt_rows(product: Any, green: _GreenSlot, s: Any, centred: Any) -> tuple[Any, Any]:
    """Fill in each row from its groups. Returns the largest of their logarithms, and φ - 1."""
    slot = product.groups[SLOT]
    extra = product.groups[EXTRA]
    peak = Variable(-math.inf)
    phi_less_one = Variable(where(centred, product.drift * s, 0.0))
    with each(0, product.rows.shape[0]) as index:
        row = product.rows[index]
        part = product.groups[row.part]
        red_anchor = row.red * slot.anchor + extra.anchor + part.anchor
        red_rest = row.red * slot.rest + extra.rest + part.rest
        red_rest_slope = row.red * slot.rest_slope + extra.rest_slope + part.rest_slope
        red_variance = row.red * slot.variance + extra.variance + part.variance
        row.red_log = red_anchor * s + red_rest
        row.red_slope = red_anchor + red_rest_slope

        anchor = where(centred, row.drift, row.green * green.anchor + red_anchor)
        rest = row.green * green.rest + red_rest
        row.log = anchor * s + rest
        row.slope = anchor + (row.green * green.rest_slope + red_rest_slope)
        row.variance = row.green * green.variance + red_variance
        row.log_terms = abs(anchor * s) + abs(rest)

        growth = elementary.exp(row.log)
        phi_less_one.value += row.weight * where(centred, rest + growth.tail, growth.minus_one)
        peak.value = where(row.weight > 0.0, maximum(row.log, peak.value), peak.value)
    return peak.value, phi_less_one.value


@traced(len(Circle._fields))
def _tilt(product: Any, s: Any) -> Circle:
    """Tilt the groups and then the rows, and mix the rows by their shares of φ."""
    centred = s <= _CENTRED_UP_TO
    rows = product.rows
    reach = _tilt_groups(product, s, centred)
    green = _green_slot(product)
    peak, phi_less_one = _tilt_rows(product, green, s, centred)

    # The terms of φ are taken over the largest, so that none overflows.
    total = Variable(0.0)
    slope = Variable(0.0)
    terms = Variable(0.0)
    with each(0, rows.shape[0]) as index:
        row = rows[index]
        row.share = row.weight * elementary.exp(row.log - peak).value
        total.value += row.share
        slope.value += row.share * row.slope
        terms.value += row.share * row.log_terms
    norm = 1.0 / total.value
    mean_slope = slope.value * norm

    # Near φ = 1 the rows' logarithms may cancel, and φ - 1 has more digits. One row is exact.
    near_one = (abs(phi_less_one) < 0.5) & (rows.shape[0] > 1)
    from_difference = phi_less_one, 1.0 + phi_less_one
    from_total = total.value - 1.0, total.value
    log = elementary.log1p(*where(near_one, from_difference, from_total)).value
    log += where(near_one, 0.0, peak)

    variance = Variable(0.0)
    frequency = Variable(0.0)
    with each(0, rows.shape[0]) as index:
        row = rows[index]
        row.share *= norm
        deviation = row.slope - mean_slope
        variance.value += row.share * (row.variance + deviation * deviation)
        fastest = maximum(frequency.value, abs(row.slope))
        frequency.value = where(row.share > UNFELT_SHARE, fastest, frequency.value)

    return Circle(
        s=s,
        log=log,
        slope=mean_slope,
        variance=variance.value,
        u=-(green.anchor * s + green.rest),
        u_slope=-(green.anchor + green.rest_slope),
        log_rounding=TERM_ROUNDING * terms.value * norm,
        frequency=frequency.value + reach,
    )


@kernel
def tilt(product: Product, s: float) -> Circle:
    """Put the product on the circle of radius e^s."""
    return Circle(*_tilt(product, s))


@kernel
def saddle(product: Product) -> Circle:
    """Put the product on a circle near the least φ, by Newton's steps within a bracket.

    On that circle |φ| is largest at θ = 0 and turns least, so the integrals have little to cancel.
    Any circle near it does as well. So the search stops once ln φ has little left to gain, which
    also ends it where the least φ lies hard against a singularity. The shares that count as little
    are empirical: they change the number of nodes, and not the result.
    """
    low = 0.0
    high = product.singular
    last_step = math.inf
    circle = tilt(product, 0.0)
    for _ in range(_MOST_SADDLE_STEPS):
        s = circle.s
        slope = circle.slope
        scale = min(1.0, -circle.log)
        if slope < 0.0 and circle.log <= 0.0:
            low = s
            # ln φ is convex, so its tangent bounds what is left to gain.
            if -slope * (high - s) < 0.05 * scale:
                break
        else:
            high = s
        step = -slope / circle.variance
        if -step * slope < 1e-3 * scale and abs(step) < 0.05:
            break
        # Outwards the step is taken in z, in which it is exact for Poisson arrivals.
        if step > 0.0:
            step = math.log1p(step)
        is_slow = abs(step) > _SHRINKING * last_step
        is_bracketed = step < 0.0 or high < product.singular
        if not (low < s + step < high) or (is_slow and is_bracketed):
            step = 0.5 * (low + high) - s
        elif is_slow:
            step = min(2.0 * last_step, 0.5 * (high - s))
        circle = tilt(product, s + step)
        last_step = abs(step)
    return circle


@kernel
def pole(product: Product, start: Circle) -> Circle:
    """Put the product on the circle through R₀, or as near to it from below as floats reach.

    `start` is a circle near the saddle. The search takes Newton's steps on ln φ within a bracket.
    """
    low = start.s
    high = product.singular
    last_step = math.inf
    circle = start
    # Where a parabola returns to zero, with the next term of the same distance for Poisson's law.
    step = math.sqrt(-2.0 * start.log / start.variance)
    step = math.log1p(step + step * step / 6.0)
    for _ in range(_MOST_POLE_STEPS):
        if not (low < circle.s + step < high) or abs(step) > _SHRINKING * last_step:
            step = 0.5 * (low + high) - circle.s
        circle = tilt(product, circle.s + step)
        last_step = abs(step)
        if circle.log < 0.0:
            low = circle.s
        else:
            high = circle.s
        step = -circle.log / circle.slope
        # Both tests are a few units in the last place.
        if circle.slope > 0.0 and abs(step) <= 1e-15 * circle.s:
            return circle
        if high - low <= 4e-16 * low:
            break
    return tilt(product, low)
