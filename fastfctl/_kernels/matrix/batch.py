"""The measures of the overflow at many points, by the matrix method."""

import math

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.floors import FLOORS_OF_ERROR
from fastfctl._kernels.cycle.form import form_at, never_overflows
from fastfctl._kernels.laws.pmf import NEGLIGIBLE
from fastfctl._kernels.matrix.chain import Chain, steady_state
from fastfctl._kernels.matrix.moments import Part, excess_of, mean_and_var, part_of
from fastfctl._kernels.matrix.passage import Iteration
from fastfctl._kernels.matrix.sizes import Sizes, sizes_of
from fastfctl._kernels.records import (
    EPSILON,
    ERROR,
    MEAN_OVERFLOW,
    NODES,
    PROB_NO_OVERFLOW,
    VALUE,
    Array,
    Batch,
    Floats,
)


@kernel
def sizes_of_points(batch: Batch) -> tuple[Sizes, float]:
    """The largest of each size among the points that can overflow, and the work of them all."""
    green = 0.0
    arrivals = 0.0
    work = 0.0
    all_work = 0.0
    for point in range(batch.columns.shape[1]):
        form = form_at(batch, point)
        if not never_overflows(form):
            sizes = sizes_of(form, NEGLIGIBLE)
            green = max(green, sizes.green)
            arrivals = max(arrivals, sizes.arrivals)
            work = max(work, sizes.work)
            all_work += sizes.work
    return Sizes(green, arrivals, work), all_work


@kernel
def _measure(chain: Chain, quantity: int) -> tuple[float, float]:
    """MEAN_OVERFLOW, VAR_OVERFLOW or PROB_NO_OVERFLOW, and its absolute error."""
    error = chain.error + chain.drift_error
    if quantity == PROB_NO_OVERFLOW:
        empty = chain.first_level[0] if len(chain.first_level) else chain.entering[0]
        # It is one less the probability of an overflow, but for the rounding of the scaling.
        return empty, empty * (4 * EPSILON + chain.prob_overflow * error)

    excess = excess_of(chain.entering, chain.rises, chain.deficit)
    long = Part(excess.weight, len(chain.first_level) + excess.mean, excess.var)
    mean, var = mean_and_var(part_of(chain.first_level), long)
    dropped = FLOORS_OF_ERROR * chain.floor
    if quantity == MEAN_OVERFLOW:
        return mean, mean * error + dropped
    return var, var * (2 * error) + dropped


@kernel
def measure_points(
    batch: Batch, quantity: int, iteration: Iteration, answers: Floats, start: int, stop: Array
) -> None:
    """Answer the points from `start` on, unless another thread sets `stop[0]`.

    A point's nodes are the iterations that G took.
    """
    for point in range(start, batch.columns.shape[1]):
        if stop[0]:
            return
        form = form_at(batch, point)
        if never_overflows(form):
            value = 1.0 if quantity == PROB_NO_OVERFLOW else 0.0
            error = 0.0
            iterations = 0
        else:
            # A moment asks for no floor of its own.
            chain = steady_state(form, iteration, 1.0, stop)
            value, error = _measure(chain, quantity)
            iterations = chain.iterations
        answers[VALUE, point] = value
        answers[ERROR, point] = error if error >= 0.0 else math.inf  # also for NaN
        answers[NODES, point] = iterations
