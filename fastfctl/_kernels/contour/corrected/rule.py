"""The circle and the nodes of the corrected rule, and the sum over them.

With N midpoint nodes, a pole at a distance d from the circle (in s) aliases in proportion to
Q = -1/(1 + e^(Nd)). The two real poles, at z = 1 and R₀, pinch the circle near load 1, and are
taken out in closed form. That leaves the complex zeros of 1 - φ, whose distance does not shrink
with the load. And |φ| falls so fast that only the nodes near θ = 0 count. So about twenty nodes
serve at any load and any green.

The constants that plan the nodes are empirical. They set the speed and the share of the points
that go on to the graded rule, while `integral` checks each result on its own nodes.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from fastfctl._kernels.compiler.simd import elementary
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
from fastfctl._kernels.contour.corrected.integrand import Axis, Circle, Integrand
from fastfctl._kernels.contour.rounding import aliasing
from fastfctl._kernels.records import LEAST_DIP, MEAN_OVERFLOW, PROB_NO_OVERFLOW, VAR_OVERFLOW

# The nodes are planned for an aliasing of e^-depth, which is this far below the tolerance.
_DEPTH_MARGIN = 5.0
# The tolerances that the depth follows: rounding ends the first, and the plan's model the second.
_TIGHTEST_RTOL = 4e-15
_LOOSEST_RTOL = 1e-4

# In light traffic the aliasing comes from far up a Gaussian, where the integrand's weight has grown
# too. These are the e-foldings that the weight of each moment gains there, and for the variance's
# weight anywhere.
_GAUSSIAN_MARGIN = {MEAN_OVERFLOW: 7.0, VAR_OVERFLOW: 10.0, PROB_NO_OVERFLOW: 0.0}
_VARIANCE_MARGIN = 1.5

# How much the skew brings a singularity nearer than a parabola places it, in units of 1/distance:
# a complex zero of 1 - φ, the second real zero of B = z, and the end of a negative binomial pgf.
_SKEW_OF_ZERO = 1 / 5
_SKEW_OF_SECOND_ZERO = 1 / 3
_SKEW_OF_END = 0.55

# Past this many nodes, as a short red needs, the graded rule is the better one.
_MOST_NODES = 512.0
# Past this many on the whole circle, the angles of the nodes lose digits.
_MOST_COUNT = 1e9

# Halley's steps converge within three from the first guess. A point that needs more than these has
# a pole that the guess does not describe.
_MOST_POLE_STEPS = 8


class Pole(NamedTuple):
    """R₀: s, z - 1, β, 1 - β, h' and u' there, and the Q of its aliasing or zero if it has none."""

    s: Any
    excess: Any
    beta: Any
    beta_gap: Any
    h_slope: Any
    u_slope: Any
    alias: Any


class Nodes(NamedTuple):
    """A vector of one point's nodes, on its circle."""

    circle: Circle
    angle: Any
    turn: Rotation


class Singularity(NamedTuple):
    """The nearest singularity that is not taken out.

    `height` is how far ln|φ| rises from the saddle to it, and `nearness` is one over its distance.
    `second_zero` is that for the second real zero of B = z alone.
    """

    height: Any
    nearness: Any
    second_zero: Any


def depth_for(rtol: Any) -> Any:
    """The e-foldings of aliasing to plan for, at this tolerance."""
    return _DEPTH_MARGIN - elementary.log(minimum(maximum(rtol, _TIGHTEST_RTOL), _LOOSEST_RTOL))


