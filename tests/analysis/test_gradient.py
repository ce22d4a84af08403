import math

import naive
import numpy as np
import pytest

import fastfctl as ff

LAWS = {
    "poisson": ff.Poisson,
    "bernoulli": ff.Bernoulli,
    "binomial": lambda mean: ff.Binomial(mean, 3),
    "geometric": ff.Geometric,
    "negative binomial": lambda mean: ff.NegativeBinomial(mean, 0.5),
    "fit below": lambda mean: ff.fit(mean, 0.23),
    "nearly poisson": lambda mean: ff.fit(mean, 0.27001),
    "compound": lambda mean: ff.CompoundPoisson(mean / 1.3, [0.1, 0.6, 0.2, 0.1]),
}
TIMINGS = [(5, 7), (6.4, 8.9), (5.5, 7.5), (4, 0.3), (3.2, 0.4), (0.7, 1.1), (300, 700)]
VARIANTS = [
    {"turning": True},
    {"stall": 0.1},
    {"red_arrivals": ff.Poisson(1.5)},
    {"turning": True, "stall": 0.15},
    {"turning": 2},
]
MEASURES = [ff.mean_overflow, ff.mean_delay]


def one_sided(function, step):
    """A one-sided difference of fifth order."""
    return (
        np.dot([-137 / 60, 5, -5, 10 / 3, -5 / 4, 1 / 5], [function(k * step) for k in range(6)])
        / step
    )


def differences(measure, build, mean, green, red):
    return [
        # Downwards, since a higher mean would take the nearly Poisson law over the kinks of `fit`.
        one_sided(lambda h: measure(build(mean + h, green, red)), -2e-5 if mean else 2e-5),
        one_sided(lambda h: measure(build(mean, green + h, red)), 2.0**-11),
        one_sided(lambda h: measure(build(mean, green, red + h)), 2.0**-11),
    ]


def check(measure, build, mean, green, red):
    found = ff.gradient(measure, build(mean, green, red))
    assert found.value == pytest.approx(measure(build(mean, green, red)), rel=1e-13)
    assert found[1:] == pytest.approx(
        differences(measure, build, mean, green, red), rel=1e-7, abs=1e-9 * found.value
    )


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("law", LAWS)
def test_every_law_and_timing(law, measure):
    for timing in TIMINGS:
        check(measure, lambda mean, green, red: ff.FCTL(LAWS[law](mean), green, red), 0.27, *timing)


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_variants(variant, measure):
    for law in LAWS.values():
        for timing in TIMINGS[:5]:
            check(
                measure,
                lambda mean, green, red, law=law: ff.FCTL(law(mean), green, red, **variant),
                0.27,
                *timing,
            )


@pytest.mark.parametrize("timing", [(5, 7), (4.3, 6.2)])
def test_against_differences_of_the_chain(timing):
    def build(mean, green, red):
        return ff.FCTL(ff.Geometric(mean), green, red)

    expected = differences(
        lambda model: naive.measures(model, 120)["mean_overflow"], build, 0.25, *timing
    )
    assert ff.gradient(ff.mean_overflow, build(0.25, *timing))[1:] == pytest.approx(
        expected, rel=1e-7
    )


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_models_without_one_green_have_a_derivative_by_the_mean_alone(law, measure):
    for build in (
        lambda mean: ff.BulkQueue(law(mean), 1),
        lambda mean: ff.BulkQueue(law(mean), ff.Binomial(1.2, 3)),
        lambda mean: ff.BulkQueue(law(mean), ff.Geometric(1.2)),
        lambda mean: ff.RandomCycle(law(mean), {(5, 3.5): 0.7, (0, 4): 0.3}, stall=0.1),
        lambda mean: ff.RandomCycle(
            law(mean), {(5, 3): 0.7, (2, 4): 0.3}, red_arrivals=ff.Poisson(1)
        ),
    ):
        found = ff.gradient(measure, build(0.27))
        expected = one_sided(lambda h, build=build: measure(build(0.27 + h)), 2e-5)
        assert found.d_mean == pytest.approx(expected, rel=1e-7, abs=1e-12)
        assert np.isnan(found[2:]).all()


