"""The midpoint rule through the saddle, corrected in closed form for the poles at z = 1 and R₀, as traced formulas.

With N nodes a pole at distance d aliases in proportion to Q = -1/(1 + e^(Nd)). Taking out the two real poles leaves the
complex zeros of 1 - φ, whose distance does not shrink with the load, and |φ| falls so fast that only the nodes near
θ = 0 count. So about fifteen nodes serve at any load and any green. ∫ L' = 0 is summed beside each integral, as a
witness that the nodes sufficed. The values may be one point or a vector of points.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from fastfctl._kernels.contour import panjer
from fastfctl._kernels.contour.signal import Axis, Node, OnCircle, Signal
from fastfctl._kernels.simd import complexes, elementary
from fastfctl._kernels.simd.complexes import Complex
from fastfctl._kernels.simd.elementary import Rotation
from fastfctl._kernels.simd.lanes import any_of, counting, floor, maximum, minimum, sqrt, total, where, width_of
from fastfctl._kernels.simd.tracing import WIDTH, Variable, as_long_as
from fastfctl._kernels.types import EPSILON, MEAN_OVERFLOW, PROB_NO_OVERFLOW, VAR_OVERFLOW

# The nodes are planned for an aliasing of e^-depth, which is this far below the tolerance.
DEPTH_MARGIN = 5.0
# The error is at most this many times that, as a share of the summed moduli.
_ALIAS_FACTOR = 16.0
# Past this many nodes, as a short red needs, the graded rule is the better one.
_MOST_NODES = 160.0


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

    def __init__(self, signal: Signal, depth: Any, wanted: Any, clear_of_one: bool = False) -> None:
        """With `clear_of_one` the circle keeps so far from z = 1 that even a logarithm there leaves no trace."""
        self.signal, self.depth = signal, depth
        self.axis = saddle = signal.saddle()
        shape = None if signal.shape is None else panjer.tilted(signal.factors[0].mean, signal.shape, saddle.z)
        self.skew = 1.0 if shape is None else shape.sign * (1.0 - 2.0 * shape.shape)
        height, nearness = self._nearest_singularity()
        count = (depth + height) * nearness
        if clear_of_one:
            shift = maximum(0.5 * (1.0 / nearness - saddle.s), 0.0)
            self.axis, count = signal.axis(saddle.s + shift), count / (1.0 - shift * nearness)
            count = maximum(count, depth / self.axis.s)
        self.count = 2.0 * floor(0.5 * count) + 4.0
        self.covered = wanted & signal.covered & (saddle.h[0] < 0.0) & (saddle.u[0] > 0.0) & (count < 1e9)
        self.covered &= saddle.h[1] * saddle.h[1] < 0.1 * saddle.h[2]
        self.beta, beta_less_one, _ = elementary.exp(-self.axis.u[0])
        self.beta_gap = -beta_less_one
        self.pole = self._pole(saddle)
        inner = -1.0 / (1.0 + elementary.exp(self.count * self.axis.s).value)
        self.inner_alias = where(self.count > -signal.drift, inner, 0.0)
        self._width = max(width_of(count), WIDTH)
        self._is_one_point = width_of(count) == 1
        self.nodes: Any = None

    def _nearest_singularity(self) -> tuple[Any, Any]:
        """How far ln|φ| rises from the saddle to the nearest singularity that stays, and one over its distance.

        The candidates are the zeros at h = ±2πi, the second real zero of B = z, and the end of a negative binomial
        pgf. Each is placed by a parabola with a term for the skew. One that lies higher than the depth does not count.
        """
        (h, _, h_bend), (u, u_slope, u_bend) = self.axis.h, self.axis.u
        height = minimum(0.5 * (sqrt(h * h + 4.0 * math.pi**2) - h), self.depth)
        nearness = sqrt(h_bend / (2.0 * height)) + abs(self.skew) / 5.0
        if self.signal.shape is not None:
            nearness = maximum(nearness, where(self.signal.shape < 0.0, 0.55 * self.skew, 0.0))
        if self.signal.factors[0].in_green:
            second_zero = -u_bend / (u_slope + sqrt(u_slope * u_slope - 2.0 * u_bend * u)) + self.skew / 3.0
            nearness = maximum(nearness, second_zero)
        return height, nearness

    def _pole(self, saddle: Axis) -> Pole:
        """By Halley's steps, of which the last is so small that u follows it by its Taylor series."""
        matters = self.covered & (saddle.h[0] > -2.0 * self.depth)
        reach = sqrt(-2.0 * saddle.h[0] / saddle.h[2])
        bend = self.skew * reach
        distance = reach / (1.0 + maximum(bend, -2.0) / 6.0)
        end = math.inf
        if self.signal.shape is not None:
            end = where(self.signal.shape < 0.0, elementary.log1p(-1.0 / self.signal.shape).value, math.inf)
            distance = minimum(distance, 0.9 * (end - saddle.s))
        width = width_of(distance)
        s, moving, steps = Variable(saddle.s + distance), Variable(matters), Variable(0)
        u, u_slope, h_slope = Variable(1.0, width), Variable(0.0, width), Variable(math.inf, width)
        with as_long_as(lambda: any_of(moving.value) & (steps.value < 8)):
            at = self.signal.axis(s.value)
            step = -at.h[0] * at.h[1] / maximum(at.h[1] * at.h[1] - 0.5 * at.h[0] * at.h[2], 0.5 * at.h[1] * at.h[1])
            step = minimum(step, 0.9 * (end - at.s))
            moved = at.s + step, at.u[0] + step * (at.u[1] + 0.5 * step * at.u[2])
            slopes = at.u[1] + step * at.u[2], at.h[1] + step * at.h[2]
            for variable, new in zip((s, u, u_slope, h_slope), moved + slopes, strict=True):
                variable.value = where(moving.value, new, variable.value)
            moving.value &= ~(abs(step) * (at.h[2] + at.h[1] * (1.0 + abs(self.skew))) < 1e-5 * at.h[1])
            steps.value += 1
        alias = -1.0 / (1.0 + elementary.exp(self.count * (s.value - self.axis.s)).value)
        lost = moving.value | (s.value <= saddle.s)
        self.covered &= ~lost
        beta, less_one, _ = elementary.exp(-u.value)
        alias = where(matters & (self.count > h_slope.value), alias, 0.0)
        return Pole(beta, -less_one, elementary.exp(s.value).minus_one, h_slope.value, u_slope.value, alias)

    def running_sum(self) -> Variable:
        return Variable(0.0, self._width)

    def mean_of(self, running: Variable) -> Any:
        """A sum over the nodes, as a mean over the whole circle."""
        return (total(running.value) if self._is_one_point else running.value) * (2.0 / self.count)

    @contextlib.contextmanager
    def each_node(self) -> Iterator[tuple[Node, Rotation, Any]]:
        """Yields a node, its rotation, and whether it counts. One point takes a vector of its nodes at a time."""
        circle, step = OnCircle(self.signal, self.axis), 2.0 * math.pi / self.count
        stride = float(WIDTH) if self._is_one_point else 1.0
        number = Variable(counting(WIDTH) + 0.5 if self._is_one_point else 0.5)
        going, used = Variable(self.covered, self._width), self.running_sum()
        with as_long_as(lambda: any_of(going.value)):
            angle = number.value * step
            turn = elementary.rotation(angle)
            node, counts = circle.node(angle, turn), going.value & (angle < math.pi)
            yield node, turn, counts
            used.value += where(counts, 1.0, 0.0)
            number.value += stride
            counts &= (node.fall > -self.depth - maximum(self.axis.h[0], 0.0)) & (number.value < _MOST_NODES + stride)
            if self._is_one_point:
                counts = ~any_of(~counts)
            going.value = counts & (number.value * step < math.pi)
        self.nodes = total(used.value) if self._is_one_point else used.value
        self.covered &= self.nodes < _MOST_NODES

    def inner_residue(self, series: list[Any]) -> Any:
        """The aliasing of a pole at z = 1, from the coefficients of its Laurent series down to that of 1/s."""
        alias = self.inner_alias
        slope = self.count * alias * (1.0 + alias)
        powers = [alias, slope, 0.5 * self.count * slope * (1.0 + 2.0 * alias)]
        terms = [coefficient * power for coefficient, power in zip(reversed(series), powers, strict=False)]
        return where(alias == 0.0, 0.0, sum(terms[1:], terms[0]))


