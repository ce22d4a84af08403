"""The delay formula and the levels of service of the Highway Capacity Manual."""

import numpy as np

from fastfctl._kernels.records import Array, Floats

# The longest delays, in seconds, of levels A to E.
_LEVEL_ENDS = (10.0, 20.0, 35.0, 55.0, 80.0)
_LEVELS = np.array([*"ABCDEF", ""])


def control_delay(
    load: Floats, capacity: Floats, green: Floats, cycle: Floats, period: Floats
) -> Floats:
    """Uniform plus incremental delay at an isolated fixed-time signal, with all times in seconds.

    With C the cycle, λ the green share, X the load, c the capacity an hour and T the period in hours:

        d = 0.5·C·(1 - λ)² / (1 - min(1, X)·λ) + 900·T·[(X - 1) + √((X - 1)² + 4X/(c·T))]
    """
    share, hours, excess = green / cycle, period / 3600, load - 1
    uniform = (
        0.5 * cycle * (1 - share) ** 2 / np.where(share == 1, 1.0, 1 - np.minimum(load, 1) * share)
    )
    return uniform + 900 * hours * (excess + np.sqrt(excess**2 + 4 * load / (capacity * hours)))


def level_of_service(delay: Floats, load: Floats) -> Array:
    """The letters A to F, and an empty text for NaN. Any load above 1 is F."""
    level = np.where(load > 1, len(_LEVEL_ENDS), np.searchsorted(_LEVEL_ENDS, delay))
    return _LEVELS[np.where(np.isnan(delay), -1, level)]
