"""The matrix G, the steady state that follows from it, and the options of the matrix method."""

import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fastfctl as ff
from fastfctl import FCTL, BulkQueue, Poisson
from fastfctl._kernels.matrix.gth import gth_solve
from fastfctl._solvers.matrix import ramaswami
from fastfctl._solvers.matrix.first_passage import first_passage


@pytest.mark.parametrize("iteration", ["cyclic", "newton", "plain"])
@pytest.mark.parametrize(
    "steps", [stats.poisson.pmf(np.arange(48), 3.4), stats.geom.pmf(np.arange(1, 201), 0.25)]
)
def test_g_solves_its_block_equation(iteration, steps):
    green = 4
    companion = np.eye(green, k=1)
    companion[-1] = first_passage(steps, green, iteration, 100_000).landing
    passage = np.linalg.matrix_power(companion, green)
    padded = np.r_[steps, np.zeros(3 * green)]
    lags = np.arange(green) - np.arange(green)[:, None]
    total = np.zeros((green, green))
    for level in range(len(steps) // green, -1, -1):
        total = padded[level * green + lags] + total @ passage
    assert_allclose(total, passage, rtol=1e-13)
    assert_allclose(passage.sum(axis=1), 1, rtol=1e-14)


@pytest.mark.parametrize("iteration", ["cyclic", "newton"])
def test_the_shift_keeps_the_iterations_few_up_to_load_one(iteration):
    model = BulkQueue(Poisson(30 * (1 - np.logspace(-1, -12, 12))), 30)
    assert ff.mean_overflow(model, method=ff.Matrix(iteration), full_output=True).nodes.max() <= 6


def test_gth_keeps_the_digits_of_weights_that_span_more_than_the_range_of_a_float():
    # A birth-death chain, in which each state is 1e100 times as probable as the one below.
    chain = 0.5 * np.eye(6, k=1) + 0.5e-100 * np.eye(6, k=-1)
    chain += np.diag(1 - chain.sum(axis=1))
    weights = gth_solve(chain)
    assert_allclose(weights / weights.sum(), [0, 0, 1e-300, 1e-200, 1e-100, 1], rtol=1e-14)


def test_gth_gives_transient_states_no_weight():
    weights = gth_solve(np.array([[0.5, 0.5, 0], [0, 0.25, 0.75], [0, 0.5, 0.5]]))
    assert_allclose(weights / weights.sum(), [0, 0.4, 0.6], rtol=1e-15)


def test_a_tail_that_never_settles_keeps_its_probability(monkeypatch):
    monkeypatch.setattr(ramaswami, "MAX_HEAD", 100)
    # π[2k] = 0.01·0.99^k, and the odd entries are zero.
    tail = ramaswami.Tail(np.array([0.01]), np.array([0, 0, 0.99]), 0.01)
    assert_allclose(tail.moments(), [1, 2 * 99, 4 * 9900], rtol=1e-14)
    (head, decay), error, is_settled = tail.law(1e-50)
    assert not is_settled
    assert error > 1
    assert_allclose(head[:100:2], 0.01 * 0.99 ** np.arange(50), rtol=1e-13)
    assert head[:-1].sum() - head[-1] / np.expm1(-decay) == pytest.approx(1, rel=1e-13)


def test_the_plain_iteration_slows_towards_load_one():
    model = BulkQueue(Poisson([2.5, 4.95]), 5)
    result = ff.mean_overflow(model, method=ff.Matrix("plain"), full_output=True)
    assert_allclose(result.value, ff.mean_overflow(model), rtol=1e-12)
    assert result.nodes[1] > 20 * result.nodes[0] > 100


@pytest.mark.parametrize(
    "method",
    [ff.Matrix("plain", max_iterations=20), ff.Matrix("newton", max_iterations=1)],
    ids=repr,
)
def test_too_few_iterations_are_reported(method):
    model = FCTL(Poisson(0.39), 20, 30)
    with pytest.warns(ff.AccuracyWarning, match="matrix method"):
        result = ff.mean_overflow(model, method=method, full_output=True)
    assert (result.status, result.nodes) == (ff.Status.INACCURATE, method.max_iterations)
    assert 1e-10 < abs(result.value - ff.mean_overflow(model)) <= result.error
    with pytest.warns(ff.AccuracyWarning, match="matrix method"):
        ff.solve(model, method=method)


@pytest.mark.parametrize(
    "model",
    [
        FCTL(Poisson(0.6), 9, 1e-10),
        FCTL(Poisson(1e-7), 6, 8, stall=0.4),
        ff.RandomCycle(Poisson(1e-9), {(0, 3): 0.2, (12, 9): 0.8}),
        ff.RandomCycle(Poisson(1e-4), {(1, 0): 0.5, (25, 25): 0.5}),
    ],
    ids=repr,
)
def test_tiny_probabilities_keep_their_digits(model):
    law = naive.overflow(model, 160)
    assert_allclose(ff.solve(model, method="matrix").overflow.pmf(range(4)), law[:4], rtol=1e-9)
    assert ff.mean_overflow(model, method="matrix") == pytest.approx(
        law @ np.arange(160), rel=1e-11, abs=0
    )


@pytest.mark.parametrize(
    ("model", "limit"),
    [
        (FCTL(Poisson(0.3), [20, 1001], 30), "green or capacity of 1,001, past its limit of 1,000"),
        (BulkQueue(ff.NegativeBinomial(1.0, 1e5), 2), "arrivals in a cycle.*limit of 50,000"),
        (FCTL(ff.NegativeBinomial(0.3, 60.0), 900, 900), "operations"),
    ],
)
def test_size_limits_are_named(model, limit):
    with pytest.raises(ValueError, match=f'{limit}.*method="contour"'):
        ff.mean_overflow(model, method="matrix")


def test_bad_options():
    with pytest.raises(ValueError, match="iteration must be one of 'cyclic'"):
        ff.Matrix("fast")
    with pytest.raises(ValueError, match="max_iterations must be at least 1"):
        ff.Matrix(max_iterations=0)
