"""Every public name has a full docstring, as do the members of public and returned classes."""

import enum
import functools
import inspect
import tomllib
import typing
from pathlib import Path
from types import SimpleNamespace

import pytest
from numpydoc.docscrape import get_doc_object
from numpydoc.validate import get_validation_checks, validate

import fastfctl as ff

SETTINGS = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
CHECKS = get_validation_checks(set(SETTINGS["tool"]["numpydoc_validation"]["checks"]))

# Parameters that are undocumented, unknown or out of order.
SIGNATURE_CHECKS = {"PR01", "PR02", "PR03"}


def is_ours(item):
    return item.__module__.partition(".")[0] == "fastfctl"


def is_property(item):
    return isinstance(item, property | functools.cached_property)


def named_objects():
    """The functions and classes of `ff` and its public modules, by their public paths."""
    found = {}
    for name in ff.__all__:
        item = getattr(ff, name)
        if inspect.ismodule(item):
            found |= {f"ff.{name}.{member}": getattr(item, member) for member in item.__all__}
        else:
            found[f"ff.{name}"] = item
    return found


def members_of(cls):
    """The public methods and properties that a class has from this package, with their paths."""
    for name in dir(cls):
        owner = next((base for base in cls.__mro__ if name in vars(base)), object)
        if name.startswith("_") or not is_ours(owner):
            continue
        member = vars(owner)[name]
        if is_property(member):
            yield f"{owner.__name__}.{name}", member
        elif inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            yield f"{owner.__name__}.{name}", getattr(owner, name)


def classes_in(annotation):
    """Our classes in an annotation, however deeply."""
    origin = typing.get_origin(annotation) or annotation
    if inspect.isclass(origin) and is_ours(origin):
        yield origin
    for argument in typing.get_args(annotation):
        yield from classes_in(argument)


def annotations_of_results(item):
    """The annotations of what a function or a property returns, or of a class's attributes."""
    if inspect.isclass(item):
        hints = typing.get_type_hints(item)
        return [hint for name, hint in hints.items() if not name.startswith("_")]
    if is_property(item):
        item = item.fget if isinstance(item, property) else item.func
    function = inspect.unwrap(item)
    # Overloads are filed under the module that defines them, which is not the public one.
    module = function.__globals__["__name__"]
    overloads = typing.get_overloads(
        SimpleNamespace(__module__=module, __qualname__=function.__qualname__)
    )
    return [return_annotation(variant) for variant in (function, *overloads)]


def return_annotation(function):
    annotation = inspect.signature(function).return_annotation
    if not isinstance(annotation, str):
        return annotation
    try:
        return eval(annotation, function.__globals__)
    except NameError:
        # A type of an optional library, which is imported for type checkers only.
        return None


def public_objects():
    """All that users can reach: the named objects, their members, and what those return."""
    found = {}
    waiting = list(named_objects().items())
    while waiting:
        path, item = waiting.pop(0)
        if item in found.values():
            continue
        assert path not in found, f"two public objects are named {path}"
        found[path] = item
        if inspect.isclass(item):
            waiting += members_of(item)
        for annotation in annotations_of_results(item):
            waiting += [(cls.__name__, cls) for cls in classes_in(annotation)]
    return found


PUBLIC = public_objects()


def is_built_by_users(cls):
    """Whether users call the class. Records and what only functions return list Attributes."""
    has_constructor = inspect.isfunction(cls.__init__) and not issubclass(cls, enum.Enum)
    return has_constructor and cls in named_objects().values()


def faults_of(item):
    """What is wrong with a docstring. That of a property needs a summary only."""
    if is_property(item):
        return [] if item.__doc__ else ["no docstring"]
    checks = CHECKS
    if inspect.isclass(item) and not is_built_by_users(item):
        checks = CHECKS - SIGNATURE_CHECKS
    errors = validate(get_doc_object(item))["errors"]
    return [f"{code}: {message}" for code, message in errors if code in checks]


@pytest.mark.parametrize("path", PUBLIC)
def test_a_public_name_has_a_full_docstring(path):
    assert faults_of(PUBLIC[path]) == []


def test_the_walk_reaches_members_and_returned_classes():
    expected = {"ff.traffic.analyze", "Empirical.from_counts", "Law.var", "PointwiseMethods.ppf"}
    returned = {"Gradient", "Plan", "Transient", "Simulation", "Estimate", "NetworkSolution"}
    assert expected | returned <= PUBLIC.keys()


def test_missing_sections_are_noticed():
    def halved(number):
        """Half of a number."""
        return number / 2

    assert {fault[:4] for fault in faults_of(halved)} == {"PR01", "RT01", "EX01"}
