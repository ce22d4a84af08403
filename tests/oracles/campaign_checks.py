"""The slower checks of the random campaign, of which a sample of its models gets one each.

A check takes a model and a generator of random numbers. It yields a `Comparison` for each number
that it can reach in two ways.
"""

import math
from typing import NamedTuple

import numpy as np

import fastfctl as ff

# What a distribution promises of its tails, and the probability below which it promises nothing.
LAW_RTOL = 1e-8
LEAST_TAIL = 1e-30


class Comparison(NamedTuple):
    what: str
    found: float
    expected: float
    allowed: float = 0.0

    def holds(self):
        return self.found == self.expected or abs(self.found - self.expected) <= self.allowed


def tail_error(model, tail):
    """The error that a tail probability may have. Rounding the load moves its rate of decay."""
    tail = max(tail, LEAST_TAIL)
    return (LAW_RTOL + 4e-15 * (1 - math.log(tail)) / (1 - model.load)) * tail


def in_order(what, smaller, larger, allowed=0.0):
    """The comparison that fails if `smaller` is the larger."""
    return Comparison(what, max(smaller, larger), larger, allowed)


def tails_of(model, law, tail, quantile, rng, **options):
    """A tail and a quantile of the model, alone and in an array, against those of its whole law."""
    counts = [0, law.median(), law.isf(10 ** -rng.uniform(1, 25))]
    together = tail(model, counts, full_output=True, **options)
    for count, value, error in zip(counts, together.value, together.error, strict=True):
        expected = law.sf(count)
        allowed = tail_error(model, expected)
        what = f"{tail.__name__} at {count:g} with {options}"
        yield Comparison(what, value, expected, error + allowed)
        yield Comparison(what + ", alone", tail(model, count, **options), expected, 2 * allowed)

    # Where a quantile is in the billions, the tails leave a doubt about its last digits.
    beyond = 10 ** -rng.uniform(0.1, 6)
    share = 1 - beyond
    allowed = 2 * tail_error(model, beyond) + 1e-16
    what = f"{quantile.__name__} at {share!r} with {options}"
    for count in (quantile(model, share, **options), quantile(model, [share], **options)[0]):
        yield in_order(what + ", too low", law.sf(count), beyond, allowed)
        yield in_order(what + ", too high", beyond, law.sf(count - 1), allowed)


def queue_tails(model, rng):
    solution = ff.solve(model)
    yield from tails_of(model, solution.overflow, ff.queue_tail, ff.queue_quantile, rng, at="end")
    yield from tails_of(model, solution.queue(0), ff.queue_tail, ff.queue_quantile, rng)


def delay_tails(model, rng):
    law = ff.solve(model).delay()
    yield from tails_of(model, law, ff.delay_tail, ff.delay_quantile, rng)


def has_whole_reds(model):
    """Whether all reds are a whole number of slots, from one on."""
    if isinstance(model, ff.BulkQueue):
        return True
    timings = model.cycles if isinstance(model, ff.RandomCycle) else [(model.green, model.red)]
    return all(green % 1 == red % 1 == 0 and red >= 1 for green, red in timings)


def back_of_queue(model, rng):
    solution = ff.solve(model)
    back = solution.back_of_queue
    yield from tails_of(model, back, ff.queue_tail, ff.queue_quantile, rng, at="back")

    count = back.isf(10 ** -rng.uniform(0, 10))
    at_start = solution.queue(0).sf(count)
    yield in_order("start and back", at_start, back.sf(count), tail_error(model, at_start))

    # If each busy slot serves one and no queue forms again, all who joined have left or overflow.
    if isinstance(model, ff.FCTL) and not (model.stall or model.turning):
        expected = solution.effective_green.mean() + solution.overflow.mean()
        yield Comparison("the mean back", back.mean(), expected, tail_error(model, 1) * expected)


