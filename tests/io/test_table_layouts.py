"""The same lane groups read alike in every layout."""

import io

import openpyxl
import pytest

from fastfctl._io.tables import fields
from fastfctl._io.tables.lane_groups import labels
from fastfctl._io.tables.lane_groups.read import read_lane_groups

FIELDS = [fields.FLOW, fields.SATURATION_FLOW, fields.GREEN, fields.CYCLE, fields.LANES]
TWO = [(600, 1800, 40, 90), (750, 1800, 45, 90)]


def workbook(text, merged=(), prepare=None):
    book = openpyxl.Workbook()
    for line in text.split("\n"):
        book.active.append(
            [int(cell) if cell.isdigit() else cell or None for cell in line.split(",")]
        )
    for area in merged:
        book.active.merge_cells(area)
    if prepare:
        prepare(book)
    book.save(packed := io.BytesIO())
    return packed.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_lane_groups(str(tmp_path / "table"), FIELDS, **options)

    return read


def groups(table):
    assert not any(table.problems)
    return [
        tuple(table.numbers[each.name][row] for each in FIELDS[:4]) for row in table.sound_rows()
    ]


BODY = "\na,600,1800,40,90\nb,750,1800,45,90"
WIDE = "Volume,600,750\nSat Flow,1800,1800\nGreen,40,45\n"
LAYOUTS = {
    "names broken over two rows": ",,Saturation,Effective,Cycle\nName,Volume,Flow,Green,Length"
    + BODY,
    "the same, from the top": "Name,Volume,Saturation,Green,Cycle\n,(veh/h),Flow,Time,Length"
    + BODY,
    "the same, with units": ",,Sat,,\nName,Volume,Flow,Green,Cycle\n,vph,vph,s,s" + BODY,
    "groups above the names": ",Traffic,,Timing,\nName,Volume,Sat Flow,Green,Cycle" + BODY,
    "groups beside names": "Name,Volume,Sat Flow,Timing,\n,,,Green,Cycle" + BODY,
    "a line under the header": "Name,Volume,Sat Flow,Green,Cycle\n---,---,---,---,---" + BODY,
    "symbols": "Name,Flow rate v (veh/h),Sat flow s,Effective Green g (s),Cycle C" + BODY,
    "a title above": "AM Peak\nVolume,Sat Flow,Green,Cycle\n600,1800,40,90\n750,1800,45,90",
    "a unit above": ",15-min,,,\nName,Volume,Sat,Green,Cycle\na,150,1800,40,90\nb,187.5,1800,45,90",
    "a unit below": "Volume,Sat,Green,Cycle\nveh/15 min,,,\n150,1800,40,90\n187.5,1800,45,90",
    "cases below": "Name,Volume,,Sat Flow,Green,,Cycle\n,AM,PM,,AM,PM,\na,600,750,1800,40,45,90",
    "cases above": ",,AM Peak,,PM Peak,,\nName,Sat,Volume,Green,Volume,Green,Cycle\n"
    "a,1800,600,40,750,45,90",
    "years": "Volume,,Sat,Green,,Cycle\n2024,2035,,2024,2035,\n600,750,1800,40,45,90",
    "cases in one row": "AM Volume (vph),Volume (PM),sat,green_am,PM peak green,Cycle\n"
    "600,750,1800,40,45,90\nNote: dry",
    "a case without counts": "Volume AM,Volume PM,Sat,Green AM,Green PM,Cycle\n"
    "600,,1800,40,,90\n,750,1800,,45,90",
    "a row a junction": "Node,NBT Volume,EBT Volume,NBT Sat,EBT Sat,NBT Green,EBT Green,Cycle\n"
    "7,600,750,1800,1800,40,45,90",
    "wide": f"Counts of May\n\n,NBT,EBT\n{WIDE}Cycle,90,90\n\nSource: the city",
    "wide without names": f"{WIDE}Cycle,90,90",
    "wide with one cycle": f"Movement,NBT,EBT\n{WIDE}Cycle,90",
    "wide with the cycle below": f"Movement,NBT,EBT\n{WIDE}\nCycle Length: 90",
    "wide with the cycle above": f"Cycle = 90 s\nMovement,NBT,EBT\n{WIDE}",
    "wide with units and a total": "Movement,Unit,NBT,EBT,Total\nVolume,veh/h,600,750,1350\n"
    "Sat Flow,veh/h,1800,1800\nGreen,s,40,45\nCycle,s,90,90",
    "wide with two rows of names": f",Northbound,\n,Left,Through\n{WIDE}Cycle,90,90",
    "wide, a junction below the other": "Oak\nMovement,NBT\nVolume,600\nSat,1800\nGreen,40\n"
    "Cycle,90\n\nElm\nMovement,NBT\nSat,1800\nVolume,750\nGreen,45\nCycle,90",
    "wide, junctions at the left": "Junction,Item,NBT\nOak,Volume,600\n,Sat,1800\n,Green,40\n"
    ",Cycle,90\nElm,Volume,750\n,Sat,1800\n,Green,45\n,Cycle,90",
    "a report of Synchro": """Lanes Volumes Timings
3: Oak & 1st,05/12/2024

Lane Group,EBL,EBT,EBR,NBT
Lane Configurations
Traffic Volume (vph),0,500,52,690
Ideal Flow (vphpl),1900,1900,1900,1900
Satd. Flow (prot),0,1800,0,1800
Peak Hour Factor,0.92,0.92,0.92,0.92
Adj. Flow (vph),0,543,57,750
Lane Group Flow (vph),0,600,0,750
3: Oak & 1st
Lane Group,EBL,EBT,EBR,NBT
Total Split (s),,44,,46
Total Split (%),,48.9%,,51.1%
Act Effct Green (s),,40,,45
Actuated g/C Ratio,,0.44,,0.50
Intersection Summary
Cycle Length: 90
Actuated Cycle Length: 90""",
}


