import math
import subprocess
import sys

import numba
import numpy as np
import pytest

import fastfctl as ff

POINTS = np.array(
    [
        (mean, mean * (1 + mean * bunching), green, red)
        for mean in (0, 1e-250, 0.01, 0.3, 0.499999, 0.7)
        for bunching in (-1, -0.37, 0, 5)
        for green, red in (
            (20, 20),
            (7.3, 6.1),
            (0.6, 0.5),
            (5, 0),
            (5, 0.01),
            (0, 4),
            (10_000, 10_000),
        )
    ]
)


@numba.njit
def both(points):
    found = np.empty((2, len(points)))
    for index, (mean, var, green, red) in enumerate(points):
        found[0, index] = ff.jit.mean_overflow(mean, var, green, red)
        found[1, index] = ff.jit.mean_delay(mean, var, green, red)
    return found


def test_compiled_callers_get_the_values_of_the_measures():
    model = ff.FCTL(ff.fit(*POINTS.T[:2]), *POINTS.T[2:])
    np.testing.assert_allclose(
        both(POINTS), [ff.mean_overflow(model), ff.mean_delay(model)], rtol=1e-12
    )


@pytest.mark.parametrize(
    "arguments",
    [
        (-1, 1, 5, 5),
        (0.5, 0.1, 5, 5),
        (0.3, -1, 5, 5),
        (0.3, 0.3, -5, 5),
        (0.3, 0.3, 0, 0),
        (0.3, math.nan, 5, 5),
    ],
)
def test_an_impossible_argument_gives_nan(arguments):
    assert math.isnan(ff.jit.mean_overflow(*arguments))
    assert math.isnan(ff.jit.mean_delay(*arguments))


def test_prange_with_whole_number_arguments():
    # In a process of its own, since Numba's thread pool would break the forks of later tests.
    program = """
import numba, numpy as np, fastfctl as ff

@numba.njit(parallel=True)
def delays(count):
    found = np.empty(count)
    for index in numba.prange(count):
        found[index] = ff.jit.mean_delay(0.3, 0.3, 20 + index, 30)
    return found

print(abs(delays(50) / ff.mean_delay(ff.FCTL(ff.Poisson(0.3), np.arange(20, 70), 30)) - 1).max())
"""
    assert (
        float(
            subprocess.run([sys.executable, "-c", program], capture_output=True, check=True).stdout
        )
        < 1e-13
    )


@pytest.mark.parametrize("several", [np.ones(1), np.ones((2, 2)), (1.0, 2.0)])
def test_arrays_are_refused_by_name(several):
    with pytest.raises(TypeError, match="green must be one number"):
        ff.jit.mean_delay(0.3, 0.3, several, 30)
    with pytest.raises(numba.TypingError, match="green must be one number"):
        numba.njit(lambda green: ff.jit.mean_overflow(0.3, 0.3, green, 30))(several)


def test_any_type_of_number_and_keywords_serve():
    expected = ff.mean_delay(ff.FCTL(ff.Poisson(0.25), 20, 30))

    def delay(mean, green):
        return ff.jit.mean_delay(mean, mean, red=30, green=green)

    for function in (delay, numba.njit(delay)):
        assert function(np.float32(0.25), np.uint8(20)) == pytest.approx(expected, rel=1e-12)


def test_a_cached_caller_holds_no_copy_of_the_kernel(tmp_path):
    (tmp_path / "caller.py").write_text("""
import numba, numpy as np, fastfctl as ff

@numba.njit(cache=True, parallel=True)
def delays(count):
    found = np.empty(count)
    for index in numba.prange(count):
        found[index] = ff.jit.mean_delay(0.3, 0.3, 20 + index, 30)
    return found
""")

    def run(change=""):
        program = (
            f"import sys; sys.path.insert(0, {str(tmp_path)!r}); from caller import *; {change}\n"
            "print(delays(8)[-1], len(delays.stats.cache_hits))"
        )
        done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
        return *map(float, done.stdout.split()), done.stderr

    expected = pytest.approx(ff.mean_delay(ff.FCTL(ff.Poisson(0.3), 27, 30)), rel=1e-12)
    assert run()[:2] == (expected, 0)
    assert run()[:2] == (expected, 1)

    other_kernel = "other = numba.cfunc('f8(f8, f8, f8, f8, f8)')(lambda m, v, g, r, d: g)"
    assert run(f"{other_kernel}; ff.jit._address = lambda: other.address")[:2] == (27, 1)

    value, _, printed = run("ff.jit._address = lambda: 1 / 0")
    assert math.isnan(value)
    assert b"ZeroDivisionError" in printed
