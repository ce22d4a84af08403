"""Webster's formulas."""

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._kernels.formulas import rounded_load
from fastfctl._kernels.records import Floats


def webster_delay(mean: ArrayLike, green: ArrayLike, cycle: ArrayLike) -> Floats:
    """Webster's mean delay in slots, for arrivals a slot and times in slots. It is infinite from a load of 1.

    This is (B.1) of Boon et al. (2022) with the mean in place of the load in its first two terms, as Webster has it.
    The powers of the mean are cancelled by hand, so that a lane without traffic gets the limit.
    """
    mean, green, cycle = np.asarray(mean), np.asarray(green), np.asarray(cycle)
    with np.errstate(all="ignore"):
        share = green / cycle
        load = rounded_load(np, mean / share, 0.0)
        uniform = cycle * (1 - share) ** 2 / (2 * (1 - mean))
        random = load / (2 * share * (1 - load))
        correction = 0.65 * np.cbrt(cycle / share**2) * load ** (4 / 3 + 5 * share)
        return np.where(
            (load >= 1) | ((share == 0) & (mean == 0)), np.inf, uniform + random - correction
        )
