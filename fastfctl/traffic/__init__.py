"""Signals and street networks in seconds and vehicles an hour."""

import importlib as _importlib
import typing as _typing

from fastfctl import _public
from fastfctl.traffic._analysis import analyze
from fastfctl.traffic._greens import Green
from fastfctl.traffic._optimize import optimize
from fastfctl.traffic._streets.layout import LaneGroup, Link, Streets

if _typing.TYPE_CHECKING:
    from fastfctl._io.networks.files import read_network, write_plan
    from fastfctl._io.report.write import write_report
    from fastfctl.traffic._retiming.api import retime
    from fastfctl.traffic._streets.analysis import analyze_network

__all__ = [
    "Green",
    "LaneGroup",
    "Link",
    "Streets",
    "analyze",
    "analyze_network",
    "optimize",
    "read_network",
    "retime",
    "write_plan",
    "write_report",
]

# These load on first use, so that a lane group needs no simulator, and no number needs a reader.
_LATER = {
    "analyze_network": "fastfctl.traffic._streets.analysis",
    "retime": "fastfctl.traffic._retiming.api",
    "read_network": "fastfctl._io.networks.files",
    "write_plan": "fastfctl._io.networks.files",
    "write_report": "fastfctl._io.report.write",
}

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Load a public name. Python calls this once for each, since the result is kept."""
        if name not in _LATER:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(_importlib.import_module(_LATER[name]), name)
        _public.give_public_paths()
        return globals()[name]

    def __dir__() -> list[str]:
        """The public names, loaded or not."""
        return __all__
