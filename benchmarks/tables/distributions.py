"""Whole distributions."""

from functools import partial

import numpy as np

import fastfctl as ff
from benchmarks.baselines import best_seconds, dense_bulk_pmf, traced_megabytes

BULK_CASES = (4.9, 5, 555), (99.0, 100, 1109)


def bulk_pmf(mean, capacity, states):
    return ff.solve(ff.BulkQueue(ff.Poisson(mean), capacity)).overflow.pmf(np.arange(states))


def heavy_tails():
    overflow = ff.solve(ff.FCTL(ff.Poisson(0.4 * (1 - 1e-6)), 20, 30)).overflow
    return overflow.ppf(0.95), overflow.sf(10**7)


def long_green_delay(green):
    return ff.solve(ff.FCTL(ff.Poisson(0.495), green, green)).delay()


def rows():
    for case in BULK_CASES:
        np.testing.assert_allclose(bulk_pmf(*case), dense_bulk_pmf(*case), atol=1e-8)
        fast = best_seconds(partial(bulk_pmf, *case), 200)
        slow = best_seconds(partial(dense_bulk_pmf, *case))
        what = f"`solve` and the overflow pmf, against `dense_bulk_pmf{case}`"
        yield what, f"{slow / fast:.0f} times ({fast * 1e6:.0f} µs against {slow * 1e3:.1f} ms)"

    memory = traced_megabytes(heavy_tails)
    seconds = best_seconds(heavy_tails, 50)
    what = "`solve`, `ppf(0.95)` and `sf(10**7)` at load 1 - 1e-6"
    yield what, f"{seconds * 1e6:.0f} µs, {memory:.2f} MB"

    half = traced_megabytes(partial(long_green_delay, 2500))
    full = traced_megabytes(partial(long_green_delay, 5000))
    seconds = best_seconds(partial(long_green_delay, 5000), 3)
    what = "`solve` and `delay()` with green and red 5,000"
    yield what, f"{seconds:.2f} s, {full:.1f} MB ({half:.1f} MB at 2,500)"
