"""The closed rules of Boon et al. (2022), and Webster's.

A rule sees each phase's critical lane. Every lane gets the green that its arrivals need, and the rule says in what
proportions they share the rest, `spare`.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from fastfctl._analysis.approx.measures import ROOT_TWO, theta
from fastfctl._analysis.approx.walk import scaled_integral
from fastfctl._kernels.records import Floats
from fastfctl._studies.timing.junction import Junction, Lane

Rule = Callable[[Sequence[Lane], float, float], Floats]

# At a larger b = β/√2 there is next to no traffic: the rules have reached their limits, and their terms overflow.
_IDLE = 1e5


def _webster(lanes: Sequence[Lane], spare: float, cycle: float) -> Floats:
    """(B.3): the same load everywhere."""
    return np.array([lane.law.mean for lane in lanes])


def _equal_beta(lanes: Sequence[Lane], spare: float, cycle: float) -> Floats:
    """(3.3)."""
    return np.sqrt([float(lane.law.var) for lane in lanes])


def _sqrt_weights(lanes: Sequence[Lane], spare: float, cycle: float) -> Floats:
    """(3.15)."""
    return np.sqrt([lane.weight for lane in lanes]) * _equal_beta(lanes, spare, cycle)


def _refined(lanes: Sequence[Lane], spare: float, cycle: float) -> Floats:
    """(3.8) to (3.11), with the correction cut back where it would leave a lane unstable."""
    sigma, mean = _equal_beta(lanes, spare, cycle), _webster(lanes, spare, cycle)
    beta = spare / (math.sqrt(cycle) * sigma.sum())
    b = min(beta / ROOT_TWO, _IDLE)
    g0, g0_slope, g0_curve, g1, g1_slope = (
        scaled_integral(index, derivative, b)
        for index, derivative in ((0, 0), (0, 1), (0, 2), (1, 0), (1, 1))
    )
    k = sigma**2 / (ROOT_TWO * mean) * (g0 - b * g0_slope - b * b * g0_curve)
    k += np.array([theta(lane.law) for lane in lanes]) * (g1 + b * g1_slope)
    correction = math.sqrt(2 / cycle) / g0_curve * (k.sum() / sigma.sum() - k / sigma)
    if correction.min() <= -beta:
        correction *= beta / (-2 * correction.min())
    return sigma * (beta + correction)


def _gaussian(lanes: Sequence[Lane], spare: float, cycle: float) -> Floats:
    """(3.16), whose optimum has the same weight·G0'(b) in every lane: by Newton's method on ln b, from (3.3)."""
    sigma = shares = _equal_beta(lanes, spare, cycle)
    if spare > _IDLE * math.sqrt(2 * cycle) * sigma.sum():
        return shares
    log_weight = np.log([lane.weight for lane in lanes])
    for _ in range(200):
        b = spare / math.sqrt(2 * cycle) * shares / (shares.sum() * sigma)
        gain = -scaled_integral(0, 1, b)
        level, fall = log_weight + np.log(gain) - b * b, b * scaled_integral(0, 2, b) / gain
        step = (level - np.average(level, weights=shares / fall)) / fall
        shares = sigma * b * np.exp(np.clip(step, -1, 1))
        if np.abs(step).max() < 1e-9:
            break
    return shares


RULES: dict[str, Rule] = {
    "equal_beta": _equal_beta,
    "refined": _refined,
    "sqrt_weights": _sqrt_weights,
    "gaussian": _gaussian,
    "webster": _webster,
}


def greens_by_rule(junction: Junction, cycle: float, rule: str) -> Floats:
    """The rule's greens. A phase that would fall short gets its least green, and the rule then shares the rest."""
    least = junction.least_greens(cycle)
    greens, free = least.copy(), junction.busy.copy()
    while free.any():
        needed = junction.flow_ratio[free] * cycle
        spare = cycle - junction.lost_time - least[~free].sum() - needed.sum()
        lanes = [junction.critical[phase] for phase in np.flatnonzero(free)]
        shares = (
            RULES[rule](lanes, spare, cycle) if needed.any() and spare > 0 else np.ones(len(lanes))
        )
        greens[free] = needed + spare * (shares / shares.sum())
        short = greens < least
        if not short.any():
            break
        greens[short], free[short] = least[short], False
    return _rounded(greens, round(cycle - junction.lost_time)) if junction.whole else greens


def _rounded(greens: Floats, total: int) -> Floats:
    """By largest remainders. Whole lower limits survive, as no green falls below its floor."""
    floors = np.floor(greens)
    floors[np.argsort(floors - greens, kind="stable")[: total - int(floors.sum())]] += 1
    return floors


def webster_cycle(junction: Junction) -> float:
    """Webster's (1.5·L + 5)/(1 - Y), for a junction timed in seconds."""
    return float((1.5 * junction.lost_time + 5) / (1 - junction.flow_ratio.sum()))
