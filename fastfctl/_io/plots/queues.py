"""Pictures of one queue: its course through the cycle, and its laws."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastfctl._io.plots.arguments import labelled_axes, solved
from fastfctl._io.plots.text import with_safe_label
from fastfctl._models.queues import FCTL, Model
from fastfctl._solvers.solutions.base import Solution
from fastfctl._solvers.solutions.distribution import Distribution
from fastfctl._util.validate import scalar

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More than an eye tells apart, so a long cycle or a long tail costs no more than this.
_STEPS = 300
# The probability beyond the right end of a law's picture, too small to see on a linear axis.
_TAIL_LEFT_OUT = 1e-3


class _TimeUnit(NamedTuple):
    """The unit of a time axis, and the length of a slot in it."""

    name: str
    slot: float


def queue_cycle(
    solution: Solution | Model,
    *,
    band: tuple[float, float] | None = (0.05, 0.95),
    slot: float | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw the mean queue through one cycle, from the start of green.

    Parameters
    ----------
    solution : Solution or FCTL
        What `ff.solve` returns, or a model to solve.
    band : tuple of float or None, default (0.05, 0.95)
        The levels of the two quantiles between which to shade, or None for no shading.
    slot : float, optional
        The seconds in a slot, for a time axis in seconds.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default in a new figure.
    **style
        Matplotlib's keywords for the line, such as ``label`` and ``color``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ValueError
        If the model is not an `FCTL`, or `band` is not two rising probabilities.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.plot.queue_cycle(ff.FCTL(ff.Poisson(0.3), green=20, red=30)).get_ylabel()
    'Queue (vehicles)'
    """
    solution = solved(solution)
    unit = _time_unit(slot)
    model = solution.model
    if not isinstance(model, FCTL):
        raise ValueError(f"only an FCTL has a fixed cycle to draw, got {model!r}: see queue_law")
    if band is not None and not (np.shape(band) == (2,) and 0 < band[0] < band[1] < 1):
        raise ValueError(f"band must be two rising chances between 0 and 1, got {band!r}")

    green = float(model.green)
    cycle = green + float(model.red)
    slots = _slots_to_draw(green, cycle, solution._last_slot())
    # The cycle ends as it began, also where it ends in a part slot.
    times = unit.slot * np.append(slots, cycle)
    queues = [solution.queue(k) for k in [*slots, 0]]

    ax = labelled_axes(ax, f"Time since the start of green ({unit.name})", "Queue (vehicles)")
    if not ax.has_data():
        _draw_signal(ax, unit.slot * green, unit.slot * cycle)
    style = with_safe_label(style)
    means = [queue.mean() for queue in queues]
    (line,) = ax.plot(times, means, **{"label": "mean", **style})
    if band is not None:
        low, high = np.transpose([queue.ppf(band) for queue in queues])
        label = None if "label" in style else f"{100 * band[0]:g}% to {100 * band[1]:g}% of cycles"
        color = line.get_color()
        ax.fill_between(times, low, high, color=color, alpha=0.2, linewidth=0, label=label)
    ax.margins(x=0, y=0.1)
    ax.legend()
    _start_at_zero(ax)
    return ax


def queue_law(
    solution: Solution | Model, k: int | None = 0, *, ax: Axes | None = None, **style: Any
) -> Axes:
    """Draw the law of the queue at one moment of the cycle.

    Parameters
    ----------
    solution : Solution or Model
        What `ff.solve` returns, or a model to solve.
    k : int or None, default 0
        The number of slots after the start of green, or None for a random slot.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default in a new figure.
    **style
        Matplotlib's keywords for the outline, such as ``label`` and ``color``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.plot.queue_law(ff.FCTL(ff.Poisson(0.3), green=20, red=30)).get_xlabel()
    'Queue at the start of green (vehicles)'
    """
    if k is None:
        when = "at a random slot"
    elif k == 0:
        when = "at the start of green"
    else:
        when = f"after {k} slots"
    law = solved(solution).queue(k)
    return _draw_law(law, 1.0, f"Queue {when} (vehicles)", ax, style)


