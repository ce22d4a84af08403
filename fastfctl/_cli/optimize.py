"""Find the cycle and greens with the least mean delay, in whole seconds, beside Webster's plan.

The table describes one intersection, with a row for each lane group: phase, flow and
saturation_flow (veh/h), and optionally min_green and lost_time (s, of the row's phase),
dispersion, turning and weight. Without a phase column every row is a phase of its own.

With --output or --format, the rows are written with their green, cycle, load and delay beside them.
"""

import argparse
import math
from typing import Any

import numpy as np

from fastfctl._cli.console import Exit, notice, print_aligned, print_json
from fastfctl._cli.table_options import (
    ROWS_NAMED,
    add_input_options,
    add_output_options,
    read_input,
    write_output,
)
from fastfctl._io.tables.fields import DISPERSION, FLOW, SATURATION_FLOW, SECONDS, TURNING, Field
from fastfctl._io.tables.read import Table
from fastfctl._studies.timing.junction import require_small
from fastfctl._util.validate import scalar
from fastfctl.traffic._optimize import (
    LONGEST_CYCLE,
    LOST_TIME_A_PHASE,
    MIN_GREEN,
    SHORTEST_CYCLE,
    OptimalTiming,
    Timing,
    optimize,
)

EXAMPLE = """\
fastfctl optimize examples/junction.csv
fastfctl optimize examples/junction.csv --cycle 90 --lost-time 12 -o plan.csv"""

_MIN_GREEN = Field(
    "min_green", ("minimum green", "min green time", "minimum green time"), SECONDS, usual=(0, 999)
)
_LOST_TIME = Field(
    "lost_time", ("phase lost time",), SECONDS, float(LOST_TIME_A_PHASE), usual=(0, 999)
)
_WEIGHT = Field("weight", ("weights", "occupancy"), default=1.0, positive=True, usual=(0, 999))

# The headings of the column of phases, and of a column that names the lane groups.
_PHASE_HEADINGS = (
    "phase",
    "stage",
    "phase name",
    "phase no",
    "phase number",
    "phase #",
    "phase id",
    "signal phase",
    "phases",
)
_LABEL_HEADINGS = ("lane_group", "movement", "lane", "approach", "name")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of the command."""

    def add_time(option: str, meaning: str) -> None:
        parser.add_argument(option, type=float, metavar="SECONDS", help=meaning)

    add_input_options(parser)
    add_time("--cycle", "keep this cycle, and only share its green")
    add_time("--min-cycle", f"the shortest cycle to consider (default: {SHORTEST_CYCLE})")
    add_time("--max-cycle", f"the longest cycle to consider (default: {LONGEST_CYCLE})")
    add_time(
        "--lost-time",
        f"of a whole cycle (default: from the table, else {LOST_TIME_A_PHASE} for each phase)",
    )
    add_time("--min-green", f"for the rows that give none (default: {MIN_GREEN})")
    add_output_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Read the table, find the best plan, and write it as a table, as JSON or as a report."""
    cycle = _cycle(arguments)
    table = _read_table(arguments)
    phases = _phases(table)
    _require_every_row(table)

    numbers: dict[str, Any] = dict(table.numbers)
    weights = numbers.pop("weight")
    lost_by_row = numbers.pop("lost_time")
    lost_time = arguments.lost_time
    if lost_time is None:
        # A phase loses the most that any of its rows gives.
        lost_by_phase = [lost_by_row[np.array(phases) == name].max() for name in set(phases)]
        lost_time = math.fsum(lost_by_phase)
    plan = optimize(phase=phases, cycle=cycle, lost_time=lost_time, weights=weights, **numbers)

    to_file = arguments.output != "-"
    as_table = to_file or arguments.format is not None
    if as_table:
        columns = _columns(plan, "") | _columns(plan.webster, "webster_")
        write_output(arguments, table.beside(columns))
    elif arguments.json:
        comparison = {"webster": _document(plan.webster), "delay_saved_s": plan.delay_saved_s}
        print_json(_document(plan) | comparison)
    if not arguments.json and (to_file or not as_table):
        _print_plans(plan)
        _print_lane_groups(plan, table, phases)
    return Exit.OK


def _cycle(arguments: argparse.Namespace) -> float | tuple[float, float]:
    """The fixed cycle, or the bounds. A default bound gives way to the one that the user chose."""
    low = arguments.min_cycle
    high = arguments.max_cycle
    if arguments.cycle is not None:
        if low is not None or high is not None:
            raise ValueError(
                "--cycle fixes the cycle: give it, or --min-cycle and --max-cycle, but not both"
            )
        return arguments.cycle
    if low is None:
        low = SHORTEST_CYCLE if high is None or high >= SHORTEST_CYCLE else 0
    low = scalar("--min-cycle", low)
    high = max(LONGEST_CYCLE, 2 * low) if high is None else scalar("--max-cycle", high)
    if low > high:
        raise ValueError(f"--min-cycle ({low:g}) must not exceed --max-cycle ({high:g})")
    return low, high


