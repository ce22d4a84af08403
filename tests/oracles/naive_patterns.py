"""Patterns as lists of (weight, [pmf for each slot]), and their queue by the truncated chain."""

import naive
import numpy as np
from hypothesis import strategies as st

import fastfctl as ff

# The queues of the truncated chain, and the entries of each pmf.
SIZE = 160


def tables(components):
    """The components of a `Pattern`, with a pmf for each law."""
    return [(weight, [naive.pmf(law, SIZE) for law in laws]) for weight, laws in components]


def slot_matrices(row, green):
    """The transition matrix of the queue in each slot of one component."""
    return [
        naive.green_slot(pmf) if slot < green else naive.adding(pmf) for slot, pmf in enumerate(row)
    ]


def queues(listed, green):
    """At [component, k], the weight of the component times the law of the queue after k slots."""
    steps = [slot_matrices(row, green) for _, row in listed]
    cycle = sum(
        w * np.linalg.multi_dot([np.eye(SIZE), *step])
        for (w, _), step in zip(listed, steps, strict=True)
    )
    start = naive.stationary(cycle)
    laws = []
    for (weight, _), step in zip(listed, steps, strict=True):
        laws.append([weight * start])
        for matrix in step:
            laws[-1].append(laws[-1][-1] @ matrix)
    return np.array(laws)


def delays(listed, green):
    """At [m - 1, d], the mean number of vehicles that arrive in slot m and wait d slots."""
    laws = queues(listed, green)
    cycle = len(listed[0][1])
    found = np.zeros((cycle, (2 * SIZE // green + 3) * cycle))
    for (_, row), own in zip(listed, laws, strict=True):
        for m, pmf in enumerate(row, 1):
            behind = np.cumsum(pmf[::-1])[::-1][1:]
            met = own[m - 1].copy()
            if m <= green:
                found[m - 1, 0] += met[0] * behind.sum()
                met[0] = 0
            ahead = np.arange(2 * SIZE - 2) + min(m - 1, green)
            leaves = cycle * (ahead // green) + ahead % green + 1
            np.add.at(found[m - 1], np.maximum(leaves - m, 0), np.convolve(met, behind))
    return found


def output(listed, green):
    """(4.3) of Boon and van Leeuwaarden (2016): a component for each one and effective green."""
    one = np.eye(SIZE)[1]
    none = np.eye(SIZE)[0]
    found = []
    for (weight, row), own in zip(listed, queues(listed, green), strict=True):
        probabilities = np.diff([0, *own[:green, 0], weight])
        red = [none] * (len(row) - green)
        found += [
            (probability, [one] * j + row[j:green] + red)
            for j, probability in enumerate(probabilities)
            if probability > 1e-17
        ]
    return found


def shifted(listed, slots):
    """Each component so many slots later, round the cycle."""
    return [(weight, list(np.roll(row, slots, axis=0))) for weight, row in listed]


def merged(first, second):
    """The sum of two independent streams, a component for each pair of theirs."""
    return [
        (v * w, [np.convolve(p, q)[:SIZE] for p, q in zip(one, other, strict=True)])
        for v, one in first
        for w, other in second
    ]


def joint_pgf(listed, z):
    """E Π z[t]^(the arrivals in slot t)."""
    return sum(
        w * np.prod([np.polyval(p[::-1], at) for p, at in zip(row, z, strict=True)])
        for w, row in listed
    )


LAWS = [
    *(ff.Poisson(mean) for mean in (0, 0, 0.05, 0.4)),
    *(ff.Bernoulli(mean) for mean in (0.3, 1, 1)),
    ff.Geometric(0.15),
    ff.Empirical([0.8, 0, 0.2]),
    ff.Empirical([0, 0.5, 0.5]),
]


@st.composite
def mixtures(draw, cycle, most=3):
    """The argument of a `Pattern` of up to `most` components."""
    row = st.lists(st.sampled_from(LAWS), min_size=cycle, max_size=cycle)
    rows = draw(st.lists(row, min_size=1, max_size=most))
    weights = np.array([draw(st.integers(1, 9)) for _ in rows])
    return list(zip(weights / weights.sum(), rows, strict=True))
