"""Plans with rings, barriers and groups in several phases, against brute force."""

import functools
import itertools

import numpy as np
import pytest

from fastfctl.traffic import analyze, optimize

LOST = 4
LEAST = 5
COLUMNS = {"delay": "mean_delay_s", "period-delay": "period_delay_s", "worst-delay": "mean_delay_s"}


def splits(total, count):
    """All whole greens of so many phases that fill a time with their lost times."""
    spare = total - count * (LOST + LEAST)
    for cuts in itertools.combinations_with_replacement(range(spare + 1), count - 1):
        if spare >= 0:
            yield tuple(LEAST + np.diff([0, *cuts, spare]))


def brute_force(flows, cycles, plans_of, objective):
    """The least objective of all plans. `plans_of` gives the greens of the groups in a cycle."""
    flows = np.array(flows, float)
    best = np.inf
    for cycle in cycles:
        greens = np.array(list(plans_of(cycle))).reshape(-1, len(flows))
        every_green = np.arange(1, cycle + 1)[:, None]
        column = COLUMNS[objective]
        table = analyze(flows, 1800, every_green, cycle, columns=column)[column]
        delays = table[greens - 1, np.arange(len(flows))]
        values = delays.max(axis=1) if objective == "worst-delay" else delays @ flows / flows.sum()
        best = min(best, values.min(initial=np.inf))
    return best


def value_of(plan):
    names = {"delay": "mean_delay_s", "period-delay": "period_delay_s"}
    return getattr(plan, names.get(plan.objective, "worst_delay_s"))


def dual_ring(cycle):
    """The greens of the phases 1 to 8."""
    for first in range(cycle + 1):
        before, after = (list(splits(side, 2)) for side in (first, cycle - first))
        for one, two, three, four in itertools.product(before, after, before, after):
            yield *one, *two, *three, *four


@pytest.mark.parametrize("objective", COLUMNS)
@pytest.mark.parametrize("seed", range(3))
def test_a_dual_ring_gets_the_optimum(seed, objective):
    flows = np.random.default_rng(seed).uniform(0.4, 1.3, 8) * np.tile([110, 330, 90, 230], 2)
    plan = optimize(flows, 1800, range(1, 9), rings="nema", cycle=(42, 52), objective=objective)
    assert value_of(plan) == pytest.approx(brute_force(flows, range(42, 53), dual_ring, objective))
    assert plan.start[3] == plan.start[7]


@pytest.mark.parametrize("objective", COLUMNS)
def test_groups_in_two_phases_keep_the_lost_time_between_them(objective):
    def plans_of(cycle):
        for one, two, three in splits(cycle, 3):
            yield one, one + LOST + two, two, three, three + LOST + one

    flows = [160, 650, 380, 300, 420]
    plan = optimize(flows, 1800, ["1", "1+2", "2", "3", "3+1"], cycle=(30, 70), objective=objective)
    assert value_of(plan) == pytest.approx(brute_force(flows, range(30, 71), plans_of, objective))
    assert (plan.lost_time, len(plan.green)) == (12, 3)


def test_a_group_in_both_rings_has_green_while_either_phase_does():
    def plans_of(cycle):
        for first in range(cycle + 1):
            pairs = itertools.product(splits(first, 2), splits(first, 2), splits(cycle - first, 1))
            for (one, two), (five, six), (four,) in pairs:
                yield one, two, five, six, four, max(one, five)

    flows = [120, 400, 60, 450, 250, 200]
    plan = optimize(flows, 1800, [1, 2, 5, 6, 4, "1+5"], rings="nema", cycle=(35, 55))
    assert plan.mean_delay_s == pytest.approx(brute_force(flows, range(35, 56), plans_of, "delay"))


def test_columns_of_rings_and_barriers_equal_nema():
    flows = [100, 500, 80, 300, 150, 420, 60, 280]
    named = optimize(
        flows,
        1800,
        list("abcdefgh"),
        ring=[1] * 4 + [2] * 4,
        barrier=[1, 1, 2, 2] * 2,
    )
    nema = optimize(flows, 1800, range(1, 9), rings="nema")
    assert list(named.green.values()) == list(nema.green.values())
    with pytest.warns(UserWarning, match="look like NEMA's"):
        assert optimize(flows, 3600, range(1, 9)).lost_time == 32


def test_over_capacity_gives_the_best_plan_for_the_peak_and_says_so():
    flows = [950, 800]
    plan = optimize(flows, 1800, over_capacity="plan", cycle=(60, 120))
    expected = brute_force(
        flows, range(60, 121), functools.partial(splits, count=2), "period-delay"
    )
    assert (plan.objective, plan.period_delay_s) == ("period-delay", pytest.approx(expected))
    assert "over capacity" in plan.notes[0]


def test_clearances_and_pedestrians_are_kept():
    plan = optimize(
        [600, 100], 1800, yellow=[4, 3.5], all_red=[2, 1.5], pedestrian_green=[np.nan, 22]
    )
    assert (plan.lost_time, plan.green[2]) == (11, 22)


def test_each_junction_gets_the_plan_that_it_would_alone():
    plans = optimize(
        [700, 200, 300, 600], 1800, [1, 2, 1, 2], junction=["Oak", "Oak", "Elm", "Elm"]
    )
    alone = {"Oak": optimize([700, 200], 1800), "Elm": optimize([300, 600], 1800)}
    assert {name: plan.green for name, plan in plans.items()} == {
        name: plan.green for name, plan in alone.items()
    }
