"""The measures by the contour method: sweeps, single calls, gradients and start-up."""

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
    """A call that builds its law and its model too."""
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


def _sweeps():
    yield (
        "Standard workload on one thread, against `lambert_roots`",
        "12x, goal 20x",
        f"{against_lambert():.1f}x",
    )
    yield (
        "The same, in time a point",
        "under 1 µs",
        f"{best_seconds(sweep(), 10) / POINTS * 1e6:.2f} µs",
    )
    many = standard_workload(2_000_000)
    yield (
        "Two threads against one",
        "1.7x",
        f"{cost_ratio(sweep(ff.Poisson, *many), sweep(ff.Poisson, *many, threads=2)):.2f}x",
    )
    for processor in ("haswell", "generic") if platform.machine() == "x86_64" else ():
        program = "from benchmarks.targets.engine import against_lambert; print(against_lambert())"
        ratio = float(
            with_empty_cache(program, NUMBA_CPU_NAME=processor, NUMBA_CPU_FEATURES="").stdout
        )
        yield f"Against `lambert_roots` with `NUMBA_CPU_NAME={processor}`", "none", f"{ratio:.1f}x"

    def at(load, green):
        return sweep(mean=np.full(POINTS, load / 2), green=green, red=green)

    for name, other in (("Load 1 - 1e-6", at(1 - 1e-6, 20)), ("Green 10,000", at(0.8, 10_000))):
        yield (
            f"{name}: cost over load 0.8 with green 20",
            "at most 2x",
            f"{cost_ratio(other, at(0.8, 20)):.2f}x",
        )

    for name, target, other in (
        ("Geometric arrivals", "at most 4x", sweep(ff.Geometric)),
        ("Binomial arrivals, n = 3", "at most 4x", sweep(lambda mean: ff.Binomial(mean, 3))),
        (
            "Negative binomial, var = 2·mean",
            "at most 4x",
            sweep(lambda mean: ff.NegativeBinomial(mean, 2 * mean)),
        ),
        (
            "Negative binomial, var = 3·mean",
            "none",
            sweep(lambda mean: ff.NegativeBinomial(mean, 3 * mean)),
        ),
        ("Part slots", "at most 4x", sweep(green=GREEN + 0.4, red=RED - 0.3)),
        ("`mean_delay`", "none", sweep(measure=ff.mean_delay)),
        ("`var_overflow`", "none", sweep(measure=ff.var_overflow)),
        ("`prob_no_overflow`", "none", sweep(measure=ff.prob_no_overflow)),
        ("A turning lane", "none", sweep(turning=True)),
        ("Stalls", "none", sweep(mean=0.9 * MEAN, stall=0.1)),
        (
            "Compound Poisson arrivals",
            "none",
            sweep(lambda mean: ff.CompoundPoisson(mean / 1.3, [0, 0.7, 0.3])),
        ),
    ):
        yield (
            f"{name}: cost over the standard workload",
            target,
            f"{cost_ratio(other, sweep(), 3):.2f}x",
        )

    model = ff.FCTL(
        ff.Poisson(np.resize(MEAN, 10**7)), np.resize(GREEN, 10**7), np.resize(RED, 10**7)
    )
    beyond = traced_megabytes(partial(ff.mean_delay, model)) - model.green.nbytes / 1e6
    yield (
        "Ten million points: memory beyond the model and the result",
        "under 100 MB",
        f"{beyond:.0f} MB",
    )


def _calls():
    points = [
        (float(mean), int(green), int(red))
        for mean, green, red in zip(*standard_workload(200), strict=True)
    ]
    ours = partial(
        point_by_point,
        lambda mean, green, red: ff.mean_overflow(ff.FCTL(ff.Poisson(mean), green, red)),
        points,
    )
    ratio = cost_ratio(partial(point_by_point, quad_contour, points), ours)
    yield "One call, building the law and the model, against `quad_contour`", "30x", f"{ratio:.0f}x"
    ratio = cost_ratio(partial(compiled_loop, MEAN, GREEN, RED), sweep())
    yield "`ff.jit`: cost over the sweep's", "at most 2x", f"{ratio:.2f}x"
    ratio = cost_ratio(
        sweep(measure=partial(ff.gradient, ff.mean_delay)), sweep(measure=ff.mean_delay)
    )
    yield "Value and gradient: cost over the value", "at most 3x", f"{ratio:.2f}x"
    for name, target, start in (
        ("warm", "at most 1.5x", python),
        ("empty", "at most 8x", with_empty_cache),
    ):
        ratio = cost_ratio(partial(start, ONE_MEAN), partial(python, ONE_LINE), 5)
        yield (
            f"A process for one mean, {name} cache, over a one-line Numba program",
            target,
            f"{ratio:.2f}x",
        )


def rows():
    yield from _sweeps()
    yield from _calls()
