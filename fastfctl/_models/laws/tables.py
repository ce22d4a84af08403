"""The laws that take a list of probabilities. `_util.hints` explains the overloads."""

import math
from collections.abc import Mapping
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._kernels.records import COMPOUND, TABLE, Floats
from fastfctl._models.frequencies import frequencies_by_count, is_frequency_table
from fastfctl._models.laws.base import Law
from fastfctl._util.hints import Labelled, Numbers, Scalar
from fastfctl._util.validate import (
    MAX_TABLE,
    Real,
    floats,
    probabilities,
    real,
    require,
    whole_values,
)
from fastfctl._util.value import is_labelled


class CompoundPoisson(Law[Numbers]):
    """Batches of vehicles that arrive at random.

    Parameters
    ----------
    rate : float or array_like
        The mean number of batches in a slot.
    batch : array_like
        ``batch[k]`` is the probability that a batch holds ``k`` vehicles. It serves all rates.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.CompoundPoisson(0.25, [0, 0.5, 0.5]).mean
    0.375
    """

    _arguments = ("rate", "batch")
    _tables = ("batch",)
    _kind = COMPOUND
    rate: Real
    batch: Floats

    @overload
    def __init__(self: "CompoundPoisson[float]", rate: Scalar, batch: ArrayLike) -> None: ...
    @overload
    def __init__(self: "CompoundPoisson[Any]", rate: Labelled, batch: ArrayLike) -> None: ...
    @overload
    def __init__(self: "CompoundPoisson[Floats]", rate: ArrayLike, batch: ArrayLike) -> None: ...
    def __init__(self, rate: Any, batch: ArrayLike) -> None:
        table = _table_of("batch", batch)
        if not self._defers(rate, _read_only(table)):
            rate = real("rate", rate, scale=1.0)
            self.__dict__.update(rate=rate, batch=_read_only(table), _table=table)
        self.__dict__["mean"] = self.rate * _mean_of(table)


class Empirical(Law[float]):
    """Any law with a largest number of arrivals.

    Parameters
    ----------
    pmf : array_like
        ``pmf[k]`` is the probability of ``k`` arrivals in a slot.

    Raises
    ------
    ValueError
        If the probabilities do not sum to 1, or there are more than 100,000.

    Examples
    --------
    >>> import fastfctl as ff
    >>> ff.Empirical([0.5, 0.25, 0.25]).mean
    0.75
    """

    _arguments = ("pmf",)
    _tables = ("pmf",)
    _kind = TABLE
    _mean_can_move = False
    pmf: Floats

    def __init__(self, pmf: ArrayLike) -> None:
        table = _table_of("pmf", pmf)
        mean = _mean_of(table)
        deviations = np.arange(len(table)) - mean
        var = math.fsum(table * deviations**2)
        self.__dict__.update(pmf=_read_only(table), _table=table, mean=mean, var=var)

    @classmethod
    def from_counts(cls, observed: ArrayLike) -> "Empirical":
        """The law of a sample of slots.

        Parameters
        ----------
        observed : array_like
            The number of arrivals seen in each slot.

        Returns
        -------
        Empirical
            The share of the slots with each number of arrivals.

        Raises
        ------
        ValueError
            If `observed` looks like a table of how often each count was seen, which is for
            `from_frequencies`.

        Examples
        --------
        >>> import fastfctl as ff
        >>> ff.Empirical.from_counts([0, 0, 1, 2])
        Empirical(pmf=[0.5 , 0.25, 0.25])
        """
        if is_frequency_table(observed):
            raise ValueError(
                "observed must list the count of each slot, but it looks like a table of how often "
                "each count was seen: use ff.Empirical.from_frequencies(table), or pass "
                "numpy.asarray(observed) if its entries are the counts of single slots"
            )
        sample = floats("observed", observed)
        if sample.size == 0:
            raise ValueError("observed must hold at least one count")
        require(~np.isnan(sample), "observed", sample, "be a number")
        counts = whole_values("observed", real("observed", sample, high=MAX_TABLE - 1))
        frequencies = np.bincount(np.ravel(counts).astype(np.int64))
        return cls(frequencies / sample.size)

    @classmethod
    def from_frequencies(cls, table: Mapping[Any, float] | ArrayLike) -> "Empirical":
        """The law from how often each number of arrivals was seen.

        Parameters
        ----------
        table : mapping, Series or array_like
            The frequencies, which may be shares or any other weights. The keys of a mapping and the
            index of a Series are the counts, in any order. A list starts at the count 0.

        Returns
        -------
        Empirical
            The frequencies divided by their sum.

        Examples
        --------
        >>> import fastfctl as ff
        >>> ff.Empirical.from_frequencies({0: 6, 2: 1, 1: 1})
        Empirical(pmf=[0.75 , 0.125, 0.125])
        """
        frequencies = frequencies_by_count(table)
        return cls(frequencies / math.fsum(frequencies))


def _table_of(name: str, given: ArrayLike) -> Floats:
    """The checked probabilities of 0, 1, 2, ..., without the zeros at their end."""
    table = probabilities(name, given)
    # Pandas sorts the shares of a sample by size, and leaves out the counts that were not seen.
    positions = range(len(table))
    if is_labelled(given) and list(getattr(given, "index", positions)) != list(positions):
        raise ValueError(
            f"{name} is read by position, so its index must be 0, 1, 2, ... in order: "
            "use .reindex(range(largest + 1), fill_value=0), or .to_numpy() to ignore the index; "
            "ff.Empirical.from_frequencies reads the index as the counts"
        )
    largest = np.flatnonzero(table)[-1]
    table = table[: largest + 1]
    if len(table) > MAX_TABLE:
        raise ValueError(
            f"{name} has {len(table):,} entries, past the limit of {MAX_TABLE:,}: "
            "use ff.fit(mean, var)"
        )
    return table


def _mean_of(table: Floats) -> float:
    """The mean of the law with these probabilities of 0, 1, 2, ..."""
    return math.fsum(table * np.arange(len(table)))


def _read_only(table: Floats) -> Floats:
    """A view for users. The table itself stays writable, or Numba would compile for both types."""
    view = table.view()
    view.flags.writeable = False
    return view
