"""Sharing a cycle's green and choosing the cycle, against brute force and the public measures."""

import itertools
import math
import pickle
import re

import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import fastfctl as ff
from fastfctl._kernels import allocation

RULES = ["equal_beta", "refined", "sqrt_weights", "gaussian", "webster"]
EVERY_RULE = pytest.mark.parametrize("rule", ["exact", *RULES])
WHOLE_OR_NOT = pytest.mark.parametrize("whole", [False, True])

LAWS = [
    ff.Poisson,
    ff.Geometric,
    ff.Bernoulli,
    lambda mean: ff.NegativeBinomial(mean, 3 * mean),
    lambda mean: ff.fit(mean, mean * (1 - 0.7 * mean)),
    lambda mean: ff.CompoundPoisson(mean / 1.5, [0, 0.5, 0.5]),
    lambda mean: ff.Empirical([1 - mean / 3, 0, 0, mean / 3]),
]


class Case:
    """A seeded intersection that whole greens can serve.

    Its objective is written out from the public measures, as an independent check.
    """

    def __init__(self, seed, phases=None, longest=60):
        rng = np.random.default_rng(seed)
        count = phases or rng.integers(2, 5)
        self.objective = ("overflow", "delay")[seed % 2]
        self.lost_time = int(rng.integers(0, 9))
        total = int(rng.integers(2 * count, longest))
        self.cycle = self.lost_time + total
        greens = 1 + rng.multinomial(total - count, rng.dirichlet(np.full(count, 2.0)))
        ratios = rng.uniform(0.15, 0.99) ** rng.uniform(0.7, 1, count) * greens / self.cycle
        self.laws = []
        for ratio in ratios:
            means = [ratio, ratio * rng.uniform(0.5, 1)]
            lanes = rng.choice([1, 1, 2])
            self.laws.append([LAWS[rng.integers(len(LAWS))](mean) for mean in means[:lanes]])
        self.weights = rng.choice([1, 1, 2, 10], count)
        self.min_green = rng.choice([0, 0, 1], count) * rng.uniform(0.5, 1, count) * greens
        self.options = {
            "objective": self.objective,
            "weights": self.weights,
            "min_green": self.min_green,
        }

    def plan(self, **options):
        return ff.allocate_green(self.laws, self.cycle, self.lost_time, **self.options, **options)

    def cost(self, phase, green):
        models = [
            ff.FCTL(law, green, np.maximum(self.cycle - green, 0)) for law in self.laws[phase]
        ]
        if self.objective == "overflow":
            cost = sum(map(ff.mean_overflow, models))
        else:
            flow = self.weights @ [sum(law.mean for law in laws) for laws in self.laws]
            cost = sum(model.arrivals.mean * ff.mean_delay(model) for model in models) / flow
        stable = np.all([model.load < 1 - 1e-12 for model in models], axis=0)
        return np.where(
            stable & (green >= self.min_green[phase]), self.weights[phase] * cost, math.inf
        )

    def value(self, greens):
        return sum(self.cost(phase, green) for phase, green in enumerate(greens))

    def brute_force(self, per_slot):
        """The least value over all greens on a grid, and those greens."""
        steps = np.arange((self.cycle - self.lost_time) * per_slot + 1)
        tables = [self.cost(phase, steps / per_slot) for phase in range(len(self.laws))]
        free = np.meshgrid(
            *(np.flatnonzero(np.isfinite(table)) for table in tables[1:]), indexing="ij"
        )
        choices = np.array([steps[-1] - sum(free), *free]).reshape(len(tables), -1)
        choices = choices[:, choices[0] >= 0]
        values = sum(table[chosen] for table, chosen in zip(tables, choices, strict=True))
        return values.min(), choices[:, values.argmin()] / per_slot


