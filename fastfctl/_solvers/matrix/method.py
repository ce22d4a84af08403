"""The matrix-analytic method."""

import math

import numpy as np

from fastfctl._kernels.cycle.floors import FLOORS_OF_ERROR
from fastfctl._kernels.laws.geometric_tail import total
from fastfctl._kernels.laws.pmf import NEGLIGIBLE, trimmed
from fastfctl._kernels.matrix import batch as points
from fastfctl._kernels.matrix.chain import Chain, steady_state
from fastfctl._kernels.matrix.passage import Iteration
from fastfctl._kernels.matrix.sizes import LIMITS, sizes_of
from fastfctl._kernels.records import Batch, Floats, Form, GeometricTailLaw
from fastfctl._solvers.matrix.first_passage import ITERATIONS, QUADRATIC_PASSES, iteration_named
from fastfctl._solvers.matrix.ramaswami import Tail
from fastfctl._solvers.method import Method, Overflow
from fastfctl._util import interruptible
from fastfctl._util.validate import choice, whole

__all__ = ["Matrix"]

_SIZES_IN_WORDS = (
    "a green or capacity of",
    "arrivals in a cycle of up to",
    "a count of operations near",
)

# Tails are promised down to 1e-30, which lies ln 1e30 ≈ 70 decay lengths out.
_DECAY_LENGTHS = 70
# An overflow rarer than this is too near underflow to be promised digits.
_RAREST = 1e-290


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
        largest, _ = points.sizes_of_points(batch)
        for what, needed, limit in zip(_SIZES_IN_WORDS, largest, LIMITS, strict=True):
            if needed > limit:
                raise ValueError(
                    f"the matrix method meets {what} {needed:,.0f}, past its limit of "
                    f'{limit:,.0f}: use method="contour"'
                )

    def _measure(
        self, batch: Batch, quantity: int, rtol: float, answers: Floats, start: int
    ) -> int:
        """Answer all points from `start` on, to full precision, where Ctrl-C can stop it."""
        _, work = points.sizes_of_points(batch)
        arguments = (batch, quantity, self._iteration(), answers, start)
        interruptible.run(points.measure_points, work * self._passes(), *arguments)
        return batch.columns.shape[1]

    def _overflow(self, form: Form) -> Overflow:
        """The whole law of a form that can overflow."""
        operations = sizes_of(form, NEGLIGIBLE).work * self._passes()
        chain = interruptible.run(steady_state, operations, form, self._iteration(), NEGLIGIBLE)
        with np.errstate(all="ignore"):
            return Overflow(*_law_of(chain), self._name)

    def _iteration(self) -> Iteration:
        """The options, as kernels take them."""
        return iteration_named(self.iteration, self.max_iterations)

    def _passes(self) -> int:
        """At most how often a point's work is done. It only decides on which thread that is."""
        return self.max_iterations if self.iteration == "plain" else QUADRATIC_PASSES


def _law_of(chain: Chain) -> tuple[GeometricTailLaw, float]:
    """The whole law, and the relative error of its tails beyond that from rounding the load."""
    found = Tail(chain.entering, chain.rises, chain.deficit).law(chain.floor)
    rest = found.law
    if rest.head[-1] == 0.0:
        rest = GeometricTailLaw(trimmed(rest.head, 0.0), math.inf)
    law = GeometricTailLaw(np.concatenate([chain.first_level, rest.head]), rest.decay)
    dropped = FLOORS_OF_ERROR * chain.floor / max(chain.prob_overflow, _RAREST)
    error = _DECAY_LENGTHS * chain.error + found.error + dropped
    return GeometricTailLaw(law.head / total(law), law.decay), error
