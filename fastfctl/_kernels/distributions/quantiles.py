"""Quantiles of many models, in two passes so that one overflow law a point serves every quantile asked of it.

A point that these passes cannot answer quickly and accurately is left as NaN, for the caller to solve on its own.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.contour.pmf.inversion import overflow_law
from fastfctl._kernels.cycle.always_green import with_always_green
from fastfctl._kernels.cycle.form import longest_green, never_overflows
from fastfctl._kernels.cycle.slots import lane_at, sizes, start_of_green
from fastfctl._kernels.distributions.delay import ANY_SLOT, delay_cost, delay_law
from fastfctl._kernels.laws.geometric_tail import add_into, settled
from fastfctl._kernels.laws.periodic_tail import TIE, quantile
from fastfctl._kernels.laws.pmf import constant
from fastfctl._kernels.records import EPSILON, ZERO, Array, Batch, Floats, GeometricTailLaw

_MAX_GREEN, _MAX_HEAD, _MAX_OPERATIONS = 2000, 8192, 3e8

# The share of a quantile's tail below which the overflow law, and the sums after it, need no digits.
_LAW_FLOOR, _SUM_FLOOR = 2e-15, 1e-11


class Laws(NamedTuple):
    """GeometricTailLaw laws, with the head of the i-th at `heads[ends[i] : ends[i + 1]]`. A NaN decay marks a missing one."""

    heads: Floats
    ends: Array
    decays: Floats


@kernel
def overflow_laws(batch: Batch, shares: Floats, rtol: float, stop: Array) -> Laws:
    """The overflow laws, good for quantiles up to `shares`, of the points where that is below 1."""
    heads, ends, decays = (
        np.zeros(64 * len(shares)),
        np.zeros(len(shares) + 1, np.int64),
        np.zeros(len(shares)),
    )
    for index in range(len(shares)):
        ends[index + 1], decays[index], tail = ends[index], math.nan, 1.0 - shares[index]
        if stop[0] or not tail > 0.0:
            continue
        lane = lane_at(batch, index)
        form = lane.form
        if longest_green(form) > _MAX_GREEN:
            continue
        law, error = (
            (GeometricTailLaw(constant(ZERO), math.inf), 0.0)
            if never_overflows(form)
            else overflow_law(form, _LAW_FLOOR * tail, stop)
        )
        if error <= rtol:
            law = with_always_green(law, lane, _SUM_FLOOR * tail)
        size = settled(law.head, len(law.head), math.exp(-law.decay), _SUM_FLOOR * tail)
        if error <= rtol and size <= _MAX_HEAD:
            ends[index + 1], decays[index] = ends[index] + size, law.decay
            if ends[index + 1] > len(heads):
                shorter, heads = heads, np.zeros(2 * ends[index + 1])
                add_into(heads, 1.0, shorter, 0.0, ZERO)
            add_into(heads[ends[index] : ends[index + 1]], 1.0, law.head, 0.0, ZERO)
    return Laws(heads, ends, decays)


@kernel
def _law_at(laws: Laws, index: int) -> GeometricTailLaw:
    return GeometricTailLaw(laws.heads[laws.ends[index] : laws.ends[index + 1]], laws.decays[index])


@kernel
def _tailed_quantile(law: GeometricTailLaw, share: float) -> float:
    """As `quantile` for a share strictly between 0 and 1, but by one scan from the nearer end, without tables."""
    head, last = law.head, len(law.head) - 1
    beyond = head[last] / -math.expm1(-law.decay)
    if share < 0.5:
        below, share = 0.0, share * (1.0 - TIE)
        for value in range(last):
            below += head[value]
            if below >= share:
                return float(value)
        return last + max(
            np.ceil(-math.log1p(-min((share - below) / beyond, 1.0)) / law.decay) - 1.0, 0.0
        )
    # The last term is the rounding of a cdf near 1.
    allowed = (1.0 - share) * (1.0 + TIE) + EPSILON / 4
    if beyond > allowed:
        return last + max(np.ceil(math.log(beyond / allowed) / law.decay) - 1.0, 0.0)
    while last > 0 and beyond <= allowed:
        last -= 1
        beyond += head[last]
    return float(last)


@kernel
def queue_quantiles(batch: Batch, laws: Laws, shares: Floats, stop: Array) -> None:
    """Replace each share by that quantile of the queue at the start of green."""
    for index in range(len(shares)):
        share, shares[index] = shares[index], math.nan
        if not (0.0 < share < 1.0 and laws.decays[index] > 0.0) or stop[0]:
            continue
        lane, floor = lane_at(batch, index), _SUM_FLOOR * (1.0 - share)
        if sizes(lane, floor)[1] <= _MAX_HEAD:
            shares[index] = _tailed_quantile(
                start_of_green(_law_at(laws, index), lane, floor), share
            )


@kernel
def delay_quantiles(batch: Batch, laws: Laws, shares: Floats, stop: Array) -> None:
    """Replace each share by that quantile of the delay."""
    for index in range(len(shares)):
        share, shares[index] = shares[index], math.nan
        if not (0.0 < share < 1.0 and laws.decays[index] > 0.0) or stop[0]:
            continue
        lane, overflow, floor = (
            lane_at(batch, index),
            _law_at(laws, index),
            _SUM_FLOOR * (1.0 - share),
        )
        if delay_cost(lane, len(overflow.head), floor) <= _MAX_OPERATIONS:
            law = delay_law(lane, overflow, ANY_SLOT, floor, stop)
            if law.decay > 0.0:
                shares[index] = quantile(law, share)
