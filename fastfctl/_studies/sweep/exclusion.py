"""One writer for a store.

A *lock* refuses a second run at its start. It is the operating system's on a local folder, and
holds within this process for any other store. It ends with its process, so a kill leaves none.

A *claim* covers what the lock cannot: other machines, and workers that outlive their run. It is
a key with the name of the run that last began to write, and a run that finds another name stops.
A later run may always take it over, because a killed run cannot be told from a slow one.
"""

import contextlib
import os
import sys
import uuid
from collections.abc import Hashable, Iterator
from pathlib import Path

from fastfctl._studies.sweep.place import Place

# Inside an array's folder, where readers of the group do not look.
CLAIM = "progress/receipts/writer"

_holders: dict[Hashable, object] = {}
_descriptors: set[int] = set()


def in_use(place: Place) -> OSError:
    """The error for a store that another run is writing."""
    way_round = "wait until it has ended, or give another path"
    return OSError(f"the store {place} is in use by another sweep: {way_round}")


@contextlib.contextmanager
def locked(place: Place) -> Iterator[bool]:
    """Lock the place if no other run has, and yield whether that succeeded."""
    identity = place.identity()
    this_run = object()
    if _holders.setdefault(identity, this_run) is not this_run:  # atomic between threads
        yield False
        return
    try:
        with _locked_folder(place.folder) as alone:
            yield alone
    finally:
        _holders.pop(identity, None)


@contextlib.contextmanager
def _locked_folder(folder: Path | None) -> Iterator[bool]:
    """Lock the folder itself: a lock file would be a write into what may be someone else's."""
    if folder is None or sys.platform == "win32":
        yield True
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    _descriptors.add(descriptor)
    try:
        alone = True
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            alone = False
        except OSError:
            pass  # a file system without locks still has the claim
        yield alone
    finally:
        _descriptors.discard(descriptor)
        os.close(descriptor)


def _forget_locks() -> None:
    """Drop the locks in a forked child, which would keep them after its parent's death."""
    _holders.clear()
    while _descriptors:
        os.close(_descriptors.pop())


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_forget_locks)


class Claim:
    """One run's right to write. It travels to the workers, which check it before they write."""

    def __init__(self, place: Place) -> None:
        self.place = place
        self.name = uuid.uuid4().hex.encode()
        self.taken = False

    def take(self) -> None:
        """Write this run's name, unless it has done so before: then it must still be there."""
        if self.taken:
            self.require()
        else:
            self.place.write(CLAIM, self.name)
            self.taken = True

    def require(self) -> None:
        """Stop this run if another has taken the store over."""
        if self.place.read(CLAIM) != self.name:
            raise in_use(self.place)

    def give_up(self) -> None:
        """Remove the claim, which also stops the run's own chunks that are still under way."""
        if self.taken and self.place.read(CLAIM) == self.name:
            self.place.delete(CLAIM)
