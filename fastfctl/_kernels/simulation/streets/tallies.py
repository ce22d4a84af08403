"""What is recorded of each cycle, and of the delays of single vehicles.

A histogram has a bin for each whole number below 128, and 32 bins for each doubling above.
"""

from typing import Any

import numpy as np

from fastfctl._kernels.compiler.simd.tracing import Variable, as_long_as, each, when
from fastfctl._kernels.compiler.simd.vectors import (
    bits_of,
    floor,
    integer,
    maximum,
    minimum,
    where,
)
from fastfctl._kernels.simulation.draws import STEP_OF_KEY, scrambled, uniform_in
from fastfctl._kernels.simulation.replicas import REPLICAS, Rows, each_replica, flags_of
from fastfctl._kernels.simulation.streets.records import (
    BACK_OF_QUEUE,
    DELAY,
    START_OF_GREEN,
    STATE,
    first_credit,
)

_EXACT_BINS = 128
_BITS_A_DOUBLING = 5
_DOUBLINGS = 10

# The least whole number in each bin. The last bin has no end.
BIN_STARTS = np.concatenate(
    [
        np.arange(_EXACT_BINS),
        np.outer(
            _EXACT_BINS * 2.0 ** np.arange(_DOUBLINGS),
            np.linspace(1, 2, 2**_BITS_A_DOUBLING, endpoint=False),
        ).ravel(),
    ]
)

# A float's bits above these are its exponent and the first bits of its fraction.
_BITS_WITHIN_BIN = 52 - _BITS_A_DOUBLING
_FIRST_WIDE_BIN = int(np.float64(_EXACT_BINS).view(np.int64)) >> _BITS_WITHIN_BIN


def _count(histogram: Any, value: Any, weight: Any) -> None:
    """Add to the bin of one whole number."""
    wide = (bits_of(value) >> _BITS_WITHIN_BIN) - _FIRST_WIDE_BIN + _EXACT_BINS
    place = where(value < _EXACT_BINS, integer(value), minimum(wide, len(BIN_STARTS) - 1))
    histogram[place] += weight


def _count_row(histogram: Any, row: Any, weight: Any) -> None:
    """Add to the bin of each replica's value."""
    with when(weight > 0.0), each(0, REPLICAS) as replica:
        _count(histogram, row[replica], weight)


def start_green(run: Any, block: Any, number: Any) -> None:
    """Record the queue at the start of green, from which the back of the queue grows."""
    state = Rows(block.states[number], STATE)
    state.back = state.queue
    state.is_growing = 1.0
    is_wanted = (block.lights[number].is_recording != 0) & ~run.is_peak
    histogram = block.histograms[number][START_OF_GREEN]
    _count_row(histogram, state.rows["queue"], where(is_wanted, 1.0, 0.0))


def end_green(network: Any, run: Any, block: Any, number: Any, time: Any) -> None:
    """Add the cycle that ends here to the totals, or drop it if it belongs to the warm-up.

    A peak period that is no whole number of cycles lies linearly between the two that are.
    """
    state = Rows(block.states[number], STATE)
    light = block.lights[number]
    with when(light.is_recording != 0):
        left = light.cycles_left
        share = maximum(minimum(left, 1.0), 0.0)
        state.total_waited += share * state.waited
        state.total_arrived += share * state.arrived
        state.total_passed += share * state.passed
        state.total_overflow += share * state.queue
        state.total_overflowed += share * minimum(state.queue, 1.0)
        state.total_spilled += where(state.back > network.groups[number].storage, share, 0.0)

        as_last_cycle = where(run.is_peak, 1.0 - abs(left - 1.0), 1.0)
        _count_row(block.histograms[number][BACK_OF_QUEUE], state.rows["back"], as_last_cycle)
        with when(left >= 1.0):
            state.left_by_whole = state.queue
        with when(left > 0.0):
            state.left_by_part = state.queue
        light.cycles += share
        light.cycles_left -= 1.0

    with when(light.is_recording == 0):
        # The peak period starts with traffic on the links, but with no queue left over.
        state.queue = where(run.is_peak, 0.0, state.queue)
        light.is_recording = where(time >= run.recording_from, 1, 0)
    state.waited = 0.0
    state.arrived = 0.0
    state.passed = 0.0


def time_arrivals(network: Any, block: Any, number: Any, clock: Any, joining: Any) -> None:
    """Record the delays of vehicles that are about to join the queue, in a sample of the replicas.

    The sample turns from tick to tick, so that it covers all replicas and all of the cycle.
    """
    state = Rows(block.states[number], STATE).rows
    twice = network.groups[number].timed_replicas
    twice |= twice << REPLICAS
    replicas = flags_of(joining > 0.0) & (twice >> (clock & (REPLICAS - 1)))
    with when(replicas != 0):
        counts = block.leaving[0]
        counts[0] = joining
        with each_replica(replicas) as replica, each(0.0, counts[replica]) as ahead:
            place = state["queue"][replica] + ahead + 1.0
            key = bits_of(state["route"][replica]) ^ scrambled(clock)
            credit = state["credit"][replica]
            delay = _delay(network, block.lights[number], clock, place, credit, key)
            _count(block.histograms[number][DELAY], floor(delay + 0.5), 1.0)


def _delay(network: Any, light: Any, clock: Any, place: Any, credit: Any, key: Any) -> Any:
    """The ticks until the vehicle at this place in the queue leaves, with later chances drawn."""
    number = Variable(light.window)
    duration = Variable(light.window_end - clock)
    waited = Variable(0.0)
    place = Variable(place)
    credit = Variable(credit)
    key = Variable(key)

    def chances() -> Any:
        rate = network.windows[number.value].rate
        return where(rate > 0.0, floor(credit.value + rate * duration.value), 0.0)

    with as_long_as(lambda: chances() < place.value):
        place.value -= chances()
        waited.value += duration.value
        number.value = network.windows[number.value].following
        duration.value = network.windows[number.value].duration
        key.value += STEP_OF_KEY
        credit.value = first_credit(network, uniform_in(scrambled(key.value), 0, 32))
    return waited.value + (place.value - credit.value) / network.windows[number.value].rate
