"""The mean overflow and the mean delay of one signal, from bare floats: what `fastfctl.jit` calls."""

import math
from typing import Any

import numpy as np

from fastfctl._kernels import formulas
from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd import vectors
from fastfctl._kernels.compiler.simd.tracing import Variable, traced, when
from fastfctl._kernels.contour.corrected import batch as corrected
from fastfctl._kernels.contour.corrected.integrand import Signal
from fastfctl._kernels.contour.corrected.variants import BULK, variant_of
from fastfctl._kernels.contour.graded import batch as graded
from fastfctl._kernels.cycle.form import cycle_kinds
from fastfctl._kernels.laws import fitting
from fastfctl._kernels.records import (
    EPSILON,
    MAX_SLOTS,
    MEAN_OVERFLOW,
    PANJER,
    ZERO,
    Count,
    Form,
    tolerance,
)

_RTOL = 1e-12

# A kernel cannot warn, so a value with a larger error than this is withheld.
_WORST_RTOL = 1e-10

_tolerance = kernel(tolerance)


@traced(4)
def _everyday(mean: Any, var: Any, green: Any, red: Any, as_delay: Any) -> Any:
    """The value and its error, and the shape and the single of the fitted law."""
    shape, single = Variable((mean - var) / vectors.where(mean == 0.0, 1.0, mean)), Variable(0.0)
    with when(var < mean):
        shape.value, single.value = fitting.below_poisson(vectors, mean, var)
    value, error = Variable(0.0), Variable(math.inf)
    needed = variant_of(shape.value, single.value, green, red, False)
    for build in range(BULK):
        with when(needed == build):
            signal = Signal(build, mean, shape.value, single.value, green, red)
            value.value, error.value, _ = corrected.measure(
                signal, mean > 0.0, MEAN_OVERFLOW, vectors.spread(_RTOL, 1), as_delay != 0.0
            )
    return value.value, error.value, shape.value, single.value


@traced(1)
def _delay(overflow: Any, mean: Any, var: Any, green: Any, red: Any) -> Any:
    """The mean delay from the mean overflow, or that of a lone vehicle without traffic."""
    kinds = formulas.fixed_cycle_kinds(vectors, green, red)
    _, red_square = formulas.red_moments(kinds)
    delay = formulas.mean_delay(overflow, mean, var, 0.0, green, red, red_square)
    lone = formulas.lone_vehicle_delay(vectors, kinds, green, 0.0)
    return vectors.where(mean < formulas.LONE**2, lone, delay)


@traced(1)
def _least_variance(mean: Any) -> Any:
    return fitting.least_variance(vectors, mean)


@traced(1)
def _load(mean: Any, green: Any, red: Any) -> Any:
    zero = vectors.spread(0.0, 1)
    return formulas.load(vectors, mean, green, red, zero, zero)


@kernel
def _zero_if_rounding(value: float, scale: float) -> float:
    """Zero for a negative value that a subtraction of numbers of size `scale` can leave."""
    return 0.0 if -formulas.INPUT_ROUNDING * scale <= value < 0.0 else value


@kernel
def measure(mean: float, var: float, green: float, red: float, as_delay: float) -> float:
    mean = _zero_if_rounding(mean, 1.0)
    var = _zero_if_rounding(var, 1.0 + mean)
    green = _zero_if_rounding(green, red)
    red = _zero_if_rounding(red, green)
    if not (
        0.0 <= mean <= 1e300
        and 0.0 <= green <= MAX_SLOTS
        and 0.0 <= red <= MAX_SLOTS
        and green + red > 0.0
    ):
        return math.nan
    if not (
        mean <= var <= 1e300
        or (0.0 <= var < mean and var >= _least_variance(mean) - 4 * EPSILON * mean)
    ):
        return math.nan
    value, error, shape, single = _everyday(mean, var, green, red, as_delay)
    if error < math.inf:
        return value
    load = _load(mean, green, red)
    if load >= 1.0:
        return math.inf
    table, kind = np.ones(1), ZERO + PANJER
    form = Form(
        Count(kind, mean, shape, single, table),
        0.0,
        Count(kind, 0.0, 0.0, 0.0, table),
        cycle_kinds(green, red),
    )
    value, error, _, _ = graded.measure(form, ZERO + MEAN_OVERFLOW, _RTOL, 0.0)
    if as_delay:
        value, bound = (
            _delay(value, mean, var, green, red),
            _delay(value + error, mean, var, green, red),
        )
        error = bound - value if value < math.inf else 0.0
    return value if error <= _tolerance(_WORST_RTOL, load, value) else math.nan
