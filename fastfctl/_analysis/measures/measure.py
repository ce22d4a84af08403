"""What the driver needs to know about a measure."""

from typing import Any

from fastfctl._models.queues import Model
from fastfctl._solvers.base import Solver
from fastfctl._solvers.points import Answers, Points
from fastfctl._util.validate import Real

# The points that are worth a thread of their own: about a millisecond of work, which is several
# times what starting the thread costs.
FAST_POINTS_A_THREAD = 4096
SLOW_POINTS_A_THREAD = 64


class Measure:
    """One or more numbers at each point of a model.

    Attributes
    ----------
    overloaded
        The value of each number from a load of 1 on. Its length is the count of the numbers.
    needs_steady_state
        If false, overloaded points are answered like any others, and `overloaded` is not used.
    goal
        What a warning says was not reached.
    """

    overloaded: tuple[float, ...]
    needs_steady_state = True
    goal: str
    advice = "; full_output=True gives the error and the status"

    def checked(self, *arguments: Any) -> list[tuple[str, Real]]:
        """The measure's own arguments, which broadcast with the model: validated, with names."""
        return []

    def points_a_thread(self, solver: Solver, model: Model, shape: tuple[int, ...]) -> float:
        """How many points are worth a thread of their own, in a call of this shape."""
        return SLOW_POINTS_A_THREAD

    def by_fast_path(self, solver: Solver, points: Points) -> Answers | None:
        """The answers at any points, if the solver has a fast path. Any missed go on."""
        return None

    def answer(self, solver: Solver, points: Points) -> Answers:
        """The answers at points without NaN, which are stable if the measure needs that."""
        raise NotImplementedError
