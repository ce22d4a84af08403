"""Signal timing in seconds and vehicles an hour."""

import warnings
from collections.abc import Hashable, Iterable
from typing import Any, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._studies.timing.arguments import is_list
from fastfctl._studies.timing.junction import OneWarning, require_small
from fastfctl._util.alignment import require_one_index
from fastfctl._util.validate import choice, floats
from fastfctl.traffic._timing.delays import Traffic
from fastfctl.traffic._timing.names import is_missing, label_list, phases_named
from fastfctl.traffic._timing.phasing import Phasing
from fastfctl.traffic._timing.planning import OBJECTIVES
from fastfctl.traffic._timing.plans import OptimalTiming, Timing, optimal_timing
from fastfctl.traffic._timing.rings import RINGS, arrangement, look_like_nema

# Stored plans find their classes here.
__all__ = ["OptimalTiming", "Timing", "optimize"]

# The defaults, in seconds. They are customary values in signal timing, and are not derived.
MIN_GREEN = 5
SHORTEST_CYCLE = 30
LONGEST_CYCLE = 150
PERIOD = 900.0


class _Options(TypedDict, total=False):
    """The keywords of `optimize` that leave the type of its result alone."""

    cycle: float | tuple[float, float]
    lost_time: ArrayLike | None
    min_green: ArrayLike
    dispersion: ArrayLike
    turning: ArrayLike
    weights: ArrayLike
    yellow: ArrayLike | None
    all_red: ArrayLike | None
    pedestrian_green: ArrayLike | None
    rings: str | None
    ring: Iterable[object] | None
    barrier: Iterable[object] | None
    sequence: Iterable[object] | None
    objective: str
    period: ArrayLike
    over_capacity: str


