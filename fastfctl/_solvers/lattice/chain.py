"""The queue at the start of green, from cycle to cycle, when a pattern feeds it."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from fastfctl._kernels.lattice import recursion
from fastfctl._kernels.laws.pmf import NEGLIGIBLE, constant
from fastfctl._kernels.laws.trellis import Trellis
from fastfctl._kernels.matrix.gth import gth_solve
from fastfctl._kernels.matrix.ladder_heights import iterate_landing
from fastfctl._kernels.matrix.mg1 import fold
from fastfctl._kernels.records import EPSILON, Floats
from fastfctl._models.trellis_layout import TINY, cycle_of, widths
from fastfctl._solvers.matrix.first_passage import first_passage
from fastfctl._solvers.matrix.ramaswami import Part, Tail, mean_and_var, part_of
from fastfctl._util import interruptible

# The size limits are a choice. They bound the time, and one array to 256 MiB.
MAX_OPERATIONS = 2e11
MAX_CELLS = 2**25

# The ladder height gets so many iterations. If they leave more than this error, cyclic reduction
# takes over, and the iteration only polishes its result. All four are empirical.
_LADDER_ITERATIONS = 1000
_LADDER_ERROR = 5e-14
_CYCLIC_ITERATIONS = 100
_POLISHING_ITERATIONS = 50

# The floor lies at least this far under the probability of an overflow: 16 digits, and 6 for the
# number of terms dropped. One that has to be lowered is put three digits further down.
_HIGHEST_FLOOR_SHARE = 1e-22
_LOWERED_FLOOR_SHARE = 1e-25

# The attributes that the pickles of version 0.1 know by another name.
_RENAMED = {"total": "steps", "_down": "_leaving", "_rising": "_rises", "_gap": "_deficit"}


class Ladder(NamedTuple):
    """The law of a walk's descending ladder height, its steps folded by that, and their error."""

    landing: Floats
    folded: Floats
    error: float


class OverflowMeasures(NamedTuple):
    """The measures of the overflow, at MEAN_OVERFLOW, VAR_OVERFLOW and PROB_NO_OVERFLOW."""

    mean: float
    var: float
    prob_zero: float


class PatternChain:
    """The steady state at the start of green: the *short* queues, below g, and the *long* ones.

    A long queue outlasts the green. So through a cycle it is the queue that starts from exactly g,
    plus an independent *excess*, whose law is given by Ramaswami's recursion.

    Attributes
    ----------
    steps
        The law of a cycle's arrivals. A long queue steps by that less g.
    rows
        The transitions from the short queues, with the long ones folded down.
    short
        The probabilities of the short queues: the q_l of Boon and van Leeuwaarden (2016).
    entering
        That of `tail`.
    excess
        The probability of a long queue, and the mean and variance of its excess.
    from_short
        At (t, n), the probability of a short queue at the start and a queue of n after t slots.
    cleared
        For each state of the trellis, the probability that the queue is first empty after it.
    error
        An estimate of the relative error of the measures.
    """

    def __init__(self, trellis: Trellis, green: int, mean_arrivals: float, floor: float) -> None:
        self.trellis = trellis
        self.green = green
        self.floor = floor
        self._operations = _checked_operations(trellis, green)

        rows = interruptible.run(recursion.cycle_rows, self._operations, trellis, green, floor)
        self.steps = rows[green]
        self.rows = rows[:green]
        self._limit = green + rows.shape[1]

        ladder = _ladder(self.steps, green)
        falls = ladder.folded[:green]
        self._leaving = float(falls.sum())
        self._rises = ladder.folded[green:] / self._leaving
        self._rises[0] = 0.0
        # 1 - Σ rises, from the slope of the Wiener-Hopf factors at 1. A subtraction would lose it.
        drift = green - mean_arrivals
        self._deficit = drift / float(falls @ np.arange(green, 0, -1))

        # Each slot rounds, and the drift magnifies the rounding of the mean arrivals. The factors
        # are empirical margins.
        roundings = 40 + 2 * cycle_of(trellis) + 3 * green / drift
        self.error = 4 * ladder.error + EPSILON * roundings

        fold(self.rows, ladder.landing)
        self.set_short_queues(gth_solve(self.rows[:, :green].copy()))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickled chain, also one of version 0.1."""
        for name, value in state.items():
            setattr(self, _RENAMED.get(name, name), value)

    def set_short_queues(self, short: Floats) -> None:
        """Take the probabilities of the short queues, up to a factor, and derive the long ones."""
        entering = short @ self.rows[:, self.green :] / self._leaving
        excess = Tail(entering, self._rises, self._deficit).moments()
        scale = 1.0 / (float(short.sum()) + excess.weight)
        self.short = scale * short
        self.entering = scale * entering
        self.excess = Part(scale * excess.weight, excess.mean, excess.var)
        self.from_short, self.cleared = self._through_cycle(self.short, positions=False)

    def _through_cycle(self, start: Floats, *, positions: bool) -> tuple[Floats, Floats]:
        """`recursion.slot_laws` from these weights of the queues, open to Ctrl-C."""
        arguments = (self.trellis, self.green, start, self._limit, positions, self.floor)
        return interruptible.run(recursion.slot_laws, self._operations, *arguments)

    @property
    def tail(self) -> Tail:
        """The probabilities of the long queues, by their excess."""
        return Tail(self.entering, self._rises, self._deficit)

    @functools.cached_property
    def from_long(self) -> Floats:
        """The law after each slot of a queue that starts at exactly g."""
        laws, _ = self._through_cycle(constant(self.green), positions=False)
        return laws

    def positions(self) -> tuple[Floats, Floats]:
        """Each slot's vehicles by the green slots they need: from the short queues, and from g."""
        from_short, _ = self._through_cycle(self.short, positions=True)
        from_long, _ = self._through_cycle(constant(self.green), positions=True)
        return from_short, from_long

    @property
    def busy(self) -> Floats:
        """The probability of a queue after 0, ..., g - 1 slots."""
        return self.from_short[: self.green, 1:].sum(axis=1) + self.excess.weight

    @property
    def overflow_bound(self) -> float:
        """A bound on the probability of an overflow, of its order unless long queues all clear."""
        return float(self.from_short[self.green, 1:].sum()) + self.excess.weight

    def overflow(self) -> OverflowMeasures:
        """The mean and variance of the overflow, and the probability that it is zero."""
        from_short = self.from_short[self.green]
        from_long = self.from_long[self.green]
        excess = self.excess
        added = part_of(from_long)
        long = Part(excess.weight, excess.mean + added.mean, excess.var + added.var)
        mean, var = mean_and_var(part_of(from_short), long)
        # Of the long queues, only one without an excess can clear.
        prob_zero = float(from_short[0] + self.entering[0] * from_long[0])
        return OverflowMeasures(mean, var, min(prob_zero, 1.0))

    def queued_slots(self) -> float:
        """The mean sum of the queue over a cycle: by Little's law, the delay of its arrivals."""
        queues = np.arange(self._limit)
        of_short = self.from_short[:-1].sum(axis=0) @ queues
        of_long = self.from_long[:-1].sum(axis=0) @ queues
        of_excess = cycle_of(self.trellis) * self.excess.mean
        return float(of_short + self.excess.weight * (of_long + of_excess))


