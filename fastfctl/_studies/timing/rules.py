"""The closed rules of Boon et al. (2022) for sharing green, and Webster's.

A rule sees each phase's critical movement, whose arrivals in a slot have mean μ and standard
deviation σ. In a cycle c it gets the green μ·c + β·σ·√c. The first term is what its arrivals need,
and the rule says in what proportions the phases share the rest, `spare`. G0 and G1 are the paper's
functions of b = β/√2.

The paper has no stalls. With them, μ and σ are those of the green that a slot's arrivals need.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from fastfctl._analysis.approx.measures import theta
from fastfctl._analysis.approx.walk import ROOT_TWO, scaled_integral
from fastfctl._kernels.records import Floats
from fastfctl._studies.timing.junction import Junction
from fastfctl._studies.timing.movements import Movement

# From the movements, the spare green and the cycle to the proportions.
Rule = Callable[[Sequence[Movement], float, float], Floats]

# At a larger b there is next to no traffic: the rules have reached their limits, and their terms
# overflow. Empirical.
_IDLE = 1e5

# Newton's method converges quadratically, so a step of 1e-9 leaves only rounding. The limit on the
# steps is generous, since each moves ln b by 1 at most.
_LAST_STEP = 1e-9
_MOST_STEPS = 200


def _means(movements: Sequence[Movement]) -> Floats:
    """The μ of each movement."""
    return np.array([movement.flow_ratio for movement in movements])


def _deviations(movements: Sequence[Movement]) -> Floats:
    """The σ of each movement."""
    return np.sqrt([movement.variance for movement in movements])


def _webster(movements: Sequence[Movement], spare: float, cycle: float) -> Floats:
    """The same load in every phase: (B.3) of Boon et al. (2022)."""
    return _means(movements)


def _equal_beta(movements: Sequence[Movement], spare: float, cycle: float) -> Floats:
    """The same β in every phase: (3.3) of Boon et al. (2022)."""
    return _deviations(movements)


def _sqrt_weights(movements: Sequence[Movement], spare: float, cycle: float) -> Floats:
    """A β in proportion to the square root of the weight: (3.15) of Boon et al. (2022)."""
    return np.sqrt([movement.weight for movement in movements]) * _deviations(movements)


def _refined(movements: Sequence[Movement], spare: float, cycle: float) -> Floats:
    """The same β, with a correction of order 1/√c: (3.8) to (3.11) of Boon et al. (2022).

    With k = σ²/(√2·μ)·(G0 - b·G0' - b²·G0'') + θ·(G1 + b·G1'), the correction is
    √(2/c)/G0''·(Σk/Σσ - k/σ). Where it would leave a phase unstable, it is cut back until that
    phase keeps half its β.
    """
    mu = _means(movements)
    sigma = _deviations(movements)
    thetas = np.array([theta(movement.law) for movement in movements])
    beta = spare / (math.sqrt(cycle) * sigma.sum())
    b = min(beta / ROOT_TWO, _IDLE)

    # All carry a factor e^(b²), which cancels in the correction.
    g0 = scaled_integral(0, 0, b)
    g0_slope = scaled_integral(0, 1, b)
    g0_curvature = scaled_integral(0, 2, b)
    g1 = scaled_integral(1, 0, b)
    g1_slope = scaled_integral(1, 1, b)

    k = sigma**2 / (ROOT_TWO * mu) * (g0 - b * g0_slope - b * b * g0_curvature)
    k += thetas * (g1 + b * g1_slope)
    correction = math.sqrt(2 / cycle) / g0_curvature * (k.sum() / sigma.sum() - k / sigma)
    if correction.min() <= -beta:
        correction *= beta / (-2 * correction.min())
    return sigma * (beta + correction)


def _gaussian(movements: Sequence[Movement], spare: float, cycle: float) -> Floats:
    """The optimum of the Gaussian approximation: (3.16) of Boon et al. (2022).

    There the marginal gain -weight·G0'(b) is the same in every phase. Newton's method on ln b
    levels its logarithm, starting from the same β everywhere.
    """
    sigma = _deviations(movements)
    shares = sigma
    if spare > _IDLE * math.sqrt(2 * cycle) * sigma.sum():
        return shares
    log_weight = np.log([movement.weight for movement in movements])
    for _ in range(_MOST_STEPS):
        b = spare / math.sqrt(2 * cycle) * shares / (shares.sum() * sigma)
        scaled_gain = -scaled_integral(0, 1, b)
        log_gain = log_weight + np.log(scaled_gain) - b * b
        # How fast `log_gain` falls with ln b.
        elasticity = b * scaled_integral(0, 2, b) / scaled_gain
        # The common level at which the steps leave the total green unchanged.
        level = np.average(log_gain, weights=shares / elasticity)
        step = (log_gain - level) / elasticity
        shares = sigma * b * np.exp(np.clip(step, -1, 1))
        if np.abs(step).max() < _LAST_STEP:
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
    """The greens that one of `RULES` gives.

    A phase that would fall short gets its least green, and the rule then shares the rest.
    """
    least = junction.least_greens(cycle)
    greens = least.copy()
    is_free = junction.busy.copy()
    while is_free.any():
        needed = junction.flow_ratio[is_free] * cycle
        spare = cycle - junction.lost_time - least[~is_free].sum() - needed.sum()
        movements = [junction.critical[phase] for phase in np.flatnonzero(is_free)]
        if needed.any() and spare > 0:
            shares = RULES[rule](movements, spare, cycle)
        else:
            shares = np.ones(len(movements))
        greens[is_free] = needed + spare * (shares / shares.sum())

        is_short = greens < least
        if not is_short.any():
            break
        greens[is_short] = least[is_short]
        is_free[is_short] = False
    return _rounded(greens, round(cycle - junction.lost_time)) if junction.whole else greens


def _rounded(greens: Floats, total: int) -> Floats:
    """Whole greens with this total, by the method of largest remainders.

    Whole lower limits survive, as no green falls below its floor.
    """
    whole = np.floor(greens)
    left_over = total - int(whole.sum())
    by_falling_remainder = np.argsort(whole - greens, kind="stable")
    whole[by_falling_remainder[:left_over]] += 1
    return whole


def webster_cycle(junction: Junction) -> float:
    """Webster's cycle (1.5·L + 5)/(1 - Y), for a junction timed in seconds.

    L is the lost time, and Y the sum of the critical flow ratios (Webster, 1958).
    """
    return float((1.5 * junction.lost_time + 5) / (1 - junction.flow_ratio.sum()))
