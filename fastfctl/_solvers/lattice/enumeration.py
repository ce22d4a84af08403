"""The probabilities q_l of the short queues, from roots and from every lattice path.

These are Algorithms 1 and 2 of Boon and van Leeuwaarden (2016), whose equation numbers are used
here. They repeat what the periodic solver finds by recursion, as an independent check of it.
"""

import numpy as np

from fastfctl._kernels.lattice.paths import sum_over_paths
from fastfctl._kernels.laws.pmf import NEGLIGIBLE, convolve, trimmed
from fastfctl._kernels.laws.trellis import Trellis, table_at
from fastfctl._kernels.records import Array, Floats
from fastfctl._models.laws import Empirical
from fastfctl._models.queues import BulkQueue
from fastfctl._models.trellis_layout import cycle_of, slots_of
from fastfctl._solvers.lattice.paths import path_count, spelled
from fastfctl._solvers.periodic.steady import SteadyState
from fastfctl._solvers.roots.zeros import disk_zeros
from fastfctl._util import interruptible
from fastfctl._util.errors import holding_inaccuracies

# The size limits, a choice that bounds the time: on the paths, which allows a green of 18, and on
# the paths times the edges between two slots.
MAX_PATHS = 200_000_000
MAX_STEPS = 4e9
# A generous guess of the operations for each path and state. It only decides on a thread.
_OPERATIONS_PER_STATE = 20.0


def check_size(trellis: Trellis, green: int) -> None:
    """Raise a `ValueError` if there are too many paths to enumerate for this trellis."""
    paths = path_count(green)
    edges_by_slot = np.diff(trellis.edge[trellis.layer[: green + 1]])
    limit = min(MAX_PATHS, int(MAX_STEPS / int(edges_by_slot.max())))
    if paths > limit:
        raise ValueError(
            f'method="lattice" would enumerate {spelled(paths)} paths at a green of {green}, past '
            f'the limit of {limit:,} for this pattern: use method="auto", which sums the same '
            "paths in polynomial time"
        )


def enumerated(trellis: Trellis, green: int) -> Floats:
    """At [l, state], the probability that a queue of l is first empty after that state."""
    states = trellis.layer[green]
    pmfs = np.zeros((green, states))
    for state in range(states):
        table = table_at(trellis, state)[:green]
        pmfs[: len(table), state] = table
    operations = _OPERATIONS_PER_STATE * path_count(green) * states
    return interruptible.run(sum_over_paths, operations, trellis, green, pmfs)


def _still_to_come(trellis: Trellis, counted_from: int, size: int) -> Floats:
    """For each state, the law of the arrivals after it in the slots from `counted_from` on."""
    laws = np.zeros((len(trellis.law), size))
    # Nothing comes after the states of the last slot.
    laws[trellis.layer[-2] :, 0] = 1.0
    for slot in range(cycle_of(trellis), 0, -1):
        first, end = trellis.layer[slot : slot + 2]
        from_slot = laws[first:end].copy()
        if slot >= counted_from:
            for state in range(first, end):
                table = trimmed(table_at(trellis, state), NEGLIGIBLE)
                from_slot[state - first] = convolve(laws[state], table)[:size]
        edges = slice(trellis.edge[trellis.layer[slot - 1]], trellis.edge[first])
        terms = trellis.probability[edges, None] * from_slot[trellis.target[edges] - first]
        np.add.at(laws, trellis.source[edges], terms)
    return laws


def _corrections(trellis: Trellis, clearing: Floats, size: int) -> Floats:
    """The coefficients of the ζ_l of (3.8), a row each.

    A queue that clears in slot j adds z^(g + the arrivals in the red), by (3.9), and takes away
    z^(j + all the arrivals after j), by (3.10).
    """
    green, states = clearing.shape
    in_red = _still_to_come(trellis, green + 1, size)
    in_all = _still_to_come(trellis, 1, size)
    terms = np.zeros((states, green + size))
    terms[:, green:] = in_red[:states]
    for state, slot in enumerate(slots_of(trellis)[:states]):
        terms[state, slot : slot + size] -= in_all[state]
    return clearing @ terms


def _divided(polynomials: Array, root: complex) -> tuple[Array, Array]:
    """The quotients of polynomials by z - root, and their values at the root, by Horner's rule."""
    rows = polynomials.astype(complex)
    for power in range(rows.shape[1] - 2, -1, -1):
        rows[:, power] += root * rows[:, power + 1]
    return rows[:, 1:], rows[:, 0]


def short_queues(steady: SteadyState, clearing: Floats) -> Floats:
    """The q_l from the system (3.17), given the result of `enumerated`.

    Its rows are taken as divided differences over the roots, which keeps them apart where roots
    coincide. Where arrivals are certain, or nearly, there are roots at zero whose rows say nothing.
    So the system is solved together with what it otherwise implies: that the first coefficients of
    (3.7) are the q_l themselves.
    """
    green = steady.sizes.top
    steps = steady.rows[green]
    # Roots that nearly coincide are right only as a set, which is all the differences need.
    with holding_inaccuracies():
        inner_roots = disk_zeros(BulkQueue(Empirical(steps), green))[1:]

    # The ζ_l, and in the last row the denominator z^g - Y(z, ..., z) of (3.7).
    denominator = np.zeros(green + len(steps))
    denominator[green] = 1.0
    denominator[: len(steps)] -= steps
    corrections = _corrections(steady.schedule.arrivals, clearing, len(steps))
    polynomials = np.vstack([corrections, denominator])

    # The first equation is the normalisation, Σ q_l·ζ_l'(1) = g - the mean arrivals.
    quotients, _ = _divided(polynomials, 1.0)
    system = [quotients[:-1].sum(axis=1)]
    right_side = np.zeros(2 * green)
    right_side[0] = steady.schedule.drift

    # The numerator of (3.7) vanishes at each root.
    for root in inner_roots:
        quotients, values = _divided(quotients, root)
        system.append(values[:-1])

    # With all roots divided out, the numerator is Σ q_l·z^l times the denominator, up to z^(g - 1).
    for power in range(green):
        of_denominator = np.append(quotients[-1, power::-1], np.zeros(green - 1 - power))
        system.append(quotients[:-1, power] - of_denominator)

    short, *_ = np.linalg.lstsq(system, right_side, rcond=None)
    return short.real
