"""The solution of a signal that a pattern feeds."""

import functools
import math

import numpy as np

from fastfctl._kernels.distributions.departures import closed, enter, new_book
from fastfctl._kernels.laws.geometric_tail import added, mixed, served
from fastfctl._kernels.laws.pmf import constant, trimmed
from fastfctl._kernels.laws.trellis import Trellis
from fastfctl._kernels.records import Floats, GeometricTailLaw
from fastfctl._models import trellis
from fastfctl._models.queues import Model
from fastfctl._solvers.lattice.chain import MAX_CELLS, Chain
from fastfctl._solvers.solutions.base import Solution
from fastfctl._solvers.solutions.distribution import Distribution
from fastfctl._util import limits
from fastfctl._util.errors import warn_inaccurate


class PatternSolution(Solution):
    """Each law is that from the short queues, plus the excess of the long ones added to the law from `green`."""

    def __init__(self, model: Model, method: str, chain: Chain) -> None:
        super().__init__(model, method)
        self._chain = chain
        self._cycle = model.arrivals.cycle

    @functools.cached_property
    def _excess(self) -> GeometricTailLaw:
        law, reached = self._chain.excess_law()
        if not reached:
            warn_inaccurate(
                f"the queue of {self.model!r} is nearly periodic, and rough past {len(law.head):,} vehicles"
            )
        return law

    def _joined(self, short: Floats, long: Floats) -> GeometricTailLaw:
        excess, floor = self._excess, self._chain.floor
        finite = GeometricTailLaw(np.append(trimmed(short, 0.0), 0.0), excess.decay)
        return mixed(finite, 1.0, added(excess, trimmed(long, floor), floor), 1.0)

    def _law_after(self, slots: int) -> GeometricTailLaw:
        return self._joined(self._chain.from_short[slots], self._chain.from_long[slots])

    def _last_slot(self) -> int:
        return self._cycle

    def _overflow(self) -> Distribution:
        return self.queue(self._chain.green)

    def _queue_after(self, slots: int) -> Distribution:
        return Distribution(self._law_after(slots))

    def _queue_at_random(self) -> Distribution:
        return Distribution(
            self._joined(self._chain.from_short[:-1].sum(0), self._chain.from_long[:-1].sum(0))
        )

    @functools.cached_property
    def _ranked(self) -> tuple[Floats, Floats]:
        return self._chain.push(self._chain.short, True)[0], self._chain.push(
            self._chain.at_green, True
        )[0]

    def _positions(self, slot: int, lone: bool) -> GeometricTailLaw:
        """The vehicles of a slot by the green slots that they need. A `lone` one comes where the pattern has none."""
        if not lone:
            return self._joined(self._ranked[0][slot], self._ranked[1][slot])
        met, first, floor = self._law_after(slot - 1), constant(1), self._chain.floor
        return (
            served(met, first, constant(0), floor)
            if slot <= self._chain.green
            else added(met, first, floor)
        )

    def _delay(self, slot: int | None) -> Distribution:
        green, cycle, means = self._chain.green, self._cycle, self.model.arrivals.mean
        slots = list(range(1, cycle + 1)) if slot is None else [slot]
        vehicles = sum(means[each - 1] for each in slots)
        if 3 * cycle * len(self._excess.head) / green > MAX_CELLS:
            raise ValueError(limits.too_large(f"the delay law of {self.model!r}"))
        cycles = np.array([[1.0, green, cycle - green]])
        book = new_book(cycles, float(cycle), cycle + 1, self._excess.decay)
        for each in slots:
            if means[each - 1] or not vehicles:
                wait = (green - each) % cycle
                to_come = np.array([[1.0, min(wait, green), 0.0]])
                positions = self._positions(each, lone=not vehicles)
                book = enter(
                    book, positions, wait, to_come, 1 / (vehicles or 1.0), self._chain.floor
                )
        return Distribution(closed(book), endless=self._excess.decay < math.inf)

    def _effective_green(self) -> Distribution:
        chain = self._chain
        cleared = np.add.reduceat(chain.cleared, chain.trellis.layer[:-1])[: chain.green]
        return Distribution(GeometricTailLaw(np.append(cleared, chain.busy[-1]), math.inf))

    def _prob_empty(self) -> Floats:
        return np.minimum(self._chain.from_short[: self._chain.green, 0], 1.0)

    def _departures(self) -> Trellis:
        return trellis.departures(self._chain.trellis, self._chain.cleared, self._chain.busy)
