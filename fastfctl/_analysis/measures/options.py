"""The keyword arguments that the overloads of all measures share."""

from typing import TypedDict

from fastfctl._solvers.base import Solver


class Options(TypedDict, total=False):
    """The keyword arguments of a measure that do not change the type of its result."""

    method: str | Solver
    rtol: float
    threads: int | None
