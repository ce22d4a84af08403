"""A form laid out as sums and products of elementary pgfs.

A *factor* is one law of any kind (`laws.factor`). Factors multiply into *groups*: a slot's
arrivals, the stall, the extra arrivals, and each thinned slot. A *row* is a kind of cycle, and so a
product of powers of groups. φ is the weighted sum of the rows:

    φ = Σ weight · extra · slot^red · thinned · (slot·stall/z)^green

`real_axis.tilt` fills in the fields that depend on the radius.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfctl._kernels.compiler.compile import kernel
from fastfctl._kernels.compiler.simd.double_double import Pair
from fastfctl._kernels.compiler.simd.tracing import WIDTH, traced
from fastfctl._kernels.cycle.form import stall_law
from fastfctl._kernels.laws.counts import MODULUS_FALLS, entry_weights, log_radius, thinned
from fastfctl._kernels.laws.factor import ENTRY, FACTOR
from fastfctl._kernels.records import (
    CYCLE_GREEN,
    CYCLE_RED,
    CYCLE_WEIGHT,
    EPSILON,
    ZERO,
    Array,
    Count,
    Floats,
    Form,
)

# A group's logarithm at a real s is anchor·s + rest, as in `laws.factor.Tilt`.
GROUP = np.dtype(
    [
        ("mean", np.float64),
        ("anchor", np.float64),
        ("rest", np.float64),
        ("rest_slope", np.float64),
        ("variance", np.float64),
    ],
    align=True,
)

# The places of the groups. UNIT has no factors, so its pgf is 1. The thinned slots follow it.
SLOT, STALL, EXTRA, UNIT = range(4)

ROW = np.dtype(
    [
        ("weight", np.float64),
        ("green", np.float64),
        ("red", np.float64),  # the whole slots of the red
        ("part", np.int64),  # the group of its thinned slot, or UNIT
        ("drift", np.float64),  # the mean arrivals and stalls, less the green
        # At the real s that the product is tilted to:
        ("log", np.float64),  # the logarithm of the row's term, without its weight
        ("slope", np.float64),
        ("variance", np.float64),
        ("log_terms", np.float64),  # the size of the terms of `log`, which sets its rounding
        ("red_log", np.float64),  # the logarithm of the red's arrivals alone
        ("red_slope", np.float64),
        ("share", np.float64),  # the row's share of φ
    ],
    align=True,
)

# The largest s of a circle, so that z = e^s stays a float.
FARTHEST = 700.0

# The smallest positive float.
_LEAST_WEIGHT = 5e-324


class Product(NamedTuple):
    """φ as records of FACTOR, ENTRY, GROUP and ROW, with scratch space for evaluating it.

    `drift` is φ'(1), and `headroom` is 1 - load. `singular` is the s at which the pgfs end, or
    FARTHEST. `only_falls` says that |φ| has a bound which falls from θ = 0 to π.
    """

    factors: Array
    entries: Array
    groups: Array
    rows: Array
    work: Floats
    drift: float
    headroom: float
    singular: float
    only_falls: bool


@traced(1)
def _row_drift(mean: float, slots: float, green: float, stall: float, more: float) -> float:
    """mean·slots + stall·green + more - green, in double-double arithmetic.

    Near load 1 the rounding of this difference would be all the error there is.
    """
    return (Pair(mean) * slots - green + Pair(stall) * green + more).high


@kernel
def _add_factors(factors: Array, entries: Array, used: int, law: Count, group: int) -> int:
    """Append the factors of a law to the first `used`, and return how many there are then.

    The single trial of a Panjer law is a factor of its own. A law without arrivals has none.
    """
    weights = entry_weights(law)
    for mean, shape in ((law.mean - law.single, law.shape), (law.single, law.single)):
        if mean <= 0.0:
            continue
        factor = factors[used]
        factor.kind = law.kind
        factor.mean = mean
        factor.shape = shape
        factor.group = group
        factor.first = factors[used - 1].end if used else 0
        factor.end = factor.first
        for count in range(len(weights)):
            # Formulas read a factor's last entry unchecked, so one stays even if all underflow.
            is_needed = count == len(weights) - 1 and factor.end == factor.first
            if weights[count] > 0.0 or is_needed:
                entry = entries[factor.end]
                entry.count = count
                entry.weight = max(weights[count], _LEAST_WEIGHT)
                entry.log_weight = math.log(entry.weight)
                factor.end += 1
        used += 1
    return used


@kernel
def product_of(form: Form) -> Product:
    """Lay a form out as factors, groups and rows."""
    arrivals = form.arrivals
    cycles = form.cycles
    part_slots = 0
    for index in range(len(cycles)):
        part_slots += cycles[index, CYCLE_RED] > math.floor(cycles[index, CYCLE_RED])
    groups = np.zeros(UNIT + 1 + part_slots, GROUP)
    factors = np.zeros(2 * len(groups), FACTOR)
    entries = np.zeros((1 + part_slots) * len(arrivals.table) + len(form.extra.table), ENTRY)
    rows = np.zeros(len(cycles), ROW)

    used = ZERO
    for group, law in enumerate((arrivals, stall_law(form), form.extra)):
        used = _add_factors(factors, entries, used, law, group)
        groups[group].mean = law.mean

    last_group = ZERO + UNIT
    last_fraction = 0.0
    drift = 0.0
    capacity = 0.0
    for index in range(len(cycles)):
        row = rows[index]
        row.weight = cycles[index, CYCLE_WEIGHT]
        row.green = cycles[index, CYCLE_GREEN]
        row.red = np.floor(cycles[index, CYCLE_RED])
        fraction = cycles[index, CYCLE_RED] - row.red
        # The two rows of a green with a part slot share their thinned slot.
        if fraction not in (0.0, last_fraction):
            last_group += 1
            last_fraction = fraction
            used = _add_factors(factors, entries, used, thinned(arrivals, fraction), last_group)
            groups[last_group].mean = fraction * arrivals.mean
        row.part = last_group if fraction else UNIT
        more = fraction * arrivals.mean + form.extra.mean
        row.drift = _row_drift(arrivals.mean, row.green + row.red, row.green, form.stall, more)
        drift += row.weight * row.drift
        capacity += row.weight * row.green * (1.0 - form.stall)

    # A load that rounds to less than 1 is taken at its word, so the drift is kept below zero.
    shortfall = max(drift + EPSILON / 8 * capacity, 0.0)
    for index in range(len(rows)):
        rows[index].drift -= shortfall
    drift -= shortfall

    # Thinning only moves the end of a pgf outwards.
    singular = min(FARTHEST, log_radius(arrivals), log_radius(form.extra))
    only_falls = True
    for index in range(used):
        only_falls &= MODULUS_FALLS[factors[index].kind]
    # A complex value and a complex slope for each group, at a vector of nodes.
    work = np.zeros(4 * WIDTH * len(groups))
    headroom = -drift / capacity
    return Product(
        factors[:used], entries, groups, rows, work, drift, headroom, singular, only_falls
    )


@kernel
def cost_of_node(product: Product) -> float:
    """Roughly the complex exponentials that one node costs, of which four go to the integrand."""
    return 4.0 + 2.0 * len(product.factors) + product.factors[-1].end + len(product.rows)
