"""The frame of the command line, and the commands lane, batch and sweep."""

import csv
import io
import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import openpyxl
import pyarrow.parquet
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import fastfctl as ff
from fastfctl._cli import _COMMANDS, main
from fastfctl._util.errors import warn_inaccurate

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples/lanes.csv"
LANE = "lane --flow 855 --saturation-flow 1900 --green 29.3 --cycle 60"
SWEEP = "sweep --flow 300:900:300 --saturation-flow 1800 --green 40,70 --cycle 60,100"
HEADER = "id,flow,saturation_flow,green,cycle\n"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder, checks its status, and gives its output and notices."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0, stdin=""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        returned = main([*line.split(), *map(str, more)])
        output, notices = capsys.readouterr()
        assert returned == status, notices
        return output, [notice for notice in notices.splitlines() if "compiling" not in notice]

    return run


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def exact_delay(flow, saturation_flow, green, cycle):
    slot = 3600 / saturation_flow
    return slot * ff.mean_delay(
        ff.FCTL(ff.Poisson(flow / saturation_flow), green / slot, (cycle - green) / slot)
    )


@pytest.mark.parametrize("command", _COMMANDS)
def test_every_command_has_json_and_help_with_an_example(run, command):
    assert command in run("--help")[0]
    output, _ = run(command, "--help")
    assert "--json" in output
    assert f"example:\n  fastfctl {command} " in output


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("lanes", "invalid choice: 'lanes'"),
        ("lane --flow 1", "required: --saturation-flow, --green, --cycle"),
        (f"{LANE} --flow -5", "flow must not be negative"),
        (f"{LANE} --flow nan", "flow must be a number"),
        (f"{LANE} --green 61", "green must"),
        (f"{LANE} --plot x.doc", "should end in .png"),
        ("batch missing.csv", "missing.csv: No such file"),
        ("batch -", "standard input: the table is empty"),
        ("batch - -o x.doc", "should end in .csv"),
        ("batch - -o nowhere/x.csv", "there is no folder nowhere"),
        ("batch - -o .", "is a folder"),
        ("batch - --json --format csv", "give one"),
        ("batch - --json -o x.xlsx", "give one"),
        (f"{LANE} --dispersion=", "dispersion is empty"),
        (f"{SWEEP} --flow 100:200:100,500", "without commas"),
        (f"{SWEEP} --flow 1:2", "START:STOP:STEP"),
        (f"{SWEEP} --flow 1:2:0", "the step must be positive"),
        (f"{SWEEP} --flow 2:1:1", "is empty"),
        (f"{SWEEP} --flow 0:1:1e-300", "limit of 10,000,000 values"),
        (f"{SWEEP} --flow 0:1:1e-5 --green 1:2:1e-5", "write a .zarr store"),
        (f"{SWEEP} --flow 0:1:1e-6 -o x.xlsx", "xlsx limit"),
        (f"{SWEEP} --green 200", "in every combination"),
        (f"{SWEEP} --measures level_of_service", "choose from load"),
        (f"{SWEEP} --plot x.png", "exactly two"),
    ],
)
def test_an_error_is_one_line_and_leaves_no_file(run, tmp_path, line, message):
    _, (notice,) = run(line, status=2)
    assert notice.startswith("fastfctl: error: ")
    assert message in notice
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("raised", "status"), [(KeyboardInterrupt, 130), (KeyError, 3), (MemoryError, 2)]
)
def test_nothing_ends_in_a_traceback(run, monkeypatch, raised, status):
    def fail(**_):
        raise raised

    monkeypatch.setattr(ff.traffic, "analyze", fail)
    assert len(run(LANE, status=status)[1]) == 1


def test_compiling_is_announced_once_and_only_when_it_happens(capsys, monkeypatch):
    kernels = [numba.njit(lambda: 0), numba.njit(lambda: 0)]
    monkeypatch.setattr("fastfctl._cli.lane.run", lambda _: sum(kernel() for kernel in kernels))
    for count in (1, 0):
        main(LANE.split())
        assert capsys.readouterr().err.count("compiling") == count


