"""The pictures of a comparison of methods: their times and their digits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fastfctl._kernels.records import Floats
from fastfctl._studies.comparison.trials import Trials, relative

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKERS = "osD^vP*X"
_TIME_LABEL = "time a point (µs)"
_DIGITS_LABEL = "digits that agree with the reference"
# The decimal digits of a float64, rounded up.
_MOST_DIGITS = 16
# Chosen by eye: the ratio of greens from which their axis is logarithmic.
_LOG_FROM_RATIO = 30


def draw(figure: Figure, greens: Floats, reference: Floats, found: Sequence[Trials]) -> None:
    """Draw time and digits: as bars for one model, and against the green for many."""
    if len(greens) == 1:
        _draw_bars(figure, reference, found)
    else:
        _draw_points(figure, greens, reference, found)


def draw_work_precision(
    figure: Figure,
    tolerances: Sequence[float],
    reference: Floats,
    by_tolerance: Sequence[Sequence[Trials]],
) -> None:
    """Draw a line for each method, through its median time and digits at each tolerance."""
    axes = figure.subplots()
    for place, series in enumerate(zip(*by_tolerance, strict=True)):
        ran = ~np.any([trials.refused for trials in series], axis=0)
        if not ran.any():
            continue
        digits = [np.median(_digits(trials, reference)[ran]) for trials in series]
        times = [1e6 * np.median(trials.seconds[ran]) for trials in series]
        marker = _MARKERS[place % len(_MARKERS)]
        axes.plot(digits, times, f"{marker}-", color=f"C{place}", label=series[0].method)
        # An open marker is the loosest tolerance.
        axes.plot(digits[0], times[0], marker, color=f"C{place}", markerfacecolor="white")
    title = f"rtol from {tolerances[0]:g} (open marker) to {tolerances[-1]:g}"
    axes.set(xlabel=_DIGITS_LABEL, ylabel=_TIME_LABEL, yscale="log", title=title)
    axes.set_xlim(0, _MOST_DIGITS + 0.5)
    axes.grid(alpha=0.25)
    figure.legend(loc="outside right center", frameon=False)


def _draw_bars(figure: Figure, reference: Floats, found: Sequence[Trials]) -> None:
    """Draw a bar for each method, of length zero if it refused the model."""
    time_axes, digit_axes = figure.subplots(1, 2)
    for place, trials in enumerate(found):
        microseconds = np.where(trials.refused, 0, 1e6 * trials.seconds)
        time_axes.barh(trials.method, microseconds, color=f"C{place}")
        digit_axes.barh(trials.method, _digits(trials, reference), color=f"C{place}")
    time_axes.set(xlabel=_TIME_LABEL, xscale="log")
    digit_axes.set(xlabel=_DIGITS_LABEL, xlim=(0, _MOST_DIGITS), yticks=[])
    time_axes.invert_yaxis()
    digit_axes.invert_yaxis()


def _draw_points(
    figure: Figure, greens: Floats, reference: Floats, found: Sequence[Trials]
) -> None:
    """Draw a point for each method and each model that it did not refuse."""
    time_axes, digit_axes = figure.subplots(1, 2)
    for place, trials in enumerate(found):
        ran = ~trials.refused
        marker = _MARKERS[place % len(_MARKERS)]
        style = {
            "color": f"C{place}",
            "markersize": 3.5,
            "markeredgewidth": 0,
            "alpha": 0.7,
            "label": trials.method,
        }
        time_axes.plot(greens[ran], 1e6 * trials.seconds[ran], marker, **style)
        digit_axes.plot(greens[ran], _digits(trials, reference)[ran], marker, **style)
    time_axes.set(ylabel=_TIME_LABEL, yscale="log")
    digit_axes.set(ylabel=_DIGITS_LABEL, ylim=(-0.5, _MOST_DIGITS + 0.5))
    scale = "log" if greens.max() > _LOG_FROM_RATIO * greens.min() else "linear"
    for axes in (time_axes, digit_axes):
        axes.set(xlabel="green or capacity (slots)", xscale=scale)
        axes.grid(alpha=0.25)
    handles, labels = time_axes.get_legend_handles_labels()
    figure.legend(
        handles, labels, loc="outside upper center", ncols=5, markerscale=2, frameon=False
    )


def _digits(trials: Trials, reference: Floats) -> Floats:
    """The digits in which each value agrees with the reference. A missing value has none."""
    with np.errstate(divide="ignore"):
        digits = -np.log10(relative(trials.deviation, reference))
    return np.clip(np.nan_to_num(digits), 0, _MOST_DIGITS)
