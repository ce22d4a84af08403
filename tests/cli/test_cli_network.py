import codecs
import json
import re
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import fastfctl as ff
from fastfctl._cli import main
from fastfctl._io.networks.toml.read import read_toml
from fastfctl.traffic._streets.slots import in_slots

CORRIDOR = (Path(__file__).parents[2] / "examples" / "corridor.toml").read_text()
PAIR = """\
version = 1
cycle = 40
saturation_flow = 1800
[[signal]]
name = "Brücke"
green = 20
flow = 270
[[signal]]
name = "b"
green = 20
[[link]]
from = "Brücke"
to = "b"
travel = 10
"""
BACK = '[[link]]\nfrom = "b"\nto = "Brücke"\ntravel = 6\nshare = 0.2\n'


@pytest.fixture
def command(tmp_path, capsys):
    def run(content, *options):
        path = tmp_path / "net.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        status = main(["network", str(path), *options])
        out, err = capsys.readouterr()
        return status, out, re.sub(".*compiling.*\n", "", err)

    return run


def test_seconds_and_flows_become_slots(command):
    net = ff.Network(20)
    net.add_signal("a", 10, arrivals=ff.Poisson(0.15))
    net.add_signal("b", 10)
    net.add_link("a", "b", 5)
    status, out, err = command(PAIR, "--json", "--simulate")
    report = json.loads(out)
    assert (status, err, report["roundings"]) == (0, "", [])
    for row, solution in zip(report["signals"], net.solve().values(), strict=True):
        assert (row["flow"], row["load"]) == pytest.approx((270, 0.3))
        assert row["mean_delay_s"] == pytest.approx(2 * ff.mean_delay(solution.model))
        assert row["simulated"]["mean_delay_s"]["value"] == pytest.approx(
            row["mean_delay_s"], rel=0.02
        )


def test_the_example_reports_its_rounding_and_its_heavy_signal(command):
    status, out, err = command(CORRIDOR, "--cycles", "2000")
    assert status == 0
    assert "travel of the link from 'Church east' to 'Market east': 15 s to 16 s" in out
    assert re.search(r"Station east .* \+- ", out)
    assert re.search(r"passes 0.7 downstream at 'Market east' \(0.79\).*approximation", err)


@pytest.mark.parametrize("method", ["--decomposition", "--seed=1"])
def test_optimizing_moves_whole_junctions_and_saves_delay(command, method):
    given, best = (
        json.loads(command(CORRIDOR, "--json", method, *more)[1])["signals"]
        for more in ([], ["--optimize"])
    )
    assert (best[3]["start_s"] - best[2]["start_s"]) % 60 == 38
    assert sum(row["mean_queue"] for row in best) < 0.9 * sum(row["mean_queue"] for row in given)


@pytest.mark.parametrize("method", ["--decomposition", "--seed=1"])
def test_the_plot_is_saved(command, tmp_path, method):
    assert command(PAIR, method, "--plot", str(tmp_path / "queues.svg"))[0] == 0
    assert "Brücke" in (tmp_path / "queues.svg").read_text(encoding="utf-8")


