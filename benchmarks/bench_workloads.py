"""Each law and measure of the corrected rule, the single calls, and the first run."""

from benchmarks.settings import _Quick, some
from benchmarks.tables.release import README_EXAMPLE
from benchmarks.workloads import EMPTY_CACHE, OTHERS, THREADED, prepared


class Threaded(_Quick):
    params = [list(THREADED), some([1], [2])]
    param_names = ["workload", "threads"]

    def setup(self, name, threads):
        self.workload = prepared(name)

    def time_workload(self, name, threads):
        self.workload.run(threads)


class Others(_Quick):
    params = list(OTHERS)
    param_names = ["workload"]

    def setup(self, name):
        self.workload = prepared(name)

    def time_workload(self, name):
        self.workload.run(1)


class FirstRun(_Quick):
    repeat = 1

    def timeraw_readme_example(self):
        return f"{EMPTY_CACHE}; {README_EXAMPLE}"

    def timeraw_table_of_lanes(self):
        lanes = "flow=[650, 900, 0], saturation_flow=1800, green=[40, 41, 12], cycle=100"
        return f"{EMPTY_CACHE}; import fastfctl as ff; ff.traffic.analyze({lanes})"
