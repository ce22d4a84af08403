"""`ff.traffic.optimize`, the command over it, and the two examples of optimisation."""

import csv
import itertools
import json
import math
import pickle
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fastfctl as ff
from fastfctl._cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
JUNCTION = str(EXAMPLES / "junction.csv")


def lane_delays(flow, saturation, green, cycle, dispersion=1.0):
    slot, mean = 3600 / saturation, flow / saturation
    return slot * ff.mean_delay(
        ff.FCTL(ff.fit(mean, dispersion * mean), green / slot, (cycle - green) / slot)
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_plan_equals_brute_force_over_cycles_and_greens(seed):
    rng = np.random.default_rng(seed)
    phase = np.array([0, 0, 1, 2, 2][: 3 + seed % 3])
    saturation, weights = rng.uniform(1200, 4000, len(phase)), rng.uniform(1, 3, len(phase))
    flow, dispersion = (
        saturation * rng.uniform(0.02, 0.22, len(phase)),
        rng.uniform(1, 2, len(phase)),
    )
    plan = ff.traffic.optimize(
        flow,
        saturation,
        phase,
        cycle=(20, 50),
        lost_time=9,
        min_green=4,
        dispersion=dispersion,
        weights=weights,
    )
    greens = np.array(
        [
            own
            for own in itertools.product(range(4, 38), repeat=phase[-1] + 1)
            if 11 <= sum(own) <= 41
        ]
    )
    cycles = greens.sum(1, keepdims=True) + 9
    means = (
        lane_delays(flow, saturation, greens[:, phase], cycles, dispersion)
        @ (flow * weights)
        / (flow @ weights)
    )
    assert list(plan.green.values()) == greens[means.argmin()].tolist()
    assert plan.cycle == cycles[means.argmin()]
    assert plan.mean_delay_s == pytest.approx(means.min(), rel=1e-11)
    assert plan.delay_saved_s == plan.webster.mean_delay_s - plan.mean_delay_s >= 0


def test_the_lanes_agree_with_the_analysis():
    lanes = {
        "flow": [700, 300, 400],
        "saturation_flow": [3400, 1500, 1700],
        "dispersion": [1, 0.9, 1.5],
    }
    lanes["turning"] = [False, True, False]
    plan = ff.traffic.optimize(**lanes, phase=["a", "a", "b"])
    for timing in plan, plan.webster:
        signal = {"green": timing.lanes["green"], "cycle": timing.cycle}
        for name, column in ff.traffic.analyze(
            **lanes, **signal, columns=["load", "mean_delay_s"]
        ).items():
            np.testing.assert_allclose(timing.lanes[name], column, rtol=1e-11)
        assert timing.mean_delay_s == pytest.approx(
            np.average(timing.lanes["mean_delay_s"], weights=lanes["flow"])
        )
    assert repr(pickle.loads(pickle.dumps(plan))) == repr(plan)


def test_websters_plan_is_the_textbook_one():
    # Y = 0.4 + 0.2, so the cycle is (1.5·10 + 5)/0.4 = 50, and its 40 s of green go two to one.
    webster = ff.traffic.optimize(
        [720, 500, 300], [1800, 1800, 1500], [1, 1, 2], lost_time=10
    ).webster
    assert (webster.cycle, webster.green) == (50, {1: 27, 2: 13})
    assert (
        ff.traffic.optimize([720, 300], [1800, 1500], lost_time=10, cycle=(30, 40)).webster.cycle
        == 40
    )


@pytest.mark.parametrize(
    ("flow", "options", "greens"),
    [
        ([400, 400, 400], {"cycle": 100}, [29, 29, 30]),
        ([500, 500], {"cycle": 91}, [41, 42]),
        ([900, 0], {"cycle": (30, 60)}, [5, 47]),
        ([900, 0], {"cycle": 60, "min_green": 0}, [0, 52]),
        ([1500, 20], {"min_green": 10}, [10, 132]),
        ([0, 0], {}, [11, 11]),
    ],
)
def test_awkward_intersections_get_a_sound_plan(flow, options, greens):
    plan = ff.traffic.optimize(flow, 1800, **options)
    assert sorted(plan.green.values()) == greens
    for timing in plan, plan.webster:
        assert sum(timing.green.values()) + timing.lost_time == timing.cycle
        assert min(timing.green.values()) >= options.get("min_green", 5)
        assert timing.lanes["load"].max() < 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"flow": [1500, 20], "min_green": 10, "cycle": (30, 60)},
            "minimum greens.*shortest workable cycle is 109 s",
        ),
        ({"flow": [1000, 900]}, "no cycle is workable.*1.05556"),
        ({"flow": [4500, 0]}, "no cycle is workable.*2.5"),
        (
            {"min_green": 30, "cycle": 60},
            "minimum greens.*exceed the cycle.*shortest workable cycle is 68 s",
        ),
        ({"flow": [500, math.nan]}, "flow must be a number, got nan at index 1"),
        ({"flow": 500}, "flow must be a list"),
        ({"saturation_flow": [1800, 0]}, "saturation_flow must be at least 1, got 0.0 at index 1"),
        ({"phase": ["a"]}, r"phase must have a name for each lane group \(2\)"),
        ({"phase": ["a", math.nan]}, "phase must name one phase.*index 1"),
        ({"lost_time": 7.5}, "lost_time must be a whole number"),
        ({"cycle": 60.5}, "cycle must be a whole number"),
        ({"dispersion": 0.5}, "dispersion must be at least 1 - flow/saturation_flow"),
        ({"turning": 2}, "turning must be True or False"),
    ],
)
def test_what_has_no_plan_is_refused_with_its_cause(changes, message):
    with pytest.raises(ValueError, match=message):
        ff.traffic.optimize(**{"flow": [500, 400], "saturation_flow": 1800, **changes})


