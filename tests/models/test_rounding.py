"""Input that is off by rounding alone: a load next to 1, narrow floats, and tiny negatives."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastfctl as ff

MEAN = 13 / 23
FULL = ff.FCTL(ff.Poisson(MEAN), 13, 10)
AT_CAPACITY = [
    FULL,
    ff.FCTL(ff.Poisson(MEAN), 13, 10, turning=True),
    ff.FCTL(ff.Empirical([1 - MEAN, MEAN]), 13, 10),
    ff.FCTL(ff.Poisson(0.00035), 10, 10, stall=0.9993),
    ff.FCTL(ff.Poisson(0.00005), 10, 10, stall=0.9999),
    ff.FCTL(ff.Poisson(1 / 128.3), 128.3 - 127.3, 127.3),
    ff.RandomCycle(ff.Poisson(MEAN), {(12, 10): 0.5, (14, 10): 0.5}),
    ff.BulkQueue(ff.Poisson(MEAN * 23), 13),
    ff.FCTL(ff.Pattern([(1, [ff.Poisson(MEAN)] * 23)]), 13, 10),
]
TINY = 0.3 - (0.1 + 0.2)


@pytest.mark.parametrize("model", AT_CAPACITY, ids=repr)
def test_a_load_within_rounding_of_one_has_no_steady_state(model):
    assert model.load == 1
    for method in ("auto", "contour", "roots", "matrix"):
        assert ff.mean_delay(model, method=method) == math.inf
    assert ff.prob_no_overflow(model) == 0
    assert ff.var_overflow(model, full_output=True).status is ff.Status.UNSTABLE
    assert ff.queue_quantile(model, 0.5) == ff.delay_quantile(model, 0.5) == math.inf
    for refuses in (ff.solve, ff.roots, lambda model: ff.simulate(model, 100)):
        with pytest.raises(ff.UnstableError):
            refuses(model)


def test_every_whole_signal_at_capacity_is_unstable():
    green, red = np.mgrid[1:60, 1:60].reshape(2, -1)
    mean = green / (green + red)
    model = ff.FCTL(ff.Poisson(mean), green, red)
    assert np.any(mean * (green + red) < green)
    assert_array_equal(ff.mean_delay(model), math.inf)
    assert_array_equal(ff.gradient(ff.mean_delay, model).value, math.inf)
    assert_array_equal(ff.approx.mean_delay(model, "webster"), math.inf)
    assert_array_equal(ff.approx.prob_no_overflow(model), 0)
    assert_array_equal(list(map(ff.jit.mean_delay, mean, mean, green, red)), math.inf)

    expected = {"load": 1, "share_stopped": 1, "mean_delay_s": math.inf, "queue_p95": math.inf}
    found = ff.traffic.analyze(1700 * mean, 1700, green, green + red, columns=list(expected))
    for column, value in expected.items():
        assert_array_equal(found[column], value)


def test_a_network_and_a_junction_at_capacity_are_unstable():
    net = ff.Network(23)
    net.add_signal("a", 13, arrivals=ff.Poisson(MEAN * (1 - 2e-15)))
    assert net.loads == {"a": 1}
    with pytest.raises(ff.UnstableError):
        net.solve()
    with pytest.raises(ff.UnstableError):
        ff.allocate_green([ff.Poisson(MEAN)], 23, 10)


def test_a_load_just_short_of_one_is_answered():
    load = 1 - 1e-12
    # The queue is geometric, with mean load²/(1 - load).
    found = ff.mean_overflow(ff.BulkQueue(ff.Geometric(load), 1))
    assert found == pytest.approx(load**2 / (1 - load), rel=1e-3)
    # In heavy traffic the overflow is the variance of a cycle over twice its spare capacity.
    mean = MEAN * load
    assert ff.mean_overflow(ff.FCTL(ff.Poisson(mean), 13, 10)) == pytest.approx(0.5e12, rel=2e-3)
    assert ff.jit.mean_overflow(mean, mean, 13, 10) == pytest.approx(0.5e12, rel=2e-3)


@pytest.mark.parametrize("dtype", [np.float32, np.float16])
def test_probabilities_in_a_narrow_type_are_scaled_to_sum_to_one(dtype):
    pmf = np.array([0.7, 0.2, 0.1], dtype)
    assert abs(math.fsum(pmf) - 1) > 1e-9
    exact = pmf.astype(float) / math.fsum(pmf)
    for given in (pmf, list(pmf), pd.Series(pmf)):
        assert_allclose(ff.Empirical(given).pmf, exact, rtol=1e-15)
        assert_allclose(ff.CompoundPoisson(0.1, given).batch, exact, rtol=1e-15)
    cycles = dict(zip([(5, 5), (6, 5), (7, 5)], pmf, strict=True))
    scaled = ff.RandomCycle(ff.Poisson(0.1), cycles).cycles
    assert_allclose(list(scaled.values()), exact, rtol=1e-15)
    pattern = ff.Pattern([(weight, [ff.Poisson(k)]) for k, weight in enumerate(pmf)])
    assert pattern.mean[0] == pytest.approx(exact @ [0, 1, 2], rel=1e-14)
    with pytest.raises(ValueError, match="must sum to 1"):
        ff.Empirical(np.array([0.7, 0.2, 0.09], dtype))


def test_a_scipy_table_and_the_shares_of_links_may_be_float32():
    listed = stats.rv_discrete(values=([0, 1, 2], np.float32([0.7, 0.2, 0.1])))
    assert ff.FCTL(listed, 5, 5).arrivals.mean == pytest.approx(0.4, rel=1e-6)
    net = ff.Network(10)
    for name in "abc":
        net.add_signal(name, 5)
    net.add_link("a", "b", share=np.float32(0.4))
    net.add_link("a", "c", share=np.float32(0.6))
    assert sum(link.share for link in net.links) == 1


def test_a_red_that_is_negative_by_rounding_is_zero():
    assert ff.FCTL(ff.Poisson(0.3), 50, -7e-15) == ff.FCTL(ff.Poisson(0.3), 50, 0)
    assert ff.FCTL(ff.Poisson(0.3), [40, 50], -7e-15).red == 0
    assert list(ff.FCTL(ff.Poisson(0.3), 50, [-7e-15, 5]).red) == [0, 5]
    assert ff.FCTL(ff.Poisson(0.3), -7e-15, 50).green == 0
    assert list(ff.RandomCycle(ff.Poisson(0.3), {(50, -7e-15): 1}).cycles) == [(50, 0)]
    assert ff.jit.mean_delay(0.3, 0.3, 50, -7e-15) == 0
    pattern = ff.Pattern([(1, [ff.Poisson(0.3)] * 50)])
    for red in (-7e-15, 7e-15):
        assert ff.FCTL(pattern, 50, red).load == pytest.approx(0.3)


def test_other_values_that_pass_a_bound_by_rounding_are_the_bound():
    assert ff.Poisson(TINY).mean == ff.fit(1, TINY).var == 0
    assert ff.Bernoulli(1 + 2e-16).mean == 1
    assert list(ff.Empirical([0.5, TINY, 0.5]).pmf) == [0.5, 0, 0.5]
    assert ff.FCTL(ff.Poisson(0.3), 5, 5, stall=TINY).stall == 0
    assert ff.traffic.analyze(-2e-13, 1800, 30, 60, columns="load") == {"load": 0}
    assert ff.allocate_green([ff.Poisson(0.3)], 50, -7e-15, min_green=-7e-15).green == [50]
    net = ff.Network(50)
    net.add_signal("a", 5, start=-7e-15)
    net.add_link("a", "a", travel=-7e-15, share=TINY)
    assert net.signals["a"].start == net.links[0].travel == net.links[0].share == 0


@pytest.mark.parametrize(
    "build",
    [
        lambda: ff.FCTL(ff.Poisson(0.3), 50, -1e-11),
        lambda: ff.FCTL(ff.Poisson(0.3), [1e6, 1], [-1e-11, -1e-11]),
        lambda: ff.FCTL(ff.Poisson(0.3), -1, math.inf),
        lambda: ff.Poisson(-1e-13),
        lambda: ff.Empirical([0.5, -1e-13, 0.5]),
        lambda: ff.mean_delay(FULL, rtol=TINY),
    ],
)
def test_a_negative_beyond_rounding_is_refused(build):
    with pytest.raises(ValueError, match="must not be negative"):
        build()
