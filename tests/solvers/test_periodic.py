"""Periodic signals, against the reference cases, the truncated chain and the plain `FCTL`."""

import json
import math
import pickle
from pathlib import Path

import naive_patterns
import naive_periodic as plain
import numpy as np
import pandas as pd
import pytest
import reference
from hypothesis import assume, given, settings
from scipy import stats

import fastfctl as ff

CASES = json.loads((Path(__file__).parents[1] / "data" / "periodic.json").read_text())["periodic"]
MEASURES = [ff.mean_overflow, ff.var_overflow, ff.prob_no_overflow, ff.mean_delay]
CLOSE = {"rtol": 1e-9, "atol": 1e-16}
K = np.arange(30)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["model"][15:85])
def test_reference_cases(case):
    model = reference.model_of(case)
    assert model.load == pytest.approx(case["load"], rel=1e-14)
    for name, value in case["expect"].items():
        found = getattr(ff, name)(model)
        assert found == pytest.approx(value, rel=reference.rtol_of(case), abs=0)
    solution = ff.solve(model)
    for name, tails in case["sf"].items():
        law = eval(f"solution.{name}", {"solution": solution})
        np.testing.assert_allclose(law.sf(list(map(int, tails))), list(tails.values()), rtol=1e-8)


@settings(max_examples=60)
@given(plain.models())
def test_every_law_agrees_with_the_chain(model):
    assume(0 < model.load < 0.7)
    signal = plain.Signal(model)
    queues = signal.queues.sum(axis=1)
    solution = ff.solve(model)
    for slots, law in enumerate(queues):
        np.testing.assert_allclose(solution.queue(slots).pmf(K), law[K], **CLOSE)
    np.testing.assert_allclose(solution.queue().pmf(K), queues[1:, K].mean(axis=0), **CLOSE)
    np.testing.assert_allclose(solution.prob_empty, queues[:-1, 0][signal.is_green], **CLOSE)

    overflow = queues[signal.end]
    means = queues @ plain.QUEUES
    vehicles = np.tensordot(signal.weights, signal.pmfs, 1) @ np.arange(plain.MOST_ARRIVALS)
    mean_delay = means[1:].sum() / vehicles.sum()
    variance = overflow @ (plain.QUEUES - means[signal.end]) ** 2
    expected = [means[signal.end], variance, overflow[0], mean_delay]
    np.testing.assert_allclose([f(model) for f in MEASURES], expected, rtol=1e-11, atol=1e-25)

    delays = np.array([signal.delays(slot, len(K)) for slot in range(signal.cycle)])
    np.testing.assert_allclose(solution.delay().pmf(K), delays.sum(0) / vehicles.sum(), **CLOSE)
    assert solution.delay().mean() == pytest.approx(mean_delay, rel=1e-10)
    for slot in np.flatnonzero(vehicles):
        law = solution.delay(slot + 1)
        np.testing.assert_allclose(law.pmf(K), delays[slot] / vehicles[slot], **CLOSE)

    def busy(slot, queue, *_):
        return np.where((queue > 0) & signal.is_green[slot], 0.5, 1.0)

    assert solution.effective_green.pgf(0.5) == pytest.approx(signal.expected_product(busy), 1e-10)


@settings(max_examples=30)
@given(plain.models())
def test_the_output_has_the_joint_law_of_the_departures(model):
    assume(model.load < 0.7)
    check_the_output(model)


@pytest.mark.parametrize(
    "variant", [{"turning": True}, {"turning": 2}, {"stall": 0.2}, {"turning": True, "stall": 0.1}]
)
def test_turning_and_stalling_lanes_with_independent_arrivals_have_an_output(variant):
    check_the_output(ff.FCTL(ff.Poisson(0.3), 4, 3, **variant))


