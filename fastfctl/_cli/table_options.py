"""The options of every command that reads or writes a table, and their use."""

import argparse
import sys
from collections.abc import Sequence

import numpy as np

from fastfctl._cli.console import Exit, notice
from fastfctl._io.files import check_output, is_same_output
from fastfctl._io.tables import write
from fastfctl._io.tables.field import Field
from fastfctl._io.tables.lane_groups.doubts import doubts
from fastfctl._io.tables.lane_groups.read import read_lane_groups
from fastfctl._io.tables.lane_groups.unused import unused
from fastfctl._io.tables.table import Table

_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
# The bad rows that get a notice of their own. More would bury the count that follows them.
ROWS_NAMED = 5


def add_input_options(parser: argparse.ArgumentParser) -> None:
    """Add the table's name, and the options for reading it."""
    parser.add_argument("table", help="a CSV, TSV or xlsx file, or - for standard input")
    parser.add_argument(
        "--encoding", metavar="NAME", help="of a text file, such as cp1250 (default: detected)"
    )
    parser.add_argument(
        "--decimal",
        choices=_MARKS,
        metavar="{point,comma}",
        help="decimal mark (default: detected)",
    )
    parser.add_argument(
        "--sheet", metavar="NAME", help="of a workbook (default: the first visible one that fits)"
    )


def add_output_options(parser: argparse.ArgumentParser) -> None:
    """Add the options for writing a table."""
    parser.add_argument(
        "-o", "--output", default="-", metavar="FILE", help="default: standard output"
    )
    parser.add_argument(
        "--format",
        choices=write.FORMATS,
        help="default: from the output's name, else csv. csv-eu is for a European spreadsheet: "
        "semicolons, decimal commas and a byte-order mark",
    )
    parser.add_argument(
        "--escape-formulas",
        action="store_true",
        help="in CSV and TSV, put ' before text that looks like a formula",
    )


def chosen_format(arguments: argparse.Namespace) -> str:
    """The output's format. An output that cannot be written or is the input is refused."""
    check_output(arguments.output, getattr(arguments, "table", None))
    chosen = arguments.format
    if arguments.json:
        if chosen not in (None, "json"):
            raise ValueError(f"--json and --format {chosen} ask for different things: give one")
        if chosen is None and write.named_format(arguments.output) not in (None, "json"):
            rivals = f"--json and the name {arguments.output}"
            raise ValueError(f"{rivals} ask for different things: give one")
        chosen = "json"
    name = write.output_format(arguments.output, chosen)
    if name in write.BINARY_FORMATS and arguments.output == "-" and sys.stdout.isatty():
        raise ValueError(f"{name} is not for a terminal: give --output")
    return name


def totals_output(arguments: argparse.Namespace) -> argparse.Namespace:
    """The options for writing the totals: as for the rows, unless their name has another format."""
    if is_same_output(arguments.totals, arguments.output):
        raise ValueError("the rows and --totals would go to the same place: give each its own")
    named = write.named_format(arguments.totals)
    changes = {"output": arguments.totals}
    if named and (named, arguments.format) != ("csv", "csv-eu"):
        changes |= {"format": named, "json": False}
    return argparse.Namespace(**vars(arguments) | changes)


def is_for_reading(arguments: argparse.Namespace) -> bool:
    """Whether the output goes to a terminal, and no option asks for a format."""
    wants_format = arguments.format or arguments.json or arguments.escape_formulas
    return arguments.output == "-" and not wants_format and sys.stdout.isatty()


def read_input(arguments: argparse.Namespace, fields: Sequence[Field]) -> Table:
    """Read the table, and check the output options, if any, before any work is done."""
    name = chosen_format(arguments) if "output" in arguments else ""
    decimal = _MARKS.get(arguments.decimal)
    table = read_lane_groups(
        arguments.table, fields, encoding=arguments.encoding, decimal=decimal, sheet=arguments.sheet
    )
    write.check_rows(len(table), name)
    _give_notes(table)
    return table


def _give_notes(table: Table) -> None:
    """Print the table's notes that have not been printed."""
    while table.notes:
        notice(table.notes.pop(0))


def report_doubts(table: Table) -> None:
    """Question implausible values, and name the unused columns. Call it once all are read."""
    table.notes += doubts(table)
    table.notes += unused(table)
    _give_notes(table)


def write_output(arguments: argparse.Namespace, columns: write.Block) -> None:
    """Write the columns as the options ask, with a notice of text that looks like a formula."""
    name = chosen_format(arguments)
    write.write_table([columns], arguments.output, name, escape_formulas=arguments.escape_formulas)
    if name in write.TEXT_FORMATS and not arguments.escape_formulas and _has_formula(columns):
        advice = "for one, write xlsx or give --escape-formulas"
        notice(f"a spreadsheet would take some text for a formula: {advice}")


def _has_formula(columns: write.Block) -> bool:
    """Whether any cell that the user typed looks like a formula. Arrays hold only results."""
    for column in columns:
        if isinstance(column.cells, np.ndarray):
            continue
        if any(map(write.looks_like_formula, set(column.cells))):
            return True
    return False


def report_problems(table: Table) -> Exit:
    """Name the first few bad rows on standard error, and give the exit status."""
    bad = [row for row, problem in enumerate(table.problems) if problem]
    for row in bad[:ROWS_NAMED]:
        notice(f"{table.place(row)}: {table.problems[row]}")
    if bad:
        notice(f"{len(bad):,} of {table.is_traffic.sum():,} rows could not be answered")
    return Exit.BAD_ROWS if bad else Exit.OK
