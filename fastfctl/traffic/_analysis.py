"""Queues and delays of lane groups, a column for each."""

import functools
import math
from collections.abc import Iterable
from typing import Any, TypedDict, overload

from numpy.typing import ArrayLike

from fastfctl._kernels.records import Array
from fastfctl._util.validate import Real, choice
from fastfctl._util.value import is_labelled
from fastfctl.traffic._columns import columns_of
from fastfctl.traffic._permitted import lane_groups


class AllColumns(TypedDict):
    """The type of the dict that `analyze` returns by default. It describes the keys.

    Examples
    --------
    >>> import fastfctl as ff
    >>> columns = ff.traffic.analyze(600, 1800, green=40, cycle=90)
    >>> round(columns["load"], 2), round(columns["capacity"])
    (0.75, 800)
    """

    load: Real
    capacity: Real
    mean_overflow: Real
    mean_delay_s: Real
    queue_p50: Real
    queue_p95: Real
    queue_p50_per_lane: Real
    queue_p95_per_lane: Real
    delay_p95_s: Real
    prob_overflow: Real
    share_stopped: Real
    period_delay_s: Real
    webster_delay_s: Real
    hcm_delay_s: Real
    level_of_service: str | Array
    back_of_queue_p50: Real
    back_of_queue_p95: Real
    back_of_queue_p95_per_lane: Real
    prob_spillback: Real
    period_back_of_queue_p95: Real


NAMES = tuple(AllColumns.__annotations__)

# In tables and JSON these follow the status, since all before it have their places for good.
AFTER_STATUS = NAMES[NAMES.index("back_of_queue_p50") :]

ChosenColumns = dict[str, float | str | Array]


