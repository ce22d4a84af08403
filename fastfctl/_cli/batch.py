"""Load, delay and queues for every row of a table.

The table needs the columns flow and saturation_flow (veh/h), and green and
cycle (s). It may have lanes, dispersion, turning and period_s, for which the
options give the defaults. Other columns are carried through. A bad row gets
its reason in the column error, and makes the exit status 1.
"""

import argparse
from typing import Any

import numpy as np

from fastfctl import traffic
from fastfctl._cli import table_options
from fastfctl._cli.console import notice
from fastfctl._cli.lane_options import ARGUMENTS, OPTIONAL, add_lane_options
from fastfctl._errors import holding_inaccuracies
from fastfctl._sweep.progress import progress_bar
from fastfctl._tables.fields import TURNING
from fastfctl._tables.read import Table

EXAMPLE = """\
fastfctl batch examples/lanes.csv
fastfctl batch examples/lanes.csv -o results.xlsx --period 3600"""

_BLOCK = 4096
_PARTS = 16


def add_arguments(parser: argparse.ArgumentParser) -> None:
    table_options.add_input_options(parser)
    table_options.add_output_options(parser)
    add_lane_options(parser, OPTIONAL)


def run(arguments: argparse.Namespace) -> int:
    fields = {name: field for name, (field, _, _) in ARGUMENTS.items()} | {"turning": TURNING}
    fields |= {name: fields[name]._replace(default=float(getattr(arguments, name))) for name in (*OPTIONAL, "turning")}
    table = table_options.read_input(arguments, list(fields.values()))
    given = {name: table.numbers[field.name] for name, field in fields.items()}
    table.mark(np.flatnonzero(given["green"] > given["cycle"]), "green is longer than the cycle")
    answers = _Answers(table, {**given, "turning": given["turning"] == 1})
    rows = table.sound_rows()
    with progress_bar(None, len(rows)) as advance:
        for start in range(0, len(rows), _BLOCK):
            answers.find(block := rows[start : start + _BLOCK])
            advance(len(block))
    table_options.write_output(arguments, table.beside(answers.columns()))
    if answers.inaccurate.any():
        notice(f"warning: {answers.inaccurate.sum():,} rows missed their tolerance, and have the status 'inaccurate'")
    return table_options.report_problems(table)


class _Answers:
    def __init__(self, table: Table, given: dict[str, np.ndarray]) -> None:
        self.table, self.given = table, given
        self.inaccurate = np.zeros(len(table), bool)
        self.found = {
            name: np.full(len(table), "" if column.dtype.kind in "UO" else np.nan)
            for name, column in self._analyzed(np.arange(0)).items()
        }

    def _analyzed(self, rows: Any) -> Any:
        return traffic.analyze(**{name: values[rows] for name, values in self.given.items()})

    def find(self, rows: np.ndarray) -> None:
        """`analyze` refuses or warns for all its rows at once, so narrow down to the rows that are the cause."""
        alone = len(rows) == 1
        try:
            with holding_inaccuracies() as inaccuracies:
                found = self._analyzed(rows[0] if alone else rows)
        except ValueError as refusal:
            if alone:
                self.table.mark(rows, str(refusal))
                return
        else:
            if alone or not inaccuracies:
                self.inaccurate[rows] = bool(inaccuracies)
                for name, column in found.items():
                    self.found[name][rows] = column
                return
        for part in np.array_split(rows, min(len(rows), _PARTS)):
            self.find(part)

    def columns(self) -> dict[str, Any]:
        cases = [
            np.array([bool(problem) for problem in self.table.problems], bool),
            self.inaccurate,
            self.found["load"] >= 1,
        ]
        statuses = np.array(["error", "inaccurate", "over capacity", "ok"], object)[np.select(cases, [0, 1, 2], 3)]
        return {**self.found, "status": statuses.tolist(), "error": self.table.problems}
