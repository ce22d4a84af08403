"""The picture of the queues at several signals."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fastfctl._io.plots.arguments import labelled_axes, solved
from fastfctl._io.plots.text import literal
from fastfctl._util.validate import scalar

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fastfctl._analysis.networks.network import Network
    from fastfctl._models.queues import Model
    from fastfctl._solvers.solutions.base import Solution

# Signals are 1 apart, so a pair of bars leaves a gap of half a bar.
_BAR_WIDTH = 0.4
# About what fits under a figure of the default size: names upright, and characters in a row.
_MOST_NAMES = 40
_MOST_CHARACTERS = 50


def corridor(
    solutions: Network | Mapping[Any, Solution | Model], *, q: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Draw each signal's mean queue at the start and at the end of its green.

    A marker shows a quantile of the queue at the start of green.

    Parameters
    ----------
    solutions : Network or mapping
        A network, what its ``solve`` returns, or any mapping from names to solutions or models.
    q : float, default 0.95
        The level of the quantile.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import fastfctl as ff
    >>> north = ff.FCTL(ff.Poisson(0.3), green=20, red=30)
    >>> east = ff.FCTL(ff.Poisson(0.2), green=15, red=35)
    >>> ax = ff.plot.corridor({"north": north, "east": east})
    >>> [label.get_text() for label in ax.get_xticklabels()]
    ['north', 'east']
    """
    by_name = solutions.solve() if hasattr(solutions, "solve") else solutions
    if not isinstance(by_name, Mapping):
        wanted = "a network, or map names to solutions"
        raise TypeError(f"solutions must be {wanted}, got a {type(by_name).__name__}")
    q = scalar("q", q, high=1.0)
    signals = [solved(solution) for solution in by_name.values()]
    means_at_start = [signal.queue(0).mean() for signal in signals]
    means_at_end = [signal.overflow.mean() for signal in signals]
    quantiles = np.array([signal.queue(0).ppf(q) for signal in signals])

    places = np.arange(len(signals))
    left = places - _BAR_WIDTH / 2
    right = places + _BAR_WIDTH / 2
    ax = labelled_axes(ax, "Signal", "Queue (vehicles)")
    ax.bar(left, means_at_start, _BAR_WIDTH, label="mean, start of green")
    ax.bar(right, means_at_end, _BAR_WIDTH, label="mean, end of green")
    ax.plot(left, quantiles, "kv", label=f"{100 * q:g}%, start of green")

    step = 1 + len(signals) // _MOST_NAMES
    names = [literal(name) for name in by_name][::step]
    rotation = 90 if sum(map(len, names)) > _MOST_CHARACTERS else 0
    ax.set_xticks(places[::step], names, rotation=rotation)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize="small")
    return ax
