"""The solution of a signal that a pattern feeds."""

import functools
import math

import numpy as np

from fastfctl._kernels.distributions.departures import add_vehicles, empty_table, periodic_delay_law
from fastfctl._kernels.laws.geometric_tail import added, mixed, served
from fastfctl._kernels.laws.pmf import constant, trimmed
from fastfctl._kernels.laws.trellis import Trellis
from fastfctl._kernels.records import Floats, GeometricTailLaw
from fastfctl._models import trellis
from fastfctl._models.queues import Model
from fastfctl._solvers.lattice.chain import MAX_CELLS, PatternChain
from fastfctl._solvers.solutions.base import Solution
from fastfctl._solvers.solutions.distribution import Distribution
from fastfctl._util import limits
from fastfctl._util.errors import warn_inaccurate


class PatternSolution(Solution):
    """The steady state of a signal that a pattern feeds.

    Each law has two parts: that from the queues shorter than the green, and that from a queue of
    exactly the green, with the excess of the longer queues added.
    """

    def __init__(self, model: Model, method: str, chain: PatternChain) -> None:
        super().__init__(model, method)
        self._chain = chain
        self._cycle = model.arrivals.cycle

    @functools.cached_property
    def _excess(self) -> GeometricTailLaw:
        """The probabilities of the queues g, g + 1, ... at the start of green."""
        found = self._chain.tail.law(self._chain.floor)
        if not found.is_settled:
            warn_inaccurate(
                f"the queue of {self.model!r} is nearly periodic, and rough past "
                f"{len(found.law.head):,} vehicles"
            )
        return found.law

    def _joined(self, from_short: Floats, from_long: Floats) -> GeometricTailLaw:
        """A whole law, from its part from the short queues and its law from a queue of g."""
        floor = self._chain.floor
        # The last zero makes the geometric tail of this part empty.
        short = GeometricTailLaw(np.append(trimmed(from_short, 0.0), 0.0), self._excess.decay)
        long = added(self._excess, trimmed(from_long, floor), floor)
        return mixed(short, 1.0, long, 1.0)

    def _law_after(self, slots: int) -> GeometricTailLaw:
        """The probabilities of the queue, so many slots after the start of green."""
        return self._joined(self._chain.from_short[slots], self._chain.from_long[slots])

    def _last_slot(self) -> int:
        """The largest number of a slot."""
        return self._cycle

    def _overflow(self) -> Distribution:
        """The queue at the end of green."""
        return self.queue(self._chain.green)

    def _queue_after(self, slots: int) -> Distribution:
        """The queue so many slots after the start of green."""
        return Distribution(self._law_after(slots))

    def _queue_at_random(self) -> Distribution:
        """The queue after a random slot, by (3.18) of Boon and van Leeuwaarden (2016)."""
        from_short = self._chain.from_short[:-1].sum(axis=0)
        from_long = self._chain.from_long[:-1].sum(axis=0)
        return Distribution(self._joined(from_short, from_long))

    @functools.cached_property
    def _ranked(self) -> tuple[Floats, Floats]:
        """`PatternChain.positions`, kept for the delays of all slots."""
        return self._chain.positions()

    def _positions(self, slot: int) -> GeometricTailLaw:
        """The mean number of a slot's vehicles that need 0, 1, 2, ... green slots to leave."""
        from_short, from_long = self._ranked
        return self._joined(from_short[slot], from_long[slot])

    def _lone_position(self, slot: int) -> GeometricTailLaw:
        """The green slots that one vehicle would need, in a slot where the pattern brings none."""
        queue = self._law_after(slot - 1)
        floor = self._chain.floor
        if slot <= self._chain.green:
            return served(queue, constant(1), constant(0), floor)
        return added(queue, constant(1), floor)

    def _delay(self, slot: int | None) -> Distribution:
        """The delay of a vehicle that arrives in this slot, or of any vehicle."""
        green = self._chain.green
        cycle = self._cycle
        # A queue of n is a delay of about n·cycle/green slots. The 3 allows for working copies.
        if 3 * cycle * len(self._excess.head) / green > MAX_CELLS:
            raise ValueError(limits.too_large(f"the delay law of {self.model!r}"))

        slots = range(1, cycle + 1) if slot is None else range(slot, slot + 1)
        means = self.model.arrivals.mean
        vehicles = sum(means[arrival - 1] for arrival in slots)
        weight = 1 / vehicles if vehicles else 1.0

        cycles = np.array([[1.0, green, cycle - green]])
        table = empty_table(cycles, float(cycle), cycle + 1, self._excess.decay)
        for arrival in slots:
            if not vehicles:
                positions = self._lone_position(arrival)
            elif means[arrival - 1]:
                positions = self._positions(arrival)
            else:
                continue
            to_end_of_green = (green - arrival) % cycle
            green_to_come = np.array([[1.0, min(to_end_of_green, green), 0.0]])
            table = add_vehicles(
                table, positions, to_end_of_green, green_to_come, weight, self._chain.floor
            )
        return Distribution(periodic_delay_law(table), endless=self._excess.decay < math.inf)

    def _effective_green(self) -> Distribution:
        """The number of green slots that start with a queue."""
        chain = self._chain
        cleared_by_slot = np.add.reduceat(chain.cleared, chain.trellis.layer[:-1])
        pmf = np.append(cleared_by_slot[: chain.green], chain.busy[-1])
        return Distribution(GeometricTailLaw(pmf, math.inf))

    def _prob_empty(self) -> Floats:
        """The probability of no queue after 0, ..., g - 1 slots, which takes a short queue."""
        return np.minimum(self._chain.from_short[: self._chain.green, 0], 1.0)

    def _departures(self) -> Trellis:
        """The trellis of the departures, in which some states may be equal."""
        return trellis.departures(self._chain.trellis, self._chain.cleared, self._chain.busy)
