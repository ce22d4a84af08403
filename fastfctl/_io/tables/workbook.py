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
from fastfctl._io.tables.header import HeaderSearch
from fastfctl._io.tables.layouts.find import find_table
from fastfctl._io.tables.merged import merged_and_hidden, with_merged_values
from fastfctl._io.tables.rows import Rows, Sheet
from fastfctl._io.tables.xlsx_text import unescaped
from fastfctl._util.extras import optional

# A number format that pads with zeros, as for a code such as 007.
_LEADING_ZEROS = re.compile("00+")


def read_workbook(data: bytes, search: HeaderSearch, name: str | None) -> Sheet:
    """The sheet of that name, or else the first that has a header, a visible one if any has."""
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
        sheets = book(formulas=False).worksheets
    hidden = [sheet.title for sheet in sheets if sheet.sheet_state != "visible"]
    titles = _chosen_titles([sheet.title for sheet in sheets], name)
    tables = {}
    for title in sorted(titles, key=hidden.__contains__):
        table = _table(book, title, search)
        if table:
            tables[title] = table
    if not tables:
        raise search.failure()
    first, *others = (f"{title!r}{' (hidden)' * (title in hidden)}" for title in tables)
    title, table = next(iter(tables.items()))
    if others:
        note = f"read sheet {first}; give --sheet for {', '.join(others)}"
    elif title in hidden and name is None:
        note = f"read sheet {first}, since no visible sheet has the columns"
    else:
        return table
    return table._replace(notes=[note, *table.notes])


def _table(book: Callable[..., Any], title: str, search: HeaderSearch) -> Sheet | None:
    """The table on a sheet, or None if it has none."""
    with _damage_reported(), book(formulas=False)[title]._get_source() as source:
        areas, hidden_rows = merged_and_hidden(source)

    def rows(across: bool = True) -> Rows:
        return with_merged_values(_rows(book, title), areas, across=across)

    table = find_table(rows(across=False), rows, search)
    if table and hidden_rows:
        note = f"sheet {title!r} has hidden rows ({hidden_rows:,}), which are read like the others"
        return table._replace(notes=[*table.notes, note])
    return table


def _chosen_titles(titles: list[str], name: str | None) -> list[str]:
    """The titles that are `name` in any case, or all of them if there is no name."""
    if name is None:
        return titles
    chosen = [title for title in titles if title.casefold() == name.casefold()]
    if not chosen:
        raise ValueError(f"there is no sheet {name!r}, only {', '.join(map(repr, titles))}")
    return chosen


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


def _rows(book: Callable[..., Any], title: str) -> Rows:
    """The rows of a sheet, without their empty cells at the end.

    A formula gives the value that was saved with it. Without one it gives its text, so as not to
    pass for empty.
    """

    def cells_by_row(formulas: bool) -> Iterator[Any]:
        sheet = book(formulas=formulas)[title]
        sheet.reset_dimensions()  # some programs save wrong ones
        yield from sheet.iter_rows()

    absent = optional("openpyxl.cell.read_only", "tables").EMPTY_CELL
    # A second reading, of the formulas, which goes only as far as it is needed.
    formula_rows = cells_by_row(formulas=True)
    formula_line = 0
    with _damage_reported():
        for line, row in enumerate(cells_by_row(formulas=False), start=1):
            cells = [_content(cell) for cell in row]
            without_value = [
                place
                for place, cell in enumerate(row)
                if cell.value is None and cell.data_type == "n" and cell is not absent
            ]
            if without_value:
                skipped = line - formula_line - 1
                formulas = next(itertools.islice(formula_rows, skipped, None))
                formula_line = line
                for place in without_value:
                    if formulas[place].data_type == "f":
                        cells[place] = _formula_text(formulas[place])
            while cells and cells[-1] == "":
                cells.pop()
            yield line, cells


def _formula_text(cell: Any) -> str:
    """A formula as typed. That of an array or a data table is an object, and gets a placeholder."""
    return cell.value if isinstance(cell.value, str) else "{=...}"


def _content(cell: Any) -> Any:
    """A cell's value, as text where its format changes what it means to a reader."""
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
    """Turn any error within the block into a `ValueError` about a damaged workbook.

    A damaged file makes zipfile, the XML parser and openpyxl raise almost anything.
    """
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(
            f"this is not an xlsx workbook, or it is damaged ({error}): save it as xlsx or CSV"
        ) from None
