"""The cycle-by-cycle laws against powers of the naive chain."""

import math
import pickle

import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastfctl as ff
from fastfctl import FCTL, BulkQueue, Poisson, RandomCycle

SIZE = 260
COUNTS = np.arange(SIZE)


def one_cycle(model, law):
    """The next overflow, the sum of the queue over the slots, and the arrivals."""
    after = 0
    queued = 0.0
    arrived = 0.0
    for weight, green, red, red_matrix, slot in naive.cycles(model, SIZE):
        joined = red_matrix[0] @ COUNTS
        now = law @ red_matrix
        bulk = isinstance(model, BulkQueue)
        queued += weight * (law @ COUNTS if bulk else red * (law @ COUNTS) + joined * (red - 1) / 2)
        arrived += weight * (joined + (0 if bulk else green * model.arrivals.mean))
        for _ in range(green):
            queued = queued + (0 if bulk else weight * (now @ COUNTS))
            now = now @ slot
        after = after + weight * now
    return after, queued, arrived


def without_arrivals(model):
    given = {name: value for name, value in model._given().items() if name != "red_arrivals"}
    return type(model)(**given | {"arrivals": Poisson(0.0)})


def total_wait(models, initial):
    """By running on with no arrivals until all have left."""
    law = np.eye(SIZE)[initial]
    laws = []
    waited = 0.0
    arrived = 0.0
    for model in models:
        law, queued, joined = one_cycle(model, law)
        laws = [*laws, law]
        waited = waited + queued
        arrived = arrived + joined
    while law[1:].sum() > 1e-16:
        law, queued, _ = one_cycle(without_arrivals(models[-1]), law)
        waited += queued
    return laws, waited, arrived


RUNS = {
    "stable": [FCTL(Poisson(0.3), 5, 5)] * 6,
    "over capacity": [FCTL(Poisson(0.8), 6, 5)] * 7,
    "more than one a slot": [FCTL(Poisson(1.3), 9, 3)] * 3,
    "one a slot": [FCTL(ff.Bernoulli(1.0), 4, 3)] * 3,
    "peak": [
        FCTL(Poisson(mean), green, 12 - green)
        for mean, green in [(0.2, 5), (0.7, 5), (0.7, 8), (0, 6), (0.1, 4)]
    ],
    "part slots": [FCTL(ff.Geometric(0.45), 7.3, 8.4)] * 4,
    "turning and stalls": [FCTL(Poisson(0.5), 8, 4, turning=True, stall=0.2)] * 4,
    "random": [RandomCycle(ff.Binomial(0.5, 2), {(6, 4): 0.6, (0, 7): 0.1, (9, 5): 0.3})] * 4,
    "red arrivals": [
        FCTL(Poisson(0.3), 6, 5, red_arrivals=ff.Empirical([0.2, 0, 0, 0.3, 0, 0, 0.5]))
    ]
    * 4,
    "bulk": [BulkQueue(Poisson(4.4), ff.Empirical([0.1, 0, 0.2, 0, 0, 0.7]))] * 5,
}


@pytest.mark.parametrize("initial", [0, 37])
@pytest.mark.parametrize("models", RUNS.values(), ids=RUNS)
def test_equals_the_naive_chain(models, initial):
    found = ff.transient(models, initial=initial)
    laws, waited, arrived = total_wait(models, initial)
    for ours, theirs in zip(found.overflow, laws, strict=True):
        assert_allclose(ours.pmf(COUNTS[:-40]), theirs[:-40], rtol=1e-10, atol=1e-40)
    of_initial = total_wait([without_arrivals(model) for model in models], initial)[1]
    assert found.mean_delay == pytest.approx((waited - of_initial) / arrived, rel=1e-11)


def test_one_model_is_a_list_of_its_copies():
    model = FCTL(Poisson(0.6), 5, 5)
    assert ff.transient(model, 4).mean_delay == ff.transient(iter([model] * 4)).mean_delay


def test_a_long_queue_drifts_by_arrivals_less_capacity():
    last = ff.transient(FCTL(Poisson(0.6), 20, 30), 300, initial=10**6).overflow[-1]
    assert_allclose([last.mean(), last.var()], [10**6 + 300 * 10, 300 * 30], rtol=1e-11)
    assert last.ppf(1) == math.inf


