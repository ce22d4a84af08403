"""A solution's laws against the reference cases, the naive chain, the measures and each other."""

import math
import pickle
import tracemalloc

import naive
import naive_delay
import numpy as np
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fastfctl as ff
from fastfctl import FCTL, BulkQueue, Poisson, RandomCycle
from fastfctl._kernels.cycle.always_green import with_turning
from fastfctl._kernels.records import GeometricTailLaw, Variant


def law_named(solution, name):
    attribute, called, argument = name.rstrip(")").partition("(")
    found = getattr(solution, attribute)
    return found(int(argument) if argument else None) if called else found


@pytest.mark.parametrize("case", reference.cases())
def test_reference_case(case):
    solution = ff.solve(reference.model_of(case))
    expect = case["expect"]
    found = {
        "mean_overflow": solution.overflow.mean(),
        "var_overflow": solution.overflow.var(),
        "prob_no_overflow": solution.overflow.pmf(0),
    }
    if "mean_delay" in expect and (solution.model._green + solution.model._red).is_integer():
        found["mean_delay"] = solution.delay().mean()
    for name in found.keys() & expect.keys():
        rtol = 100 * reference.rtol_of(case)
        assert found[name] == pytest.approx(
            expect[name], rel=rtol, abs=1e-40 if expect[name] else 1e-15
        ), name
    for name, tails in case.get("sf", {}).items():
        law = law_named(solution, name)
        assert_allclose(
            law.sf([int(k) for k in tails]), list(tails.values()), rtol=1e-8, err_msg=name
        )
        pmf = law.pmf(np.arange(law.ppf(1 - 1e-14) + 1))
        assert pmf.min() >= 0
        assert math.fsum(pmf) == pytest.approx(1, abs=1e-12)
    if "prob_empty" in case:
        assert_allclose(solution.prob_empty, case["prob_empty"], rtol=1e-10)


VARIANTS = [
    FCTL(Poisson(0.3), 6, 8, turning=True),
    FCTL(Poisson(0.5), 1, 0, turning=True),
    FCTL(Poisson(0.5), 30, 1, turning=True),
    FCTL(ff.Geometric(0.25), 6, 8, stall=0.1),
    FCTL(ff.Empirical([0.9, 0, 0, 0.1]), 10, 4, turning=True, stall=0.2),
    FCTL(Poisson(0.35), 12.5, 17.5),
    FCTL(ff.Bernoulli(0.3), 7.3, 12.4),
    FCTL(Poisson(0.02), 0.6, 11.2),
    FCTL(ff.CompoundPoisson(0.15, [0, 0.5, 0.5]), 10, 14.33),
    RandomCycle(ff.Geometric(0.25), {(6, 8): 0.8, (0, 14): 0.05, (8, 7): 0.15}),
    RandomCycle(Poisson(0.3), {(15, 15): 0.7, (10, 20): 0.3}, stall=0.05),
    RandomCycle(Poisson(0.35), {(15, 15): 0.7, (15, 20): 0.3}, turning=True),
    FCTL(Poisson(0.3), 8, 10, red_arrivals=ff.NegativeBinomial(3.5, 6.0)),
    FCTL(Poisson(0.3), 8.4, 10.3, red_arrivals=ff.Binomial(3.5, 9), stall=0.1, turning=True),
]


@pytest.mark.parametrize("model", VARIANTS, ids=repr)
def test_variant_equals_the_naive_chain(model):
    solution = ff.solve(model)
    overflow = naive.overflow(model)
    k = np.arange(100)
    assert_allclose(solution.overflow.pmf(k), overflow[k], rtol=1e-8, atol=1e-30)
    assert_allclose(
        solution.queue().pmf(k),
        naive_delay.queue_at_random(model, overflow)[k],
        rtol=1e-8,
        atol=1e-30,
    )
    assert_allclose(
        solution.delay().pmf(k), naive_delay.delay(model, overflow, len(k)), rtol=1e-8, atol=1e-14
    )


