"""The derivatives that come from differences: of tails, and by the variance and the stall."""

import copy
import math
import pickle

import naive
import naive_delay
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastfctl as ff
from fastfctl._analysis.measures.driver import Call, evaluate_all
from fastfctl._analysis.measures.moment import Moment
from fastfctl._analysis.measures.slopes.numerical import NumericalSlopes
from fastfctl._kernels.records import MEAN_DELAY, MEAN_OVERFLOW

SIZE = 50
SIGNAL = ff.FCTL(ff.Poisson(0.3), 5, 5)


def one_sided(function, step):
    """A difference of fourth order, from the left if the step is negative."""
    values = [function(k * step) for k in range(5)]
    return np.dot([-25 / 12, 4, -3, 4 / 3, -1 / 4], values) / step


def by_the_chain(model):
    """Each measure of `CALLS` from the naive chain."""
    overflow = naive.overflow(model, SIZE)
    start = sum(weight * overflow @ red for weight, _, _, red, _ in naive.cycles(model, SIZE))
    k = np.arange(SIZE)
    mean = overflow @ k
    delay = naive_delay.delay(model, overflow, 14)
    tails = [start[4:].sum(), overflow[6:].sum(), 1 - delay[:10].sum()]
    return np.array([mean, overflow @ (k - mean) ** 2, overflow[0], *tails])


CALLS = [
    (ff.mean_overflow, [], {}),
    (ff.var_overflow, [], {}),
    (ff.prob_no_overflow, [], {}),
    (ff.queue_tail, [3], {}),
    (ff.queue_tail, [5], {"at": "end"}),
    (ff.delay_tail, [9], {}),
]


@pytest.mark.parametrize(
    ("var", "green", "red", "stall", "turning"),
    [
        (0.2, 3, 4, 0, False),  # Poisson's variance, a whole green and cycle, and no stall
        (0.16, 3.4, 2.1, 0.1, False),  # the least variance, and two cycles that are whole
        (0.175, 2.5, 3.8, 0.1, True),
        (0.3, 3.2, 1.1, 0.1, 2),
    ],
)
def test_every_derivative_equals_a_difference_of_the_naive_chain(var, green, red, stall, turning):
    def build(mean=0.0, var_=0.0, green_=0.0, red_=0.0, stall_=0.0):
        law = ff.fit(0.2 + mean, var + var_)
        return ff.FCTL(law, green + green_, red + red_, stall=stall + stall_, turning=turning)

    # At Poisson's and at the least variance, the mean can only go down smoothly.
    steps = {"mean": -1e-4, "var_": 1e-4, "green_": 1e-3, "red_": 1e-3, "stall_": 1e-4}
    expected = [
        one_sided(lambda h, name=name: by_the_chain(build(**{name: h})), step)
        for name, step in steps.items()
    ]
    for (measure, arguments, options), slopes in zip(CALLS, np.transpose(expected), strict=True):
        found = ff.gradient(measure, build(), *arguments, **options)
        assert found.value == pytest.approx(measure(build(), *arguments, **options), rel=1e-9)
        numbers = [found.d_mean, found.d_var, found.d_green, found.d_red, found.d_stall]
        assert_allclose(numbers, slopes, rtol=2e-7, atol=1e-7 * found.value, err_msg=str(measure))


LAWS = {
    "poisson": ff.Poisson,
    "binomial": lambda mean: ff.Binomial(mean, 3),
    "geometric": ff.Geometric,
    "negative binomial": lambda mean: ff.NegativeBinomial(mean, 2 * mean),
    "fit at Poisson's variance": lambda mean: ff.fit(mean, mean),
    "fit at the least variance": lambda mean: ff.fit(mean, mean * (1 - mean)),
    "fit below": lambda mean: ff.fit(mean, mean * (1 - 0.37 * mean)),
    "compound": lambda mean: ff.CompoundPoisson(mean / 1.5, [0, 0.5, 0.5]),
}


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_differences_meet_their_tolerance_at_and_beside_kinks(law):
    green = np.array([[5], [5 - 1e-9], [5.5], [0.4], [160]])
    red = np.array([0, 0.05, 0.6, 7, 7 - 1e-7, 7.5, 7.5 - 1e-9, 30.2])
    # Without a red, a green just under a whole one has no room for a difference, and warns.
    red = np.where((red == 0) & (green == 5 - 1e-9), 1.0, red)
    load = np.array([0.05, 0.6, 0.999]).reshape(3, 1, 1)
    # Nor has a red near zero so close to capacity.
    red = np.where((load > 0.99) & (red < 0.1), red + 1, red)
    model = ff.FCTL(law(load * green / (green + red)), green, red)
    for measure, quantity in ((ff.mean_overflow, MEAN_OVERFLOW), (ff.mean_delay, MEAN_DELAY)):
        value, *expected = ff.gradient(measure, model)
        slopes = NumericalSlopes(Moment(quantity, 1e-12), ["mean", "green", "red"])
        _, *found = evaluate_all(Call(slopes), model)
        for ours, exact, argument in zip(found, expected, (1, green, red), strict=True):
            size = abs(exact) + np.where(value == 0, 1e-5, value) / np.maximum(argument, 1)
            # Each of the two may be off by 1e-7.
            assert np.all(abs(ours - exact) <= 2e-7 * size + 1e-290)


@pytest.mark.parametrize(
    ("law", "var_by_mean"),
    [(ff.Poisson(0.3), 1), (ff.Bernoulli(0.3), 0.4), (ff.Geometric(0.3), 1.6)],
    ids=str,
)
def test_a_law_without_a_variance_of_its_own_moves_it_with_the_mean(law, var_by_mean):
    free = ff.gradient(ff.mean_delay, ff.FCTL(law, 20.3, 29.4))
    held = ff.gradient(ff.mean_delay, ff.FCTL(ff.fit(law.mean, law.var), 20.3, 29.4))
    assert free.d_var == pytest.approx(held.d_var, rel=1e-9)
    assert free.d_mean == pytest.approx(held.d_mean + var_by_mean * held.d_var, rel=1e-9)


