"""The plans of `optimize` as columns beside the table, as JSON, and as a report to read."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastfctl._cli.console import print_aligned
from fastfctl._cli.optimize_table import Junction
from fastfctl._io.tables.table import Table
from fastfctl._io.tables.write import Column
from fastfctl._io.visible import visible
from fastfctl.traffic._timing.planning import OBJECTIVES
from fastfctl.traffic._timing.plans import OptimalTiming, Timing, value_of

Plans = Sequence[tuple[Junction, OptimalTiming]]

_OF_LANES = ("green", "load", "mean_delay_s")


def columns(table: Table, plans: Plans) -> list[Column]:
    """The table's columns, and then those that the plans add."""
    rows = np.concatenate([junction.rows for junction, _ in plans])
    in_order = np.argsort(rows)
    best = [plan for _, plan in plans]
    timings: dict[str, Sequence[Timing]] = {"": best, "webster_": [plan.webster for plan in best]}

    def column(of_junctions: Sequence[Timing], name: str) -> np.ndarray:
        parts = []
        for timing in of_junctions:
            lacking = timing.cycle if name == "cycle" else math.nan
            parts.append(timing.lanes.get(name, np.full(len(timing.lanes["load"]), lacking)))
        return np.concatenate(parts)[in_order]

    added: dict[str, Any] = {}
    for prefix, each in timings.items():
        added |= {prefix + name: column(each, name) for name in ("cycle", *_OF_LANES)}
    if any(plan.period_delay_s is not None for plan in best):
        for prefix, each in timings.items():
            added[f"{prefix}period_delay_s"] = column(each, "period_delay_s")
    return table.beside(added, rows[in_order])


def document(plans: Plans, are_several: bool) -> dict[str, Any]:
    """The JSON output: one plan, or a list of `junctions` if the table has several."""
    documents = []
    for junction, plan in plans:
        first, later = _keys(plan)
        webster_first, webster_later = _keys(plan.webster)
        first |= {"webster": webster_first | webster_later, "delay_saved_s": plan.delay_saved_s}
        later |= {"objective": plan.objective, "notes": plan.notes}
        documents.append(({"junction": junction.name} if are_several else {}) | first | later)
    return {"junctions": documents} if are_several else documents[0]


def _keys(timing: Timing) -> tuple[dict[str, Any], dict[str, Any]]:
    """The attributes of a plan that stand before Webster's in JSON, and those that follow it."""
    first = ("cycle", "lost_time", "green", "mean_delay_s", "lanes")
    later = ("start", "split", "period_delay_s", "worst_delay_s")
    attributes = vars(timing)
    return {name: attributes[name] for name in first}, {name: attributes[name] for name in later}


def print_report(plans: Plans, are_several: bool) -> None:
    """Print each plan beside Webster's, what it saves, and the delay of each lane group."""
    for place, (junction, plan) in enumerate(plans):
        if are_several:
            print("\n" * bool(place) + visible(junction.name), end="\n\n")
        _print_plans(plan)
        _print_lane_groups(junction, plan)


def _print_plans(plan: OptimalTiming) -> None:
    """Print the best plan beside Webster's, and what it saves."""
    both = plan, plan.webster
    of_period, is_worst = OBJECTIVES[plan.objective]
    rows = [["", "best", "Webster"], ["cycle (s)", *(str(timing.cycle) for timing in both)]]
    for name in plan.green:
        rows.append([f"green of phase {name} (s)", *(str(timing.green[name]) for timing in both)])
    rows.append(["lost time (s)", *(str(timing.lost_time) for timing in both)])
    rows.append(["mean delay (s)", *(_seconds(timing.mean_delay_s, 2) for timing in both)])
    if of_period:
        delays = (_seconds(timing.period_delay_s, 2) for timing in both)
        rows.append(["mean delay of the peak period (s)", *delays])
    if is_worst:
        delays = (_seconds(timing.worst_delay_s, 2) for timing in both)
        rows.append(["delay of the worst group (s)", *delays])
    print_aligned(rows)

    saved = plan.delay_saved_s
    share = saved / value_of(plan.webster, plan.objective) if saved else 0.0
    where = " in the worst group" * is_worst + " over the peak period" * of_period
    print(f"\nThe best plan saves {saved:.2f} s a vehicle{where} ({share:.1%}).\n")


def _print_lane_groups(junction: Junction, plan: OptimalTiming) -> None:
    """Print the load and the delay of each lane group under both plans."""
    of_period = OBJECTIVES[plan.objective].of_period
    column = "period_delay_s" if of_period else "mean_delay_s"
    delay = "period delay (s)" if of_period else "delay (s)"
    rows = [["lane group", "phase", "load", delay, "Webster's load", delay]]
    for row, name in enumerate(junction.groups):
        cells = [name, "+".join(junction.arguments["phase"][row])]
        for timing in (plan, plan.webster):
            cells.append(f"{timing.lanes['load'][row]:.3f}")
            cells.append(_seconds(timing.lanes[column][row], 1))
        rows.append(cells)
    print_aligned(rows, align="<<>")


def _seconds(delay: float | None, decimals: int) -> str:
    """A delay as text."""
    return f"{delay:.{decimals}f}" if delay is not None and delay < math.inf else "unbounded"
