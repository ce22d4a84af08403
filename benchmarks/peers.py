"""Other libraries' solvers of the bulk queue with Poisson arrivals. Each returns the mean queue.

They need the extra `peers`. Run `python -m benchmarks.peers` to time them beside fastfctl.
"""

import functools
import math

import numpy as np
from scipy import stats

import fastfctl as ff
from benchmarks.baselines import best_seconds

CASES = [(4.9, 5), (99.0, 100)]


def _steps(mean, capacity, rows, columns):
    """The probabilities of a step from each of `rows` to each of `columns`."""
    jumps = columns - rows[:, None] + capacity
    return np.r_[stats.poisson.pmf(np.arange(jumps.max() + 1), mean), 0.0][np.maximum(jumps, -1)]


def qbd_blocks(mean, capacity):
    """The smallest blocks down, level and up that drop less than 1e-16 of the arrivals."""
    size = max(capacity, int(stats.poisson.isf(1e-16, mean)) - capacity)
    return np.hsplit(_steps(mean, capacity, np.arange(size), np.arange(-size, 2 * size)), 3)


def qbd_cr(mean, capacity):
    """line-solver's shifted cyclic reduction, and the matrix-geometric mean from its R."""
    from line_solver.lib.thirdparty import smc

    down, level, up = qbd_blocks(mean, capacity)
    rate = smc.qbd_cr(down, level, up)["R"]
    size = len(level)
    levels = np.linalg.inv(np.eye(size) - rate)
    balance = level + rate @ down - np.eye(size)
    balance[:, 0] = levels.sum(axis=1)
    law = np.linalg.solve(balance.T, np.eye(size)[0]) @ levels
    return law @ np.arange(size) + size * (law @ rate @ levels).sum()


def crommelin(mean, capacity):
    """line-solver's M/D/c queue, by LU on a chain that it truncates."""
    from line_solver.api.qsys.mdc_crommelin import qsys_mdc_crommelin

    return qsys_mdc_crommelin(mean, 1.0, capacity)["mean_waiting_queue"]


def gth_solve(mean, capacity):
    """QuantEcon's subtraction-free elimination, on a chain cut where its tail is near 1e-13."""
    import quantecon

    states = np.arange(math.ceil(15 / math.log(capacity / mean)))
    chain = _steps(mean, capacity, states, states)
    chain[:, 0] = stats.poisson.cdf(capacity - states, mean)
    return quantecon.gth_solve(chain) @ states


def _ours(method):
    return lambda mean, capacity: ff.mean_overflow(
        ff.BulkQueue(ff.Poisson(mean), capacity), method=method
    )


SOLVERS = {name: _ours(name) for name in ("contour", "roots", "matrix")} | {
    peer.__name__: peer for peer in (qbd_cr, crommelin, gth_solve)
}

if __name__ == "__main__":
    for mean, capacity in CASES:
        exact = SOLVERS["contour"](mean, capacity)
        queue = f"Poisson({mean:g}), capacity {capacity:<4}"
        for name, solver in SOLVERS.items():
            error = abs(solver(mean, capacity) / exact - 1)
            seconds = best_seconds(functools.partial(solver, mean, capacity), 20)
            print(f"{queue} {name:10} {seconds * 1e6:8.0f} us  off by {error:.0e}")
