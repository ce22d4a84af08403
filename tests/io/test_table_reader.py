"""A table as people save it reads like a clean one, and anything else gets a clear error."""

import datetime
import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from fastfctl._io.tables import fields, limits
from fastfctl._io.tables.read import read_table
from fastfctl._io.tables.write import FORMATS, write_table

FIELDS = [
    fields.FLOW,
    fields.SATURATION_FLOW,
    fields.GREEN,
    fields.CYCLE,
    fields.LANES,
    fields.TURNING,
    fields.PERIOD,
]
HEADER = "id,flow,saturation_flow,green,cycle"
CLEAN = f"{HEADER}\n007,1200,3600,29.5,60\nCafé €,0,1800,40,100\n"
EXPECTED = {
    "flow": [1200, 0],
    "saturation_flow": [3600, 1800],
    "green": [29.5, 40],
    "cycle": [60, 100],
}
CONTINENTAL = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(str(path), FIELDS, **options)

    return read


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        if sheet["A4"].value == 7:
            sheet["A4"].number_format = "000"
    book.save(packed := io.BytesIO())
    return packed.getvalue()


ROWS = [
    ["Counts"],
    [],
    HEADER.split(","),
    [7, 1200, 3600, 29.5, 60],
    [],
    ["Café €", 0, "1800", 40, 100],
]
SAVED = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.strip(),
    "dos end of file": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "padded": CLEAN.replace(",", ", ").replace("29.5", '"29.5"'),
    "all quoted": re.sub("[^,\n]+", r'"\g<0>"', CLEAN),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "decimal commas": CONTINENTAL,
    "decimal commas, points for thousands": CONTINENTAL.replace("1200", "1.200").replace(
        "3600", "3.600,0"
    ),
    "quoted decimal commas": CLEAN.replace("29.5", '"29,5"'),
    "commas for thousands": CLEAN.replace("1200", '"1,200"'),
    "other separators": CLEAN.replace("1200", "1\u202f200")
    .replace("3600", "3'600")
    .replace("1800", "1 800"),
    "other spellings": CLEAN.replace("1200", "1.2E+03")
    .replace("29.5", "+29.50 s")
    .replace("100", "１００"),
    "separator line": "sep=;\n" + CONTINENTAL,
    "title": 'Counts, "May"; flow and green\n\n,,,,\n' + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n  \n"),
    "headers": CLEAN.replace(HEADER, "id, Volume (veh/h) ,Sat Flow,GREEN [s],cycle_length_sec"),
    "row of units": CLEAN.replace(HEADER, f"{HEADER}\n,(veh/h),vph,[s],s"),
    "row of some units": CLEAN.replace(HEADER, f"{HEADER}\ncode,veh/h,,-,s"),
    "stray byte": CLEAN.encode().replace("é".encode(), b"\xe9").replace(b"id", "«id»".encode()),
    "header on two lines": CLEAN.replace("saturation_flow", '"Saturation\nflow (vph)"'),
    "xlsx": workbook(notes=[["see next sheet"]], counts=ROWS),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_as_people_save_it_reads_like_a_clean_one(read, name):
    table = read(SAVED[name])
    assert table.problems == ["", ""]
    assert {name: table.numbers[name].tolist() for name in EXPECTED} == EXPECTED
    assert table.cells("ID") == ["007", "Café €"]
    assert len(table.columns) == 5
    assert [float(cell) for cell in table.columns[1].cells] == EXPECTED["flow"]
    assert bool(table.notes) == (name in ("cp1252", "stray byte"))


def test_another_code_page_can_be_named(read):
    assert (
        read(CLEAN.replace("Café €", "Łódź").encode("cp1250"), encoding="cp1250").cells("id")[1]
        == "Łódź"
    )


