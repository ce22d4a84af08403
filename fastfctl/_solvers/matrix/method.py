"""The matrix-analytic method."""

import math
import time

import numpy as np

from fastfctl._kernels.cycle.form import form_at, longest_green, never_overflows
from fastfctl._kernels.cycle.increments import reaches, step_law
from fastfctl._kernels.laws.pmf import NEGLIGIBLE
from fastfctl._kernels.records import ERROR, NODES, PROB_NO_OVERFLOW, VALUE, Batch, Floats, Form
from fastfctl._solvers.matrix.first_passage import ITERATIONS, first_passage
from fastfctl._solvers.matrix.ramaswami import Chain, steady_state
from fastfctl._solvers.method import Method, Overflow
from fastfctl._solvers.truncation import deep_enough, log_rarity
from fastfctl._util.validate import choice, whole

__all__ = ["Matrix"]

MAX_GREEN = 1_000
MAX_ARRIVALS = 50_000
MAX_WORK = 1e11


class Matrix(Method):
    """The matrix-analytic method: the queue at the end of green as a chain of M/G/1 type, in levels of g states.

    Pass it as `method=`; `"matrix"` stands for `Matrix()`. The nodes of a result are its iterations.

    Parameters
    ----------
    iteration : {"cyclic", "newton", "plain"}
        How G is found: by shifted cyclic reduction, by Newton's iteration on its first row, or by the plain iteration
        G ← Σ A_n·G^n, which converges only linearly.
    max_iterations : int
        A result that needs more says that it is inaccurate.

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
        for point in range(batch.columns.shape[1]):
            form = form_at(batch, point)
            if not never_overflows(form) and (excess := _excess(form, NEGLIGIBLE)):
                raise ValueError(f'the matrix method meets {excess}: use method="contour"')

    def _measure(
        self, batch: Batch, quantity: int, rtol: float, answers: Floats, start: int
    ) -> int:
        pause = time.perf_counter() + 0.1
        for point in range(start, batch.columns.shape[1]):
            form = form_at(batch, point)
            if never_overflows(form):
                answers[VALUE, point], answers[ERROR, point], answers[NODES, point] = (
                    quantity == PROB_NO_OVERFLOW,
                    0,
                    0,
                )
                continue
            chain = self._chain(form, 1.0)
            value, error = chain.measure(quantity)
            answers[VALUE, point], answers[ERROR, point] = value, error if error >= 0 else math.inf
            answers[NODES, point] = chain.iterations
            if time.perf_counter() > pause:
                return point + 1
        return batch.columns.shape[1]

    def _overflow(self, form: Form) -> Overflow:
        chain = self._chain(form, NEGLIGIBLE)
        return Overflow(*chain.law(), self._name)

    def _chain(self, form: Form, floor: float) -> Chain:
        green = longest_green(form)

        def solve(floor: float) -> Chain:
            while floor < NEGLIGIBLE and _excess(form, floor):
                floor = min(floor**0.8, NEGLIGIBLE)
            steps = step_law(form, floor)
            return steady_state(
                form, steps, first_passage(steps, green, self.iteration, self.max_iterations), floor
            )

        with np.errstate(all="ignore"):
            return deep_enough(solve, log_rarity(form), floor)


def _excess(form: Form, floor: float) -> str:
    """The size limit that a form passes if its probabilities are followed down to this floor, if any."""
    green, (arrivals, in_slot), kinds = longest_green(form), reaches(form, floor), len(form.cycles)
    work = green * arrivals * (green + kinds * in_slot) + (
        kinds * green**3 if form.arrivals.mean else 0
    )
    for what, needed, limit in (
        ("a green or capacity of", green, MAX_GREEN),
        ("arrivals in a cycle of up to", arrivals, MAX_ARRIVALS),
        ("a count of operations near", work, MAX_WORK),
    ):
        if needed > limit:
            return f"{what} {needed:,.0f}, past its limit of {limit:,.0f}"
    return ""
