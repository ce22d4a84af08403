"""A column that would change the answer is used or named, odd sizes are questioned, and a row that
is not traffic is carried through. The expected numbers are worked out by hand."""

import math

import pytest

from fastfctl._io.tables import fields
from fastfctl._io.tables.lane_groups import labels, timing
from fastfctl._io.tables.lane_groups.doubts import doubts
from fastfctl._io.tables.lane_groups.read import read_lane_groups
from fastfctl._io.tables.lane_groups.unused import unused

FIELDS = [
    fields.FLOW,
    fields.SATURATION_FLOW,
    fields.GREEN,
    fields.CYCLE,
    fields.LANES,
    fields.PERIOD,
    fields.PLATOON_RATIO,
    fields.PERMITTED_GREEN,
    fields.PERMITTED_SATURATION_FLOW,
    fields.STORAGE,
]
USUAL = {"Movement": "NBT", "Volume": "600", "Sat Flow": "1800", "Green": "40", "Cycle": "90"}
HEADER = ",".join(USUAL) + "\n"
TWO = HEADER + "NBT,600,1800,40,90\nEBT,400,1700,35,90\n"


@pytest.fixture
def read(tmp_path):
    """Reads a table, and gives it with all that the user is told."""

    def read(text, wanted=FIELDS):
        (tmp_path / "table").write_text(text, "utf-8")
        table = read_lane_groups(str(tmp_path / "table"), wanted)
        return table, "\n".join([*table.notes, *doubts(table), *unused(table)])

    return read


def one_row(changes):
    """The usual row with changes such as "-Green; Split=45"."""
    cells = dict(USUAL)
    for change in changes.split("; "):
        if change.startswith("-"):
            del cells[change[1:]]
        else:
            cells.update([change.split("=")])
    return "\t".join(cells) + "\n" + "\t".join(cells.values())


