"""Closed forms that every method shares. `xp` is NumPy or `fastfctl._kernels.simd.lanes`."""

from typing import Any


def load(xp: Any, mean: Any, green: Any, red: Any, stall: Any, extra: Any) -> Any:
    """Arrivals over capacity in a mean cycle, where `red` counts the red slots that bring arrivals."""
    arrivals = mean * (green + red) + extra
    return arrivals / xp.where(arrivals == 0.0, 1.0 + 0.0 * (green + stall), green * (1.0 - stall))


def panjer_variance(mean: Any, shape: Any, single: Any) -> Any:
    return (mean - single) * (1.0 - shape) + single * (1.0 - single)


def queued_slots(
    overflow: Any, mean: Any, var: Any, stall: Any, red: Any, red_mean: Any, red_square: Any, red_wait: Any
) -> Any:
    """The mean sum of the queue over the slots of a cycle, which by Little's law is the delay of its arrivals.

    `red_mean` and `red_square` are the first two moments of a red's arrivals, and `red_wait` the mean total of the
    slots that they wait within it. A busy green slot lowers E X² by 2(1 - b)·E X less the second moment of its step,
    and over a green that undoes what the red added. This gives (3.17) of van Leeuwaarden (2006) and its variants.
    """
    slack = 1.0 - mean - stall
    step_square = var + stall * (1.0 - stall) + slack * slack
    in_green = (2.0 * overflow * red_mean + red_square + red_mean * step_square / slack) / (2.0 * slack)
    return in_green + red * overflow + red_wait
