"""Closed forms that every method shares.

They are plain arithmetic, so that NumPy can run them on arrays and a traced formula can compile
them. `xp` is `numpy` or `compiler.simd.vectors`, whichever the arguments belong to.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastfctl._kernels.records import EPSILON, EXTRA_MEAN, GREEN, MEAN, RED, STALL, Variant

# What a short calculation can be off by, as a share of its terms. Each step costs up to EPSILON/2,
# and a load made from flows and seconds has about ten behind it. This allows three times that.
INPUT_ROUNDING = 16 * EPSILON

# A green or a red this close to a whole number, as a share of the cycle, is whole. It is what a few
# steps from seconds to slots cost.
ROUNDING = 4 * EPSILON

# A rate of arrivals at which vehicles never meet, and whose square is far from underflow.
LONE = 1e-100


class SplitSlots(NamedTuple):
    """A fixed cycle with part slots, as a mixture of a short green and one a slot longer."""

    short_green: Any
    long_share: Any
    short_red: Any
    long_red: Any


class CycleKind(NamedTuple):
    """A red and then a whole green, with the probability that a cycle is of this kind."""

    weight: Any
    green: Any
    red: Any


class RedArrivals(NamedTuple):
    """The first two moments of a red's arrivals, and the mean total of their waits in it."""

    mean: Any
    square: Any
    wait: Any


def _snapped(xp: Any, slots: Any, cycle: Any) -> Any:
    """A number of slots, made whole where only rounding keeps it from that."""
    nearest = xp.rint(slots)
    return xp.where(abs(slots - nearest) <= ROUNDING * cycle, nearest, slots)


def _mean_green(xp: Any, green: Any, red: Any) -> Any:
    """The green, snapped to a whole number but never to zero, which would stop all traffic."""
    snapped = _snapped(xp, green, green + red)
    return xp.where(snapped == 0.0, green, snapped)


def split_slots(xp: Any, green: Any, red: Any) -> SplitSlots:
    """Split a fixed cycle into two with whole greens, which have the given mean green and red.

    Both are equally long if the red has a slot to give to the long green. Otherwise the long green
    has no red, and the short one has it all.
    """
    mean_green = _mean_green(xp, green, red)
    short_green = xp.floor(mean_green)
    long_share = mean_green - short_green
    rest = _snapped(xp, red + long_share, green + red)
    whole_red = _snapped(xp, red, green + red) / (1.0 - long_share)
    short_red = xp.where(rest >= 1.0, rest, whole_red)
    return SplitSlots(short_green, long_share, short_red, xp.maximum(rest - 1.0, 0.0))


def fixed_cycle_kinds(xp: Any, green: Any, red: Any) -> list[CycleKind]:
    """The two kinds of cycle of `split_slots`. At a whole green the second has no weight."""
    split = split_slots(xp, green, red)
    return [
        CycleKind(1.0 - split.long_share, split.short_green, split.short_red),
        CycleKind(split.long_share, split.short_green + 1.0, split.long_red),
    ]


def red_moments(kinds: list[CycleKind]) -> tuple[Any, Any]:
    """The mean and the mean square of the length of a red."""
    mean = sum(kind.weight * kind.red for kind in kinds)
    square = sum(kind.weight * kind.red * kind.red for kind in kinds)
    return mean, square


def rounded_load(xp: Any, ratio: Any, stall: Any) -> Any:
    """Arrivals over capacity, made exactly 1 where rounding alone may be what keeps it from 1.

    Every test for a steady state compares this with 1. The capacity holds the factor 1 - stall,
    which magnifies the last bit of a stall near 1.
    """
    from_stall = 0.5 * EPSILON * stall / xp.maximum(1.0 - stall, EPSILON)
    return xp.where(abs(ratio - 1.0) <= INPUT_ROUNDING + from_stall, 1.0, ratio)


