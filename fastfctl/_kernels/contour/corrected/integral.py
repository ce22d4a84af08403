"""A moment of the overflow as an integral on the corrected rule's nodes, and its error.

Each moment is -∫ K·L' for a weight K that is a function of β (`_kernels.contour` has the three).
Since ∫ L' = 0, the constant K(s₀) can be taken from the weight, which leaves nothing to cancel at a
long green. And that known integral is summed on the same nodes, as a *witness* that they sufficed.
"""

from typing import Any, NamedTuple

from fastfctl._kernels.compiler.simd import complexes, elementary
from fastfctl._kernels.compiler.simd.complexes import Complex
from fastfctl._kernels.compiler.simd.tracing import WIDTH
from fastfctl._kernels.compiler.simd.vectors import counting, maximum, minimum, sqrt, where
from fastfctl._kernels.contour.corrected.integrand import Node
from fastfctl._kernels.contour.corrected.rule import Rule
from fastfctl._kernels.records import EPSILON, MEAN_OVERFLOW, PROB_NO_OVERFLOW, VAR_OVERFLOW

# The aliasing is at most this many times the planned e^-depth, as a share of the summed moduli.
# It is empirical, and the tests check that the errors cover the truth.
_ALIAS_FACTOR = 16.0
# The roundings of one node's term, apart from that of ln φ.
_NODE_ROUNDING = 8.0


class Weights(NamedTuple):
    """What the terms at a vector of nodes share."""

    k_change: Complex  # k - k(s₀)
    beta_change: Complex  # (β - β(s₀))/(1 - β(s₀))
    inverse_gap: Complex  # 1/(1 - φ)


class Sums(NamedTuple):
    """The integrand and the witness, each with its modulus, and the witness at half the nodes."""

    value: Any
    size: Any
    witness: Any
    witness_size: Any
    half_witness: Any = None


def _times(first: list[Any], second: list[Any]) -> list[Any]:
    """The product of two series, to the length of the first."""
    return [sum(first[j] * second[n - j] for j in range(n + 1)) for n in range(len(first))]


