"""`analyze_network` against exact answers, the paper's line, and a naive simulation."""

import dataclasses
import math

import naive_streets
import numpy as np
import pytest
from corridors import SIMULATED
from numpy.testing import assert_allclose, assert_array_equal

import fastfctl as ff
from benchmarks.cities import grid, line_file
from fastfctl._io.networks.toml.read import read_toml
from fastfctl.traffic import Green, LaneGroup, Link, Streets, analyze, analyze_network
from fastfctl.traffic._streets import leaps


def signal(name, start=0, green=30, cycle=60, saturation_flow=1800, **keywords):
    return LaneGroup(name, cycle, [Green(start, green, saturation_flow)], **keywords)


def by_name(streets, **options):
    groups = analyze_network(streets, **options).groups
    return {
        name: {key: column[row] for key, column in groups.items()}
        for row, name in enumerate(groups["name"])
    }


def behind_an_open_road(group, flow):
    """Random arrivals that come by a link, so that the simulation has an exact answer."""
    road = signal("road", green=60, saturation_flow=90_000, flow=flow)
    return Streets([road, group], [Link("road", group.name, 10, spread=3)])


def test_groups_fed_from_outside_get_the_exact_figures():
    options = {"lanes": 2, "storage": 9, "dispersion": 1.4}
    found = by_name(Streets([signal("a", 7, 33.3, 90, 3400, flow=1000, **options)]))["a"]
    expected = analyze(1000, 3400, 33.3, 90, **options)
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    assert (found["method"], found["mean_delay_error_s"]) == ("exact", 0)


def assert_columns_are_near(found, exact):
    assert found["method"] == "simulated"
    for name in ("mean_delay_s", "period_delay_s"):
        assert found[name] == pytest.approx(exact[name], rel=0.04, abs=0.7), name
    assert found["delay_p95_s"] == pytest.approx(exact["delay_p95_s"], rel=0.06)
    assert found["mean_overflow"] == pytest.approx(exact["mean_overflow"], rel=0.05, abs=0.05)
    for name in ("prob_overflow", "prob_spillback", "share_stopped"):
        assert found[name] == pytest.approx(exact[name], abs=0.04), name
    for name in ("queue_p50", "queue_p95", "back_of_queue_p95", "period_back_of_queue_p95"):
        assert found[name] == pytest.approx(exact[name], abs=1), name


@pytest.mark.parametrize("flow", [300, 780])
@pytest.mark.parametrize("turning", [False, True])
def test_every_simulated_column_is_near_its_exact_value(flow, turning):
    group = signal("a", 11.3, 29.6, storage=14, link_storage=999, turning=turning)
    found = by_name(behind_an_open_road(group, flow), rtol=0.005)["a"]
    assert_columns_are_near(found, analyze(flow, 1800, 29.6, 60, storage=14, turning=turning))


@pytest.mark.parametrize(
    "greens",
    [
        [Green(0, 8, 1800), Green(20, 10, 1800)],
        [Green(0, 8, 1800), Green(8, 20, 500), Green(40, 3, 1500)],
        [Green(0, 15, 1800), Green(15, 20, 300, on_red=True)],
        [Green(0, 15, 1800), Green(40, 10, 300, on_red=True)],
        [Green(0, 30, 570, on_red=True), Green(30, 30, 200, on_red=True)],
    ],
)
def test_several_greens_are_read_at_the_same_times_as_in_the_exact_figures(greens):
    group = LaneGroup("a", 60, greens, storage=7, link_storage=999)
    flow = 0.8 * group.capacity
    found = by_name(behind_an_open_road(group, flow), rtol=0.005)["a"]
    exact = by_name(Streets([dataclasses.replace(group, flow=flow)]))["a"]
    assert_columns_are_near(found, exact)


def test_stops_add_to_the_delays_and_not_to_the_queue():
    plain, stopping = (
        by_name(behind_an_open_road(signal("a", stop_delay=seconds), 600))["a"]
        for seconds in (0, 10)
    )
    direct = by_name(Streets([signal("a", flow=600, stop_delay=10)]))["a"]
    exact = analyze(600, 1800, 30, 60, stop_delay=10)
    for name in ("mean_delay_s", "period_delay_s", "delay_p95_s"):
        assert direct[name] == pytest.approx(exact[name]), name
        assert stopping[name] == pytest.approx(exact[name], rel=0.04), name
    assert stopping["mean_delay_s"] > plain["mean_delay_s"] + 6
    for found in (direct, stopping):
        assert found["mean_queue"] == pytest.approx(plain["mean_queue"], rel=0.05)


