"""The least sum of one falling cost curve a phase, over the ways to share a total. No curve need be convex.

Sampled curves lie end to end in flat arrays: those of phase i are `starts[i]:starts[i + 1]`, by rising green.
"""

import math

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.records import Array, Floats

# Rows of `samples`. KINK is 1 where the slope of the curve may jump.
GREEN, COST, KINK = range(3)

# What `next_samples` says of its greens.
UNFINISHED, OPTIMAL, UNPROVEN = range(3)

_PARTS = 12
_ONE_END = 4.0
_STEEP = 1.5
_NARROWEST = 1e-14


@kernel
def cheapest_whole_shares(costs: Floats) -> Array:
    """The whole shares k[i] that add up to the last column and minimise Σ costs[i, k[i]].

    The min-plus dynamic programme best[i, t] = min over k of best[i - 1, t - k] + costs[i, k].
    """
    phases, size = costs.shape
    best = costs.copy()
    for phase in range(1, phases - 1):
        before, now = best[phase - 1], best[phase]
        for total in range(size):
            now[total] = math.inf
        for share in range(size):
            cost, reached = costs[phase, share], now[share:]
            for rest in range(size - share):
                reached[rest] = min(reached[rest], before[rest] + cost)
    shares = np.empty(phases, np.int64)
    left = size - 1
    for phase in range(phases - 1, 0, -1):
        least, shares[phase] = math.inf, 0
        for share in range(left + 1):
            if costs[phase, share] + best[phase - 1, left - share] < least:
                least, shares[phase] = costs[phase, share] + best[phase - 1, left - share], share
        left -= shares[phase]
    shares[0] = left
    return shares


@kernel
def _curvature(samples: Floats, at: int) -> float:
    before, after = (
        samples[GREEN, at] - samples[GREEN, at - 1],
        samples[GREEN, at + 1] - samples[GREEN, at],
    )
    turn = (samples[COST, at + 1] - samples[COST, at]) / after - (
        samples[COST, at] - samples[COST, at - 1]
    ) / before
    return 2.0 * abs(turn) / (before + after)


@kernel
def dips(samples: Floats, starts: Array) -> Floats:
    """For the interval after each sample, how far below the middle of its chord the tangents at its ends may meet.

    That is κ·width²/4, with κ the larger second difference at the two ends. One across a kink says nothing of κ and
    counts only where there is no other. One end alone may be the flatter one, and so counts several times.
    """
    depths = np.zeros(samples.shape[1])
    for phase in range(len(starts) - 1):
        for left in range(starts[phase], starts[phase + 1] - 1):
            smooth_ends, smooth, across_kink = 0, 0.0, 0.0
            for end in range(max(left, starts[phase] + 1), min(left + 2, starts[phase + 1] - 1)):
                if samples[KINK, end]:
                    across_kink = max(across_kink, _curvature(samples, end))
                else:
                    smooth_ends, smooth = smooth_ends + 1, max(smooth, _curvature(samples, end))
            curvature = (
                smooth if smooth_ends == 2 else _ONE_END * (smooth if smooth_ends else across_kink)
            )
            width = samples[GREEN, left + 1] - samples[GREEN, left]
            depths[left] = curvature * width * width / 4.0
    return depths


@kernel
def _relax(
    x: Floats, y: Floats, ranges: Array, total: float, hull: Array, at: Array
) -> tuple[int, int, float]:
    """Share the total over the convex hulls of the polylines, each cut to its range, steepest edge first.

    Each phase ends at its corner `at`, but for one that goes on along an edge. Returns that phase (-1 if the ranges
    cannot hold the total), the far corner of its edge, and how far it goes.
    """
    phases = len(at)
    place, end = ranges[:, 0].copy(), ranges[:, 0].copy()
    for phase in range(phases):
        first = top = ranges[phase, 0]
        hull[first] = at[phase] = first
        total -= x[first]
        for new in range(first + 1, ranges[phase, 1] + 1):
            while top > first:
                a, b = hull[top - 1], hull[top]
                if (y[b] - y[a]) * (x[new] - x[b]) <= (y[new] - y[b]) * (x[b] - x[a]):
                    break
                top -= 1
            top += 1
            hull[top] = new
        end[phase] = top
    while total >= 0.0:
        chosen, steepest = -1, math.inf
        for phase in range(phases):
            if place[phase] < end[phase]:
                a, b = at[phase], hull[place[phase] + 1]
                if (y[b] - y[a]) / (x[b] - x[a]) < steepest:
                    chosen, steepest = phase, (y[b] - y[a]) / (x[b] - x[a])
        if chosen < 0:
            break
        corner = hull[place[chosen] + 1]
        if total <= x[corner] - x[at[chosen]]:
            return chosen, corner, total
        total -= x[corner] - x[at[chosen]]
        place[chosen] += 1
        at[chosen] = corner
    return -1, -1, 0.0


