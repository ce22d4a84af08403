"""Find the cycle and greens with the least delay, in whole seconds, beside Webster's plan.

The table has a row for each lane group: phase, flow and saturation_flow (veh/h). A group may have
several phases, such as 1+2. Without a phase column every row is a phase of its own. Optional are
junction, ring, barrier and sequence; min_green, pedestrian_green, yellow, all_red and lost_time (s,
of the row's phase); and dispersion, turning and weight. Each junction gets its own plan.

With --output or --format, the rows are written with their green, cycle, load and delay beside them.
"""

import argparse
from typing import Any

from fastfctl._cli import optimize_report, table_options
from fastfctl._cli.console import Exit, notice, print_json
from fastfctl._cli.lane_options import number
from fastfctl._cli.optimize_table import Junction, fields_for, junctions_of
from fastfctl._io.tables.fields import PERIOD
from fastfctl._util.validate import scalar
from fastfctl.traffic._optimize import (
    LONGEST_CYCLE,
    MIN_GREEN,
    SHORTEST_CYCLE,
    OptimalTiming,
    optimize,
)
from fastfctl.traffic._timing.phasing import LOST_TIME_A_PHASE
from fastfctl.traffic._timing.planning import OBJECTIVES
from fastfctl.traffic._timing.rings import RINGS, look_like_nema

EXAMPLE = """\
fastfctl optimize examples/junction.csv
fastfctl optimize examples/junction.csv --cycle 90 --lost-time 12 -o plan.csv
fastfctl optimize examples/dual_ring.csv --rings nema --objective worst-delay"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of the command."""

    def add_time(option: str, meaning: str) -> None:
        parser.add_argument(option, type=float, metavar="SECONDS", help=meaning)

    table_options.add_input_options(parser)
    add_time("--cycle", "keep this cycle, and only share its green")
    add_time("--min-cycle", f"the shortest cycle to consider (default: {SHORTEST_CYCLE})")
    add_time("--max-cycle", f"the longest cycle to consider (default: {LONGEST_CYCLE})")
    add_time(
        "--lost-time",
        f"of a whole cycle (default: from the table, else {LOST_TIME_A_PHASE} for each phase)",
    )
    add_time("--min-green", f"for the rows that give none (default: {MIN_GREEN})")
    parser.add_argument(
        "--rings",
        choices=RINGS,
        help="nema runs the phases 1 2 | 3 4 beside 5 6 | 7 8 (default: as the table says, or one)",
    )
    parser.add_argument(
        "--objective",
        choices=OBJECTIVES,
        default="delay",
        help="the mean delay or that of the worst group, in the long run or over the peak period "
        "(default: delay, and over capacity that of the peak period)",
    )
    parser.add_argument(
        "--period",
        dest="peak_period",
        type=lambda text: number(PERIOD, text),
        default=PERIOD.default,
        metavar="SECONDS",
        help=f"length of the peak period (default: {PERIOD.default:g})",
    )
    table_options.add_output_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Read the table, find the best plans, and write them as a table, as JSON or as a report."""
    cycle = _cycle(arguments)
    min_green = MIN_GREEN if arguments.min_green is None else arguments.min_green
    fields = fields_for(scalar("--min-green", min_green), arguments.peak_period)
    table = table_options.read_input(arguments, fields)
    junctions = junctions_of(table, arguments.rings, arguments.lost_time)
    table_options.report_doubts(table)

    plans = []
    for junction in junctions:
        try:
            plans.append((junction, _plan(junction, cycle, arguments)))
        except ValueError as refusal:
            if len(junctions) == 1:
                raise
            notice(f"{junction.name} has no plan: {refusal}")
    if not plans:
        raise ValueError("no junction has a plan")

    are_several = len(junctions) > 1
    for junction, plan in plans:
        for note in plan.notes:
            notice(f"{junction.name}: {note}" if are_several else note)
    to_file = arguments.output != "-"
    as_table = to_file or arguments.format is not None
    if as_table:
        table_options.write_output(arguments, optimize_report.columns(table, plans))
    elif arguments.json:
        print_json(optimize_report.document(plans, are_several))
    if not arguments.json and (to_file or not as_table):
        optimize_report.print_report(plans, are_several)
    return Exit.OK if len(plans) == len(junctions) else Exit.BAD_ROWS


def _plan(junction: Junction, cycle: Any, arguments: argparse.Namespace) -> OptimalTiming:
    """The best plan of one junction."""
    if junction.problems:
        raise ValueError(f"a plan needs every row: {junction.problems}")
    given = junction.arguments
    rings = arguments.rings
    if rings is None and given["ring"] is None:
        rings = "one"
        if junction.has_phases and look_like_nema(given["phase"]):
            whose = f"the phases of {junction.name}" if junction.name else "the phases"
            notice(
                f"{whose} look like NEMA's, and are run in a row: "
                "give --rings nema to run them in two rings, or --rings one"
            )
    objective = arguments.objective
    return optimize(**given, cycle=cycle, rings=rings, objective=objective, over_capacity="plan")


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
