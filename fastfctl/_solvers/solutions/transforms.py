"""The moments and the pgf of a law with a periodic tail, with the tail summed in closed form."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.laws.periodic_tail import PMF, SF, SUDDEN, PeriodicTailLaw
from fastfctl._kernels.records import Array, Floats

# A chosen limit on the copies of a block that are summed one by one, where its period is not whole.
_MAX_COPIES = 65_536


class Atoms(NamedTuple):
    """Weights at some whole numbers."""

    places: Floats
    weights: Floats


class Tail(NamedTuple):
    """The copies of a block, in spans of periods that are as nearly whole slots as can be.

    `first` holds the starts of the copies in the first span, and `step` the move to the next span,
    whose weights sum to 1 - `loss`. With their generating functions, the tail's is

        block(z)·first(z) / (1 - step(z))
    """

    first: Atoms
    step: Atoms
    loss: float


def tail_of(law: PeriodicTailLaw) -> Tail:
    """The tail of a law. A span ends early where nothing is left after it."""
    span = 1
    if not law.period.is_integer():
        periods = Fraction(law.period).limit_denominator(_MAX_COPIES).denominator
        span = min(_MAX_COPIES // periods * periods, math.ceil(SUDDEN / law.decay))
    copies = np.arange(span)
    first = _split(law.start + copies * law.period, np.exp(-law.decay * copies))
    step = _split(np.array([span * law.period]), np.exp([-law.decay * span]))
    return Tail(first, step, -math.expm1(-span * law.decay))


def mean(law: PeriodicTailLaw) -> float:
    """The mean, as the sum of P(X > k) over k."""
    of_head = float(law.head[SF, 1:].sum())
    of_block = float(law.block[SF, 1:].sum())
    loss = -math.expm1(-law.decay)
    mean_start = law.start + law.period * math.exp(-law.decay) / loss
    return of_head + (of_block + mean_start * float(law.block[SF, 0])) / loss


def moment(law: PeriodicTailLaw, tail: Tail, order: int, centre: float) -> float:
    """E (X - centre)^order.

    A value in the tail is the sum of three independent parts: its place in the block, the start of
    its copy in the first span, and the steps to its own span.
    """
    head = law.head[PMF, 1:-1]
    block = law.block[PMF, 1:-1]
    start = tail.first.places[0]
    with np.errstate(over="ignore", invalid="ignore"):
        # The steps are none, or one and then the same again.
        of_step = _power_sums(tail.step.places, tail.step.weights, order)
        of_steps = np.zeros(order + 1)
        for n in range(order + 1):
            of_none = 1.0 if n == 0 else 0.0
            of_steps[n] = (of_none + _of_sum(of_steps, of_step, n)) / tail.loss

        of_block = _power_sums(np.arange(len(block)) + (start - centre), block, order)
        of_starts = _power_sums(tail.first.places - start, tail.first.weights, order)
        of_span = np.array([_of_sum(of_block, of_starts, n) for n in range(order + 1)])
        of_head = _power_sums(np.arange(len(head)) - centre, head, order)
        return float(of_head[order] + _of_sum(of_span, of_steps, order))


def pgf(law: PeriodicTailLaw, tail: Tail, points: Array) -> Array:
    """E z^X. Where the series diverges it is infinite for a positive z, and else NaN."""
    values = np.polyval(law.head[PMF, :0:-1], points)
    has_tail = law.block[SF, 0] > 0
    if has_tail:
        first = [tail.first.weights @ point**tail.first.places for point in points.flat]
        first_span = np.polyval(law.block[PMF, :0:-1], points) * np.reshape(first, points.shape)

        # 1 - step(z), without cancellation near z = 1. Zero is moved to where it has a logarithm.
        logs = np.log(np.where(points == 0, 1e-300, points) + 0j)[..., None]
        divisor = tail.loss - np.expm1(tail.step.places * logs) @ tail.step.weights
        values = values + first_span / (divisor if np.iscomplexobj(points) else divisor.real)

    past_radius = np.log(abs(points)) * law.period >= law.decay
    diverges = past_radius & has_tail & (law.decay < SUDDEN)
    return np.where(diverges, np.where(points == abs(points), math.inf, math.nan), values)


def _split(places: Floats, weights: Floats) -> Atoms:
    """Each weight shared between the whole numbers next to its place, keeping its mean."""
    below = np.floor(places)
    shares = np.r_[weights * (below + 1 - places), weights * (places - below)]
    return Atoms(np.r_[below, below + 1][shares > 0], shares[shares > 0])


def _power_sums(values: Array, weights: Floats, order: int) -> Floats:
    """Σ weight·value^n for n = 0, ..., order."""
    sums = np.empty(order + 1)
    for n in range(order + 1):
        sums[n] = weights.sum()
        weights = weights * values
    return sums


def _of_sum(first: Floats, second: Floats, order: int) -> float:
    """A moment of the sum of two independent parts. Zero times an overflowed moment is zero."""
    binomials = np.cumprod(np.r_[1.0, np.arange(order, 0, -1) / np.arange(1, order + 1)])
    return np.nansum(binomials * first[: order + 1] * second[order::-1])
