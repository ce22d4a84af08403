"""Platoons, permitted greens, turns on red and the back of the queue of a lane group."""

import math

import naive
import naive_lane_group
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastfctl as ff
from fastfctl.traffic import Green, analyze
from fastfctl.traffic._figures import FIGURES
from fastfctl.traffic._greens import analyze_greens

PERMITTED = {"permitted_green": 35, "permitted_saturation_flow": 450}


def figures(columns):
    return {name: float(np.squeeze(columns[name])) for name in FIGURES}


@pytest.mark.parametrize("flow", [0, 620, 700, 900])
@pytest.mark.parametrize(("dispersion", "turning"), [(1, False), (2, False), (0.8, True)])
def test_a_platoon_ratio_near_one_gives_the_plain_lane(flow, dispersion, turning):
    dispersion = dispersion if flow else 1
    options = {"dispersion": dispersion, "turning": turning, "storage": 22, "period": 950}
    plain = analyze(flow, 1800, 40, 100, **options)
    stepped = analyze(flow, 1800, 40, 100, platoon_ratio=1 + 1e-12, **options)
    assert figures(stepped) == pytest.approx(figures(plain), rel=1e-8, abs=1e-12, nan_ok=True)


def test_platoons_agree_with_the_naive_chain():
    size = 120
    on_green = naive.pmf(ff.Poisson(0.3 * 1.5), size)
    on_red = naive.pmf(ff.Poisson(0.3 * (1 - 0.6) / 0.6), size)
    slots = [naive.green_slot(on_green)] * 8 + [naive.adding(on_red)] * 12
    laws = [naive.stationary(np.linalg.multi_dot(slots))]
    for slot in slots[:-1]:
        laws.append(laws[-1] @ slot)
    means = np.array(laws) @ np.arange(size)

    found = analyze(540, 1800, 16, 40, platoon_ratio=1.5)
    assert found["mean_delay_s"] == pytest.approx(2 * means.mean() / 0.3, rel=1e-9)
    assert found["mean_overflow"] == pytest.approx(means[8], rel=1e-9)
    assert found["prob_overflow"] == pytest.approx(1 - laws[8][0], rel=1e-9)
    assert found["queue_p95"] == np.searchsorted(laws[0].cumsum(), 0.95)
    passing = 0.45 * sum(law[0] for law in laws[:8])
    assert found["share_stopped"] == pytest.approx(1 - passing / 6, rel=1e-9)


@pytest.mark.parametrize(
    ("found", "windows"),
    [
        (
            lambda: analyze(560, 1750, 37.3, 90, storage=15),
            [(37.3, 1750, 560, True), (52.7, 0, 560, False)],
        ),
        (
            lambda: analyze(560, 1750, 37.3, 90, platoon_ratio=0.5, storage=15),
            [(37.3, 1750, 280, True), (52.7, 0, 560 * (90 - 18.65) / 52.7, False)],
        ),
        (
            lambda: analyze(260, 1700, 10, 90, **PERMITTED, storage=6),
            [(10, 1700, 260, True), (35, 450, 260, True), (45, 0, 260, False)],
        ),
        (
            lambda: analyze(400, 1600, 30, 90, red_saturation_flow=200, storage=8),
            [(30, 1600, 400, True), (60, 200, 400, False)],
        ),
        (
            lambda: analyze_greens(
                220, 100, [[Green(10.1, 37.3, 520), Green(89.1, 7.4, 1700)]], storage=4
            ),
            [(7.4, 1700, 220, True), (13.6, 0, 220, False)]
            + [(37.3, 520, 220, True), (41.7, 0, 220, False)],
        ),
    ],
    ids=["plain", "bad platoon", "permitted", "on red", "two greens"],
)
def test_figures_are_near_those_of_vehicles_in_continuous_time(found, windows):
    run = naive_lane_group.run(windows, cycles=8000)
    ours = figures(found())
    assert ours["mean_delay_s"] == pytest.approx(run.delays.mean(), rel=0.04)
    assert ours["delay_p95_s"] == pytest.approx(np.quantile(run.delays, 0.95), rel=0.06)
    assert ours["share_stopped"] == pytest.approx((run.delays > 0).mean(), abs=0.03)
    assert ours["queue_p95"] == pytest.approx(np.quantile(run.starts, 0.95), abs=1)
    assert ours["back_of_queue_p50"] == pytest.approx(np.quantile(run.backs, 0.5), abs=1)
    assert ours["back_of_queue_p95"] == pytest.approx(np.quantile(run.backs, 0.95), abs=1)


