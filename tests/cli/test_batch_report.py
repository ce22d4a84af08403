"""The table that `fastfctl batch` shows on a terminal, against the CSV that it writes to a pipe."""

import csv
import io
import sys
from pathlib import Path

import pytest

from fastfctl._cli import batch_report, main
from fastfctl._cli.console import width_of
from fastfctl.traffic._analysis import NAMES

EXAMPLE = Path(__file__).parents[2] / "examples/lanes.csv"
INPUTS = "flow,saturation_flow,green,cycle"


@pytest.fixture
def batch(capsys, monkeypatch, tmp_path):
    """Runs the command on a file or a text, and gives the lines of its output."""

    def batch(table, *options, terminal=True, width=80, status=0):
        if isinstance(table, str):
            (tmp_path / "table.csv").write_text(table, "utf-8")
            table = tmp_path / "table.csv"
        monkeypatch.setenv("COLUMNS", str(width))
        monkeypatch.setattr(sys.stdout, "isatty", lambda: terminal)
        assert main(["batch", str(table), *options]) == status
        return capsys.readouterr().out.splitlines()

    return batch


def test_the_main_columns_are_those_of_the_csv_rounded(batch):
    lines = batch(EXAMPLE)
    rows = list(csv.DictReader(io.StringIO("\n".join(batch(EXAMPLE, terminal=False)))))
    decimals = {"load": 3, "mean_delay_s": 1, "back_of_queue_p95": 0, "period_delay_s": 1}
    for line, row in zip(lines[3 : lines.index("")], rows, strict=True):
        numbers = [f"{float(row[name]):.{count}f}" for name, count in decimals.items()]
        cells = [row["junction"], row["movement"], *numbers, row["level_of_service"], row["status"]]
        assert line.split() == " ".join(cells).split()
        assert line.rindex(row["status"]) == lines[1].index("status")
    assert max(map(len, lines)) <= 80
    assert "--format csv" in lines[-2]


@pytest.mark.parametrize("option", ["--format=csv", "--format=tsv", "--json", "--escape-formulas"])
def test_a_format_that_is_asked_for_is_kept(batch, option):
    options = (EXAMPLE, "--measures=capacity", option)
    assert batch(*options) == batch(*options, terminal=False)


def test_measures_that_do_not_fit_go_on_below(batch):
    lines = batch(EXAMPLE, "--measures", ",".join(NAMES))
    assert max(map(len, lines)) <= 80
    assert sum(line.startswith("junction") for line in lines) > 1
    assert "Webster" in "".join(lines)
    assert set(batch_report._STYLES) == {*NAMES, "flow", "status"}


def test_rows_without_names_show_their_input_and_bad_rows_a_dash(batch):
    table = f"{INPUTS},turning\n600,1800,40,90,no\nx,1800,40,90,no\n"
    *_, good, bad, _, _ = batch(table, "--measures=capacity", status=1)
    assert good.split() == ["600", "1800", "40", "90", "no", "0.750", "800", "ok"]
    assert bad.split() == ["x", "1800", "40", "90", "no", "-", "-", "error"]


def test_long_and_wide_names_keep_the_columns_in_line(batch):
    names = ["a" * 200, "東京" * 50, "e\u0301", "two\nlines"]
    table = f"name,{INPUTS}\n" + "".join(f'"{name}",600,1800,40,90\n' for name in names)
    rows = batch(table, "--measures=load", width=40)[1:-2]
    assert len(rows) == len(names)
    assert len({width_of(row) for row in rows}) == 1
    assert width_of(rows[0]) <= 40
    assert "a..." in rows[0]
    assert [width_of(name) for name in names[1:3]] == [200, 1]
