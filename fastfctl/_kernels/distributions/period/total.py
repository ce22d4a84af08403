"""The total delay of a period, for any way of taking the overflow through a cycle.

These are traced formulas. They repeat `transient.delay_from_empty` and `transient.wait_to_leave`
for a fixed cycle, and are checked against them.
"""

import math
from typing import Any, NamedTuple, Protocol

from fastfctl._kernels import formulas
from fastfctl._kernels.compiler.simd import vectors
from fastfctl._kernels.compiler.simd.tracing import Variable, as_long_as, each, when
from fastfctl._kernels.compiler.simd.vectors import integer, maximum, minimum, where

# A point is given up after this many operations: some hundredths of a second.
MOST_OPERATIONS = 1e8

# Longer periods are declined, so that the size limit of the general kernel decides on them.
MOST_CYCLES = 1e4

# An overflow stands still if its mean rises by less than this share of a cycle's mean queue.
# Empirical: the rises still to come then leave the delay eleven digits.
STILL = 1e-13

# What a period may drop of each probability, over all its cycles. Empirical, like `STILL`.
_DROPPED = 1e-13


class Timing(NamedTuple):
    """A fixed cycle as `formulas.split_slots` splits it, and the moments of that mixture."""

    split: formulas.SplitSlots
    green: Any
    red: Any
    red_square: Any

    @classmethod
    def of(cls, green: Any, red: Any) -> "Timing":
        """The timing of a green and a red, in slots."""
        split = formulas.split_slots(vectors, green, red)
        moments = formulas.red_moments(formulas.fixed_cycle_kinds(vectors, green, red))
        return cls(split, split.short_green + split.long_share, *moments)


class Overflow(Protocol):
    """The law of the queue at the end of a green, which starts empty.

    `mean` is its mean, and `operations` counts the work so far. That becomes infinite if the law
    outgrows its arrays.
    """

    mean: Variable
    operations: Variable

    def next_cycle(self) -> Any:
        """Go through a red and its green. Returns the mean sum of the queue over their slots."""

    def wait_to_leave(self) -> Any:
        """The mean total of the slots that these vehicles will still wait."""

    def keep(self) -> None:
        """Write the tails P(X > k) to a row of their own, and end them with a zero."""


def floor_of(queue: Any, cycles: Any) -> Any:
    """The probability that a cycle may drop, where the mean queue gets to about `queue` or more."""
    return _DROPPED * minimum(queue, 1.0) / maximum(cycles, 1.0)


def fill_times_to_leave(times: Any, vehicles: Any, timing: Timing) -> None:
    """Set times[i] to the mean slots that the i-th vehicle of an overflow still waits, and 0 at 0.

    With G the short green and w the share of the long one, that is

        t(i) = red + min(i, green) + (1 - w)·t(i - G) + w·t(i - G - 1)

    If G is 0, then t(i) stands on both sides, and solving for it divides by w.
    """
    short_green = integer(timing.split.short_green)
    long_share = timing.split.long_share
    scale = where(short_green == 0, 1.0 / long_share, 1.0)
    times[0] = 0.0
    with each(1, vehicles + 1) as i:
        after_short = times[where(short_green == 0, 0, maximum(i - short_green, 0))]
        after_long = times[maximum(i - short_green - 1, 0)]
        later = (1.0 - long_share) * after_short + long_share * after_long
        times[i] = scale * (timing.red + minimum(timing.green, i) + later)


def mean_delay(overflow: Overflow, mean: Any, timing: Timing, cycles: Any) -> Any:
    """The mean delay over so many cycles with `mean` arrivals a slot, or NaN if it is given up.

    The overflow that the last cycle starts from is kept.
    """
    cycles = maximum(cycles, 1.0)
    slots = timing.green + timing.red
    done = Variable(0.0)
    queued = Variable(0.0)
    waited = Variable(0.0)

    def is_affordable() -> Any:
        return overflow.operations.value <= MOST_OPERATIONS

    with as_long_as(lambda: (done.value < cycles) & is_affordable()):
        with when(done.value + 1.0 >= cycles):
            overflow.keep()
        mean_before = overflow.mean.value
        in_cycle = overflow.next_cycle()
        queued.value += in_cycle
        done.value += 1.0

        # From empty the overflow rises in distribution, so it stands still once its mean does.
        rise = overflow.mean.value - mean_before
        left = cycles - done.value
        stands_still = (rise * slots <= STILL * in_cycle) & (left > 0.0)
        with when(stands_still & is_affordable()):
            overflow.keep()

        # The two whole numbers next to `cycles` share it.
        share = 1.0 - abs(left)
        with when((stands_still | (share > 0.0)) & is_affordable()):
            so_far = queued.value + overflow.wait_to_leave()
            waited.value += where(stands_still, so_far + left * in_cycle, share * so_far)
            done.value = where(stands_still, cycles, done.value)
    return where(is_affordable(), waited.value / (cycles * slots * mean), math.nan)
