"""The contour, roots and matrix methods side by side, on one model or on a seeded random set.

Models are in slots and vehicles a slot. Each value is held against a reference, the median of the three default
methods. A result is flagged if the method says that it missed the tolerance, and has failed if it is off by over 1e-4.
"""

import argparse
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

import fastfctl
from fastfctl._cli.console import Exit, notice, print_aligned, print_json
from fastfctl._cli.plot_option import add_plot_option, saved_figure
from fastfctl._io.plots.comparison import draw
from fastfctl._kernels.records import Floats
from fastfctl._studies.comparison import models as sources
from fastfctl._studies.comparison.trials import DEFAULTS, Trials, compare, failed, relative
from fastfctl._util.validate import scalar, whole

EXAMPLE = """\
fastfctl compare "FCTL(Poisson(0.38), 20, 30)"
fastfctl compare --random 1000 --family bulk --methods contour roots:system matrix:plain --plot bulk.png"""

_MEASURES = ("mean_overflow", "var_overflow", "prob_no_overflow", "mean_delay")
_MOST_MODELS = 1_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group()
    source.add_argument("model", nargs="?", metavar="MODEL", help="one model, written as in Python")
    source.add_argument(
        "--random", type=int, metavar="N", help="the number of random models (default: 100)"
    )
    parser.add_argument(
        "--family",
        choices=sources.FAMILIES,
        default="signals",
        help="the random models: everyday signals (default), binomial bulk queues, or greens from 2 to 2,000",
    )
    parser.add_argument("--seed", type=int, default=0, help="of the random models (default: 0)")
    parser.add_argument(
        "--methods",
        nargs="+",
        default=DEFAULTS,
        metavar="METHOD",
        help="contour, roots, matrix (the default is these three), auto, or variants such as roots:lambert:unrefined",
    )
    parser.add_argument(
        "--measure", choices=_MEASURES, default=_MEASURES[0], help="default: %(default)s"
    )
    parser.add_argument(
        "--rtol", type=float, default=1e-12, help="the tolerance (default: %(default)g)"
    )
    add_plot_option(parser, "each method's time and digits")


def run(arguments: argparse.Namespace) -> int:
    rtol = scalar("--rtol", arguments.rtol)
    if is_single := arguments.model is not None:
        models = [sources.written(arguments.model)]
        about: dict[str, Any] = {"model": repr(models[0]), "load": models[0].load}
        title = f"{models[0]!r}, at load {models[0].load:.6g}"
    else:
        count = whole(
            "--random",
            100 if arguments.random is None else arguments.random,
            low=1,
            high=_MOST_MODELS,
        )
        models = sources.FAMILIES[arguments.family](count, whole("--seed", arguments.seed))
        about = {"models": count, "family": arguments.family, "seed": arguments.seed}
        title = f"{count:,} random models ({arguments.family}, seed {arguments.seed})"
    reference, found = compare(
        models, list(dict.fromkeys(arguments.methods)), getattr(fastfctl, arguments.measure), rtol
    )
    rows = [(_of_one if is_single else _of_many)(trials, reference) for trials in found]
    if arguments.json:
        print_json({**about, "measure": arguments.measure, "rtol": rtol, "methods": rows})
    else:
        print(f"{arguments.measure} of {title}", end="\n\n")
        _print_table(rows)
    for trials in found:
        if reason := next(filter(None, trials.refusals), ""):
            notice(f"{trials.method} refused: {reason}")
    if arguments.plot:
        with saved_figure(arguments.plot, (9.0, 4.0)) as figure:
            draw(figure, np.array([model._green for model in models]), reference, found)
    return Exit.OK


def _of_one(trials: Trials, reference: Floats) -> dict[str, Any]:
    outcomes = {
        "refused": trials.refused,
        "failed": failed(trials, reference),
        "flagged": trials.flagged,
    }
    return {
        "method": trials.method,
        "value": trials.value[0],
        "microseconds": 1e6 * trials.seconds[0],
        "relative_error": relative(trials.off, reference)[0],
        "own_estimate": relative(trials.error, reference)[0],
        "nodes": trials.nodes[0],
        "outcome": next((name for name, marks in outcomes.items() if marks[0]), "ok"),
    }


def _of_many(trials: Trials, reference: Floats) -> dict[str, Any]:
    times, errors = 1e6 * trials.seconds[~trials.refused], relative(trials.off, reference)
    return {
        "method": trials.method,
        "median_microseconds": np.median(times) if len(times) else math.nan,
        "mean_microseconds": times.mean() if len(times) else math.nan,
        "worst_relative_error": np.fmax.reduce(errors),
        "flagged": trials.flagged.sum(),
        "failed": failed(trials, reference).sum(),
        "refused": trials.refused.sum(),
    }


def _print_table(rows: Sequence[dict[str, Any]]) -> None:
    def cell(name: str, value: Any) -> str:
        if isinstance(value, str) or math.isnan(value):
            return value if isinstance(value, str) else "-"
        if name.endswith("microseconds"):
            return f"{value:,.{2 if value < 10 else 0}f}"
        return format(
            value,
            ".15g"
            if name == "value"
            else ".1e"
            if name.endswith(("error", "estimate"))
            else ",.0f",
        )

    header = [name.replace("microseconds", "us").replace("_", " ") for name in rows[0]]
    print_aligned([header, *([cell(name, value) for name, value in row.items()] for row in rows)])