def solved_chain(trellis: Trellis, green: int, mean_arrivals: float) -> PatternChain:
    """The chain, at a floor so far under the probability of an overflow that it costs no digits."""
    chain = PatternChain(trellis, green, mean_arrivals, NEGLIGIBLE)
    bound = chain.overflow_bound
    if _HIGHEST_FLOOR_SHARE * bound < NEGLIGIBLE:
        floor = max(_LOWERED_FLOOR_SHARE * bound, TINY)
        chain = PatternChain(trellis, green, mean_arrivals, floor)
    return chain


def _checked_operations(trellis: Trellis, green: int) -> float:
    """Roughly the operations of `recursion.cycle_rows`, or a `ValueError` past the size limits."""
    cycle = cycle_of(trellis)
    slot_starts = trellis.layer[1:-1]

    # The length of a law. 15 standard deviations take a normal density down by 1e-49, about to
    # NEGLIGIBLE. The share of the longest table, for a heavy tail, is empirical.
    largest_mean = np.maximum.reduceat(trellis.means[trellis.law], slot_starts).sum()
    longest_table = np.diff(trellis.bound).max()
    length = green + largest_mean + 15 * math.sqrt(largest_mean) + longest_table / 3

    # In each slot, the law from each queue is added once for every table entry and every edge.
    queues = np.maximum(green + 1 - np.arange(cycle), 1)
    entries = np.add.reduceat(trellis.tables > NEGLIGIBLE, trellis.bound[:-1])
    additions = np.add.reduceat(entries[trellis.law] + np.diff(trellis.edge), slot_starts)
    operations = length * float(queues @ additions)

    states = widths(trellis)
    cells = length * max(cycle, (queues * states[1:]).max())
    if operations > MAX_OPERATIONS or cells > MAX_CELLS:
        raise ValueError(
            f"a pattern with up to {states.max():,} states a slot, at a green of {green} in a "
            f"cycle of {cycle}, is past the size limit of {MAX_OPERATIONS:.0e} operations or "
            f"{MAX_CELLS:,} numbers at a time: use fewer components, ff.Network, which prunes "
            "them, or ff.simulate"
        )
    return operations


def _ladder(steps: Floats, green: int) -> Ladder:
    """The ladder height of the walk that steps by k - green with probability `steps[k]`."""
    cost = len(steps) * green
    landing = np.zeros(green)
    folded, change, iterations = interruptible.run(
        iterate_landing, _LADDER_ITERATIONS * cost, steps, landing, _LADDER_ITERATIONS
    )
    # What is left of a geometric series whose terms fell from 1 to `change` in these iterations.
    # The two small numbers keep a change of 0 or 1 from giving an infinity.
    log_fall = max(-math.log(change + 1e-17), 1e-3)
    error = change * (1 + iterations / log_fall)

    if error > _LADDER_ERROR:
        # A nearly periodic walk converges slowly. Cyclic reduction does not mind that, but leaves
        # small probabilities no digits, which the iteration then restores.
        passage = first_passage(steps, green, "cyclic", _CYCLIC_ITERATIONS)
        operations = _POLISHING_ITERATIONS * cost
        polished, change, _ = interruptible.run(
            iterate_landing, operations, steps, passage.landing, _POLISHING_ITERATIONS
        )
        if passage.error + change < error:
            return Ladder(passage.landing, polished, passage.error + change)
    return Ladder(landing, folded, error)
