"""A cycle as windows of time, in each of which vehicles arrive and leave at constant rates."""

from typing import NamedTuple

import numpy as np

from fastfctl._kernels.records import Array, Floats


class Windows(NamedTuple):
    """The cycles of some lane groups, with a row for each group and a column for each window.

    The first window starts the green that meets the longest queue, and the last is the red before
    it. Any window may last no time.

    Attributes
    ----------
    duration
        Seconds.
    saturation_flow
        The vehicles an hour that leave a standing queue. In a red they turn on red.
    density
        The rate of the arrivals, over their mean rate in the cycle.
    is_green
        Whether the signal shows green.
    """

    duration: Floats
    saturation_flow: Floats
    density: Floats
    is_green: Array

    def take(self, rows: Array | int) -> "Windows":
        """The windows of some of the groups, or those of one without the axis of the groups."""
        return Windows(*(field[rows] for field in self))

    def as_one_green(self) -> tuple[Floats, Floats]:
        """The highest saturation flow of each group, and the green that serves as many at it."""
        highest = np.where(self.duration == 0, 0.0, self.saturation_flow).max(axis=1)
        return highest, (self.duration * (self.saturation_flow / highest[:, None])).sum(axis=1)

    def are_one_green(self) -> Array:
        """Whether each group has even arrivals, and one unbroken green with one saturation flow."""
        highest, _ = self.as_one_green()
        is_even = self.density == 1
        is_plain = self.saturation_flow == np.where(self.is_green, highest[:, None], 0.0)
        # Only the last window may be red.
        is_plain[:, :-1] &= self.is_green[:, :-1]
        return ((is_even & is_plain) | (self.duration == 0)).all(axis=1)


def first_greens(is_green: list[bool]) -> int:
    """The windows of a cycle's first green, in which the back of the queue grows.

    A group that only turns on red has no green, and takes its first window for one.
    """
    return max([*is_green, False].index(False), 1)


def last_reds(is_green: list[bool]) -> int:
    """The windows that follow a cycle's last green, at whose end the overflow is read."""
    return is_green[::-1].index(True) if any(is_green) else 0


def protected_permitted_and_red(
    durations: tuple[Floats, Floats, Floats],
    saturation_flows: tuple[Floats, Floats, Floats],
    platoon_ratio: Floats,
) -> Windows:
    """The windows of groups with a protected green, then a permitted one, and then a red.

    As in the Highway Capacity Manual, the share that arrives on green is at most 1.
    """
    duration = np.stack(durations, axis=1)
    saturation_flow = np.stack(saturation_flows, axis=1)
    green = durations[0] + durations[1]
    red = durations[2]
    cycle = green + red

    on_green = np.where(red > 0, np.minimum(platoon_ratio, cycle / green), 1.0)
    # Written so that a ratio of 1 gives exactly 1.
    on_red = np.maximum(1 + (1 - on_green) * green / np.where(red > 0, red, 1.0), 0.0)
    density = np.stack([on_green, on_green, on_red], axis=1)
    is_green = np.broadcast_to([True, True, False], duration.shape)
    return Windows(duration, saturation_flow, density, is_green)


def fluid_queue(windows: Windows, flow: Floats) -> tuple[Floats, Floats]:
    """The queue at the start of each window, and its area over a cycle, if traffic were a fluid.

    `flow` is at most the capacity. The queue is in vehicle-seconds an hour, which is 3600 times
    that in vehicles. From empty it repeats itself after one cycle, so the second one is returned.
    """
    growth = flow[:, None] * windows.density - windows.saturation_flow
    queue = np.zeros(len(flow))
    starts = np.empty(growth.shape)
    areas = np.empty(growth.shape)
    for _ in range(2):
        for window, (rate, duration) in enumerate(zip(growth.T, windows.duration.T, strict=True)):
            to_clear = np.divide(queue, -rate, out=duration.copy(), where=rate < 0)
            time = np.minimum(duration, to_clear)
            starts[:, window] = queue
            areas[:, window] = time * (queue + 0.5 * rate * time)
            queue = np.maximum(queue + rate * time, 0.0)
    return starts, areas.sum(axis=1)