def as_json(capsys, *words):
    assert main(["optimize", *map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_command_gives_the_librarys_plan(capsys):
    rows = list(csv.DictReader(Path(JUNCTION).read_text().splitlines()))
    numbers = {
        name: [float(row[name]) for row in rows]
        for name in ("flow", "saturation_flow", "min_green")
    }
    plan = ff.traffic.optimize(
        phase=[row["phase"] for row in rows], lost_time=11, cycle=(40, 120), **numbers
    )
    options = JUNCTION, "--lost-time", "11", "--min-cycle", "40", "--max-cycle", "120"
    document = as_json(capsys, *options)
    assert (document["cycle"], document["green"]) == (plan.cycle, plan.green)
    assert document["webster"]["green"] == plan.webster.green
    assert document["delay_saved_s"] == plan.delay_saved_s > 0
    assert main(["optimize", *options]) == 0
    report = capsys.readouterr().out
    assert re.search(rf"cycle \(s\) +{plan.cycle} +{plan.webster.cycle}\n", report)
    assert f"saves {plan.delay_saved_s:.2f} s a vehicle" in report


def test_a_table_as_people_save_it_gives_the_same_plan(tmp_path, capsys):
    clean, saved = tmp_path / "clean.csv", tmp_path / "saved.csv"
    clean.write_text(
        "phase,flow,saturation_flow,min_green\nNord,650.5,1800,12\nNord,300,1500,5\nOst,400,1700,5\n"
    )
    lines = (
        "Kreuzung 7",
        "Stage;Volume (veh/h);Sat Flow;Min Green (s)",
        "Nord;650,5;1800;12",
        " nord ;300;1500;",
    )
    saved.write_text("\r\n".join([*lines, "", "Ost;400;1700;"]), encoding="utf-16")
    assert as_json(capsys, saved) == as_json(capsys, clean)


def test_each_phase_loses_the_longest_lost_time_of_its_rows(tmp_path, capsys):
    table = tmp_path / "in.csv"
    table.write_text(
        "phase,flow,saturation_flow,lost time\n1,500,1800,3\n1,400,1800,5.5\n2,300,1800,3.5\n"
    )
    assert as_json(capsys, table)["lost_time"] == 9
    assert as_json(capsys, table, "--lost-time", "6")["lost_time"] == 6


def test_the_written_table_is_ready_for_analysis(tmp_path, capsys):
    assert main(["optimize", JUNCTION, "--cycle", "90", "-o", str(tmp_path / "plan.csv")]) == 0
    rows = list(
        csv.DictReader((tmp_path / "plan.csv").read_text(encoding="utf-8-sig").splitlines())
    )
    assert rows[0]["lane_group"] == "east through"
    for row in rows:
        lane = (float(row[name]) for name in ("flow", "saturation_flow", "green", "cycle"))
        assert float(row["mean_delay_s"]) == pytest.approx(lane_delays(*lane))


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (
            "a,500,1800\nb,#N/A,1800\n,300,1800",
            [],
            "a plan needs every row: line 3: .*#N/A.*line 4: phase is empty",
        ),
        ("a,500,1800\n#REF!,300,1800", [], "line 3: phase is the spreadsheet error #REF!"),
        ("", [], "no rows"),
        ("a,500,1800\nb,20,1800", ["--min-green", "40", "--max-cycle", "60"], "minimum greens"),
        ("a,500,1800", ["--cycle", "60", "--max-cycle", "90"], "not both"),
        (
            "a,500,1800",
            ["--min-cycle", "90", "--max-cycle", "60"],
            "--min-cycle .* must not exceed",
        ),
    ],
)
def test_the_command_refuses_in_one_line(tmp_path, capsys, rows, options, message):
    (tmp_path / "in.csv").write_text(f"phase,flow,saturation_flow\n{rows}\n")
    assert main(["optimize", str(tmp_path / "in.csv"), *options]) == 2
    output, errors = capsys.readouterr()
    assert not output
    assert re.fullmatch(f"fastfctl: error: .*{message}.*\n", errors)


