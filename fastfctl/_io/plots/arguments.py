"""The arguments that several pictures take: the axes to draw on, and the solution to draw."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fastfctl._analysis.solve import solve
from fastfctl._models.queues import Model
from fastfctl._solvers.solutions.base import Solution
from fastfctl._util.extras import optional

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def labelled_axes(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    """The given axes, or those of a new figure, with these labels."""
    if ax is None:
        _, ax = optional("matplotlib.pyplot", "plot").subplots(layout="constrained")
    ax.set(xlabel=xlabel, ylabel=ylabel)
    return ax


def solved(given: Solution | Model) -> Solution:
    """A solution as it is, or the solution of a model."""
    if isinstance(given, Model):
        return solve(given)
    if not isinstance(given, Solution):
        raise TypeError(f"expected a model or what ff.solve returns, got a {type(given).__name__}")
    return given
