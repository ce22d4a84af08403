"""Network files of version 2, and plans written as network files and as UTDF."""

import codecs
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastfctl._io.networks.toml.read import read_toml
from fastfctl._io.networks.utdf.sections import read_sections
from fastfctl.traffic import (
    Green,
    LaneGroup,
    Link,
    Streets,
    analyze_network,
    read_network,
    retime,
    write_plan,
)

EXAMPLES = Path(__file__).parents[2] / "examples"
STREETS = (EXAMPLES / "streets.toml").read_text()
AVENUE = (EXAMPLES / "avenue_utdf.csv").read_text()
TIMING = {"Cycle Length", "Offset", "MaxGreen", "ActGreen", "Start", "End", "Yield"}
TIMING |= {"LocalStart", "LocalYield"}


@pytest.fixture
def retimed(tmp_path):
    def run(content, **options):
        (tmp_path / "given").write_bytes(content.encode() if isinstance(content, str) else content)
        plan = retime(read_network(tmp_path / "given"), rtol=0.2, **options)
        write_plan(plan, tmp_path / "plan")
        assert_same_lights(read_network(tmp_path / "plan"), plan.streets)
        return (tmp_path / "plan").read_bytes()

    return run


def assert_same_lights(found, expected):
    assert found.links == expected.links
    for ours, theirs in zip(found.groups, expected.groups, strict=True):
        assert (ours.name, ours.flow, ours.problem) == (theirs.name, theirs.flow, theirs.problem)
        if not ours.problem:
            assert ours.cycle == theirs.cycle
            rounded = [
                sorted(
                    (round(it.start, 4) % ours.cycle, round(it.length, 4), *it[2:]) for it in own
                )
                for own in (ours._service, theirs._service)
            ]
            assert rounded[0] == rounded[1], ours.name


def test_every_key_of_version_2_is_read():
    streets = read_toml(STREETS)
    greens = [Green(70, 8, 1800), Green(82, 38, 520)]
    left = LaneGroup("Church left", 90, greens, junction="Church", storage=4, turning=True)
    market = {"junction": "Market", "lanes": 2, "storage": 30}
    assert streets.groups[3] == left
    assert streets.groups[5] == LaneGroup("Market east", 70, [Green(0, 38, 3500)], **market)
    assert streets.links[1] == Link("Mill east", "Church left", 24, share=0.14, spread=3.3)


def test_times_of_version_1_are_not_rounded():
    text = """version = 1\ncycle = 90\nsaturation_flow = 1800
    [[signal]]\nname = "left"\ngreen = 9\nflow = 165"""
    assert round(analyze_network(read_toml(text)).groups["mean_delay_s"][0], 1) == 145.2


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("cycle = 90\n", "", "signal 'Mill east' needs the key cycle"),
        ("saturation_flow = 1800\n", "", "signal 'Mill side' needs the key saturation_flow"),
        ("lanes = 2", "lanes = 1.5", "lanes of 'Mill east' must be a whole number"),
        ("turning = true", 'turning = "yes"', "turning of signal 'Church left' must be true or"),
        ("turning = true", "green = 9", "greens, which take the place of start and green"),
        ("green = 8 }", "green = 8, flow = 1 }", "green 1 of signal 'Church left' has the unknown"),
        ("greens = [{ start = 70, green = 8 },", "greens = [8,", "must be a list such as"),
        ("green = 38\n", "green = 71\n", "green of signal 'Market east' must be from 0 to 70"),
        ("green = 37", "green = 0", "too short for one vehicle"),
        ("spread = 3.3", "spread = 25", "spread of the link from 'Mill east' to 'Church east'"),
    ],
)
def test_faults_of_version_2_are_named(old, new, words):
    with pytest.raises(ValueError, match=words):
        read_toml(STREETS.replace(old, new, 1))


@settings(max_examples=300)
@given(st.data())
def test_a_damaged_file_of_version_2_is_read_or_refused(data):
    lines = STREETS.splitlines()
    values = st.sampled_from(["0", "-1", "1e-300", "nan", "[]", "[{}]", "{}", "true", '"a"', "7.7"])
    for place in data.draw(st.lists(st.integers(0, len(lines) - 1), min_size=1, max_size=3)):
        key = lines[place].partition("=")[0]
        lines[place] = data.draw(st.sampled_from(["", f"{key}= {data.draw(values)}"]))
    try:
        streets = read_toml("\n".join(lines))
    except ValueError as error:
        message = str(error)
    else:
        assert all(group.capacity > 0 for group in streets.groups)
        return
    assert re.search(r"the file|signal|link|of '", message)


