"""The register of the kinds of law, and what the module of each kind must offer.

Y is the law's pgf, z = e^s and w = z - 1. Other code calls these through `counts`, which sends a
law with a mean of zero to `panjer`, so that no other kind has to allow for it.

Plain arithmetic, which NumPy runs on arrays and Numba compiles:

``cumulants(law)``
    The second and the third cumulant.

Kernels, for whole distributions and the matrix method:

``probabilities(law, copies, floor)``
    The pmf of the sum of so many independent copies, down to about `floor`.
``thinned(law, keep)``
    The `Count` of the vehicles that are left when each stays with probability `keep`.
``least(law)``, ``largest(law)``
    The smallest value with the logarithm of its probability, and the largest value or infinity.
``reach(law, slots, depth)``
    Roughly how far above its mean the sum over so many slots has a probability of e^-depth.
``crowding(law)``
    E max(count - 1, 0) and the second and third factorial moments, without cancellation.
``log_radius(law)``
    The s at which Y ends, or infinity.

A kernel for the roots method, which by design shares no formula with the contour method:

``log_pgf(law, z, w)``
    ln Y anywhere in the plane, its derivative in z, and its rounding error in units of ε.

For the contour method, which sees the law as a `factor.FACTOR`. The first is a kernel, the second
a constant, and the others are traced formulas:

``entry_weights(law)``
    The weight of each count, for a law whose pgf is a sum over counts, and else an empty array.
``MODULUS_FALLS``
    Whether |Y| falls along every circle from θ = 0 to π, so that nodes further on may be skipped.
``tilt(factor, entries, s, z, centred)``
    ln Y and its derivatives at a real s, as a `factor.Tilt`. It also stores what `on_circle` needs.
``on_circle(factor, entries, angle, turn)``
    The logarithm of the tilted law's centred characteristic function, and its derivative in iθ.
``precise_log(factor, entries, w)``
    ln Y at a real w, in double-double arithmetic.
``log_by_mean(law, holds_var, w, log)``, ``bend_by_mean(law, holds_var, second)``
    For gradients: ∂ ln Y/∂ mean, given ln Y; and its coefficient of w², given the second factorial
    moment. `holds_var` says that the variance stays as it is while the mean moves.
"""

from fastfctl._kernels.laws import compound, panjer, table

# A kind's place here is its `Count.kind`. Stored pickles hold these numbers, so add at the end.
KINDS = (panjer, table, compound)
