"""A side road without a light that joins a main road before its signal, against SUMO itself."""

from xml.etree import ElementTree

import numpy as np
import pytest

from benchmarks.sumo_approach import call
from fastfctl.traffic import analyze_network, read_network, retime, write_plan, write_report

pytest.importorskip("sumo", reason="SUMO is missing: pip install eclipse-sumo")


@pytest.fixture
def tee(tmp_path):
    def read(metres, green=28, side_flow=120):
        (tmp_path / "nodes.xml").write_text(
            f"""<nodes><node id="start" x="-500" y="0"/><node id="tee" x="0" y="0"/>
            <node id="lane" x="0" y="-300"/><node id="end" x="600" y="0"/>
            <node id="light" x="{metres}" y="0" type="traffic_light"/></nodes>"""
        )
        (tmp_path / "edges.xml").write_text(
            """<edges><edge id="main" from="start" to="tee" priority="2" speed="13.89"/>
            <edge id="side" from="lane" to="tee" priority="1" speed="13.89"/>
            <edge id="approach" from="tee" to="light" priority="2" speed="13.89"/>
            <edge id="exit" from="light" to="end" priority="2" speed="13.89"/></edges>"""
        )
        (tmp_path / "lights.xml").write_text(
            f"""<tlLogics><tlLogic id="light" type="static" programID="0" offset="0">
            <phase duration="{green}" state="G"/><phase duration="3" state="y"/>
            <phase duration="{57 - green}" state="r"/></tlLogic></tlLogics>"""
        )
        inputs = "-n", "nodes.xml", "-e", "edges.xml", "-i", "lights.xml"
        call("netconvert", tmp_path, *inputs, "-o", "net.xml")
        flows = (
            f"""<flow id="{edge}" from="{edge}" to="exit" end="3600" period="exp({flow / 3600})"
            departSpeed="max"/>"""
            for edge, flow in (("main", 450), ("side", side_flow))
        )
        (tmp_path / "routes.xml").write_text(f"<routes>{''.join(flows)}</routes>")
        return read_network(tmp_path / "net.xml", routes=tmp_path / "routes.xml")

    return read


def side_road_of(streets):
    return next(group for group in streets.groups if group.name == "side_0")


def test_a_side_road_is_a_group_that_feeds_the_signal(tee):
    streets = tee(40)
    side = side_road_of(streets)
    assert (side.junction, side.note) == ("tee", "a side road without a light")
    assert side.flow == pytest.approx(120)
    assert [(link.source, link.target) for link in streets.links] == [("side_0", "approach_0")]


@pytest.mark.parametrize(("metres", "side_flow"), [(300, 120), (40, 5)])
def test_a_far_or_quiet_side_road_only_adds_its_traffic(tee, metres, side_flow):
    (approach,) = tee(metres, side_flow=side_flow).groups
    assert approach.flow == pytest.approx(450 + side_flow)


def test_the_signals_queue_takes_the_side_roads_capacity(tee):
    far = side_road_of(tee(140)).capacity
    near = side_road_of(tee(30)).capacity
    near_a_long_red = side_road_of(tee(30, green=22)).capacity
    assert far > 1.2 * near > 1.4 * near_a_long_red


@pytest.mark.parametrize("metres", [30, 140])
def test_the_side_roads_wait_is_at_least_half_of_sumos_and_no_more(tee, tmp_path, metres):
    groups = analyze_network(tee(metres)).groups
    ours = groups["period_delay_s"][groups["name"].index("side_0")]

    losses = {"main": [], "side": []}
    for seed in range(16):
        files = "-n", "net.xml", "-r", "routes.xml", "--tripinfo-output", "trips.xml"
        call("sumo", tmp_path, *files, "--seed", seed, "--no-step-log")
        for trip in ElementTree.parse(tmp_path / "trips.xml").iter("tripinfo"):
            losses[trip.get("id").partition(".")[0]].append(float(trip.get("timeLoss")))
    # Both roads' vehicles go on to meet the same signal.
    theirs = np.mean(losses["side"]) - np.mean(losses["main"])
    assert 0.5 * theirs < ours < theirs


def test_a_plan_and_its_page_have_the_signal_alone(tee, tmp_path):
    plan = retime(tee(30), rtol=0.1)
    write_plan(plan, tmp_path / "plan.xml")
    write_report(plan, tmp_path / "page.html")
    logics = ElementTree.parse(tmp_path / "plan.xml").iter("tlLogic")
    assert [logic.get("id") for logic in logics] == ["light"]
    assert "a side road without a light" in (tmp_path / "page.html").read_text()
