"""Tables written as CSV, TSV, JSON, xlsx or Parquet, a block of rows at a time."""

import codecs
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

FORMATS = ("csv", "tsv", "json", "xlsx", "parquet", "csv-eu")
TEXT_FORMATS = ("csv", "tsv", "csv-eu")
BINARY_FORMATS = ("xlsx", "parquet")
# Excel's limits: 2²⁰ rows with the header, and 2¹⁵ - 1 characters in a cell.
MAX_XLSX_ROWS = 1_048_575
MAX_XLSX_TEXT = 32_767

_NAMED = ("csv", "tsv", "json", "xlsx", "parquet")
_SUFFIXES = {f".{name}": name for name in _NAMED} | {".tab": "tsv", ".pq": "parquet"}
_NEUTRAL_SUFFIXES = ("", ".txt")
_DELIMITERS = {"csv": ",", "tsv": "\t", "csv-eu": ";"}
_LIBRARIES = {"xlsx": "openpyxl", "parquet": "pyarrow.parquet"}
# The rows that become Python objects at a time. It trades memory against the cost of a call.
_BLOCK = 8192
# A spreadsheet starts a formula at = and @, and at a sign that is not that of a number.
_FORMULA = re.compile(r"\s*(?:[=@]|[+-](?![\d.,]*(?:[eE][+-]?\d+)?$))")


class Column(NamedTuple):
    """A named column of a table.

    `cells` is a NumPy array, or a list of texts, numbers and dates in which "" is empty. `numbers`
    is what typed cells were read as, with NaN for the others. Formats that have numbers write
    those.
    """

    name: str
    cells: Any
    numbers: np.ndarray | None = None


Block = Sequence[Column]


def named_format(path: str) -> str | None:
    """The format that a file's suffix stands for, or None."""
    return _SUFFIXES.get(Path(path).suffix.lower())


def output_format(path: str, chosen: str | None = None) -> str:
    """The chosen format, or else the one that the name implies.

    Its library is loaded, so that a lack shows before any work is done.
    """
    name = chosen or named_format(path)
    if name is None and Path(path).suffix.lower() in _NEUTRAL_SUFFIXES:
        name = "csv"
    if name is None:
        suffixes = ", ".join(f".{format}" for format in _NAMED)
        raise ValueError(f"{path}: the name should end in {suffixes}; or give --format")
    if name in _LIBRARIES:
        optional(_LIBRARIES[name], "tables")
    return name


def check_rows(count: int, format: str) -> None:
    """Refuse more rows than the format can hold."""
    if format == "xlsx" and count > MAX_XLSX_ROWS:
        raise ValueError(
            f"{count:,} rows are past the xlsx limit of {MAX_XLSX_ROWS:,}: write CSV or Parquet"
        )


def write_table(
    blocks: Iterable[Block], path: str, format: str, *, escape_formulas: bool = False
) -> None:
    """Write blocks of the same columns, one below the other, to a file.

    There must be at least one block. The path "-" is standard output.
    """
    with atomic_output(path) as file:
        if format in BINARY_FORMATS and file.isatty():
            raise ValueError(f"{format} is not for a terminal: give --output a file's name")
        if format == "parquet":
            _write_parquet(blocks, file)
        elif format == "xlsx":
            _write_xlsx(_in_short_blocks(blocks), file)
        elif format == "json":
            _write_json(_in_short_blocks(blocks), file)
        else:
            _write_text(_in_short_blocks(blocks), file, format, escape_formulas)


def looks_like_formula(cell: object) -> bool:
    """Whether a spreadsheet would take this cell of a CSV file for a formula."""
    return isinstance(cell, str) and _FORMULA.match(cell) is not None


def unique_name(name: str, taken: set[str]) -> str:
    """The name, numbered if it is in `taken`, to which the result is added."""
    numbered = (f"{name}_{number}" for number in itertools.count(2))
    name = next(free for free in itertools.chain([name], numbered) if free not in taken)
    taken.add(name)
    return name


def _keys(block: Block) -> list[str]:
    """A distinct name for each column, for the formats that look columns up by name."""
    taken: set[str] = set()
    return [
        unique_name(column.name or f"column_{place}", taken)
        for place, column in enumerate(block, start=1)
    ]


def _in_short_blocks(blocks: Iterable[Block]) -> Iterator[Block]:
    """Blocks short enough to be turned into Python objects."""
    for block in blocks:
        count = max(len(block[0].cells), 1)  # a table without rows still has its header
        for start in range(0, count, _BLOCK):
            part = slice(start, start + _BLOCK)
            yield [
                Column(name, cells[part], None if read is None else read[part])
                for name, cells, read in block
            ]


def _is_float_array(cells: Any) -> bool:
    """Whether the cells are a NumPy array of floats."""
    return isinstance(cells, np.ndarray) and cells.dtype.kind == "f"


def _values(column: Column) -> list[Any]:
    """A column's cells as Python objects, with None for NaN."""
    if column.numbers is not None:
        read = _values(Column("", column.numbers))
        return [
            cell if number is None else number
            for cell, number in zip(column.cells, read, strict=True)
        ]
    if _is_float_array(column.cells):
        return [None if math.isnan(number) else number for number in column.cells.tolist()]
    return column.cells.tolist() if isinstance(column.cells, np.ndarray) else list(column.cells)


def _text(cell: Any) -> str:
    """A cell as text: a float with all its digits, a date without midnight, NaN as ""."""
    if isinstance(cell, float):
        return "" if math.isnan(cell) else repr(float(cell)).removesuffix(".0")
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return "" if cell is None else str(cell)


