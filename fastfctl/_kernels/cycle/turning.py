"""Moments of the independent queue that a turning lane adds (Theorem 3 of Oblakova et al., 2019).

It is the queue of a lane that is always green. With F the pgf of a slot's arrivals less the one that passes,
T = (F - 1)/(z - 1) and 1 - U = (z - B)/(z - 1), its pgf is proportional to 1 + z·T/(1 - U). T and U have positive
coefficients, so nothing cancels in light traffic.
"""

from typing import Any

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.dual import Dual
from fastfctl._kernels.compiler.simd import elementary
from fastfctl._kernels.compiler.simd.complexes import Complex
from fastfctl._kernels.compiler.simd.tracing import traced
from fastfctl._kernels.compiler.simd.vectors import spread, where
from fastfctl._kernels.cycle.form import form_at, green_step_moments
from fastfctl._kernels.laws import panjer
from fastfctl._kernels.laws.counts import table_mean
from fastfctl._kernels.records import (
    MEAN_OVERFLOW,
    PANJER,
    PROB_NO_OVERFLOW,
    TABLE,
    VAR_OVERFLOW,
    Batch,
    Count,
    Floats,
)


@traced(1)
def _exp_tail(x: Any) -> Any:
    return elementary.exp(x).tail


@traced(1)
def _log1p_tail(x: Any) -> Any:
    return elementary.log1p(x).tail


@kernel
def crowding(law: Count) -> tuple[float, float, float]:
    """E max(Y - 1, 0), and the second and third factorial moments of Y."""
    if law.kind == PANJER:
        mean, shape, single = law.mean - law.single, law.shape, law.single
        others = shape * (np.rint(mean / shape) - 1.0) if shape > 0.0 else mean - shape
        bend = mean * (_log1p_tail(-shape) / shape) if shape else 0.0
        beyond_one, second = _exp_tail(bend - mean) + bend if others else 0.0, mean * others
        return (
            beyond_one + single * (mean - beyond_one),
            second + 2.0 * single * mean,
            second * (others - shape + 3.0 * single),
        )
    beyond_one = second = third = busy = 0.0
    for k in range(1, len(law.table)):
        busy += law.table[k]
        beyond_one += (k - 1.0) * law.table[k]
        second += k * (k - 1.0) * law.table[k]
        third += k * (k - 1.0) * (k - 2.0) * law.table[k]
    if law.kind == TABLE or law.mean == 0.0:
        return (beyond_one, second, third) if law.mean else (0.0, 0.0, 0.0)
    mean, rate = law.mean, law.mean / table_mean(law.table)
    return (
        _exp_tail(-rate * busy) + rate * beyond_one,
        mean * mean + rate * second,
        mean * (mean * mean + 3.0 * rate * second) + rate * third,
    )


def _mean_formula(held: Any, second: Any, slack: Any, stalled: Any) -> Any:
    return (0.5 * second + held * (0.5 * second + stalled) / slack) / (slack + held)


_mean = traced(1)(_mean_formula)


@traced(1)
def _mean_slope(law: Any, holds_var: Any, held: Any, second: Any, slack: Any, stall: Any) -> Any:
    """From ∂ ln Y/∂ mean, which for a compound law is ln Y/mean."""
    empty, mean = 1.0 - law.mean + held, law.mean
    at_zero = panjer.log_by_mean(law.shape, law.single, holds_var, Complex(spread(-1.0, 1), spread(0.0, 1))).re
    of_panjer = at_zero, 2.0 * panjer.bend_by_mean(law.shape, holds_var)
    of_compound = elementary.log1p(held - mean).value / mean, second / mean - mean
    at_zero, bend = where(law.kind == PANJER, of_panjer, of_compound)
    moments = Dual(held, 1.0 + empty * at_zero), Dual(second, 2.0 * mean + bend)
    return _mean_formula(*moments, Dual(slack, -1.0), Dual(stall * mean, stall)).slopes[0]


@kernel
def mean_by_mean(batch: Batch, holds_var: bool, found: Floats) -> None:
    """The derivative of the queue's mean by that of the arrivals, at each stable point."""
    for point in range(len(found)):
        form = form_at(batch, point)
        held, second, _ = crowding(form.arrivals)
        found[point] = _mean_slope(form.arrivals, holds_var, held, second, green_step_moments(form)[0], form.stall)


@kernel
def turning_measures(batch: Batch, found: Floats) -> None:
    """Fill the rows MEAN_OVERFLOW, VAR_OVERFLOW and PROB_NO_OVERFLOW, a column a stable point."""
    for point in range(found.shape[1]):
        form = form_at(batch, point)
        held, second, third = crowding(form.arrivals)
        slack = green_step_moments(form)[0] if held else 1.0
        rise = (0.5 * second + form.stall * form.arrivals.mean) / slack
        rise_second = (third / 3.0 + form.stall * second) / slack
        mean = _mean(held, second, slack, form.stall * form.arrivals.mean)
        pairs = (third / 3.0 + second * rise + held * (rise_second + 2.0 * rise * rise)) / (slack + held)
        found[MEAN_OVERFLOW, point], found[VAR_OVERFLOW, point] = mean, pairs + mean - mean * mean
        found[PROB_NO_OVERFLOW, point] = slack / (slack + held)
