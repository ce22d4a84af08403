"""Plans of `fastfctl retime`, run in SUMO beside the given plans and those of SUMO's scripts."""

import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fastfctl as ff
from benchmarks import sumo_scenarios
from benchmarks.cities import grid
from benchmarks.sumo_scenarios import GENERATED, REAL, SEEDS

PICTURE = Path(__file__).parents[2] / "docs" / "retiming.png"

HEADER = (
    "Scenario",
    "Given plan",
    "SUMO's scripts",
    "Our plan",
    "Change",
    "Predicted: given",
    "Predicted: ours",
    "Cost in SUMO runs",
)


def in_sumo(scenario, plans):
    """The mean delay over the seeds."""
    with ThreadPoolExecutor(2) as pool:
        runs = pool.map(lambda seed: sumo_scenarios.run(scenario, plans, seed)[0], SEEDS)
    return np.mean(list(runs))


def retimed(scenario):
    """The plan, and the seconds that reading, retiming and writing take on one thread."""
    start = time.perf_counter()
    folder = scenario.folder
    streets = ff.traffic.read_network(folder / "net.xml", routes=folder / "routes.xml")
    plan = ff.traffic.retime(streets, threads=1, progress=False)
    ff.traffic.write_plan(plan, folder / "plan.xml")
    return plan, time.perf_counter() - start


def row_of(name):
    """One row, and the delays under the given plan and under ours."""
    scenario = sumo_scenarios.scenario(name)
    plan, seconds = retimed(scenario)
    runs = seconds / sumo_scenarios.run(scenario)[1]
    given = in_sumo(scenario, [])
    ours = in_sumo(scenario, ["plan.xml"])
    scripts = sumo_scenarios.scripts_plan(scenario)
    running = sumo_scenarios.running_loss(scenario)

    # Our delay is that of the vehicles which pass a signal, and SUMO's that of all.
    vehicles = (scenario.folder / "routes.xml").read_text().count("<vehicle ")
    at_signals = sum(group.flow for group in plan.given.groups) * plan.period / 3600
    predicted = (it.value * at_signals / vehicles + running for it in (plan.before, plan.after))
    row = (
        name,
        f"{given:.1f}",
        f"{in_sumo(scenario, scripts):.1f}" if scripts else "fail",
        f"{ours:.1f}",
        f"{ours / given - 1:+.0%}",
        *(f"{delay:.1f}" for delay in predicted),
        f"{runs:.1f}",
    )
    return row, (given, ours)


def draw(delays):
    """A bar for our delay in each scenario, as a share of that under the given plan."""
    given, ours = np.transpose(list(delays.values()))
    figure = Figure((7.5, 2.3), layout="constrained")
    axes = figure.subplots()
    whole = axes.barh(list(delays), 100, color="0.87", label="the given plan")
    part = axes.barh(list(delays), 100 * ours / given, color="#1f6fb2", label="fastfctl retime")
    axes.bar_label(whole, [f"{delay:.0f} s" for delay in given], padding=4)
    axes.bar_label(part, [f"{delay:.0f} s" for delay in ours], padding=-30, color="white")
    axes.set(xlabel="Delay in SUMO, % of that under the given plan", xlim=(0, 110))
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(PICTURE, dpi=110)


def rows():
    ff.traffic.retime(grid(1, 2), progress=False)
    delays = {}
    for name in REAL:
        row, delays[name] = row_of(name)
        yield row
    draw(delays)
    ratio = np.exp(np.mean([np.log(ours / given) for given, ours in delays.values()]))
    yield "Geometric mean", "", "", "", f"{ratio - 1:+.0%}", "", "", ""
    for name in GENERATED:
        yield row_of(name)[0]
