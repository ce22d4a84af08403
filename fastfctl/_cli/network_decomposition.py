"""`fastfctl network --decomposition`: each signal alone, fed by the departures upstream."""

import argparse
import math
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import fastfctl as ff
from fastfctl import plot
from fastfctl._analysis.networks.decomposition import NetworkSolution
from fastfctl._analysis.networks.network import Network
from fastfctl._analysis.simulation import Simulation
from fastfctl._cli.console import Exit, print_aligned, print_json
from fastfctl._cli.network_options import give_notes
from fastfctl._cli.plot_option import saved_figure
from fastfctl._solvers.solutions.base import Solution
from fastfctl.traffic._retiming.junctions import junctions_of
from fastfctl.traffic._streets.layout import Streets
from fastfctl.traffic._streets.slots import InSlots, in_slots
from fastfctl.traffic._units import SlotUnits

# From this load downstream, the decomposition's mean queue is over 5% too low in the corridor of
# Boon and van Leeuwaarden (2016). docs/networks.md has the table.
_TRUSTED_LOAD = 0.7
# Keeps a load that is on that limit but for rounding from passing it.
_LOAD_TOLERANCE = 1e-9
# A chosen level, below which a pruning error gets no note.
_NOTABLE_PRUNING = 1e-4
# A chosen default, which trades time against the standard errors.
CYCLES = 100_000

# What is reported of one signal, by its key in the JSON output.
Row = dict[str, Any]


class _Column(NamedTuple):
    """A column of the report: the key of its values in a row, and how it is printed."""

    key: str
    heading: str
    unit: str
    format: str


_COLUMNS = (
    _Column("name", "signal", "", ""),
    _Column("start_s", "start", "s", ".4g"),
    _Column("green_s", "green", "s", ".4g"),
    _Column("flow", "flow", "veh/h", ".0f"),
    _Column("load", "load", "", ".3f"),
    _Column("mean_overflow", "overflow", "veh", ".2f"),
    _Column("queue_p95", "95% queue", "veh", ".0f"),
    _Column("mean_queue", "mean queue", "veh", ".2f"),
    _Column("mean_delay_s", "delay", "s", ".1f"),
)


def run(streets: Streets, arguments: argparse.Namespace) -> int:
    """Round the network to slots, then optimise, solve and simulate it as asked, and report."""
    described = in_slots(streets)
    network = described.network
    simulating = arguments.simulate or arguments.cycles is not None
    needs_solving = arguments.optimize or arguments.plot or not simulating
    loop = network._ordering().loop
    if loop and needs_solving:
        raise ValueError(
            f"the links {loop} form a loop: "
            "such a network needs the default method, or --simulate alone"
        )
    _check_loads(described)

    notes = list(streets.notes)
    if arguments.optimize:
        junctions, guesses = junctions_of(streets)
        together = [[streets.groups[place].name for place in own] for own in junctions]
        network = ff.optimize_offsets(network, together=together)
        notes += guesses
    solved = None if loop else network.solve()
    simulated = None
    if simulating:
        cycles = CYCLES if arguments.cycles is None else arguments.cycles
        simulated = ff.simulate(network, cycles, arguments.seed)
    rows = _rows(network, described.units, solved, simulated)

    if loop:
        notes.append(f"the links {loop} form a loop, so the network is only simulated")
    else:
        notes += _accuracy_notes(network, rows)

    if arguments.plot and solved is not None:
        with saved_figure(arguments.plot) as figure:
            plot.corridor(solved, ax=figure.subplots())
    if arguments.json:
        print_json(_document(described, rows, notes))
    else:
        _print_report(described, rows)
    give_notes(notes)
    return Exit.OK


def _check_loads(described: InSlots) -> None:
    """Name an overloaded signal in the units of the file."""
    network = described.network
    for name, load in network.loads.items():
        if load >= 1:
            capacity = described.units.capacity(network.signals[name].green, network.cycle)
            rounded = " once its times are rounded to whole slots" if described.roundings else ""
            raise ff.UnstableError(
                f"signal {name!r} is overloaded: it gets {load * capacity:.0f} veh/h "
                f"and can serve {capacity:.0f}{rounded}, a load of {load:.3g}"
            )


