"""Whole distributions, quantiles, the transient and tables of lane groups."""

import fastfctl as ff
from benchmarks.baselines import dense_bulk_pmf
from benchmarks.settings import _Quick, on_request
from benchmarks.tables.distributions import BULK_CASES, bulk_pmf, long_green_delay
from benchmarks.workloads import lane_groups

VARIANTS = {
    "whole": lambda: ff.FCTL(ff.Poisson(0.36), 20, 30),
    "part slots": lambda: ff.FCTL(ff.Poisson(0.36), 20.4, 29.8),
    "heavy": lambda: ff.FCTL(ff.Poisson(0.4 * (1 - 1e-6)), 20, 30),
    "turning and stalls": lambda: ff.FCTL(ff.Poisson(0.3), 20, 30, turning=True, stall=0.1),
    "random cycle": lambda: ff.RandomCycle(ff.Poisson(0.35), {(20, 30): 0.7, (20, 37): 0.3}),
}


class OverflowPmf(_Quick):
    params = [0, 1]
    param_names = ("case",)

    def setup(self, case):
        self.time_solve(case)

    def time_solve(self, case):
        bulk_pmf(*BULK_CASES[case])

    def time_dense_baseline(self, case):
        dense_bulk_pmf(*BULK_CASES[case])


@on_request
class Laws(_Quick):
    params = list(VARIANTS)
    param_names = ("model",)

    def setup(self, name):
        self.model = VARIANTS[name]()
        for run in (self.time_delay, self.time_queue, self.time_transient):
            run(name)

    def time_delay(self, name):
        ff.solve(self.model).delay()

    def time_queue(self, name):
        ff.solve(self.model).queue()

    def time_transient(self, name):
        return ff.transient(self.model, 20).mean_delay


@on_request
class LongGreen(_Quick):
    def setup_cache(self):
        """Compile in a process of its own, so that no peak of memory holds the compiler."""
        long_green_delay(5000)
        return "compiled"

    def setup(self, _):
        long_green_delay(5)

    def time_delay(self, _):
        long_green_delay(5000)

    def peakmem_delay(self, _):
        long_green_delay(5000)


@on_request
class Analyze(_Quick):
    params = ["mean_delay_s", "queue_p95", "delay_p95_s", "period_delay_s", None]
    param_names = ("column",)

    def setup(self, column):
        self.groups = lane_groups(2000)
        self.time_table(column)

    def time_table(self, column):
        ff.traffic.analyze(*self.groups, columns=column, threads=1)