def _texts(cells: Any) -> list[str]:
    """Each of the cells as text."""
    if _is_float_array(cells):  # a sweep's axes and a table's percentiles repeat a few values
        distinct, places = np.unique(cells, return_inverse=True)
        texts = np.array([_text(number) for number in distinct.tolist()], dtype=object)
        return texts[places].tolist()
    return [cell if type(cell) is str else _text(cell) for cell in cells]


def _with_decimal_commas(column: Column) -> list[str]:
    """Each of the cells as text, with a decimal comma in those that are numbers."""
    texts = zip(_texts(column.cells), _values(column), strict=True)
    return [text.replace(".", ",") if isinstance(value, float) else text for text, value in texts]


def _write_text(
    blocks: Iterable[Block], file: BinaryIO, format: str, escape_formulas: bool
) -> None:
    """Write CSV or TSV in UTF-8. On a terminal, control characters are spelled out."""
    is_european = format == "csv-eu"
    if is_european and not file.isatty():
        file.write(codecs.BOM_UTF8)  # without it, Excel takes the file for its own code page
    for count, block in enumerate(blocks):
        columns = [
            _with_decimal_commas(column) if is_european else _texts(column.cells)
            for column in block
        ]
        rows: Iterable[Sequence[str]] = zip(*columns, strict=True)
        if count == 0:
            rows = itertools.chain([[column.name for column in block]], rows)
        if escape_formulas:
            rows = (
                [f"'{cell}" if looks_like_formula(cell) else cell for cell in row] for row in rows
            )
        if file.isatty():
            rows = ([visible(cell) for cell in row] for row in rows)
        lines = _Lines()
        csv.writer(lines, delimiter=_DELIMITERS[format]).writerows(rows)
        file.write("".join(lines).encode())


class _Lines(list[str]):
    """Collects the rows that `csv` writes, and ends them in LF.

    Asked for LF itself, `csv` would leave a CR inside a cell unquoted before Python 3.13.
    """

    def write(self, line: str) -> None:
        """Take one row, which ends in CR LF."""
        self.append(line.removesuffix("\r\n") + "\n")


def _write_json(blocks: Iterable[Block], file: BinaryIO) -> None:
    """Write a list with an object for each row, and null for what is not finite."""
    encode = json.JSONEncoder(allow_nan=False, default=_text).encode
    before = "["
    for block in blocks:
        keys = _keys(block)
        columns = [
            [None if cell in (math.inf, -math.inf) else cell for cell in _values(column)]
            for column in block
        ]
        rows = [encode(dict(zip(keys, row, strict=True))) for row in zip(*columns, strict=True)]
        if rows:
            file.write((before + "\n" + ",\n".join(rows)).encode())
            before = ","
    file.write(b"[]\n" if before == "[" else b"\n]\n")


def _write_xlsx(blocks: Iterable[Block], file: BinaryIO) -> None:
    """Write a workbook of one sheet, whose header stays in view."""
    openpyxl = optional("openpyxl", "tables")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("results")
    sheet.freeze_panes = "A2"

    def cell_of(value: Any) -> Any:
        if value in (math.inf, -math.inf):  # a workbook has no such numbers
            value = str(value)
        if not isinstance(value, str):
            return value
        if not value:
            return None
        cell = openpyxl.cell.WriteOnlyCell(sheet, _xlsx_text(value))
        cell.data_type = "s"  # never a formula or an error code
        return cell

    try:
        for count, block in enumerate(blocks):
            if count == 0:
                for place, column in enumerate(block, start=1):
                    letter = openpyxl.utils.get_column_letter(place)
                    sheet.column_dimensions[letter].width = _column_width(column.name)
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


def _xlsx_text(text: str) -> str:
    """The text as a workbook stores it. One that openpyxl would cut short is refused."""
    stored = escaped(text)
    if len(stored) > MAX_XLSX_TEXT:
        limit = f"the xlsx limit of {MAX_XLSX_TEXT:,} characters"
        raise ValueError(f"a cell is past {limit}: write CSV or Parquet")
    return stored


def _column_width(name: str) -> int:
    """Room for a column's name, in characters, between bounds that are a matter of taste."""
    return min(max(10, len(name) + 2), 40)


def _write_parquet(blocks: Iterable[Block], file: BinaryIO) -> None:
    """Write Parquet, with the column types of the first block."""
    parquet = optional("pyarrow.parquet", "tables")
    tables = map(_arrow_table, blocks)
    first = next(tables)
    with parquet.ParquetWriter(file, first.schema) as writer:
        for table in itertools.chain([first], tables):
            writer.write_table(table)


def _arrow_table(block: Block) -> Any:
    """A block as an Arrow table. A column holds numbers if all its cells do, and else text."""
    arrow = optional("pyarrow", "tables")
    arrays = []
    for column in block:
        cells = column.cells if column.numbers is None else column.numbers
        # `from_pandas` makes NaN a missing value.
        if isinstance(cells, np.ndarray):
            arrays.append(arrow.array(cells, from_pandas=True))
        elif _are_exact_numbers(cells):
            numbers = [None if cell == "" else cell for cell in cells]
            arrays.append(arrow.array(numbers, from_pandas=True))
        else:
            arrays.append(arrow.array(_texts(cells), arrow.string()))
    return arrow.table(arrays, names=_keys(block))


def _are_exact_numbers(cells: Sequence[Any]) -> bool:
    """Whether some cells are filled, all with numbers below 2⁵³, where floats skip no integer."""
    filled = [cell for cell in cells if cell != ""]
    return bool(filled) and all(type(cell) in (int, float) and abs(cell) < 2**53 for cell in filled)
