"""The answer of `network` as JSON, and as a report to read."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fastfctl._cli.console import print_aligned
from fastfctl._io.report.cells import delay_text, number_text
from fastfctl.traffic._streets.analysis import NetworkAnalysis
from fastfctl.traffic._units import SlotUnits


def rows_of(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    """An object for each row of some columns."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def document(analysis: NetworkAnalysis, notes: Sequence[str]) -> dict[str, Any]:
    """The JSON output. It has the keys of the decomposition, with nothing pruned or rounded."""
    signals = []
    for row in rows_of(analysis.groups):
        if math.isfinite(row["queue_p95"]):
            row["queue_p95"] = int(row["queue_p95"])
        items = list(row.items())
        after_delay = list(row).index("mean_delay_s") + 1
        signals.append(dict([*items[:after_delay], ("pruning_error", 0.0), *items[after_delay:]]))

    groups = [group for group in analysis.streets.groups if not group.problem]
    cycles = {group.cycle for group in groups}
    flows = {green.saturation_flow for group in groups for green in group.greens}
    return {
        "slot_s": SlotUnits(*flows).slot if len(flows) == 1 else None,
        "cycle_s": cycles.pop() if len(cycles) == 1 else None,
        "signals": signals,
        "roundings": [],
        "notes": notes,
        "period_s": analysis.period,
        "junctions": rows_of(analysis.junctions),
        "total": analysis.total,
    }


def print_report(analysis: NetworkAnalysis) -> None:
    """Print the main figures of each group and junction, and those of the whole."""
    heading = ["flow", "load", "delay", "peak delay", "95% back", "level", "status"]
    rows = [["signal", "start", "green", *heading], ["", "s", "s", "veh/h", "", "s", "s", "veh"]]
    for row in rows_of(analysis.groups):
        timing = (number_text(row[name], ".4g") for name in ("start_s", "green_s"))
        traffic = number_text(row["flow"], ".0f"), number_text(row["load"], ".3f")
        back = row["back_of_queue_p95" if row["load"] < 1 else "period_back_of_queue_p95"]
        ending = number_text(back, ".0f"), row["level_of_service"], row["status"]
        rows.append([row["name"], *timing, *traffic, *_delays(row), *ending])
    print_aligned(rows, "<>>>>>>>><")

    if analysis.junctions["junction"]:
        rows = [["junction", "flow", "delay", "peak delay", "level", "status"]]
        for row in rows_of(analysis.junctions):
            cells = [row["junction"], number_text(row["flow"], ".0f"), *_delays(row)]
            rows.append([*cells, row["level_of_service"], row["status"]])
        print()
        print_aligned(rows, "<>>>><")

    steady, peak = _delays(analysis.total)
    if analysis.total["flow"]:
        long_run = f", and {steady} s in the long run" * math.isfinite(
            analysis.total["mean_delay_s"]
        )
        print(
            f"\nA vehicle loses {peak} s on its way in a peak of {analysis.period:g} s{long_run}."
        )
    if np.any(analysis.groups["period_delay_error_s"] > 0):
        print("A delay with +- is simulated, and that is its standard error. The others are exact.")
    if np.any(analysis.groups["load"] >= 1):
        print("Over capacity, the back of the queue is that at the end of the peak.")


def _delays(row: Mapping[str, Any]) -> list[str]:
    """The delays of the long run and of the peak, each with its error."""
    return [
        delay_text(row[f"{name}_s"], row[f"{name}_error_s"], "+-")
        for name in ("mean_delay", "period_delay")
    ]
