"""The quick cases of the three kernels and the three methods, for ASV and for pytest-benchmark.

They use only names that the first release has.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import fastfctl as ff
from benchmarks.baselines import lambert_roots, standard_workload


class Case(NamedTuple):
    """The work that is timed, and a function that says whether its result is right."""

    run: Callable[[], object]
    is_right: Callable[[object], bool]


def means(method, points):
    """The mean overflows of the standard workload, against closed-form roots in NumPy."""
    mean, green, red = standard_workload(points)
    model = ff.FCTL(ff.Poisson(mean), green, red)
    run = functools.partial(ff.mean_overflow, model, method=method, threads=1)
    return Case(run, lambda found: np.allclose(found, lambert_roots(mean, green, red), 1e-9, 1e-11))


def zeros(green):
    """The zeros of z^green - A(z) in the unit disk, which must be that many and all apart."""
    arrivals = 0.9 * green

    def is_right(found):
        are_zeros = np.allclose(np.exp(arrivals * (found - 1)) / found**green, 1)
        return are_zeros and len(np.unique(found.round(8))) == green

    model = ff.FCTL(ff.Poisson(0.45), green, green)
    return Case(functools.partial(ff.roots, model, ff.Roots("taylor")), is_right)


def paths(slots):
    """The ways in which a queue of one first clears after so many slots: a Catalan number."""
    count = math.comb(2 * slots - 2, slots - 1) // slots
    run = functools.partial(ff.lattice.paths, slots, 1)
    return Case(run, lambda found: len(np.unique(found, axis=0)) == count)


CASES = {
    "kernel: contour quadrature, 10,000 means": functools.partial(means, "contour", 10_000),
    "kernel: Taylor and Newton, 20 zeros": functools.partial(zeros, 20),
    "kernel: Taylor and Newton, 100 zeros": functools.partial(zeros, 100),
    "kernel: lattice paths of 12 slots": functools.partial(paths, 12),
    "method: contour, 100 means": functools.partial(means, "contour", 100),
    "method: roots, 100 means": functools.partial(means, "roots", 100),
    "method: matrix, 100 means": functools.partial(means, "matrix", 100),
}
