"""Closed formulas that approximate the queue and the delay.

They are the heavy-traffic approximations of Boon et al. (2022), the Gaussian random walk behind
them, and Webster's delay.
"""

from fastfctl._analysis.approx.measures import (
    mean_delay,
    mean_overflow,
    overflow_moment,
    prob_no_overflow,
)
from fastfctl._analysis.approx.walk import G0, G1, walk_mean, walk_prob_zero
from fastfctl._analysis.approx.walk_moments import walk_moment

__all__ = [
    "G0",
    "G1",
    "mean_delay",
    "mean_overflow",
    "overflow_moment",
    "prob_no_overflow",
    "walk_mean",
    "walk_moment",
    "walk_prob_zero",
]