def test_a_network_file_keeps_its_comments_and_all_but_its_timing(retimed):
    def without_timing(text):
        text = re.sub(r"(?m)^(cycle|start) = [\d.]+\n", "", text)
        return re.sub(r"(cycle|start|green) = [\d.]+", r"\1", text)

    written = retimed(STREETS).decode()
    assert written != STREETS
    assert without_timing(written) == without_timing(STREETS)


def test_version_1_stays_unless_the_cycles_part(retimed):
    text = (EXAMPLES / "corridor.toml").read_text().replace("start = 38", "start = -22")
    assert b"version = 1\ncycle = 100" in retimed(text, cycle=100)
    assert b"version = 2" in retimed(text, cycle=100, fix="Mill")


def test_a_utdf_file_changes_only_in_its_timing_records_which_agree(retimed):
    written = retimed(AVENUE).decode()
    pairs = zip(AVENUE.split("\n"), written.split("\n"), strict=True)
    assert {old.split(",")[0] for old, new in pairs if old != new} == TIMING

    old = read_sections(AVENUE)
    new = read_sections(written)
    for name, phases in new.phases.items():
        cycle = new.timeplans[name].number("Cycle Length")
        offset = new.timeplans[name].number("Offset")
        for column in phases.columns("Start"):
            start, end, gives_way, local = (
                phases.number(it, column) for it in ("Start", "End", "Yield", "LocalStart")
            )
            green, yellow, red, least = (
                phases.number(it, column) for it in ("MaxGreen", "Yellow", "AllRed", "MinGreen")
            )
            assert (end - start) % cycle == pytest.approx(green + yellow + red)
            assert (end - gives_way) % cycle == pytest.approx(yellow + red)
            assert local == pytest.approx((start - offset) % cycle)
            assert (local == 0) == (old.phases[name].number("LocalStart", column) == 0)
            assert green >= least


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", ",,,\r").replace("Mill", "Mühle").encode("cp1252"),
        lambda text: codecs.BOM_UTF16_BE + text.replace(",", "\t").encode("utf-16-be"),
        lambda text: re.sub(r"(?m)^(Start,\d),(\d+)", r'\1,"*\2"', text).encode(),
        lambda text: text.replace(",", ";").replace(".", ",").encode(),
    ],
    ids=["windows", "padded", "utf-16", "starred", "european"],
)
def test_a_utdf_plan_is_saved_as_its_file_was(retimed, saved):
    assert retimed(saved(AVENUE)) == saved(retimed(AVENUE).decode())


def test_a_utdf_plan_keeps_the_time_of_pedestrians_and_locked_controllers(retimed):
    text = AVENUE.replace("Start,1,68", "MinSplit,1,9,20,,27,9,20,,27\nStart,1,68", 1)
    text = text.replace("Offset,2,", "Lock Timings,2,1\nOffset,2,")
    written = read_sections(retimed(text, cycle=(50, 70)).decode())
    assert written.phases["1"].number("MaxGreen", "D4") >= 23
    assert written.timeplans["2"].number("Cycle Length") == 80


def test_no_plan_replaces_its_input_or_comes_from_nowhere(tmp_path):
    path = tmp_path / "avenue.csv"
    path.write_text(AVENUE)
    (tmp_path / "alias.csv").symlink_to(path)
    plan = retime(read_network(path), rtol=0.2)
    with pytest.raises(ValueError, match="is the input file"):
        write_plan(plan, tmp_path / "alias.csv")
    assert path.read_text() == AVENUE
    with pytest.raises(ValueError, match="without mean greens"):
        retime(read_network(path, mean_greens=True))
    built = Streets([LaneGroup("a", 60, [Green(0, 30, 1800)], flow=9)])
    with pytest.raises(ValueError, match="was not read from one"):
        write_plan(retime(built), tmp_path / "plan.toml")


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (STREETS, {"routes": "a.xml"}, "routes are for a SUMO network"),
        (STREETS, {"mean_greens": True}, "only a UTDF export has mean greens"),
        ("<?xml version='1.0'?><!-- a -->\n<routes/>", {}, "starts with <routes>.*--routes"),
        ("<net/>", {}, "give its routes or trips with --routes"),
        ("PK\x03\x04", {}, "workbook"),
        ("", {}, "version = 2"),
    ],
)
def test_a_file_of_the_wrong_kind_is_named(tmp_path, content, options, words):
    (tmp_path / "file").write_text(content)
    with pytest.raises(ValueError, match=words):
        read_network(tmp_path / "file", **options)


def test_junction_names_that_differ_only_in_spelling_are_questioned():
    assert not read_toml(STREETS).notes
    (note,) = read_toml(STREETS.replace('junction = "Mill"', 'junction = "MILL"', 1)).notes
    assert note.startswith("'Mill' and 'MILL' are taken as two junctions")
