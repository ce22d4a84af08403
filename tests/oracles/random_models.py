"""Seeded random models over every law and variant."""

import math

import numpy as np

import fastfctl as ff

LAWS = (
    "poisson",
    "bernoulli",
    "binomial",
    "geometric",
    "dispersed",
    "fit",
    "compound",
    "empirical",
    "periodic",
)
KINDS = (
    "whole",
    "part",
    "turning",
    "several pass",
    "stall",
    "red arrivals",
    "random cycle",
    "combined",
    "bulk",
    "random capacity",
    "unbounded capacity",
)
BULK_KINDS = KINDS[-3:]

# An unbounded capacity has up to 50 sizes for each unit of its mean, and a larger one would take
# most of the campaign's time.
MOST_UNBOUNDED_MEAN = 12


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def random_law(rng, name, mean, extreme):
    """A law with this mean. `extreme` allows heavy dispersion, and larger batches of one size."""
    if name == "bernoulli" and mean <= 1:
        return ff.Bernoulli(mean)
    if name in ("bernoulli", "binomial"):
        return ff.Binomial(mean, math.ceil(mean) + int(log_uniform(rng, 0.5, 50)))
    if name == "geometric" and (extreme or mean < 2):
        return ff.Geometric(mean)
    if name in ("geometric", "dispersed"):
        excess = log_uniform(rng, 1e-3, 100 if extreme else 1.5)
        return ff.NegativeBinomial(mean, mean * (1 + excess))
    if name == "fit":
        least = mean % 1 * (1 - mean % 1)
        return ff.fit(mean, least + (mean - least) * rng.uniform())
    if name == "poisson":
        return ff.Poisson(mean)
    batch = rng.dirichlet(np.full(rng.integers(2, 7), 0.7))
    if name == "periodic":
        size = rng.integers(2, 9 if extreme else 4)
        batch = np.eye(size + 1)[size]
        batch[rng.integers(1, size)] = rng.choice([0, log_uniform(rng, 1e-9, 0.1)])
    batch = batch / batch.sum()
    per_batch = batch @ np.arange(len(batch))
    if name == "compound" or mean > per_batch or (name == "periodic" and rng.uniform() < 0.5):
        return ff.CompoundPoisson(mean / per_batch, batch)
    pmf = batch * (mean / per_batch)
    pmf[0] += 1 - mean / per_batch
    return ff.Empirical(pmf)


def random_capacity(rng, kind, size):
    """The capacity of a bulk queue of this kind, with a mean of about `size`."""
    if kind == "random capacity":
        return ff.Empirical(np.r_[np.zeros(max(size - 3, 0)), rng.dirichlet(np.ones(5))])
    if kind == "unbounded capacity":
        name = rng.choice(["poisson", "geometric", "dispersed", "compound"])
        mean = min(size, MOST_UNBOUNDED_MEAN) * rng.uniform(0.3, 1)
        return random_law(rng, name, mean, False)
    return size


def random_model(rng, green, load, extreme, law=None, kind=None):
    """A model with about this green and with this load."""
    name = law or rng.choice(LAWS)
    kind = kind or rng.choice(KINDS)
    if rng.uniform() < 0.8:
        red = green * log_uniform(rng, 0.2, 5)
    else:
        red = log_uniform(rng, 1e-9 if extreme else 0.05, 2)
    if kind in ("whole", *BULK_KINDS) or (kind != "part" and rng.uniform() < 0.5):
        green = round(green)
        red = math.ceil(red)
    if kind in BULK_KINDS:
        capacity = random_capacity(rng, kind, green)
        mean = load * getattr(capacity, "mean", capacity)
        return ff.BulkQueue(random_law(rng, name, mean, extreme), capacity)

    def has(variant):
        return kind == variant or (kind == "combined" and rng.uniform() < 0.5)

    options = {
        "turning": bool(has("turning")),
        "stall": rng.uniform(0, 0.6) if has("stall") else 0.0,
    }
    if has("several pass"):
        options["turning"] = int(log_uniform(rng, 2, 40 if extreme else 5))
    cycles = None
    if has("random cycle") or (kind == "red arrivals" and rng.uniform() < 0.3):
        cycles = {
            (green, red): 0.5,
            (rng.choice([0, math.ceil(green * rng.uniform(0.5, 1))]), red + 1): 0.2,
        }
        cycles[green + 1, red / 2] = 0.3
        green, red = np.array(list(cycles.values())) @ np.array(list(cycles))
    mean = load * (1 - options["stall"]) * green / (green + red)
    if has("red arrivals"):
        options["red_arrivals"] = random_law(rng, rng.choice(LAWS), mean * red, extreme)
    arrivals = random_law(rng, name, mean, extreme)
    if cycles:
        return ff.RandomCycle(arrivals, cycles, **options)
    return ff.FCTL(arrivals, green, red, **options)


def small_model(seed):
    """One whose queue a chain of a few hundred states holds."""
    rng = np.random.default_rng([1, seed])
    green = log_uniform(rng, 1, 12)
    load = rng.choice([log_uniform(rng, 1e-3, 0.7), rng.uniform(0.3, 0.8)])
    return random_model(rng, green, load, False)


def any_model(seed):
    """Green 1 to 5,000, and load 1e-6 to 1 - 1e-9."""
    rng = np.random.default_rng([2, seed])
    green = log_uniform(rng, 1, rng.choice([20, 200, 5000]))
    load = rng.choice(
        [log_uniform(rng, 1e-6, 1), rng.uniform(0.01, 1), 1 - log_uniform(rng, 1e-9, 1)]
    )
    return random_model(rng, green, min(max(load, 1e-6), 1 - 1e-9), True)
