"""The roots method: its options, and which formula answers each point."""

import math
import time

import numpy as np

from fastfctl._kernels import formulas
from fastfctl._kernels.cycle.floors import LOWEST_FLOOR
from fastfctl._kernels.cycle.form import form_at, longest_green
from fastfctl._kernels.formulas import ROUNDING
from fastfctl._kernels.laws.pmf import NEGLIGIBLE
from fastfctl._kernels.records import (
    ERROR,
    EXTRA_SHAPE,
    LAW_RTOL,
    NODES,
    PANJER,
    PROB_NO_OVERFLOW,
    SHAPE,
    STALL,
    VALUE,
    Array,
    Batch,
    Floats,
    Form,
    GeometricTailLaw,
    tolerance,
)
from fastfctl._kernels.roots import finders, sums
from fastfctl._kernels.roots.batch import measure_points
from fastfctl._kernels.roots.search import Zeros
from fastfctl._kernels.roots.sums import WithError
from fastfctl._solvers.method import Method, Overflow, greens_of
from fastfctl._solvers.roots import empty_probabilities, product_formula
from fastfctl._solvers.roots.bounded_law import BoundedLaw
from fastfctl._solvers.roots.companion import companion_zeros
from fastfctl._solvers.roots.refinement import Aim, refined
from fastfctl._solvers.truncation import deep_enough, log_growth_bound
from fastfctl._util.validate import choice, flag

__all__ = ["Roots"]

# Empirical limits on time: verifying the zeros costs g², and the linear system g³.
MAX_GREEN = 20_000
MAX_SYSTEM = 2_000

FINDERS = {
    "taylor": finders.TAYLOR,
    "continuation": finders.CONTINUATION,
    "substitution": finders.SUBSTITUTION,
    "lambert": finders.LAMBERT,
    "lagrange": finders.LAGRANGE,
}

# Empirical: zeros with a larger error are nearly repeated or hidden by rounding, and are better
# taken all together.
_LARGEST_ZERO_ERROR = 1e-13

# Without refinement a sum stands, unless its error passes its value by more than this. Empirical:
# it is far above the 1e-16·g that sound zeros cost.
_UNREFINED_ERROR = 1e-9

# `_measure` returns after this long, so that its caller can attend to other things.
_SECONDS_PER_CALL = 0.2

# A whole law is refined to well within its tolerance. The margin is empirical.
_ACCURATE_TAILS = Aim(
    answer=lambda law: WithError(1.0, law.tail_error()),
    is_enough=lambda answer: answer.error <= 1e-4 * LAW_RTOL,
    for_tails=True,
)


