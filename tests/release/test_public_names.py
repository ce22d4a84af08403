"""The public names load on first use, and objects go by them in pickles and tracebacks."""

import doctest
import importlib
import inspect
import pickle
import pickletools
import subprocess
import sys
import traceback

import pytest

import fastfctl as ff

MODULES = [ff, ff.approx, ff.jit, ff.lattice, ff.plot, ff.traffic]
NAMES = [
    pytest.param(module, name, id=f"{module.__name__}.{name}")
    for module in MODULES
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
]


def output_of(program):
    command = [sys.executable, "-c", f"import sys, fastfctl as ff\n{program}"]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


def test_the_import_loads_no_numerical_library():
    assert output_of("print({'numba', 'numpy', 'scipy'} & set(sys.modules))") == "set()"


def test_dir_lists_the_public_names_alone():
    assert dir(ff) == sorted([*ff.__all__, "__version__"])
    with pytest.raises(AttributeError, match="has no attribute 'mean_dealy'"):
        ff.mean_dealy  # noqa: B018


def test_results_are_instances_of_the_public_types():
    model = ff.FCTL(ff.Poisson(0.3), 20, 30)
    assert isinstance(model.arrivals, ff.Law)
    assert isinstance(model, ff.Model)
    assert isinstance(ff.mean_delay(model, full_output=True), ff.Result)
    assert isinstance(ff.solve(model), ff.Solution)
    assert isinstance(ff.solve(model).overflow, ff.Distribution)


@pytest.mark.parametrize("name", ["Law", "Model", "Result", "Poisson", "FCTL"])
def test_a_generic_type_takes_one_argument_at_run_time(name):
    assert getattr(ff, name)[float].__origin__ is getattr(ff, name)


@pytest.mark.parametrize(("module", "name"), NAMES)
def test_an_object_goes_by_its_public_path(module, name):
    item = getattr(module, name)
    assert (item.__module__, item.__qualname__) == (module.__name__, name)
    assert pickle.loads(pickle.dumps(item)) is item


def test_a_class_that_the_program_never_named_has_its_public_path():
    program = "print(ff.Poisson.__base__)"
    assert output_of(program) == "<class 'fastfctl.Law'>"


@pytest.mark.parametrize(
    "item",
    [
        ff.FCTL(ff.fit(0.3, 0.25), [20, 25], 30, red_arrivals=ff.Empirical([0.5, 0.5])),
        ff.RandomCycle(ff.Poisson(0.2), {(10, 10): 1.0}),
        ff.Result(1.0, 0.0, ff.Status.OK, 8, "contour"),
        ff.Roots(),
    ],
)
def test_a_new_pickle_names_no_private_module(item):
    stored = pickle.dumps(item)
    texts = [text for _, text, _ in pickletools.genops(stored) if isinstance(text, str)]
    assert {text for text in texts if text.startswith("fastfctl")} == {"fastfctl"}
    assert pickle.loads(stored) == item


def test_a_traceback_names_the_public_error():
    assert traceback.format_exception_only(ff.UnstableError("x")) == ["fastfctl.UnstableError: x\n"]


@pytest.mark.parametrize(
    ("module", "item"),
    [
        ("_analysis.measures.means", ff.mean_delay),
        ("_models.laws.tables", ff.Empirical),
        ("_models.laws.tables", ff.Empirical.from_counts),
    ],
)
def test_doctest_finds_the_examples_in_the_module_that_defines_them(module, item):
    found = doctest.DocTestFinder().find(importlib.import_module(f"fastfctl.{module}"))
    assert item.__doc__ in [test.docstring for test in found]


def test_the_source_of_functions_and_methods_can_be_found():
    assert inspect.getsource(ff.mean_delay).startswith("def mean_delay(")
    assert "def __init__(" in inspect.getsource(ff.FCTL.__init__)
