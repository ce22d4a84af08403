"""Patterns, and the signals that they feed, against written-out lists and the truncated chain."""

import math
import pickle

import naive_patterns as plain
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats

import fastfctl as ff

MEASURES = [ff.mean_overflow, ff.var_overflow, ff.prob_no_overflow, ff.mean_delay]
NONE = ff.Poisson(0)
ONE = ff.Bernoulli(1)


def sure(*counts):
    """For each slot, the law of a count that is certain."""
    return [ff.Empirical(np.eye(count + 1)[count]) for count in counts]


def same_law(pattern, listed):
    """Assert that the two have the same joint pgf, at random points."""
    own = plain.tables(pattern.components)
    for z in np.random.default_rng(0).uniform(-1, 1.5, (3, pattern.cycle)):
        assert plain.joint_pgf(own, z) == pytest.approx(
            plain.joint_pgf(listed, z), rel=1e-9, abs=1e-12
        )


@st.composite
def signals(draw):
    """Components, a green and a cycle, at a load under 0.8."""
    cycle = draw(st.integers(1, 8))
    components = draw(plain.mixtures(cycle))
    least = math.floor(ff.Pattern(components).mean.sum() / 0.8) + 1
    assume(least <= cycle)
    return components, draw(st.integers(least, cycle)), cycle


@settings(max_examples=80)
@given(signals())
def test_every_law_agrees_with_the_chain(signal):
    components, green, cycle = signal
    model = ff.FCTL(ff.Pattern(components), green, cycle - green)
    listed = plain.tables(components)
    solution = ff.solve(model)
    queues = plain.queues(listed, green).sum(axis=0)
    k = np.arange(plain.SIZE)
    close = {"rtol": 1e-9, "atol": 1e-30}
    for slots in range(cycle + 1):
        np.testing.assert_allclose(solution.queue(slots).pmf(k[:60]), queues[slots, :60], **close)
    np.testing.assert_allclose(solution.queue().pmf(k[:60]), queues[1:, :60].mean(axis=0), **close)
    np.testing.assert_allclose(solution.prob_empty, queues[:green, 0], **close)
    np.testing.assert_allclose(solution.effective_green.cdf(k[:green]), queues[:green, 0], **close)
    mean = queues[green] @ k
    expected = [mean, queues[green] @ (k - mean) ** 2, queues[green, 0]]
    np.testing.assert_allclose([measure(model) for measure in MEASURES[:3]], expected, rtol=1e-11)
    delays = plain.delays(listed, green)
    if delays.any():
        overall = delays.sum(axis=0) / delays.sum()
        np.testing.assert_allclose(solution.delay().pmf(k[:40]), overall[:40], **close)
        assert ff.mean_delay(model) == pytest.approx(overall @ np.arange(len(overall)), rel=1e-11)
    for slot in np.flatnonzero(delays.any(axis=1)):
        np.testing.assert_allclose(
            solution.delay(slot + 1).pmf(k[:40]), delays[slot, :40] / delays[slot].sum(), **close
        )
    same_law(solution.output, plain.output(listed, green))


@settings(max_examples=60)
@given(plain.mixtures(5), plain.mixtures(5), st.integers(-6, 6), st.integers(0, 4))
def test_shifts_and_merges_agree_with_lists(first, second, slots, again):
    pattern = (ff.Pattern(first).shift(slots) + ff.Pattern(second)).shift(again)
    merged = plain.merged(plain.shifted(plain.tables(first), slots), plain.tables(second))
    same_law(pattern, plain.shifted(merged, again))


def test_thinning_and_adding_a_law():
    pattern = ff.Pattern([(0.5, [ONE, NONE]), (0.5, [ff.Poisson(0.4), ONE])])
    expected = [(0.5, [ff.Bernoulli(0.25), NONE]), (0.5, [ff.Poisson(0.1), ff.Bernoulli(0.25)])]
    same_law(pattern.thin(0.25), plain.tables(expected))
    assert (stats.poisson(0.1) + sum([pattern, pattern]) + ff.Poisson(0.2)).mean == pytest.approx(
        [1.7, 1.3]
    )


@pytest.mark.parametrize("load", [1e-6, 0.01, 0.5, 0.9, 0.999, 1 - 1e-6])
@pytest.mark.parametrize(
    ("law", "green", "red"), [(ff.Poisson, 10, 10), (ff.Geometric, 1, 4), (ff.Bernoulli, 40, 25)]
)
def test_like_slots_give_the_plain_answer(law, green, red, load):
    arrivals = law(load * green / (green + red))
    ours = ff.FCTL(ff.Pattern([(1, [arrivals] * (green + red))]), green, red)
    theirs = ff.FCTL(arrivals, green, red)
    for measure in MEASURES:
        found = measure(ours, full_output=True)
        expected = measure(theirs, full_output=True)
        assert found.status == ff.Status.OK
        assert abs(found.value - expected.value) <= found.error + expected.error + 1e-300
    for part in (
        lambda s: s.overflow,
        lambda s: s.queue(),
        lambda s: s.delay(),
        lambda s: s.delay(green + 1),
    ):
        k = np.r_[0:8, 10 ** np.arange(1, 8)]
        np.testing.assert_allclose(
            part(ff.solve(ours)).sf(k), part(ff.solve(theirs)).sf(k), rtol=1e-7, atol=1e-40
        )
    assert ff.queue_quantile(ours, 0.95) == ff.queue_quantile(theirs, 0.95)
    assert ff.delay_quantile(ours, 0.95) == ff.delay_quantile(theirs, 0.95)


