"""The contour method."""

import math
from collections.abc import Sequence

import numpy as np

from fastfctl._kernels.records import ERROR, NODES, PANJER, VALUE, Batch, Floats, Form
from fastfctl._models.queues import Model
from fastfctl._solvers.base import Solver
from fastfctl._solvers.contour import corrected
from fastfctl._solvers.method import Method, Overflow
from fastfctl._solvers.points import Answers, Points
from fastfctl._solvers.solutions.base import LawOf
from fastfctl._util import interruptible
from fastfctl._util.validate import flag, require, scalar, whole

__all__ = ["Contour"]

MAX_NODES = 2**24
MAX_POWER_SUMS = 500

# The work on a whole law grows with the square of the green.
MAX_LAW_GREEN = 50_000


class Contour(Method):
    """Trapezoidal quadrature on the circle ``|z| = 1 + eps``, with options for convergence studies.

    Parameters
    ----------
    eps : float, optional
        Fixes the radius, which must lie below the first real zero of z^g - A(z) above 1. By default the circle passes
        through the saddle point of A(z)/z^g.
    nodes : int, optional
        Gives the plain trapezoid rule on this many even nodes, whose error is measured against the default rule.
    power_sums : bool
        Take the measures and the law from the chances of an empty queue, found by Algorithm 2 of Oblakova et al.
        (2019) with the plain rule. Its accuracy is absolute, and its error is measured against the default rule.

    Examples
    --------
    >>> import fastfctl as ff
    >>> model = ff.FCTL(ff.Poisson(0.3), green=5, red=5)
    >>> round(ff.mean_overflow(model, method=ff.Contour(eps=0.5, nodes=256)), 6)
    0.179993
    """

    _name = "contour"
    _has_quantile_kernels = True
    _arguments = ("eps", "nodes", "power_sums")
    _defaults = {"eps": None, "nodes": None, "power_sums": False}
    eps: float | None
    nodes: int | None
    power_sums: bool
    _is_default: bool

    def __init__(
        self, *, eps: float | None = None, nodes: int | None = None, power_sums: bool = False
    ) -> None:
        if eps is not None:
            eps = scalar("eps", eps)
            require(eps > 0, "eps", eps, "be positive")
        self.__dict__.update(
            eps=eps, nodes=nodes if nodes is None else whole("nodes", nodes, low=1, high=MAX_NODES)
        )
        self.__dict__["power_sums"] = flag("power_sums", power_sums)
        self.__dict__["_is_default"] = self._given() == self._defaults

    @property
    def _log_radius(self) -> float:
        """Zero leaves the circle to the kernel."""
        return math.log1p(self.eps or 0.0)

    def _has_fast_path(self, model: Model) -> bool:
        return self._is_default and corrected.covers(model)

    def _is_fast_throughout(self, model: Model) -> bool:
        """Whether the corrected rule gives the model's own moments, and not just its form's."""
        return self._is_default and corrected.covers(model) and not model._variant.queue_can_reform

    def _scalar_moment(self, model: Model, quantity: int, rtol: float) -> float:
        if not self._is_fast_throughout(model):
            return math.nan
        return corrected.scalar_moment(model, quantity, rtol)

    def _fast_moment(self, points: Points, quantity: int, rtol: float) -> Answers | None:
        if not self._is_fast_throughout(points.model):
            return None
        return corrected.moment(points, quantity, rtol)

    def _fast_slopes(self, points: Points, quantity: int, rtol: float) -> Answers | None:
        if not self._is_fast_throughout(points.model):
            return None
        return corrected.slopes(points, quantity, rtol)

    def _first_answers(self, points: Points, quantity: int, rtol: float) -> Floats:
        """The corrected rule's answers for the form of a lane with an always-green queue.

        The graded rule skips the points that have one. Half the tolerance is left for that queue.
        """
        rows = super()._first_answers(points, quantity, rtol)
        if self._has_fast_path(points.model) and not self._is_fast_throughout(points.model):
            corrected.fill(points, quantity, 0.5 * rtol, rows)
        return rows

    def _slopes(self, points: Points, quantity: int, rtol: float, moments: Solver) -> Answers:
        from fastfctl._solvers.contour import derivatives

        return derivatives.slopes(points, quantity, rtol, moments)

    def _quantiles(self, points: Points, laws: Sequence[LawOf]) -> Floats:
        from fastfctl._solvers.contour.quantiles import quantiles

        return quantiles(points, laws)

    def _check_size(self, batch: Batch) -> None:
        if self.power_sums:
            self._check_green(batch, MAX_POWER_SUMS)

    def _measure(
        self, batch: Batch, quantity: int, rtol: float, answers: Floats, start: int
    ) -> int:
        from fastfctl._kernels.contour.graded import batch as general
        from fastfctl._kernels.cycle.form import form_at

        if self.power_sums:
            self._by_power_sums(form_at(batch, start), quantity, rtol, answers[:, start])
            return start + 1
        if self.nodes is not None:
            return general.plain_batch(
                batch, quantity, rtol, self._log_radius, self.nodes, answers, start
            )
        return general.measure_batch(batch, quantity, rtol, self._log_radius, answers, start)

    def _by_power_sums(self, form: Form, quantity: int, rtol: float, answer: Floats) -> None:
        from fastfctl._kernels.contour.graded import batch as general
        from fastfctl._solvers.contour import power_sums

        answer[:] = general.measure(form, quantity, 0.1 * rtol, 0.0)[:3]
        if answer[NODES]:
            with np.errstate(all="ignore"):
                chances, nodes = power_sums.chances_of(form, self._log_radius, self.nodes)
                value = power_sums.measure_of(form, chances, quantity)
            error = answer[ERROR] + abs(value - answer[VALUE])
            answer[:] = value, error if error >= 0 else math.inf, nodes

    def _overflow(self, form: Form) -> Overflow:
        from fastfctl._kernels.contour.pmf.inversion import overflow_law
        from fastfctl._kernels.cycle.form import longest_green
        from fastfctl._kernels.laws.pmf import NEGLIGIBLE

        green = longest_green(form)
        _check_law_size(green)
        # Only a smooth φ bounds the transform's size beforehand. Any other runs where Ctrl-C can stop it.
        is_smooth = (
            form.arrivals.kind == form.extra.kind == PANJER
            and min(form.arrivals.shape, form.extra.shape) > -100
        )
        operations = 100 * green * green if is_smooth and len(form.cycles) <= 2 else math.inf
        law, error = interruptible.run(overflow_law, operations, form, NEGLIGIBLE)
        found = Overflow(law, error, self._name)
        if not self.power_sums:
            return found
        from fastfctl._solvers.contour import power_sums

        with np.errstate(all="ignore"):
            return power_sums.judged_law(
                form, power_sums.chances_of(form, self._log_radius, self.nodes)[0], found
            )


def _check_law_size(green: float) -> None:
    if green > MAX_LAW_GREEN:
        raise ValueError(
            f"a whole distribution needs a green of at most {MAX_LAW_GREEN:,} slots, got {green:,.0f}: "
            "use the measures, such as ff.mean_delay and ff.var_overflow, which need none"
        )
