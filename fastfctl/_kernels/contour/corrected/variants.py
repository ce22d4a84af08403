"""The variants of the corrected rule's kernel. Each is compiled with only the factors it needs.

A variant's number is that of its law, plus that of its timing, plus STALLS if it has any.
"""

from typing import Any, NamedTuple

# The first three are Panjer laws: Poisson's, one with a shape, and one with a single trial too.
POISSON, ONE_FACTOR, TWO_FACTORS, SHORT_TABLE, SHORT_BATCHES = range(5)
_LAWS = 5

# Whole slots, part slots, a bulk queue's fixed capacity, and random cycles.
WHOLE, PART, BULK, RANDOM = range(0, 4 * _LAWS, _LAWS)
STALLS = 4 * _LAWS

# A kernel returns a mask with a bit for each variant that its points need, and then this one.
UNANSWERED = 1 << (2 * STALLS)


class Parts(NamedTuple):
    """What a variant's number is the sum of."""

    law: int
    timing: int
    stalls: int

    @property
    def family(self) -> int:
        """The part of the number that all points of a model share."""
        law = self.law if self.law > TWO_FACTORS else POISSON
        return law + (WHOLE if self.timing == PART else self.timing)

    @property
    def is_textbook(self) -> bool:
        """Whether it is a Panjer law at a fixed cycle, without stalls."""
        return self.law <= TWO_FACTORS and self.timing != RANDOM and not self.stalls


def parts_of(variant: int) -> Parts:
    """Take a variant's number apart."""
    law = variant % _LAWS
    timing = variant % STALLS - law
    return Parts(law, timing, variant - timing - law)


def variant_of(family: int, shape: Any, single: Any, green: Any, red: Any, stall: Any) -> Any:
    """The variant that a point needs, as a float, from traced values and from floats alike.

    A family with PART in it takes part slots at every point. The variant depends on the point
    alone, so its neighbours in an array never change its result.
    """
    variant = (shape != 0.0) * 1.0 + (single > 0.0) * 1.0 + (stall > 0.0) * float(STALLS) + family
    if family >= PART:
        return variant
    return variant + ((green % 1.0 != 0.0) | (red % 1.0 != 0.0)) * float(PART)