def check_the_output(model):
    signal = plain.Signal(model)
    z = np.random.default_rng(0).uniform(0.2, 1.2, signal.cycle)
    expected = signal.expected_product(lambda t, queue, came, left: z[t] ** (queue + came - left))

    # The same mean product, along the states of the output.
    held = ff.solve(model).output._trellis
    slot = np.arange(signal.cycle + 1).repeat(np.diff(held.layer))
    weight = np.eye(1, len(slot))[0]
    for source, target, probability in zip(held.source, held.target, held.probability, strict=True):
        table = held.tables[slice(*held.bound[held.law[target] :][:2])]
        weight[target] += weight[source] * probability * np.polyval(table[::-1], z[slot[source]])
    assert weight[held.layer[-2] :].sum() == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("model", "first", "count"),
    [
        (ff.PeriodicSignal(ff.Poisson(0.3), [0, 1, 2, 1, 0, 0]), 1, 3),
        (ff.PeriodicSignal(ff.Poisson(0.3), [1, 1, 0, 0, 0, 1, 2, 0]), 5, 2),
        (
            ff.PeriodicSignal(ff.Poisson(0.5), [2, 1, 0, 0, ff.Binomial(1.5, 3)], turning=True),
            4,
            3,
        ),
        (ff.PeriodicSignal(ff.Poisson(0.4), [1, ff.Bernoulli(0.6), ff.Bernoulli(0.2)]), 0, 3),
        (ff.PeriodicSignal(ff.Empirical([0.8, 0, 0.2]), [2, 2, 0, 0, 0, 0]), 0, 2),
        (
            ff.PeriodicSignal(
                ff.Pattern([(0.3, ff.Poisson([1, 0, 1, 0.1])), (0.7, ff.Bernoulli([0, 0, 1, 1]))]),
                [2, 0, 0, ff.Binomial(2.1, 3)],
            ),
            3,
            2,
        ),
        (ff.FCTL(ff.Pattern([(1, ff.Poisson([1.2, 0.1, 0, 0.3]))]), 3, 1, stall=0.1), 0, 3),
    ],
)
def test_the_back_of_the_queue_counts_from_the_longest_mean_queue(model, first, count):
    expected = plain.Signal(model).back_of_queue(first, count)
    np.testing.assert_allclose(ff.solve(model).back_of_queue.pmf(K), expected[K], **CLOSE)


@settings(max_examples=30)
@given(plain.models())
def test_the_transient_queue_agrees_with_the_chain(model):
    assume(0 < model.load < 2)
    signal = plain.Signal(model)
    overflows, waited = signal.transient(3, 12)
    found = ff.transient(model, 3, initial=12)
    for law, expected in zip(found.overflow, overflows, strict=True):
        np.testing.assert_allclose(law.pmf(K), expected[K], **CLOSE)
    waited -= signal.wait_to_leave(np.eye(plain.SIZE)[12])
    arrived = 3 * signal.weights @ np.sum(signal.pmfs, axis=1) @ np.arange(plain.MOST_ARRIVALS)
    assert found.mean_delay == pytest.approx(waited / arrived, rel=1e-9, abs=1e-12)


def test_a_transient_pattern_tends_to_its_steady_state():
    components = [(0.5, ff.Poisson([0.9, 0.9, 0.9, 0.9])), (0.5, ff.Poisson([0.1, 0, 0, 0]))]
    models = [ff.FCTL(ff.Pattern(components), 3, 1) for _ in range(250)]
    last = ff.transient(models).overflow[-1]
    assert last.mean() == pytest.approx(ff.mean_overflow(models[0]), rel=1e-6)


@pytest.mark.parametrize("mean", [0, 0.3, 0.6])
def test_a_transient_may_mix_the_kinds_of_model(mean):
    fixed = ff.FCTL(ff.Poisson(mean), 4, 6)
    periodic = ff.PeriodicSignal(ff.Poisson(mean), [1] * 4 + [0] * 6)
    expected = ff.transient(fixed, 4, initial=30)
    found = pickle.loads(pickle.dumps(ff.transient([periodic, fixed] * 2, initial=30)))
    assert found.overflow[-1].ppf(1) == expected.overflow[-1].ppf(1)
    np.testing.assert_allclose(found.overflow[2].sf(K), expected.overflow[2].sf(K), rtol=1e-11)
    delays = [found.mean_delay, ff.transient(periodic, 4, initial=30).mean_delay]
    np.testing.assert_allclose(delays, expected.mean_delay, rtol=1e-8)


