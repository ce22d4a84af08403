"""The period delay of any arrivals, turning or not, slot by slot on rows of tails.

The mean queue is the sum of its tails P(X > k). A row is cut back after each step to the tails
that count, so the work shrinks as a green clears the queue.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd.tracing import WIDTH, Variable, as_long_as, each, traced, when
from fastfctl._kernels.compiler.simd.vectors import integer, maximum, minimum, spread, total, where
from fastfctl._kernels.cycle.form import split_slots
from fastfctl._kernels.cycle.tail_rows import STRIDE, add_arrivals, mix_in_arrivals, serve
from fastfctl._kernels.distributions.period.last_cycle import BACK, DELAY, back_quantile
from fastfctl._kernels.distributions.period.total import (
    MOST_CYCLES,
    MOST_OPERATIONS,
    Timing,
    fill_times_to_leave,
    floor_of,
    mean_delay,
)
from fastfctl._kernels.distributions.transient import FEWEST_ARRIVALS, LONE_RATE
from fastfctl._kernels.laws.counts import pmf_of
from fastfctl._kernels.records import (
    GREEN,
    MEAN,
    PANJER,
    RED,
    SHAPE,
    SINGLE,
    Array,
    Batch,
    Count,
    Floats,
)

# Chosen limits on the length of a law of arrivals and of a queue, far beyond what a street needs.
_LONGEST_LAW = 4096
_LONGEST_QUEUE = 8192

# Chosen limits that keep a far longer law from even being computed: on the mean arrivals in a
# cycle, and on 1 - shape, which is their variance over their mean.
_MOST_ARRIVALS = 2000.0
_MOST_DISPERSION = 100.0

# A row has room for a law of arrivals before its tails, and for one after them.
_ROOM = _LONGEST_LAW + 2 * STRIDE
_ROW = _LONGEST_QUEUE + 2 * _ROOM

# The places in the buffer of the overflow, of two rows that the slots of a green alternate on, and
# of the overflow that the last cycle starts from.
_OVERFLOW, _EVEN, _ODD, _KEPT = (_ROOM + row * _ROW for row in range(4))

# A law of arrivals is cut at this share of the queue's floor. Empirical: a dispersed law has many
# probabilities just past its cut.
_FLOOR_SHARE = 1e-2


class _Arrivals(NamedTuple):
    """The mean arrivals in a slot, and the laws of those in a slot and in the two kinds of red."""

    mean: float
    slot: Floats
    short_red: Floats
    long_red: Floats


def new_buffer() -> Floats:
    """The array for one call of `period_answers`."""
    return np.empty(4 * _ROW)


class _Overflow:
    """A `total.Overflow` as tails. A row is given by its place in the buffer and its width."""

    def __init__(
        self, buffer: Any, arrivals: Any, timing: Timing, turning: Any, floor: Any
    ) -> None:
        self.buffer = buffer
        self.arrivals = arrivals
        self.timing = timing
        self.turning = turning
        self.floor = floor
        self.width = Variable(0)
        self.mean = Variable(0.0)
        self.operations = Variable(0.0)

    def _widened(self, row: Any, width: Any, wanted: Any, pmf: Any) -> Any:
        """Pad a row with zeros for a step with this law, whose result has the returned width."""
        wider = (wanted + STRIDE - 1) / STRIDE * STRIDE
        with each(width, wider + 1, WIDTH) as k:
            self.buffer[row + k] = spread(0.0, WIDTH)
        self.operations.value += wider * pmf.shape[0]
        return wider

    def _trimmed(self, row: Any, width: Any) -> Any:
        """The width of a row without the vectors at its end whose tails are all negligible."""
        kept = Variable(width)

        def ends_negligibly() -> Any:
            return (kept.value > 0) & (self.buffer[row + kept.value - WIDTH] <= self.floor)

        with as_long_as(ends_negligibly):
            kept.value -= WIDTH
        self.operations.value += where(kept.value <= _LONGEST_QUEUE, 0.0, math.inf)
        return kept.value

    def _sum(self, row: Any, width: Any) -> Any:
        """The mean of the queue in a row."""
        sums = Variable(0.0, WIDTH)
        with each(0, width, WIDTH) as k:
            sums.value += self.buffer.load(row + k)
        return total(sums.value)

    def _through_red(self) -> Any:
        """Fill the even row with the queue when the short green starts. Returns its width."""
        _, slot, short_red, long_red = self.arrivals
        long_share = self.timing.split.long_share
        width = self.width.value
        wanted = width + maximum(short_red.shape[0], long_red.shape[0] + slot.shape[0])
        wider = self._widened(_OVERFLOW, width, wanted, short_red)
        add_arrivals(self.buffer, (_OVERFLOW, _ODD, wider), long_red)
        self.buffer[_ODD + wider] = 0.0
        serve(self.buffer, (_ODD, _EVEN, wider), slot, self.turning)
        mix_in_arrivals(self.buffer, (_OVERFLOW, _EVEN, wider), short_red, 1.0 - long_share)
        return self._trimmed(_EVEN, wider)

    def _through_slot(self, source: Any, target: Any, width: Any) -> Any:
        """Fill the target with the queue after a green slot. Returns its width."""
        slot = self.arrivals.slot
        # A row seldom grows by much in a green. If it does, the slot is done again at full width.
        wider = Variable(0)
        growth = Variable(minimum(slot.shape[0], WIDTH))
        goes_on = Variable(True)
        with as_long_as(lambda: goes_on.value):
            wider.value = self._widened(source, width, width + growth.value, slot)
            serve(self.buffer, (source, target, wider.value), slot, self.turning)
            is_cut_short = self.buffer[target + wider.value - 1] > self.floor
            goes_on.value = is_cut_short & (growth.value < slot.shape[0])
            growth.value = slot.shape[0]
        return self._trimmed(target, wider.value)

    def next_cycle(self) -> Any:
        """Go through a red and its green. Returns the mean sum of the queue over their slots."""
        split, _, red, red_square = self.timing
        rate = self.arrivals.mean
        in_red = red * self.mean.value + 0.5 * rate * (red_square - red)
        in_long_slot = split.long_share * (self.mean.value + rate * split.long_red)
        queued = Variable(in_red + in_long_slot)

        row = Variable(_EVEN)
        width = Variable(self._through_red())
        left = Variable(integer(split.short_green))
        with as_long_as(lambda: (left.value > 0) & (self.operations.value <= MOST_OPERATIONS)):
            queued.value += self._sum(row.value, width.value)
            target = _EVEN + _ODD - row.value
            width.value = self._through_slot(row.value, target, width.value)
            row.value = target
            left.value -= 1

        with each(0, width.value, WIDTH) as k:
            self.buffer[_OVERFLOW + k] = self.buffer.load(row.value + k)
        self.width.value = width.value
        self.mean.value = self._sum(_OVERFLOW, width.value)
        return queued.value

    def wait_to_leave(self) -> Any:
        """The mean total of the slots that these vehicles will still wait."""
        times = self.buffer.after(_EVEN)
        fill_times_to_leave(times, self.width.value, self.timing)
        waited = Variable(0.0)
        with each(0, self.width.value) as k:
            waited.value += times[k + 1] * self.buffer[_OVERFLOW + k]
        return waited.value

    def keep(self) -> None:
        """Write the tails P(X > k) to a row of their own, and end them with a zero."""
        with each(0, self.width.value, WIDTH) as k:
            self.buffer[_KEPT + k] = self.buffer.load(_OVERFLOW + k)
        self.buffer[_KEPT + self.width.value] = 0.0


@traced(1)
def _floor(mean: Any, green: Any, red: Any, cycles: Any) -> Any:
    """The probability that each green slot may drop."""
    # Without a red it takes two arrivals in a slot to form a queue.
    mean_red = Timing.of(green, red).red
    queue = mean * where(mean_red > 0.0, mean_red, mean)
    return floor_of(queue, cycles) / (green + 1.0)


@traced(1)
def _delay(buffer: Any, arrivals: Any, signal: Any, turning: Any, cycles: Any, floor: Any) -> Any:
    """The delay of one point whose `signal` is (green, red), or NaN if it is declined."""
    timing = Timing.of(*signal)
    delay = Variable(math.nan)
    longest_red = maximum(arrivals.short_red.shape[0], arrivals.long_red.shape[0])
    with when(longest_red + arrivals.slot.shape[0] <= _LONGEST_LAW):
        overflow = _Overflow(buffer, arrivals, timing, turning, floor)
        delay.value = mean_delay(overflow, arrivals.mean, timing, cycles)
    return delay.value


@kernel
def period_answers(
    batch: Batch, cycles: Floats, found: Floats, buffer: Floats, stop: Array
) -> None:
    """Fill in the row DELAY, and BACK if there is one. They come filled with NaN."""
    columns = batch.columns
    for point in range(len(cycles)):
        green = columns[GREEN, point]
        red = columns[RED, point]
        mean = columns[MEAN, point]
        law = Count(batch.kind, mean, columns[SHAPE, point], columns[SINGLE, point], batch.table)
        if mean * (green + red) < FEWEST_ARRIVALS:
            law = Count(batch.kind, LONE_RATE, 0.0, 0.0, batch.table)
        if stop[0] or batch.kind != PANJER or cycles[point] > MOST_CYCLES:
            continue
        if mean * (green + red + 1.0) > _MOST_ARRIVALS or 1.0 - law.shape > _MOST_DISPERSION:
            continue

        _, _, short_red, long_red = split_slots(green, red)
        floor = _floor(law.mean, green, red, cycles[point])
        arrivals = _Arrivals(
            law.mean,
            pmf_of(law, 1.0, _FLOOR_SHARE * floor),
            pmf_of(law, short_red, _FLOOR_SHARE * floor),
            pmf_of(law, long_red, _FLOOR_SHARE * floor),
        )
        turning = batch.variant.turning
        found[DELAY, point] = _delay(buffer, arrivals, (green, red), turning, cycles[point], floor)
        if len(found) > BACK and not math.isnan(found[DELAY, point]):
            found[BACK, point] = back_quantile(batch, point, buffer[_KEPT:])