def assert_sound(plan, lost_time, min_green=0, whole=False):
    assert sum(plan.green) + lost_time == plan.cycle
    assert math.fsum(plan.green[::-1]) + lost_time == plan.cycle
    assert np.all(plan.green >= min_green)
    assert np.all(plan.beta > 0)
    assert math.isfinite(plan.value)
    assert not whole or np.all(plan.green % 1 == 0)


@WHOLE_OR_NOT
def test_the_exact_plan_is_never_worse_than_a_rule(whole):
    for seed in range(300):
        case = Case(seed)
        exact, *others = (case.plan(rule=rule, whole=whole) for rule in ("exact", *RULES))
        for plan in exact, *others:
            assert_sound(plan, case.lost_time, case.min_green, whole)
            assert exact.value <= plan.value * (1 + 3e-12), (seed, plan)
        for plan in exact, others[seed % len(others)]:
            assert plan.value == pytest.approx(case.value(plan.green), rel=1e-11, abs=0)


def test_the_whole_plan_equals_brute_force():
    for seed in range(300):
        case = Case(seed, longest=40)
        least, _ = case.brute_force(1)
        assert case.plan(whole=True).value == pytest.approx(least, rel=1e-12, abs=0), seed


def assert_no_exchange_helps(case, plan):
    pairs = itertools.permutations(np.eye(len(case.laws)), 2)
    moves = [size * (gains - loses) for gains, loses in pairs for size in (0.5, 1e-2, 1e-4)]
    assert plan.value <= case.value(np.maximum(plan.green + moves, 0).T).min() * (1 + 3e-12)


