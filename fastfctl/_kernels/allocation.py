"""The least sum of one falling cost curve a phase, over the ways to share a total green.

No curve need be convex. Whole shares come from a dynamic programme. Real ones come from samples of
the curves: a polyline is laid below each curve, branch and bound minimises over the polylines, and
more samples are asked for wherever a polyline is slack at that minimum.

Sampled curves lie end to end in flat arrays: those of phase i are `starts[i]:starts[i + 1]`, by
rising green. The corners (x, y) of the polylines lie likewise, two for each sample.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.records import Array, Floats

# Rows of `samples`. KINK is 1 where the slope of the curve may jump.
GREEN, COST, KINK = range(3)

# What `next_samples` says of its greens.
UNFINISHED, OPTIMAL, UNPROVEN = range(3)

# Columns of `ranges`: the first and the last corner that each phase may use.
_FIRST, _LAST = range(2)

# A slack interval is cut into this many parts. Empirical: it trades rounds against samples.
_PARTS = 12

# Two empirical margins, which trade samples against the risk of a polyline above its curve. A
# curvature that is known at one end of an interval only counts this many times.
_ONE_END_MARGIN = 4.0
# A cost that falls by more than this factor over an interval has an unknown curvature there.
_STEEP_RATIO = 1.5

# Samples are no closer than this share of the total, which is some fifty of its last places.
_NARROWEST = 1e-14


class _Relaxed(NamedTuple):
    """The phase that ends on an edge of its hull, the edge's far corner, and the green along it."""

    phase: int
    far_corner: int
    advance: float


@kernel
def cheapest_whole_shares(costs: Floats) -> Array:
    """The whole shares k[i] that add up to the last column and minimise Σ costs[i, k[i]].

    This is the dynamic programme best[i, t] = min over k of best[i - 1, t - k] + costs[i, k].
    """
    phases, size = costs.shape
    best = costs.copy()
    # The last phase needs only its last column, which the walk back finds.
    for phase in range(1, phases - 1):
        previous = best[phase - 1]
        current = best[phase]
        for total in range(size):
            current[total] = math.inf
        for share in range(size):
            cost = costs[phase, share]
            reached = current[share:]
            for rest in range(size - share):
                reached[rest] = min(reached[rest], previous[rest] + cost)

    shares = np.empty(phases, np.int64)
    remaining = size - 1
    for phase in range(phases - 1, 0, -1):
        least = math.inf
        shares[phase] = 0
        for share in range(remaining + 1):
            cost = costs[phase, share] + best[phase - 1, remaining - share]
            if cost < least:
                least = cost
                shares[phase] = share
        remaining -= shares[phase]
    shares[0] = remaining
    return shares


@kernel
def _curvature(samples: Floats, at: int) -> float:
    """The size of a curve's second derivative at an inner sample, from its two neighbours."""
    width_before = samples[GREEN, at] - samples[GREEN, at - 1]
    width_after = samples[GREEN, at + 1] - samples[GREEN, at]
    slope_before = (samples[COST, at] - samples[COST, at - 1]) / width_before
    slope_after = (samples[COST, at + 1] - samples[COST, at]) / width_after
    return 2.0 * abs(slope_after - slope_before) / (width_before + width_after)


@kernel
def dips(samples: Floats, starts: Array) -> Floats:
    """For the interval after each sample, how far below its chord its end tangents may meet.

    That is κ·width²/4, with κ the larger second difference at the two ends. One across a kink says
    nothing of κ and counts only where there is no other. One end alone may be the flatter one, and
    so counts several times.
    """
    depths = np.zeros(samples.shape[1])
    for phase in range(len(starts) - 1):
        first = starts[phase]
        last = starts[phase + 1] - 1
        for left in range(first, last):
            smooth_ends = 0
            smooth = 0.0
            across_kink = 0.0
            # The first and the last sample of a curve have no second difference.
            for end in range(max(left, first + 1), min(left + 2, last)):
                if samples[KINK, end]:
                    across_kink = max(across_kink, _curvature(samples, end))
                else:
                    smooth_ends += 1
                    smooth = max(smooth, _curvature(samples, end))

            if smooth_ends == 2:
                curvature = smooth
            elif smooth_ends == 1:
                curvature = _ONE_END_MARGIN * smooth
            else:
                curvature = _ONE_END_MARGIN * across_kink
            width = samples[GREEN, left + 1] - samples[GREEN, left]
            depths[left] = curvature * width * width / 4.0
    return depths


