"""From a model's numbers to its characteristic form."""

import math
from typing import Any

import numpy as np

from fastfctl._kernels import formulas
from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd import vectors
from fastfctl._kernels.compiler.simd.tracing import traced
from fastfctl._kernels.laws.counts import cumulants, largest
from fastfctl._kernels.records import (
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
    return formulas.split_slots(vectors, green, red)


@kernel
def split_slots(green: float, red: float) -> tuple[float, float, float, float]:
    """`formulas.split_slots`, for kernels and for single numbers."""
    return _split_slots(green, red)


@kernel
def cycle_kinds(green: float, red: float) -> Floats:
    """The rows (weight, whole green, red) of a fixed cycle: one for a whole green, else two."""
    short_green, long_share, short_red, long_red = split_slots(green, red)
    kinds = np.empty((2 if long_share > 0.0 else 1, 3))
    kinds[0, 0], kinds[0, 1], kinds[0, 2] = 1.0 - long_share, short_green, short_red
    if long_share > 0.0:
        kinds[1, 0], kinds[1, 1], kinds[1, 2] = long_share, short_green + 1.0, long_red
    return kinds


@kernel
def form_at(batch: Batch, point: int) -> Form:
    columns = batch.columns
    cycles = batch.cycles
    if len(cycles) == 0:
        cycles = cycle_kinds(columns[GREEN, point], columns[RED, point])
        if batch.variant.red_replaced:
            for row in range(len(cycles)):
                cycles[row, 2] = 0.0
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
    """The g of z^g - A(z), and so the number of its zeros in the closed unit disk."""
    longest = 0.0
    for row in range(len(form.cycles)):
        longest = max(longest, form.cycles[row, 1])
    return int(longest)


@kernel
def green_step_moments(form: Form) -> tuple[float, float]:
    """1 - b and σ², where b and σ² are the mean and the variance of B."""
    mean, stall = form.arrivals.mean, form.stall
    return (1.0 - max(mean, stall)) - min(mean, stall), cumulants(form.arrivals)[0] + stall * (
        1.0 - stall
    )


@kernel
def never_overflows(form: Form) -> bool:
    """Whether the queue at the end of green is surely empty, in which case 1 - φ may have no zero above 1."""
    shortest_green, longest_red = math.inf, 0.0
    for row in range(len(form.cycles)):
        shortest_green = min(shortest_green, form.cycles[row, 1])
        longest_red = max(longest_red, form.cycles[row, 2])
    if form.extra.mean == 0.0 and longest_red * form.arrivals.mean == 0.0:
        return True
    return form.arrivals.mean == 0.0 and form.stall == 0.0 and largest(form.extra) <= shortest_green
