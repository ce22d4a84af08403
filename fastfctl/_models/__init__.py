"""What users describe: laws, queues, patterns and networks. Nothing here solves."""

import importlib
from typing import Any


def __getattr__(name: str) -> Any:
    """The three models, which pickles of version 0.1 look for here."""
    if name not in ("FCTL", "RandomCycle", "BulkQueue"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module("fastfctl._models.queues"), name)
