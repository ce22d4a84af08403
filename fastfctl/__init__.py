"""Exact queues and delays at fixed-cycle traffic lights.

>>> import fastfctl as ff
>>> round(ff.mean_delay(ff.FCTL(ff.Poisson(0.3), green=20, red=30)), 6)
14.256804
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from fastfctl import _legacy

__version__ = "0.1.0"

_legacy.register()

# Names load on first use, so that a program pays only for what it calls.
_HOMES = {
    "_util.errors": ("AccuracyWarning", "Status", "UnstableError"),
    "_models.laws": (
        "Bernoulli",
        "Binomial",
        "CompoundPoisson",
        "Empirical",
        "Geometric",
        "NegativeBinomial",
        "Poisson",
        "fit",
    ),
    "_analysis.measures.quantiles": ("delay_quantile", "queue_quantile"),
    "_analysis.solve": ("solve",),
    "_analysis.transient": ("transient",),
    "_models.queues": ("BulkQueue", "FCTL", "RandomCycle"),
    "_analysis.networks.network": ("Network",),
    "_studies.timing.offsets": ("optimize_offsets",),
    "_models.pattern": ("Pattern",),
    "_analysis.simulation": ("simulate",),
    "_analysis.measures.gradient": ("gradient",),
    "_analysis.measures.means": ("mean_delay", "mean_overflow", "prob_no_overflow", "var_overflow"),
    "_solvers.contour.method": ("Contour",),
    "_solvers.matrix.method": ("Matrix",),
    "_solvers.roots.method": ("Roots",),
    "_solvers.inversion": ("invert_pgf",),
    "_analysis.zeros": ("roots",),
    "_studies.sweep.api": ("sweep",),
    "_studies.timing.api": ("allocate_green", "optimize_cycle"),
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
    from fastfctl._analysis.measures.gradient import *  # noqa: F403
    from fastfctl._analysis.measures.means import *  # noqa: F403
    from fastfctl._analysis.measures.quantiles import *  # noqa: F403
    from fastfctl._analysis.networks.network import *  # noqa: F403
    from fastfctl._analysis.simulation import *  # noqa: F403
    from fastfctl._analysis.solve import *  # noqa: F403
    from fastfctl._analysis.transient import *  # noqa: F403
    from fastfctl._analysis.zeros import *  # noqa: F403
    from fastfctl._models.laws import *  # noqa: F403
    from fastfctl._models.pattern import *  # noqa: F403
    from fastfctl._models.queues import *  # noqa: F403
    from fastfctl._solvers.contour.method import *  # noqa: F403
    from fastfctl._solvers.inversion import *  # noqa: F403
    from fastfctl._solvers.matrix.method import *  # noqa: F403
    from fastfctl._solvers.roots.method import *  # noqa: F403
    from fastfctl._studies.sweep.api import *  # noqa: F403
    from fastfctl._studies.timing.api import *  # noqa: F403
    from fastfctl._studies.timing.offsets import *  # noqa: F403
    from fastfctl._util.errors import *  # noqa: F403


def __getattr__(name: str) -> _Any:
    if name in _SUBMODULES:
        return _import_module(f"fastfctl.{name}")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'fastfctl' has no attribute {name!r}")
    globals()[name] = getattr(_import_module(f"fastfctl.{_HOME_OF[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
