"""The time and the memory of street networks, on made-up cities and on `BENCHMARK_NETWORK`."""

import os
import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import fastfctl as ff
from benchmarks.cities import grid

# Tempe has about 1,600 lane groups with traffic, and a junction of the grid has eight.
CITY = (14, 14)
LARGER = (44, 45)


def _measured(function, size):
    warnings.simplefilter("ignore", ff.AccuracyWarning)
    work = getattr(ff.traffic, function)
    work(grid(2, 2), rtol=0.5, progress=False)
    streets = grid(*size) if size else ff.traffic.read_network(os.environ["BENCHMARK_NETWORK"])
    start = time.perf_counter()
    work(streets, progress=False)
    seconds = time.perf_counter() - start
    return len(streets.groups), seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def measured(function, size):
    """The groups, the seconds on all cores, and the peak megabytes, in a process of its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_measured, function, size).result()


def rows():
    groups, seconds, megabytes = measured("analyze_network", CITY)
    yield f"`analyze_network`, a grid of {groups:,} groups", f"{seconds:.1f} s, {megabytes:.0f} MB"
    more, longer, megabytes = measured("analyze_network", LARGER)
    yield (
        f"The same with {more:,} groups",
        f"{longer / seconds:.1f} times as long, {megabytes:.0f} MB",
    )
    cases = [("retime", CITY, "a grid")]
    if "BENCHMARK_NETWORK" in os.environ:
        cases += [(it, None, "`BENCHMARK_NETWORK`") for it in ("analyze_network", "retime")]
    for function, size, name in cases:
        groups, seconds, megabytes = measured(function, size)
        yield f"`{function}`, {name} of {groups:,} groups", f"{seconds:.1f} s, {megabytes:.0f} MB"
