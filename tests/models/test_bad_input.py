"""The limits, the statuses and the errors of the measures."""

import math
import warnings

import naive
import numpy as np
import pytest
from scipy import stats

import fastfctl as ff

MEASURES = [ff.mean_overflow, ff.var_overflow, ff.prob_no_overflow, ff.mean_delay]
LIMITS = [math.inf, math.inf, 0.0, math.inf]
SIGNAL = ff.FCTL(ff.Poisson(0.3), 5, 5)


@pytest.mark.parametrize(("measure", "limit"), list(zip(MEASURES, LIMITS, strict=True)))
@pytest.mark.parametrize(
    "model",
    [
        ff.FCTL(ff.Poisson(0.5), 5, 5),
        ff.FCTL(ff.Bernoulli(1), 5, 0),
        ff.FCTL(ff.Poisson(0.1), 0, 5),
        ff.FCTL(ff.Poisson(0.3), 5, 5, stall=1),
        ff.FCTL(ff.Poisson(1e300), 5.5, 5, turning=True),
        ff.BulkQueue(ff.Empirical([0, 0, 1]), 2),
        ff.RandomCycle(ff.Geometric(0.4), {(5, 5): 0.5, (0, 5): 0.5}),
    ],
    ids=repr,
)
def test_from_load_one_on_a_measure_is_its_limit(model, measure, limit):
    assert measure(model) == limit
    assert measure(model, full_output=True).status is ff.Status.UNSTABLE


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("argument", range(5))
def test_nan_stays_in_its_place(measure, argument):
    numbers = np.tile([[0.2], [0.3], [5], [6], [0]], 3)
    numbers[argument, 1] = math.nan
    found = measure(
        ff.FCTL(ff.fit(*numbers[:2]), *numbers[2:4], stall=numbers[4]), full_output=True
    )
    expected = measure(ff.FCTL(ff.fit(0.2, 0.3), 5, 6))
    np.testing.assert_array_equal(found.value, [expected, math.nan, expected])
    assert list(found.status) == [ff.Status.OK, ff.Status.NAN_INPUT, ff.Status.OK]


@pytest.mark.parametrize(
    "nobody",
    [ff.Poisson(0), ff.fit(0, 0), ff.Empirical([1]), ff.CompoundPoisson(0, [0, 0, 1])],
    ids=repr,
)
@pytest.mark.parametrize(
    "build",
    [
        lambda law: ff.FCTL(law, 4, 7),
        lambda law: ff.FCTL(law, 0.25, 1.75, turning=True),
        lambda law: ff.FCTL(law, 2, 3, stall=0.4),
        lambda law: ff.RandomCycle(law, {(0, 3): 0.4, (2, 1): 0.6}),
        lambda law: ff.BulkQueue(law, ff.Bernoulli(0.7)),
    ],
)
def test_with_no_arrivals_there_is_no_queue_and_a_lone_vehicles_delay(build, nobody):
    assert [measure(build(nobody)) for measure in MEASURES[:3]] == [0, 0, 1]
    lone = naive.measures(build(ff.Poisson(1e-13)), 8)["mean_delay"]
    assert ff.mean_delay(build(nobody)) == pytest.approx(lone, rel=1e-10)


def test_a_lone_vehicle_waits_for_the_rare_green_of_a_whole_slot():
    assert ff.mean_delay(ff.BulkQueue(ff.Poisson(0), ff.Bernoulli(1e-12))) == pytest.approx(
        1e12 - 1, rel=1e-13
    )
    lone, rare = (
        ff.gradient(ff.mean_delay, ff.FCTL(ff.Poisson(mean), 1e-9, 30)) for mean in (0, 1e-25)
    )
    assert lone.value == pytest.approx(rare.value, rel=1e-12)
    assert lone.d_green == pytest.approx(-lone.value / 1e-9, rel=1e-6)


@pytest.mark.parametrize("var", [1e30, 1e90, 1e120, 1e300])
def test_a_variance_that_no_grid_resolves_is_reported(var):
    with pytest.warns(ff.AccuracyWarning):
        found = ff.mean_overflow(
            ff.FCTL(ff.NegativeBinomial(0.3, var), 20, 30), method="contour", full_output=True
        )
    assert found.status is ff.Status.INACCURATE
    with pytest.warns(ff.AccuracyWarning):
        ff.gradient(ff.mean_overflow, ff.FCTL(ff.NegativeBinomial(0.3, var), 20, 30))


