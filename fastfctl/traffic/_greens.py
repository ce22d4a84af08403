"""Lane groups that have any greens in their cycle, each with its own saturation flow."""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._kernels.records import Array, Floats
from fastfctl.traffic._analysis import checked_names
from fastfctl.traffic._columns import columns_of
from fastfctl.traffic._groups import LaneGroups
from fastfctl.traffic._windows import Windows, fluid_queue

# Times that differ by less than this share of the cycle are one. It is far above the rounding of a
# sum of times, and far below anything that a controller can show.
_SAME_TIME = 1e-9


class Green(NamedTuple):
    """A time in which a lane group is served. It may run over the end of the cycle.

    Attributes
    ----------
    start, length : float
        Seconds. The green is the effective one.
    saturation_flow : float
        The vehicles an hour that leave a standing queue.
    on_red : bool
        Whether it is a turn on red, in which every vehicle waits for a chance to leave.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.traffic.Green(start=20, length=30, saturation_flow=520).length
    30
    """

    start: float
    length: float
    saturation_flow: float
    on_red: bool = False


class Window(NamedTuple):
    """A stretch of one group's cycle with one saturation flow. Times are in seconds."""

    duration: float
    saturation_flow: float
    is_green: bool
    start: float


Ring = list[Window]

_NO_WINDOW = Window(0.0, 0.0, False, 0.0)


def analyze_greens(
    flows: ArrayLike,
    cycles: ArrayLike,
    greens: Sequence[Sequence[Green]],
    *,
    lanes: ArrayLike = 1,
    dispersion: ArrayLike = 1.0,
    turning: ArrayLike = False,
    storage: ArrayLike | None = None,
    stop_delay: ArrayLike = 0.0,
    period: ArrayLike = 900.0,
    columns: Iterable[str] | None = None,
    threads: int | None = None,
) -> dict[str, Array]:
    """The columns of `analyze` for a list of groups, each with a list of greens.

    Where greens overlap, the higher saturation flow holds. The start of green is that of the green
    with the longest queue, and the end of green is the last one before it.
    """
    names = checked_names(columns)
    flow = np.broadcast_to(np.asarray(flows, float), len(greens))
    cycle = np.broadcast_to(np.asarray(cycles, float), len(greens))
    rings = [ring_of(*group) for group in zip(cycle.tolist(), greens, strict=True)]
    if not all(any(window.saturation_flow > 0 for window in ring) for ring in rings):
        raise ValueError("a lane group needs a green with a positive saturation flow")
    windows = _windows(from_longest_queue(rings, flow))
    saturation_flow, green = windows.as_one_green()
    groups = LaneGroups(
        flow,
        saturation_flow,
        np.minimum(green, cycle),
        cycle,
        lanes=lanes,
        dispersion=dispersion,
        turning=turning,
        period=period,
        storage=storage,
        stop_delay=stop_delay,
        windows=windows,
    )
    return dict(zip(names, columns_of(groups, names, threads), strict=True))


def ring_of(cycle: float, greens: Sequence[Green], red_saturation_flow: float = 0.0) -> Ring:
    """The windows of one group in their order, from any of them. Neighbours differ.

    `red_saturation_flow` holds outside all the greens.
    """
    ends = [(green.start, green.start + green.length) for green in greens]
    switches = sorted({0.0, cycle, *(time % cycle for time in itertools.chain(*ends))})
    ring: Ring = []
    for start, end in itertools.pairwise(switches):
        if end - start <= _SAME_TIME * cycle:
            continue
        middle = 0.5 * (start + end)
        shown = [green for green in greens if (middle - green.start) % cycle < green.length]
        saturation_flow = max(
            (green.saturation_flow for green in shown), default=red_saturation_flow
        )
        is_green = any(green.saturation_flow > 0 and not green.on_red for green in shown)
        _extend(ring, Window(end - start, saturation_flow, is_green, start))
    if len(ring) > 1:
        _extend(ring, ring.pop(0))
    return ring


def _extend(ring: Ring, window: Window) -> None:
    """Add a window, or lengthen the last one if they serve alike."""
    if ring and ring[-1]._replace(duration=window.duration, start=window.start) == window:
        last = ring.pop()
        window = last._replace(duration=last.duration + window.duration)
    ring.append(window)


def from_longest_queue(rings: list[Ring], flow: Floats) -> list[Ring]:
    """Each ring turned so that it starts with the green that meets the longest fluid queue."""
    windows = _windows(rings)
    capacity = (windows.duration * windows.saturation_flow).sum(1) / windows.duration.sum(1)
    # Without any flow, the queues of a trickle decide.
    queues, _ = fluid_queue(windows, np.clip(flow, _SAME_TIME * capacity, capacity))
    turned = []
    for ring, padded_queues in zip(rings, queues.tolist(), strict=True):
        queue = [*padded_queues[: len(ring) - 1], padded_queues[-1]]
        ranks = [
            (window.is_green, not ring[place - 1].is_green, queue[place])
            for place, window in enumerate(ring)
        ]
        first = ranks.index(max(ranks))
        turned.append(ring[first:] + ring[:first])
    return turned


def _windows(rings: list[Ring]) -> Windows:
    """The rings as the rows of one table. Short ones are padded before their last window."""
    width = max(map(len, rings), default=1)
    rows = [[*ring[:-1], *[_NO_WINDOW] * (width - len(ring)), ring[-1]] for ring in rings]
    table = np.array(rows, float).reshape(len(rings), width, len(Window._fields))
    duration, saturation_flow, is_green, _ = np.moveaxis(table, 2, 0)
    return Windows(duration, saturation_flow, np.ones(duration.shape), is_green == 1)
