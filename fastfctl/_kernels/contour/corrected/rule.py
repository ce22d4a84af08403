"""The midpoint rule through the saddle, corrected in closed form for the poles at z = 1 and R₀, as traced formulas.

With N nodes a pole at distance d aliases in proportion to Q = -1/(1 + e^(Nd)). Taking out the two real poles leaves the
complex zeros of 1 - φ, whose distance does not shrink with the load, and |φ| falls so fast that only the nodes near
θ = 0 count. So about twenty nodes serve at any load and any green. ∫ L' = 0 is summed beside each integral, as a
witness that the nodes sufficed. The values may be one point or a vector of points.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from fastfctl._kernels.compiler.simd import complexes, elementary
from fastfctl._kernels.compiler.simd.complexes import Complex
from fastfctl._kernels.compiler.simd.elementary import Rotation
from fastfctl._kernels.compiler.simd.tracing import WIDTH, Variable, as_long_as, each
from fastfctl._kernels.compiler.simd.vectors import (
    any_of,
    counting,
    floor,
    integer,
    maximum,
    minimum,
    pick,
    sqrt,
    total,
    where,
    width_of,
)
from fastfctl._kernels.contour.corrected.integrand import Axis, Node, OnCircle, Signal
from fastfctl._kernels.laws import panjer
from fastfctl._kernels.records import (
    EPSILON,
    LEAST_DIP,
    MEAN_OVERFLOW,
    PROB_NO_OVERFLOW,
    VAR_OVERFLOW,
)

# The nodes are planned for an aliasing of e^-depth, which is this far below the tolerance.
DEPTH_MARGIN = 5.0
# The error is at most this many times that, as a share of the summed moduli.
_ALIAS_FACTOR = 16.0
_GAUSSIAN_MARGIN = {MEAN_OVERFLOW: 7.0, VAR_OVERFLOW: 10.0, PROB_NO_OVERFLOW: 0.0}
# Past this many nodes, as a short red needs, the graded rule is the better one.
_MOST_NODES = 512.0


class Pole(NamedTuple):
    """R₀, as e^(-u), 1 - e^(-u), z - 1, h' and u' there, and the Q of its aliasing, which is zero if it has none."""

    beta: Any
    beta_gap: Any
    excess: Any
    h_slope: Any
    u_slope: Any
    alias: Any


class Rule:
    """Chooses the circle and the nodes for a signal, and runs over them."""

    def __init__(self, signal: Signal, quantity: int, depth: Any, wanted: Any) -> None:
        self.signal, self.depth = signal, depth
        self.axis = saddle = signal.saddle()
        # A bound on how fast the tilted variance changes along the real axis.
        self.skew = 1.0
        if signal.shape is not None:
            law = panjer.tilted(signal.factors[0].mean, signal.shape, saddle.z)
            self.skew = maximum(1.0 - 2.0 * law.shape, 1.0)
        height, nearness, self.second_zero = self._nearest_singularity()
        # In light traffic the aliasing comes from far up a Gaussian, where the other factors have grown too.
        self.margin = _GAUSSIAN_MARGIN[quantity] * height / depth + (
            1.5 if quantity == VAR_OVERFLOW else 0.0
        )
        count = (depth + height + self.margin) * nearness
        if quantity != PROB_NO_OVERFLOW:
            self.axis = signal.sharpened(saddle)
        else:
            # The circle keeps so far from z = 1 that the logarithm there leaves no trace.
            shift = maximum(0.5 * (1.0 / nearness - saddle.s), 0.0)
            self.axis, count = signal.axis(saddle.s + shift), count / (1.0 - shift * nearness)
            count = maximum(count, depth / self.axis.s)
        self.count = 2.0 * floor(0.5 * count) + 4.0
        self.covered = (
            wanted
            & signal.covered
            & (saddle.h[0] < LEAST_DIP)
            & (saddle.u[0] > 0.0)
            & (count < 1e9)
        )
        self.covered &= saddle.h[1] * saddle.h[1] < 0.1 * saddle.h[2]
        self.beta, beta_less_one, _ = elementary.exp(-self.axis.u[0])
        self.beta_gap = -beta_less_one
        self.pole = self._pole(saddle)
        inner = -1.0 / (1.0 + elementary.exp(self.count * self.axis.s).value)
        self.inner_alias = where(self.count > -signal.drift, inner, 0.0)
        self.circle = OnCircle(signal, self.axis)
        self.nodes = self._nodes_that_count()
        self.covered &= self.nodes <= _MOST_NODES

    def _nearest_singularity(self) -> tuple[Any, Any, Any]:
        """How far ln|φ| rises from the saddle to the nearest singularity that stays, one over its distance, and one
        over that of the second zero.

        The candidates are the zeros at h = ±2πi, the second real zero of B = z, and the end of a negative binomial
        pgf. Each is placed by a parabola with a term for the skew. One that lies higher than the depth does not count.
        """
        (h, _, h_bend), (u, u_slope, u_bend) = self.axis.h, self.axis.u
        height = minimum(0.5 * (sqrt(h * h + 4.0 * math.pi**2) - h), self.depth)
        nearness = sqrt(h_bend / (2.0 * height)) + self.skew / 5.0
        if self.signal.shape is not None:
            nearness = maximum(nearness, where(self.signal.shape < 0.0, 0.55 * self.skew, 0.0))
        if not self.signal.factors[0].in_green:
            return height, nearness, 0.0
        second_zero = (
            -u_bend / (u_slope + sqrt(u_slope * u_slope - 2.0 * u_bend * u)) + self.skew / 3.0
        )
        return height, maximum(nearness, second_zero), second_zero

    def _pole(self, saddle: Axis) -> Pole:
        """By Halley's steps, of which the last is so small that u follows it by its Taylor series."""
        matters = self.covered & (saddle.h[0] > -2.0 * self.depth)
        reach = sqrt(-2.0 * saddle.h[0] / saddle.h[2])
        distance = reach / (1.0 + self.skew * reach / 6.0)
        end = math.inf
        if self.signal.shape is not None:
            end = where(
                self.signal.shape < 0.0, elementary.log1p(-1.0 / self.signal.shape).value, math.inf
            )
            distance = minimum(distance, 0.9 * (end - saddle.s))
        # A step leaves an error of its cube, and a pole that aliases by e^-faintness needs that much less care.
        faintness = (
            maximum(self.count * (saddle.s + distance - self.axis.s) + saddle.h[0] - 6.0, 0.0)
            / 12.0
        )
        allowance = (1.0 + faintness * (1.0 + 0.5 * faintness)) * (
            1.0 + faintness * (1.0 + 0.5 * faintness)
        )
        width, small = width_of(distance), minimum(1e-5 * allowance * allowance, 0.03)
        s, moving, steps = Variable(saddle.s + distance), Variable(matters), Variable(0)
        u, u_slope, h_slope = Variable(1.0, width), Variable(0.0, width), Variable(math.inf, width)
        with as_long_as(lambda: any_of(moving.value) & (steps.value < 8)):
            at = self.signal.axis(s.value)
            step = (
                -at.h[0]
                * at.h[1]
                / maximum(at.h[1] * at.h[1] - 0.5 * at.h[0] * at.h[2], 0.5 * at.h[1] * at.h[1])
            )
            step = minimum(step, 0.9 * (end - at.s))
            moved = at.s + step, at.u[0] + step * (at.u[1] + 0.5 * step * at.u[2])
            slopes = at.u[1] + step * at.u[2], at.h[1] + step * at.h[2]
            for variable, new in zip((s, u, u_slope, h_slope), moved + slopes, strict=True):
                variable.value = where(moving.value, new, variable.value)
            moving.value &= ~(abs(step) * (at.h[2] + at.h[1] * (1.0 + self.skew)) < small * at.h[1])
            steps.value += 1
        alias = -1.0 / (1.0 + elementary.exp(self.count * (s.value - self.axis.s)).value)
        lost = moving.value | (s.value <= saddle.s)
        self.covered &= ~lost
        beta, less_one, _ = elementary.exp(-u.value)
        alias = where(matters & (self.count > h_slope.value), alias, 0.0)
        return Pole(
            beta, -less_one, elementary.exp(s.value).minus_one, h_slope.value, u_slope.value, alias
        )

    def _nodes_that_count(self) -> Any:
        """Those of the upper half circle, as far as the first factor alone lets |φ| exceed e^-depth of its peak."""
        fall = (self.depth + self.margin + maximum(self.axis.h[0], 0.0)) / self.signal.factors[
            0
        ].power
        angle = panjer.angle_of_fall(self.circle.laws[0], fall)
        return minimum(floor(angle * self.count / (2.0 * math.pi)) + 1.0, 0.5 * self.count)

    def means(self, summand: Callable[..., tuple[Any, ...]], terms: int, *given: Any) -> list[Any]:
        """The means over the circle of the real terms that `summand(node, rotation, *given)` returns.

        The set-up ran across points, but this runs across each point's nodes, since their numbers differ.
        """
        width, step = width_of(self.count), 2.0 * math.pi / self.count
        found = [Variable(0.0, width) for _ in range(terms)]
        of_points = (
            self.circle,
            step,
            elementary.rotation(WIDTH * step),
            where(self.covered, self.nodes, 0.0),
            given,
        )
        with each(0, width) as lane:
            circle, step, stride, nodes, given = pick(of_points, lane)
            number = Variable(counting(WIDTH) + 0.5)
            turn = [Variable(part) for part in elementary.rotation(number.value * step)]
            sums = [Variable(0.0, WIDTH) for _ in range(terms)]
            with each(0, integer(nodes), WIDTH):
                now = Rotation(*(part.value for part in turn))
                for running, term in zip(
                    sums, summand(circle.node(number.value * step, now), now, *given), strict=True
                ):
                    running.value += where(number.value < nodes, term, 0.0)
                for part, later in zip(turn, now.then(stride), strict=True):
                    part.value = later
                number.value += float(WIDTH)
            for mean, running in zip(found, sums, strict=True):
                mean.value = where(counting(width) == lane, total(running.value), mean.value)
        return [mean.value * (2.0 / self.count) for mean in found]

    def inner_residue(self, series: list[Any]) -> Any:
        """The aliasing of a pole at z = 1, from the coefficients of its Laurent series down to that of 1/s."""
        alias = self.inner_alias
        slope = self.count * alias * (1.0 + alias)
        powers = [alias, slope, 0.5 * self.count * slope * (1.0 + 2.0 * alias)]
        terms = [
            coefficient * power
            for coefficient, power in zip(reversed(series), powers, strict=False)
        ]
        return where(alias == 0.0, 0.0, sum(terms[1:], terms[0]))


