"""A ring-and-barrier diagram: its switching times, and the greens that they give a lane group.

A phase has effective green from its start, and then loses time until the next one starts. The rings
of a barrier start together and end together. Switches are numbered: 0 starts the cycle, and switch
b + 1 ends barrier b. Those inside the rings follow.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.records import Array, Floats

# Times are rounded to this many decimals of a second, so that 3.7 + 1.3 is a whole number.
DECIMALS = 9

# For each barrier its rings, and for each of those the numbers of its phases in their order.
Barriers = Sequence[Sequence[Sequence[int]]]


class Span(NamedTuple):
    """A green from one switch until `lost` seconds before another, maybe in the next cycle."""

    start: int
    end: int
    lost: float
    wraps: bool = False

    def length(self, times: Floats, cycle: float) -> Floats:
        """The seconds of green, where the last axis of `times` runs over the switches."""
        between = times[..., self.end] - times[..., self.start]
        return np.round(between - self.lost + cycle * self.wraps, DECIMALS)


class Signals(NamedTuple):
    """The seconds of a group's greens and of the red after each, with a row for each plan.

    There is a column for each of its phases, so a red may be 0.
    """

    greens: Floats
    reds: Floats

    def take(self, rows: Array) -> "Signals":
        """Some of the rows."""
        return Signals(self.greens[rows], self.reds[rows])

    def total_green(self) -> Floats:
        """All the green of each row."""
        return np.round(self.greens.sum(axis=1), DECIMALS)

    def has_several(self) -> Array:
        """Whether each row has more than one green."""
        return np.asarray(np.count_nonzero(self.reds, axis=1) > 1)


class Served(NamedTuple):
    """The phases of a lane group, and the green that it must get from all of them together."""

    phases: tuple[int, ...]
    min_green: float = 0.0


class Diagram:
    """Phases 0, 1, ... in their rings and barriers.

    Attributes
    ----------
    barriers : list
        As `Barriers`.
    lost, min_green : array
        The seconds of each phase. The lost times of a ring add up to a whole number in each
        barrier, and the minimum greens are whole.
    start, end : array of int
        The switches between which each phase runs.
    last : int
        The switch that ends the cycle.
    switches : int
        How many there are.
    """

    def __init__(self, barriers: Barriers, lost: Floats, min_green: Floats) -> None:
        self.barriers = barriers
        self.lost = lost
        # A phase that took no time would join the greens on either side of it.
        self.min_green = np.maximum(min_green, lost == 0)
        self.start = np.empty(len(lost), int)
        self.end = np.empty(len(lost), int)
        self.last = len(barriers)
        self.switches = self.last + 1
        for barrier, rings in enumerate(barriers):
            for ring in rings:
                inner = range(self.switches, self.switches + len(ring) - 1)
                self.start[ring] = [barrier, *inner]
                self.end[ring] = [*inner, barrier + 1]
                self.switches += len(inner)

    def span(self, phase: int) -> Span:
        """The green of one phase."""
        return Span(int(self.start[phase]), int(self.end[phase]), float(self.lost[phase]))

    def greens(self, times: Floats) -> Floats:
        """The green of each phase, from the time of each switch."""
        return np.rint(times[self.end] - times[self.start] - self.lost)

    def longest_path(self, seconds: Floats) -> float:
        """The shortest cycle in which every phase has so many seconds, lost time included."""
        return float(round(sum(self._barrier_lengths(seconds)), DECIMALS))

    def _barrier_lengths(self, seconds: Floats) -> list[float]:
        """The seconds that the longest ring of each barrier takes."""
        of_phase = seconds.tolist()
        return [
            max(sum(of_phase[phase] for phase in ring) for ring in rings) for rings in self.barriers
        ]

    def earliest_times(self, least: Floats, cycle: float) -> tuple[Floats, list[int]]:
        """The earliest time of each switch, and how many whole seconds apart it may take.

        `least` holds the whole greens that the phases need, which must fit the cycle.
        """
        splits = least + self.lost
        lengths = self._barrier_lengths(splits)
        spare = round(cycle - sum(lengths))
        times = [0.0, *itertools.accumulate(lengths)]
        choices = [1] + [spare + 1] * (self.last - 1) + [1]
        for barrier, rings in enumerate(self.barriers):
            for ring in rings:
                ends = list(itertools.accumulate(splits[ring].tolist()))
                times += [times[barrier] + end for end in ends[:-1]]
                choices += [spare + round(lengths[barrier] - ends[-1]) + 1] * (len(ring) - 1)
        times[self.last] = cycle
        return np.array(times), choices

    def runs(self, phases: Sequence[int]) -> tuple[list[Span], bool]:
        """The unbroken stretches that hold a group's phases, and whether they are just its greens.

        They are not if it has phases in two rings of one barrier. Which of those overlap depends on
        the plan, so the whole barrier stands for them.
        """
        runs: list[Span] = []
        are_greens = True
        for barrier, rings in enumerate(self.barriers):
            served = [[phase for phase in ring if phase in phases] for ring in rings]
            spans = [self.span(phase) for ring in served for phase in ring]
            if sum(map(bool, served)) > 1:
                are_greens = False
                spans = [Span(barrier, barrier + 1, min(span.lost for span in spans))]
            for span in spans:
                if runs and runs[-1].end == span.start:
                    span = span._replace(start=runs.pop().start)
                runs.append(span)

        if len(phases) > 1 and runs[0].start == 0 and runs[-1].end == self.last:
            if len(runs) == 1:
                return [Span(0, self.last, 0.0)], are_greens
            first = runs.pop(0)
            runs[-1] = first._replace(start=runs[-1].start, wraps=True)
        return runs, are_greens

    def hull(self, runs: Sequence[Span]) -> Span:
        """One green that covers all these runs. It leaves out the red that is likely longest."""
        cycle = self.longest_path(self.min_green + self.lost)
        times, _ = self.earliest_times(self.min_green, cycle)
        hulls = [runs[-1]._replace(start=runs[0].start)]
        for before, after in itertools.pairwise(runs):
            hulls.append(before._replace(start=after.start, wraps=True))
        return min(hulls, key=lambda hull: float(hull.length(times, cycle)))

    def signals(self, phases: Sequence[int], times: Floats, cycle: float) -> Signals:
        """What a group with these phases is shown, for each row of switching times.

        It has no red after a phase if another starts by the end of that one and outlasts it.
        """
        starts = times[:, self.start[list(phases)]]
        ends = np.round(times[:, self.end[list(phases)]] - self.lost[list(phases)], DECIMALS)
        reds = np.empty(ends.shape)
        for own, phase in enumerate(phases):
            red = starts[:, own] + cycle - ends[:, own]
            for other in range(len(phases)):
                if other == own:
                    continue
                # Of two greens that end together, the later column takes the red.
                outlasts = np.greater_equal if other > own else np.greater
                is_ahead = outlasts(ends[:, other], ends[:, own])
                wait = starts[:, other] - ends[:, own] + np.where(is_ahead, 0.0, cycle)
                is_bridged = np.round(wait - self.lost[phase], DECIMALS) <= 0
                red = np.minimum(red, np.where(is_bridged, 0.0, wait))
            reds[:, own] = red

        in_turn = np.argsort(ends, axis=1, kind="stable")
        ends = np.take_along_axis(ends, in_turn, axis=1)
        reds = np.take_along_axis(reds, in_turn, axis=1)
        greens = ends - np.roll(ends + reds, 1, axis=1)
        greens[:, 0] += cycle
        return Signals(np.round(greens, DECIMALS), np.round(reds, DECIMALS))


def whole_up(seconds: float) -> int:
    """A time rounded up to whole seconds, unless only rounding puts it above a whole number."""
    return math.ceil(round(seconds, DECIMALS))
