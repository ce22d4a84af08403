"""A law as the contour method sees it: one factor of φ, tilted to the circle of integration.

To *tilt* a law to s is to weight its probability of k by e^(ks), and scale it to sum to 1. On the
circle z = e^(s + iθ) a pgf is its value at e^s times the tilted law's characteristic function.
"""

from typing import Any, NamedTuple, Protocol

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


class OnAxis(NamedTuple):
    """A function of a real s, with its first and its second derivative."""

    value: Any
    slope: Any
    bend: Any


class TiltedFactor(Protocol):
    """An `InlineFactor`, tilted to a circle."""

    def skew(self) -> Any:
        """The third cumulant over the second: how fast the variance grows along the real axis."""

    def cancellation(self) -> Any:
        """By how many units of ε `on_circle` may be off, beyond the usual few."""

    def on_circle(self, angle: Any, turn: Any) -> tuple[Any, Any]:
        """ln E e^(iθ(count - mean)), and its derivative in iθ. `turn` is the rotation by θ."""

    def angle_of_fall(self, fall: Any) -> Any:
        """A θ from which the real part of `on_circle` stays under -fall, or else π."""


class InlineFactor(Protocol):
    """A factor that the corrected rule compiles in, with its numbers in registers.

    A kind of law need not offer one. Without it the graded rule serves that kind.
    """

    @property
    def mean(self) -> Any:
        """Y'(1)."""

    def cumulants(self) -> tuple[Any, Any]:
        """The second and the third cumulant."""

    def thinned(self, keep: Any) -> "InlineFactor":
        """The factor of the vehicles that are left when each stays with probability `keep`."""

    def log_radius(self) -> Any:
        """The s at which Y ends, or infinity."""

    def on_axis(self, s: Any, z: Any) -> OnAxis:
        """ln Y - mean·s at a real s, where `z` is the `Exponential` of s."""

    def tilted(self, z: Any) -> TiltedFactor:
        """The factor tilted to z = e^s."""

    def log_slope(self, w: Any) -> Any:
        """Y'/Y at the complex z = 1 + w."""