def _times(first: list[Any], second: list[Any]) -> list[Any]:
    """The product of two series, to the length of the first."""
    return [sum(first[j] * second[n - j] for j in range(n + 1)) for n in range(len(first))]


class Integral:
    """The integral -∫ (K - K(s₀))·L' of one measure. Leaving out K(s₀) leaves nothing to cancel at a long green."""

    def __init__(self, rule: Rule, quantity: int) -> None:
        self.quantity = quantity
        self.k = rule.beta / rule.beta_gap
        (h1, h2, h3), (self.slack, u2, u3) = rule.signal.cumulants()
        self.spread = -u2
        lean = h2 / (2.0 * h1)
        self.log_series = [
            1.0,
            lean + 0.5 * h1,
            h3 / (3.0 * h1) - lean * lean + 0.5 * h2 + h1 * h1 / 12.0,
        ]
        self.lean, self.twist = u2 / (2.0 * self.slack), u3 / (6.0 * self.slack)

    def _change(self, step: Any) -> Any:
        """K - K(s₀) for the mean or the variance, from k - k(s₀)."""
        if self.quantity == MEAN_OVERFLOW:
            return step * self.slack
        return step * ((step + (1.0 + 2.0 * self.k)) * (self.slack * self.slack) - self.spread)

    def k_change(self, node: Node) -> tuple[Complex, Complex, Complex]:
        """k - k(s₀), 1/(1 - φ), and (β - β(s₀))/(1 - β(s₀))."""
        change = complexes.exp(node.beta_log)[1] * self.k
        return change * (1.0 - change).inverse(1.0 + self.k), node.gap.inverse(), change

    def terms(
        self, node: Node, step: Complex, inverse_gap: Complex, change: Complex
    ) -> tuple[Any, ...]:
        """The integrand and the witness, each with its modulus."""
        log_slope = node.phi_slope * inverse_gap
        weight = (
            complexes.log1p(-change, 1.0 - change)
            if self.quantity == PROB_NO_OVERFLOW
            else self._change(step)
        )
        return (
            (weight * log_slope).re,
            weight.size() * log_slope.size(),
            log_slope.re,
            log_slope.size(),
        )

    def _corrections(self, rule: Rule) -> tuple[Any, Any]:
        slack, lean, k = self.slack, self.lean, self.k
        if self.quantity == PROB_NO_OVERFLOW:
            return 0.0, elementary.log(rule.pole.beta_gap / rule.beta_gap)
        of_mean = [1.0, -lean - slack * (0.5 + k)]
        series = of_mean
        if self.quantity == VAR_OVERFLOW:
            constant = (
                3.0 * lean * lean - 2.0 * self.twist - slack * slack * (1.0 / 12.0 + k * (1.0 + k))
            )
            series = [
                1.0,
                -2.0 * lean - self.spread / slack,
                constant - self.spread / slack * of_mean[1],
            ]
        outer = self._change(rule.pole.beta / rule.pole.beta_gap - k)
        return rule.inner_residue(_times(series, self.log_series)), outer

    def result(self, rule: Rule, means: list[Any]) -> tuple[Any, Any]:
        """The value, and its error but for the conditioning, from the means of `terms`."""
        inner, at_pole = self._corrections(rule)
        at_pole = where(rule.pole.alias == 0.0, 0.0, at_pole)
        outer = -at_pole * rule.pole.alias
        value, size = means[0] + inner + outer, means[1]
        witness = means[2] + rule.inner_alias - rule.pole.alias
        witness_size = means[3] - rule.inner_alias - rule.pole.alias
        share = _ALIAS_FACTOR * elementary.exp(-rule.depth).value + 2.0 * abs(witness) / (
            witness_size + 1e-305
        )
        error = size * share + EPSILON * (8.0 + rule.axis.terms) * (size + abs(inner) + abs(outer))
        # After a short red the second zero lies close behind R₀, with a residue as large and no correction.
        error += abs(at_pole) * elementary.exp(-rule.count / rule.second_zero).value
        if self.quantity != PROB_NO_OVERFLOW:
            return maximum(value, 0.0), error
        chance = elementary.exp(minimum(value, 0.0)).value
        return chance, chance * (error + _ALIAS_FACTOR * elementary.exp(-rule.depth).value)
