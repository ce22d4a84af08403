"""Polynomials with a few positive coefficients, written out term by term for the corrected rule.

With m = P'(1) and w = z - 1, such a polynomial is held as

    P(z) = P(1) + m·w + w²·T(z)        P'(z) = m + w·S(z)

T and S have positive coefficients too, so nothing cancels near z = 1. The coefficients are traced
values, and may differ from point to point.
"""

from typing import Any, NamedTuple

from fastfctl._kernels.compiler.simd import elementary
from fastfctl._kernels.compiler.simd.complexes import Complex
from fastfctl._kernels.compiler.simd.vectors import minimum, sqrt, where

# The most coefficients. A slot is about two seconds, and counts of more than 7 are not met in it.
LONGEST_SHORT_TABLE = 8


class Moments(NamedTuple):
    """Σ a[k]·k², and Σ a[k]·k³."""

    second: Any
    third: Any


class ShortPolynomial:
    """P(z) = Σ a[k]·z^k, with `LONGEST_SHORT_TABLE` coefficients of which the last may be zero."""

    def __init__(self, coefficients: list[Any], mean: Any = None) -> None:
        """`mean` is P'(1), where that is known better than from the coefficients."""
        self.coefficients = coefficients
        # From the top down: S[j] = Σ k·a[k] and T[j] = Σ (k - 1 - j)·a[k], over k ≥ j + 2.
        self._of_slope = [(LONGEST_SHORT_TABLE - 1.0) * coefficients[-1]]
        self._of_value = [coefficients[-1]]
        tail = coefficients[-1]
        for k in range(LONGEST_SHORT_TABLE - 2, 1, -1):
            tail = tail + coefficients[k]
            self._of_slope.insert(0, self._of_slope[0] + float(k) * coefficients[k])
            self._of_value.insert(0, self._of_value[0] + tail)
        self.mean = self._of_slope[0] + coefficients[1] if mean is None else mean

    def moments(self) -> Moments:
        """The second and the third moment of the coefficients."""
        terms = list(enumerate(self.coefficients))[1:]
        return Moments(*(sum(float(k**power) * a for k, a in terms) for power in (2, 3)))

    def remainders(self, z: Any) -> tuple[Any, Any]:
        """T(z) and S(z), at a real or a `Complex` z. The two share the powers of z."""
        powers = [z]
        while len(powers) < len(self._of_value) - 1:
            half = len(powers) // 2
            powers.append(powers[half] * powers[len(powers) - 1 - half])

        def total(coefficients: list[Any]) -> Any:
            terms = zip(powers, coefficients[1:], strict=True)
            return sum((power * coefficient for power, coefficient in terms), coefficients[0])

        return total(self._of_value), total(self._of_slope)

    def scaled(self, factor: Any, z: Any) -> "ShortPolynomial":
        """factor·P(z·x), as a polynomial in x."""
        coefficients = []
        for coefficient in self.coefficients:
            coefficients.append(coefficient * factor)
            factor = factor * z
        return ShortPolynomial(coefficients)

    def thinned(self, keep: Any) -> "ShortPolynomial":
        """P(1 - keep + keep·z), by Horner's rule, which adds positive terms only."""
        found = [self.coefficients[-1]]
        for coefficient in reversed(self.coefficients[:-1]):
            stay = [(1.0 - keep) * each for each in found]
            move = [keep * each for each in found]
            middle = [low + high for low, high in zip(stay[1:], move, strict=False)]
            found = [stay[0] + coefficient, *middle, move[-1]]
        return ShortPolynomial(found, keep * self.mean)


def read_table(table: Any) -> list[Any]:
    """The entries of a kernel's table of at most `LONGEST_SHORT_TABLE`, filled up with zeros."""
    last = table.shape[0] - 1
    return [where(last >= k, table[minimum(last, k)], 0.0) for k in range(LONGEST_SHORT_TABLE)]


def unit_circle(turn: elementary.Rotation) -> tuple[Complex, Complex]:
    """e^(iθ) and e^(iθ) - 1."""
    return Complex(turn.cos, turn.sin), Complex(turn.cos_minus_one, turn.sin)


def angle_of_drop(first: Any, second: Any, drop: Any) -> Any:
    """The θ from which first·(1 - cos θ) + second·(1 - cos 2θ) is at least `drop`, or else π.

    In v = 1 - cos θ this is a parabola that opens downwards. So if it has reached `drop` at θ = π,
    where v = 2, it stays there from its first crossing on.
    """
    slope = first + 4.0 * second
    root = sqrt(slope * slope - 8.0 * second * drop)
    versine = where(2.0 * first > drop, minimum(2.0 * drop / (slope + root), 2.0), 2.0)
    return elementary.atan2(sqrt(versine * (2.0 - versine)), 1.0 - versine).value
