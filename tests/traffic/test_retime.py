"""`retime`: what every plan keeps, and plans whose optimum is known."""

import dataclasses
import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.cities import grid
from fastfctl.traffic import Green, LaneGroup, Link, Streets, analyze_network, optimize, retime
from fastfctl.traffic._retiming.search import Search


def junction(name, flows, cycle=90, greens=(41, 41), start=0, **keywords):
    """A main road and a side road, with 4 s after each green."""
    starts = start, start + greens[0] + 4
    return [
        LaneGroup(
            f"{name} {road}",
            cycle,
            [Green(begin, green, 1800)],
            flow=flow,
            junction=name,
            **keywords,
        )
        for road, flow, begin, green in zip(("main", "side"), flows, starts, greens, strict=True)
    ]


def avenue(count=4, travel=25, sides=(250, 250, 250, 250), **keywords):
    groups = [
        group
        for number in range(count)
        for group in junction(str(number), (650 * (number == 0), sides[number]), **keywords)
    ]
    links = [Link(f"{n} main", f"{n + 1} main", travel, spread=2) for n in range(count - 1)]
    return Streets(groups, links)


def states(groups):
    """The sets of greens that show together through a cycle, each with its seconds."""
    cycle = groups[0].cycle
    greens = [green for group in groups for green in group.greens]
    times = sorted(
        {round(time % cycle, 5) % cycle for it in greens for time in (it.start, sum(it[:2]))}
    )
    found = []
    for start, end in itertools.pairwise([*times, times[0] + cycle]):
        middle = (start + end) / 2
        shown = {n for n, it in enumerate(greens) if (middle - it.start) % cycle < it.length}
        found.append((shown, end - start))
    return found


@st.composite
def networks(draw):
    """Junctions with two rings between barriers, in tenths of a second, linked at random."""
    groups = []
    for name in range(draw(st.integers(1, 3))):
        time = draw(st.integers(0, 500)) / 10
        first = time
        greens = []
        for _ in range(draw(st.integers(2, 3))):
            length = draw(st.integers(200, 450)) / 10
            for _ in range(2):
                clearance = draw(st.integers(20, 55)) / 10
                cut = draw(st.sampled_from([0, 0.4, 0.5, 0.62])) * length // 0.1 / 10
                spans = [(time, cut), (time + cut, length - cut)] if cut else [(time, length)]
                greens += [Green(start, split - clearance, 1800) for start, split in spans]
            time += length
        for number, green in enumerate(greens):
            flow = draw(st.sampled_from([10, 60, 150, 400]))
            options = {"flow": flow, "junction": str(name), "storage": 15}
            groups.append(LaneGroup(f"{name} {number}", round(time - first, 1), [green], **options))
    names = st.sampled_from([group.name for group in groups])
    sources = draw(st.lists(names, max_size=5, unique=True))
    links = [Link(name, draw(names), draw(st.integers(0, 40)), share=0.7) for name in sources]
    return Streets(groups, links)


@settings(max_examples=25)
@given(networks(), st.sampled_from([None, (100, 140)]))
def test_a_plan_keeps_the_order_the_clearances_and_the_minimums(streets, cycle):
    plan = retime(streets, cycle=cycle, rtol=0.5)
    assert cycle or plan.after.value <= plan.before.value
    for name in plan.controllers["name"]:
        old, new = (
            [it for it in side.groups if it.junction == name] for side in (streets, plan.streets)
        )
        before = states(old)
        after = states(new)
        # The same greens meet, in the same order.
        turns = [after[place:] + after[:place] for place in range(len(after))]
        assert any([it[0] for it in turn] == [it[0] for it in before] for turn in turns)

        assert len({group.cycle for group in new}) == 1
        assert not cycle or cycle[0] <= new[0].cycle <= cycle[1]
        for was, now in zip(old, new, strict=True):
            assert now.greens[0].length >= min(was.greens[0].length, 5) - 1e-6
        for (one, other), (new_one, new_other) in zip(
            itertools.permutations(old, 2), itertools.permutations(new, 2), strict=True
        ):
            gap = round(other.greens[0].start - sum(one.greens[0][:2]), 5) % one.cycle
            if 2 <= gap <= 5.5:
                new_gap = (new_other.greens[0].start - sum(new_one.greens[0][:2])) % new_one.cycle
                assert new_gap == pytest.approx(gap, abs=1e-4)


@pytest.mark.parametrize("flows", [(700, 200), (500, 450), (900, 500)])
def test_a_lone_junction_gets_nearly_its_exact_optimum(flows):
    plan = retime(Streets(junction("a", flows)), period=3600)
    found = analyze_network(plan.streets).total["mean_delay_s"]
    assert found <= 1.04 * optimize(flows, 1800, lost_time=8).mean_delay_s


def test_a_one_way_road_gets_a_green_wave():
    plan = retime(avenue(), hold=["cycles", "splits"])
    assert plan.controllers["offset_s"][0] == 0
    assert np.diff(plan.controllers["offset_s"]) % 90 == pytest.approx([25] * 3, abs=2)
    assert plan.saved.value == pytest.approx(plan.before.value - plan.after.value)
    assert 0 < plan.saved.error < 0.02 * plan.saved.value


def test_the_delays_are_those_of_the_analysis():
    plan = retime(avenue())
    for streets, delay in ((plan.given, plan.before), (plan.streets, plan.after)):
        assert delay.value == pytest.approx(
            analyze_network(streets).total["period_delay_s"], rel=0.03
        )