@pytest.mark.parametrize(
    ("changes", "name", "value", "said"),
    [
        ("PHF=0.8", "flow", 750, "'PHF'"),
        ("Peak-hour factor (PHF)=0,80", "flow", 750, "Peak-hour factor"),
        ("P.H.F.=80%", "flow", 750, "P.H.F."),
        ("PHF (%)=80", "flow", 750, "PHF"),
        ("PHF=0.8; Adj. Flow (vph)=751", "flow", 751, "'PHF' is not used"),
        ("PHF=0.8; flow=751", "flow", 751, "'PHF' is not used"),
        ("-Volume; Flow Rate=600; PHF=0.8", "flow", 600, "'PHF' is not used"),
        ("Volume=0; PHF=#DIV/0!", "flow", 0, "'PHF'"),
        ("-Volume; 15-min Volume=150; PHF=0.8", "flow", 600, "'PHF' is not used"),
        ("-Volume; Volume (veh/15 min)=150", "flow", 600, "times 4"),
        ("-Volume; Peak 15 minute count=150", "flow", 600, "times 4"),
        ("-Volume; vol_5min=50", "flow", 600, "times 12"),
        ("-Volume; Count=150; Time=7:00-7:15", "flow", 600, "times 4"),
        ("-Volume; Count=100; Interval (min)=10", "flow", 600, "times 6"),
        ("-Volume; Count=600", "flow", 600, "count of an hour"),
        ("-Volume; Flow (veh/h/ln)=300; Lanes=2", "flow", 600, "times 'Lanes'"),
        ("-Sat Flow; Sat Flow per lane=1800; Lanes=2", "saturation_flow", 3600, "'Lanes'"),
        ("-Sat Flow; Sat (pcphgpl)=1900; # Lanes=3", "saturation_flow", 5700, "'# Lanes'"),
        ("-Sat Flow; Sat flow/lane (veh/h)=1800; Lanes=2", "saturation_flow", 3600, "a lane"),
        ("-Sat Flow; Per-lane saturation flow=1800; Lanes=2", "saturation_flow", 3600, "a lane"),
        ("-Sat Flow; Ideal Flow (vph)=1900; Lanes=2", "saturation_flow", 3800, "a lane"),
        ("-Sat Flow; Sat Flow (vphpl)=1900", "saturation_flow", 1900, "no column"),
        ("Ideal Flow (vphpl)=1900", "saturation_flow", 1800, "not 'Ideal Flow"),
        ("Yellow=4; All Red=2; Lost Time=4", "green", 42, "effective green"),
        ("Amber (s)=3; Red Clearance=2; Lost Time Adjust (s)=-1", "green", 41, "effective green"),
        ("Intergreen=6; Start-up lost time=3; End gain=2", "green", 39, "effective green"),
        ("Yellow=4; Clearance=2; Lost Time=4", "green", 42, "effective green"),
        ("Yellow=4; All Red=2", "green", 40, "'Yellow', 'All Red'"),
        ("Lost Time=4", "green", 40, "'Lost Time'"),
        ("Green=90; Yellow=4; Lost Time=3", "green", 90, "'Lost Time'"),
        ("Effective Green=41; Yellow=4; Lost Time=2", "green", 41, "not 'Green'"),
        ("green=30; webster_green=31; Yellow=4; Lost Time=2", "green", 30, "not 'Green'"),
        ("-Green; Split=45; Y=4; AR=2", "green", 39, "less the lost time"),
        ("-Green; Total Split (s)=45; Yellow=4; Total Lost Time (s)=3", "green", 42, "lost time"),
        ("-Green; Split=45", "green", 41, "taken as 4 s"),
        ("-Green; Split (%)=50; Y+AR=5", "green", 40, "% of the cycle"),
        ("-Green; Split=50%; Y+AR=5", "green", 40, "% of the cycle"),
        ("-Green; g/C=0.4; Yellow=4; Lost Time=2", "green", 36, "times 'Cycle'"),
        ("Analysis Period (h)=0.5", "period_s", 1800, "hours"),
        ("Period (min)=60", "period_s", 3600, "minutes"),
        ("Analysis period=15 min", "period_s", 900, "period_s"),
        ("Analysis Period=AM peak", "period_s", 900, "'Analysis Period' is not used"),
        ("Analysis Period (days)=1", "period_s", 900, "(days)' is not used"),
        ("period=60", "period_s", 900, "call it period_s, in s"),
        ("Lanes (open)=2", "lanes", 1, "call it lanes"),
        ("Rp=1.33", "platoon_ratio", 1.33, "'Rp' is read as platoon_ratio"),
        ("Storage Length (ft)=175", "storage", 7, "feet"),
        ("storage_m=76.2", "storage", 10, "metres"),
        ("Storage (ft)=0", "storage", math.nan, "no bay"),
        ("Storage Length=30", "storage", math.nan, "no unit"),
        ("Satd. Flow (perm)=500", "permitted_saturation_flow", math.nan, "not used"),
    ],
)
def test_a_column_that_would_change_the_answer_is_used_or_named(read, changes, name, value, said):
    table, told = read(one_row(changes))
    assert table.problems == [""]
    assert table.numbers[name] == pytest.approx([value], rel=1e-15, nan_ok=True)
    assert said in told


@pytest.mark.parametrize(
    "column",
    ["HV%=12", "Growth Factor=1.1", "Spitzenfaktor=0,9", "Arrival Type=4", "Turn Type=Perm", "=7"],
)
def test_any_other_column_that_may_matter_is_named(read, column):
    _, told = read(one_row(f"{column}; Notes=dry"))
    name = column.partition("=")[0]
    assert told == f"column {repr(name) if name else 'number 6'} is not used, only carried through"