@pytest.mark.parametrize("model", [VARIANTS[4], VARIANTS[12]], ids=repr)
def test_every_slot_equals_the_naive_chain(model):
    solution = ff.solve(model)
    overflow = naive.overflow(model)
    k = np.arange(60)
    ((_, slots),) = naive_delay.slots_of(model, len(overflow))
    for number in [*range(1, len(slots) + 1), 2]:
        index = (number - 1 + int(model.red)) % len(slots)
        assert_allclose(solution.queue(number).pmf(k), (overflow @ slots[index][2])[k], rtol=1e-8)
        assert_allclose(
            solution.delay(number).pmf(k), naive_delay.delay(model, overflow, 60, index), atol=1e-11
        )
    assert_allclose(solution.queue(0).sf(k), solution.queue(len(slots)).sf(k), rtol=1e-12)


@pytest.mark.parametrize("capacity", [5, ff.Empirical([0.1, 0, 0.2, 0, 0, 0.3, 0.4])])
def test_a_bulk_queue_counts_periods(capacity):
    model = BulkQueue(Poisson(3.4), capacity)
    k = np.arange(30)
    solution = ff.solve(model)
    overflow = naive.overflow(model)
    assert_allclose(
        solution.delay().pmf(k), naive_delay.periods_waited(model, overflow, len(k)), atol=1e-12
    )
    assert_allclose(
        solution.queue(0).pmf(k), np.convolve(overflow, naive.pmf(model.arrivals, 30))[k], rtol=1e-9
    )
    assert solution.queue().mean() == solution.queue(1).mean() == solution.overflow.mean()
    assert solution.effective_green.mean() == pytest.approx(3.4, rel=1e-10)


def test_poisson_red_arrivals_change_nothing():
    plain, replaced = (
        ff.solve(FCTL(Poisson(0.3), 7, 9, red_arrivals=law)) for law in (None, Poisson(2.7))
    )
    for name in ("queue()", "queue(10)", "delay()", "delay(12)"):
        assert_allclose(
            law_named(replaced, name).sf(range(200)),
            law_named(plain, name).sf(range(200)),
            rtol=1e-8,
        )


@st.composite
def whole_cycles(draw):
    green = draw(st.integers(1, 25))
    red = draw(st.integers(1, 25))
    load = draw(st.sampled_from([1e-3, 0.3, 0.8, 0.99, 1 - 1e-6]))
    stall = draw(st.sampled_from([0, 0, 0.3]))
    turning = draw(st.booleans())
    part = draw(st.sampled_from([0, 0.3]))
    cycles = draw(st.sampled_from([{}, {(0, red + 2): 0.1}, {(green + 3, red + 5): 0.4}]))
    cycles[green - part, red + part] = 1 - sum(cycles.values())
    mean = load / RandomCycle(Poisson(1), cycles, stall=stall).load
    law = draw(
        st.sampled_from(
            [Poisson(mean), ff.Geometric(mean), ff.Bernoulli(mean), ff.fit(mean, 3 * mean)]
        )
    )
    return RandomCycle(law, cycles, stall=stall, turning=turning)


@settings(max_examples=120)
@given(whole_cycles())
def test_means_obey_littles_law_and_equal_the_measures(model):
    solution = ff.solve(model)
    rtol = 1e-9 + 1e-14 / (1 - model.load)
    assert solution.delay().mean() == pytest.approx(ff.mean_delay(model), rel=rtol)
    assert solution.queue().mean() == pytest.approx(
        model.arrivals.mean * solution.delay().mean(), rel=rtol
    )
    assert solution.overflow.var() == pytest.approx(ff.var_overflow(model), rel=rtol, abs=1e-40)


@pytest.mark.parametrize(
    "model", [FCTL(Poisson(0.38), 20, 30, stall=0.02), *VARIANTS[5:11]], ids=repr
)
def test_the_effective_green_serves_all_that_are_delayed(model):
    solution = ff.solve(model)
    delayed = model.arrivals.mean * (model._red + solution.effective_green.mean())
    assert solution.effective_green.mean() * (1 - model.stall) == pytest.approx(delayed, rel=1e-9)


