"""Writes the records in this folder. Run it with the release, as README.md says."""

import enum
import inspect
import io
import json
import pickle
import pickletools
import types

import dask.array
import pandas as pd
import xarray as xr
from kinds import KINDS, UNPICKLABLE
from released import FOLDER, evaluate, flags, parameters, plain, public, raised, run_command

import fastfctl as ff

COMMANDS = ("lane", "batch", "sweep", "optimize", "network", "compare")
OPERATORS = ("__add__", "__radd__", "__getitem__", "__iter__", "__len__")


class PortablePickler(pickle.Pickler):
    """Stores labelled arrays as calls of their public constructors.

    Their own pickles hold the internals of one version of pandas, xarray or Dask. What fastfctl
    puts round them is stored as `pickle.dumps` would store it.
    """

    def reducer_override(self, item):
        if isinstance(item, pd.Series):
            return pd.Series, (item.to_numpy(), list(item.index))
        if isinstance(item, xr.DataArray):
            return xr.DataArray, (item.values, [(name, item[name].values) for name in item.dims])
        if isinstance(item, dask.array.Array):
            return dask.array.from_array, (item.compute(), item.chunks)
        if isinstance(item, Exception):
            return item.__reduce__()  # importing Dask makes pickle add the traceback, through tblib
        return NotImplemented


class NotingUnpickler(pickle.Unpickler):
    """Notes the names in fastfctl that pickles refer to."""

    names = set()

    def find_class(self, module, name):
        if module.startswith("fastfctl"):
            self.names.add(f"{module}.{name}")
        return super().find_class(module, name)


def store(name, item):
    """Pickle an object, and return what the release loads from that file."""
    stream = io.BytesIO()
    PortablePickler(stream, protocol=4).dump(item)
    data = pickletools.optimize(stream.getvalue())
    (FOLDER / "pickles" / f"{name}.pickle").write_bytes(data)
    return NotingUnpickler(io.BytesIO(data)).load()


def members(item):
    """The parameters of each public method, and None for each attribute, that fastfctl defines."""
    classes = (item if inspect.isclass(item) else type(item)).__mro__
    owners = [item, *(owner for owner in classes if owner.__module__.startswith("fastfctl"))]
    names = {name for owner in owners for name in getattr(owner, "__dict__", ())}
    if isinstance(item, enum.EnumType):
        names = set(item.__members__)
    found = {}
    for name in sorted(names):
        if name in OPERATORS:
            found[name] = None
        elif not name.startswith("_"):
            member = inspect.getattr_static(item, name)
            is_method = isinstance(member, types.FunctionType | classmethod)
            found[name] = parameters(getattr(item, name)) if is_method else None
    return found


def public_paths(module, prefix):
    for name in module.__all__:
        item = getattr(module, name)
        if inspect.ismodule(item):
            yield from public_paths(item, f"{prefix}.{name}")
        else:
            yield f"{prefix}.{name}"


def record_names():
    found = {}
    for path in public_paths(ff, "ff"):
        item = public(path)
        is_class = inspect.isclass(item)
        inherits_call = is_class and issubclass(item, Exception | enum.Enum)
        found[path] = {
            "parameters": None if inherits_call else parameters(item),
            "members": members(item) if is_class else {},
        }
    store("references", {path: public(path) for path in found})
    return found


def record_object(name, recipe, questions):
    item = evaluate(recipe)
    if name.endswith("_used"):
        for question in questions:
            evaluate(question, item)
    loaded = store(name, item)
    values = {question: plain(evaluate(question, loaded)) for question in questions}
    return {"recipe": recipe, "values": values, "members": members(item)}


def record_unpicklable():
    found = {}
    for recipe in UNPICKLABLE:
        item = evaluate(recipe)
        error = raised(Exception, lambda item=item: pickle.loads(pickle.dumps(item)))
        assert error is not None, recipe
        found[recipe] = str(error)
    return found


def record_network_file():
    found = {}
    for options in ("", "--optimize"):
        path = str(FOLDER / "network_version_1.toml")
        status, output = run_command("network", path, "--json", *options.split())
        assert status == 0
        found[options] = json.loads(output)
        del found[options]["notes"]  # their wording is free
    return found


def save(name, records):
    """A JSON object with a line for each entry."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in records.items()]
    (FOLDER / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main():
    commands = ["fastfctl", *(f"fastfctl {name}" for name in COMMANDS)]
    save("flags", {command: flags(command) for command in commands})
    save("signatures", record_names())
    save("objects", {name: record_object(name, *kind) for name, kind in KINDS.items()})
    save("unpicklable", record_unpicklable())
    save("network_version_1", record_network_file())
    (FOLDER / "pickled_names.txt").write_text("\n".join(sorted(NotingUnpickler.names)) + "\n")


if __name__ == "__main__":
    main()
