"""The distribution class against scipy.stats and against its own law written out in full."""

import math
import pickle

import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastfctl as ff
from fastfctl._kernels.laws.periodic_tail import tabulated
from fastfctl._kernels.records import GeometricTailLaw
from fastfctl._solvers.solutions.distribution import Distribution


def geometric(success):
    law = GeometricTailLaw(success * (1 - success) ** np.arange(4), -math.log1p(-success))
    return Distribution(law), stats.geom(success, loc=-1)


def binomial():
    return Distribution(
        GeometricTailLaw(stats.binom.pmf(np.arange(8), 7, 0.3), math.inf)
    ), stats.binom(7, 0.3)


@pytest.mark.parametrize("pair", [lambda: geometric(0.3), lambda: geometric(1e-7), binomial])
def test_means_what_scipy_does(pair):
    ours, theirs = pair()
    values = np.array([[-math.inf, -3, -1, -0.5, 0, 1], [2.5, 3, 7, 150, 1e7, math.nan]])
    for name in ("pmf", "cdf", "sf"):
        with np.errstate(all="ignore"):
            assert_allclose(getattr(ours, name)(values), getattr(theirs, name)(values), rtol=1e-8)
    assert (ours.pmf(math.inf), ours.cdf(math.inf), ours.sf(math.inf), ours.sf(1e300)) == (
        0,
        1,
        0,
        0,
    )
    shares = [-0.1, 0, 1e-9, 0.25, 0.5, 0.95, 0.999999, 1, 1.1, math.nan]
    assert_array_equal(ours.ppf(shares), theirs.ppf(shares))
    assert_allclose(
        [ours.mean(), ours.var(), ours.std()],
        [theirs.mean(), theirs.var(), theirs.std()],
        rtol=1e-13,
    )
    assert_allclose(ours.moment([0, 1, 2, 3, 4]), [theirs.moment(n) for n in range(5)], rtol=1e-12)
    assert_array_equal(ours.ppf(ours.cdf(np.arange(7))), np.arange(7))


