"""The tails of the delay at a fixed cycle without stalls, from those of the queue in each slot.

As in `quick_quantiles`, a quantile is given only where the error bound leaves no doubt about it.

The delay is counted at departure. Whoever leaves in green slot t had arrived by the end of an
earlier slot s exactly if the queue then, X_s, exceeded the green slots between the two. So

    (arrivals in a cycle) · P(delay > d) = Σ P(X_s > greens between s and t)

over the green slots t of one cycle, with s = t - d - 1. This is Section 4 of van Leeuwaarden (2006)
summed by parts, and needs no law of a vehicle's rank among the arrivals of its slot.

A slot is numbered by its *wait*: the slots that follow it in its cycle. So the green has the waits
0, ..., G - 1, and the wait G too where the long green comes. The part slot has the wait n. A delay
across j cycles of fractional length c is split between its whole neighbours, as in `departures`.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.contour.corrected.overflow_tails import TAIL_ERROR
from fastfctl._kernels.cycle.form import split_slots
from fastfctl._kernels.cycle.tail_rows import STRIDE, add_arrivals, add_row, mix_in_arrivals, serve
from fastfctl._kernels.distributions.quick_queues import (
    FLOOR_SHARE,
    Overflows,
    Signal,
    Tails,
    overflow_at,
    signal_at,
    write_tails,
)
from fastfctl._kernels.laws.counts import pmf_of
from fastfctl._kernels.records import EPSILON, STALL, ZERO, Batch, Floats

# The most tails in the table of one point: 16 MB. Wider rows could underflow a binomial weight.
_MOST_CELLS = 2**21
_WIDEST = 1000

# Up to here a delay, and the slots of the cycles in it, are exact as floats.
LONGEST_DELAY = 2**50


class _Table(NamedTuple):
    """Running sums of the queue's tails T_w(k), in a row for each wait w.

    The row of a wait w ≤ `green` holds Σ T_v(k) over v ≤ w. That of a red wait holds
    Σ T_v(k + w - v) over green < v ≤ w. The row after the last wait holds Σ T_0(i) over i ≥ k.
    Row w starts at ``first + w·stride``, and goes on geometrically past `width`. `moved` is how far
    a cycle has moved the overflow's tails, which in the steady state is their error.
    """

    buffer: Floats
    first: int
    stride: int
    width: int
    decay: float
    green: int
    long_share: float
    slots: int
    cycle: float
    moved: float


@kernel
def _entry(table: _Table, wait: int, k: int, greens: int) -> float:
    """The mean entry of a row at k plus the binomial count of long greens among `greens`."""
    row = table.first + wait * table.stride
    last = table.width - 1
    long_share = table.long_share
    if k >= last:
        tail = table.buffer[row + last]
        if tail == 0.0 or table.decay == math.inf:
            return tail * (k == last)
        of_greens = (
            greens * math.log1p(long_share * math.expm1(-table.decay)) if long_share else 0.0
        )
        return tail * math.exp(of_greens - table.decay * (k - last))
    if long_share == 0.0:
        return table.buffer[row + k]

    # From the likelier end, whose weight is at least 2^-greens.
    rarer = min(long_share, 1.0 - long_share)
    odds = rarer / (1.0 - rarer)
    weight = 1.0
    for _ in range(greens):
        weight *= 1.0 - rarer
    total = 0.0
    for count in range(greens + 1):
        place = k + (count if long_share <= 0.5 else greens - count)
        entry = table.buffer[row + min(place, last)]
        total += weight * (
            entry if place <= last else entry * math.exp(table.decay * (last - place))
        )
        weight *= odds * (greens - count) / (count + 1)
    return total


@kernel
def _along_green(table: _Table, low: int, high: int, k: int, greens: int) -> float:
    """Σ T_w(k) over the waits from `low` to `high`, which are at most the green."""
    if high < low:
        return 0.0
    before = _entry(table, low - 1, k, greens) if low > 0 else 0.0
    return _entry(table, high, k, greens) - before


@kernel
def _along_red(table: _Table, low: int, high: int, k: int, greens: int) -> float:
    """Σ T_w(k - w) over the red waits from `low` to `high`."""
    if high < low:
        return 0.0
    before = _entry(table, low - 1, k - low + 1, greens) if low > table.green + 1 else 0.0
    return _entry(table, high, k - high, greens) - before


@kernel
def _from_overflow(table: _Table, cycles: int, leaving: int) -> float:
    """Σ P(who leaves at wait t was in the overflow `cycles` ago) over t < `leaving`."""
    if leaving <= 0:
        return 0.0
    sums = table.slots + 1
    ahead = cycles * table.green
    total = _entry(table, sums, ahead - min(leaving, table.green), cycles)
    total -= _entry(table, sums, ahead, cycles)
    if leaving > table.green and table.long_share > 0.0:
        total += table.long_share * _entry(table, ZERO, ahead - table.green, cycles - 1)
    return total


@kernel
def _from_cycle(table: _Table, cycles: int, lag: int) -> float:
    """The mean departures of a cycle that came `cycles` ago, at a wait `lag` or more higher."""
    green = table.green
    # The departures whose slot s lies in that cycle or after it are those at the waits under this.
    leaving = min(green + 1, table.slots - lag + 1)
    if leaving <= 0:
        return 0.0
    total = _from_overflow(table, cycles, min(leaving, -lag))
    total -= _from_overflow(table, cycles + 1, leaving)

    # The slots s of the departures in the short green.
    low = max(lag, 0)
    high = min(leaving, green) - 1 + lag
    ahead = cycles * green + lag - 1
    total += _along_green(table, low, min(high, green), ahead, cycles)
    total += _along_red(table, max(low, green + 1), high, ahead + green, cycles + 1)

    # The departure in the first slot of the long green, before which its own cycle has no green.
    wait = green + lag
    if table.long_share > 0.0 and 0 <= wait <= table.slots:
        if wait <= green:
            total += table.long_share * _along_green(table, wait, wait, ahead + 1, cycles - 1)
        else:
            total += table.long_share * _along_red(table, wait, wait, cycles * green + wait, cycles)
    return total


@kernel
def delayed(table: _Table, delay: int) -> float:
    """The mean number of a cycle's vehicles whose delay exceeds `delay`, which is not negative."""
    total = 0.0
    cycles = max(int((delay - table.slots) / table.cycle), 0)
    while True:
        whole = int(cycles * table.cycle)
        lag = delay + 1 - whole
        if lag + table.green < 0:
            return total + _from_overflow(table, cycles, table.green + 1)
        fraction = cycles * table.cycle - whole
        total += (1.0 - fraction) * _from_cycle(table, cycles, lag)
        if fraction > 0.0:
            total += fraction * _from_cycle(table, cycles, lag - 1)
        cycles += 1


