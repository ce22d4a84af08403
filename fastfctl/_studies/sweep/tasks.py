"""A stored sweep as Dask tasks, one a chunk, on a cluster or on this machine."""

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

    shared = dask.delayed(store, traverse=False)  # one copy of the axes for all tasks
    tasks = [dask.delayed(method)(shared, block) for block in blocks]
    points = {task.key: block.size for task, block in zip(tasks, blocks, strict=True)}

    def on_end(key: object) -> None:
        advance(points.get(key, 0))

    client = _current_client()
    if client is None:
        return _on_this_machine(tasks, on_end)
    return _on_cluster(client, tasks, on_end)


def _on_this_machine(tasks: list[Any], on_end: Callable[[object], None]) -> list[Any]:
    """The tasks' results, from threads unless the user has configured another scheduler."""
    import dask
    from dask.callbacks import Callback

    threads = dask.config.get("num_workers", None) or thread_count(None)
    # These threads are daemons. After Ctrl-C the program would wait for Dask's own to finish.
    with ThreadPool(threads) as pool:
        options = {} if dask.config.get("scheduler", None) else {"pool": pool}
        with Callback(posttask=lambda key, *_: on_end(key)):
            return list(dask.compute(*tasks, **options))


def _on_cluster(client: Any, tasks: list[Any], on_end: Callable[[object], None]) -> list[Any]:
    """The tasks' results, from a `dask.distributed` client. An error cancels what remains."""
    from distributed import as_completed

    futures = client.compute(tasks)
    try:
        # With the results, the first error is raised as soon as it happens.
        for future, _ in as_completed(futures, with_results=True, loop=client.loop):
            on_end(future.key)
        return client.gather(futures)
    finally:
        client.cancel(futures)


def _current_client() -> Any:
    """The current `dask.distributed` client, or None. There is none before that is imported."""
    try:
        return sys.modules["distributed"].get_client()
    except (KeyError, ValueError):
        return None
