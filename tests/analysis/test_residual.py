"""The total delay, against vehicles that are followed one by one in continuous time."""

import collections
import math

import naive
import naive_delay
import numpy as np
import pandas as pd
import pytest

import fastfctl as ff


def simulated_total_delays(model, cycles, seed):
    """The time from each vehicle's arrival to the end of the slot in which it leaves, or 0."""
    generator = np.random.default_rng(seed)
    arrivals = naive.pmf(model.arrivals, 40)
    green = int(model.green)
    slots = cycles * (green + int(model.red))
    counts = generator.choice(40, slots, p=arrivals / arrivals.sum()).tolist()
    stalls = (generator.random(slots) < model.stall).tolist()
    queue = collections.deque()
    delays = []
    for slot, count in enumerate(counts):
        times = [slot + generator.random() for _ in range(count)]
        if slot % (green + model.red) < green:
            if not queue:
                passing = min(count, model.turning or count)
                delays += [0.0] * passing
                times = times[passing:]
            elif not stalls[slot]:
                delays.append(slot + 1 - queue.popleft())
        queue.extend(times)
    return np.array(delays)


@pytest.mark.parametrize("variant", [{}, {"stall": 0.2}, {"turning": True}], ids=str)
def test_against_vehicles_in_continuous_time(variant):
    model = ff.FCTL(ff.Geometric(0.2), 3, 2, **variant)
    batches = [part.mean() for part in np.array_split(simulated_total_delays(model, 60_000, 1), 30)]
    error = np.std(batches) / math.sqrt(30)
    total = ff.mean_delay(model, residual=True)
    assert abs(np.mean(batches) - total) < 3 * error
    assert total - ff.mean_delay(model) > 6 * error


@pytest.mark.parametrize(
    "model",
    [
        ff.FCTL(ff.Poisson(0.3), 5, 5),
        ff.FCTL(ff.Poisson(0.3), 4.5, 3.5, stall=0.1),
        ff.FCTL(ff.Geometric(0.25), 5, 4, turning=True, stall=0.1),
        ff.FCTL(ff.Geometric(0.25), 5, 4, turning=2),
        ff.FCTL(ff.Poisson(0.3), 5, 0, turning=True),
        ff.FCTL(ff.Poisson(0.2), 5, 3, red_arrivals=ff.Geometric(0.8), turning=True),
        ff.FCTL(ff.Poisson(0), 5, 3, red_arrivals=ff.Poisson(2)),
        ff.RandomCycle(ff.Poisson(0.2), {(5, 3): 0.7, (0, 4): 0.3}),
        ff.RandomCycle(ff.Poisson(0.2), {(5, 3): 0.7, (2, 4): 0.3}, red_arrivals=ff.Poisson(1)),
    ],
    ids=str,
)
def test_the_residual_is_half_a_slot_for_each_vehicle_that_the_chain_delays(model):
    (prob_passing,) = naive_delay.delay(model, naive.overflow(model, 100), 1)
    expected = naive.measures(model, 100)["mean_delay"] + (1 - prob_passing) / 2
    assert ff.mean_delay(model, residual=True) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("red", [0.4, 3.3, 7])
def test_a_lone_vehicle_waits_for_half_the_red_and_one_slot(red):
    for variant in ({}, {"turning": True}):
        model = ff.FCTL(ff.Poisson([0, 1e-15]), 5, red, **variant)
        expected = red / (5 + red) * (red / 2 + 1)
        assert ff.mean_delay(model, residual=True) == pytest.approx(expected, rel=1e-12)
    model = ff.FCTL(ff.Poisson(0), 5, red, red_arrivals=ff.Bernoulli(0.5))
    assert ff.mean_delay(model, residual=True) == pytest.approx(red / 2 + 1, rel=1e-12)


def test_every_customer_of_a_bulk_queue_waits_for_the_end_of_its_period():
    for capacity in (5, ff.Binomial(5, 8)):
        model = ff.BulkQueue(ff.Poisson(4), capacity)
        assert ff.mean_delay(model, residual=True) == ff.mean_delay(model) + 0.5


def test_a_pattern_of_equal_slots_has_the_residual_of_its_law():
    pattern = ff.Pattern([(1, [ff.Poisson(0.3)] * 7)])
    expected = ff.mean_delay(ff.FCTL(ff.Poisson(0.3), 4, 3), residual=True)
    found = ff.mean_delay(ff.FCTL(pattern, 4, 3), residual=True)
    assert found == pytest.approx(expected, rel=1e-12)


def test_arrays_keep_their_labels_and_limits():
    means = pd.Series([0.3, 0.5, 1.0, math.nan], index=list("abcd"))
    found = ff.mean_delay(ff.FCTL(ff.Poisson(means), 5, 5), residual=True, full_output=True)
    assert list(found.status) == [0, 1, 1, 2]
    each = [ff.mean_delay(ff.FCTL(ff.Poisson(mean), 5, 5), residual=True) for mean in means]
    pd.testing.assert_series_equal(found.value, pd.Series(each, means.index), rtol=1e-13)
    with pytest.raises(TypeError, match="residual must be True or False"):
        ff.mean_delay(ff.FCTL(ff.Poisson(0.3), 5, 5), residual="yes")
