"""How far down a law's probabilities must be followed, for the roots and the matrix method.

Both drop the probabilities under a floor. In light traffic every measure is as small as P(X > 0),
so the floor must be negligible beside that, which is known only after solving.
"""

from fastfctl._kernels.compiler.compile import kernel

# The lowest floor. Results under 1e-300 need no digits, and this leaves 15 to those above.
LOWEST_FLOOR = 1e-315

# Dropping the probabilities under a floor moves a measure by at most this many floors. Empirical.
FLOORS_OF_ERROR = 1e8

# At this share of P(X > 0) a floor moves a measure by its rounding only, since
# FLOORS_OF_ERROR·1e-24 = 1e-16.
_NEGLIGIBLE_SHARE = 1e-24

# The share that is aimed at. Its margin is empirical, and trades a longer law against solving again
# when P(X > 0) turns out smaller than was thought.
AIMED_SHARE = 1e-29


@kernel
def next_floor(floor: float, prob_overflow: float) -> float:
    """A lower floor to solve with, or the same if it is negligible or can go no lower."""
    if not floor > _NEGLIGIBLE_SHARE * prob_overflow:
        return floor
    aimed = AIMED_SHARE * prob_overflow
    # Where all of the overflow was under the floor, its size is still unknown.
    return max(aimed if aimed != 0.0 else floor * floor, LOWEST_FLOOR)
