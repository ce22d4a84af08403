"""The delays of a street network's junctions, and of the whole."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastfctl.traffic import _hcm
from fastfctl.traffic._totals import flow_weighted, gravest_statuses

# Each delay with the column of its standard error.
_DELAYS = {"mean_delay_s": "mean_delay_error_s", "period_delay_s": "period_delay_error_s"}


def by_junction(groups: Mapping[str, Any]) -> dict[str, Any]:
    """A row for each junction. Its errors are bounds, which hold however its groups correlate."""
    rows = np.flatnonzero([bool(junction) for junction in groups["junction"]])
    keys = [groups["junction"][row] for row in rows]
    delays = {name: groups[name][rows] for name in (*_DELAYS, *_DELAYS.values())}
    columns = flow_weighted(keys, groups["flow"][rows], delays)
    levels = _hcm.level_of_service(columns["period_delay_s"], np.zeros(len(columns["flow"])))
    return {
        "junction": columns.pop("key"),
        **columns,
        "lane_groups": columns["lane_groups"].astype(int),
        "level_of_service": levels.tolist(),
        "status": gravest_statuses(keys, [groups["status"][row] for row in rows]),
    }


def of_network(groups: Mapping[str, Any], entering: float) -> dict[str, float]:
    """The delays of a vehicle at all the groups on its way that have figures, with bounds too."""
    counts = (groups["flow"] > 0) & np.not_equal(groups["status"], "error")
    total = {"flow": float(entering)}
    for name in (*_DELAYS, *_DELAYS.values()):
        suffered = groups["flow"][counts] @ groups[name][counts]
        total[name] = float(suffered / entering) if entering else math.nan
    return total