def test_a_network_with_everything_agrees_with_the_naive_simulation():
    two_greens = [Green(50, 9.5, 1700), Green(5, 25, 600)]
    streets = Streets(
        [
            signal("entry", flow=620),
            signal("overloaded", 35, 8, flow=400),
            signal("middle", 21.5, 27.3, saturation_flow=2600),
            LaneGroup("left", 60, two_greens),
            signal("half cycle", 4, 16, cycle=30),
            signal("unrelated", 9, 41, cycle=73.7, flow=90),
        ],
        [
            Link("entry", "middle", 20, share=0.8, spread=4),
            Link("entry", "left", 20, share=0.2, spread=4),
            Link("overloaded", "middle", 0.4),
            Link("middle", "half cycle", 31, share=0.8),
            Link("half cycle", "unrelated", 12, spread=12),
            Link("unrelated", "middle", 45, share=0.25, spread=5),
        ],
    )
    found = by_name(streets)
    seconds = 400_000
    for name, delays in naive_streets.delays(streets, seconds).items():
        if name != "overloaded":
            assert found[name]["flow"] == pytest.approx(3600 * len(delays) / seconds, rel=0.03)
            assert found[name]["mean_delay_s"] == pytest.approx(np.mean(delays), rel=0.04), name
            assert found[name]["delay_p95_s"] == pytest.approx(np.quantile(delays, 0.95), rel=0.08)
    assert found["overloaded"]["status"] == "over capacity"


@pytest.mark.parametrize("travel", [0, 5])
def test_the_papers_line_is_within_three_percent_of_its_simulation(travel):
    found = by_name(read_toml(line_file(travel)))
    queues = [found[str(number)]["mean_queue"] for number in range(1, 11)]
    assert_allclose(queues, SIMULATED[travel], rtol=0.03)


@pytest.mark.parametrize("load", [0.7, 0.97])
def test_the_errors_cover_the_truth(load):
    # In whole slots the simulated model is the exact one. A signal without a red passes all.
    text = f"""version = 1\ncycle = 20\nsaturation_flow = 1800
    [[signal]]\nname = "road"\ngreen = 20\nflow = {900 * load}
    [[signal]]\nname = "a"\ngreen = 10
    [[link]]\nfrom = "road"\nto = "a"\ntravel = 4"""
    exact = analyze(900 * load, 1800, 10, 20)
    rows = [by_name(read_toml(text), seed=seed, rtol=0.05)["a"] for seed in range(16)]
    for name in ("mean_delay", "period_delay"):
        scores = [(row[f"{name}_s"] - exact[f"{name}_s"]) / row[f"{name}_error_s"] for row in rows]
        assert 0.4 < np.sqrt(np.mean(np.square(scores))) < 1.6, name


def test_a_tighter_tolerance_is_met():
    streets = behind_an_open_road(signal("a"), 800)
    for rtol in (0.1, 0.003):
        found = by_name(streets, rtol=rtol)["a"]
        assert 0 < found["mean_delay_error_s"] <= rtol * found["mean_delay_s"]
        assert 0 < found["period_delay_error_s"] <= 2 * rtol * found["period_delay_s"]


def test_a_group_at_the_very_edge_of_capacity_says_that_it_missed():
    with pytest.warns(ff.AccuracyWarning, match="'inaccurate': 'a'"):
        found = by_name(behind_an_open_road(signal("a"), 899.9), rtol=0.05)["a"]
    exact = analyze(899.9, 1800, 30, 60)["mean_delay_s"]
    assert found["status"] == "inaccurate"
    assert abs(found["mean_delay_s"] - exact) < 3 * found["mean_delay_error_s"]


def test_the_seed_alone_decides_the_result():
    streets = grid(3, 3)
    one, two, other = (
        analyze_network(streets, threads=threads, seed=seed, rtol=0.05).groups
        for threads, seed in ((1, 0), (2, 0), (2, 1))
    )
    for name, column in one.items():
        assert_array_equal(column, two[name])
    assert not np.array_equal(one["mean_delay_s"], other["mean_delay_s"])


@pytest.mark.parametrize("storage", [None, 14])
def test_leaps_give_the_result_of_playing_all_groups_tick_by_tick(monkeypatch, storage):
    city = grid(2, 3)
    groups = [dataclasses.replace(it, storage=storage, link_storage=None) for it in city.groups]
    travels = np.random.default_rng(1).choice([0.2, 9, 20.4, 20.5, 45], len(city.links))
    links = [
        dataclasses.replace(link, travel=travel, spread=min(travel, 4))
        for link, travel in zip(city.links, travels, strict=True)
    ]
    results = []
    for leap in (1, 16):
        monkeypatch.setattr(leaps, "_LEAPS", (leap,))
        results.append(analyze_network(Streets(groups, links), rtol=0.1).groups)
    assert ("period simulated" in results[0]["method"]) == (storage is not None)
    for name, column in results[0].items():
        assert_array_equal(column, results[1][name], name)


def test_the_peak_of_a_loop_starts_with_all_its_traffic():
    # A vehicle stays for ten minutes. The exit's load is 1, where a lack of traffic shows most.
    ring = signal("ring", green=60, saturation_flow=90_000, flow=900)
    links = [Link("ring", "ring", 60, share=0.9, spread=30), Link("ring", "exit", 10, share=0.1)]
    found = by_name(Streets([ring, signal("exit")], links), rtol=0.003)["exit"]
    exact = analyze(900, 1800, 30, 60)["period_delay_s"]
    assert found["period_delay_s"] == pytest.approx(exact, rel=0.025)