def _rows(
    network: Network,
    units: SlotUnits,
    solved: NetworkSolution | None,
    simulated: Mapping[Hashable, Simulation] | None,
) -> list[Row]:
    """A row for each signal, in seconds and vehicles an hour."""
    rows = []
    for name, load in network.loads.items():
        signal = network.signals[name]
        row = {
            "name": name,
            "start_s": units.to_seconds(signal.start),
            "green_s": units.to_seconds(signal.green),
            "flow": units.flow(load * signal.green / network.cycle),
            "load": load,
        }
        if solved is not None:
            row |= _solved_measures(solved[name], units)
            row["pruning_error"] = solved.pruning_error[name]
        if simulated is not None:
            row["simulated"] = _simulated_measures(simulated[name], units)
        rows.append(row)
    return rows


def _solved_measures(solution: Solution, units: SlotUnits) -> Row:
    """What the decomposition says of one signal."""
    return {
        "mean_overflow": solution.overflow.mean(),
        "queue_p95": int(solution.queue(0).ppf(0.95)),
        "mean_queue": solution.queue().mean(),
        "mean_delay_s": units.to_seconds(solution.delay().mean()),
    }


def _simulated_measures(simulation: Simulation, units: SlotUnits) -> Row:
    """What the simulation says of one signal, each measure with its standard error."""
    delay = simulation.mean_delay
    return {
        "mean_overflow": simulation.mean_overflow._asdict(),
        "mean_queue": simulation.mean_queue._asdict(),
        "mean_delay_s": {
            "value": units.to_seconds(delay.value),
            "error": units.to_seconds(delay.error),
        },
    }


def _accuracy_notes(network: Network, rows: list[Row]) -> list[str]:
    """Notes on where the decomposition may be off: high loads downstream, and pruning."""
    notes = []
    links_into = network._links_into()
    downstream = [row for row in rows if links_into[row["name"]]]
    heavy = [row for row in downstream if row["load"] > _TRUSTED_LOAD + _LOAD_TOLERANCE]
    if heavy:
        listed = ", ".join(f"{row['name']!r} ({row['load']:.2f})" for row in heavy)
        advice = "trust the simulation" if "simulated" in rows[0] else "leave out --decomposition"
        notes.append(
            f"the load passes {_TRUSTED_LOAD} downstream at {listed}. "
            "The decomposition is an approximation that tends to underestimate queues there, "
            f"in one test corridor by 40% at a load of 0.9: {advice}"
        )
    worst = max(rows, key=lambda row: row["pruning_error"])
    if worst["pruning_error"] > _NOTABLE_PRUNING:
        notes.append(
            "arrival patterns were pruned, which keeps each slot's law and moved that of a whole "
            f"cycle by at most {worst['pruning_error']:.2g} in total variation "
            f"(at {worst['name']!r})"
        )
    return notes


def _document(described: InSlots, rows: list[Row], notes: list[str]) -> dict[str, Any]:
    """The JSON output."""
    roundings = [
        {"what": rounding.what, "given_s": rounding.given, "used_s": rounding.used}
        for rounding in described.roundings
    ]
    return {
        "slot_s": described.units.slot,
        "cycle_s": described.units.to_seconds(described.network.cycle),
        "signals": rows,
        "roundings": roundings,
        "notes": notes,
    }


def _print_report(described: InSlots, rows: list[Row]) -> None:
    """Print the cycle, the table of signals, and the times that were rounded."""
    cycle = described.units.to_seconds(described.network.cycle)
    print(f"Cycle {cycle:.4g} s, in slots of {described.units.slot:.4g} s.\n")

    columns = []
    for column in _COLUMNS:
        if column.key in rows[0]:
            cells = [format(row[column.key], column.format) for row in rows]
            columns.append([column.heading, column.unit, *cells])
    if "simulated" in rows[0]:
        columns.append(["simulated queue", "veh", *_simulated_cells(rows, "mean_queue", digits=2)])
        columns.append(["simulated delay", "s", *_simulated_cells(rows, "mean_delay_s", digits=1)])
    print_aligned(list(zip(*columns, strict=True)))

    if described.roundings:
        print("\nRounded to whole slots:")
        for rounding in described.roundings:
            print(f"  {rounding.what}: {rounding.given:.6g} s to {rounding.used:.6g} s")


def _simulated_cells(rows: list[Row], key: str, digits: int) -> list[str]:
    """A simulated measure of each signal with its standard error, or a dash where it has none."""
    cells = []
    for row in rows:
        estimate = row["simulated"][key]
        if math.isnan(estimate["value"]):
            cells.append("-")
        else:
            cells.append(f"{estimate['value']:.{digits}f} +- {estimate['error']:.{digits + 1}f}")
    return cells
