"""The reader of SUMO's files on a made-up road, and plans that are run in SUMO itself."""

import gzip
import importlib.util
import pickle
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from benchmarks import sumo_scenarios
from fastfctl.traffic import analyze_network, read_network, retime, write_plan
from fastfctl.traffic._streets.flows import Flows

EXAMPLES = Path(__file__).parents[2] / "examples"
NET = (EXAMPLES / "road.net.xml").read_text()
ROUTES = (EXAMPLES / "road.rou.xml").read_text()
EAST = 'from="west_in" to="east_out"'
EDGES = 'edges="west_in eastwards flare east_out"'

needs_sumo = pytest.mark.skipif(
    importlib.util.find_spec("sumo") is None, reason="SUMO is missing: pip install eclipse-sumo"
)


@pytest.fixture
def read(tmp_path):
    def run(routes=ROUTES, net=NET):
        (tmp_path / "net.xml").write_text(net)
        (tmp_path / "routes.xml").write_text(
            routes if "<routes" in routes else f"<routes>{routes}</routes>"
        )
        return read_network(tmp_path / "net.xml", routes=tmp_path / "routes.xml")

    return run


def flows_of(streets):
    return dict(zip([group.name for group in streets.groups], Flows(streets).flow, strict=True))


def groups_of(streets):
    return {group.name: group for group in streets.groups}


def test_lanes_flows_and_links_come_from_the_files(read):
    streets = read()
    assert flows_of(streets) == pytest.approx(
        {
            "east_in_0": 432,
            "westwards_0": 540,
            "north_in_0": 108,
            "south_in_0": 144,
            "flare_0+1": 864,
            "flare_2": 108,
            # Drivers who go straight on even out the two lanes.
            "west_in_0": 450,
            "west_in_1": 450,
        }
    )
    through = groups_of(streets)["flare_0+1"]
    assert (through.lanes, through.junction, through.flow) == (2, "Church", 0)
    assert through.storage == pytest.approx(290 / 7.5, rel=0.05)
    link = next(link for link in streets.links if link.source == "west_in_1")
    assert link.travel == pytest.approx(1.25 * 300 / 13.9, rel=0.03)
    assert pickle.loads(pickle.dumps(streets)) == streets


def test_a_plain_lane_has_the_saturation_flow_and_lost_time_of_sumos_default_car(read):
    lane = groups_of(read())["east_in_0"]
    (green,) = lane._service
    assert green.saturation_flow == pytest.approx(1847, rel=0.01)
    assert green.length == pytest.approx(38 + 3 - 3.8, abs=0.3)


def test_a_permitted_turn_loses_capacity_to_oncoming_traffic(read):
    capacities = [
        groups_of(read(ROUTES.replace("exp(0.11)", f"exp({rate})")))["flare_2"].capacity
        for rate in (0.001, 0.11, 0.3)
    ]
    assert capacities[0] > 1.15 * capacities[1] > 1.4 * capacities[2] > 0


@pytest.mark.parametrize(
    "routes",
    [
        f'<flow id="a" {EAST} end="1800" vehsPerHour="600"/>',
        f'<flow id="a" {EAST} begin="7:00:00" end="7:30:00" period="6"/>',
        f'<flow id="a" {EAST} via="flare" end="1800" number="300"/>',
        f'<flow id="a" {EAST} number="300" period="6"/>',
        f'<interval begin="0" end="1800"><flow id="a" {EAST} probability="{1 / 6}"/></interval>',
        f'<route id="r" {EDGES}/><flow id="a" route="r" end="1800" period="exp({1 / 6})"/>',
        f'<flow id="a" {EAST} period="6"/>',
        "".join(f'<trip id="{n}" {EAST} depart="{6 * n}"/>' for n in range(500)),
        "".join(
            f'<vehicle id="{n}" depart="{6 * n}"><route {EDGES}/></vehicle>' for n in range(500)
        ),
        f"""<routeDistribution id="d"><route {EDGES} probability="3"/><route edges="west_in"/>
        </routeDistribution><flow id="a" route="d" end="900" vehsPerHour="800"/>""",
        f"""<flow id="a" {EAST} end="9000" period="60"/>
        <flow id="b" {EAST} begin="4000" end="7700" vehsPerHour="540"/>""",
    ],
    ids=range(11),
)
def test_every_way_to_write_600_vehicles_an_hour(read, routes):
    assert flows_of(read(routes))["flare_0+1"] == pytest.approx(600, rel=0.003)


def test_long_vehicles_discharge_more_slowly_and_take_more_room(read):
    flow = f'<flow id="a" type="t" {EAST} end="900" period="9"/>'
    cars, mixed, buses = (
        groups_of(read(kinds + flow))["flare_0+1"]
        for kinds in (
            '<vType id="t"/>',
            '<vTypeDistribution id="t"><vType id="c"/><vType length="12"/></vTypeDistribution>',
            '<vType id="t" vClass="bus"/>',
        )
    )
    assert cars.capacity > mixed.capacity > buses.capacity
    assert buses.storage == pytest.approx(cars.storage * 7.5 / 14.5)


def test_vehicles_that_come_in_bunches_are_dispersed(read):
    trips = "".join(
        f'<trip id="{n}" {EAST} depart="{n // 20 * 180 + n % 20}"/>' for n in range(400)
    )
    assert min(group.dispersion for group in read(trips).groups if group.flow) > 5
    assert {group.dispersion for group in read().groups} == {1}


def test_what_is_left_out_or_taken_as_fixed_is_named(read):
    extra = """<trip id="x" from="east_out" to="west_in" depart="1"/><person id="p" depart="0"/>
    <trip id="y" fromTaz="a" toTaz="b" depart="1"/></routes>"""
    streets = read(ROUTES.replace("</routes>", extra), NET.replace('"static"', '"actuated"', 1))
    notes = " ".join(streets.notes)
    for words in ("1 vehicles have no way", "<person>", "duarouter", "taken as fixed.*: Church"):
        assert re.search(words, notes)


