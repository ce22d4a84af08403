"""The roots and the matrix method against the references and against each other."""

import math
import pickle

import naive
import numpy as np
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fastfctl as ff
from benchmarks.precise import precise_measures
from fastfctl import FCTL, BulkQueue, Empirical, NegativeBinomial, Poisson, RandomCycle
from fastfctl._solvers import select as choice
from fastfctl._solvers.method import Overflow
from fastfctl._studies.comparison.models import bulk_study

both = pytest.mark.parametrize("method", ["roots", "matrix"])
MEASURES = ("mean_overflow", "var_overflow", "prob_no_overflow")


@both
@pytest.mark.parametrize("case", reference.cases())
def test_reference_case(case, method):
    model = reference.model_of(case)
    is_expensive = method == "matrix" and model._green > 300
    expectations = list(case["expect"].items())
    if is_expensive:
        expectations = expectations[:1]
    for name, expected in expectations:
        result = getattr(ff, name)(model, method=method, full_output=True)
        assert result.value == pytest.approx(
            expected, rel=reference.rtol_of(case), abs=0 if expected else 1e-15
        ), name
        assert (result.status, result.method) == (ff.Status.OK, method)
    if not is_expensive:
        solution = ff.solve(model, method=method)
        assert solution.method == method
        assert solution.overflow.mean() == pytest.approx(
            case["expect"]["mean_overflow"], rel=10 * reference.rtol_of(case), abs=0
        )
        tails = case.get("sf", {}).get("overflow", {})
        assert_allclose(
            solution.overflow.sf([int(k) for k in tails]), list(tails.values()), rtol=1e-8
        )


@pytest.mark.filterwarnings("ignore::fastfctl.AccuracyWarning")
@pytest.mark.parametrize(
    "model",
    [
        FCTL(Poisson(0.004), 12, 18),
        FCTL(Poisson(0.28), 40, 60),
        FCTL(Poisson(0.4 - 4e-10), 20, 30),
        FCTL(Poisson(0.98), 10, 1e-5),
        FCTL(Empirical([1 - 1e-7, 0, 1e-7]), 5, 1e7),
        FCTL(ff.Geometric(0.2), 7.25, 9.5, stall=0.3),
        FCTL(ff.Binomial(0.93, 6), 6.0000003, 0.00064),
        FCTL(NegativeBinomial(0.42, 49.0), 19, 14.7),
        FCTL(Empirical([0.75, 1e-9, 0.25 - 1e-9]), 8, 7.99),
        FCTL(ff.fit(0.3, 0.25), 9, 4, red_arrivals=ff.CompoundPoisson(2.0, [0.1, 0.5, 0.4])),
        RandomCycle(Poisson(0.2), {(40, 5): 0.02, (3, 9): 0.9, (0, 4): 0.08}),
        BulkQueue(Empirical([0, 0, 0.5, 0.2, 0, 0.3]), Empirical([0.05, 0, 0, 0.15, 0.8])),
    ],
    ids=repr,
)
def test_error_estimates_cover_the_true_error(model):
    exact = precise_measures(model)
    options = (
        ff.Roots(refine=False),
        ff.Roots(formula="system"),
        ff.Matrix("plain", max_iterations=200),
    )
    for method in ("roots", "matrix", *options):
        for name in MEASURES:
            result = getattr(ff, name)(model, method=method, full_output=True)
            assert abs(result.value - exact[name]) <= result.error + 1e-50, (method, name)
            assert result.status == ff.Status.OK or method != "matrix"


LAWS = [
    Poisson,
    ff.Geometric,
    lambda mean: ff.Binomial(mean, math.ceil(mean)),
    lambda mean: NegativeBinomial(mean, 6 * mean),
    lambda mean: ff.CompoundPoisson(mean / 2.5, [0, 0, 0.5, 0.5]),
    lambda mean: Empirical([1 - mean / 3, 0, 0, mean / 3]),
]


@pytest.mark.filterwarnings("ignore::fastfctl.AccuracyWarning")
@settings(max_examples=150)
@given(
    law=st.sampled_from(LAWS),
    load=st.floats(1e-6, 0.99),
    green=st.integers(1, 50) | st.floats(0.5, 50),
    red=st.integers(1, 80) | st.floats(1e-4, 80),
    stall=st.sampled_from([0.0, 0.25]),
    turning=st.booleans(),
    name=st.sampled_from([*MEASURES, "mean_delay"]),
)
def test_three_methods_agree_within_their_errors(law, load, green, red, stall, turning, name):
    mean = load * (1 - stall) * green / (green + red)
    model = FCTL(law(mean), green, red, stall=stall, turning=turning)
    matrix, *others = (
        getattr(ff, name)(model, method=way, full_output=True)
        for way in ("matrix", "roots", "contour")
    )
    assert matrix.status == ff.Status.OK
    for other in others:
        assert abs(other.value - matrix.value) <= other.error + matrix.error


