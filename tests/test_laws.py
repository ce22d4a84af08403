import pickle

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fastfctl as ff

LAWS = [
    ff.Poisson(0.3),
    ff.Bernoulli(0.3),
    ff.Binomial(0.3, 4),
    ff.Geometric(0.3),
    ff.NegativeBinomial(0.3, 0.5),
    ff.fit(0.3, 0.25),
    ff.CompoundPoisson(0.2, [0.1, 0.5, 0.4]),
    ff.Empirical([0.8, 0.1, 0.1]),
]


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_a_law_knows_its_moments(law):
    chances, counts = naive.pmf(law, 100), np.arange(100)
    assert (law.mean, law.var) == pytest.approx((chances @ counts, chances @ (counts - law.mean) ** 2), rel=1e-13)


@given(st.floats(0.01, 8), st.floats(0, 1.5))
def test_a_fit_has_the_moments_asked_for(mean, share):
    least = mean % 1 * (1 - mean % 1)
    var = least + share * (mean - least)
    arrivals = ff.transient(ff.BulkQueue(ff.fit(mean, var), 0), 1).overflow[0]
    assert (arrivals.mean(), arrivals.var()) == pytest.approx((mean, var), rel=1e-9, abs=1e-12)


@pytest.mark.parametrize(
    ("frozen", "law"),
    [
        (stats.poisson(0.3), ff.Poisson(0.3)),
        (stats.poisson([0.1, 0.3]), ff.Poisson([0.1, 0.3])),
        (stats.binom(4, 0.075), ff.Binomial(0.3, 4)),
        (stats.bernoulli(0.3), ff.Bernoulli(0.3)),
        (stats.geom(1 / 1.3, loc=-1), ff.Geometric(0.3)),
        (stats.nbinom(0.45, 0.6), ff.NegativeBinomial(0.3, 0.5)),
        (stats.hypergeom(10, 1, 3), ff.Bernoulli(0.3)),
        (stats.rv_discrete(values=([0, 2], [0.85, 0.15]))(), ff.Empirical([0.85, 0, 0.15])),
    ],
)
def test_a_frozen_scipy_law_stands_for_a_law(frozen, law):
    assert ff.mean_delay(ff.FCTL(frozen, 5, 5)) == pytest.approx(ff.mean_delay(ff.FCTL(law, 5, 5)), rel=1e-12)


def test_a_scipy_law_with_negative_counts_is_refused():
    with pytest.raises(ValueError, match="arrivals"):
        ff.FCTL(stats.skellam(1, 1), 5, 5)


def test_a_sample_becomes_its_frequencies():
    assert list(ff.Empirical.from_counts([0, 3, 0, 1]).pmf) == [0.5, 0.25, 0, 0.25]


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_models_pickle_and_print_as_they_were_written(law):
    for model in (
        ff.FCTL(law, 5.5, 4, turning=True, stall=0.1, red_arrivals=law),
        ff.RandomCycle(law, {(5, 4): 0.5, (7, 2.5): 0.5}),
        ff.BulkQueue(law, ff.Binomial(1, 2)),
    ):
        written = eval(
            repr(model), {name: getattr(ff, name) for name in ff.__all__ if name[0].isupper()} | {"fit": ff.fit}
        )
        assert ff.mean_delay(pickle.loads(pickle.dumps(model))) == ff.mean_delay(model)
        assert ff.mean_delay(written) == pytest.approx(ff.mean_delay(model), rel=1e-12)


def test_a_model_cannot_change_even_through_its_arguments():
    means = np.array([0.1, 0.2])
    model = ff.FCTL(ff.Poisson(means), 5, 5)
    means[0] = 0.4
    assert list(model.load) == [0.2, 0.4]
    with pytest.raises(AttributeError, match="immutable"):
        model.green = 6
    with pytest.raises(ValueError, match="read-only"):
        model.arrivals.mean[0] = 0.4
