"""The queue cycle by cycle at any load, and the slots that its vehicles spend in it.

The total delay is the sum of the queue over the slots, as in Little's law, plus what the vehicles
that are left at the end still have to wait.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.cycle.form import longest_green, mean_green_and_red
from fastfctl._kernels.cycle.propagation import through_cycle
from fastfctl._kernels.cycle.slots import (
    Lane,
    floor_for_mean,
    floor_in_red,
    green_slot,
    mean_in_red,
    queued_in_red,
    with_arrivals,
)
from fastfctl._kernels.laws.counts import pmf_of
from fastfctl._kernels.laws.geometric_tail import add_into, mean_of, mixed, total
from fastfctl._kernels.laws.pmf import at_least, constant
from fastfctl._kernels.records import (
    CYCLE_GREEN,
    CYCLE_WEIGHT,
    PANJER,
    ZERO,
    Array,
    Count,
    Floats,
    GeometricTailLaw,
)

# With fewer arrivals in a cycle, the delay is that of a lone vehicle. It is found at `LONE_RATE`
# arrivals a slot, where vehicles meet far too rarely to change a digit. Both are chosen so that
# the probability of an arrival stays well above the 1e-200 that a convolution counts as zero.
FEWEST_ARRIVALS = 1e-80
LONE_RATE = 1e-40

# The floor is not lowered for a smaller mean than this, so that it is positive without arrivals.
_LEAST_MEAN = 1e-100

# A mean overflow that rises by at most this many floors, relatively, stands still. Empirical: it
# is above what the dropped probabilities move it by.
_STILL_FLOORS = 100.0


class ShiftedPmf(NamedTuple):
    """The law of a queue of at least `offset` vehicles: pmf[k] is the probability of offset + k."""

    pmf: Floats
    offset: int


@kernel
def arrivals_in_cycle(lane: Lane) -> float:
    """The mean number of arrivals in a cycle."""
    green, red = mean_green_and_red(lane.form.cycles)
    return mean_in_red(lane.form, red) + lane.form.arrivals.mean * green


@kernel
def with_rare_arrivals(lane: Lane, rate: float) -> Lane:
    """The lane with Poisson arrivals of `rate` a slot in place of its own."""
    return with_arrivals(lane, Count(ZERO + PANJER, rate, 0.0, 0.0, lane.form.arrivals.table))


@kernel
def one_cycle_on(
    queue: ShiftedPmf, lane: Lane, floor: float, stop: Array
) -> tuple[ShiftedPmf, float]:
    """The queue after a red and its green, and the mean sum of the queue over their slots."""
    form = lane.form
    # A queue that cannot empty in this green moves as a shorter one would, so some are set aside.
    set_aside = max(queue.offset - longest_green(form) - 1, 0)
    offset = queue.offset - set_aside
    start = GeometricTailLaw(np.zeros(offset + len(queue.pmf)), math.inf)
    add_into(start.head[offset:], 1.0, queue.pmf, 0.0, ZERO)

    slot = green_slot(form, lane.variant, floor)
    red_floor = floor_in_red(form, floor)
    queue_floor = floor_for_mean(floor, max(arrivals_in_cycle(lane), _LEAST_MEAN))
    green_takes_time = not lane.variant.bulk
    after = through_cycle(start, form, slot, red_floor, queue_floor, green_takes_time, stop)

    queued = queued_in_red(lane, set_aside + mean_of(start))
    if green_takes_time:
        mean_green, _ = mean_green_and_red(lane.cycles)
        queued += mean_green * set_aside + after.queued

    head = after.law.head
    first = ZERO
    while first < len(head) - 1 and head[first] <= queue_floor:
        first += 1
    pmf = np.zeros(len(head) - first)
    add_into(pmf, 1.0 / total(after.law), head, 0.0, first)
    return ShiftedPmf(pmf, set_aside + first), queued


@kernel
def _capacity_law(lane: Lane, floor: float) -> Floats:
    """The law of the departures in a green that never runs out of vehicles."""
    no_stall = 1.0 - lane.form.stall
    departure = Count(PANJER, no_stall, no_stall, 0.0, lane.form.arrivals.table)
    capacity = GeometricTailLaw(np.zeros(1), math.inf)
    for row in range(len(lane.cycles)):
        green = lane.cycles[row, CYCLE_GREEN]
        pmf = pmf_of(departure, green, floor) if no_stall < 1.0 else constant(int(green))
        of_row = GeometricTailLaw(pmf, math.inf)
        capacity = mixed(capacity, 1.0, of_row, lane.cycles[row, CYCLE_WEIGHT])
    return capacity.head


@kernel
def wait_to_leave(queue: ShiftedPmf, lane: Lane, ahead: int, floor: float) -> float:
    """The mean total of the slots that an overflow will still wait, but for its first `ahead`.

    With K the departures that a green allows, R the red and p the stall probability, the i-th
    vehicle needs a mean number of slots

        t(i) = E R + E min(K, i)/(1 - p) + Σ P(K = k)·t(i - k)    over 0 ≤ k < i,

    in which Wald's identity gives the green slots of the first cycle. Solving for t(i) divides by
    P(K ≥ 1), so nothing is subtracted.
    """
    capacity = _capacity_law(lane, floor)
    capacity_at_least = at_least(capacity)
    vehicles = queue.offset + len(queue.pmf) - 1
    if len(capacity) == 1 or capacity_at_least[1] == 0.0:
        return math.inf if vehicles > ahead else 0.0
    prob_departure = capacity_at_least[1]
    fewest = 1
    while capacity[fewest] <= floor * prob_departure:
        fewest += 1

    queue_at_least = at_least(queue.pmf)
    no_stall = 1.0 - lane.form.stall
    _, in_first_cycle = mean_green_and_red(lane.cycles)
    times = np.zeros(vehicles + 1)
    waited = 0.0
    for i in range(1, vehicles + 1):
        if i < len(capacity) and not lane.variant.bulk:
            in_first_cycle += capacity_at_least[i] / no_stall
        time = in_first_cycle
        for k in range(fewest, min(i, len(capacity))):
            time += capacity[k] * times[i - k]
        times[i] = time / prob_departure
        if i > ahead:
            prob_present = queue_at_least[i - queue.offset] if i > queue.offset else 1.0
            waited += times[i] * prob_present
    return waited


@kernel
def _stands_still(mean_before: float, mean: float, arrivals: float, floor: float) -> bool:
    """Whether every later cycle is the same as the last, which took the mean overflow to `mean`.

    From empty the overflow rises in distribution, so its law stands still once its mean does.
    """
    return mean - mean_before <= _STILL_FLOORS * floor * max(arrivals, mean)


@kernel
def overflow_from_empty(lane: Lane, cycles: int, floor: float, stop: Array) -> ShiftedPmf:
    """The overflow after so many cycles from empty."""
    arrivals = arrivals_in_cycle(lane)
    queue = ShiftedPmf(constant(ZERO), ZERO)
    mean = 0.0
    for _ in range(cycles):
        queue = one_cycle_on(queue, lane, floor, stop)[0]
        mean_before = mean
        mean = queue.offset + mean_of(GeometricTailLaw(queue.pmf, math.inf))
        if _stands_still(mean_before, mean, arrivals, floor) or stop[0]:
            break
    return queue


@kernel
def delay_from_empty(lane: Lane, cycles: float, floor: float, stop: Array) -> float:
    """The mean delay of those who arrive in the first cycles from empty, at least one cycle.

    Between whole numbers of cycles the total delay is linear.
    """
    if arrivals_in_cycle(lane) < FEWEST_ARRIVALS:
        lane = with_rare_arrivals(lane, LONE_RATE)
    cycles = max(cycles, 1.0)
    arrivals = arrivals_in_cycle(lane)

    queue = ShiftedPmf(constant(ZERO), ZERO)
    mean = 0.0
    queued = 0.0
    waited = 0.0
    for cycle in range(1, int(math.ceil(cycles)) + 1):
        queue, in_cycle = one_cycle_on(queue, lane, floor, stop)
        queued += in_cycle
        mean_before = mean
        mean = queue.offset + mean_of(GeometricTailLaw(queue.pmf, math.inf))

        if _stands_still(mean_before, mean, arrivals, floor) or stop[0]:
            waited = queued + (cycles - cycle) * in_cycle + wait_to_leave(queue, lane, ZERO, floor)
            break

        # The two whole numbers next to `cycles` share it.
        share = 1.0 - abs(cycle - cycles)
        if share > 0.0:
            waited += share * (queued + wait_to_leave(queue, lane, ZERO, floor))
    return waited / (cycles * arrivals)