def load(xp: Any, mean: Any, green: Any, red: Any, stall: Any, extra: Any) -> Any:
    """Arrivals over capacity in a mean cycle. `red` counts the red slots that bring arrivals."""
    arrivals = mean * (green + red) + extra
    capacity = _mean_green(xp, green, red) * (1.0 - stall)
    # Without arrivals the load is zero at any capacity. The product keeps a NaN.
    capacity = xp.where(arrivals == 0.0, 1.0 + 0.0 * (green + stall), capacity)
    return rounded_load(xp, arrivals / capacity, stall)


def load_of(columns: Any, variant: Variant) -> Any:
    """The `load` at the points with these columns of a batch."""
    red = 0.0 if variant.red_replaced else columns[RED]
    mean = np.asarray(columns[MEAN])
    with np.errstate(all="ignore"):
        return load(np, mean, columns[GREEN], red, columns[STALL], columns[EXTRA_MEAN])


def queued_slots(
    overflow: Any, mean: Any, var: Any, stall: Any, red: Any, in_red: RedArrivals
) -> Any:
    """The mean sum of the queue over the slots of a cycle, from the mean overflow.

    By Little's law that is the total delay of a cycle's arrivals. `mean` and `var` are those of a
    green slot's arrivals, and `red` is the mean red.

    With X the queue and b the mean of what joins it, a busy green slot lowers E X² by
    2(1 - b)·E X less the second moment of its step. Over a green that undoes what the red added,
    which gives the sum of E X over the green: (3.17) of van Leeuwaarden (2006), and its variants.
    """
    slack = 1.0 - mean - stall
    step_square = var + stall * (1.0 - stall) + slack * slack
    added_by_red = 2.0 * overflow * in_red.mean + in_red.square
    in_green = (added_by_red + in_red.mean * step_square / slack) / (2.0 * slack)
    return in_green + red * overflow + in_red.wait


def mean_delay(
    overflow: Any, mean: Any, var: Any, stall: Any, green: Any, red: Any, red_square: Any
) -> Any:
    """The mean delay in slots from the mean overflow, where all slots bring the same arrivals.

    `red` and `red_square` are the first two moments of the length of a red.
    """
    in_red = RedArrivals(
        mean=mean * red,
        square=var * red + mean * mean * red_square,
        wait=0.5 * mean * (red_square - red),
    )
    return queued_slots(overflow, mean, var, stall, red, in_red) / (mean * (green + red))


def _stays_and_leaves(xp: Any, green: Any, stall: Any) -> tuple[Any, Any]:
    """The probabilities that a lone vehicle outlasts a whole green, and that it does not."""
    if isinstance(stall, float) and stall == 0.0:
        stays = (green == 0.0) * 1.0
        return stays, 1.0 - stays
    return stall**green, xp.where(green > 0.0, -xp.expm1(green * xp.log(stall)), 0.0)


def lone_vehicle_delay(xp: Any, kinds: list[CycleKind], green: Any, stall: Any) -> Any:
    """The mean delay of a vehicle that meets no other: the limit of `mean_delay` without traffic.

    Only one that comes in a red can be left over. It outlasts a green G with probability stall^G,
    so the mean overflow tends to the rate times E[R·stall^G] / E[1 - stall^G].
    """
    left_over: Any = 0.0
    leaving: Any = 0.0
    for kind in kinds:
        stays, leaves = _stays_and_leaves(xp, kind.green, stall)
        left_over = left_over + kind.weight * kind.red * stays
        leaving = leaving + kind.weight * leaves
    red, red_square = red_moments(kinds)
    overflow = LONE * (left_over / leaving)
    delay = mean_delay(overflow, LONE, LONE, stall, green, red, red_square)
    return xp.where(red == 0.0, 0.0, xp.where(leaving == 0.0, math.inf, delay))


def lone_missed_services(kinds: list[CycleKind]) -> Any:
    """The mean of the geometric number of services that a bulk queue's lone customer misses."""
    missing = sum(kind.weight * (kind.green == 0) for kind in kinds)
    return missing / sum(kind.weight * (kind.green > 0) for kind in kinds)
