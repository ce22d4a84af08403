"""Signal timing in seconds and vehicles an hour."""

import dataclasses
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._analysis.measures.means import mean_delay
from fastfctl._kernels.records import MAX_SLOTS, Array, Floats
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
from fastfctl._studies.timing.junction import Junction, OneWarning, require_small
from fastfctl._studies.timing.movements import Movement
from fastfctl._studies.timing.rules import greens_by_rule, webster_cycle
from fastfctl._util.alignment import require_one_index
from fastfctl._util.validate import floats, whole
from fastfctl.traffic._groups import LaneGroups
from fastfctl.traffic._units import SlotUnits, arrival_law

# The defaults, in seconds. They are customary values in signal timing, and are not derived.
LOST_TIME_A_PHASE = 4
MIN_GREEN = 5
SHORTEST_CYCLE = 30
LONGEST_CYCLE = 150


@dataclasses.dataclass(frozen=True, eq=False)
class Timing:
    """A cycle and its greens in whole seconds.

    Attributes
    ----------
    cycle, lost_time : int
        The cycle, and the part of it in which no phase has effective green.
    green : dict
        The effective green of each phase. With the lost time they add up to the cycle.
    mean_delay_s : float
        The exact mean delay of any vehicle, each counting by its lane's weight.
    lanes : dict
        The columns `green`, `load` and `mean_delay_s`, with a row for each lane group.

    Examples
    --------
    >>> import fastfctl as ff
    >>> timing = ff.traffic.optimize([600, 600], 1800, cycle=60).webster
    >>> timing.green, timing.lost_time
    ({1: 26, 2: 26}, 8)
    """

    cycle: int
    lost_time: int
    green: dict[Hashable, int]
    mean_delay_s: float
    lanes: dict[str, Array] = dataclasses.field(repr=False)


@dataclasses.dataclass(frozen=True, eq=False)
class OptimalTiming(Timing):
    """The `Timing` with the least mean delay, and Webster's beside it.

    Attributes
    ----------
    cycle, lost_time, green, mean_delay_s, lanes
        As in `Timing`.
    webster : Timing
        Webster's plan within the same limits.
    delay_saved_s : float
        How much less a vehicle waits than under Webster's plan, on average.

    Examples
    --------
    >>> import fastfctl as ff
    >>> plan = ff.traffic.optimize([700, 300], 1800, cycle=60)
    >>> plan.mean_delay_s <= plan.webster.mean_delay_s
    True
    """

    webster: Timing
    delay_saved_s: float