@kernel
def _relax(
    x: Floats, y: Floats, ranges: Array, total: float, hull: Array, corners: Array
) -> _Relaxed:
    """Share the total over the convex hulls of the polylines, each cut to its range.

    For convex costs it is optimal to take the steepest edge first. Each phase ends at its entry of
    `corners`, but for one that goes on along an edge. That one is returned, with phase -1 if the
    ranges cannot hold the total. `hull` is room to work in.
    """
    phases = len(corners)
    # Each phase's place in `hull`, and the last place of its hull.
    place = ranges[:, _FIRST].copy()
    end = ranges[:, _FIRST].copy()

    # The lower hulls, by Andrew's monotone chain.
    for phase in range(phases):
        first = ranges[phase, _FIRST]
        top = first
        hull[first] = first
        corners[phase] = first
        total -= x[first]
        for new in range(first + 1, ranges[phase, _LAST] + 1):
            while top > first:
                before = hull[top - 1]
                middle = hull[top]
                # The two slopes at the middle corner, each times both widths.
                slope_in = (y[middle] - y[before]) * (x[new] - x[middle])
                slope_out = (y[new] - y[middle]) * (x[middle] - x[before])
                if slope_in <= slope_out:
                    break
                top -= 1
            top += 1
            hull[top] = new
        end[phase] = top

    while total >= 0.0:
        chosen = -1
        steepest = math.inf
        for phase in range(phases):
            if place[phase] < end[phase]:
                near = corners[phase]
                far = hull[place[phase] + 1]
                slope = (y[far] - y[near]) / (x[far] - x[near])
                if slope < steepest:
                    chosen = phase
                    steepest = slope
        if chosen < 0:
            break
        far = hull[place[chosen] + 1]
        width = x[far] - x[corners[chosen]]
        if total <= width:
            return _Relaxed(chosen, far, total)
        total -= width
        place[chosen] += 1
        corners[chosen] = far
    return _Relaxed(-1, -1, 0.0)


@kernel
def _least_sum(
    x: Floats,
    y: Floats,
    starts: Array,
    total: float,
    rtol: float,
    nodes: int,
    greens: Floats,
    best_corners: Array,
) -> tuple[float, bool]:
    """The global minimum over the lower polylines, by branch and bound on their convex hulls.

    Fills in each phase's green and the last corner at or before it. Returns the least value that it
    met within this many nodes, and whether that is the minimum.
    """
    phases = len(best_corners)
    hull = np.empty(len(x), np.int64)
    corners = np.empty(phases, np.int64)
    # The open nodes, each a table of ranges. The first holds all corners.
    stack = np.empty((len(x) + 1, phases, 2), np.int64)
    for phase in range(phases):
        stack[0, phase, _FIRST] = 2 * starts[phase]
        stack[0, phase, _LAST] = 2 * starts[phase + 1] - 2
    top = 0
    best = math.inf
    for _ in range(nodes):
        if top < 0:
            break
        split, far, advance = _relax(x, y, stack[top], total, hull, corners)
        if split < 0:
            top -= 1
            continue

        # Only the phase `split` is off its polyline. Its hull gives a lower bound for this node,
        # and its polyline, between `left` and `right`, a value that is attained.
        near = corners[split]
        green = x[near] + advance
        others = 0.0
        for phase in range(phases):
            if phase != split:
                others += y[corners[phase]]
        left = near
        while left + 1 < far and x[left + 1] <= green:
            left += 1
        right = left + 1
        bound = others + y[far] + (y[near] - y[far]) * (x[far] - green) / (x[far] - x[near])
        value = others + y[right] + (y[left] - y[right]) * (x[right] - green) / (x[right] - x[left])

        if value < best:
            best = value
            for phase in range(phases):
                greens[phase] = x[corners[phase]]
                best_corners[phase] = corners[phase]
            greens[split] = green
            best_corners[split] = left
        if far == near + 1 or bound >= best - rtol * abs(best):
            top -= 1
            continue

        # Branch at a corner that the hull skipped.
        for phase in range(phases):
            stack[top + 1, phase, _FIRST] = stack[top, phase, _FIRST]
            stack[top + 1, phase, _LAST] = stack[top, phase, _LAST]
        cut = max(left, near + 1)
        stack[top, split, _FIRST] = cut
        stack[top + 1, split, _LAST] = cut
        top += 1
    return best, top < 0


