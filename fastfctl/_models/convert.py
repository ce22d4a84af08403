"""The arguments that stand for a law, as laws of this package."""

from typing import TypeAlias

import numpy as np

from fastfctl._models.laws import Law
from fastfctl._util.hints import ScipyLaw
from fastfctl._util.labelled import plain_if_one

LawLike: TypeAlias = Law | ScipyLaw


def as_law(name: str, given: object) -> Law:
    """The argument as a law of this package, converting a discrete `scipy.stats` one."""
    if isinstance(given, Law):
        return given
    if hasattr(given, "pmf") and hasattr(given, "support"):
        # Imported on first use, since `scipy.stats` is slow to load.
        from fastfctl._models.scipy_laws import from_scipy

        return from_scipy(name, given)
    raise TypeError(
        f"{name} must be a law such as ff.Poisson(0.3) or a frozen discrete scipy.stats law, "
        f"got {given!r}"
    )


def as_one_law(name: str, given: object, advice: str = "") -> Law:
    """The argument as one law, for a place that takes no array of them. `advice` ends the error."""
    law = plain_if_one(as_law(name, given))
    if law._deferred or np.ndim(law.mean):
        raise ValueError(f"{name} must be one law, not an array of laws{advice}")
    return law
