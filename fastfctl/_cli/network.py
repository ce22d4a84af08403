"""Queues and delays in a street network: a network file, a Synchro export or a SUMO scenario.

Lane groups that only traffic from outside feeds are exact. The others are
simulated, and their delays come with a standard error. A group that cannot be
read is a marked row, and makes the exit status 1. docs/streets.md describes
the files and the columns.
"""

import argparse

from fastfctl._cli import network_decomposition, network_report, table_options
from fastfctl._cli.console import Exit, notice, print_json
from fastfctl._cli.network_options import (
    add_network_options,
    give_notes,
    read_input,
    simulation_options,
)
from fastfctl._cli.plot_option import add_plot_option, saved_figure
from fastfctl._io.report.write import write_report
from fastfctl._io.tables.write import Column
from fastfctl._util.errors import holding_inaccuracies
from fastfctl.traffic._retiming.api import retime
from fastfctl.traffic._streets.analysis import NetworkAnalysis, analyze_network

EXAMPLE = """\
fastfctl network examples/corridor.toml
fastfctl network examples/avenue_utdf.csv -o groups.csv --report avenue.html"""

# The options that the decomposition has no use for.
_OF_DEFAULT_METHOD = ("period", "rtol", "report", "totals", "format")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of the command."""
    add_network_options(parser)
    parser.add_argument(
        "--mean-greens",
        action="store_true",
        help="give Synchro's actuated controllers their mean greens, and not their splits",
    )
    parser.add_argument(
        "--optimize", action="store_true", help="first choose the offsets that give the least delay"
    )
    table_options.add_output_options(parser)
    parser.add_argument("--totals", metavar="FILE", help="also write a table of the junctions")
    add_plot_option(parser, "each signal's queues")

    paper = parser.add_argument_group("the model in whole slots, for a plain network file")
    paper.add_argument(
        "--decomposition",
        action="store_true",
        help="solve each signal alone, as Boon and van Leeuwaarden (2016) do",
    )
    paper.add_argument(
        "--simulate", action="store_true", help="set a simulation beside the decomposition"
    )
    paper.add_argument(
        "--cycles",
        type=int,
        metavar="N",
        help=f"the cycles of that simulation (default {network_decomposition.CYCLES})",
    )


def run(arguments: argparse.Namespace) -> int:
    """Read the network, answer it, and return the exit status."""
    outputs = arguments.output, arguments.totals, arguments.report, arguments.plot
    streets = read_input(arguments, outputs, mean_greens=arguments.mean_greens)
    if arguments.decomposition or arguments.simulate or arguments.cycles is not None:
        _refuse_unused(arguments)
        return network_decomposition.run(streets, arguments)

    as_table = arguments.output != "-" or arguments.format is not None
    if as_table:
        table_options.chosen_format(arguments)
    if arguments.totals is not None:
        table_options.chosen_format(table_options.totals_output(arguments))

    options = simulation_options(arguments)
    notes: tuple[str, ...] = ()
    if arguments.optimize:
        plan = retime(streets, hold=["cycles", "splits"], **options)
        if plan.is_interrupted:
            raise KeyboardInterrupt
        notes = plan.notes[len(streets.notes) :]
        streets = plan.streets
        options["period"] = plan.period
    # The notes say what missed its tolerance.
    with holding_inaccuracies():
        analysis = analyze_network(streets, **options)

    notes = (*analysis.notes, *notes)
    if as_table:
        table_options.write_output(arguments, _block(analysis.groups))
    elif arguments.json:
        print_json(network_report.document(analysis, notes))
    else:
        network_report.print_report(analysis)
    _write_extras(analysis, arguments)
    give_notes(notes)
    return _report_problems(analysis)


def _refuse_unused(arguments: argparse.Namespace) -> None:
    """Refuse an option that the decomposition would ignore."""
    given = [name for name in _OF_DEFAULT_METHOD if getattr(arguments, name) is not None]
    for name in [*given, *["output"] * (arguments.output != "-")]:
        raise ValueError(f"--{name} does not go with --decomposition, --simulate or --cycles")


def _block(columns: dict) -> list[Column]:
    """Columns as the writers of tables take them."""
    return [Column(name, cells) for name, cells in columns.items()]


def _write_extras(analysis: NetworkAnalysis, arguments: argparse.Namespace) -> None:
    """Write the totals, the page and the picture, if they are asked for."""
    if arguments.totals is not None:
        output = table_options.totals_output(arguments)
        table_options.write_output(output, _block(analysis.junctions))
    if arguments.report is not None:
        write_report(analysis, arguments.report)
    if arguments.plot:
        from fastfctl._io.plots.corridor import queue_bars

        groups = analysis.groups
        bars = {"mean queue": groups["mean_queue"], "mean, end of green": groups["mean_overflow"]}
        with saved_figure(arguments.plot) as figure:
            queue_bars(groups["name"], bars, 0.95, groups["queue_p95"], figure.subplots())


def _report_problems(analysis: NetworkAnalysis) -> Exit:
    """Name the first few groups without an answer, and give the exit status."""
    names = analysis.groups["name"]
    bad = [row for row in zip(names, analysis.groups["error"], strict=True) if row[1]]
    for name, error in bad[: table_options.ROWS_NAMED]:
        notice(f"{name}: {error}")
    if bad:
        notice(f"{len(bad):,} of {len(names):,} lane groups could not be answered")
    return Exit.BAD_ROWS if bad else Exit.OK