def test_spillback_is_the_tail_of_the_back_at_the_room_of_all_lanes():
    found = analyze(1150, 3600, 36, 90, lanes=2, storage=[14.2, 14.5, math.nan, 0])
    back = ff.solve(ff.FCTL(ff.Poisson(1150 / 3600), 36, 54)).back_of_queue
    assert_allclose(found["prob_spillback"], back.sf([28, 29, math.nan, 0]), rtol=1e-8)
    assert_array_equal(found["back_of_queue_p95_per_lane"], back.ppf(0.95) / 2)
    over = analyze(900, 1800, 40, 100, storage=[30, math.nan], platoon_ratio=[[1], [1.2]])
    assert_array_equal(over["prob_spillback"], [[1, math.nan]] * 2)


@pytest.mark.parametrize("flow", [300, 700, 720, 950])
@pytest.mark.parametrize(("dispersion", "turning"), [(1, False), (2, True)])
@pytest.mark.parametrize(("period", "cycles"), [(10, 1), (200, 4), (201, 5)])
def test_the_last_back_of_queue_agrees_with_the_naive_chain(
    flow, dispersion, turning, period, cycles
):
    size = 200
    arrivals = naive.pmf(ff.fit(flow / 1800, dispersion * flow / 1800), size)
    red = np.linalg.matrix_power(naive.adding(arrivals), 15)
    green = np.linalg.matrix_power(naive.green_slot(arrivals, turning=turning), 10)
    law = np.linalg.matrix_power(red @ green, cycles - 1)[0] @ red
    # Until the queue first clears, one of its vehicles leaves in each slot.
    tails = []
    for _ in range(10):
        tails.append(1 - law[0])
        law = law @ naive.green_slot(arrivals)
    tails = np.r_[tails, 1 - law.cumsum()]
    found = analyze(flow, 1800, 20, 50, dispersion=dispersion, turning=turning, period=period)
    assert found["period_back_of_queue_p95"] == np.argmax(tails <= 0.05)


def test_a_long_period_ends_in_the_steady_state():
    found = analyze(600, 1750, 41.3, 100, period=1e5, platoon_ratio=[1, 1.4])
    assert_array_equal(found["period_back_of_queue_p95"], found["back_of_queue_p95"])
    assert_allclose(found["period_delay_s"], found["mean_delay_s"], rtol=1e-3)


def test_without_a_red_a_flow_above_saturation_queues():
    # A fluid's queue grows by 450 an hour, and its vehicles wait (1.25 - 1)·900/2 seconds.
    found = analyze(2250, 1800, 60, 60)
    assert 112.5 < found["period_delay_s"] < 1.05 * 112.5
    # The last back holds the 562.5 arrivals of the period, less the 420 that left before its cycle.
    spread = math.sqrt(562.5)
    assert 142.5 + spread < found["period_back_of_queue_p95"] < 142.5 + 2 * spread


def test_windows_that_are_one_green_give_its_very_figures():
    plain = analyze(600, 1800, 45.5, 100)
    assert analyze(600, 1800, 40, 100, permitted_green=5.5, permitted_saturation_flow=1800) == plain
    assert analyze(600, 900, 0, 100, permitted_green=45.5, permitted_saturation_flow=1800) == plain
    no_green = {"permitted_green": math.nan, "permitted_saturation_flow": math.nan}
    assert analyze(600, 1800, 45.5, 100, **no_green) == plain
    over_the_end = analyze_greens(600, 100, [[Green(80, 30, 1800), Green(5, 20.5, 1800)]])
    assert figures(over_the_end) == pytest.approx(figures(plain), nan_ok=True)