class Roots(Method):
    """The roots method, which works from the g zeros of ``z^g - A(z)`` in the closed unit disk.

    Here g is the green, and A is the pgf of a cycle's arrivals. Pass it as ``method=``, where
    ``"roots"`` stands for ``Roots()``. The nodes of a result are the zeros that were found.

    Parameters
    ----------
    finder : {"taylor", "continuation", "substitution", "lambert", "lagrange"}, default "taylor"
        How the zeros are found: from the Taylor polynomial; each from the one before, along the
        curve on which they lie; by successive substitution; or, for Poisson arrivals in a cycle
        with a whole green and no stalls, by Lambert's W function or the Lagrange series.
    formula : {"product", "system"}, default "product"
        The product formula, or the classical linear system for the probabilities of an empty
        queue, which loses digits. They take greens of up to 20,000 and 2,000 slots.
    recover : bool, default True
        Seek the zeros that the finder loses. Without it such a result is NaN, and says that it is
        inaccurate.
    refine : bool, default True
        Sums over the zeros err by about ``1e-16·g``, however small the answer. Where that misses
        the tolerance, restore the digits from the product formula off the unit circle. The linear
        system is never refined.

    Attributes
    ----------
    finder, formula : str
        As given.
    recover, refine : bool
        As given.

    Raises
    ------
    ValueError
        If `finder` or `formula` is not one of its choices.
    TypeError
        If `recover` or `refine` is not True or False.

    See Also
    --------
    roots : The zeros themselves.

    References
    ----------
    van Leeuwaarden (2006): (3.11) for the linear system, (5.2) for substitution, and (5.3) for the
    Lagrange series.

    Boon et al. (2019): Section 2 for the product formula, Algorithm 1 for the Taylor polynomial,
    and (A.5) for Lambert's W function.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.mean_overflow(ff.FCTL(ff.Poisson(0.45), 5, 5), method=ff.Roots("lambert"))
    3.3998...
    """

    _name = "roots"
    _arguments = ("finder", "formula", "recover", "refine")
    _defaults = {"finder": "taylor", "formula": "product", "recover": True, "refine": True}
    finder: str
    formula: str
    recover: bool
    refine: bool

    def __init__(
        self,
        finder: str = "taylor",
        *,
        formula: str = "product",
        recover: bool = True,
        refine: bool = True,
    ) -> None:
        self.__dict__.update(
            finder=choice("finder", finder, FINDERS),
            formula=choice("formula", formula, ("product", "system")),
            recover=flag("recover", recover),
            refine=flag("refine", refine),
        )

    def _check_size(self, batch: Batch) -> None:
        """Refuse a green past the formula's limit, and a model that the finder does not serve."""
        self._check_green(batch, MAX_SYSTEM if self.formula == "system" else MAX_GREEN)
        if self.finder in ("lambert", "lagrange") and not _has_poisson_zeros(batch):
            raise ValueError(
                f"finder={self.finder!r} needs Poisson arrivals, one whole green and no stalls: "
                'use finder="continuation"'
            )

    def _measure(
        self, batch: Batch, quantity: int, rtol: float, answers: Floats, start: int
    ) -> int:
        """Sum over the zeros of many points in one kernel, and redo those that need more."""
        deadline = time.perf_counter() + _SECONDS_PER_CALL
        finder = FINDERS[self.finder]
        # The linear system is never refined.
        is_refined = self.refine and self.formula == "product"
        aim = rtol if is_refined else math.inf
        stop, missed = measure_points(batch, quantity, finder, self.recover, aim, answers, start)
        if is_refined and not missed:
            return stop
        loads = formulas.load_of(batch.columns[:, start:stop], batch.variant)
        values = answers[VALUE, start:stop]
        errors = answers[ERROR, start:stop]
        with np.errstate(all="ignore"):
            unsettled = self._unsettled(values, errors, rtol, loads)
            for place in np.flatnonzero(unsettled).tolist():
                point = start + place
                form = form_at(batch, point)
                answer, nodes = self._measure_one(form, quantity, rtol, loads[place])
                answers[NODES, point] = nodes
                if self.formula == "system" or not errors[place] < answer.error:
                    values[place] = answer.value
                    errors[place] = _infinite_if_unknown(answer.error)
                if time.perf_counter() > deadline:
                    return point + 1
        return stop

    def _unsettled(self, values: Floats, errors: Floats, rtol: float, loads: Floats) -> Array:
        """Which points the kernel has not answered."""
        if self.formula == "system":
            # Only a queue that never overflows has no error, and needs no system.
            return errors > 0
        allowed = tolerance(rtol, loads, values) if self.refine else abs(values) + _UNREFINED_ERROR
        return ~(errors <= allowed)

    def _zeros(self, form: Form, largest_error: float = _LARGEST_ZERO_ERROR) -> tuple[Zeros, bool]:
        """The zeros, and whether each has its own digits rather than only the set as a whole."""
        zeros = finders.find_zeros(form, FINDERS[self.finder], self.recover)
        if zeros.missing:
            error = math.inf
        else:
            error = (zeros.errors * np.exp(zeros.logs.real)).max(initial=0.0)
        if self.recover and error > largest_error:
            together, error_together = companion_zeros(form)
            if error_together < error:
                return together, False
        return zeros, True

    def _measure_one(
        self, form: Form, quantity: int, rtol: float, load: float
    ) -> tuple[WithError, int]:
        """The measure of a point that the kernel has not answered, and the zeros found."""
        zeros, each_is_accurate = self._zeros(form)
        found = longest_green(form) - zeros.missing
        if zeros.missing:
            return WithError(math.nan, math.inf), found

        share = sums.root_sum(form, zeros, quantity)
        by_sum = sums.measure_from(form, quantity, share.value, share.error)
        # P(X = 0) is a product, in which even the smallest zero needs its own digits.
        lacks_digits = quantity == PROB_NO_OVERFLOW and not each_is_accurate
        if lacks_digits or not by_sum.error >= 0:
            by_sum = WithError(by_sum.value, math.inf)

        if self.formula == "system":
            probabilities = empty_probabilities.from_linear_system(form, zeros)
            value = empty_probabilities.measure_from(form, probabilities, quantity)
            return WithError(value, by_sum.error + abs(value - by_sum.value)), found

        aim = Aim(
            answer=lambda law: law.measure(quantity),
            is_enough=lambda answer: answer.error <= tolerance(rtol, load, answer.value),
        )
        may_invert = self.refine or by_sum.error == math.inf
        if may_invert and not aim.is_enough(by_sum):
            by_law = self._law(form, zeros, aim, floor=1.0).measure(quantity)
            if by_law.error < by_sum.error:
                return by_law, found
        return by_sum, found

    def _overflow(self, form: Form) -> Overflow:
        """The whole law. The product formula also gives the error of the linear system's."""
        with np.errstate(all="ignore"):
            zeros, _ = self._zeros(form)
            if zeros.missing:
                unknown = GeometricTailLaw(np.full(1, math.nan), math.inf)
                return Overflow(unknown, math.inf, self._name)
            bounded = self._law(form, zeros, _ACCURATE_TAILS, NEGLIGIBLE)
            if self.formula == "system":
                probabilities = empty_probabilities.from_linear_system(form, zeros)
                by_system = empty_probabilities.law_from(form, probabilities, bounded.floor)
                bounded = bounded.bound_for(by_system)
            error = bounded.tail_error()
        return Overflow(bounded.law, _infinite_if_unknown(error), self._name)

    def _law(self, form: Form, zeros: Zeros, aim: Aim, floor: float) -> BoundedLaw:
        """The law by the product formula, down to this floor or as much lower as it needs."""
        rarity = log_growth_bound(form)
        if rarity < math.log(LOWEST_FLOOR):
            always_empty = GeometricTailLaw(np.array([1.0, 0.0]), math.inf)
            no_error = GeometricTailLaw(np.zeros(2), math.inf)
            return BoundedLaw(
                always_empty, no_error, rounding=0.0, drift_error=0.0, floor=LOWEST_FLOOR
            )
        numerator = product_formula.numerator_of(form, zeros)

        def solve(floor: float) -> BoundedLaw:
            """The law down to one floor."""
            bounded = product_formula.inverted(form, numerator, floor, aim.for_tails)
            return refined(form, bounded, aim) if self.refine else bounded

        return deep_enough(solve, rarity, floor)


def _has_poisson_zeros(batch: Batch) -> bool:
    """Whether every point has Poisson arrivals, one whole green and no stalls. NaN passes."""
    if not batch.kind == batch.extra_kind == PANJER or len(batch.cycles) > 1:
        return False
    greens = greens_of(batch)
    has_other_law = (abs(batch.columns[[SHAPE, EXTRA_SHAPE]]) > 0).any()
    has_part_slot = (abs(greens - np.rint(greens)) > ROUNDING * greens).any()
    has_stalls = (batch.columns[STALL] > 0).any()
    return not (has_other_law or has_part_slot or has_stalls)


def _infinite_if_unknown(error: float) -> float:
    """The error, or infinity in place of one that is NaN or negative."""
    return error if error >= 0 else math.inf
