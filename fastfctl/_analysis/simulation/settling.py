"""How long a queue that starts empty takes to reach its steady state.

Near capacity that time grows as 1/(1 - load)², and a run that is too short is too low however well
its replicas agree. There a queue is close to a reflected Brownian motion, whose approach to its
steady state is known (Abate and Whitt, 1987, Transient behavior of regulated Brownian motion I).
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from fastfctl._kernels.records import Floats

# After this many of its time scales, a queue lacks under a thousandth of its mean.
_TIME_SCALES = 8.0

# With exponential ages, all but a thousandth of the vehicles are younger than so many mean ages.
MEAN_AGES = 7.0


class Walk(NamedTuple):
    """What a cycle does to a long queue: its mean fall, and the variance. Both may be arrays."""

    fall: Any
    variance: Any

    def cycles_to_settle(self) -> Any:
        """The cycles after which the empty start no longer shows."""
        return _TIME_SCALES * self.variance / self.fall**2

    def shortfall(self, cycles: Any) -> Any:
        """What the mean queue still lacks after so many cycles, or zero if it has settled.

        With t = cycles·fall²/variance, and Φ and φ the normal cdf and density, that is

            variance/fall · [(1 + t)·Φ(-√t) - √t·φ(√t)]
        """
        is_settled = cycles >= self.cycles_to_settle()
        time = cycles * self.fall**2 / np.where(is_settled, 1.0, self.variance)
        root = np.sqrt(time)
        share = (1 + time) * special.ndtr(-root) - root * np.exp(-time / 2) / np.sqrt(2 * np.pi)
        return np.where(is_settled, 0.0, share * self.variance / self.fall)


def time_to_fill(
    sources: Any, targets: Any, shares: Floats, times: Floats, mean_ages: float = MEAN_AGES
) -> float:
    """How long the links of an empty network take to carry all their traffic.

    Each link brings the share `shares` of the arrivals at its target, which take `times` from
    arriving at its source. A vehicle's age is its time in the network, and so the mean ages solve

        age[target] = Σ share · (age[source] + time)

    The answer is `mean_ages` times the largest of them.
    """
    if not len(shares):
        return 0.0
    size = max(sources.max(), targets.max()) + 1
    upstream = sparse.csc_matrix((shares, (targets, sources)), shape=(size, size))
    last_link = np.bincount(targets, shares * times, size)
    ages = splu(sparse.identity(size, format="csc") - upstream).solve(last_link)
    # Without a loop, no vehicle is older than all links together.
    has_loop = connected_components(upstream, connection="strong")[0] < size
    longest = np.inf if has_loop or upstream.diagonal().any() else times.sum()
    return float(min(mean_ages * ages.max() + times.max(), longest))


def share_unfilled(warm_up: float, filling: float, mean_ages: float = MEAN_AGES) -> float:
    """The share of their traffic that links may lack after a warm-up that was cut short.

    `filling` is `time_to_fill` for these `mean_ages`. A warm-up of that length counts as whole.
    """
    return 0.0 if warm_up >= filling else float(np.exp(-mean_ages * warm_up / filling))
