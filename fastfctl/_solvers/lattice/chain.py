"""The queue at the start of green, from cycle to cycle, when a pattern feeds it."""

import functools
import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.lattice import recursion
from fastfctl._kernels.laws.geometric_tail import MAX_HEAD, balancing_rate
from fastfctl._kernels.laws.pmf import NEGLIGIBLE, trimmed
from fastfctl._kernels.laws.trellis import Trellis
from fastfctl._kernels.matrix.ladder_heights import boundary_law, ladder
from fastfctl._kernels.matrix.mg1 import rise
from fastfctl._kernels.records import EPSILON, Floats, GeometricTailLaw
from fastfctl._models.trellis import TINY, cycle_of, widths
from fastfctl._util import interruptible

MAX_OPERATIONS = 2e11
MAX_CELLS = 2**25
_ROUNDS = 1000
# The terms of the recursion for the long queues: in all, and in one call of its kernel.
_MAX_TERMS, _STRETCH = 1e10, 200_000_000


class Part(NamedTuple):
    """The weight, mean and variance of a part of a law."""

    weight: float
    mean: float
    var: float


def part_of(weights: Floats) -> Part:
    total, values = float(weights.sum()), np.arange(len(weights))
    mean = float(weights @ values) / total if total else 0.0
    return Part(total, mean, float(weights @ (values - mean) ** 2) / total if total else 0.0)


def _operations(trellis: Trellis, green: int) -> float:
    """Roughly the cost of the backward pass, which is refused past the limits."""
    starts, cycle = trellis.layer[1:-1], cycle_of(trellis)
    terms = np.add.reduceat(trellis.tables > NEGLIGIBLE, trellis.bound[:-1])
    heaviest = np.maximum.reduceat(trellis.means[trellis.law], starts).sum()
    reach = green + heaviest + 15 * math.sqrt(heaviest) + np.diff(trellis.bound).max() / 3
    rows = np.maximum(green + 1 - np.arange(cycle), 1)
    operations = reach * float(
        rows @ np.add.reduceat(terms[trellis.law] + np.diff(trellis.edge), starts)
    )
    if (
        operations > MAX_OPERATIONS
        or reach * max(cycle, (rows * widths(trellis)[1:]).max()) > MAX_CELLS
    ):
        raise ValueError(
            f"a pattern with up to {widths(trellis).max():,} states a slot, at a green of {green} in a cycle of "
            f"{cycle}, is past the size limit of {MAX_OPERATIONS:.0e} operations or {MAX_CELLS:,} numbers at a time: "
            "use fewer components, ff.Network, which prunes them, or ff.simulate"
        )
    return operations


