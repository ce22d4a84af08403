"""A form laid out as sums and products of elementary pgfs, which is how all but the corrected rule evaluate it.

A *factor* is a Panjer law, a table or a compound Poisson law. Factors multiply into *groups*: a slot's arrivals, the
stall, the extra arrivals, and each thinned slot. A *row* is a kind of cycle, and so a product of powers of groups.
`tilting.tilt` fills in the columns that depend on the radius.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd.double_double import Pair
from fastfctl._kernels.compiler.simd.tracing import WIDTH, traced
from fastfctl._kernels.laws.counts import table_mean, thinned
from fastfctl._kernels.records import COMPOUND, EPSILON, PANJER, ZERO, Count, Floats, Form

# Columns of `factors`. Its entries are FIRST:END, and the last four are the fields of `panjer.Tilted`.
KIND, GROUP, MEAN, SHAPE, FIRST, END, TILTED_MEAN, TILTED_SHAPE, TILTED_VARIANCE, SIGN = range(10)

# Columns of `entries`. OFFSET is the count less the tilted mean, or the count itself in a compound law.
COUNT, CHANCE, LOG_CHANCE, OFFSET, TILTED_CHANCE = range(5)

# Columns of `groups`, whose logarithm is ANCHOR·s + REST, with derivatives ANCHOR + REST_SLOPE and VARIANCE.
GROUP_MEAN, ANCHOR, REST, REST_SLOPE, VARIANCE = range(5)

# Rows of `groups`. NOBODY stays empty, and thinned slots follow it.
SLOT, STALL, EXTRA, NOBODY = range(4)

# Columns of `rows`. RED is whole, PART is the group of its thinned slot, and DRIFT the mean arrivals less the green.
# LOG and SLOPE are the logarithm of the row's term and its derivative, RED_LOG and RED_SLOPE those of its red's
# arrivals alone, and SHARE its share of φ.
WEIGHT, GREEN, RED, PART, DRIFT, LOG, SLOPE, RED_LOG, RED_SLOPE, SHARE, ROW_VARIANCE = range(11)

# The largest s₀, so that z stays a float.
FARTHEST = 700.0


class Product(NamedTuple):
    """`drift` is φ'(1), `headroom` is 1 - load, and `singular` is the s at which the pgfs end, or FARTHEST."""

    factors: Floats
    entries: Floats
    groups: Floats
    rows: Floats
    work: Floats
    drift: float
    headroom: float
    singular: float


@traced(1)
def _row_drift(mean: float, slots: float, green: float, stall: float, more: float) -> float:
    """mean·slots + stall·green + more - green, whose rounding would be all the error there is near load 1."""
    return (Pair(mean) * slots - green + Pair(stall) * green + more).high


@kernel
def _add_factors(factors: Floats, entries: Floats, used: int, law: Count, group: int) -> int:
    """Append the factors of a law to the first `used`, and return how many there are then."""
    for mean, shape in ((law.mean - law.single, law.shape), (law.single, law.single)):
        if mean <= 0.0:
            continue
        end = int(factors[used - 1, END]) if used else 0
        factors[used, KIND], factors[used, GROUP], factors[used, FIRST] = law.kind, group, end
        factors[used, MEAN], factors[used, SHAPE] = mean, shape
        if law.kind != PANJER:
            rate = mean / table_mean(law.table) if law.kind == COMPOUND else 1.0
            for count in range(law.kind == COMPOUND, len(law.table)):
                # The formulas read a factor's last entry unchecked, so one stays even if all chances underflow.
                if rate * law.table[count] > 0.0 or (count == len(law.table) - 1 and end == factors[used, FIRST]):
                    entries[end, COUNT], entries[end, CHANCE] = count, max(rate * law.table[count], 5e-324)
                    entries[end, LOG_CHANCE] = math.log(entries[end, CHANCE])
                    end += 1
        factors[used, END] = end
        used += 1
    return used


@kernel
def product_of(form: Form) -> Product:
    arrivals, cycles = form.arrivals, form.cycles
    parts = 0
    for row in range(len(cycles)):
        parts += cycles[row, 2] > math.floor(cycles[row, 2])
    factors, entries = (
        np.zeros((5 + 2 * parts, 10)),
        np.zeros(((1 + parts) * len(arrivals.table) + len(form.extra.table), 5)),
    )
    groups, rows = np.zeros((NOBODY + 1 + parts, 5)), np.zeros((len(cycles), 11))

    used = ZERO
    for group, law in enumerate(
        (arrivals, Count(ZERO + PANJER, form.stall, form.stall, 0.0, arrivals.table), form.extra)
    ):
        used = _add_factors(factors, entries, used, law, group)
        groups[group, GROUP_MEAN] = law.mean

    last_group, last_fraction, drift, capacity = ZERO + NOBODY, 0.0, 0.0, 0.0
    for row in range(len(cycles)):
        weight, green, red = cycles[row, 0], cycles[row, 1], np.floor(cycles[row, 2])
        fraction = cycles[row, 2] - red
        if fraction not in (0.0, last_fraction):
            last_group, last_fraction = last_group + 1, fraction
            used = _add_factors(factors, entries, used, thinned(arrivals, fraction), last_group)
            groups[last_group, GROUP_MEAN] = fraction * arrivals.mean
        rows[row, WEIGHT], rows[row, GREEN], rows[row, RED] = weight, green, red
        rows[row, PART] = last_group if fraction else NOBODY
        more = fraction * arrivals.mean + form.extra.mean
        rows[row, DRIFT] = _row_drift(arrivals.mean, green + red, green, form.stall, more)
        drift += weight * rows[row, DRIFT]
        capacity += weight * green * (1.0 - form.stall)

    # A load that rounds to less than 1 is taken at its word.
    shortfall = max(drift + EPSILON / 8 * capacity, 0.0)
    for row in range(len(rows)):
        rows[row, DRIFT] -= shortfall
    drift -= shortfall

    singular = FARTHEST
    for factor in range(used):
        if factors[factor, SHAPE] < 0.0:
            singular = min(singular, math.log1p(-1.0 / factors[factor, SHAPE]))
    work = np.zeros(4 * WIDTH * len(groups))
    return Product(factors[:used], entries, groups, rows, work, drift, -drift / capacity, singular)


@kernel
def cost_of_node(product: Product) -> float:
    """In complex exponentials, roughly."""
    return 4.0 + 2.0 * len(product.factors) + product.factors[-1, END] + len(product.rows)
