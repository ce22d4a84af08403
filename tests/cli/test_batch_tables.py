"""`fastfctl batch` on tables as engineers keep them, and its totals by approach and junction."""

import csv
import io
import json
import sys
from pathlib import Path

import numpy as np
import pytest

import fastfctl as ff
from fastfctl._cli import main

TABLES = Path(__file__).parents[1] / "data/tables"
JUNCTIONS = """\
Intersection,Movement,flow,saturation_flow,green,cycle
Oak,NBL,100,1700,12,90
Oak,EBT,400,1800,35,90
Elm,NBT,900,1800,40,90
Oak,NBT,600,1800,40,90
Oak,Total,1100,,,
Elm,bus gate,0,1800,5,90
"""


@pytest.fixture
def batch(capsys, monkeypatch, tmp_path):
    """Runs the command on a file or a text, and gives its output and its notices."""
    monkeypatch.chdir(tmp_path)

    def batch(table, *options, status=0):
        if isinstance(table, str):
            Path("table.csv").write_text(table, "utf-8")
            table = "table.csv"
        assert main(["batch", str(table), *options]) == status
        return capsys.readouterr()

    return batch


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


# Each row's flow, saturation flow, effective green and cycle, or None if it is not traffic, and a
# part of the notices.
USUAL = (600, 1800, 40, 90)
RIGHT = {
    "saturation_flow_of_one_lane.csv": ([(700, 1800, 40, 90), (1200, 1900, 40, 90)], "implausible"),
    "peak_hour_factor.csv": ([(650 / 0.85, 1800, 40, 90)], "'PHF'"),
    "displayed_green.csv": ([(600, 1800, 35, 90)], "effective green"),
    "counts_of_15_minutes.csv": ([(n, 1800, 40, 90) for n in (170, 190, 210, 180)], "15 minutes"),
    "total_and_note.csv": ([USUAL, (400, 1800, 35, 90), None, None], "a note"),
    "total_with_every_number.csv": ([USUAL, (400, 1800, 35, 90), None], "a total"),
    "merged_cycle.xlsx": (
        [USUAL, (500, 1800, 40, 90), (400, 1800, 35, 90), (600, 1800, 40, 80), (300, 1800, 30, 80)],
        "",
    ),
    "european.csv": ([(600, 1800, 40.5, 90)], "Windows-1252"),
    "synchro_headers.csv": ([USUAL], "(prot)"),
    "protected_saturation_flow.csv": ([USUAL], "(prot)"),
    "movements_as_columns.csv": (
        [(100, 1700, 12, 90), USUAL, (80, 1700, 12, 90), (500, 1800, 40, 90)],
        "side by side",
    ),
    "split_with_clearances.csv": ([(600, 1800, 39, 90)], "'Split' less the lost time"),
    "two_header_rows.xlsx": ([USUAL, (750, 1800, 45, 90)], "'AM', 'PM'"),
    "hidden_sheet.xlsx": ([(790, 1800, 40, 90)], "read sheet 'PM'"),
}


@pytest.mark.parametrize("name", RIGHT)
def test_a_table_gives_the_answers_of_its_traffic(batch, name):
    groups, said = RIGHT[name]
    output, notices = batch(TABLES / name, "--measures=hcm_delay_s")
    assert said in notices
    for group, row in zip(groups, rows_of(output), strict=True):
        if group is None:
            assert (row["load"], row["status"], row["error"]) == ("", "not traffic", "")
        else:
            expected = ff.traffic.analyze(*group, columns="hcm_delay_s")["hcm_delay_s"]
            assert float(row["hcm_delay_s"]) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("name", "heading", "advised", "loads"),
    [
        ("saturation_flow_of_one_lane.csv", "Sat Flow", "Sat Flow per lane", [0.4375, 0.4737]),
        ("counts_of_15_minutes.csv", "Volume", "Volume (veh/15 min)", [0.85, 0.95, 1.05, 0.9]),
    ],
)
def test_the_advice_of_a_question_works(batch, name, heading, advised, loads):
    assert repr(advised) in batch(TABLES / name, "--measures=load").err
    output, notices = batch(
        (TABLES / name).read_text().replace(heading, advised), "--measures=load"
    )
    assert [float(row["load"]) for row in rows_of(output)] == pytest.approx(loads, abs=1e-4)
    assert len(notices.splitlines()) == 1


def test_what_was_used_stands_last_and_what_was_typed_stays(batch):
    (row,) = rows_of(batch(TABLES / "peak_hour_factor.csv").out)
    assert (row["Volume"], row["level_of_service"]) == ("650", "D")
    assert list(row.items())[-1] == ("used_flow", repr(650 / 0.85))