def optimize(
    flow: ArrayLike,
    saturation_flow: ArrayLike,
    phase: Iterable[Hashable] | None = None,
    *,
    cycle: float | tuple[float, float] = (SHORTEST_CYCLE, LONGEST_CYCLE),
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
        The name of the phase that serves each group. By default each has its own, numbered
        from 1.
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
        If no plan keeps every minimum green and every load below 1. It gives the cause and, where
        there is one, the shortest workable cycle.

    Examples
    --------
    >>> import fastfctl as ff
    >>> plan = ff.traffic.optimize([700, 550, 400], [1800, 1700, 1500], ["main", "main", "side"])
    >>> plan.cycle, plan.green, round(plan.mean_delay_s, 1)
    (50, {'main': 25, 'side': 17}, 15.3)
    """
    columns = (flow, saturation_flow, phase, min_green, dispersion, turning, weights)
    require_one_index("lane groups", *columns)
    flows = floats("flow", flow)
    if flows.ndim != 1 or not len(flows):
        raise ValueError(
            f"flow must be a list with a number for each lane group, got shape {flows.shape}"
        )
    names, phases = _numbered_phases(phase, len(flows))
    require_small(len(names), len(flows))
    groups = _checked_groups(flows, saturation_flow, dispersion, turning)
    lanes = _lanes(groups, phases, weights)

    min_of_group = one_each("min_green", min_green, len(flows), "lane group", scale=TIME_SCALE)
    min_of_phase = np.zeros(len(names))
    np.maximum.at(min_of_phase, phases, min_of_group)
    if lost_time is None:
        lost_time = LOST_TIME_A_PHASE * len(names)
    else:
        lost_time = whole("lost_time", lost_time, high=MAX_SLOTS, scale=TIME_SCALE)
    junction = Junction(lanes, lost_time, min_of_phase, "delay", whole=True, unit="s")

    with OneWarning():
        if is_list(cycle):
            bounds = checked_bounds("cycle", cycle)
            chosen_cycle, greens = best_cycle(junction, *bounds)
            cycle_of_webster = nearest_whole_cycle(junction, webster_cycle(junction), *bounds)
        else:
            chosen_cycle = float(whole("cycle", checked_cycle("cycle", cycle)))
            greens = exact_greens(junction, chosen_cycle, spare_green(junction, chosen_cycle))
            cycle_of_webster = chosen_cycle
        best = _timing(junction, groups, lanes, names, chosen_cycle, greens)
        greens_of_webster = greens_by_rule(junction, cycle_of_webster, "webster")
        webster = _timing(junction, groups, lanes, names, cycle_of_webster, greens_of_webster)

    delay_saved = webster.mean_delay_s - best.mean_delay_s
    return OptimalTiming(**vars(best), webster=webster, delay_saved_s=delay_saved)


def _numbered_phases(phase: Any, count: int) -> tuple[list[Hashable], list[int]]:
    """The names of the phases in order of appearance, and the number of each group's phase."""
    if phase is None:
        return list(range(1, count + 1)), list(range(count))
    if not is_list(phase):
        raise TypeError(f"phase must be a list with a name for each lane group, got {phase!r}")
    labels = phase.tolist() if hasattr(phase, "tolist") else list(phase)
    if len(labels) != count:
        raise ValueError(f"phase must have a name for each lane group ({count}), got {len(labels)}")
    for index, label in enumerate(labels):
        if not isinstance(label, Hashable) or _is_missing(label):
            raise ValueError(
                f"phase must name one phase for each lane group, got {label!r} at index {index}"
            )
    numbers = {name: number for number, name in enumerate(dict.fromkeys(labels))}
    return list(numbers), [numbers[label] for label in labels]


def _is_missing(label: Hashable) -> bool:
    """Whether a label is None, the NA of pandas, or NaN."""
    return label is None or type(label).__name__ == "NAType" or label != label


def _checked_groups(
    flow: Floats, saturation_flow: ArrayLike, dispersion: ArrayLike, turning: ArrayLike
) -> LaneGroups:
    """The lane groups with the checks and units of `analyze`, at a signal that is always green."""
    count = len(flow)
    return LaneGroups(
        flow=one_each("flow", flow, count, "lane group", scale=saturation_flow),
        saturation_flow=one_each("saturation_flow", saturation_flow, count, "lane group", low=1.0),
        green=1.0,
        cycle=1.0,
        dispersion=one_each("dispersion", dispersion, count, "lane group"),
        turning=one_each("turning", turning, count, "lane group"),
    )


def _lanes(groups: LaneGroups, phases: list[int], weights: ArrayLike) -> list[Movement]:
    """The lane groups as a junction takes them."""
    checked = checked_weights("weights", weights, len(phases), "lane group")
    lanes = []
    for row, phase in enumerate(phases):
        law = arrival_law(groups.mean[row], groups.dispersion[row])
        slot = float(groups.units.slot[row])
        lanes.append(Movement(phase, law, checked[row], slot, bool(groups.turning[row])))
    return lanes


def _timing(
    junction: Junction,
    groups: LaneGroups,
    lanes: list[Movement],
    names: list[Hashable],
    cycle: float,
    greens: Floats,
) -> Timing:
    """A cycle and the greens of its phases, with the load and the delay of each lane group."""
    lane_greens = greens[[lane.phase for lane in lanes]]
    models = []
    for row, lane in enumerate(lanes):
        units = SlotUnits(groups.units.saturation_flow[row])
        models.append(units.model(lane.law, lane_greens[row], cycle, turning=lane.turning))
    delays = np.array([mean_delay(model) for model in models])
    columns = {
        "green": lane_greens.astype(int),
        "load": np.array([model.load for model in models]),
        "mean_delay_s": groups.units.to_seconds(delays),
    }
    return Timing(
        cycle=int(cycle),
        lost_time=int(junction.lost_time),
        green=dict(zip(names, greens.astype(int).tolist(), strict=True)),
        mean_delay_s=junction.value(greens, cycle),
        lanes=columns,
    )