def test_the_real_plan_beats_a_fine_grid_and_every_small_exchange():
    for seed in range(120):
        case = Case(seed, phases=2 + seed % 3 // 2, longest=25)
        plan = case.plan()
        on_grid, _ = case.brute_force(64 if len(case.laws) == 2 else 16)
        assert plan.value <= on_grid * (1 + 3e-12), seed
        assert_no_exchange_helps(case, plan)


@pytest.mark.parametrize(("seed", "phases", "longest"), [(274, 6, 40), (1013, 5, 90)])
def test_an_optimum_beside_a_kink_that_is_close_to_saturation(seed, phases, longest):
    case = Case(seed, phases, longest)
    assert_no_exchange_helps(case, case.plan())


@pytest.mark.parametrize("phases", [2, 3, 5])
def test_the_dynamic_programme_needs_no_convexity(phases):
    costs = np.random.default_rng(phases).random((phases, 8))
    ways = [shares for shares in itertools.product(range(8), repeat=phases) if sum(shares) == 7]
    best = min(ways, key=lambda shares: costs[range(phases), shares].sum())
    assert tuple(allocation.cheapest_whole_shares(costs)) == best


def test_the_search_on_curves_that_are_concave_between_kinks():
    """The costs fall along arches between whole greens, each of which is a local trap."""

    def cost(green):
        next_whole = np.ceil(green)
        drop = 1 / (next_whole - 1) - 1 / next_whole
        return 1 / next_whole + drop * np.sin(np.pi / 2 * (next_whole - green))

    grid = np.arange(2, 9.1, 0.25)
    samples = np.tile([grid, np.nan * grid, grid % 1 == 0], 3)
    starts = len(grid) * np.arange(4)
    greens = np.zeros(3)
    verdict = allocation.UNFINISHED
    while verdict == allocation.UNFINISHED:
        samples[allocation.COST] = cost(samples[allocation.GREEN])
        samples, verdict = allocation.next_samples(samples, starts, 13.3, 1e-12, 10_000, greens)
    assert verdict == allocation.OPTIMAL
    np.testing.assert_allclose(np.sort(greens), [4, 4.3, 5])


@pytest.mark.parametrize("objective", ["overflow", "delay"])
def test_the_value_equals_that_of_the_markov_chain(objective):
    laws = [[ff.Poisson(0.25), stats.bernoulli(0.3)], ff.Geometric(0.15)]
    plan = ff.allocate_green(laws, 20, 3, objective=objective, weights=[[1, 3], 2], whole=True)
    lanes = zip([*laws[0], laws[1]], plan.green[[0, 0, 1]], strict=True)
    values = [
        naive.measures(ff.FCTL(law, green, 20 - green))[f"mean_{objective}"] for law, green in lanes
    ]
    if objective == "overflow":
        overall = np.dot(values, [1, 3, 2])
    else:
        overall = np.average(values, weights=[0.25, 0.9, 0.3])
    assert plan.value == pytest.approx(overall, rel=1e-10)


def test_the_weighted_rules_solve_their_own_problems():
    laws = [ff.Poisson(0.3), ff.Geometric(0.2), ff.Bernoulli(0.1)]
    weights = np.array([1, 40, 0.01])
    for cycle in 15, 100, 5000:
        by_roots = ff.allocate_green(laws, cycle, 5, rule="sqrt_weights", weights=weights).beta
        np.testing.assert_allclose(by_roots / by_roots[0], np.sqrt(weights))
        gaussian = ff.allocate_green(laws, cycle, 5, rule="gaussian", weights=weights).beta
        gains = weights * ff.approx.G0(gaussian / 2**0.5, 1)
        np.testing.assert_allclose(gains, gains[0], rtol=1e-9)


def test_a_minimum_green_leaves_the_rest_to_the_rule():
    laws = [ff.Poisson(0.4), ff.Poisson(0.2), ff.Poisson(0.01)]
    assert ff.allocate_green(laws, 75, 5, rule="webster", min_green=10).green == pytest.approx(
        [40, 20, 10]
    )


@EVERY_RULE
@WHOLE_OR_NOT
@pytest.mark.parametrize(
    ("flows", "cycle", "lost_time", "min_green", "whole_greens"),
    [
        ([400, 400, 400], 100, 0, 0, [33, 33, 34]),
        ([400, 400, 400], 100, 12, 0, [29, 29, 30]),
        ([500, 500], 91, 8, 0, [41, 42]),
        ([900, 0], 60, 8, 0, [0, 52]),
        ([900, 0], 60, 8, 6.5, [7, 45]),
        ([1500, 20], 120, 8, 10, [10, 102]),
        ([0, 0], 60, 8, 0, [26, 26]),
        ([700], 60, 8, 0, [52]),
        ([300, 300], 28, 8, 10, [10, 10]),
        ([1200, 1e-9], 60, 8, 0, [1, 51]),
    ],
)
def test_awkward_intersections_get_a_sound_plan(
    rule, whole, flows, cycle, lost_time, min_green, whole_greens
):
    laws = [ff.Poisson(flow / 1800) for flow in flows]
    plan = ff.allocate_green(laws, cycle, lost_time, rule=rule, min_green=min_green, whole=whole)
    assert_sound(plan, lost_time, min_green, whole)
    assert sorted(plan.green) == pytest.approx(whole_greens, abs=0 if whole else 1)


@EVERY_RULE
@pytest.mark.parametrize(
    ("cycle", "lost_time"), [(64, 4.1), (47.3, 5), (90.25, 7.7), (25 + 1e-9, 5), (25.5, 5)]
)
def test_greens_add_up_without_whole_numbers(rule, cycle, lost_time):
    laws = [ff.Poisson(0.41), ff.Geometric(0.29), ff.Poisson(0.1)]
    assert_sound(
        ff.allocate_green(laws, cycle, lost_time, rule=rule, min_green=2.1), lost_time, 2.1
    )


@pytest.mark.parametrize(
    ("phases", "mean", "cycle"),
    [(12, 0.002, 100), (30, 0.02, 200), (3, 1e-300, 50), (3, 0.1, 9000)],
)
@pytest.mark.parametrize("rule", ["exact", "refined", "gaussian"])
def test_equal_phases_cost_no_more_than_an_equal_split(rule, phases, mean, cycle):
    plan = ff.allocate_green([ff.Poisson(mean)] * phases, cycle, 5.5, rule=rule)
    assert_sound(plan, 5.5)
    green = (cycle - 5.5) / phases
    equal_split = phases * ff.mean_overflow(ff.FCTL(ff.Poisson(mean), green, cycle - green))
    assert plan.value <= equal_split * (1 + 3e-12)


def test_a_search_that_is_cut_short_warns_once_at_the_caller(monkeypatch):
    monkeypatch.setattr("fastfctl._studies.timing.greens._MAX_ROUNDS", 1)
    with pytest.warns(ff.AccuracyWarning, match="stopped before") as caught:
        plan = ff.optimize_cycle([ff.Poisson(0.4), ff.Poisson(0.3)], 5, bounds=(30.2, 30.3))
    assert [warning.filename for warning in caught] == [__file__]
    assert_sound(plan, 5)


@EVERY_RULE
def test_light_traffic_in_a_long_cycle(rule):
    laws = [ff.Poisson(1e-4), ff.Geometric(0.05), ff.Bernoulli(0.02)]
    assert_sound(ff.allocate_green(laws, 2000, 5, rule=rule, weights=[1, 1e6, 1e-6]), 5)


@EVERY_RULE
@pytest.mark.parametrize(
    ("flows", "cycle", "options", "error", "message"),
    [
        ([1000, 900], 90, {}, ff.UnstableError, "no cycle is workable.*add up to 1.05556"),
        ([900, 900], 90, {}, ff.UnstableError, "no cycle is workable.*add up to 1,"),
        (
            [720, 720],
            40,
            {},
            ff.UnstableError,
            "the load is 1 at best.*cycle is longer than 40 slots",
        ),
        ([720, 720], 8, {}, ff.UnstableError, "leaves no green.*longer than 40 slots"),
        (
            [1500, 20],
            60,
            {"min_green": 10},
            ff.UnstableError,
            "minimum greens leave too little.*longer than 108 slots",
        ),
        (
            [1500, 20],
            60,
            {"min_green": 10, "whole": True},
            ff.UnstableError,
            "shortest workable cycle is 109 slots",
        ),
        (
            [100, 100],
            60,
            {"min_green": 30},
            ValueError,
            r"minimum greens \(60 slots in all\).*cycle is 68 slots",
        ),
        (
            [720, 720],
            45,
            {"whole": True},
            ff.UnstableError,
            "no whole greens.*is 42 slots.*next above 45 is 46",
        ),
        (
            [100, 100],
            60.5,
            {"whole": True},
            ValueError,
            "cannot fill the 52.5 slots.*take a cycle of 61",
        ),
    ],
)
def test_an_unworkable_cycle_is_refused_with_its_cause(rule, flows, cycle, options, error, message):
    with pytest.raises(error, match=message):
        ff.allocate_green(
            [ff.Poisson(flow / 1800) for flow in flows], cycle, 8, rule=rule, **options
        )


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"laws": ff.Poisson(0.1)}, TypeError, "laws must be a list"),
        ({"laws": []}, ValueError, "at least one phase"),
        ({"laws": [ff.Poisson(0.1), []]}, ValueError, r"laws\[1\] must hold at least one law"),
        ({"laws": [ff.Poisson(0.1), [0.2]]}, TypeError, r"laws\[1\]\[0\] must be a law"),
        ({"laws": [ff.Poisson([0.1, 0.2])]}, ValueError, r"laws\[0\] must be one law"),
        ({"laws": [ff.Poisson(math.nan)]}, ValueError, r"laws\[0\] must not hold NaN"),
        ({"laws": [ff.Poisson(0.001)] * 101}, ValueError, "101 phases are past the limit of 100"),
        ({"cycle": math.nan}, ValueError, "cycle must be a number"),
        ({"cycle": 0}, ValueError, "cycle must be positive"),
        ({"cycle": 1e6}, ValueError, "limit of 10,000.*'gaussian'"),
        ({"lost_time": -1}, ValueError, "lost_time must not be negative"),
        ({"rule": "best"}, ValueError, "rule must be one of 'exact'"),
        ({"objective": "queue"}, ValueError, "objective must be one of 'overflow', 'delay'"),
        ({"weights": [1, 0]}, ValueError, "weights must be positive.*index 1"),
        (
            {"weights": [1, 2, 3]},
            ValueError,
            r"weights must be one number or one for each phase \(2\)",
        ),
        (
            {"weights": [[1, 2], 3]},
            ValueError,
            r"weights\[0\] must be one number or one for each lane \(1\)",
        ),
        (
            {"min_green": [1, math.nan]},
            ValueError,
            "min_green must be a number, got nan at index 1",
        ),
        ({"min_green": "5"}, TypeError, "min_green must be a real number"),
        ({"whole": "yes"}, TypeError, "whole must be True or False"),
    ],
)
def test_bad_input_is_named(changes, error, message):
    with pytest.raises(error, match=message):
        ff.allocate_green(**{"laws": [ff.Poisson(0.2)] * 2, "cycle": 60, "lost_time": 5, **changes})