def test_at_a_binomial_law_the_variance_moves_upwards():
    def delay(var):
        return ff.mean_delay(ff.FCTL(ff.fit(0.4, var), 5, 5))

    expected = one_sided(lambda h: delay(0.32 + h), 1e-4)
    assert abs(one_sided(lambda h: delay(0.32 + h), -1e-4) / expected - 1) > 1e-3
    for law in (ff.fit(0.4, 0.32), ff.Binomial(0.4, 2)):
        found = ff.gradient(ff.mean_delay, ff.FCTL(law, 5, 5))
        assert found.d_var == pytest.approx(expected, rel=1e-7)


def test_just_below_poissons_variance_the_trend_comes_with_a_warning():
    at_poisson = ff.gradient(ff.mean_delay, SIGNAL).d_var
    found = ff.gradient(ff.mean_delay, SIGNAL.replace(arrivals=ff.fit(0.3, 0.3 - 1e-7)))
    with pytest.warns(ff.AccuracyWarning, match="in a derivative"):
        assert found.d_var == pytest.approx(at_poisson, rel=1e-5)


@pytest.mark.parametrize("variant", [{}, {"stall": 0.1}, {"turning": True}], ids=str)
def test_the_total_delay(variant):
    def total(mean=0.0, green=0.0, red=0.0, var=0.0):
        model = ff.FCTL(ff.fit(0.3 + mean, 0.4 + var), 5 + green, 4.5 + red, **variant)
        return ff.mean_delay(model, residual=True)

    found = ff.gradient(ff.mean_delay, ff.FCTL(ff.fit(0.3, 0.4), 5, 4.5, **variant), residual=True)
    assert found.value == pytest.approx(total(), rel=1e-13)
    for name in ("mean", "green", "red", "var"):
        expected = one_sided(lambda h, name=name: total(**{name: h}), 1e-4)
        assert getattr(found, f"d_{name}") == pytest.approx(expected, rel=1e-7)


def test_the_back_of_the_queue():
    def tail(green):
        return ff.solve(SIGNAL.replace(green=green)).back_of_queue.sf(6)

    found = ff.gradient(ff.queue_tail, SIGNAL, k=6, at="back")
    assert found.d_green == pytest.approx(one_sided(lambda h: tail(5 + h), 1e-3), rel=1e-7)


def test_a_tail_without_arrivals_grows_with_the_red():
    found = ff.gradient(ff.queue_tail, ff.FCTL(ff.Poisson(0), 5, 7), [0, 1])
    assert_allclose(found, [[0, 0], [7, 0], [0, 0], [0, 0]], rtol=1e-7)
    assert np.isnan(found.d_var).all()


def test_tails_broadcast_and_keep_labels_and_limits():
    means = pd.Series([0.3, 0.6, math.nan], index=list("abc"))
    limits = np.array([4, 4, 4])
    found = ff.gradient(ff.queue_tail, ff.FCTL(ff.Poisson(means), 5, 5), limits)
    limits[:] = 0
    one = ff.gradient(ff.queue_tail, SIGNAL, 4)
    for name in (*found._fields, "d_var", "d_stall"):
        expected = pd.Series([getattr(one, name), float(name == "value"), math.nan], means.index)
        pd.testing.assert_series_equal(getattr(found, name), expected, rtol=1e-9)
    overloaded = ff.gradient(ff.mean_delay, ff.FCTL(ff.Poisson(0.6), 5, 5))
    assert (overloaded.d_var, overloaded.d_stall) == (math.inf, math.inf)


def test_an_argument_that_the_model_lacks_has_no_derivative():
    bulk = ff.gradient(ff.queue_tail, ff.BulkQueue(ff.Poisson(1.5), 2), 3)
    assert_array_equal(np.isnan([*bulk, bulk.d_var, bulk.d_stall]), [0, 0, 1, 1, 0, 1])
    table = ff.gradient(ff.delay_tail, SIGNAL.replace(arrivals=ff.Empirical([0.7, 0.3])), 3)
    assert_array_equal(np.isnan([*table, table.d_var, table.d_stall]), [0, 1, 0, 0, 1, 0])


def test_a_gradient_is_still_a_tuple_of_four_and_its_copies_know_the_rest():
    found = ff.gradient(ff.mean_delay, SIGNAL)
    assert list(found._asdict()) == ["value", "d_mean", "d_green", "d_red"]
    assert repr(found).startswith("Gradient(value=")
    for again in (pickle.loads(pickle.dumps(found)), copy.deepcopy(found)):
        assert (again, again.d_var, again.d_stall) == (found, found.d_var, found.d_stall)
    # As in a pickle of a version that did not keep the call.
    assert math.isnan(type(found)(*found).d_var)


@pytest.mark.parametrize(
    ("measure", "arguments", "options", "message"),
    [
        (ff.queue_tail, [], {}, "missing a required argument: 'k'"),
        (ff.mean_delay, [3], {}, "too many positional"),
        (ff.delay_tail, [3], {"at": "end"}, "unexpected keyword argument 'at'"),
        (ff.mean_delay, [], {"method": "roots"}, "unexpected keyword argument 'method'"),
        (ff.mean_delay, [], {"residual": 1}, "residual must be True or False"),
    ],
)
def test_a_wrong_call_is_named(measure, arguments, options, message):
    with pytest.raises(TypeError, match=message):
        ff.gradient(measure, SIGNAL, *arguments, **options)
