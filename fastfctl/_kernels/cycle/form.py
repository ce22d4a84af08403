"""From a model's numbers to its characteristic form, in the notation of `records.Form`."""

import math
from typing import Any

import numpy as np

from fastfctl._kernels import formulas
from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd import vectors
from fastfctl._kernels.compiler.simd.tracing import traced
from fastfctl._kernels.laws.counts import cumulants, largest
from fastfctl._kernels.records import (
    CYCLE_GREEN,
    CYCLE_RED,
    CYCLE_WEIGHT,
    EXTRA_MEAN,
    EXTRA_SHAPE,
    EXTRA_SINGLE,
    GREEN,
    MEAN,
    PANJER,
    RED,
    SHAPE,
    SINGLE,
    STALL,
    ZERO,
    Batch,
    Count,
    Floats,
    Form,
)


@traced(4)
def _split_slots(green: Any, red: Any) -> Any:
    """`formulas.split_slots`, traced."""
    return formulas.split_slots(vectors, green, red)


@kernel
def split_slots(green: float, red: float) -> tuple[float, float, float, float]:
    """The short green, the long green's share, and the red of each, of a fixed cycle.

    This is `formulas.split_slots` for kernels and for single numbers.
    """
    return _split_slots(green, red)


@kernel
def cycle_kinds(green: float, red: float) -> Floats:
    """The rows (weight, whole green, red) of a fixed cycle: one for a whole green, else two."""
    short_green, long_share, short_red, long_red = split_slots(green, red)
    kinds = np.empty((2 if long_share > 0.0 else 1, 3))
    kinds[0, CYCLE_WEIGHT] = 1.0 - long_share
    kinds[0, CYCLE_GREEN] = short_green
    kinds[0, CYCLE_RED] = short_red
    if long_share > 0.0:
        kinds[1, CYCLE_WEIGHT] = long_share
        kinds[1, CYCLE_GREEN] = short_green + 1.0
        kinds[1, CYCLE_RED] = long_red
    return kinds


@kernel
def with_reds_of(cycles: Floats, red: float) -> Floats:
    """A copy of the rows (weight, green, red) in which every red has this length."""
    changed = np.empty((len(cycles), 3))
    for row in range(len(cycles)):
        changed[row, CYCLE_WEIGHT] = cycles[row, CYCLE_WEIGHT]
        changed[row, CYCLE_GREEN] = cycles[row, CYCLE_GREEN]
        changed[row, CYCLE_RED] = red
    return changed


@kernel
def form_at(batch: Batch, point: int) -> Form:
    """The characteristic form of one point of a batch."""
    columns = batch.columns
    cycles = batch.cycles
    if len(cycles) == 0:
        cycles = cycle_kinds(columns[GREEN, point], columns[RED, point])
    if batch.variant.red_replaced:
        cycles = with_reds_of(cycles, 0.0)

    arrivals = Count(
        batch.kind, columns[MEAN, point], columns[SHAPE, point], columns[SINGLE, point], batch.table
    )
    extra = Count(
        batch.extra_kind,
        columns[EXTRA_MEAN, point],
        columns[EXTRA_SHAPE, point],
        columns[EXTRA_SINGLE, point],
        batch.extra_table,
    )
    return Form(arrivals, columns[STALL, point], extra, cycles)


@kernel
def stall_law(form: Form) -> Count:
    """The stall of a busy green slot as one more arrival in it: a Bernoulli count."""
    return Count(ZERO + PANJER, form.stall, form.stall, 0.0, form.arrivals.table)


@kernel
def longest_green(form: Form) -> int:
    """The longest green: the g of z^g - A(z), and the number of its zeros in the unit disk."""
    longest = 0.0
    for row in range(len(form.cycles)):
        longest = max(longest, form.cycles[row, CYCLE_GREEN])
    return int(longest)


@kernel
def mean_green_and_red(cycles: Floats) -> tuple[float, float]:
    """The mean green and the mean red over the kinds of cycle."""
    green = 0.0
    red = 0.0
    for row in range(len(cycles)):
        green += cycles[row, CYCLE_WEIGHT] * cycles[row, CYCLE_GREEN]
        red += cycles[row, CYCLE_WEIGHT] * cycles[row, CYCLE_RED]
    return green, red


@kernel
def green_step_moments(form: Form) -> tuple[float, float]:
    """The mean fall 1 - B'(1) of the queue in a busy green slot, and the variance of that fall."""
    mean = form.arrivals.mean
    stall = form.stall
    # The larger one first, since that difference is exact from one half on.
    slack = (1.0 - max(mean, stall)) - min(mean, stall)
    arrivals_variance, _ = cumulants(form.arrivals)
    return slack, arrivals_variance + stall * (1.0 - stall)


@kernel
def never_overflows(form: Form) -> bool:
    """Whether the queue at the end of green is surely empty.

    Then 1 - φ may have no zero above 1, which the methods rely on.
    """
    shortest_green = math.inf
    longest_red = 0.0
    for row in range(len(form.cycles)):
        shortest_green = min(shortest_green, form.cycles[row, CYCLE_GREEN])
        longest_red = max(longest_red, form.cycles[row, CYCLE_RED])

    nobody_meets_red = form.extra.mean == 0.0 and longest_red * form.arrivals.mean == 0.0
    if nobody_meets_red:
        return True
    always_falls = form.arrivals.mean == 0.0 and form.stall == 0.0
    return always_falls and largest(form.extra) <= shortest_green
