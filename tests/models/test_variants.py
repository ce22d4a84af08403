"""Several passing vehicles, unbounded capacities, and red arrivals in random cycles."""

import json
from pathlib import Path

import naive
import naive_delay
import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import model_of, rtol_of

import fastfctl as ff

MEASURES = (ff.mean_overflow, ff.var_overflow, ff.prob_no_overflow, ff.mean_delay)
METHODS = ("contour", "roots", "matrix")
REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "periodic.json").read_text())

# The states of the naive chain, whose last ones are negligible for all of these models.
SIZE = 250
CYCLES = {(3, 4): 0.5, (6, 2): 0.3, (0, 3): 0.2}
SIGNALS = [
    ff.FCTL(ff.Poisson(0.3), 4, 4, turning=2),
    ff.FCTL(ff.Geometric(0.25), 4.5, 3.5, turning=3, stall=0.1),
    ff.FCTL(ff.Empirical([0.9, 0.02, 0.03, 0, 0.05]), 5, 2, turning=2),
    ff.FCTL(ff.CompoundPoisson(0.1, [0, 0.5, 0, 0.5]), 5, 0, turning=2),
    ff.FCTL(ff.Binomial(0.3, 3), 5, 3, turning=2, red_arrivals=ff.Geometric(0.8)),
    ff.RandomCycle(ff.Poisson(0.2), CYCLES, turning=2),
    ff.RandomCycle(ff.Poisson(0.2), CYCLES, red_arrivals=ff.Binomial(1.2, 4)),
    ff.RandomCycle(ff.Poisson(0.2), {(3, 4): 0.5, (4, 3): 0.5}, red_arrivals=ff.Poisson(1.2)),
    ff.RandomCycle(ff.Poisson(0.2), {(3, 4): 0.5, (3, 1): 0.5}, red_arrivals=ff.Poisson(1.2)),
    ff.RandomCycle(ff.Geometric(0.15), CYCLES, turning=2, stall=0.1, red_arrivals=ff.Poisson(0.7)),
]
BULK_QUEUES = [
    ff.BulkQueue(ff.Poisson(1.2), ff.Geometric(2.5)),
    ff.BulkQueue(ff.Geometric(1.5), ff.Poisson(3)),
    ff.BulkQueue(ff.Binomial(1, 3), ff.CompoundPoisson(1.0, [0, 0.5, 0, 0.5])),
]
each_model = pytest.mark.parametrize("model", SIGNALS + BULK_QUEUES, ids=repr)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", REFERENCE["several_pass"], ids=lambda case: case["model"])
def test_the_reference_cases_with_several_passing(case, method):
    model = model_of(case)
    for name, expected in case["expect"].items():
        assert_allclose(getattr(ff, name)(model, method=method), expected, rtol=rtol_of(case))
    tails = case["sf"]["overflow"]
    found = ff.solve(model, method=method).overflow.sf([int(count) for count in tails])
    assert_allclose(found, list(tails.values()), rtol=1e-8)


@each_model
def test_every_method_agrees_with_the_chain(model):
    law = naive.overflow(model, SIZE)
    expected = naive.measures(model, SIZE, law)
    for method in METHODS:
        for name, value in expected.items():
            assert_allclose(getattr(ff, name)(model, method=method), value, rtol=1e-11)
        found = ff.solve(model, method=method).overflow.pmf(np.arange(30))
        assert_allclose(found, law[:30], rtol=1e-8, atol=1e-30)


@each_model
def test_the_delay_law_agrees_with_following_each_vehicle(model):
    law = naive.overflow(model, SIZE)
    follow = naive_delay.periods_waited if isinstance(model, ff.BulkQueue) else naive_delay.delay
    found = ff.solve(model).delay().pmf(np.arange(25))
    assert_allclose(found, follow(model, law, 25), rtol=1e-8, atol=1e-13)


@each_model
def test_the_quantiles_are_those_of_the_laws(model):
    """The quick kernels know one passing vehicle alone, and must leave these models alone."""
    shares = np.array([0.5, 0.9, 0.99, 0.9999])
    solution = ff.solve(model)
    for quantile, law in (
        (ff.queue_quantile, solution.queue(0)),
        (ff.delay_quantile, solution.delay()),
    ):
        assert quantile(model, shares).tolist() == law.ppf(shares).tolist()
        assert quantile(model, 0.99) == law.ppf(0.99)


@each_model
def test_the_transient_queue_agrees_with_the_chain(model):
    kinds = naive.cycles(model, SIZE)
    step = sum(w * red @ np.linalg.matrix_power(slot, green) for w, green, _, red, slot in kinds)
    expected = np.linalg.matrix_power(step, 4)[2]
    found = ff.transient(model, cycles=4, initial=2).overflow[-1].pmf(np.arange(20))
    assert_allclose(found, expected[:20], rtol=1e-10, atol=1e-30)


def test_one_passing_vehicle_is_a_turning_lane_and_enough_are_the_textbook_queue():
    law = ff.Binomial(0.3, 3)
    assert ff.FCTL(law, 5, 6, turning=1) == ff.FCTL(law, 5, 6, turning=True)
    delays = [ff.mean_delay(ff.FCTL(law, 5, 6, turning=passing)) for passing in (1, 2, 3, False)]
    assert delays[0] > delays[1] > delays[2]
    assert_allclose(delays[2], delays[3], rtol=1e-13)


@pytest.mark.parametrize(
    ("turning", "error", "message"),
    [
        (0, ValueError, "at least 1, or False"),
        (-1, ValueError, "turning must"),
        (2.5, ValueError, "turning must be a whole number"),
        (float("nan"), ValueError, "turning must"),
        ([1, 2], TypeError, "or the number of vehicles"),
    ],
)
def test_an_impossible_number_of_passing_vehicles_is_refused(turning, error, message):
    with pytest.raises(error, match=message):
        ff.FCTL(ff.Poisson(0.3), 5, 6, turning=turning)
    with pytest.raises(error, match=message):
        ff.RandomCycle(ff.Poisson(0.2), CYCLES, turning=turning)
