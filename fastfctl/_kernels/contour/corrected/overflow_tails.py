"""The tails P(X > k) of the overflow to a modest absolute error, for a vector of points at once.

A quantile is a whole number, so it needs a tail only well enough to tell it from 1 - q. This is the
Wiener-Hopf factorisation of `pmf.wiener_hopf`, cut down to that need: one circle, one set of nodes
for all points of a vector, and no FFT. With g the longest green and U the law of W up to a factor,

    p[m] = -∫ L'·β^m              n·U[n] = Σ p[m]·U[n - m]
    c[i] = the coefficient of β^(g - i) in φ, which is the law of the slots that a red's queue needs
    q[k] = Σ (U * c)[i] over i ≤ k, proportional to P(the queue is empty after k green slots)

    X(z) ∝ (1 - β)/(1 - φ) · Σ q[k]·β^(g - 1 - k)            (X(z) - 1)/(z - 1) = Σ P(X > k)·z^k

Three known values measure the error: p[0] is zero, q[g] is 1, and no negative power of z is left.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd import complexes, elementary
from fastfctl._kernels.compiler.simd.complexes import Complex
from fastfctl._kernels.compiler.simd.tracing import WIDTH, Variable, each, traced, when
from fastfctl._kernels.compiler.simd.vectors import (
    across,
    any_of,
    floor,
    integer,
    maximum,
    minimum,
    pick,
    spread,
    sqrt,
    where,
)
from fastfctl._kernels.contour.corrected import batch
from fastfctl._kernels.contour.corrected.fixed_cycle import FixedCircle, FixedCycle
from fastfctl._kernels.contour.corrected.integrand import Axis, Numbers, added
from fastfctl._kernels.contour.corrected.rule import Rule, Singularity
from fastfctl._kernels.contour.corrected.variants import parts_of
from fastfctl._kernels.formulas import INPUT_ROUNDING
from fastfctl._kernels.records import MEAN_OVERFLOW, Floats

# The most nodes on the circle, and the longest green. The work grows with their product, and past
# them the FFT of `pmf` is the better way.
MOST_TAILS = 512
_LONGEST_GREEN = 500.0

# The rows of `facts`: how many tails come before the geometric rest, their absolute error, and the
# decay of that rest.
SIZE, TAIL_ERROR, DECAY = range(3)

# The rows of the scratch array, each a list of vectors. The last keeps four for each node.
_P, _C, _U, _Q, _TAILS, _NODES = range(6)
WORK_SHAPE = 6, 2 * WIDTH * (MOST_TAILS + 4)

# The circle stays within so many inverse standard deviations of a cycle's step from z = 1, and a
# red's pgf under e^_LARGEST_RED_LOG on it, since the tails are wanted without scaling.
_LARGEST_TILT = 2.0
_LARGEST_RED_LOG = 6.0

# The tails' error is at most this many times what the three known values and the plan show. It is
# empirical, and the tests check that it covers the truth.
_ERROR_FACTOR = 30.0
# What the recurrences' rounding can reach at the longest green, with e^_LARGEST_RED_LOG in it.
_ROUNDING = 1e-13

# The powers -2 and -1 of z come before the tails, as witnesses.
_WITNESSES = 2


class _Vectors:
    """A row of the scratch array, as a list with a vector of points at each index."""

    def __init__(self, memory: Any) -> None:
        self.memory = memory

    def __getitem__(self, index: Any) -> Any:
        return self.memory.load(index * WIDTH)

    def __setitem__(self, index: Any, value: Any) -> None:
        self.memory[index * WIDTH] = spread(value, WIDTH)

    def clear(self, count: Any) -> None:
        with each(0, count) as index:
            self[index] = 0.0


class _Geometric(NamedTuple):
    """The sequence first·ratio^m."""

    first: Complex
    ratio: Complex


class TailRule(Rule):
    """A circle and a common number of nodes for all points, which serve the powers of β too.

    `is_empty` marks the points whose overflow is negligible, and `is_summed` the others that fit.
    """

    integrand: FixedCycle
    circle: FixedCircle

    def __init__(self, cycle: FixedCycle, depth: Any, wanted: Any, turning: Any) -> None:
        # What is close to a load of 1 is left to `formulas.load`, as in `batch.judged`.
        capacity = cycle.green * (1.0 - cycle.stall)
        self._wanted = wanted & cycle.covered & (cycle.drift < -3.0 * INPUT_ROUNDING * capacity)
        self._turning = turning
        super().__init__(cycle, MEAN_OVERFLOW, depth, wanted)
        self.is_summed &= self.covered
        self._inverse_radius = 1.0 / self.axis.z.value

    def _plan(self, saddle: Axis, singularity: Singularity) -> tuple[Axis, Any]:
        cycle = self.integrand
        depth = self.depth
        red_mean = cycle.arrivals.mean * cycle.red
        largest = minimum(
            _LARGEST_TILT / sqrt(cycle.h_at_one().second), _LARGEST_RED_LOG / red_mean
        )
        axis = cycle.axis(minimum(minimum(largest, 1.0), saddle.s))
        s = axis.s

        # Inwards, the zeros of 1 - φ lie this far inside z = 1, where β^g has grown. With enough
        # nodes for z = 1 itself they do not matter.
        inside = maximum(1.0 / singularity.nearness - saddle.s, 0.0)
        inwards = minimum((depth + cycle.green * cycle.slack * inside) / (s + inside), depth / s)
        # Outwards there are the complex zeros, and the tail of a red's arrivals: Bernstein's bound.
        to_zeros = depth / (1.0 / singularity.nearness + saddle.s - s)
        red_depth = depth + red_mean * axis.z.minus_one
        tilted_mean = cycle.red * (1.0 - axis.u.slope)
        red_reach = sqrt(-2.0 * red_depth * cycle.red * axis.u.bend) + red_depth * self.skew / 4.0
        count = maximum(maximum(inwards, to_zeros), tilted_mean + red_reach)

        # P(X > 0) is at most φ/(1 - φ) at the saddle, by Spitzer's identity and Chernoff's bound.
        self.is_empty = self._wanted & (saddle.h.value < -depth) & ~self._turning
        fits = (count < MOST_TAILS - 4.0) & (cycle.green <= _LONGEST_GREEN)
        self.is_summed = self._wanted & fits & ~self.is_empty
        # A multiple of four, since the nodes of the upper half are taken in pairs.
        self.common_count = 4.0 * floor(0.25 * self.most(count)) + 4.0
        return axis, spread(self.common_count, WIDTH)

    def most(self, values: Any) -> Any:
        """The largest of these values among the points that are summed."""
        return across(where(self.is_summed, values, 0.0), maximum)

    def angle(self, node: Any) -> tuple[Any, elementary.Rotation]:
        """The angle of a node, which all points share, and the rotation by it."""
        angle = (node + 0.5) * (2.0 * math.pi / self.common_count)
        return angle, elementary.rotation(angle)

    def z_at(self, turn: elementary.Rotation) -> tuple[Complex, Complex]:
        """z and z - 1 at a node."""
        radius = self.axis.z
        less_one = Complex(turn.cos_minus_one, turn.sin) * radius.value + radius.minus_one
        return less_one + 1.0, less_one

    def inverse_z_at(self, turn: elementary.Rotation) -> Complex:
        """1/z at a node."""
        return Complex(turn.cos, -turn.sin) * self._inverse_radius


def _add_real_parts(sums: _Vectors, count: Any, sequences: Sequence[_Geometric]) -> None:
    """Add the real parts of the first `count` terms of these sequences to `sums`.

    They follow x[m + 1] = 2·Re ratio·x[m] - |ratio|²·x[m - 1], at half the cost of the products.
    """
    traces = [2.0 * each_one.ratio.re for each_one in sequences]
    squares = [each_one.ratio.square_modulus() for each_one in sequences]
    terms = [Variable(each_one.first.re) for each_one in sequences]
    following = [Variable((each_one.first * each_one.ratio).re) for each_one in sequences]
    with each(0, count) as m:
        sums[m] = sums[m] + added([term.value for term in terms])
        for term, later, trace, square in zip(terms, following, traces, squares, strict=True):
            after_that = trace * later.value - square * term.value
            term.value = later.value
            later.value = after_that


def _polynomial(coefficients: _Vectors, count: Any, points: Sequence[Complex]) -> list[Complex]:
    """A real polynomial, highest power first, at some complex points, by Goertzel's recurrence."""
    traces = [2.0 * point.re for point in points]
    squares = [point.square_modulus() for point in points]
    last = [Variable(0.0, WIDTH) for _ in points]
    before = [Variable(0.0, WIDTH) for _ in points]
    with each(0, count) as k:
        for now, earlier, trace, square in zip(last, before, traces, squares, strict=True):
            new = (coefficients[k] - square * earlier.value) + trace * now.value
            earlier.value = now.value
            now.value = new
    states = zip(points, last, before, strict=True)
    return [now.value - point.conjugate() * earlier.value for point, now, earlier in states]


