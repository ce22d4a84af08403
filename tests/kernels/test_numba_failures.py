"""The ways in which libraries built on Numba have failed their users, one test each."""

import ast
import concurrent.futures
import math
import multiprocessing
import os
import pickle
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import fastfctl as ff

PACKAGE = Path(ff.__file__).parent
SIGNAL = ff.FCTL(ff.Poisson([0.3]), 5, 5)
ONE_DELAY = "import fastfctl as ff; print(ff.mean_delay(ff.FCTL(ff.Poisson([0.3]), 5, 5))[0])"
COUNT_COMPILES = """
from numba.core import event
with event.install_recorder("numba:compile") as compiles:
    exec({!r})
print(sum(record.is_start for _, record in compiles.buffer))
"""


def start(program, folder=None, **environment):
    """Start a program in a new process. One that runs in a `folder` keeps its cache there."""
    inherited = dict(os.environ)
    if folder:
        inherited.pop("NUMBA_CACHE_DIR", None)
    return subprocess.Popen(
        [sys.executable, "-c", program],
        cwd=folder,
        env=inherited | environment,
        stdout=subprocess.PIPE,
        text=True,
    )


def numbers_from(process):
    printed = process.communicate()[0]
    assert process.returncode == 0
    return [float(word) for word in printed.split()]