def _times(first: list[Any], second: list[Any]) -> list[Any]:
    """The product of two series, to the length of the first."""
    return [sum(first[j] * second[n - j] for j in range(n + 1)) for n in range(len(first))]


class Integral:
    """The integral -∫ (K - K(s₀))·L' of one measure. Leaving out K(s₀) leaves nothing to cancel at a long green."""

    def __init__(self, rule: Rule, quantity: int) -> None:
        self.rule, self.quantity = rule, quantity
        self.k = rule.beta / rule.beta_gap
        (h1, h2, h3), (self.slack, u2, u3) = rule.signal.cumulants()
        self.spread = -u2
        lean = h2 / (2.0 * h1)
        self.log_series = [1.0, lean + 0.5 * h1, h3 / (3.0 * h1) - lean * lean + 0.5 * h2 + h1 * h1 / 12.0]
        self.lean, self.twist = u2 / (2.0 * self.slack), u3 / (6.0 * self.slack)
        self._value, self._size, self._witness, self._witness_size = (rule.running_sum() for _ in range(4))

    def _change(self, step: Any) -> Any:
        """K - K(s₀) for the mean or the variance, from k - k(s₀)."""
        if self.quantity == MEAN_OVERFLOW:
            return step * self.slack
        return step * ((step + (1.0 + 2.0 * self.k)) * (self.slack * self.slack) - self.spread)

    def add(self, node: Node, counts: Any) -> Complex:
        """Returns k - k(s₀)."""
        change = complexes.exp(node.beta_log)[1] * self.k
        room = 1.0 - change
        inverse = 1.0 / (node.gap.square_modulus() * room.square_modulus())
        log_slope = node.phi_slope * node.gap.conjugate() * (inverse * room.square_modulus())
        step = change * room.conjugate() * (inverse * node.gap.square_modulus() * (1.0 + self.k))
        weight = complexes.log1p(-change, room) if self.quantity == PROB_NO_OVERFLOW else self._change(step)
        terms = (weight * log_slope).re, weight.size() * log_slope.size(), log_slope.re, log_slope.size()
        for running, term in zip((self._value, self._size, self._witness, self._witness_size), terms, strict=True):
            running.value += where(counts, term, 0.0)
        return step

    def _corrections(self) -> tuple[Any, Any]:
        rule, slack, lean, k = self.rule, self.slack, self.lean, self.k
        if self.quantity == PROB_NO_OVERFLOW:
            return 0.0, elementary.log(rule.pole.beta_gap / rule.beta_gap)
        of_mean = [1.0, -lean - slack * (0.5 + k)]
        series = of_mean
        if self.quantity == VAR_OVERFLOW:
            constant = 3.0 * lean * lean - 2.0 * self.twist - slack * slack * (1.0 / 12.0 + k * (1.0 + k))
            series = [1.0, -2.0 * lean - self.spread / slack, constant - self.spread / slack * of_mean[1]]
        outer = self._change(rule.pole.beta / rule.pole.beta_gap - k)
        return rule.inner_residue(_times(series, self.log_series)), outer

    def result(self) -> tuple[Any, Any]:
        """The value, and its error but for the conditioning."""
        rule = self.rule
        inner, outer = self._corrections()
        outer = where(rule.pole.alias == 0.0, 0.0, -outer * rule.pole.alias)
        value = rule.mean_of(self._value) + inner + outer
        size = rule.mean_of(self._size)
        witness = rule.mean_of(self._witness) + rule.inner_alias - rule.pole.alias
        witness_size = rule.mean_of(self._witness_size) - rule.inner_alias - rule.pole.alias
        share = _ALIAS_FACTOR * elementary.exp(-rule.depth).value + 2.0 * abs(witness) / (witness_size + 1e-305)
        error = size * share + EPSILON * (8.0 + rule.axis.terms) * (size + abs(inner) + abs(outer))
        if self.quantity != PROB_NO_OVERFLOW:
            return maximum(value, 0.0), error
        chance = elementary.exp(minimum(value, 0.0)).value
        return chance, chance * (error + _ALIAS_FACTOR * elementary.exp(-rule.depth).value)
