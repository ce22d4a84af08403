"""Tables come out whole or not at all, and read back as they went in."""

import csv
import json
import os
import stat

import numpy as np
import openpyxl
import pyarrow.parquet
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastfctl._io.files import atomic_output, check_output
from fastfctl._io.tables import write
from fastfctl._io.tables.write import Column, write_table

TEXTS = ["007", "=1+1", "#N/A", 'a,"b"\nc']
BLOCK = [
    Column("id", TEXTS),
    Column("id", ["", "x", "", ""]),
    Column("flow", ["650", "1.50", "bad", ""], np.array([650, 1.5, np.nan, np.nan])),
    Column("delay", np.array([0.1 + 0.2, np.inf, np.nan, 12.0])),
]


def rows_of(path, **options):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.reader(file, **options))


@pytest.mark.parametrize(("format", "delimiter"), [("csv", ","), ("tsv", "\t")])
def test_text_keeps_cells_as_typed_and_numbers_to_the_last_bit(tmp_path, format, delimiter):
    write_table([BLOCK, BLOCK], str(tmp_path / "out"), format)
    header, *rows = rows_of(tmp_path / "out", delimiter=delimiter)
    assert header == ["id", "id", "flow", "delay"]
    columns = [TEXTS, BLOCK[1].cells, BLOCK[2].cells, ["0.30000000000000004", "inf", "", "12"]]
    assert rows == 2 * [list(row) for row in zip(*columns, strict=True)]


@given(
    st.lists(
        st.text(st.characters(codec="utf-8", min_codepoint=1), max_size=6), min_size=1, max_size=4
    )
)
def test_any_text_survives_csv(tmp_path_factory, texts):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    write_table([[Column("a", texts), Column("b", texts)]], str(path), "csv")
    assert rows_of(path)[1:] == [[text, text] for text in texts]


def test_formulas_can_be_escaped_in_csv(tmp_path):
    cells = ["=A1", "@x", "+A1", "-2+3", "-2.5", "+31", "-", "a=b"]
    write_table([[Column("=h", cells)]], str(tmp_path / "out"), "csv", escape_formulas=True)
    assert [row[0] for row in rows_of(tmp_path / "out")] == [
        "'=h",
        "'=A1",
        "'@x",
        "'+A1",
        "'-2+3",
        *cells[4:],
    ]


@pytest.mark.parametrize("count", [0, 2, 10_000])
def test_json_is_strict(tmp_path, count):
    write_table(
        [[Column("x", np.full(count, np.inf)), Column("x", ["007"] * count)]],
        str(tmp_path / "out"),
        "json",
    )
    assert (
        json.loads((tmp_path / "out").read_text(), parse_constant=pytest.fail)
        == [{"x": None, "x_2": "007"}] * count
    )


def test_in_a_workbook_text_stays_text_and_numbers_are_numbers(tmp_path):
    write_table([BLOCK], str(tmp_path / "out.xlsx"), "xlsx")
    names, _, flows, delays = (
        column[1:] for column in openpyxl.load_workbook(tmp_path / "out.xlsx").active.columns
    )
    assert [(cell.value, cell.data_type) for cell in names] == [(text, "s") for text in TEXTS]
    assert [cell.value for cell in flows] == [650, 1.5, "bad", None]
    assert [cell.value for cell in delays] == [pytest.approx(0.3, rel=1e-15), "inf", None, 12]


def test_parquet_has_one_type_a_column(tmp_path):
    write_table([BLOCK], str(tmp_path / "out"), "parquet")
    assert pyarrow.parquet.read_table(tmp_path / "out").to_pydict() == {
        "id": TEXTS,
        "id_2": ["", "x", "", ""],
        "flow": [650, 1.5, None, None],
        "delay": [0.1 + 0.2, np.inf, None, 12],
    }


@pytest.mark.parametrize("format", write.FORMATS)
def test_a_failure_leaves_the_old_file_and_no_draft(tmp_path, format):
    def blocks():
        yield BLOCK
        raise KeyboardInterrupt

    (tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_table(blocks(), str(tmp_path / "out"), format)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out", "old")]


def test_replacing_a_file_keeps_its_permissions_and_the_link_to_it(tmp_path):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to("real")
    with atomic_output(str(tmp_path / "link")) as file:
        file.write(b"new")
    assert (tmp_path / "real").read_text() == "new"
    assert stat.S_IMODE((tmp_path / "real").stat().st_mode) == 0o600


def test_a_named_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_table([[Column("a", ["b"])]], str(tmp_path / "pipe"), "csv")
        assert reader.read() == b"a\nb\n"


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_the_input_is_recognised_under_another_name(tmp_path, link):
    (tmp_path / "in.csv").touch()
    link(tmp_path / "in.csv", tmp_path / "out.csv")
    with pytest.raises(ValueError, match="is the input file"):
        check_output(str(tmp_path / "out.csv"), str(tmp_path / "in.csv"))


def test_what_a_workbook_cannot_hold_is_refused(tmp_path):
    with pytest.raises(ValueError, match="xlsx limit of 1,048,575"):
        write.check_rows(2**20, "xlsx")
    with pytest.raises(ValueError, match="xlsx limit of 32,767 characters"):
        write_table([[Column("a", ["x" * 40_000])]], str(tmp_path / "out"), "xlsx")
