"""Serial kernels spread over Python threads, in chunks small enough for the cache and for Ctrl-C.

Numba's own thread pools abort after a fork or under Python threads, so no kernel uses them.
"""

import contextlib
import contextvars
import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastfctl._kernels.records import Floats
from fastfctl._util import interruptible
from fastfctl._util.cpu_quota import cpu_quota
from fastfctl._util.validate import Real, whole

# A chunk's columns and answers then take 3 MB, and the fast path under a hundredth of a second.
MAX_CHUNK = 32_768
# With this many chunks each, threads that meet slower points still end at about the same time.
_CHUNKS_A_THREAD = 4

# Far more than the cores of a machine, so it only catches a mistaken argument.
_MAX_THREADS = 4096

# Whether this thread is within `single_threaded`.
_alone = contextvars.ContextVar("alone", default=False)


class Chunk(NamedTuple):
    """A rectangular block of an array that is also the range `start:stop` of its flattened form."""

    slices: tuple[Any, ...]
    shape: tuple[int, ...]
    start: int
    stop: int

    def gathered(self, sources: Sequence[Real], full_shape: tuple[int, ...]) -> Floats:
        """This block of each source, broadcast to the full shape, as a row of a new array."""
        rows = np.empty((len(sources), self.stop - self.start))
        for source, row in zip(sources, rows, strict=True):
            if isinstance(source, float):
                row.fill(source)
            else:
                if source.shape != full_shape:
                    source = np.broadcast_to(source, full_shape)
                row.reshape(self.shape)[...] = source[self.slices]
        return rows


@contextlib.contextmanager
def single_threaded() -> Iterator[None]:
    """Within it `threads=None` means one: for a task whose scheduler already fills the cores."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


def thread_count(threads: int | None) -> int:
    """`threads`, or else the usable cores, capped by a CPU quota and by NUMBA_NUM_THREADS."""
    if threads is not None:
        return whole("threads", threads, low=1, high=_MAX_THREADS)
    if _alone.get():
        return 1
    cores = _usable_cores()
    cores = min(cores, cpu_quota() or cores)
    limit = os.environ.get("NUMBA_NUM_THREADS", "").strip()
    if limit.isdigit():
        cores = max(1, min(cores, int(limit)))
    return cores


def _usable_cores() -> int:
    """The cores that this process may run on, or all where the system does not say."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def chunks(shape: tuple[int, ...], size: int) -> Iterator[Chunk]:
    """Blocks of at most `size` elements that cover the shape, in order."""
    total = math.prod(shape)
    if total == 0:
        return
    if total <= size:
        yield Chunk((), shape, 0, total)
        return

    # Cut along the first axis of which one row fits, into pieces of about equal length.
    axis = next(axis for axis in range(len(shape)) if math.prod(shape[axis + 1 :]) <= size)
    row_shape = shape[axis + 1 :]
    row_size = math.prod(row_shape)
    pieces = math.ceil(shape[axis] / (size // row_size))
    rows_a_piece = math.ceil(shape[axis] / pieces)

    start = 0
    for outer in np.ndindex(*shape[:axis]):
        for first_row in range(0, shape[axis], rows_a_piece):
            rows = min(rows_a_piece, shape[axis] - first_row)
            slices = (*outer, slice(first_row, first_row + rows))
            stop = start + rows * row_size
            yield Chunk(slices, (rows, *row_shape), start, stop)
            start = stop


def over_chunks(
    work: Callable[[Chunk], None],
    shape: tuple[int, ...],
    threads: int | None,
    points_a_thread: float,
) -> None:
    """Call `work` on every chunk of the shape, on at most `threads` threads, this one among them.

    `points_a_thread` is the least number of points that is worth a thread of its own.
    When one thread fails or is interrupted, the others stop at their next `check_cancelled`.
    """
    total = math.prod(shape)
    workers = int(total // points_a_thread)
    if workers > 1 or threads is not None:
        workers = min(workers, thread_count(threads))
    if workers <= 1:
        for chunk in chunks(shape, MAX_CHUNK):
            work(chunk)
        return

    # Every thread gets equally many chunks, or one would idle through the last.
    chunks_a_thread = min(int(2 * total / (workers * points_a_thread)), _CHUNKS_A_THREAD)
    chunks_a_thread = max(chunks_a_thread, math.ceil(total / (workers * MAX_CHUNK)))
    waiting = chunks(shape, math.ceil(total / (workers * chunks_a_thread)))
    lock = threading.Lock()
    failures: list[BaseException] = []

    def drain() -> None:
        """Work on the next waiting chunk until none is left or a thread has failed."""
        try:
            while not stop[0]:
                with lock:
                    chunk = next(waiting, None)
                if chunk is None:
                    return
                work(chunk)
        except BaseException as failure:
            failures.append(failure)
            stop[0] = True

    with interruptible.stoppable() as stop:
        others = [interruptible.start(drain) for _ in range(workers - 1)]
        drain()
        for thread in others:
            thread.join()
    if failures:
        raise failures[0]