def test_a_long_run_gives_any_cycle_in_any_order():
    overflow = ff.transient(FCTL(Poisson(2.0), 5, 5), 1500, initial=100).overflow
    cycles = [1499, 0, 700, 701, 702, 699, -2]
    assert_allclose(
        [overflow[n].mean() for n in cycles],
        [100 + 15 * (n % 1500 + 1) for n in cycles],
        rtol=1e-12,
    )
    assert [round(queue.mean()) for queue in overflow[1:3]] == [130, 145]
    with pytest.raises(IndexError, match="1500 cycles"):
        overflow[1500]


def test_a_lone_vehicle():
    assert ff.transient(FCTL(Poisson(0), 5, 7), 3).mean_delay == pytest.approx(
        7 * 8 / 2 / 12, rel=1e-13
    )
    # Behind three others it leaves in the fourth green slot, and from the fourth on it meets no
    # queue.
    behind = ff.transient(FCTL(Poisson(0), 5, 7), 1, initial=3)
    assert behind.mean_delay == pytest.approx(sum(range(1, 11)) / 12, rel=1e-8)
    assert behind.overflow[0].ppf(1) == 0


def test_a_signal_that_stays_red_keeps_everyone():
    stuck = ff.transient(FCTL(Poisson(0.5), 0, 4), 3, initial=2)
    assert (stuck.overflow[2].mean(), stuck.mean_delay) == (pytest.approx(8), math.inf)


def test_warns_where_the_initial_queue_drowns_the_arrivals():
    with pytest.warns(ff.AccuracyWarning, match="initial queue"):
        _ = ff.transient(FCTL(Poisson(1e-13), 5, 5), 2, initial=9).mean_delay


MODEL = FCTL(Poisson(0.3), 5, 5)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((MODEL,), TypeError, "number of cycles"),
        ((MODEL, 0), ValueError, "cycles must be at least 1"),
        ((MODEL, 2.5), ValueError, "cycles must be a whole number"),
        ((MODEL, 10**9), ValueError, "cycles must be at most"),
        ((MODEL, 2, -1), ValueError, "initial must not be negative"),
        (([], None), ValueError, "number of models"),
        (([MODEL] * 2, 3), ValueError, "2 models is 2 cycles"),
        (([MODEL, "red"],), TypeError, "model at index 1 must be a model"),
        ((FCTL(Poisson(math.nan), 5, 5), 2), ValueError, "NaN"),
        ((FCTL(Poisson([0.1, 0.2]), 5, 5), 2), ValueError, "not arrays"),
        ((FCTL(Poisson(0.6), 5000, 5000), 10**5), ValueError, "size limit"),
        ((FCTL(Poisson(1e12), 5, 5), 1), ValueError, "size limit"),
    ],
)
def test_bad_input_is_named(arguments, error, message):
    with pytest.raises(error, match=message):
        ff.transient(*arguments)


def test_prints_and_pickles():
    found = pickle.loads(pickle.dumps(ff.transient(FCTL(ff.Bernoulli(1.0), 2, 2), 2)))
    assert repr(found) == "<Transient over 2 cycles: last overflow 4, mean delay 5>"


def test_a_lone_vehicle_that_is_served_with_the_initial_queue_has_no_delay():
    assert ff.transient(BulkQueue(Poisson(0), 3), 3, initial=1).mean_delay == pytest.approx(
        0, abs=1e-9
    )


def test_a_warning_about_the_mean_delay_points_at_the_caller():
    with pytest.warns(ff.AccuracyWarning, match="so few arrive") as caught:
        assert ff.transient(FCTL(Poisson(1e-12), 20, 30), 1, initial=1000).mean_delay > 0
    assert caught[0].filename == __file__


def test_an_initial_queue_without_a_largest_value_leaves_none():
    initial = ff.solve(FCTL(Poisson(0.3), 20, 30)).overflow
    assert (
        ff.transient(FCTL(ff.Bernoulli(0.3), 20, 30), 1, initial=initial).overflow[0].ppf(1)
        == math.inf
    )


def test_an_arrival_law_is_not_an_initial_queue():
    with pytest.raises(TypeError, match="initial must be a number of vehicles, or a queue from"):
        ff.transient(FCTL(Poisson(0.3), 20, 30), 1, initial=Poisson(3))
