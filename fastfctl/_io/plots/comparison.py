"""The picture of a comparison."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastfctl._kernels.records import Floats
from fastfctl._studies.comparison.trials import Trials, relative

_MARKERS = "osD^vP*X"
_TIME, _DIGITS = "time a point (µs)", "digits that agree with the reference"


def draw(figure: Any, greens: Floats, reference: Floats, found: Sequence[Trials]) -> None:
    """Time and digits: bars for one model, and against the green for many. A result without a value has no digits."""
    times, digits = figure.subplots(1, 2)
    for place, trials in enumerate(found):
        with np.errstate(divide="ignore"):
            right = np.clip(np.nan_to_num(-np.log10(relative(trials.off, reference))), 0, 16)
        colour, ran = f"C{place}", ~trials.refused
        for axes, values in ((times, 1e6 * trials.seconds), (digits, right)):
            if len(greens) == 1:
                axes.barh(trials.method, np.where(ran, values, 0), color=colour)
            else:
                style = {
                    "color": colour,
                    "markersize": 3.5,
                    "markeredgewidth": 0,
                    "alpha": 0.7,
                    "label": trials.method,
                }
                axes.plot(greens[ran], values[ran], _MARKERS[place % len(_MARKERS)], **style)
    if len(greens) == 1:
        times.set(xlabel=_TIME, xscale="log")
        digits.set(xlabel=_DIGITS, xlim=(0, 16), yticks=[])
        times.invert_yaxis()
        digits.invert_yaxis()
        return
    times.set(ylabel=_TIME, yscale="log")
    digits.set(ylabel=_DIGITS, ylim=(-0.5, 16.5))
    for axes in (times, digits):
        axes.set(
            xlabel="green or capacity (slots)",
            xscale="log" if greens.max() > 30 * greens.min() else "linear",
        )
        axes.grid(alpha=0.25)
    figure.legend(
        *times.get_legend_handles_labels(),
        loc="outside upper center",
        ncols=5,
        markerscale=2,
        frameon=False,
    )
