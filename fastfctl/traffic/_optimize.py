"""Signal timing in seconds and vehicles an hour."""

import dataclasses
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._analysis.measures.means import mean_delay
from fastfctl._kernels.records import Array, Floats
from fastfctl._models.laws import fit
from fastfctl._models.queues import FCTL, MAX_SLOTS
from fastfctl._studies.timing.arguments import (
    TIME_SCALE,
    checked_bounds,
    checked_cycle,
    checked_weights,
    is_list,
    one_each,
)
from fastfctl._studies.timing.cycle import best_cycle
from fastfctl._studies.timing.feasibility import nearest_whole_cycle, spare_green
from fastfctl._studies.timing.greens import exact_greens
from fastfctl._studies.timing.junction import Junction, Lane, OneWarning, require_small
from fastfctl._studies.timing.rules import greens_by_rule, webster_cycle
from fastfctl._util.alignment import require_one_index
from fastfctl._util.validate import floats, whole
from fastfctl.traffic._groups import LaneGroups

LOST_TIME_A_PHASE = 4
MIN_GREEN = 5
CYCLES = (30, 150)


@dataclasses.dataclass(frozen=True, eq=False)
class Timing:
    """A cycle and its greens in whole seconds.

    Attributes
    ----------
    cycle, lost_time : int
    green : dict
        The effective green of each phase. With the lost time they add up to the cycle.
    mean_delay_s : float
        The exact mean delay of any vehicle, each counting by its lane's weight.
    lanes : dict
        The columns `green`, `load` and `mean_delay_s`, with a row for each lane group.
    """

    cycle: int
    lost_time: int
    green: dict[Hashable, int]
    mean_delay_s: float
    lanes: dict[str, Array] = dataclasses.field(repr=False)


@dataclasses.dataclass(frozen=True, eq=False)
class OptimalTiming(Timing):
    """The best `Timing`, with Webster's as `webster`, and `delay_saved_s`: how much less a vehicle waits."""

    webster: Timing
    delay_saved_s: float


def optimize(
    flow: ArrayLike,
    saturation_flow: ArrayLike,
    phase: Iterable[Hashable] | None = None,
    *,
    cycle: float | tuple[float, float] = CYCLES,
    lost_time: float | None = None,
    min_green: ArrayLike = MIN_GREEN,
    dispersion: ArrayLike = 1.0,
    turning: ArrayLike = False,
    weights: ArrayLike = 1.0,
) -> OptimalTiming:
    """The cycle and greens in whole seconds with the least mean delay, beside Webster's plan.

    Parameters
    ----------
    flow : list
        Vehicles an hour, for each lane group.
    saturation_flow : float or list
        Vehicles an hour of green, for the whole group.
    phase : list, optional
        The name of the phase that serves each group. By default each has its own, numbered from 1.
    cycle : int or (float, float)
        A fixed cycle in seconds, or the shortest and the longest to consider.
    lost_time : int, optional
        The seconds of a cycle in which no phase has effective green. By default 4 for each phase.
    min_green : float or list
        Seconds, for all groups or for each. A phase keeps the largest among its groups.
    dispersion, turning : scalar or list
        As in `analyze`.
    weights : float or list
        How much a vehicle of each group counts, such as the people in it.

    Returns
    -------
    OptimalTiming
        With `cycle`, `green`, `lost_time`, `mean_delay_s`, `lanes`, `webster` and `delay_saved_s`.

    Raises
    ------
    ValueError
        If no plan keeps every minimum green and every load below 1. It gives the cause and, where there is one, the
        shortest workable cycle.

    Examples
    --------
    >>> plan = optimize([700, 550, 400], [1800, 1700, 1500], ["main", "main", "side"])
    >>> plan.cycle, plan.green, round(plan.mean_delay_s, 1)
    (50, {'main': 25, 'side': 17}, 15.3)
    """
    columns = flow, saturation_flow, phase, min_green, dispersion, turning, weights
    require_one_index("lane groups", *columns)
    flows = floats("flow", flow)
    if flows.ndim != 1 or not len(flows):
        raise ValueError(
            f"flow must be a list with a number for each lane group, got shape {flows.shape}"
        )
    names, phases = _numbered(phase, len(flows))
    require_small(len(names), len(flows))
    lanes = _lanes(phases, flows, saturation_flow, dispersion, turning, weights)
    least = np.zeros(len(names))
    min_greens = one_each("min_green", min_green, len(flows), "lane group", scale=TIME_SCALE)
    np.maximum.at(least, phases, min_greens)
    lost = LOST_TIME_A_PHASE * len(names)
    if lost_time is not None:
        lost = whole("lost_time", lost_time, high=MAX_SLOTS, scale=TIME_SCALE)
    junction = Junction(lanes, lost, least, "delay", whole=True, unit="s")
    with OneWarning():
        if is_list(cycle):
            bounds = checked_bounds("cycle", cycle)
            best = best_cycle(junction, *bounds)
            by_webster = nearest_whole_cycle(junction, webster_cycle(junction), *bounds)
        else:
            by_webster = float(whole("cycle", checked_cycle("cycle", cycle)))
            best = by_webster, exact_greens(junction, by_webster, spare_green(junction, by_webster))
        found = _timing(junction, lanes, names, *best)
        webster = _timing(
            junction, lanes, names, by_webster, greens_by_rule(junction, by_webster, "webster")
        )
    return OptimalTiming(
        **vars(found), webster=webster, delay_saved_s=webster.mean_delay_s - found.mean_delay_s
    )