@pytest.mark.parametrize(
    "changes",
    [
        "Intersection ID=17; Phase=2; Year=2024; X=5.1; Y=52.3; Street=Oak",
        "period=AM; period_delay_s=60; load=0.7; Time=07:15-08:15",
        "-Green; Effective Green=40; Yellow=4; All Red=2",
        "Lanes=2; Sat Flow=3400; storage=8; Period (s)=3600",
        "-Volume; Volume (veh/h)=600; Time=07:00-07:15",
    ],
)
def test_a_plain_table_gets_no_notice(read, changes):
    table, told = read(one_row(changes))
    assert (told, table.adjusted, table.problems) == ("", [], [""])


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ("Lanes=2", "900 veh/h a lane, which is implausible"),
        ("Lanes=1; Sat Flow=3600", "number of lanes"),
        ("Volume=0.2; Sat Flow=0.5", "vehicles an hour of green"),
        ("Volume=14000", "over 2 times the saturation flow"),
        ("Green=0.44", "g/C"),
        ("Green=1; Cycle=1.5", "'Cycle' is 1.5"),
        ("period_s=15", "is the period in seconds"),
        ("storage=150", "storage (ft)"),
        ("platoon_ratio=4", "arrival type"),
        ("Yellow=4; Lost Time=12", "one phase"),
        ("Start=0700; End=0715", "steps of 15 minutes"),
        ("Count interval=15 min", "steps of 15 minutes"),
    ],
)
def test_a_value_of_an_implausible_size_is_questioned(read, changes, said):
    table, told = read(one_row(changes))
    assert said in told
    assert table.problems == [""]


@pytest.mark.parametrize(
    ("times", "is_questioned"),
    [
        (("7:00 AM", "7:15 AM"), True),
        (("2024-05-12T16:55:00", "2024-05-12T17:00:00"), True),
        (("7h30", "8h00"), True),
        (("07:00", "08:00"), False),
        (("07:00-08:00", "07:15-08:15"), False),
    ],
)
def test_times_less_than_an_hour_apart_question_the_flow(read, times, is_questioned):
    _, told = read("When," + HEADER + "".join(f"{time},NBT,170,1800,40,90\n" for time in times))
    assert ("minutes" in told) == is_questioned


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ("PHF=85", "PHF must be from 0.25 to 1, got 85"),
        ("Analysis Period=0.25", "period of 0.25 seconds"),
        ("Analysis Period=60; Cycle=60", "period of 60 seconds"),
        ("-Green; Split=5; Yellow=4; All Red=2", "leaves no green"),
        ("platoon_ratio=high", "platoon_ratio must be a number"),
    ],
)
def test_an_impossible_value_is_an_error_of_its_row(read, changes, problem):
    assert problem in read(one_row(changes))[0].problems[0]


@pytest.mark.parametrize(
    "row",
    [
        "Total,1000,3500,75,180",
        "TOTAL:,990,3500,40,90",
        "Intersection total,1000,,,",
        "Total of both roads,1000,,,90",
        "Summe,1000,3500,75,90",
        "All,1000,3500,75,90",
        "Average,500,1750,37.5,90",
        ",1000,3500,75,180",
        ",1000,,,",
        "Notes: counts of 12 May",
        "Note: dry, 12, no works, by hand, twice, in May, 2024",
        "* estimated",
        "Counted by hand, in dry weather",
        "Date:,12 May",
        "Draft version",
        "```",
        "WBL,0,0,,90",
        "WBL,-,-,-,-",
        HEADER.strip(),
    ],
)
def test_a_row_that_is_not_traffic_is_carried_through(read, row):
    table, told = read(TWO + row)
    assert (table.traffic_rows().tolist(), table.problems) == ([0, 1], ["", "", ""])
    assert "line 4: carried through" in told
    assert table.columns[0].cells[2] == row.split(",")[0]


@pytest.mark.parametrize(
    ("row", "is_sound"),
    [
        ("WBT,1000,3500,75,90", True),
        ("Total filling station,90,1500,10,90", True),
        ("All,300,1800,20,90", True),
        ("Summer Street,1000,3500,75,90", True),
        (",300,1800,20,90", True),
        ("WBT,,,,", False),
        ("South,,,,", False),
        ("west left,,,,", False),
        ("exit of the car park,#N/A,#N/A,#N/A,#N/A", False),
        ("exit of the car park,300,,,", False),
    ],
)
def test_a_lane_group_is_never_taken_for_a_total_or_a_note(read, row, is_sound):
    table, _ = read(TWO + row)
    assert table.is_traffic.all()
    assert (table.problems[2] == "") == is_sound


