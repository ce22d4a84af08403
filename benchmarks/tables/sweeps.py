"""A stored sweep of 100 million points, and `fastfctl batch` on tables of growing size."""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import fastfctl as ff
from benchmarks.baselines import best_seconds
from fastfctl._cli import main


def signal(load, green, red):
    return ff.FCTL(ff.Poisson(load * green / (green + red)), green, red)


def axes_of(points):
    """The ranges of the standard workload."""
    return {
        "load": np.linspace(0.3, 0.99, points // 2500),
        "green": np.arange(11, 61),
        "red": np.arange(11, 61),
    }


def write_lanes(path, rows):
    """Made-up lane groups, all different, at loads from 0.1 to 1.1."""
    rng = np.random.default_rng(0)
    cycle = rng.integers(60, 121, rows)
    green = (cycle * rng.uniform(0.2, 0.5, rows)).round(1)
    saturation_flow = rng.integers(1600, 1901, rows)
    flow = (rng.uniform(0.1, 1.1, rows) * saturation_flow * green / cycle).round()
    table = np.column_stack([np.arange(rows), flow, saturation_flow, green, cycle])
    np.savetxt(path, table, "%.10g", ",", header="id,flow,saturation_flow,green,cycle", comments="")


def peak_megabytes():
    # On Linux, getrusage would count the peak of the parent process too.
    if sys.platform == "linux":
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def stored_sweep(folder, points):
    ff.sweep(signal, [ff.mean_overflow], axes_of(2500), store=folder / "warm.zarr")
    start = time.perf_counter()
    ff.sweep(
        signal, [ff.mean_overflow], axes_of(points), store=folder / "large.zarr", progress=False
    )
    return time.perf_counter() - start, peak_megabytes()


def batch(folder, rows):
    main(["batch", str(folder / "10.csv"), "-o", str(folder / "out.csv")])
    before = peak_megabytes()
    start = time.perf_counter()
    if main(["batch", str(folder / f"{rows}.csv"), "-o", str(folder / "out.csv")]):
        raise RuntimeError("some rows were not answered")
    return time.perf_counter() - start, peak_megabytes() - before


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def rows():
    points = 10**8
    sample = 5 * 10**6
    model = signal(*np.meshgrid(*axes_of(sample).values(), indexing="ij", sparse=True))
    in_memory = best_seconds(lambda: ff.mean_overflow(model), 3) / sample
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        seconds, megabytes = in_new_process(stored_sweep, folder, points)
        yield "Peak memory of a stored sweep of 100 million means", f"{megabytes:.0f} MB"
        what = "Its speed, against one `mean_overflow` call in memory"
        yield what, f"{in_memory * points / seconds:.0%} ({seconds:.1f} s)"

        few = 5_000
        many = 50_000
        for count in (10, few, many):
            write_lanes(folder / f"{count}.csv", count)
        # The first run compiles what only the rare rows need.
        in_new_process(batch, folder, many)
        short, _ = in_new_process(batch, folder, few)
        long, memory = in_new_process(batch, folder, many)
        of_row = f"{long / many * 1e6:.0f} µs and {memory / many * 1e3:.1f} kB a row"
        yield "`fastfctl batch`, 50,000 rows against 5,000", f"{long / short:.1f} times ({of_row})"
