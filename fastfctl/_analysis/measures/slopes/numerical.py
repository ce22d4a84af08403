"""Any mean or tail with its derivatives by any arguments of the model, from differences."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastfctl._analysis.measures.driver import Call, evaluate
from fastfctl._analysis.measures.measure import Measure
from fastfctl._analysis.measures.moment import Moment
from fastfctl._analysis.measures.slopes import lines
from fastfctl._analysis.measures.slopes.differences import Base, Estimate, along
from fastfctl._analysis.measures.tails import Tail
from fastfctl._kernels.records import LAW_RTOL, OK, PANJER, Array, Floats
from fastfctl._models.queues import Model
from fastfctl._solvers.base import Solver
from fastfctl._solvers.points import Answers, Points
from fastfctl._solvers.solutions.base import LEAST_TAIL, LawOf
from fastfctl._util.errors import holding_inaccuracies
from fastfctl._util.validate import Real

# A derivative that may be off by more than this share brings a warning, as an analytic one does.
_RTOL = 1e-7

# The share of that which each line aims at first, since a derivative may be the sum of two.
_FIRST_AIM = 0.3

# Near load 1 rounding the input costs a value 1e-15/(1 - load), which the error estimate of the
# differences magnifies up to 10,000 times. However near it is, three digits are asked for.
_INPUT_ROUNDING = 1e-11
_LOOSEST_RTOL = 1e-3

# The smallest mean that has its digits, which is near underflow.
_LEAST_MEAN = 1e-290

# A measure that is exactly 0 has no size to hold a derivative to. This one makes that 1e-12.
_SIZE_OF_ZERO = 1e-5

# The points that are worth a thread of their own: enough that their kernels outlast Python's part.
_POINTS_A_THREAD = 512


def can_move(model: Model, argument: str) -> bool:
    """Whether a derivative by "mean", "var", "green", "red" or "stall" makes sense."""
    if argument == "mean":
        return model.arrivals._mean_can_move
    if argument == "var":
        return model.arrivals._kind == PANJER
    if argument == "stall":
        return "stall" in model._arguments
    return model._timing_can_move


class NumericalSlopes(Measure):
    """A measure, and its derivatives by some arguments. Those that cannot move are left at 0.

    `arguments` are names as in `can_move`. The measure's own arguments are this one's too.
    """

    advice = ""

    def __init__(self, measure: Moment | Tail, arguments: Sequence[str]) -> None:
        self.measure = measure
        self.arguments = arguments
        self.is_tail = isinstance(measure, Tail)
        self.is_delay_tail = isinstance(measure, Tail) and measure.law is LawOf.DELAY
        self.least_value = LEAST_TAIL if self.is_tail else _LEAST_MEAN
        self.goal = f"rtol={LAW_RTOL if self.is_tail else measure.rtol:g}, or 1e-7 in a derivative"
        (limit,) = measure.overloaded
        rise = math.inf if limit == math.inf else 0.0
        self.overloaded = (limit, *(0.0 - rise if name == "green" else rise for name in arguments))

    def checked(self, *arguments: Any) -> list[tuple[str, Real]]:
        return self.measure.checked(*arguments)

    def points_a_thread(self, solver: Solver, model: Model, shape: tuple[int, ...]) -> float:
        return min(self.measure.points_a_thread(solver, model, shape), _POINTS_A_THREAD)

    def answer(self, solver: Solver, points: Points) -> Answers:
        answers = self._attempt(solver, points, _FIRST_AIM)
        # Where two lines nearly cancel, each needs all the digits that it can get.
        again = answers.missed
        if not len(again):
            return answers
        second = self._attempt(solver, points.take(again), aim=0.0)
        answers.put(again, second)
        return answers._replace(missed=again[second.missed])

    def _attempt(self, solver: Solver, points: Points, aim: float) -> Answers:
        """The answers, with each line taken to this share of the tolerance."""

        def measured(model: Model, places: Array) -> tuple[Floats, Array]:
            call = Call(self.measure, solver, threads=1, full_output=True)
            with holding_inaccuracies():
                result = evaluate(call, model, *points.arguments[:, places])
            is_accurate = np.asarray(result.status) == OK
            if self.is_tail:
                # More is asked of a tail than is promised, to keep its noise low.
                is_accurate |= result.error <= LAW_RTOL * result.value
            return np.asarray(result.value), is_accurate

        model = points.model._at(points.shape, points.indices)
        found = np.zeros((1 + len(self.arguments), points.size))
        found[0], is_accurate = measured(model, np.arange(points.size))
        with np.errstate(all="ignore"):
            rtol = np.minimum(_RTOL + _INPUT_ROUNDING / (1.0 - points.loads()), _LOOSEST_RTOL)
            sizes = np.where(found[0] == 0.0, _SIZE_OF_ZERO, np.maximum(found[0], self.least_value))
            delay = points.arguments[0] if self.is_delay_tail else None
            derivatives = _Derivatives(Base(model, found[0], aim * rtol, measured), sizes, delay)
            for row, argument in enumerate(self.arguments, 1):
                if can_move(model, argument):
                    found[row], is_within = derivatives.judged(argument, rtol)
                    is_accurate = is_accurate & is_within
        is_missed = np.broadcast_to(~is_accurate, points.size)
        return Answers.without_errors(found, np.flatnonzero(is_missed), (solver._name,))


class _Derivatives:
    """The derivatives by a model's arguments at some points, put together from those along lines.

    `sizes` are the values, raised to the least that a derivative is held to.
    """

    def __init__(self, base: Base, sizes: Floats, delay: Floats | None) -> None:
        self.base = base
        self.model = base.model
        self.sizes = sizes
        self.delay = delay

    def judged(self, argument: str, rtol: Floats) -> tuple[Floats, Array]:
        """The derivative by an argument, and whether it is within its tolerance."""
        slope, error = getattr(self, f"by_{argument}")
        is_within = (error == 0) | (error <= rtol * (abs(slope) + self._least(argument)))
        # What is left of a flat start, such as that of the overflow without arrivals, is noise.
        is_flat = (self.base.values == 0) & (abs(slope) <= error) & is_within
        return np.where(is_flat, 0.0, slope), is_within

    def _least(self, argument: str) -> Floats:
        """The size that a derivative near zero is held to: the value over the argument, or 1."""
        owner = self.model.arrivals if argument in ("mean", "var") else self.model
        return self.sizes / np.maximum(getattr(owner, argument), 1.0)

    @property
    def by_mean(self) -> Estimate:
        """Thinning moves the variance by 2·var/mean - 1 for each unit of the mean."""
        law = self.model.arrivals
        thinning = along(lines.by_thinning(self.model), self.base, self._least("mean"))
        if not law._holds_var:
            return thinning
        var_by_mean = np.where(law.mean + law.var > 0, 2.0 * np.divide(law.var, law.mean) - 1.0, 0)
        return thinning.plus(self.by_var, -var_by_mean)

    @functools.cached_property
    def by_var(self) -> Estimate:
        """It is NaN without arrivals, whose variance can only be 0."""
        slope, error = along(lines.by_variance(self.model), self.base, self._least("var"))
        return Estimate(slope, np.where(self.model.arrivals.mean == 0, 0.0, error))

    @property
    def by_green(self) -> Estimate:
        """A green that was taken from the red gets that red back."""
        green = along(lines.by_green(self.model, self.delay), self.base, self._least("green"))
        return green.plus(self.by_red, 1.0 * lines.keeps_cycle(self.model))

    @functools.cached_property
    def by_red(self) -> Estimate:
        """The derivative by the red."""
        return along(lines.by_red(self.model, self.delay), self.base, self._least("red"))

    @property
    def by_stall(self) -> Estimate:
        """The derivative by the stall."""
        return along(lines.by_stall(self.model), self.base, self._least("stall"))
