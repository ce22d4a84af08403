"""The reader of Synchro's exports, on a made-up avenue whose right reading is worked out here."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastfctl._io.networks.utdf.read import read_utdf
from fastfctl._io.utdf_text import is_utdf

AVENUE = (Path(__file__).parents[2] / "examples" / "avenue_utdf.csv").read_text()
SECTIONS = {part[1 : part.index("]")]: part for part in re.split(r"(?m)^(?=\[)", AVENUE)[1:]}


def changed(*edits, text=AVENUE):
    """The text with cells replaced. An edit is a section, record, node, column and value."""
    for section, record, node, column, value in edits:
        lines = text.splitlines()
        start = lines.index(f"[{section}]")
        place = lines[start + 2].split(",").index(column)
        key = f"{record},{node}," if record else f"{node},"
        row = next(row for row in range(start, len(lines)) if lines[row].startswith(key))
        cells = lines[row].split(",")
        cells[place] = str(value)
        lines[row] = ",".join(cells)
        text = "\n".join(lines)
    return text


def groups_of(text, **options):
    return {group.name: group for group in read_utdf(text, **options).groups}


def service(group):
    """The start, length and saturation flow of each green, without overlaps or turns on red."""
    return [green[:3] for green in group._service if not green.on_red]


def total_flows(streets):
    places = {group.name: place for place, group in enumerate(streets.groups)}
    balance = np.eye(len(places))
    for link in streets.links:
        balance[places[link.target], places[link.source]] -= link.share
    totals = np.linalg.solve(balance, [group.flow for group in streets.groups])
    return dict(zip(places, totals, strict=True))


def links_of(text):
    return {(link.source, link.target): link for link in read_utdf(text).links}


@pytest.mark.parametrize(
    ("name", "greens"),
    [
        pytest.param("1 EBT", [(2, 35, 3500)], id="protected"),
        pytest.param("1 SBL", [(42, 24, 980)], id="permitted"),
        pytest.param("1 EBL", [(0, 38, 560), (70, 10, 1770)], id="both, with one lost time"),
        pytest.param("1 NBT", [(42, 24, 1560)], id="shared with a permitted left"),
        pytest.param("2 SBR", [(7, 36, 1580)], id="overlap"),
        pytest.param("2 NET", [(31, 51, 3540)], id="over the end of the cycle"),
        pytest.param("3 WBT", [(47, 35, 2900)], id="second node of a controller"),
        pytest.param("3 EBR", [(0, 80, 1580)], id="free"),
    ],
)
def test_greens(name, greens):
    assert service(groups_of(AVENUE)[name]) == greens


def test_other_layouts_of_phases():
    apart = changed(("Lanes", "PermPhase1", 1, "EBL", 4), ("Phases", "End", 1, "D4", 60))
    assert service(groups_of(apart)["1 EBL"]) == [(42, 16, 560), (70, 8, 1770)]
    whole_cycle = changed(("Phases", "End", 1, "D2", 80))
    assert service(groups_of(whole_cycle)["1 EBT"]) == [(0, 80, 3500)]
    fractional = changed(("Timeplans", "Cycle Length", 1, "DATA", 80.5))
    assert groups_of(fractional)["1 EBL"].capacity * 80.5 == pytest.approx(10.5 * 1770 + 38 * 560)


def test_every_group_keeps_its_count():
    totals = total_flows(read_utdf(AVENUE))
    counts = [250, 60, 250, 120, 980, 100, 770, 200, 180, 700, 120, 800, 160, 900, 150, 650]
    assert list(totals.values()) == pytest.approx(counts)


def test_links_pass_bends_and_are_balanced():
    links = links_of(AVENUE)
    # 1,010 leave node 1 to the east and 920 arrive, by a road that turns to the north-east.
    through = links["1 EBT", "2 NET"]
    assert through.share == pytest.approx(900 / 980 * 800 / 1010)
    assert through.travel == pytest.approx(15 + 18)
    assert 0 < through.spread < through.travel
    groups = groups_of(AVENUE)
    assert groups["2 NET"].flow == 0
    # 780 leave node 2 to the west and 870 arrive.
    assert links["2 WBT", "1 WBL"].share == pytest.approx(600 / 700 * 100 / 870)
    assert groups["1 WBT"].flow == pytest.approx(90 * 770 / 870)


def test_vehicles_are_followed_through_a_junction_without_a_signal():
    stop_sign = changed(("Nodes", "", 2, "TYPE", 3))
    link = links_of(stop_sign)["1 EBT", "3 EBT"]
    assert link.travel == pytest.approx(15 + 18 + 10)
    assert link.share == pytest.approx(900 / 980 * 800 / 920 * 900 / 1050)
    assert not any(name.startswith("2 ") for name in groups_of(stop_sign))


def test_a_movement_that_spills_into_a_shared_lane():
    spilled = changed(
        ("Lanes", "Lane Group Flow", 3, "WBL", 20),
        ("Lanes", "Lane Group Flow", 3, "WBT", 630),
        ("Lanes", "Lanes", 3, "WBL", 1),
        ("Lanes", "SatFlowPerm", 3, "WBL", 400),
    )
    assert links_of(spilled)["3 WBT", "2 WBT"].share == pytest.approx(600 / 630)
    assert service(groups_of(spilled)["3 WBT"]) == [(47, 35, 2900)]


def test_storage_turns_on_red_and_names():
    groups = groups_of(AVENUE)
    assert (groups["2 NEL"].storage, groups["2 NET"].storage) == pytest.approx((5, 1320 / 25))
    assert groups["1 EBT"].storage is None
    assert (groups["2 SBR"].red_saturation_flow, groups["2 NET"].lanes) == (140, 2)
    assert groups["1 EBT"].junction == "1 Mill St & Park Ave"
    assert groups["1 EBT"].position == pytest.approx((-15, 0))


def test_metric_units():
    metric = AVENUE.replace("Metric,0", "Metric,1")
    assert links_of(metric)["2 NET", "3 EBT"].travel == pytest.approx(440 / (30 / 3.6))


def test_actuated_controllers_are_named_and_offer_their_mean_greens():
    (note,) = read_utdf(AVENUE).notes
    assert re.search(r"actuated.*programmed splits.*mean.greens.*: 2\.$", note)
    (note,) = read_utdf(AVENUE, mean_greens=True).notes
    assert note.endswith("mean greens: 2.")
    programmed, mean = groups_of(AVENUE), groups_of(AVENUE, mean_greens=True)
    assert mean["1 EBL"] == programmed["1 EBL"]
    assert service(mean["2 NET"]) == [(26, 56, 3540)]
    assert service(mean["2 SBL"]) == [(7, 15, 1770)]
    assert service(mean["2 NEL"]) == [(26, 10, 1770)]


def test_an_uncoordinated_controller_keeps_no_cycle_or_offset():
    free = changed(("Timeplans", "Control Type", 2, "DATA", 1), ("Phases", "ActGreen", 2, "D4", 9))
    assert groups_of(free, mean_greens=True)["2 NET"].cycle == 61 + 13
    assert {source[0] + target[0] for source, target in links_of(free)} == {"23", "32"}
    assert total_flows(read_utdf(free)) == pytest.approx(total_flows(read_utdf(AVENUE)))


def test_a_skipped_phase_still_serves_a_group_that_has_no_other():
    skipped = groups_of(changed(("Phases", "ActGreen", 2, "D5", 0)), mean_greens=True)
    assert service(skipped["2 NEL"]) == [(31, 12, 1770)]
    assert service(skipped["2 SBR"]) == [(7, 15, 1580)]


def _padded(text):
    return "\r\n".join(line + "," * (40 - line.count(",")) for line in text.splitlines())


SAVED = {
    "by Excel": lambda text: _padded(re.sub(r"\.0\b", "", text)),
    "by a European Excel": lambda text: _padded(text).replace(",", ";").replace(".", ","),
    "with tabs": lambda text: text.replace(",", "\t"),
    "with quotes": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "with a mark and old line ends": lambda text: "\ufeff" + text.replace("\n", "\r"),
    "with stars": lambda text: re.sub(r"(?m)^((?:Sat|Dist|Lost|Vol)\w+,\d,+)(\d)", r"\1*\2", text),
    "with decimal ids": lambda text: re.sub(r"(?m)^([A-Z][\w ]+,\d),", r"\1.0,", text),
    "backwards": lambda text: "".join(reversed(SECTIONS.values())),
    "twice": lambda text: text + text,
    "without [Network]": lambda text: text.replace(SECTIONS["Network"], ""),
}


@pytest.mark.parametrize("way", SAVED)
def test_files_that_were_saved_again(way):
    text = SAVED[way](AVENUE)
    assert text != AVENUE
    assert is_utdf(text)
    expected, found = read_utdf(AVENUE), read_utdf(text)
    assert (found.groups, found.links) == (expected.groups, expected.links)


def test_without_nodes_and_links():
    assert links_of(AVENUE.replace(SECTIONS["Nodes"], "")) == links_of(AVENUE)
    rows = "Distance,3,,,,,,,,440\nSpeed,3,,,,,,,,30\n"
    lanes_alone = SECTIONS["Lanes"] + rows + SECTIONS["Timeplans"] + SECTIONS["Phases"]
    assert links_of(lanes_alone)["2 NET", "3 EBT"] == links_of(AVENUE)["2 NET", "3 EBT"]
    assert total_flows(read_utdf(lanes_alone)) == pytest.approx(total_flows(read_utdf(AVENUE)))


def test_flows_that_only_repeat_the_volumes_are_rebuilt():
    volumes = dict(re.findall(r"(?m)^Volume,(\d)(.*)", AVENUE))
    vistro = re.sub(r"(?m)^(Lane Group Flow,(\d)).*", lambda it: it[1] + volumes[it[2]], AVENUE)
    assert total_flows(read_utdf(vistro)) == pytest.approx(total_flows(read_utdf(AVENUE)))


def test_doubtful_flows_are_named():
    edited = groups_of(changed(("Lanes", "Volume", 1, "EBT", 900)))["1 EBT"]
    assert edited.flow == 980
    assert "1100 veh/h, is used, though its volumes give 1200" in edited.note
    without_lanes = read_utdf(changed(("Lanes", "Lanes", 2, "SBL", 0)))
    assert "no lanes, and are left out: 2 SBL (200 veh/h)" in without_lanes.notes[-1]
    no_volumes = read_utdf(re.sub(r"(?m)^(Volume|Lane Group Flow),.*", "", AVENUE))
    assert len(no_volumes.groups) == 16
    assert "no volumes" in no_volumes.notes[-1]


@pytest.mark.parametrize(
    ("edit", "marked", "problem"),
    [
        (("Lanes", "SatFlow", 1, "EBT", "n/a"), "1 EBT", "SatFlow of EBT is 'n/a'"),
        (("Lanes", "SatFlow", 1, "EBT", ""), "1 EBT", "SatFlow is missing"),
        (("Lanes", "Phase1", 1, "EBT", 7), "1 EBT", "phase 7 has no Start"),
        (("Lanes", "Phase1", 2, "SBL", ""), "2 SBL", "no phase serves it"),
        (("Lanes", "LostTime", 1, "SBT", 40), "1 SBT", "no longer than its LostTime"),
        (("Lanes", "Volume", 1, "SBT", -5), "1 SB", "Volume of SBT is '-5'"),
        (("Phases", "End", 1, "D2", ""), "1 ", "controller 1: End of D2 is missing"),
        (("Timeplans", "Cycle Length", 1, "DATA", 0), "1 ", "Cycle Length is 0"),
        (("Timeplans", "Node 1", 2, "DATA", 0), "3 ", "no controller"),
        (("Nodes", "", 9, "TYPE", 0), "9 ", "no movements"),
    ],
)
def test_a_bad_node_marks_its_own_rows_alone(edit, marked, problem):
    sound = groups_of(AVENUE)
    groups = groups_of(changed(edit))
    assert any(name.startswith(marked) for name in groups)
    for name, group in groups.items():
        if name.startswith(marked):
            assert problem in group.problem
        else:
            assert group.greens == sound[name].greens


def test_a_record_that_contradicts_itself():
    twice = AVENUE.replace("Offset,1,", "Cycle Length,1,90\nOffset,1,")
    assert "Cycle Length is given twice" in groups_of(twice)["1 EBT"].problem


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SECTIONS["Lanes"], r"no rows in \[Timeplans\]"),
        (re.sub(r"(?m)^(SatFlow\w*,\d),.*", r"\1,,,", AVENUE), "no saturation flows"),
        (AVENUE.replace("vehLength,25", "vehLength,long"), "vehLength is 'long'"),
    ],
    ids=["lanes alone", "Vistro", "bad setting"],
)
def test_a_file_that_cannot_be_answered_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        read_utdf(text)


def test_other_files_are_not_taken_for_it():
    assert not is_utdf("flow,saturation_flow,green,cycle\n600,1800,40,100\n")
    assert not is_utdf('[network]\ncycle = 60\n[[signal]]\nname = "INTID,"\n')


CELLS = re.split(r"([,\n])", AVENUE)
ODD = ["", "0", "-1", "1", "2", "3", "9", "0.01", "1e9", "1e999", "nan", "*", '"', "\0", "\n", "D1"]


@settings(max_examples=250)
@given(
    st.dictionaries(
        st.integers(0, len(CELLS) // 2).map(lambda place: 2 * place),
        st.sampled_from(ODD) | st.text(max_size=3),
        max_size=60,
    ),
    st.booleans(),
)
def test_damaged_files_give_a_sound_network_or_a_reason(damage, mean_greens):
    text = "".join(damage.get(place, cell) for place, cell in enumerate(CELLS))
    try:
        streets = read_utdf(text, mean_greens=mean_greens)
    except ValueError as refusal:
        reason = str(refusal)
    else:
        assert all(group.problem or group.capacity > 0 for group in streets.groups)
        return
    assert re.search("the file has no|line .* cannot be read|Metric|vehLength", reason)


def test_a_road_that_cannot_be_followed_is_named():
    whole = read_utdf(AVENUE)
    assert read_utdf(AVENUE.replace("Up ID", "Up\N{NO-BREAK SPACE}ID")).links == whole.links
    broken = read_utdf(re.sub(r"(?m)^Up ID,1,.*\n", "", AVENUE))
    assert len(broken.links) < len(whole.links)
    (note,) = set(broken.notes) - set(whole.notes)
    assert note.endswith("arrives at random: 9 to 1.")
