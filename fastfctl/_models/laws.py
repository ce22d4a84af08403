"""Arrival laws, in vehicles a slot."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fastfctl._kernels.laws.kinds import KINDS
from fastfctl._kernels.records import COMPOUND, EPSILON, NO_TABLE, PANJER, TABLE, Count, Floats
from fastfctl._models.frequencies import frequencies_by_count, is_frequency_table
from fastfctl._util.labelled import over_labels
from fastfctl._util.validate import (
    MAX_TABLE,
    Real,
    common_shape,
    floats,
    probabilities,
    real,
    require,
    whole_values,
)
from fastfctl._util.value import Value, is_labelled

__all__ = [
    "Bernoulli",
    "Binomial",
    "CompoundPoisson",
    "Empirical",
    "Geometric",
    "NegativeBinomial",
    "Poisson",
    "fit",
]


class Law(Value):
    """The law of a count. `mean` and `var` are floats, or arrays where an argument was one.

    The private attributes are those of `fastfctl._kernels.records.Count`. `_holds_var` says that the variance is an
    argument, which stays as it is when the mean moves.
    """

    mean: Real
    _kind: ClassVar[int] = PANJER
    _holds_var: ClassVar[bool] = False
    _mean_can_move: ClassVar[bool] = True
    _shape: Real = 0.0
    _single: Real = 0.0
    _table: Floats = NO_TABLE

    @property
    def var(self) -> Real:
        if "var" in self.__dict__:
            return self.__dict__["var"]
        if self._deferred:
            return over_labels(lambda law: law.var, self)
        var = self._cumulants(self._view(self.mean, self._shape, self._single))[0]
        return var if self._is_array() else float(var)

    def _is_array(self) -> bool:
        return np.ndim(self.mean) > 0

    def _view(self, mean: Any, shape: Any, single: Any) -> Count:
        """This kind of law with these numbers, which may be arrays, as kernels and formulas see it."""
        return Count(self._kind, mean, shape, single, self._table)

    def _count(self) -> Count:
        """The kernels' view of one law."""
        return self._view(float(self.mean), float(self._shape), float(self._single))

    def _cumulants(self, view: Count) -> tuple[Any, Any]:
        """The second and the third cumulant of a view of this law, without compiling anything."""
        return KINDS[self._kind].cumulants(view)

    def _shape_by_mean(self) -> Real:
        """How the shape follows the mean, which the numbers cannot tell at a mean of zero."""
        return 0.0

    def _variance_by_mean(self, view: Count) -> Any:
        """The derivative of the variance of a view of this law by its mean."""
        second_factorial = self._cumulants(view)[0] + view.mean * (view.mean - 1.0)
        return 1.0 + 2.0 * KINDS[self._kind].bend_by_mean(view, self._holds_var, second_factorial)


def _spread(value: Real, shape: tuple[int, ...]) -> Real:
    return np.broadcast_to(value, shape) if shape else value


def _ratio(top: Real, bottom: Real) -> Real:
    """top / bottom, and top where bottom is zero."""
    if isinstance(top, float) and isinstance(bottom, float):
        return top / bottom if bottom else top
    with np.errstate(over="ignore"):
        return top / np.where(bottom == 0, 1.0, bottom)


def _table_of(name: str, given: ArrayLike) -> Floats:
    table = probabilities(name, given)
    # Pandas sorts the shares of a sample by size, and leaves out the counts that were not seen.
    if is_labelled(given) and list(getattr(given, "index", range(len(table)))) != list(
        range(len(table))
    ):
        raise ValueError(
            f"{name} is read by position, so its index must be 0, 1, 2, ... in order: "
            "use .reindex(range(largest + 1), fill_value=0), or .to_numpy() to ignore the index; "
            "ff.Empirical.from_frequencies reads the index as the counts"
        )
    table = table[: np.flatnonzero(table)[-1] + 1]
    if len(table) > MAX_TABLE:
        raise ValueError(
            f"{name} has {len(table):,} entries, past the limit of {MAX_TABLE:,}: use ff.fit(mean, var)"
        )
    return table


def _read_only(table: Floats) -> Floats:
    view = table.view()
    view.flags.writeable = False
    return view


class Poisson(Law):
    """Arrivals at random: the variance equals the mean.

    >>> Poisson(0.3).var
    0.3
    """

    _arguments = ("mean",)

    def __init__(self, mean: ArrayLike) -> None:
        if not self._defers(mean):
            self.__dict__["mean"] = real("mean", mean, scale=1.0)


class Bernoulli(Law):
    """At most one arrival, with chance `mean`."""

    _arguments = ("mean",)

    def __init__(self, mean: ArrayLike) -> None:
        if not self._defers(mean):
            mean = real("mean", mean, high=1.0, scale=1.0)
            self.__dict__["mean"] = self.__dict__["_shape"] = mean

    def _shape_by_mean(self) -> Real:
        return 1.0


class Binomial(Law):
    """`n` independent chances of `mean / n` each."""

    _arguments = ("mean", "n")
    n: Real

    def __init__(self, mean: ArrayLike, n: ArrayLike) -> None:
        if self._defers(mean, n):
            return
        mean = real("mean", mean, scale=1.0)
        n = whole_values("n", real("n", n, low=1.0))
        shape = common_shape(mean=mean, n=n)
        chance = mean / n
        require(np.logical_not(chance > 1), "mean", mean, "be at most n")
        self.__dict__.update(mean=_spread(mean, shape), n=n, _shape=chance)

    def _shape_by_mean(self) -> Real:
        return 1.0 / self.n


