"""The matrix-analytic method."""

import math
import time

import numpy as np

from fastfctl._kernels.cycle.form import form_at, longest_green, never_overflows
from fastfctl._kernels.cycle.increments import reaches, step_law
from fastfctl._kernels.laws.pmf import NEGLIGIBLE
from fastfctl._kernels.records import ERROR, NODES, PROB_NO_OVERFLOW, VALUE, Batch, Floats, Form
from fastfctl._solvers.matrix.chain import OverflowChain, steady_state
from fastfctl._solvers.matrix.first_passage import ITERATIONS, first_passage
from fastfctl._solvers.method import Method, Overflow
from fastfctl._solvers.truncation import deep_enough, log_growth_bound
from fastfctl._util.validate import choice, whole

__all__ = ["Matrix"]

# The size limits are a choice. They bound the memory of one point, whose largest tables have
# green × arrivals entries, and its time.
MAX_GREEN = 1_000
MAX_ARRIVALS = 50_000
MAX_WORK = 1e11

# The seconds after which `_measure` hands back to its caller, so that it can be cancelled.
_SECONDS_PER_CALL = 0.1
# A floor that is too dear gives up a fifth of its exponent at a time.
_FLOOR_RETREAT = 0.8


class Matrix(Method):
    """The matrix-analytic method, which needs neither roots nor integrals.

    It solves the queue at the end of green as a Markov chain of M/G/1 type, in levels of g states.
    Pass it as ``method=``; ``"matrix"`` stands for ``Matrix()``. The nodes of a result are its
    iterations.

    Parameters
    ----------
    iteration : {"cyclic", "newton", "plain"}, default "cyclic"
        How the matrix G is found: by shifted cyclic reduction, by Newton's iteration on its first
        row, or by the plain iteration ``G ← Σ A_n·G^n``, which converges only linearly.
    max_iterations : int, default 100000
        A result that needs more says that it is inaccurate.

    Attributes
    ----------
    iteration : str
        As given.
    max_iterations : int
        As given.

    Raises
    ------
    ValueError
        If `iteration` is none of the three, or `max_iterations` is under 1.

    Notes
    -----
    A model is refused if its green or capacity is over 1,000, if a cycle can bring over 50,000
    arrivals, or if it needs over 1e11 operations.

    References
    ----------
    Ramaswami (1988), for the steady state from G.

    Bini and Meini (1996), for cyclic reduction, and He, Meini and Rhee (2001), for its shift.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.mean_overflow(ff.BulkQueue(ff.Poisson(4.5), 5), method=ff.Matrix("plain"))
    3.49...
    """

    _name = "matrix"
    _arguments = ("iteration", "max_iterations")
    _defaults = {"iteration": "cyclic", "max_iterations": 100_000}
    iteration: str
    max_iterations: int

    def __init__(self, iteration: str = "cyclic", *, max_iterations: int = 100_000) -> None:
        self.__dict__["iteration"] = choice("iteration", iteration, ITERATIONS)
        self.__dict__["max_iterations"] = whole("max_iterations", max_iterations, low=1)

    def _check_size(self, batch: Batch) -> None:
        """Raise a `ValueError` if a point that can overflow is past a size limit."""
        for point in range(batch.columns.shape[1]):
            form = form_at(batch, point)
            if never_overflows(form):
                continue
            exceeded = _exceeded_limit(form, NEGLIGIBLE)
            if exceeded:
                raise ValueError(f'the matrix method meets {exceeded}: use method="contour"')

    def _measure(
        self, batch: Batch, quantity: int, rtol: float, answers: Floats, start: int
    ) -> int:
        """Answer points from `start` on, to full precision, and return the first not reached."""
        deadline = time.perf_counter() + _SECONDS_PER_CALL
        for point in range(start, batch.columns.shape[1]):
            form = form_at(batch, point)
            if never_overflows(form):
                answers[VALUE, point] = 1.0 if quantity == PROB_NO_OVERFLOW else 0.0
                answers[ERROR, point] = 0.0
                answers[NODES, point] = 0
                continue
            # A moment asks for no floor of its own.
            chain = self._chain(form, 1.0)
            value, error = chain.measure(quantity)
            answers[VALUE, point] = value
            answers[ERROR, point] = error if error >= 0 else math.inf  # also for NaN
            answers[NODES, point] = chain.iterations
            if time.perf_counter() > deadline:
                return point + 1
        return batch.columns.shape[1]

    def _overflow(self, form: Form) -> Overflow:
        """The whole law of a form that can overflow."""
        law, error = self._chain(form, NEGLIGIBLE).law()
        return Overflow(law, error, self._name)

    def _chain(self, form: Form, floor: float) -> OverflowChain:
        """The steady state, at this floor or at a lower one if an overflow is rare."""
        green = longest_green(form)

        def solve(floor: float) -> OverflowChain:
            """The steady state, at a floor as near to this one as the size limits allow."""
            while floor < NEGLIGIBLE and _exceeded_limit(form, floor):
                floor = min(floor**_FLOOR_RETREAT, NEGLIGIBLE)
            steps = step_law(form, floor)
            passage = first_passage(steps, green, self.iteration, self.max_iterations)
            return steady_state(form, steps, passage, floor)

        with np.errstate(all="ignore"):
            return deep_enough(solve, log_growth_bound(form), floor)


def _exceeded_limit(form: Form, floor: float) -> str:
    """The size limit that a form exceeds at this floor, in words, or "" if it exceeds none."""
    green = longest_green(form)
    in_cycle, in_slot = reaches(form, floor)
    cycle_kinds = len(form.cycles)
    work = green * in_cycle * (green + cycle_kinds * in_slot)
    if form.arrivals.mean:
        # The first level takes a product of matrices for each kind of cycle.
        work += cycle_kinds * green**3
    for what, needed, limit in (
        ("a green or capacity of", green, MAX_GREEN),
        ("arrivals in a cycle of up to", in_cycle, MAX_ARRIVALS),
        ("a count of operations near", work, MAX_WORK),
    ):
        if needed > limit:
            return f"{what} {needed:,.0f}, past its limit of {limit:,.0f}"
    return ""