def test_part_slots_give_the_queue_of_each_green_its_weight():
    model = FCTL(Poisson(0.3), 4.25, 6.5)
    solution = ff.solve(model)
    overflow = naive.overflow(model)
    (short, short_slots), (long, long_slots) = naive_delay.slots_of(model, len(overflow))
    after_short, after_long = (
        [overflow @ slot[2] for slot in slots] for slots in (short_slots[-5:], long_slots[-6:])
    )
    empty = [
        short * first[0] + long * second[0]
        for first, second in zip(after_short[:4], after_long, strict=False)
    ]
    assert_allclose(solution.prob_empty, [*empty, after_long[4][0]], rtol=1e-9)
    fifth = (
        short * after_short[4] @ naive.adding(naive.pmf(model.arrivals, 200)) + long * after_long[5]
    )
    assert_allclose(solution.queue(5).pmf(range(40)), fifth[:40], rtol=1e-9)


def test_part_slots_join_the_whole_slot_law_continuously():
    whole = ff.solve(FCTL(Poisson(0.4), 10, 12)).delay().sf(range(300))
    for green, red in [(10 + 1e-9, 12), (10 - 1e-9, 12), (10, 12 + 1e-9), (10, 12 - 1e-9)]:
        assert_allclose(
            ff.solve(FCTL(Poisson(0.4), green, red)).delay().sf(range(300)), whole, rtol=1e-6
        )


@pytest.mark.parametrize(
    "model",
    [
        FCTL(Poisson(0.8), 10.5, 0.2),
        RandomCycle(Poisson(0.3), {(6.5, 7.2): 0.5, (4, 9.6): 0.3, (0, 0.4): 0.2}),
    ],
    ids=repr,
)
def test_a_rounded_cycle_length_keeps_the_mean_and_the_quantiles(model):
    exact = naive_delay.delay(model, naive.overflow(model), 330)
    found = ff.solve(model).delay()
    shares = [0.1, 0.5, 0.9, 0.99, 0.9999]
    assert found.mean() == pytest.approx(exact @ np.arange(len(exact)), rel=1e-6)
    assert_allclose(found.ppf(shares), np.searchsorted(np.cumsum(exact), shares), atol=1)


def test_a_lone_vehicle():
    solution = ff.solve(FCTL(Poisson(0), 3, 4))
    assert (
        solution.overflow.pmf(0) == solution.queue().pmf(0) == solution.effective_green.pmf(0) == 1
    )
    assert_allclose(solution.delay().pmf(range(6)), np.array([3, 1, 1, 1, 1, 0]) / 7)
    assert (solution.delay().ppf(1), solution.delay(4).mean()) == (4, 4)
    for model in (
        FCTL(Poisson(0), 3, 4, stall=0.4, turning=True),
        FCTL(Poisson(0), 0.25, 4.75),
        FCTL(Poisson(0), 3, 4, red_arrivals=Poisson(0)),
        RandomCycle(Poisson(0), {(0, 3): 0.5, (2, 5): 0.5}),
        BulkQueue(Poisson(0), ff.Bernoulli(0.25)),
    ):
        assert ff.solve(model).delay().mean() == pytest.approx(ff.mean_delay(model), rel=1e-12)
    with pytest.raises(ValueError, match="nothing ever leaves"):
        ff.solve(FCTL(Poisson(0), 0, 4)).delay()


def peak_memory(work):
    work()
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("green", "red"), [(20, 30), (20.4, 29.77)])
def test_heavy_traffic_needs_no_memory(green, red):
    model = FCTL(Poisson((1 - 1e-6) * green / (green + red)), green, red)

    def work():
        solution = ff.solve(model)
        return [
            (law.ppf(0.95), law.sf(10**7))
            for law in (solution.overflow, solution.queue(), solution.delay())
        ]

    found, peak = peak_memory(work)
    # In the limit all three are exponential, and the queue's mean is a cycle's variance over
    # twice its drift.
    queue = (green + green % 1 * (1 - green % 1)) / (2e-6 * green)
    means = [queue, queue, queue / model.arrivals.mean]
    assert_allclose(
        found, [(mean * math.log(20), math.exp(-1e7 / mean)) for mean in means], rtol=1e-3
    )
    assert peak < 1e6


def test_a_long_green_needs_memory_in_proportion():
    model = FCTL(Poisson(0.495), 5000, 5000)
    delay, peak = peak_memory(lambda: ff.solve(model).delay())
    assert delay.mean() == pytest.approx(ff.mean_delay(model), rel=1e-10)
    assert peak < 1e7


