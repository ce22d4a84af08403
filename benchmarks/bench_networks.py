"""Patterns, lattice paths, networks and the simulator."""

import fastfctl as ff
from benchmarks.tables.networks import corridor, mean_queues


class Patterns:
    params = ([5, 10, 14], ["auto", "lattice"])
    param_names = ["green", "method"]

    def setup(self, green, method):
        platoons = ff.solve(ff.FCTL(ff.Poisson(0.45), green, green)).output
        self.model = ff.FCTL(platoons.shift(green // 2), green, green)
        self.time_mean_delay(green, method)

    def time_mean_delay(self, green, method):
        ff.mean_delay(self.model, method=method)


class Corridors:
    params = ([20, 200], [0, 1, 5, 59])
    param_names = ["signals", "travel"]

    def setup(self, signals, travel):
        self.net = corridor(travel, signals)
        mean_queues(corridor(1))
        ff.simulate(corridor(1), 10)

    def time_solve(self, signals, travel):
        mean_queues(self.net)

    def peakmem_solve(self, signals, travel):
        mean_queues(self.net)

    def time_simulate(self, signals, travel):
        ff.simulate(self.net, 1000)
