"""Laws with a given mean and a variance below Poisson's.

`xp` is NumPy, or `compiler.simd.vectors` in a traced formula.
"""

from typing import Any

# A last trial with a smaller share of the mean, a few units in its last place, is rounding alone.
_ROUNDING_OF_MEAN = 1e-15


def least_variance(xp: Any, mean: Any) -> Any:
    """The least variance of a count with this mean: that on the two whole numbers next to it."""
    fraction = mean - xp.floor(mean)
    return fraction * (1.0 - fraction)


def below_poisson(xp: Any, mean: Any, var: Any) -> tuple[Any, Any]:
    """The probabilities p ≥ q for which k trials at p and one at q have this mean and variance.

    That is a mixture of the binomial laws with k and k + 1 trials at p. It solves

        k·p + q = mean        k·p² + q² = mean - var

    One binomial law would need n = mean²/(mean - var) trials, and k is the floor of n. Then

        p = mean·(1 + √((k + 1 - n)/(k·n)))/(k + 1)
    """
    exact_trials = mean * mean / (mean - var)
    trials = xp.maximum(xp.floor(exact_trials), 1.0)
    root = xp.sqrt(xp.maximum(trials + 1.0 - exact_trials, 0.0) / (trials * exact_trials))
    probability = xp.minimum(mean * (1.0 + root) / (trials + 1.0), 1.0)
    single = mean - trials * probability
    has_single = single > _ROUNDING_OF_MEAN * mean
    return probability, xp.where(has_single, xp.minimum(single, probability), 0.0)
