"""Correlated arrivals, and the signal that they feed."""

from typing import Any


def output_of(solution: Any, model: Any) -> Any:
    """The departures of a solved model as a `Pattern`. The solver behind it loads on first use."""
    from fastfctl._solvers.solutions import output

    return output.output_of(solution, model)
