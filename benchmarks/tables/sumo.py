"""The delay and the back of the queue of `ff.traffic.analyze` against SUMO, on one approach.

The saturation flow and the lost time come from saturated runs. SUMO's delay is its time loss, less
that of the same arrivals under a constant green. `stop_delay` is fitted to the first rows, and the
others check it.
"""

import functools

import numpy as np

import fastfctl as ff
from benchmarks import sumo_approach

HEADER = (
    "Cycle, lanes, load",
    "SUMO's delay",
    "`mean_delay_s`",
    "with `stop_delay`",
    "Webster",
    "HCM",
    "SUMO's back of queue",
    "`back_of_queue_p95_per_lane`",
    "`queue_p95_per_lane`",
)

# Each is the cycle, the displayed green, the lanes and the load.
FITTED = [(60, 28, 1, 0.5), (60, 28, 1, 0.7), (120, 58, 1, 0.6)]
CHECKED = [
    (45, 15, 1, 0.6),
    (60, 28, 1, 0.85),
    (90, 25, 1, 0.7),
    (90, 55, 1, 0.5),
    (120, 58, 1, 0.85),
    (75, 35, 2, 0.6),
    (60, 28, 3, 0.7),
    (60, 28, 3, 0.9),
]
LANE_HOURS = 48
BATCHES = 10


def lane_group(cycle, shown, lanes, load):
    """The arguments of `analyze` for one run."""
    saturation_flow, lost_time = sumo_approach.discharge(lanes)
    green = shown + sumo_approach.YELLOW - lost_time
    flow = load * saturation_flow * green / cycle
    signal = {"green": green, "cycle": cycle, "lanes": lanes}
    return {"flow": flow, "saturation_flow": saturation_flow, **signal}


@functools.cache
def in_sumo(run):
    """The mean delay, its standard error by batch means, and the 95% back of the queue a lane."""
    cycle, shown, lanes, _ = run
    group = lane_group(*run)
    seed = 11 + (FITTED + CHECKED).index(run)
    hours = LANE_HOURS // lanes
    found = sumo_approach.trips(group["flow"], lanes, shown, cycle, hours, seed)
    free = sumo_approach.trips(group["flow"], lanes, cycle, cycle, hours // 4, seed)
    means = [batch.mean() for batch in np.array_split(found.loss, BATCHES)]
    error = np.std(means, ddof=1) / np.sqrt(BATCHES)
    backs = sumo_approach.backs_of_queue(found, group["green"], cycle)
    back = np.quantile(backs, 0.95, method="inverted_cdf")
    return found.loss.mean() - free.loss.mean(), error, back / lanes


def fitted_stop_delay():
    """The seconds a stop that make the mean delays of the fitted runs add up to SUMO's."""
    ours = [ff.traffic.analyze(**lane_group(*run)) for run in FITTED]
    lacking = sum(in_sumo(run)[0] for run in FITTED) - sum(row["mean_delay_s"] for row in ours)
    return round(lacking / sum(row["share_stopped"] for row in ours), 1)


def rows():
    stop_delay = fitted_stop_delay()
    errors = []
    for run in FITTED + CHECKED:
        cycle, _, lanes, load = run
        delay, error, back = in_sumo(run)
        ours = ff.traffic.analyze(**lane_group(*run))
        with_stops = ff.traffic.analyze(**lane_group(*run), stop_delay=stop_delay)["mean_delay_s"]
        delays = ours["mean_delay_s"], with_stops, ours["webster_delay_s"], ours["hcm_delay_s"]
        queues = back, ours["back_of_queue_p95_per_lane"], ours["queue_p95_per_lane"]
        if run in CHECKED:
            errors.append(abs(np.array(delays) / delay - 1))
        yield (
            f"{cycle}, {lanes}, {load}" + (" (fitted)" if run in FITTED else ""),
            f"{delay:.1f} ± {error:.1f}",
            *(f"{value:.1f}" for value in delays),
            *(f"{value:.3g}" for value in queues),
        )
    means = (f"{error:.1%}" for error in np.mean(errors, axis=0))
    yield f"Mean error where not fitted; `stop_delay={stop_delay}`", "", *means, "", "", ""
