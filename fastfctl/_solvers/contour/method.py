"""The solver of the contour method, which chooses among its rules."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from fastfctl._kernels.cycle.form import form_at, longest_green, never_overflows
from fastfctl._kernels.records import (
    ERROR,
    EXTRA_MEAN,
    GREEN,
    MEAN,
    NODES,
    PANJER,
    PROB_NO_OVERFLOW,
    RED,
    VALUE,
    Batch,
    Floats,
    Form,
)
from fastfctl._models.queues import ROUGH_SHAPE, Model
from fastfctl._solvers.base import Solver
from fastfctl._solvers.contour import corrected, quantiles, tails
from fastfctl._solvers.method import Method, Overflow
from fastfctl._solvers.points import Answers, Points
from fastfctl._solvers.solutions.base import LawOf
from fastfctl._util import interruptible
from fastfctl._util.validate import flag, require, scalar, whole

__all__ = ["Contour"]

# The plain rule cannot be interrupted within one model, so its nodes are limited.
MAX_NODES = 2**24

# The longest green for the power sums, whose accuracy is absolute. A round number.
MAX_POWER_SUMS = 500

# The longest green for a whole law, whose work grows with the square of the green.
MAX_LAW_GREEN = 50_000

# A rough count of that work over the squared green. It only decides on which thread a law is found.
_LAW_OPERATIONS = 100


class Contour(Method):
    """The contour-integral method, with options for convergence studies.

    It integrates round the circle ``|z| = 1 + eps`` by the trapezoid rule, and needs no roots.
    Without options it is ``method="contour"``, which chooses the circle and the nodes itself.

    Parameters
    ----------
    eps : float, optional
        Fixes the radius, which must lie below the first real zero of ``z**g - A(z)`` above 1. Here
        ``g`` is the green and ``A`` is the pgf of a cycle's arrivals. By default the circle passes
        through the saddle point of ``A(z) / z**g``.
    nodes : int, optional
        Gives the plain trapezoid rule on this many evenly spaced nodes, at most ``2**24``. Its
        error is measured against the default rule.
    power_sums : bool, default False
        Take the measures and the law from the probabilities of an empty queue, found by Algorithm 2
        of Oblakova et al. (2019) with the plain rule. Its accuracy is absolute, and its error is
        measured against the default rule. The green may be at most 500 slots.

    Attributes
    ----------
    eps : float or None
        The radius less 1, if it is fixed.
    nodes : int or None
        The nodes of the plain rule, if they are fixed.
    power_sums : bool
        Whether the results come from the power sums.

    Raises
    ------
    ValueError
        If `eps` is not positive, or `nodes` is not a whole number within its limits.

    References
    ----------
    Boon et al. (2019), Theorem 2, and equations (3.1) and (3.7) for the mean and the variance.

    Oblakova et al. (2019), Algorithm 2.

    Examples
    --------
    >>> import fastfctl as ff
    >>> model = ff.FCTL(ff.Poisson(0.3), green=5, red=5)
    >>> round(ff.mean_overflow(model, method=ff.Contour(eps=0.5, nodes=256)), 6)
    0.179993
    """

    _name = "contour"
    _has_law_kernels = True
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
        if nodes is not None:
            nodes = whole("nodes", nodes, low=1, high=MAX_NODES)
        self.__dict__.update(eps=eps, nodes=nodes, power_sums=flag("power_sums", power_sums))
        # The fast path goes round `_measure`, which a subclass may have replaced.
        self.__dict__["_is_default"] = type(self) is Contour and self._given() == self._defaults

    @property
    def _log_radius(self) -> float:
        """The logarithm of the radius, or zero, which leaves the circle to the kernel."""
        return math.log1p(self.eps or 0.0)

    def _has_fast_path(self, model: Model) -> bool:
        """Whether the corrected rule solves the model's form."""
        return self._is_default and corrected.covers_form(model)

    def _is_fast_throughout(self, model: Model) -> bool:
        """Whether the corrected rule gives the model's own moments, and not just its form's."""
        return self._has_fast_path(model) and not model._variant.queue_can_reform

    def _scalar_moment(self, model: Model, quantity: int, rtol: float) -> float:
        """A moment of one model by the corrected rule, or NaN."""
        return corrected.scalar_moment(model, quantity, rtol) if self._is_default else math.nan

    def _scalar_slopes(self, model: Model, quantity: int, rtol: float) -> tuple[float, ...] | None:
        """A mean of one model and its derivatives by the corrected rule, or None."""
        return corrected.scalar_slopes(model, quantity, rtol) if self._is_default else None

    def _fast_moment(self, points: Points, quantity: int, rtol: float) -> Answers | None:
        """A moment by the corrected rule, or None if that does not serve the model."""
        if not self._is_fast_throughout(points.model):
            return None
        return corrected.moment(points, quantity, rtol)

    def _fast_slopes(self, points: Points, quantity: int, rtol: float) -> Answers | None:
        """A mean and its derivatives by the corrected rule, or None likewise."""
        if not self._is_fast_throughout(points.model):
            return None
        return corrected.slopes(points, quantity, rtol)

    def _first_answers(self, points: Points, quantity: int, rtol: float) -> Floats:
        """What is known without the graded rule, which skips the points that have a finite error.

        The corrected rule solves the form of a lane with an always-green queue, and leaves half
        the tolerance for that queue. And a form has no overflow if nothing arrives in its reds.
        """
        rows = super()._first_answers(points, quantity, rtol)
        if self._has_fast_path(points.model) and not self._is_fast_throughout(points.model):
            corrected.fill(points, quantity, 0.5 * rtol, rows)
        columns = points.columns
        is_idle = (columns[EXTRA_MEAN] == 0.0) & ((columns[MEAN] == 0.0) | (columns[RED] == 0.0))
        rows[VALUE, is_idle] = quantity == PROB_NO_OVERFLOW
        rows[ERROR, is_idle] = 0.0
        rows[NODES, is_idle] = 0.0
        return rows

    def _check_laws(self, model: Model, laws: Collection[LawOf]) -> None:
        """Refuse a green that is too long for a whole law, before any other size limit."""
        form = model._form()
        green = longest_green(form)
        if green > MAX_LAW_GREEN and not never_overflows(form):
            raise ValueError(
                f"a whole distribution needs a green of at most {MAX_LAW_GREEN:,} slots, "
                f"got {green:,.0f}: use the measures, such as ff.mean_delay and ff.var_overflow, "
                "which need none"
            )
        super()._check_laws(model, laws)

    def _scalar_quantile(self, model: Model, law: LawOf, share: float) -> float:
        """A quantile of one model from the corrected rule's tails, or NaN."""
        if not self._is_default or model._green > MAX_LAW_GREEN:
            return math.nan
        return quantiles.scalar_quantile(model, law, share)

    def _scalar_tail(self, model: Model, law: LawOf, limit: float, rtol: float) -> float:
        """A tail of one model in the same way, or NaN."""
        if not self._is_default or model._green > MAX_LAW_GREEN:
            return math.nan
        return tails.scalar_tail(model, law, limit, rtol)

    def _slopes(self, points: Points, quantity: int, rtol: float, moments: Solver) -> Answers:
        """A mean and its derivatives by the graded rule."""
        from fastfctl._solvers.contour import derivatives

        return derivatives.slopes(points, quantity, rtol, moments)

    def _quantiles(self, points: Points, laws: Sequence[LawOf]) -> Floats:
        """A row of quantiles for each law, from compiled code."""
        return _within_limit(points, quantiles.quantiles(points, laws))

    def _tails(self, points: Points, law: LawOf, rtol: float) -> Floats:
        """A row of tails and one of their errors, from compiled code."""
        return _within_limit(points, tails.tails(points, law, rtol))

    def _check_size(self, batch: Batch) -> None:
        """Refuse a green that is too long for the power sums. The other rules have no limit."""
        if self.power_sums:
            self._check_green(batch, MAX_POWER_SUMS)

    def _measure(
        self, batch: Batch, quantity: int, rtol: float, answers: Floats, start: int
    ) -> int:
        """Answer points from `start` on by the rule that the options ask for, as `Method` says."""
        if np.all(answers[ERROR, start:] < math.inf):
            # Nothing is left, so the graded rule need not even be compiled.
            return answers.shape[1]
        from fastfctl._kernels.contour.graded import batch as graded

        if self.power_sums:
            self._by_power_sums(form_at(batch, start), quantity, rtol, answers[:, start])
            return start + 1
        s = self._log_radius
        if self.nodes is not None:
            return graded.plain_batch(batch, quantity, rtol, s, self.nodes, answers, start)
        return graded.measure_batch(batch, quantity, rtol, s, answers, start)

    def _by_power_sums(self, form: Form, quantity: int, rtol: float, answer: Floats) -> None:
        """Fill in one form's VALUE, ERROR and NODES by the power sums."""
        from fastfctl._kernels.contour.graded import batch as graded
        from fastfctl._solvers.contour import power_sums

        reference = graded.measure(form, quantity, graded.REFERENCE_SHARE * rtol, 0.0)
        value = reference.value
        error = reference.error
        nodes = reference.nodes
        # The graded rule takes no nodes where there is no queue, or no circle to integrate on.
        if reference.nodes:
            with np.errstate(all="ignore"):
                probabilities, nodes = power_sums.probabilities_of(
                    form, self._log_radius, self.nodes
                )
                value = power_sums.measure_of(form, probabilities, quantity)
            error += abs(value - reference.value)
        answer[VALUE] = value
        answer[ERROR] = error if error >= 0 else math.inf
        answer[NODES] = nodes

    def _overflow(self, form: Form) -> Overflow:
        """The whole law of a form that can overflow, by FFT or from the power sums."""
        from fastfctl._kernels.contour.pmf.inversion import overflow_law
        from fastfctl._kernels.laws.pmf import NEGLIGIBLE

        green = longest_green(form)
        # Only a smooth φ bounds the transform's size beforehand. Any other law is found where
        # Ctrl-C can stop it.
        operations = _LAW_OPERATIONS * green * green if _is_smooth(form) else math.inf
        law, error = interruptible.run(overflow_law, operations, form, NEGLIGIBLE)
        by_fft = Overflow(law, error, self._name)
        if not self.power_sums:
            return by_fft

        from fastfctl._solvers.contour import power_sums

        with np.errstate(all="ignore"):
            empty = power_sums.probabilities_of(form, self._log_radius, self.nodes)
            return power_sums.judged_law(form, empty.probabilities, by_fft)


def _within_limit(points: Points, found: Floats) -> Floats:
    """The answers, with NaN at the greens that are too long for a whole law.

    The caller then refuses those, so that the limit does not depend on the load.
    """
    found[:, points.columns[GREEN] > MAX_LAW_GREEN] = math.nan
    return found


def _is_smooth(form: Form) -> bool:
    """Whether a form has the laws of `Model._has_smooth_laws`, and at most two kinds of cycle."""
    are_panjer = form.arrivals.kind == form.extra.kind == PANJER
    least_shape = min(form.arrivals.shape, form.extra.shape)
    return are_panjer and least_shape > ROUGH_SHAPE and len(form.cycles) <= 2
