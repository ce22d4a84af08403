import copy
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
    probabilities = naive.pmf(law, 100)
    counts = np.arange(100)
    assert (law.mean, law.var) == pytest.approx(
        (probabilities @ counts, probabilities @ (counts - law.mean) ** 2), rel=1e-13
    )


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
    assert ff.mean_delay(ff.FCTL(frozen, 5, 5)) == pytest.approx(
        ff.mean_delay(ff.FCTL(law, 5, 5)), rel=1e-12
    )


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
            repr(model),
            {name: getattr(ff, name) for name in ff.__all__ if name[0].isupper()} | {"fit": ff.fit},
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


@pytest.mark.parametrize(
    "law", [*LAWS, ff.Empirical(np.full(7, 0.1428571428)), ff.Poisson([0.1, np.nan])], ids=repr
)
def test_a_copy_equals_its_original_and_hashes_alike(law):
    for model in (
        law,
        ff.FCTL(law, 5.5, 4),
        ff.RandomCycle(law, {(5, 4): 0.3, (7, 2): 0.7}),
        ff.BulkQueue(law, 3),
    ):
        assert len({model, pickle.loads(pickle.dumps(model)), copy.deepcopy(model)}) == 1


def test_values_differ_where_a_class_an_argument_or_a_shape_does():
    law = LAWS[0]
    different = [
        *LAWS,
        ff.Poisson([0.3]),
        ff.FCTL(law, 5, 4),
        ff.FCTL(law, 4, 5),
        ff.FCTL(law, 5, 4, turning=True),
        0.3,
    ]
    different += [ff.Pattern([(1, [law])]), ff.Pattern([(1, [law, law])])]
    assert [first == second for first in different for second in different].count(True) == len(
        different
    )
    assert ff.FCTL(ff.Poisson(-0.0), 5, 4) == ff.FCTL(ff.Poisson(0), 5.0, np.int8(4))


def test_a_scipy_law_is_known_by_its_values_and_not_its_name():
    assert ff.FCTL(
        stats.rv_discrete(name="poisson", values=([0, 2], [0.9, 0.1]))(), 5, 5
    ).arrivals.var == pytest.approx(0.36)


@pytest.mark.parametrize("rare", [1e-4, 1e-10])
def test_a_scipy_law_keeps_a_far_value(rare):
    frozen = stats.rv_discrete(values=([0, 1000], [1 - rare, rare]))
    assert ff.FCTL(frozen, 5, 5).arrivals.mean == pytest.approx(1000 * rare, rel=1e-14, abs=0)


def test_nan_in_a_scipy_law_or_a_random_cycle_gives_nan():
    for frozen in (
        stats.poisson([0.1, np.nan]),
        stats.binom(2, [0.1, np.nan]),
        stats.nbinom([1, np.nan], 0.9),
    ):
        assert list(np.isnan(ff.mean_delay(ff.FCTL(frozen, 5, 5)))) == [False, True]
    assert np.isnan(ff.mean_delay(ff.FCTL(stats.planck(np.nan), 5, 5)))
    assert np.isnan(ff.mean_delay(ff.RandomCycle(LAWS[0], {(np.nan, 4): 0.5, (7, 2): 0.5})))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: ff.FCTL(stats.binom(2, [0.1, 1.5]), 5, 5),
            r"arrivals .* got \(2.0, 1.5\) at index 1",
        ),
        (lambda: ff.Poisson([1, 10**400]), "mean must be finite, got inf at index 1"),
        (lambda: ff.FCTL(LAWS[0], np.timedelta64(3, "s"), 5), "green must be a real number"),
        (lambda: ff.RandomCycle(LAWS[0], {}), "cycles must hold at least one"),
    ],
)
def test_odd_arguments_are_refused_by_name(build, message):
    with pytest.raises((TypeError, ValueError), match=message):
        build()


def test_a_variance_short_of_the_mean_by_rounding_is_poissons():
    rounded, poisson = (
        ff.mean_delay(ff.FCTL(law, 5, 5)) for law in (ff.NegativeBinomial(0.1 + 0.2, 0.3), LAWS[0])
    )
    assert rounded == pytest.approx(poisson, rel=1e-13)


@pytest.mark.skipif(not hasattr(stats, "poisson_binom"), reason="needs stats.poisson_binom")
def test_poissons_binomial_law_is_one_law_of_its_trials():
    for frozen in (stats.poisson_binom([0.1, 0.2]), stats.poisson_binom(p=np.array([0.1, 0.2]))):
        assert ff.FCTL(frozen, 5, 5).arrivals.pmf == pytest.approx([0.72, 0.26, 0.02])
    assert ff.BulkQueue(stats.poisson_binom([0.1, 0.2], loc=1), 1).load == pytest.approx(1.3)
    assert np.isnan(ff.FCTL(stats.poisson_binom([0.1, np.nan]), 5, 5).load)
    with pytest.raises(ValueError, match="family allows, got 1.5"):
        ff.FCTL(stats.poisson_binom([0.1, 1.5]), 5, 5)
    with pytest.raises(ValueError, match="may hold arrays"):
        ff.FCTL(stats.poisson_binom([[0.1, 0.2], [0.3, 0.4]]), 5, 5)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy's discrete variables")
@pytest.mark.parametrize(
    ("family", "parameters"),
    [
        ("poisson", {"mu": 0.3}),
        ("poisson", {"mu": [0.1, 0.3]}),
        ("binom", {"n": 3, "p": 0.1}),
        ("bernoulli", {"p": 0.1}),
        ("nbinom", {"n": 2, "p": 0.9}),
        ("geom", {"p": 0.9}),
        ("planck", {"lambda_": 2.0}),
        ("betabinom", {"n": 3, "a": 1, "b": 9}),
        ("logser", {"p": 0.3}),
    ],
)
def test_a_scipy_variable_is_the_law_of_its_family(family, parameters):
    family = getattr(stats, family)
    found = ff.BulkQueue(stats.make_distribution(family)(**parameters), 3).arrivals
    assert found.mean == pytest.approx(family.mean(**parameters), rel=1e-12)
    assert found.var == pytest.approx(family.var(**parameters), rel=1e-12)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy's discrete variables")
def test_scipy_variables_serve_wherever_a_law_does():
    half = stats.Binomial(n=4, p=0.5)
    assert ff.BulkQueue(half, half) == ff.BulkQueue(ff.Binomial(2, 4), ff.Binomial(2, 4))
    assert ff.Pattern([(1, stats.Binomial(n=2, p=[0.1, 0.2]))]).mean == pytest.approx([0.2, 0.4])
    for wrong, message in ((stats.Uniform(a=0, b=1), "continuous"), (stats.Binomial, "parameters")):
        with pytest.raises(TypeError, match=message):
            ff.FCTL(wrong, 5, 5)


def test_a_scipy_law_with_float32_parameters_is_worked_out_in_float64():
    probability = np.float32(0.1)
    assert ff.FCTL(stats.binom(3, probability), 5, 5).arrivals.mean == 3 * float(probability)