@pytest.mark.parametrize(
    ("law", "green", "red"),
    [(ff.NegativeBinomial(0.23528, 1.8), 4, 13), (ff.Poisson(0.672268905), 80, 39)],
)
def test_long_tables_near_capacity_reach_their_geometric_tail(law, green, red):
    found = ff.solve(ff.FCTL(ff.Pattern([(1, [law] * (green + red))]), green, red)).overflow
    assert found.mean() == pytest.approx(ff.mean_overflow(ff.FCTL(law, green, red)), rel=1e-5)


def test_a_nearly_periodic_queue_too_long_to_list_says_so():
    law = ff.Empirical([2 / 3 + 1e-7, 1e-13, 1 / 3 - 1e-7 - 1e-13])
    model = ff.FCTL(ff.Pattern([(1, [law] * 3)]), 2, 1)
    expected = ff.mean_overflow(model, rtol=1e-6)
    with pytest.warns(ff.AccuracyWarning, match="periodic"):
        assert ff.solve(model).overflow.mean() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("odd", [0, 1e-9, 1e-4])
@pytest.mark.parametrize("load", [0.9, 0.999])
def test_periodic_and_nearly_periodic_totals(load, odd):
    """All arrive in one red slot: a bulk queue, and nearly a simple random walk in steps of 4."""
    pmf = np.zeros(9)
    pmf[[0, 3, 8]] = 1 - load / 2 - odd, odd, load / 2
    model = ff.FCTL(ff.Pattern([(1, [NONE] * 4 + [ff.Empirical(pmf)])]), 4, 1)
    expected = ff.mean_overflow(ff.BulkQueue(ff.Empirical(pmf), 4), rtol=1e-9)
    assert ff.mean_overflow(model, rtol=1e-9) == pytest.approx(expected, rel=1e-9)
    solution = ff.solve(model)
    assert solution.overflow.mean() == pytest.approx(expected, rel=1e-9)
    assert solution.delay().mean() == pytest.approx(ff.mean_delay(model, rtol=1e-9), rel=1e-9)


def test_table_1_and_the_platoons_of_appendix_c():
    main = ff.solve(ff.FCTL(ff.Poisson(0.3), 10, 10))
    side = ff.solve(ff.FCTL(ff.Poisson(0.075), 3, 17))
    heavy = ff.solve(ff.FCTL(ff.Poisson(0.45), 10, 10))
    for solution, printed in [
        (main, ".0476 .107 .143 .151 .138 .114 .0887 .0657 .0470 .0328 .0655"),
        (side, ".255 .317 .223 .205"),
        (heavy, ".0052 .015 .028 .039 .048 .054 .057 .058 .057 .055 .583"),
    ]:
        platoons = {
            sum(law.mean == 1 for law in laws): weight
            for weight, laws in solution.output.components
        }
        for size, text in enumerate(printed.split()):
            assert platoons[size] == pytest.approx(float(text), abs=10.0 ** (1 - len(text)))
    solution = ff.solve(ff.FCTL(main.output + side.output.shift(15), 10, 10))
    table = [
        [0.829, 0.547, 0.302, 0.075, 0.036, 0.015],
        [0.159, 0.089, 0.042, 0.014, 0.006, 0.002],
        [0.496, 0.294, 0.146, 0.042, 0.019, 0.008],
    ]
    found = [
        law.sf(np.arange(6)) for law in (solution.queue(0), solution.overflow, solution.queue())
    ]
    np.testing.assert_allclose(found, table, atol=1e-3)


@pytest.mark.parametrize("method", ["auto", "lattice"])
@pytest.mark.parametrize(
    ("laws", "green", "delay", "queue"),
    [
        ([ff.Poisson(0.9)] * 3 + [NONE] * 2, 3, 0, 0),  # a perfect green wave
        (sure(0, 0, 0, 1, 1), 3, 2, 2),
        (sure(1, 0, 0, 0, 1), 3, 1, 1),
        ([NONE] * 5, 3, 0.6, 0),  # a lone vehicle
        ([ff.Poisson(0.9)] * 5, 5, 0, 0),  # no red
    ],
)
def test_degenerate_patterns_are_exact(laws, green, delay, queue, method):
    model = ff.FCTL(ff.Pattern([(1, laws)]), green, 5 - green)
    assert [measure(model, method=method) for measure in MEASURES] == pytest.approx(
        [0, 0, 1, delay], abs=1e-300
    )
    solution = ff.solve(model, method=method)
    assert (solution.queue(0).pmf(queue), solution.delay().mean()) == pytest.approx((1, delay))
    assert solution.output.mean.sum() == pytest.approx(model.arrivals.mean.sum())


