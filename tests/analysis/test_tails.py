"""The tail probabilities and the back of the queue, against the naive chain and the reference."""

import functools
import json
import math
from pathlib import Path

import naive
import naive_back
import naive_delay
import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal

import fastfctl as ff
from fastfctl import FCTL, BulkQueue, Poisson, RandomCycle
from fastfctl._analysis.measures import from_laws

BOTH = pytest.mark.parametrize("tail", [ff.queue_tail, ff.delay_tail])
CASES = json.loads((Path(__file__).parents[1] / "data" / "periodic.json").read_text())

MODELS = {
    "whole": FCTL(Poisson(0.3), 7, 9),
    "part slots": FCTL(Poisson(0.3), 7.6, 9.9),
    "short red": FCTL(ff.Geometric(0.5), 6.3, 0.2),
    "short green": FCTL(Poisson(0.03), 0.6, 5),
    "turning": FCTL(ff.Geometric(0.3), 6.5, 7.2, turning=True),
    "two pass": FCTL(ff.Geometric(0.3), 6, 7, turning=2),
    "stall": FCTL(Poisson(0.25), 7.4, 8, stall=0.2),
    "stall and turning": FCTL(Poisson(0.25), 7, 8, stall=0.2, turning=True),
    "red arrivals": FCTL(Poisson(0.2), 6, 8, red_arrivals=ff.Geometric(2.0)),
    "never overflows": FCTL(Poisson(0), 6, 8, red_arrivals=ff.Binomial(2.0, 5)),
    "random": RandomCycle(Poisson(0.25), {(4, 8): 0.4, (8, 10): 0.5, (0, 3): 0.1}),
    "bulk": BulkQueue(Poisson(2.0), ff.Binomial(3, 5)),
}


def tails_of(pmf):
    return np.cumsum(pmf[::-1])[::-1][1:]


@pytest.mark.parametrize("at", ["start", "end", "back"])
@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_the_queues_equal_the_naive_chain(model, at):
    overflow = naive.overflow(model)
    pmf = {
        "start": sum(weight * overflow @ red for weight, _, _, red, _ in naive.cycles(model, 200)),
        "end": overflow,
        "back": naive_back.back_of_queue(model, overflow),
    }[at]
    k = np.r_[0:12, 20, 35]
    assert_allclose(ff.queue_tail(model, k, at=at), tails_of(pmf)[k], rtol=1e-8, atol=1e-38)
    shares = [0.05, 0.5, 0.9, 0.999, 1 - 1e-9]
    expected = np.searchsorted(np.cumsum(pmf), shares)
    assert_array_equal(ff.queue_quantile(model, shares, at=at), expected)
    assert ff.queue_quantile(model, shares[2], at=at) == expected[2]
    if at == "back":
        assert_allclose(ff.solve(model).back_of_queue.pmf(k), pmf[k], rtol=1e-8, atol=1e-38)


@pytest.mark.parametrize("name", ["whole", "part slots", "turning", "stall"])
def test_the_delay_equals_the_naive_chain(name):
    model = MODELS[name]
    pmf = naive_delay.delay(model, naive.overflow(model), 200)
    slots = np.r_[0:20, 30]
    assert_allclose(ff.delay_tail(model, slots), 1 - np.cumsum(pmf)[slots], rtol=1e-8)


@pytest.mark.parametrize("case", CASES["back_of_queue"], ids=lambda case: case["model"])
def test_the_back_of_the_queue_equals_the_reference(case):
    model = reference.model_of(case)
    k = [int(key) for key in case["sf"]["back_of_queue"]]
    expected = list(case["sf"]["back_of_queue"].values())
    assert_allclose(ff.solve(model).back_of_queue.sf(k), expected, rtol=1e-8)
    assert_allclose(ff.queue_tail(model, k, at="back"), expected, rtol=1e-8)
    assert_allclose(ff.queue_tail(model, k, at="back", method="matrix"), expected, rtol=1e-8)


@BOTH
def test_limits_stay_in_their_place(tail):
    model = FCTL(Poisson([0.3, 0.5, math.nan, 0.3]), 5, 5)
    found = tail(model, [4, 4, 4, math.nan], full_output=True)
    single = tail(FCTL(Poisson(0.3), 5, 5), 4)
    assert isinstance(single, float)
    assert_array_equal(found.value, [single, 1, math.nan, math.nan])
    assert 0 < found.error[0] <= 1e-8 * single
    assert [ff.Status(each).name for each in found.status] == [
        "OK",
        "UNSTABLE",
        "NAN_INPUT",
        "NAN_INPUT",
    ]
    assert tail(FCTL(Poisson(np.empty((0, 3))), 5, 5), 2).shape == (0, 3)


