"""Find the cycle and greens with the least mean delay, in whole seconds, and compare them with Webster's plan.

The table describes one intersection, with a row for each lane group: phase, flow and saturation_flow (veh/h), and
optionally min_green and lost_time (s, of the row's phase), dispersion, turning and weight. Without a phase column
every row is a phase of its own.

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
    CYCLES,
    LOST_TIME_A_PHASE,
    MIN_GREEN,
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
_PHASE = (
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
_LABEL = ("lane_group", "movement", "lane", "approach", "name")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_options(parser)
    for option, meaning in (
        ("--cycle", "keep this cycle, and only share its green"),
        ("--min-cycle", f"the shortest cycle to consider (default: {CYCLES[0]})"),
        ("--max-cycle", f"the longest cycle to consider (default: {CYCLES[1]})"),
        (
            "--lost-time",
            f"of a whole cycle (default: from the table, else {LOST_TIME_A_PHASE} for each phase)",
        ),
        ("--min-green", f"for the rows that give none (default: {MIN_GREEN})"),
    ):
        parser.add_argument(option, type=float, metavar="SECONDS", help=meaning)
    add_output_options(parser)


def run(arguments: argparse.Namespace) -> int:
    cycle = _cycle(arguments)
    min_green = (
        MIN_GREEN if arguments.min_green is None else scalar("--min-green", arguments.min_green)
    )
    fields = (
        FLOW,
        SATURATION_FLOW,
        _MIN_GREEN._replace(default=min_green),
        _LOST_TIME,
        DISPERSION,
        TURNING,
        _WEIGHT,
    )
    table = read_input(arguments, fields)
    require_small(1, len(table))
    phases = _phases(table)
    _require_sound(table)
    numbers: dict[str, Any] = dict(table.numbers)
    lost_by_row, weights = numbers.pop("lost_time"), numbers.pop("weight")
    by_phase = [lost_by_row[np.array(phases) == name].max() for name in set(phases)]
    lost_time = math.fsum(by_phase) if arguments.lost_time is None else arguments.lost_time
    plan = optimize(phase=phases, cycle=cycle, lost_time=lost_time, weights=weights, **numbers)
    as_table = arguments.output != "-" or arguments.format is not None
    if as_table:
        write_output(
            arguments, table.beside(_columns(plan, "") | _columns(plan.webster, "webster_"))
        )
    elif arguments.json:
        print_json(
            _document(plan)
            | {"webster": _document(plan.webster), "delay_saved_s": plan.delay_saved_s}
        )
    if not arguments.json and (arguments.output != "-" or not as_table):
        _print_report(plan, table, phases)
    return Exit.OK


def _cycle(arguments: argparse.Namespace) -> Any:
    """The fixed cycle, or the bounds. A default bound gives way to the one that the user chose."""
    low, high = arguments.min_cycle, arguments.max_cycle
    if arguments.cycle is not None:
        if low is not None or high is not None:
            raise ValueError(
                "--cycle fixes the cycle: give it, or --min-cycle and --max-cycle, but not both"
            )
        return arguments.cycle
    if low is None:
        low = CYCLES[0] if high is None or high >= CYCLES[0] else 0
    low = scalar("--min-cycle", low)
    high = max(CYCLES[1], 2 * low) if high is None else scalar("--max-cycle", high)
    if low > high:
        raise ValueError(f"--min-cycle ({low:g}) must not exceed --max-cycle ({high:g})")
    return low, high


def _phases(table: Table) -> list[str]:
    """Each row's phase. Names that differ only in case or spacing are one phase."""
    cells = table.cells(*_PHASE)
    if cells is None:
        notice("the table has no phase column, so every row is a phase of its own")
        return [str(row + 1) for row in range(len(table))]
    names = [_text(cell) for cell in cells]
    table.mark([row for row, name in enumerate(names) if not name], "phase is empty")
    for row, name in enumerate(names):
        if name.startswith("#") and (name.endswith(("!", "?")) or name == "#N/A"):
            table.mark([row], f"phase is the spreadsheet error {name}")
    spelling: dict[str, str] = {}
    return [spelling.setdefault(name.casefold(), name) for name in names]


def _text(cell: object) -> str:
    return f"{cell:g}" if isinstance(cell, float) else " ".join(str(cell).split())


def _require_sound(table: Table) -> None:
    """Every row moves every green, so a plan that left out a bad row would be wrong for the others."""
    if not len(table):
        raise ValueError("the table has no rows")
    bad = [
        f"line {line}: {problem}"
        for line, problem in zip(table.lines, table.problems, strict=True)
        if problem
    ]
    if bad:
        more = f" (and {len(bad) - ROWS_NAMED} more)" if len(bad) > ROWS_NAMED else ""
        raise ValueError(f"a plan needs every row: {'; '.join(bad[:ROWS_NAMED])}{more}")


def _columns(plan: Timing, prefix: str) -> dict[str, Any]:
    columns = {"cycle": np.full(len(plan.lanes["green"]), plan.cycle), **plan.lanes}
    return {prefix + name: column for name, column in columns.items()}


def _document(plan: Timing) -> dict[str, Any]:
    return {
        name: getattr(plan, name)
        for name in ("cycle", "lost_time", "green", "mean_delay_s", "lanes")
    }


def _print_report(plan: OptimalTiming, table: Table, phases: list[str]) -> None:
    both = plan, plan.webster
    print_aligned(
        [
            ("", "best", "Webster"),
            ("cycle (s)", *(str(timing.cycle) for timing in both)),
            *(
                (f"green of phase {name} (s)", *(str(timing.green[name]) for timing in both))
                for name in plan.green
            ),
            ("lost time (s)", *(str(timing.lost_time) for timing in both)),
            ("mean delay (s)", *(f"{timing.mean_delay_s:.2f}" for timing in both)),
        ]
    )
    share = plan.delay_saved_s / plan.webster.mean_delay_s if plan.delay_saved_s else 0.0
    print(f"\nThe best plan saves {plan.delay_saved_s:.2f} s a vehicle ({share:.1%}).\n")
    labels = table.cells(*_LABEL) or [f"line {line}" for line in table.lines]
    rows = [("lane group", "phase", "load", "delay (s)", "Webster's load", "delay (s)")]
    for row, (label, phase) in enumerate(zip(labels, phases, strict=True)):
        (load, delay), (other_load, other_delay) = (
            (t.lanes["load"][row], t.lanes["mean_delay_s"][row]) for t in both
        )
        rows.append(
            (
                _text(label),
                phase,
                f"{load:.3f}",
                f"{delay:.1f}",
                f"{other_load:.3f}",
                f"{other_delay:.1f}",
            )
        )
    print_aligned(rows, align="<<>")
