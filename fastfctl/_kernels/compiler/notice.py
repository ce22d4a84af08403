"""Says once why a first call is slow, while the compiler is still at work."""

import contextlib
import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

from numba.core import event

_MESSAGE = "fastfctl: compiling for this machine; later runs reuse the result"

# The seconds of compilation that pass without a word. A first mean stays below it.
_PATIENCE = 2.0

# The packages whose streams lead to a notebook's page.
_NOTEBOOKS = ("ipykernel", "marimo")


class _Announcer(event.Listener):
    """Listens to Numba's compilations, which start only after a miss in the cache.

    Numba compiles under a lock, so the events of two threads never interleave.
    """

    def __init__(self) -> None:
        self.in_command = False
        self.has_spoken = False
        # Summed over the process, since one call may compile many small kernels in a row.
        self._seconds = 0.0
        self._started = 0.0
        self._timer: threading.Timer | None = None
        self._timed: object = None

    def on_start(self, compilation: Any) -> None:
        """Speak at once in a command. Otherwise set a timer, if someone is watching."""
        if self.has_spoken or self._timer or os.environ.get("FASTFCTL_QUIET", "") not in ("", "0"):
            return
        if self.in_command:
            self._speak()
        elif _is_kernel(compilation) and _is_watched() and not _is_worker():
            self._timed = compilation.data
            self._started = time.monotonic()
            self._timer = threading.Timer(_PATIENCE - self._seconds, self._speak)
            self._timer.daemon = True
            self._timer.start()

    def on_end(self, compilation: Any) -> None:
        """Stop the timer, if this is the compilation that set it."""
        if self._timer and compilation.data is self._timed:
            self._timer.cancel()
            self._timer.join()
            self._timer = None
            self._seconds += time.monotonic() - self._started

    def _speak(self) -> None:
        """Print the notice. A stream that is closed or full does not stop the work."""
        self.has_spoken = True
        with contextlib.suppress(OSError, ValueError):
            print(_MESSAGE, file=sys.stderr, flush=True)


def _is_kernel(compilation: Any) -> bool:
    """Whether the function that is compiled is one of this package."""
    module = getattr(compilation.data.get("dispatcher"), "__module__", None)
    return str(module).startswith("fastfctl.")


def _is_watched() -> bool:
    """Whether standard error leads to a terminal or a notebook."""
    if type(sys.stderr).__module__.partition(".")[0] in _NOTEBOOKS:
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # missing, or closed
        return False


def _is_worker() -> bool:
    """Whether this is a process of a pool or a task of a Dask worker, of which many would speak."""
    if multiprocessing.parent_process() is not None:
        return True
    try:
        sys.modules["distributed"].get_worker()
    except (KeyError, AttributeError, ValueError):
        return False
    return True


_announcer = _Announcer()
event.register("numba:compile", _announcer)


@contextlib.contextmanager
def announcing_at_once() -> Iterator[None]:
    """For a command: announce its first compilation as it starts, to a log as to a terminal."""
    _announcer.in_command = True
    _announcer.has_spoken = False
    try:
        yield
    finally:
        _announcer.in_command = False