@overload
def optimize(
    flow: ArrayLike,
    saturation_flow: ArrayLike,
    phase: Iterable[object] | None = ...,
    *,
    junction: None = ...,
    **options: Unpack[_Options],
) -> OptimalTiming: ...
@overload
def optimize(
    flow: ArrayLike,
    saturation_flow: ArrayLike,
    phase: Iterable[object] | None = ...,
    *,
    junction: Iterable[Hashable],
    **options: Unpack[_Options],
) -> dict[Hashable, OptimalTiming]: ...
def optimize(
    flow: ArrayLike,
    saturation_flow: ArrayLike,
    phase: Iterable[object] | None = None,
    *,
    cycle: float | tuple[float, float] = (SHORTEST_CYCLE, LONGEST_CYCLE),
    lost_time: ArrayLike | None = None,
    min_green: ArrayLike = MIN_GREEN,
    dispersion: ArrayLike = 1.0,
    turning: ArrayLike = False,
    weights: ArrayLike = 1.0,
    yellow: ArrayLike | None = None,
    all_red: ArrayLike | None = None,
    pedestrian_green: ArrayLike | None = None,
    rings: str | None = None,
    ring: Iterable[object] | None = None,
    barrier: Iterable[object] | None = None,
    sequence: Iterable[object] | None = None,
    objective: str = "delay",
    period: ArrayLike = PERIOD,
    over_capacity: str = "raise",
    junction: Iterable[Hashable] | None = None,
) -> OptimalTiming | dict[Hashable, OptimalTiming]:
    """The cycle and greens in whole seconds with the least delay, beside Webster's plan.

    Every list has an entry for each lane group. A phase takes the largest time among the groups
    that it serves alone.

    Parameters
    ----------
    flow : list
        Vehicles an hour.
    saturation_flow : float or list
        Vehicles an hour of green, for the whole group.
    phase : list, optional
        The name of the phase that serves each group, or several as "1+2" or as a list. By default
        each group has its own, numbered from 1.
    cycle : int or (float, float)
        A fixed cycle in seconds, or the shortest and the longest to consider.
    lost_time : int or list, optional
        The seconds without effective green: one number for the whole cycle, or a list with those of
        each group's phase. By default a phase loses its yellow and all-red, or else 4.
    min_green : float or list
        The seconds of green that a group must be shown.
    dispersion, turning : scalar or list
        As in `analyze`.
    weights : float or list
        How much a vehicle of each group counts, such as the people in it.
    yellow, all_red : float or list, optional
        The seconds that end each group's phase. NaN stands for none.
    pedestrian_green : float or list, optional
        The seconds of green that those who cross beside a group need. NaN stands for none.
    rings : {"nema", "one"}, optional
        "nema" runs the phases 1 2 | 3 4 beside 5 6 | 7 8. "one" runs all in a row, which is the
        default too, but without the warning below.
    ring, barrier : list, optional
        The ring and the barrier of each group's phase. They overrule `rings`.
    sequence : list, optional
        The turn of each group's phase in its ring. By default numbers and single letters run in
        their order, and other names as they first appear.
    objective : {"delay", "period-delay", "worst-delay", "worst-period-delay"}
        The mean delay of all vehicles, or the largest of any group times its weight. Each is that
        of the steady state, or that of a peak period which starts with no queue.
    period : float or list
        The seconds of the peak period.
    over_capacity : {"raise", "plan"}
        What to do if no plan keeps every load below 1. "plan" gives the best for the peak period,
        and says so in its `objective` and `notes`.
    junction : list, optional
        The name of each group's junction.

    Returns
    -------
    OptimalTiming
        With `cycle`, `green`, `lost_time`, `mean_delay_s`, `lanes`, `webster` and `delay_saved_s`.
        With `junction` the result is a dict, which has one for each.

    Raises
    ------
    ValueError
        If no plan keeps every minimum green and, in the steady state, every load below 1. It gives
        the cause and, where there is one, the shortest workable cycle.

    Warns
    -----
    UserWarning
        If the phases look like NEMA's, and no rings are given.

    Examples
    --------
    >>> import fastfctl as ff
    >>> plan = ff.traffic.optimize([700, 550, 400], [1800, 1700, 1500], ["main", "main", "side"])
    >>> plan.cycle, plan.green, round(plan.mean_delay_s, 1)
    (50, {'main': 25, 'side': 17}, 15.3)
    """
    of_traffic = {
        "dispersion": dispersion,
        "turning": turning,
        "weights": weights,
        "period": period,
    }
    of_rings = {"ring": ring, "barrier": barrier, "sequence": sequence}
    times: dict[str, Any] = {
        "lost_time": lost_time,
        "min_green": min_green,
        "yellow": yellow,
        "all_red": all_red,
        "pedestrian_green": pedestrian_green,
    }
    columns = {"saturation_flow": saturation_flow, "phase": phase} | of_traffic | of_rings | times
    require_one_index("lane groups", flow, junction, *columns.values())
    flows = floats("flow", flow)
    if flows.ndim != 1 or not len(flows):
        raise ValueError(
            f"flow must be a list with a number for each lane group, got shape {flows.shape}"
        )
    choice("objective", objective, OBJECTIVES)
    choice("over_capacity", over_capacity, ("raise", "plan"))
    if rings is not None:
        choice("rings", rings, RINGS)
    if junction is not None:
        options = {"rings": rings, "objective": objective, "over_capacity": over_capacity}
        return _plan_for_each(junction, {"flow": flows, **columns}, {"cycle": cycle, **options})

    require_small(1, len(flows))
    labels = range(1, len(flows) + 1) if phase is None else label_list("phase", phase, len(flows))
    named = phases_named(labels, are_nema=rings == "nema")
    if phase is not None and rings is None and ring is None and look_like_nema(named):
        advice = 'give rings="nema" to run them in two rings, or rings="one"'
        warnings.warn(f"the phases look like NEMA's, and are run in a row: {advice}", stacklevel=2)
    traffic = Traffic(flows, saturation_flow, **of_traffic)
    phasing = Phasing(named, arrangement(named, rings, **of_rings), **times)
    with OneWarning():
        return optimal_timing(traffic, phasing, cycle, objective, over_capacity == "plan")


def _plan_for_each(
    junction: Any, columns: dict[str, Any], options: dict[str, Any]
) -> dict[Hashable, OptimalTiming]:
    """The plan of each junction. Each of the `columns` may be a list over all their groups."""
    count = len(columns["flow"])
    lists = {name: list(column) for name, column in columns.items() if is_list(column)}
    for name, entries in lists.items():
        if len(entries) != count:
            raise ValueError(
                f"{name} must have an entry for each lane group ({count}), got {len(entries)}"
            )
    rows_of: dict[Hashable, list[int]] = {}
    for row, name in enumerate(label_list("junction", junction, count)):
        if is_missing(name):
            raise ValueError(f"junction must be a name, got {name!r} at index {row}")
        rows_of.setdefault(name, []).append(row)

    plans = {}
    for label, rows in rows_of.items():
        own: dict[str, Any] = {
            name: [_plain(entries[row]) for row in rows] for name, entries in lists.items()
        }
        try:
            plans[label] = optimize(**(columns | own), **options)
        except ValueError as error:
            raise type(error)(f"junction {label}: {error}") from None
    return plans


def _plain(entry: Any) -> Any:
    """An entry of a list or an array, in Python's own type."""
    return entry.item() if isinstance(entry, np.generic) else entry