@overload
def analyze(
    flow: ArrayLike,
    saturation_flow: ArrayLike,
    green: ArrayLike,
    cycle: ArrayLike,
    *,
    lanes: ArrayLike = ...,
    dispersion: ArrayLike = ...,
    turning: ArrayLike = ...,
    period: ArrayLike = ...,
    platoon_ratio: ArrayLike = ...,
    permitted_green: ArrayLike | None = ...,
    permitted_saturation_flow: ArrayLike | None = ...,
    red_saturation_flow: ArrayLike = ...,
    storage: ArrayLike | None = ...,
    stop_delay: ArrayLike = ...,
    columns: None = ...,
    threads: int | None = ...,
) -> AllColumns: ...
@overload
def analyze(
    flow: ArrayLike,
    saturation_flow: ArrayLike,
    green: ArrayLike,
    cycle: ArrayLike,
    *,
    lanes: ArrayLike = ...,
    dispersion: ArrayLike = ...,
    turning: ArrayLike = ...,
    period: ArrayLike = ...,
    platoon_ratio: ArrayLike = ...,
    permitted_green: ArrayLike | None = ...,
    permitted_saturation_flow: ArrayLike | None = ...,
    red_saturation_flow: ArrayLike = ...,
    storage: ArrayLike | None = ...,
    stop_delay: ArrayLike = ...,
    columns: Iterable[str],
    threads: int | None = ...,
) -> ChosenColumns: ...
def analyze(
    flow: ArrayLike,
    saturation_flow: ArrayLike,
    green: ArrayLike,
    cycle: ArrayLike,
    *,
    lanes: ArrayLike = 1,
    dispersion: ArrayLike = 1.0,
    turning: ArrayLike = False,
    period: ArrayLike = 900.0,
    platoon_ratio: ArrayLike = 1.0,
    permitted_green: ArrayLike | None = None,
    permitted_saturation_flow: ArrayLike | None = None,
    red_saturation_flow: ArrayLike = 0.0,
    storage: ArrayLike | None = None,
    stop_delay: ArrayLike = 0.0,
    columns: Iterable[str] | None = None,
    threads: int | None = None,
) -> AllColumns | ChosenColumns:
    """Exact queues and delays of lane groups at a fixed-time signal.

    A lane group is one pooled queue, from which a vehicle leaves every ``3600/saturation_flow``
    seconds of green. The arguments broadcast.

    Parameters
    ----------
    flow, saturation_flow : float or array
        Vehicles an hour, for the whole group.
    green, cycle : float or array
        Seconds. The green is the effective one. It may be 0 if there is a permitted green.
    lanes : int or array
        Divides the per-lane columns and multiplies `storage`, and changes nothing else.
    dispersion : float or array
        Variance over mean of the arrivals. Their law is that of `fit`.
    turning : bool or array
        At most one vehicle a slot passes an empty queue.
    period : float or array
        The seconds that the columns of the peak period and `hcm_delay_s` cover.
    platoon_ratio : float or array
        The share of the vehicles that arrives on green, over the share of the cycle that is green.
    permitted_green, permitted_saturation_flow : float or array, optional
        A green at a lower rate, which follows the protected one. A green of 0 or NaN is none.
    red_saturation_flow : float or array
        The vehicles an hour that turn on red from a standing queue.
    storage : float or array, optional
        The vehicles that one lane of the bay holds. NaN is none.
    stop_delay : float or array
        The seconds that each stop adds to the exact delays, for acceleration.
    columns : list of str, optional
        The columns wanted. No others are computed.
    threads : int, optional
        By default all cores that the process may use.

    Returns
    -------
    dict
        Numbers, or arrays of the broadcast shape. From a load of 1 the queues and delays of the
        steady state are infinite, and those of the period are not.

        load, capacity
            Flow over capacity, and the capacity in vehicles an hour.
        mean_overflow, prob_overflow
            The mean queue at the end of green, and the probability that there is one.
        queue_p50, queue_p95, queue_p50_per_lane, queue_p95_per_lane
            Percentiles of the queue at the start of green.
        mean_delay_s, delay_p95_s, share_stopped
            The mean and the 95th percentile of the delay, and the share of vehicles that have any.
        period_delay_s
            The mean delay of all that arrive in `period` seconds, which start with no queue.
        webster_delay_s, hcm_delay_s, level_of_service
            Webster's delay, and the delay and level of the Highway Capacity Manual.
        back_of_queue_p50, back_of_queue_p95, back_of_queue_p95_per_lane
            Percentiles of the queue at the start of green plus all who join it before it clears or
            the green ends. The last one sizes a bay.
        prob_spillback
            The share of cycles whose back of queue passes the storage. It is NaN without one.
        period_back_of_queue_p95
            The 95th percentile of the back of the queue in the last cycle of the period.

    Raises
    ------
    ValueError
        If an argument is impossible, such as a green longer than the cycle. It names the place.

    Warns
    -----
    AccuracyWarning
        If a value misses its tolerance.

    Examples
    --------
    >>> import fastfctl as ff
    >>> result = ff.traffic.analyze(flow=[650, 800], saturation_flow=1800, green=40, cycle=100)
    >>> result["queue_p95"]
    array([24., inf])
    >>> result["period_delay_s"].round(1)
    array([39. , 91.5])
    """
    names = checked_names(columns)
    arguments = {
        "flow": flow,
        "saturation_flow": saturation_flow,
        "green": green,
        "cycle": cycle,
        "lanes": lanes,
        "dispersion": dispersion,
        "turning": turning,
        "period": period,
        "platoon_ratio": platoon_ratio,
        "permitted_green": permitted_green,
        "permitted_saturation_flow": permitted_saturation_flow,
        "red_saturation_flow": red_saturation_flow,
        "storage": storage,
        "stop_delay": stop_delay,
    }
    if names and any(map(is_labelled, arguments.values())):
        from fastfctl._util.labelled import over_labels

        given = {name: value for name, value in arguments.items() if value is not None}
        compute = functools.partial(_columns, names, threads, list(given))
        values = over_labels(compute, *given.values())
    else:
        values = map(_unpacked, _columns(names, threads, list(arguments), *arguments.values()))
    return dict(zip(names, values, strict=True))


def checked_names(columns: Iterable[str] | None) -> list[str]:
    """The names of the wanted columns. One name may come without a list."""
    if columns is None:
        return list(NAMES)
    if isinstance(columns, str):
        columns = [columns]
    return [choice("columns", name, NAMES) for name in columns]


def _columns(
    names: list[str], threads: int | None, keywords: list[str], *arguments: ArrayLike | None
) -> tuple[Array, ...]:
    """The named columns for plain arrays, each of which comes with its keyword."""
    groups = lane_groups(dict(zip(keywords, arguments, strict=True)))
    return tuple(column.reshape(groups.shape) for column in columns_of(groups, names, threads))


def _unpacked(column: Array) -> Any:
    """A column, or its one entry if it has no axes."""
    if column.ndim:
        return column
    entry = column.item()
    # Dicts take an object for equal to itself, so with this one NaN equal results compare equal.
    return entry if entry == entry else math.nan
