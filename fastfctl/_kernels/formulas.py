"""Closed forms that every method shares. `xp` is NumPy or `fastfctl._kernels.compiler.simd.vectors`."""

from typing import Any

from fastfctl._kernels.records import EPSILON

# What a short calculation can be off by, as a share of its terms. Each step costs up to EPSILON/2,
# and a load made from flows and seconds has about ten behind it. This allows three times that.
INPUT_ROUNDING = 16 * EPSILON

# A green or a red this close to a whole number, as a share of the cycle, is whole.
ROUNDING = 2.0**-50

# A rate of arrivals at which vehicles never meet, and which is far from underflow.
LONE = 1e-100


def _snapped(xp: Any, slots: Any, cycle: Any) -> Any:
    return xp.where(abs(slots - xp.rint(slots)) <= ROUNDING * cycle, xp.rint(slots), slots)


def _mean_green(xp: Any, green: Any, red: Any) -> Any:
    """The green, made whole if it is so but for rounding. A tiny green is not made zero."""
    snapped = _snapped(xp, green, green + red)
    return xp.where(snapped == 0.0, green, snapped)


def split_slots(xp: Any, green: Any, red: Any) -> tuple[Any, Any, Any, Any]:
    """The short green, the chance of a green one longer, and the reds before the short and the long green."""
    mean_green = _mean_green(xp, green, red)
    short_green = xp.floor(mean_green)
    long_share = mean_green - short_green
    rest = _snapped(xp, red + long_share, green + red)
    short_red = xp.where(rest >= 1.0, rest, _snapped(xp, red, green + red) / (1.0 - long_share))
    return short_green, long_share, short_red, xp.maximum(rest - 1.0, 0.0)


def rounded_load(xp: Any, ratio: Any, stall: Any) -> Any:
    """Arrivals over capacity, made exactly 1 where rounding alone may be what keeps it from 1.

    Every test for a steady state compares this with 1. The capacity holds the factor 1 - stall,
    which magnifies the last bit of a stall near 1.
    """
    from_stall = 0.5 * EPSILON * stall / xp.maximum(1.0 - stall, EPSILON)
    return xp.where(abs(ratio - 1.0) <= INPUT_ROUNDING + from_stall, 1.0, ratio)


def load(xp: Any, mean: Any, green: Any, red: Any, stall: Any, extra: Any) -> Any:
    """Arrivals over capacity in a mean cycle, where `red` counts the red slots that bring arrivals."""
    arrivals = mean * (green + red) + extra
    capacity = _mean_green(xp, green, red) * (1.0 - stall)
    capacity = xp.where(arrivals == 0.0, 1.0 + 0.0 * (green + stall), capacity)
    return rounded_load(xp, arrivals / capacity, stall)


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


def mean_delay(overflow: Any, mean: Any, var: Any, stall: Any, green: Any, red: Any, red_square: Any) -> Any:
    """Where red slots bring the same arrivals as green ones. `red` and `red_square` are moments of the red's length."""
    arrivals = mean * red, var * red + mean * mean * red_square, 0.5 * mean * (red_square - red)
    return queued_slots(overflow, mean, var, stall, red, *arrivals) / (mean * (green + red))
