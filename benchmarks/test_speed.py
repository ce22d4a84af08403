"""The quick suite: `pytest benchmarks/test_speed.py`. It asserts the results, and never a time."""

import pytest

from benchmarks.cases import CASES


@pytest.mark.parametrize("name", CASES)
def test_case(benchmark, name):
    case = CASES[name]()
    case.run()  # so that nothing is left to compile
    benchmark.group = name.partition(":")[0]
    assert case.is_right(benchmark(case.run))
