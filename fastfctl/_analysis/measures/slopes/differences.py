"""The derivative of a measure along one line, with its error.

The measure is interpolated at the Chebyshev points of a span that starts at the point itself, and
lies on whichever side has room. The last two Chebyshev coefficients show both what the polynomial
leaves out and the noise of the values. The span shrinks until they are small enough.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from fastfctl._analysis.measures.slopes.lines import Line
from fastfctl._kernels.records import EPSILON, Array, Floats
from fastfctl._models.queues import Model

# With this degree and this first span, as a share of the line's scale or of the distance to load
# 1, a pole at that distance leaves an error estimate of 7e-10, and noise is magnified 5,000 times.
_DEGREE = 7
_FIRST_SPAN = 0.02

# The nodes and the spans are cut to so many bits, so that an argument plus their product is exact.
# Near load 1 its rounding would be most of the noise. Eight bits move a node by under 1%.
_BITS = 8


def _shortened(values: Floats) -> Floats:
    """The values without their bits past the first `_BITS`."""
    fraction, exponent = np.frexp(values)
    return np.ldexp(np.trunc(fraction * 2**_BITS), exponent - _BITS)


# The points in [0, 1], and the matrix from the values there to Chebyshev coefficients.
_NODES = _shortened((1.0 + chebyshev.chebpts2(_DEGREE + 1)) / 2.0)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(2.0 * _NODES - 1.0, _DEGREE))
# The derivative of each Chebyshev polynomial at the start of the span, in units of the span.
_START_SLOPES = -2.0 * (-1.0) ** np.arange(_DEGREE + 1) * np.arange(_DEGREE + 1) ** 2

# Empirical: two coefficients of pure noise are seldom both this far under its typical size.
_SAFETY = 4.0

# A slope with under two digits says nothing about the right span, which then shrinks quickly.
# Otherwise the error falls with the fifth power of the span. The rounds reach a scale of 1e-20.
_NO_DIGITS = 1e-2
_QUICK_SHRINK = 1 / 64
_SHRINK = 1 / 6
_MOST_ROUNDS = 12

# The share of a line over which the load's slope is taken. The load is nearly linear on it.
_PROBE = 1e-4


class Estimate(NamedTuple):
    """Derivatives and their absolute errors. An error is infinite where nothing is promised."""

    slope: Floats
    error: Floats

    def plus(self, other: "Estimate", weight: Any) -> "Estimate":
        """This estimate plus a multiple of another. Where the weight is 0 the other is not read."""
        slope = np.where(weight == 0, 0.0, weight * other.slope)
        error = np.where(weight == 0, 0.0, abs(weight) * other.error)
        return Estimate(self.slope + slope, self.error + error)


class Base(NamedTuple):
    """The points at which derivatives are taken, with an entry for each in every array.

    Attributes
    ----------
    model
        The model at these points. It is a scalar one where they differ in nothing else.
    values
        The measure there.
    aim
        The share of a derivative's size under which its error needs no further work.
    measured
        Takes a moved model and the places of its points among these. It returns the measure, and
        whether each value met its tolerance.
    """

    model: Model
    values: Floats
    aim: Floats
    measured: Callable[[Model, Array], tuple[Floats, Array]]


def along(line: Line, base: Base, least_size: Floats) -> Estimate:
    """The derivatives along a line, each to `base.aim` of itself plus its `least_size` if it can.

    A point without any room gets NaN.
    """
    count = len(base.values)
    best = Estimate(np.full(count, math.nan), np.full(count, math.inf))
    best_shares = np.full(count, math.inf)
    is_sound = np.zeros(count, bool)
    spans = _first_spans(line, base)
    places = np.flatnonzero(abs(spans) > 0)
    for _ in range(_MOST_ROUNDS):
        if not len(places):
            break
        spans = _shortened(spans)
        model = line.moved(base.model._at((count,), places), _NODES[1:, None] * spans[places])
        values, is_accurate = base.measured(model, places)
        found = _from_values(base.values[places], values, spans[places])
        shares = found.error / (abs(found.slope) + least_size[places])

        is_better = shares < best_shares[places]
        better = places[is_better]
        best.slope[better] = found.slope[is_better]
        best.error[better] = found.error[is_better]
        best_shares[better] = shares[is_better]
        is_sound[better] = is_accurate[:, is_better].all(axis=0)

        # Once there are some digits, a shorter span that does worse has met the noise.
        has_digits = best_shares[places] < _NO_DIGITS
        spans[places] *= np.where(has_digits, _SHRINK, _QUICK_SHRINK)
        is_short = best_shares[places] > base.aim[places]
        places = places[is_short & (is_better | ~has_digits)]
    best.error[~is_sound | line.is_rough] = math.inf
    return best


def _first_spans(line: Line, base: Base) -> Floats:
    """The signed length of each first span. It keeps half the room from any kink or bound."""
    zeros = np.zeros(len(base.values))
    probes = _on_freer_side(line, _PROBE * line.scale + zeros)
    loads = base.model.load
    load_slopes = abs((line.moved(base.model, probes).load - loads) / probes)
    to_load_one = (1.0 - loads) / load_slopes
    return _on_freer_side(line, _FIRST_SPAN * np.fmin(line.scale, to_load_one))


def _on_freer_side(line: Line, lengths: Floats) -> Floats:
    """Spans of up to these lengths: upwards, unless there is more room for them downwards."""
    up = np.minimum(lengths, 0.5 * line.above)
    down = np.minimum(lengths, 0.5 * line.below)
    return np.where(up >= down, up, -down)


def _from_values(at_start: Floats, values: Floats, spans: Floats) -> Estimate:
    """The derivatives at the start of the spans, from a row of values for each further node."""
    coefficients = _TO_COEFFICIENTS[:, 1:] @ (values - at_start)
    slopes = _START_SLOPES @ coefficients / spans
    # Values that all round to the same number show no noise, and still have it.
    left_out = _SAFETY * abs(coefficients[-2:]).sum(axis=0) + EPSILON * abs(at_start)
    return Estimate(slopes, _START_SLOPES[-1] * left_out / abs(spans))