def test_a_lane_that_never_gets_green_is_marked(read):
    streets = read(net=NET.replace('"GGGrrrr"', '"rrGrrrr"').replace('"yyGrrrr"', '"rrGrrrr"'))
    assert groups_of(streets)["north_in_0"].problem == "no phase gives it green"
    assert retime(streets, rtol=0.2).saved.value > 0


def test_compressed_and_several_files_read_the_same(read, tmp_path):
    lines = ROUTES.splitlines()[2:-1]
    parts = {
        "net": NET,
        "one": f"<routes>{lines[0]}</routes>",
        "two": f"<a>{''.join(lines[1:])}</a>",
    }
    for name, text in parts.items():
        (tmp_path / name).write_bytes(gzip.compress(text.encode()))
    assert read_network(tmp_path / "net", routes=[tmp_path / "one", tmp_path / "two"]) == read()


@pytest.mark.parametrize(
    ("routes", "net", "words"),
    [
        ("<routes><flow", NET, "routes.xml is not a SUMO route file"),
        ("", NET, "has no vehicle, trip or flow"),
        (f'<flow id="a" {EAST} period="often"/>', NET, "period of flow 'a' must be a number"),
        ('<vehicle id="a" route="r" depart="0"/>', NET, "route 'r' is used before it is defined"),
        ('<trip id="a" from="x" to="y" depart="0"/>', NET, "passes a signal.*from 'x' to 'y'"),
        (ROUTES, NET[:5000], "not valid XML"),
        (ROUTES, "<net/>", "no traffic light|not as netconvert"),
        (ROUTES, NET.replace('"rrGGGGg"', '"rr"'), "signal 'Church' needs.*7 letters"),
    ],
    ids=range(8),
)
def test_faults_are_named(read, routes, net, words):
    with pytest.raises(ValueError, match=words):
        read(routes, net)


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.data())
def test_damaged_files_are_read_or_refused(read, data):
    texts = [ROUTES, NET]
    which = data.draw(st.sampled_from([0, 1, 1, 1]))
    found = data.draw(st.sampled_from(list(re.finditer(r' \w+="([^"]*)"', texts[which]))))
    value = data.draw(st.sampled_from([None, "", "0", "-1", "x", "99", "nan", "flare"]))
    start, end = found.span() if value is None else found.span(1)
    texts[which] = texts[which][:start] + (value or "") + texts[which][end:]
    try:
        streets = read(*texts)
    except ValueError as error:
        message = str(error)
    else:
        assert all(flow > 0 for flow in flows_of(streets).values())
        return
    assert re.search("network|route|signal|flow|edge| of ", message)


def phases_in(text):
    return {
        logic.get("id"): [(phase.get("state"), float(phase.get("duration"))) for phase in logic]
        for logic in ElementTree.fromstring(text).iter("tlLogic")
    }


def test_a_plan_keeps_the_phases_and_their_yellows_and_reads_back(read, tmp_path):
    plan = retime(read(), rtol=0.1)
    write_plan(plan, tmp_path / "plan.xml")
    written = (tmp_path / "plan.xml").read_text()
    given = phases_in(NET)
    assert phases_in(written).keys() == given.keys()
    for name, phases in phases_in(written).items():
        for (state, seconds), (old_state, old_seconds) in zip(phases, given[name], strict=True):
            assert state == old_state
            assert seconds == old_seconds if "y" in state else seconds >= 5 and seconds % 1 == 0

    logics = "".join(re.findall(r"<tlLogic.*?</tlLogic>", written, re.DOTALL))
    again = read(net=NET.replace("<junction ", logics + "<junction ", 1))
    delay = analyze_network(again).total["period_delay_s"]
    assert delay == pytest.approx(plan.after.value, rel=0.04)


@needs_sumo
def test_in_sumo_the_plan_wins_and_the_prediction_is_near(tmp_path):
    shutil.copy(EXAMPLES / "road.net.xml", tmp_path / "net.xml")
    shutil.copy(EXAMPLES / "road.rou.xml", tmp_path / "routes.xml")
    plan = retime(read_network(tmp_path / "net.xml", routes=tmp_path / "routes.xml"), rtol=0.1)
    write_plan(plan, tmp_path / "plan.xml")
    scenario = sumo_scenarios.Scenario(tmp_path)
    before, after = (
        np.mean([sumo_scenarios.run(scenario, plans, seed)[0] for seed in range(8)])
        for plans in ([], ["plan.xml"])
    )
    running = sumo_scenarios.running_loss(scenario)
    assert after < 0.8 * before
    # Under the given plan rare left turners block a lane near capacity, where errors are magnified.
    assert plan.before.value + running == pytest.approx(before, rel=0.3)
    assert plan.after.value + running == pytest.approx(after, rel=0.2)


@needs_sumo
@pytest.mark.parametrize(("metres", "offset"), [(400, 4), (400, 29), (400, 36), (550, 44)])
def test_a_corridors_delay_is_near_sumos(tmp_path, monkeypatch, metres, offset):
    monkeypatch.setattr(sumo_scenarios, "FOLDER", tmp_path)
    folder = sumo_scenarios.corridor(offset, metres).folder
    groups = analyze_network(read_network(folder / "net.xml", routes=folder / "routes.xml")).groups
    expected = sumo_scenarios.all_signals(offset, metres)
    expected -= sumo_scenarios.first_signal_alone(metres)
    assert groups["mean_delay_s"][1:].sum() == pytest.approx(expected, abs=5)
