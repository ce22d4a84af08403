"""One signalised approach in SUMO: its default car, steps of 1 s, 50 km/h and Poisson arrivals."""

import functools
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

SPEED = 50 / 3.6
YELLOW = 3
# Metres: room for eighty cars a lane, and a block's length for a platoon to spread out again.
APPROACH = 600
EXIT = 400
# Seconds at each end of a run that are not counted.
MARGIN = 900


class Trips(NamedTuple):
    """For each vehicle: the seconds lost, how often it halted, and when it crossed the line."""

    loss: np.ndarray
    halts: np.ndarray
    crossing: np.ndarray


def call(program, folder, *options):
    """Run one of SUMO's programs in a folder."""
    import sumo

    path = Path(sumo.SUMO_HOME, "bin", program)
    command = [path, "--xml-validation", "never", "--no-warnings", *map(str, options)]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def _write_network(folder, lanes, green, cycle):
    """A straight road with one signal, which shows green from the start of each cycle."""
    (folder / "nodes.xml").write_text(
        f"""<nodes><node id="start" x="{-APPROACH}" y="0"/><node id="end" x="{EXIT}" y="0"/>
        <node id="signal" x="0" y="0" type="traffic_light"/></nodes>"""
    )
    road = f'numLanes="{lanes}" speed="{SPEED}"'
    (folder / "edges.xml").write_text(
        f"""<edges><edge id="in" from="start" to="signal" {road}/>
        <edge id="out" from="signal" to="end" {road}/></edges>"""
    )
    call("netconvert", folder, "-n", "nodes.xml", "-e", "edges.xml", "-o", "net.xml")

    durations = {"G": green, "y": YELLOW, "r": cycle - green - YELLOW}
    if green == cycle:
        durations = {"G": cycle}
    phases = (f'<phase duration="{time}" state="{it * lanes}"/>' for it, time in durations.items())
    (folder / "plan.xml").write_text(
        f"""<additional><tlLogic id="signal" type="static" programID="plan" offset="0">
        {"".join(phases)}</tlLogic></additional>"""
    )


def trips(flow, lanes, green, cycle, hours, seed, patience=-1):
    """Run SUMO for so many hours, with a displayed green and a cycle in whole seconds.

    Cars that find no room to enter give up after `patience` seconds, or never if it is negative.
    """
    end = hours * 3600 + 2 * MARGIN
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_network(folder, lanes, green, cycle)
        (folder / "flow.xml").write_text(
            f"""<routes><flow id="cars" from="in" to="out" end="{end}" period="exp({flow / 3600})"
            departLane="free" departSpeed="max"/></routes>"""
        )
        inputs = "-n", "net.xml", "-a", "plan.xml", "-r", "flow.xml"
        outputs = "--tripinfo-output", "trips.xml", "--vehroute-output", "routes.xml"
        options = "--vehroute-output.exit-times", "--no-step-log", "--time-to-teleport", -1
        limits = "--seed", seed, "--end", end, "--max-depart-delay", patience
        call("sumo", folder, *inputs, *outputs, *options, *limits)
        crossings = {
            vehicle.get("id"): vehicle.find("route").get("exitTimes").split()[0]
            for vehicle in ElementTree.parse(folder / "routes.xml").iter("vehicle")
        }
        names = "timeLoss", "departDelay", "waitingCount"
        found = ElementTree.parse(folder / "trips.xml").iter("tripinfo")
        rows = [[*map(trip.get, names), crossings[trip.get("id")]] for trip in found]
    time_loss, depart_delay, halts, crossing = np.array(rows, float).T
    counts = (crossing >= MARGIN) & (crossing < end - MARGIN)
    return Trips((time_loss + depart_delay)[counts], halts[counts].astype(int), crossing[counts])


@functools.cache
def discharge(lanes):
    """The saturation flow and the lost time, from the counts of saturated greens of two lengths."""
    greens = 28, 58
    cycle = 150
    hours = 5
    runs = [trips(1000 * lanes, lanes, green, cycle, hours, 1, patience=10) for green in greens]
    counts = [len(run.loss) for run in runs]
    a_second, at_zero = np.polyfit(greens, np.array(counts) * cycle / (hours * 3600), 1)
    return 3600 * a_second, YELLOW - at_zero / a_second


def backs_of_queue(found, green, cycle):
    """For each cycle, the cars that halt in its queue.

    A car that crosses later was in that queue if it was due before the green ended, and has halted
    once for each green since.
    """
    due_cycle = np.floor((found.crossing - found.loss - green) / cycle).astype(int) + 1
    last_cycle = np.floor(found.crossing / cycle).astype(int)
    first_cycle = np.clip(due_cycle, last_cycle + 1 - found.halts, last_cycle)
    queues = found.halts > 0
    size = last_cycle.max() + 2
    joins = np.bincount(np.maximum(first_cycle[queues], 0), minlength=size)
    leaves = np.bincount(last_cycle[queues] + 1, minlength=size)
    return np.cumsum(joins - leaves)[last_cycle.min() + 1 : last_cycle.max()]
