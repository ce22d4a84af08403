"""Lane groups in seconds and vehicles an hour, checked and turned into models."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._kernels import formulas
from fastfctl._kernels.laws.fitting import least_variance
from fastfctl._kernels.records import EPSILON, MAX_SLOTS, Array, Floats
from fastfctl._models.queues import FCTL
from fastfctl._util.validate import (
    Real,
    common_shape,
    floats,
    real,
    require,
    rounding_of,
    whole_values,
)
from fastfctl.traffic._units import SlotUnits, arrival_law


class LaneGroups:
    """The arguments of `analyze`, each as a flat array with an entry for every lane group.

    `shape` is their broadcast shape. A NaN in any that the queue depends on makes the `load` and
    the `mean` arrivals in a slot NaN.
    """

    def __init__(
        self,
        flow: ArrayLike,
        saturation_flow: ArrayLike,
        green: ArrayLike,
        cycle: ArrayLike,
        lanes: ArrayLike = 1,
        dispersion: ArrayLike = 1.0,
        turning: ArrayLike = False,
        period: ArrayLike = 1.0,
    ) -> None:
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
        rounding = max(rounding_of(green), rounding_of(cycle))

        # The checks see the broadcast shape, so that their errors name the place in it.
        broadcast = np.broadcast_arrays(*given.values())
        flow, saturation_flow, green, cycle, lanes, dispersion, turning, period = broadcast
        require(~(green > cycle * (1 + rounding)), "green", green, "be at most the cycle")
        green = np.where(green > cycle, cycle, green)
        with np.errstate(all="ignore"):
            units = SlotUnits(saturation_flow)
            mean = units.mean_arrivals(flow)
            capacity = units.capacity(green, cycle)
            _check_turning(turning)
            _check_cycle(cycle, units)
            _check_dispersion(dispersion, mean)

            # The product with zero passes on a NaN.
            load = flow / capacity + 0 * (dispersion + turning)
            green_slots = units.to_slots(green)
            red_slots = units.to_slots(cycle - green)
            model_load = formulas.load(np, mean, green_slots, red_slots, 0.0, 0.0)
            self.units = SlotUnits(saturation_flow.ravel())

        # The models decide which groups are at capacity, so that all columns agree on it.
        is_missing = np.isnan(load)
        self.load = np.where((model_load == 1) & ~is_missing, 1.0, load).ravel()
        self.mean = np.where(is_missing, math.nan, mean).ravel()
        self.capacity = capacity.ravel()
        self.green = green.ravel()
        self.cycle = cycle.ravel()
        self.lanes = lanes.ravel()
        self.period = period.ravel()
        self.dispersion = dispersion.ravel()
        self.turning = turning.ravel() == 1

    def models(self) -> Iterator[tuple[Array, FCTL]]:
        """The rows and the model of the groups that go straight, then of those that turn."""
        for turning in (False, True):
            rows = np.flatnonzero(self.turning == turning)
            if len(rows):
                units = SlotUnits(self.units.saturation_flow[rows])
                law = arrival_law(self.mean[rows], self.dispersion[rows])
                yield rows, units.model(law, self.green[rows], self.cycle[rows], turning=turning)


def _positive(name: str, given: ArrayLike) -> Real:
    """Numbers above zero, or NaN."""
    values = real(name, given)
    require(values != 0, name, values, "be positive")
    return values


def _check_turning(turning: Floats) -> None:
    """Refuse anything but 0, 1 and NaN."""
    is_flag = (turning == 0) | (turning == 1)
    require(is_flag | np.isnan(turning), "turning", turning, "be True or False")


def _check_cycle(cycle: Floats, units: SlotUnits) -> None:
    """Refuse a cycle of more slots than a model may have."""
    is_too_long = units.to_slots(cycle) > MAX_SLOTS
    rule = f"hold at most {MAX_SLOTS:,.0f} departures at the saturation flow"
    require(~is_too_long, "cycle", cycle, rule)


def _check_dispersion(dispersion: Floats, mean: Floats) -> None:
    """Refuse a variance below that of any count with this mean, by more than a few roundings."""
    is_too_low = dispersion * mean < least_variance(np, mean) - 4 * EPSILON * mean
    rule = (
        "be at least 1 - flow/saturation_flow, or past saturation what ff.fit allows, "
        "since no count of the arrivals in a slot varies less"
    )
    require(~is_too_low, "dispersion", dispersion, rule)
