"""The totals of `batch`: a row for each approach and junction that the table names."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastfctl._io.tables.lane_groups import labels
from fastfctl._io.tables.table import Table
from fastfctl.traffic._totals import flow_weighted, gravest_statuses

DELAYS = ("mean_delay_s", "period_delay_s", "hcm_delay_s")
# The approach of a row that covers its whole junction.
ALL = "all"


def is_named(table: Table) -> bool:
    """Whether the table names approaches or junctions."""
    return labels.texts(table, *labels.JUNCTION) is not None or bool(labels.approaches(table))


def totals(table: Table, results: Mapping[str, Any]) -> dict[str, Any]:
    """The columns of the totals. Each junction has its approaches, and then a row for them all."""
    rows = table.traffic_rows()
    junctions = labels.junctions(table) or [""] * len(table)
    approaches = labels.approaches(table) or [""] * len(table)

    # A lane group counts once for its approach, if it has one, and once for its junction.
    by_junction: dict[str, list[int]] = {}
    for row in rows.tolist():
        by_junction.setdefault(junctions[row], []).append(row)
    keys: list[tuple[str, str | None]] = []
    counted = []
    for junction, own in by_junction.items():
        named = [row for row in own if approaches[row]]
        keys += [(junction, approaches[row]) for row in named] + [(junction, None)] * len(own)
        counted += named + own

    statuses = [results["status"][row] for row in counted]
    # A row without an answer leaves its totals without one, even if its flow is 0.
    is_error = np.array([status == "error" for status in statuses], bool)
    flow = np.where(is_error, math.nan, table.numbers["flow"][counted])
    columns = flow_weighted(keys, flow, {name: results[name][counted] for name in DELAYS})

    distinct = columns.pop("key")
    return {
        "junction": [junction for junction, _ in distinct],
        "approach": [approach or ALL for _, approach in distinct],
        **columns,
        "status": gravest_statuses(keys, statuses),
    }