@pytest.mark.parametrize("load", [0, 1e-20, 1e-4, 0.5, 0.99, 1 - 1e-9])
@pytest.mark.parametrize(
    ("law", "green", "red", "turning"),
    [(ff.Poisson, 30, 30, False), (ff.Geometric, 1, 4, True), (ff.Bernoulli, 12, 7, False)],
)
def test_one_green_gives_the_plain_answer_at_any_load(law, green, red, turning, load):
    arrivals = law(load * green / (green + red))
    ours = ff.PeriodicSignal(arrivals, [1] * green + [0] * red, turning=turning)
    theirs = ff.FCTL(arrivals, green, red, turning=turning)
    for measure in MEASURES:
        found = measure(ours, full_output=True)
        expected = measure(theirs, full_output=True)
        assert found.status == ff.Status.OK
        assert abs(found.value - expected.value) <= found.error + expected.error + 1e-300
    k = np.r_[0:8, 10 ** np.arange(1, 11)]
    both = [ff.solve(ours), ff.solve(theirs)]
    for part in (lambda s: s.overflow, lambda s: s.back_of_queue, lambda s: s.delay()):
        rtol = 1e-9 + 1e-13 / (1 - load)
        np.testing.assert_allclose(*(part(s).sf(k) for s in both), rtol=rtol, atol=1e-40)
    assert both[0].queue(0).ppf(1) == (math.inf if load else 0)


@pytest.mark.parametrize("load", [0.9, 1 - 1e-7])
@pytest.mark.parametrize("served", [1, ff.Bernoulli(0.5)])
def test_a_queue_of_pairs_is_twice_the_queue_of_singles(load, served):
    """Its tail is not geometric, and writing it out would cost more the higher the load."""
    rate = getattr(served, "mean", 1)
    mean = load * rate * 2 / 5
    singles = ff.PeriodicSignal(ff.Bernoulli(mean), [served] * 2 + [0] * 3, turning=True)
    two = ff.Empirical([1 - rate, 0, rate])
    pairs = singles.replace(arrivals=ff.Empirical([1 - mean, 0, mean]), service=[two] * 2 + [0] * 3)
    k = np.r_[0:8, 10 ** np.arange(1, 9)]
    close = {"rtol": 1e-9 + 1e-13 / (1 - load), "atol": 1e-40}
    one, other = ff.solve(singles), ff.solve(pairs)
    np.testing.assert_allclose(other.queue(1).pmf(2 * k), one.queue(1).pmf(k), **close)
    np.testing.assert_allclose(other.back_of_queue.sf(2 * k), one.back_of_queue.sf(k), **close)
    np.testing.assert_allclose(other.delay().sf(k), one.delay().sf(k), **close)
    assert not other.overflow.pmf(2 * k + 1).any()
    assert len(pickle.dumps(other)) < 200_000


@pytest.mark.parametrize(
    ("arrivals", "service", "turning", "expected", "longest"),
    [
        (ff.Bernoulli(1), [0, 0, 4], False, [0, 0, 1, 1], 2),  # constant arrivals
        (ff.Bernoulli(1), [2, 2, 0], True, [0, 0, 1, 1 / 3], 1),
        (ff.Poisson(0.9), [1, 2, 1], False, [0, 0, 1, 0], 0),  # no red
        (ff.Poisson(0), [1, 0, 0], False, [0, 0, 1, 1], 0),  # a lone vehicle
        (ff.Poisson(0), [ff.Bernoulli(0.25)], True, [0, 0, 1, 3], 0),
    ],
)
def test_degenerate_signals_are_exact(arrivals, service, turning, expected, longest):
    model = ff.PeriodicSignal(arrivals, service, turning=turning)
    assert [measure(model) for measure in MEASURES] == pytest.approx(expected, rel=1e-14, abs=0)
    solution = ff.solve(model)
    assert solution.delay().mean() == pytest.approx(expected[-1], rel=1e-14)
    assert solution.queue().ppf(1) == solution.back_of_queue.ppf(1) == longest
    assert solution.output.mean.sum() == pytest.approx(arrivals.mean * len(service))


def test_a_signal_that_never_serves():
    model = ff.PeriodicSignal(ff.Poisson([0, 0.1]), [0, 0])
    found = [measure(model).tolist() for measure in MEASURES]
    assert found == [[0, math.inf], [0, math.inf], [1, 0], [math.inf, math.inf]]
    unused = ff.solve(model.replace(arrivals=ff.Poisson(0)))
    assert unused.overflow.pmf(0) == unused.back_of_queue.pmf(0) == 1
    with pytest.raises(ValueError, match="nothing ever leaves"):
        unused.delay()
    filling = ff.transient(model.replace(arrivals=ff.Poisson(0.1)), 5)
    assert (filling.overflow[-1].mean(), filling.mean_delay) == pytest.approx((1, math.inf))