class Chain:
    """The steady state in two parts: `short`, the chances of the queues below `green`, and the long queues.

    A long queue outlasts the green, so through a cycle it is the queue that starts from exactly `green`, plus an
    independent excess. The excess has the pgf entering(z) / (1 - rising(z)), which is Ramaswami's recursion.
    """

    def __init__(self, trellis: Trellis, green: int, arrivals: float, floor: float) -> None:
        self.trellis, self.green, self.floor = trellis, green, floor
        self._operations = _operations(trellis, green)
        rows = interruptible.run(recursion.cycle_rows, self._operations, trellis, green, floor)
        self.total, self.rows = rows[green], rows[:green]
        self._limit = green + rows.shape[1]
        descent, folded, error = self._ladder()
        self._down = float(folded[:green].sum())
        self._rising = folded[green:] / self._down
        self._rising[0] = 0.0
        # 1 - rising(1), from the slope of the Wiener-Hopf factors at 1, where a subtraction would lose it.
        self._gap = (green - arrivals) / float(folded[:green] @ np.arange(green, 0, -1))
        self.error = 4 * error + EPSILON * (
            40 + 2 * cycle_of(trellis) + 3 * green / (green - arrivals)
        )
        self.settle(boundary_law(self.rows, descent))

    def _ladder(self) -> tuple[Floats, Floats, float]:
        """The descent, the folded law of the arrivals, and their relative error."""
        cost, descent = len(self.total) * self.green, np.zeros(self.green)
        folded, change, rounds = interruptible.run(
            ladder, _ROUNDS * cost, self.total, descent, _ROUNDS
        )
        # What is left of a geometric series whose terms fell from 1 to `change` in these rounds.
        error = change * (1 + rounds / max(-math.log(change + 1e-17), 1e-3))
        if error > 5e-14:
            # A nearly periodic walk settles slowly. Cyclic reduction does not mind, but leaves small chances no digits.
            from fastfctl._solvers.matrix.first_passage import first_passage

            landing, missed, _ = first_passage(self.total, self.green, "cyclic", 100)
            polished, change, _ = interruptible.run(ladder, 50 * cost, self.total, landing, 50)
            if missed + change < error:
                return landing, polished, missed + change
        return descent, folded, error

    def settle(self, short: Floats) -> None:
        """Take the chances of the short queues, given up to a factor, and derive the long ones."""
        entering = short @ self.rows[:, self.green :] / self._down
        first, steps = part_of(entering), np.arange(len(entering))
        scale = 1.0 / (float(short.sum()) + first.weight / self._gap)
        self.short, self.entering = scale * short, scale * entering
        climb, square = (
            float(self._rising @ steps) / self._gap,
            float(self._rising @ steps**2) / self._gap,
        )
        self.excess = Part(
            scale * first.weight / self._gap, first.mean + climb, first.var + square + climb**2
        )
        self.from_short, self.cleared = self.push(self.short)

    def push(self, start: Floats, ranked: bool = False) -> tuple[Floats, Floats]:
        arguments = self.trellis, self.green, start, self._limit, ranked, self.floor
        return interruptible.run(recursion.push, self._operations, *arguments)

    @property
    def at_green(self) -> Floats:
        """The law of a queue of exactly `green`."""
        return np.eye(1, self.green + 1, self.green)[0]

    @functools.cached_property
    def from_long(self) -> Floats:
        """The law after each slot of a queue that starts at exactly `green`."""
        return self.push(self.at_green)[0]

    def excess_law(self) -> tuple[GeometricTailLaw, bool]:
        """The weights of the queues green, green + 1, ..., and whether their tail was reached.

        Scaled by the decay, each weight is an average of those in the window before it. So once a window is level, or
        negligible, all that follows is too.
        """
        order, steps = len(self._rising), np.arange(float(len(self._rising)))
        decay = balancing_rate(self._rising, steps, 0.0 * steps, self._gap)
        law, done, size = self.entering, 0, 3 * order
        while done < min(MAX_HEAD, _MAX_TERMS / order):
            law = np.concatenate((law, np.zeros(size + order - len(law))))
            rise(law, self._rising, done, size)
            done, size, window = (
                size,
                size + min(size, _STRETCH // order + order),
                law[size - order : size],
            )
            if window.max() <= self.floor * -math.expm1(-decay):
                return GeometricTailLaw(np.append(trimmed(law[:done], TINY), 0.0), decay), True
            if (
                window.min() > 0
                and np.ptp(np.log(window) + decay * steps) < 1e-12 + order * EPSILON
            ):
                return GeometricTailLaw(law[: done - order + 1], decay), True
        rest = max(self.excess.weight - law[:done].sum(), 0.0)
        return GeometricTailLaw(np.append(law[:done], rest * -math.expm1(-decay)), decay), False

    @property
    def busy(self) -> Floats:
        """The chance of a queue after 0, ..., green - 1 slots."""
        return self.from_short[: self.green, 1:].sum(axis=1) + self.excess.weight

    @property
    def overflow_chance(self) -> float:
        """At least the chance of an overflow, and of its order unless the long queues all end at zero."""
        return float(self.from_short[self.green, 1:].sum()) + self.excess.weight

    def overflow(self) -> tuple[float, float, float]:
        """The mean and variance of the overflow, and its chance to be zero."""
        green, excess = self.green, self.excess
        added = part_of(self.from_long[green])
        parts = (
            part_of(self.from_short[green]),
            Part(excess.weight, excess.mean + added.mean, excess.var + added.var),
        )
        mean = sum(part.weight * part.mean for part in parts)
        var = sum(part.weight * (part.var + (part.mean - mean) ** 2) for part in parts)
        return (
            mean,
            var,
            min(
                float(self.from_short[green, 0] + self.entering[0] * self.from_long[green, 0]), 1.0
            ),
        )

    def queued_slots(self) -> float:
        """The mean sum of the queue over the slots of a cycle, which by Little's law is the delay of its arrivals."""
        short, long = (
            laws[:-1].sum(axis=0) @ np.arange(self._limit)
            for laws in (self.from_short, self.from_long)
        )
        return float(
            short + self.excess.weight * (long + cycle_of(self.trellis) * self.excess.mean)
        )


def solved_chain(trellis: Trellis, green: int, arrivals: float) -> Chain:
    """The chain at a floor far enough below the chance of an overflow that all its measures have their digits."""
    chain = Chain(trellis, green, arrivals, NEGLIGIBLE)
    if chain.overflow_chance < 1e22 * NEGLIGIBLE:
        chain = Chain(trellis, green, arrivals, max(1e-25 * chain.overflow_chance, TINY))
    return chain
