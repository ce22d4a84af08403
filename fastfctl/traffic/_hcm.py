"""The delay formula and the levels of service of the Highway Capacity Manual."""

import numpy as np

from fastfctl._kernels.records import Array, Floats
from fastfctl.traffic._units import SECONDS_AN_HOUR

# The manual's longest delays, in seconds, for levels A to E at a signal.
_LEVEL_ENDS = (10.0, 20.0, 35.0, 55.0, 80.0)
_LEVELS = np.array([*"ABCDEF", ""])
_LEVEL_F = 5
_NO_LEVEL = 6


def control_delay(
    load: Floats, capacity: Floats, green: Floats, cycle: Floats, period: Floats
) -> Floats:
    """Uniform plus incremental delay at an isolated fixed-time signal, with times in seconds.

    With C the cycle, λ the green share, X the load, c the capacity an hour and T the period in
    hours:

        d = 0.5·C·(1 - λ)² / (1 - min(1, X)·λ) + 900·T·[(X - 1) + √((X - 1)² + 4X/(c·T))]

    The 4 is the manual's 8·k·I, with k = 0.5 for fixed times and I = 1 for an isolated signal.
    """
    share = green / cycle
    # Without any red the uniform delay is zero, which at capacity would come out as 0/0.
    denominator = np.where(share == 1, 1.0, 1 - np.minimum(load, 1) * share)
    uniform = 0.5 * cycle * (1 - share) ** 2 / denominator

    hours = period / SECONDS_AN_HOUR
    excess = load - 1
    incremental = 900 * hours * (excess + np.sqrt(excess**2 + 4 * load / (capacity * hours)))
    return uniform + incremental


def level_of_service(delay: Floats, load: Floats) -> Array:
    """The letters A to F, and an empty text for NaN. Any load above 1 is F."""
    level = np.where(load > 1, _LEVEL_F, np.searchsorted(_LEVEL_ENDS, delay))
    return _LEVELS[np.where(np.isnan(delay), _NO_LEVEL, level)]
