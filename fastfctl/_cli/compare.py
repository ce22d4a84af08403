"""The contour, roots and matrix methods side by side, on one model or on a seeded random set.

Models are in slots and vehicles a slot. Each value is held against a
reference, the median of the three default methods. A result is flagged if the
method says that it missed the tolerance, and has failed if it is off by over
1e-4. A time is the best of several, and its spread is how far their median
lies above that.
"""

import argparse
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

import fastfctl
from fastfctl._cli.console import Exit, notice, print_aligned, print_json
from fastfctl._cli.model_text import parse_model
from fastfctl._cli.plot_option import add_plot_option, saved_figure
from fastfctl._io.plots.comparison import draw, draw_work_precision
from fastfctl._kernels.records import Floats
from fastfctl._studies.comparison.models import FAMILIES
from fastfctl._studies.comparison.trials import (
    DEFAULTS,
    TOLERANCES,
    Trials,
    at_tolerances,
    compare,
    failed,
    relative,
)
from fastfctl._util.validate import scalar, whole

EXAMPLE = """\
fastfctl compare "FCTL(Poisson(0.38), 20, 30)"
fastfctl compare --random 1000 --family bulk --methods roots:system matrix:plain --plot bulk.png"""

_MEASURES = ("mean_overflow", "var_overflow", "prob_no_overflow", "mean_delay")
_DEFAULT_MODELS = 100
# A guard against a slip of the finger: each model is an object, and is timed on its own.
_MOST_MODELS = 1_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    source = parser.add_mutually_exclusive_group()
    source.add_argument("model", nargs="?", metavar="MODEL", help="one model, written as in Python")
    source.add_argument(
        "--random",
        type=int,
        metavar="N",
        help=f"the number of random models (default: {_DEFAULT_MODELS})",
    )
    parser.add_argument(
        "--family",
        choices=FAMILIES,
        default="signals",
        help="the random models: typical signals (default), binomial bulk queues, "
        "or greens from 2 to 2,000",
    )
    parser.add_argument("--seed", type=int, default=0, help="of the random models (default: 0)")
    parser.add_argument(
        "--methods",
        nargs="+",
        default=DEFAULTS,
        metavar="METHOD",
        help="contour, roots, matrix (the default is these three), auto, "
        "or variants such as contour:power-sums or roots:lambert:unrefined",
    )
    parser.add_argument(
        "--measure", choices=_MEASURES, default=_MEASURES[0], help="default: %(default)s"
    )
    parser.add_argument(
        "--rtol", type=float, default=1e-12, help="the tolerance (default: %(default)g)"
    )
    add_plot_option(parser, "each method's time and digits")
    add_plot_option(parser, "time against digits, as the tolerance tightens", "--work-precision")


def run(arguments: argparse.Namespace) -> int:
    """Compare the methods, print a row for each, and return the exit status."""
    rtol = scalar("--rtol", arguments.rtol)
    if arguments.model is not None:
        model = parse_model(arguments.model)
        models = [model]
        about: dict[str, Any] = {"model": repr(model), "load": model.load}
        title = f"{model!r}, at load {model.load:.6g}"
        row_of = _row_for_one_model
    else:
        asked = _DEFAULT_MODELS if arguments.random is None else arguments.random
        count = whole("--random", asked, low=1, high=_MOST_MODELS)
        models = FAMILIES[arguments.family](count, whole("--seed", arguments.seed))
        about = {"models": count, "family": arguments.family, "seed": arguments.seed}
        title = f"{count:,} random models ({arguments.family}, seed {arguments.seed})"
        row_of = _row_for_many_models

    labels = list(dict.fromkeys(arguments.methods))
    measure = getattr(fastfctl, arguments.measure)
    reference, found = compare(models, labels, measure, rtol)

    rows = [row_of(trials, reference) for trials in found]
    if arguments.json:
        print_json({**about, "measure": arguments.measure, "rtol": rtol, "methods": rows})
    else:
        print(f"{arguments.measure} of {title}", end="\n\n")
        _print_table(rows)
    for trials in found:
        reasons = [reason for reason in trials.refusals if reason]
        if reasons:
            notice(f"{trials.method} refused: {reasons[0]}")
    if arguments.plot:
        greens = np.array([model._green for model in models])
        with saved_figure(arguments.plot, size=(9.0, 4.0)) as figure:
            draw(figure, greens, reference, found)
    if arguments.work_precision:
        reference, by_tolerance = at_tolerances(models, labels, measure, TOLERANCES)
        with saved_figure(arguments.work_precision) as figure:
            draw_work_precision(figure, TOLERANCES, reference, by_tolerance)
    return Exit.OK


def _row_for_one_model(trials: Trials, reference: Floats) -> dict[str, Any]:
    """A method's result on a single model."""
    if trials.refused.item():
        outcome = "refused"
    elif failed(trials, reference).item():
        outcome = "failed"
    elif trials.flagged.item():
        outcome = "flagged"
    else:
        outcome = "ok"
    return {
        "method": trials.method,
        "value": trials.value.item(),
        "microseconds": 1e6 * trials.seconds.item(),
        "relative_error": relative(trials.deviation, reference).item(),
        "own_estimate": relative(trials.error, reference).item(),
        "nodes": trials.nodes.item(),
        "outcome": outcome,
        "time_spread": trials.spread.item(),
    }


def _row_for_many_models(trials: Trials, reference: Floats) -> dict[str, Any]:
    """A summary of a method's results on a set of models."""
    times = 1e6 * trials.seconds[~trials.refused]
    spreads = trials.spread[~np.isnan(trials.spread)]
    errors = relative(trials.deviation, reference)
    return {
        "method": trials.method,
        "median_microseconds": np.median(times) if len(times) else math.nan,
        "mean_microseconds": times.mean() if len(times) else math.nan,
        "worst_relative_error": np.fmax.reduce(errors),  # skips NaN, and without a warning
        "flagged": trials.flagged.sum(),
        "failed": failed(trials, reference).sum(),
        "refused": trials.refused.sum(),
        "time_spread": np.median(spreads) if len(spreads) else math.nan,
    }


def _print_table(rows: Sequence[dict[str, Any]]) -> None:
    """Print the rows in columns, under their names."""
    lines = [[name.replace("microseconds", "us").replace("_", " ") for name in rows[0]]]
    for row in rows:
        lines.append([_cell(name, value) for name, value in row.items()])
    print_aligned(lines)


def _cell(name: str, value: str | float) -> str:
    """A value with the digits that suit its column."""
    if isinstance(value, str):
        return value
    if math.isnan(value):
        return "-"
    if name == "value":
        return f"{value:.15g}"
    if name == "time_spread":
        return f"{value:.1%}"
    if name.endswith(("error", "estimate")):
        return f"{value:.1e}"
    if name.endswith("microseconds") and value < 10:
        return f"{value:.2f}"
    return f"{value:,.0f}"
