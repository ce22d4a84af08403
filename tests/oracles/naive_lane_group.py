"""A lane group in continuous time, vehicle by vehicle.

A cycle is a list of windows (seconds, saturation flow, flow, is green). In each, the chances to
leave come a headway apart from a random start. A vehicle that meets green and no queue passes.
"""

import collections
from typing import NamedTuple

import numpy as np

CHANCE, ARRIVAL = range(2)


class Run(NamedTuple):
    """The delay of each vehicle, and two queues of each cycle's first green."""

    delays: np.ndarray
    starts: np.ndarray
    backs: np.ndarray


def _events(rng, start, seconds, saturation_flow, flow):
    arrivals = rng.uniform(start, start + seconds, rng.poisson(flow * seconds / 3600))
    events = [(time, ARRIVAL) for time in arrivals.tolist()]
    if saturation_flow:
        headway = 3600 / saturation_flow
        chances = np.arange(start + rng.uniform(0, headway), start + seconds, headway)
        events += [(time, CHANCE) for time in chances.tolist()]
    return sorted(events)


def run(windows, cycles, seed=0):
    rng = np.random.default_rng(seed)
    queue = collections.deque()
    delays, starts, backs = [], [], []
    start = 0.0
    for _ in range(cycles):
        starts.append(len(queue))
        backs.append(len(queue))
        is_growing = bool(queue)
        for seconds, saturation_flow, flow, is_green in windows:
            is_growing &= is_green
            for time, kind in _events(rng, start, seconds, saturation_flow, flow):
                if kind == ARRIVAL and is_green and not queue:
                    delays.append(0.0)
                elif kind == ARRIVAL:
                    queue.append(time)
                    backs[-1] += is_growing
                elif queue:
                    delays.append(time - queue.popleft())
                    is_growing &= bool(queue)
            start += seconds
    return Run(np.array(delays), np.array(starts), np.array(backs))
