"""Time, peak memory and correct digits of each method, against green, load and law."""

import math
import warnings

import numpy as np

import fastfctl as ff
from benchmarks import baselines, peers
from benchmarks.precise import precise_measures
from fastfctl._studies.comparison.trials import DEFAULTS, method_of

METHODS = [*DEFAULTS, "roots:continuation", "roots:system", "matrix:newton"]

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


class _Axis:
    """One call on one model. The second parameter is an argument of `signal`."""

    def setup(self, method, value):
        warnings.simplefilter("ignore", ff.AccuracyWarning)
        self.model = signal(**{self.param_names[1]: value})
        self.method = method_of(method)
        try:
            self.result = ff.mean_overflow(self.model, method=self.method, full_output=True)
        except ValueError as refusal:
            raise NotImplementedError(refusal) from None  # ASV's way to skip

    def time_mean(self, method, value):
        ff.mean_overflow(self.model, method=self.method)

    def time_overflow_law(self, method, value):
        ff.solve(self.model, method=self.method).overflow.sf(10)

    def peakmem_mean(self, method, value):
        ff.mean_overflow(self.model, method=self.method)

    def track_digits(self, method, value):
        exact = precise_measures(self.model)["mean_overflow"]
        error = abs(self.result.value / exact - 1)
        return -math.log10(max(error, 1e-16)) if error < 1 else 0.0

    track_digits.unit = "digits"

    def track_nodes(self, method, value):
        return self.result.nodes

    track_nodes.unit = "nodes, zeros or iterations"


class Green(_Axis):
    params = [METHODS, [2, 5, 20, 50, 200, 500, 2000]]
    param_names = ["method", "green"]


class Load(_Axis):
    params = [METHODS, [0.1, 0.5, 0.9, 0.999, 0.999999]]
    param_names = ["method", "load"]


class Law(_Axis):
    params = [METHODS, list(LAWS)]
    param_names = ["method", "law"]


class Workload:
    """A sweep over 1,000 signals of the standard workload on one thread."""

    params = [
        *DEFAULTS,
        "roots:unrefined",
        "roots:continuation:unrefined",
        "roots:lambert:unrefined",
        "matrix:newton",
    ]
    param_names = ["method"]

    def setup(self, method):
        warnings.simplefilter("ignore", ff.AccuracyWarning)
        mean, green, red = baselines.standard_workload(1000)
        self.model = ff.FCTL(ff.Poisson(mean), green, red)
        self.method = method_of(method)
        self.time_1000_means(method)

    def time_1000_means(self, method):
        ff.mean_overflow(self.model, method=self.method, threads=1)


class Baselines:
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


class Peers:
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
