"""Load, delay and queues for every row of a table.

The table needs the columns flow and saturation_flow (veh/h), and green and
cycle (s). It may have a column for each option of a lane group below, which
gives its default; that of --period is period_s. Other columns are carried
through. A bad row gets its reason in the column error, and makes the exit
status 1. A terminal shows the main columns, rounded; a pipe, a file or
--format csv gets them all.
"""

import argparse
from typing import Any

import numpy as np

from fastfctl import traffic
from fastfctl._cli import batch_report, batch_totals, table_options
from fastfctl._cli.console import notice
from fastfctl._cli.lane_options import ARGUMENTS, OPTIONAL, add_lane_options, add_measures_option
from fastfctl._io.tables.field import Field
from fastfctl._io.tables.fields import TURNING
from fastfctl._io.tables.table import Table
from fastfctl._io.tables.write import Column
from fastfctl._studies.sweep.progress import progress_bar
from fastfctl._util.errors import holding_inaccuracies
from fastfctl.traffic._analysis import AFTER_STATUS, NAMES

EXAMPLE = """\
fastfctl batch examples/lanes.csv
fastfctl batch examples/lanes.csv -o results.xlsx --totals junctions.xlsx --period 3600"""

# The lane groups in one call of `analyze`, and the parts that a call is cut into if it refuses or
# warns. Both are empirical: they trade the cost of a call against the work that is done again.
_BLOCK = 4096
_PARTS = 16

# This very list tells all columns by default from all by request.
_BY_DEFAULT = list(NAMES)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    table_options.add_input_options(parser)
    table_options.add_output_options(parser)
    add_lane_options(parser, OPTIONAL)
    add_measures_option(parser, NAMES, NAMES)
    parser.set_defaults(measures=_BY_DEFAULT)
    parser.add_argument(
        "--totals",
        metavar="FILE",
        help="also write the delay and level of service of each approach and junction",
    )


def run(arguments: argparse.Namespace) -> int:
    """Answer each row of the table, and return the exit status."""
    if arguments.totals is not None:
        table_options.chosen_format(table_options.totals_output(arguments))
    fields = _fields(arguments)
    table = table_options.read_input(arguments, list(fields.values()))
    given = {name: table.numbers[field.name] for name, field in fields.items()}
    table.mark(np.flatnonzero(given["green"] > given["cycle"]), "green is longer than the cycle")

    # Rows with the same numbers are one lane group, which is answered once.
    rows = table.sound_rows()
    groups, group_of_row = _distinct(np.column_stack([values[rows] for values in given.values()]))
    measures = list(dict.fromkeys(["load", *arguments.measures]))
    if arguments.totals is not None:
        measures = list(dict.fromkeys([*measures, *batch_totals.DELAYS]))
    answers = _Answers(dict(zip(given, groups.T, strict=True)), measures)
    with progress_bar(None, len(groups)) as advance:
        for start in range(0, len(groups), _BLOCK):
            block = np.arange(start, min(start + _BLOCK, len(groups)))
            answers.find(block)
            advance(len(block))

    results = answers.spread(table, rows, group_of_row)
    _write(arguments, table, results)
    table_options.report_doubts(table)
    count = answers.inaccurate[group_of_row].sum()
    if count:
        notice(f"warning: {count:,} rows missed their tolerance, and have the status 'inaccurate'")
    return table_options.report_problems(table)


def _write(arguments: argparse.Namespace, table: Table, results: dict[str, Any]) -> None:
    """Print the report or write the table, and write the totals if they are asked for."""
    if table_options.is_for_reading(arguments):
        chosen = None if arguments.measures is _BY_DEFAULT else arguments.measures
        has_totals = chosen is None and batch_totals.is_named(table)
        totals = batch_totals.totals(table, results) if has_totals else None
        batch_report.print_report(table, results, chosen, totals)
    else:
        names = dict.fromkeys(["load", *arguments.measures, "status", "error"])
        in_order = sorted(names, key=lambda name: name in AFTER_STATUS)
        columns = {name: results[name] for name in in_order}
        columns |= {f"used_{name}": table.numbers[name] for name in table.adjusted}
        table_options.write_output(arguments, table.beside(columns))
    if arguments.totals is not None:
        totals = batch_totals.totals(table, results)
        block = [Column(name, cells) for name, cells in totals.items()]
        table_options.write_output(table_options.totals_output(arguments), block)


def _fields(arguments: argparse.Namespace) -> dict[str, Field]:
    """The column for each argument of `analyze`, with the default that the options give it."""
    fields = {name: field for name, (field, _, _) in ARGUMENTS.items()}
    fields["turning"] = TURNING
    for name in (*OPTIONAL, "turning"):
        fields[name] = fields[name]._replace(default=float(getattr(arguments, name)))
    return fields


def _distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different rows of an array, and the place of each row among them."""
    # As strings of bytes they sort much faster than along an axis.
    as_bytes = rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel()
    _, first, places = np.unique(as_bytes, return_index=True, return_inverse=True)
    return rows[first], places


class _Answers:
    """What `analyze` says of each of some lane groups, which are known by their indices."""

    def __init__(self, given: dict[str, np.ndarray], measures: list[str]) -> None:
        self.given = given
        self.measures = measures
        count = len(given["flow"])
        self.inaccurate = np.zeros(count, bool)
        self.refusals = np.full(count, "", object)
        # A call without any group tells the names and the types of the columns.
        empty_columns = self._analyzed(np.arange(0))
        self.found = {name: _blank(count, like) for name, like in empty_columns.items()}

    def _analyzed(self, groups: np.ndarray | int) -> dict[str, Any]:
        """The columns that `analyze` gives for some groups, or for one."""
        given: dict[str, Any] = {name: values[groups] for name, values in self.given.items()}
        with np.errstate(all="ignore"):  # an absurd row says so in its own cells
            return traffic.analyze(**given, columns=self.measures)

    def find(self, groups: np.ndarray) -> None:
        """Answer these groups.

        `analyze` refuses or warns for all its groups at once. Then they are answered in parts,
        down to the single groups that are the cause.
        """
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

    def spread(self, table: Table, rows: np.ndarray, groups: np.ndarray) -> dict[str, Any]:
        """Columns for the whole table, whose `rows` are these `groups`. Refused rows are marked."""
        refused = (self.refusals != "")[groups]
        for row, group in zip(rows[refused], groups[refused], strict=True):
            table.mark([row], self.refusals[group])
        columns: dict[str, Any] = {}
        for name, found in self.found.items():
            columns[name] = _blank(len(table), found)
            columns[name][rows] = found[groups]
        statuses = np.where(table.is_traffic, "error", "not traffic").astype(object)
        statuses[rows] = self._statuses()[groups]
        columns["status"] = statuses.tolist()
        columns["error"] = table.problems
        return columns

    def _statuses(self) -> np.ndarray:
        """The status of each group. Of several that apply, the gravest is set last."""
        statuses = np.full(len(self.refusals), "ok", object)
        statuses[self.found["load"] >= 1] = "over capacity"
        statuses[self.inaccurate] = "inaccurate"
        statuses[self.refusals != ""] = "error"
        return statuses


def _blank(count: int, like: np.ndarray) -> np.ndarray:
    """A column without values: NaN if it is for numbers, and "" if it is for letters."""
    return np.full(count, np.nan if like.dtype.kind == "f" else "")
