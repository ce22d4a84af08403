"""Time, peak memory and correct digits of each method, against green, load and law."""

import contextlib
import itertools
import math
import warnings

import numpy as np

import fastfctl as ff
from benchmarks import baselines, peers
from benchmarks.precise import precise_measures
from benchmarks.settings import _Quick, on_request, some

DEFAULTS = ["contour", "roots", "matrix"]
METHODS = some(DEFAULTS, ["roots:continuation", "roots:system", "matrix:newton"])
VARIANTS = {
    "roots:continuation": ff.Roots("continuation"),
    "roots:system": ff.Roots(formula="system"),
    "roots:unrefined": ff.Roots(refine=False),
    "roots:continuation:unrefined": ff.Roots("continuation", refine=False),
    "roots:lambert:unrefined": ff.Roots("lambert", refine=False),
    "matrix:newton": ff.Matrix("newton"),
}

LAWS = {
    "Poisson": ff.Poisson,
    "geometric": ff.Geometric,
    "binomial": lambda mean: ff.Binomial(mean, 2),
    "negative binomial": lambda mean: ff.NegativeBinomial(mean, 4 * mean),
    "compound": lambda mean: ff.CompoundPoisson(mean / 1.7, [0, 0.5, 0.3, 0.2]),
    "pairs": lambda mean: ff.Empirical([1 - mean / 2, 0, mean / 2]),
}


def signal(green=20, load=0.9, law="Poisson"):
    return ff.FCTL(LAWS[law](0.4 * load), green, 1.5 * green)


class _Axis(_Quick):
    """One call on one model. The second parameter is an argument of `signal`."""

    def compiled(self):
        """Compile in a process of its own, so that no peak of memory holds the compiler."""
        for case in itertools.product(*self.params):
            with contextlib.suppress(NotImplementedError):
                self.setup(None, *case)
        return "compiled"

    def setup(self, _, method, value):
        warnings.simplefilter("ignore", ff.AccuracyWarning)
        self.model = signal(**{self.param_names[1]: value})
        self.method = VARIANTS.get(method, method)
        try:
            self.result = ff.mean_overflow(self.model, method=self.method, full_output=True)
        except ValueError as refusal:
            raise NotImplementedError(refusal) from None  # ASV's way to skip

    def time_mean(self, _, method, value):
        ff.mean_overflow(self.model, method=self.method)

    @on_request
    def time_overflow_law(self, _, method, value):
        ff.solve(self.model, method=self.method).overflow.sf(10)

    def peakmem_mean(self, _, method, value):
        ff.mean_overflow(self.model, method=self.method)

    def track_digits(self, _, method, value):
        exact = precise_measures(self.model)["mean_overflow"]
        error = abs(self.result.value / exact - 1)
        return -math.log10(max(error, 1e-16)) if error < 1 else 0.0

    track_digits.unit = "digits"

    def track_nodes(self, _, method, value):
        return self.result.nodes

    track_nodes.unit = "nodes, zeros or iterations"
    track_nodes = on_request(track_nodes)


class Green(_Axis):
    params = [METHODS, sorted(some([3, 20, 200], [50, 500, 2000]))]
    param_names = ["method", "green"]

    def setup_cache(self):
        return self.compiled()


@on_request
class Load(_Axis):
    params = [METHODS, [0.1, 0.5, 0.9, 0.999, 0.999999]]
    param_names = ["method", "load"]

    def setup_cache(self):
        return self.compiled()


@on_request
class Law(_Axis):
    params = [METHODS, list(LAWS)]
    param_names = ["method", "law"]

    def setup_cache(self):
        return self.compiled()


@on_request
class Workload(_Quick):
    """A sweep over 1,000 signals of the standard workload on one thread."""

    params = [*DEFAULTS, *VARIANTS]
    param_names = ["method"]

    def setup(self, method):
        warnings.simplefilter("ignore", ff.AccuracyWarning)
        mean, green, red = baselines.standard_workload(1000)
        self.model = ff.FCTL(ff.Poisson(mean), green, red)
        self.method = VARIANTS.get(method, method)
        self.time_1000_means(method)

    def time_1000_means(self, method):
        ff.mean_overflow(self.model, method=self.method, threads=1)


class Baselines(_Quick):
    """What NumPy and SciPy alone do with the same signals."""

    def setup(self):
        self.many = baselines.standard_workload(1000)
        self.few = [
            (float(mean), int(green), int(red)) for mean, green, red in np.transpose(self.many)[:10]
        ]

    def time_1000_lambert_roots(self):
        baselines.lambert_roots(*self.many)

    def time_10_quad_contour(self):
        baselines.point_by_point(baselines.quad_contour, self.few)

    def time_10_taylor_roots(self):
        baselines.point_by_point(baselines.taylor_roots, self.few)

    def time_dense_bulk_pmf(self):
        baselines.dense_bulk_pmf(4.9, 5, 555)


@on_request
class Peers(_Quick):
    """Skipped where the extra `peers` is not installed."""

    params = [list(peers.SOLVERS), peers.CASES]
    param_names = ["solver", "mean and capacity"]

    def setup(self, solver, case):
        try:
            peers.SOLVERS[solver](*case)
        except ImportError as missing:
            raise NotImplementedError(missing) from None

    def time_bulk_mean(self, solver, case):
        peers.SOLVERS[solver](*case)
