"""What the contour, roots and matrix methods share: all that lies around the characteristic form.

Each of them finds the overflow of a form. A model's overflow is that plus its always-green queue,
if it has one, and its mean delay follows by Little's law.
"""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from fastfctl._kernels.cycle import always_green
from fastfctl._kernels.cycle.form import never_overflows
from fastfctl._kernels.cycle.held import rounding_of_held
from fastfctl._kernels.laws.pmf import NEGLIGIBLE
from fastfctl._kernels.records import (
    CLOSED_FORM_ROUNDING,
    CYCLE_GREEN,
    EPSILON,
    ERROR,
    EXTRA_MEAN,
    GREEN,
    MEAN,
    MEAN_DELAY,
    MEAN_OVERFLOW,
    NODES,
    PROB_NO_OVERFLOW,
    RED,
    STALL,
    VALUE,
    Batch,
    Floats,
    Form,
    GeometricTailLaw,
    tolerance,
)
from fastfctl._models.queues import Model
from fastfctl._solvers import little
from fastfctl._solvers.base import Solved, Solver
from fastfctl._solvers.points import Answers, Points, beyond_tolerance
from fastfctl._solvers.solutions import sizes
from fastfctl._solvers.solutions.base import LawOf
from fastfctl._solvers.solutions.independent import IndependentSolution, lane_of
from fastfctl._util import interruptible, limits

# What each kind of cycle adds to the relative error of a sum over them. Empirical: twice the most
# seen against the closed form of a geometric capacity, with up to 100,000 sizes.
_ROUNDING_OF_A_KIND = EPSILON / 8

# A load under this is not within rounding of 1, where the usual way decides what is stable.
_PLAINLY_STABLE = 1 - 1e-9

# The rows VALUE, ERROR and NODES of one point of which nothing is known.
_UNKNOWN = np.array([[math.inf], [math.inf], [0.0]])


class Overflow(NamedTuple):
    """The law of a form's overflow, the relative error of its tails, and the method's name."""

    law: GeometricTailLaw
    error: float
    method: str


class Method(Solver):
    """A solver of the characteristic form, and so of every model with independent arrivals.

    A subclass gives `_measure` and `_overflow`, and `_check_size` if it has a size limit. These see
    stable forms without NaN only.
    """

    def _measure(
        self, batch: Batch, quantity: int, rtol: float, answers: Floats, start: int
    ) -> int:
        """Answer points from `start` on, and return the first that was not reached.

        It returns within a few tenths of a second, which lets Ctrl-C through. `quantity` is
        MEAN_OVERFLOW, VAR_OVERFLOW or PROB_NO_OVERFLOW. The rows of `answers` are VALUE, ERROR
        (absolute, and infinite where nothing is known) and NODES.
        """
        raise NotImplementedError

    def _overflow(self, form: Form) -> Overflow:
        """The whole law of a form that can overflow."""
        raise NotImplementedError

    def _check_size(self, batch: Batch) -> None:
        """Raise a `ValueError` if a point is past this method's size limit."""

    def _check_green(self, batch: Batch, limit: int) -> None:
        """Raise a `ValueError` if a point has a longer green than `limit`."""
        green = longest_green_of(batch)
        if green > limit:
            raise ValueError(
                f"{self!r} meets a green or capacity of {green:,g}, past its limit of {limit:,}: "
                'use method="contour"'
            )

    def _supports(self, model: Model) -> bool:
        return model._has_form

    def _moment(self, points: Points, quantity: int, rtol: float) -> Answers:
        of_form = MEAN_OVERFLOW if quantity == MEAN_DELAY else quantity
        rows = self._first_answers(points, of_form, rtol)
        batch = points.batch()
        self._check_size(batch)
        start = 0
        while start < points.size:
            interruptible.check_cancelled()
            start = self._measure(batch, of_form, rtol, rows, start)
        if len(batch.cycles):
            # `fmax` passes over a value that is NaN.
            rows[ERROR] += _ROUNDING_OF_A_KIND * len(batch.cycles) * np.fmax(rows[VALUE], 0.0)
        if quantity == MEAN_DELAY or batch.variant.queue_can_reform:
            rows[VALUE], rows[ERROR] = _of_model(points, quantity, rows[VALUE], rows[ERROR])
        missed = beyond_tolerance(rows[VALUE], rows[ERROR], points.loads(), rtol)
        return Answers.from_rows(rows, missed, (self._name,))

    def _scalar_moment(self, model: Model, quantity: int, rtol: float) -> float:
        """A moment of one model that is plainly stable and is its form alone, or else NaN."""
        is_fixed = not (len(model._cycles) or model._variant.red_replaced)
        if quantity == MEAN_DELAY or model._variant.queue_can_reform or not is_fixed:
            return math.nan
        columns = model._columns()
        arrivals = columns[MEAN] * (columns[GREEN] + columns[RED]) + columns[EXTRA_MEAN]
        departures = columns[GREEN] * (1.0 - columns[STALL])
        if not arrivals < _PLAINLY_STABLE * departures or math.isnan(sum(columns)):
            return math.nan
        point = model._point()
        self._check_size(point)
        rows = _UNKNOWN.copy()
        self._measure(point, quantity, rtol, rows, 0)
        value, error, _ = rows[:, 0].tolist()
        return value if error <= tolerance(rtol, arrivals / departures, value) else math.nan

    def _first_answers(self, points: Points, quantity: int, rtol: float) -> Floats:
        """The rows that `_measure` starts from. By default nothing is known."""
        rows = np.full((3, points.size), math.inf)
        rows[NODES] = 0.0
        return rows

    def _check_laws(self, model: Model, laws: Collection[LawOf]) -> None:
        sizes.check_laws(model, lane_of(model), laws)

    def _solve(self, model: Model) -> Solved:
        self._check_laws(model, ())
        lane = lane_of(model)
        if never_overflows(lane.form):
            overflow = Overflow(GeometricTailLaw(np.ones(1), math.inf), 0.0, self._name)
        else:
            self._check_size(model._point())
            overflow = self._overflow(lane.form)
        law = overflow.law
        if lane.variant.queue_can_reform:
            law = always_green.with_always_green(law, lane, NEGLIGIBLE)
            if math.isnan(law.decay):
                raise ValueError(limits.too_large(f"the queue law of {model!r}"))
        return Solved(IndependentSolution(model, overflow.method, law), overflow.error)