@pytest.mark.parametrize(
    "saved",
    [str, lambda text: text.replace(",", "\t"), lambda text: text.replace(",", ";"), workbook],
    ids=["csv", "tsv", "semicolons", "xlsx"],
)
@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_lane_groups(read, name, saved):
    assert groups(read(saved(LAYOUTS[name]))) == TWO


@pytest.mark.parametrize(
    ("name", "junctions", "movements"),
    [
        ("cases below", ["AM", "PM"], ["a", "a"]),
        ("a row a junction", ["7", "7"], ["NBT", "EBT"]),
        ("wide", None, ["NBT", "EBT"]),
        ("wide, a junction below the other", ["Oak", "Elm"], ["NBT", "NBT"]),
        ("wide, junctions at the left", ["Oak", "Elm"], ["NBT", "NBT"]),
    ],
)
def test_the_names_come_along(read, name, junctions, movements):
    table = read(LAYOUTS[name])
    assert (labels.junctions(table), labels.movements(table)) == (junctions, movements)


def test_a_row_of_groups_or_a_title_leaves_the_header_as_typed(read):
    table = read(LAYOUTS["groups above the names"])
    assert ",".join(column.name for column in table.columns) == "Name,Volume,Sat Flow,Green,Cycle"
    assert not table.notes + read(LAYOUTS["a title above"]).notes


def test_a_flow_that_looks_like_a_year_is_no_header(tmp_path):
    (tmp_path / "table").write_text("Volume,Sat\n2000,2050\n1990,1990")
    assert read_lane_groups(str(tmp_path / "table"), FIELDS[:2]).numbers["flow"].tolist() == [
        2000,
        1990,
    ]


def test_a_bad_cell_of_a_wide_table_is_named_by_its_column(read):
    table = read(f"Movement,NBT,EBT\n{WIDE}Cycle,90,x")
    assert (table.place(1), table.problems[1]) == ("column C", "cycle must be a number, got 'x'")


def test_a_stray_quote_does_not_cost_a_wide_table_a_row(read):
    with pytest.raises(ValueError, match="line 6 opens a quote"):
        read(f'Movement,NBT,EBT\n{WIDE}Cycle,90,90\nNote,"old,\nPHF,0.9,0.9\nPipe,12",')


@pytest.mark.parametrize(
    ("text", "merged"),
    [
        ("Volume,Sat,Green,Cycle\n600,1800,40,90\n750,,45,", ["B2:B3", "D2:D3"]),
        ("Volume,Sat,Green,Cycle\n,,,\n600,1800,40,90\n,,,\n750,1800,45,90", ["A1:A2", "A3:A4"]),
        ("Volume,Sat,Green,Cycle\nvph,vph,,\n600,1800,40,90\n750,1800,45,90", ["C1:C2", "D1:D2"]),
        ("Volume,,Sat,Green,Cycle\n600,,1800,40,90\n750,,1800,45,90", ["A1:B1", "A2:B2"]),
        (f"Name,Volume,Sat,Green,Cycle{BODY}\nCounted on a dry day", ["A4:E4"]),
        ("Movement,a,b\nVolume,600,750\nSat,1800\nGreen,40,45\nCycle,90", ["B3:C3", "B5:C5"]),
        (
            "Name,Volume,,Sat,,Green,,Cycle\n,AM,PM,AM,PM,AM,PM\na,600,750,1800,,40,45,90",
            ["A1:A2", "B1:C1", "D1:E1", "F1:G1", "H1:H2", "D3:E3"],
        ),
    ],
)
def test_a_merged_value_counts_for_each_of_its_lane_groups(read, text, merged):
    assert groups(read(workbook(text, merged))) == TWO


def test_hidden_sheets_come_last_and_hidden_rows_are_pointed_out(read):
    def hide(book):
        book.active.row_dimensions[2].hidden = True
        book.active.sheet_state = "veryHidden"
        book.active = book.create_sheet("cover")

    data = workbook("Name,Volume,Sat,Green,Cycle" + BODY, prepare=hide)
    hidden_sheet, hidden_rows = read(data).notes
    assert "'Sheet' (hidden), since no visible sheet" in hidden_sheet
    assert "hidden rows (1)" in hidden_rows
    assert read(data, sheet="Sheet").notes == [hidden_rows]


@pytest.mark.parametrize("saved", [str, workbook])
@pytest.mark.parametrize(
    "start",
    [
        "[Network]\nNetwork Settings\nRECORDNAME,DATA\nUTDFVERSION,8",
        "[Lanes],,\nLane Group Data,,\nRECORDNAME,INTID,NBT\nVolume,1,600\nSatFlow,1,1800",
        "[Nodes]\nNode Data\nINTID,TYPE,X,Y\n1,0,0,0",
    ],
)
def test_an_export_of_synchro_is_sent_to_the_command_for_it(read, start, saved):
    with pytest.raises(ValueError, match="Synchro UTDF export.*fastfctl network"):
        read(saved(start))
