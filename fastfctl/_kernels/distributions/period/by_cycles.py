"""The period delay of Poisson arrivals that do not turn, with a whole cycle in one step.

Let μ be the mean arrivals in a slot, A(τ) the arrivals in τ slots, g a whole green and r its red.
Without its stop at zero, an overflow x would become the *free walk* x + A(r + g) - g. That walk
falls by one at most, so by the hitting time theorem (Kemperman, 1961) it first reaches zero in the
green slot t with probability

    h(x, t) = (x + r)/(r + t) · P(A(r + t) = t - x)

The true queue then stays empty, while the walk goes on for m = g - t slots. So for k ≥ 1

    P(next overflow = k) = P(x + A(r + g) - g = k) - Σ h(x, g - m)·P(A(m) = m + k)

with the sum over 1 ≤ m ≤ g. The *returns* that it subtracts fall geometrically in both m and k, and
few of them count. The subtraction leaves a small absolute error, which is all that a mean needs.

With part slots, g and r are those of the long green. A cycle with the short green is the same as
one with the long green and one more vehicle in the queue, since that vehicle takes the first slot.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from fastfctl._kernels import formulas
from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd import elementary
from fastfctl._kernels.compiler.simd.tracing import WIDTH, Variable, as_long_as, each, traced, when
from fastfctl._kernels.compiler.simd.vectors import (
    counting,
    integer,
    maximum,
    minimum,
    spread,
    total,
    where,
)
from fastfctl._kernels.cycle.tail_rows import STRIDE
from fastfctl._kernels.distributions.period.last_cycle import BACK, DELAY, back_quantile
from fastfctl._kernels.distributions.period.total import (
    MOST_CYCLES,
    STILL,
    Timing,
    fill_times_to_leave,
    floor_of,
    mean_delay,
)
from fastfctl._kernels.distributions.transient import LONE_RATE
from fastfctl._kernels.records import GREEN, MEAN, RED, SHAPE, SINGLE, Array, Batch, Floats

# The most arrivals in a cycle. The probability of none, e^-600, is still a normal float.
_MOST_ARRIVALS = 600.0
# The counts of a cycle's arrivals stay under this, which is 17 standard deviations further.
_COUNTS = 1024

# Chosen limits on the arrays, far beyond what a street needs.
_LONGEST_GREEN = 1000
_LONGEST_QUEUE = 8192
_MOST_CELLS = 2**16

# The queue in a green follows from its moments by two divisions by 1 - μ. Empirical: from this
# distance on they leave the delay ten digits.
_LEAST_SLACK = 0.05

# The probability of an empty queue is 1 less all others, so anything under this may be rounding.
_ROUNDING_OF_ONE = 1e-13


class Work(NamedTuple):
    """The arrays that the kernel works in. Only the first three are read before they are written.

    Attributes
    ----------
    peaks, peaks_backwards
        P(N = n) for a Poisson count N of mean n, at n and at `_COUNTS` - n.
    reciprocals
        1/n at n.
    arrivals
        The probability of n arrivals in a cycle, at `STRIDE` + n.
    overflow, start
        The law of the overflow, and the same with the short green's vehicle, each at 1 + n.
    returns
        h(x, g - m)·P(A(m) = m), in a row for each x and at m - 1.
    next_returns
        The row that comes next, without its factor x + r.
    times
        Those of `fill_times_to_leave`.
    kept
        The tails of the overflow that the last cycle starts from.
    """

    peaks: Floats
    peaks_backwards: Floats
    reciprocals: Floats
    arrivals: Floats
    overflow: Floats
    start: Floats
    returns: Floats
    next_returns: Floats
    times: Floats
    kept: Floats


@functools.cache
def _constants() -> tuple[Floats, Floats, Floats]:
    """The first three arrays of `Work`. The peak at n + 1 is (1 + 1/n)^n / e times that at n."""
    counts = np.arange(1.0, _LONGEST_QUEUE + 2 * _COUNTS)
    first = counts[: _COUNTS + STRIDE]
    ratios = np.exp(first * np.log1p(1.0 / first) - 1.0)
    peaks: Floats = np.r_[1.0, math.exp(-1.0), ratios].cumprod()
    return peaks, np.r_[peaks[_COUNTS::-1], np.zeros(STRIDE)], np.r_[0.0, 1.0 / counts]


def new_work() -> Work:
    """The arrays for one call of `period_answers`."""
    overflow, start, times, kept = np.empty((4, _LONGEST_QUEUE + 2 * _COUNTS))
    arrivals, next_returns = np.empty((2, _COUNTS + 3 * STRIDE))
    returns = np.empty(_MOST_CELLS)
    return Work(*_constants(), arrivals, overflow, start, returns, next_returns, times, kept)


def _log_from_peak(count: Any, mean: Any) -> Any:
    """ln P(N = count) for a Poisson count N of this mean, less its value at a mean of `count`."""
    return count * elementary.log(mean / maximum(count, 1.0)) + (count - mean)


class _Overflow:
    """A `total.Overflow` as probabilities, which are negligible outside of `low` ≤ n < `high`."""

    def __init__(self, work: Any, rate: Any, timing: Timing, cycles: Any) -> None:
        self.work = work
        self.rate = rate
        self.timing = timing
        self.green = integer(timing.split.short_green) + 1
        # A positive red makes h(0, 0) = r/r come out as 1.
        self.red = maximum(timing.split.long_red, formulas.LONE)
        self.arrivals = rate * (self.green + self.red)
        self.floor = floor_of(rate * timing.red, cycles)

        self.pmf = self.work.overflow.after(1)
        self.pmf[0] = 1.0
        self.low = Variable(0)
        self.high = Variable(1)
        self.mass = Variable(1.0)
        self.mean = Variable(0.0)
        self.square = Variable(0.0)
        self.operations = Variable(0.0)
        # The last rise of the mean. The arrivals stand in for the one before the first cycle.
        self.rise = Variable(minimum(self.arrivals, 1.0))

        # The counts of a cycle's arrivals, and the size of the table of returns.
        self.fewest = Variable(0)
        self.too_many = Variable(0)
        self.rows = Variable(0)
        self.columns = Variable(0)

        # By Chernoff's bound, many a light lane has no overflow that counts.
        log_floor = elementary.log(self.floor)
        log_overflow = _log_from_peak(timing.split.short_green + 1.0, self.arrivals)
        self.moves = Variable((self.arrivals > timing.green) | (log_overflow > log_floor))
        with when(self.moves.value):
            self._fill_arrivals()
            self._start_returns(log_floor)

    def _fill_arrivals(self) -> None:
        """Write the law of a cycle's arrivals down to the floor, between two runs of zeros."""
        pmf = self.work.arrivals.after(STRIDE)
        count = Variable(0)
        goes_on = Variable(True)
        with as_long_as(lambda: goes_on.value):
            exponent = _log_from_peak(count.value + counting(WIDTH), self.arrivals)
            pmf[count.value] = elementary.exp(exponent).value * self.work.peaks.load(count.value)
            count.value += WIDTH
            matters = pmf[count.value - 1] > self.floor
            is_rising = count.value <= self.arrivals + 1.0
            self.fewest.value = where(is_rising & ~matters, count.value, self.fewest.value)
            goes_on.value = matters | is_rising
        self.too_many.value = count.value
        pmf[self.fewest.value - STRIDE] = spread(0.0, STRIDE)
        pmf[count.value] = spread(0.0, STRIDE)

    def _start_returns(self, log_floor: Any) -> None:
        """Choose the m that count, and prepare the row of returns for x = 0."""
        # P(A(m) = m) is its peak times e^(-m·decay), and under saturation P(A(m) > m) is smaller.
        decay = -_log_from_peak(spread(1.0, 1), self.rate)
        slots = where(self.rate < 1.0, minimum(-log_floor / decay, self.green), self.green)
        self.columns.value = (integer(slots) + STRIDE - 1) / STRIDE * STRIDE
        with each(0, self.columns.value, WIDTH) as column:
            left, served = self._slots_at(column, WIDTH)
            elapsed = self.red + served
            exponent = _log_from_peak(served, self.rate * elapsed) - decay * left
            peaks = self.work.peaks_backwards.load(_COUNTS - self.green + column + 1)
            peaks *= self.work.peaks.load(column + 1)
            self.work.next_returns[column] = peaks * elementary.exp(exponent).value / elapsed

    def _slots_at(self, column: Any, width: int) -> tuple[Any, Any]:
        """The m and the t of some columns of the returns. Columns past the green hold zeros."""
        left = column + 1 + counting(width)
        return left, maximum(self.green - left, 0.0)

    def _extend_returns(self, rows: Any) -> None:
        """Fill the table of returns up to so many rows, by the ratio of Poisson probabilities."""
        columns = self.columns.value
        with when(rows > self.rows.value), each(0, columns, STRIDE) as column:
            _, served = self._slots_at(column, STRIDE)
            per_arrival = 1.0 / (self.rate * (self.red + served))
            row = Variable(self.work.next_returns.load(column, STRIDE))
            with each(self.rows.value, rows) as x:
                self.work.returns[x * columns + column] = (x + self.red) * row.value
                row.value *= (served - x) * per_arrival
            self.work.next_returns[column] = row.value
        self.rows.value = maximum(rows, self.rows.value)

    def _add_short_green(self, start: Any) -> None:
        """Write to `start` the overflow with the short green's vehicle, scaled to a sum of 1."""
        scale = 1.0 / self.mass.value
        long_share = self.timing.split.long_share
        self.pmf[self.low.value - 1] = 0.0
        self.pmf[self.high.value] = 0.0
        self.high.value += 1
        with each(self.low.value, self.high.value, WIDTH) as x:
            mixed = long_share * self.pmf.load(x) + (1.0 - long_share) * self.pmf.load(x - 1)
            start[x] = scale * mixed

    def _walk_freely(self, start: Any, first: Any) -> Any:
        """Write the law of the free walk from `first` on. Returns where it ends."""
        arrivals = self.work.arrivals.after(STRIDE)
        # From here on every term of the convolution falls.
        falling = self.high.value + self.arrivals - self.green
        k = Variable(first)
        goes_on = Variable(True)
        with as_long_as(lambda: goes_on.value):
            reached = k.value + self.green
            lowest = maximum(reached - self.too_many.value + 1, self.low.value)
            too_high = minimum(reached - self.fewest.value + STRIDE, self.high.value)
            sums = Variable(0.0, STRIDE)
            with each(lowest, too_high) as x:
                sums.value += start[x] * arrivals.load(reached - x, STRIDE)
            self.pmf[k.value] = sums.value
            k.value += STRIDE
            goes_on.value = (k.value <= falling) | (self.pmf[k.value - 1] > self.floor)
        counts = self.too_many.value - self.fewest.value
        self.operations.value += (k.value - first) * (counts + self.columns.value)
        return k.value

    def _subtract_returns(self, start: Any, rows: Any, end: Any) -> None:
        """Take the walks that have been at zero out of the law, which ends at `end`."""
        columns = self.columns.value
        # Above saturation the returns rise with k at first.
        falling = (self.rate - 1.0) * self.green
        with each(0, columns, STRIDE) as column:
            returns = Variable(0.0, STRIDE)
            with each(self.low.value, minimum(rows, self.green - column)) as x:
                returns.value += start[x] * self.work.returns.load(x * columns + column, STRIDE)

            left, _ = self._slots_at(column, STRIDE)
            k = Variable(1)
            goes_on = Variable(True)
            with as_long_as(lambda: goes_on.value):
                per_count = self.work.reciprocals.load(column + 1 + k.value, STRIDE)
                returns.value *= self.rate * left * per_count
                returned = total(returns.value)
                self.pmf[k.value] -= returned
                k.value += 1
                goes_on.value = (k.value < end) & ((returned > self.floor) | (k.value <= falling))

    def _summarise(self, first: Any, end: Any, can_empty: Any) -> None:
        """Complete the law by its probability of zero, and find its moments and its two ends."""
        sums = [Variable(0.0, WIDTH) for _ in range(3)]
        with each(first, end, WIDTH) as k:
            term = self.pmf.load(k)
            for power_sum in sums:
                power_sum.value += term
                term = term * (k + counting(WIDTH))
        positive, mean, square = (total(power_sum.value) for power_sum in sums)
        self.pmf[0] = 1.0 - positive
        self.mass.value = where(can_empty, 1.0, positive)
        self.mean.value = mean / self.mass.value
        self.square.value = square / self.mass.value

        low = self.low
        high = self.high
        low.value = where(can_empty, 0, first)
        high.value = end
        with as_long_as(lambda: self.pmf[low.value] <= _ROUNDING_OF_ONE):
            low.value += 1
        with as_long_as(lambda: self.pmf[high.value - 1] <= self.floor):
            high.value -= 1

    def _step(self) -> None:
        """Replace the overflow by that of the next cycle."""
        start = self.work.start.after(1)
        self._add_short_green(start)
        can_empty = self.low.value <= self.green
        first = where(can_empty, 1, self.low.value + self.fewest.value - self.green)
        end = self._walk_freely(start, first)
        with when(can_empty):
            rows = minimum(self.high.value, self.green)
            fits = rows * self.columns.value <= _MOST_CELLS
            with when(fits):
                self._extend_returns(rows)
                self._subtract_returns(start, rows, end)
            self.operations.value += where(fits, 0.0, math.inf)
        self._summarise(first, end, can_empty)
        self.operations.value += where(self.high.value < _LONGEST_QUEUE, 0.0, math.inf)

    def next_cycle(self) -> Any:
        """Go through a red and its green. Returns the mean sum of the queue over their slots."""
        mean = self.mean.value
        square = self.square.value
        with when(self.moves.value):
            self._step()
        rise = self.mean.value - mean

        # The steady state's formula takes the green to undo all that the red added to E X and
        # E X². What it leaves of that comes off, as in `formulas.queued_slots`.
        rate = self.rate
        _, green, red, red_square = self.timing
        delay = formulas.mean_delay(mean, rate, rate, 0.0, green, red, red_square)
        slack = 1.0 - rate
        left_over = self.square.value - square + rise * (rate + slack * slack) / slack
        queued = delay * self.arrivals - left_over / (2.0 * slack)

        # The rises fall about geometrically, so the last two tell whether the next one counts.
        next_rise = rise * abs(rise) / self.rise.value
        self.moves.value &= next_rise * (green + red) > STILL * queued
        self.rise.value = rise
        return queued

    def wait_to_leave(self) -> Any:
        """The mean total of the slots that these vehicles will still wait."""
        fill_times_to_leave(self.work.times, self.high.value - 1, self.timing)
        of_queue = Variable(0.0)
        waited = Variable(0.0)
        with each(1, self.high.value) as vehicles:
            of_queue.value += self.work.times[vehicles]
            probability = where(vehicles >= self.low.value, self.pmf[vehicles], 0.0)
            waited.value += probability * of_queue.value
        return waited.value / self.mass.value

    def keep(self) -> None:
        """Write the tails P(X > k) to a row of their own, and end them with a zero."""
        tail = Variable(0.0)
        with each(0, self.high.value) as from_end:
            k = self.high.value - 1 - from_end
            self.work.kept[k] = tail.value / self.mass.value
            tail.value += where(k >= self.low.value, self.pmf[k], 0.0)


