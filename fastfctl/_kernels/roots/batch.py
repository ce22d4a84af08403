"""The measures of the overflow at many points, by the roots method."""

import math

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.form import form_at, longest_green, mean_green_and_red, never_overflows
from fastfctl._kernels.cycle.increments import step_cumulants
from fastfctl._kernels.records import (
    ERROR,
    NODES,
    PROB_NO_OVERFLOW,
    VALUE,
    ZERO,
    Batch,
    Floats,
    Form,
    tolerance,
)
from fastfctl._kernels.roots.finders import evaluation_cost, find_zeros
from fastfctl._kernels.roots.search import Zeros
from fastfctl._kernels.roots.small_moments import small_moment
from fastfctl._kernels.roots.sums import WithError, measure_from, root_sum

# The work of one call, in zeros: some hundredths of a second, after which Ctrl-C is heard.
_WORK_PER_CALL = 10_000

# Each new zero is compared with all before it. Roughly this many comparisons cost as much as ln φ.
_COMPARISONS_PER_EVALUATION = 500

_tolerance = kernel(tolerance)


@kernel
def _is_accurate(form: Form, answer: WithError, rtol: float) -> bool:
    """Whether an answer meets the tolerance."""
    green, _ = mean_green_and_red(form.cycles)
    load = 1.0 - step_cumulants(form).fall / (green * (1.0 - form.stall))
    return answer.error <= _tolerance(rtol, load, answer.value)


@kernel
def _from_zeros(form: Form, zeros: Zeros, quantity: int, rtol: float) -> tuple[WithError, int]:
    """A measure from all the zeros, and the work of refining it where their sum misses `rtol`."""
    share = root_sum(form, zeros, quantity)
    by_sum = measure_from(form, quantity, share.value, share.error)
    # P(X = 0) is a product, which has relative accuracy already.
    if rtol == math.inf or quantity == PROB_NO_OVERFLOW or _is_accurate(form, by_sum, rtol):
        return by_sum, ZERO
    refined, work = small_moment(form, zeros, quantity)
    return (refined if refined.error < by_sum.error else by_sum), work


@kernel
def measure_points(
    batch: Batch,
    quantity: int,
    finder: int,
    recover: bool,
    rtol: float,
    answers: Floats,
    start: int,
) -> tuple[int, int]:
    """Answer the points from `start` on for a while. An infinite `rtol` refines none.

    Returns the first point that was not reached, and how many before it miss the tolerance.

    A point's nodes are the zeros that were found. If any is missing its value is NaN, and the call
    ends there, since the search may have spent its whole budget.
    """
    point = start
    work = 0
    missed = 0
    while point < batch.columns.shape[1] and work < _WORK_PER_CALL:
        form = form_at(batch, point)
        if never_overflows(form):
            found = 0
            answer = WithError(1.0 if quantity == PROB_NO_OVERFLOW else 0.0, 0.0)
        else:
            zeros = find_zeros(form, finder, recover)
            found = longest_green(form) - zeros.missing
            if zeros.missing == 0:
                answer, refining = _from_zeros(form, zeros, quantity, rtol)
                work += refining
            else:
                answer = WithError(math.nan, math.inf)
                work = _WORK_PER_CALL
            missed += not _is_accurate(form, answer, rtol)
        answers[VALUE, point] = answer.value
        answers[ERROR, point] = answer.error
        answers[NODES, point] = found
        point += 1
        work += 1 + found * (evaluation_cost(form) + found // _COMPARISONS_PER_EVALUATION)
    return point, missed
