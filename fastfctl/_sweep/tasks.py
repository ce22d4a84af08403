"""A stored sweep as Dask tasks, one a chunk, on the current `dask.distributed` client or else on this machine."""

import math
import sys
from collections.abc import Callable, Sequence
from multiprocessing.pool import ThreadPool
from typing import Any

from fastfctl._extras import optional
from fastfctl._sweep.grid import Block, Sweep, warn_of
from fastfctl._sweep.progress import progress_bar
from fastfctl._sweep.store import Store
from fastfctl._threads import thread_count


def run_stored(sweep: Sweep, place: Any, chunks: object, progress: bool | None) -> Any:
    """Finish what the store lacks, and return its dataset. Nothing is written until its checks have passed."""
    for module in ("dask", "zarr", "xarray"):
        optional(module, "dask")
    store = Store(place, sweep, sweep.block_shape(chunks))
    started = store.started()
    inspected = zip(started, _map(Store.inspect, store, started, lambda _: None), strict=True)
    finished = {block.position: found for block, found in inspected if found}
    store.require_same_values(list(finished.values()))
    waiting = [block for block in sweep.blocks(store.block_shape) if block.position not in finished]
    inaccurate = [found.inaccurate for found in finished.values()]
    if waiting:
        store.set_state("running")
        with progress_bar(progress, sweep.size, sweep.size - sum(map(_points, waiting))) as advance:
            inaccurate += _map(Store.compute, store, waiting, advance)
    if len(store.started()) < len(inaccurate):
        raise OSError(f"what the workers wrote to {store.place} is not visible here: use a store that all can reach")
    store.set_state("complete")
    warn_of(inaccurate)
    return store.dataset()


def _points(block: Block) -> int:
    return math.prod(part.stop - part.start for part in block.region)


def _map(
    method: Callable[[Store, Block], Any], store: Store, blocks: Sequence[Block], advance: Callable[[int], object]
) -> list[Any]:
    import dask
    from dask.callbacks import Callback

    shared = dask.delayed(store, traverse=False)  # one copy of the axes for all tasks
    tasks = [dask.delayed(method)(shared, block) for block in blocks]
    points = {task.key: _points(block) for task, block in zip(tasks, blocks, strict=True)}
    client = _current_client()
    if client is None:
        # These threads are daemons. After Ctrl-C the program would wait for Dask's own to finish their chunks.
        with ThreadPool(dask.config.get("num_workers", None) or thread_count(None)) as pool:
            options = {} if dask.config.get("scheduler", None) else {"pool": pool}
            with Callback(posttask=lambda key, *_: advance(points.get(key, 0))):
                return list(dask.compute(*tasks, **options))
    futures = client.compute(tasks)
    try:
        for future, _ in sys.modules["distributed"].as_completed(futures, with_results=True, loop=client.loop):
            advance(points.get(future.key, 0))
        return client.gather(futures)
    finally:
        client.cancel(futures)


def _current_client() -> Any:
    try:
        return sys.modules["distributed"].get_client()
    except (KeyError, ValueError):
        return None
