"""The windows of a cycle, cut into steps with at most one chance to leave in each.

A window serves one vehicle a headway. What is left at its end is a part step, in which the chance
comes with that fraction as its probability. So the departures of a green vary no more than its
length forces them to.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.records import Array, Floats
from fastfctl.traffic._units import SECONDS_AN_HOUR
from fastfctl.traffic._windows import Windows, first_greens, last_reds

# A count of headways that is this close to a whole number, relatively, is taken for it.
_ROUNDING = 1e-12


class Steps(NamedTuple):
    """The steps of one cycle, from the end of its last green. All arrays have an entry for each.

    Attributes
    ----------
    duration
        Seconds.
    chance
        The probability that a vehicle may leave.
    window
        The place of the window that the step is part of.
    slot
        The shortest headway, in seconds. No step is longer.
    green_start, green_steps
        The steps before the first window, and the steps from there until a red.
    """

    duration: Floats
    chance: Floats
    window: Array
    slot: float
    green_start: int
    green_steps: int

    def middles(self) -> Floats:
        """The time at which a step's vehicles count as arriving, and as leaving."""
        return np.cumsum(self.duration) - 0.5 * self.duration


def steps_of(cycle: Windows) -> Steps:
    """The steps of the windows of one group."""
    order = np.flatnonzero(cycle.duration > 0)
    slot = SECONDS_AN_HOUR / cycle.saturation_flow[order].max()
    is_green = cycle.is_green[order].tolist()
    first = order[0]

    steps = [
        (duration, chance, window)
        for window in np.roll(order, last_reds(is_green)).tolist()
        for duration, chance in _steps_of_window(cycle, window, slot)
    ]
    duration, chance, window = map(np.array, zip(*steps, strict=True))
    green_start = int(np.argmax(window == first))
    green_steps = int(np.isin(window, order[: first_greens(is_green)]).sum())
    return Steps(duration, chance, window, slot, green_start, green_steps)


def _steps_of_window(cycle: Windows, window: int, slot: float) -> list[tuple[float, float]]:
    """The duration and the chance of each step of a window.

    At the group's highest saturation flow a step is a slot of the plain lane: the arrivals and the
    departure share it. A lower rate and turns on red have headways that are too long for that.
    There the chance is a step of no duration in the middle of its headway.
    """
    duration = float(cycle.duration[window])
    if cycle.saturation_flow[window] == 0:
        return _without_chances(duration, slot)
    headway = SECONDS_AN_HOUR / float(cycle.saturation_flow[window])
    shares = _shares_of_headways(duration / headway)
    if headway == slot and cycle.is_green[window]:
        return [(share * headway, share) for share in shares]
    steps = []
    for share in shares:
        half = _without_chances(0.5 * share * headway, slot)
        steps += [*half, (0.0, share), *half]
    return steps


def _without_chances(duration: float, slot: float) -> list[tuple[float, float]]:
    """Equal steps of at most a slot, in which no queue is served."""
    count = math.ceil(duration / slot * (1 - _ROUNDING))
    return [(duration / count, 0.0)] * count


def _shares_of_headways(count: float) -> list[float]:
    """A 1 for each whole headway, and then any fraction that is left."""
    whole = math.floor(count * (1 + _ROUNDING))
    fraction = count - whole
    return [1.0] * whole + [fraction] * int(fraction > _ROUNDING * count)
