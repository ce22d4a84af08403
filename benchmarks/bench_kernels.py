"""The cases that ASV shares with pytest-benchmark."""

from benchmarks.cases import CASES
from benchmarks.settings import _Quick


class Cases(_Quick):
    params = list(CASES)
    param_names = ["case"]

    def setup(self, name):
        self.case = CASES[name]()
        assert self.case.is_right(self.case.run())

    def time_case(self, name):
        self.case.run()
