"""The steady state of the overflow queue, from the matrix G of its M/G/1-type chain."""

from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.floors import AIMED_SHARE, next_floor
from fastfctl._kernels.cycle.form import longest_green
from fastfctl._kernels.cycle.increments import step_cumulants, step_law
from fastfctl._kernels.laws.pmf import table_mean
from fastfctl._kernels.matrix.first_level import first_level
from fastfctl._kernels.matrix.mg1 import folded
from fastfctl._kernels.matrix.moments import square_about, sum_of
from fastfctl._kernels.matrix.newton import Passage
from fastfctl._kernels.matrix.passage import Iteration, first_passage
from fastfctl._kernels.matrix.sizes import affordable_floor
from fastfctl._kernels.records import EPSILON, Array, Floats, Form

# The first guess at P(X > 0), as a share of the probability that a long queue grows in a cycle. It
# is under 1 since a short queue may empty first. Empirical: a wrong guess only costs time.
_OVERFLOW_SHARE = 0.1


class Chain(NamedTuple):
    """The steady state of the queue at the end of green, with independent arrivals.

    Attributes
    ----------
    first_level
        The probabilities of the queues below g. It is empty for a bulk queue.
    entering, rises, deficit
        The longer queues, counted from the end of `first_level`, have the generating function
        entering(z)/(1 - rises(z)), by Ramaswami (1988). `deficit` is 1 - Σ rises.
    prob_overflow
        P(X > 0), as a sum of positive terms.
    error, drift_error
        Relative errors: of the computation, and from rounding the load.
    floor
        The probability down to which the laws of the arrivals were followed.
    iterations
        The iterations that G took.
    """

    first_level: Floats
    entering: Floats
    rises: Floats
    deficit: float
    prob_overflow: float
    error: float
    drift_error: float
    floor: float
    iterations: int


@kernel
def _divide(entries: Floats, divisor: float) -> None:
    """Divide an array in place."""
    for k in range(len(entries)):
        entries[k] /= divisor


@kernel
def _relative_error(passage: Passage, rises: Floats, mean_fall: float) -> float:
    """An estimate of the relative error of the mean overflow.

    Each slot and each arrival of an overflowing cycle brings its rounding, and each fall on the way
    back brings the error of G. The factors are empirical margins.
    """
    # The mean rise, weighted by what it adds to the mean queue.
    mean_rise = table_mean(rises)
    height = square_about(rises, 0.0) / mean_rise if mean_rise else 0.0
    roundings = 24 + 1.5 * len(passage.landing) + 2 * height
    falls = 1 + height / mean_fall
    return EPSILON * roundings + 2 * passage.error * falls


@kernel
def _solved(form: Form, steps: Floats, passage: Passage, floor: float, stop: Array) -> Chain:
    """The chain of a form, given the law of a long queue's steps and their matrix G."""
    landing = passage.landing
    green = len(landing)
    drift, drift_error, _, _ = step_cumulants(form)

    rises = folded(steps, landing, len(steps))[green:]
    rises[0] = 0.0
    mean_fall = 0.0
    for i in range(green):
        mean_fall += (green - i) * landing[i]
    error = _relative_error(passage, rises, mean_fall)
    # By Wald's identity, this is the probability that the walk never returns to its start or above.
    no_return = drift / mean_fall
    # One less the probability of a rise of zero, without that subtraction.
    leaving = no_return + sum_of(rises)
    deficit = no_return / leaving
    _divide(rises, leaving)

    if form.arrivals.mean == 0.0 and form.stall == 0.0:
        # A bulk queue's chain is the walk held at 0, so the recursion starts from there.
        short = np.zeros(0)
        entering = np.zeros(1)
        entering[0] = deficit
        prob_overflow = sum_of(rises)
    else:
        short, entering = first_level(form, landing, len(steps) + 1, floor, stop)
        mass = sum_of(short) + sum_of(entering) / no_return
        _divide(short, mass)
        _divide(entering, leaving * mass)
        prob_overflow = sum_of(short[1:]) + sum_of(entering) / deficit

    return Chain(
        first_level=short,
        entering=entering,
        rises=rises,
        deficit=deficit,
        prob_overflow=prob_overflow,
        error=error,
        drift_error=drift_error / drift,
        floor=floor,
        iterations=passage.iterations,
    )


@kernel
def steady_state(form: Form, iteration: Iteration, floor: float, stop: Array) -> Chain:
    """The chain of a form that can overflow, at this floor or at one that costs no digits.

    It is unfinished if another thread sets `stop[0]`.
    """
    green = longest_green(form)
    wanted = min(floor, AIMED_SHARE)
    while True:
        floor = affordable_floor(form, wanted)
        steps = step_law(form, floor)
        can_go_lower = floor == wanted and not stop[0]
        # The steps alone show most floors that are too high, for far less than the chain costs.
        wanted = next_floor(floor, _OVERFLOW_SHARE * sum_of(steps[green + 1 :]))
        if can_go_lower and wanted < floor:
            continue
        chain = _solved(form, steps, first_passage(steps, green, iteration, stop), floor, stop)
        wanted = next_floor(floor, chain.prob_overflow)
        if not (can_go_lower and wanted < floor):
            return chain
