"""The columns of `analyze` that come from solving a lane group's queue."""

import math

# Each with its value from a load of 1 on. The figures of the period are finite, and have None.
FIGURES = {
    "mean_overflow": math.inf,
    "mean_delay_s": math.inf,
    "queue_p50": math.inf,
    "queue_p95": math.inf,
    "delay_p95_s": math.inf,
    "prob_overflow": 1.0,
    "share_stopped": 1.0,
    "period_delay_s": None,
    "back_of_queue_p50": math.inf,
    "back_of_queue_p95": math.inf,
    "prob_spillback": 1.0,
    "period_back_of_queue_p95": None,
}

DELAYS = ("mean_delay_s", "period_delay_s", "delay_p95_s")