@traced()
def _answer(columns: Any, cycles: Any, delays: Any, work: Work, point: Any) -> None:
    """Write the delay of one point, or NaN if it is declined."""
    rate = maximum(columns[MEAN][point], LONE_RATE)
    timing = Timing.of(columns[GREEN][point], columns[RED][point])
    is_poisson = (columns[SHAPE][point] == 0.0) & (columns[SINGLE][point] == 0.0)
    arrivals = rate * (timing.green + timing.red)
    is_small = (arrivals <= _MOST_ARRIVALS) & (timing.green < _LONGEST_GREEN)
    is_taken = is_poisson & is_small & (cycles[point] <= MOST_CYCLES)
    delays[point] = where(is_taken & (timing.red == 0.0), 0.0, math.nan)
    work.kept[0] = 0.0

    # Both kinds of cycle must be equally long.
    has_red_to_give = timing.red + timing.split.long_share >= 1.0
    with when(is_taken & has_red_to_give & (abs(1.0 - rate) >= _LEAST_SLACK)):
        overflow = _Overflow(work, rate, timing, cycles[point])
        delays[point] = mean_delay(overflow, rate, timing, cycles[point])


@kernel
def period_answers(batch: Batch, cycles: Floats, found: Floats, work: Work, stop: Array) -> None:
    """Fill in the row DELAY, and BACK if there is one. They come filled with NaN."""
    for point in range(len(cycles)):
        if not stop[0]:
            _answer(batch.columns, cycles, found[DELAY], work, point)
        if len(found) > BACK and not math.isnan(found[DELAY, point]):
            found[BACK, point] = back_quantile(batch, point, work.kept)
