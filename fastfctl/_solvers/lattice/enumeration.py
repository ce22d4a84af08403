"""Algorithms 1 and 2 of Boon et al. (2016): the chances of the short queues from roots and every lattice path."""

import numpy as np

import fastfctl
from fastfctl import lattice
from fastfctl._kernels.lattice.paths import clearing_chances
from fastfctl._kernels.laws.pmf import NEGLIGIBLE, convolve, trimmed
from fastfctl._kernels.laws.trellis import Trellis, table_at
from fastfctl._kernels.records import Array, Floats
from fastfctl._models.laws import Empirical
from fastfctl._models.queues import BulkQueue
from fastfctl._models.trellis import cycle_of, slots_of
from fastfctl._solvers.lattice.chain import Chain
from fastfctl._util import interruptible
from fastfctl._util.errors import holding_inaccuracies

MAX_PATHS = 200_000_000
# Paths times the links between the states of a slot.
MAX_STEPS = 4e9


def path_count(green: int) -> int:
    """The paths of all G(j,l) with j below `green`: those of one j add up to the j-th Catalan number."""
    catalan = total = 1
    for j in range(1, green):
        catalan = catalan * (4 * j - 2) // (j + 1)
        total += catalan
    return total


def check_size(trellis: Trellis, green: int) -> None:
    paths, links = path_count(green), int(np.diff(trellis.edge[trellis.layer[: green + 1]]).max())
    limit = min(MAX_PATHS, int(MAX_STEPS / links))
    if paths > limit:
        raise ValueError(
            f'method="lattice" would enumerate {lattice._spelled(paths)} paths at a green of {green}, past the limit '
            f'of {limit:,} for this pattern: use method="auto", which sums the same paths in polynomial time'
        )


def enumerated(trellis: Trellis, green: int) -> Floats:
    """At [l, state], the chance that a queue of l is first empty after that state."""
    chances = np.zeros((green, trellis.layer[green]))
    for state in range(chances.shape[1]):
        table = table_at(trellis, state)[:green]
        chances[: len(table), state] = table
    return interruptible.run(
        clearing_chances, 20.0 * path_count(green) * chances.shape[1], trellis, green, chances
    )


def _still_to_come(trellis: Trellis, counted_from: int, size: int) -> Floats:
    """For each state, the law of the arrivals after it in the slots from `counted_from` on."""
    laws = np.zeros((len(trellis.law), size))
    laws[trellis.layer[-2] :, 0] = 1.0
    for slot in range(cycle_of(trellis), 0, -1):
        first, last = trellis.layer[slot : slot + 2]
        own = laws[first:last].copy()
        for state in range(first, last) if slot >= counted_from else ():
            own[state - first] = convolve(
                laws[state], trimmed(table_at(trellis, state), NEGLIGIBLE)
            )[:size]
        edges = slice(trellis.edge[trellis.layer[slot - 1]], trellis.edge[first])
        np.add.at(
            laws,
            trellis.source[edges],
            trellis.chance[edges, None] * own[trellis.target[edges] - first],
        )
    return laws


def _corrections(trellis: Trellis, clearing: Floats, size: int) -> Floats:
    """The coefficients of the ζ_l of (3.8), a row each, by (3.9) and (3.10)."""
    green, states = clearing.shape
    terms = np.zeros((states, green + size))
    terms[:, green:] = _still_to_come(trellis, green + 1, size)[:states]
    rest = _still_to_come(trellis, 1, size)
    for state, slot in enumerate(slots_of(trellis)[:states]):
        terms[state, slot : slot + size] -= rest[state]
    return clearing @ terms


def _divided(rows: Array, root: complex) -> tuple[Array, Array]:
    """The quotients of polynomials by z - root, and their values at the root."""
    rows = rows.astype(complex)
    for power in range(rows.shape[1] - 2, -1, -1):
        rows[:, power] += root * rows[:, power + 1]
    return rows[:, 1:], rows[:, 0]


def short_queues(chain: Chain, clearing: Floats, arrivals: float) -> Floats:
    """The q_l from the system (3.17), where `arrivals` is the mean of a cycle.

    Its rows are taken as divided differences over the roots, which keeps them apart where roots coincide. Where
    arrivals are certain, or nearly, there are roots at zero whose rows say nothing. So the system is solved together
    with what it otherwise implies: that the first coefficients of (3.7) are the q_l themselves.
    """
    trellis, green, total = chain.trellis, chain.green, chain.total
    # Roots that nearly coincide are right only as a set, which is all that divided differences need.
    with holding_inaccuracies():
        inner_roots = fastfctl.roots(BulkQueue(Empirical(total), green))[1:]
    denominator = np.eye(1, green + len(total), green)[0] - np.append(total, np.zeros(green))
    quotients, _ = _divided(
        np.vstack([_corrections(trellis, clearing, len(total)), denominator]), 1.0
    )
    system = [quotients[:-1].sum(axis=1)]
    for root in inner_roots:
        quotients, values = _divided(quotients, root)
        system.append(values[:-1])
    for power in range(green):
        system.append(
            quotients[:-1, power] - np.append(quotients[-1, power::-1], np.zeros(green - 1 - power))
        )
    return np.linalg.lstsq(system, (green - arrivals) * np.eye(2 * green)[0], rcond=None)[0].real