def test_the_decomposition_refuses_a_loop(command):
    status, _, err = command(PAIR + BACK, "--decomposition")
    assert status == 2
    assert "--simulate" in err
    status, out, _ = command(PAIR + BACK, "--cycles", "1000", "--json")
    assert (status, json.loads(out)["signals"][1]["flow"]) == (0, pytest.approx(270 / 0.8))


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + PAIR.encode(),
        PAIR.encode("utf-16"),
        PAIR.encode("cp1252"),
        PAIR.replace("\n", "\r\n"),
        PAIR.replace("\n", "\r"),
        PAIR.replace("ü", "u\u0308", 1),
        PAIR.replace(" = ", "\xa0= "),
    ],
)
def test_files_as_editors_save_them(command, content):
    assert command(content)[:2] == command(PAIR)[:2]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("version = 1\n", "", "version = 1, and the file has none"),
        ("version = 1", "version = 3\nlanes = 3", "has version = 3"),
        ("cycle = 40", "cycle = 40,5", "not valid TOML.*'cycle = 40,5'"),
        ("cycle = 40", "cycle = " + "[" * 5000, "nested"),
        ("cycle = 40", "cycle = 1e9", "cycle of the file must be from 1 to 20000"),
        ("flow = 270", "lanes = 2", "signal number 1 has the key lanes, which needs version = 2"),
        (
            "flow = 270",
            "flwo = 270",
            "signal number 1 has the unknown key 'flwo': did you mean flow",
        ),
        ("flow = 270", 'flow = "270 veh/h"', "flow of signal 'Brücke' must be a number"),
        ("flow = 270", "flow = nan", "flow of signal 'Brücke'"),
        (
            "flow = 270",
            "flow = 900",
            "signal 'Brücke' is overloaded: it gets 900 veh/h and can serve 900",
        ),
        (
            "flow = 270",
            "flow = 270\ndispersion = 0.5",
            "dispersion of signal 'Brücke' must be from 0.85",
        ),
        ("green = 20", "green = 50", "green of signal 'Brücke' must be from 0 to 40"),
        ("green = 20", "green = 0.5", "too short for one vehicle"),
        ('to = "b"', 'to = "c"', "unknown signal 'c'"),
        ("travel = 10", "", "the link from 'Brücke' to 'b' needs the key travel"),
        ("travel = 10", "travel = 10\nshare = 80", "share of the link"),
        ("[[link]]", "[link]", "double brackets"),
    ],
    ids=lambda text: text[:24],
)
def test_faults_are_named_in_one_line(command, old, new, words):
    status, out, err = command(PAIR.replace(old, new, 1), "--decomposition")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert re.search(words, err)


VALUES = st.one_of(
    st.integers(-5, 70).map(str),
    st.floats().map(repr),
    st.floats(0, 1).map(repr),
    st.sampled_from(
        [
            "true",
            "[]",
            "[1]",
            "[{}]",
            "{}",
            "{a = 1}",
            '""',
            '"\\u0000"',
            "1979-05-27",
            "07:32:00",
            "5e-324",
        ]
    ),
    st.sampled_from(
        ['"Mill east"', '"Market east"', "0x" + "f" * 5000, "9" * 400, "1799.9", "99999"]
    ),
)


@st.composite
def damaged_files(draw):
    lines = CORRIDOR.splitlines()
    for _ in range(draw(st.integers(1, 3))):
        place, other = draw(st.integers(0, len(lines) - 1)), draw(st.sampled_from(lines))
        changed = (
            f"{lines[place].partition(' =')[0]} = {draw(VALUES)}" if " =" in lines[place] else ""
        )
        lines[place] = draw(st.sampled_from([changed] * 6 + ["", other, draw(st.text(max_size=8))]))
    return "\n".join(lines).encode(errors="replace")


@settings(max_examples=500)
@given(st.one_of(damaged_files(), st.binary(max_size=40)))
def test_any_file_gets_an_answer_or_a_clear_error(content):
    try:
        net = in_slots(read_toml(content.decode(errors="replace"))).network
        solved = net.solve() if net.cycle <= 60 else {}
    except ValueError as error:
        message = str(error)
    else:
        for name, solution in solved.items():
            assert solution.output.mean.sum() == pytest.approx(
                net.loads[name] * net.signals[name].green
            )
        return
    assert re.search(r"the file|signal|link|the cycle|line \d|of '", message)
    assert len(message) < 400


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(damaged_files())
def test_the_command_never_faults(command, content):
    status, out, err = command(content, "--cycles", "3")
    assert (status, out, err.count("\n")) == (2, "", 1) or (
        status == 0 and "simulated delay" in out
    )
