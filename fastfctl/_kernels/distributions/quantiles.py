"""Quantiles of many points. Their overflow laws come first, and serve every quantile asked.

A point that cannot be answered quickly and accurately here is left as NaN, for the caller to solve
on its own. A quantile's *level* is the probability that its cdf must reach.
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
from fastfctl._kernels.distributions.costs import delay_cost
from fastfctl._kernels.distributions.delay import ANY_SLOT, delay_law
from fastfctl._kernels.laws.geometric_tail import add_into, padded, settled
from fastfctl._kernels.laws.periodic_tail import quantile
from fastfctl._kernels.laws.pmf import constant
from fastfctl._kernels.records import EPSILON, TIE, ZERO, Array, Batch, Floats, GeometricTailLaw

# Chosen limits on a point that is answered here. They keep its time well within a second, and its
# overflow law within 64 kB.
_MAX_GREEN = 2000
_MAX_HEAD = 8192
_MAX_OPERATIONS = 3e8

# The shares of 1 - level below which the overflow law, and the sums after it, need no digits.
# Empirical: lower floors give longer laws, and higher ones misplace a level near a step of the cdf.
_LAW_FLOOR = 2e-15
_SUM_FLOOR = 1e-11

# The room first made for each head. It grows as needed.
_FIRST_HEAD = 64


class PackedLaws(NamedTuple):
    """Laws with geometric tails, of which the i-th has the head heads[ends[i] : ends[i + 1]].

    A decay of NaN marks a missing law.
    """

    heads: Floats
    ends: Array
    decays: Floats


@kernel
def overflow_laws(batch: Batch, levels: Floats, rtol: float, stop: Array) -> PackedLaws:
    """The overflow law of each point whose level is below 1, good for quantiles up to it."""
    heads = np.zeros(_FIRST_HEAD * len(levels))
    ends = np.zeros(len(levels) + 1, np.int64)
    decays = np.zeros(len(levels))
    for point in range(len(levels)):
        start = ends[point]
        ends[point + 1] = start
        decays[point] = math.nan
        tail = 1.0 - levels[point]
        if stop[0] or not tail > 0.0:
            continue
        lane = lane_at(batch, point)
        if longest_green(lane.form) > _MAX_GREEN:
            continue

        if never_overflows(lane.form):
            law = GeometricTailLaw(constant(ZERO), math.inf)
        else:
            law, error = overflow_law(lane.form, _LAW_FLOOR * tail, stop)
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
    return PackedLaws(heads, ends, decays)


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
def queue_quantiles(batch: Batch, laws: PackedLaws, levels: Floats, stop: Array) -> None:
    """Replace each level by that quantile of the queue at the start of green."""
    for point in range(len(levels)):
        level = levels[point]
        levels[point] = math.nan
        if not (0.0 < level < 1.0 and laws.decays[point] > 0.0) or stop[0]:
            continue
        lane = lane_at(batch, point)
        floor = _SUM_FLOOR * (1.0 - level)
        if cycle_sizes(lane, floor).growth <= _MAX_HEAD:
            queue = start_of_green(_law_at(laws, point), lane.form, floor)
            levels[point] = _geometric_tail_quantile(queue, level)


@kernel
def delay_quantiles(batch: Batch, laws: PackedLaws, levels: Floats, stop: Array) -> None:
    """Replace each level by that quantile of the delay."""
    for point in range(len(levels)):
        level = levels[point]
        levels[point] = math.nan
        if not (0.0 < level < 1.0 and laws.decays[point] > 0.0) or stop[0]:
            continue
        lane = lane_at(batch, point)
        overflow = _law_at(laws, point)
        floor = _SUM_FLOOR * (1.0 - level)
        if delay_cost(lane, len(overflow.head), floor) <= _MAX_OPERATIONS:
            delay = delay_law(lane, overflow, ANY_SLOT, floor, stop)
            if delay.decay > 0.0:
                levels[point] = quantile(delay, level)
