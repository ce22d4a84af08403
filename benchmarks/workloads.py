"""The workloads that are timed against the first release, and that ASV tracks.

They use only names that the first release has. As a program, this module reads the name of a
workload from each line of its input, and prints that workload's time.
"""

import csv
import functools
import inspect
import os
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import fastfctl as ff
from benchmarks.baselines import best_seconds, standard_workload
from benchmarks.corridors import line

POINTS = 50_000
CALLS = 200

# Counts in a slot as a street gives them, and the batches behind such counts.
COUNTS = [0.775, 0.16, 0.04, 0.015, 0.006, 0.0025, 0.001, 0.0005]
BATCHES = [0, 0.7, 0.2, 0.1]
CYCLES = {(20, 30): 0.5, (15, 35): 0.3, (25, 25): 0.2}

# The columns of `analyze` in the first release.
RELEASED_COLUMNS = [
    *("load", "capacity", "mean_overflow", "mean_delay_s", "queue_p50", "queue_p95"),
    *("queue_p50_per_lane", "queue_p95_per_lane", "delay_p95_s", "prob_overflow", "share_stopped"),
    *("period_delay_s", "webster_delay_s", "hcm_delay_s", "level_of_service"),
]

# The start of a program that must compile all that it calls.
EMPTY_CACHE = (
    "import os, tempfile; cache = tempfile.TemporaryDirectory(); "
    "os.environ['NUMBA_CACHE_DIR'] = cache.name"
)


class Workload(NamedTuple):
    """`run(threads)` answers so many `points`."""

    run: Callable[[int], object]
    points: int


def model_of(kind, part_slots=False, points=POINTS):
    """A model of this kind, at the loads and the greens of the standard workload."""
    mean, green, red = standard_workload(points)
    load = mean * (green + red) / green
    if part_slots:
        green = green + 0.4
        red = red - 0.3
        mean = load * green / (green + red)
    if kind == "Poisson":
        return ff.FCTL(ff.Poisson(mean), green, red)
    if kind == "stalls":
        return ff.FCTL(ff.Poisson(0.9 * mean), green, red, stall=0.1)
    if kind == "compound":
        rate = mean / np.dot(BATCHES, range(len(BATCHES)))
        return ff.FCTL(ff.CompoundPoisson(rate, BATCHES), green, red)
    if kind == "table":
        # A table has one mean, so the red sets the load.
        law = ff.Empirical(COUNTS)
        red = green * (np.maximum(load, 0.4) / law.mean - 1)
        return ff.FCTL(law, green, red if part_slots else np.floor(red))
    more = 0.4 if part_slots else 0
    cycles = {(green + more, red - more): weight for (green, red), weight in CYCLES.items()}
    return ff.RandomCycle(ff.Poisson(load / ff.RandomCycle(ff.Poisson(1), cycles).load), cycles)


def lane_groups(count, seed=0):
    """Flows, saturation flows, greens and cycles of made-up groups with one to three lanes.

    A tenth of them are over capacity.
    """
    rng = np.random.default_rng(seed)
    saturation = rng.uniform(1500, 1900, count) * rng.integers(1, 4, count)
    cycle = rng.uniform(60, 120, count)
    share = rng.uniform(0.1, 0.6, count)
    flow = rng.uniform(0, 1.1, count) * share * saturation
    return flow, saturation, share * cycle, cycle


