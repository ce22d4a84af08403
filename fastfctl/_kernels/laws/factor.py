"""A law as the contour method sees it: one factor of φ, tilted to the circle of integration.

To *tilt* a law to s is to weight its probability of k by e^(ks), and scale it to sum to 1. On the
circle z = e^(s + iθ) a pgf is its value at e^s times the tilted law's characteristic function.
"""

from typing import Any, NamedTuple

import numpy as np

FACTOR = np.dtype(
    [
        ("kind", np.int64),  # as in `Count`, like the mean and the shape
        ("mean", np.float64),
        ("shape", np.float64),
        ("group", np.int64),  # the group of `phi.factors` that it multiplies into
        ("first", np.int64),  # its entries are first:end, and none if it has a closed form
        ("end", np.int64),
        # What a kind with a closed form passes from its `tilt` to its `on_circle`.
        ("tilted_mean", np.float64),
        ("tilted_shape", np.float64),
        ("tilted_variance", np.float64),
        ("sign", np.float64),
    ],
    align=True,
)

# One term, weight·z^count, of a factor whose pgf is built on a sum over counts.
ENTRY = np.dtype(
    [
        ("count", np.float64),
        ("weight", np.float64),
        ("log_weight", np.float64),
        ("tilted_weight", np.float64),
        ("offset", np.float64),  # the count, less what the factor's linear term takes from it
    ],
    align=True,
)


class Tilt(NamedTuple):
    """ln Y at a real s, as anchor·s + rest, so that the large linear terms can cancel exactly.

    Where `centred` is asked for, the anchor is the law's mean. Elsewhere it is a whole number near
    which the tilted law is concentrated, and zero will do. The first derivative of ln Y is
    anchor + rest_slope, and the second is `variance`. `reach` is the farthest count from the tilted
    mean that matters, for a law with entries, and else zero.
    """

    anchor: Any
    rest: Any
    rest_slope: Any
    variance: Any
    reach: Any
