"""The roots and matrix methods against the baselines and the fastest outside peer."""

import functools
import importlib.util
import warnings

import fastfctl as ff
from benchmarks import baselines, peers
from benchmarks.precise import precise_zeros


def _speed_up(theirs, ours, rounds=5):
    return f"{baselines.cost_ratio(theirs, ours, rounds):.3g}x"


def _sweep(points, method):
    mean, green, red = points
    return functools.partial(
        ff.mean_overflow, ff.FCTL(ff.Poisson(mean), green, red), method=method, threads=1
    )


def rows():
    many = baselines.standard_workload(20_000)
    few = baselines.standard_workload(100)
    points = [(float(mean), int(green), int(red)) for mean, green, red in zip(*few, strict=True)]
    taylor = functools.partial(baselines.point_by_point, baselines.taylor_roots, points)
    lambert = functools.partial(baselines.lambert_roots, *many)
    with warnings.catch_warnings():
        # Like the baselines, the unrefined sums have absolute accuracy only.
        warnings.simplefilter("ignore", ff.AccuracyWarning)
        kernel = _speed_up(taylor, _sweep(few, ff.Roots(refine=False)), 3)
        fastest = _speed_up(lambert, _sweep(many, ff.Roots("lambert", refine=False)), 10)
    refined = _speed_up(taylor, _sweep(few, "roots"), 3)
    yield "Taylor and Newton, unrefined, against `taylor_roots`", kernel
    yield '`method="roots"`, refined to 12 digits, against `taylor_roots`', refined
    yield "Lambert's zeros, unrefined, against `lambert_roots`", fastest

    for mean, capacity in peers.CASES:
        measured = "needs the extra `peers`"
        if importlib.util.find_spec("line_solver"):
            from line_solver.lib.thirdparty.smc import qbd_cr

            theirs = functools.partial(qbd_cr, *peers.qbd_blocks(mean, capacity))
            ours = functools.partial(peers.SOLVERS["matrix"], mean, capacity)
            measured = _speed_up(theirs, ours, 50)
        queue = f"Poisson({mean:g}), capacity {capacity}"
        yield f"The matrix method's mean against `qbd_cr` alone, {queue}", measured

    model = ff.FCTL(ff.Poisson(0.36), 2000, 3000)
    zeros = ff.roots(model)
    error = abs(precise_zeros(model, zeros) - zeros).max()
    yield "Largest error of the 2,000 zeros at a green of 2,000", f"{error:.0e}"
