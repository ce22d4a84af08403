"""`fastfctl network` by its default method, and `fastfctl retime`."""

import csv
import io
import json
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import fastfctl as ff
from fastfctl._cli import main
from fastfctl.traffic._analysis import NAMES
from fastfctl.traffic._retiming.search import Search

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(line):
        status = main(line.split())
        out, err = capsys.readouterr()
        return status, out, re.sub(".*compiling.*\n", "", err)

    return run


def test_json_has_the_columns_of_batch_and_the_numbers_of_python(command):
    status, out, err = command("network streets.toml --json --seed 3 --period 1800")
    found = json.loads(out)
    analysis = ff.traffic.analyze_network(
        ff.traffic.read_network("streets.toml"), seed=3, period=1800
    )
    assert (status, err, found["cycle_s"], found["period_s"]) == (0, "", None, 1800)
    assert found["signals"][0].keys() >= {*NAMES, "status", "error"}
    for name in ("mean_delay_s", "period_delay_error_s"):
        assert [row[name] for row in found["signals"]] == analysis.groups[name].tolist()
    assert [row["junction"] for row in found["junctions"]] == ["Mill", "Church", "Market"]


@pytest.mark.parametrize("suffix", ["csv", "tsv", "json", "xlsx", "parquet"])
def test_every_table_format_is_written(command, suffix):
    pandas = pytest.importorskip("pandas")
    assert command(f"network streets.toml -o groups.{suffix} --totals all.{suffix}")[:2] == (0, "")
    readers = {"tsv": pandas.read_table, "xlsx": pandas.read_excel}
    read = readers.get(suffix) or getattr(pandas, f"read_{suffix}")
    expected = json.loads(command("network streets.toml --json")[1])["signals"]
    delays = [row["mean_delay_s"] for row in expected]
    assert read(f"groups.{suffix}")["mean_delay_s"].tolist() == pytest.approx(delays)
    assert len(read(f"all.{suffix}")) == 3


def test_an_overloaded_signal_leaves_the_others_answered(command):
    text = Path("corridor.toml").read_text().replace("flow = 240", "flow = 500")
    Path("over.toml").write_text(text.replace("flow = 600", "flow = 400"))
    status, out, _ = command("network over.toml")
    assert status == 0
    assert re.search(r"Mill side .* unbounded .* F  over capacity", out)
    assert re.search(r"Market east .* \+- .* ok", out)


def test_a_bad_node_is_a_marked_row_and_actuation_is_named(command):
    text = Path("avenue_utdf.csv").read_text()
    Path("bad.csv").write_text(text.replace("Cycle Length,1,80.0", "Cycle Length,1,x"))
    status, out, err = command("network bad.csv --format csv")
    statuses = {row["name"]: row["status"] for row in csv.DictReader(io.StringIO(out))}
    assert (status, statuses["1 EBT"], statuses["2 NET"]) == (1, "error", "ok")
    assert re.search("actuated.*--mean-greens.*Cycle Length is 'x'", err, re.DOTALL)
    assert "at their mean greens" in command("network avenue_utdf.csv --mean-greens")[2]


def test_retime_prints_the_delays_with_their_errors_and_writes_both_files(command):
    status, out, _ = command("retime streets.toml -o new.toml --max-cycle 60 --report page.html")
    before, after = map(float, re.findall(r"(?:before|after) +([\d.]+) \+- ", out))
    found = json.loads(command("network new.toml --json")[1])
    assert (status, after < 0.8 * before) == (0, True)
    assert found["total"]["period_delay_s"] == pytest.approx(after, rel=0.03)
    assert max(row["cycle_s"] for row in found["signals"]) <= 60
    assert "Retiming of streets.toml" in Path("page.html").read_text("utf-8")


def test_retime_takes_a_sumo_scenario_and_holds_parts(command):
    line = "retime road.net.xml --routes road.rou.xml -o plan.xml --hold cycles,offsets --fix Mill"
    found = json.loads(command(f"{line} --json")[1])
    assert [(row["cycle_s"], row["offset_s"]) for row in found["controllers"]] == [(90, 0)] * 2
    assert re.findall(r'tlLogic id="(\w+)"', Path("plan.xml").read_text()) == ["Church"]


def test_ctrl_c_writes_the_best_plan_so_far(command, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Search, "_mixed", interrupt)
    status, out, err = command("retime streets.toml -o new.toml --json")
    assert (status, json.loads(out)["saved_s"]["value"] > 0) == (130, True)
    assert "best plan so far" in err
    assert command("network new.toml")[0] == 0


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
def test_a_real_interrupt_stops_all_threads_of_the_search():
    program = """if True:
        from benchmarks.cities import grid
        from fastfctl.traffic import retime
        from fastfctl.traffic._retiming.search import Search
        solve = Search._common
        Search._common = lambda *given: (solve(*given), print(flush=True))[0]
        plan = retime(grid(8, 8), threads=2)
        print(plan.is_interrupted, plan.saved.value >= 0)"""
    options = {"stdout": subprocess.PIPE, "text": True, "cwd": EXAMPLES.parent}
    with subprocess.Popen([sys.executable, "-c", program], **options) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert process.stdout.read().split() == ["True", "True"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("batch avenue_utdf.csv", "Synchro UTDF export: give it to fastfctl network"),
        ("network avenue_utdf.csv -o avenue_utdf.csv", "is the input file"),
        ("network streets.toml -o a.csv --report a.csv", "two outputs would go to a.csv"),
        ("network streets.toml --decomposition", "one cycle and one saturation flow"),
        ("network corridor.toml --simulate --rtol 0.1", "--rtol does not go with"),
        ("network road.net.xml", "--routes"),
        ("retime streets.toml", "required: -o"),
        ("retime streets.toml -o streets.toml", "is the input file"),
        ("retime road.net.xml --routes road.rou.xml -o road.rou.xml", "is the input file"),
        ("retime streets.toml -o a --report nowhere/b.html", "there is no folder"),
        ("retime streets.toml -o a --cycle 60 --max-cycle 90", "not both"),
        ("retime streets.toml -o a --hold greens", "hold must be"),
    ],
)
def test_a_refusal_is_one_line_and_changes_no_file(command, line, words):
    files = {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}
    status, out, err = command(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert words in err
    assert {path: path.read_bytes() for path in Path().iterdir() if path.is_file()} == files
