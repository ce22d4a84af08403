"""Arrival laws, in vehicles a slot.

`base` has what all laws share, `panjer` the laws that a few numbers describe, and `tables` those
that take a list of probabilities.
"""

from fastfctl._models.laws.base import Law as Law
from fastfctl._models.laws.panjer import (
    Bernoulli,
    Binomial,
    Geometric,
    NegativeBinomial,
    Poisson,
    fit,
)
from fastfctl._models.laws.panjer import Fitted as Fitted
from fastfctl._models.laws.tables import CompoundPoisson, Empirical

# What builds a law. `fastfctl compare` admits these names in the text of a model.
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