@pytest.mark.parametrize("mean", [1e-30, 1e-150, 1e-290, 5e-324])
@pytest.mark.parametrize("stall", [0, 0.3])
def test_the_delay_is_continuous_at_no_arrivals(mean, stall):
    found, lone = (
        ff.mean_delay(ff.FCTL(ff.Poisson(rate), 4, 7, stall=stall)) for rate in (mean, 0)
    )
    assert found == pytest.approx(lone, rel=1e-12)


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: ff.Poisson(-0.1), ValueError, r"mean must not be negative, got -0\.1$"),
        (
            lambda: ff.Poisson([[0.1, 0.2], [0.3, -4]]),
            ValueError,
            r"mean .* got -4\.0 at index \(1, 1\)",
        ),
        (lambda: ff.Poisson([math.nan, -4]), ValueError, r"mean .* got -4\.0 at index 1"),
        (lambda: ff.Poisson(math.inf), ValueError, "mean must be finite, got inf"),
        (lambda: ff.Poisson("0.3"), TypeError, "mean must be a real number, got '0.3'"),
        (lambda: ff.Poisson([0.1, None]), TypeError, "mean .* got None at index 1"),
        (lambda: ff.Poisson(1j), TypeError, "mean must be a real number"),
        (lambda: ff.Bernoulli(1.5), ValueError, "mean must be at most 1, got 1.5"),
        (
            lambda: ff.Binomial(0.3, [2, 2.5]),
            ValueError,
            "n must be a whole number, got 2.5 at index 1",
        ),
        (lambda: ff.Binomial(3, 2), ValueError, "mean must be at most n, got 3"),
        (lambda: ff.NegativeBinomial(0.4, 0.3), ValueError, "var must be at least the mean"),
        (lambda: ff.fit(0.5, 0.2), ValueError, "var must be at least .* got 0.2"),
        (
            lambda: ff.Empirical([0.5, 0.4]),
            ValueError,
            "pmf must sum to 1 within 1e-9, got a sum of 0.9",
        ),
        (
            lambda: ff.Empirical([1.1, -0.1]),
            ValueError,
            "pmf must not be negative, got -0.1 at index 1",
        ),
        (
            lambda: ff.Empirical.from_counts([0, 1.5]),
            ValueError,
            "observed must be a whole number, got 1.5",
        ),
        (lambda: ff.Empirical(np.full(100_001, 1 / 100_001)), ValueError, "limit of 100,000"),
        (lambda: ff.CompoundPoisson(0.1, [0.5]), ValueError, "batch must sum to 1"),
        (lambda: ff.FCTL(0.3, 5, 5), TypeError, "arrivals must be a law"),
        (lambda: ff.FCTL(stats.norm(), 5, 5), TypeError, "arrivals must be a law"),
        (lambda: ff.FCTL(ff.Poisson(0.3), [5, -1], 5), ValueError, "green .* got -1.0 at index 1"),
        (
            lambda: ff.FCTL(ff.Poisson(0.3), 5, "five"),
            TypeError,
            "red must be a real number, got 'five'",
        ),
        (lambda: ff.FCTL(ff.Poisson(0.3), 0, 0), ValueError, r"green \+ red must be positive"),
        (lambda: ff.FCTL(ff.Poisson(0.3), 2e7, 5), ValueError, r"green must be at most 1e\+07"),
        (lambda: ff.FCTL(ff.Poisson(0.3), 5, 5, stall=1.5), ValueError, "stall must be at most 1"),
        (
            lambda: ff.FCTL(ff.Poisson(0.3), 5, 5, turning="yes"),
            TypeError,
            "turning must be True or False",
        ),
        (
            lambda: ff.FCTL(ff.Poisson([0.1, 0.2]), [1, 2, 3], 5),
            ValueError,
            r"arrivals has shape \(2,\), green has",
        ),
        (
            lambda: ff.RandomCycle(ff.Poisson(0.1), {(5, 5): 0.7}),
            ValueError,
            "cycles must sum to 1",
        ),
        (lambda: ff.BulkQueue(ff.Poisson(1), 2.5), ValueError, "capacity must be a whole number"),
        (
            lambda: ff.BulkQueue(ff.Poisson(1), ff.Geometric(1e9)),
            ValueError,
            "capacity has a tail that reaches past the limit",
        ),
        (lambda: ff.mean_overflow(ff.Poisson(0.3)), TypeError, "model must be an FCTL"),
        (
            lambda: ff.mean_overflow(SIGNAL, method="fast"),
            ValueError,
            "method must be one of .* got 'fast'",
        ),
        (lambda: ff.mean_overflow(SIGNAL, rtol=-1), ValueError, "rtol must not be negative"),
        (lambda: ff.mean_overflow(SIGNAL, rtol=math.nan), ValueError, "rtol must be a number"),
        (lambda: ff.mean_overflow(SIGNAL, threads=0), ValueError, "threads must be at least 1"),
        (lambda: ff.Contour(eps=0), ValueError, "eps must be positive"),
        (lambda: ff.Contour(nodes=2**25), ValueError, "nodes must be at most"),
    ],
)
def test_impossible_input_is_named(build, error, message):
    with pytest.raises(error, match=message):
        build()


def test_a_tolerance_out_of_reach_gives_the_best_value_a_status_and_one_warning():
    model = ff.FCTL(ff.Poisson(np.linspace(0.01, 0.1, 1000)), 5, 5)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = ff.mean_overflow(model, rtol=1e-18, threads=2, full_output=True)
    assert [(warning.category, warning.filename) for warning in caught] == [
        (ff.AccuracyWarning, __file__)
    ]
    assert "1,000 of 1,000 points" in str(caught[0].message)
    assert np.all(found.status == ff.Status.INACCURATE)
    np.testing.assert_allclose(found.value, ff.mean_overflow(model), rtol=1e-12)
