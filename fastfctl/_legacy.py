"""Keeps the pickles of version 0.1 loading.

A pickle names each class and function by its module, and those of 0.1 name private modules that
have moved. Each such module gets a stand-in here, which finds its names on first use.
"""

import importlib
import sys
from types import ModuleType
from typing import Any

# For each module of 0.1, where its pickled names are now. "" stands for every other name in it, and
# a colon comes before a new name.
_MOVED = {
    "_approx": {},
    "_approx.measures": {"": "approx"},
    "_approx.walk": {"": "approx"},
    "_distribution": {"": "_solvers.solutions.distribution"},
    "_errors": {"": "_util.errors"},
    "_gradient": {"": "_analysis.measures.gradient"},
    "_inversion": {"": "_solvers.inversion"},
    "_kernels.repeating": {"Repeating": "_kernels.laws.periodic_tail:PeriodicTailLaw"},
    "_kernels.slots": {"Lane": "_legacy:OldLane"},
    "_kernels.transient": {"Queue": "_kernels.distributions.transient:ShiftedPmf"},
    "_kernels.trellis": {"": "_kernels.laws.trellis"},
    "_kernels.types": {"Tailed": "_kernels.records:GeometricTailLaw", "": "_kernels.records"},
    "_laws": {"": "_models.laws"},
    "_measures": {"": "_analysis.measures.means"},
    "_methods": {},
    "_methods.contour": {"": "_solvers.contour.method"},
    "_methods.matrix": {"": "_solvers.matrix.method"},
    "_methods.roots": {"": "_solvers.roots.method"},
    "_network": {},
    "_network.decomposition": {"": "_analysis.networks.decomposition"},
    "_network.network": {"Network": "_analysis.networks.network", "": "_models.network"},
    "_network.offsets": {"": "_studies.timing.offsets"},
    "_patterns": {},
    "_patterns.chain": {
        "Chain": "_legacy:Unused",
        "Part": "_solvers.matrix.ramaswami",
    },
    "_patterns.pattern": {"": "_models.pattern"},
    "_patterns.solution": {"": "_solvers.periodic.solution:PeriodicSolution"},
    "_plots": {"": "plot"},
    "_propagation": {"Propagated": "_solvers.solutions.independent:IndependentSolution"},
    "_quantiles": {"": "_analysis.measures.quantiles"},
    "_results": {"": "_analysis.measures.result"},
    "_simulate": {"": "_analysis.simulation"},
    "_solve": {"": "_analysis.solve"},
    "_solvers.lattice.chain": {"": "_legacy:Unused"},
    "_solvers.lattice.solution": {"": "_solvers.periodic.solution:PeriodicSolution"},
    "_sweep": {},
    "_sweep.api": {"": "_studies.sweep.api"},
    "_timing": {},
    "_timing.api": {"": "_studies.timing.api"},
    "_timing.plan": {"": "_studies.timing.plan"},
    "_transient": {"": "_analysis.transient"},
    "_value": {"_rebuild": "_legacy:rebuild"},
    "_zeros": {"": "_analysis.zeros"},
}


def rebuild(cls: type, arguments: dict[str, Any]) -> Any:
    """Unpickle a law, a model or another `Value` from its constructor's arguments."""
    return cls(**arguments)


class Unused:
    """Unpickles working data that its owner finds again when it needs it."""


class OldLane:
    """Unpickles the five fields of a lane of version 0.1 as a `Lane`."""

    def __new__(cls, form: Any, cycles: Any, red_replaced: bool, turning: bool, bulk: bool) -> Any:
        from fastfctl._kernels.cycle.slots import Lane
        from fastfctl._kernels.records import Variant

        return Lane(form, cycles, Variant(turning=turning, red_replaced=red_replaced, bulk=bulk))


class _MovedModule(ModuleType):
    """Stands for a module of version 0.1."""

    def __getattr__(self, name: str) -> Any:
        """Import the object that had this name in the module."""
        homes = _MOVED[self.__name__.removeprefix("fastfctl.")]
        home = homes.get(name, homes.get(""))
        if home is None or name.startswith("__"):
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        module, _, new_name = home.partition(":")
        return getattr(importlib.import_module(f"fastfctl.{module}"), new_name or name)


def register() -> None:
    """Make the old modules importable."""
    for name in _MOVED:
        sys.modules[f"fastfctl.{name}"] = _MovedModule(f"fastfctl.{name}")
