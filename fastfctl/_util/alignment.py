"""Matching the rows of labelled arguments by their labels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastfctl._kernels.records import Array


def joined(indexes: Sequence[Any]) -> tuple[Any, list[Array | None]]:
    """The index that pandas arithmetic gives arguments with these indexes, and their rows in it.

    For each argument the list holds its position at each joined label, or -1 where it has none.
    It holds None for all if they agree as they are.
    """
    import pandas

    if all(_same(index, indexes[0]) for index in indexes):
        return indexes[0], [None] * len(indexes)
    if not all(index.is_unique for index in indexes):
        cause = "the pandas arguments have different indexes with repeated labels"
        raise ValueError(f"{cause}, so they cannot be aligned")
    # The most levels first, so that two flat indexes each meet their level and not one another.
    first, *others = sorted(range(len(indexes)), key=lambda number: -indexes[number].nlevels)
    labels = indexes[first]
    rows = {first: np.arange(len(labels))}
    for number in others:
        index = indexes[number]
        if index.equals(labels):
            # Where the tuples agree, pandas does not look at the names of the levels.
            index = _in_level_order(index, labels)
        # Aligning the row numbers shows where pandas would move each row.
        left = pandas.Series(np.arange(len(labels)), labels)
        right = pandas.Series(np.arange(len(index)), index)
        left, right = left.align(right)
        labels = left.index
        moved = left.fillna(-1).to_numpy(np.int64)
        # The appended entry keeps position -1 at -1.
        rows = {earlier: np.append(places, -1)[moved] for earlier, places in rows.items()}
        rows[number] = right.fillna(-1).to_numpy(np.int64)
    return labels, [rows[number] for number in range(len(indexes))]


def with_one_level_order(arrays: Sequence[Any]) -> list[Any]:
    """The arrays with the levels of each stacked xarray dimension in the order first met.

    Xarray compares the tuples of a stacked dimension without the names of their levels.
    """
    first_met: dict[Any, Any] = {}
    ordered = []
    for array in arrays:
        for dimension in getattr(array, "dims", ()):
            index = getattr(array, "indexes", {}).get(dimension)
            if index is not None and index.nlevels > 1:
                first_index = first_met.setdefault(dimension, index)
                names = _in_level_order(index, first_index).names
                if names != index.names:
                    array = array.reorder_levels({dimension: list(names)})
        ordered.append(array)
    return ordered


def require_one_index(what: str, *columns: Any) -> None:
    """Refuse columns whose labels disagree, for a caller that reads them by position."""
    indexes = [index for index in map(_index_of, columns) if index is not None]
    if not all(_same(index, indexes[0]) for index in indexes):
        rule = "labelled arguments must share one index"
        raise ValueError(f"the {what} are read by position, so {rule}: reindex them")


def _index_of(column: Any) -> Any:
    """The labels of the rows of a pandas or xarray argument, or None."""
    if hasattr(column, "iloc"):
        return column.index
    if hasattr(column, "indexes") and np.ndim(column) > 0:
        return column.indexes.get(column.dims[0])
    return None


def _same(index: Any, other: Any) -> bool:
    """Whether two indexes hold the same labels in the same rows, whatever their level order."""
    return bool(_in_level_order(index, other).equals(other))


def _in_level_order(index: Any, other: Any) -> Any:
    """The index with its levels in the order of `other`, if the two name the same levels."""
    names = set(index.names)
    if len(names) == index.nlevels == other.nlevels > 1 and names == set(other.names):
        return index.reorder_levels(other.names)
    return index
