"""The two quick kernels of the period delay against that of `ff.transient`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastfctl as ff
from fastfctl._analysis.measures import peak_period
from fastfctl._kernels.cycle.slots import lane_at
from fastfctl._kernels.distributions import lane_groups
from fastfctl._kernels.distributions.transient import delay_from_empty
from fastfctl._solvers.points import Points
from fastfctl._util.interruptible import NEVER_STOP
from fastfctl.traffic import analyze
from fastfctl.traffic._units import arrival_law

SIZE = 200

# The ranges of the green, the red, the load and the cycles, each drawn uniformly in its logarithm.
LANES = {
    "street": ((3, 120), (5, 150), (0.05, 1.2), (3, 20)),
    "light": ((1, 40), (1, 100), (1e-12, 0.1), (1, 20)),
    "no traffic": ((0.1, 40), (0.1, 100), (1e-200, 1e-60), (1, 20)),
    "at capacity": ((1, 40), (1, 60), (0.9, 1.1), (10, 60)),
    "overload": ((2, 40), (1, 60), (1, 5), (1, 12)),
    "short red": ((2, 100), (1, 3), (0.3, 2), (1, 10)),
    "red under a slot": ((0.5, 30), (1e-6, 1), (0.01, 2), (1, 10)),
    "green under a slot": ((0.02, 1), (1, 50), (0.001, 3), (1, 40)),
    "under two cycles": ((1, 60), (1, 60), (0.1, 2), (0.1, 2)),
    "long period": ((1, 20), (1, 30), (0.2, 0.9), (100, 600)),
}


def drawn(name, dispersion=1.0, turning=False, size=SIZE, seed=0):
    """Seeded points. Some have a whole green, a whole red or a whole number of cycles."""
    rng = np.random.default_rng(seed)
    green, red, load, cycles = (np.exp(rng.uniform(*np.log(ends), size)) for ends in LANES[name])
    green, red, cycles = (
        np.where(rng.random(size) < 0.25, np.ceil(values), values)
        for values in (green, red, cycles)
    )
    return points_of(load * green / (green + red), green, red, cycles, dispersion, turning)


def points_of(mean, green, red, cycles, dispersion=1.0, turning=False):
    model = ff.FCTL(arrival_law(np.asarray(mean), dispersion), green, red, turning=turning)
    *columns, cycles = np.broadcast_arrays(*model._columns(), cycles)
    arguments = np.array([cycles], float)
    return Points(model, np.array(columns), arguments, np.arange(cycles.size), cycles.shape)


def precise(points):
    """The delays of the general kernel, at a floor that costs them no digit, and its backs."""
    lanes = (lane_at(points.batch(), point) for point in range(points.size))
    pairs = zip(lanes, points.arguments[0], strict=True)
    delays = [delay_from_empty(lane, cycles, 1e-26, NEVER_STOP) for lane, cycles in pairs]
    backs = points.arguments[0].copy()
    lane_groups.period_backs(points.batch(), backs, NEVER_STOP)
    return np.array([delays, backs])


@pytest.mark.parametrize("name", LANES)
def test_whole_cycles_agree_with_the_transient(name):
    points = drawn(name)
    found = peak_period._by_cycles(points)
    is_taken = ~np.isnan(found[0])
    assert is_taken.mean() > (0.1 if name == "red under a slot" else 0.7)
    assert_allclose(found[:, is_taken], precise(points)[:, is_taken], rtol=1e-10)


@pytest.mark.parametrize("turning", [False, True])
@pytest.mark.parametrize("dispersion", [1.0, 0.7, 3.0])
@pytest.mark.parametrize("name", LANES)
def test_rows_of_tails_agree_with_the_transient(name, dispersion, turning):
    points = drawn(name, dispersion, turning, size=30)
    found = peak_period._by_slots(points)
    is_taken = ~np.isnan(found[0])
    assert is_taken.mean() > 0.9
    assert_allclose(found[:, is_taken], precise(points)[:, is_taken], rtol=1e-10)


@pytest.mark.parametrize("green", [0.4, 7.0, 20.3])
def test_without_a_red_only_a_turning_lane_queues(green):
    means = [0.0, 1e-9, 0.3, 1.0, 2.5]
    straight = points_of(means, green, 0.0, 6.5)
    assert not peak_period._by_cycles(straight).any()
    assert not peak_period._by_slots(straight).any()
    turning = points_of(means, green, 0.0, 6.5, turning=True)
    expected = precise(turning)
    assert_allclose(peak_period._by_slots(turning), expected, rtol=1e-10, atol=1e-30)


def test_points_that_outgrow_the_arrays_go_on_to_the_next_kernel():
    # A long queue, a large table of returns, a long green, and very many cycles.
    means = [4.0, 0.9, 0.01, 0.1]
    points = points_of(means, [20, 500, 1500, 5], [30, 55, 40, 5], [50, 3, 2, 1e6])
    assert np.isnan(peak_period._by_cycles(points)).all()
    assert np.isnan(peak_period._by_slots(points)[0]).tolist() == [True, False, False, True]
    found = peak_period.PeakPeriod().answer(None, points).values
    assert_allclose(found, peak_period._of_any_size(points), rtol=1e-10)


def test_usual_lanes_need_no_general_kernel(monkeypatch):
    monkeypatch.delattr(lane_groups, "period_delays")
    monkeypatch.delattr(lane_groups, "means_held_up")
    flow = [0, 300, 720, 1800, 4000]
    found = analyze(flow, 1800, 40.5, 100, columns=["period_delay_s", "share_stopped"])
    assert np.all(np.diff(found["period_delay_s"]) > 0)


@pytest.mark.parametrize("method", ["_by_cycles", "_by_slots"])
def test_the_quick_kernels_heed_the_stop_flag(method, monkeypatch):
    def run_stopped(kernel, _, *arguments):
        return kernel(*arguments, np.ones(1, np.bool_))

    monkeypatch.setattr(peak_period.interruptible, "run", run_stopped)
    assert np.isnan(getattr(peak_period, method)(drawn("street"))).all()
