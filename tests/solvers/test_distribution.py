"""The distribution class against scipy.stats and against its own law written out in full."""

import math
import pickle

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
