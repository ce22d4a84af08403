"""The corrected rule on stalls, short tables, batches and random cycles, against the graded rule.

The two rules share no quadrature, and each must lie within both errors of the other.
"""

import numpy as np
import pytest

import fastfctl as ff
from fastfctl._kernels.records import MEAN_DELAY, MEAN_OVERFLOW, PROB_NO_OVERFLOW, VAR_OVERFLOW
from fastfctl._solvers.contour import corrected, derivatives
from fastfctl._solvers.contour import quantiles as quick
from fastfctl._solvers.points import Points
from fastfctl._solvers.solutions.base import LawOf

POINTS = 200
STREET = [0.75, 0.18, 0.05, 0.02]


class Graded(ff.Contour):
    """A subclass does not take the fast path."""


def stable_points(model, shares=()):
    columns = np.array([np.broadcast_to(column, model._array_shape) for column in model._columns()])
    arguments = np.reshape(shares, (len(shares), POINTS))
    points = Points(model, columns, arguments, np.arange(POINTS), model._array_shape)
    return points.take(np.flatnonzero(points.loads() < 1))


def wild_table(rng):
    """Up to eight entries with gaps, and a largest count that may be very rare."""
    size = rng.integers(2, 9)
    table = rng.random(size) ** rng.choice([1, 4, 12]) * (rng.random(size) < 0.7)
    table[0] = 0
    table[-1] += 10 ** rng.uniform(-7, 0)
    table *= rng.uniform(0.02, 0.8) / (table @ np.arange(size))
    table[0] = 1 - table.sum()
    return table


def wild_cycles(rng):
    weights = rng.dirichlet(np.ones(rng.integers(2, 5)))
    timings = rng.uniform(0, 10 ** rng.uniform(0.7, 2), (len(weights), 2)) + 1
    return dict(zip(map(tuple, timings.round(2)), weights, strict=True))


def drawn(law, timing, stalls, seed, nearest_to_one=1e-8, **options):
    """A model of many points. Seed 0 is an ordinary street, and the others go to extremes."""
    rng = np.random.default_rng(seed)
    load = rng.uniform(0.4, 0.99, POINTS)
    green = rng.integers(5, 61, POINTS) * 1.0
    red = rng.integers(10, 61, POINTS) * 1.0
    stall = 0.1 * stalls
    table = np.array(STREET)
    cycles = {(20, 30): 0.5, (15.5, 35): 0.3, (25, 25): 0.2}
    if seed:
        heavy = 1 - 10 ** rng.uniform(np.log10(nearest_to_one), -1, POINTS)
        load = np.where(rng.random(POINTS) < 0.3, heavy, rng.uniform(0.01, 1, POINTS))
        green = np.ceil(10 ** rng.uniform(0, 2.2, POINTS))
        red = np.ceil(green * 10 ** rng.uniform(-1.5, 0.5, POINTS))
        stall = rng.uniform(0.01, 0.6) * stalls
        table = wild_table(rng)
        cycles = wild_cycles(rng)
    if timing == "part":
        green += rng.random(POINTS)
        red += rng.random(POINTS)
    mean = load * (1 - stall) * green / (green + red)
    if timing == "random":
        mean = load / ff.RandomCycle(ff.Poisson(1), cycles, stall=stall).load
    if law == "table":
        arrivals = ff.Empirical(table)
        red = np.maximum(green * ((1 - stall) * load / arrivals.mean - 1), 1)
        red = red if timing == "part" else np.floor(red)
    elif law == "compound":
        batch = np.append(0, table[1:] / table[1:].sum())
        arrivals = ff.CompoundPoisson(mean / (batch @ np.arange(len(batch))), batch)
    else:
        arrivals = ff.Poisson(mean) if law == "poisson" else ff.NegativeBinomial(mean, 1.6 * mean)
    if timing == "random":
        return ff.RandomCycle(arrivals, cycles, stall=stall)
    return ff.FCTL(arrivals, green, red, stall=stall, **options)


CASES = [
    ("poisson", "whole", True),
    ("dispersed", "part", True),
    ("table", "whole", False),
    ("table", "part", False),
    ("compound", "part", False),
    ("poisson", "random", False),
    ("compound", "random", True),
]


@pytest.mark.parametrize("quantity", [MEAN_OVERFLOW, VAR_OVERFLOW, PROB_NO_OVERFLOW, MEAN_DELAY])
@pytest.mark.parametrize("case", CASES, ids=str)
def test_a_moment_is_within_its_error_and_a_street_is_answered(case, quantity):
    for seed in range(8):
        points = stable_points(drawn(*case, seed))
        if not points.size:
            continue
        found = corrected.moment(points, quantity, 1e-12)
        expected = Graded()._moment(points, quantity, 1e-14)
        answered = np.isfinite(found.errors)
        gap = abs(found.values[answered] - expected.values[answered])
        assert np.all(gap <= found.errors[answered] + expected.errors[answered]), seed
        assert seed or answered.mean() > 0.9


