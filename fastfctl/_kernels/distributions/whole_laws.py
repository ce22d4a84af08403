"""Quantiles and tails of many points, whose overflow laws come first and serve all that is asked.

A point that cannot be answered quickly and accurately here is left as NaN, for the caller to solve
on its own. A quantile's *level* is the probability that its cdf must reach. A point's *least* is
the smallest tail that needs digits there, which for a quantile is 1 - level.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.contour.pmf.inversion import overflow_law
from fastfctl._kernels.cycle.always_green import with_always_green
from fastfctl._kernels.cycle.form import longest_green, never_overflows
from fastfctl._kernels.cycle.propagation import start_of_green
from fastfctl._kernels.cycle.sizes import cycle_sizes
from fastfctl._kernels.cycle.slots import lane_at
from fastfctl._kernels.distributions.back import back_cost, back_law
from fastfctl._kernels.distributions.costs import delay_cost
from fastfctl._kernels.distributions.delay import ANY_SLOT, delay_law
from fastfctl._kernels.distributions.places import BACK, START
from fastfctl._kernels.laws.geometric_tail import add_into, padded, settled
from fastfctl._kernels.laws.periodic_tail import SF, as_periodic_tail, probability, quantile
from fastfctl._kernels.laws.pmf import constant
from fastfctl._kernels.records import EPSILON, TIE, ZERO, Array, Batch, Floats, GeometricTailLaw

# Chosen limits on a point that is answered here. They keep its time well within a second, and its
# overflow law within 64 kB.
_MAX_GREEN = 2000
_MAX_HEAD = 8192
_MAX_OPERATIONS = 3e8

# The shares of the least below which the overflow law, and the sums after it, need no digits.
# Empirical: lower floors give longer laws, and higher ones misplace a level near a step of the cdf.
_LAW_FLOOR = 2e-15
_SUM_FLOOR = 1e-11

# What those floors can take from a tail, as a share of the least, and the relative rounding of the
# sums. Both are empirical, and the tests check that the errors cover the truth.
DROPPED = 1e-8
ROUNDING = 2e-13

# The room first made for each head. It grows as needed.
_FIRST_HEAD = 64


class PackedLaws(NamedTuple):
    """Laws with geometric tails, of which the i-th has the head heads[ends[i] : ends[i + 1]].

    A decay of NaN marks a missing law. `errors` are the relative errors of their tails.
    """

    heads: Floats
    ends: Array
    decays: Floats
    errors: Floats


@kernel
def overflow_laws(batch: Batch, leasts: Floats, rtol: float, stop: Array) -> PackedLaws:
    """The overflow law of each point whose least is positive."""
    heads = np.zeros(_FIRST_HEAD * len(leasts))
    ends = np.zeros(len(leasts) + 1, np.int64)
    decays = np.zeros(len(leasts))
    errors = np.zeros(len(leasts))
    for point in range(len(leasts)):
        start = ends[point]
        ends[point + 1] = start
        decays[point] = math.nan
        tail = leasts[point]
        if stop[0] or not tail > 0.0:
            continue
        lane = lane_at(batch, point)
        if longest_green(lane.form) > _MAX_GREEN:
            continue

        if never_overflows(lane.form):
            law = GeometricTailLaw(constant(ZERO), math.inf)
        else:
            law, error = overflow_law(lane.form, _LAW_FLOOR * tail, stop)
            errors[point] = error
            if not error <= rtol:
                continue
        law = with_always_green(law, lane, _SUM_FLOOR * tail)
        size = settled(law.head, len(law.head), math.exp(-law.decay), _SUM_FLOOR * tail)
        if size > _MAX_HEAD:
            continue

        end = start + size
        if end > len(heads):
            heads = padded(heads, 2 * end)
        add_into(heads[start:end], 1.0, law.head, 0.0, ZERO)
        ends[point + 1] = end
        decays[point] = law.decay
    return PackedLaws(heads, ends, decays, errors)


@kernel
def _law_at(laws: PackedLaws, point: int) -> GeometricTailLaw:
    """The law of one point."""
    return GeometricTailLaw(laws.heads[laws.ends[point] : laws.ends[point + 1]], laws.decays[point])


@kernel
def _geometric_tail_quantile(law: GeometricTailLaw, level: float) -> float:
    """The least k with P(X ≤ k) ≥ level, for a level strictly between 0 and 1.

    This is `periodic_tail.quantile` without the cost of its tables: one scan from the nearer end,
    or a logarithm where the quantile is in the tail.
    """
    head = law.head
    last = len(head) - 1
    tail_mass = head[last] / -math.expm1(-law.decay)

    if level < 0.5:
        needed = level * (1.0 - TIE)
        below = 0.0
        for value in range(last):
            below += head[value]
            if below >= needed:
                return float(value)
        share_of_tail = min((needed - below) / tail_mass, 1.0)
        entries = np.ceil(-math.log1p(-share_of_tail) / law.decay)
        return last + max(entries - 1.0, 0.0)

    # The last term is the rounding of a cdf near 1.
    allowed = (1.0 - level) * (1.0 + TIE) + EPSILON / 4
    if tail_mass > allowed:
        entries = np.ceil(math.log(tail_mass / allowed) / law.decay)
        return last + max(entries - 1.0, 0.0)
    while last > 0 and tail_mass <= allowed:
        last -= 1
        tail_mass += head[last]
    return float(last)


@kernel
def read_queues(
    batch: Batch,
    laws: PackedLaws,
    place: int,
    of_tail: bool,
    leasts: Floats,
    values: Floats,
    stop: Array,
) -> None:
    """Replace each level by that quantile of the queue at a place, or each limit by its tail."""
    for point in range(len(values)):
        asked = values[point]
        values[point] = math.nan
        if not ((of_tail or 0.0 < asked < 1.0) and laws.decays[point] > 0.0) or stop[0]:
            continue
        lane = lane_at(batch, point)
        floor = _SUM_FLOOR * leasts[point]
        if cycle_sizes(lane, floor).growth > _MAX_HEAD:
            continue
        queue = _law_at(laws, point)
        if place == START:
            queue = start_of_green(queue, lane.form, floor)
        elif place == BACK:
            if back_cost(lane, len(queue.head), floor) > _MAX_OPERATIONS:
                continue
            queue = back_law(queue, lane.form, floor, stop)
        if of_tail:
            values[point] = probability(as_periodic_tail(queue), SF, asked)
        else:
            values[point] = _geometric_tail_quantile(queue, asked)


@kernel
def read_delays(
    batch: Batch,
    laws: PackedLaws,
    _: int,
    of_tail: bool,
    leasts: Floats,
    values: Floats,
    stop: Array,
) -> None:
    """The same for the delay."""
    for point in range(len(values)):
        asked = values[point]
        values[point] = math.nan
        if not ((of_tail or 0.0 < asked < 1.0) and laws.decays[point] > 0.0) or stop[0]:
            continue
        lane = lane_at(batch, point)
        overflow = _law_at(laws, point)
        floor = _SUM_FLOOR * leasts[point]
        if delay_cost(lane, len(overflow.head), floor) <= _MAX_OPERATIONS:
            delay = delay_law(lane, overflow, ANY_SLOT, floor, stop)
            if delay.decay > 0.0:
                values[point] = probability(delay, SF, asked) if of_tail else quantile(delay, asked)
