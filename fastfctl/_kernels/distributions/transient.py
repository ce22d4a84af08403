"""The queue cycle by cycle at any load, and the slots that its vehicles spend in it."""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.form import longest_green
from fastfctl._kernels.cycle.slots import (
    Lane,
    at_least,
    green_slot,
    mean_and_reach,
    mean_green_and_red,
    red_arrivals,
    sizes,
    without_red_arrivals,
)
from fastfctl._kernels.laws.counts import pmf_of
from fastfctl._kernels.laws.geometric_tail import add_into, added, mean_of, mixed, served, total
from fastfctl._kernels.laws.pmf import constant
from fastfctl._kernels.records import PANJER, ZERO, Array, Count, Floats, Form, GeometricTailLaw


class Queue(NamedTuple):
    """The law of a queue that is at least `least` long: `pmf[k]` is the chance of least + k."""

    pmf: Floats
    least: int


@kernel
def _arrivals_in_red(lane: Lane, red: float) -> float:
    return lane.form.extra.mean if lane.variant.red_replaced else lane.form.arrivals.mean * red


@kernel
def arrivals_in_cycle(lane: Lane) -> float:
    green, red = mean_green_and_red(lane.cycles)
    return _arrivals_in_red(lane, red) + lane.form.arrivals.mean * green


@kernel
def with_rare_arrivals(lane: Lane, rate: float) -> Lane:
    """The lane with Poisson arrivals of `rate` a slot in place of its own."""
    table, stall = lane.form.arrivals.table, lane.form.stall
    rare, none = Count(PANJER, rate, 0.0, 0.0, table), Count(PANJER, 0.0, 0.0, 0.0, table)
    form = (
        Form(none, stall, rare, lane.form.cycles)
        if lane.variant.bulk
        else Form(rare, stall, none, lane.cycles)
    )
    return Lane(form, lane.cycles, without_red_arrivals(lane.variant))


@kernel
def after_cycle(queue: Queue, lane: Lane, floor: float, stop: Array) -> tuple[Queue, float]:
    """The queue after a red and its green, and the mean sum of the queue over their slots.

    Greens of different lengths end together, so one mixture is pushed through them all. The arrivals of a red of R
    slots wait (R - 1)/2 slots in it, as in the formula for the mean delay.
    """
    cycles, longest = lane.cycles, longest_green(lane.form)
    # A queue that cannot empty in this green moves as it would if it were shorter.
    hidden = max(queue.least - longest - 1, 0)
    start = GeometricTailLaw(np.zeros(queue.least - hidden + len(queue.pmf)), math.inf)
    add_into(start.head[queue.least - hidden :], 1.0, queue.pmf, 0.0, ZERO)

    joining, fresh = green_slot(lane.form, lane.variant, floor)
    law, queued, in_green, start_mean = (
        GeometricTailLaw(np.zeros(1), math.inf),
        0.0,
        0.0,
        hidden + mean_of(start),
    )
    least = floor * min(max(arrivals_in_cycle(lane), 1e-100), 1.0)
    for left in range(longest, -1, -1):
        for row in range(len(cycles)):
            if cycles[row, 1] == left:
                weight, red = cycles[row, 0], cycles[row, 2]
                law = mixed(law, 1.0, added(start, red_arrivals(lane, red, floor), least), weight)
                others = max(red - 1.0, 0.0) if lane.variant.red_replaced else red - 1.0
                queued += weight * (red * start_mean + 0.5 * others * _arrivals_in_red(lane, red))
                in_green += weight
        if left > 0 and not stop[0]:
            queued += 0.0 if lane.variant.bulk else in_green * hidden + mean_of(law)
            law = served(law, joining, fresh, least)

    first = 0
    while first < len(law.head) - 1 and law.head[first] <= least:
        first += 1
    pmf = np.zeros(len(law.head) - first)
    add_into(pmf, 1.0 / total(law), law.head, 0.0, first)
    return Queue(pmf, hidden + first), queued


