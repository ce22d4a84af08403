"""Restore the digits of an inverted overflow law by passing it through whole cycles.

In light traffic the inversion leaves the first probabilities of an overflow no digits. A cycle,
applied by sums of positive terms, restores them: it shrinks the error as it would shrink a queue.
The bound on the error goes through the same cycle, less the queues that empty, since from then on
the wrong and the right queue are one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.cycle.form import longest_green
from fastfctl._kernels.cycle.increments import next_overflow, reaches
from fastfctl._kernels.laws.geometric_tail import total
from fastfctl._kernels.records import CYCLE_GREEN, EPSILON, Form, GeometricTailLaw
from fastfctl._kernels.roots.sums import WithError
from fastfctl._solvers.roots.bounded_law import BoundedLaw, mass_beyond_zero
from fastfctl._solvers.roots.product_formula import BUDGET, WORK_PER_CALL

# An empirical limit on time.
_MOST_CYCLES = 100


class Aim(NamedTuple):
    """The answer that is wanted of a law, when it is good enough, and whether tails matter."""

    answer: Callable[[BoundedLaw], WithError]
    is_enough: Callable[[WithError], bool]
    for_tails: bool = False


def refined(form: Form, start: BoundedLaw, aim: Aim) -> BoundedLaw:
    """The law after as many cycles as the aim needs, while they help and can be afforded."""
    in_cycle, in_slot = reaches(form, start.floor)
    # Each slot and each arrival of an overflowing cycle brings rounding. The factors are empirical.
    rounding = EPSILON * (24 + 1.5 * longest_green(form) + in_cycle / 20)
    affordable = _affordable_cycles(form, len(start.law.head), in_cycle, in_slot)

    best = start
    answer = aim.answer(best)
    for cycles_left in reversed(range(affordable)):
        if aim.is_enough(answer):
            break
        candidate = _one_cycle_on(form, best, rounding)
        new_answer = aim.answer(candidate)
        error_ratio = new_answer.error / answer.error
        if not error_ratio < 1:
            break
        best = candidate
        answer = new_answer
        # A cycle that does not halve the error is repeated only if that will reach the aim.
        foreseen = WithError(answer.value, answer.error * error_ratio**cycles_left)
        if error_ratio >= 0.5 and not aim.is_enough(foreseen):
            break
    return best


def _affordable_cycles(form: Form, head_length: int, in_cycle: float, in_slot: float) -> int:
    """How many cycles fit the budget, given the most arrivals in a cycle and in a slot.

    The work is a rough count of multiply-adds: a convolution for each green slot and each red.
    """
    per_probability = form.cycles[:, CYCLE_GREEN].sum() * (in_slot + 4)
    per_probability += len(form.cycles) * in_cycle
    work = (head_length + in_cycle / 2) * per_probability
    if not work < 2 * WORK_PER_CALL:
        return 0
    return min(int(BUDGET / work), _MOST_CYCLES)


def _one_cycle_on(form: Form, before: BoundedLaw, rounding: float) -> BoundedLaw:
    """The law and its bound after one more cycle, which brings this relative rounding."""
    law = next_overflow(form, before.law, before.floor, True)
    law = GeometricTailLaw(law.head / total(law), law.decay)

    not_empty = GeometricTailLaw(np.append(0.0, before.bound.head[1:]), before.bound.decay)
    bound = next_overflow(form, not_empty, before.floor, False)
    # The probabilities add up to 1, so the first errs by no more than the others together.
    bound.head[0] = mass_beyond_zero(bound)
    return BoundedLaw(law, bound, rounding, before.drift_error, before.floor)