@pytest.mark.parametrize(
    ("row", "options", "flow"),
    [
        ("1.200;1.800;40;100", {}, 1200),
        ("1,200;1,800;40;100", {}, 1200),
        ("1.200;1800;29.333;100", {}, 1.2),
        ("1.200;1800;40;100", {"decimal": ","}, 1200),
        ("1.200;1800;40;100", {"decimal": "."}, 1.2),
        ("0,125;1800;40;100", {}, 0.125),
        ("1.200;50.000;40.000;100.000", {}, 1.2),
    ],
)
def test_other_cells_or_an_option_settle_the_decimal_mark(read, row, options, flow):
    assert read(f"flow;sat flow;green;cycle\n{row}", **options).numbers["flow"] == [flow]


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ("#N/A;1800;40;100", "flow must be a number, got '#N/A'"),
        ("nan;1800;40;100", "flow must be a number, got 'nan'"),
        ("1_000;1800;40;100", "flow must be a number"),
        ("1e999;1800;40;100", "flow must be finite"),
        ("−5;1800;40;100", "flow must not be negative"),
        (";0;40;100", "flow is empty; saturation_flow must be positive"),
        ("5;1800;40%;100", "green must be a number, got '40%'"),
        ("5;1800;1 min;100", "green must be a number"),
        ("5;1800;40", "cycle is empty"),
        ("5;1800;40;100;1.5", "lanes must be a whole number"),
        ("5;1800;40;100;1;left", "turning must be yes or no"),
        ("5;1800;40;100;1;no;7", "more cells than the header's 6"),
        ("1.200;1800;40;100", "flow '1.200' could be 1.2 or 1200: give --decimal"),
    ],
)
def test_a_bad_cell_marks_its_own_row(read, row, problem):
    table = read(
        f"flow;sat flow;green;cycle;lanes;turning\n5;1800;40;100\n\n{row}\n6;1800;40;100;2;Yes"
    )
    assert problem in table.problems[1]
    assert table.sound_rows().tolist() == [0, 2]
    assert list(table.lines) == [2, 4, 5]
    assert (table.numbers["lanes"][[0, 2]].tolist(), table.numbers["turning"][[0, 2]].tolist()) == (
        [1, 2],
        [0, 1],
    )


def test_a_column_of_the_field_s_own_name_wins_and_a_label_is_not_a_period(read):
    table = read("volume,flow,sat,green,cycle,period\n1,2,3,4,5,AM")
    assert (table.numbers["flow"], table.numbers["period_s"], table.problems) == ([2], [900], [""])


@pytest.mark.parametrize("delimiter", ",;")
def test_a_decimal_point_elsewhere_does_not_make_a_saturation_flow_absurd(read, delimiter):
    table = read(
        "flow,sat,green,cycle\n650,1.800,40.5,100\n1.200,3.600,40,100".replace(",", delimiter)
    )
    assert table.numbers["saturation_flow"].tolist() == [1800, 3600]
    assert table.problems == [
        "",
        "flow '1.200' could be 1.2 or 1200: give --decimal point or --decimal comma",
    ]


def test_a_formula_without_a_saved_value_is_not_an_empty_cell(read):
    rows = [
        ["a_x000D_b", 1, 2, 3, 4],
        [],
        ["=A1", 1, 2, 3, 4],
        ["c", 1, 2, 3, 4],
        ["d", 1, 2, 3, 4, "=1+1"],
    ]
    table = read(workbook(counts=[[*HEADER.split(","), "lanes"], *rows]))
    assert table.cells("id") == ["a\rb", "=A1", "c", "d"]
    assert table.problems == ["", "", "", "lanes must be a number, got '=1+1'"]


def test_a_workbook_keeps_its_types_and_says_which_sheet_was_read(read):
    day = datetime.datetime(2024, 5, 1)
    data = workbook(am=ROWS, pm=[HEADER.split(","), [day, 1.234, 1800, "#N/A", 60]])
    assert read(data).notes == ["read sheet 'am'; give --sheet for 'pm'"]
    table = read(data, sheet="PM", decimal=",")
    assert (table.cells("id"), table.numbers["flow"]) == ([day], [1.234])
    assert table.problems == ["green must be a number, got '#N/A'"]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "the table is empty"),
        (
            "title\nflow;green;cycle\n1;2;3",
            {},
            "no column for saturation_flow.* line 2, with 'flow', 'green'",
        ),
        (
            CLEAN.replace("green", "Green (min)"),
            {},
            r"'Green \(min\)' is in 'min', and green must be in s",
        ),
        (
            CLEAN.replace(",saturation_flow", ",Sat Flow (veh/s)"),
            {},
            "saturation_flow must be in veh/h",
        ),
        (
            f"{HEADER}\n,veh/day,veh/h,s,s\na,1,2,3,4",
            {},
            "'flow' is in 'veh/day', and flow must be in veh/h",
        ),
        (
            "a,Flow Rate (vph),Green (s),Cycle Length\n1,2,3,4",
            {},
            r"no column for saturation_flow.* with 'a', 'Flow Rate \(vph\)'",
        ),
        (CLEAN.replace("id", "Flow"), {}, "columns 1 .* and 2 .* could both be flow"),
        (CLEAN.replace("007", '"007'), {}, "line 2 opens a quote that is never closed"),
        (CLEAN + "x" * 200_000, {}, "line 4 has a cell past the limit"),
        (CLEAN.encode("cp1252"), {"encoding": "utf-8"}, "line 3 is not utf-8 text"),
        (CLEAN, {"encoding": "klingon"}, "no text encoding called 'klingon'"),
        (bytes(range(256)), {}, "not a text file"),
        (b"\xd0\xcf\x11\xe0", {}, "old xls workbook"),
        (SAVED["xlsx"][:-50], {}, "damaged"),
        (SAVED["xlsx"], {"sheet": "x"}, "no sheet 'x', only 'notes', 'counts'"),
    ],
    ids=range(15),
)
def test_what_spoils_the_whole_table_is_named(read, content, options, message):
    with pytest.raises(ValueError, match=f"table: .*{message}"):
        read(content, **options)


