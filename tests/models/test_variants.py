"""Several passing vehicles, unbounded capacities, and red arrivals in random cycles."""

import json
import pickle
from fractions import Fraction
from pathlib import Path

import mpmath
import naive
import naive_delay
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import model_of, rtol_of

import fastfctl as ff
from fastfctl._kernels.cycle.held import held_moments, rounding_of_held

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


def precise_held_moments(law, passing):
    """Those of a negative binomial law: the moments of A - m, less their terms below A = m."""
    mean = mpmath.mpf(law.mean)
    odds = -mpmath.mpf(law._shape)
    pairs = mean * (mean + odds)
    square = pairs + mean
    cube = pairs * (mean + 2 * odds) + 3 * pairs + mean
    first = mean - passing
    second = square - 2 * passing * mean + passing**2
    third = cube - 3 * passing * square + 3 * passing**2 * mean - passing**3
    probability = (1 + odds) ** (-mean / odds)
    for count in range(passing):
        first -= probability * (count - passing)
        second -= probability * (count - passing) ** 2
        third -= probability * (count - passing) ** 3
        probability *= (mean + odds * count) / ((1 + odds) * (count + 1))
    return [float(first), float(second + first), float(third - first)]


@pytest.mark.parametrize("passing", [2, 7, 50])
@pytest.mark.parametrize("mean", [1e-30, 0.01, 0.95])
def test_the_moments_of_those_held_up_keep_their_digits(mean, passing):
    # The kernel changes its end of the law at an excess of 10 times `passing`.
    for excess in (1e-3, 0.5, 9.9 * passing, 10.1 * passing, 1e12):
        law = ff.NegativeBinomial(mean, mean * (1 + excess))
        with mpmath.workdps(400):
            expected = precise_held_moments(law, passing)
        found = held_moments(law._count(), passing)
        assert_allclose(found, expected, rtol=rounding_of_held(passing))


@pytest.mark.parametrize(
    ("capacity", "load"), [(0.01, 0.9), (2.5, 1e-6), (30, 0.3), (30, 0.999), (30, 1 - 1e-7)]
)
def test_a_geometric_capacity_meets_its_closed_form_within_the_error(capacity, load):
    """Unused capacity is geometric again, which closes the equation of the second moment."""
    model = ff.BulkQueue(ff.Poisson(capacity * load), ff.Geometric(capacity))
    mean = Fraction(model.arrivals.mean)
    expected = (mean**2 / 2 + mean) / (Fraction(capacity) - mean)
    found = ff.mean_overflow(model, full_output=True)
    assert found.status == ff.Status.OK
    assert abs(found.value - expected) <= found.error


def test_a_rare_small_capacity_is_not_cut():
    """The queue is then that of one period, and the difference of two Poisson counts is known."""
    terms = (k * mpmath.besseli(k, 20) / 10**k for k in range(1, 40))
    expected = float(mpmath.exp(-101) * mpmath.fsum(terms))
    found = ff.mean_overflow(ff.BulkQueue(ff.Poisson(1), ff.Poisson(100)))
    assert_allclose(found, expected, rtol=1e-12)


@each_model
def test_a_pickle_and_a_replacement_of_nothing_are_the_same_model(model):
    assert pickle.loads(pickle.dumps(model)) == model
    assert model.replace() == model


def test_replace_changes_the_named_arguments_alone():
    law = ff.Poisson(0.2)
    signal = ff.FCTL(law, 5, 6, stall=0.1, red_arrivals=law)
    assert signal.replace(green=7, red_arrivals=None) == ff.FCTL(law, 7, 6, stall=0.1)
    assert signal.green == 5
    assert ff.RandomCycle(law, CYCLES).replace(turning=2) == ff.RandomCycle(law, CYCLES, turning=2)
    assert ff.BulkQueue(law, ff.Geometric(2)).replace(capacity=3) == ff.BulkQueue(law, 3)


def test_replace_checks_its_arguments():
    signal = ff.FCTL(ff.Poisson(0.2), 5, 6)
    with pytest.raises(ValueError, match="green must not be negative"):
        signal.replace(green=-1)
    with pytest.raises(TypeError, match="FCTL has no argument 'cycle' to replace"):
        signal.replace(cycle=12)


def test_arrays_and_labels_go_through_replace_and_the_variants():
    means = pd.Series([0.5, 1.0], index=["quiet", "busy"])
    signal = ff.RandomCycle(ff.Poisson(0.2), CYCLES, turning=2)
    labelled = signal.replace(red_arrivals=ff.Poisson(means)).replace(stall=0.1)
    delays = ff.mean_delay(labelled)
    for name, mean in means.items():
        alone = signal.replace(red_arrivals=ff.Poisson(mean), stall=0.1)
        assert_allclose(delays[name], ff.mean_delay(alone), rtol=1e-12)