def _numbered(phase: Any, count: int) -> tuple[list[Hashable], list[int]]:
    """The names of the phases in their order of appearance, and the number of each lane group's phase."""
    if phase is None:
        return list(range(1, count + 1)), list(range(count))
    if not is_list(phase):
        raise TypeError(f"phase must be a list with a name for each lane group, got {phase!r}")
    labels = phase.tolist() if hasattr(phase, "tolist") else list(phase)
    if len(labels) != count:
        raise ValueError(f"phase must have a name for each lane group ({count}), got {len(labels)}")
    for index, label in enumerate(labels):
        if (
            not isinstance(label, Hashable)
            or label is None
            or type(label).__name__ == "NAType"
            or label != label
        ):
            raise ValueError(
                f"phase must name one phase for each lane group, got {label!r} at index {index}"
            )
    numbers = {name: number for number, name in enumerate(dict.fromkeys(labels))}
    return list(numbers), [numbers[label] for label in labels]


def _lanes(
    phases: list[int],
    flow: Floats,
    saturation_flow: Any,
    dispersion: Any,
    turning: Any,
    weights: Any,
) -> list[Lane]:
    each = len(phases), "lane group"
    flow = one_each("flow", flow, *each, scale=saturation_flow)
    saturation = one_each("saturation_flow", saturation_flow, *each, low=1.0)
    dispersion, turning = (
        one_each("dispersion", dispersion, *each),
        one_each("turning", turning, *each),
    )
    # The checks and units of `analyze`, at a signal that is always green.
    groups = LaneGroups(flow, saturation, 1.0, 1.0, 1.0, dispersion, turning, 1.0)
    laws = map(fit, groups.mean, dispersion * groups.mean)
    columns = (
        checked_weights("weights", weights, *each),
        groups.slot.tolist(),
        (turning == 1).tolist(),
    )
    return list(map(Lane, phases, laws, *columns))


def _timing(
    junction: Junction, lanes: list[Lane], names: list[Hashable], cycle: float, greens: Floats
) -> Timing:
    green = greens[[lane.phase for lane in lanes]]
    models = [
        FCTL(lane.law, own / lane.slot, (cycle - own) / lane.slot, turning=lane.turning)
        for lane, own in zip(lanes, green, strict=True)
    ]
    columns = {
        "green": green.astype(int),
        "load": np.array([model.load for model in models]),
        "mean_delay_s": np.array([mean_delay(model) for model in models])
        * [lane.slot for lane in lanes],
    }
    by_name = dict(zip(names, greens.astype(int).tolist(), strict=True))
    return Timing(
        int(cycle), int(junction.lost_time), by_name, junction.value(greens, cycle), columns
    )