def _first_factor(rule: TailRule, turning: Any, beta: Complex, fall: Complex) -> Complex:
    """1 - β, times the pgf of a turning lane's always-green queue, which is slack·fall/(1 - β).

    `fall` is 1 - 1/z. That pgf is the one of `cycle.always_green`, where no vehicle stalls.
    """
    return where(turning, fall * rule.integrand.slack, 1.0 - beta)


def _integrate(rule: TailRule, turning: Any, work: list[_Vectors], terms: Any) -> None:
    """Fill the first `terms` of p and c, and keep β and the factor before the sum at each node."""
    work[_P].clear(terms + 1)
    work[_C].clear(terms + 1)
    nodes_of_phi = integer(rule.most(rule.nodes))
    with each(0, integer(0.5 * rule.common_count), 2) as first:
        _add_to_c(rule, turning, work, terms, (first, first + 1))
        # Further on φ is negligible, and with it L' and the change that 1 - φ makes.
        with when(first < nodes_of_phi):
            _add_to_p(rule, work, terms, (first, first + 1))

    at_pole = Variable(rule.pole.alias)
    with each(0, terms) as m:
        work[_P][m] = work[_P][m] + rule.inner_alias - at_pole.value
        at_pole.value *= where(rule.pole.alias == 0.0, 0.0, rule.pole.beta)


