"""Queues and delays in a network of signals with a common cycle, described in a TOML file.

Each signal is solved alone, with the departures upstream as its arrivals. That is an approximation, often too low
in heavy traffic: --simulate sets a simulation beside it. docs/networks.md describes the file.
"""

import argparse
import sys
from collections.abc import Hashable, Mapping
from typing import Any

import fastfctl as ff
from fastfctl import plot
from fastfctl._cli.console import Exit, notice, print_aligned, print_json
from fastfctl._cli.plot_option import add_plot_option, saved_figure
from fastfctl._io.networks.toml import MAX_BYTES, Description, read_network

EXAMPLE = """\
fastfctl network examples/corridor.toml
fastfctl network examples/corridor.toml --optimize --simulate"""

# Past this load downstream, the decomposition's mean queue is over 5% too low in the paper's corridor.
_TRUSTED_LOAD = 0.7
_NOTABLE_PRUNING = 1e-4
_CYCLES = 100_000

_COLUMNS = {
    "name": ("signal", "", "{}"),
    "start_s": ("start", "s", "{:.4g}"),
    "green_s": ("green", "s", "{:.4g}"),
    "flow": ("flow", "veh/h", "{:.0f}"),
    "load": ("load", "", "{:.3f}"),
    "mean_overflow": ("overflow", "veh", "{:.2f}"),
    "queue_p95": ("95% queue", "veh", "{:.0f}"),
    "mean_queue": ("mean queue", "veh", "{:.2f}"),
    "mean_delay_s": ("delay", "s", "{:.1f}"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the network, or - for standard input")
    parser.add_argument(
        "--simulate", action="store_true", help="also simulate it; a network with a loop needs this"
    )
    parser.add_argument(
        "--cycles", type=int, metavar="N", help=f"the cycles to simulate (default {_CYCLES})"
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="the seed of the simulation (default 0)"
    )
    parser.add_argument(
        "--optimize", action="store_true", help="first choose the starts that give the least delay"
    )
    parser.add_argument(
        "--encoding", metavar="NAME", help="the file's encoding, if it is not UTF-8 or UTF-16"
    )
    add_plot_option(parser, "each signal's queues")


def run(arguments: argparse.Namespace) -> int:
    described = _read(arguments.file, arguments.encoding)
    network, notes = described.network, list(described.notes)
    simulating = arguments.simulate or arguments.cycles is not None
    if (loop := network._sorted()[1]) and (arguments.optimize or arguments.plot or not simulating):
        raise ValueError(
            f"the links {loop} form a loop: such a network can only be simulated, with --simulate alone"
        )
    _check_loads(described)
    if arguments.optimize:
        network = ff.optimize_offsets(network, together=described.junctions)
    solved = {} if loop else network.solve()
    cycles = _CYCLES if arguments.cycles is None else arguments.cycles
    played = ff.simulate(network, cycles, arguments.seed) if simulating else {}
    rows = _rows(network, described.slot, solved, played)
    notes += (
        [f"the links {loop} form a loop, so the network is only simulated"]
        if loop
        else _doubts(network, rows)
    )
    if arguments.plot:
        with saved_figure(arguments.plot) as figure:
            plot.corridor(solved, ax=figure.subplots())
    if arguments.json:
        roundings = [
            {"what": what, "given_s": given, "used_s": used}
            for what, given, used in described.roundings
        ]
        timing = {"slot_s": described.slot, "cycle_s": network.cycle * described.slot}
        print_json({**timing, "signals": rows, "roundings": roundings, "notes": notes})
    else:
        _print_report(described, rows)
    sys.stdout.flush()
    for note in notes:
        notice(note)
    return Exit.OK


def _read(path: str, encoding: str | None) -> Description:
    if path == "-":
        return read_network(sys.stdin.buffer.read(MAX_BYTES + 1), encoding)
    with open(path, "rb") as file:
        return read_network(file.read(MAX_BYTES + 1), encoding)


def _check_loads(described: Description) -> None:
    """Name an overloaded signal in the units of the file."""
    network = described.network
    for name, load in network.loads.items():
        if load >= 1:
            capacity = network.signals[name].green / network.cycle * 3600 / described.slot
            rounded = " once its times are rounded to whole slots" if described.roundings else ""
            raise ff.UnstableError(
                f"signal {name!r} is overloaded: it gets {load * capacity:.0f} veh/h and can serve {capacity:.0f}"
                f"{rounded}, a load of {load:.3g}"
            )


def _rows(
    network: Any, slot: float, solved: Any, played: Mapping[Hashable, Any]
) -> list[dict[str, Any]]:
    rows = []
    for name, load in network.loads.items():
        green, start, _ = network.signals[name]
        row = {"name": name, "start_s": start * slot, "green_s": green * slot}
        row |= {"flow": load * green / network.cycle * 3600 / slot, "load": load}
        if solved:
            solution = solved[name]
            row |= {
                "mean_overflow": solution.overflow.mean(),
                "queue_p95": int(solution.queue(0).ppf(0.95)),
            }
            row |= {
                "mean_queue": solution.queue().mean(),
                "mean_delay_s": solution.delay().mean() * slot,
            }
            row["pruning_error"] = solved.pruning_error[name]
        if played:
            overflow, queue, (delay, error) = played[name]
            row["simulated"] = {"mean_overflow": overflow._asdict(), "mean_queue": queue._asdict()}
            row["simulated"]["mean_delay_s"] = {"value": delay * slot, "error": error * slot}
        rows.append(row)
    return rows


def _doubts(network: Any, rows: list[dict[str, Any]]) -> list[str]:
    fed = {link.target for link in network.links if link.share}
    heavy = [row for row in rows if row["name"] in fed and row["load"] > _TRUSTED_LOAD + 1e-9]
    doubts = []
    if heavy:
        listed = ", ".join(f"{row['name']!r} ({row['load']:.2f})" for row in heavy)
        advice = "trust the simulation" if "simulated" in rows[0] else "check with --simulate"
        doubts.append(
            f"the load passes {_TRUSTED_LOAD} downstream at {listed}. The decomposition is an approximation that "
            f"tends to underestimate queues there, in one test corridor by 40% at a load of 0.9: {advice}"
        )
    worst = max(rows, key=lambda row: row["pruning_error"])
    if worst["pruning_error"] > _NOTABLE_PRUNING:
        doubts.append(
            f"arrival patterns were pruned, which keeps each slot's law and moved that of a whole cycle by at most "
            f"{worst['pruning_error']:.2g} in total variation (at {worst['name']!r})"
        )
    return doubts


def _print_report(described: Description, rows: list[dict[str, Any]]) -> None:
    print(
        f"Cycle {described.network.cycle * described.slot:.4g} s, in slots of {described.slot:.4g} s.\n"
    )
    shown = [key for key in _COLUMNS if key in rows[0]]
    table = [[_COLUMNS[key][part] for key in shown] for part in (0, 1)]
    table += [[_COLUMNS[key][2].format(row[key]) for key in shown] for row in rows]
    for key, digits in (("mean_queue", 2), ("mean_delay_s", 1)) if "simulated" in rows[0] else ():
        cells = [f"simulated {_COLUMNS[key][0].split()[-1]}", _COLUMNS[key][1]]
        for value, error in (row["simulated"][key].values() for row in rows):
            cells.append(f"{value:.{digits}f} +- {error:.{digits + 1}f}" if value == value else "-")
        table = [[*line, cell] for line, cell in zip(table, cells, strict=True)]
    print_aligned(table)
    if described.roundings:
        print("\nRounded to whole slots:")
        for what, given, used in described.roundings:
            print(f"  {what}: {given:.6g} s to {used:.6g} s")
