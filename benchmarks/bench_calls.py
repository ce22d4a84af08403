"""What a call costs beside the mathematics: single calls, large sweeps, and start-up."""

import fastfctl as ff
from benchmarks.baselines import standard_workload
from benchmarks.settings import _Quick, on_request, some
from benchmarks.workloads import EMPTY_CACHE

MEASURES = some(["mean_delay"], ["mean_overflow", "var_overflow", "prob_no_overflow"])

_FIRST_CALL = (
    "import fastfctl as ff; ff.mean_overflow(ff.FCTL(ff.Poisson(0.3), 20, 30), method={!r})"
)


class SingleCall(_Quick):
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


class MillionPoints(_Quick):
    params = [MEASURES, [1, 2]]
    param_names = ["measure", "threads"]

    def setup_cache(self):
        """Compile in a process of its own, so that no peak of memory holds the compiler."""
        for measure in MEASURES:
            self.setup(None, measure, 1)
            self.time_sweep(None, measure, 1)
        return "compiled"

    def setup(self, _, measure, threads):
        mean, green, red = standard_workload(1_000_000)
        self.measure = getattr(ff, measure)
        self.model = ff.FCTL(ff.Poisson(mean), green, red)
        self.measure(ff.FCTL(ff.Poisson(mean[:100]), green[:100], red[:100]))

    def time_sweep(self, _, measure, threads):
        self.measure(self.model, threads=threads)

    def peakmem_sweep(self, _, measure, threads):
        self.measure(self.model, threads=threads)


def timeraw_import():
    return "import fastfctl"


class FirstCall(_Quick):
    params = some(["auto"], ["roots", "matrix"])
    param_names = ["method"]
    repeat = 3

    def setup(self, method):
        ff.mean_overflow(ff.FCTL(ff.Poisson(0.3), 20, 30), method=method)

    def timeraw_from_the_cache(self, method):
        return _FIRST_CALL.format(method)

    def timeraw_compiling(self, method):
        return f"{EMPTY_CACHE}; {_FIRST_CALL.format(method)}"

    timeraw_compiling.repeat = 1
    timeraw_compiling = on_request(timeraw_compiling)
