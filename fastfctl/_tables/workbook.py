"""Excel workbooks, read with openpyxl."""

import contextlib
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from fastfctl._extras import optional
from fastfctl._tables import limits
from fastfctl._tables.fields import HeaderSearch
from fastfctl._tables.rows import Rows, Sheet, take_header

_LEADING_ZEROS = re.compile("00+")


def read_workbook(data: bytes, search: HeaderSearch, name: str | None) -> Sheet:
    """The sheet of that name, or else the first that has a header. A formula gives the value last saved with it."""
    openpyxl = optional("openpyxl", "tables")
    with _damage_reported():
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
    limits.within(unpacked, limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
    with _damage_reported(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and drawings that openpyxl passes over
        sheets = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
    chosen = [sheet for sheet in sheets if name is None or sheet.title.casefold() == name.casefold()]
    if name is not None and not chosen:
        raise ValueError(f"there is no sheet {name!r}, only {', '.join(repr(sheet.title) for sheet in sheets)}")
    tables = [(sheet.title, header, rows) for sheet in chosen if (header := take_header(rows := _rows(sheet), search))]
    if not tables:
        raise search.failure()
    title, header, rows = tables[0]
    others = ", ".join(repr(table[0]) for table in tables[1:])
    return Sheet(header, rows, None, [f"read sheet {title!r}; give --sheet for {others}"] if others else [])


def _rows(sheet: Any) -> Rows:
    sheet.reset_dimensions()  # some programs save wrong ones
    with _damage_reported():
        for line, row in enumerate(sheet.iter_rows(), start=1):
            cells = [_content(cell) for cell in row]
            while cells and cells[-1] == "":
                cells.pop()
            yield line, cells


def _content(cell: Any) -> Any:
    value = cell.value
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
        raise ValueError(f"this is not an xlsx workbook, or it is damaged ({error}): save it as xlsx or CSV") from None
