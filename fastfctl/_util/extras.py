"""Optional libraries, loaded on first use."""

import importlib
from typing import Any


def optional(module: str, extra: str) -> Any:
    """Import a module, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        cause = "" if isinstance(error, ModuleNotFoundError) else f". Importing it gave: {error}"
        raise ImportError(
            f'this needs {library}: run pip install ".[{extra}]" in your clone of fastfctl '
            f"(the extra fastfctl[{extra}]){cause}"
        ) from error
