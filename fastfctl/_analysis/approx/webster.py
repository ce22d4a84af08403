"""Webster's formula for the mean delay."""

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._kernels.formulas import rounded_load
from fastfctl._kernels.records import Floats


def webster_delay(mean: ArrayLike, green: ArrayLike, cycle: ArrayLike) -> Floats:
    """Webster's mean delay in slots, which is infinite from a load of 1.

    With μ the mean arrivals in a slot, c the cycle in slots, λ the green share and ρ = μ/λ:

        c·(1 - λ)²/(2·(1 - μ)) + ρ²/(2μ·(1 - ρ)) - 0.65·(c/μ²)^(1/3)·ρ^(2 + 5λ)

    This is (B.1) of Boon et al. (2022) with the mean in place of the load in its first two terms,
    as Webster has it. The last term is his empirical correction. The code cancels the powers of μ
    by hand, so that a lane without traffic gets the limit.
    """
    mean = np.asarray(mean)
    green = np.asarray(green)
    cycle = np.asarray(cycle)
    with np.errstate(all="ignore"):
        share = green / cycle
        load = rounded_load(np, mean / share, 0.0)
        uniform = cycle * (1 - share) ** 2 / (2 * (1 - mean))
        random = load / (2 * share * (1 - load))
        correction = 0.65 * np.cbrt(cycle / share**2) * load ** (4 / 3 + 5 * share)
        # Without green and without traffic the load is 0/0, but a lone vehicle never leaves.
        is_infinite = (load >= 1) | ((share == 0) & (mean == 0))
        return np.where(is_infinite, np.inf, uniform + random - correction)
