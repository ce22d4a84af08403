"""The kernels for steps of unequal length, against the same signal in slots."""

import numpy as np
import pytest
from scipy import stats

import fastfctl as ff
from fastfctl._kernels.laws.periodic_tail import SF, probability
from fastfctl._kernels.periodic import chain, delay, passes, period, schedule, transitions
from fastfctl._util.interruptible import NEVER_STOP

FLOOR = 1e-12
RED = 6
GREEN = 5
STALL = 0.2


def red_then_green(mean):
    """A signal whose first vehicle may stall, with its red in two steps."""
    lengths = np.array([RED - 1, 1] + [1] * GREEN)
    arrivals = stats.poisson.pmf(np.arange(40), mean * lengths[:, None])
    service = np.array([[1.0, 0.0]] * 2 + [[STALL, 1 - STALL]] * GREEN)
    rules = np.array([schedule.TURNS] * 2 + [schedule.ALL_PASS] * GREEN)
    steps = schedule.schedule_of(arrivals, service, rules)
    return steps, transitions.cycle_rows(steps, FLOOR, NEVER_STOP)


@pytest.mark.parametrize("mean", [0.1, 0.36])
def test_the_steady_state(mean):
    steps, rows = red_then_green(mean)
    steady = chain.steady_chain(rows, steps.drift, FLOOR, NEVER_STOP)
    start = chain.start_of(steady, FLOOR)
    solution = ff.solve(ff.FCTL(ff.Poisson(mean), GREEN, RED, stall=STALL))
    means = passes.steady_means(steps, steady, FLOOR, NEVER_STOP)
    expected = [solution.queue(k).mean() for k in range(GREEN + 1)]
    np.testing.assert_allclose(means[2:], expected, rtol=1e-7)
    queue = passes.queue_law(steps, start, 2, FLOOR, NEVER_STOP)
    assert probability(queue, SF, 4.0) == pytest.approx(solution.queue(0).sf(4), rel=1e-7)

    # The last step of the red, in ticks of a third of a slot.
    ends = 3 * np.arange(RED - 1, RED + GREEN + 1)
    clock = delay.Clock(ends, ends, 3 * (RED + GREEN))
    delays = delay.delays_of(steps, start, clock, 1, False, FLOOR, NEVER_STOP)
    expected = solution.delay(GREEN + RED).pmf(np.arange(20))
    np.testing.assert_allclose(delays.head[:60:3] / mean, expected, atol=1e-8)


@pytest.mark.parametrize("cycles", [1.0, 4.0, 4.25])
def test_a_peak_period(cycles):
    mean = 0.5
    steps, rows = red_then_green(mean)
    found = period.peak_period(steps, rows, cycles, FLOOR, NEVER_STOP)
    # The arrivals of the long step also wait within it.
    within = cycles * mean * (RED - 1) * (RED - 2) / 2
    waited = found.queued @ np.array([RED - 1, 1] + [1] * GREEN) + within

    model = ff.FCTL(ff.Poisson(mean), GREEN, RED, stall=STALL)
    totals = [ff.transient(model, n).mean_delay * n * mean * (RED + GREEN) for n in range(1, 6)]
    assert waited == pytest.approx(np.interp(cycles, range(1, 6), totals), rel=1e-8)
    overflows = [0, *(law.mean() for law in ff.transient(model, 4).overflow)]
    last = found.last.short
    assert last @ np.arange(len(last)) == pytest.approx(overflows[int(np.ceil(cycles)) - 1])
