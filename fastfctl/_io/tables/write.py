"""Tables written as CSV, TSV, JSON, xlsx or Parquet, a block of rows at a time."""

import csv
import datetime
import io
import itertools
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from fastfctl._io.files import atomic_output
from fastfctl._io.tables.xlsx_text import escaped
from fastfctl._io.visible import visible
from fastfctl._util.extras import optional

FORMATS = ("csv", "tsv", "json", "xlsx", "parquet")
BINARY_FORMATS = ("xlsx", "parquet")
MAX_XLSX_ROWS = 1_048_575
MAX_XLSX_TEXT = 32_767

_SUFFIXES = {f".{name}": name for name in FORMATS} | {".tab": "tsv", ".pq": "parquet"}
_NEUTRAL_SUFFIXES = ("", ".txt")
_LIBRARIES = {"xlsx": "openpyxl", "parquet": "pyarrow.parquet"}
_BLOCK = 8192
_FORMULA = re.compile(r"\s*(?:[=@]|[+-](?![\d.,]*(?:[eE][+-]?\d+)?$))")


class Column(NamedTuple):
    """`cells` is a NumPy array, or a list of texts, numbers and dates in which "" is empty.

    `numbers` is what typed cells were read as, with NaN for the others. Formats that have numbers write those.
    """

    name: str
    cells: Any
    numbers: np.ndarray | None = None


Block = Sequence[Column]


def named_format(path: str) -> str | None:
    return _SUFFIXES.get(Path(path).suffix.lower())


def output_format(path: str, chosen: str | None = None) -> str:
    """The chosen format, or else the one that the name implies. Its library is loaded, so that a lack shows early."""
    name = chosen or (
        "csv" if Path(path).suffix.lower() in _NEUTRAL_SUFFIXES else named_format(path)
    )
    if name is None:
        raise ValueError(f"{path}: the name should end in .{', .'.join(FORMATS)}; or give --format")
    if name in _LIBRARIES:
        optional(_LIBRARIES[name], "tables")
    return name


def check_rows(count: int, format: str) -> None:
    if format == "xlsx" and count > MAX_XLSX_ROWS:
        raise ValueError(
            f"{count:,} rows are past the xlsx limit of {MAX_XLSX_ROWS:,}: write CSV or Parquet"
        )


def write_table(
    blocks: Iterable[Block], path: str, format: str, *, escape_formulas: bool = False
) -> None:
    """Write one or more blocks of the same columns, one below the other, to a file or to standard output for "-"."""
    with atomic_output(path) as file:
        if format in BINARY_FORMATS and file.isatty():
            raise ValueError(f"{format} is not for a terminal: give --output a file's name")
        if format == "parquet":
            _write_parquet(blocks, file)
        elif format == "xlsx":
            _write_xlsx(_small(blocks), file)
        elif format == "json":
            _write_json(_small(blocks), file)
        else:
            _write_text(_small(blocks), file, "\t" if format == "tsv" else ",", escape_formulas)


def looks_like_formula(cell: object) -> bool:
    return isinstance(cell, str) and _FORMULA.match(cell) is not None


def unique_name(name: str, taken: set[str]) -> str:
    """The name, numbered if it is taken, and from now on taken."""
    numbered = (f"{name}_{number}" for number in itertools.count(2))
    name = next(free for free in itertools.chain([name], numbered) if free not in taken)
    taken.add(name)
    return name


def _keys(block: Block) -> list[str]:
    taken: set[str] = set()
    return [
        unique_name(column.name or f"column_{place}", taken)
        for place, column in enumerate(block, start=1)
    ]


def _small(blocks: Iterable[Block]) -> Iterator[Block]:
    """Blocks short enough to be turned into Python objects."""
    for block in blocks:
        for start in range(0, max(len(block[0].cells), 1), _BLOCK):
            part = slice(start, start + _BLOCK)
            yield [
                Column(name, cells[part], None if read is None else read[part])
                for name, cells, read in block
            ]


def _is_float_array(cells: Any) -> bool:
    return isinstance(cells, np.ndarray) and cells.dtype.kind == "f"


def _values(column: Column) -> list[Any]:
    """Python objects, with None for NaN."""
    if column.numbers is not None:
        read = _values(Column("", column.numbers))
        return [
            cell if number is None else number
            for cell, number in zip(column.cells, read, strict=True)
        ]
    if _is_float_array(column.cells):
        return [None if number != number else number for number in column.cells.tolist()]
    return column.cells.tolist() if isinstance(column.cells, np.ndarray) else list(column.cells)


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return "" if math.isnan(cell) else repr(float(cell)).removesuffix(".0")
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return "" if cell is None else str(cell)


