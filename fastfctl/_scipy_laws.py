"""Frozen `scipy.stats` laws, as laws of this package."""

from typing import Any

import numpy as np

from fastfctl._laws import Binomial, Empirical, Law, NegativeBinomial, Poisson
from fastfctl._validate import MAX_TABLE

_LAST_TAIL = 1e-100


def from_scipy(name: str, frozen: Any) -> Law:
    """The same law in closed form where there is one, and else as a table."""
    try:
        with np.errstate(all="ignore"):
            (low, high), mean, var = frozen.support(), frozen.mean(), frozen.var()
    except TypeError:
        raise TypeError(f"{name} must be a frozen law: give the scipy.stats law its parameters") from None
    if not np.all((low >= 0) & (low == np.floor(low))):
        raise ValueError(f"{name} must have valid parameters and take values in 0, 1, 2, ..., but starts at {low}")
    family = getattr(getattr(frozen, "dist", None), "name", "")
    if np.all(low == 0):
        if family == "poisson":
            return Poisson(mean)
        if family in ("binom", "bernoulli"):
            return Binomial(mean, np.maximum(high, 1))
        if family in ("nbinom", "geom"):
            return NegativeBinomial(mean, np.maximum(var, mean))
    if np.ndim(mean):
        raise ValueError(f"{name}: only Poisson, binomial and negative binomial scipy.stats laws may hold arrays")
    return Empirical(_tabulated(name, frozen, mean, high))


def _tabulated(name: str, frozen: Any, mean: float, high: float) -> Any:
    for size in (256, 4096, MAX_TABLE):
        pmf = frozen.pmf(np.arange(min(size, high + 1)))
        if high < size or (mean < size / 2 and pmf[size // 2 :].sum() < _LAST_TAIL):
            if abs(pmf.sum() - 1) > 1e-9:
                raise ValueError(f"{name} must take whole values, but they hold a probability of {pmf.sum()} only")
            return pmf[: np.flatnonzero(pmf > _LAST_TAIL)[-1] + 1]
    raise ValueError(
        f"{name} has a tail that reaches past the limit of {MAX_TABLE:,} entries: "
        "cut it yourself and pass ff.Empirical(pmf), or use ff.fit(mean, var)"
    )