class Integral:
    """The integral -∫ (K - K(s₀))·L' of one moment."""

    def __init__(self, rule: Rule, quantity: int) -> None:
        self.quantity = quantity
        # For a Panjer law the plan of the nodes is known to hold. Others get a second witness.
        self.is_planned = rule.integrand.parts.is_textbook
        self.term_count = 4 if self.is_planned else 5
        self.k = rule.beta / rule.beta_gap

        # Near s = 0, u = slack·s·(1 + u_second·s + u_third·s²), and `variance` is that of B.
        u = rule.integrand.u_at_one()
        self.slack = u.first
        self.variance = -u.second
        self.u_second = u.second / (2.0 * self.slack)
        self.u_third = u.third / (6.0 * self.slack)
        # L' = h'/(1 - e^-h) = h'/h + h'/2 + h·h'/12 + ..., and h = h₁s + h₂s²/2 + h₃s³/6. So
        # s·L' = 1 + (h₂/2h₁ + h₁/2)·s + ..., whose coefficients are `log_series`.
        h = rule.integrand.h_at_one()
        h_second = h.second / (2.0 * h.first)
        self.log_series = [
            1.0,
            h_second + 0.5 * h.first,
            h.third / (3.0 * h.first)
            - h_second * h_second
            + 0.5 * h.second
            + h.first * h.first / 12.0,
        ]

    def _weight_change(self, k_change: Any) -> Any:
        """K - K(s₀), for the mean's K = slack·k or the variance's slack²·k(1 + k) - σ²·k."""
        if self.quantity == MEAN_OVERFLOW:
            return k_change * self.slack
        of_square = (k_change + (1.0 + 2.0 * self.k)) * (self.slack * self.slack)
        return k_change * (of_square - self.variance)

    def weights(self, node: Node) -> Weights:
        """The changes of β and k from the real axis to these nodes, without cancellation."""
        beta_change = complexes.exp(node.beta_log)[1] * self.k
        k_change = beta_change * (1.0 - beta_change).inverse(1.0 + self.k)
        return Weights(k_change, beta_change, node.gap.inverse())

    def terms(self, node: Node, weights: Weights) -> tuple[Any, ...]:
        """The terms of the fields of `Sums` at a vector of nodes."""
        log_slope = node.phi_slope * weights.inverse_gap  # -L'
        if self.quantity == PROB_NO_OVERFLOW:
            weight = complexes.log1p(-weights.beta_change, 1.0 - weights.beta_change)
        else:
            weight = self._weight_change(weights.k_change)
        size = log_slope.size()
        terms = (weight * log_slope).re, weight.size() * size, log_slope.re, size
        if self.is_planned:
            return terms
        # Alternating signs pick the Fourier coefficient at half the number of nodes. The factor φ
        # keeps the poles, and drops the term φ', whose coefficients fall faster than any pole's.
        sign = 1.0 - 2.0 * (counting(WIDTH) % 2.0)
        return *terms, sign * (node.phi * log_slope).im

    def _at_poles(self, rule: Rule) -> tuple[Any, Any]:
        """The aliasing of the pole at z = 1, and K - K(s₀) at R₀."""
        if self.quantity == PROB_NO_OVERFLOW:
            return 0.0, elementary.log(rule.pole.beta_gap / rule.beta_gap)
        slack = self.slack
        u_second = self.u_second
        k = self.k
        # The Laurent series of K - K(s₀), from k = 1/u - 1/2 + u/12 and k(1 + k) = 1/u² - 1/12.
        series = [1.0, -u_second - slack * (0.5 + k)]
        if self.quantity == VAR_OVERFLOW:
            ratio = self.variance / slack
            of_square = 3.0 * u_second * u_second - 2.0 * self.u_third
            constant = of_square - slack * slack * (1.0 / 12.0 + k * (1.0 + k))
            series = [1.0, -2.0 * u_second - ratio, constant - ratio * series[1]]
        inner = rule.inner_residue(_times(series, self.log_series))
        return inner, self._weight_change(rule.pole.beta / rule.pole.beta_gap - k)

    def _aliased_share(self, rule: Rule, sums: Sums) -> Any:
        """The aliasing that the witnesses show, as a share of the summed moduli.

        A pair of complex zeros leaves 2A·cos 2x in the witness, which may vanish by accident. It
        leaves 2√A·cos x at half the nodes, and the square of that less the first is 2A.
        """
        aliased = 2.0 * abs(sums.witness + rule.inner_alias - rule.pole.alias)
        if not self.is_planned:
            half = sums.half_witness
            poles = (rule.inner_alias, -rule.integrand.drift), (rule.pole.alias, rule.pole.h_slope)
            for alias, h_slope in poles:
                # The first term is φ², so a pole counts where a quarter of the nodes pass h'.
                half -= where(rule.count > 4.0 * h_slope, sqrt(-alias * (1.0 + alias)), 0.0)
            aliased = rule.integrand.witness_factor * (aliased + half * half)
        return aliased / (sums.witness_size - rule.inner_alias - rule.pole.alias + 1e-305)

    def result(self, rule: Rule, sums: Sums) -> tuple[Any, Any]:
        """The moment, and its error but for the rounding of the load, from the means of `terms`."""
        inner, at_pole = self._at_poles(rule)
        at_pole = where(rule.pole.alias == 0.0, 0.0, at_pole)
        outer = -at_pole * rule.pole.alias
        value = sums.value + inner + outer

        planned = _ALIAS_FACTOR * elementary.exp(-rule.depth).value
        roundings = _NODE_ROUNDING + rule.axis.log_rounding
        if not self.is_planned:
            roundings += _NODE_ROUNDING * rule.circle.tilted[0].cancellation()
        error = sums.size * (planned + self._aliased_share(rule, sums))
        error += EPSILON * roundings * (sums.size + abs(inner) + abs(outer))
        # After a short red the second zero lies close behind R₀, with a residue as large.
        error += abs(at_pole) * elementary.exp(-rule.count / rule.second_zero).value
        if self.quantity != PROB_NO_OVERFLOW:
            return maximum(value, 0.0), error
        probability = elementary.exp(minimum(value, 0.0)).value
        return probability, probability * (error + planned)
