"""Wrote the zip files beside it, with the release (commit 9122852) on PYTHONPATH.

They are what users have on disk, so never write them again with later code.
"""

import itertools
import shutil
import tempfile
from pathlib import Path

import dask
import numpy as np

import fastfctl as ff

MEANS = [0.1, 0.2, 0.3, 0.35]
CHUNKS_BEFORE_THE_STOP = 2


def plain(mean, green, cycle):
    return ff.FCTL(ff.Poisson(mean), green, cycle - green)


def by_day(mean, day):
    return ff.FCTL(ff.Poisson(mean), np.where(day == "monday", 20, 25), 30)


def spaced(**axes):
    return ff.FCTL(ff.Poisson(axes["mean"]), axes["green time"], axes["red time"])


SWEEPS = {
    "finished": (plain, {"mean": MEANS, "green": [20, 25], "cycle": 50}),
    "unfinished": (plain, {"mean": MEANS, "green": [20, 25], "cycle": 50}),
    "string_axis": (by_day, {"mean": MEANS, "day": ["monday", "sunday"]}),
    "spaced_axis": (spaced, {"mean": MEANS, "green time": [20, 25], "red time": 30}),
    "spaced_single_value": (spaced, {"mean": MEANS, "green time": 20, "red time": 30}),
}


def stopping(build):
    calls = itertools.count()

    def build_until_stopped(**axes):
        if next(calls) >= CHUNKS_BEFORE_THE_STOP:
            raise InterruptedError
        return build(**axes)

    return build_until_stopped


def write(name, folder):
    build, axes = SWEEPS[name]
    if name != "finished":
        build = stopping(build)
    try:
        ff.sweep(build, [ff.mean_overflow, ff.mean_delay], axes, store=folder, chunks={"mean": 1})
    except InterruptedError:
        print(f"{name} was stopped")
    shutil.make_archive(str(Path(__file__).with_name(name)), "zip", folder)


if __name__ == "__main__":
    dask.config.set(scheduler="synchronous")
    for name in SWEEPS:
        with tempfile.TemporaryDirectory() as folder:
            write(name, folder)
