"""The measures by the contour method: sweeps, single calls and start-up."""

import os
import platform
import subprocess
import sys
import tempfile
from functools import partial

import numba
import numpy as np

import fastfctl as ff
from benchmarks.baselines import (
    best_seconds,
    cost_ratio,
    lambert_roots,
    point_by_point,
    quad_contour,
    standard_workload,
    traced_megabytes,
)

POINTS = 200_000
MEAN, GREEN, RED = standard_workload(POINTS)

ONE_MEAN = "import fastfctl as ff; ff.mean_overflow(ff.FCTL(ff.Poisson(0.3), 20, 30))"
ONE_LINE = "import numba; numba.njit(lambda x: x + 1)(1)"


def sweep(
    law=ff.Poisson, mean=MEAN, green=GREEN, red=RED, measure=ff.mean_overflow, threads=1, **variant
):
    """A call that creates its law and its model too."""
    return lambda: measure(ff.FCTL(law(mean), green, red, **variant), threads=threads)


def against_lambert():
    return cost_ratio(partial(lambert_roots, MEAN, GREEN, RED), sweep())


@numba.njit
def compiled_loop(mean, green, red):
    found = np.empty(len(mean))
    for point in range(len(mean)):
        found[point] = ff.jit.mean_overflow(mean[point], mean[point], green[point], red[point])
    return found


def python(program, **environment):
    return subprocess.run(
        [sys.executable, "-c", program],
        env=os.environ | environment,
        check=True,
        capture_output=True,
    )


def with_empty_cache(program, **environment):
    with tempfile.TemporaryDirectory() as cache:
        return python(program, NUMBA_CACHE_DIR=cache, **environment)


def _standard_workload():
    yield "Standard workload on one thread, against `lambert_roots`", f"{against_lambert():.1f}x"
    yield "The same, in time a point", f"{best_seconds(sweep(), 10) / POINTS * 1e6:.2f} µs"

    if platform.machine() != "x86_64":
        return
    program = "from benchmarks.tables.engine import against_lambert; print(against_lambert())"
    for processor in ("haswell", "generic"):
        done = with_empty_cache(program, NUMBA_CPU_NAME=processor, NUMBA_CPU_FEATURES="")
        ratio = float(done.stdout)
        yield f"Against `lambert_roots` with `NUMBA_CPU_NAME={processor}`", f"{ratio:.1f}x"


def _other_workloads():
    def at(load, green):
        return sweep(mean=np.full(POINTS, load / 2), green=green, red=green)

    for name, other in (("Load 1 - 1e-6", at(1 - 1e-6, 20)), ("Green 10,000", at(0.8, 10_000))):
        yield f"{name}: cost over load 0.8 with green 20", f"{cost_ratio(other, at(0.8, 20)):.2f}x"

    others = {
        "Geometric arrivals": sweep(ff.Geometric),
        "Binomial arrivals, n = 3": sweep(lambda mean: ff.Binomial(mean, 3)),
        "Negative binomial, var = 2·mean": sweep(lambda mean: ff.NegativeBinomial(mean, 2 * mean)),
        "Negative binomial, var = 3·mean": sweep(lambda mean: ff.NegativeBinomial(mean, 3 * mean)),
        "`mean_delay`": sweep(measure=ff.mean_delay),
        "`prob_no_overflow`": sweep(measure=ff.prob_no_overflow),
        "A turning lane": sweep(turning=True),
    }
    for name, other in others.items():
        yield f"{name}: cost over the standard workload", f"{cost_ratio(other, sweep(), 3):.2f}x"

    mean, green, red = (np.resize(column, 10**7) for column in (MEAN, GREEN, RED))
    model = ff.FCTL(ff.Poisson(mean), green, red)
    beyond = traced_megabytes(partial(ff.mean_delay, model)) - model.green.nbytes / 1e6
    yield "Ten million points: memory beyond the model and the result", f"{beyond:.0f} MB"


def _calls():
    def one_mean(mean, green, red):
        return ff.mean_overflow(ff.FCTL(ff.Poisson(mean), green, red))

    points = [
        (float(mean), int(green), int(red))
        for mean, green, red in zip(*standard_workload(200), strict=True)
    ]
    theirs = partial(point_by_point, quad_contour, points)
    ratio = cost_ratio(theirs, partial(point_by_point, one_mean, points))
    yield "One call, creating the law and the model, against `quad_contour`", f"{ratio:.0f}x"

    ratio = cost_ratio(partial(compiled_loop, MEAN, GREEN, RED), sweep())
    yield "`ff.jit`: cost over the sweep's", f"{ratio:.2f}x"

    for name, start in (("warm", python), ("empty", with_empty_cache)):
        ratio = cost_ratio(partial(start, ONE_MEAN), partial(python, ONE_LINE), 5)
        what = f"A process for one mean, {name} cache, over a one-line Numba program"
        yield what, f"{ratio:.2f}x"


def rows():
    yield from _standard_workload()
    yield from _other_workloads()
    yield from _calls()
