"""Queues and delays of lane groups, a column for each."""

import functools
from collections.abc import Iterable
from typing import TypedDict, overload

from numpy.typing import ArrayLike

from fastfctl._kernels.records import Array
from fastfctl._util.errors import holding_inaccuracies, warn_inaccurate
from fastfctl._util.threads import thread_count
from fastfctl._util.validate import Real, choice
from fastfctl._util.value import is_labelled
from fastfctl.traffic._columns import LazyColumns
from fastfctl.traffic._groups import LaneGroups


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


NAMES = tuple(AllColumns.__annotations__)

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
        Seconds. The green is the effective one.
    lanes : int or array
        Divides the per-lane columns, and changes nothing else.
    dispersion : float or array
        Variance over mean of the arrivals. Their law is that of `fit`.
    turning : bool or array
        At most one vehicle a slot passes an empty queue.
    period : float or array
        The seconds that `period_delay_s` and `hcm_delay_s` cover.
    columns : list of str, optional
        The columns wanted. No others are computed.
    threads : int, optional
        By default all cores that the process may use.

    Returns
    -------
    dict
        Numbers, or arrays of the broadcast shape. From a load of 1 the queues and delays of the
        steady state are infinite, and `period_delay_s` is not.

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
    names = _checked_names(columns)
    arguments = (flow, saturation_flow, green, cycle, lanes, dispersion, turning, period)
    compute = functools.partial(_columns, names, threads)
    if names and any(map(is_labelled, arguments)):
        from fastfctl._util.labelled import over_labels

        values = over_labels(compute, *arguments)
    else:
        values = [column if column.ndim else column.item() for column in compute(*arguments)]
    return dict(zip(names, values, strict=True))


def _checked_names(columns: Iterable[str] | None) -> list[str]:
    """The names of the wanted columns. One name may come without a list."""
    if columns is None:
        return list(NAMES)
    if isinstance(columns, str):
        columns = [columns]
    return [choice("columns", name, NAMES) for name in columns]


def _columns(names: list[str], threads: int | None, *arguments: ArrayLike) -> tuple[Array, ...]:
    """The named columns for plain arrays, with at most one warning for them all."""
    groups = LaneGroups(*arguments)
    columns = LazyColumns(groups, names, thread_count(threads))
    with holding_inaccuracies() as messages:
        values = tuple(getattr(columns, name).reshape(groups.shape) for name in names)
    if messages:
        warn_inaccurate(messages[0])
    return values
