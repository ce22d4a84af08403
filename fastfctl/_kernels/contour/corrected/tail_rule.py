"""The circle and the nodes on which `overflow_tails` finds the tails of the overflow.

A circle of radius e^s gives P(X > k) to an error that is a share of Chernoff's bound on it,
φ(e^s)·e^(-ks). So the circle through the saddle point of φ suits the first tails, and one further
out, where the slope h' of ln φ is k, suits those near k.

The constants that plan the nodes are empirical. They set the speed and the share of the points
that are answered, while `overflow_tails` measures the error of each.
"""

import math
from typing import Any, NamedTuple

from fastfctl._kernels.compiler.simd import elementary
from fastfctl._kernels.compiler.simd.vectors import across, floor, maximum, minimum, sqrt, where
from fastfctl._kernels.contour.corrected.fixed_cycle import FixedCircle, FixedCycle
from fastfctl._kernels.contour.corrected.integrand import Axis, added
from fastfctl._kernels.contour.corrected.rule import Rule, Singularity
from fastfctl._kernels.formulas import INPUT_ROUNDING
from fastfctl._kernels.records import MEAN_OVERFLOW

# The most nodes on the circle, and the longest green. The work grows with their product, and past
# them the FFT of `pmf` is the better way.
MOST_TAILS = 512
_LONGEST_GREEN = 500.0

# The e-foldings of aliasing that are planned. Under the first the errors are not small enough to
# be measured, and at the second rounding takes over.
_LEAST_DEPTH = 7.0
_MOST_DEPTH = 34.0

# An overflow that is rarer than e^-110, or 1e-48, counts as none.
_NEGLIGIBLE_LOG = -110.0

# The circle goes at most this share of the way from the saddle to the nearest complex zero of
# 1 - φ, since the nodes grow as one over the rest.
_TOWARDS_ZEROS = 0.6

# The largest logarithm of a power of 1/β, which leaves room for sums below the largest float.
_LARGEST_LOG = 600.0


class Aim(NamedTuple):
    """What is asked of the tails at each point.

    Attributes
    ----------
    depth
        The e-foldings by which the error is to lie under 1, or if `is_relative` under the bound.
    slope
        The k near which the tails matter most.
    reach
        How many tails are read.
    """

    is_relative: Any
    depth: Any
    slope: Any
    reach: Any


class TailRule(Rule):
    """A circle and its nodes, which serve the powers of 1/β up to the green too.

    Attributes
    ----------
    is_faint
        The points at which φ is negligible. Only a turning lane has an overflow there.
    is_summed
        The points that have an overflow, and for which the plan succeeded.
    scale
        The size of the tails' generating function on the circle.
    planned
        The aliasing that is planned for, on that scale.
    nodes
        The nodes of the upper half at which φ, or it times a power of 1/β, matters.
    slot_log
        ln Y on the real axis.
    """

    integrand: FixedCycle
    circle: FixedCircle

    def __init__(self, cycle: FixedCycle, aim: Aim, wanted: Any, turning: Any) -> None:
        self.aim = aim
        self.turning = turning
        # What is close to a load of 1 is left to `formulas.load`, as in `batch.judged`.
        capacity = cycle.green * (1.0 - cycle.stall)
        self.wanted = wanted & cycle.covered & (cycle.drift < -3.0 * INPUT_ROUNDING * capacity)
        # At this depth `Rule` looks for the singularities of every φ that is not negligible.
        super().__init__(cycle, MEAN_OVERFLOW, -_NEGLIGIBLE_LOG, self.wanted)

        fits = (cycle.green <= _LONGEST_GREEN) & (self.count <= MOST_TAILS)
        fits &= self.is_faint | (cycle.green * self.axis.u.value < _LARGEST_LOG)
        self.is_summed = self.covered & fits & (turning | ~self.is_faint)
        self.pole = self.pole._replace(alias=where(self.is_faint, 0.0, self.pole.alias))

    def _plan(self, saddle: Axis, singularity: Singularity) -> tuple[Axis, Any]:
        cycle = self.integrand
        aim = self.aim
        skew = self.skew
        to_zeros = 1.0 / singularity.nearness
        # The first guess of `Rule._pole`. Up to the pole φ is under 1.
        reach = sqrt(-2.0 * saddle.h.value / saddle.h.bend)
        to_pole = reach / (1.0 + skew * reach / 6.0)

        # For Poisson's law h' + green grows exactly like e^(skew·s).
        to_aim = elementary.log1p(skew * aim.slope / saddle.h.bend).value / skew
        shift = minimum(minimum(to_aim, to_pole), _TOWARDS_ZEROS * to_zeros)
        axis = cycle.axis(saddle.s + shift)
        # Where the circle stays short of its aim, Chernoff's bound is above its least value.
        excess = maximum(aim.slope - axis.h.slope, 0.0) * (minimum(to_aim, to_pole) - shift)

        log_scale = where(self.turning, 0.0, axis.h.value)
        depth = aim.depth + where(aim.is_relative, 2.0 * excess, log_scale)
        is_under_depth = axis.h.value < minimum(log_scale - depth, -1.0)
        self.is_faint = is_under_depth | (axis.h.value < _NEGLIGIBLE_LOG)
        self.tail_depth = minimum(maximum(depth, _LEAST_DEPTH), _MOST_DEPTH)
        self.scale = elementary.exp(log_scale).value
        self.planned = elementary.exp(log_scale - self.tail_depth).value

        logs = [factor.on_axis(axis.s, axis.z) for factor in cycle.arrivals.factors]
        self.slot_log = cycle.arrivals.mean * axis.s + added([log.value for log in logs])
        slot_mean = cycle.arrivals.mean + added([log.slope for log in logs])
        slot_variance = added([log.bend for log in logs])

        # From the circle to the zeros φ rises to 1, and φ/β^green as the pgf of a red does.
        distance = to_zeros - shift
        bent = 0.5 * slot_variance * distance * (1.0 + skew * distance / 3.0)
        rise = maximum(cycle.red * distance * (slot_mean + bent), -axis.h.value)
        count = (self.tail_depth + rise) / distance
        # Even, so that no node lies on the real axis.
        return axis, 2.0 * floor(0.5 * count) + 2.0

    def _nodes_that_count(self) -> Any:
        """Those at which the pgf of the shortest red has not yet fallen by the depth."""
        cycle = self.integrand
        # With no whole slot it never falls, which any very small number says as well.
        red = maximum(cycle.slots - cycle.short_green - where(cycle.long_share > 0.0, 1, 0), 1e-3)
        angle = self.circle.tilted[0].angle_of_fall(self.tail_depth / red)
        nodes = minimum(floor(angle * self.count / (2.0 * math.pi)) + 1.0, 0.5 * self.count)
        return where(self.is_faint, 0.0, nodes)

    def most(self, values: Any) -> Any:
        """The largest of these values among the points that are summed."""
        return across(where(self.is_summed, values, 0.0), maximum)
