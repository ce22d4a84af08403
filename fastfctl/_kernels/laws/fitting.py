"""Two-moment fits below Poisson's variance. `xp` is NumPy or `fastfctl._kernels.compiler.simd.vectors`."""

from typing import Any


def least_variance(xp: Any, mean: Any) -> Any:
    """That of a count on the two whole numbers next to its mean."""
    fraction = mean - xp.floor(mean)
    return fraction * (1.0 - fraction)


def below_poisson(xp: Any, mean: Any, var: Any) -> tuple[Any, Any]:
    """The chances p ≥ q for which k trials at p and one at q have this mean and variance.

    That is a mixture of the binomial laws with k and k + 1 trials at p. It solves k·p + q = mean and
    k·p² + q² = mean - var, so k is the floor of the number of trials that one binomial law would need.
    """
    exact_trials = mean * mean / (mean - var)
    trials = xp.maximum(xp.floor(exact_trials), 1.0)
    slack = xp.sqrt(xp.maximum(trials + 1.0 - exact_trials, 0.0) / (trials * exact_trials))
    chance = xp.minimum(mean * (1.0 + slack) / (trials + 1.0), 1.0)
    single = mean - trials * chance
    return chance, xp.where(single > 1e-15 * mean, xp.minimum(single, chance), 0.0)