def _add_to_c(rule: TailRule, turning: Any, work: list[_Vectors], terms: Any, nodes: Any) -> None:
    """Add some nodes to c[i] = ∫ φ·β^(i - g)·u', and keep their β and their `_first_factor`."""
    cycle = rule.integrand
    sequences = []
    for index in nodes:
        angle, turn = rule.angle(index)
        z, less_one = rule.z_at(turn)
        # LLVM drops the part of the node that is not used here, which is φ itself.
        node = rule.circle.node(angle, turn)
        beta = complexes.exp(node.beta_log - rule.axis.u.value)[0]
        long_red = rule.circle.long_red(angle, turn) * node.u_slope * (2.0 / rule.common_count)
        # Only the long green has the power β^g. One slot later, the short green has a red slot
        # where the long one has a green slot.
        work[_C][0] = work[_C][0] + cycle.long_share * long_red.re
        red_slot = beta * z
        if cycle.stalls:
            red_slot = red_slot / (less_one * cycle.stall + 1.0)
        last_slot = red_slot * (1.0 - cycle.long_share) + beta * cycle.long_share
        sequences.append(_Geometric(long_red * last_slot, beta))

        factor = _first_factor(rule, turning, beta, 1.0 - rule.inverse_z_at(turn))
        complexes.store(work[_NODES].memory, 2 * index, beta)
        complexes.store(work[_NODES].memory, 2 * index + 1, factor)
    _add_real_parts(_Vectors(work[_C].memory.after(WIDTH)), terms, sequences)


