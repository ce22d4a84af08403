"""The versions of the corrected rule's kernel."""

from typing import Any

# A build is a law plus a timing. Each is compiled on its own, with only the factors that it needs.
POISSON, ONE_FACTOR, TWO_FACTORS = range(3)
WHOLE, PART, BULK = 0, 3, 6

# In the mask that a kernel returns, above a bit for each build that its points need.
UNANSWERED = 1 << 9


def variant_of(shape: Any, single: Any, green: Any, red: Any, bulk: bool) -> Any:
    """Of traced values and of floats alike. It depends on the point alone, so neighbours never change a result."""
    law = (shape != 0.0) * 1.0 + (single > 0.0) * 1.0
    if bulk:
        return law + BULK
    return law + ((green % 1.0 != 0.0) | (red % 1.0 != 0.0)) * float(PART)
