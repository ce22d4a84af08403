"""The compiled quantiles against the whole distributions and the naive chain."""

import math

import naive
import naive_delay
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastfctl as ff
from fastfctl import FCTL, BulkQueue, Poisson, RandomCycle
from fastfctl._analysis.measures import from_laws as _quantiles
from fastfctl._kernels.records import GeometricTailLaw
from fastfctl._solvers.method import Method, Overflow

BOTH = pytest.mark.parametrize("quantile", [ff.queue_quantile, ff.delay_quantile])
SHARES = np.array([0, 1e-6, 0.2, 0.5, 0.95, 0.999, 1 - 1e-9, 1])

BUILDS = {
    "whole": lambda load, green, red: FCTL(
        Poisson(load * (green // 2 + 1) / 40), green // 2 + 1, 39 - green // 2
    ),
    "part slots": lambda load, green, red: FCTL(Poisson(load * green / (green + red)), green, red),
    "short red": lambda load, green, red: FCTL(ff.Geometric(0.9 * load), green + 9, red / 100),
    "turning": lambda load, green, red: FCTL(
        ff.Geometric(load * green / (green + red)), green, red, turning=True
    ),
    "stall": lambda load, green, red: FCTL(
        ff.Bernoulli(0.8 * load * green / (green + red)), green, red, stall=0.2
    ),
    "batches": lambda load, green, red: FCTL(
        ff.CompoundPoisson(load / 5, [0, 0.5, 0, 0.5]), green, 1.5 * green
    ),
    "red arrivals": lambda load, green, red: FCTL(
        Poisson(0.2), green, red, red_arrivals=Poisson(0.8 * load * green)
    ),
    "random": lambda load, green, red: RandomCycle(
        Poisson(load * 0.4), {(4, 8): 0.5, (8, 10): 0.5}
    ),
    "bulk": lambda load, green, red: BulkQueue(Poisson(load * np.ceil(green)), np.ceil(green)),
    "random capacity": lambda load, green, red: BulkQueue(Poisson(load * 3), ff.Binomial(3, 5)),
}


@pytest.mark.parametrize("build", BUILDS.values(), ids=BUILDS)
def test_equals_the_ppf_of_the_solution(build):
    rng = np.random.default_rng(3)
    points = np.array(
        [[0, 0.01, 0.3, 0.6, 0.9, 0.99, 1 - 1e-5], rng.uniform(0.5, 30, 7), rng.uniform(1, 40, 7)]
    )
    solutions = [ff.solve(build(*point)) for point in points.T]
    model = build(*points[:, :, None])
    assert_array_equal(
        ff.queue_quantile(model, SHARES), [each.queue(0).ppf(SHARES) for each in solutions]
    )
    assert_array_equal(
        ff.delay_quantile(model, SHARES), [each.delay().ppf(SHARES) for each in solutions]
    )


def test_equals_the_naive_chain():
    model = FCTL(Poisson(0.35), 7.6, 9.9)
    shares = [0.05, 0.5, 0.9, 0.999]
    overflow = naive.overflow(model)
    queue = sum(
        weight * overflow @ red for weight, _, _, red, _ in naive.cycles(model, len(overflow))
    )
    assert_array_equal(ff.queue_quantile(model, shares), np.searchsorted(np.cumsum(queue), shares))
    delay = naive_delay.delay(model, overflow, 200)
    assert_array_equal(ff.delay_quantile(model, shares), np.searchsorted(np.cumsum(delay), shares))


def test_a_share_on_a_step_of_the_cdf_finds_that_step():
    model = FCTL(Poisson(0.4), 6, 6)
    k = np.arange(25)
    assert_array_equal(ff.queue_quantile(model, ff.solve(model).queue(0).cdf(k)), k)
    assert_array_equal(ff.delay_quantile(FCTL(Poisson(0), 5, 5), np.arange(5, 10) / 10), range(5))


@BOTH
def test_limits_stay_in_their_place(quantile):
    model = FCTL(Poisson([0.3, 0.5, math.nan, 0.3]), 5, 5)
    found = quantile(model, [0.9, 0.9, 0.9, math.nan], full_output=True)
    single = quantile(FCTL(Poisson(0.3), 5, 5), 0.9)
    assert isinstance(single, float)
    assert_array_equal(found.value, [single, math.inf, math.nan, math.nan])
    assert_array_equal(found.error, [0, 0, math.nan, math.nan])
    assert list(found.status) == [
        ff.Status.OK,
        ff.Status.UNSTABLE,
        ff.Status.NAN_INPUT,
        ff.Status.NAN_INPUT,
    ]
    assert quantile(FCTL(Poisson(np.empty((0, 3))), 5, 5), 0.5).shape == (0, 3)


def test_a_lone_vehicle_at_a_light_that_stays_red_waits_for_ever():
    assert ff.delay_quantile(FCTL(Poisson(0), 0, 5), 0.5) == math.inf


@BOTH
def test_threads_and_methods_agree(quantile):
    model = FCTL(Poisson(np.linspace(0, 0.42, 700)), [[8], [8.5]], 11)
    expected = quantile(model, 0.95, threads=1)
    assert_array_equal(quantile(model, 0.95, threads=3), expected)
    for method in ("roots", "matrix"):
        found = quantile(
            FCTL(Poisson(model.arrivals.mean[1::150]), 8, 11), 0.95, method=method, full_output=True
        )
        assert_array_equal(found.value, expected[0, 1::150])
        assert found.method == method


@BOTH
def test_a_pattern_of_like_slots_is_the_plain_queue(quantile):
    pattern = ff.Pattern([(1, [Poisson(0.3)] * 10)])
    assert_array_equal(
        quantile(FCTL(pattern, 5, 5), [0.5, 0.99]), quantile(FCTL(Poisson(0.3), 5, 5), [0.5, 0.99])
    )


@BOTH
def test_labels_are_kept(quantile):
    pandas = pytest.importorskip("pandas")
    found = quantile(FCTL(Poisson(0.3), 5, 5), pandas.Series({"median": 0.5, "design": 0.95}))
    assert found["design"] == quantile(FCTL(Poisson(0.3), 5, 5), 0.95)


class Rough(Method):
    _name = "rough"

    def _overflow(self, form):
        return Overflow(GeometricTailLaw(np.array([0.5]), math.log(2)), 0.9, self._name)


def test_a_rough_law_warns_once():
    with pytest.warns(ff.AccuracyWarning, match="rough method") as caught:
        found = ff.queue_quantile(
            FCTL(Poisson([0.3, 0.4]), 5, 5), 0.9, method=Rough(), full_output=True
        )
    assert len(caught) == 1
    assert np.all(found.error >= 1)
    assert np.all(found.status == ff.Status.INACCURATE)
    with pytest.warns(ff.AccuracyWarning, match="rough method"):
        ff.solve(FCTL(Poisson(0.3), 5, 5), Rough())


@BOTH
def test_bad_input_is_named(quantile):
    model = FCTL(Poisson([0.3, 0.4]), 5, 5)
    with pytest.raises(ValueError, match="q must be at most 1, got 95.0 at index 1"):
        quantile(model, [0.5, 95])
    with pytest.raises(ValueError, match=r"model has shape \(2,\), q has shape \(3,\)"):
        quantile(model, [0.1, 0.2, 0.3])
    with pytest.raises(TypeError, match="q must be a real number"):
        quantile(model, "median")
    with pytest.raises(ValueError, match="at most 50,000 slots"):
        quantile(FCTL(Poisson(0.4), 10**6, 10**6), 0.5)


@pytest.mark.parametrize("quantile", [ff.queue_quantile, ff.delay_quantile])
def test_many_shares_solve_each_model_once(quantile, monkeypatch):
    model = ff.FCTL(ff.Poisson([0.2, 0.5, 0.3]), 20, 30)
    shares = np.linspace(0.01, 0.99, 50)
    solved = []
    expected = [quantile(model, share) for share in shares]
    solve_point = _quantiles.solve_point
    monkeypatch.setattr(
        _quantiles, "solve_point", lambda *given: solved.append(given) or solve_point(*given)
    )
    assert np.array_equal(quantile(model, shares[:, None]), expected)
    assert len(solved) == 2