def test_merged_lanes_and_period(batch):
    rows = rows_of(batch(TABLES / "merged_lanes.xlsx", "--measures=queue_p95_per_lane").out)
    assert [(row["queue_p95_per_lane"], row["period_s"]) for row in rows] == 2 * [("12", "3600")]


def test_a_period_without_a_unit(batch):
    output, notices = batch(TABLES / "analysis_period_without_unit.csv", status=1)
    assert [row["level_of_service"] for row in rows_of(output)] == ["", "", "D"]
    assert "period of 15 seconds" in notices


def test_a_stray_quote(batch):
    assert "line 2 opens a quote" in batch(TABLES / "stray_quote.csv", status=2).err


def test_csv_for_a_european_spreadsheet(batch):
    batch(TABLES / "european.csv", "--measures=capacity,load", "--format=csv-eu", "-o", "out.csv")
    assert Path("out.csv").read_bytes().decode().splitlines() == [
        "\ufeffZufahrt;flow;saturation_flow;green;cycle;load;capacity;status;error",
        f"Straße Süd;600;1800;40,5;90;{str(600 / 810).replace('.', ',')};810;ok;",
    ]
    table = "id,flow,sat,green,cycle\n1.2; a,1.5e2,1800,22.5,90"
    batch(table, "--measures=load", "--format=csv-eu", "-o", "out.csv")
    assert (
        Path("out.csv").read_text("utf-8").splitlines()[1].startswith('"1.2; a";1,5e2;1800;22,5;')
    )
    (row,) = json.loads(batch(Path("out.csv"), "--measures=load", "--json").out)
    assert (row["id"], row["load"]) == ("1.2; a", pytest.approx(1 / 3))


def test_totals_weigh_the_rows_by_flow_and_leave_them_as_they_are(batch):
    rows = rows_of(batch(JUNCTIONS).out)
    output, _ = batch(JUNCTIONS, "--measures=load", "--totals=totals.csv")
    assert output == batch(JUNCTIONS, "--measures=load").out
    totals = rows_of(Path("totals.csv").read_text())
    members = {
        ("Oak", "NB"): [0, 3],
        ("Oak", "EB"): [1],
        ("Oak", "all"): [0, 1, 3],
        ("Elm", "NB"): [2],
        ("Elm", "all"): [2],
    }
    assert [(total["junction"], total["approach"]) for total in totals] == list(members)
    for total, places in zip(totals, members.values(), strict=True):
        flows = [float(rows[place]["flow"]) for place in places]
        assert float(total["flow"]) == sum(flows)
        for name in ("mean_delay_s", "period_delay_s", "hcm_delay_s"):
            delays = [float(rows[place][name]) for place in places]
            assert float(total[name]) == pytest.approx(np.average(delays, weights=flows))
    assert [total["level_of_service"] for total in totals] == list("CCCFF")
    assert [total["status"] for total in totals] == 3 * ["ok"] + 2 * ["over capacity"]
    assert [total["lane_groups"] for total in totals] == list("21312")


def test_a_bad_row_leaves_only_its_own_totals_without_a_delay(batch):
    batch(JUNCTIONS.replace("400", "x"), "--totals=totals.json", "-o", "rows.csv", status=1)
    totals = json.loads(Path("totals.json").read_text())
    assert [total["hcm_delay_s"] is None for total in totals] == [False, True, True, False, False]
    assert totals[2]["status"] == "error"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--totals=-"], "the same place"),
        (["--totals=./out.csv", "-o", "out.csv"], "the same place"),
        (["--totals=table.csv"], "is the input file"),
        (["--totals=totals.doc", "-o", "out.csv"], "should end in"),
    ],
)
def test_totals_replace_nothing(batch, options, message):
    assert message in batch(JUNCTIONS, *options, status=2).err
    assert [path.name for path in Path().iterdir()] == ["table.csv"]


def test_a_terminal_shows_the_totals_where_the_table_names_them(batch, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    batch(JUNCTIONS, "--totals=totals.csv")
    total = rows_of(Path("totals.csv").read_text())[2]
    delays = [f"{float(total[name]):.1f}" for name in total if name.endswith("delay_s")]
    lines = [line.split() for line in batch(JUNCTIONS).out.splitlines()]
    assert ["Oak", "all", "1100", *delays, "C"] in lines
    assert "junction" not in batch("id,flow,sat,green,cycle\na,600,1800,40,90").out