class Geometric(Law):
    """The geometric law on 0, 1, 2, ..., whose variance is mean·(1 + mean)."""

    _arguments = ("mean",)

    def __init__(self, mean: ArrayLike) -> None:
        if not self._defers(mean):
            mean = real("mean", mean, scale=1.0)
            self.__dict__.update(mean=mean, _shape=-mean)

    def _shape_by_mean(self) -> Real:
        return -1.0


class NegativeBinomial(Law):
    """Bunched arrivals, with `var` above `mean`. At var = mean it is Poisson's law."""

    _arguments = ("mean", "var")
    _holds_var = True

    def __init__(self, mean: ArrayLike, var: ArrayLike) -> None:
        if self._defers(mean, var):
            return
        mean = real("mean", mean, scale=1.0)
        var = real("var", var, scale=1.0 + mean)
        shape = common_shape(mean=mean, var=var)
        require(
            np.logical_not(var < mean * (1 - 4 * EPSILON)),
            "var",
            var,
            "be at least the mean (ff.fit allows less)",
        )
        # A variance that is short of the mean by rounding is Poisson's.
        excess: Any = (mean - var) * (var > mean)
        self.__dict__.update(
            mean=_spread(mean, shape), var=_spread(var, shape), _shape=_ratio(excess, mean)
        )


class Fitted(Law):
    """The law that `fit` returns."""

    _arguments = ("mean", "var")
    _holds_var = True

    def __init__(self, mean: ArrayLike, var: ArrayLike) -> None:
        if self._defers(mean, var):
            return
        mean = real("mean", mean, scale=1.0)
        var = real("var", var, scale=1.0 + mean)
        shape = common_shape(mean=mean, var=var)
        chance: Any = _ratio(mean - var, mean)
        single: Any = 0.0
        if chance > 0 if not shape else np.any(chance > 0):
            from fastfctl._kernels.laws.fitting import below_poisson, least_variance

            rule = "be at least f·(1 - f), with f the fraction of the mean: no count varies less"
            require(
                np.logical_not(var < least_variance(np, mean) - 4 * EPSILON * mean),
                "var",
                var,
                rule,
            )
            with np.errstate(all="ignore"):
                low_chance, low_single = below_poisson(np, np.asarray(mean), np.asarray(var))
            chance, single = (
                np.where(chance > 0, low_chance, chance),
                np.where(chance > 0, low_single, 0.0),
            )
            if not shape:
                chance, single = float(chance), float(single)
        self.__dict__.update(
            mean=_spread(mean, shape), var=_spread(var, shape), _shape=chance, _single=single
        )

    def __repr__(self) -> str:
        return super().__repr__().replace("Fitted", "fit", 1)


def fit(mean: ArrayLike, var: ArrayLike) -> Law:
    """A law with the given mean and variance.

    It is negative binomial above var = mean, Poisson's at it, and below it a mixture of two binomial laws with the
    same chance of success and adjacent numbers of trials.

    >>> fit(0.4, 0.3)
    fit(mean=0.4, var=0.3)
    """
    return Fitted(mean, var)


class CompoundPoisson(Law):
    """Batches that come at random, `rate` a slot; `batch[k]` is the chance of a batch of k.

    >>> CompoundPoisson(0.1, [0, 0.5, 0.5]).mean
    0.15...
    """

    _arguments = ("rate", "batch")
    _tables = ("batch",)
    _kind = COMPOUND
    rate: Real
    batch: Floats

    def __init__(self, rate: ArrayLike, batch: ArrayLike) -> None:
        table = _table_of("batch", batch)
        if not self._defers(rate, _read_only(table)):
            rate = real("rate", rate, scale=1.0)
            self.__dict__.update(rate=rate, batch=_read_only(table), _table=table)
        self.__dict__["mean"] = self.rate * math.fsum(table * np.arange(len(table)))


class Empirical(Law):
    """Any finite law: `pmf[k]` is the chance of k arrivals."""

    _arguments = ("pmf",)
    _tables = ("pmf",)
    _kind = TABLE
    _mean_can_move = False
    pmf: Floats

    def __init__(self, pmf: ArrayLike) -> None:
        table = _table_of("pmf", pmf)
        counts = np.arange(len(table))
        mean = math.fsum(table * counts)
        self.__dict__.update(
            pmf=_read_only(table),
            _table=table,
            mean=mean,
            var=math.fsum(table * (counts - mean) ** 2),
        )

    @classmethod
    def from_counts(cls, observed: ArrayLike) -> "Empirical":
        """The law of a sample, in which each entry is the number of arrivals seen in one slot.

        For a table of how often each count was seen, use `from_frequencies`.

        >>> Empirical.from_counts([0, 0, 1, 2])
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
        require(sample == sample, "observed", sample, "be a number")
        counts = whole_values("observed", real("observed", sample, high=MAX_TABLE - 1))
        return cls(np.bincount(np.ravel(counts).astype(np.int64)) / sample.size)

    @classmethod
    def from_frequencies(cls, table: Mapping[Any, float] | ArrayLike) -> "Empirical":
        """The law from how often each count was seen: a mapping, a Series, or a list from 0.

        The keys of a mapping and the index of a Series are the counts, in any order. The
        frequencies may be shares or any other weights.

        >>> Empirical.from_frequencies({0: 6, 2: 1, 1: 1})
        Empirical(pmf=[0.75 , 0.125, 0.125])
        """
        frequencies = frequencies_by_count(table)
        return cls(frequencies / math.fsum(frequencies))
