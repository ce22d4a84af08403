"""The speed of lattice paths and networks, and the error of the decomposition.

`python -m benchmarks.tables.networks` prints the table of that error in docs/networks.md.
"""

import time

import fastfctl as ff
from benchmarks.baselines import best_seconds, traced_megabytes
from benchmarks.corridors import line


def python_paths(slots, queue):
    """G(j,l) by a plain generator."""
    if slots == 1:
        if queue == 1:
            yield (0,)
        return
    for first in range(max(2 - queue, 0), slots - queue + 1):
        for rest in python_paths(slots - 1, queue + first - 1):
            yield (first, *rest)


def mean_queues(net):
    return [
        solution.queue().mean() for name, solution in net.solve().items() if isinstance(name, int)
    ]


def seconds_to_one_percent(net, cycles=200_000):
    """The time to a standard error of 1% in each mean queue of the main road, from one run."""
    ff.simulate(net, 10)
    start = time.perf_counter()
    played = ff.simulate(net, cycles)
    span = time.perf_counter() - start
    queues = [result.mean_queue for name, result in played.items() if isinstance(name, int)]
    return span * max(queue.error / queue.value / 0.01 for queue in queues) ** 2


def corridor(travel, signals=20):
    """A load that rises from 0.3 to 0.87."""
    return line(
        travel, signals, cycle=60, green=30, side=0.285 / (signals - 1), side_green=9, side_start=45
    )


def seconds_to_solve(net, repeats=5):
    return best_seconds(lambda: mean_queues(net), repeats)


def rows():
    plain = best_seconds(lambda: sum(1 for _ in python_paths(13, 1)))
    ratio = plain / best_seconds(lambda: ff.lattice.paths(13, 1), 10)
    yield "Listing G(13,1), against a Python generator", f"{ratio:.0f} times"

    for travel in (0, 5):
        net = line(travel)
        ratio = seconds_to_one_percent(net) / seconds_to_solve(net, 10)
        what = (
            f"Ten signals with side traffic, travel {travel}, "
            "against simulating them to 1% at 95% confidence"
        )
        yield what, f"{1.96**2 * ratio:.0f} times ({ratio:.0f} for a standard error of 1%)"

    spans = [
        best_seconds(lambda travel=travel: mean_queues(corridor(travel)), 1) for travel in range(60)
    ]
    slowest = spans.index(max(spans))
    peak = traced_megabytes(lambda: mean_queues(corridor(slowest)))
    what = "Twenty signals with side traffic, cycle 60, at the slowest travel time from 0 to 59"
    yield what, f"{max(spans):.2f} s, {peak:.0f} MB (travel {slowest})"

    for travel in (1, 5):
        few = seconds_to_solve(corridor(travel))
        many = seconds_to_solve(corridor(travel, 200))
        yield f"200 signals against 20, travel {travel}", f"{many / few:.1f} times"


def print_errors(cycles=4_000_000):
    print("| load | travel 0: solved | simulated | error | travel 5: solved | simulated | error |")
    columns = [(mean_queues(net), ff.simulate(net, cycles)) for net in (line(0), line(5))]
    for signal in range(1, 11):
        cells = [f"{line(0).loads[signal]:.2f}"]
        for solved, played in columns:
            ours = solved[signal - 1]
            (value, error) = played[signal].mean_queue
            cells += [f"{ours:.3f}", f"{value:.3f} ± {error:.4f}", f"{ours / value - 1:+.1%}"]
        print("|", " | ".join(cells), "|")


if __name__ == "__main__":
    print_errors()
