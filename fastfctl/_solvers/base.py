"""The one interface of all solvers."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from fastfctl._kernels.records import Floats
from fastfctl._models.queues import Model
from fastfctl._solvers.points import Answers, Points
from fastfctl._solvers.solutions.base import LawOf, Solution
from fastfctl._util.value import Value


class Solved(NamedTuple):
    """A solution, and the relative error of its tails beyond what rounding the load costs."""

    solution: Solution
    error: float


class Solver(Value):
    """A way to the steady state of some models.

    A solver must give `_supports`, `_moment` and `_solve`, and every measure then works with it.
    The other methods are shortcuts that it may offer. All names start with an underscore, since
    `Contour`, `Roots` and `Matrix` are public.

    A `quantity` is MEAN_OVERFLOW, VAR_OVERFLOW, PROB_NO_OVERFLOW or MEAN_DELAY. These four are the
    *moments*, which need no whole distribution.
    """

    _name: str
    _has_law_kernels = False

    def _supports(self, model: Model) -> bool:
        """Whether this solver applies to the model at all."""
        raise NotImplementedError

    def _moment(self, points: Points, quantity: int, rtol: float) -> Answers:
        """A moment at stable points without NaN."""
        raise NotImplementedError

    def _solve(self, model: Model) -> Solved:
        """The whole steady state of one stable model without NaN."""
        raise NotImplementedError

    def _check_laws(self, model: Model, laws: Collection[LawOf]) -> None:
        """Refuse one model before it is solved, if these laws of it would be too large anyway."""

    def _slopes(self, points: Points, quantity: int, rtol: float, moments: "Solver") -> Answers:
        """A mean and its derivatives by the mean arrivals, the green and the red, at stable points.

        The mean itself is asked of `moments`, which is this solver or one that wraps it.
        """
        raise ValueError(f"the {self._name} method gives no gradient")

    def _quantiles(self, points: Points, laws: Sequence[LawOf]) -> Floats:
        """With `_has_law_kernels`: a row of quantiles for each law, at stable points.

        The shares are the points' arguments. NaN leaves a point to `_solve`.
        """
        raise NotImplementedError

    def _tails(self, points: Points, law: LawOf, rtol: float) -> Floats:
        """Likewise a row of the law's tails past the points' arguments, and one of their errors."""
        raise NotImplementedError

    # A fast path takes any points, stable or not. What it lists as missed goes the usual way.

    def _has_fast_path(self, model: Model) -> bool:
        """Whether a moment of this model costs well under a microsecond a point."""
        return False

    def _fast_moment(self, points: Points, quantity: int, rtol: float) -> Answers | None:
        """`_moment` by the fast path, if there is one."""
        return None

    def _fast_slopes(self, points: Points, quantity: int, rtol: float) -> Answers | None:
        """`_slopes` by the fast path, if there is one."""
        return None

    def _scalar_moment(self, model: Model, quantity: int, rtol: float) -> float:
        """A moment of one model by the fast path, at the least cost in Python, or NaN."""
        return math.nan

    def _scalar_slopes(self, model: Model, quantity: int, rtol: float) -> tuple[float, ...] | None:
        """`_slopes` of one model in the same way, or None."""
        return None

    def _scalar_quantile(self, model: Model, law: LawOf, share: float) -> float:
        """A quantile of one model in the same way, or NaN."""
        return math.nan

    def _scalar_tail(self, model: Model, law: LawOf, limit: float, rtol: float) -> float:
        """A tail of one model in the same way, or NaN."""
        return math.nan