@pytest.fixture
def copy(tmp_path):
    """A folder with a copy of the package that has never run."""
    shutil.copytree(PACKAGE, tmp_path / "fastfctl", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


def test_import_and_a_mean_load_nothing_heavy():
    program = f"""
import sys, fastfctl
print(int("numba" in sys.modules))
{ONE_DELAY}
heavy = {{"scipy.stats", "scipy.optimize", "matplotlib", "xarray", "dask", "pandas"}}
print(len(heavy & set(sys.modules)))
"""
    assert numbers_from(start(program))[::2] == [0, 0]


def test_the_first_mean_compiles_one_kernel_and_the_next_process_none(copy):
    program = COUNT_COMPILES.format(ONE_DELAY)
    compiles = [numbers_from(start(program, copy))[1] for _ in range(2)]
    assert compiles == [1, 0]


def test_it_runs_where_no_cache_can_be_written(copy):
    # A file in the place of a folder stops even the root user.
    for folder in [path for path in copy.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()
    blocked = copy / "home"
    blocked.touch()
    process = start(
        ONE_DELAY, copy, HOME=str(blocked), XDG_CACHE_HOME=str(blocked), LOCALAPPDATA=str(blocked)
    )
    assert numbers_from(process) == list(ff.mean_delay(SIGNAL))
    assert not list(copy.rglob("*.nbc"))


def test_a_change_in_another_file_is_not_served_from_the_cache(copy):
    (before,) = numbers_from(start(ONE_DELAY, copy))
    formulas = copy / "fastfctl" / "_kernels" / "formulas.py"
    formulas.write_text(
        formulas.read_text("utf-8").replace("return queued_slots(", "return 2.0 * queued_slots("),
        "utf-8",
    )
    assert numbers_from(start(ONE_DELAY, copy)) == [2 * before]
    assert len(list(copy.rglob("*.nbc"))) == 1


def test_a_damaged_cache_is_compiled_again(copy):
    expected = numbers_from(start(ONE_DELAY, copy))
    (cached,) = copy.rglob("*.nbc")
    cached.write_bytes(cached.read_bytes()[:1000])
    assert numbers_from(start(ONE_DELAY, copy)) == expected


def test_several_processes_share_a_cold_cache(copy):
    laws = ["Poisson", "Geometric", "Poisson", "Geometric"]
    expected = [list(ff.mean_delay(ff.FCTL(getattr(ff, law)([0.3]), 5, 5))) for law in laws]
    for _ in ("cold", "warm"):
        processes = [start(ONE_DELAY.replace("Poisson", law), copy) for law in laws]
        assert [numbers_from(process) for process in processes] == expected


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    "way", [way for way in ("fork", "spawn") if way in multiprocessing.get_all_start_methods()]
)
def test_process_pools_after_threaded_work(way):
    models = [ff.FCTL(ff.Poisson(np.linspace(0.1, 0.4, 20_000)), green, 5) for green in (5, 6)]
    expected = [ff.mean_delay(model, threads=2) for model in models]
    with multiprocessing.get_context(way).Pool(2) as pool:
        np.testing.assert_array_equal(pool.map_async(ff.mean_delay, models).get(120), expected)


def test_python_threads_call_at_once():
    models = [
        ff.FCTL(ff.Poisson(np.linspace(0.1, 0.4, 10_000)), 5 + k / 4, 5, stall=k % 2 / 10)
        for k in range(8)
    ]
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        np.testing.assert_array_equal(
            list(pool.map(ff.mean_delay, models)), list(map(ff.mean_delay, models))
        )


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
@pytest.mark.parametrize(
    "call",
    [
        "ff.mean_delay(ff.FCTL(ff.Poisson(np.linspace(0.1, 0.4, size)[:, None]), "
        "np.linspace(20, 30, size), 20))",
        "ff.mean_delay(ff.FCTL(ff.CompoundPoisson(np.full(size**2 // 99, 0.24999), [0, 0, 1]), "
        "20, 20), threads=1)",
        "ff.solve(ff.FCTL(ff.Poisson(0.49), 2.5 * size, 2.5 * size))",
    ],
    ids=["many cheap points", "costly points", "one long law"],
)
def test_ctrl_c_stops_the_work(call):
    program = f"""
import signal, time, numpy as np, fastfctl as ff
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    for size in (10, 20_000):
        print(size, flush=True)
        {call}
except KeyboardInterrupt:
    print(-1)
"""
    process = start(program)
    assert [int(process.stdout.readline()) for _ in range(2)] == [10, 20_000]
    time.sleep(0.5)
    process.send_signal(signal.SIGINT)
    assert numbers_from(process) == [-1]


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer's signal")
def test_ctrl_c_during_a_short_kernel_is_an_ordinary_interrupt():
    program = """
import signal, fastfctl as ff
model, caught = ff.FCTL(ff.Poisson(0.3), 20, 30), 0
ff.solve(model).queue(0)
signal.signal(signal.SIGALRM, signal.default_int_handler)
for attempt in range(200):
    try:
        signal.setitimer(signal.ITIMER_REAL, 1e-3 + 1e-5 * attempt)
        for _ in range(10_000):
            ff.solve(model).queue(0)
    except KeyboardInterrupt:
        caught += 1
print(caught)
"""
    # Python drops an interrupt that lands in a finaliser.
    assert numbers_from(start(program))[0] > 190


def test_kernels_return_to_python_after_bounded_work():
    """What makes Ctrl-C quick, counted in points and not in seconds."""
    model = ff.FCTL(ff.CompoundPoisson(0.24999, [0, 0, 1]), 20, 20)
    batch = model._batch(np.tile(np.array(model._columns())[:, None], 1000))
    answers = np.full((3, 1000), math.inf)
    reached = ff.Contour()._measure(batch, 0, 1e-12, answers, 0)
    assert 0 < reached < 1000
    assert answers[2, :reached].sum() < 3e6


@pytest.mark.parametrize(
    "odd",
    [
        lambda values: np.broadcast_to(values, values.shape),
        lambda values: np.repeat(values, 2, axis=1)[:, ::2],
        lambda values: np.asfortranarray(values),
        lambda values: values.astype(np.float32),
        lambda values: values.astype(">f8"),
        lambda values: values.astype(np.uint8),
        lambda values: values.tolist(),
    ],
    ids=["read-only", "strided", "fortran", "float32", "big-endian", "uint8", "list"],
)
def test_odd_arrays_are_taken_without_compiling_again(odd):
    from fastfctl._kernels.contour.corrected.batch import batch_kernel

    greens = np.array([[200.0, 210, 220], [230, 240, 250]])
    expected = ff.mean_delay(ff.FCTL(ff.Poisson(0.45), greens, greens))
    np.testing.assert_array_equal(
        ff.mean_delay(ff.FCTL(ff.Poisson(0.45), odd(greens), odd(greens))), expected
    )
    assert len(batch_kernel(0, 0).signatures) == 1


def test_functions_methods_and_results_pickle():
    measure, method = pickle.loads(pickle.dumps((ff.mean_delay, ff.Contour(eps=0.5))))
    result = pickle.loads(pickle.dumps(measure(SIGNAL, method=method, full_output=True)))
    assert result.value == pytest.approx(ff.mean_delay(SIGNAL), rel=1e-12)
    assert pickle.loads(pickle.dumps(ff.jit.mean_delay)) is ff.jit.mean_delay


def test_no_kernel_raises_or_sets_its_own_compile_flags():
    for path in (PACKAGE / "_kernels").rglob("*.py"):
        if path.name == "compile.py":
            continue
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            name = getattr(node, "attr", getattr(node, "id", ""))
            assert name not in {"njit", "jit", "prange"}, path
            if "kernel" in map(ast.unparse, getattr(node, "decorator_list", ())):
                raises = [isinstance(part, ast.Raise | ast.Assert) for part in ast.walk(node)]
                assert not any(raises), path


def test_a_pgf_that_vanishes_at_a_node_does_no_harm():
    """The tilted Bernoulli law has its zero on the circle, at θ = π.

    The queue is geometric with ratio 1/9.
    """
    found = ff.mean_overflow(ff.FCTL(ff.Empirical([0.75, 0.25]), 1, 1), full_output=True)
    assert (found.value, found.method) == (pytest.approx(1 / 8, rel=1e-12), "contour")


def test_path_counts_do_not_wrap():
    assert ff.lattice.count(60, 1) == math.comb(118, 59) // 60 > 2**64


@pytest.mark.skipif(
    os.uname().machine != "x86_64" if hasattr(os, "uname") else True, reason="names x86 processors"
)
@pytest.mark.parametrize("processor", ["generic", "haswell"])
def test_older_processors_give_the_same_digits(processor, tmp_path):
    if processor == "haswell" and "avx2" not in Path("/proc/cpuinfo").read_text():
        pytest.skip("needs AVX2")
    models = (
        "ff.FCTL(ff.Geometric([1e-3, 0.3, 0.3, 0.4 - 4e-7]), "
        "[20.5, 20.5, 2000.5, 20.4], [30, 30, 3000, 30.6])"
    )
    program = f"import fastfctl as ff; print(*ff.mean_overflow({models}))"
    settings = {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": ""}
    found = numbers_from(start(program, NUMBA_CACHE_DIR=str(tmp_path), **settings))
    expected = ff.mean_overflow(eval(models), full_output=True)
    assert np.all(abs(found - expected.value) <= expected.error)
