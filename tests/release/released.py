"""How the package is observed from outside, both to record a release and to hold later code to it.

Only public names are used. tests/data/release/README.md describes the records.
"""

import argparse
import contextlib
import copy
import functools
import inspect
import io
import math
import pickle
import runpy
import sys
from collections.abc import Mapping
from pathlib import Path
from unittest import mock

import dask.array
import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import fastfctl as ff

FOLDER = Path(__file__).parents[1] / "data" / "release"


def network():
    """Two signals that feed a third, with every kind of arrivals and of name."""
    net = ff.Network(cycle=4)
    net.add_signal("main", green=2, arrivals=ff.Poisson(0.2))
    net.add_signal(("side", 1), green=3, start=2, arrivals=platoon().thin(0.3))
    net.add_signal(3, green=3, start=1)
    net.add_link("main", 3, travel=1, share=0.8)
    net.add_link(("side", 1), 3, travel=6)
    return net


def platoon():
    """A pattern of four slots and two components."""
    busy = ff.Bernoulli([1, 1, 0, 0])
    quiet = [ff.Poisson(0.1), ff.Bernoulli(0), ff.Empirical([0.8, 0.1, 0.1]), ff.Bernoulli(0.5)]
    return ff.Pattern([(0.75, busy), (0.25, quiet)])


def raised(kind, call):
    """The exception of this kind that a call raises, or None."""
    try:
        call()
    except kind as error:
        return error
    return None


def evaluate(expression, it=None):
    """The value of a recorded Python expression, in which `it` is the object under study."""
    libraries = {"ff": ff, "np": np, "pd": pd, "xr": xr, "da": dask.array, "stats": stats}
    helpers = {"network": network, "platoon": platoon, "raised": raised}
    return eval(expression, {**libraries, **helpers, "copy": copy, "pickle": pickle, "it": it})


def public(path):
    """The object with a dotted name such as "ff.approx.G0"."""
    return functools.reduce(getattr, path.split(".")[1:], ff)


def plain(value):
    """A value as JSON can hold it. Labels are kept, and what is not finite becomes text."""
    if isinstance(value, pd.Series):
        return {"index": plain(list(value.index)), "values": plain(value.to_numpy())}
    if isinstance(value, xr.DataArray):
        labels = {name: plain(value[name].values) for name in value.dims}
        return {"coordinates": labels, "values": plain(value.values)}
    if isinstance(value, dask.array.Array):
        return {"lazy": plain(value.compute())}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {repr(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(f"a {type(value).__name__} cannot be recorded")


def parameters(function):
    """The name and the kind of each parameter, in order, with its default if it has one."""
    found = []
    for parameter in inspect.signature(function).parameters.values():
        entry = {"name": parameter.name, "kind": parameter.kind.name}
        if parameter.default is not parameter.empty:
            entry["default"] = plain(parameter.default)
        found.append(entry)
    return found


def run_command(*words):
    """The exit status and the standard output of `python -m fastfctl`, run in this process."""
    output = io.StringIO()
    with mock.patch.object(sys, "argv", ["fastfctl", *words]), contextlib.redirect_stdout(output):
        try:
            runpy.run_module("fastfctl", run_name="__main__")
        except SystemExit as end:
            return end.code, output.getvalue()
    return 0, output.getvalue()


def flags(command):
    """Each flag of a command such as "fastfctl lane", by spelling. Positionals are numbered."""
    with mock.patch.object(argparse.ArgumentParser, "print_help", autospec=True) as print_help:
        run_command(*command.split()[1:], "--help")
    actions = print_help.call_args.args[0]._actions  # argparse has no public list of them
    positionals = [action for action in actions if not action.option_strings]
    found = {}
    for action in actions:
        for spelling in action.option_strings or [f"positional {positionals.index(action) + 1}"]:
            found[spelling] = {
                "nargs": action.nargs,
                "required": action.required,
                "default": plain(action.default),
                "choices": action.choices and list(action.choices),
            }
    return found