def test_a_slot_without_arrivals_has_the_delay_of_a_lone_vehicle():
    solution = ff.solve(ff.FCTL(ff.Pattern([(1, sure(0, 0, 0, 0, 0, 2))]), 3, 3))
    assert [solution.delay(m).mean() for m in range(1, 6)] == [2, 1, 0, 3, 2]


def test_overload_arrays_and_methods():
    pattern = ff.Pattern([(0.1, ff.Poisson(np.full(10, 0.4)))] * 10)
    found = ff.mean_overflow(ff.FCTL(pattern, [4, 5, math.nan], [6, 5, 5]), full_output=True)
    np.testing.assert_allclose(found.value, [math.inf, 1.0971, math.nan], atol=1e-4)
    with pytest.raises(ff.UnstableError, match="load"):
        ff.solve(ff.FCTL(pattern, 4, 6))
    model = ff.FCTL(pattern, 5, 5)
    for method in ("auto", "contour", "roots", "matrix", ff.Roots(), "lattice"):
        used = "lattice" if method == "lattice" else "matrix"
        assert (
            ff.mean_delay(model, method=method, full_output=True).method
            == ff.solve(model, method).method
            == used
        )
    for call in (ff.solve, ff.mean_delay):
        with pytest.raises(ValueError, match="method"):
            call(model, method="magic")


def test_patterns_are_immutable_and_picklable():
    pattern = ff.Pattern([(0.25, [ONE, NONE]), (0.75, [NONE, ff.Poisson(0.5)])])
    with pytest.raises(AttributeError):
        pattern.cycle = 3
    for original in (pattern, pattern.shift(1)):
        copy = pickle.loads(pickle.dumps(ff.FCTL(original, 1, 1))).arrivals
        assert repr(copy.components) == repr(original.components)


FOUR = ff.Pattern([(1, [ff.Poisson(0.1)] * 4)])


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: ff.Pattern([]), ValueError, "at least one"),
        (lambda: ff.Pattern([ONE, ONE]), TypeError, "weight"),
        (lambda: ff.Pattern([(0.5, [ONE])]), ValueError, "sum to 1"),
        (lambda: ff.Pattern([(1.5, [ONE]), (-0.5, [ONE])]), ValueError, "negative.*index 1"),
        (lambda: ff.Pattern([(math.nan, [ONE])]), ValueError, "weights"),
        (lambda: ff.Pattern([(0.5, [ONE]), (0.5, [ONE, ONE])]), ValueError, "one length"),
        (lambda: ff.Pattern([(1, [])]), ValueError, "number of slots"),
        (lambda: ff.Pattern([(1, ONE)]), TypeError, "each slot"),
        (lambda: ff.Pattern([(1, [ONE, 0.3])]), TypeError, "slot 2"),
        (lambda: ff.Pattern([(1, [ff.Poisson([1, 2])])]), ValueError, "one law"),
        (lambda: ff.Pattern([(1, [ff.Poisson(math.nan)])]), ValueError, "NaN"),
        (lambda: ff.Pattern([(1, [ff.Geometric(900)])]), ValueError, "limit"),
        (lambda: FOUR.shift(0.5), ValueError, "whole"),
        (lambda: FOUR.thin(1.5), ValueError, "share"),
        (lambda: FOUR + ff.Pattern([(1, [ONE])]), ValueError, "cycle of 4"),
        (lambda: FOUR + 1, TypeError, "unsupported"),
        (lambda: ff.FCTL(FOUR, 2, 3), ValueError, "4 slots"),
        (lambda: ff.FCTL(FOUR, 2.5, 1.5), ValueError, "whole"),
        (lambda: ff.FCTL(FOUR, 2, 2, red_arrivals=ONE), ValueError, "red_arrivals"),
        (
            lambda: ff.solve(ff.FCTL(ff.Pattern([(1, [ff.Poisson(0.4)] * 9000)]), 4500, 4500)),
            ValueError,
            "size limit",
        ),
        (lambda: ff.solve(ff.FCTL(ff.Poisson(0.1), 2.5, 2)).output, ValueError, "whole slots"),
        (lambda: ff.solve(ff.BulkQueue(ff.Poisson(0.1), 2)).output, ValueError, "no fixed cycle"),
    ],
)
def test_bad_input_is_named(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_a_law_of_scipy_may_hold_a_rate_for_each_slot():
    assert ff.Pattern([(1, stats.poisson([0.2, 0.3]))]).mean.tolist() == [0.2, 0.3]