def _add_to_p(rule: TailRule, work: list[_Vectors], terms: Any, nodes: Any) -> None:
    """Add some nodes to p, and divide their factors by 1 - φ."""
    kept = work[_NODES].memory
    sequences = []
    for index in nodes:
        node = rule.circle.node(*rule.angle(index))
        inverse_gap = node.gap.inverse()
        first = node.phi_slope * inverse_gap * (2.0 / rule.common_count)
        sequences.append(_Geometric(first, complexes.load(kept, 2 * index)))
        complexes.store(kept, 2 * index + 1, complexes.load(kept, 2 * index + 1) * inverse_gap)
    _add_real_parts(work[_P], terms, sequences)


def _empty_probabilities(rule: TailRule, work: list[_Vectors], terms: Any) -> Any:
    """Fill q from p and c, so that it ends at `terms` - 1 for every point. Returns |q[g] - 1|."""
    p, c, u, q = work[_P], work[_C], work[_U], work[_Q]
    green = rule.integrand.short_green + 1.0
    u[0] = 1.0
    q[0] = c[0]
    misfit = Variable(0.0, WIDTH)
    with each(1, terms) as n:
        of_u = Variable(0.0, WIDTH)
        of_q = Variable(0.0, WIDTH)
        with each(0, n) as earlier:
            of_u.value += p[n - earlier] * u[earlier]
            of_q.value += c[n - earlier] * u[earlier]
        u[n] = of_u.value * (1.0 / n)
        q[n] = q[n - 1] + (of_q.value + c[0] * u[n])
        misfit.value = where(green == n, abs(q[n] - 1.0), misfit.value)

    # A shorter green's polynomial gets zeros before it.
    shifts = where(rule.is_summed, (terms - 1) - green, 0.0)
    with each(0, WIDTH) as point:
        shift = integer(pick(shifts, point))
        with when(shift > 0), each(0, terms - 1) as back:
            k = terms - 2 - back
            moved = q.memory[maximum(k - shift, 0) * WIDTH + point]
            q.memory[k * WIDTH + point] = where(k >= shift, moved, 0.0)
    return misfit.value


def _invert(rule: TailRule, turning: Any, work: list[_Vectors], green: Any) -> Any:
    """Fill the tails after their witnesses. Returns the C of their geometric part, C/R₀^k."""
    cycle = rule.integrand
    pole = rule.pole
    zero = spread(0.0, WIDTH)
    real_betas = Complex(zero + 1.0, zero), Complex(pole.beta, zero)
    at_one, at_pole = _polynomial(work[_Q], green, real_betas)
    prob_empty = -cycle.drift / (cycle.slack * at_one.re)

    count = integer(rule.common_count) + _WITNESSES
    work[_TAILS].clear(count)
    with each(0, integer(0.5 * rule.common_count), 2) as first:
        indices = first, first + 1
        betas = [complexes.load(work[_NODES].memory, 2 * index) for index in indices]
        sequences = []
        for index, total in zip(indices, _polynomial(work[_Q], green, betas), strict=True):
            pgf = complexes.load(work[_NODES].memory, 2 * index + 1) * total * prob_empty
            _, turn = rule.angle(index)
            z, less_one = rule.z_at(turn)
            of_tails = (pgf - 1.0) * less_one.inverse(2.0 / rule.common_count)
            sequences.append(_Geometric(of_tails * z * z, rule.inverse_z_at(turn)))
        _add_real_parts(work[_TAILS], count, sequences)

    fall = Complex(pole.excess / (1.0 + pole.excess), zero)
    factor = _first_factor(rule, turning, Complex(pole.beta, zero), fall).re
    # Near load 1 the difference 1 - β is better known than β.
    factor = where(turning, factor, pole.beta_gap)
    constant = prob_empty * factor * at_pole.re / (pole.h_slope * pole.excess)
    return where(pole.alias == 0.0, 0.0, constant)


