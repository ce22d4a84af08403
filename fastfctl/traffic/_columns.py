"""The columns of `analyze`: closed forms, and what follows from the figures of each queue."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fastfctl._analysis.approx.webster import webster_delay
from fastfctl._kernels.records import Array, Floats
from fastfctl._util.errors import holding_inaccuracies, warn_inaccurate
from fastfctl._util.threads import MAX_CHUNK, Chunk, over_chunks, thread_count
from fastfctl.traffic import _hcm
from fastfctl.traffic._any_cycle import any_cycle_figures
from fastfctl.traffic._figures import DELAYS, FIGURES
from fastfctl.traffic._groups import LaneGroups
from fastfctl.traffic._one_green import one_green_figures

# Empirical: a thread's own work in Python costs about as much as this many groups with one green.
_GROUPS_A_THREAD = 256
# Empirical: a group with windows costs as much as this many with one green.
_COST_OF_WINDOWS = 32

_PER_LANE = "_per_lane"


def columns_of(groups: LaneGroups, names: list[str], threads: int | None) -> list[Array]:
    """The named columns as flat arrays, with at most one warning for them all."""
    wanted = {name.removesuffix(_PER_LANE) for name in names}
    has_stop_delay = groups.stop_delay.any()
    if has_stop_delay and wanted.intersection(DELAYS):
        wanted.add("share_stopped")

    with holding_inaccuracies() as messages:
        found = _figures(groups, [name for name in FIGURES if name in wanted], threads)
    if messages:
        warn_inaccurate(messages[0])
    if has_stop_delay:
        _add_stop_delay(found, groups.stop_delay)

    closed_forms = _ClosedForms(groups)

    def column(name: str) -> Array:
        if name.endswith(_PER_LANE):
            return found[name.removesuffix(_PER_LANE)] / groups.lanes
        return found[name] if name in found else getattr(closed_forms, name)

    return [column(name) for name in names]


def _figures(groups: LaneGroups, names: list[str], threads: int | None) -> dict[str, Floats]:
    """The named figures of all groups.

    Each thread takes every so many rows. Neighbouring rows tend to cost alike, so the threads end
    together, and each calls every kernel only once.
    """
    size = len(groups.load)
    cost = size + _COST_OF_WINDOWS * int(groups.has_windows.sum())
    workers = max(min(thread_count(threads), cost // _GROUPS_A_THREAD), 1)
    parts = workers * math.ceil(size / (workers * MAX_CHUNK)) if names else 0
    found = {name: np.empty(size) for name in names}

    def fill(chunk: Chunk) -> None:
        for part in range(chunk.start, chunk.stop):
            for rows, figures in _solved(groups, np.arange(part, size, parts), names):
                for name in names:
                    found[name][rows] = figures[name]

    over_chunks(fill, (parts,), workers, points_a_thread=1)
    return found


def _solved(groups: LaneGroups, rows: Array, names: list[str]) -> Iterator[tuple[Any, Any]]:
    """Some of the rows at a time, each with their figures by name."""
    has_windows = groups.has_windows[rows]
    for alike, model in groups.models(rows[~has_windows]):
        yield alike, one_green_figures(groups, alike, model, names)
    for row in rows[has_windows]:
        yield row, any_cycle_figures(groups, row, names)


def _add_stop_delay(found: dict[str, Floats], stop_delay: Floats) -> None:
    """Add its seconds to the delay of every vehicle that stops."""
    for name in ("mean_delay_s", "period_delay_s"):
        if name in found:
            found[name] += stop_delay * found["share_stopped"]
    if "delay_p95_s" in found:
        found["delay_p95_s"] += stop_delay * (found["delay_p95_s"] > 0)


class _ClosedForms:
    """The columns that need no queue to be solved, each as the attribute of its name."""

    def __init__(self, groups: LaneGroups) -> None:
        self.load = groups.load
        self.capacity = groups.capacity
        self._groups = groups

    @property
    def webster_delay_s(self) -> Floats:
        """Webster's delay, which knows of one green and even arrivals only."""
        units = self._groups.units
        green = units.to_slots(self._groups.green)
        cycle = units.to_slots(self._groups.cycle)
        return units.to_seconds(webster_delay(self._groups.mean, green, cycle))

    @functools.cached_property
    def hcm_delay_s(self) -> Floats:
        """The delay of the Highway Capacity Manual."""
        groups = self._groups
        uniform = _hcm.uniform_delay(self.load, groups.green, groups.cycle)
        if groups.windows is not None:
            rows = np.flatnonzero(groups.has_windows)
            windows = groups.windows.take(rows)
            uniform[rows] = _hcm.polygon_delay(self.load[rows], self.capacity[rows], windows)
        return uniform + _hcm.incremental_delay(self.load, self.capacity, groups.period)

    @property
    def level_of_service(self) -> Array:
        """The level of service of the Highway Capacity Manual."""
        return _hcm.level_of_service(self.hcm_delay_s, self.load)
