"""The keyword arguments that the overloads of all measures share."""

from typing import Literal, TypeAlias, TypedDict

from fastfctl._solvers.base import Solver
from fastfctl._solvers.solutions.base import LawOf
from fastfctl._util.validate import choice

Place: TypeAlias = Literal["start", "end", "back"]

_QUEUES = {"start": LawOf.QUEUE, "end": LawOf.OVERFLOW, "back": LawOf.BACK}


class Options(TypedDict, total=False):
    """The keyword arguments of a measure that do not change the type of its result."""

    method: str | Solver
    rtol: float
    threads: int | None


class QueueOptions(Options, total=False):
    """Those of a measure of the queue."""

    at: Place


def queue_at(at: object) -> LawOf:
    """The law that the argument `at` of a public function stands for."""
    return _QUEUES[choice("at", at, _QUEUES)]
