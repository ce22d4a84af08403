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
from fastfctl.traffic._windows import Windows

# A chosen limit, at which a group takes seconds. Six lanes and a cycle of 300 s have about 1,000.
_MOST_SLOTS_WITH_WINDOWS = 3000


class LaneGroups:
    """The arguments of `analyze`, each as a flat array with an entry for every lane group.

    `shape` is their broadcast shape. A NaN in any that the queue depends on makes the `load` and
    the `mean` arrivals in a slot NaN. `room` is the whole vehicles that the bay holds in all its
    lanes, or NaN, and `period_cycles` is the period over the cycle.

    Groups that need more than one green with even arrivals are marked in `has_windows`. Their
    cycles are in `windows`, and their `green` is that of `Windows.as_one_green`.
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
        storage: ArrayLike | None = None,
        stop_delay: ArrayLike = 0.0,
        windows: Windows | None = None,
    ) -> None:
        given = {
            "flow": real("flow", flow, scale=saturation_flow),
            "saturation_flow": positive("saturation_flow", saturation_flow),
            "green": positive("green", green),
            "cycle": positive("cycle", cycle),
            "lanes": whole_values("lanes", real("lanes", lanes, low=1.0)),
            "dispersion": real("dispersion", dispersion),
            "turning": floats("turning", turning),
            "period": positive("period", period),
            "storage": real("storage", math.nan if storage is None else storage),
            "stop_delay": real("stop_delay", stop_delay),
        }
        self.shape = common_shape(**given)
        rounding = max(rounding_of(green), rounding_of(cycle))

        # The checks see the broadcast shape, so that their errors name the place in it.
        broadcast = np.broadcast_arrays(*given.values())
        flow, saturation_flow, green, cycle, lanes, dispersion, turning, period = broadcast[:-2]
        storage, stop_delay = broadcast[-2:]
        green = within_cycle("green", green, cycle, rounding)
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
            cannot_all_pass = _cannot_all_pass(mean, dispersion, red_slots)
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
        self.period_cycles = _whole_if_close(self.period / self.cycle)
        self.room = np.floor(_whole_if_close(storage * lanes)).ravel()
        self.stop_delay = stop_delay.ravel()
        self.turning = turning.ravel() == 1
        self._has_turning_rule = self.turning | cannot_all_pass.ravel()
        self.windows = windows
        self.has_windows = np.zeros(len(self.load), np.bool_)
        if windows is not None:
            self.has_windows = ~windows.are_one_green() & ~np.isnan(self.load)
            _check_windows(self.has_windows.reshape(self.shape), cycle, units)

    def models(self, among: Array | None = None) -> Iterator[tuple[Array, FCTL]]:
        """The rows and the model of the groups that go straight, then of those that turn.

        They are taken from the rows `among`, or from all. Their windows are left out.
        """
        among = np.arange(len(self.load)) if among is None else among
        for turning in (False, True):
            rows = among[self._has_turning_rule[among] == turning]
            if len(rows):
                units = SlotUnits(self.units.saturation_flow[rows])
                law = arrival_law(self.mean[rows], self.dispersion[rows])
                yield rows, units.model(law, self.green[rows], self.cycle[rows], turning=turning)

    def single_model(self) -> tuple[SlotUnits, FCTL]:
        """The units and the model of the first group alone, without its windows."""
        units = SlotUnits(self.units.saturation_flow.item(0))
        law = arrival_law(self.mean.item(0), self.dispersion.item(0))
        turning = self._has_turning_rule.item(0)
        return units, units.model(law, self.green.item(0), self.cycle.item(0), turning=turning)

    def refuse_period(self, row: int) -> None:
        """Raise the error for a period that is too long, at its place in the user's arguments."""
        is_other_row = np.arange(len(self.load)) != row
        rule = (
            "be shorter, or the flow lower, "
            "to keep the queue within the size limit of period_delay_s"
        )
        require(is_other_row.reshape(self.shape), "period", self.period.reshape(self.shape), rule)


def within_cycle(name: str, green: Floats, cycle: Floats, rounding: float) -> Floats:
    """A green that is at most the cycle. One that passes it by its rounding becomes the cycle."""
    require(~(green > cycle * (1 + rounding)), name, green, "be at most the cycle")
    return np.where(green > cycle, cycle, green)


def _whole_if_close(values: Floats) -> Floats:
    """The values, with whole numbers for those that miss one by a few roundings."""
    whole = np.round(values)
    return np.where(abs(values - whole) <= 4 * EPSILON * whole, whole, values)


def positive(name: str, given: ArrayLike) -> Real:
    """Numbers above zero, or NaN."""
    values = real(name, given)
    require(values != 0, name, values, "be positive")
    return values


def _cannot_all_pass(mean: Floats, dispersion: Floats, red_slots: Floats) -> Array:
    """Whether more than the saturation flow meets an empty queue, and so needs the turning rule.

    Poisson arrivals of μ > 1 a slot empty the queue of r red slots with a probability below
    μ^(-2r). Where that is negligible both rules agree, and the plain one has the quicker kernel.
    """
    never_empties = (dispersion == 1) & (mean ** (-2 * red_slots) < EPSILON)
    return (mean >= 1) & ~never_empties


def _check_turning(turning: Floats) -> None:
    """Refuse anything but 0, 1 and NaN."""
    is_flag = (turning == 0) | (turning == 1)
    require(is_flag | np.isnan(turning), "turning", turning, "be True or False")


def _check_cycle(cycle: Floats, units: SlotUnits) -> None:
    """Refuse a cycle of more slots than a model may have."""
    is_too_long = units.to_slots(cycle) > MAX_SLOTS
    rule = f"hold at most {MAX_SLOTS:,.0f} departures at the saturation flow"
    require(~is_too_long, "cycle", cycle, rule)


def _check_windows(has_windows: Array, cycle: Floats, units: SlotUnits) -> None:
    """Refuse a cycle with windows that has too many slots to be solved step by step."""
    is_too_long = has_windows & (units.to_slots(cycle) > _MOST_SLOTS_WITH_WINDOWS)
    rule = (
        f"hold at most {_MOST_SLOTS_WITH_WINDOWS:,} departures at the highest saturation flow, "
        "in a group with platoons, several greens or turns on red"
    )
    require(~is_too_long, "cycle", cycle, rule)


def _check_dispersion(dispersion: Floats, mean: Floats) -> None:
    """Refuse a variance below that of any count with this mean, by more than a few roundings."""
    is_too_low = dispersion * mean < least_variance(np, mean) - 4 * EPSILON * mean
    rule = (
        "be at least 1 - flow/saturation_flow, or past saturation what ff.fit allows, "
        "since no count of the arrivals in a slot varies less"
    )
    require(~is_too_low, "dispersion", dispersion, rule)
