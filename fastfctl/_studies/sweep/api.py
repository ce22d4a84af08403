"""`sweep`: in memory, lazily on Dask, or into a store."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Iterable, Mapping, MutableMapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fastfctl._models.queues import Model
from fastfctl._studies.sweep.grid import Sweep, warn_of
from fastfctl._studies.sweep.progress import progress_bar
from fastfctl._util.extras import optional

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from xarray import Dataset
    from zarr.abc.store import Store
    from zarr.storage import StorePath

__all__ = ["sweep"]

# 4 GB of float64.
MAX_IN_MEMORY = 500_000_000

Measure = Callable[[Any], Any]


def sweep(
    build: Callable[..., Model],
    measures: Iterable[Measure] | Mapping[str, Measure],
    axes: Mapping[str, ArrayLike],
    *,
    store: str | os.PathLike[str] | MutableMapping[str, Any] | Store | StorePath | None = None,
    chunks: Mapping[str, int | str] | Sequence[int | str] | int | str | None = None,
    progress: bool | None = None,
    errors: str = "raise",
) -> Dataset:
    """Compute measures of a model over all combinations of some axes.

    Parameters
    ----------
    build : callable
        Takes the axes by name, as arrays that broadcast, and returns a model. It is called once a
        chunk. If it cannot take an array of booleans or strings, it is called for each of their
        values.
    measures : list or mapping
        Measure functions, or a mapping from a variable's name to a function of the model.
    axes : mapping
        From names to lists of values. A single value is passed on and adds no dimension.
    store : path, URL or Zarr store, optional
        Compute with Dask, on the current ``dask.distributed`` client if there is one, and save
        each chunk here. The same call resumes a sweep that was stopped.
    chunks : mapping, int or "auto", optional
        A chunk's length along the named axes, or along every axis. Without a store it makes the
        result lazy.
    progress : bool, optional
        Show a progress bar. By default there is one for long work on a terminal or in a notebook.
    errors : {"raise", "nan"}, default "raise"
        What a point gives at which `build` or a measure raises a `ValueError`, such as one with a
        negative red: an error that names the point, or NaN in every variable.

    Returns
    -------
    xarray.Dataset
        One variable for each measure. With `store` or `chunks` it holds Dask arrays.

    Raises
    ------
    ValueError
        At an impossible point, unless ``errors="nan"``, and if `store` holds another sweep or
        anything else. A refused store is left as it was.
    OSError
        If another run is writing the store.

    Warns
    -----
    AccuracyWarning
        If any point missed its tolerance.

    Examples
    --------
    >>> import fastfctl as ff
    >>> def signal(mean, green):
    ...     return ff.FCTL(ff.Poisson(mean), green, 50 - green)
    >>> result = ff.sweep(signal, [ff.mean_delay], {"mean": [0.1, 0.2, 0.3], "green": [20, 25]})
    >>> result.mean_delay.sel(mean=0.3, green=20).item()
    14.2568...
    """
    if not callable(build):
        raise TypeError(f"build must be a function that returns a model, got {build!r}")
    named = _named(measures)
    evaluate = functools.partial(_measured, build, list(named.values()))
    plan = Sweep(evaluate, list(named), axes, errors)
    if store is not None:
        return run_stored(plan, store, chunks, progress)
    xarray = optional("xarray", "sweep")
    results = _in_memory(plan, progress) if chunks is None else _lazily(plan, chunks)
    variables = {
        name: (list(plan.axes), result) for name, result in zip(named, results, strict=True)
    }
    return xarray.Dataset(variables, {**plan.axes, **plan.fixed})


def run_stored(plan: Sweep, store: Any, chunks: object, progress: bool | None) -> Dataset:
    """Finish what the store lacks, and return its dataset."""
    for module in ("dask", "zarr", "xarray", "fsspec"):
        optional(module, "dask")
    from fastfctl._studies.sweep.run import run

    return run(plan, store, chunks, progress)


def _measured(
    build: Callable[..., Model], measures: list[Measure], axes: dict[str, Any]
) -> list[Any]:
    """Each measure of the model that `build` makes of these axes."""
    model = build(**axes)
    return [measure(model) for measure in measures]


def _named(measures: object) -> dict[str, Measure]:
    """The measures by the names of their variables, from a mapping, a list or one function."""
    if isinstance(measures, Mapping):
        pairs = list(measures.items())
    elif isinstance(measures, Iterable) and not isinstance(measures, str):
        pairs = [(_name_of(measure), measure) for measure in measures]
    else:
        pairs = [(_name_of(measures), measures)]
    if not pairs:
        raise ValueError("measures must hold at least one measure, such as ff.mean_delay")
    names = [name for name, _ in pairs]
    for name, measure in pairs:
        if not callable(measure):
            wanted = "functions of a model, such as ff.mean_delay"
            raise TypeError(f"measures must be {wanted}, got {measure!r}")
        if not isinstance(name, str):
            raise TypeError(f"the name of a measure must be a string, got {name!r}")
        if name == "<lambda>" or names.count(name) > 1:
            advice = "give a mapping from names to functions"
            raise ValueError(f"measures need names of their own, got {name!r}: {advice}")
    return dict(pairs)


def _name_of(measure: object) -> str:
    """The name of a function, also inside a `functools.partial`, or "<lambda>" if it has none."""
    function = getattr(measure, "func", measure)
    return getattr(function, "__name__", "<lambda>")


def _in_memory(plan: Sweep, progress: bool | None) -> list[np.ndarray]:
    """A NumPy array for each variable, filled a block at a time."""
    count = plan.size * len(plan.variables)
    if count > MAX_IN_MEMORY:
        limit = f"the limit of {MAX_IN_MEMORY:,} for a sweep in memory"
        raise ValueError(f"{count:,} values are past {limit}: give a store")
    results = [np.empty(plan.shape) for _ in plan.variables]
    inaccurate = []
    with progress_bar(progress, plan.size) as advance:
        for block in plan.blocks(plan.block_shape()):
            parts, missed = plan.over(block)
            for result, part in zip(results, parts, strict=True):
                result[block.region] = part
            inaccurate.append(missed)
            advance(block.size)
    warn_of(inaccurate)
    return results


def _lazily(plan: Sweep, chunks: object) -> Iterable[Any]:
    """A Dask array for each variable, of which nothing is computed yet."""
    from fastfctl._util.labelled import over_blocks

    from_array = optional("dask.array", "dask").from_array
    block_shape = plan.block_shape(chunks)
    everywhere = [slice(None)] * len(plan.axes)
    mesh = [from_array(values, chunks=block_shape) for values in plan.mesh(everywhere)]
    return over_blocks(plan.at, mesh, [float] * len(plan.variables))
