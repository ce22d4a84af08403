"""One queue whose cycles differ: part slots, a random cycle, arrivals by the red, or bulk service.

With X the queue and Y the arrivals of a slot, the next queue is, as in van Leeuwaarden (2006),

    X + Y        in red,
    X + Y - 1    in green, if X > 0,
    0            in green, if X = 0, or max(Y - m, 0) where only m turning vehicles pass.

The replicas start each red and each green together. One whose own is shorter sits out the rest.
"""

from typing import Any, NamedTuple

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd.tracing import Variable, each, traced, when
from fastfctl._kernels.compiler.simd.vectors import any_of, floor, integer, maximum, where
from fastfctl._kernels.records import Floats
from fastfctl._kernels.simulation.draws import Tables, draw, uniform
from fastfctl._kernels.simulation.replicas import REPLICAS, Rows, gathered, largest

# The laws of a model: of a slot's arrivals, of those of a red or a period, of the kind of cycle.
SLOT_LAW, RED_LAW, KIND_LAW = range(3)

# The rows of the state: the queue, and the sums that the means come from.
STATE = (
    "queue",
    "overflow",  # the queue at each end of green
    "queued",  # the slots that vehicles spent in the queue
    "arrived",
    "elapsed",  # in slots
)


class SimulatedQueue(NamedTuple):
    """One model as the kernel reads it."""

    tables: Tables
    greens: Floats  # of each kind of cycle
    reds: Floats
    stall: float  # the probability that nobody leaves the queue in a green slot
    passing: float  # the most vehicles that pass an empty queue in a slot
    red_replaced: bool
    bulk: bool


def _serve_in_bulk(model: Any, green: Any, state: Rows, generator: Any) -> None:
    """A whole cycle as one step, which serves up to `green` at once."""
    arrivals = draw(model.tables, RED_LAW, generator)
    state.queue = maximum(state.queue + arrivals - green, 0.0)
    state.queued += state.queue
    state.arrived += arrivals
    state.elapsed += 1.0


def _play_red(model: Any, red: Any, state: Rows, generator: Any) -> None:
    """A red of any length."""
    arrivals = Variable(0.0, REPLICAS)
    waited = Variable(red * state.queue)
    with when(model.red_replaced):
        # These arrivals are spread evenly over the slots of the red.
        arrivals.value = draw(model.tables, RED_LAW, generator)
        waited.value += arrivals.value * maximum(red - 1.0, 0.0) / 2.0

    with when(~model.red_replaced):
        whole_slots = floor(red)
        fraction = red - whole_slots
        with when(any_of(fraction > 0.0)):
            # A part of a slot keeps each of a slot's arrivals with that probability.
            in_slot = draw(model.tables, SLOT_LAW, generator)
            with each(0.0, largest(in_slot)) as vehicle:
                is_kept = (in_slot > vehicle) & (uniform(generator) < fraction)
                arrivals.value += where(is_kept, 1.0, 0.0)
        with each(0.0, largest(whole_slots)) as slot:
            is_red = whole_slots > slot
            waited.value += where(is_red, arrivals.value, 0.0)
            arrivals.value += where(is_red, draw(model.tables, SLOT_LAW, generator), 0.0)

    state.queue += arrivals.value
    state.arrived += arrivals.value
    state.queued += waited.value
    state.elapsed += red


def _play_green(model: Any, green: Any, state: Rows, generator: Any) -> None:
    """A green of whole slots."""
    with each(0.0, largest(green)) as slot:
        arrivals = draw(model.tables, SLOT_LAW, generator)
        departures = Variable(1.0, REPLICAS)
        with when(model.stall > 0.0):
            departures.value = where(uniform(generator) < model.stall, 0.0, 1.0)

        queue = state.queue
        held_up = maximum(arrivals - model.passing, 0.0)
        next_queue = where(queue > 0.0, queue + arrivals - departures.value, held_up)
        is_green = green > slot
        state.queue = where(is_green, next_queue, queue)
        state.queued += where(is_green, queue, 0.0)
        state.arrived += where(is_green, arrivals, 0.0)
    state.elapsed += green


@traced()
def _play_cycle(model: Any, rows: Any, generator: Any) -> None:
    """A red and then a green, of a kind that each replica draws."""
    state = Rows(rows, STATE)
    kind = integer(draw(model.tables, KIND_LAW, generator))
    green = gathered(model.greens, kind)
    with when(model.bulk):
        _serve_in_bulk(model, green, state, generator)
    with when(~model.bulk):
        _play_red(model, gathered(model.reds, kind), state, generator)
        _play_green(model, green, state, generator)
    state.overflow += state.queue


@kernel
def play_cycles(model: SimulatedQueue, cycles: int, state: Floats, generator: Floats) -> None:
    """Simulate more cycles of a block. `state` has the rows of `STATE`."""
    for _ in range(cycles):
        _play_cycle(model, state, generator)
