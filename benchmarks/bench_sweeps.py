"""Sweeps and tables."""

import tempfile
from pathlib import Path

import fastfctl as ff
from benchmarks.settings import _Quick, on_request
from benchmarks.tables.sweeps import axes_of, signal, write_lanes
from fastfctl._cli import main


@on_request
class Sweep(_Quick):
    params = ["memory", "store"]
    param_names = ["place"]

    def setup(self, place):
        self.sweep(place, 2500)

    def sweep(self, place, points):
        with tempfile.TemporaryDirectory() as folder:
            ff.sweep(
                signal,
                [ff.mean_overflow],
                axes_of(points),
                store=folder if place == "store" else None,
            )

    def time_five_million_means(self, place):
        self.sweep(place, 5_000_000)


class Tables(_Quick):
    def setup(self):
        self.folder = tempfile.TemporaryDirectory()
        self.path = str(Path(self.folder.name, "lanes.csv"))
        write_lanes(self.path, 20_000)
        self.time_read_and_write_20_000_rows()

    def teardown(self):
        self.folder.cleanup()

    def time_read_and_write_20_000_rows(self):
        main(["batch", self.path, "--measures", "load", "-o", f"{self.path}.csv"])
