"""Output files that appear whole or not at all, and never in place of the input."""

import contextlib
import errno
import os
import shutil
import signal
import stat
import sys
import threading
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO


def check_output(path: str, source: str | None = None) -> None:
    """Refuse an output that cannot be written or is the input, before any work is done.

    For both names, "-" is the standard stream.
    """
    target = _status(path, sys.stdout)
    origin = _status(source, sys.stdin) if source else None
    if target and origin and stat.S_ISREG(target.st_mode) and os.path.samestat(target, origin):
        output = "the output" if path == "-" else f"the output {path}"
        raise ValueError(f"{output} is the input file: choose another name")
    if path == "-":
        return
    if os.path.isdir(path or "."):
        raise ValueError(f"{path or '.'} is a folder: name a file")
    if not (target or Path(path).resolve().parent.is_dir()):
        raise ValueError(f"{path}: there is no folder {Path(path).parent}")
    if target and not os.access(path, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)


def is_same_output(one: str, other: str) -> bool:
    """Whether two outputs are one file, or both standard output, which is "-"."""
    statuses = _status(one, sys.stdout), _status(other, sys.stdout)
    if statuses[0] and statuses[1] and os.path.samestat(statuses[0], statuses[1]):
        return True
    return Path(one).resolve() == Path(other).resolve()


def _status(path: str, stream: object) -> os.stat_result | None:
    """The status of the file at `path`, or behind `stream` for "-". None if there is none."""
    try:
        return os.stat(stream.fileno() if path == "-" else path)  # type: ignore[attr-defined]
    except (OSError, ValueError, AttributeError):
        return None


@contextlib.contextmanager
def atomic_output(path: str) -> Iterator[BinaryIO]:
    """Open a draft beside `path`, which takes its place once the block has ended well."""
    if path == "-":
        sys.stdout.flush()
        yield sys.stdout.buffer
        return
    if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device must not be replaced
        with open(path, "wb") as file:
            yield file
        return
    target = Path(path).resolve()
    draft = target.with_name(f".fastfctl-{uuid.uuid4().hex}.tmp")
    try:
        with _removed_if_terminated(draft), open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), path) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def _removed_if_terminated(draft: Path) -> Iterator[None]:
    """Remove the draft if the process gets SIGTERM within the block.

    A job's time limit sends that signal, which would leave a hidden draft of any size behind.
    """

    def remove_and_end(number: int, _: object) -> None:
        draft.unlink(missing_ok=True)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    # Only the main thread may set a handler, and a handler of the caller's own must stay.
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, remove_and_end)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
