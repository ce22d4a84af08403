"""A stored sweep as Dask tasks, one a chunk, on the current `dask.distributed` client or else on this machine."""

import sys
from collections.abc import Callable, Sequence
from multiprocessing.pool import ThreadPool
from typing import Any

from fastfctl._studies.sweep.grid import Block
from fastfctl._studies.sweep.store import Store
from fastfctl._util.threads import thread_count


def map_blocks(
    method: Callable[[Store, Block], Any],
    store: Store,
    blocks: Sequence[Block],
    advance: Callable[[int], object] = lambda points: None,
) -> list[Any]:
    """Call a method of the store on each block, and `advance` with the points of each that ends."""
    if not blocks:
        return []
    import dask
    from dask.callbacks import Callback

    shared = dask.delayed(store, traverse=False)  # one copy of the axes for all tasks
    tasks = [dask.delayed(method)(shared, block) for block in blocks]
    points = {task.key: block.size for task, block in zip(tasks, blocks, strict=True)}
    client = _current_client()
    if client is None:
        # These threads are daemons. After Ctrl-C the program would wait for Dask's own to finish their chunks.
        with ThreadPool(dask.config.get("num_workers", None) or thread_count(None)) as pool:
            options = {} if dask.config.get("scheduler", None) else {"pool": pool}
            with Callback(posttask=lambda key, *_: advance(points.get(key, 0))):
                return list(dask.compute(*tasks, **options))
    futures = client.compute(tasks)
    try:
        for future, _ in sys.modules["distributed"].as_completed(
            futures, with_results=True, loop=client.loop
        ):
            advance(points.get(future.key, 0))
        return client.gather(futures)
    finally:
        client.cancel(futures)


def _current_client() -> Any:
    try:
        return sys.modules["distributed"].get_client()
    except (KeyError, ValueError):
        return None
