"""Exact queues and delays at fixed-cycle traffic lights.

>>> import fastfctl as ff
>>> round(ff.mean_delay(ff.FCTL(ff.Poisson(0.3), green=20, red=30)), 6)
14.256804
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

__version__ = "0.1.0"

# Names load on first use, so that a program pays only for what it calls.
_HOMES = {
    "_errors": ("AccuracyWarning", "Status", "UnstableError"),
    "_laws": (
        "Bernoulli",
        "Binomial",
        "CompoundPoisson",
        "Empirical",
        "Geometric",
        "NegativeBinomial",
        "Poisson",
        "fit",
    ),
    "_quantiles": ("delay_quantile", "queue_quantile"),
    "_solve": ("solve",),
    "_transient": ("transient",),
    "_models": ("BulkQueue", "FCTL", "RandomCycle"),
    "_network.network": ("Network",),
    "_network.offsets": ("optimize_offsets",),
    "_patterns.pattern": ("Pattern",),
    "_simulate": ("simulate",),
    "_gradient": ("gradient",),
    "_measures": ("mean_delay", "mean_overflow", "prob_no_overflow", "var_overflow"),
    "_methods.contour": ("Contour",),
    "_methods.matrix": ("Matrix",),
    "_methods.roots": ("Roots",),
    "_inversion": ("invert_pgf",),
    "_zeros": ("roots",),
    "_sweep.api": ("sweep",),
    "_timing.api": ("allocate_green", "optimize_cycle"),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
_SUBMODULES = (
    "approx",
    "lattice",
    "jit",
    "plot",
    "traffic",
)

__all__ = sorted([*_HOME_OF, *_SUBMODULES])

if _TYPE_CHECKING:
    from fastfctl._errors import *  # noqa: F403
    from fastfctl._gradient import *  # noqa: F403
    from fastfctl._inversion import *  # noqa: F403
    from fastfctl._laws import *  # noqa: F403
    from fastfctl._measures import *  # noqa: F403
    from fastfctl._methods.contour import *  # noqa: F403
    from fastfctl._methods.matrix import *  # noqa: F403
    from fastfctl._methods.roots import *  # noqa: F403
    from fastfctl._models import *  # noqa: F403
    from fastfctl._network.network import *  # noqa: F403
    from fastfctl._network.offsets import *  # noqa: F403
    from fastfctl._patterns.pattern import *  # noqa: F403
    from fastfctl._quantiles import *  # noqa: F403
    from fastfctl._simulate import *  # noqa: F403
    from fastfctl._solve import *  # noqa: F403
    from fastfctl._sweep.api import *  # noqa: F403
    from fastfctl._timing.api import *  # noqa: F403
    from fastfctl._transient import *  # noqa: F403
    from fastfctl._zeros import *  # noqa: F403


def __getattr__(name: str) -> _Any:
    if name in _SUBMODULES:
        return _import_module(f"fastfctl.{name}")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'fastfctl' has no attribute {name!r}")
    globals()[name] = getattr(_import_module(f"fastfctl.{_HOME_OF[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