def residual_delay(model, rng):
    """The mean delay against the delay law. A delayed vehicle waits half its own slot as well."""
    plain = ff.mean_delay(model)
    total = ff.mean_delay(model, residual=True)
    allowed = tail_error(model, 1) * total
    yield Comparison("a residual within a slot", total - plain, 0.5, 0.5 + allowed)
    if has_whole_reds(model):
        law = ff.solve(model).delay()
        share_delayed = 1.0 if isinstance(model, ff.BulkQueue) else law.sf(0)
        yield Comparison("the mean of the delay law", plain, law.mean(), allowed)
        yield Comparison("the residual delay", total - plain, share_delayed / 2, allowed)


def directions(model):
    """By the name of each derivative, its argument's value and the model as a function of that."""
    found = {}
    law = model.arrivals
    if isinstance(law, ff.Poisson | ff.Geometric):
        found["d_mean"] = law.mean, lambda mean: model.replace(arrivals=type(law)(mean))
    if isinstance(law, ff.NegativeBinomial):
        found["d_mean"] = law.mean, lambda mean: model.replace(arrivals=type(law)(mean, law.var))
        found["d_var"] = law.var, lambda var: model.replace(arrivals=type(law)(law.mean, var))
    if isinstance(model, ff.FCTL):
        found["d_green"] = model.green, lambda green: model.replace(green=green)
        found["d_red"] = model.red, lambda red: model.replace(red=red)
    if getattr(model, "stall", 0):
        found["d_stall"] = model.stall, lambda stall: model.replace(stall=stall)
    return found


def gradients(model, rng):
    """Each derivative against the secants to its left and right, which allow for a kink."""
    measures = [ff.mean_overflow, ff.mean_delay, ff.var_overflow, ff.prob_no_overflow]
    measure = rng.choice([*measures, ff.queue_tail, ff.delay_tail])
    arguments = [] if measure in measures else [int(rng.integers(20))]
    gradient = ff.gradient(measure, model, *arguments)
    middle = measure(model, *arguments, full_output=True)
    yield Comparison(
        f"{measure.__name__}{arguments}", gradient.value, middle.value, 2 * middle.error
    )

    for name, (at, moved) in directions(model).items():
        step = 1e-5 * (1 - model.load) * min(at, 1 - at if name == "d_stall" else math.inf)
        if step < 1e-12 * at:
            continue
        secants = []
        rounding = 0.0
        for beside in (at - step, at + step):
            other = measure(moved(beside), *arguments, full_output=True)
            secants.append((other.value - middle.value) / (beside - at))
            rounding += (other.error + middle.error) / step
        allowed = np.ptp(secants) + rounding + 1e-6 * (abs(secants[0]) + middle.value / at)
        what = f"{name} of {measure.__name__}{arguments}"
        yield Comparison(what, getattr(gradient, name), np.mean(secants), allowed)


def periodic_signals(model, rng):
    """The model's arrivals at a plain schedule against the contour, and at a random one turned."""
    law = model.arrivals
    if not 1e-6 < law.mean < 0.9 or law.var > 20 * law.mean:
        return
    green = int(rng.integers(1, 30))
    red = int(rng.integers(math.ceil(green * (0.999 / law.mean - 1)) or 1) % 60)
    turning = bool(rng.integers(2))
    plain = [1] * green + [0] * red
    choices = [1, 1, 2, 3, ff.Bernoulli(rng.uniform(0.9, 1)), ff.Binomial(1.5, 3)]
    service = [choices[rng.integers(len(choices))] for _ in range(green)] + [0] * red
    service = [service[place] for place in rng.permutation(len(service))]
    turn = int(rng.integers(len(service)))

    def periodic(service):
        return ff.PeriodicSignal(law, service, turning=turning)

    for measure, one, other in (
        (ff.var_overflow, periodic(plain), ff.FCTL(law, green, red, turning=turning)),
        (ff.mean_delay, periodic(service), periodic(service[turn:] + service[:turn])),
    ):
        found, expected = (measure(it, full_output=True) for it in (one, other))
        what = f"{measure.__name__} of {one!r}"
        yield Comparison(what, found.value, expected.value, found.error + expected.error)


CHECKS = (queue_tails, delay_tails, back_of_queue, residual_delay, gradients, periodic_signals)