@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(st.integers(0, 45), st.sampled_from([0, 0, 2.5, 7, 7.3])), min_size=1, max_size=4
    ),
    st.integers(1, 120),
    st.integers(0, 12),
    st.sampled_from(["exact", *RULES]),
    st.booleans(),
)
def test_any_intersection_gets_a_sound_plan_or_a_cycle_that_works(
    phases, cycle, lost_time, rule, whole
):
    percents, min_green = np.array(phases).T

    def plan_at(cycle):
        laws = [ff.Poisson(percent / 100) for percent in percents]
        return ff.allocate_green(
            laws, cycle, lost_time, rule=rule, min_green=min_green, whole=whole
        )

    try:
        plan = plan_at(cycle)
    except ValueError as error:
        advice = re.search(r"shortest workable cycle is (longer than )?([\d.]+)", str(error))
    else:
        assert sum(plan.green) + lost_time == pytest.approx(cycle, rel=1e-15)
        assert np.all(plan.green >= min_green)
        assert math.isfinite(plan.value)
        return
    assert (advice is None) == (percents.sum() >= 100)
    if advice:
        assert math.isfinite(plan_at(float(advice[2]) * (1 + 1e-6 * bool(advice[1]))).value)
        with pytest.raises(ValueError, match="not workable|positive"):
            plan_at(float(advice[2]) - (1 if whole else 0.01))