@pytest.mark.filterwarnings("ignore::fastfctl.AccuracyWarning")
@pytest.mark.parametrize("seed", range(6))
def test_a_capacity_of_many_values_keeps_its_drift(seed):
    capacity = Empirical(np.random.default_rng(seed).dirichlet(np.ones(400)))
    model = BulkQueue(Poisson(capacity.mean * (1 - 1e-6)), capacity)
    contour, matrix = (
        ff.mean_overflow(model, method=way, full_output=True)
        for way in ("contour", ff.Matrix("newton"))
    )
    assert abs(matrix.value - contour.value) <= matrix.error + contour.error


def test_the_study_of_ten_thousand_bulk_queues():
    mean, trials, capacity = bulk_study(10_000, seed=0)
    model = BulkQueue(ff.Binomial(mean, trials), capacity)
    contour, *others = (
        ff.mean_overflow(model, method=way, full_output=True)
        for way in ("contour", "roots", "matrix")
    )
    for result in (contour, *others):
        assert not result.status.any()
        assert_allclose(result.value, contour.value, rtol=1e-11, atol=1e-300)


@both
@pytest.mark.parametrize("mean", [1e-3, 1e-8, 1e-13])
def test_light_traffic_keeps_its_digits(method, mean):
    model = FCTL(Poisson(mean), 20, 30)
    expected = naive.measures(model, 60)["mean_overflow"]
    assert ff.mean_overflow(model, method=method) == pytest.approx(expected, rel=1e-11, abs=0)


@both
def test_a_mean_under_the_smallest_float_is_zero(method):
    model = FCTL(Poisson(1e-6), 200, 300)
    assert ff.mean_overflow(model, method=method) == 0
    assert ff.solve(model, method=method).overflow.pmf(0) == 1


@both
def test_limits_and_nan_keep_their_places(method):
    model = FCTL(Poisson([0.0, 0.3, 0.5, math.nan]), 5, [[5], [0]])
    assert_allclose(ff.mean_overflow(model, method=method), ff.mean_overflow(model), rtol=1e-12)


@both
@pytest.mark.parametrize(
    "model",
    [
        BulkQueue(NegativeBinomial(1.99998, 127.0), 2),
        FCTL(ff.CompoundPoisson(0.1292, [0.006, 0.198, 0.157, 0.534, 0.105]), 89, 182.8),
        RandomCycle(Poisson(0.3), {(120, 10): 0.05, (4, 12): 0.95}),
        BulkQueue(Empirical([0.51, 0, 0, 0, 0.49]), 2),
    ],
    ids=["dispersed", "nearly full", "unequal greens", "periodic"],
)
def test_long_laws_have_the_moments_of_the_measures(model, method):
    overflow = ff.solve(model, method=method).overflow
    found = overflow.mean(), overflow.var(), overflow.pmf(0)
    assert_allclose(found, [getattr(ff, name)(model) for name in MEASURES], rtol=1e-9)


@pytest.mark.parametrize(
    "method", [ff.Roots("lambert", refine=False), ff.Matrix("plain", max_iterations=7)], ids=repr
)
def test_options_are_values(method):
    assert repr(pickle.loads(pickle.dumps(method))) == repr(method)
    assert repr(eval(f"ff.{method!r}")) == repr(method)


def test_an_unknown_method_lists_the_known():
    with pytest.raises(
        ValueError, match="method must be one of 'auto', 'contour', 'roots', 'matrix'.*got 'root'"
    ):
        ff.mean_overflow(FCTL(Poisson(0.3), 5, 5), method="root")
    with pytest.raises(TypeError, match=r"ff\.Roots\(\).*got <class"):
        ff.mean_overflow(FCTL(Poisson(0.3), 5, 5), method=ff.Roots)


class _Unsure(ff.Contour):
    """A contour method that reports trouble everywhere."""

    def _measure(self, batch, quantity, rtol, answers, start):
        answers[:2] = 1.0
        return answers.shape[1]

    def _overflow(self, form):
        return Overflow(super()._overflow(form).law, 1.0, "contour")


@pytest.mark.parametrize(("green", "fallback"), [(20, "matrix"), (400, "roots"), (1500, "roots")])
def test_auto_turns_to_another_method_and_says_so(monkeypatch, green, fallback):
    model = RandomCycle(Empirical([0.7, 0.11, 0.19]), {(green, green): 1.0})
    expected = ff.mean_overflow(model)
    monkeypatch.setattr(choice, "DEFAULT", _Unsure())
    result = ff.mean_overflow(model, full_output=True)
    assert (result.value, result.method) == (pytest.approx(expected, rel=1e-11), fallback)
    assert ff.solve(model).method == fallback
    with pytest.warns(ff.AccuracyWarning, match="contour"):
        ff.mean_overflow(model, method="contour")
