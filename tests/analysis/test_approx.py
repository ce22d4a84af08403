import math

import mpmath
import naive
import numpy as np
import pytest
from scipy import stats

import fastfctl as ff
from fastfctl._analysis.approx.measures import cumulant_ratios

FORMULAS = ["gaussian", "refined", "webster"]


def defining_integral(index, b):
    """(2.9) or (2.10) of Boon et al. (2022), scaled to keep quadrature's relative accuracy."""

    def integrand(t):
        factor = 1 if index else t * t / (b * b + t * t)
        return factor * mpmath.exp(b * b) / mpmath.expm1(b * b + t * t)

    return mpmath.quad(integrand, [0, min(b, 0.5), 1, 3, 10], method="gauss-legendre") * mpmath.exp(
        -b * b
    )


@pytest.mark.parametrize("b", [0.01, 0.5, 0.999, 1.0, 2.6, 12.0])
@pytest.mark.parametrize("index", [0, 1])
def test_integrals_and_their_derivatives_equal_the_definitions(index, b):
    with mpmath.workdps(30):
        step = mpmath.mpf(b) / 10**9
        left, middle, right = (defining_integral(index, b + k * step) for k in (-1, 0, 1))
        expected = middle, (right - left) / (2 * step), (right - 2 * middle + left) / step**2
    for derivative, rtol in enumerate((2e-13, 2e-13, 1e-11)):
        found = (ff.approx.G0, ff.approx.G1)[index](b, derivative)
        assert found == pytest.approx(float(expected[derivative]), rel=rtol, abs=0)


@pytest.mark.parametrize("beta", [0.05, 1.0, 1.414, 1.415, 2 * math.sqrt(math.pi), 5.0, 9.0])
def test_walk_equals_spitzers_sums(beta):
    k = np.arange(1.0, 40_000)
    drift = beta * np.sqrt(k)
    mean = math.fsum((stats.norm.pdf(drift) - drift * stats.norm.sf(drift)) / np.sqrt(k))
    assert ff.approx.walk_mean(beta) == pytest.approx(mean, rel=1e-11, abs=0)
    assert ff.approx.walk_prob_zero(beta) == pytest.approx(
        math.exp(-math.fsum(stats.norm.sf(drift) / k)), rel=1e-13
    )


def test_walk_at_the_ends_of_its_range():
    betas = [0, 1e-200, math.nan, 1e200, math.inf]
    np.testing.assert_allclose(ff.approx.walk_mean(betas), [math.inf, 5e199, math.nan, 0, 0])
    np.testing.assert_allclose(
        ff.approx.walk_prob_zero(betas), [0, math.sqrt(2) * 1e-200, math.nan, 1, 1]
    )
    assert ff.approx.walk_mean([]).shape == (0,)
    assert ff.approx.G0(-0.0) == math.inf


@pytest.mark.parametrize(
    "law",
    [
        ff.Poisson(0.3),
        ff.Binomial(0.4, 3),
        ff.Geometric(0.3),
        ff.fit(0.4, 0.3),
        ff.CompoundPoisson(0.1, [0.1, 0.5, 0, 0.4]),
        ff.Empirical([0.8, 0.1, 0, 0.1]),
    ],
    ids=repr,
)
def test_cumulants_equal_those_of_the_probabilities(law):
    centred = np.arange(150) - law.mean
    expected = [naive.pmf(law, 150) @ centred**power / law.mean for power in (2, 3)]
    np.testing.assert_allclose(cumulant_ratios(law), expected, rtol=1e-12)


@pytest.mark.parametrize("formula", FORMULAS)
def test_delay_broadcasts_and_meets_its_limits(formula):
    means, greens = [0.3, 0.0, 0.4, 2.0, math.nan], np.array([[20.0], [0.0]])
    delay = ff.approx.mean_delay(ff.FCTL(ff.Poisson(means), greens, 30), formula)
    scalar = ff.approx.mean_delay(ff.FCTL(ff.Poisson(0.3), 20, 30), formula)
    lone_vehicle = 30 * (30 if formula == "webster" else 31) / 100
    assert type(scalar) is float
    np.testing.assert_allclose(
        delay, [[scalar, lone_vehicle, math.inf, math.inf, math.nan], [math.inf] * 4 + [math.nan]]
    )


