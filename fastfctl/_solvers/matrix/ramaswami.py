"""The steady state of the M/G/1-type chain from its matrix G, without truncating the queue."""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.cycle.increments import SCALE, after_cycle, in_green, in_red, step_cumulants
from fastfctl._kernels.laws.geometric_tail import MAX_HEAD, balancing_rate, total
from fastfctl._kernels.laws.pmf import constant, trimmed
from fastfctl._kernels.matrix import mg1
from fastfctl._kernels.records import (
    EPSILON,
    MEAN_OVERFLOW,
    PROB_NO_OVERFLOW,
    Floats,
    Form,
    GeometricTailLaw,
)
from fastfctl._solvers.matrix.first_passage import Passage
from fastfctl._solvers.truncation import DROPPED

# The multiply-adds between two chances for Ctrl-C.
_TURN = 300_000_000
# The multiply-adds after which the recursion for a law stops, and how close to geometric it must come before that.
_LAW_BUDGET, _GEOMETRIC = 2e10, 1e-13


class Chain(NamedTuple):
    """The law π by Ramaswami's recursion: after the probabilities `first`, π[n] = entering[n] + Σ rises[i]·π[n - i].

    There n counts from the end of `first`, and the sum does not reach back into it. `deficit` is 1 - Σ rises, known
    without that subtraction. `error` and `drift_error` are relative; the second comes from rounding the load.
    """

    first: Floats
    entering: Floats
    rises: Floats
    deficit: float
    error: float
    drift_error: float
    floor: float
    iterations: int

    @property
    def overflowing(self) -> float:
        if len(self.first) == 0:
            return float(self.rises.sum())
        return float(self.first[1:].sum() + self.entering.sum() / self.deficit)

    def measure(self, quantity: int) -> tuple[float, float]:
        """A measure and its error. Past `first`, the queue is where it entered plus a geometric number of rises."""
        if quantity == PROB_NO_OVERFLOW:
            value = self.first[0] if len(self.first) else self.entering[0]
            return value, value * (4 * EPSILON + self.overflowing * (self.error + self.drift_error))
        lags = np.arange(len(self.rises), dtype=float)
        risen, risen_square = self.rises @ lags / self.deficit, self.rises @ lags**2 / self.deficit
        chances = np.concatenate([self.first, self.entering / self.deficit])
        means = np.arange(len(chances), dtype=float)
        means[len(self.first) :] += risen
        value, error = chances @ means, self.error + self.drift_error
        if quantity != MEAN_OVERFLOW:
            value = chances @ (means - value) ** 2 + chances[len(self.first) :].sum() * (
                risen_square + risen**2
            )
            error *= 2
        return value, value * error + DROPPED * self.floor

    def law(self) -> tuple[GeometricTailLaw, float]:
        """The whole law, and the relative error of its tails beyond what rounding the load costs."""
        lags = np.arange(len(self.rises), dtype=float)
        decay = balancing_rate(self.rises, lags, 0 * lags, self.deficit)
        rest, decay, unsettled = self._recursion(decay)
        law = GeometricTailLaw(np.concatenate([self.first, rest]), decay)
        dropped = DROPPED * self.floor / max(self.overflowing, 1e-290)
        # A tail of 1e-30 lies 70 decay lengths out.
        return GeometricTailLaw(law.head / total(law), decay), 70 * self.error + unsettled + dropped

    def _recursion(self, decay: float) -> tuple[Floats, float, float]:
        """π past `first`, until it is geometric or under the floor; its decay from there on; and that tail's error.

        Once nothing enters, π[n]·e^(decay·n) is an average of its last values, so it stays within their range.
        """
        order = len(self.rises)
        law, done = np.append(self.entering, np.zeros(order)), 0
        while True:
            count = (
                len(self.entering) + order
                if done == 0
                else done + min(done // 2 + 1, _TURN // order)
            )
            law = np.append(law, np.zeros(count + order - len(law)))
            mg1.rise(law, self.rises, done, count)
            done = count
            if not law[done - order : done].max() > -math.expm1(-decay) * self.floor:
                return trimmed(law[:done], 0.0), math.inf, 0.0
            tilted = law[:done] * np.exp(decay * np.arange(1.0 - done, 1.0))
            strays = np.flatnonzero(
                ~(abs(tilted - tilted[-1]) <= (_GEOMETRIC + EPSILON * done) * tilted[-1])
            )
            start = strays[-1] + 1 if len(strays) else 0
            if start <= done - order:
                return law[: start + 1], decay, 2 * (_GEOMETRIC + EPSILON * done)
            if done > min(MAX_HEAD, _LAW_BUDGET / order):
                law[done - 1] = tilted[-order:].mean()
                return law[:done], decay, float(np.ptp(tilted[-order:]) / law[done - 1])


def steady_state(form: Form, steps: Floats, passage: Passage, floor: float) -> Chain:
    """The chain's law, from its steps and G."""
    landing, green = passage.landing, len(passage.landing)
    drift, drift_error, _, _ = step_cumulants(form)
    # By Wald's identity, a fall comes before any return to the same level or above with this chance.
    fall = landing @ np.arange(green, 0, -1.0)
    folded = steps[None].copy()
    mg1.fold(folded, landing)
    rises = folded[0, green:]
    rises[0] = 0.0
    leaving = drift / fall + rises.sum()
    deficit = drift / fall / leaving
    if form.arrivals.mean == 0.0 and form.stall == 0.0:
        # A bulk queue's chain is the walk held at 0, so its law starts from there.
        first, entering = np.zeros(0), np.array([deficit])
    else:
        rows = _first_level(form, green, len(steps), floor)
        batch = max(_TURN // (rows.shape[1] * green), 1)
        for start in range(0, green, batch):
            mg1.fold(rows[start : start + batch], landing)
        first = mg1.stationary(rows[:, :green].copy())
        entering = first @ rows[:, green:] / leaving
        mass = first.sum() + entering.sum() / deficit
        first, entering = first / mass, entering / mass
    # Each arrival and each slot of an overflowing cycle brings its rounding, and each fall the error of G.
    lags = np.arange(len(rises), dtype=float)
    height = rises @ lags**2 / (rises @ lags) if rises.any() else 0.0
    error = float(
        EPSILON * (24 + 1.5 * green + 2 * height) + 2 * passage.error * (1 + height / fall)
    )
    return Chain(
        first,
        entering,
        rises / leaving,
        deficit,
        error,
        drift_error / drift,
        floor,
        passage.iterations,
    )


def _first_level(form: Form, green: int, longest_step: int, floor: float) -> Floats:
    """The chances of going from a queue of i < g to one of j in a cycle, over which the queue may empty.

    A path from i + 1 to j + 1 is a path from i to j moved up, unless it touches 1. Cut at the first touch, it is then
    a queue of i that first empties, and a queue of 1 that survives the rest of the green. So each row is the one
    before, moved along, plus a product of two tables.
    """
    slot = in_green(form, 1.0, floor)
    times = mg1.clearing_times(slot, green)
    by_slots_left = np.zeros((green, green + 1))
    lags = np.arange(green + 1) - np.arange(green)[:, None]
    for weight, slots, red in form.cycles:
        count = int(slots) + 1
        joining = np.concatenate([in_red(form, red, floor)[:count], np.zeros(2 * green + 1)])
        by_slots_left[:, count - 1 :: -1] += weight * (
            joining[lags[:, :count]] @ times[:count, :count].T
        )
    width = longest_step + 1
    survivors = np.zeros((green + 1, width))
    batch = max(_TURN // (width * len(slot)), 1)
    for start in range(0, green + 1, batch):
        mg1.survive(survivors, slot, floor, start, min(start + batch, green + 1))
    from_empty = trimmed(
        after_cycle(form, GeometricTailLaw(constant(0), math.inf), floor, True).head, floor
    )[:width]
    rows = np.zeros((green, width))
    rows[0, : len(from_empty)] = from_empty
    rows[1:] = by_slots_left[:-1] @ survivors / SCALE
    mg1.accumulate_diagonals(rows)
    rows[:, 0] = by_slots_left.sum(axis=1)
    return rows
