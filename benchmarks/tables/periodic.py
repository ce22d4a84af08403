"""The speed of periodic signals, of the back of the queue, and of the tails."""

import numpy as np
from scipy import linalg, stats

import fastfctl as ff
from benchmarks.baselines import best_seconds, traced_megabytes

# A protected green, a permitted one and a red, in a cycle of 60 slots.
CHANCES = [1.0] * 10 + [0.4] * 20 + [0.0] * 30


def signal(load):
    service = [ff.Bernoulli(chance) if 0 < chance < 1 else int(chance) for chance in CHANCES]
    return ff.PeriodicSignal(ff.Poisson(load * np.mean(CHANCES)), service)


def dense_mean_overflow(load, size):
    """The chain cut at a size, multiplied out by powers of its three kinds of slot, and solved."""
    counts = np.arange(size)
    pmf = stats.poisson.pmf(counts, load * np.mean(CHANCES))
    waiting = linalg.toeplitz(pmf[0] * (counts == 0), pmf)
    serving = np.vstack([counts == 0, waiting[:-1]])
    cycle = np.linalg.matrix_power(waiting, 30) @ np.linalg.matrix_power(serving, 10)
    cycle = cycle @ np.linalg.matrix_power(0.4 * serving + 0.6 * waiting, 20)
    balance = cycle.T - np.eye(size)
    balance[0] = 1.0
    return np.linalg.solve(balance, counts == 0) @ counts


def rows():
    for load in (0.7, 0.9, 0.95):
        model = signal(load)
        mean = ff.mean_overflow(model)
        sizes = range(40, 2000, 20)
        size = next(it for it in sizes if abs(dense_mean_overflow(load, it) / mean - 1) < 1e-10)
        ours = best_seconds(lambda model=model: ff.mean_overflow(model), 50)
        dense = best_seconds(lambda load=load, size=size: dense_mean_overflow(load, size), 5)
        what = f"A mean at load {load}, against the smallest dense chain that gives 10 digits"
        yield what, f"{dense / ours:.1f} times ({1e6 * ours:.0f} µs; {size} states)"

    models = signal(0.7), signal(1 - 1e-6)
    light, heavy = (best_seconds(lambda it=it: ff.mean_overflow(it), 50) for it in models)
    megabytes = traced_megabytes(lambda: ff.mean_overflow(models[1]))
    yield "Load 1 - 1e-6: cost over load 0.7", f"{heavy / light:.2f} times, {megabytes:.2f} MB"

    random = np.random.default_rng(0)
    green, red, load = random.uniform([5, 10, 0.3], [60, 60, 0.99], (20_000, 3)).T.round(2)
    lanes = ff.FCTL(ff.Poisson(load * green / (green + red)), green, red)
    queues = ff.queue_quantile(lanes, 0.95)
    delays = ff.delay_quantile(lanes, 0.95)

    def cost(measure, argument, **options):
        return best_seconds(lambda: measure(lanes, argument, threads=1, **options), 5)

    for measure, argument in ((ff.queue_quantile, 0.95), (ff.queue_tail, queues)):
        ratio = cost(measure, argument, at="back") / cost(measure, argument)
        yield (
            f"`{measure.__name__}` at the back: cost over the start of green",
            f"{ratio:.2f} times",
        )
    ratio = cost(ff.queue_tail, queues) / cost(ff.queue_quantile, 0.95)
    yield "`queue_tail`: cost over `queue_quantile`", f"{ratio:.2f} times"
    ratio = cost(ff.delay_tail, delays) / cost(ff.delay_quantile, 0.95)
    yield "`delay_tail`: cost over `delay_quantile`", f"{ratio:.2f} times"
