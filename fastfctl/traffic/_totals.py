"""The delay and the level of service of an approach or a junction, from its lane groups."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from fastfctl._kernels.records import Floats
from fastfctl.traffic import _hcm

# From the least grave on.
_STATUSES = ("ok", "over capacity", "inaccurate", "error")


def flow_weighted(
    keys: Iterable[Hashable], flow: Floats, delays: Mapping[str, Floats]
) -> dict[str, Any]:
    """Columns with a row for each distinct key, in the order in which the keys first come.

    They are `key`, the number of `lane_groups`, their `flow`, and for each of the `delays` its mean
    over their vehicles. That is NaN without any flow, or if a group with flow has no delay. The
    `level_of_service` comes with `hcm_delay_s`. As in the Highway Capacity Manual it goes by the
    delay alone, whereas a lane group over capacity is always F.

    >>> delays = {"hcm_delay_s": np.array([10.0, 50.0, 60.0])}
    >>> totals = flow_weighted(["Oak", "Oak", "Elm"], np.array([300.0, 100.0, 50.0]), delays)
    >>> totals["key"], totals["hcm_delay_s"].tolist(), totals["level_of_service"].tolist()
    (['Oak', 'Elm'], [20.0, 60.0], ['B', 'E'])
    """
    places: dict[Hashable, int] = {}
    place = np.array([places.setdefault(key, len(places)) for key in keys], dtype=np.intp)

    def summed(values: Floats) -> Floats:
        return np.bincount(place, values, len(places)).astype(float)

    total = summed(flow)
    columns = {"key": list(places), "lane_groups": summed(np.ones(len(place))), "flow": total}
    for name, delay in delays.items():
        # A group without flow adds nothing, whatever its delay.
        suffered = summed(flow * np.where(flow == 0, 0.0, delay))
        columns[name] = suffered / np.where(total > 0, total, math.nan)
    if "hcm_delay_s" in delays:
        delay = np.asarray(columns["hcm_delay_s"])
        columns["level_of_service"] = _hcm.level_of_service(delay, np.zeros(len(delay)))
    return columns


def gravest_statuses(keys: Iterable[Hashable], statuses: Iterable[str]) -> list[str]:
    """For each distinct key, in the order of `flow_weighted`, the gravest status of its groups."""
    gravest: dict[Hashable, str] = {}
    for key, status in zip(keys, statuses, strict=True):
        gravest[key] = max(gravest.get(key, status), status, key=_STATUSES.index)
    return list(gravest.values())
