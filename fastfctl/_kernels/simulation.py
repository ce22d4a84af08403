"""Queues played slot by slot. Nothing here is shared with the solvers.

Each kernel adds to `totals` the overflow at each end of green, the slots that vehicles spent queued, the vehicles
that arrived, and the slots that passed.
"""

from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.records import Array, Floats, Variant

OVERFLOW, QUEUED, ARRIVED, ELAPSED = range(4)


class Lane(NamedTuple):
    """One model. Laws are cumulative probabilities, and `kinds` is that of the cycles with these greens and reds."""

    slot_law: Floats
    red_law: Floats
    kinds: Floats
    greens: Floats
    reds: Floats
    stall: float
    variant: Variant


class Roads(NamedTuple):
    """A network whose signals are in an order that links without travel time respect.

    Outside arrivals walk a trellis from the state `entry[signal]`, or -1 for none. `chance`, `tables` and `share` are
    cumulative within a state, a law and a signal. Signal s has the links `link[s]:link[s + 1]`, and keeps the vehicles
    on their way to it in a ring at `ring[s]:ring[s + 1]` of one array.
    """

    cycle: int
    green: Array
    entry: Array
    edge: Array
    target: Array
    chance: Floats
    law: Array
    bound: Array
    tables: Floats
    link: Array
    towards: Array
    travel: Array
    share: Floats
    ring: Array


@kernel
def _pick(cumulative: Floats, low: int, high: int, uniform: float) -> int:
    """The first index from `low` whose entry exceeds `uniform`, or else the last one before `high`."""
    high -= 1
    while high - low > 64:
        middle = (low + high) // 2
        low, high = (low, middle) if cumulative[middle] > uniform else (middle + 1, high)
    while low < high and cumulative[low] <= uniform:
        low += 1
    return low


@kernel
def play_lane(
    lane: Lane, cycles: int, queue: int, random: np.random.Generator, totals: Floats
) -> int:
    """Play cycles of a red and then a green, and return the queue after them."""
    slot_law, red_law = lane.slot_law, lane.red_law
    overflow = queued = arrived = elapsed = 0.0
    for _ in range(cycles):
        kind = _pick(lane.kinds, 0, len(lane.kinds), random.random())
        green, red = int(lane.greens[kind]), lane.reds[kind]
        if lane.variant.bulk:
            joined = _pick(red_law, 0, len(red_law), random.random())
            queue = max(queue + joined - green, 0)
            overflow, queued, arrived, elapsed = (
                overflow + queue,
                queued + queue,
                arrived + joined,
                elapsed + 1.0,
            )
            continue
        joined = 0
        queued += red * queue
        if lane.variant.red_replaced:
            joined = _pick(red_law, 0, len(red_law), random.random())
            queued += joined * max(red - 1.0, 0.0) / 2.0
        else:
            if red > int(red):
                for _ in range(_pick(slot_law, 0, len(slot_law), random.random())):
                    joined += random.random() < red - int(red)
            for _ in range(int(red)):
                queued += joined
                joined += _pick(slot_law, 0, len(slot_law), random.random())
        queue += joined
        for _ in range(green):
            come = _pick(slot_law, 0, len(slot_law), random.random())
            joined += come
            queued += queue
            if queue > 0:
                queue += come - (lane.stall == 0.0 or random.random() >= lane.stall)
            elif lane.variant.turning:
                queue = max(come - 1, 0)
        overflow, arrived, elapsed = overflow + queue, arrived + joined, elapsed + green + red
    totals[OVERFLOW] += overflow
    totals[QUEUED] += queued
    totals[ARRIVED] += arrived
    totals[ELAPSED] += elapsed
    return queue


# The columns of `now`: the queue, the slots since the start of green, the trellis state, the ring's head.
QUEUE, PHASE, STATE, HEAD = range(4)


@kernel
def play_roads(
    roads: Roads, slots: int, now: Array, coming: Array, random: np.random.Generator, totals: Floats
) -> None:
    """Play slots of a network. `now` and `totals` have a row a signal, and `coming` holds the rings."""
    (
        cycle,
        green,
        entry,
        edge,
        target,
        chance,
        law,
        bound,
        tables,
        link,
        towards,
        travel,
        share,
        ring,
    ) = roads
    for _ in range(slots):
        for signal in range(len(green)):
            queue, phase, state = now[signal, QUEUE], now[signal, PHASE], now[signal, STATE]
            place = ring[signal] + now[signal, HEAD]
            come, coming[place] = coming[place], 0
            if phase == 0:
                state = entry[signal]
            if state >= 0:
                low, high = edge[state], edge[state + 1]
                state = target[
                    low if high == low + 1 else _pick(chance, low, high, random.random())
                ]
                low, high = bound[law[state]], bound[law[state] + 1]
                come += _pick(tables, low, high, random.random()) - low
            leaving = 0 if phase >= green[signal] else 1 if queue > 0 else come
            queue += come - leaving
            low, high = link[signal], link[signal + 1]
            for _ in range(leaving if high > low else 0):
                uniform = 0.0 if share[low] >= 1.0 else random.random()
                taken = _pick(share, low, high, uniform)
                if uniform < share[taken]:
                    to = towards[taken]
                    ahead, length = now[to, HEAD] + travel[taken], ring[to + 1] - ring[to]
                    coming[ring[to] + (ahead - length if ahead >= length else ahead)] += 1
            if phase == green[signal] - 1:
                totals[signal, OVERFLOW] += queue
            totals[signal, QUEUED] += queue
            totals[signal, ARRIVED] += come
            now[signal, QUEUE], now[signal, STATE] = queue, state
            now[signal, PHASE] = phase + 1 if phase + 1 < cycle else 0
        for signal in range(len(green)):
            head = now[signal, HEAD] + 1
            now[signal, HEAD] = head if head < ring[signal + 1] - ring[signal] else 0
    for signal in range(len(green)):
        totals[signal, ELAPSED] += slots
