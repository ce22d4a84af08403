"""Laws of a queue whose tail repeats on a falling scale.

The tail is geometric, with a period of 1, unless a long queue can only change by multiples of some
number from cycle to cycle. That number is then the period.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.laws.geometric_tail import add_into, padded
from fastfctl._kernels.laws.periodic_tail import PeriodicTailLaw, tabulated
from fastfctl._kernels.laws.pmf import trimmed
from fastfctl._kernels.periodic.transitions import moved
from fastfctl._kernels.records import ONE, ZERO, Floats


class RepeatingLaw(NamedTuple):
    """Weights of 0, 1, 2, ...: those of `head`, and then p[n] = e^(-decay)·p[n - period].

    An infinite decay ends the law with its head.
    """

    head: Floats
    period: int
    decay: float


class Start(NamedTuple):
    """The law of the queue at the start of a cycle.

    `short` holds the probabilities of the queues below its length, and `excess` those from there
    on. Unless `excess` is zero, such a *long* queue uses all the service of a cycle. So through the
    cycle it is the least long queue, plus an excess that does not change.
    """

    short: Floats
    excess: RepeatingLaw


@kernel
def finite_start(pmf: Floats) -> Start:
    """The start that has these probabilities and no others."""
    return Start(pmf, RepeatingLaw(np.zeros(1), ONE, math.inf))


@kernel
def extended(law: RepeatingLaw, size: int) -> Floats:
    """The first `size` weights of a law."""
    weights = padded(law.head, size)
    ratio = math.exp(-law.decay)
    if ratio > 0.0:
        for n in range(len(law.head), size):
            weights[n] = ratio * weights[n - law.period]
    return weights


@kernel
def with_more_short(start: Start, count: int) -> Start:
    """The same law, with so many more queues counted as short."""
    excess = start.excess
    weights = extended(excess, len(excess.head) + count)
    short = padded(start.short, len(start.short) + count)
    add_into(short[len(start.short) :], 1.0, weights, 0.0, ZERO)
    return Start(short, RepeatingLaw(weights[count:], excess.period, excess.decay))


@kernel
def starting_rows(start: Start) -> Floats:
    """Two laws to take through a cycle: that of the short queues, and the least long queue."""
    rows = np.zeros((2, len(start.short) + 1))
    add_into(rows[0], 1.0, start.short, 0.0, ZERO)
    rows[1, len(start.short)] = 1.0
    return rows


@kernel
def joined(parts: Floats, excess: RepeatingLaw, floor: float) -> RepeatingLaw:
    """The whole law, from what has become of the two `starting_rows`.

    It is the first, plus the second convolved with the excess.
    """
    from_short = trimmed(parts[0], 0.0)
    from_long = trimmed(parts[1], 0.0)
    size = max(len(from_short), len(excess.head) + len(from_long)) + excess.period
    weights = extended(excess, size).reshape((1, size))
    # A transition that is only a top is a convolution.
    head = padded(moved(weights, ZERO, from_long.reshape((1, len(from_long))), 0.0)[0], size)
    add_into(head, 1.0, from_short, 0.0, ZERO)

    in_last_period = 0.0
    for n in range(size - excess.period, size):
        in_last_period += head[n]
    if in_last_period > floor * -math.expm1(-excess.decay):
        return RepeatingLaw(head, excess.period, excess.decay)
    return RepeatingLaw(trimmed(head, floor * -math.expm1(-excess.decay)), ONE, math.inf)


@kernel
def as_table(law: RepeatingLaw) -> PeriodicTailLaw:
    """The law scaled to sum to 1, in the form that gives probabilities and quantiles."""
    start = len(law.head) - law.period
    head = law.head
    return tabulated(head[:start], head[start:], float(start), float(law.period), law.decay)
