"""Tables of how often each count was seen: reading one, and telling one from a list of counts."""

from collections.abc import ItemsView, Mapping
from typing import Any

import numpy as np

from fastfctl._kernels.records import Floats
from fastfctl._util.validate import MAX_TABLE, floats, real, require, whole_values

# The names that pandas gives to the result of `value_counts` and of `groupby(...).size()`.
_TALLY_NAMES = ("count", "proportion", "size")


def frequencies_by_count(table: Any) -> Floats:
    """How often 0, 1, 2, ... was seen, from a mapping, a labelled column or a list from 0."""
    given = list(table.values()) if isinstance(table, Mapping) else table
    frequencies = np.asarray(real("table", given))
    if frequencies.ndim != 1:
        raise ValueError(
            "table must be a mapping, a Series or a list of how often each count was seen, "
            f"got an array of shape {frequencies.shape}"
        )
    require(~np.isnan(frequencies), "table", frequencies, "be a number")
    if not frequencies.any():
        raise ValueError("table must hold at least one count that was seen")
    name = "a count of table"
    counts = np.asarray(real(name, _counts_of(table), high=MAX_TABLE - 1))
    if counts.ndim != 1:
        raise ValueError(f"{name} must be one number, got {counts.shape[1]} for each frequency")
    require(~np.isnan(counts), name, counts, "be a number")
    whole_counts = np.asarray(whole_values(name, counts), np.int64)
    return floats("table", np.bincount(whole_counts, frequencies))


def _counts_of(table: Any) -> Any:
    """The keys or the labels of a table, or else its positions."""
    if isinstance(table, Mapping):
        return list(table)
    if hasattr(table, "dims") and hasattr(table, "coords"):
        return table[table.dims[0]].values
    if not hasattr(table, "iloc"):
        return range(len(table))
    index = table.index
    # `DataFrame.value_counts` gives a MultiIndex even for one column.
    return index.get_level_values(0).tolist() if index.nlevels == 1 else index.tolist()


def is_frequency_table(given: Any) -> bool:
    """Whether what was given as observed counts is recognisably a table of their frequencies."""
    if isinstance(given, Mapping | ItemsView):
        return True
    if isinstance(given, tuple):
        return _is_from_unique(given)
    if not hasattr(given, "iloc"):
        return False
    if given.ndim == 1:
        return _is_tally(given)
    if given.shape[1] == 1:
        return _is_tally(given.iloc[:, 0])
    # A tally after `reset_index`. Two columns of observations would repeat a count in the first.
    return given.shape[1] == 2 and given.columns[1] in _TALLY_NAMES and given.iloc[:, 0].is_unique


def _is_from_unique(pair: tuple[Any, ...]) -> bool:
    """Whether this is what `numpy.unique(..., return_counts=True)` returns."""
    if len(pair) != 2 or not all(isinstance(part, np.ndarray) and part.ndim == 1 for part in pair):
        return False
    counts, frequencies = pair
    if counts.dtype.kind not in "fiu" or frequencies.dtype.kind != "i":
        return False
    is_rising = np.all(counts[1:] > counts[:-1])
    return bool(len(counts) == len(frequencies) > 1 and is_rising and frequencies.min() >= 1)


def _has_range_index(series: Any) -> bool:
    """Whether pandas numbered the rows, as it does for a plain column and never for a tally."""
    return type(series.index).__name__ == "RangeIndex"


def _is_tally(series: Any) -> bool:
    """Whether a Series has the name, the labels and the values of a tally that pandas made.

    Pandas leaves no mark on a tally, and a column of observations may be named "count" too. But
    observations are many and small, while a tally has few rows and large entries.
    """
    name = series.name if isinstance(series.name, str) else None
    index_name = series.index.names[0]
    is_named = index_name is not None
    is_range = _has_range_index(series)
    if name not in (None, index_name, *_TALLY_NAMES) or (is_range and not is_named):
        return False
    try:
        counts = floats("index", _counts_of(series))
        seen = floats("values", series)
    except (TypeError, ValueError):
        return False
    if counts.ndim != 1 or not len(counts) or not series.index.is_unique:
        return False
    if not np.all((counts >= 0) & (counts < MAX_TABLE) & (counts == np.floor(counts))):
        return False
    if name == "proportion" or (is_named and name == index_name and not is_range):
        return True
    return _has_values_of_tally(series, counts, seen)


def _has_values_of_tally(series: Any, counts: Floats, seen: Floats) -> bool:
    """Whether a Series whose labels could be `counts` has entries, `seen`, like their frequencies.

    The factors are rules of thumb, and the tests hold the cases on either side of them.
    """
    is_named = series.index.names[0] is not None
    span = counts.max() - counts.min() + 1
    # The commonest count is seen far more often than the rarest, and than there are counts.
    # Named labels from 0, as `reindex` leaves them, are evidence too, and so need less of it.
    least_peak = span if is_named and counts[0] == 0 else 2 * span
    if seen.max() >= max(3 * seen.min(), least_peak):
        return True
    if _has_range_index(series) or seen.min() < 1:
        return False

    # As `groupby` and `sort_index` leave a small sample: in order from 0.
    is_from_zero = counts[0] == 0 and series.index.is_monotonic_increasing
    if is_from_zero and seen.max() >= span and (is_named or span == len(counts)):
        return True

    # As `value_counts` leaves a small sample: counts close together, the commonest first.
    is_named_count = isinstance(series.name, str) and series.name == "count"
    is_commonest_first = not np.any(seen[1:] > seen[:-1])
    is_close_together = span <= max(2 * len(counts), seen.max())
    if not (is_named_count and is_commonest_first and is_close_together):
        return False
    is_numbering_rows = counts.min() == 0 and not is_named
    return bool(2 * seen.max() >= len(counts) or (seen[0] > seen[-1] and not is_numbering_rows))