def test_scipy_with_gradients_comes_close_to_the_exact_plan():
    example = runpy.run_path(str(EXAMPLES / "scipy_with_gradients.py"))
    assert (
        example["plan"].value * (1 - 1e-11)
        <= example["found"].fun
        < example["plan"].value * (1 + 1e-4)
    )


def test_the_compiled_loop_agrees_with_the_measures():
    """In a process of its own, as Numba's thread pool would harm the tests that fork."""
    command = sys.executable, "-m", "examples.compiled_loop"
    printed = subprocess.run(
        command, cwd=EXAMPLES.parent, capture_output=True, text=True, check=True
    ).stdout
    first, second, delay = map(float, re.findall(r"\d[\d.]*", printed.splitlines()[-1]))
    days, greens = (
        [0.35, 0.25] * np.random.default_rng(1).uniform(0.75, 1.25, (365, 2)),
        np.array([first, second]),
    )
    delays = ff.mean_delay(ff.FCTL(ff.fit(days, 1.2 * days), greens, greens.sum() + 5 - greens))
    assert delay == pytest.approx(np.average(delays, weights=days), abs=1e-6)


def test_compiled_code_may_be_the_first_to_load_jit():
    program = (
        "import numba, fastfctl as ff; "
        "print(numba.njit(lambda m: ff.jit.mean_delay(m, m, 20.0, 30.0))(0.3))"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=EXAMPLES.parent)
    assert float(printed) == pytest.approx(
        ff.mean_delay(ff.FCTL(ff.Poisson(0.3), 20, 30)), rel=1e-12
    )


def test_bounds_without_a_steady_state_give_the_peak_plan_and_the_cause(tmp_path, capsys):
    (tmp_path / "in.csv").write_text("phase,flow,saturation_flow\na,1500,1800\nb,20,1800\n")
    options = ["--min-green", "10", "--max-cycle", "60"]
    assert main(["optimize", str(tmp_path / "in.csv"), *options]) == 0
    assert re.search("peak period.*shortest workable cycle is 109 s", capsys.readouterr().err)


NEMA = "Phase,Volume,Sat Flow\n" + "".join(
    f"{phase},{flow},1800\n" for phase, flow in enumerate([70, 300, 50, 160, 90, 280, 60, 150], 1)
)


@pytest.mark.parametrize(
    ("table", "options", "expected", "words"),
    [
        (NEMA, [], {"lost_time": 32}, "look like NEMA's.*--rings nema"),
        (NEMA, ["--rings", "nema"], {"lost_time": 16}, "^$"),
        (
            "phase,flow,sat flow\n1,99,1800\n1+2,500,1800\n2,300,1800\n3,200,1800",
            [],
            {"lost_time": 12},
            "^$",
        ),
        ("phase,flow,sat flow\n2,500,1800\n2.0,450,1800\n4,300,1800", [], {"lost_time": 8}, "^$"),
        (
            "flow,sat flow,Yellow,All Red\n700,1800,4.5,2.5\n600,1800,4.5,2.5",
            [],
            {"lost_time": 14, "cycle": 92},
            "Yellow",
        ),
        (
            "flow,sat flow,Ped Min Green\n500,1800,25\n150,1800,25",
            [],
            {"green": {"1": 42, "2": 25}},
            "pedestrians",
        ),
        (
            "name,flow,sat flow\nN,400,1800\nE,300,1800\nTotal,700,3600",
            [],
            {"cycle": 30},
            "as a total",
        ),
        ("flow,sat flow,Occupancy\n700,1800,8\n500,1800,45", [], {}, "used as weights"),
        ("flow,sat flow\n950,1800\n800,1800", [], {"objective": "period-delay"}, "over capacity"),
    ],
    ids=range(9),
)
def test_tables_as_engineers_keep_them(tmp_path, capsys, table, options, expected, words):
    (tmp_path / "in.csv").write_text(table)
    assert main(["optimize", str(tmp_path / "in.csv"), "--json", *options]) == 0
    output, errors = capsys.readouterr()
    assert json.loads(output).items() >= expected.items()
    assert re.search(words, re.sub(".*compiling.*\n", "", errors))


def test_each_junction_of_a_table_gets_its_own_plan(tmp_path, capsys):
    rows = ["Oak,1,700", "Oak,2,200", "Elm,1,200", "Elm,2,700"]
    table = "Intersection,Phase,Volume,Sat Flow\n" + "".join(f"{row},1800\n" for row in rows)
    (tmp_path / "in.csv").write_text(table)
    assert main(["optimize", str(tmp_path / "in.csv"), "--json"]) == 0
    plans = json.loads(capsys.readouterr().out)["junctions"]
    assert [list(plan["green"].values()) for plan in plans] == [[24, 8], [8, 24]]
