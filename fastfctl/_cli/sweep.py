"""Delay and queues over all combinations of some ranges.

Each quantity is one number, a list such as 60,90,120, or a range
START:STOP:STEP that includes STOP. An output that ends in .zarr is a store:
run the same command again to resume it.
"""

import argparse
import contextlib
import decimal
import functools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fastfctl import traffic
from fastfctl._cli import table_options
from fastfctl._cli.console import Exit, notice, print_json
from fastfctl._cli.lane_options import ARGUMENTS, add_lane_options, add_measures_option, number
from fastfctl._cli.plot_option import add_plot_option, saved_figure
from fastfctl._io.tables import write
from fastfctl._io.tables.field import Field
from fastfctl._io.visible import visible
from fastfctl._studies.sweep.api import run_stored
from fastfctl._studies.sweep.grid import ERRORS, Sweep, warn_of
from fastfctl._studies.sweep.progress import progress_bar
from fastfctl._util.extras import optional
from fastfctl.traffic._analysis import NAMES

EXAMPLE = """\
fastfctl sweep --flow 100:900:50 --saturation-flow 1800 --green 20:60:5 --cycle 100 -o sweep.csv
fastfctl sweep --flow 1:900:1 --saturation-flow 1800 --green 20:60:0.1 --cycle 80,100 -o big.zarr"""

# Guards against a slip in a step. A range of this length takes 80 MB, and such a table tens of GB.
MAX_RANGE = 10_000_000
MAX_ROWS = 1_000_000_000

# A list such as 1,800, which was more likely meant as one number.
_THOUSANDS = re.compile(r"(?<![\d.])[1-9],\d{3}(?!\d)")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    add_lane_options(parser, read=_values)
    numeric = [name for name in NAMES if name != "level_of_service"]
    add_measures_option(parser, numeric, ["load", "mean_overflow", "mean_delay_s"])
    table_options.add_output_options(parser)
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="of a Dask cluster, for a .zarr output"
    )
    parser.add_argument(
        "--errors",
        choices=ERRORS,
        default="raise",
        help="at an impossible combination, stop (raise, the default) or give no values (nan)",
    )
    add_plot_option(parser, "a heat map of the last measure over two ranges")


def _values(field: Field, text: str) -> np.ndarray:
    """The values of an option: one number, a list with commas, or a range."""
    if ":" in text:
        return _range(field, text)
    grouped = _THOUSANDS.search(text)
    if grouped:
        notice(f"{field.name} {grouped[0]} is read as two values: write thousands without a comma")
    return np.array([number(field, part) for part in text.split(",")])


