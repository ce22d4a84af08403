"""The roots method."""

import math
import time

import numpy as np

from fastfctl._kernels import formulas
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
from fastfctl._kernels.roots.search import Zeros
from fastfctl._solvers.method import Method, Overflow, greens_of
from fastfctl._solvers.roots import empty_probabilities, product_formula
from fastfctl._solvers.roots.companion import companion_zeros
from fastfctl._solvers.truncation import DEEPEST, deep_enough, log_rarity
from fastfctl._util.validate import choice, flag

__all__ = ["Roots"]

MAX_GREEN = 20_000
MAX_SYSTEM = 2_000

FINDERS = {
    "taylor": finders.TAYLOR,
    "continuation": finders.CONTINUATION,
    "substitution": finders.SUBSTITUTION,
    "lambert": finders.LAMBERT,
    "lagrange": finders.LAGRANGE,
}
# Zeros that rounding blurs by more are nearly repeated or drowned, and better taken all together.
_BLURRED = 1e-13

_TAILS = product_formula.Aim(
    lambda law: (1.0, law.tail_error()), lambda answer: answer[1] <= 1e-4 * LAW_RTOL, for_tails=True
)


class Roots(Method):
    """The roots method: the measures and the law from the g zeros of z^g - A(z) in the closed unit disk.

    Pass it as `method=`; `"roots"` stands for `Roots()`. The nodes of a result are the zeros that were found.

    Parameters
    ----------
    finder : {"taylor", "continuation", "substitution", "lambert", "lagrange"}
        How the zeros are found: from the Taylor polynomial; each from the one before, along the curve on which they
        lie; by successive substitution; or, for Poisson arrivals in a cycle with a whole green and no stalls, by
        Lambert's W function or the Lagrange series.
    formula : {"product", "system"}
        The product formula, or the classical linear system for the chances of an empty queue, which loses digits.
    recover : bool
        Seek the zeros that the finder loses. Without it such a result is NaN, and says that it is inaccurate.
    refine : bool
        Sums over the zeros err by about 1e-16·g, however small the answer. Where that misses the tolerance, pass the
        law through whole cycles to restore its digits. The linear system is never refined.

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
        self.__dict__["finder"] = choice("finder", finder, FINDERS)
        self.__dict__["formula"] = choice("formula", formula, ("product", "system"))
        self.__dict__.update(recover=flag("recover", recover), refine=flag("refine", refine))

    def _check_size(self, batch: Batch) -> None:
        self._check_green(batch, MAX_SYSTEM if self.formula == "system" else MAX_GREEN)
        if self.finder in ("lambert", "lagrange"):
            columns, greens = batch.columns, greens_of(batch)
            is_poisson = (
                batch.kind == batch.extra_kind == PANJER
                and not (abs(columns[[SHAPE, EXTRA_SHAPE]]) > 0).any()
            )
            is_fixed = (
                len(batch.cycles) <= 1
                and not (abs(greens - np.rint(greens)) > ROUNDING * greens).any()
            )
            if not is_poisson or not is_fixed or (columns[STALL] > 0).any():
                raise ValueError(
                    f"finder={self.finder!r} needs Poisson arrivals, one whole green and no stalls: "
                    'use finder="continuation"'
                )

    def _measure(
        self, batch: Batch, quantity: int, rtol: float, answers: Floats, start: int
    ) -> int:
        pause = time.perf_counter() + 0.2
        stop = sums.measure_points(
            batch, quantity, FINDERS[self.finder], self.recover, answers, start
        )
        loads = formulas.load_of(batch.columns[:, start:stop], batch.variant)
        values, errors = answers[VALUE, start:stop], answers[ERROR, start:stop]
        with np.errstate(all="ignore"):
            if self.formula == "system":
                wanting = errors > 0
            else:
                wanting = ~(
                    errors
                    <= (tolerance(rtol, loads, values) if self.refine else abs(values) + 1e-9)
                )
            for place in np.flatnonzero(wanting).tolist():
                form = form_at(batch, start + place)
                value, error, answers[NODES, start + place] = self._with_care(
                    form, quantity, rtol, loads[place]
                )
                if self.formula == "system" or not errors[place] < error:
                    values[place], errors[place] = value, error if error >= 0 else math.inf
                if time.perf_counter() > pause:
                    return start + place + 1
        return stop

    def _zeros(self, form: Form, blurred: float = _BLURRED) -> tuple[Zeros, bool]:
        """The zeros, and whether each has its own digits rather than only the set as a whole."""
        zeros = finders.find_zeros(form, FINDERS[self.finder], self.recover)
        blur = (
            math.inf if zeros.missing else (zeros.errors * np.exp(zeros.logs.real)).max(initial=0.0)
        )
        if self.recover and blur > blurred:
            together, error = companion_zeros(form)
            if error < blur:
                return together, False
        return zeros, True

    def _with_care(
        self, form: Form, quantity: int, rtol: float, load: float
    ) -> tuple[float, float, int]:
        """The value, error and nodes of a point that the plain sum over the zeros does not settle."""
        zeros, is_singly_right = self._zeros(form)
        found = longest_green(form) - zeros.missing
        if zeros.missing:
            return math.nan, math.inf, found

        def is_enough(answer: tuple[float, float]) -> bool:
            return answer[1] <= tolerance(rtol, load, answer[0])

        best = sums.measure_from(form, quantity, *sums.root_sum(form, zeros, quantity))
        if not best[1] >= 0 or (quantity == PROB_NO_OVERFLOW and not is_singly_right):
            best = best[0], math.inf
        if self.formula == "system":
            value = empty_probabilities.measure_from(form, _empty_chances(form, zeros), quantity)
            return value, best[1] + abs(value - best[0]), found
        if not is_enough(best) and (self.refine or best[1] == math.inf):
            aim = product_formula.Aim(lambda estimate: estimate.measure(quantity), is_enough)
            other = self._law(form, _by_product(form, zeros), aim, 1.0).measure(quantity)
            best = other if other[1] < best[1] else best
        return *best, found

    def _overflow(self, form: Form) -> Overflow:
        with np.errstate(all="ignore"):
            zeros, _ = self._zeros(form)
            if zeros.missing:
                return Overflow(
                    GeometricTailLaw(np.full(1, math.nan), math.inf), math.inf, self._name
                )
            estimate = self._law(form, _by_product(form, zeros), _TAILS, NEGLIGIBLE)
            if self.formula == "system":
                estimate = estimate.judging(
                    empty_probabilities.law_from(form, _empty_chances(form, zeros), estimate.floor)
                )
            error = estimate.tail_error()
        return Overflow(estimate.law, error if error >= 0 else math.inf, self._name)

    def _law(
        self,
        form: Form,
        numerator: product_formula.Numerator,
        aim: product_formula.Aim,
        floor: float,
    ) -> product_formula.Estimate:
        rarity = log_rarity(form)
        if rarity < math.log(DEEPEST):
            empty, exact = (
                GeometricTailLaw(np.array([1.0, 0.0]), math.inf),
                GeometricTailLaw(np.zeros(2), math.inf),
            )
            return product_formula.Estimate(empty, exact, 0.0, 0.0, DEEPEST)

        def solve(floor: float) -> product_formula.Estimate:
            estimate = product_formula.inverted(form, numerator, floor, aim.for_tails)
            return product_formula.refined(form, estimate, aim) if self.refine else estimate

        return deep_enough(solve, rarity, floor)


def _all_terms(form: Form, zeros: Zeros) -> tuple[Array, Floats]:
    """The terms t of the product formula with their conjugates, and their relative errors."""
    terms, errors = sums.terms_of(form, zeros)
    paired = zeros.logs.imag % math.pi != 0
    return np.concatenate([terms, terms[paired].conj()]), np.concatenate([errors, errors[paired]])


def _by_product(form: Form, zeros: Zeros) -> product_formula.Numerator:
    terms, errors = _all_terms(form, zeros)
    return lambda gaps: sums.log_product(terms, errors, gaps)


def _empty_chances(form: Form, zeros: Zeros) -> Floats:
    """The q_k, scaled to sum to 1, from Σ q_k·(z/B(z))^k = 0 at each zero: (3.11) of van Leeuwaarden (2006)."""
    terms, _ = _all_terms(form, zeros)
    system = np.vander(np.append(1.0, terms / (1 + terms)), increasing=True)
    try:
        return np.linalg.solve(system, np.eye(1, len(system))[0]).real
    except np.linalg.LinAlgError:
        return np.full(len(system), math.nan)
