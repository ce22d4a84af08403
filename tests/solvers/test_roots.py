"""The zeros, and the options of the roots method."""

import math

import naive
import numpy as np
import pytest
from numpy.polynomial import polynomial
from numpy.testing import assert_allclose
from scipy import special, stats

import fastfctl as ff
from benchmarks.precise import precise_zeros
from fastfctl import FCTL, BulkQueue, Empirical, Poisson, RandomCycle
from fastfctl._kernels.records import CYCLE_GREEN
from fastfctl._solvers.roots.zeros import disk_zeros

FINDERS = ["taylor", "continuation", "substitution", "lambert", "lagrange"]


def assert_same_set(found, expected, atol):
    gaps = abs(found[:, None] - np.asarray(expected))
    assert gaps.shape[0] == gaps.shape[1]
    assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) <= atol


@pytest.mark.parametrize("finder", FINDERS)
@pytest.mark.parametrize(
    ("green", "load"), [(1, 0.5), (2, 0.9), (7, 1e-6), (100, 0.9), (301, 1 - 1e-9), (2000, 0.9)]
)
def test_every_finder_gives_all_of_lamberts_zeros_in_order(finder, green, load):
    units = np.exp(2j * np.pi * np.arange(1, green) / green)
    expected = np.r_[1, -special.lambertw(-load * math.exp(-load) * units) / load]
    found = ff.roots(FCTL(Poisson(load / 2), green, green), ff.Roots(finder))
    assert_allclose(found, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    "model",
    [
        FCTL(ff.Geometric(0.39), 2000, 3000),
        FCTL(ff.Bernoulli(0.75), 160, 40),
        FCTL(ff.NegativeBinomial(0.2, 8.0), 300.5, 400.25, stall=0.2),
        FCTL(Empirical([0.02, 0.97, 0.01]), 120, 1),
        RandomCycle(Poisson(0.3), {(200, 10): 0.05, (4, 12): 0.95}),
        BulkQueue(Empirical([1e-40, 0, 0, 0.6, 0.1, 0.3]), 4),
    ],
    ids=repr,
)
def test_zeros_are_distinct_and_true(model):
    zeros = ff.roots(model)
    assert (
        len(np.unique(zeros.round(20))) == len(zeros) == model._form().cycles[:, CYCLE_GREEN].max()
    )
    assert abs(zeros).max() <= 1
    sample = zeros[1 :: 1 + len(zeros) // 40]
    assert_allclose(sample, precise_zeros(model, sample), rtol=1e-12)


def test_zeros_on_the_unit_circle():
    batches_of_six = BulkQueue(Empirical([0.9] + [0] * 5 + [0.1]), 3)
    assert_same_set(ff.roots(batches_of_six), polynomial.polyroots([-1, 0, 0, 1]), 1e-14)
    assert_allclose(ff.roots(FCTL(Poisson(0), 4, 3)), [1, 1j, -1, -1j], atol=1e-15)


def test_the_solvers_get_the_zeros_without_the_public_checks():
    # z³ - A(z) = z·(z - 1)·(z + 1/2)·(1 - z/2)·(4/5).
    model = BulkQueue(Empirical([0, 0.4, 0.2, 0, 0.4]), 3)
    assert_allclose(disk_zeros(model), [1, -0.5, 0], atol=1e-15)


def test_zeros_at_zero_come_last():
    assert_allclose(
        ff.roots(BulkQueue(Empirical([0, 0, 0.5, 0.5]), 4)), [1, -0.5, 0, 0], atol=1e-15
    )
    assert_allclose(ff.roots(BulkQueue(ff.Binomial(2, 2), 3)), [1, 0, 0])


@pytest.mark.parametrize("times", [2, 3])
def test_a_repeated_zero(times):
    # z^g - A(z) = (z - 1)·(z + 1/8)^times·(1 - z/64), in which every coefficient is exact.
    pmf = -polynomial.polymul(polynomial.polyfromroots([1] + [-0.125] * times), [1, -1 / 64])
    pmf[times + 1] = 0.0
    model = BulkQueue(Empirical(pmf / pmf.sum()), times + 1)
    assert_allclose(ff.roots(model), [1] + [-0.125] * times, atol=1e-12)
    for name, expected in naive.measures(model, 40).items():
        assert getattr(ff, name)(model, method="roots") == pytest.approx(expected, rel=1e-12)


def test_zeros_hidden_by_a_long_table_still_give_the_measures():
    model = BulkQueue(Empirical(stats.poisson.pmf(np.arange(400), 148)), 150)
    assert ff.mean_overflow(model, method="roots") == pytest.approx(
        ff.mean_overflow(model), rel=1e-11
    )
    with pytest.warns(ff.AccuracyWarning, match="rounding leaves .* zeros uncertain"):
        assert len(ff.roots(model)) == 150


def test_a_pattern_has_the_zeros_of_its_cycles_total():
    busy = [ff.Bernoulli(0.8)] * 3 + [Poisson(0)] * 3
    quiet = [Poisson(0)] * 3 + [ff.Bernoulli(0.3)] * 3
    total = (stats.binom.pmf(range(4), 3, 0.8) + stats.binom.pmf(range(4), 3, 0.3)) / 2
    zeros = ff.roots(FCTL(ff.Pattern([(0.5, busy), (0.5, quiet)]), 4, 2))
    assert_same_set(zeros, polynomial.polyroots([*-total, 1]), 1e-13)


def test_the_taylor_polynomial_alone_loses_zeros_and_says_so():
    model = FCTL(Poisson(0.45), 300, 300)
    method = ff.Roots(recover=False)
    with pytest.warns(ff.AccuracyWarning, match=r"\d+ of the 300 zeros were not found"):
        zeros = ff.roots(model, method)
    with pytest.warns(ff.AccuracyWarning):
        result = ff.mean_overflow(model, method=method, full_output=True)
    assert math.isnan(result.value)
    assert (result.status, result.nodes) == (ff.Status.INACCURATE, np.isfinite(zeros).sum())
    with pytest.warns(ff.AccuracyWarning):
        ff.solve(model, method=method)


def test_the_taylor_polynomial_alone_serves_a_short_green():
    model = FCTL(ff.Geometric(0.35), 20, 30)
    by_taylor = ff.roots(model, ff.Roots(recover=False))
    assert_allclose(by_taylor, ff.roots(model, ff.Roots("continuation")), atol=1e-15)


def test_the_linear_system_is_right_for_a_short_green():
    model = FCTL(ff.Geometric(0.45), 5, 5)
    method = ff.Roots(formula="system")
    for name, expected in naive.measures(model, 400).items():
        assert getattr(ff, name)(model, method=method) == pytest.approx(expected, rel=1e-11)
    overflow = ff.solve(model, method=method).overflow
    assert_allclose(overflow.pmf(range(50)), naive.overflow(model, 400)[:50], rtol=1e-9)


def test_the_linear_system_loses_a_long_green_and_says_so():
    model = BulkQueue(Poisson(76.0), 80)
    with pytest.warns(ff.AccuracyWarning):
        result = ff.mean_overflow(model, method=ff.Roots(formula="system"), full_output=True)
    assert 1e-4 < abs(result.value - ff.mean_overflow(model)) <= result.error
    with pytest.warns(ff.AccuracyWarning):
        ff.solve(model, method=ff.Roots(formula="system"))


def test_unrefined_sums_have_absolute_accuracy():
    with pytest.warns(ff.AccuracyWarning):
        result = ff.mean_overflow(
            FCTL(Poisson(0.02), 20, 30), method=ff.Roots(refine=False), full_output=True
        )
    assert 0 <= result.value <= result.error < 1e-13


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: ff.Roots("newton"), ValueError, "finder must be one of 'taylor'.*got 'newton'"),
        (lambda: ff.Roots(formula="lu"), ValueError, "formula must be one of"),
        (lambda: ff.Roots(recover="no"), TypeError, "recover must be True or False"),
        (
            lambda: ff.roots(FCTL(ff.Geometric(0.1), 5, 5), ff.Roots("lambert")),
            ValueError,
            "needs Poisson",
        ),
        (
            lambda: ff.roots(FCTL(Poisson(0.1), 5.5, 5), ff.Roots("lagrange")),
            ValueError,
            "one whole green",
        ),
        (
            lambda: ff.roots(FCTL(Poisson(0.1), 5, 5, stall=0.1), ff.Roots("lambert")),
            ValueError,
            "no stalls",
        ),
        (
            lambda: ff.roots(FCTL(Poisson(0.1), 5, 5), "contour"),
            TypeError,
            "method must be an ff.Roots",
        ),
        (lambda: ff.roots(FCTL(Poisson(0.6), 5, 5)), ff.UnstableError, "load is 1.2"),
        (lambda: ff.roots(FCTL(Poisson(math.nan), 5, 5)), ValueError, "NaN"),
        (lambda: ff.roots(FCTL(Poisson([0.1, 0.2]), 5, 5)), ValueError, "one model"),
        (lambda: ff.roots(Poisson(0.1)), TypeError, "model must be"),
        (
            lambda: ff.mean_delay(FCTL(Poisson(0.1), 1e6, 5), method="roots"),
            ValueError,
            "limit of 20,000.*contour",
        ),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()