class Rule:
    """Chooses the circle and the nodes for an integrand, and runs over them.

    Attributes
    ----------
    axis
        Where the circle meets the real axis.
    count
        The nodes on the whole circle.
    nodes
        Those of the upper half that are summed.
    covered
        The points that are `wanted`, and for which all this succeeded.
    """

    def __init__(
        self, integrand: Integrand, quantity: int, depth: Any, wanted: Any, boost: Any = None
    ) -> None:
        """`boost` multiplies the planned number of nodes."""
        self.integrand = integrand
        self.quantity = quantity
        self.depth = depth
        self.boost = boost
        saddle = integrand.saddle()
        self.skew = maximum(integrand.arrivals.factors[0].tilted(saddle.z).skew(), 1.0)
        singularity = self._nearest_singularity(saddle)
        self.second_zero = singularity.second_zero

        self.margin = _GAUSSIAN_MARGIN[quantity] * singularity.height / depth
        if quantity == VAR_OVERFLOW:
            self.margin += _VARIANCE_MARGIN
        self.axis, self.count = self._plan(saddle, singularity)

        is_annulus = (saddle.h.value < LEAST_DIP) & (saddle.u.value > 0.0)
        # A Newton step from here would lower h by under 0.05.
        is_saddle = saddle.h.slope * saddle.h.slope < 0.1 * saddle.h.bend
        self.covered = (
            wanted & integrand.covered & is_annulus & is_saddle & (self.count < _MOST_COUNT)
        )

        beta = elementary.exp(-self.axis.u.value)
        self.beta = beta.value
        self.beta_gap = -beta.minus_one
        self.pole = self._pole(saddle)
        # With fewer nodes than the slope of h at a pole, the aliasing comes from a saddle point
        # before it, and the pole's residue says nothing.
        inner_alias = aliasing(self.count, self.axis.s)
        self.inner_alias = where(self.count > -integrand.drift, inner_alias, 0.0)
        self.circle = integrand.circle(self.axis)
        self.nodes = self._nodes_that_count()
        self.covered &= self.nodes <= _MOST_NODES

    def _plan(self, saddle: Axis, singularity: Singularity) -> tuple[Axis, Any]:
        """Where the circle meets the real axis, and the nodes on it."""
        count = (self.depth + singularity.height + self.margin) * singularity.nearness
        count = self.integrand.enough_nodes(count, saddle, self.depth + self.margin)
        if self.quantity == PROB_NO_OVERFLOW:
            # This integrand has a logarithm at z = 1, which no residue corrects. So the circle
            # moves out towards the middle, and the nodes are enough to leave no trace of it.
            shift = maximum(0.5 * (1.0 / singularity.nearness - saddle.s), 0.0)
            axis = self.integrand.axis(saddle.s + shift)
            count = maximum(count / (1.0 - shift * singularity.nearness), self.depth / axis.s)
        else:
            axis = self.integrand.with_extended_log(saddle)
        if self.boost is not None:
            count *= self.boost
        # Even, so that no node lies on the real axis, and with a few to spare for the smallest.
        return axis, 2.0 * floor(0.5 * count) + 4.0

    def _nearest_singularity(self, saddle: Axis) -> Singularity:
        """Each candidate is placed by a parabola through the saddle, with a term for the skew.

        They are the zeros of 1 - φ at h = ±2πi, the end of a negative binomial pgf, and the second
        real zero of B = z. One that lies higher than the depth does not count.
        """
        integrand = self.integrand
        h = saddle.h
        # On the parabola h + bend·x²/2 = 2πi, and the height is bend·(Re x)²/2.
        height = minimum(0.5 * (sqrt(h.value * h.value + 4.0 * math.pi**2) - h.value), self.depth)
        nearness = sqrt(h.bend / (2.0 * height)) + _SKEW_OF_ZERO * self.skew
        shape = integrand.arrivals.shape
        if shape is not None:
            nearness = maximum(nearness, where(shape < 0.0, _SKEW_OF_END * self.skew, 0.0))
        if not integrand.in_green:
            return Singularity(height, nearness, 0.0)

        u = saddle.u
        second_zero = -u.bend / (u.slope + sqrt(u.slope * u.slope - 2.0 * u.bend * u.value))
        second_zero += _SKEW_OF_SECOND_ZERO * self.skew
        if not integrand.parts.is_textbook:
            # Rare large batches can bend u down sooner than its skew here tells. It is concave,
            # so if it is negative at the distance found, its zero lies beyond that of the chord.
            there = integrand.axis(saddle.s + 1.0 / second_zero).u.value
            second_zero *= where(there < 0.0, 1.0 - there / u.value, 1.0)
        return Singularity(height, maximum(nearness, second_zero), second_zero)

    def _pole(self, saddle: Axis) -> Pole:
        """R₀ by Halley's steps, the last of them so small that u follows by its Taylor series."""
        # Under a lower saddle the pole is too far away for any tolerance to see.
        matters = self.covered & (saddle.h.value > -2.0 * self.depth)
        end = self.integrand.arrivals.factors[0].log_radius()
        # Where the parabola returns to zero, and the next term of that series. No guess or step
        # goes more than nine tenths of the way to the end of the pgf.
        reach = sqrt(-2.0 * saddle.h.value / saddle.h.bend)
        distance = minimum(reach / (1.0 + self.skew * reach / 6.0), 0.9 * (end - saddle.s))
        last_step = self._last_step(saddle, distance)

        width = width_of(distance)
        s = Variable(saddle.s + distance)
        u = Variable(1.0, width)
        u_slope = Variable(0.0, width)
        h_slope = Variable(math.inf, width)
        moving = Variable(matters)
        steps = Variable(0)
        with as_long_as(lambda: any_of(moving.value) & (steps.value < _MOST_POLE_STEPS)):
            at = self.integrand.axis(s.value)
            h = at.h
            # Halley's step, held to twice Newton's.
            bottom = maximum(h.slope * h.slope - 0.5 * h.value * h.bend, 0.5 * h.slope * h.slope)
            step = minimum(-h.value * h.slope / bottom, 0.9 * (end - at.s))
            new_u = at.u.value + step * (at.u.slope + 0.5 * step * at.u.bend)
            s.value = where(moving.value, at.s + step, s.value)
            u.value = where(moving.value, new_u, u.value)
            u_slope.value = where(moving.value, at.u.slope + step * at.u.bend, u_slope.value)
            h_slope.value = where(moving.value, h.slope + step * h.bend, h_slope.value)
            # The step as a share of the distance over which h' or the law changes.
            is_small = abs(step) * (h.bend + h.slope * (1.0 + self.skew)) < last_step * h.slope
            moving.value &= ~is_small
            steps.value += 1
        self.covered &= ~(moving.value | (s.value <= saddle.s))

        alias = aliasing(self.count, s.value - self.axis.s)
        beta = elementary.exp(-u.value)
        return Pole(
            s=s.value,
            excess=elementary.exp(s.value).minus_one,
            beta=beta.value,
            beta_gap=-beta.minus_one,
            h_slope=h_slope.value,
            u_slope=u_slope.value,
            alias=where(matters & (self.count > h_slope.value), alias, 0.0),
        )

    def _last_step(self, saddle: Axis, distance: Any) -> Any:
        """How small a relative step ends the search for the pole.

        A step leaves an error of its cube, so 1e-5 gives all digits. A pole whose aliasing is only
        e^-faintness of the integral allows e^(faintness/3) times that, and just under this is
        (1 + x + x²/2)⁴ at x = faintness/12. Six e-foldings are held back for the guess's error.
        """
        faintness = self.count * (saddle.s + distance - self.axis.s) + saddle.h.value - 6.0
        x = maximum(faintness, 0.0) / 12.0
        root = 1.0 + x * (1.0 + 0.5 * x)
        return minimum(1e-5 * (root * root) * (root * root), 0.03)

    def _nodes_that_count(self) -> Any:
        """Those of the upper half circle at which the first factor lets |φ| exceed e^-depth."""
        fall = self.depth + self.margin + maximum(self.axis.h.value, 0.0)
        angle = self.circle.tilted[0].angle_of_fall(fall / self.integrand.fewest_slots)
        return minimum(floor(angle * self.count / (2.0 * math.pi)) + 1.0, 0.5 * self.count)

    def means(self, summand: Callable[..., tuple[Any, ...]], count: int, *given: Any) -> list[Any]:
        """The circle's means of the `count` real terms that ``summand(nodes, *given)`` gives.

        The set-up ran across points. This runs across each point's nodes, since their numbers
        differ, so the summand gets each of `given` with the values of that one point.
        """
        width = width_of(self.count)
        spacing = 2.0 * math.pi / self.count
        stride = elementary.rotation(WIDTH * spacing)
        of_points = self.circle, spacing, stride, where(self.covered, self.nodes, 0.0), given
        found = [Variable(0.0, width) for _ in range(count)]
        with each(0, width) as point:
            circle, spacing, stride, nodes, given = pick(of_points, point)
            number = Variable(counting(WIDTH) + 0.5)
            turn = [Variable(part) for part in elementary.rotation(number.value * spacing)]
            sums = [Variable(0.0, WIDTH) for _ in range(count)]
            with each(0, integer(nodes), WIDTH):
                now = Rotation(*(part.value for part in turn))
                values = summand(Nodes(circle, number.value * spacing, now), *given)
                for running, value in zip(sums, values, strict=True):
                    running.value += where(number.value < nodes, value, 0.0)
                # Turning on costs less than a new sine and cosine.
                for part, later in zip(turn, now.then(stride), strict=True):
                    part.value = later
                number.value += float(WIDTH)
            for mean, running in zip(found, sums, strict=True):
                mean.value = where(counting(width) == point, total(running.value), mean.value)
        # The lower half holds the conjugates.
        return [mean.value * (2.0 / self.count) for mean in found]

    def inner_residue(self, series: list[Any]) -> Any:
        """The aliasing of a pole at z = 1, from its Laurent coefficients down to that of 1/s.

        A term in 1/s^(n + 1) aliases as the n-th derivative of Q in the distance, over n!.
        """
        alias = self.inner_alias
        slope = self.count * alias * (1.0 + alias)
        derivatives = [alias, slope, 0.5 * self.count * slope * (1.0 + 2.0 * alias)]
        pairs = zip(reversed(series), derivatives, strict=False)
        terms = [coefficient * derivative for coefficient, derivative in pairs]
        return where(alias == 0.0, 0.0, sum(terms[1:], terms[0]))