def _texts(cells: Any) -> list[str]:
    if _is_float_array(cells):  # a sweep's axes and a table's percentiles repeat a few values
        distinct, places = np.unique(cells, return_inverse=True)
        return np.array([_text(number) for number in distinct.tolist()], dtype=object)[
            places
        ].tolist()
    return [cell if type(cell) is str else _text(cell) for cell in cells]


def _write_text(
    blocks: Iterable[Block], file: BinaryIO, delimiter: str, escape_formulas: bool
) -> None:
    for count, block in enumerate(blocks):
        rows: Iterable[Sequence[str]] = zip(
            *(_texts(column.cells) for column in block), strict=True
        )
        if count == 0:
            rows = itertools.chain([[column.name for column in block]], rows)
        if escape_formulas:
            rows = (
                [f"'{cell}" if looks_like_formula(cell) else cell for cell in row] for row in rows
            )
        if file.isatty():
            rows = ([visible(cell) for cell in row] for row in rows)
        lines = _Lines()
        csv.writer(lines, delimiter=delimiter).writerows(rows)
        file.write("".join(lines).encode())


class _Lines(list[str]):
    """Ends rows in LF. Asked for that itself, `csv` would leave a CR inside a cell unquoted before Python 3.13."""

    def write(self, line: str) -> None:
        self.append(line[:-2] + "\n")


def _write_json(blocks: Iterable[Block], file: BinaryIO) -> None:
    encode = json.JSONEncoder(allow_nan=False, default=_text).encode
    before = "["
    for block in blocks:
        keys = _keys(block)
        columns = [
            [None if cell in (math.inf, -math.inf) else cell for cell in _values(column)]
            for column in block
        ]
        if rows := [
            encode(dict(zip(keys, row, strict=True))) for row in zip(*columns, strict=True)
        ]:
            file.write((before + "\n" + ",\n".join(rows)).encode())
            before = ","
    file.write(b"[]\n" if before == "[" else b"\n]\n")


def _write_xlsx(blocks: Iterable[Block], file: BinaryIO) -> None:
    openpyxl = optional("openpyxl", "tables")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("results")
    sheet.freeze_panes = "A2"

    def cell_of(value: Any) -> Any:
        if value in (math.inf, -math.inf):
            value = str(value)
        if not isinstance(value, str):
            return value
        stored = escaped(value)
        if len(stored) > MAX_XLSX_TEXT:  # openpyxl would cut it short
            raise ValueError(
                f"a cell is past the xlsx limit of {MAX_XLSX_TEXT:,} characters: write CSV or Parquet"
            )
        cell = openpyxl.cell.WriteOnlyCell(sheet, stored)
        cell.data_type = "s"  # never a formula or an error code
        return cell if value else None

    try:
        for count, block in enumerate(blocks):
            if count == 0:
                for place, column in enumerate(block, start=1):
                    width = min(max(10, len(column.name) + 2), 40)
                    sheet.column_dimensions[openpyxl.utils.get_column_letter(place)].width = width
                sheet.append([cell_of(column.name) for column in block])
            for row in zip(*map(_values, block), strict=True):
                sheet.append([cell_of(value) for value in row])
    except BaseException:
        sheet.close()
        raise
    # zipfile lays an archive out otherwise on a stream that cannot seek.
    packed = io.BytesIO()
    book.save(packed)
    file.write(packed.getbuffer())


def _write_parquet(blocks: Iterable[Block], file: BinaryIO) -> None:
    arrow, parquet = optional("pyarrow", "tables"), optional("pyarrow.parquet", "tables")

    def array_of(column: Column) -> Any:
        cells = column.cells if column.numbers is None else column.numbers
        if isinstance(cells, np.ndarray):
            return arrow.array(cells, from_pandas=True)
        kinds = {type(cell) for cell in cells if cell != ""}
        if kinds and kinds <= {int, float} and all(abs(cell or 0) < 2**53 for cell in cells):
            return arrow.array([None if cell == "" else cell for cell in cells], from_pandas=True)
        return arrow.array(_texts(cells), arrow.string())

    tables = (
        arrow.table([array_of(column) for column in block], names=_keys(block)) for block in blocks
    )
    first = next(tables)
    with parquet.ParquetWriter(file, first.schema) as writer:
        for table in itertools.chain([first], tables):
            writer.write_table(table)