def test_a_good_plan_is_not_made_worse():
    first = retime(grid(2, 2), rtol=0.05)
    second = retime(first.streets, rtol=0.05)
    assert second.after.value <= second.before.value < 0.8 * first.before.value


def test_a_quiet_junction_beside_a_busy_one_runs_half_its_cycle():
    groups = [*junction("0", (700, 750), 120, (54, 58)), *junction("1", (300, 400), 120, (56, 56))]
    streets = Streets(groups, [Link("0 main", "1 main", 20, share=0.35, spread=2)])
    cycles = retime(streets, fix="0", cycle=(58, 120)).controllers["cycle_s"]
    assert cycles.tolist() == [120, 60]


def test_junctions_far_apart_get_their_own_cycles():
    groups = [*junction("busy", (800, 700)), *junction("quiet", (0, 150))]
    plan = retime(Streets(groups, [Link("busy main", "quiet main", 300, share=0.2, spread=200)]))
    busy, quiet = plan.controllers["cycle_s"]
    assert busy > 70 > 50 > quiet


def test_over_capacity_the_peak_still_gets_better():
    plan = retime(Streets(junction("a", (1300, 700), 50, (21, 21))))
    assert plan.after.value < 0.7 * plan.before.value
    assert analyze_network(plan.streets).groups["load"].max() > 1


def test_a_short_link_is_kept_from_spilling_back():
    groups = [*junction("0", (600, 300)), *junction("1", (0, 300), start=45, storage=6)]
    streets = Streets(groups, [Link("0 main", "1 main", 5)])
    shares = [
        analyze_network(it, rtol=0.1).groups["prob_spillback"][2]
        for it in (streets, retime(streets).streets)
    ]
    assert shares[0] > 0.9 > 0.1 > shares[1]


@pytest.mark.parametrize("part", ["cycles", "splits", "offsets"])
def test_what_is_held_stays(part):
    plan = retime(avenue(), hold=part)
    mains = plan.streets.groups[::2]
    is_kept = {
        "cycles": all(group.cycle == 90 for group in mains),
        "splits": all(abs(2 * group.greens[0].length + 8 - group.cycle) <= 1 for group in mains),
        "offsets": all(group.greens[0].start == 0 for group in mains),
    }
    assert is_kept[part]
    assert plan.after.value < plan.before.value


def test_a_fixed_junction_keeps_its_whole_timing():
    streets = avenue(start=7)
    plan = retime(streets, fix=["2"])
    assert plan.streets.groups[4:6] == streets.groups[4:6]
    assert plan.streets.groups[:2] != streets.groups[:2]


def test_bounds_hold_even_if_the_given_plan_is_better():
    streets = Streets(junction("a", (300, 200), 40, (18, 14)))
    plan = retime(streets, cycle=140)
    assert plan.controllers["cycle_s"].tolist() == [140]
    assert "the given plan is better" in plan.notes[-1]


def test_a_red_that_serves_nobody_known_keeps_its_share():
    lone = LaneGroup("a", 60, [Green(0, 20, 1800)], flow=550)
    (group,) = retime(Streets([lone])).streets.groups
    assert group.cycle - group.greens[0].length >= max(40, group.cycle * 2 / 3)


def test_feeders_that_take_turns_stay_apart_without_a_junction():
    groups = [dataclasses.replace(it, junction=None) for it in junction("a", (500, 250))]
    target = LaneGroup("b", 90, [Green(0, 50, 1800)])
    links = [Link("a main", "b", 20), Link("a side", "b", 20)]
    plan = retime(Streets([*groups, target], links))
    assert max(len(shown) for shown, _ in states(plan.streets.groups[:2])) == 1
    assert "kept apart" in plan.notes[0]


def test_a_junction_with_two_cycles_is_left_alone():
    groups = [*junction("a", (700, 100)), LaneGroup("x", 45, [Green(0, 9, 900)], junction="a")]
    plan = retime(Streets(groups))
    assert plan.streets == Streets(groups)
    assert "different cycles" in plan.notes[0]


@pytest.mark.parametrize("plans_done", [0, 6])
def test_ctrl_c_gives_the_best_plan_so_far(monkeypatch, plans_done):
    solve = Search._common

    def interrupted(search, cycle):
        if len(search.found) >= plans_done:
            raise KeyboardInterrupt
        return solve(search, cycle)

    monkeypatch.setattr(Search, "_common", interrupted)
    plan = retime(avenue())
    assert plan.is_interrupted
    assert (plan.after.value < plan.before.value) == bool(plans_done)


def test_the_plan_does_not_depend_on_the_threads_and_pickles():
    one, two = (retime(avenue(), threads=threads) for threads in (1, 2))
    assert (one.streets, one.after) == (two.streets, two.after)
    assert pickle.loads(pickle.dumps(one)).streets == one.streets


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cycle": (10, 15)}, "controller '0' can run no cycle from 10 to 15 s.*take 18 s"),
        ({"cycle": (90, 60)}, "no cycle from 90 to 60 s"),
        ({"cycle": 5000}, "cycle must"),
        ({"cycle": 60, "hold": "cycles"}, "both held and bounded"),
        ({"hold": "phases"}, "hold must be"),
        ({"fix": ["9"]}, "no controller or junction '9'"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(ValueError, match=words):
        retime(avenue(), **options)


def test_a_network_without_traffic_is_refused():
    with pytest.raises(ValueError, match="no traffic"):
        retime(Streets(junction("a", (0, 0))))
