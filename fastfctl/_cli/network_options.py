"""The options that `network` and `retime` share, and their use."""

import argparse
import itertools
import sys
from collections.abc import Iterable
from typing import Any

from fastfctl._cli.console import notice
from fastfctl._io.files import check_output, is_same_output
from fastfctl._io.networks.files import read_network
from fastfctl.traffic._streets.effort import RTOL
from fastfctl.traffic._streets.layout import Streets


def add_network_options(parser: argparse.ArgumentParser) -> None:
    """Add the network's name, and the options for reading and simulating it."""
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a network file, a Synchro UTDF export or a SUMO network; - for standard input",
    )
    parser.add_argument(
        "--routes",
        action="append",
        metavar="FILE",
        help="the routes, trips or flows of a SUMO network; repeat it for several files",
    )
    parser.add_argument(
        "--encoding", metavar="NAME", help="the file's encoding, if it is not UTF-8 or UTF-16"
    )
    parser.add_argument(
        "--period",
        type=float,
        metavar="SECONDS",
        help="length of the peak period (default: 900, or that of SUMO's traffic, up to an hour)",
    )
    parser.add_argument(
        "--rtol",
        type=float,
        metavar="SHARE",
        help=f"the standard error of a simulated delay, as a share of it (default {RTOL})",
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="the seed of the simulation (default 0)"
    )
    parser.add_argument(
        "--report", metavar="PAGE.html", help="also write a page with a map, tables and diagrams"
    )


def read_input(
    arguments: argparse.Namespace, outputs: Iterable[str | None], **options: Any
) -> Streets:
    """Read the network, once it is clear that the `outputs` can be written and lose nothing."""
    wanted = [path for path in outputs if path is not None]
    for path, source in itertools.product(wanted, [arguments.file, *(arguments.routes or ())]):
        check_output(path, source)
    for one, other in itertools.combinations(wanted, 2):
        if is_same_output(one, other):
            place = "standard output" if one == "-" else one
            raise ValueError(f"two outputs would go to {place}: give each its own file")
    return read_network(
        arguments.file, routes=arguments.routes, encoding=arguments.encoding, **options
    )


def simulation_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The arguments that `analyze_network` and `retime` share."""
    rtol = RTOL if arguments.rtol is None else arguments.rtol
    return {"period": arguments.period, "rtol": rtol, "seed": arguments.seed}


def give_notes(notes: Iterable[str]) -> None:
    """Print notes on standard error, after the report that they belong to."""
    sys.stdout.flush()
    for note in notes:
        notice(note)
