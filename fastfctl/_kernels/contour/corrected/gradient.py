"""The gradient of the mean overflow and of the mean delay, on the corrected rule's own nodes.

Differentiating E W under the integral, and integrating by parts, gives for any direction ∂

    ∂ E W = ∫ k(1 + k)/(1 - φ) · (∂φ·u' - ∂u·φ')

This has a double pole at z = 1 and a simple one at R₀, which are taken out as in the value. The
directions are the mean arrivals, and for a fixed cycle the long green's share λ and the part slot
f. A longer green at a fixed red lengthens the cycle too, so it moves both λ and f.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

from fastfctl._kernels import formulas
from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.dual import Dual
from fastfctl._kernels.compiler.simd.complexes import Complex
from fastfctl._kernels.compiler.simd.elementary import Exponential
from fastfctl._kernels.compiler.simd.tracing import traced
from fastfctl._kernels.compiler.simd.vectors import where
from fastfctl._kernels.contour.corrected import batch
from fastfctl._kernels.contour.corrected.fixed_cycle import FixedCycle
from fastfctl._kernels.contour.corrected.integral import Integral, Sums
from fastfctl._kernels.contour.corrected.integrand import Integrand, Numbers, Series
from fastfctl._kernels.contour.corrected.rule import Nodes, Rule
from fastfctl._kernels.records import MEAN_OVERFLOW, Floats

# The value, its error, and its derivatives by the mean, the green and the red.
GRADIENT_ROWS = 5


def _b_by_mean(integrand: Integrand, holds_var: Any, w: Complex) -> Complex:
    """∂ ln B/∂ mean at z = 1 + w, which is -∂u. No other direction moves B."""
    return w * 0.0 if integrand.is_bulk else integrand.arrivals.log_by_mean(holds_var, w)


def _terms(
    nodes: Nodes, integral: Integral, integrand: Integrand, holds_var: Any, z: Exponential
) -> tuple[Any, ...]:
    """The terms of the value at a vector of nodes, and then those of each direction."""
    circle, angle, turn = nodes
    node = circle.node(angle, turn)
    weights = integral.weights(node)
    k = weights.k_change + integral.k
    weight = k * (k + 1.0) * weights.inverse_gap
    w = Complex(turn.cos_minus_one, turn.sin) * z.value + z.minus_one
    along_phi = weight * node.u_slope
    changes = circle.phi_changes(node, holds_var, w, angle, turn)
    slopes = [(along_phi * change).re for change in changes]
    slopes[0] += (weight * node.phi_slope * _b_by_mean(integrand, holds_var, w)).re
    return *integral.terms(node, weights), *slopes


def _times_slope(series: Series, first: Any, second: Any) -> tuple[Any, Any]:
    """The coefficients of s and s² in a series in w, times first + second·s. Here w = s + s²/2."""
    return series.linear * first, series.linear * second + (
        0.5 * series.linear + series.quadratic
    ) * first


def _corrections(rule: Rule, integral: Integral, holds_var: Any) -> list[Any]:
    """What the two real poles add to the sum of each direction."""
    integrand = rule.integrand
    pole = rule.pole
    h = integrand.h_at_one()
    u = integrand.u_at_one()
    at_pole = Complex(pole.excess, 0.0 * pole.excess)
    all_series = integrand.h_change_series(holds_var)
    changes = integrand.h_changes(holds_var, pole.s, at_pole)
    found: list[Any] = []
    for series, change in zip(all_series, changes, strict=True):
        # ∂h·u' - ∂u·h', as a series at z = 1, and over h' at R₀.
        first, second = _times_slope(series, u.first, u.second)
        residue = change.re * pole.u_slope / pole.h_slope
        if not found and not integrand.is_bulk:
            of_b = _times_slope(integrand.arrivals.series_by_mean(holds_var), h.first, h.second)
            first += of_b[0]
            second += of_b[1]
            residue += _b_by_mean(integrand, holds_var, at_pole).re
        # Times k(1 + k)·φ/(1 - φ), which at z = 1 is -(1 + the bracket·s)/(u'²·h'·s³).
        second += first * (0.5 * h.first - 0.5 * h.second / h.first - 2.0 * integral.u_second)
        inner = rule.inner_residue([first, second]) / (u.first * u.first * h.first)
        outer = pole.beta / (pole.beta_gap * pole.beta_gap) * residue * pole.alias
        found.append(inner - where(pole.alias == 0.0, 0.0, outer))
    return found


def _overflow(integrand: Integrand, value: Any, slopes: list[Any]) -> Dual:
    """The mean overflow with its three derivatives, from those of E W in each direction."""
    by_mean, by_long_share, by_fraction = (
        slopes if slopes[1:] else (*slopes, 0.0 * value, 0.0 * value)
    )
    if integrand.is_bulk:
        return Dual(value, by_mean, by_long_share, by_fraction)
    clearing_time = Dual(value / integrand.slack, by_mean, by_long_share + by_fraction, by_fraction)
    return clearing_time * Dual(integrand.slack, -1.0, None, None)


def _delay(integrand: Integrand, overflow: Dual, holds_var: Any) -> Dual:
    """The mean delay with its three derivatives, from the mean overflow."""
    arrivals = integrand.arrivals
    mean = Dual(arrivals.mean, 1.0, None, None)
    if integrand.is_bulk:
        return overflow / mean
    var = Dual(
        arrivals.variance(), 1.0 + 2.0 * arrivals.series_by_mean(holds_var).quadratic, None, None
    )
    green = Dual(integrand.green, None, 1.0, None)
    red = Dual(integrand.red, None, None, 1.0)
    # The red's variance is λ(1 - λ). Random cycles have no derivatives by their timing.
    long_share = integrand.long_share if isinstance(integrand, FixedCycle) else None
    by_green = 1.0 if long_share is None else 1.0 - 2.0 * long_share
    red_square = Dual(integrand.red_square, None, by_green, 2.0 * integrand.red)
    return formulas.mean_delay(overflow, mean, var, integrand.stall, green, red, red_square)


def gradient(
    integrand: Integrand, wanted: Any, rtol: Any, as_delay: Any, holds_var: Any
) -> tuple[Any, ...]:
    """The `GRADIENT_ROWS` at the points that are `wanted`."""
    directions = len(integrand.h_change_series(holds_var))

    def answer(rule: Rule) -> tuple[Any, ...]:
        integral = Integral(rule, MEAN_OVERFLOW)
        given = integral, integrand, holds_var, rule.axis.z
        means = rule.means(_terms, integral.term_count + directions, *given)
        value, error = integral.result(rule, Sums(*means[: integral.term_count]))
        pairs = zip(
            means[integral.term_count :], _corrections(rule, integral, holds_var), strict=True
        )
        overflow = _overflow(integrand, value, [mean + correction for mean, correction in pairs])
        slopes = where(as_delay, _delay(integrand, overflow, holds_var).slopes, overflow.slopes)
        return *batch.judged(rule, value, error, rtol, as_delay), *slopes

    return batch.with_enough_nodes(integrand, wanted, MEAN_OVERFLOW, rtol, answer, GRADIENT_ROWS)


@functools.cache
def gradient_kernel(variant: int) -> Callable[..., float]:
    """The kernel ``(columns, rtol, as_delay, holds_var, answers, table, cycles) -> mask``.

    It fills the `GRADIENT_ROWS` of `answers` at the points of one variant, as `batch.over_points`
    says.
    """

    @traced(1)
    def formula(
        columns: Any,
        rtol: Any,
        as_delay: Any,
        holds_var: Any,
        answers: Any,
        table: Any,
        cycles: Any,
    ) -> Any:
        def answer(numbers: Numbers, wanted: Any, _: Any) -> tuple[Any, ...]:
            integrand = batch.integrand_of(variant, numbers, table, cycles)
            return gradient(integrand, wanted, rtol, as_delay, holds_var)

        return batch.over_points(variant, columns, answers, answer)

    def gradient_batch(
        columns: Floats,
        rtol: float,
        as_delay: bool,
        holds_var: bool,
        answers: Floats,
        table: Floats,
        cycles: Floats,
    ) -> float:
        return formula(columns, rtol, as_delay, holds_var, answers, table, cycles)

    return kernel(gradient_batch, variant=str(variant))


@functools.cache
def point_gradient_kernel(variant: int) -> Callable[..., tuple[float, ...]]:
    """The kernel ``(mean, shape, single, green, red, rtol, as_delay, holds_var)`` of one point.

    It serves the textbook variants, and returns the value, or NaN, and its three derivatives.
    """

    @traced(4)
    def formula(numbers: Any, rtol: Any, as_delay: Any, holds_var: Any) -> Any:
        integrand = batch.integrand_of(variant, Numbers(*numbers, 0.0))  # type: ignore[call-arg]
        wanted = integrand.arrivals.mean > 0.0
        value, error, *slopes = gradient(integrand, wanted, rtol, as_delay, holds_var)
        return where(error < math.inf, value, math.nan), *slopes

    def gradient_point(
        mean: float,
        shape: float,
        single: float,
        green: float,
        red: float,
        rtol: float,
        as_delay: bool,
        holds_var: bool,
    ) -> tuple[float, ...]:
        return formula((mean, shape, single, green, red), rtol, as_delay, holds_var)

    return kernel(gradient_point, variant=str(variant))