@pytest.mark.parametrize("quantity", [MEAN_OVERFLOW, MEAN_DELAY])
@pytest.mark.parametrize("case", CASES, ids=str)
def test_a_gradient_equals_that_of_the_graded_rule(case, quantity):
    for seed in range(4):
        points = stable_points(drawn(*case, seed, nearest_to_one=1e-4))
        if not points.size:
            continue
        found = corrected.slopes(points, quantity, 1e-12)
        expected = derivatives.slopes(points, quantity, 1e-12, Graded())
        both = np.setdiff1d(np.arange(points.size), np.append(found.missed, expected.missed))
        moves = [True, case[0] != "table", case[1] != "random", case[1] != "random"]
        slopes = expected.values[moves][:, both]
        # A derivative near zero is held to the value over the longest green.
        allowed = 1e-8 * (abs(slopes) + slopes[0] / 160) + 1e-280
        assert np.all(abs(found.values[moves][:, both] - slopes) <= allowed), seed
        assert seed or len(both) > 0.95 * points.size


def test_light_traffic_keeps_its_digits_where_one_green_is_far_shorter_than_the_others():
    cycles = {(31.49, 58.75): 0.11, (64.65, 55.39): 0.39, (5.21, 17.85): 0.25, (62.82, 52.65): 0.25}
    model = ff.RandomCycle(ff.Poisson(np.linspace(0.03, 0.2, 500)), cycles)
    found = ff.mean_overflow(model, full_output=True)
    expected = ff.mean_overflow(model, method=Graded(), full_output=True)
    assert np.all(abs(found.value - expected.value) <= found.error + expected.error)


def test_a_point_does_not_depend_on_its_neighbours_although_some_need_more_nodes():
    points = stable_points(drawn("table", "whole", False, seed=3))
    together = corrected.moment(points, MEAN_OVERFLOW, 1e-12)
    for place in range(0, points.size, 7):
        alone = corrected.moment(points.take(np.array([place])), MEAN_OVERFLOW, 1e-12)
        np.testing.assert_array_equal(alone.errors[0], together.errors[0, place])
        np.testing.assert_array_equal(alone.nodes, together.nodes[place])


@pytest.mark.parametrize("measure", [ff.mean_overflow, ff.mean_delay])
def test_one_gradient_equals_that_in_an_array(measure):
    for green, red in ((20, 30), (20.3, 29.4)):
        one = ff.gradient(measure, ff.FCTL(ff.Poisson(0.3), green, red))
        many = ff.gradient(measure, ff.FCTL(ff.Poisson([0.3]), green, red))
        np.testing.assert_allclose(one, np.ravel(many), rtol=1e-13)


@pytest.mark.parametrize("depth", quick._DEPTHS)
@pytest.mark.parametrize(
    ("case", "turning"),
    [
        (("poisson", "whole", False), False),
        (("poisson", "part", False), False),
        (("poisson", "part", False), True),
        (("dispersed", "part", False), True),
        (("poisson", "part", True), False),
        (("table", "part", False), False),
        (("compound", "whole", False), False),
    ],
    ids=str,
)
def test_quantiles_from_quick_tails_equal_those_from_whole_laws(case, turning, depth):
    laws = [LawOf.QUEUE] if case[2] else [LawOf.QUEUE, LawOf.DELAY]
    for seed in range(4):
        shares = 1 - 10 ** np.random.default_rng(seed).uniform(-3, -0.05, (len(laws), POINTS))
        points = stable_points(drawn(*case, seed, 1e-3, turning=turning), shares)
        if not points.size:
            continue
        found = quick._by_quick_tails(points, laws, depth)
        expected = quick._by_whole_laws(points, laws)
        both = ~np.isnan(found + expected)
        np.testing.assert_array_equal(found[both], expected[both])
        assert seed or both.mean() > 0.9


@pytest.mark.parametrize("quantile", [ff.queue_quantile, ff.delay_quantile])
def test_a_share_at_a_step_of_the_law_is_not_decided_by_rough_tails(quantile):
    model = ff.FCTL(ff.Poisson(0.35), 20, 30)
    solution = ff.solve(model)
    law = solution.queue(0) if quantile is ff.queue_quantile else solution.delay()
    for value in (8, 15, 27):
        for shift, expected in ((-1e-10, value), (1e-10, value + 1)):
            assert quantile(model, law.cdf(value) + shift) == expected


@pytest.mark.parametrize(("green", "red"), [(20, 30), (20.3, 29.4), (3.5, 0.25), (19, 1), (7, 0)])
def test_the_quantiles_of_a_lane_without_traffic_are_those_of_its_laws(green, red):
    model = ff.FCTL(ff.Poisson(0.0), green, red)
    shares = np.arange(1, 20) / 20
    solution = ff.solve(model)
    np.testing.assert_array_equal(ff.delay_quantile(model, shares), solution.delay().ppf(shares))
    np.testing.assert_array_equal(ff.queue_quantile(model, shares), solution.queue(0).ppf(shares))
