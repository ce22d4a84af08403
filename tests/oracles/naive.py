"""The slot-by-slot Markov chain on a truncated queue.

It is slow and plain, and shares none of the package's mathematics, so that it can check it.
"""

import math

import numpy as np
from scipy import linalg, stats

import fastfctl as ff


def pmf(law, size):
    """The first probabilities of a scalar law, from its public arguments."""
    k = np.arange(size)
    if isinstance(law, ff.Empirical):
        return np.r_[law.pmf, np.zeros(size)][:size]
    if isinstance(law, ff.CompoundPoisson):
        batches = stats.poisson.pmf(np.arange(int(3 * law.rate) + 200), law.rate)
        total = np.zeros(size)
        power = np.eye(size)[0]
        for probability in np.trim_zeros(batches, "b"):
            total = total + probability * power
            power = np.convolve(power, law.batch)[:size]
        return total
    mean = law.mean
    var = law.var
    if mean == 0 or var == mean:
        return stats.poisson.pmf(k, mean)
    if var > mean:
        # SciPy's law takes the probability of success, which near 1 has lost its last digits.
        odds = mean if isinstance(law, ff.Geometric) else (var - mean) / mean
        ratios = (mean + odds * k[:-1]) / ((1 + odds) * k[1:])
        return np.cumprod(np.r_[math.exp(-mean / odds * math.log1p(odds)), ratios])
    if isinstance(law, ff.Bernoulli | ff.Binomial):
        n = getattr(law, "n", 1)
        return stats.binom.pmf(k, n, mean / n)
    # The binomial mixture of Adan, van Eenige and Resing (1995).
    a = (var - mean) / mean**2
    n = max(math.floor(-1 / a), 1)
    q = 1.0
    if abs(1 + a) >= 1e-12:
        q = (1 + a * (1 + n) + math.sqrt(max(-a * n * (1 + n) - n, 0))) / (1 + a)
    p = min(mean / (n + 1 - q), 1.0)
    return q * stats.binom.pmf(k, n, p) + (1 - q) * stats.binom.pmf(k, n + 1, p)


def thin(arrivals, keep):
    k = np.arange(len(arrivals))
    return stats.binom.pmf(k[:, None], k[None, :], keep) @ arrivals


def adding(arrivals):
    """The matrix that adds a count to the queue; what would pass the last state stays in it."""
    matrix = linalg.toeplitz(np.r_[arrivals[0], np.zeros(len(arrivals) - 1)], arrivals)
    matrix[:, -1] = np.cumsum(arrivals[::-1])
    return matrix


def green_slot(arrivals, stall=0.0, turning=False):
    arrive = adding(arrivals)
    slot = np.zeros_like(arrive)
    slot[1:] = (1 - stall) * arrive[:-1] + stall * arrive[1:]
    passing = int(turning) if turning else len(arrivals)
    for count, probability in enumerate(arrivals):
        slot[0, max(count - passing, 0)] += probability
    return slot


def red_period(arrivals, red):
    whole = math.floor(red + 1e-12)
    matrix = np.linalg.matrix_power(adding(arrivals), whole)
    return matrix @ adding(thin(arrivals, red - whole)) if red - whole > 1e-12 else matrix


def part_slots(green, red):
    """The (weight, green, red) of the cycles that a real green and red stand for."""
    low = math.floor(green + 1e-12)
    share = green - low
    if share < 1e-12:
        return [(1.0, low, red)]
    if red + share - 1 < -1e-12:
        return [(1 - share, low, red / (1 - share)), (share, low + 1, 0.0)]
    return [(1 - share, low, red + share), (share, low + 1, max(red + share - 1, 0.0))]


def capacity_pmf(capacity, size):
    """The law of a capacity. The last entry empties any queue, so it stands for the larger ones."""
    if isinstance(capacity, float):
        return np.eye(size)[min(int(capacity), size - 1)]
    law = pmf(capacity, size + 1000)
    return np.r_[law[: size - 1], law[size - 1 :].sum()]


def cycles(model, size):
    """For each kind of cycle its weight, green, red, red-period matrix and green-slot matrix."""
    arrivals = pmf(model.arrivals, size)
    if isinstance(model, ff.BulkQueue):
        arrive = adding(arrivals)
        serve = green_slot(np.eye(size)[0])
        sizes = enumerate(capacity_pmf(model.capacity, size))
        return [(weight, green, 0, arrive, serve) for green, weight in sizes if weight]
    timings = model.cycles if isinstance(model, ff.RandomCycle) else {(model.green, model.red): 1.0}
    extra = getattr(model, "red_arrivals", None)
    slot = green_slot(arrivals, model.stall, model.turning)
    kinds = []
    for timing, probability in timings.items():
        for weight, green, red in part_slots(*timing):
            in_red = red_period(arrivals, red) if extra is None else adding(pmf(extra, size))
            kinds.append((probability * weight, green, red, in_red, slot))
    return kinds


def stationary(matrix):
    """By the elimination of Grassmann, Taksar and Heyman, which never subtracts."""
    matrix = matrix.copy()
    first = 0
    for state in range(len(matrix) - 1, 0, -1):
        down = matrix[state, :state].sum()
        if down == 0:
            first = state
            break
        matrix[:state, state] /= down
        low = np.flatnonzero(matrix[state, :state])[0]
        matrix[:state, low:state] += np.outer(matrix[:state, state], matrix[state, low:state])
    law = np.eye(len(matrix))[first]
    for state in range(first + 1, len(matrix)):
        law[state] = law[:state] @ matrix[:state, state]
    return law / law.sum()


def overflow(model, size=200):
    """The law of the queue at the end of green. `size` must leave the last states negligible."""
    if isinstance(model, ff.BulkQueue):
        # Serving is adding, on the states in reverse. One product then serves for all capacities.
        serve = adding(capacity_pmf(model.capacity, size))[::-1, ::-1]
        return stationary(adding(pmf(model.arrivals, size)) @ serve)
    kinds = cycles(model, size)
    return stationary(
        sum(w * red @ np.linalg.matrix_power(slot, green) for w, green, _, red, slot in kinds)
    )


def measures(model, size=200, law=None):
    """The measures by name. The delay is by Little's law, and so only for cycles of whole slots."""
    if law is None:
        law = overflow(model, size)
    k = np.arange(size)
    mean = law @ k
    found = {
        "mean_overflow": mean,
        "var_overflow": law @ (k - mean) ** 2,
        "prob_no_overflow": law[0],
    }
    kinds = cycles(model, size)
    if isinstance(model, ff.BulkQueue):
        found["mean_delay"] = mean / model.arrivals.mean
    elif all(abs(red - round(red)) < 1e-12 for _, _, red, _, _ in kinds):
        queued = 0.0
        arrived = 0.0
        for weight, green, red, red_matrix, slot in kinds:
            joined = red_matrix[0] @ k
            queued += weight * (red * mean + joined * max(red - 1, 0) / 2)
            arrived += weight * (joined + green * model.arrivals.mean)
            now = law @ red_matrix
            for _ in range(green):
                queued += weight * (now @ k)
                now = now @ slot
        found["mean_delay"] = queued / arrived
    return found
