"""Compilation under other versions and settings of Numba, on two tiny kernels in new processes."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import fastfctl as ff
from fastfctl._kernels.compiler import cache, compile

KERNELS = """
from fastfctl._kernels.compiler.compile import kernel

@kernel
def inner(x):
    return {factor} * x

@kernel
def outer(x):
    return inner(x) + 1.0
"""
PROGRAM = """
import json, sys, warnings
import numba
from numba.core import caching, compiler, dispatcher, event, pythonapi
# Numba loads its own parts first, so that a change is met by fastfctl alone.
numba.njit(lambda: 0)()
{change}
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    with event.install_recorder("numba:compile") as compiles:
        import tiny
        values = [tiny.outer(1.0), tiny.inner(2)]
print(json.dumps([values, [str(each.message) for each in caught], bool(compiles.buffer)]))
"""
ADDRESS = """
import ctypes
from fastfctl._kernels.compiler.compile import address_of, kernel
outer = kernel(tiny.outer.py_func, "with_address", has_address={has_wrapper})
address = address_of(outer, numba.float64(numba.float64))
print(ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(address)(3.0))
"""
RENAMED_STORE = """
class Renamed(caching.FunctionCache):
    _cache_file = property(lambda self: self.store, lambda self, new: setattr(self, "given", new))
    def __init__(self, function):
        super().__init__(function)
        self.store = self.given
        self.store.last_asked = None
caching.FunctionCache = Renamed
"""
CHANGED_CALL = """
def load(self, signature, context, new_argument):
    raise AssertionError
caching.FunctionCache.load_overload = load
"""
CHANGED_PIPELINE = """
original = compiler.Compiler.__init__
def init(self, *arguments):
    if type(self) is not compiler.Compiler:
        raise TypeError("one argument too many")
    original(self, *arguments)
compiler.Compiler.__init__ = init
"""
CHANGED_BOXING = """
original = pythonapi.PythonAPI.from_native_return
def box(self, typ, val, env_manager):
    if type(self) is not pythonapi.PythonAPI:
        self.renamed_method()
    return original(self, typ, val, env_manager)
pythonapi.PythonAPI.from_native_return = box
"""
MOVES = {
    "cache class gone": "del caching.FunctionCache",
    "boxing module gone": "sys.modules['numba.core.pythonapi'] = None",
    "boxing method gone": "del pythonapi.PythonAPI.call",
    "option gone": "numba.core.cpu.CPUTargetOptions.no_cfunc_wrapper = None",
    "store renamed": RENAMED_STORE,
    "loading takes another argument": CHANGED_CALL,
    "saving fails": "caching.FunctionCache.save_overload = None",
    "pipeline takes other arguments": CHANGED_PIPELINE,
    "boxing fails at the first compilation": CHANGED_BOXING,
    "library class gone": "del numba.core.codegen.JITCodeLibrary",
    "callees are typed otherwise": "del dispatcher._DispatcherBase.fold_argument_types",
}


def python(folder, *arguments, **settings):
    environment = os.environ | {
        "PYTHONPATH": str(Path(ff.__file__).parents[1]),
        "PYTHONDONTWRITEBYTECODE": "1",
        "NUMBA_CACHE_DIR": str(folder / "cache"),
    }
    command = [sys.executable, *arguments]
    environment |= settings
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def run_tiny(folder, factor=2.0, change="", **settings):
    """The kernels' values, the warnings, and whether anything was compiled."""
    (folder / "tiny.py").write_text(KERNELS.format(factor=factor))
    process = python(folder, "-c", PROGRAM.format(change=change), **settings)
    assert process.returncode == 0, process.stderr
    return json.loads(process.stdout)


@pytest.mark.parametrize("move", MOVES)
def test_a_moved_internal_gives_one_warning_and_stores_nothing(tmp_path, move):
    values, warned, _ = run_tiny(tmp_path, change=MOVES[move])
    assert values == [3.0, 4.0]
    assert len(warned) == 1
    assert "cannot use the internals of Numba" in warned[0]
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_the_fallback_serves_no_code_of_an_earlier_source(tmp_path):
    assert run_tiny(tmp_path) == [[3.0, 4.0], [], True]
    assert run_tiny(tmp_path, factor=5.0, change=RENAMED_STORE)[0] == [6.0, 10.0]


