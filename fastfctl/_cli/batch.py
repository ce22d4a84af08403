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
from fastfctl._cli.lane_options import ARGUMENTS, OPTIONAL, add_lane_options, add_measures_option
from fastfctl._io.tables.fields import TURNING
from fastfctl._io.tables.read import Table
from fastfctl._studies.sweep.progress import progress_bar
from fastfctl._util.errors import holding_inaccuracies
from fastfctl.traffic._analysis import NAMES

EXAMPLE = """\
fastfctl batch examples/lanes.csv
fastfctl batch examples/lanes.csv -o results.xlsx --period 3600"""

_BLOCK = 4096
_PARTS = 16
_STATUSES = ("error", "inaccurate", "over capacity", "ok")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    table_options.add_input_options(parser)
    table_options.add_output_options(parser)
    add_lane_options(parser, OPTIONAL)
    add_measures_option(parser, NAMES, NAMES)


def run(arguments: argparse.Namespace) -> int:
    fields = {name: field for name, (field, _, _) in ARGUMENTS.items()} | {"turning": TURNING}
    fields |= {
        name: fields[name]._replace(default=float(getattr(arguments, name)))
        for name in (*OPTIONAL, "turning")
    }
    table = table_options.read_input(arguments, list(fields.values()))
    given = {name: table.numbers[field.name] for name, field in fields.items()}
    table.mark(np.flatnonzero(given["green"] > given["cycle"]), "green is longer than the cycle")
    rows = table.sound_rows()
    distinct, places = _distinct(np.column_stack([values[rows] for values in given.values()]))
    answers = _Answers(
        dict(zip(given, distinct.T, strict=True)),
        list(dict.fromkeys(["load", *arguments.measures])),
    )
    with progress_bar(None, len(distinct)) as advance:
        for start in range(0, len(distinct), _BLOCK):
            answers.find(block := np.arange(start, min(start + _BLOCK, len(distinct))))
            advance(len(block))
    table_options.write_output(arguments, table.beside(answers.spread(table, rows, places)))
    if count := answers.inaccurate[places].sum():
        notice(f"warning: {count:,} rows missed their tolerance, and have the status 'inaccurate'")
    return table_options.report_problems(table)


def _distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different rows, and the place of each row among them. As bytes they sort much faster than along an axis."""
    _, first, places = np.unique(
        rows.view(f"V{8 * rows.shape[1]}").ravel(), return_index=True, return_inverse=True
    )
    return rows[first], places


class _Answers:
    """What `analyze` says of each of some lane groups."""

    def __init__(self, given: dict[str, np.ndarray], measures: list[str]) -> None:
        self.given, self.measures, count = given, measures, len(given["flow"])
        self.inaccurate = np.zeros(count, bool)
        self.refusals = np.full(count, "", object)
        self.found = {
            name: _blank(count, like) for name, like in self._analyzed(np.arange(0)).items()
        }

    def _analyzed(self, groups: Any) -> dict[str, Any]:
        given: dict[str, Any] = {name: values[groups] for name, values in self.given.items()}
        with np.errstate(all="ignore"):  # an absurd row says so in its own cells
            return traffic.analyze(**given, columns=self.measures)

    def find(self, groups: np.ndarray) -> None:
        """`analyze` refuses or warns for all its groups at once, so narrow down to those that are the cause."""
        alone = len(groups) == 1
        try:
            with holding_inaccuracies() as inaccuracies:
                found = self._analyzed(groups[0] if alone else groups)
        except ValueError as refusal:
            if alone:
                self.refusals[groups] = str(refusal)
                return
        else:
            if alone or not inaccuracies:
                self.inaccurate[groups] = bool(inaccuracies)
                for name, column in found.items():
                    self.found[name][groups] = column
                return
        for part in np.array_split(groups, min(len(groups), _PARTS)):
            self.find(part)

    def spread(self, table: Table, rows: np.ndarray, places: np.ndarray) -> dict[str, Any]:
        """Columns for the whole table, whose `rows` are the groups at `places`. Refused rows are marked in it."""
        refused = self.refusals != ""
        for row, place in zip(rows[refused[places]], places[refused[places]], strict=True):
            table.mark([row], self.refusals[place])
        columns = {name: _blank(len(table), like) for name, like in self.found.items()}
        for name, column in columns.items():
            column[rows] = self.found[name][places]
        status = np.zeros(len(table), int)
        status[rows] = np.select([refused, self.inaccurate, self.found["load"] >= 1], [0, 1, 2], 3)[
            places
        ]
        return {
            **columns,
            "status": [_STATUSES[each] for each in status.tolist()],
            "error": table.problems,
        }


def _blank(count: int, like: np.ndarray) -> np.ndarray:
    return np.full(count, np.nan if like.dtype.kind == "f" else "")