def test_an_overloaded_group_meters_what_it_passes_on():
    links = [Link("a", "b", 10), Link("b", "c", 10), Link("c", "b", 10, share=0.1)]
    found = by_name(Streets([signal("a", flow=2000), signal("b", green=20), signal("c")], links))
    assert [row["flow"] for row in found.values()] == pytest.approx([2000, 960, 600])
    assert [row["status"] for row in found.values()] == ["over capacity", "over capacity", "ok"]
    assert found["b"]["mean_delay_s"] == math.inf
    # A fluid's vehicles wait (load - 1)·period/2, and about half a red.
    assert found["b"]["period_delay_s"] == pytest.approx(0.6 * 450 + 20, rel=0.1)


def test_a_full_link_holds_back_its_feeder_in_the_peak_only():
    def pair(storage):
        groups = [signal("a", flow=600), signal("b", start=38, storage=storage)]
        return by_name(Streets(groups, [Link("a", "b", 8)]))

    free = pair(None)
    short = pair(5)
    assert (free["a"]["method"], short["a"]["method"]) == ("exact", "period simulated")
    assert short["a"]["mean_delay_s"] == free["a"]["mean_delay_s"]
    assert short["a"]["period_delay_s"] > 3 * free["a"]["period_delay_s"]
    assert short["b"]["period_back_of_queue_p95"] < 9 < free["b"]["period_back_of_queue_p95"]
    assert short["b"]["prob_spillback"] > 0.8
    assert pair(500)["a"]["method"] == "exact"


def test_a_full_bay_does_not_hold_back_a_long_road():
    bay = signal("b", start=38, storage=3, link_storage=200)
    found = by_name(Streets([signal("a", flow=600), bay], [Link("a", "b", 8)]))
    assert (found["a"]["method"], round(found["b"]["prob_spillback"])) == ("exact", 1)


def test_a_group_with_a_problem_is_marked_and_passes_its_traffic_on():
    groups = [LaneGroup("a", flow=500, problem="it has no phase", junction="x"), signal("b")]
    analysis = analyze_network(Streets(groups, [Link("a", "b", 8)]))
    assert analysis.groups["status"] == ["error", "ok"]
    assert analysis.groups["error"] == ["it has no phase", ""]
    expected = [math.nan, analyze(500, 1800, 30, 60)["mean_delay_s"]]
    assert_allclose(analysis.groups["mean_delay_s"], expected, rtol=0.03)
    assert analysis.junctions["status"] == ["error"]


def test_a_group_that_the_exact_solver_refuses_is_marked_alone():
    groups = [signal("a", flow=500), signal("b", flow=500, dispersion=0.1), signal("c", flow=0)]
    found = analyze_network(Streets(groups)).groups
    assert found["status"] == ["ok", "error", "ok"]
    assert "dispersion must be at least" in found["error"][1]


def test_a_loop_that_nobody_leaves_is_over_capacity():
    streets = Streets([signal("a", flow=50), signal("b")], [Link("a", "b", 9), Link("b", "a", 9)])
    assert analyze_network(streets, rtol=0.1).groups["status"] == ["over capacity"] * 2


def test_totals_weigh_the_groups_by_their_flows():
    groups = [signal("a", flow=600, junction="x"), signal("side", 34, 22, flow=200, junction="x")]
    analysis = analyze_network(Streets([*groups, signal("b")], [Link("a", "b", 9, share=0.5)]))
    delays = analysis.groups["mean_delay_s"]
    assert analysis.junctions["mean_delay_s"] == pytest.approx([delays[:2] @ [0.75, 0.25]])
    assert analysis.total["mean_delay_s"] == pytest.approx(delays @ [600, 200, 300] / 800)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rtol": 0}, "rtol"),
        ({"period": -1}, "period"),
        ({"seed": 0.5}, "seed"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(ValueError, match=words):
        analyze_network(Streets([signal("a")]), **options)


def test_a_path_is_no_network_and_a_changed_copy_forgets_its_file():
    with pytest.raises(TypeError, match="read_network reads one"):
        analyze_network("corridor.toml")
    streets = read_toml(line_file(5))
    assert (streets._slot, dataclasses.replace(streets, links=[])._slot) == (2, 0)


def test_links_that_cannot_fill_in_the_warm_up_make_the_result_inaccurate():
    # A vehicle goes round 200 times, which takes over six hours.
    ring = LaneGroup("ring", 60, [Green(0, 30, 1800)], flow=3)
    streets = Streets([ring], [Link("ring", "ring", 100, share=0.995, spread=30)])
    with pytest.warns(ff.AccuracyWarning):
        groups = analyze_network(streets, rtol=0.1).groups
    assert groups["status"] == ["inaccurate"]
    assert groups["period_delay_error_s"] > groups["mean_delay_s"] - groups["period_delay_s"] > 1


def test_a_loose_tolerance_still_lets_the_links_fill():
    streets = grid(6, 6)
    loose, tight = (analyze_network(streets, rtol=rtol).total for rtol in (1, 0.05))
    assert loose["mean_delay_s"] == pytest.approx(tight["mean_delay_s"], rel=0.03)
