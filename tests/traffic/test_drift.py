"""Stated errors where a link joins two unrelated cycles, against the scatter from seed to seed."""

import numpy as np
import pytest

import fastfctl as ff
from fastfctl.traffic import Green, LaneGroup, Link, Streets, analyze_network, retime

SEEDS = range(20)


def line(cycle, offset=10, storage=None):
    """A cycle of 90 s that feeds two signals with another one."""
    groups = [
        LaneGroup("a", 90, [Green(0, 45, 1800)], flow=700, junction="A"),
        LaneGroup("b", cycle, [Green(offset, cycle / 2, 1800)], storage=storage, junction="B"),
        LaneGroup("c", cycle, [Green(offset + 20, cycle / 2, 1800)], junction="C"),
    ]
    links = [Link("a", "b", 24, spread=3), Link("b", "c", 24, spread=3, share=0.9)]
    return Streets(groups, links)


def scatter_in_errors(values, errors):
    values = np.array(values)
    return np.sqrt(np.mean(((values - values.mean(axis=0)) / errors) ** 2, axis=0))


@pytest.mark.parametrize(
    ("cycle", "storage"), [(70, None), (80, None), (89, None), (45.5, None), (88, 10)]
)
def test_the_errors_cover_the_scatter_of_the_seeds(cycle, storage):
    streets = line(cycle, storage=storage)
    runs = [analyze_network(streets, seed=seed, rtol=0.05).groups for seed in SEEDS]
    for name in ("mean_delay", "period_delay"):
        is_simulated = runs[0][f"{name}_error_s"] > 0
        values = [run[f"{name}_s"][is_simulated] for run in runs]
        errors = [run[f"{name}_error_s"][is_simulated] for run in runs]
        assert scatter_in_errors(values, errors).max() < 2, name
    # Nor are they needlessly wide, behind the link itself.
    assert scatter_in_errors(values, errors)[-2] > 0.4


def test_a_slow_drift_gives_the_mean_over_all_offsets():
    locked = [analyze_network(line(90, offset), rtol=0.05) for offset in range(0, 90, 3)]
    drifting = analyze_network(line(90.1), rtol=0.05).groups
    for name in ("mean_delay", "period_delay"):
        expected = np.mean([it.groups[f"{name}_s"][1] for it in locked])
        assert abs(drifting[f"{name}_s"][1] - expected) < 3 * drifting[f"{name}_error_s"][1]


def test_a_drift_that_is_too_slow_to_average_says_that_it_missed():
    with pytest.warns(ff.AccuracyWarning, match="'inaccurate': 'b'"):
        groups = analyze_network(line(90.001), rtol=0.05).groups
    assert groups["mean_delay_error_s"][1] > 2


def test_cycles_that_differ_by_rounding_stay_in_step():
    locked, rounded = (analyze_network(line(cycle)).groups for cycle in (90, 90 + 1e-14))
    assert rounded["status"] == ["ok"] * 3
    assert rounded["mean_delay_s"] == pytest.approx(locked["mean_delay_s"], rel=0.02)


def test_the_error_of_a_given_plan_covers_the_scatter_of_the_seeds():
    before = [retime(line(88), hold="cycles", seed=seed, rtol=0.1).before for seed in SEEDS]
    assert 0.4 < scatter_in_errors(*zip(*before, strict=True)) < 2