@pytest.mark.parametrize("law", [ff.Poisson, LAWS["compound"]])
def test_near_load_one_the_mean_grows_as_one_over_the_headroom(law):
    found = ff.gradient(ff.mean_overflow, ff.FCTL(law(0.5 * (1 - 1e-9)), 20, 20))
    assert np.array(found[1:]) * 1e-9 / found.value == pytest.approx([2, -1 / 40, 1 / 40], rel=1e-5)


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize(
    ("mean", "green", "red"), [(0, 5, 7), (0.3, 5, 0), (0.3, 4.5, 0), (0, 0.6, 2)]
)
def test_at_the_edges_derivatives_are_one_sided(measure, mean, green, red):
    def build(mean, green, red):
        return ff.FCTL(ff.Poisson(mean), green, red)

    expected = differences(measure, build, mean, green, red)
    assert ff.gradient(measure, build(mean, green, red))[1:] == pytest.approx(
        expected, rel=1e-6, abs=1e-12
    )


@pytest.mark.parametrize("law", ["poisson", "bernoulli", "binomial", "geometric", "compound"])
@pytest.mark.parametrize("variant", [{}, {"stall": 0.1}], ids=str)
def test_the_delay_keeps_its_slope_as_the_mean_vanishes(law, variant):
    def build(mean):
        return ff.FCTL(LAWS[law](mean), 20, 30, **variant)

    expected = one_sided(lambda h: ff.mean_delay(build(1e-30 + h)), 1e-4)
    found = ff.gradient(ff.mean_delay, build(np.array([0, 1e-120, 1e-50, 1e-17, 1e-12, 1e-9])))
    assert found.d_mean == pytest.approx(expected, rel=2e-7)


def test_each_idle_point_keeps_its_own_trials():
    trials = np.array([1, 2, 5])
    found = ff.gradient(ff.mean_delay, ff.FCTL(ff.Binomial([[0.9], [0.1], [0]], trials), 20, 30))
    assert found.d_mean[2] == pytest.approx(9.6 - 0.3 / trials, rel=2e-7)


# So light and bunched a stream is past the contour's twelve digits.
@pytest.mark.filterwarnings("ignore::fastfctl.AccuracyWarning")
def test_a_tiny_mean_at_a_fixed_variance_is_not_taken_for_none():
    def build(mean):
        return ff.FCTL(ff.NegativeBinomial(mean, 2e-10), 20, 30, stall=0.1)

    expected = one_sided(lambda h: ff.mean_delay(build(1e-10 + h)), 1e-13)
    assert ff.gradient(ff.mean_delay, build(1e-10)).d_mean == pytest.approx(expected, rel=1e-6)


def test_a_slope_that_cancels_says_so():
    with pytest.warns(ff.AccuracyWarning, match="in a derivative$"):
        ff.gradient(ff.mean_delay, ff.FCTL(ff.Poisson(0), 100, 100_000))


def test_arrays_broadcast_and_mark_their_own_limits():
    found = ff.gradient(
        ff.mean_delay, ff.FCTL(ff.Poisson([[0.3], [0.9], [math.nan]]), [5, 6.5, 0.9], [7, 7, 1])
    )
    assert found.d_green.shape == (3, 3)
    for column, timing in enumerate([(5, 7), (6.5, 7), (0.9, 1)]):
        assert [part[0, column] for part in found] == list(
            ff.gradient(ff.mean_delay, ff.FCTL(ff.Poisson(0.3), *timing))
        )
    assert [part[1, 0] for part in found] == [math.inf, math.inf, -math.inf, math.inf]
    assert np.isnan([part[2] for part in found]).all()


def test_an_empirical_law_has_no_derivative_by_its_mean():
    found = ff.gradient(ff.mean_delay, ff.FCTL(ff.Empirical([0.7, 0.3]), 5.5, 7))
    assert math.isnan(found.d_mean)
    assert found[2:] == pytest.approx(
        ff.gradient(ff.mean_delay, ff.FCTL(ff.Bernoulli(0.3), 5.5, 7))[2:], rel=1e-9
    )


def test_other_measures_and_patterns_are_refused():
    with pytest.raises(ValueError, match="queue_tail or ff.delay_tail, got queue_quantile"):
        ff.gradient(ff.queue_quantile, ff.FCTL(ff.Poisson(0.3), 5, 5), 0.95)
    with pytest.raises(ValueError, match="Pattern"):
        ff.gradient(ff.mean_delay, ff.FCTL(ff.Pattern([(1, [ff.Poisson(0.1)] * 4)]), 2, 2))
