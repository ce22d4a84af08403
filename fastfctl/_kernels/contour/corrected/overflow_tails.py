"""The tails P(X > k) of the overflow with a bound on their error, for a vector of points at once.

This is the Wiener-Hopf factorisation of `pmf.wiener_hopf`, cut down to what a quantile or one tail
probability needs: one circle, a few dozen nodes, and no FFT. With g the longest green, 1 - φ has
the factor M(β), a polynomial of degree g that has the g zeros in the unit disk, and M(0) = 1.
Newton's identities give it from the power sums of those zeros, as in Algorithm 2 of Oblakova et al.
(2019):

    p[m] = -∫ L'·β^-m                  n·M[n] = Σ p[m]·M[n - m] over 1 ≤ m ≤ n

    X(z) = K·M(β)/(1 - φ)              (X(z) - K)/(z - 1) = Σ P(X > k)·z^k + (1 - K)/(z - 1)

The constant K follows from a negative power of z. On the circle each term of M - 1 is at most φ,
and so is the scale of its error. So X/K - 1 = (φ + M - 1)/(1 - φ) keeps its digits in light
traffic.

Three known values measure the error: p[0] and M(1) are zero, and all negative powers give one K.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd import complexes, elementary
from fastfctl._kernels.compiler.simd.complexes import Complex
from fastfctl._kernels.compiler.simd.tracing import WIDTH, Variable, each, traced, when
from fastfctl._kernels.compiler.simd.vectors import any_of, floor, integer, minimum, where, width_of
from fastfctl._kernels.contour.corrected import batch
from fastfctl._kernels.contour.corrected.fixed_cycle import FixedCycle
from fastfctl._kernels.contour.corrected.integrand import Numbers
from fastfctl._kernels.contour.corrected.sequences import (
    Complexes,
    Geometric,
    Reals,
    add_real_parts,
    power_series,
)
from fastfctl._kernels.contour.corrected.tail_rule import MOST_TAILS, Aim, TailRule
from fastfctl._kernels.contour.corrected.variants import parts_of
from fastfctl._kernels.contour.rounding import aliasing
from fastfctl._kernels.records import EPSILON, Floats

# The rows of `facts`: how many tails come before the geometric rest, their absolute error, and the
# decay of that rest. With aims the error of P(X > k) falls like e^(-k·TILT), and the last two rows
# are ln Y and ln φ at z = e^TILT.
SIZE, TAIL_ERROR, DECAY, TILT, SLOT_LOG, CYCLE_LOG = range(6)
FACTS = 6

# The rows of `aims`. The last two are as in `Aim`, whose depth is what is left after the credit.
CREDIT, SLOPE, REACH = range(3)
AIMS = 3

# The tails' error is at most this many times what the known values show, plus this many times the
# planned aliasing and the rounding. Both are empirical, and the tests check that they cover it.
_MISFIT_FACTOR = 30.0
_PLAN_FACTOR = 4.0

# The powers -2 and -1 of z come before the tails.
_NEGATIVE_POWERS = 2


class _Work(NamedTuple):
    """The rows of the scratch array. The complex ones have an entry for each node.

    The term of p[0] at a node is `log_slope`, and that of the power -2 of z is
    ``offset + factor·(M - 1)``. Both have the node's weight in them.
    """

    p: Reals
    m: Reals
    tails: Reals
    beta: Complexes
    inverse_z: Complexes
    log_slope: Complexes
    offset: Complexes
    factor: Complexes


WORK_SHAPE = len(_Work._fields), WIDTH * (MOST_TAILS + 4)


def _work_in(memory: Any, width: int) -> _Work:
    """The rows of a scratch array, for vectors of this width."""
    kinds: list[Any] = 3 * [Reals] + 5 * [Complexes]
    return _Work(*(kind(memory[row], width) for row, kind in enumerate(kinds)))


def _evaluate_nodes(rule: TailRule, work: _Work, pairs: Any) -> None:
    """Fill the complex rows at so many pairs of nodes. Those past a point's own weigh nothing."""
    radius = rule.axis.z
    width = work.p.width
    zero = Complex(0.0, 0.0)
    nodes_of_phi = rule.most(rule.nodes)
    with each(0, 2 * pairs) as index:
        angle = (index + 0.5) * (2.0 * math.pi / rule.count)
        turn = elementary.rotation(angle)
        node = rule.circle.node(angle, turn)
        beta, beta_less_one = complexes.exp(node.beta_log - rule.axis.u.value)
        z_less_one = Complex(turn.cos_minus_one, turn.sin) * radius.value + radius.minus_one
        z = z_less_one + 1.0
        inverse_z = Complex(turn.cos, -turn.sin) * (1.0 / radius.value)

        # X/K - 1 is odds + (1 + odds)·(M - 1), with the odds φ/(1 - φ).
        odds = complexes.Sum(width)
        work.log_slope[index] = zero
        with when(index < nodes_of_phi):
            inverse_gap = node.gap.inverse()
            matters = index < rule.nodes
            odds.value = where(matters, node.phi * inverse_gap, zero)
            log_slope = node.phi_slope * inverse_gap * (2.0 / rule.count)
            work.log_slope[index] = where(matters, log_slope, zero)
        with when(rule.turning):
            # The pgf of the queue of `cycle.always_green`, where no vehicle stalls.
            always_green = (inverse_z - 1.0) * beta_less_one.inverse(rule.integrand.slack)
            odds.value = (odds.value + 1.0) * always_green - 1.0

        weight = z * z * z_less_one.inverse(2.0 / rule.count)
        is_own = 2 * index < rule.count
        work.offset[index] = where(is_own, odds.value * weight, zero)
        work.factor[index] = where(is_own, (odds.value + 1.0) * weight, zero)
        work.beta[index] = beta
        work.inverse_z[index] = inverse_z


