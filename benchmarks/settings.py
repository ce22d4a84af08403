"""What ASV runs by default, in under ten minutes, and what only with `BENCHMARK_ALL=1`."""

import os

WANTS_ALL = bool(os.environ.get("BENCHMARK_ALL"))


def some(usual, more):
    """The usual values of a parameter, and on request the others too."""
    return [*usual, *more] if WANTS_ALL else list(usual)


def on_request(benchmark):
    """A class or a method that ASV finds only on request."""
    return benchmark if WANTS_ALL else None


class _Quick:
    """Few samples, since starting the process of a case takes longer than most cases do."""

    rounds = 1
    repeat = (3, 7, 0.3)
    warmup_time = 0.01
    min_run_count = 1
