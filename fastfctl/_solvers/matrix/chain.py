"""The steady state of the overflow queue, from the matrix G of its M/G/1-type chain."""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.cycle.increments import SCALE, next_overflow, step_cumulants
from fastfctl._kernels.cycle.slots import in_green, in_red
from fastfctl._kernels.laws.geometric_tail import total
from fastfctl._kernels.laws.pmf import constant, trimmed
from fastfctl._kernels.matrix import mg1
from fastfctl._kernels.matrix.gth import gth_solve
from fastfctl._kernels.records import (
    EPSILON,
    MEAN_OVERFLOW,
    PROB_NO_OVERFLOW,
    Floats,
    Form,
    GeometricTailLaw,
)
from fastfctl._solvers.matrix.first_passage import Passage
from fastfctl._solvers.matrix.ramaswami import (
    OPERATIONS_PER_CALL,
    Part,
    Tail,
    mean_and_var,
    part_of,
)
from fastfctl._solvers.truncation import FLOORS_OF_ERROR

# Tails are promised down to 1e-30, which lies ln 1e30 ≈ 70 decay lengths out.
_DECAY_LENGTHS = 70
# An overflow rarer than this is too near underflow to be promised digits.
_RAREST = 1e-290


class OverflowChain(NamedTuple):
    """The steady state of the queue at the end of green, with independent arrivals.

    Attributes
    ----------
    first_level
        The probabilities of the queues below g. It is empty for a bulk queue.
    tail
        Those of the longer queues, counted from the end of `first_level`.
    error, drift_error
        Relative errors: of the computation, and from rounding the load.
    floor
        The probability down to which the laws of the arrivals were followed.
    iterations
        The iterations that G took.
    """

    first_level: Floats
    tail: Tail
    error: float
    drift_error: float
    floor: float
    iterations: int

    @property
    def prob_overflow(self) -> float:
        """The probability of an overflow, as a sum of positive terms."""
        tail = self.tail
        if len(self.first_level) == 0:
            return float(tail.rises.sum())
        return float(self.first_level[1:].sum() + tail.entering.sum() / tail.deficit)

    def measure(self, quantity: int) -> tuple[float, float]:
        """MEAN_OVERFLOW, VAR_OVERFLOW or PROB_NO_OVERFLOW, and its absolute error."""
        error = self.error + self.drift_error
        if quantity == PROB_NO_OVERFLOW:
            empty = self.first_level[0] if len(self.first_level) else self.tail.entering[0]
            # It is one less the probability of an overflow, but for the rounding of the scaling.
            return empty, empty * (4 * EPSILON + self.prob_overflow * error)

        excess = self.tail.moments()
        long = Part(excess.weight, len(self.first_level) + excess.mean, excess.var)
        mean, var = mean_and_var(part_of(self.first_level), long)
        dropped = FLOORS_OF_ERROR * self.floor
        if quantity == MEAN_OVERFLOW:
            return mean, mean * error + dropped
        return var, var * (2 * error) + dropped

    def law(self) -> tuple[GeometricTailLaw, float]:
        """The whole law, and the relative error of its tails beyond that from rounding the load."""
        found = self.tail.law(self.floor)
        rest = found.law
        if rest.head[-1] == 0.0:
            rest = GeometricTailLaw(trimmed(rest.head, 0.0), math.inf)
        law = GeometricTailLaw(np.concatenate([self.first_level, rest.head]), rest.decay)
        dropped = FLOORS_OF_ERROR * self.floor / max(self.prob_overflow, _RAREST)
        error = _DECAY_LENGTHS * self.error + found.error + dropped
        return GeometricTailLaw(law.head / total(law), law.decay), error