@pytest.mark.parametrize(
    ("start", "period", "decay"),
    [
        (3.0, 4.0, 0.3),
        (2.5, 4.37, 0.2),
        (7.3, math.pi, 5e-4),
        (0.0, 0.4, 0.1),
        (9.0, 1.0, math.inf),
    ],
)
def test_a_repeating_tail_equals_its_copies_written_out(start, period, decay):
    head = np.array([0.3, 0, 0.2, 0.1, 0.4])
    block = np.array([0.1, 0, 0.3, 0.2, 0.05, 0.15])
    law = Distribution(tabulated(head, block, start, period, decay))
    copies = np.arange(max(round(90 / decay), 1))
    places = (start + period * copies[:, None] + np.arange(len(block))).ravel()
    weights = np.outer(math.exp(-decay) ** copies, block).ravel()
    below = places.astype(int)
    full = np.bincount(
        np.r_[below, below + 1], np.r_[weights * (below + 1 - places), weights * (places - below)]
    )
    full[: len(head)] += head
    full /= full.sum()
    k = np.arange(len(full), dtype=float)
    near = slice(0, min(len(full) // 2 + 5, 2000))
    assert_allclose(law.pmf(k[near]), full[near], rtol=1e-10, atol=1e-18)
    assert_allclose(law.cdf(k[near]), np.cumsum(full)[near], rtol=1e-10)
    assert_allclose(law.sf(k[near] - 1), np.cumsum(full[::-1])[::-1][near], rtol=1e-10)
    assert_allclose(law.moment([1, 2, 5]), [full @ k**n for n in (1, 2, 5)], rtol=1e-10)
    assert law.mean() == pytest.approx(full @ k, rel=1e-12)
    assert law.var() == pytest.approx(full @ (k - full @ k) ** 2, rel=1e-10)
    points = np.array([0, 1, -1, 0.5, 1j, 0.3 - 0.8j, math.exp(min(decay, 1) / period / 4)])
    assert_allclose(law.pgf(points), [full @ z**k for z in points], rtol=1e-9)


def test_pgf_keeps_its_digits_in_heavy_traffic_and_diverges_past_its_radius():
    law, _ = geometric(1e-9)
    assert law.pgf(1) == pytest.approx(1, abs=1e-14)
    assert isinstance(law.pgf(-0.5), float)
    assert_array_equal(law.pgf([1.1, -1.1, math.nan]), [math.inf, math.nan, math.nan])


def test_pgf_warns_where_dropped_probabilities_would_count():
    law = Distribution(
        GeometricTailLaw(stats.poisson.pmf(np.arange(42), 1), math.inf), endless=True
    )
    assert law.pgf(5) == pytest.approx(math.exp(4), rel=1e-13)
    with pytest.warns(ff.AccuracyWarning, match="pgf"):
        law.pgf(40)


def test_a_moment_past_the_range_of_a_float_is_infinite():
    assert geometric(1e-7)[0].moment(200) == math.inf
    assert Distribution(GeometricTailLaw(np.array([0.5, 0.5]), math.inf)).moment(
        1000
    ) == pytest.approx(0.5)


def test_bad_arguments_are_named():
    law, _ = binomial()
    with pytest.raises(TypeError, match="k must be a real number"):
        law.sf("3")
    with pytest.raises(TypeError, match="z must be a real number"):
        law.pgf("3")
    for order in (-1, 1.5, math.nan, 1001):
        with pytest.raises(ValueError, match="order must"):
            law.moment(order)


def test_prints_and_pickles():
    law = pickle.loads(pickle.dumps(binomial()[0]))
    assert repr(law) == "<Distribution: mean 2.1, std 1.21244, 95th percentile 4>"


def shifted_binomial():
    pmf = np.r_[np.zeros(3), stats.binom.pmf(np.arange(8), 7, 0.3)]
    return Distribution(GeometricTailLaw(pmf, math.inf)), stats.binom(7, 0.3, loc=3)


PAIRS = [lambda: geometric(0.3), lambda: geometric(1e-3), binomial, shifted_binomial]


@pytest.mark.parametrize("pair", PAIRS)
def test_quantiles_and_ends_follow_scipy(pair):
    ours, theirs = pair()
    levels = [[-0.1, 0, 1e-9, 0.25, 0.5], [0.95, 0.999999, 1, 1.1, math.nan]]
    assert_array_equal(ours.isf(levels), theirs.isf(levels))
    assert_array_equal(ours.ppf(levels), theirs.ppf(levels))
    assert ours.support() == theirs.support()
    assert ours.median() == theirs.median()
    confidences = [0, 0.5, 0.9, 1, math.nan]
    assert_array_equal(ours.interval(confidences), theirs.interval(confidences))
    assert all(type(x) is float for x in (ours.isf(0), ours.ppf(0), *ours.interval(0.9)))
    values = ours.support()[0] + np.arange(7)
    assert_array_equal(ours.isf(ours.sf(values)), values)


@pytest.mark.parametrize("pair", PAIRS)
def test_logarithms_and_statistics_follow_scipy(pair):
    ours, theirs = pair()
    values = [[-math.inf, -1, 0, 2.5, 3], [7, 10, 150, 1e7, math.nan]]
    with np.errstate(all="ignore"):
        log_pmf = theirs.logpmf(values)
        log_sf = theirs.logsf(values)
    assert_allclose(ours.logpmf(values), log_pmf, rtol=1e-12)
    assert_allclose(ours.logsf(values), log_sf, rtol=1e-12)
    assert (ours.logpmf(math.inf), ours.logsf(math.inf)) == (-math.inf, -math.inf)
    for moments in ("mv", "k", "sm", "mvsk"):
        assert_allclose(ours.stats(moments), theirs.stats(moments=moments), rtol=1e-10)
    assert ours.stats() == (ours.mean(), ours.var())


@pytest.mark.parametrize("pair", PAIRS)
@pytest.mark.parametrize("bounds", [{}, {"lb": 4}, {"ub": 5}, {"lb": 4, "ub": 6}], ids=str)
@pytest.mark.parametrize("conditional", [False, True])
def test_expect_equals_the_sum_written_out(pair, bounds, conditional):
    ours, theirs = pair()
    k = np.arange(bounds.get("lb", 0), bounds.get("ub", 60_000) + 1)
    weights = theirs.pmf(k) / (theirs.pmf(k).sum() if conditional else 1)
    for func in (None, np.sqrt, lambda k: k > 100):
        expected = weights @ (k if func is None else func(k))
        found = ours.expect(func, conditional=conditional, **bounds)
        assert found == pytest.approx(expected, rel=1e-11, abs=0)


def test_expect_says_when_its_sum_does_not_settle():
    law, _ = geometric(0.3)
    assert law.expect(lambda k: 1.2**k) == pytest.approx(law.pgf(1.2), rel=1e-13)
    assert math.isnan(law.expect(lb=5, ub=4, conditional=True))
    with pytest.warns(ff.AccuracyWarning, match="diverges"):
        law.expect(lambda k: 0.7 ** -np.minimum(k, 1900))
    with pytest.warns(ff.AccuracyWarning, match="maxcount=10 "):
        law.expect(np.sqrt, maxcount=10)


def test_logarithms_keep_their_digits_near_zero_and_at_a_period_that_is_not_whole():
    law = Distribution(GeometricTailLaw(np.array([1e-20, 1.0]), math.inf))
    assert law.logsf(0) == pytest.approx(-1e-20, rel=1e-14, abs=0)
    law = Distribution(tabulated(np.ones(2), np.array([0.1, 0.2, 0.3, 0.2, 0.1]), 2.5, 4.25, 0.5))
    near = np.arange(100.0, 117)
    # Four periods are 17 slots, and a fall of 2.
    for spans in (200, 10**6):
        assert_allclose(law.logpmf(near + 17 * spans), np.log(law.pmf(near)) - 2 * spans, 1e-13)
        assert_allclose(law.logsf(near + 17 * spans), np.log(law.sf(near)) - 2 * spans, 1e-13)


def test_a_level_past_the_end_of_a_law_that_was_cut_off_brings_a_warning():
    pmf = stats.poisson.pmf(np.arange(42), 1)
    law = Distribution(GeometricTailLaw(pmf, math.inf), endless=True)
    assert law.isf(1e-25) == np.argmax(stats.poisson.sf(np.arange(42), 1) <= 1e-25)
    for method, argument in ((law.isf, 1e-60), (law.logsf, 50), (law.logpmf, 50)):
        with pytest.warns(ff.AccuracyWarning, match="rough"):
            method(argument)


def test_isf_far_out_equals_that_of_the_naive_chain():
    model = ff.FCTL(ff.Poisson(0.3), 5, 5)
    tails = np.cumsum(naive.overflow(model, 120)[::-1])[::-1][1:]
    levels = 10.0 ** -np.arange(1, 31)
    expected = np.argmax(tails <= levels[:, None], axis=1)
    assert_array_equal(ff.solve(model).overflow.isf(levels), expected)


def test_the_support_of_solved_laws():
    solution = ff.solve(ff.FCTL(ff.Poisson(0.3), 20, 30))
    assert solution.delay(21).ppf(0) == 29
    assert solution.effective_green.support() == (0, 20)
    certain = ff.FCTL(ff.Poisson(0.1), 20, 30, red_arrivals=ff.Empirical([0, 0, 0, 1]))
    assert ff.solve(certain).queue(0).support() == (3, math.inf)
    # An empty queue after this red has a probability of e^-900, which underflows.
    assert ff.solve(ff.FCTL(ff.Poisson(0.3), 2000, 3000)).queue(0).support() == (0, math.inf)


def test_samples_have_the_law_and_take_their_seed_as_in_scipy():
    ours, theirs = shifted_binomial()
    sample = ours.rvs((200, 100), random_state=np.random.default_rng(1))
    assert (sample.shape, sample.dtype) == ((200, 100), np.int64)
    counts = np.bincount(sample.ravel() - 3, minlength=8)
    assert stats.chisquare(counts, sample.size * theirs.pmf(np.arange(3, 11))).pvalue > 0.01
    assert_array_equal(ours.rvs(9, 5), ours.rvs(size=9, random_state=np.random.RandomState(5)))
    assert type(ours.rvs()) is int


@pytest.mark.parametrize(
    ("method", "arguments", "named"),
    [
        ("interval", [1.5], "confidence"),
        ("stats", ["mx"], "moments"),
        ("rvs", [3, "seed"], "random_state"),
        ("expect", [None, math.nan], "lb"),
    ],
)
def test_an_impossible_argument_is_named(method, arguments, named):
    with pytest.raises(ValueError, match=f"^{named} must"):
        getattr(binomial()[0], method)(*arguments)


@pytest.mark.parametrize(
    "model",
    [
        ff.FCTL(ff.Poisson(1e-20), 20, 30),
        ff.FCTL(ff.Bernoulli(1e-20), 20.5, 30),
        ff.FCTL(ff.Poisson(1e-40), 20, 0, turning=True),
        ff.BulkQueue(ff.Poisson(1e-20), 20),
    ],
    ids=str,
)
def test_a_queue_is_endless_though_nearly_all_of_it_is_too_rare_to_hold(model):
    solution = ff.solve(model)
    laws = [solution.overflow, solution.queue(0), solution.queue(1), solution.queue()]
    for law in (*laws, solution.delay(), solution.back_of_queue):
        assert (law.ppf(1), law.isf(0), law.support()) == (math.inf, math.inf, (0, math.inf))
    if not getattr(model, "turning", False):
        assert solution.effective_green.ppf(1) == math.ceil(model._green)


def test_a_queue_that_every_green_clears_has_a_largest_value():
    solution = ff.solve(ff.BulkQueue(ff.Binomial(1, 3), 5))
    assert (solution.overflow.support(), solution.queue(0).support()) == ((0, 0), (0, 3))
    assert solution.effective_green.support() == (0, 3)