def test_a_plan_is_an_immutable_value():
    plan = ff.allocate_green([ff.Poisson(0.4), ff.Poisson(0.2)], 50, 5, rule="webster")
    copy = pickle.loads(pickle.dumps(plan))
    assert repr(copy) == repr(plan)
    assert repr(plan).startswith("Plan(cycle=50, green=[30, 15], beta=[2.2361, 1.5811], value=")
    with pytest.raises(AttributeError, match="immutable"):
        plan.cycle = 60
    with pytest.raises(ValueError, match="read-only"):
        copy.green[0] = 1


def value_at(case, cycle, whole=False):
    try:
        return ff.allocate_green(
            case.laws, cycle, case.lost_time, whole=whole, **case.options
        ).value
    except ValueError:
        return math.inf


def test_the_whole_cycle_equals_the_best_of_all_cycles():
    for seed in range(12):
        case = Case(seed, longest=30)
        plan = ff.optimize_cycle(
            case.laws, case.lost_time, bounds=(1, 70), whole=True, **case.options
        )
        assert_sound(plan, case.lost_time, case.min_green, whole=True)
        assert plan.value == pytest.approx(
            min(value_at(case, cycle, True) for cycle in range(1, 71)), rel=1e-12, abs=0
        )


def test_the_real_cycle_beats_a_grid_and_a_local_search():
    for seed in range(1, 9, 2):
        case = Case(seed, phases=2, longest=30)
        case.lost_time += 1.25
        plan = ff.optimize_cycle(case.laws, case.lost_time, bounds=(1, 60), **case.options)
        assert_sound(plan, case.lost_time, case.min_green)
        near = np.clip(plan.cycle + np.linspace(-3, 3, 42), 1, 60)
        on_grid = min(value_at(case, cycle) for cycle in [*near, *range(1, 61, 3)])
        assert plan.value <= on_grid * (1 + 1e-9), seed
        local = optimize.minimize_scalar(
            lambda c, case=case: min(value_at(case, c), 1e9), bounds=near[[18, 23]]
        )
        assert plan.value <= local.fun * (1 + 1e-9), seed


