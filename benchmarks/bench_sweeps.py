"""Sweeps and tables."""

import tempfile
from pathlib import Path

import fastfctl as ff
from benchmarks.tables.sweeps import axes_of, signal, write_lanes
from fastfctl._io.tables import fields
from fastfctl._io.tables.read import read_table
from fastfctl._io.tables.write import write_table


class Sweep:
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


class Tables:
    def setup(self):
        self.folder = tempfile.TemporaryDirectory()
        self.path = str(Path(self.folder.name, "lanes.csv"))
        write_lanes(self.path, 100_000)
        self.table = self.time_read_100_000_rows()

    def teardown(self):
        self.folder.cleanup()

    def time_read_100_000_rows(self):
        return read_table(
            self.path, [fields.FLOW, fields.SATURATION_FLOW, fields.GREEN, fields.CYCLE]
        )

    def time_write_100_000_rows(self):
        write_table([self.table.beside(self.table.numbers)], f"{self.path}.out", "csv")
