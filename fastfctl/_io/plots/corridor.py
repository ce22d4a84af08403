"""The picture of the queues at several signals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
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
    bars = {
        "mean, start of green": [signal.queue(0).mean() for signal in signals],
        "mean, end of green": [signal.overflow.mean() for signal in signals],
    }
    return queue_bars(list(by_name), bars, q, [signal.queue(0).ppf(q) for signal in signals], ax)


def queue_bars(
    names: Sequence[Any], bars: Mapping[str, Any], q: float, quantiles: Any, ax: Axes | None
) -> Axes:
    """Draw two bars for each signal, and a quantile over the first. Infinity is left out."""
    places = np.arange(len(names))
    sides = places - _BAR_WIDTH / 2, places + _BAR_WIDTH / 2
    ax = labelled_axes(ax, "Signal", "Queue (vehicles)")
    for side, (label, heights) in zip(sides, bars.items(), strict=True):
        ax.bar(side, np.where(np.isfinite(heights), heights, np.nan), _BAR_WIDTH, label=label)
    ax.plot(sides[0], quantiles, "kv", label=f"{100 * q:g}%, start of green")

    step = 1 + len(names) // _MOST_NAMES
    shown = [literal(name) for name in names][::step]
    rotation = 90 if sum(map(len, shown)) > _MOST_CHARACTERS else 0
    ax.set_xticks(places[::step], shown, rotation=rotation)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize="small")
    return ax