@kernel
def wait_to_leave(queue: Queue, lane: Lane, ahead: int, floor: float) -> float:
    """The mean total of the slots that an overflow, less its first `ahead` vehicles, will still spend in the queue.

    With K the departures that a green allows, R the red and p the stall chance, the i-th vehicle needs

        t(i) = E R + E min(K, i)/(1 - p) + Σ P(K = k)·t(i - k) over k < i,

    in which Wald's identity gives the green slots that it waits in the first cycle.
    """
    go, table = 1.0 - lane.form.stall, lane.form.arrivals.table
    capacity = GeometricTailLaw(np.zeros(1), math.inf)
    for row in range(len(lane.cycles)):
        green = lane.cycles[row, 1]
        departures = (
            pmf_of(Count(PANJER, go, go, 0.0, table), green, floor)
            if go < 1.0
            else constant(int(green))
        )
        capacity = mixed(capacity, 1.0, GeometricTailLaw(departures, math.inf), lane.cycles[row, 0])
    chances, reached, longer = capacity.head, at_least(capacity.head), at_least(queue.pmf)
    vehicles = queue.least + len(queue.pmf) - 1
    if len(chances) == 1 or reached[1] == 0.0:
        return math.inf if vehicles > ahead else 0.0
    fewest = 1
    while chances[fewest] <= floor * reached[1]:
        fewest += 1
    needs, first_cycle, waited = np.zeros(vehicles + 1), mean_green_and_red(lane.cycles)[1], 0.0
    for i in range(1, vehicles + 1):
        if i < len(reached) and not lane.variant.bulk:
            first_cycle += reached[i] / go
        need = first_cycle
        for k in range(fewest, min(i, len(chances))):
            need += chances[k] * needs[i - k]
        needs[i] = need / reached[1]
        if i > ahead:
            waited += needs[i] * (longer[i - queue.least] if i > queue.least else 1.0)
    return waited


@kernel
def delay_from_empty(lane: Lane, cycles: float, floor: float, stop: Array) -> float:
    """The mean delay of those who arrive in the first cycles, of which there is one at least.

    Between whole numbers of cycles the total delay is linear. From empty the overflow rises in distribution, so once
    its mean stands still every later cycle is the same.
    """
    if arrivals_in_cycle(lane) < 1e-80:
        lane = with_rare_arrivals(lane, 1e-40)
    cycles, arrivals = max(cycles, 1.0), arrivals_in_cycle(lane)
    queue, mean, queued, waited = Queue(constant(ZERO), ZERO), 0.0, 0.0, 0.0
    for cycle in range(1, int(math.ceil(cycles)) + 1):
        queue, in_cycle = after_cycle(queue, lane, floor, stop)
        queued += in_cycle
        before, mean = mean, queue.least + mean_of(GeometricTailLaw(queue.pmf, math.inf))
        if mean - before <= 100.0 * floor * max(arrivals, mean) or stop[0]:
            waited = queued + (cycles - cycle) * in_cycle + wait_to_leave(queue, lane, ZERO, floor)
            break
        if abs(cycle - cycles) < 1.0:
            waited += (1.0 - abs(cycle - cycles)) * (
                queued + wait_to_leave(queue, lane, ZERO, floor)
            )
    return waited / (cycles * arrivals)


@kernel
def transient_sizes(lane: Lane, cycles: float, floor: float) -> tuple[float, float, float]:
    """Roughly, after some cycles from empty: the width of the law, the longest queue and the operations of a cycle."""
    slots, growth, terms = sizes(lane, floor)
    green, red = mean_green_and_red(lane.cycles)
    mean, stall = lane.form.arrivals.mean, lane.form.stall
    drift, variance = arrivals_in_cycle(lane) - green * (1.0 - stall), green * stall * (1.0 - stall)
    for row in range(len(lane.cycles)):
        change = (lane.cycles[row, 2] - red) * mean - (lane.cycles[row, 1] - green) * (
            1.0 - stall - mean
        )
        variance += lane.cycles[row, 0] * change * change
    spread = (
        mean_and_reach(lane.form.arrivals, slots * cycles, floor)[1]
        + mean_and_reach(lane.form.extra, cycles, floor)[1]
    )
    spread += math.sqrt(-2.0 * math.log(floor) * variance * cycles)
    # A stable walk gets no further than the largest of spread·√share + drift·cycles·share.
    width = 2.0 * spread if drift >= 0.0 else min(spread, spread * spread / (-4.0 * drift * cycles))
    width += growth + min(slots, max(drift, 0.0) * cycles)
    return (
        width,
        width + max(drift, 0.0) * cycles,
        width * (green * terms + len(lane.cycles) * growth) + 1e3 * green,
    )