def delay_law(
    solution: Solution | Model,
    m: int | None = None,
    *,
    slot: float | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw the law of a vehicle's delay.

    Parameters
    ----------
    solution : Solution or Model
        What `ff.solve` returns, or a model to solve.
    m : int, optional
        The slot in which the vehicle arrives, the first green slot being 1. By default the law is
        that of any vehicle.
    slot : float, optional
        The seconds in a slot, for an axis in seconds.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default in a new figure.
    **style
        Matplotlib's keywords for the outline, such as ``label`` and ``color``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.plot.delay_law(ff.FCTL(ff.Poisson(0.3), green=20, red=30), slot=2).get_xlabel()
    'Delay (s)'
    """
    unit = _time_unit(slot)
    whose = "" if m is None else f" on arriving in slot {m}"
    law = solved(solution).delay(m)
    return _draw_law(law, unit.slot, f"Delay{whose} ({unit.name})", ax, style)


def effective_green(
    solution: Solution | Model, *, slot: float | None = None, ax: Axes | None = None, **style: Any
) -> Axes:
    """Draw the law of the green time that is used by queued vehicles.

    Parameters
    ----------
    solution : Solution or Model
        What `ff.solve` returns, or a model to solve.
    slot : float, optional
        The seconds in a slot, for an axis in seconds.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default in a new figure.
    **style
        Matplotlib's keywords for the outline, such as ``label`` and ``color``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    References
    ----------
    Boon et al. (2019), equation (3.10).

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.plot.effective_green(ff.FCTL(ff.Poisson(0.3), green=20, red=30)).get_xlabel()
    'Green with a queue (slots)'
    """
    unit = _time_unit(slot)
    law = solved(solution).effective_green
    return _draw_law(law, unit.slot, f"Green with a queue ({unit.name})", ax, style)


def _time_unit(slot: float | None) -> _TimeUnit:
    """Seconds if the user has given the length of a slot, and else slots."""
    if slot is None:
        return _TimeUnit("slots", 1.0)
    return _TimeUnit("s", scalar("slot", slot, low=1e-9))


def _slots_to_draw(green: float, cycle: float, last_slot: int) -> np.ndarray:
    """Slots spread over the cycle, with those round the end of green, where the curve turns."""
    spread = np.linspace(0, last_slot, _STEPS).round()
    end_of_green = np.minimum([math.floor(green), math.ceil(green)], last_slot)
    slots = np.union1d(spread, end_of_green)
    return slots[slots < cycle]


def _draw_signal(ax: Axes, green: float, cycle: float) -> None:
    """Draw a thin strip along the top in the colours of the signal."""
    ax.axvspan(0, green, ymin=0.975, ymax=1, color="tab:green", linewidth=0)
    ax.axvspan(green, cycle, ymin=0.975, ymax=1, color="tab:red", linewidth=0)


def _draw_law(
    law: Distribution, scale: float, xlabel: str, ax: Axes | None, style: dict[str, Any]
) -> Axes:
    """Draw a law as a histogram, with its values multiplied by `scale`.

    A long law is drawn in bins, each at the mean probability of its values.
    """
    count = int(law.ppf(1 - _TAIL_LEFT_OUT)) + 1
    width = math.ceil(count / _STEPS)
    edges = np.arange(0, count + width, width)
    heights = -np.diff(law.sf(edges - 1)) / width
    # The outline has two corners at each edge. Half a step centres a bar on its value.
    corners_x = scale * (np.repeat(edges, 2) - 0.5)
    corners_y = np.r_[0, np.repeat(heights, 2), 0]

    ax = labelled_axes(ax, xlabel, "Probability")
    style = with_safe_label(style)
    (line,) = ax.plot(corners_x, corners_y, **style)
    ax.fill_between(corners_x, corners_y, color=line.get_color(), alpha=0.2, linewidth=0)
    if ax.get_xscale() == "linear":
        ax.locator_params("x", integer=True)
    if "label" in style:
        ax.legend()
    _start_at_zero(ax)
    return ax


def _start_at_zero(ax: Axes) -> None:
    """Start the vertical axis at zero, and leave its top free for what is drawn later."""
    ax.lines[-1].sticky_edges.y.append(0)
    # An empty range would be centred on zero.
    least_top = 0 if ax.dataLim.ymax > 0 else 1
    ax.update_datalim([(0, 0), (0, least_top)])
    ax.autoscale_view()
