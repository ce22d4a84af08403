"""`fastfctl compare`."""

import itertools
import json
from types import SimpleNamespace

import pytest

import fastfctl as ff
from fastfctl._cli import main
from fastfctl._studies.comparison import stopwatch


@pytest.fixture(autouse=True)
def _short_timings(monkeypatch, request):
    if "the_call_and_the_noise" not in request.node.name:
        monkeypatch.setattr(stopwatch, "_PATIENCE", 0.0)


def compared(capsys, *words):
    assert main(["compare", *words, "--json"]) == 0
    return {row["method"]: row for row in json.loads(capsys.readouterr().out)["methods"]}


def test_one_model(capsys):
    rows = compared(
        capsys, "ff.FCTL(Geometric(0.3), 6, red=8, stall=0.1)", "--measure", "mean_delay"
    )
    assert list(rows) == ["contour", "roots", "matrix"]
    for row in rows.values():
        assert row["value"] == pytest.approx(
            ff.mean_delay(ff.FCTL(ff.Geometric(0.3), 6, 8, stall=0.1)), rel=1e-12
        )
        assert row["outcome"] == "ok"


@pytest.mark.parametrize(
    ("text", "model"),
    [
        ("FCTL(Poisson(1/3), 4 * 5, 30 - 1)", ff.FCTL(ff.Poisson(1 / 3), 20, 29)),
        ("FCTL(Empirical([2/3, 1/3]), 5, 5)", ff.FCTL(ff.Bernoulli(1 / 3), 5, 5)),
        ("RandomCycle(Poisson(.2), {(4, 5): 1/1})", ff.FCTL(ff.Poisson(0.2), 4, 5)),
    ],
)
def test_fractions_and_the_power_sums(capsys, text, model):
    for row in compared(capsys, text, "--methods", "power-sums", "contour:power-sums").values():
        assert row["value"] == pytest.approx(ff.mean_overflow(model), rel=1e-11)
        assert row["time_spread"] >= 0


def test_a_time_leaves_out_the_call_and_the_noise(monkeypatch):
    # On this clock a call costs 50 µs and a point 1 µs, and every third call is held up.
    clock = [0.0]
    calls = itertools.count()

    def call(model):
        clock[0] += (50e-6 + 1e-6 * model.green.size) * (3 if next(calls) % 3 == 0 else 1)

    fake = SimpleNamespace(perf_counter=lambda: clock[0], process_time=lambda: clock[0])
    monkeypatch.setattr(stopwatch, "time", fake)
    (time,) = stopwatch.times_of([call], ff.FCTL(ff.Poisson(0.3), 20, 30), models=1)
    assert time.seconds == pytest.approx(1e-6, rel=0.005)


def test_the_work_precision_picture(tmp_path):
    pytest.importorskip("matplotlib")
    path = tmp_path / "work.svg"
    words = ["BulkQueue(Poisson(0.5), Bernoulli(0.9))", "--methods", "contour"]
    assert main(["compare", *words, "--work-precision", str(path)]) == 0
    assert "rtol from 0.01" in path.read_text(encoding="utf-8")


def test_every_outcome(capsys):
    methods = "roots", "roots:unrefined", "roots:unrecovered", "matrix"
    rows = compared(capsys, "FCTL(Poisson(0.36), 1200, 1800)", "--methods", *methods)
    assert [rows[method]["outcome"] for method in methods] == ["ok", "flagged", "failed", "refused"]
    assert rows["matrix"]["value"] is None


def test_a_random_set_is_seeded_and_counts_failures(capsys):
    words = "--random", "60", "--family", "bulk", "--methods", "roots", "roots:system", "--seed"
    first, again, other = (compared(capsys, *words, seed)["roots:system"] for seed in "112")
    assert (
        first["worst_relative_error"]
        == again["worst_relative_error"]
        != other["worst_relative_error"]
    )
    assert first["flagged"] >= first["failed"] > 0


@pytest.mark.parametrize(
    "words",
    [
        ["--random", "3"],
        ["--random", "3", "--family", "greens", "--seed", "2"],
        ["BulkQueue(Poisson(0.5), Bernoulli(0.9))"],
    ],
)
def test_table_and_plot(capsys, tmp_path, words):
    pytest.importorskip("matplotlib")
    assert main(["compare", *words, "--plot", str(tmp_path / "methods.svg")]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()[2:]] == [
        "method",
        "contour",
        "roots",
        "matrix",
    ]
    assert "time a point" in (tmp_path / "methods.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["FCTL(Poisson(0.3), 20"], "MODEL must be one model"),
        (["Poisson(0.3)"], "MODEL must be one model"),
        (["FCTL(Poisson([0.1, 0.2]), 5, 5)"], "MODEL must be one model"),
        (["FCTL(Poisson(0.3), green, 5)"], "plain numbers, lists and mappings, got 'green'"),
        (["FCTL(Poisson(1/0), 5, 5)"], "cannot work out '1 / 0'"),
        (["FCTL(Poisson(9**9**9), 5, 5)"], "cannot work out"),
        (["print(1)"], "MODEL knows Bernoulli"),
        (["FCTL(Poisson(0.6), 5, 5)"], "the load is 1.2"),
        (["FCTL(Poisson(-1), 5, 5)"], "mean must not be negative"),
        (["FCTL(Poisson(0.1), 5, 5)", "--random", "5"], "not allowed with"),
        (["--random", "0"], "--random must be at least 1"),
        (["--rtol", "-1"], "--rtol must not be negative"),
        (["--methods", "root"], "method must be one of"),
        (["--methods", "roots:fast"], "roots takes taylor"),
    ],
)
def test_refusals(capsys, words, message):
    assert main(["compare", *words]) == 2
    assert message in capsys.readouterr().err
