"""New cycles, splits and offsets for a street network, written in the format of its file.

Every controller keeps the order of its phases, its clearances and its minimum
greens. The plan is the given one unless another has less delay in the peak
period. For SUMO it is an additional file for sumo -a. Ctrl-C ends the search,
and writes the best plan so far. docs/retiming.md has the method.
"""

import argparse

from fastfctl._cli.console import Exit, print_aligned, print_json
from fastfctl._cli.network_options import (
    add_network_options,
    give_notes,
    read_input,
    simulation_options,
)
from fastfctl._cli.network_report import rows_of
from fastfctl._io.networks.files import write_plan
from fastfctl._io.report.cells import delay_text
from fastfctl._io.report.write import write_report
from fastfctl._util.errors import holding_inaccuracies
from fastfctl.traffic._optimize import LONGEST_CYCLE, MIN_GREEN, SHORTEST_CYCLE
from fastfctl.traffic._retiming.api import PARTS, SHORTEST_BOUND, Retiming, retime
from fastfctl.traffic._retiming.origin import origin_of

EXAMPLE = """\
fastfctl retime examples/corridor.toml -o better.toml
fastfctl retime examples/avenue_utdf.csv -o better.csv --max-cycle 100 --report avenue.html"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of the command."""
    add_network_options(parser)
    parser.add_argument("-o", "--output", required=True, metavar="PLAN", help="the new file")
    for name, meaning in (
        ("--cycle", "give every controller this cycle"),
        ("--min-cycle", f"the shortest cycle (default {SHORTEST_CYCLE})"),
        ("--max-cycle", f"the longest cycle (default {LONGEST_CYCLE})"),
    ):
        parser.add_argument(name, type=float, metavar="SECONDS", help=meaning)
    parser.add_argument(
        "--min-green",
        type=float,
        default=MIN_GREEN,
        metavar="SECONDS",
        help=f"of a green whose file states no minimum (default {MIN_GREEN})",
    )
    parser.add_argument(
        "--hold",
        action="extend",
        type=lambda text: [part.strip() for part in text.split(",")],
        metavar="PARTS",
        help=f"keep these as they are, with commas between: {', '.join(PARTS)}",
    )
    parser.add_argument(
        "--fix",
        action="append",
        metavar="NAME",
        help="keep the whole timing of this controller or junction; repeat it for several",
    )


def run(arguments: argparse.Namespace) -> int:
    """Read the network, retime it, write the plan, and say what it saves."""
    if arguments.output == "-":
        raise ValueError("standard output is for the summary: give -o a file's name")
    cycle = _bounds(arguments)
    streets = read_input(arguments, ["-", arguments.output, arguments.report])
    origin_of(streets).check_writable()
    options = simulation_options(arguments)
    options |= {"hold": arguments.hold or (), "fix": arguments.fix or ()}
    plan = retime(streets, cycle=cycle, min_green=arguments.min_green, **options)
    write_plan(plan, arguments.output)

    notes = list(plan.notes)
    if unread := [group.name for group in streets.groups if group.problem]:
        notes.append(
            f"{len(unread):,} lane groups could not be read, such as {unread[0]!r}, "
            "and the plan takes no account of them: fastfctl network names the causes"
        )
    if arguments.json:
        delays = {
            f"{name}_s": getattr(plan, name)._asdict() for name in ("before", "after", "saved")
        }
        rest = {"period_s": plan.period, "controllers": rows_of(plan.controllers), "notes": notes}
        print_json(delays | rest)
    else:
        _print_summary(plan)
    give_notes(notes)
    if plan.is_interrupted:
        return Exit.INTERRUPTED
    if arguments.report is not None:
        # The page marks the groups that miss their tolerance.
        with holding_inaccuracies():
            write_report(plan, arguments.report)
    return Exit.OK


def _bounds(arguments: argparse.Namespace) -> tuple[float, float] | None:
    """The bounds of the cycle. A default bound gives way to the one that the user chose."""
    low = arguments.min_cycle
    high = arguments.max_cycle
    if arguments.cycle is not None:
        if low is not None or high is not None:
            raise ValueError(
                "--cycle fixes the cycle: give it, or --min-cycle and --max-cycle, but not both"
            )
        return arguments.cycle, arguments.cycle
    if low is None and high is None:
        return None
    if low is None:
        low = SHORTEST_CYCLE if high >= SHORTEST_CYCLE else SHORTEST_BOUND
    return low, max(LONGEST_CYCLE, low) if high is None else high


def _print_summary(plan: Retiming) -> None:
    """Print each controller's cycle and offset, and the delay before and after."""
    keys = "cycle_before_s", "cycle_s", "offset_before_s", "offset_s"
    rows = [["controller", "cycle was", "is", "offset was", "is"]]
    rows += [[row["name"], *(f"{row[key]:g}" for key in keys)] for row in rows_of(plan.controllers)]
    print_aligned(rows)

    print(f"\nDelay of a vehicle on its way, in a peak of {plan.period:g} s, with standard errors:")
    delays = {"before": plan.before, "after": plan.after, "saved": plan.saved}
    rows = [
        [f"  {name}", f"{delay_text(it.value, it.error, '+-')} s"] for name, it in delays.items()
    ]
    if plan.before.value:
        rows[-1].append(f"({plan.saved.value / plan.before.value:.1%})")
    print_aligned(rows)
