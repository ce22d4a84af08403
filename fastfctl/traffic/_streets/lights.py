"""The cycle of each lane group, as the windows that the simulator's kernel plays."""

from typing import NamedTuple

import numpy as np

from fastfctl._kernels.records import Array, Floats
from fastfctl._kernels.simulation.streets.records import WINDOW
from fastfctl.traffic._greens import Green, from_longest_queue, ring_of
from fastfctl.traffic._streets.layout import MAX_FLOW, Streets
from fastfctl.traffic._units import SECONDS_AN_HOUR
from fastfctl.traffic._windows import first_greens, last_reds

# A group with a problem is always green. Its cycle, in seconds, changes nothing.
_CYCLE_WITHOUT_LIGHT = 60.0


class Lights(NamedTuple):
    """The windows of all groups, end to end, with times in ticks.

    Group g has `windows[bounds[g]:bounds[g + 1]]`, the first of which starts its green.
    """

    windows: Array
    bounds: Array
    starts: Floats  # when each group's first window starts
    cycles: Floats

    @property
    def owners(self) -> Array:
        """The group of each window."""
        return np.arange(len(self.cycles)).repeat(np.diff(self.bounds))

    @property
    def top_rates(self) -> Floats:
        """The chances to leave in a tick of each group's fastest window."""
        return np.maximum.reduceat(self.windows["rate"], self.bounds[:-1])

    @property
    def capacities(self) -> Floats:
        """The chances to leave in a cycle of each group."""
        return np.add.reduceat(self.windows["duration"] * self.windows["rate"], self.bounds[:-1])

    def at(self, times: Floats) -> tuple[Array, Floats]:
        """The window that each group is in at a time of its own, and how long that still lasts."""
        ends = self.windows["duration"].cumsum()
        before = np.concatenate([[0.0], ends])[self.bounds[:-1]]
        now = before + (times - self.starts) % self.cycles
        window = np.clip(ends.searchsorted(now, "right"), self.bounds[:-1], self.bounds[1:] - 1)
        return window, np.maximum(ends[window] - now, 0.0)

    def waits_to_clear(self, queues: Floats) -> Floats:
        """The ticks that each group's queues wait from an end of green until all have left.

        `queues` has a row for each group. With chances to leave from a uniformly random start, the
        mean is that of a fluid: the area under a queue that falls at the saturation flow.
        """
        count = np.diff(self.bounds)
        served = self.capacities[:, None]
        whole_cycles, rest = np.divmod(queues, served)
        # In each whole cycle, those whom it does not serve wait all through it.
        waits = self.cycles[:, None] * whole_cycles * (rest + served * (whole_cycles - 1) / 2)

        window = np.flatnonzero(self.windows["ends_green"])
        for step in range(count.max()):
            duration = np.where(step < count, self.windows["duration"][window], 0.0)[:, None]
            rate = self.windows["rate"][window, None]
            time = np.minimum(duration, rest / np.where(rate > 0, rate, np.finfo(float).eps))
            waits += time * (rest - rate * time / 2)
            waits += whole_cycles * duration * (served - rate * duration / 2)
            rest = np.maximum(rest - rate * time, 0.0)
            served = served - rate * duration
            window = self.windows["following"][window]
        return waits


def lights_of(streets: Streets, flow: Floats, tick: float) -> Lights:
    """The windows of every group, with the start and the end of green of its exact figures."""
    always = ring_of(_CYCLE_WITHOUT_LIGHT, [Green(0.0, _CYCLE_WITHOUT_LIGHT, MAX_FLOW)])
    groups = streets.groups
    rings = [always if group.problem else group._ring for group in groups]
    rings = from_longest_queue(rings, flow)

    rows: list[tuple[float, ...]] = []
    for group, ring, arriving in zip(groups, rings, flow.tolist(), strict=True):
        first = len(rows)
        is_green = [window.is_green for window in ring]
        end_of_green = -last_reds(is_green) % len(ring)
        end_of_back = first_greens(is_green)
        for place, window in enumerate(ring):
            # In a red this serves the vehicles that come just as the green ends.
            green = window if window.is_green else ring[place - 1]
            rows.append(
                (
                    window.duration / tick,
                    window.saturation_flow * tick / SECONDS_AN_HOUR,
                    window.is_green,
                    ring[place - 1].is_green,
                    # Everybody passes an empty queue only in a green that could serve them all.
                    group.turning or arriving >= green.saturation_flow,
                    place == 0,
                    place == end_of_green,
                    place < end_of_back,
                    first + (place + 1) % len(ring),
                )
            )
    windows = np.array(rows, WINDOW)
    bounds = np.cumsum([0, *map(len, rings)])
    starts = np.array([ring[0].start for ring in rings]) / tick
    if streets._slot:
        # Rounding would let the lights drift off the slots.
        windows["duration"] = np.rint(windows["duration"])
    return Lights(windows, bounds, starts, np.add.reduceat(windows["duration"], bounds[:-1]))