@kernel
def _fill(table: _Table, slot: Floats, part_slot: Floats, turning: bool) -> float:
    """Fill the table from the overflow in its last row. Returns how far a cycle moved that."""
    buffer = table.buffer
    width = table.width
    ratio = math.exp(-table.decay)
    overflow = table.first + (table.slots + 1) * table.stride
    for wait in range(table.slots, -1, -1):
        target = table.first + wait * table.stride
        rows = target + table.stride, target, width
        if wait > table.green:
            add_arrivals(buffer, rows, part_slot if wait == table.slots else slot)
        else:
            serve(buffer, rows, slot, turning)
            if wait == table.green:
                mix_in_arrivals(buffer, rows, slot, 1.0 - table.long_share)
        buffer[target + width] = ratio * buffer[target + width - 1]

    moved = 0.0
    for k in range(width):
        moved = max(moved, abs(buffer[table.first + k] - buffer[overflow + k]))
    for wait in range(1, table.slots + 1):
        if wait != table.green + 1:
            start = table.first + wait * table.stride
            earlier = start - table.stride + (wait > table.green)
            add_row(buffer, (earlier, start, width))
            buffer[start + width] = ratio * buffer[start + width - 1]
    buffer[overflow + width - 1] /= -math.expm1(-table.decay)
    for k in range(width - 2, -1, -1):
        buffer[overflow + k] += buffer[overflow + k + 1]
    return moved


