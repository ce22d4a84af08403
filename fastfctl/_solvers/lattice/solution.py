"""The measures and the solution of a signal that a pattern feeds."""

import copy
import functools
import math

import numpy as np

from fastfctl._kernels.distributions.departures import closed, enter, new_book
from fastfctl._kernels.laws.geometric_tail import added, mixed, served
from fastfctl._kernels.laws.pmf import constant, trimmed
from fastfctl._kernels.records import MEAN_DELAY, Floats, GeometricTailLaw
from fastfctl._models.queues import FCTL
from fastfctl._solvers.base import LAW_RTOL, Method
from fastfctl._solvers.lattice import enumeration
from fastfctl._solvers.lattice.chain import MAX_CELLS, Chain, solved_chain
from fastfctl._solvers.solutions.base import Solution
from fastfctl._solvers.solutions.distribution import Distribution
from fastfctl._util import limits
from fastfctl._util.errors import warn_inaccurate
from fastfctl._util.validate import choice

# The queue from cycle to cycle is of M/G/1 type, and `Chain` solves it as such whatever other method was asked for.
DEFAULT, LATTICE = "matrix", "lattice"


def _chains(model: FCTL, method: object) -> tuple[Chain, Chain, str]:
    """The chain by the method asked for, the same by the default, and the name of the method used."""
    trellis, green, arrivals = model.arrivals._trellis, round(float(model.green)), model.arrivals._total_mean
    if not isinstance(method, Method):
        choice("method", method, ("auto", "contour", "roots", DEFAULT, LATTICE))
    if green == 0:
        raise ValueError(f"nothing ever leaves {model!r}: a signal with a Pattern needs a green slot")
    if method != LATTICE:
        chain = solved_chain(trellis, green, arrivals)
        return chain, chain, DEFAULT
    enumeration.check_size(trellis, green)
    default, clearing = solved_chain(trellis, green, arrivals), enumeration.enumerated(trellis, green)
    short = enumeration.short_queues(default, clearing, arrivals)
    # The linear system leaves the small chances no digits. Cycles of positive sums restore them from the large ones.
    short[short < 1e-13 * short.max()] = 0.0
    for _ in range(green):
        short = short @ default.rows[:, :green]
    chain = copy.copy(default)
    chain.settle(short)
    chain.cleared[: clearing.shape[1]] = chain.short @ clearing
    return chain, default, LATTICE


def _value(chain: Chain, model: FCTL, quantity: int) -> float:
    if quantity != MEAN_DELAY:
        return chain.overflow()[quantity]
    if model.arrivals._total_mean == 0:
        return float(model.red * (model.red + 1) / (2 * model.arrivals.cycle))
    return chain.queued_slots() / model.arrivals._total_mean


def measure(model: FCTL, quantity: int, method: object) -> tuple[float, float, int, str]:
    """The value, its error, the lattice paths that were enumerated, and the method's name."""
    chain, default, name = _chains(model, method)
    value = _value(chain, model, quantity)
    error = chain.error * value
    if chain is default:
        return value, error, 0, name
    return value, error + abs(value - _value(default, model, quantity)), enumeration.path_count(chain.green), name


class PatternSolution(Solution):
    """Each law is that from the short queues, plus the excess of the long ones added to the law from `green`."""

    model: FCTL

    def __init__(self, model: FCTL, method: object) -> None:
        chain, default, name = _chains(model, method)
        super().__init__(model, name)
        self._chain, self._cycle = chain, model.arrivals.cycle
        error = chain.error
        if chain is not default:
            error += np.max(abs(chain.short - default.short) / (default.short + 1e-30))
        if not error <= LAW_RTOL + 1e-15 / (1 - model.load):
            warn_inaccurate(f"the laws of {model!r} may be off by {error:.1g} of their value")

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
        return Distribution(self._joined(self._chain.from_short[:-1].sum(0), self._chain.from_long[:-1].sum(0)))

    @functools.cached_property
    def _ranked(self) -> tuple[Floats, Floats]:
        return self._chain.push(self._chain.short, True)[0], self._chain.push(self._chain.at_green, True)[0]

    def _positions(self, slot: int, lone: bool) -> GeometricTailLaw:
        """The vehicles of a slot by the green slots that they need. A `lone` one comes where the pattern has none."""
        if not lone:
            return self._joined(self._ranked[0][slot], self._ranked[1][slot])
        met, first, floor = self._law_after(slot - 1), constant(1), self._chain.floor
        return served(met, first, constant(0), floor) if slot <= self._chain.green else added(met, first, floor)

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
                book = enter(book, positions, wait, to_come, 1 / (vehicles or 1.0), self._chain.floor)
        return Distribution(closed(book), endless=self._excess.decay < math.inf)

    def _effective_green(self) -> Distribution:
        chain = self._chain
        cleared = np.add.reduceat(chain.cleared, chain.trellis.layer[:-1])[: chain.green]
        return Distribution(GeometricTailLaw(np.append(cleared, chain.busy[-1]), math.inf))

    def _prob_empty(self) -> Floats:
        return np.minimum(self._chain.from_short[: self._chain.green, 0], 1.0)
