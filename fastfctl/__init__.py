"""Exact queues and delays at fixed-cycle traffic lights.

>>> import fastfctl as ff
>>> round(ff.mean_delay(ff.FCTL(ff.Poisson(0.3), green=20, red=30)), 6)
14.256804
"""

import lazy_loader as _lazy_loader

from fastfctl import _legacy, _public

__version__ = "0.1.0"

_legacy.register()

# `__init__.pyi` lists the public names. Each loads on first use, so that a program pays only for
# what it calls.
_load, _, __all__ = _lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    """Load a public name. Python calls this once for each, since the result is kept."""
    if name not in __all__:
        raise AttributeError(f"module 'fastfctl' has no attribute {name!r}")
    globals()[name] = _load(name)
    _public.give_public_paths()
    return globals()[name]


def __dir__() -> list[str]:
    """The public names, loaded or not."""
    return [*__all__, "__version__"]