@kernel
def table_of(
    buffer: Floats, overflow: Tails, signal: Signal, turning: bool, width: int, floor: float
) -> _Table:
    """The table of one signal, in this buffer or a larger one. Its width is 0 if it is too large.

    Its rows have at least `width` tails. A cycle drops a probability of about `floor`.
    """
    green, long_share, red, _ = split_slots(signal.green, signal.red)
    slots = int(green) + int(red)
    slot = pmf_of(signal.arrivals, 1.0, floor / slots)
    part_slot = pmf_of(signal.arrivals, red - int(red), floor / slots)

    width = (width + STRIDE - 1) // STRIDE * STRIDE
    room = (len(slot) + STRIDE) // STRIDE * STRIDE
    stride = room + width + STRIDE
    cells = (slots + 2) * stride
    if cells > _MOST_CELLS or width > _WIDEST:
        width = 0
    elif len(buffer) < cells:
        buffer = np.empty(2 * cells)
    layout = buffer, room, stride, width, overflow.decay, int(green), long_share, slots, green + red
    moved = math.nan
    if width:
        start = room + (slots + 1) * stride
        write_tails(overflow, buffer[start : start + width + 1])
        moved = _fill(_Table(*layout, moved), slot, part_slot, turning)
    return _Table(*layout, moved)


@kernel
def _quantile(table: _Table, allowed: float, arrivals: float, error: float) -> float:
    """The least delay that at most `allowed` vehicles a cycle exceed, or NaN if in doubt."""
    low = -1
    low_count = arrivals
    high = table.slots - table.green + 1
    high_count = delayed(table, high)
    while high_count > allowed:
        if high > LONGEST_DELAY:
            return math.nan
        low = high
        low_count = high_count
        high = 2 * high
        high_count = delayed(table, high)
    step = 0
    while high - low > 1:
        # The count is nearly linear in a short bracket. Every third step halves it all the same.
        step += 1
        share = 0.5 if step % 3 == 0 else (low_count - allowed) / (low_count - high_count)
        middle = min(low + 1 + int(share * (high - low)), high - 1)
        count = delayed(table, middle)
        if count > allowed:
            low = middle
            low_count = count
        else:
            high = middle
            high_count = count
    return float(high) if high_count + error < allowed < low_count - error else math.nan


@kernel
def delay_quantiles(
    batch: Batch, overflows: Overflows, _: int, shares: Floats, found: Floats
) -> None:
    """Fill in the quantiles of any vehicle's delay."""
    buffer = np.empty(0)
    for point in range(len(shares)):
        error = overflows.facts[TAIL_ERROR, point]
        found[point] = math.nan
        if not (error < 1.0 and 0.0 < shares[point] < 1.0 and batch.columns[STALL, point] == 0.0):
            continue
        signal = signal_at(batch, point)
        overflow = overflow_at(overflows, point)
        floor = FLOOR_SHARE * error
        width = len(overflow.head) + len(pmf_of(signal.arrivals, signal.red, floor))
        table = table_of(buffer, overflow, signal, batch.variant.turning, width, floor)
        buffer = table.buffer
        if not table.width:
            continue

        # Up to three cycles each add and subtract a tail for each green slot. The running sums
        # round by a few ε of the largest, which is the mean overflow.
        mean_overflow = buffer[table.first + (table.slots + 1) * table.stride]
        error = 12.0 * (table.green + 1.0) * (error + table.moved)
        error += 16.0 * EPSILON * (mean_overflow + table.slots)
        arrivals = signal.arrivals.mean * table.cycle
        found[point] = _quantile(table, (1.0 - shares[point]) * arrivals, arrivals, error)