@pytest.mark.parametrize("formula", FORMULAS[:2])
def test_overflow_meets_its_limits(formula):
    model = ff.FCTL(ff.Geometric([0.0, 0.4, 0.9, math.nan]), 20, 30)
    np.testing.assert_array_equal(
        ff.approx.mean_overflow(model, formula), [0, math.inf, math.inf, math.nan]
    )
    np.testing.assert_array_equal(ff.approx.prob_no_overflow(model), [1, 0, 0, math.nan])
    assert ff.approx.mean_overflow(ff.FCTL(ff.Empirical([1.0]), 20, 30), formula) == 0


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (
            lambda: ff.approx.mean_overflow(ff.FCTL(ff.Poisson(0.3), 5, 5), "webster"),
            ValueError,
            "formula.*'refined'",
        ),
        (
            lambda: ff.approx.prob_no_overflow(ff.BulkQueue(ff.Poisson(3), 5)),
            TypeError,
            "model must be an ff.FCTL",
        ),
        (
            lambda: ff.approx.prob_no_overflow(ff.FCTL(ff.Poisson(0.3), 5, 5, turning=True)),
            ValueError,
            "turning",
        ),
        (
            lambda: ff.approx.prob_no_overflow(ff.FCTL(ff.Poisson(0.3), 5, 5, stall=0.1)),
            ValueError,
            "stall",
        ),
        (
            lambda: ff.approx.walk_mean([1, -1]),
            ValueError,
            "beta must not be negative, got -1.0 at index 1",
        ),
        (lambda: ff.approx.G0(1, 3), ValueError, "derivative must be at most 2"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize("formula", ["gaussian", "refined"])
@pytest.mark.parametrize(
    "law", [ff.CompoundPoisson(0, [0, 0, 1]), ff.NegativeBinomial(0, 1)], ids=repr
)
def test_without_traffic_a_bunched_law_gives_the_delay_of_a_lone_vehicle(law, formula):
    assert ff.approx.mean_delay(ff.FCTL(law, 20, 30), formula) == pytest.approx(
        30 * 31 / 2 / 50, rel=1e-14
    )


def spitzer_moment(beta, order):
    """From the cumulants Σ E[(S_n⁺)^j]/n over the steps n, by parabolic cylinder functions."""

    def positive_part(n, j):
        x = beta * mpmath.sqrt(n)
        density = mpmath.exp(-x * x / 4) * mpmath.pcfd(-j - 1, x) / mpmath.sqrt(2 * mpmath.pi)
        return mpmath.sqrt(n) ** j * mpmath.factorial(j) * density

    steps = range(1, math.ceil((80 + 3 * order) / beta**2) + 2)
    cumulants = [sum(positive_part(n, j) / n for n in steps) for j in range(1, order + 1)]
    moments = [1]
    for n in range(1, order + 1):
        terms = (math.comb(n - 1, j) * cumulants[j] * moments[n - 1 - j] for j in range(n))
        moments.append(sum(terms))
    return float(moments[order])


@pytest.mark.parametrize(("beta", "order"), [(1.2, 3), (2.5, 8), (6, 2), (7, 40), (30, 5)])
def test_the_moments_of_the_walk_equal_spitzers_sums(beta, order):
    expected = spitzer_moment(beta, order)
    assert ff.approx.walk_moment(beta, order) == pytest.approx(expected, rel=1e-12, abs=0)


def test_the_first_moment_of_the_walk_is_its_mean_at_every_drift():
    betas = np.r_[0, np.geomspace(1e-25, 8, 300), 50, math.inf, math.nan]
    np.testing.assert_allclose(ff.approx.walk_moment(betas, 1), ff.approx.walk_mean(betas), 1e-12)
    np.testing.assert_array_equal(ff.approx.walk_moment([0, 1, math.nan], 0), [1, 1, math.nan])


@pytest.mark.parametrize("order", [2, 5, 20])
def test_a_walk_of_little_drift_is_exponential_less_its_overshoot(order):
    # Siegmund's correction: P(M > x) tends to exp(-2β·(x + ρ)), with ρ = -ζ(1/2)/√(2π).
    beta = 1e-7
    overshoot = float(-mpmath.zeta(0.5)) / math.sqrt(2 * math.pi)
    expected = math.factorial(order) / (2 * beta) ** order * math.exp(-2 * beta * overshoot)
    assert ff.approx.walk_moment(beta, order) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("order", [1, 2, 4])
def test_the_error_of_a_heavy_traffic_moment_falls_as_the_root_of_the_cycle(order):
    errors = []
    for cycle in (1000, 16_000):
        green = 0.3 * cycle + 0.5 * math.sqrt(0.3 * cycle)
        model = ff.FCTL(ff.Poisson(0.3), green, cycle - green)
        exact = ff.solve(model).overflow.moment(order)
        errors.append(exact / ff.approx.overflow_moment(model, order) - 1)
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)


def test_a_heavy_traffic_moment_has_the_limits_of_the_exact_one():
    model = ff.FCTL(ff.Poisson([0, 0.5, math.nan]), 20, 30)
    np.testing.assert_array_equal(ff.approx.overflow_moment(model, 3), [0, math.inf, math.nan])
    np.testing.assert_array_equal(ff.approx.overflow_moment(model, 0), [1, 1, math.nan])
    with pytest.raises(ValueError, match="order must"):
        ff.approx.overflow_moment(model, 2.5)