def _factorise(rule: TailRule, work: _Work, degree: Any) -> tuple[Any, Any]:
    """Fill M, with zeros past each point's degree. Returns the misfit, and M/(1 - β) at R₀."""
    p = work.p
    m = work.m
    terms = integer(rule.most(degree)) + 1
    p.clear(terms)
    with each(0, integer(rule.most(rule.nodes)), 2) as first:
        pair = first, first + 1
        sequences = [Geometric(work.log_slope[at], work.beta[at].inverse()) for at in pair]
        add_real_parts(p, terms, sequences)

    # Take out the aliasing of the poles at z = 1 and R₀.
    pole = rule.pole
    has_pole = pole.alias != 0.0
    inner_alias = where(rule.is_faint, 0.0, rule.inner_alias)
    misfit = abs(p[0] + inner_alias - pole.alias)
    pole_alias = Variable(pole.alias)
    pole_growth = where(has_pole, 1.0 / pole.beta, 0.0)

    # The coefficients of M/(1 - β) are the running sums of M, and that of the degree is M(1) = 0.
    running = Variable(1.0, p.width)
    at_pole = Variable(0.0, p.width)
    pole_power = Variable(1.0, p.width)
    scale = Variable(1.0, p.width)
    m[0] = 1.0
    with each(1, terms) as n:
        is_own = n <= degree
        pole_alias.value *= pole_growth
        p[n] = p[n] + (inner_alias - pole_alias.value)
        total = Variable(0.0, p.width)
        with each(0, n) as earlier:
            total.value += p[n - earlier] * m[earlier]
        m[n] = where(is_own, total.value * (1.0 / n), 0.0)

        at_pole.value += where(is_own, running.value * pole_power.value, 0.0)
        pole_power.value *= pole.beta
        running.value += m[n]
        scale.value *= where(is_own, rule.beta, 1.0)
    misfit += where(rule.is_faint, 0.0, abs(running.value) * scale.value)
    return misfit, at_pole.value


def _invert(rule: TailRule, work: _Work, pairs: Any, degree: Any, count: Any) -> None:
    """Fill `count` coefficients of (X/K - 1)/(z - 1), from the power -2 on, with their aliasing."""
    longest = integer(rule.most(degree))
    work.tails.clear(count)
    with each(0, 2 * pairs, 2) as first:
        pair = first, first + 1
        sums = power_series(work.m, longest, [work.beta[at] for at in pair])
        sequences = [
            Geometric(work.offset[at] + work.factor[at] * total, work.inverse_z[at])
            for at, total in zip(pair, sums, strict=True)
        ]
        add_real_parts(work.tails, count, sequences)


def _pole_constant(rule: TailRule, at_pole: Any) -> Any:
    """The C for which the tails of X/K tend to C/R₀^k, from M/(1 - β) at R₀."""
    pole = rule.pole
    # 1 - β, times the pgf of a turning lane's always-green queue.
    of_turning = rule.integrand.slack * pole.excess / (1.0 + pole.excess)
    factor = where(rule.turning, of_turning, pole.beta_gap)
    return where(pole.alias == 0.0, 0.0, factor * at_pole / (pole.h_slope * pole.excess))