@WHOLE_OR_NOT
def test_the_delay_needs_no_bounds(whole):
    laws = [ff.Poisson(0.4), ff.Poisson(0.3)]
    unbounded = ff.optimize_cycle(laws, 5, bounds=(0, math.inf), whole=whole)
    bounded = ff.optimize_cycle(laws, 5, bounds=(30, 40), whole=whole)
    assert 30 < unbounded.cycle < 40
    assert unbounded.value == pytest.approx(bounded.value, rel=1e-9)


@WHOLE_OR_NOT
def test_the_cycle_stays_within_its_bounds(whole):
    laws = [ff.Poisson(0.4), ff.Poisson(0.3)]
    for bounds, cycle in ((10, 25), 25), ((70, 90), 70), ((50, 50), 50), ((400, 9000), 400):
        assert ff.optimize_cycle(laws, 5, bounds=bounds, whole=whole).cycle == cycle
    one_busy = ff.optimize_cycle([ff.Poisson(0.5), ff.Poisson(0)], 5, bounds=(10, 60), whole=whole)
    assert one_busy.green.tolist() == [55, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"bounds": (20, 60), "min_green": 10},
            "no cycle from 20 to 60 slots.*minimum greens.*longer than 108",
        ),
        (
            {"bounds": (20, 108), "min_green": 10, "whole": True},
            "shortest workable cycle is 109 slots",
        ),
        ({"bounds": (200.2, 200.8), "whole": True}, "no cycle from 200.2 to 200.8.*whole greens"),
        ({"bounds": (60, 20)}, "bounds must be a pair"),
        ({"bounds": 60}, "bounds must be a pair"),
        ({"bounds": (20, math.nan)}, "bounds must be a pair"),
        ({"bounds": (20, 1e5), "objective": "overflow"}, "limit of 2,000.*narrow the bounds"),
    ],
)
def test_bounds_without_a_plan_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        ff.optimize_cycle([ff.Poisson(1500 / 1800), ff.Poisson(20 / 1800)], 8, **options)


def test_the_shortest_workable_cycle_has_a_green_for_each_phase_without_lost_time():
    with pytest.raises(ff.UnstableError, match=r"shortest workable cycle is 2 slots$"):
        ff.allocate_green([ff.Poisson(0.3), ff.Poisson(0.2)], 1, 0, whole=True)


def test_bounds_between_two_whole_cycles_are_named_as_the_cause():
    with pytest.raises(ValueError, match=r"cannot fill exactly .* next above 50.4 is 50.5"):
        ff.optimize_cycle([ff.Poisson(0.3), ff.Poisson(0.2)], 4.5, bounds=(50.2, 50.4), whole=True)


def test_a_minimum_green_within_rounding_of_a_whole_number_is_whole():
    plan = ff.allocate_green(
        [ff.Poisson(0.3), ff.Poisson(0.2)], 50, 4, min_green=[0, (0.1 + 0.2) * 100], whole=True
    )
    assert list(plan.green) == [16, 30]
