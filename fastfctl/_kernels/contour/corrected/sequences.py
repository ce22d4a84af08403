"""Lists of vectors in a scratch array, and the two sums over them that need no complex products."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from fastfctl._kernels.compiler.simd.complexes import Complex
from fastfctl._kernels.compiler.simd.tracing import WIDTH, Variable, each
from fastfctl._kernels.compiler.simd.vectors import spread
from fastfctl._kernels.contour.corrected.integrand import added


class Reals:
    """A row of an array, as a list with a vector of `width` points at each index.

    Each vector takes the room of a whole one, so that the layout does not depend on the width.
    """

    def __init__(self, memory: Any, width: int) -> None:
        self.memory = memory
        self.width = width

    def __getitem__(self, index: Any) -> Any:
        return self.memory.load(index * WIDTH, self.width)

    def __setitem__(self, index: Any, value: Any) -> None:
        self.memory[index * WIDTH] = spread(value, self.width)

    def clear(self, count: Any) -> None:
        """Set the first `count` vectors to zero."""
        with each(0, count) as index:
            self[index] = 0.0


class Complexes:
    """The same for complex vectors, of which a row holds half as many."""

    def __init__(self, memory: Any, width: int) -> None:
        self._parts = Reals(memory, width)

    def __getitem__(self, index: Any) -> Complex:
        return Complex(self._parts[2 * index], self._parts[2 * index + 1])

    def __setitem__(self, index: Any, value: Complex) -> None:
        self._parts[2 * index] = value.re
        self._parts[2 * index + 1] = value.im


class Geometric(NamedTuple):
    """The sequence first·ratio^m."""

    first: Complex
    ratio: Complex


def add_real_parts(sums: Reals, count: Any, sequences: Sequence[Geometric]) -> None:
    """Add the real parts of the first `count` terms of these sequences to `sums`.

    They follow x[m + 1] = 2·Re ratio·x[m] - |ratio|²·x[m - 1], at half the cost of the products.
    """
    traces = [2.0 * sequence.ratio.re for sequence in sequences]
    squares = [sequence.ratio.square_modulus() for sequence in sequences]
    terms = [Variable(sequence.first.re) for sequence in sequences]
    following = [Variable((sequence.first * sequence.ratio).re) for sequence in sequences]
    with each(0, count) as m:
        sums[m] = sums[m] + added([term.value for term in terms])
        for term, later, trace, square in zip(terms, following, traces, squares, strict=True):
            after_that = trace * later.value - square * term.value
            term.value = later.value
            later.value = after_that


def power_series(coefficients: Reals, degree: Any, points: Sequence[Complex]) -> list[Complex]:
    """Σ coefficients[m]·point^m over 1 ≤ m ≤ degree at some points, by Goertzel's recurrence."""
    traces = [2.0 * point.re for point in points]
    squares = [point.square_modulus() for point in points]
    last = [Variable(0.0, coefficients.width) for _ in points]
    before = [Variable(0.0, coefficients.width) for _ in points]
    with each(0, degree) as step:
        for now, earlier, trace, square in zip(last, before, traces, squares, strict=True):
            new = (coefficients[degree - step] - square * earlier.value) + trace * now.value
            earlier.value = now.value
            now.value = new
    states = zip(points, squares, last, before, strict=True)
    return [point * now.value - square * earlier.value for point, square, now, earlier in states]
