"""Patterns, lattice paths, networks in slots, and street networks."""

import fastfctl as ff
from benchmarks.cities import grid
from benchmarks.settings import _Quick, on_request, some
from benchmarks.tables.networks import corridor, mean_queues


class Patterns(_Quick):
    params = (some([10], [5, 14]), ["auto", "lattice"])
    param_names = ["green", "method"]

    def setup(self, green, method):
        platoons = ff.solve(ff.FCTL(ff.Poisson(0.45), green, green)).output
        self.model = ff.FCTL(platoons.shift(green // 2), green, green)
        self.time_mean_delay(green, method)

    def time_mean_delay(self, green, method):
        ff.mean_delay(self.model, method=method)


@on_request
class Corridors(_Quick):
    params = ([20, 200], [0, 1, 5, 59])
    param_names = ["signals", "travel"]

    def setup_cache(self):
        """Compile in a process of its own, so that no peak of memory holds the compiler."""
        for travel in self.params[1]:
            mean_queues(corridor(travel))
        ff.simulate(corridor(1), 10)
        return "compiled"

    def setup(self, _, signals, travel):
        self.net = corridor(travel, signals)
        mean_queues(corridor(1))
        ff.simulate(corridor(1), 10)

    def time_solve(self, _, signals, travel):
        mean_queues(self.net)

    def peakmem_solve(self, _, signals, travel):
        mean_queues(self.net)

    def time_simulate(self, _, signals, travel):
        ff.simulate(self.net, 1000)


class Streets(_Quick):
    """Skipped on the first release, which has no street networks."""

    params = ["analyze_network", "retime"]
    param_names = ["function"]

    def setup(self, function):
        if not hasattr(ff.traffic, function):
            raise NotImplementedError
        self.streets = grid(3, 3)
        getattr(ff.traffic, function)(grid(1, 2), rtol=0.5)

    def time_nine_junctions(self, function):
        getattr(ff.traffic, function)(self.streets, rtol=0.03, threads=1)