def test_only_a_kernel_that_python_calls_is_stored(tmp_path):
    (tmp_path / "tiny.py").write_text(KERNELS.format(factor=2.0))
    assert python(tmp_path, "-c", "import tiny; print(tiny.outer(1.0))").stdout == "3.0\n"
    (stored,) = (tmp_path / "cache").rglob("*.nbc")
    assert stored.name.startswith("tiny.outer")


def test_a_kernel_serves_python_other_kernels_and_plain_numba_in_any_order():
    leaf = compile.kernel(lambda x: 2.0 * x, "leaf")
    middle = compile.kernel(lambda x: leaf(x) + 1.0, "middle")
    top = compile.kernel(lambda x: leaf(x) * middle(x), "top")
    plain = numba.njit(lambda x: middle(x) + top(x))
    assert [top(3.0), plain(3.0), leaf(3.0), middle(3)] == [42.0, 49.0, 6.0, 7.0]
    assert not compile._failures


@pytest.mark.parametrize(
    ("change", "has_wrapper"),
    [("", True), ("", False), ("del caching.FunctionCache", True), (CHANGED_PIPELINE, True)],
)
def test_a_kernel_has_an_address_with_and_without_the_internals(tmp_path, change, has_wrapper):
    (tmp_path / "tiny.py").write_text(KERNELS.format(factor=2.0))
    program = PROGRAM.format(change=change) + ADDRESS.format(has_wrapper=has_wrapper)
    assert python(tmp_path, "-c", program).stdout.splitlines()[-1] == "7.0"


def test_a_faulty_kernel_raises_and_is_not_blamed_on_numba():
    def mistyped(x):
        return x.missing

    def unsupported(x):
        import math

        return math.sqrt(x)

    with pytest.raises(numba.TypingError, match="missing"):
        compile.kernel(mistyped)(1.0)
    with pytest.raises(Exception, match="IMPORT_NAME"):
        compile.kernel(unsupported)(1.0)
    assert not compile._failures


def test_each_setting_has_its_own_cached_code(tmp_path):
    variants = [
        {},
        {"NUMBA_OPT": "1"},
        {"NUMBA_OPT": "max"},
        {"NUMBA_BOUNDSCHECK": "1"},
        {"change": "sys.abiflags = 'other'"},
    ]
    for variant in variants:
        assert run_tiny(tmp_path, **variant) == [[3.0, 4.0], [], True]
    for variant in variants[:2]:
        assert run_tiny(tmp_path, **variant) == [[3.0, 4.0], [], False]


def test_the_settings_in_the_key_are_numbas():
    # Numba 0.60 lacks two of them. 0.68 is the version that is known to have all.
    newer = {"JIT_COVERAGE", "DEBUG_NRT_STACK_LIMIT"}
    missing = {name for name in cache._CODE_SETTINGS if not hasattr(numba.config, name)}
    assert missing <= (newer if numba.version_info.short < (0, 68) else set())


def test_a_disabled_compiler_is_refused_by_name(tmp_path):
    program = """
import fastfctl as ff
model = ff.FCTL(ff.Poisson(0.3), 20, 30)
for call in [
    lambda: ff.mean_delay(model),
    lambda: ff.mean_delay(ff.FCTL(ff.Empirical([0.7, 0.3]), [20, 21], 30)),
    lambda: ff.solve(model),
    lambda: ff.transient(model, 2),
    lambda: ff.delay_quantile(model, 0.5),
    lambda: ff.gradient(ff.mean_delay, model),
    lambda: ff.jit.mean_delay(0.3, 0.3, 20, 30),
]:
    try:
        call()
    except ImportError as refusal:
        print(refusal)
"""
    process = python(tmp_path, "-c", program, NUMBA_DISABLE_JIT="1")
    assert process.stdout.count("unset NUMBA_DISABLE_JIT") == 7, process.stderr


def test_the_command_line_refuses_a_disabled_compiler_in_one_line(tmp_path):
    words = ["lane", "--flow=650", "--saturation-flow=1800", "--green=40", "--cycle=100"]
    process = python(tmp_path, "-m", "fastfctl", *words, NUMBA_DISABLE_JIT="1")
    (line,) = process.stderr.splitlines()
    assert process.returncode == 2
    assert "error: fastfctl needs Numba's compiler" in line
