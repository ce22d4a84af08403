"""Abate and Whitt's inversion of any pgf."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fastfctl as ff


def poisson(z):
    return np.exp(40 * (z - 1))


def test_any_shape_of_counts():
    counts = np.arange(120).reshape(4, 30)
    assert_allclose(
        ff.invert_pgf(poisson, counts), stats.poisson.pmf(counts, 40), rtol=0, atol=2e-14
    )
    assert ff.invert_pgf(poisson, []).shape == (0,)


def test_a_heavy_tail_is_aliased_by_the_digits_asked_for():
    probability = ff.invert_pgf(lambda z: 1 - np.sqrt(1 - z), 3, digits=4, oversampling=1)
    assert type(probability) is float
    assert 1e-7 < probability - 1 / 16 < 1e-4


def test_the_papers_settings_on_a_solution():
    overflow = ff.solve(ff.FCTL(ff.Poisson(0.45), 5, 5)).overflow
    for k in (0, 1, 7, 30):
        assert ff.invert_pgf(overflow.pgf, k, digits=10, oversampling=1) == pytest.approx(
            overflow.pmf(k), abs=1e-10
        )


@pytest.mark.parametrize(
    ("pgf", "k", "error", "message"),
    [
        ([0.5, 0.5], 1, TypeError, "pgf must be a function"),
        (poisson, -1, ValueError, "k must not be negative"),
        (poisson, [1, 2.5], ValueError, "k must be a whole number, got 2.5 at index 1"),
        (poisson, np.nan, ValueError, "k must be a number"),
        (poisson, 10**9, ValueError, "past the limit"),
        (lambda z: z[:2], 5, ValueError, "a value for each point"),
        (lambda z: z + np.nan, 5, ValueError, "pgf must be finite"),
    ],
)
def test_refusals(pgf, k, error, message):
    with pytest.raises(error, match=message):
        ff.invert_pgf(pgf, k)
