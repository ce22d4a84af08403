"""A compiled loop with the engine inside: the best two-phase plan over a year of uneven days."""

import numba
import numpy as np

import fastfctl as ff

LOST_TIME = 5
DISPERSION = 1.2


@numba.njit(parallel=True)
def mean_delays(plans, flows):
    """Each plan's mean delay over all days, which is infinite if one day overloads it."""
    delays = np.empty(len(plans))
    for plan in numba.prange(len(plans)):
        cycle = plans[plan, 0] + plans[plan, 1] + LOST_TIME
        waited = 0.0
        arrived = 0.0
        for day in range(len(flows)):
            for phase in range(2):
                mean = flows[day, phase]
                green = plans[plan, phase]
                waited += mean * ff.jit.mean_delay(mean, DISPERSION * mean, green, cycle - green)
                arrived += mean
        delays[plan] = waited / arrived
    return delays


days = np.array([0.35, 0.25]) * np.random.default_rng(1).uniform(0.75, 1.25, (365, 2))
plans = np.array([(first, second) for first in range(5, 31) for second in range(5, 31)])
over_the_year = mean_delays(plans, days)
on_the_mean_day = mean_delays(plans, days.mean(0, keepdims=True))
for name, best in ("the mean day", on_the_mean_day.argmin()), ("all days", over_the_year.argmin()):
    delay = f"a mean delay over the year of {over_the_year[best]:.6f} slots"
    print(f"best for {name}: greens {plans[best]}, with {delay}")