def test_the_core_dependencies_are_enough_for_text_and_a_missing_extra_is_named(tmp_path):
    script = f"""if True:
        import sys
        extras = "pandas xarray dask zarr tqdm openpyxl pyarrow matplotlib".split()
        sys.modules.update(dict.fromkeys(extras))
        from fastfctl._cli import main
        names = ["x.csv", "x.tsv", "x.json", "x.xlsx"]
        for words in (["batch", {str(EXAMPLE)!r}], {SWEEP.split()}):
            print([int(main([*words, "-o", {str(tmp_path)!r} + "/" + name])) for name in names])
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert done.stdout.splitlines() == 2 * ["[0, 0, 0, 2]"]
    assert "fastfctl[tables]" in done.stderr


def test_a_closed_pipe_ends_the_program_quietly():
    command = [sys.executable, "-m", "fastfctl", *f"{SWEEP} --cycle 90 --measures load".split()]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, cwd=ROOT
    ) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_closed_streams_neither_fail_nor_mix_notices_into_the_table(run, monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    output, _ = run("batch - --measures load", stdin=f"{HEADER}a,#N/A,1800,40,100", status=1)
    assert [row["status"] for row in rows_of(output)] == ["error"]
    monkeypatch.setattr(sys, "stdout", None)
    run("batch --measures load -o x.csv", EXAMPLE)
    assert len(rows_of(Path("x.csv").read_text())) == 8


def test_a_terminated_program_leaves_no_draft(tmp_path):
    script = f"""if True:
        import signal
        from fastfctl._io.files import atomic_output
        with atomic_output({str(tmp_path / "x.csv")!r}):
            signal.raise_signal(signal.SIGTERM)
    """
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == -signal.SIGTERM
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("flows", "noted"), [("1,200", True), ("100,200", False), ("0,600", False)]
)
def test_a_list_that_looks_like_thousands_is_pointed_out(run, flows, noted):
    _, notices = run(f"{SWEEP} --cycle 90 --measures load --flow {flows}")
    assert ["is read as two values" in notice for notice in notices] == [True] * noted


def test_lane_reports_the_exact_delay_beside_the_formulas(run):
    output, _ = run(LANE)
    assert re.search(r"HCM.* 30\.03  s .*level of service C", output)
    assert re.search(rf"long run +{exact_delay(855, 1900, 29.3, 60):.2f}  s", output)
    assert strict(run(LANE, "--json")[0])["mean_delay_s"] == pytest.approx(
        exact_delay(855, 1900, 29.3, 60), rel=1e-11
    )


def test_lane_over_capacity(run):
    found = strict(run(f"{LANE} --flow 1000 --json")[0])
    assert (found["mean_delay_s"], found["status"], found["level_of_service"]) == (
        None,
        "over capacity",
        "F",
    )
    assert found["period_delay_s"] > 0
    assert re.search("(?s)long run +unbounded.*over capacity", run(f"{LANE} --flow 1000")[0])


@pytest.mark.parametrize(
    ("line", "name", "start"),
    [
        (LANE, "x.png", b"\x89PNG"),
        (f"{LANE} --flow 1000", "x.png", b"\x89PNG"),
        (f"{SWEEP} --cycle 90", "x.svg", b"<?xml"),
        (f"{SWEEP} --cycle 90 -o x.zarr", "x.pdf", b"%PDF"),
    ],
)
def test_plot(run, line, name, start):
    run(line, "--plot", name)
    assert Path(name).read_bytes().startswith(start)


def test_batch_answers_every_row_in_order_with_its_own_columns_as_typed(run):
    output, notices = run("batch", EXAMPLE)
    assert not notices
    for given, row in zip(rows_of(EXAMPLE.read_text()), rows_of(output), strict=True):
        assert list(row.items())[: len(given)] == list(given.items())
        expected = exact_delay(
            *(float(given[name]) for name in ("flow", "saturation_flow", "green", "cycle"))
        )
        assert float(row["mean_delay_s"]) == pytest.approx(expected, rel=1e-11)
        assert row["status"] == ("ok" if expected < np.inf else "over capacity")


def test_bad_rows_are_marked_and_the_others_answered(run):
    table = (
        HEADER
        + "a,#N/A,1800,40,100\nb,650,1800,40,100\nc,650,1800,140,100\n"
        + "d,650,1e12,40,100\ne,1,1800,40,100"
    )
    output, notices = run("batch - --json", stdin=table, status=1)
    rows = strict(output)
    assert [row["status"] for row in rows] == ["error", "ok", "error", "error", "ok"]
    assert [bool(row["error"]) for row in rows] == [row["mean_delay_s"] is None for row in rows]
    assert rows[1]["mean_delay_s"] == pytest.approx(exact_delay(650, 1800, 40, 100), rel=1e-11)
    assert notices[1] == "fastfctl: line 4: green is longer than the cycle"
    assert "3 of 5 rows" in notices[-1]


def test_a_missed_tolerance_is_traced_to_its_row(run, monkeypatch):
    def doubtful(analyze=ff.traffic.analyze, **given):
        if np.any(given["flow"] == 20):
            warn_inaccurate("missed")
        return analyze(**given)

    monkeypatch.setattr(ff.traffic, "analyze", doubtful)
    output, (notice,) = run(
        "batch -", stdin=HEADER + "".join(f"x,{flow},1800,40,100\n" for flow in range(40))
    )
    assert [row["flow"] for row in rows_of(output) if row["status"] == "inaccurate"] == ["20"]
    assert "tolerance" in notice


def test_a_cell_wins_over_the_option_that_gives_its_default(run):
    header = "flow,sat flow,green,cycle,dispersion,turning,Period (s)\n"
    table = header + "650,1800,40,100,,,\n650,1800,40,100,1,no,900"
    rows = strict(run("batch - --json --dispersion 2 --turning --period 60", stdin=table)[0])
    for row, options in zip(
        rows, [{"dispersion": 2, "turning": True, "period": 60}, {}], strict=True
    ):
        assert row["period_delay_s"] == pytest.approx(
            ff.traffic.analyze(650, 1800, 40, 100, **options)["period_delay_s"]
        )


def test_repeated_rows_and_chosen_measures(run):
    flows = [650, 300, 1e300, 650, 0, 1e300, 300]
    table = HEADER + "".join(f"x,{flow},1800,40,100\n" for flow in flows)
    rows = strict(
        run("batch - --json --measures mean_delay_s,period_delay_s", stdin=table, status=1)[0]
    )
    assert list(rows[0])[5:] == ["load", "mean_delay_s", "period_delay_s", "status", "error"]
    for flow, row in zip(flows, rows, strict=True):
        assert row["mean_delay_s"] == (
            pytest.approx(exact_delay(flow, 1800, 40, 100)) if flow < 720 else None
        )
        assert bool(row["error"]) == (flow > 720)


def test_a_table_without_rows_gives_a_header(run):
    assert run("batch -", stdin=HEADER)[0].startswith(HEADER.strip() + ",load,")


def test_results_can_be_read_again_but_not_written_over_their_input(run):
    run("batch -o first.xlsx", EXAMPLE)
    assert "is the input file" in run("batch first.xlsx -o ./first.xlsx", status=2)[1][0]
    run("batch first.xlsx -o second.parquet")
    table = pyarrow.parquet.read_table("second.parquet")
    assert table["junction"][0].as_py() == "001"
    assert_allclose(table["load_input"], table["load"], rtol=1e-14)


def test_a_formula_is_text_in_a_workbook_and_is_pointed_out_in_csv(run):
    table = HEADER + "=1+1,650,1800,40,100"
    assert not run("batch - -o x.xlsx", stdin=table)[1]
    assert openpyxl.load_workbook("x.xlsx").active["A2"].data_type == "s"
    assert "--escape-formulas" in run("batch -", stdin=table)[1][0]
    assert rows_of(run("batch - --escape-formulas", stdin=table)[0])[0]["id"] == "'=1+1"


def test_sweep_gives_the_same_to_csv_parquet_and_zarr(run):
    output, (notice,) = run(SWEEP)
    assert "green is longer" in notice
    rows = [[float(cell or "nan") for cell in row.values()] for row in rows_of(output)]
    assert [row[:4] for row in rows] == [
        [f, 1800, g, c] for f in (300, 600, 900) for g in (40, 70) for c in (60, 100)
    ]
    expected = [exact_delay(*row[:4]) if row[2] <= row[3] else np.nan for row in rows]
    assert_allclose([row[-1] for row in rows], expected, rtol=1e-11)
    run(SWEEP, "-o", "x.parquet")
    assert_allclose(pyarrow.parquet.read_table("x.parquet")["mean_delay_s"], expected, rtol=1e-11)
    assert strict(run(SWEEP, "-o", "x.zarr", "--json")[0])["sizes"]["flow"] == 3
    assert_allclose(xr.open_zarr("x.zarr").mean_delay_s.values.ravel(), expected, rtol=1e-11)
    assert "other parameters" in run(SWEEP, "-o", "x.zarr", "--dispersion", "2", status=2)[1][0]


def test_a_range_includes_its_stop_and_has_round_values(run):
    rows = rows_of(run(f"{SWEEP} --flow 0.1:0.7:0.2 --green 40 --cycle 100 --measures load")[0])
    assert [row["flow"] for row in rows] == ["0.1", "0.3", "0.5", "0.7"]


def test_a_sweep_of_several_blocks_keeps_its_rows_in_order(run):
    run(f"{SWEEP} --flow 1:3:1 --green 1:50:0.1 --cycle 60:99:1 --measures load -o x.csv")
    flow, _, green, cycle, load = np.loadtxt("x.csv", delimiter=",", skiprows=1).T
    assert np.array_equal(np.lexsort([cycle, green, flow]), np.arange(3 * 491 * 40))
    assert_allclose(load, flow * cycle / (1800 * green))