def lanes_of_file(path):
    """The same four columns from a CSV file that has them under the names of `fastfctl batch`."""
    with open(path, encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    names = "flow", "saturation_flow", "green", "cycle"
    return [np.array([float(row[name]) for row in rows]) for name in names]


def sweep(measure, kind, part_slots=False, points=POINTS):
    model = model_of(kind, part_slots, points)
    return Workload(lambda threads: measure(model, threads=threads), points)


def analysis(groups):
    run = functools.partial(ff.traffic.analyze, *groups, columns=RELEASED_COLUMNS)
    return Workload(lambda threads: run(threads=threads), len(groups[0]))


def single_calls(call, count=CALLS):
    """A call for each of some points of the standard workload, which builds its model too."""
    points = list(zip(*(column.tolist() for column in standard_workload(count)), strict=True))

    def run(_):
        for mean, green, red in points:
            call(ff.FCTL(ff.Poisson(mean), green, red))

    return Workload(run, count)


def queue_p95(model, **options):
    return ff.queue_quantile(model, 0.95, **options)


def delay_p95(model, **options):
    return ff.delay_quantile(model, 0.95, **options)


def delay_gradient(model, **options):
    return ff.gradient(ff.mean_delay, model, **options)


def _tuned():
    """Each workload of the corrected rule by name, as a function that sets it up."""
    found = {}
    moments = {"mean": ff.mean_overflow, "variance": ff.var_overflow, "gradient": delay_gradient}
    for kind in ("Poisson", "stalls", "compound", "table", "random cycle"):
        for name, measure in moments.items():
            found[f"{kind}: {name}"] = functools.partial(sweep, measure, kind)
        found[f"{kind}: mean, part slots"] = functools.partial(sweep, ff.mean_overflow, kind, True)
    for name, measure in (("queue_quantile", queue_p95), ("delay_quantile", delay_p95)):
        found[name] = functools.partial(sweep, measure, "Poisson", False, 10_000)
        found[f"{name}, part slots"] = functools.partial(sweep, measure, "Poisson", True, 10_000)
        found[f"{name}, table"] = functools.partial(sweep, measure, "table", False, 10_000)
    found["analyze, made-up lanes"] = lambda: analysis(lane_groups(5000))
    if path := os.environ.get("BENCHMARK_LANES"):
        found["analyze, the lanes of BENCHMARK_LANES"] = lambda: analysis(lanes_of_file(path))
    return found


def _plan():
    laws = [ff.Poisson(mean) for mean in (0.3, 0.2, 0.15, 0.1)]
    return Workload(lambda _: ff.allocate_green(laws, 100, 5), 1)


def _network():
    network = line(5)
    return Workload(lambda _: network.solve(), 1)


def _simulation(cycles=100_000):
    """A point is one slot of one signal. The warm-up counts as cost, and not as points."""
    network = line(5)
    # The first release has one thread, and no such argument.
    options = {"threads": 1} if "threads" in inspect.signature(ff.simulate).parameters else {}
    steps = cycles * network.cycle * len(network.signals)
    return Workload(lambda _: ff.simulate(network, cycles, **options), steps)


def _short_green():
    model = ff.FCTL(ff.Poisson(np.linspace(0.3, 0.99, 500) * 3 / 8), 3, 5)
    return Workload(lambda _: ff.mean_overflow(model, method="matrix", threads=1), 500)


def _by(method):
    return functools.partial(ff.mean_overflow, method=method)


THREADED = _tuned()
OTHERS = {
    "one mean_delay": lambda: single_calls(ff.mean_delay),
    "one queue_quantile": lambda: single_calls(queue_p95),
    "one gradient": lambda: single_calls(delay_gradient),
    "one solve, with its delay law": lambda: single_calls(lambda one: ff.solve(one).delay(), 50),
    "one transient of 20 cycles": lambda: single_calls(lambda one: ff.transient(one, 20), 10),
    "the graded rule": lambda: sweep(_by(ff.Contour(eps=0.005)), "Poisson", False, 1000),
    "the roots method": lambda: sweep(_by("roots"), "Poisson", False, 200),
    "the matrix method": lambda: sweep(_by("matrix"), "Poisson", False, 100),
    "the matrix method at a green of 3": _short_green,
    "a plan for four lanes": _plan,
    "a line of ten signals": _network,
    "a step of the simulator": _simulation,
}
WORKLOADS = THREADED | OTHERS


@functools.cache
def prepared(name):
    """A workload that has run once, so that nothing is left to compile."""
    workload = WORKLOADS[name]()
    workload.run(1)
    return workload


if __name__ == "__main__":
    for request in sys.stdin:
        threads, name = request.rstrip("\n").split(" ", 1)
        workload = prepared(name)
        seconds = best_seconds(functools.partial(workload.run, int(threads)), 2)
        print(seconds / workload.points, flush=True)
