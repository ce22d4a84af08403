"""The rules of a lane group's queue from one tick to the next.

The *credit* grows at the saturation flow, and each whole number that it passes is a chance for the
first vehicle in the queue to leave.
"""

from typing import Any

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd.tracing import Variable, as_long_as, traced, when
from fastfctl._kernels.compiler.simd.vectors import floor, maximum, minimum, where
from fastfctl._kernels.simulation.draws import draw, uniform
from fastfctl._kernels.simulation.replicas import Rows, for_all
from fastfctl._kernels.simulation.streets import tallies
from fastfctl._kernels.simulation.streets.clusters import find_clusters
from fastfctl._kernels.simulation.streets.prefetch import GROUPS_IN_CACHE, fetch_ahead
from fastfctl._kernels.simulation.streets.records import (
    NONE,
    STATE,
    Block,
    Network,
    Run,
    first_credit,
)
from fastfctl._kernels.simulation.streets.routing import send, take_due


class _Group:
    """One group of a block at one tick, with the steps that take it there from the tick before."""

    def __init__(self, network: Any, run: Any, block: Any, number: Any, clock: Any) -> None:
        self.network = network
        self.run = run
        self.block = block
        self.number = number
        self.clock = clock
        self.record = network.groups[number]
        self.light = block.lights[number]
        self.state = Rows(block.states[number], STATE)

    @property
    def window(self) -> Any:
        """The window that the light is in."""
        return self.network.windows[self.light.window]

    def _send(self, leaving: Any, *times: Any) -> Any:
        """`routing.send` from this group."""
        return send(self.network, self.run, self.block, self.number, self.clock, leaving, times)

    def serve(self, start: Any, end: Any) -> None:
        """Play a time that lies within one window.

        With c the credit at its end, the j-th vehicle left (c - j)/rate before that.
        """
        state = self.state
        window = self.window
        with when(window.rate == 0.0):
            state.waited += state.queue * (end - start)
        with when(window.rate > 0.0):
            headway = 1.0 / window.rate
            credit = state.credit + window.rate * (end - start)
            chances = floor(credit)
            first_time = end - (credit - 1.0) * headway
            left = self._send(minimum(state.queue, chances), first_time, headway, 0.0)
            not_waited = left * (credit - 0.5 * (left + 1.0)) * headway
            state.waited += state.queue * (end - start) - not_waited
            state.queue -= left
            state.credit = credit - chances
            with when((window.is_spaced != 0) & (window.is_green > 0.0)):
                # An unused chance is kept for the next vehicle to come.
                state.credit = minimum(credit - left, 1.0)

    def switch(self) -> None:
        """Go on to the next window."""
        light = self.light
        time = light.window_end
        light.window = self.window.following
        window = self.window
        light.window_end = time + window.duration
        with when(window.ends_green != 0):
            tallies.end_green(self.network, self.run, self.block, self.number, time)
        with when(window.starts_green != 0):
            tallies.start_green(self.run, self.block, self.number)
        with when(window.rate > 0.0):
            level = uniform(self.block.light_generators[self.number])
            self.state.credit = first_credit(self.network, level)

    def arrivals(self) -> Any:
        """The vehicles that come at this tick, by links and from outside."""
        record = self.record
        arrivals = Variable(take_due(self.block, record, self.clock))
        with when(self.run.is_peak):
            self.state.travelling -= arrivals.value
        with when(record.arrival_law != NONE):
            is_drawn = Variable(True)
            with when(record.arrival_interval > 1):
                interval = record.arrival_interval
                is_drawn.value = self.clock / interval * interval == self.clock
            with when(is_drawn.value):
                generator = self.block.arrival_generators[self.number]
                arrivals.value += draw(self.network.tables, record.arrival_law, generator)
        return arrivals.value

    def _green_share(self) -> Any:
        """How much of the time that is nearest to this tick is green."""
        window = self.window
        to_end = self.light.window_end - self.clock
        from_start = window.duration - to_end
        will_be_green = self.network.windows[window.following].is_green
        before = (window.was_green - window.is_green) * maximum(0.5 - from_start, 0.0)
        after = (will_be_green - window.is_green) * maximum(0.5 - to_end, 0.0)
        return window.is_green + before + after

    def let_pass(self, arrivals: Any) -> Any:
        """Send on the arrivals that meet green and no queue, and return the others."""
        state = self.state
        is_spaced = self.window.is_spaced != 0
        green_share = self._green_share()
        joining = Variable(arrivals)
        with when(green_share > 0.0):
            passing = Variable(where(state.queue > 0.0, 0.0, arrivals))
            with when(is_spaced):
                passing.value = minimum(passing.value, floor(state.credit))
            with when(green_share < 1.0):
                level = uniform(self.block.light_generators[self.number])
                passing.value = where(level < green_share, passing.value, 0.0)
            # They came at any time that is nearest to this tick.
            passed = self._send(passing.value, for_all(self.clock - 0.5), 0.0, 1.0)
            with when(is_spaced):
                state.credit -= passed
            state.passed += passed
            joining.value -= passed
        return joining.value

    def join(self, joining: Any) -> None:
        """Add vehicles to the queue."""
        state = self.state
        with when((self.light.is_recording != 0) & ~self.run.is_peak):
            tallies.time_arrivals(self.network, self.block, self.number, self.clock, joining)
        with when(self.window.counts_back != 0):
            state.is_growing = minimum(state.is_growing, state.queue)
            state.back += state.is_growing * joining
        state.queue += joining


@traced()
def _play_tick(network: Any, run: Any, block: Any, number: Any, clock: Any) -> None:
    """Take one group from the tick before to this one."""
    group = _Group(network, run, block, number, clock)
    time = Variable(clock - 1.0)
    with as_long_as(lambda: time.value < clock):
        end = minimum(group.light.window_end, clock + 0.0)
        group.serve(time.value, end)
        time.value = end
        with when(end == group.light.window_end):
            group.switch()

    arrivals = group.arrivals()
    group.state.arrived += arrivals
    group.join(group.let_pass(arrivals))


@kernel
def play_ticks(network: Network, run: Run, block: Block, first: int, ticks: int) -> None:
    """Simulate more ticks of a block, from the tick `first` on, in leaps of each cluster."""
    for start in range(first, first + ticks, network.leap):
        end = min(start + network.leap, first + ticks)
        find_clusters(network, run, block)
        for head in run.groups:
            if block.clusters[head].root != head:
                continue
            for clock in range(start, end):
                number = head
                while number != NONE:
                    if len(run.groups) > GROUPS_IN_CACHE:
                        fetch_ahead(network, block, number + 1, clock, clock - start)
                    _play_tick(network, run, block, number, clock)
                    number = block.clusters[number].following
