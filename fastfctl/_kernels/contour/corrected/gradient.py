"""The gradient of the mean overflow and the mean delay by the corrected rule, on the nodes of the value.

Under the integral, and by parts, ∂ E W = ∫ k(1 + k)·φ/(1 - φ)·(∂h·u' - ∂u·h'). It has a double pole at z = 1 and a
simple one at R₀. A longer green at a fixed red lengthens the cycle too, so it moves both λ and the thinned slot.
"""

import functools
from collections.abc import Callable
from typing import Any

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.dual import Dual
from fastfctl._kernels.compiler.simd.complexes import Complex
from fastfctl._kernels.compiler.simd.elementary import Rotation
from fastfctl._kernels.compiler.simd.tracing import traced
from fastfctl._kernels.compiler.simd.vectors import where
from fastfctl._kernels.contour.corrected import batch
from fastfctl._kernels.contour.corrected.integrand import Node, Signal
from fastfctl._kernels.contour.corrected.rule import Integral, Rule
from fastfctl._kernels.contour.corrected.variants import BULK
from fastfctl._kernels.laws import panjer
from fastfctl._kernels.records import MEAN_OVERFLOW, Floats


def _changes(signal: Signal, holds_var: Any, w: Complex) -> tuple[Complex, list[Complex]]:
    """At z = 1 + w: -∂u by the mean, and ∂h by the mean, by λ and by the fraction of the thinned slot."""
    by_mean = panjer.log_by_mean(signal, holds_var, w)
    if signal.timing == BULK:
        return w * 0.0, [by_mean]
    if signal.fraction is None:
        return by_mean, [by_mean * signal.slots, -w / (w + 1.0), w * signal.mean]
    kept = w * signal.fraction
    of_thinned = panjer.log_by_mean(signal, holds_var, kept)
    by_fraction = [
        w * f.mean if f.shape is None else w * f.mean / (kept * f.shape + 1.0)
        for f in signal.slot_factors
    ]
    by_share = -w / (w * (1.0 - signal.long_share) + 1.0)
    return by_mean, [
        by_mean * signal.slots + of_thinned,
        by_share,
        sum(by_fraction[1:], by_fraction[0]),
    ]


def _series(signal: Signal, bend: Any) -> tuple[tuple[Any, Any], list[tuple[Any, Any]]]:
    """The coefficients of w and w² in `_changes`."""
    if signal.timing == BULK:
        return (0.0, 0.0), [(1.0, bend)]
    fraction, long_share = (
        0.0 if part is None else part for part in (signal.fraction, signal.long_share)
    )
    curved = sum(f.mean * f.shape for f in signal.slot_factors if f.shape is not None)
    by_mean = signal.slots + fraction, bend * (signal.slots + fraction * fraction)
    return (1.0, bend), [by_mean, (-1.0, 1.0 - long_share), (signal.mean, -fraction * curved)]


def _terms(
    node: Node, turn: Rotation, integral: Integral, signal: Signal, holds_var: Any, z: Any
) -> tuple[Any, ...]:
    step, inverse_gap, change = integral.k_change(node)
    k = step + integral.k
    weight = k * (k + 1.0) * inverse_gap
    of_b, of_h = _changes(
        signal, holds_var, Complex(turn.cos_minus_one, turn.sin) * z.value + z.minus_one
    )
    along_h = weight * node.phi * node.u_slope
    slopes = [(along_h * part).re for part in of_h]
    slopes[0] += (weight * node.phi_slope * of_b).re
    return *integral.terms(node, step, inverse_gap, change), *slopes


def _corrections(rule: Rule, integral: Integral, holds_var: Any, bend: Any) -> list[Any]:
    (h1, h2, _), (u1, u2, _) = rule.signal.cumulants()
    pole, found = rule.pole, []
    (b1, b2), series = _series(rule.signal, bend)
    of_b, of_h = _changes(rule.signal, holds_var, Complex(pole.excess, 0.0 * pole.excess))
    for direction, ((p1, p2), at_pole) in enumerate(zip(series, of_h, strict=True)):
        first, second = p1 * u1, p1 * u2 + (0.5 * p1 + p2) * u1
        residue = at_pole.re * pole.u_slope / pole.h_slope
        if direction == 0:
            first, second, residue = (
                first + b1 * h1,
                second + b1 * h2 + (0.5 * b1 + b2) * h1,
                residue + of_b.re,
            )
        second += first * (0.5 * h1 - 0.5 * h2 / h1 - 2.0 * integral.lean)
        outer = where(
            pole.alias == 0.0,
            0.0,
            pole.beta / (pole.beta_gap * pole.beta_gap) * residue * pole.alias,
        )
        found.append(rule.inner_residue([first, second]) / (u1 * u1 * h1) - outer)
    return found


def _gradient(
    signal: Signal, wanted: Any, rtol: Any, as_delay: Any, holds_var: Any
) -> tuple[Any, ...]:
    """The value, its error, and its derivatives by the mean, the green and the red."""
    rule = Rule(signal, MEAN_OVERFLOW, batch.depth_for(rtol), wanted)
    integral, bend = Integral(rule, MEAN_OVERFLOW), panjer.bend_by_mean(signal, holds_var)
    means = rule.means(
        _terms, 5 if signal.timing == BULK else 7, integral, signal, holds_var, rule.axis.z
    )
    overflow, error = integral.result(rule, means)
    slopes = [
        mean + added
        for mean, added in zip(
            means[4:], _corrections(rule, integral, holds_var, bend), strict=True
        )
    ]
    if signal.timing == BULK:
        found = Dual(overflow, slopes[0], 0.0 * overflow, 0.0 * overflow)
    else:
        found = Dual(overflow / signal.slack, slopes[0], slopes[1] + slopes[2], slopes[2]) * Dual(
            signal.slack, -1.0, None, None
        )
    mean, var = (
        Dual(signal.mean, 1.0, None, None),
        Dual(batch.variance_of(signal), 1.0 + 2.0 * bend, None, None),
    )
    long_share = Dual(0.0 if signal.long_share is None else signal.long_share, None, 1.0, None)
    timing = Dual(signal.green, None, 1.0, None), Dual(signal.red, None, None, 1.0), long_share
    delay = batch.delay_of(signal, found, mean, var, *timing)
    return *batch.judged(rule, overflow, error, rtol, as_delay), *where(
        as_delay, delay.slopes, found.slopes
    )


@functools.cache
def gradient_kernel(build: int) -> Callable[[Floats, float, bool, bool, Floats], float]:
    """`(columns, rtol, as_delay, holds_var, answers) -> mask`, as `everyday.batch_kernel` but with five rows."""

    @traced(1)
    def formula(columns: Any, rtol: Any, as_delay: Any, holds_var: Any, answers: Any) -> Any:
        return batch.over_points(
            build,
            columns,
            answers,
            lambda signal, wanted: _gradient(signal, wanted, rtol, as_delay, holds_var),
        )

    def gradient_batch(
        columns: Floats, rtol: float, as_delay: bool, holds_var: bool, answers: Floats
    ) -> float:
        return formula(columns, rtol, as_delay, holds_var, answers)

    return kernel(gradient_batch, variant=str(build))
