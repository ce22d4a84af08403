"""Lane groups in seconds and vehicles an hour, checked and turned into models in slots."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._kernels import formulas
from fastfctl._kernels.laws.fitting import least_variance
from fastfctl._kernels.records import EPSILON, Array
from fastfctl._models.laws import Poisson, fit
from fastfctl._models.queues import FCTL, MAX_SLOTS
from fastfctl._util.validate import common_shape, floats, real, require, rounding_of, whole_values


def _positive(name: str, given: ArrayLike) -> Any:
    values = real(name, given)
    require(values != 0, name, values, "be positive")
    return values


class LaneGroups:
    """The arguments of `analyze`, each as a flat array with an entry for every group. A NaN spreads to the `load`."""

    def __init__(
        self,
        flow: ArrayLike,
        saturation_flow: ArrayLike,
        green: ArrayLike,
        cycle: ArrayLike,
        lanes: ArrayLike,
        dispersion: ArrayLike,
        turning: ArrayLike,
        period: ArrayLike,
    ) -> None:
        timing = green, cycle
        given = {
            "flow": real("flow", flow, scale=saturation_flow),
            "saturation_flow": _positive("saturation_flow", saturation_flow),
            "green": _positive("green", green),
            "cycle": _positive("cycle", cycle),
            "lanes": whole_values("lanes", real("lanes", lanes, low=1.0)),
            "dispersion": real("dispersion", dispersion),
            "turning": floats("turning", turning),
            "period": _positive("period", period),
        }
        self.shape = common_shape(**given)
        flow, saturation_flow, green, cycle, lanes, dispersion, turning, period = (
            np.broadcast_arrays(*given.values())
        )
        longest_green = cycle * (1 + max(map(rounding_of, timing)))
        require(~(green > longest_green), "green", green, "be at most the cycle")
        green = np.where(green > cycle, cycle, green)
        with np.errstate(all="ignore"):
            slot, mean, capacity = (
                3600 / saturation_flow,
                flow / saturation_flow,
                saturation_flow * (green / cycle),
            )
            load = flow / capacity + 0 * (dispersion + turning)
            require(
                ~((turning != 0) & (turning != 1) & (turning == turning)),
                "turning",
                turning,
                "be True or False",
            )
            rule = f"hold at most {MAX_SLOTS:,.0f} departures at the saturation flow"
            require(~(cycle / slot > MAX_SLOTS), "cycle", cycle, rule)
            rule = (
                "be at least 1 - flow/saturation_flow, or past saturation what ff.fit allows, "
                "since no count of the arrivals in a slot varies less"
            )
            require(
                ~(dispersion * mean < least_variance(np, mean) - 4 * EPSILON * mean),
                "dispersion",
                dispersion,
                rule,
            )
            # The models decide which groups are at capacity, so that all columns agree on it.
            model_load = formulas.load(np, mean, green / slot, (cycle - green) / slot, 0.0, 0.0)
        self.load = np.where((model_load == 1) & ~np.isnan(load), 1.0, load).ravel()
        self.mean = np.where(np.isnan(load), math.nan, mean).ravel()
        self.slot, self.capacity, self.green, self.cycle = (
            slot.ravel(),
            capacity.ravel(),
            green.ravel(),
            cycle.ravel(),
        )
        self.lanes, self.period = lanes.ravel(), period.ravel()
        self._dispersion, self._turning = dispersion.ravel(), turning.ravel() == 1

    def models(self) -> Iterator[tuple[Array, FCTL]]:
        """A model for the turning groups and one for the others, each after the indices of its groups."""
        for turning in (False, True):
            if len(rows := np.flatnonzero(self._turning == turning)):
                mean, dispersion, slot, green = (
                    self.mean[rows],
                    self._dispersion[rows],
                    self.slot[rows],
                    self.green[rows],
                )
                var = np.maximum(dispersion * mean, least_variance(np, mean))
                law = Poisson(mean) if np.all(dispersion == 1) else fit(mean, var)
                yield (
                    rows,
                    FCTL(law, green / slot, (self.cycle[rows] - green) / slot, turning=turning),
                )