@kernel
def _lower_polylines(samples: Floats, starts: Array) -> tuple[Floats, Floats]:
    """Polylines below the curves: sample k is corner 2k, and corner 2k + 1 is the dip after it.

    A curve falls, so it cannot dip below its next sample. Where it falls steeply, as it does next
    to saturation, the samples do not resolve its curvature and that is all that is known.
    """
    depths = dips(samples, starts)
    x = np.empty(2 * len(depths))
    y = np.empty(2 * len(depths))
    for phase in range(len(starts) - 1):
        for left in range(starts[phase], starts[phase + 1]):
            right = min(left + 1, starts[phase + 1] - 1)
            left_cost = samples[COST, left]
            right_cost = samples[COST, right]
            width = samples[GREEN, right] - samples[GREEN, left]
            drop = max(left_cost - right_cost, 0.0)
            depth = math.inf if left_cost > _STEEP_RATIO * right_cost else depths[left]
            # The left tangent runs to the middle, or until it is level with the right end.
            reach = 0.5
            if not depth <= drop / 2.0:
                reach = max(drop / (drop + 2.0 * depth), 0.5 / _PARTS)

            x[2 * left] = samples[GREEN, left]
            y[2 * left] = left_cost
            x[2 * left + 1] = samples[GREEN, left] + reach * width
            y[2 * left + 1] = right_cost + max(drop / 2.0 - depth, 0.0)
    return x, y


@kernel
def next_samples(
    samples: Floats, starts: Array, total: float, rtol: float, nodes: int, greens: Floats
) -> tuple[Floats, int]:
    """One round of the search for real greens: minimise over lower bounds, and refine them.

    Fills in `greens` and moves `starts`. Returns the samples, with NaN for each cost that is
    wanted, and a verdict. The greens are optimal once the bounds touch the curves there, as no
    other greens can then cost less.
    """
    phases = len(greens)
    x, y = _lower_polylines(samples, starts)
    corners = np.empty(phases, np.int64)
    # Branch and bound gets a quarter of the tolerance.
    least, proven = _least_sum(x, y, starts, total, rtol / 4.0, nodes, greens, corners)
    if not least < math.inf:
        return samples, UNPROVEN

    finer = np.empty((3, samples.shape[1] + (_PARTS + 1) * phases))
    count = 0
    first = 0
    for phase in range(phases):
        stop = starts[phase + 1]
        for left in range(first, stop):
            for row in range(3):
                finer[row, count] = samples[row, left]
            count += 1
            holds_green = left == corners[phase] // 2 and left + 1 < stop
            if not holds_green:
                continue

            low = x[2 * left]
            high = x[2 * left + 2]
            green = greens[phase]
            step = (high - low) / _PARTS
            dip = (y[2 * left] + y[2 * left + 2]) / 2.0 - y[2 * left + 1]
            clearance = min(green - low, high - green)
            # The polyline touches the curve at both ends, and parts from it linearly.
            slack = 4.0 * dip * clearance / (high - low)
            if slack <= rtol * least / phases or min(step, clearance) <= _NARROWEST * total:
                continue

            # The green itself is a new sample, which settles a phase whose green the others fix.
            for k in range(-_PARTS, _PARTS):
                new_green = green + k * step
                if low + step / 2.0 < new_green < high - step / 2.0 or k == 0:
                    finer[GREEN, count] = new_green
                    finer[COST, count] = math.nan
                    finer[KINK, count] = 0.0
                    count += 1
        first = stop
        starts[phase + 1] = count

    if count > samples.shape[1]:
        verdict = UNFINISHED
    elif proven:
        verdict = OPTIMAL
    else:
        verdict = UNPROVEN
    return finer[:, :count].copy(), verdict
