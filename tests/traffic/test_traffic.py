"""The columns of `analyze` against the solution of the same model in slots."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastfctl as ff
from fastfctl.traffic import analyze

STEADY = [
    "mean_overflow",
    "mean_delay_s",
    "queue_p50",
    "queue_p95",
    "queue_p95_per_lane",
    "delay_p95_s",
]


@pytest.mark.parametrize(
    ("dispersion", "turning"), [(1, False), (2.5, False), (0.8, True), (1, True)]
)
def test_columns_are_those_of_the_model_in_slots(dispersion, turning):
    found = analyze(1150, 3500, 37.3, 90, lanes=2, dispersion=dispersion, turning=turning)
    slot, mean = 3600 / 3500, 1150 / 3500
    model = ff.FCTL(
        ff.fit(mean, dispersion * mean), 37.3 / slot, (90 - 37.3) / slot, turning=turning
    )
    solution = ff.solve(model)
    expected = {
        "load": model.load,
        "capacity": 3500 * 37.3 / 90,
        "mean_overflow": solution.overflow.mean(),
        "mean_delay_s": ff.mean_delay(model) * slot,
        "queue_p50": solution.queue(0).ppf(0.5),
        "queue_p95": solution.queue(0).ppf(0.95),
        "queue_p50_per_lane": solution.queue(0).ppf(0.5) / 2,
        "queue_p95_per_lane": solution.queue(0).ppf(0.95) / 2,
        "delay_p95_s": solution.delay().ppf(0.95) * slot,
        "prob_overflow": solution.overflow.sf(0),
        "share_stopped": solution.delay().sf(0),
        "period_delay_s": ff.transient(model, 10).mean_delay * slot,
        "webster_delay_s": ff.approx.mean_delay(
            ff.FCTL(ff.Poisson(mean), model.green, model.red), "webster"
        )
        * slot,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-9)
    released = [*expected, "hcm_delay_s", "level_of_service"]
    assert list(found)[: len(released)] == released


def test_the_manuals_delay_and_levels():
    found = analyze(855, 1900, 29.3, 60)
    assert (round(found["hcm_delay_s"], 2), found["level_of_service"]) == (30.03, "C")
    # With no flow the delay is red²/(2·cycle), which here is exactly the end of a level.
    assert list(analyze(0, 1800, [40, 39.9, 160], [80, 80, 320])["level_of_service"]) == [
        "A",
        "B",
        "D",
    ]
    over = analyze(1801, 1800, 60, 60)
    assert over["hcm_delay_s"] < 35
    assert over["level_of_service"] == "F"


@pytest.mark.parametrize("flow", [20, 700, 720, 1000, 6000])
def test_the_period_delay_is_the_transient_at_any_load(flow):
    model = ff.FCTL(ff.Poisson(flow / 1800), 20, 30)
    totals = [2 * cycles * ff.transient(model, cycles).mean_delay for cycles in (1, 9, 10)]
    expected = [totals[0], totals[1] / 9, (0.75 * totals[1] + 0.25 * totals[2]) / 9.25]
    assert_allclose(
        analyze(flow, 1800, 40, 100, period=[30, 900, 925])["period_delay_s"], expected, rtol=1e-10
    )


def test_over_capacity_no_flow_and_nan_are_ordinary_rows():
    found = analyze([0, 760, 2500, math.nan, 500], 1900, 24, 60, dispersion=[1, 1, 1, 1, math.nan])
    for name in STEADY:
        assert_array_equal(found[name][1:], [math.inf, math.inf, math.nan, math.nan], name)
    assert_allclose(found["prob_overflow"], [0, 1, 1, math.nan, math.nan])
    assert_allclose(found["share_stopped"], [0.6, 1, 1, math.nan, math.nan])
    assert_array_equal(np.isfinite(found["period_delay_s"]), [True, True, True, False, False])
    assert found["period_delay_s"][0] == pytest.approx(found["mean_delay_s"][0], rel=1e-12)
    assert (found["queue_p95"][0], found["level_of_service"][3]) == (0, "")


def test_rounding_gives_no_group_at_capacity_a_steady_state():
    saturation, green = np.arange(1500, 2000, 10.0)[:, None], np.arange(7, 54, 3.0)
    found = analyze(
        saturation * green / 60,
        saturation,
        green,
        60,
        columns=["load", "mean_delay_s", "webster_delay_s"],
    )
    assert np.all(found["load"] == 1)
    assert np.all((found["mean_delay_s"] == math.inf) & (found["webster_delay_s"] == math.inf))


def test_a_table_equals_its_rows():
    rng = np.random.default_rng(1)
    flow, green, turning = (
        rng.uniform(0, 900, (2, 150)),
        rng.uniform(5, 60, 150),
        rng.random(150) < 0.3,
    )
    table = analyze(flow, 1750, green, 60, turning=turning, threads=2)
    for row in range(0, 150, 11):
        single = analyze(flow[1, row], 1750, green[row], 60, turning=turning[row])
        assert table["level_of_service"][1, row] == single.pop("level_of_service")
        assert {name: table[name][1, row] for name in single} == pytest.approx(
            single, rel=1e-11, nan_ok=True
        )
    assert all(column.shape == (0,) for column in analyze([], 1800, 40, 100).values())


def test_labels_are_kept():
    pandas = pytest.importorskip("pandas")
    table = pandas.DataFrame(analyze(pandas.Series({"north": 650, "east": 300}), 1800, 40, 100))
    assert table.loc["east"].to_dict() == pytest.approx(analyze(300, 1800, 40, 100), nan_ok=True)


def test_columns_not_asked_for_are_not_computed():
    assert list(analyze(1e13, 1800, 40, 100, columns=["queue_p95", "load"])) == [
        "queue_p95",
        "load",
    ]


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"flow": [1, -2]}, ValueError, "flow must not be negative, got -2.0 at index 1"),
        ({"flow": "many"}, TypeError, "flow must be a real number"),
        ({"saturation_flow": 0}, ValueError, "saturation_flow must be positive"),
        ({"green": [40, 120]}, ValueError, "green must be at most the cycle, got 120.0 at index 1"),
        ({"lanes": 1.5}, ValueError, "lanes must be a whole number"),
        ({"dispersion": 0.2}, ValueError, "dispersion must be at least"),
        ({"turning": 2}, ValueError, "turning must be True or False"),
        ({"period": 0}, ValueError, "period must be positive"),
        ({"cycle": 1e9}, ValueError, "cycle must hold at most"),
        ({"flow": [650, 1e13]}, ValueError, "size limit of period_delay_s, got 900.0 at index 1"),
        ({"flow": [1, 2], "green": [1, 2, 3]}, ValueError, "do not broadcast"),
        ({"columns": ["speed"]}, ValueError, "columns must"),
    ],
)
def test_bad_input_is_named(change, error, message):
    with pytest.raises(error, match=message):
        analyze(**{"flow": 650, "saturation_flow": 1800, "green": 40, "cycle": 100} | change)


def test_a_green_that_passes_the_cycle_by_rounding_fills_it():
    assert analyze(600, 1800, (0.1 + 0.2) * 100, 30) == analyze(600, 1800, 30, 30)
