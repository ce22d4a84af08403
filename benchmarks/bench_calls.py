"""What a call costs beside the mathematics: single calls, large sweeps, and start-up."""

import fastfctl as ff
from benchmarks.baselines import standard_workload
from benchmarks.workloads import EMPTY_CACHE

MEASURES = ["mean_overflow", "var_overflow", "prob_no_overflow", "mean_delay"]

_FIRST_CALL = (
    "import fastfctl as ff; ff.mean_overflow(ff.FCTL(ff.Poisson(0.3), 20, 30), method={!r})"
)


class SingleCall:
    params = MEASURES
    param_names = ["measure"]

    def setup(self, measure):
        self.measure = getattr(ff, measure)
        self.model = ff.FCTL(ff.Poisson(0.3), 20, 30)
        self.measure(self.model)

    def time_call(self, measure):
        self.measure(self.model)

    def time_build_and_call(self, measure):
        self.measure(ff.FCTL(ff.Poisson(0.3), 20, 30))


class MillionPoints:
    params = [MEASURES, [1, 2]]
    param_names = ["measure", "threads"]

    def setup(self, measure, threads):
        mean, green, red = standard_workload(1_000_000)
        self.measure = getattr(ff, measure)
        self.model = ff.FCTL(ff.Poisson(mean), green, red)
        self.measure(ff.FCTL(ff.Poisson(mean[:100]), green[:100], red[:100]))

    def time_sweep(self, measure, threads):
        self.measure(self.model, threads=threads)

    def peakmem_sweep(self, measure, threads):
        self.measure(self.model, threads=threads)


def timeraw_import():
    return "import fastfctl"


class FirstCall:
    params = ["auto", "roots", "matrix"]
    param_names = ["method"]
    rounds = 1
    repeat = 3

    def setup(self, method):
        ff.mean_overflow(ff.FCTL(ff.Poisson(0.3), 20, 30), method=method)

    def timeraw_from_the_cache(self, method):
        return _FIRST_CALL.format(method)

    def timeraw_compiling(self, method):
        return f"{EMPTY_CACHE}; {_FIRST_CALL.format(method)}"

    timeraw_compiling.repeat = 1