@kernel
def _least_sum(
    x: Floats,
    y: Floats,
    starts: Array,
    total: float,
    rtol: float,
    nodes: int,
    greens: Floats,
    at: Array,
) -> tuple[float, bool]:
    """The global minimum over the lower polylines, by branch and bound on their convex hulls.

    Fills in each phase's green and the last corner at or before it. Returns the least value that it met within
    this many nodes, and whether that is the minimum.
    """
    phases = len(at)
    hull, corners = np.empty(len(x), np.int64), np.empty(phases, np.int64)
    stack = np.empty((len(x) + 1, phases, 2), np.int64)
    for phase in range(phases):
        stack[0, phase, 0], stack[0, phase, 1] = 2 * starts[phase], 2 * starts[phase + 1] - 2
    best, top = math.inf, 0
    for _ in range(nodes):
        if top < 0:
            break
        split, far, step = _relax(x, y, stack[top], total, hull, corners)
        if split < 0:
            top -= 1
            continue
        near, green, others = corners[split], x[corners[split]] + step, 0.0
        for phase in range(phases):
            others += y[corners[phase]] if phase != split else 0.0
        left = near
        while left + 1 < far and x[left + 1] <= green:
            left += 1
        bound = others + y[far] + (y[near] - y[far]) * (x[far] - green) / (x[far] - x[near])
        value = (
            others
            + y[left + 1]
            + (y[left] - y[left + 1]) * (x[left + 1] - green) / (x[left + 1] - x[left])
        )
        if value < best:
            best = value
            for phase in range(phases):
                greens[phase], at[phase] = x[corners[phase]], corners[phase]
            greens[split], at[split] = green, left
        if far == near + 1 or bound >= best - rtol * abs(best):
            top -= 1
            continue
        for phase in range(phases):
            stack[top + 1, phase, 0], stack[top + 1, phase, 1] = (
                stack[top, phase, 0],
                stack[top, phase, 1],
            )
        stack[top, split, 0] = stack[top + 1, split, 1] = max(left, near + 1)
        top += 1
    return best, top < 0


@kernel
def _lower_polylines(samples: Floats, starts: Array) -> tuple[Floats, Floats]:
    """Polylines below the curves: sample k is corner 2k, and corner 2k + 1 is the dip after it.

    A curve falls, so it cannot dip below its next sample. Where it falls steeply, as it does next to saturation, the
    samples do not resolve its curvature and that is all that is known.
    """
    depths = dips(samples, starts)
    x, y = np.empty(2 * len(depths)), np.empty(2 * len(depths))
    for phase in range(len(starts) - 1):
        for left in range(starts[phase], starts[phase + 1]):
            right = min(left + 1, starts[phase + 1] - 1)
            x[2 * left], y[2 * left] = samples[GREEN, left], samples[COST, left]
            width, drop = (
                samples[GREEN, right] - x[2 * left],
                max(y[2 * left] - samples[COST, right], 0.0),
            )
            depth = math.inf if y[2 * left] > _STEEP * samples[COST, right] else depths[left]
            # The tangent at the left end runs to the middle, or until it is level with the right end.
            reach = 0.5 if depth <= drop / 2.0 else max(drop / (drop + 2.0 * depth), 0.5 / _PARTS)
            x[2 * left + 1] = x[2 * left] + reach * width
            y[2 * left + 1] = samples[COST, right] + max(drop / 2.0 - depth, 0.0)
    return x, y


@kernel
def next_samples(
    samples: Floats, starts: Array, total: float, rtol: float, nodes: int, greens: Floats
) -> tuple[Floats, int]:
    """One round of the search for real greens: minimise over lower bounds, and ask for samples where they are slack.

    Fills in `greens` and moves `starts`. Returns the samples with NaN for each cost that is wanted, and a verdict. The
    greens are optimal once the bounds touch the curves there, as no other greens can then cost less.
    """
    phases = len(greens)
    x, y = _lower_polylines(samples, starts)
    at = np.empty(phases, np.int64)
    least, proven = _least_sum(x, y, starts, total, rtol / 4.0, nodes, greens, at)
    if not least < math.inf:
        return samples, UNPROVEN
    finer, count, first = np.empty((3, samples.shape[1] + (_PARTS + 1) * phases)), 0, 0
    for phase in range(phases):
        for left in range(first, starts[phase + 1]):
            for row in range(3):
                finer[row, count] = samples[row, left]
            count += 1
            if left != at[phase] // 2 or left + 1 == starts[phase + 1]:
                continue
            low, high, green = x[2 * left], x[2 * left + 2], greens[phase]
            step, dip = (
                (high - low) / _PARTS,
                (y[2 * left] + y[2 * left + 2]) / 2.0 - y[2 * left + 1],
            )
            clearance = min(green - low, high - green)
            slack = 4.0 * dip * clearance / (high - low)
            if slack <= rtol * least / phases or min(step, clearance) <= _NARROWEST * total:
                continue
            # The new samples include the green itself, which settles a phase whose green the others dictate.
            for k in range(-_PARTS, _PARTS):
                if low + step / 2.0 < green + k * step < high - step / 2.0 or k == 0:
                    finer[GREEN, count], finer[COST, count], finer[KINK, count] = (
                        green + k * step,
                        math.nan,
                        0.0,
                    )
                    count += 1
        first, starts[phase + 1] = starts[phase + 1], count
    return finer[:, :count].copy(), UNFINISHED if count > samples.shape[
        1
    ] else OPTIMAL if proven else UNPROVEN