def test_a_total_may_fill_every_column_and_be_out_of_date(read):
    rows = "Oak,NBT,600,1800,40,90,0.9,2\nOak,EBT,400,1800,35,90,,3\nTotal,,900,3600,75,180,1.8,5"
    table, told = read(f"Node,{HEADER.strip()},PHF,Trucks\n{rows}")
    assert (table.traffic_rows().tolist(), table.problems) == ([0, 1], ["", "", ""])
    assert "line 3: 'PHF' is empty, and is taken as 1" in told


@pytest.mark.parametrize("remark", ["15-minute counts", "Note: PHF 0.9", "All flows are per lane"])
def test_a_remark_that_would_change_the_answer_is_named(read, remark):
    for text in (f"{remark}\n{TWO}", TWO + remark):
        assert f"{remark!r} changes no number" in read(text)[1]


def test_subtotals_and_a_total_on_top_but_no_scenario_called_total(read):
    rows = ["Oak,NBT,600", "Oak,EBT,400", "Oak total,,1000", "Total,NBT,100"]
    table, _ = read("Scenario," + HEADER + "".join(f"{row},1800,40,90\n" for row in rows))
    assert table.traffic_rows().tolist() == [0, 1, 3]
    table, _ = read(HEADER + "All,1000,3500,75,90\n" + TWO.removeprefix(HEADER))
    assert table.traffic_rows().tolist() == [1, 2]


@pytest.mark.parametrize(
    ("header", "rows", "junctions"),
    [
        ("Movement", ["NBT", "EBT"], None),
        ("Intersection,Movement", ["Oak,NBT", ",EBT", "oak ,SBT", "2,NBT"], 3 * ["Oak"] + ["2"]),
        ("Node,Peak,Movement", ["1,AM,NBT", "1.0,PM,NBT"], ["1, AM", "1, PM"]),
        ("Node,Date,Movement", ["1,3 May,NBT", "1,4 May,EBT"], ["1", "1"]),
    ],
)
def test_rows_that_run_together_share_a_name(read, header, rows, junctions):
    table, _ = read(
        f"{header},flow,sat\n" + "".join(f"{row},600,1800\n" for row in rows), FIELDS[:2]
    )
    assert labels.junctions(table) == junctions


def test_headings_between_the_rows_name_junctions_if_movements_repeat(read):
    table, _ = read(HEADER + "Oak\nNBT,600,1800,40,90\nElm\nNBT,600,1800,40,90")
    assert [labels.junctions(table)[row] for row in table.traffic_rows()] == ["Oak", "Elm"]


def test_phase_names_that_differ_only_in_spelling():
    same = ["2", "2.0", "02", "2,0", "Phase 2", "ph. 2", "Ø2", "φ2", "２"]
    different = ["2", "20", "2.5", "2+0", "2-0", "2a", "2'", "A", "Photon"]
    assert set(labels.unified(same, labels.phase_key)) == {"2"}
    assert labels.unified(different, labels.phase_key) == different


def test_the_lost_time_is_given_or_else_the_clearance(read):
    text = "flow,sat,Yellow,All-Red,Lost Time\n1,9,4.5,2.5,\n1,9,4,2,3\n1,9,3,-,\n1,9,,,"
    table, _ = read(text, FIELDS[:2])
    assert timing.lost_times(table) == pytest.approx([7, 3, 3, math.nan], nan_ok=True)
    assert "'Yellow', 'All-Red'" in table.notes[-1]


def test_a_peak_hour_factor_without_numbers_is_only_named_as_unused(read):
    table, told = read(f"{HEADER.strip()},PHF\nNBT,600,1800,40,90,#DIV/0!\n")
    assert table.numbers["flow"] == [600]
    assert told == "column 'PHF' is not used, only carried through"


def test_a_cell_that_is_read_twice_has_its_problem_once(read):
    table, _ = read(f"{HEADER.strip()},Yellow\nNBT,600,1800,40,90,3\nSBT,600,1800,40,90,abc\n")
    timing.clearances(table)
    assert table.problems[1].count("must be a number") == 1
