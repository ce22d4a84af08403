"""Greens and cycles with turning lanes, stalls and the least worst delay, against brute force."""

import itertools
import math

import naive
import numpy as np
import pytest

import fastfctl as ff

LAWS = [ff.Poisson, ff.Geometric, ff.Bernoulli]
EVERY_OBJECTIVE = pytest.mark.parametrize("objective", ["overflow", "delay", "worst-delay"])
LOST_TIME = 4


class Case:
    """A seeded intersection, whose objective is written out from the public measures."""

    def __init__(self, seed, objective, phases):
        rng = np.random.default_rng(seed)
        self.objective = objective
        counts = rng.integers(1, 3, phases)
        self.laws = [
            [LAWS[rng.integers(3)](rng.uniform(0.03, 0.48 / phases)) for _ in range(count)]
            for count in counts
        ]
        self.lanes = {
            "turning": [(rng.random(count) < 0.5).tolist() for count in counts],
            "stall": [rng.choice([0, 0.1, 0.3], count).tolist() for count in counts],
            "weights": [rng.choice([1, 1, 3], count).tolist() for count in counts],
        }
        self.min_green = rng.choice([0, 0, 6], phases)
        self.options = {**self.lanes, "min_green": self.min_green, "objective": objective}

    def values(self, greens, cycle):
        """The objective for each row of greens."""
        measure = ff.mean_overflow if self.objective == "overflow" else ff.mean_delay
        costs = []
        flows = []
        for phase, laws in enumerate(self.laws):
            distinct, places = np.unique(greens[:, phase], return_inverse=True)
            for lane, law in enumerate(laws):
                turning, stall, weight = (each[phase][lane] for each in self.lanes.values())
                model = ff.FCTL(law, distinct, cycle - distinct, turning=turning, stall=stall)
                cost = np.where(distinct >= self.min_green[phase], measure(model), math.inf)
                costs.append(weight * cost[places])
                flows.append((law.mean, weight))
        if self.objective == "delay":
            means, weights = np.transpose(flows)
            return means @ np.array(costs) / (means @ weights)
        return np.sum(costs, 0) if self.objective == "overflow" else np.max(costs, 0)

    def least(self, cycle, per_slot=1):
        """The least objective over all greens on a grid."""
        total = (cycle - LOST_TIME) * per_slot
        free = np.array(list(itertools.product(range(total + 1), repeat=len(self.laws) - 1)))
        free = free[free.sum(1) <= total]
        return self.values(np.c_[free, total - free.sum(1)] / per_slot, cycle).min()


@EVERY_OBJECTIVE
def test_whole_greens_equal_brute_force(objective):
    for seed in range(30):
        case = Case(seed, objective, phases=2 + seed % 3)
        plan = ff.allocate_green(case.laws, 34, LOST_TIME, whole=True, **case.options)
        assert plan.value == pytest.approx(case.least(34), rel=1e-11), seed
        assert plan.value == pytest.approx(case.values(plan.green[None], 34)[0], rel=1e-11)


@EVERY_OBJECTIVE
def test_real_greens_beat_a_grid_and_every_small_exchange(objective):
    for seed in range(16):
        case = Case(seed, objective, phases=2 + seed % 2)
        plan = ff.allocate_green(case.laws, 30, LOST_TIME, **case.options)
        assert sum(plan.green) + LOST_TIME == 30
        assert plan.value <= case.least(30, per_slot=8) * (1 + 1e-11), seed
        pairs = itertools.permutations(np.eye(len(case.laws)), 2)
        moves = [size * (gains - loses) for gains, loses in pairs for size in (1e-2, 1e-5)]
        assert plan.value <= case.values(plan.green + moves, 30).min() * (1 + 1e-11), seed


@EVERY_OBJECTIVE
def test_the_whole_cycle_equals_brute_force(objective):
    for seed in range(4):
        case = Case(seed, objective, phases=2)
        plan = ff.optimize_cycle(case.laws, LOST_TIME, bounds=(6, 50), whole=True, **case.options)
        assert plan.value == pytest.approx(min(map(case.least, range(6, 51))), rel=1e-11), seed


@pytest.mark.parametrize("seed", [0, 2])
def test_the_real_cycle_with_the_least_worst_delay_beats_its_neighbours(seed):
    case = Case(seed, "worst-delay", phases=2)
    plan = ff.optimize_cycle(case.laws, LOST_TIME, bounds=(0, math.inf), **case.options)
    for change in -0.6, -0.2, -0.01, 0.01, 0.2, 0.6, 3:
        try:
            other = ff.allocate_green(case.laws, plan.cycle + change, LOST_TIME, **case.options)
        except ValueError:  # too short for the minimum greens
            continue
        assert plan.value <= other.value * (1 + 1e-9)


def test_the_least_worst_delay_is_the_same_in_every_phase_of_the_markov_chain():
    laws = [ff.Poisson(0.3), ff.Poisson(0.1)]
    plan = ff.allocate_green(laws, 20, 3, objective="worst-delay", stall=[0, 0.2])
    for law, green, stall in zip(laws, plan.green, [0, 0.2], strict=True):
        delay = naive.measures(ff.FCTL(law, green, 20 - green, stall=stall))["mean_delay"]
        assert delay == pytest.approx(plan.value, rel=1e-9)


def test_several_vehicles_may_pass_an_empty_queue():
    laws = [ff.Poisson(0.3), ff.Geometric(0.3)]
    plan = ff.allocate_green(laws, 30, 4, objective="delay", whole=True, turning=[True, 2])
    first = np.arange(10, 17)
    delays = ff.mean_delay(ff.FCTL(laws[0], first, 30 - first, turning=True))
    delays += ff.mean_delay(ff.FCTL(laws[1], 26 - first, 4 + first, turning=2))
    assert plan.value == pytest.approx(delays.min() / 2, rel=1e-11)


def test_stalls_count_in_the_load():
    laws = [ff.Poisson(0.2), ff.Poisson(0.2)]
    plan = ff.allocate_green(laws, 50, 5, rule="webster", stall=[0, 0.5])
    assert plan.green == pytest.approx([15, 30])
    with pytest.raises(ff.UnstableError, match="add up to 1.2,"):
        ff.allocate_green(laws, 50, 5, stall=[0, 0.8])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stall": 1}, "stall must be less than 1"),
        ({"stall": [0, -0.1]}, "stall must .*index 1"),
        ({"stall": [[0, 0.1], 0]}, r"stall\[0\] must be one number or one for each lane \(1\)"),
        ({"turning": 0.5}, "turning must be a whole number"),
        ({"turning": [True] * 3}, r"turning must be one number or one for each phase \(2\)"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        ff.allocate_green([ff.Poisson(0.2)] * 2, 60, 5, **options)
