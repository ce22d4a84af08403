"""A controller's cycle as a ring of intervals between its switches, and what a plan may do to it.

A plan changes only the lengths of the intervals, by whole seconds, and when the first one starts.
So all switches keep their order, and no two greens meet that did not meet before.
"""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastfctl._kernels.records import Array, Floats
from fastfctl.traffic._greens import Green
from fastfctl.traffic._streets.layout import LaneGroup

# Times are rounded to this many decimals of a second, which removes the rounding of their sums.
DECIMALS = 6
_ROUNDING = 10.0**-DECIMALS

# No interval gets shorter than this many seconds, so that its two switches stay apart.
_SHORTEST = 1.0


class Span(NamedTuple):
    """A stretch of the cycle on the network's clock, in seconds. It may run over the end."""

    start: float
    length: float


class Timing(NamedTuple):
    """When a controller's first interval starts on the network's clock, and the lengths of all."""

    start: float
    lengths: Floats

    @property
    def cycle(self) -> float:
        """The length of the cycle."""
        return round(float(self.lengths.sum()), DECIMALS)

    @property
    def switches(self) -> Floats:
        """The seconds from the start to that of each interval, and to the end of the cycle."""
        return np.concatenate([[0.0], self.lengths.cumsum()])

    def covers(self, span: Span) -> Array:
        """Whether each interval lies within a span."""
        middles = self.start + self.switches[:-1] + self.lengths / 2
        return (middles - span.start) % self.cycle < span.length


class Change(NamedTuple):
    """The timing of one controller before and after."""

    old: Timing
    new: Timing

    @property
    def is_none(self) -> bool:
        """Whether the two are the same."""
        shift = math.remainder(self.new.start - self.old.start, self.old.cycle)
        return abs(shift) < _ROUNDING and np.allclose(self.old.lengths, self.new.lengths, 0, 1e-6)

    def _unwrapped(self, time: float) -> float:
        """Where a time goes, if both timings run on from their starts."""
        cycles, rest = divmod(time - self.old.start, self.old.cycle)
        within = np.interp(rest, self.old.switches, self.new.switches)
        return float(self.new.start + cycles * self.new.cycle + within)

    def time(self, time: float) -> float:
        """Where a time of the old cycle lies in the new one."""
        return round(self._unwrapped(time) % self.new.cycle, DECIMALS) % self.new.cycle

    def span(self, span: Span) -> Span:
        """The same of a span."""
        length = self._unwrapped(span.start + span.length) - self._unwrapped(span.start)
        return Span(self.time(span.start), min(round(length, DECIMALS), self.new.cycle))

    def green(self, green: Green) -> Green:
        """The same of a green."""
        start, length = self.span(Span(green.start, green.length))
        return green._replace(start=start, length=length)


@dataclasses.dataclass(frozen=True, eq=False)
class Controller:
    """The lights that switch together.

    Attributes
    ----------
    groups
        The places of its lane groups in the network.
    free
        The places of the intervals that may change.
    least, least_share
        The shortest length of each interval, and its least share of the cycle.
    is_locked
        Whether it must keep its whole timing.
    """

    name: str
    groups: Sequence[int]
    given: Timing
    free: Array
    least: Floats
    least_share: Floats
    is_locked: bool = False

    def least_in(self, cycle: float) -> Floats:
        """The shortest length of each interval in this cycle."""
        lacking = np.maximum(self.least_share * cycle - self.least, 0.0)
        return self.least + np.ceil(lacking - _ROUNDING)

    def can_take(self, cycle: float) -> bool:
        """Whether the intervals can fill this cycle."""
        if cycle == self.given.cycle:
            return True
        return len(self.free) > 0 and self.least_in(cycle).sum() <= cycle + _ROUNDING

    def scaled(self, timing: Timing, cycle: float) -> Timing:
        """A timing stretched to a cycle that the controller `can_take`, in proportion."""
        if cycle == timing.cycle:
            return timing
        if cycle == self.given.cycle:
            return self.given._replace(start=timing.start)
        lengths = self.least_in(cycle)
        spare, fraction = divmod(round(cycle - lengths.sum(), DECIMALS), 1.0)
        own = timing.lengths[self.free]
        wanted = own * (1 + (cycle - timing.cycle) / own.sum())
        weights = np.maximum(wanted - lengths[self.free], _ROUNDING)
        # Rounding the running sum gives whole seconds that add up.
        so_far = np.rint(weights.cumsum() * spare / weights.sum())
        lengths[self.free] += np.diff(so_far, prepend=0.0)
        lengths[self.free[own.argmax()]] += fraction
        return Timing(timing.start, lengths)


class Rules(NamedTuple):
    """What a controller's plan must keep.

    Attributes
    ----------
    clearances
        These keep their lengths.
    minimums
        Each of these spans keeps so many seconds, or its own length if that is less.
    reserved
        These keep their lengths and their shares of the cycle, or gain.
    """

    clearances: Sequence[Span] = ()
    minimums: Sequence[tuple[Span, float]] = ()
    reserved: Sequence[Span] = ()


def switches_of(groups: Iterable[LaneGroup]) -> list[float]:
    """The times at which a green of these groups starts or ends."""
    greens = [green for group in groups for green in group.greens if green.length < group.cycle]
    return [time for green in greens for time in (green.start, green.start + green.length)]


def timing_of(cycle: float, switches: Sequence[float]) -> Timing:
    """The intervals between some switches, of which the first starts the cycle."""
    start = switches[0] if switches else 0.0
    times = np.sort((np.array([start, *switches]) - start) % cycle)
    is_apart = np.diff(times, append=cycle) > 2 * _ROUNDING
    lengths = np.diff(times[is_apart].round(DECIMALS), append=cycle)
    return Timing(start % cycle, lengths)


def controller_of(
    name: str, groups: Sequence[int], given: Timing, rules: Rules, **options: Any
) -> Controller:
    """The controller with these intervals and rules.

    What a minimum still lacks is asked of its intervals in proportion to what they can spare, and
    of short spans first. That is a little more than the rule needs where it covers several.
    """
    lengths = given.lengths
    is_rigid = _within_any(given, rules.clearances)
    is_reserved = _within_any(given, rules.reserved) & ~is_rigid
    least = np.where(is_rigid | is_reserved, lengths, np.minimum(lengths, _SHORTEST))
    for span, minimum in sorted(rules.minimums, key=lambda rule: rule[0].length):
        is_within = given.covers(span)
        lacking = minimum - least[is_within].sum()
        spare = (lengths - least) * is_within
        if lacking > 0 and spare.any():
            least += spare * min(lacking / spare.sum(), 1.0)

    least = lengths - np.floor(lengths - least + _ROUNDING)
    shares = np.where(is_reserved, lengths / given.cycle, 0.0)
    free = np.flatnonzero(~is_rigid)
    return Controller(name, tuple(groups), given, free, least, shares, **options)


def _within_any(timing: Timing, spans: Sequence[Span]) -> Array:
    """Whether each interval lies within one of the spans."""
    is_within = np.zeros(len(timing.lengths), bool)
    for span in spans:
        is_within |= timing.covers(span)
    return is_within
