"""Signal timing and the heavy-traffic approximations."""

import fastfctl as ff
from benchmarks.baselines import standard_workload
from benchmarks.settings import _Quick, on_request
from benchmarks.tables.timing import FOUR_LANES


@on_request
class AllocateGreen(_Quick):
    params = (["exact", "gaussian", "webster"], [50, 500], [False, True])
    param_names = ("rule", "cycle", "whole")

    def setup(self, *case):
        self.time_four_lanes(*case)

    def time_four_lanes(self, rule, cycle, whole):
        ff.allocate_green(FOUR_LANES, cycle, 5, rule=rule, whole=whole)


class OptimizeCycle(_Quick):
    params = [False, True]
    param_names = ("whole",)

    def setup(self, whole):
        self.time_four_lanes(whole)

    def time_four_lanes(self, whole):
        ff.optimize_cycle(FOUR_LANES, 5, bounds=(30, 120), whole=whole)


@on_request
class Approximations(_Quick):
    params = ["gaussian", "refined", "webster"]
    param_names = ("formula",)

    def setup(self, formula):
        mean, green, red = standard_workload(20_000)
        self.model = ff.FCTL(ff.Poisson(mean), green, red)
        self.time_mean_delay(formula)

    def time_mean_delay(self, formula):
        ff.approx.mean_delay(self.model, formula)