def _fill_tails(rule: TailRule, work: _Work, found: Reals) -> tuple[Any, Any]:
    """Write the tails of the points that are summed into `found`. Returns their size and error."""
    cycle = rule.integrand
    aim = rule.aim
    pole = rule.pole
    degree = where(rule.is_faint, 0.0, cycle.short_green + where(cycle.long_share > 0.0, 1, 0))
    # Without aims, the tails end where Chernoff's bound is under the planned error.
    wanted_reach = where(aim.is_relative, aim.reach, rule.tail_depth / rule.axis.s + 1.0)
    reach = minimum(wanted_reach, rule.count)
    longest = integer(rule.most(reach))
    pairs = integer(0.25 * rule.most(rule.count) + 0.5)
    _evaluate_nodes(rule, work, pairs)
    misfit, at_pole = _factorise(rule, work, degree)
    _invert(rule, work, pairs, degree, longest + _NEGATIVE_POWERS)

    # Each negative power has the coefficient 1/K - 1, and so has the pole at z = 1 as its residue.
    constant = _pole_constant(rule, at_pole)
    pole_radius = where(pole.alias == 0.0, 1.0, 1.0 + pole.excess)
    inner_alias = aliasing(rule.count, rule.axis.s)
    last_negative = work.tails[1] - pole.alias * constant * pole_radius
    first_negative = work.tails[0] - pole.alias * constant * pole_radius * pole_radius
    residue = last_negative / (1.0 + inner_alias)
    normaliser = 1.0 / (1.0 + residue)
    inverse_radius = 1.0 / rule.axis.z.value
    misfit += abs((first_negative - last_negative) * normaliser) * inverse_radius * inverse_radius

    # Take out the poles' aliasing, and find where the tails have become geometric.
    geometric = Variable(constant * normaliser)
    size = Variable(1.0, found.width)
    last_gap = Variable(0.0, found.width)
    with each(0, longest) as k:
        tail = (work.tails[k + _NEGATIVE_POWERS] - inner_alias * residue) * normaliser
        tail -= pole.alias * geometric.value
        found[k] = where(rule.is_summed, tail, found[k])
        last_gap.value = where(k + 1 <= reach, abs(tail - geometric.value), last_gap.value)
        is_off = (last_gap.value > rule.planned) & (k + 1 <= reach)
        size.value = where(is_off, k + 2.0, size.value)
        geometric.value *= 1.0 / pole_radius

    # Each power of β rounds once, and so does each term of ln φ.
    rounding = EPSILON * (cycle.green + rule.axis.log_rounding + 8.0) * rule.scale
    error = _MISFIT_FACTOR * misfit + _PLAN_FACTOR * (rule.planned + rounding)
    # A short red needs so few nodes that they can end before the tails are geometric.
    growth = elementary.exp(where(aim.is_relative, reach * rule.axis.s, 0.0)).value
    error += where(wanted_reach > reach, last_gap.value * growth, 0.0)
    return floor(where(aim.is_relative, reach, minimum(size.value, reach))), error


def facts_of(
    variant: int, numbers: Numbers, wanted: Any, aim: Aim, shared: tuple[Any, ...], tails: Any
) -> tuple[Any, ...]:
    """Fill the row `tails` for a point or a vector of points, and return their `facts`.

    `shared` is (turning, table, work). The variant must have part slots, of which whole ones are a
    special case. A size of zero stands for no overflow, and an infinite error for no answer.
    """
    turning, table, work = shared
    width = width_of(wanted)
    cycle = FixedCycle(parts_of(variant), numbers, table)
    if cycle.stalls:
        wanted &= ~turning
    rule = TailRule(cycle, aim, wanted, turning)
    axis = rule.axis

    # By Spitzer's identity and Chernoff's bound, P(X > k) is at most z^-k·φ/(1 - φ).
    phi = elementary.exp(axis.h.value)
    neglected = where(rule.is_faint, -phi.value / phi.minus_one, 0.0)
    size = Variable(0.0, width)
    error = Variable(where(rule.wanted & rule.is_faint & ~turning, neglected, math.inf))
    with when(any_of(rule.is_summed)):
        new_size, new_error = _fill_tails(rule, _work_in(work, width), Reals(tails, width))
        is_known = rule.is_summed & (new_error < 1.0)
        size.value = where(is_known, new_size, 0.0)
        error.value = where(is_known, new_error + neglected, error.value)
    decay = where(rule.pole.alias == 0.0, math.inf, rule.pole.s)
    return size.value, error.value, decay, axis.s, rule.slot_log, axis.h.value


def aim_of(depth: Any, aims: Any, read: Callable[[Any], Any], width: int) -> Aim:
    """The aim of some points, whose values `read` takes from a row of `aims`, if that has any."""
    is_relative = aims.shape[1] > 0
    values = [Variable(0.0, width) for _ in range(AIMS)]
    with when(is_relative):
        for row, value in enumerate(values):
            value.value = read(aims[row])
    return Aim(is_relative, depth - values[CREDIT].value, values[SLOPE].value, values[REACH].value)


@functools.cache
def tails_kernel(variant: int) -> Callable[..., float]:
    """The kernel ``(columns, depth, aims, turning, table, work, tails, facts) -> mask``.

    For point i it fills column i of `facts`, and ``tails[i // WIDTH, k * WIDTH + i % WIDTH]`` with
    P(X > k) for k under its size. If `aims` has no columns, their error is about e^-depth.
    """

    @traced(1)
    def formula(columns: Any, depth: Any, aims: Any, shared: Any, tails: Any, facts: Any) -> Any:
        def answer(numbers: Numbers, wanted: Any, first: Any) -> tuple[Any, ...]:
            aim = aim_of(depth, aims, lambda row: row.load_until(first, columns.shape[1]), WIDTH)
            return facts_of(variant, numbers, wanted, aim, shared, tails[first / WIDTH])

        return batch.over_points(variant, columns, facts, answer, always_part=True)

    def overflow_tails(
        columns: Floats,
        depth: float,
        aims: Floats,
        turning: bool,
        table: Floats,
        work: Floats,
        tails: Floats,
        facts: Floats,
    ) -> float:
        return formula(columns, depth, aims, (turning, table, work), tails, facts)

    return kernel(overflow_tails, variant=str(variant))
