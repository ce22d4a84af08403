"""The conversion between seconds and vehicles an hour on one side, and slots on the other.

A slot is the time in which one vehicle leaves a standing queue, so the saturation flow fixes it.
Every argument may be a number or an array.
"""

from typing import Any

import numpy as np

from fastfctl._kernels.laws.fitting import least_variance
from fastfctl._models.laws import Law, Poisson, fit
from fastfctl._models.queues import FCTL

SECONDS_AN_HOUR = 3600


class SlotUnits:
    """The units of a lane group with a given saturation flow, in vehicles an hour.

    `slot` is the length of a slot in seconds.
    """

    def __init__(self, saturation_flow: Any) -> None:
        self.saturation_flow = saturation_flow
        self.slot = SECONDS_AN_HOUR / saturation_flow

    def to_slots(self, seconds: Any) -> Any:
        """A time in slots, not rounded."""
        return seconds / self.slot

    def to_seconds(self, slots: Any) -> Any:
        """A time in seconds."""
        return slots * self.slot

    def mean_arrivals(self, flow: Any) -> Any:
        """The mean arrivals in a slot, for a flow in vehicles an hour."""
        return flow / self.saturation_flow

    def flow(self, mean: Any) -> Any:
        """The vehicles an hour, for the mean arrivals in a slot."""
        return mean * SECONDS_AN_HOUR / self.slot

    def capacity(self, green: Any, cycle: Any) -> Any:
        """The vehicles an hour that a signal can serve. Its two times are in any one unit."""
        return self.saturation_flow * (green / cycle)

    def model(self, arrivals: Law, green: Any, cycle: Any, *, turning: bool) -> FCTL:
        """The queue at a signal whose green and cycle are in seconds."""
        return FCTL(arrivals, self.to_slots(green), self.to_slots(cycle - green), turning=turning)


def arrival_law(mean: Any, dispersion: Any) -> Law:
    """The law of a slot's arrivals, from their mean and their variance over that mean.

    Callers refuse a dispersion that no count can have. One that rounding puts just below the
    least is raised to it.
    """
    if np.all(dispersion == 1):
        return Poisson(mean)
    return fit(mean, np.maximum(dispersion * mean, least_variance(np, mean)))