def test_arrays_and_labels_broadcast():
    service = [2, ff.Bernoulli(0.5), 0, 0]
    means = pd.Series([0.2, 0.5, 0.625, math.nan], index=list("abcd"))
    model = ff.PeriodicSignal(ff.Poisson(means), pd.Series(service))
    singly = [ff.PeriodicSignal(stats.poisson(mean), service) for mean in (0.2, 0.5)]
    found = ff.mean_delay(model, full_output=True)
    assert list(found.value.index) == list(model.load.index) == list("abcd")
    assert found.status.tolist() == [ff.Status.OK] * 2 + [ff.Status.UNSTABLE, ff.Status.NAN_INPUT]
    assert found.value.tolist()[:2] == [ff.mean_delay(one) for one in singly]
    table = ff.delay_quantile(model.replace(arrivals=ff.Poisson([0.2, 0.5])), [[0.5], [0.99]])
    assert table.T.tolist() == [ff.solve(one).delay().ppf([0.5, 0.99]).tolist() for one in singly]
    assert math.isnan(ff.mean_delay(model.replace(arrivals=ff.fit(0.2, math.nan))))


def test_a_signal_is_a_value():
    model = ff.PeriodicSignal(ff.Poisson(0.1), [1, 1, ff.Bernoulli(0.5), 0, 0], turning=True)
    assert repr(model).endswith("service=[1] * 2 + [Bernoulli(mean=0.5)] + [0] * 2, turning=True)")
    same = [pickle.loads(pickle.dumps(model)), reference.model_of({"model": repr(model)})]
    assert {model, *same} == {model} != {model.replace(turning=False)}
    assert model.replace(service=np.array([1.0, 0.0])).service == (1, 0)


def test_the_roots_are_those_of_the_bulk_queue():
    found = ff.roots(ff.PeriodicSignal(ff.Poisson(0.5), [2, 0, 3, 0, 0]))
    np.testing.assert_allclose(found, ff.roots(ff.BulkQueue(ff.Poisson(2.5), 5)), atol=1e-12)


def test_the_output_of_one_green_is_that_of_the_plain_signal():
    ours = ff.solve(ff.PeriodicSignal(ff.Poisson(0.3), [1] * 3 + [0] * 2)).output
    theirs = ff.solve(ff.FCTL(ff.Poisson(0.3), 3, 2)).output
    z = [0.3, 0.9, 1.4, 0.5, 0.7]
    pgfs = [
        naive_patterns.joint_pgf(naive_patterns.tables(p.components), z) for p in (ours, theirs)
    ]
    assert pgfs[0] == pytest.approx(pgfs[1], rel=1e-12)


@pytest.mark.parametrize(
    ("service", "error", "words"),
    [
        (3, TypeError, "list with a whole number or a law for each slot"),
        ("110", TypeError, "for each slot"),
        (ff.Bernoulli([1, 0]), TypeError, "for each slot"),
        (np.ones((2, 2)), TypeError, "for each slot"),
        ([], ValueError, "number of slots"),
        ([1] * 10_001, ValueError, "number of slots"),
        ([1, -1], ValueError, "index 1"),
        ([1, 1.5], ValueError, "index 1.*whole"),
        ([1, 0.4], ValueError, r"ff.Bernoulli\(0.4\)"),
        ([1, math.nan], ValueError, "index 1"),
        ([1, None], TypeError, "index 1"),
        ([1, 1001], ValueError, "index 1"),
        ([ff.Poisson(1)], ValueError, "finite law"),
        ([ff.Bernoulli(math.nan)], ValueError, "NaN"),
        ([ff.Bernoulli([0.5, 1])], ValueError, "one law"),
        ([1000] * 100, ValueError, "size limit"),
    ],
)
def test_bad_service_is_named(service, error, words):
    with pytest.raises(error, match=words):
        ff.mean_delay(ff.PeriodicSignal(ff.Poisson(0.1), service))


def test_other_bad_input_is_named():
    with pytest.raises(ValueError, match="each of the 2 slots"):
        ff.PeriodicSignal(ff.Pattern([(1, ff.Poisson([0.1, 0.2]))]), [1, 0, 0])
    with pytest.raises(TypeError, match="turning"):
        ff.PeriodicSignal(ff.Poisson(0.1), [1, 0], turning=2)
    with pytest.raises(TypeError, match="arrivals must be a law"):
        ff.PeriodicSignal(0.1, [1, 0])
    with pytest.raises(ValueError, match="tail that reaches past the limit"):
        ff.mean_delay(ff.PeriodicSignal(ff.NegativeBinomial(0.1, 1e6), [1, 0]))