def _tails(rule: TailRule, turning: Any, work: list[_Vectors], found: _Vectors) -> tuple[Any, Any]:
    """Write the tails of the points that are summed into `found`. Returns their size and error."""
    green = integer(rule.most(rule.integrand.short_green)) + 1
    _integrate(rule, turning, work, green + 1)
    misfit = Variable(abs(work[_P][0]) + _empty_probabilities(rule, work, green + 1))
    constant = _invert(rule, turning, work, green)

    # Take out the pole's aliasing, and find where the tails have become geometric.
    pole = rule.pole
    planned = elementary.exp(-rule.depth).value
    radius = where(pole.alias == 0.0, 1.0, 1.0 + pole.excess)
    ratio = 1.0 / radius
    geometric = Variable(constant * radius * radius)
    for index in range(_WITNESSES):
        misfit.value += abs(work[_TAILS][index] - pole.alias * geometric.value)
        geometric.value *= ratio
    size = Variable(1.0, WIDTH)
    with each(0, integer(rule.common_count)) as k:
        tail = work[_TAILS][k + _WITNESSES] - pole.alias * geometric.value
        found[k] = where(rule.is_summed, tail, found[k])
        size.value = where(abs(tail - geometric.value) > planned, k + 2.0, size.value)
        geometric.value *= ratio
    error = _ERROR_FACTOR * (misfit.value + _ROUNDING) + 4.0 * planned
    return minimum(size.value, rule.common_count), error


@functools.cache
def tails_formula(variant: int) -> Callable[..., float]:
    """The traced formula ``(columns, depth, turning, table, work, tails, facts) -> mask``.

    The variant must have part slots, of which whole ones are a special case. For point i it fills
    column i of `facts`, and ``tails[i // WIDTH, k * WIDTH + i % WIDTH]`` with P(X > k) for k under
    its size. A size of zero stands for no overflow, and an infinite error for no answer.
    """

    @traced(1)
    def formula(
        columns: Any, depth: Any, turning: Any, table: Any, work: Any, tails: Any, facts: Any
    ) -> Any:
        rows = [_Vectors(work[row]) for row in range(WORK_SHAPE[0])]

        def answer(numbers: Numbers, wanted: Any, first: Any) -> tuple[Any, ...]:
            cycle = FixedCycle(parts_of(variant), numbers, table)
            if cycle.stalls:
                wanted &= ~turning
            rule = TailRule(cycle, depth, wanted, turning)
            size = Variable(0.0, WIDTH)
            error = Variable(where(rule.is_empty, 2.0 * elementary.exp(-depth).value, math.inf))
            with when(any_of(rule.is_summed)):
                new_size, new_error = _tails(rule, turning, rows, _Vectors(tails[first / WIDTH]))
                is_known = rule.is_summed & (new_error < 1.0)
                size.value = where(is_known, new_size, 0.0)
                error.value = where(is_known, new_error, error.value)
            return size.value, error.value, where(rule.pole.alias == 0.0, math.inf, rule.pole.s)

        return batch.over_points(variant, columns, facts, answer, always_part=True)

    return formula


@functools.cache
def tails_kernel(variant: int) -> Callable[..., float]:
    """`tails_formula` as a kernel."""
    formula = tails_formula(variant)

    def overflow_tails(
        columns: Floats,
        depth: float,
        turning: bool,
        table: Floats,
        work: Floats,
        tails: Floats,
        facts: Floats,
    ) -> float:
        return formula(columns, depth, turning, table, work, tails, facts)

    return kernel(overflow_tails, variant=str(variant))
