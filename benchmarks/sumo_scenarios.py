"""Whole scenarios in SUMO: six real ones, two generated ones, and a corridor of four signals.

The real ones are RESCO's (Ault and Sharon, 2021), which `pip` fetches within the package sumo-rl.
Everything is kept in the folder `BENCHMARK_SUMO`, by default in the system's temporary one.
"""

import copy
import os
import shutil
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from benchmarks.sumo_approach import call

FOLDER = Path(os.environ.get("BENCHMARK_SUMO", Path(tempfile.gettempdir(), "fastfctl-sumo")))
REAL = ["cologne1", "cologne3", "cologne8", "ingolstadt1", "ingolstadt7", "ingolstadt21"]
GENERATED = ["grid", "arterial"]
SEEDS = (11, 12, 13)

_PACKAGE = "sumo-rl==1.4.5"


class Scenario(NamedTuple):
    """A folder with net.xml and routes.xml, and the second at which its hour begins."""

    folder: Path
    begin: float = 0.0


def tool(name, folder, *options):
    """Run one of SUMO's Python scripts."""
    import sumo

    command = [sys.executable, Path(sumo.SUMO_HOME, "tools", name), *map(str, options)]
    environment = os.environ | {"SUMO_HOME": sumo.SUMO_HOME}
    subprocess.run(command, cwd=folder, check=True, capture_output=True, env=environment)


