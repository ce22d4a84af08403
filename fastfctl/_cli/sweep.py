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
from fastfctl._io.tables.fields import Field
from fastfctl._studies.sweep.api import run_stored
from fastfctl._studies.sweep.grid import ERRORS, Sweep, warn_of
from fastfctl._studies.sweep.progress import progress_bar
from fastfctl._util.extras import optional
from fastfctl.traffic._analysis import NAMES

EXAMPLE = """\
fastfctl sweep --flow 100:900:50 --saturation-flow 1800 --green 20:60:5 --cycle 100 -o sweep.csv
fastfctl sweep --flow 1:900:1 --saturation-flow 1800 --green 20:60:0.1 --cycle 80,100 -o sweep.zarr"""

MAX_RANGE = 10_000_000
MAX_ROWS = 1_000_000_000

_THOUSANDS = re.compile(r"(?<![\d.])[1-9],\d{3}(?!\d)")


def add_arguments(parser: argparse.ArgumentParser) -> None:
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
    if ":" not in text:
        if grouped := _THOUSANDS.search(text):
            notice(
                f"{field.name} {grouped[0]} is read as two values: write thousands without a comma"
            )
        return np.array([number(field, part) for part in text.split(",")])
    if text.count(":") != 2 or "," in text:
        raise argparse.ArgumentTypeError(
            f"a range is START:STOP:STEP, without commas, got {text!r}"
        )
    fields = field, field, field._replace(name="the step", positive=True)
    start, stop, step = (
        decimal.Decimal(repr(number(*pair))) for pair in zip(fields, text.split(":"), strict=True)
    )
    if stop < start:
        raise argparse.ArgumentTypeError(f"the range {text} is empty: it stops before it starts")
    if (stop - start) / step >= MAX_RANGE:
        raise argparse.ArgumentTypeError(
            f"the range {text} is past the limit of {MAX_RANGE:,} values"
        )
    values = float(start) + float(step) * np.arange(int((stop - start) // step) + 1)
    digits = -min(int(start.as_tuple().exponent), int(step.as_tuple().exponent), 0)
    return (
        values.round(digits) if digits < 13 and stop < 1e15 else values
    )  # 0.3, and not 0.30000000000000004


def run(arguments: argparse.Namespace) -> int:
    # An option that was left out is a float, and no axis.
    axes = {
        name: values
        for name in ARGUMENTS
        if isinstance(values := getattr(arguments, name), np.ndarray)
    }
    evaluate = functools.partial(_analyzed, arguments.measures, arguments.turning)
    plan = Sweep(evaluate, arguments.measures, axes, arguments.errors)
    if axes["green"].min() > axes["cycle"].max():
        raise ValueError("green is longer than the cycle in every combination")
    if arguments.plot:
        _check_drawable(plan)
    stored = Path(arguments.output).suffix.lower() == ".zarr"
    last = _to_store(plan, arguments) if stored else _to_table(plan, arguments)
    if axes["green"].max() > axes["cycle"].min():
        notice("the combinations whose green is longer than their cycle have no values")
    if arguments.plot:
        _draw(plan, last, arguments.plot)
    return Exit.OK


def _analyzed(measures: list[str], turning: bool, axes: dict[str, Any]) -> list[Any]:
    impossible = axes["green"] > axes["cycle"]
    found = traffic.analyze(
        **{**axes, "green": np.where(impossible, np.nan, axes["green"])},
        turning=turning,
        columns=measures,
    )
    return [found[name] for name in measures]


def _to_store(plan: Sweep, arguments: argparse.Namespace) -> Any:
    """Write the store, and return its last measure."""
    if arguments.format:
        raise ValueError(f"a .zarr output cannot have --format {arguments.format}")
    with (
        optional("distributed", "dask").Client(arguments.scheduler)
        if arguments.scheduler
        else contextlib.nullcontext()
    ):
        result = run_stored(plan, arguments.output, None, None)
    if arguments.json:
        print_json(
            {
                "store": arguments.output,
                "sizes": dict(zip(plan.axes, plan.shape, strict=True)),
                "measures": plan.variables,
            }
        )
    else:
        print(f"{arguments.output}: {', '.join(plan.variables)} at {plan.size:,} points")
    return result[plan.variables[-1]].data


def _to_table(plan: Sweep, arguments: argparse.Namespace) -> np.ndarray | None:
    """Write a row for each point, holding one block at a time. For a plot, keep and return the last measure."""
    if arguments.scheduler:
        raise ValueError("--scheduler needs an output that ends in .zarr")
    if plan.size > MAX_ROWS:
        raise ValueError(
            f"{plan.size:,} points are past the limit of {MAX_ROWS:,} for a table: write a .zarr store"
        )
    format = table_options.chosen_format(arguments)
    write.check_rows(plan.size, format)
    kept = np.empty(plan.shape) if arguments.plot else None

    def blocks() -> Iterator[write.Block]:
        inaccurate = []
        with progress_bar(None if arguments.output != "-" else False, plan.size) as advance:
            for block in plan.blocks(plan.block_shape()):
                results, missed = plan.over(block)
                inaccurate.append(missed)
                if kept is not None:
                    kept[block.region] = results[-1]
                arrays = np.broadcast_arrays(*plan.mesh(block.region), *results)
                names = [*plan.axes, *plan.variables]
                yield [
                    write.Column(name, array.ravel())
                    for name, array in zip(names, arrays, strict=True)
                ]
                advance(results[0].size)
        warn_of(inaccurate)

    write.write_table(blocks(), arguments.output, format)
    return kept


def _check_drawable(plan: Sweep) -> None:
    from fastfctl._io.plots.queues import MAX_CELLS

    optional("xarray", "sweep")
    varied = [name for name, values in plan.axes.items() if len(values) > 1]
    if len(varied) != 2:
        raise ValueError(
            f"--plot needs exactly two quantities that vary, got {', '.join(varied) or 'none'}"
        )
    if plan.size > MAX_CELLS:
        raise ValueError(
            f"{plan.size:,} points are past the limit of {MAX_CELLS:,} for --plot: take larger steps"
        )


def _draw(plan: Sweep, values: Any, path: str) -> None:
    from fastfctl import plot

    units = {name: {"units": unit} if (unit := ARGUMENTS[name][1]) else {} for name in plan.axes}
    coordinates = [(name, axis, units[name]) for name, axis in plan.axes.items()]
    with saved_figure(path) as figure:
        array = optional("xarray", "sweep").DataArray(values, coordinates, name=plan.variables[-1])
        plot.heat_map(array, ax=figure.subplots())
