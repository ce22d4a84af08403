"""Frozen `scipy.stats` laws, as laws of this package."""

from typing import Any

import numpy as np
from scipy import stats

from fastfctl._kernels.types import Floats
from fastfctl._laws import Binomial, Empirical, Geometric, Law, NegativeBinomial, Poisson
from fastfctl._validate import MAX_TABLE, floats, require

_LAST_TAIL = 1e-100


def from_scipy(name: str, frozen: Any) -> Law:
    """The same law in closed form where there is one, and else as a table. A NaN parameter gives a NaN law."""
    if isinstance(frozen, stats.rv_discrete) and frozen.numargs:
        raise TypeError(f"{name} must be a frozen law: give the scipy.stats law its parameters")
    given = [*getattr(frozen, "args", ()), *getattr(frozen, "kwds", {}).values()]
    parameters = np.broadcast_arrays(*(floats(f"a parameter of {name}", value) for value in given))
    with np.errstate(all="ignore"):
        low, high = frozen.support()
        unknown = np.isnan(parameters).any(axis=0)
        _require_counts(name, parameters, np.where(unknown, 0.0, low))
        law = _in_closed_form(frozen, high) if np.all(unknown | (low == 0)) else None
    if law is not None:
        return law
    if np.ndim(low):
        raise ValueError(
            f"{name}: only Poisson, binomial and negative binomial scipy.stats laws that start at 0 may hold arrays"
        )
    return Poisson(np.nan) if unknown else Empirical(_tabulated(name, frozen, high))


def _require_counts(name: str, parameters: Any, low: Floats) -> None:
    """SciPy gives a law with impossible parameters a support of NaN."""
    if len(parameters):
        together = np.rec.fromarrays(parameters) if len(parameters) > 1 else parameters[0]
        require(~np.isnan(low), name, together, "have parameters that its scipy.stats family allows")
    require((low >= 0) & (low == np.floor(low)), f"the least value of {name}", low, "be one of 0, 1, 2, ...")


def _in_closed_form(frozen: Any, high: Any) -> Law | None:
    # By its class, since a law of the user's own can have any name.
    family = type(getattr(frozen, "dist", None))
    if family is type(stats.poisson):
        return Poisson(frozen.mean())
    if family in (type(stats.binom), type(stats.bernoulli)):
        return Binomial(frozen.mean(), np.maximum(high, 1))
    if family is type(stats.nbinom):
        return NegativeBinomial(frozen.mean(), frozen.var())
    if family is type(stats.geom):
        # Its own mean, 1/p - 1, cancels in light traffic.
        return Geometric(frozen.sf(0) / frozen.pmf(0))
    return None


def _tabulated(name: str, frozen: Any, high: float) -> Floats:
    """The whole of a finite law, and of any other all up to a stretch of negligible probabilities."""
    is_finite = high < MAX_TABLE
    for size in (int(high) + 1,) if is_finite else (256, 4096, MAX_TABLE):
        pmf: Floats = frozen.pmf(np.arange(size))
        ends = is_finite or pmf[size // 2 :].sum() < _LAST_TAIL
        if ends and abs(pmf.sum() - 1) <= 1e-9 and (is_finite or frozen.sf(size - 1) < 1e-14):
            return pmf[: np.flatnonzero(pmf > _LAST_TAIL)[-1] + 1]
    if is_finite:
        raise ValueError(f"{name} must take whole values, but they hold a probability of {pmf.sum()} only")
    raise ValueError(
        f"{name} has a tail that reaches past the limit of {MAX_TABLE:,} entries: "
        "cut it yourself and pass ff.Empirical(pmf), or use ff.fit(mean, var)"
    )