def test_greens_in_any_order_equal_the_arguments():
    greens = [Green(0, 90, 150, on_red=True), Green(80, 35, 450), Green(70, 10, 1700)]
    found = analyze_greens([280, 280], 90, [greens, [Green(3, 40, 1700)]], storage=5)
    expected = analyze(280, 1700, 10, 90, **PERMITTED, red_saturation_flow=150, storage=5)
    assert {name: column[0] for name, column in found.items()} == pytest.approx(expected)
    assert found["mean_delay_s"][1] == analyze(280, 1700, 40, 90)["mean_delay_s"]


def test_capacity_and_the_manuals_delay_count_every_window():
    found = analyze(260, 1700, 10, 90, **PERMITTED, red_saturation_flow=100)
    assert found["capacity"] == pytest.approx((17000 + 35 * 450 + 45 * 100) / 90)

    # Equation 19-20 of the Highway Capacity Manual of 2016: the progression factor.
    even, platoons = analyze(600, 1800, 40, 100, platoon_ratio=[1, 1.33])["hcm_delay_s"]
    uniform = 50 * 0.6**2 / (1 - 1 / 3)
    on_green, y = 1.33 * 0.4, 1 / 3
    factor = (1 - on_green) / 0.6 * (1 - y) / (1 - on_green * y / 0.4)
    factor *= 1 + y * (1 - 1.33) / 0.6
    assert platoons - even == pytest.approx(uniform * (factor - 1))


def test_each_stop_adds_its_delay():
    plain = analyze([600, 900], 1800, 40, 100)
    found = analyze([600, 900], 1800, 40, 100, stop_delay=1.5)
    for name in ("mean_delay_s", "period_delay_s"):
        assert_allclose(found[name], plain[name] + 1.5 * plain["share_stopped"])
    assert_allclose(found["delay_p95_s"], plain["delay_p95_s"] + 1.5)
    assert_array_equal(found["hcm_delay_s"], plain["hcm_delay_s"])


def test_a_mixed_table_equals_its_rows_on_any_threads():
    rng = np.random.default_rng(2)
    table = {
        "flow": rng.uniform(0, 500, 40),
        "platoon_ratio": rng.choice([1, 1, 0, 1.7, 9, math.nan], 40),
        "permitted_green": rng.choice([0, 20.5, 48], 40),
        "red_saturation_flow": rng.choice([0, 0, 300, 2500], 40),
    }
    signal = {"saturation_flow": 1700, "green": 12, "cycle": 60, "permitted_saturation_flow": 400}
    found = analyze(**table, **signal, threads=2)
    assert_array_equal(np.isnan(found["period_delay_s"]), np.isnan(table["platoon_ratio"]))
    for row in range(40):
        single = analyze(**{name: values[row] for name, values in table.items()}, **signal)
        in_table = {name: column[row] for name, column in found.items()}
        assert in_table == pytest.approx(single, nan_ok=True)


def test_labels_of_the_new_arguments_are_kept():
    pandas = pytest.importorskip("pandas")
    ratios = pandas.Series({"good": 1.5, "bad": 0.5})
    delays = analyze(600, 1800, 40, 100, platoon_ratio=ratios)["mean_delay_s"]
    assert delays["good"] < analyze(600, 1800, 40, 100)["mean_delay_s"] < delays["bad"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"platoon_ratio": -1}, "platoon_ratio must not be negative"),
        ({"permitted_green": 10}, "permitted_green must come with a permitted_saturation_flow"),
        (
            PERMITTED | {"permitted_saturation_flow": 0},
            "permitted_saturation_flow must be positive",
        ),
        (PERMITTED | {"permitted_green": 61}, "green plus permitted_green must be at most the cy"),
        ({"green": 0, "platoon_ratio": 2}, "green must be positive"),
        ({"red_saturation_flow": math.inf}, "red_saturation_flow must be finite"),
        ({"storage": -2}, "storage must not be negative"),
        ({"stop_delay": -2}, "stop_delay must not be negative"),
        ({"flow": [650, 1e13], "platoon_ratio": 2}, "size limit .* at index 1"),
        ({"saturation_flow": 1e7, "platoon_ratio": 2}, "cycle must hold at most"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        analyze(**{"flow": 650, "saturation_flow": 1800, "green": 40, "cycle": 100} | change)
