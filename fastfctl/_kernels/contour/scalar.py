"""The mean overflow and the mean delay of one signal from bare floats: what `fastfctl.jit` calls.

Compiled code cannot use the solvers' Python, so this is their path in short: check the arguments,
fit the law, try the corrected rule, and turn to the graded rule.
"""

import functools
import math
from typing import Any

import numpy as np

from fastfctl._kernels import formulas
from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd import vectors
from fastfctl._kernels.compiler.simd.tracing import Variable, traced, when
from fastfctl._kernels.contour.corrected import batch as corrected
from fastfctl._kernels.contour.corrected import variants
from fastfctl._kernels.contour.corrected.integrand import Numbers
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

# The default tolerance of the measures.
_RTOL = 1e-12
# A kernel cannot warn, so a value with a larger error than this is withheld.
_WORST_RTOL = 1e-10
# The largest mean or variance that a law takes.
_LARGEST_MOMENT = 1e300

_tolerance = kernel(tolerance)


@traced(2)
def _fitted(mean: Any, var: Any) -> Any:
    """The shape and the single trial of the Panjer law with these two moments."""
    shape = Variable((mean - var) / vectors.where(mean == 0.0, 1.0, mean))
    single = Variable(0.0)
    with when(var < mean):
        shape.value, single.value = fitting.below_poisson(vectors, mean, var)
    return shape.value, single.value


@traced(2)
def _by_corrected_rule(
    mean: Any, shape: Any, single: Any, green: Any, red: Any, as_delay: Any
) -> Any:
    """The mean overflow or the mean delay, and its error: infinite where the rule fails."""
    numbers = Numbers(mean, shape, single, green, red, 0.0)
    needed = variants.variant_of(variants.POISSON, *numbers[1:])
    rtol = vectors.spread(_RTOL, 1)
    value = Variable(0.0)
    error = Variable(math.inf)
    for law in (variants.POISSON, variants.ONE_FACTOR, variants.TWO_FACTORS):
        for timing in (variants.WHOLE, variants.PART):
            with when(needed == law + timing):
                integrand = corrected.integrand_of(law + timing, numbers)
                found = corrected.moment(
                    integrand, mean > 0.0, MEAN_OVERFLOW, rtol, as_delay != 0.0
                )
                value.value, error.value, _ = found
    return value.value, error.value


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
def _is_possible(mean: float, var: float, green: float, red: float) -> bool:
    """Whether `ff.FCTL(ff.fit(mean, var), green, red)` takes these numbers, and none is NaN."""
    is_timing = 0.0 <= green <= MAX_SLOTS and 0.0 <= red <= MAX_SLOTS and green + red > 0.0
    is_moments = 0.0 <= mean <= _LARGEST_MOMENT and 0.0 <= var <= _LARGEST_MOMENT
    # The same allowance for rounding as in `ff.fit`.
    varies_enough = var >= mean or var >= _least_variance(mean) - 4 * EPSILON * mean
    return is_timing and is_moments and varies_enough


@functools.partial(kernel, has_address=True)
def measure(mean: float, var: float, green: float, red: float, as_delay: float) -> float:
    """The mean overflow, or the mean delay if `as_delay` is not zero. NaN is a refusal."""
    mean = _zero_if_rounding(mean, 1.0)
    var = _zero_if_rounding(var, 1.0 + mean)
    green = _zero_if_rounding(green, red)
    red = _zero_if_rounding(red, green)
    if not _is_possible(mean, var, green, red):
        return math.nan
    shape, single = _fitted(mean, var)
    value, error = _by_corrected_rule(mean, shape, single, green, red, as_delay)
    if error < math.inf:
        return value

    load = _load(mean, green, red)
    if load >= 1.0:
        return math.inf
    table = np.ones(1)
    arrivals = Count(ZERO + PANJER, mean, shape, single, table)
    no_extra = Count(ZERO + PANJER, 0.0, 0.0, 0.0, table)
    form = Form(arrivals, 0.0, no_extra, cycle_kinds(green, red))
    value, error, _, _ = graded.measure(form, ZERO + MEAN_OVERFLOW, _RTOL, 0.0)
    if as_delay:
        # The delay rises with the overflow, so the delay at value + error bounds its error.
        bound = _delay(value + error, mean, var, green, red)
        value = _delay(value, mean, var, green, red)
        error = bound - value if value < math.inf else 0.0
    return value if error <= _tolerance(_WORST_RTOL, load, value) else math.nan
