"""The real scenarios with less and with more traffic, retimed for it and run in SUMO."""

from benchmarks import sumo_scenarios
from benchmarks.tables.retiming import in_sumo, retimed

FACTORS = (0.8, 1.15)

HEADER = ("Scenario", *(f"Demand × {factor}: given, ours" for factor in FACTORS))


def cell_of(name, factor):
    scenario = sumo_scenarios.with_demand(sumo_scenarios.scenario(name), factor)
    retimed(scenario)
    given = in_sumo(scenario, [])
    ours = in_sumo(scenario, ["plan.xml"])
    return f"{given:.1f}, {ours:.1f} ({ours / given - 1:+.0%})"


def rows():
    for name in sumo_scenarios.REAL:
        yield name, *(cell_of(name, factor) for factor in FACTORS)