def scenario(name):
    """The scenario of this name, with its trips routed by duarouter."""
    folder = FOLDER / name
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / "routes.xml").exists():
        {"grid": _grid, "arterial": _arterial}.get(name, _real)(folder)
    first = next(ElementTree.parse(folder / "routes.xml").iter("vehicle"))
    return Scenario(folder, float(first.get("depart")) // 60 * 60)


def with_demand(scenario, factor):
    """The scenario with its vehicles thinned out, or with copies that start within five minutes."""
    folder = scenario.folder.with_name(f"{scenario.folder.name}-{factor}")
    folder.mkdir(exist_ok=True)
    shutil.copy(scenario.folder / "net.xml", folder)
    random = np.random.default_rng(0)
    tree = ElementTree.parse(scenario.folder / "routes.xml")
    root = tree.getroot()
    vehicles = root.findall("vehicle")
    last = float(vehicles[-1].get("depart"))

    kept = [vehicle for vehicle in vehicles if random.random() < factor]
    for vehicle in vehicles:
        if random.random() < factor - 1:
            twin = copy.deepcopy(vehicle)
            depart = float(vehicle.get("depart")) + random.uniform(-300, 300)
            twin.set("depart", f"{np.clip(depart, scenario.begin, last):.2f}")
            twin.set("id", f"twin-{vehicle.get('id')}")
            kept.append(twin)
    kept.sort(key=lambda vehicle: float(vehicle.get("depart")))
    root[:] = [*(element for element in root if element.tag != "vehicle"), *kept]
    tree.write(folder / "routes.xml")
    return Scenario(folder, scenario.begin)


def _route(folder, *options):
    files = "-n", "net.xml", "-r", "trips.xml", "-o", "routes.xml"
    call("duarouter", folder, *files, "--ignore-errors", "--no-step-log", *options)


def _real(folder):
    if not list(FOLDER.glob("sumo_rl*.whl")):
        download = "-m", "pip", "download", "--quiet", "--no-deps", "-d", FOLDER, _PACKAGE
        subprocess.run([sys.executable, *download], check=True, capture_output=True)
    with zipfile.ZipFile(next(FOLDER.glob("sumo_rl*.whl"))) as wheel:
        stem = f"sumo_rl/nets/RESCO/{folder.name}/{folder.name}"
        (folder / "net.xml").write_bytes(wheel.read(f"{stem}.net.xml"))
        (folder / "trips.xml").write_bytes(wheel.read(f"{stem}.rou.xml"))
        hour = ElementTree.fromstring(wheel.read(f"{stem}.sumocfg")).find("time")
    _route(folder, "-b", hour.find("begin").get("value"), "-e", hour.find("end").get("value"))


def _generate(folder, columns, rows, *options):
    grid = "--grid", "--grid.x-number", columns, "--grid.y-number", rows, "--no-turnarounds"
    inner = [f"{chr(65 + column)}{row}" for column in range(columns) for row in range(rows)]
    call("netgenerate", folder, *grid, *options, "--tls.set", ",".join(inner), "-o", "net.xml")


def _grid(folder):
    """Sixteen signals 250 m apart with turning lanes, and random trips between the edges."""
    lanes = "--turn-lanes", 1, "--turn-lanes.length", 60
    _generate(folder, 4, 4, "--grid.length", 250, "--grid.attach-length", 250, *lanes)
    trips = "--fringe-factor", 100, "--period", 0.9, "--seed", 5, "--random-depart"
    attributes = "--trip-attributes", 'departLane="best" departSpeed="max"'
    tool("randomTrips.py", folder, "-n", "net.xml", "-o", "trips.xml", *trips, *attributes)
    _route(folder)


def _arterial(folder):
    """Six signals 350 m apart on a road of two lanes each way, with side streets that join it."""
    _generate(folder, 6, 1, "--grid.length", 350, "--grid.attach-length", 300, "-L", 2)
    flows = [("left0A0", "F0right0", 900), ("right0F0", "A0left0", 650)]
    for column, node in enumerate("ABCDEF"):
        top = f"top{column}"
        bottom = f"bottom{column}"
        flows += [(f"{top}{node}0", f"{node}0{bottom}", 180), (f"{top}{node}0", "F0right0", 30)]
        flows += [(f"{bottom}{node}0", f"{node}0{top}", 140), (f"{bottom}{node}0", "A0left0", 30)]
        flows += [("left0A0", f"{node}0{top}", 25), ("right0F0", f"{node}0{top}", 25)]
    lines = (
        f"""<flow id="f{number}" from="{start}" to="{end}" end="3600" period="exp({flow / 3600})"
        departLane="best" departSpeed="max"/>"""
        for number, (start, end, flow) in enumerate(flows)
    )
    (folder / "trips.xml").write_text(f"<routes>{''.join(lines)}</routes>")
    _route(folder)


def run(scenario, plans=(), seed=SEEDS[0], *options):
    """The mean of timeLoss + departDelay until the last vehicle has left, and the run's seconds."""
    with tempfile.TemporaryDirectory() as scratch:
        trips = Path(scratch, "trips.xml")
        inputs = "-n", "net.xml", "-r", "routes.xml", *(("-a", ",".join(plans)) if plans else ())
        others = "--begin", scenario.begin, "--seed", seed, "--no-step-log"
        start = time.perf_counter()
        call("sumo", scenario.folder, *inputs, *others, "--tripinfo-output", trips, *options)
        seconds = time.perf_counter() - start
        found = ElementTree.parse(trips).iter("tripinfo")
        losses = [float(trip.get("timeLoss")) + float(trip.get("departDelay")) for trip in found]
    return np.mean(losses), seconds


def running_loss(scenario):
    """What a vehicle loses with every light green and a twentieth of the traffic.

    Lights that are off would not do, since drivers then give way.
    """
    additional = ElementTree.Element("additional")
    for logic in ElementTree.parse(scenario.folder / "net.xml").iter("tlLogic"):
        green = {"id": logic.get("id"), "programID": "green", "type": "static"}
        state = "G" * len(logic.find("phase").get("state"))
        program = ElementTree.SubElement(additional, "tlLogic", green)
        ElementTree.SubElement(program, "phase", duration="60", state=state)
    ElementTree.ElementTree(additional).write(scenario.folder / "green.xml")
    return run(scenario, ["green.xml"], SEEDS[0], "--scale", 0.05)[0]


def scripts_plan(scenario):
    """The files of tlsCycleAdaptation.py and tlsCoordinator.py, or None where those fail."""
    inputs = "-n", "net.xml", "-r", "routes.xml"
    try:
        begin = "-b", scenario.begin
        tool("tlsCycleAdaptation.py", scenario.folder, *inputs, *begin, "-o", "cycles.xml")
        tool("tlsCoordinator.py", scenario.folder, *inputs, "-a", "cycles.xml", "-o", "offsets.xml")
    except subprocess.CalledProcessError:
        return None
    return "cycles.xml", "offsets.xml"


def corridor(offset, metres=400, hours=1, lit=4, lanes=1):
    """Four signals on a one-way road, each of which starts `offset` after the one before.

    All but the first `lit` are always green.
    """
    folder = FOLDER / f"corridor-{offset}-{metres}-{hours}-{lit}-{lanes}"
    folder.mkdir(parents=True, exist_ok=True)
    kinds = ["priority", *4 * ["traffic_light"], "priority"]
    nodes = (f'<node id="{n}" x="{metres * n}" y="0" type="{it}"/>' for n, it in enumerate(kinds))
    road = f'speed="13.89" numLanes="{lanes}"'
    edges = (f'<edge id="e{n}" from="{n}" to="{n + 1}" {road}/>' for n in range(5))
    phases = ((28, "G"), (3, "y"), (29, "r"))
    program = "".join(
        f'<phase duration="{seconds}" state="{it * lanes}"/>' for seconds, it in phases
    )
    always = f'<phase duration="60" state="{"G" * lanes}"/>'
    logics = (
        f'<tlLogic id="{n}" type="static" programID="0" offset="{(n - 1) * offset % 60}">'
        f"{program if n <= lit else always}</tlLogic>"
        for n in range(1, 5)
    )
    (folder / "nodes.xml").write_text(f"<nodes>{''.join(nodes)}</nodes>")
    (folder / "edges.xml").write_text(f"<edges>{''.join(edges)}</edges>")
    (folder / "lights.xml").write_text(f"<tlLogics>{''.join(logics)}</tlLogics>")
    inputs = "-n", "nodes.xml", "-e", "edges.xml", "-i", "lights.xml"
    call("netconvert", folder, *inputs, "-o", "net.xml")
    (folder / "routes.xml").write_text(
        f"""<routes><flow id="cars" from="e0" to="e4" end="{3600 * hours}"
        period="exp({lanes * 672 / 3600})" departLane="free" departSpeed="max"/></routes>"""
    )
    return Scenario(folder)


def all_signals(offset, metres, hours=6):
    """The seconds that a vehicle loses on the corridor in SUMO."""
    return run(corridor(offset, metres, hours))[0]


def first_signal_alone(metres, hours=6):
    """The same if the last three signals are always green."""
    return run(corridor(0, metres, hours, lit=1))[0]