def test_the_transient_ends_in_the_steady_state_and_stays_there():
    model = FCTL(Poisson(0.35), 9.5, 11.2)
    overflow = ff.solve(model).overflow
    k = np.arange(100)
    assert_allclose(ff.transient(model, 600).overflow[-1].sf(k), overflow.sf(k), rtol=1e-8)
    stationary = ff.transient(model, 3, initial=overflow)
    assert_allclose(stationary.overflow[-1].sf(k), overflow.sf(k), rtol=1e-9)
    assert stationary.mean_delay == pytest.approx(ff.mean_delay(model), rel=1e-10)


@pytest.mark.parametrize(
    ("ask", "error", "message"),
    [
        (lambda: ff.solve(FCTL(Poisson(0.6), 5, 5)), ff.UnstableError, "load is 1.2"),
        (lambda: ff.solve(FCTL(Poisson(0.5), 5, 5)), ff.UnstableError, "load is 1,"),
        (lambda: ff.solve(FCTL(Poisson(0.3), 5, math.nan)), ValueError, "NaN"),
        (lambda: ff.solve(FCTL(Poisson([0.3]), 5, 5)), ValueError, "not arrays"),
        (lambda: ff.solve(Poisson(0.3)), TypeError, "model must be"),
        (lambda: ff.solve(FCTL(Poisson(0), 5, 5), "fast"), ValueError, "method"),
        (lambda: ff.solve(VARIANTS[0]).queue(15), ValueError, "k must be at most 14"),
        (lambda: ff.solve(VARIANTS[0]).queue(1.5), ValueError, "k must be a whole number"),
        (lambda: ff.solve(VARIANTS[0]).delay(0), ValueError, "m must be at least 1"),
        (lambda: ff.solve(VARIANTS[0]).effective_green, ValueError, "turning lane"),
        (lambda: ff.solve(VARIANTS[5]).delay(3), ValueError, "part slots"),
        (lambda: ff.solve(FCTL(Poisson(0.0009), 10**4, 10**7)).delay(), ValueError, "size limit"),
        (lambda: ff.solve(FCTL(Poisson(0.0009), 10**4, 10**7)).queue(), ValueError, "size limit"),
    ],
)
def test_what_cannot_be_answered_is_refused_by_name(ask, error, message):
    with pytest.raises(error, match=message):
        ask()


def test_prints_pickles_and_keeps_its_laws():
    solution = ff.solve(FCTL(Poisson(0.3), 5, 5))
    assert solution.delay() is solution.delay()
    copy = pickle.loads(pickle.dumps(solution))
    assert copy.queue(3).mean() == solution.queue(3).mean()
    assert "green=5, red=5) by the contour method\n  load 0.6, mean overflow 0.179993" in repr(copy)


def test_what_is_not_asked_for_is_not_computed():
    solution = ff.solve(FCTL(Poisson(0.00098), 10**4, 10**7))
    assert solution.overflow.mean() == pytest.approx(ff.mean_overflow(solution.model), rel=1e-9)


def test_auto_turns_to_another_method_when_the_contour_is_rough(monkeypatch):
    model = FCTL(Poisson(0.3), 5, 5)
    exact = ff.Contour._overflow
    monkeypatch.setattr(
        ff.Contour, "_overflow", lambda self, form: exact(self, form)._replace(error=1e-3)
    )
    rescued = ff.solve(model)
    assert rescued.method != "contour"
    assert_allclose(rescued.overflow.pmf(range(30)), naive.overflow(model)[:30], rtol=1e-8)
    with pytest.warns(ff.AccuracyWarning, match="contour method"):
        ff.solve(model, "contour")


def test_a_turning_queue_that_is_too_long_is_refused_before_the_work():
    form = ff.FCTL(ff.NegativeBinomial(0.3, 1000), 20, 30)._form()
    start = GeometricTailLaw(np.full(10**6, 1e-6), 1e-4)
    refused = with_turning(start, form, 1e-50, Variant(turning=True))
    assert np.isnan(refused.decay)
    assert len(refused.head) == len(start.head)