def _of_model(points: Points, quantity: int, value: Floats, error: Floats) -> tuple[Floats, Floats]:
    """A moment of the model and its error, from those of its form's overflow."""
    rounding = rounding_of_held(points.model._variant.passing)
    with np.errstate(all="ignore"):
        if quantity == MEAN_DELAY:
            # The delay rises with the overflow, so the delay at value + error bounds its error.
            overflows = np.array([value, value + error])
            extra_queue = always_green_moment(points, MEAN_OVERFLOW)
            if rounding:
                extra_queue = np.outer([1.0, 1.0 + rounding], extra_queue)
            value, bound = little.mean_delay(points, overflows, extra_queue)
            error = np.where(bound == value, 0.0, bound - value)
        elif quantity == PROB_NO_OVERFLOW:
            prob_empty = always_green_moment(points, quantity)
            value = value * prob_empty
            error = error * prob_empty + rounding * (1.0 - prob_empty) * value
        else:
            of_extra_queue = always_green_moment(points, quantity)
            value = value + of_extra_queue
            if rounding:
                error = error + rounding * of_extra_queue
        error = error + np.where(value < math.inf, CLOSED_FORM_ROUNDING * value, 0.0)
    return value, np.where(error >= 0, error, math.inf)


def always_green_moment(points: Points, quantity: int) -> Any:
    """The mean, the variance or P(empty) of the always-green queue at stable points."""
    if not points.model._variant.queue_can_reform:
        return float(quantity == PROB_NO_OVERFLOW)
    moments = np.empty((3, points.size))
    always_green.always_green_measures(points.batch(), moments)
    is_too_long = np.isnan(moments[PROB_NO_OVERFLOW])
    if points.model._variant.passing > 1 and is_too_long.any():
        model = points.model_at(int(np.argmax(is_too_long)))
        what = f"the law of the vehicles that are held up in {model!r}"
        raise ValueError(limits.too_large(what, "use smaller batches, or turning=True"))
    return moments[quantity]


def greens_of(batch: Batch) -> Floats:
    """The greens of a batch's random cycles, or else those of its points, with any part slot."""
    return batch.cycles[:, CYCLE_GREEN] if len(batch.cycles) else batch.columns[GREEN]


def longest_green_of(batch: Batch) -> float:
    """The largest of `greens_of` that is not NaN."""
    return float(np.fmax.reduce(greens_of(batch), initial=0.0))