@pytest.mark.parametrize("name", ["clean", "xlsx"])
@pytest.mark.parametrize("limit", ["BYTES", "LINES", "COLUMNS", "CELLS"])
def test_limits(read, monkeypatch, name, limit):
    monkeypatch.setattr(limits, f"MAX_{limit}", 2)
    with pytest.raises(ValueError, match=f"past the limit of 2 {limit.lower()}: split it"):
        read(SAVED[name])


def test_a_workbook_is_measured_before_it_is_unpacked(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", len(SAVED["xlsx"]))
    with pytest.raises(ValueError, match="bytes when unpacked"):
        read(SAVED["xlsx"])


@given(
    st.lists(st.integers(0, 10**8), min_size=1, max_size=5),
    st.sampled_from([",.", ".,", " ,", "'."]),
)
def test_any_grouped_number_is_read_exactly(read, cents, marks):
    spelled = [f"{count / 100:,.2f}".translate(str.maketrans(",.", marks)) for count in cents]
    table = read("flow;sat;green;cycle\n" + "".join(f"{cell};1800;40;100\n" for cell in spelled))
    assert_array_equal(table.numbers["flow"], np.array(cents) / 100)


PIECES = [
    *b'" , ; . - e 9 1e400 =A1 #N/A flow (x) < > / \0 \xff \xe2\x80\xa8 \xed\xa0\x80'.split(b" "),
    b"\r",
    b"\n",
    b"\t",
]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 4), st.sampled_from(PIECES) | st.binary(max_size=3)),
    max_size=5,
)


def edited(data, edits):
    for share, removed, added in edits:
        place = int(share * len(data))
        data = data[:place] + added + data[place + removed :]
    return data


def assert_answer_or_clear_error(read, data, output):
    try:
        table = read(data)
    except ValueError as error:
        message = str(error)
    else:
        finite = np.all(
            [np.isfinite(column) & (column >= 0) for column in table.numbers.values()], axis=0
        )
        assert finite[table.sound_rows()].all()
        assert {len(column.cells) for column in table.columns} == {len(table)}
        write_table([table.beside({"error": table.problems})], *output)
        return
    assert re.search(
        "empty|no column|is in|could both|quote|not .*text|save it as|past the limit", message
    )


@settings(max_examples=600, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(sorted(SAVED)), EDITS, st.sampled_from(FORMATS))
def test_fuzzed_files(read, tmp_path, name, edits, format):
    data = SAVED[name] if isinstance(SAVED[name], bytes) else SAVED[name].encode()
    assert_answer_or_clear_error(read, edited(data, edits), (str(tmp_path / "out"), format))


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(["sheet2.xml", "sharedStrings.xml", "workbook.xml", "styles.xml"]),
    EDITS,
    st.sampled_from(FORMATS),
)
def test_fuzzed_parts_of_a_workbook(read, tmp_path, part, edits, format):
    with (
        zipfile.ZipFile(io.BytesIO(SAVED["xlsx"])) as source,
        zipfile.ZipFile(packed := io.BytesIO(), "w") as target,
    ):
        for name in source.namelist():
            target.writestr(name, edited(source.read(name), edits if name.endswith(part) else []))
    assert_answer_or_clear_error(read, packed.getvalue(), (str(tmp_path / "out"), format))
