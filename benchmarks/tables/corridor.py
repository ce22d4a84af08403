"""The delay at the last three of four signals, read from SUMO's files, against SUMO's own."""

from concurrent.futures import ThreadPoolExecutor

import fastfctl as ff
from benchmarks import sumo_scenarios

HEADER = ("Metres apart", "Offsets (s)", "SUMO's delay (s)", "Ours (s)")

# The road of 470 m had no part in fitting the model of a link.
OFFSETS = {
    400: (4, 29, 35, 36, 38),
    300: (0, 22, 26, 28, 31),
    550: (20, 44, 48, 52, 56),
    470: (13, 36, 40, 44, 48),
}


def ours(offset, metres):
    folder = sumo_scenarios.corridor(offset, metres).folder
    streets = ff.traffic.read_network(folder / "net.xml", routes=folder / "routes.xml")
    return ff.traffic.analyze_network(streets, progress=False).groups["mean_delay_s"][1:].sum()


def rows():
    for metres, offsets in OFFSETS.items():
        roads = [metres] * len(offsets)
        first_alone = sumo_scenarios.first_signal_alone(metres)
        with ThreadPoolExecutor(2) as pool:
            theirs = [
                it - first_alone for it in pool.map(sumo_scenarios.all_signals, offsets, roads)
            ]
        delays = (
            ", ".join(f"{it:.1f}" for it in own) for own in (theirs, map(ours, offsets, roads))
        )
        yield str(metres), ", ".join(map(str, offsets)), *delays