@BOTH
def test_any_real_limit_has_a_tail(tail):
    model = FCTL(Poisson(0.3), 5, 5)
    found = tail(model, [-math.inf, -0.5, 3.9, 1e9, 1e300, math.inf])
    assert_array_equal(found, [1, 1, tail(model, 3), 0, 0, 0])


def test_a_lone_vehicle_at_a_light_that_stays_red_exceeds_every_delay():
    assert ff.delay_tail(FCTL(Poisson(0), 0, 5), 1000) == 1


def test_bad_input_is_named():
    model = FCTL(Poisson([0.3, 0.4]), 5, 5)
    for measure in (ff.queue_tail, ff.queue_quantile):
        with pytest.raises(ValueError, match="at must be one of .*'back'.*got 'middle'"):
            measure(model, 1, at="middle")
    with pytest.raises(ValueError, match=r"model has shape \(2,\), slots has shape \(3,\)"):
        ff.delay_tail(model, [1, 2, 3])
    with pytest.raises(TypeError, match="k must be a real number"):
        ff.queue_tail(model, "bay")
    with pytest.raises(ValueError, match="back of the queue .* size limit"):
        ff.queue_tail(FCTL(Poisson(0.3), 20_000, 20_000, stall=0.1), 5, at="back")


@pytest.mark.parametrize("law", [ff.Bernoulli, lambda p: ff.Empirical([1 - p, p])])
@pytest.mark.parametrize(("green", "red"), [(3.015, 1), (3, 1), (1, 1), (9.5, 1.2), (6, 2)])
@pytest.mark.parametrize("load", [0.5, 0.8, 0.94, 0.99])
def test_single_arrivals_after_a_short_red_keep_their_long_tail(law, green, red, load):
    model = ff.FCTL(law(load * green / (green + red)), green, red)
    solution = ff.solve(model, "matrix")
    shares = 1 - np.geomspace(1e-6, 0.3, 9)
    limits = np.arange(14)
    for at, queue in (("start", solution.queue(0)), ("end", solution.overflow)):
        assert ff.queue_quantile(model, shares, at=at).tolist() == queue.ppf(shares).tolist()
        tails = ff.queue_tail(model, limits, at=at)
        assert tails == pytest.approx(queue.sf(limits), rel=1e-8, abs=1e-30)
    assert ff.delay_quantile(model, shares).tolist() == solution.delay().ppf(shares).tolist()
    tails = ff.delay_tail(model, limits)
    assert tails == pytest.approx(solution.delay().sf(limits), rel=1e-8, abs=1e-30)


def usual_signals(count):
    random = np.random.default_rng(0)
    green, red, load = random.uniform([5, 10, 0.3], [60, 60, 0.99], (count, 3)).T
    return FCTL(Poisson(load * green / (green + red)), green, red)


@pytest.mark.parametrize("at", ["start", "end", "back", "delay"])
@pytest.mark.parametrize("share", [0.5, 0.95, 1 - 1e-9])
def test_compiled_tails_serve_usual_signals_within_their_errors(at, share, monkeypatch):
    signals = usual_signals(40)
    singles = [signals._at((40,), place) for place in range(40)]
    solutions = [ff.solve(single) for single in singles]
    law_of = {
        "start": lambda solution: solution.queue(0),
        "end": lambda solution: solution.overflow,
        "back": lambda solution: solution.back_of_queue,
        "delay": lambda solution: solution.delay(),
    }[at]
    limits = [law_of(solution).ppf(share) for solution in solutions]
    expected = np.array([law_of(it).sf(k) for it, k in zip(solutions, limits, strict=True)])

    # No point may be left to a solution of its own.
    monkeypatch.delattr(from_laws, "solve_point")
    tail = ff.delay_tail if at == "delay" else functools.partial(ff.queue_tail, at=at)
    found = tail(signals, limits, full_output=True)
    assert np.all(abs(found.value - expected) <= found.error + 1e-11 * expected)
    assert_allclose(found.value, expected, rtol=1e-8, atol=1e-38)
    assert_allclose(list(map(tail, singles, limits)), expected, rtol=1e-8, atol=1e-38)