def _read_table(arguments: argparse.Namespace) -> Table:
    """The table of lane groups, with --min-green in the rows that give none."""
    default: float = MIN_GREEN
    if arguments.min_green is not None:
        default = scalar("--min-green", arguments.min_green)
    min_green = _MIN_GREEN._replace(default=default)
    fields = (FLOW, SATURATION_FLOW, min_green, _LOST_TIME, DISPERSION, TURNING, _WEIGHT)
    table = read_input(arguments, fields)
    require_small(1, len(table))
    return table


def _phases(table: Table) -> list[str]:
    """Each row's phase. Names that differ only in case or spacing are one phase."""
    cells = table.cells(*_PHASE_HEADINGS)
    if cells is None:
        notice("the table has no phase column, so every row is a phase of its own")
        return [str(row + 1) for row in range(len(table))]
    names = [_text(cell) for cell in cells]
    table.mark([row for row, name in enumerate(names) if not name], "phase is empty")
    for row, name in enumerate(names):
        if name.startswith("#") and (name.endswith(("!", "?")) or name == "#N/A"):
            table.mark([row], f"phase is the spreadsheet error {name}")
    first_spelling: dict[str, str] = {}
    return [first_spelling.setdefault(name.casefold(), name) for name in names]


def _text(cell: object) -> str:
    """A cell as a name, with single spaces, and with a spreadsheet's 1.0 as 1."""
    if isinstance(cell, float):
        return f"{cell:g}"
    return " ".join(str(cell).split())


def _require_every_row(table: Table) -> None:
    """Refuse a table with a bad row, since every row moves every green."""
    if not len(table):
        raise ValueError("the table has no rows")
    problems = []
    for line, problem in zip(table.lines, table.problems, strict=True):
        if problem:
            problems.append(f"line {line}: {problem}")
    if problems:
        message = f"a plan needs every row: {'; '.join(problems[:ROWS_NAMED])}"
        if len(problems) > ROWS_NAMED:
            message += f" (and {len(problems) - ROWS_NAMED} more)"
        raise ValueError(message)


def _columns(plan: Timing, prefix: str) -> dict[str, Any]:
    """The columns that a plan adds to the table."""
    rows = len(plan.lanes["green"])
    columns = {"cycle": np.full(rows, plan.cycle), **plan.lanes}
    return {prefix + name: column for name, column in columns.items()}


def _document(plan: Timing) -> dict[str, Any]:
    """A plan as it stands in the JSON output."""
    return {
        "cycle": plan.cycle,
        "lost_time": plan.lost_time,
        "green": plan.green,
        "mean_delay_s": plan.mean_delay_s,
        "lanes": plan.lanes,
    }


def _print_plans(plan: OptimalTiming) -> None:
    """Print the best plan beside Webster's, and what it saves."""
    webster = plan.webster
    rows = [("", "best", "Webster"), ("cycle (s)", str(plan.cycle), str(webster.cycle))]
    for name, green in plan.green.items():
        rows.append((f"green of phase {name} (s)", str(green), str(webster.green[name])))
    rows.append(("lost time (s)", str(plan.lost_time), str(webster.lost_time)))
    rows.append(("mean delay (s)", f"{plan.mean_delay_s:.2f}", f"{webster.mean_delay_s:.2f}"))
    print_aligned(rows)

    share = plan.delay_saved_s / webster.mean_delay_s if plan.delay_saved_s else 0.0
    print(f"\nThe best plan saves {plan.delay_saved_s:.2f} s a vehicle ({share:.1%}).\n")


def _print_lane_groups(plan: OptimalTiming, table: Table, phases: list[str]) -> None:
    """Print the load and the delay of each lane group under both plans."""
    labels = table.cells(*_LABEL_HEADINGS) or [f"line {line}" for line in table.lines]
    rows = [["lane group", "phase", "load", "delay (s)", "Webster's load", "delay (s)"]]
    for row, (label, phase) in enumerate(zip(labels, phases, strict=True)):
        cells = [_text(label), phase]
        for timing in (plan, plan.webster):
            cells.append(f"{timing.lanes['load'][row]:.3f}")
            cells.append(f"{timing.lanes['mean_delay_s'][row]:.1f}")
        rows.append(cells)
    print_aligned(rows, align="<<>")
