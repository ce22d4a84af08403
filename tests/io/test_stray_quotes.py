"""A stray quote never costs a row in silence, and true quoted cells are read whole."""

import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastfctl._io.tables import fields
from fastfctl._io.tables.read import read_table

FIELDS = [fields.FLOW, fields.SATURATION_FLOW, fields.GREEN, fields.CYCLE]
HEADER = "name,flow,saturation_flow,green,cycle,note\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("quotes") / "table.csv"

    def read(text):
        path.write_bytes(text.encode())
        return read_table(str(path), FIELDS)

    return read


STRAY = {
    "never closed": '"North,600,1800,40,90\nSouth,500,1800,40,90\n',
    "never closed, on the last line": 'North,600,1800,40,"90',
    "closed by a quoted cell": '"North,600,1800,40,90\nSouth,500,1800,40,90\n"East",400,1800,40,90',
    "closed by another stray": '"North,600,1800,40,90\n"South,500,1800,40,90\n',
    "closed by an inch mark": '"North,600,1800,40,90\nPipe12",500,1800,40,90\n',
    "in the last column": 'North,600,1800,40,90,"old\nSouth,500,1800,40,90,12"\n',
    "ditto marks": 'North,600,1800,40,90,"\nSouth,500,1800,40,90,"\n',
    "before a number": 'North,"600,1800,40,90\nSouth,500",1800,40,90\n',
    "after a quoted delimiter": '"N,W",600,1800,40,90,"old\nSouth,500,1800,40,90,12"\n',
    "over a row with a bad cell": '"North,x,1800,40,90\nPipe12",500,1800,40,90\n',
    "over rows without numbers": '"North,x,x,x,x\n"East",400,1800,40,90\n',
}


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|", " ", ", ", "   "])
@pytest.mark.parametrize("case", STRAY)
def test_a_stray_quote_is_refused_with_its_line(read, case, delimiter, end):
    text = HEADER + "West,300,1800,40,90\n" + STRAY[case]
    with pytest.raises(ValueError, match="line 3 opens a quote"):
        read(text.replace(",", delimiter).replace("\n", end))


def test_a_stray_quote_in_the_header(read):
    with pytest.raises(ValueError, match="line 1 opens a quote"):
        read(HEADER.replace("note", '"note') + 'North,600,1800,40,90,12"\nSouth,500,1800,40,90\n')


def test_a_stray_quote_does_not_move_numbers_to_other_columns(read):
    with pytest.raises(ValueError, match="line 2 opens a quote that joins several cells"):
        read('road,lane,flow,sat,green,cycle,offset\n"Mill,"left",600,1800,40,90,100\n')


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ('12" pipe', '12" pipe'),
        ('the "big" one', 'the "big" one'),
        ('"12"" pipe"', '12" pipe'),
        ('"North\nramp"', "North\nramp"),
        ('"North\n\n""ramp"", 1, 2" ', 'North\n\n"ramp", 1, 2 '),
        ('"Mill, north" side', '"Mill, north" side'),
        ('"Main" Street', '"Main" Street'),
        ('"A" and "B"', '"A" and "B"'),
    ],
)
def test_harmless_quotes_are_read(read, typed, name):
    table = read(f'{HEADER}{typed},600,1800,40,90,"peaks at\n7, 8"\n{typed},500,1800,40,90,\n')
    assert table.cells("name") == [name, name]
    assert table.cells("note") == ["peaks at\n7, 8", ""]
    assert table.numbers["flow"].tolist() == [600, 500]


@pytest.mark.parametrize("delimiter", [",", ";", "\t", ", "])
def test_text_after_a_closing_quote_keeps_the_quotes_unless_it_is_a_unit(read, delimiter):
    rows = [
        ["flow", "sat", "green", "cycle", '"Old" name'],
        ['"600" veh/h', "1800", '"about" 40', "90", '"Main" Street'],
    ]
    table = read("\n".join(delimiter.join(row) for row in rows))
    assert table.numbers["flow"].tolist() == [600]
    assert table.cells("green") == ['"about" 40']
    assert table.columns[-1].name == '"Old" name'
    assert table.columns[-1].cells == ['"Main" Street']


def test_a_header_may_have_cells_of_several_lines(read):
    table = read('"Counts\nof May"\n"flow\n(veh/h)",sat,"green\n(s)",cycle\n600,1800,40,90\n')
    assert (table.numbers["flow"].tolist(), list(table.lines)) == ([600], [6])


TEXTS = st.text('a ,;\t"\r\n', max_size=8)


@given(st.lists(st.tuples(TEXTS, TEXTS), min_size=1, max_size=4), st.sampled_from(",;\t"))
def test_whatever_text_a_csv_writer_quotes_is_read_back(read, texts, delimiter):
    stream = io.StringIO()
    rows = [(name, 600, 1800, 40, 90, note) for name, note in texts]
    csv.writer(stream, delimiter=delimiter).writerows([HEADER.strip().split(","), *rows])
    table = read(stream.getvalue())
    assert list(zip(table.cells("name"), table.cells("note"), strict=True)) == texts


# The row and the column of a quote, and whether it stands before the cell's text.
PLACES = st.tuples(st.integers(0, 3), st.integers(0, 5), st.booleans())


@given(st.lists(PLACES, min_size=1, max_size=4))
def test_quotes_in_any_cells_give_every_row_or_an_error(read, quotes):
    rows = [["lane", "600", "1800", "40", "90", "note"] for _ in range(4)]
    for row, column, in_front in quotes:
        cell = rows[row][column]
        rows[row][column] = f'"{cell}' if in_front else f'{cell}"'
    refusal = ""
    try:
        assert len(read(HEADER + "".join(",".join(row) + "\n" for row in rows))) == 4
    except ValueError as error:
        refusal = str(error)
    assert not refusal or "opens a quote" in refusal
