"""One run of a stored sweep: open or create the store, check what it holds, and add the rest."""

import contextlib
from typing import Any

import numpy as np

from fastfctl._studies.sweep import layout
from fastfctl._studies.sweep.exclusion import Claim, in_use, locked
from fastfctl._studies.sweep.fingerprint import fingerprint
from fastfctl._studies.sweep.grid import Sweep, warn_of
from fastfctl._studies.sweep.place import Place
from fastfctl._studies.sweep.progress import progress_bar
from fastfctl._studies.sweep.store import INACCURATE, Finished, Store
from fastfctl._studies.sweep.tasks import map_blocks


def run(sweep: Sweep, given: Any, chunks: object, progress: bool | None) -> Any:
    """Finish what the store lacks and return its dataset. A refused store is left as it was."""
    layout.require_storable_names(sweep)
    block_shape = sweep.block_shape(chunks)
    place = Place(given)
    if place.folder is not None and place.folder.exists() and not place.folder.is_dir():
        layout.refuse_foreign(place)
    if place.folder is not None and not place.read_only:
        place.folder.mkdir(parents=True, exist_ok=True)
    with locked(place) as alone:
        this_run = _Run(sweep, place, alone, progress)
        try:
            return this_run.finish(block_shape)
        finally:
            this_run.claim.give_up()


class _Run:
    """One run on a store. One that is not `alone` lacks the lock, and may only read."""

    def __init__(self, sweep: Sweep, place: Place, alone: bool, progress: bool | None) -> None:
        self.sweep = sweep
        self.place = place
        self.alone = alone
        self.progress = progress
        self.claim = Claim(place)
        self.fingerprint = fingerprint(sweep.evaluate)

    def finish(self, block_shape: tuple[int, ...]) -> Any:
        """Compute the chunks that are missing or damaged, and return the dataset."""
        header = self._open(block_shape)
        store = Store(self.claim, self.sweep)
        receipts = store.receipts()
        blocks = list(self.sweep.blocks(store.block_shape))
        started = [block for block in blocks if receipts[block.position] != layout.UNFINISHED]
        finished = [found for found in map_blocks(Store.inspect, store, started) if found]
        self._require_same_values(store, header, finished)
        done = {found.block.position for found in finished}
        waiting = [block for block in blocks if block.position not in done]
        if waiting or header.state != "complete":
            self._take_over(store, receipts)
            layout.update(self.claim, self.sweep, "running", self.fingerprint)
            points_done = sum(found.block.size for found in finished)
            with progress_bar(self.progress, self.sweep.size, points_done) as advance:
                written = map_blocks(Store.compute, store, waiting, advance)
            for block, receipt in zip(waiting, written, strict=True):
                receipts[block.position] = receipt
            self._require_written(store, receipts)
            header = self._complete()
        elif header.fingerprint != self.fingerprint and self.alone and not self.place.read_only:
            # The upgrade and the fingerprint are conveniences: a store that is not writable opens.
            with contextlib.suppress(OSError):
                self._take_over(store, receipts)
                header = self._complete()
        warn_of((receipts >= INACCURATE).ravel().tolist())
        return layout.dataset(self.place, header, self.sweep)

    def _open(self, block_shape: tuple[int, ...]) -> layout.Header:
        """The header of the store, which is created if need be and must be of this sweep."""
        header = layout.read_header(self.place)
        if not self.alone and (header is None or header.state != "complete"):
            raise in_use(self.place)
        if header is None or header.state == "creating":
            layout.leftovers(self.place, header, self.sweep)  # refuses before the claim is written
            self.claim.take()
            header = layout.create(self.claim, self.sweep, block_shape, self.fingerprint)
        layout.require_same(self.place, header, self.sweep)
        return header

    def _require_same_values(
        self,
        store: Store,
        header: layout.Header,
        finished: list[Finished],
    ) -> None:
        """Check a sample of the saved points, or all of them if the functions have changed."""
        doubtful = store.doubtful(finished)
        map_blocks(Store.require_same_values, store, doubtful)
        if finished and header.fingerprint not in (None, self.fingerprint):
            blocks = [found.block for found in finished]
            with progress_bar(self.progress, sum(block.size for block in blocks)) as advance:
                map_blocks(Store.require_same_values, store, blocks, advance)

    def _take_over(self, store: Store, receipts: np.ndarray) -> None:
        """Claim the store, unless another run has written since these receipts were checked."""
        # Looking first spares the other run, and looking again closes the gap.
        if not self.alone or not np.array_equal(store.receipts(), receipts):
            raise in_use(self.place)
        self.claim.take()
        if not np.array_equal(store.receipts(), receipts):
            raise in_use(self.place)

    def _require_written(self, store: Store, expected: np.ndarray) -> None:
        """Refuse a store with any chunk that this run neither wrote nor checked."""
        self.claim.require()
        found = store.receipts()
        if (found == layout.UNFINISHED).any():
            unseen = f"what the workers wrote to {self.place} is not visible here"
            raise OSError(f"{unseen}: use a store that all can reach")
        if not np.array_equal(found, expected):
            raise in_use(self.place)

    def _complete(self) -> layout.Header:
        """Mark the store as complete, and return its header."""
        return layout.update(self.claim, self.sweep, "complete", self.fingerprint)