def _range(field: Field, text: str) -> np.ndarray:
    """The values of START:STOP:STEP. They are counted in decimals, so rounding cannot lose STOP."""
    if text.count(":") != 2 or "," in text:
        wanted = "START:STOP:STEP, without commas"
        raise argparse.ArgumentTypeError(f"a range is {wanted}, got {text!r}")
    start_text, stop_text, step_text = text.split(":")
    start = _decimal(field, start_text)
    stop = _decimal(field, stop_text)
    step = _decimal(field._replace(name="the step", positive=True), step_text)
    if stop < start:
        raise argparse.ArgumentTypeError(f"the range {text} is empty: it stops before it starts")
    if (stop - start) / step >= MAX_RANGE:
        limit = f"the limit of {MAX_RANGE:,} values"
        raise argparse.ArgumentTypeError(f"the range {text} is past {limit}")
    count = int((stop - start) // step) + 1
    values = float(start) + float(step) * np.arange(count)
    # Give 0.3 and not 0.30000000000000004, unless the digits come near the 15 that a float holds.
    decimals = max(_decimal_places(start), _decimal_places(step))
    if decimals < 13 and stop < 1e15:
        return values.round(decimals)
    return values


def _decimal(field: Field, text: str) -> decimal.Decimal:
    """The number that the text spells, as the shortest decimal that gives the same float."""
    return decimal.Decimal(repr(number(field, text)))


def _decimal_places(value: decimal.Decimal) -> int:
    """The number of digits after the decimal point."""
    return max(-int(value.as_tuple().exponent), 0)


def run(arguments: argparse.Namespace) -> int:
    """Write the sweep to a table or a store, and return the exit status."""
    options = {name: getattr(arguments, name) for name in ARGUMENTS}
    # An option that was left out is a float, and no axis.
    axes = {name: values for name, values in options.items() if isinstance(values, np.ndarray)}
    evaluate = functools.partial(_analyzed, arguments.measures, arguments.turning)
    plan = Sweep(evaluate, arguments.measures, axes, arguments.errors)
    if axes["green"].min() > axes["cycle"].max():
        raise ValueError("green is longer than the cycle in every combination")
    if arguments.plot:
        _check_drawable(plan)
    if Path(arguments.output).suffix.lower() == ".zarr":
        last_measure = _to_store(plan, arguments)
    else:
        last_measure = _to_table(plan, arguments)
    if axes["green"].max() > axes["cycle"].min():
        notice("the combinations whose green is longer than their cycle have no values")
    if arguments.plot:
        _draw(plan, last_measure, arguments.plot)
    return Exit.OK


def _analyzed(measures: list[str], turning: bool, axes: dict[str, Any]) -> list[Any]:
    """The measures at some points, with NaN where the green is longer than the cycle."""
    impossible = axes["green"] > axes["cycle"]
    given = {**axes, "green": np.where(impossible, np.nan, axes["green"])}
    found = traffic.analyze(**given, turning=turning, columns=measures)
    return [found[name] for name in measures]


def _to_store(plan: Sweep, arguments: argparse.Namespace) -> Any:
    """Write the store, and return its last measure."""
    if arguments.format:
        raise ValueError(f"a .zarr output cannot have --format {arguments.format}")
    with contextlib.ExitStack() as stack:
        if arguments.scheduler:
            stack.enter_context(optional("distributed", "dask").Client(arguments.scheduler))
        result = run_stored(plan, arguments.output, chunks=None, progress=None)
    if arguments.json:
        sizes = dict(zip(plan.axes, plan.shape, strict=True))
        print_json({"store": arguments.output, "sizes": sizes, "measures": plan.variables})
    else:
        print(f"{visible(arguments.output)}: {', '.join(plan.variables)} at {plan.size:,} points")
    return result[plan.variables[-1]].data


def _to_table(plan: Sweep, arguments: argparse.Namespace) -> np.ndarray | None:
    """Write a row for each point, a block at a time. For a plot, return the last measure."""
    if arguments.scheduler:
        raise ValueError("--scheduler needs an output that ends in .zarr")
    if plan.size > MAX_ROWS:
        limit = f"the limit of {MAX_ROWS:,} for a table"
        raise ValueError(f"{plan.size:,} points are past {limit}: write a .zarr store")
    format = table_options.chosen_format(arguments)
    write.check_rows(plan.size, format)
    last_measure = np.empty(plan.shape) if arguments.plot else None
    # A bar would run through a table on standard output.
    progress = False if arguments.output == "-" else None

    def blocks() -> Iterator[write.Block]:
        names = [*plan.axes, *plan.variables]
        inaccurate = []
        with progress_bar(progress, plan.size) as advance:
            for block in plan.blocks(plan.block_shape()):
                results, missed = plan.over(block)
                inaccurate.append(missed)
                if last_measure is not None:
                    last_measure[block.region] = results[-1]
                arrays = np.broadcast_arrays(*plan.mesh(block.region), *results)
                named = zip(names, arrays, strict=True)
                yield [write.Column(name, array.ravel()) for name, array in named]
                advance(block.size)
        warn_of(inaccurate)

    write.write_table(blocks(), arguments.output, format)
    return last_measure


def _check_drawable(plan: Sweep) -> None:
    """Refuse, before any work is done, a sweep that has no heat map."""
    from fastfctl._io.plots.heat_map import MAX_CELLS

    optional("xarray", "sweep")
    varied = [name for name, values in plan.axes.items() if len(values) > 1]
    if len(varied) != 2:
        listed = ", ".join(varied) or "none"
        raise ValueError(f"--plot needs exactly two quantities that vary, got {listed}")
    if plan.size > MAX_CELLS:
        limit = f"the limit of {MAX_CELLS:,} for --plot"
        raise ValueError(f"{plan.size:,} points are past {limit}: take larger steps")


def _draw(plan: Sweep, values: Any, path: str) -> None:
    """Save a heat map of the last measure, whose values are a NumPy or a Dask array."""
    from fastfctl._io.plots.heat_map import heat_map

    coordinates = []
    for name, axis in plan.axes.items():
        _, unit, _ = ARGUMENTS[name]
        attributes = {"units": unit} if unit else {}
        coordinates.append((name, axis, attributes))
    array = optional("xarray", "sweep").DataArray(values, coordinates, name=plan.variables[-1])
    with saved_figure(path) as figure:
        heat_map(array, ax=figure.subplots())