def steady_state(form: Form, steps: Floats, passage: Passage, floor: float) -> OverflowChain:
    """Solve the chain of a form, given the law of a long queue's steps and their matrix G."""
    landing = passage.landing
    green = len(landing)
    drift, drift_error, _, _ = step_cumulants(form)

    folded = steps[None].copy()
    mg1.fold(folded, landing)
    rises = folded[0, green:]
    rises[0] = 0.0
    # By Wald's identity, this is the probability that the walk never returns to its start or above.
    mean_fall = landing @ np.arange(green, 0, -1.0)
    no_return = drift / mean_fall
    # One less the probability of a rise of zero, without that subtraction.
    leaving = no_return + rises.sum()
    deficit = no_return / leaving

    if form.arrivals.mean == 0.0 and form.stall == 0.0:
        # A bulk queue's chain is the walk held at 0, so the recursion starts from there.
        first_level = np.zeros(0)
        entering = np.array([deficit])
    else:
        rows = _first_level_rows(form, green, len(steps), floor)
        rows_per_call = max(OPERATIONS_PER_CALL // (rows.shape[1] * green), 1)
        for start in range(0, green, rows_per_call):
            mg1.fold(rows[start : start + rows_per_call], landing)
        first_level = gth_solve(rows[:, :green].copy())
        entering = first_level @ rows[:, green:] / leaving
        mass = first_level.sum() + entering.sum() / deficit
        first_level = first_level / mass
        entering = entering / mass

    return OverflowChain(
        first_level=first_level,
        tail=Tail(entering, rises / leaving, deficit),
        error=_relative_error(passage, rises, float(mean_fall)),
        drift_error=drift_error / drift,
        floor=floor,
        iterations=passage.iterations,
    )


def _relative_error(passage: Passage, rises: Floats, mean_fall: float) -> float:
    """An estimate of the relative error of the mean overflow.

    Each slot and each arrival of an overflowing cycle brings its rounding, and each fall on the way
    back brings the error of G. The factors are empirical margins.
    """
    heights = np.arange(len(rises), dtype=float)
    # The mean rise, weighted by what it adds to the mean queue.
    height = rises @ heights**2 / (rises @ heights) if rises.any() else 0.0
    roundings = 24 + 1.5 * len(passage.landing) + 2 * height
    falls = 1 + height / mean_fall
    return float(EPSILON * roundings + 2 * passage.error * falls)


def _first_level_rows(form: Form, green: int, longest_step: int, floor: float) -> Floats:
    """The probabilities of going from a queue of i < g to one of j in a cycle.

    A path from i + 1 to j + 1 is a path from i to j moved up, unless it touches 1. Cut at the first
    touch, it is then a queue of i that first empties, and a queue of 1 that survives the rest of
    the green. So each row is the one before, moved along, plus a product of two tables.
    """
    slot = in_green(form, 1.0, floor)
    width = longest_step + 1
    emptying = _emptying_by_slots_left(form, slot, green, floor)

    survivors = np.zeros((green + 1, width))
    rows_per_call = max(OPERATIONS_PER_CALL // (width * len(slot)), 1)
    for start in range(0, green + 1, rows_per_call):
        mg1.fill_survivors(survivors, slot, floor, start, min(start + rows_per_call, green + 1))

    empty = GeometricTailLaw(constant(0), math.inf)
    from_empty = trimmed(next_overflow(form, empty, floor, True).head, floor)[:width]

    rows = np.zeros((green, width))
    rows[0, : len(from_empty)] = from_empty
    rows[1:] = emptying[:-1] @ survivors / SCALE
    mg1.accumulate_diagonals(rows)
    rows[:, 0] = emptying.sum(axis=1)
    return rows


def _emptying_by_slots_left(form: Form, slot: Floats, green: int, floor: float) -> Floats:
    """At (i, t), the probability that an overflow of i first empties with t green slots left.

    `slot` is the law of what joins the queue in a green slot.
    """
    times = mg1.clearing_times(slot, green)
    # At (i, n), the arrivals in the red that make i into n. Negative ones index the padding.
    needed = np.arange(green + 1) - np.arange(green)[:, None]
    padding = np.zeros(2 * green + 1)

    emptying = np.zeros((green, green + 1))
    for weight, slots, red in form.cycles:
        count = int(slots) + 1
        red_arrivals = np.concatenate([in_red(form, red, floor)[:count], padding])
        by_slots_used = red_arrivals[needed[:, :count]] @ times[:count, :count].T
        emptying[:, count - 1 :: -1] += weight * by_slots_used
    return emptying
