"""A street network, vehicle by vehicle in continuous time. It shares no code with the simulator.

Outside arrivals are Poisson, and queues take no room. In a green, chances to leave come a headway
apart from a uniformly random start. A vehicle that meets green and no queue passes.
"""

import heapq
import itertools
import random
from collections import deque


def delays(streets, seconds, seed=0, warm_up=3000):
    """The delays of the vehicles that left each group, by its name. Greens must not overlap."""
    draw = random.Random(seed)
    order = itertools.count()
    events = []

    def plan(time, group, is_arrival):
        heapq.heappush(events, (time, next(order), group.name, is_arrival))

    for group in streets.groups:
        time = 0.0
        while group.flow and time < seconds:
            time += draw.expovariate(group.flow / 3600)
            plan(time, group, True)
        for cycle, green in itertools.product(range(int(seconds / group.cycle)), group.greens):
            headway = 3600 / green.saturation_flow
            time = draw.uniform(0, headway)
            while time < green.length:
                plan(cycle * group.cycle + green.start + time, group, False)
                time += headway

    groups = {group.name: group for group in streets.groups}
    queues = {name: deque() for name in groups}
    found = {name: [] for name in groups}

    def leave(name, came, time):
        if time > warm_up:
            found[name].append(time - came)
        level = draw.random()
        for link in streets.links:
            level -= link.share * (link.source == name)
            if level < 0:
                extra = link.spread * (draw.expovariate(1) - 1)
                plan(time + link.travel + extra, groups[link.target], True)
                return

    while events and events[0][0] < seconds - 200:
        time, _, name, is_arrival = heapq.heappop(events)
        group = groups[name]
        if not is_arrival:
            if queues[name]:
                leave(name, queues[name].popleft(), time)
        elif queues[name] or not any(
            (time - green.start) % group.cycle < green.length for green in group.greens
        ):
            queues[name].append(time)
        else:
            leave(name, time, time)
    return found
