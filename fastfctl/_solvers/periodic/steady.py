"""The steady state of a schedule at the start of its cycle, and its moments."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.laws.geometric_tail import padded
from fastfctl._kernels.periodic import passes
from fastfctl._kernels.periodic.chain import Chain, chain_of
from fastfctl._kernels.periodic.repeating import RepeatingLaw, Start, extended
from fastfctl._kernels.periodic.transitions import cycle_rows
from fastfctl._kernels.records import EPSILON, Floats
from fastfctl._models.laws import Law
from fastfctl._models.pattern import Pattern
from fastfctl._models.schedules import checked_sizes, mean_arrivals, schedule_of
from fastfctl._models.service import Service
from fastfctl._models.trellis_layout import TINY
from fastfctl._solvers.matrix.ramaswami import Part, Tail, mean_and_var, part_of
from fastfctl._solvers.periodic.ladder import ladder_of
from fastfctl._util import interruptible

# A floor that has cost digits is put so much lower than seems to be needed. It is a margin.
_LOWERING_MARGIN = 1e-3


class OverflowMeasures(NamedTuple):
    """The measures of the overflow, at MEAN_OVERFLOW, VAR_OVERFLOW and PROB_NO_OVERFLOW."""

    mean: float
    var: float
    prob_zero: float


class SteadyState:
    """The queue at the start of a cycle, whose *long* values use all the service of that cycle.

    Attributes
    ----------
    arrivals
        The mean arrivals in a cycle.
    rows, ladder
        The transition of a cycle, and the ladder height of its top. Without arrivals, which leave
        the queue empty, there are none.
    chain
        The steady state. With one green, its `short` are the q_l of Boon and van Leeuwaarden
        (2016).
    error
        An estimate of the relative error of the measures, but for that of the floor.
    lost
        A generous estimate of what the probabilities under the floor would add to a moment.
    """

    def __init__(self, arrivals: Law | Pattern, service: Service, floor: float) -> None:
        cycle = len(service.rules)
        self.service = service
        self.floor = floor
        self.arrivals = mean_arrivals(arrivals, cycle)
        self.schedule = schedule_of(arrivals, service, floor)
        self.sizes = checked_sizes(self.schedule, floor)
        top = self.sizes.top
        if self.arrivals == 0:
            self.chain = Chain(np.eye(1, max(top, 1))[0], np.zeros(1), np.zeros(1), 1.0, 0.0, 0.0)
            self._limit = top + 2
            self.error = self.lost = 0.0
            return

        operations = self.sizes.operations
        drift = self.schedule.drift
        self.rows = interruptible.run(cycle_rows, operations, self.schedule, floor)
        self.ladder = ladder_of(self.rows[top], top)
        arguments = (self.rows, self.ladder.landing, self.ladder.folded, drift)
        self.chain = interruptible.run(lambda _: chain_of(*arguments), operations)
        self._limit = top + self.rows.shape[1]

        # Each slot rounds, and the drift magnifies the rounding of the mean arrivals. The factors
        # are empirical margins.
        roundings = 40 + 2 * cycle + 3 * service.mean / drift
        self.error = 4 * self.ladder.error + EPSILON * roundings
        # Each slot drops about a floor, from as far out as the laws reach, and the queue takes a
        # time of that distance over the drift to come back from there.
        self.lost = floor * cycle * self._limit**2 * (1 + self._limit / drift)

    @property
    def pass_operations(self) -> float:
        """Roughly the operations of taking two laws through the cycle."""
        return 2 * self.sizes.length * self.sizes.terms

    def laws_up_to(self, steps: int) -> tuple[Floats, Floats]:
        """`passes.laws_by_step` from the short queues, and from the least long one."""
        short = self.chain.short
        laws = np.zeros((2, len(short) + 1))
        laws[0, :-1] = short
        laws[1, -1] = 1.0
        arguments = (self.schedule, laws, steps, self._limit, self.floor)
        return interruptible.run(passes.laws_by_step, self.pass_operations, *arguments)

    def mean_queues(self) -> Floats:
        """The mean queue after 0, 1, ... steps, up to the whole cycle."""
        arguments = (self.schedule, self.chain, self.floor)
        return interruptible.run(passes.steady_means, self.pass_operations, *arguments)

    def overflow(self) -> OverflowMeasures:
        """The mean and variance of the overflow, and the probability that it is zero."""
        chain = self.chain
        laws, _ = self.laws_up_to(self.service.end % len(self.service.rules))
        from_short, from_long = laws[-1]
        excess = Tail(chain.entering, chain.rises, chain.deficit).moments()
        added = part_of(from_long)
        long = Part(excess.weight, excess.mean + added.mean, excess.var + added.var)
        mean, var = mean_and_var(part_of(from_short), long)
        # Of the long queues, only one without an excess can clear.
        prob_zero = float(from_short[0] + chain.entering[0] * from_long[0])
        return OverflowMeasures(mean, var, min(prob_zero, 1.0))

    @functools.cached_property
    def start(self) -> tuple[Start, bool]:
        """The whole law, and whether its tail came to repeat before the recursion gave up.

        Where the walk steps by multiples of a period, each residue has a geometric tail of its own.
        """
        chain = self.chain
        if chain.prob_long == 0:
            return Start(chain.short, RepeatingLaw(np.zeros(1), 1, math.inf)), True
        top = len(chain.short)
        period = int(np.gcd.reduce(np.flatnonzero(self.rows[top]) - top))
        entering = padded(chain.entering, len(chain.entering) + period)
        rises = chain.rises[::period].copy()
        tails = [
            Tail(entering[residue::period].copy(), rises, chain.deficit).law(self.floor)
            for residue in range(period)
        ]
        decay = tails[0].law.decay
        size = max(len(tail.law.head) for tail in tails)
        heads = [extended(RepeatingLaw(tail.law.head, 1, decay), size) for tail in tails]
        excess = RepeatingLaw(np.stack(heads, axis=1).ravel(), period, decay)
        return Start(chain.short, excess), all(tail.is_settled for tail in tails)


def steady_state(
    arrivals: Law | Pattern, service: Service, floor: float, watched: Callable[[SteadyState], float]
) -> tuple[SteadyState, float]:
    """The steady state and a moment of it, at a floor that costs this moment no digits.

    `floor` is the first to try, as a share of a cycle's arrivals where those are less than 1.
    """
    floor *= min(mean_arrivals(arrivals, len(service.rules)), 1.0) or 1.0
    while True:
        steady = SteadyState(arrivals, service, max(floor, TINY))
        value = watched(steady)
        if not (steady.lost > EPSILON * value and floor > TINY):
            return steady, value
        floor *= _LOWERING_MARGIN * (EPSILON * value / steady.lost)
