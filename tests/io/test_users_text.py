"""Users' text stays text in terminals, workbooks and pictures."""

import csv
import io
import json
import os
import re
import sys
import zipfile
from xml.etree import ElementTree

import matplotlib
import numpy as np
import openpyxl
import pytest
import xarray as xr
from hypothesis import example, given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import fastfctl as ff
from fastfctl._cli import main
from fastfctl._io.tables.fields import FLOW
from fastfctl._io.tables.read import read_table
from fastfctl._io.tables.write import Column, write_table

NAME = "é\x1b[2J\x07\x9b\u202e\u2066z"
SHOWN = r"é\x1b[2J\x07\x9b\u202e\u2066z"
CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202e\u2066]")
SWEEP = "sweep --flow 1,2 --saturation-flow 9 --green 4 --cycle 8 --measures load"
MODEL = ff.FCTL(ff.Poisson(0.3), 4, 4)


class Terminal(io.BytesIO):
    def isatty(self):
        return True


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command beside a table full of control characters, and gives both of its streams."""
    monkeypatch.chdir(tmp_path)
    header = f"name,phase,flow,saturation_flow,green,cycle,{NAME}\n"
    rows = f"{NAME},{NAME},600,1800,40,90,\nb,b,300,1800,40,90,\n"
    (tmp_path / "lanes.csv").write_text(header + rows, encoding="utf-8")

    def run(line, status=0, device=Terminal):
        streams = [io.TextIOWrapper(device(), "utf-8", write_through=True) for _ in range(2)]
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", streams[0])
            patch.setattr(sys, "stderr", streams[1])
            assert main(line.split(" ")) == status
        return [stream.buffer.getvalue().decode() for stream in streams]

    return run


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("batch lanes.csv --measures load", 0),
        ("batch lanes.csv --measures load --format tsv", 0),
        ("optimize lanes.csv --cycle 40", 0),
        ("optimize lanes.csv --cycle 40 --format csv", 0),
        (f"batch {NAME}.csv", 2),
        (f"batch lanes.csv -o {NAME}/out.csv", 2),
        (f"batch lanes.csv --{NAME}", 2),
        (f"network {NAME}.toml", 2),
        (f"{SWEEP} -o {NAME}.zarr", 0),
    ],
)
def test_control_characters_are_spelled_out_on_a_terminal(run, line, status):
    output, notices = run(line, status)
    assert SHOWN in (notices if status else output)
    assert not CONTROL.search(output)
    assert not CONTROL.search(notices.replace("\r", ""))  # a progress bar redraws its line


def test_a_store_s_name_stays_on_one_line(run):
    output, _ = run(f"{SWEEP} -o a\nb.zarr")
    assert output.startswith(r"a\nb.zarr: ")
    assert output.count("\n") == 1


def test_a_signal_s_name_cannot_reorder_its_row(run, tmp_path):
    top = "version = 1\ncycle = 16\nsaturation_flow = 1800\n"
    (tmp_path / "net.toml").write_text(top + '[[signal]]\nname = "a\\u202eb"\ngreen = 8\nflow = 99')
    report, _ = run("network net.toml")
    header, _, row, *_ = report.splitlines()
    assert row.startswith(r"a\u202eb ")
    assert row.index("ok") == header.index("status")


def test_pipes_files_and_json_keep_the_text_whole(run, tmp_path):
    piped, _ = run("batch lanes.csv --measures load", device=io.BytesIO)
    assert next(csv.DictReader(io.StringIO(piped)))["name"] == NAME
    run("batch lanes.csv --measures load -o out.csv")
    assert (tmp_path / "out.csv").read_text(encoding="utf-8") == piped
    table, _ = run("batch lanes.csv --measures load --json")
    assert json.loads(table)[0]["name"] == NAME
    plan, _ = run("optimize lanes.csv --cycle 40 --json")
    assert NAME in json.loads(plan)["green"]
    assert not CONTROL.search(table + plan)


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_terminal_that_is_named_as_the_output(run):
    screen, device = os.openpty()
    try:
        run(f"batch lanes.csv --measures load -o {os.ttyname(device)}")
        assert SHOWN in os.read(screen, 4096).decode()
        _, error = run(f"batch lanes.csv --measures load --format xlsx -o {os.ttyname(device)}", 2)
        assert "xlsx is not for a terminal" in error
    finally:
        os.close(screen)
        os.close(device)


PIECES = ["_", "x", "000D", "005F", "_x000D_", "_x005F_", "_x000d", "\r", "\n", "\x1b", "\uffff"]


@given(st.lists(st.sampled_from([*PIECES, " "]), max_size=6).map("".join))
@example("_x000D_x000D_")
@example("_x000D\r")
def test_text_comes_back_from_a_workbook(tmp_path_factory, text):
    path = str(tmp_path_factory.getbasetemp() / "round_trip.xlsx")
    write_table([[Column(f"a{text}b", [text]), Column("flow", [1])]], path, "xlsx")
    column = read_table(path, [FLOW]).columns[0]
    assert (column.name, column.cells) == (f"a{text}b", [text])


# Each text, and the way that ECMA-376 stores it.
STORED = {
    "a_x000D_b": "a_x005F_x000D_b",
    "a\r\nb": "a_x000D_\nb",
    "_x0041_": "_x005F_x0041_",
    "_x005F_": "_x005F_x005F_",
    "box005F_1": "box005F_1",
}


def test_a_workbook_is_written_with_the_standard_codes(tmp_path):
    write_table([[Column("name", list(STORED))]], str(tmp_path / "out.xlsx"), "xlsx")
    with zipfile.ZipFile(tmp_path / "out.xlsx") as book:
        sheet = ElementTree.fromstring(book.read("xl/worksheets/sheet1.xml"))
    assert [node.text for node in sheet.findall(".//{*}t")] == ["name", *STORED.values()]


def test_shared_strings_are_read_as_excel_stores_them(tmp_path):
    """openpyxl writes strings in their cells, so the shared ones are put in by hand."""
    book = openpyxl.Workbook()
    book.active.append(["name", "flow"])
    for place in range(len(STORED)):
        book.active.append([f"shared {place}", 1])
    book.save(packed := io.BytesIO())
    with zipfile.ZipFile(packed) as source:
        parts = {name: source.read(name).decode() for name in source.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    inline = r't="inlineStr"><is><t>shared (\d)</t></is>'
    parts[sheet] = re.sub(inline, r't="s"><v>\1</v>', parts[sheet])
    items = "".join(f"<si><t>{stored}</t></si>" for stored in STORED.values())
    space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    parts["xl/sharedStrings.xml"] = f'<sst xmlns="{space}">{items}</sst>'
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    entry = f'<Override PartName="/xl/sharedStrings.xml" ContentType="{kind}"/></Types>'
    parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace("</Types>", entry)
    with zipfile.ZipFile(tmp_path / "in.xlsx", "w") as target:
        for name, content in parts.items():
            target.writestr(name, content)
    assert read_table(str(tmp_path / "in.xlsx"), [FLOW]).cells("name") == list(STORED)


def test_codes_do_not_get_a_long_cell_cut_short(tmp_path):
    with pytest.raises(ValueError, match="xlsx limit of 32,767 characters"):
        write_table([[Column("a", ["\r" * 5000])]], str(tmp_path / "out"), "xlsx")


def drawn_texts(ax):
    """The texts of the finished picture. A formula is missing: it is drawn letter by letter."""
    stream = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(stream, format="svg")
    return {node.text for node in ElementTree.fromstring(stream.getvalue()).findall(".//{*}text")}


TYPED = {text: text for text in ["$5 to $10", "$5-$10", "a $x^$ b", r"$\nosuch$", "$$", "US$"]}
TYPED[NAME] = SHOWN


@pytest.mark.parametrize("parse_math", [True, False])
@pytest.mark.parametrize("name", [*TYPED, "$x$", r"a\$b"])
def test_names_are_drawn_as_typed(name, parse_math):
    shown = TYPED.get(name, name)
    axes = [(f"x {name}", [f"tick {name}", "other"]), (f"y {name}", [1, 2], {"units": name})]
    result = xr.DataArray(np.eye(2), axes, name=f"z {name}")
    with matplotlib.rc_context({"text.parse_math": parse_math}):
        texts = drawn_texts(ff.plot.heat_map(result, ax=Figure().subplots()))
        assert {f"x {shown}", f"y {shown} ({shown})", f"z {shown}", f"tick {shown}"} <= texts
        assert shown in drawn_texts(ff.plot.corridor({name: MODEL}, ax=Figure().subplots()))


@pytest.mark.parametrize("picture", ["queue_cycle", "queue_law", "delay_law", "effective_green"])
@pytest.mark.parametrize("label", TYPED)
def test_a_label_is_drawn_as_typed(picture, label):
    ax = getattr(ff.plot, picture)(MODEL, label=label, ax=Figure().subplots())
    assert TYPED[label] in drawn_texts(ax)


@pytest.mark.parametrize("label", [r"$\rho$ = 0.6", r"$g = 4$, $r = 4$", r"\$5"])
def test_a_label_that_is_written_for_matplotlib_reaches_it_unchanged(label):
    ax = ff.plot.queue_law(MODEL, label=label, ax=Figure().subplots())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [label]
