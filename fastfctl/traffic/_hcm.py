"""The delay formula and the levels of service of the Highway Capacity Manual."""

import numpy as np

from fastfctl._kernels.records import Array, Floats
from fastfctl.traffic._units import SECONDS_AN_HOUR
from fastfctl.traffic._windows import Windows, fluid_queue

# The manual's longest delays, in seconds, for levels A to E at a signal.
LEVEL_ENDS = (10.0, 20.0, 35.0, 55.0, 80.0)
_LEVELS = np.array([*"ABCDEF", ""])
_LEVEL_F = 5
_NO_LEVEL = 6

# A load that stands in for none, where the delay would be 0/0. It is below rounding.
_LEAST_LOAD = 1e-20


def uniform_delay(load: Floats, green: Floats, cycle: Floats) -> Floats:
    """The delay d₁ of even arrivals at one green, in seconds.

    With C the cycle, λ the green share and X the load, it is 0.5·C·(1 - λ)² / (1 - min(1, X)·λ).
    """
    share = green / cycle
    # Without any red the uniform delay is zero, which at capacity would come out as 0/0.
    denominator = np.where(share == 1, 1.0, 1 - np.minimum(load, 1) * share)
    return 0.5 * cycle * (1 - share) ** 2 / denominator


def polygon_delay(load: Floats, capacity: Floats, windows: Windows) -> Floats:
    """The delay d₁ of any cycle: the area of the queue accumulation polygon over the arrivals.

    For one green it is `uniform_delay`, times the progression factor if platoons arrive.
    """
    flow = np.clip(load, _LEAST_LOAD, 1.0) * capacity
    _, area = fluid_queue(windows, flow)
    return area / (flow * windows.duration.sum(axis=1))


def incremental_delay(load: Floats, capacity: Floats, period: Floats) -> Floats:
    """The delay d₂ that randomness and overload add at an isolated fixed-time signal, in seconds.

    With X the load, c the capacity an hour and T the period in hours, it is

        900·T·[(X - 1) + √((X - 1)² + 4X/(c·T))]

    The 4 is the manual's 8·k·I, with k = 0.5 for fixed times and I = 1 for an isolated signal.
    """
    hours = period / SECONDS_AN_HOUR
    excess = load - 1
    return 900 * hours * (excess + np.sqrt(excess**2 + 4 * load / (capacity * hours)))


def level_of_service(delay: Floats, load: Floats) -> Array:
    """The letters A to F, and an empty text for NaN. Any load above 1 is F."""
    level = np.where(load > 1, _LEVEL_F, np.searchsorted(LEVEL_ENDS, delay))
    return _LEVELS[np.where(np.isnan(delay), _NO_LEVEL, level)]
