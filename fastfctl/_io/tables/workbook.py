"""Excel workbooks, read with openpyxl."""

import contextlib
import functools
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

from fastfctl._io.tables import limits
from fastfctl._io.tables.fields import HeaderSearch
from fastfctl._io.tables.rows import Rows, Sheet, take_header
from fastfctl._io.tables.xlsx_text import unescaped
from fastfctl._util.extras import optional

_LEADING_ZEROS = re.compile("00+")


def read_workbook(data: bytes, search: HeaderSearch, name: str | None) -> Sheet:
    """The sheet of that name, or else the first that has a header."""
    optional("openpyxl", "tables")  # so that its lack is not taken for damage
    with _damage_reported():
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
    limits.within(unpacked, limits.MAX_UNPACKED_BYTES, "bytes when unpacked")

    @functools.cache
    def book(formulas: bool) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and drawings that openpyxl passes over
            return _load(data, formulas)

    with _damage_reported():
        sheets = book(False).worksheets
    chosen = [
        sheet for sheet in sheets if name is None or sheet.title.casefold() == name.casefold()
    ]
    if name is not None and not chosen:
        raise ValueError(
            f"there is no sheet {name!r}, only {', '.join(repr(sheet.title) for sheet in sheets)}"
        )
    contents = {sheet.title: _rows(book, sheet.title) for sheet in chosen}
    tables = [
        (title, header, rows)
        for title, rows in contents.items()
        if (header := take_header(rows, search))
    ]
    if not tables:
        raise search.failure()
    title, header, rows = tables[0]
    others = ", ".join(repr(table[0]) for table in tables[1:])
    return Sheet(
        header, rows, None, [f"read sheet {title!r}; give --sheet for {others}"] if others else []
    )


def _load(data: bytes, formulas: bool) -> Any:
    """The workbook as `openpyxl.load_workbook` opens it, but with its shared strings as stored.

    openpyxl deletes each "x005F_" from them, after which the text `_x000D_` passes for a CR.
    """
    from openpyxl.cell.text import Text
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS
    from openpyxl.xml.functions import iterparse

    class Reader(ExcelReader):
        def read_strings(self) -> None:
            part = self.package.find(SHARED_STRINGS)
            if part is None:
                return
            with self.archive.open(part.PartName.removeprefix("/")) as source:
                for _, node in iterparse(source):
                    if node.tag == f"{{{SHEET_MAIN_NS}}}si":
                        self.shared_strings.append(Text.from_tree(node).content)
                        node.clear()

    reader = Reader(io.BytesIO(data), read_only=True, data_only=not formulas)
    reader.read()
    return reader.wb


def _rows(book: Callable[[bool], Any], title: str) -> Rows:
    """A formula gives the value that was saved with it. Without one it gives its text, so as not to pass for empty."""

    def cells_by_row(formulas: bool) -> Iterator[Any]:
        sheet = book(formulas)[title]
        sheet.reset_dimensions()  # some programs save wrong ones
        yield from sheet.iter_rows()

    absent = optional("openpyxl.cell.read_only", "tables").EMPTY_CELL
    written, reached = (
        cells_by_row(True),
        0,
    )  # a second pass, which goes only as far as it is needed
    with _damage_reported():
        for line, row in enumerate(cells_by_row(False), start=1):
            cells = [_content(cell) for cell in row]
            if any(
                cell.value is None and cell.data_type == "n" and cell is not absent for cell in row
            ):
                twins, reached = next(itertools.islice(written, line - reached - 1, None)), line
                for place, (cell, twin) in enumerate(zip(row, twins, strict=True)):
                    if cell.value is None and cell.data_type == "n" and twin.data_type == "f":
                        cells[place] = twin.value if isinstance(twin.value, str) else "{=...}"
            while cells and cells[-1] == "":
                cells.pop()
            yield line, cells


def _content(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, str):
        return unescaped(value)
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int) and _LEADING_ZEROS.fullmatch(cell.number_format):
        return str(value).zfill(len(cell.number_format))
    if isinstance(value, int | float) and cell.number_format.endswith("%"):
        return f"{100 * value:.15g}%"
    return "" if value is None else value


@contextlib.contextmanager
def _damage_reported() -> Iterator[None]:
    """A damaged file makes zipfile, the XML parser and openpyxl raise almost anything."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(
            f"this is not an xlsx workbook, or it is damaged ({error}): save it as xlsx or CSV"
        ) from None
