"""The page of a network, in headless Chromium."""

import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import Error, sync_playwright

from benchmarks.cities import grid
from fastfctl.traffic import (
    Green,
    LaneGroup,
    Link,
    Streets,
    analyze_network,
    read_network,
    retime,
    write_report,
)

EXAMPLES = Path(__file__).parents[2] / "examples"
NAMES = ["<script>window.hit = 1</script>", '"><img src=x onerror="window.hit = 1">', "a & b ü 北"]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        try:
            started = playwright.chromium.launch(
                executable_path=shutil.which("chromium"), args=quiet
            )
        except Error:
            if os.environ.get("FASTFCTL_NEEDS_BROWSER"):
                raise
            pytest.skip("Chromium is missing: install it, or run playwright install chromium")
        yield started
        started.close()


@pytest.fixture
def shown(browser, tmp_path):
    """Opens the page of a result, which must ask for no other file and raise no error."""
    page = browser.new_page(viewport={"width": 1280, "height": 900}, offline=True)
    events = []
    page.on("request", lambda request: events.append(request.url))
    page.on("pageerror", events.append)
    page.on("console", events.append)

    def show(result):
        write_report(result, tmp_path / "page.html")
        page.goto((tmp_path / "page.html").as_uri())
        return page

    yield show
    page.close()
    assert events == [(tmp_path / "page.html").as_uri()]


def column(page, table, number):
    return page.locator(
        f"#{table} tbody tr:not([hidden]) td:nth-child({number})"
    ).all_text_contents()


def odd_network():
    groups = [
        LaneGroup(NAMES[0], 60, [Green(0, 30, 1800)], flow=600, junction=NAMES[1]),
        LaneGroup(NAMES[1], 60, [Green(35, 30, 1800)], junction=NAMES[2], storage=8),
        LaneGroup(NAMES[2], 60, [Green(0, 9, 1800)], flow=400, note=NAMES[0]),
        LaneGroup("unread", flow=5, problem=NAMES[1]),
    ]
    return Streets(groups, [Link(NAMES[0], NAMES[1], 5)], notes=NAMES)


def test_names_stay_text(shown):
    page = shown(analyze_network(odd_network(), rtol=0.1))
    assert page.evaluate("[window.hit, document.images.length, document.scripts.length]") == [
        None,
        0,
        1,
    ]
    assert sorted(column(page, "groups", 1)) == sorted([*NAMES, "unread"])
    assert page.locator("li").all_text_contents()[-3:] == NAMES


def test_the_worst_groups_and_overflowing_bays_come_first(shown):
    analysis = analyze_network(odd_network(), rtol=0.1)
    page = shown(analysis)
    assert page.locator("h2").all_text_contents()[1:3] == [
        "Worst lane groups",
        "Overflowing bays and roads",
    ]
    assert column(page, "worst", 1)[0] == NAMES[2]
    assert column(page, "worst", 5)[0] == f"{analysis.groups['period_delay_s'][2]:.1f}"
    assert column(page, "bays", 1) == [NAMES[1]]
    assert page.locator(".map a .level-F").count() == sum(analysis.groups["period_delay_s"] > 80)


def test_a_table_sorts_by_number_with_the_missing_last_and_filters(shown):
    page = shown(analyze_network(odd_network(), rtol=0.1))
    heading = page.locator("#groups th", has_text="Long-run delay")
    heading.click()
    assert column(page, "groups", 6)[::3] == ["unbounded", "-"]
    heading.click()
    assert column(page, "groups", 6)[2:] == ["unbounded", "-"]
    page.fill("input[data-for=groups]", "UNREAD")
    assert column(page, "groups", 1) == ["unread"]


def test_a_retiming_shows_before_beside_after(shown):
    plan = retime(read_network(EXAMPLES / "avenue_utdf.csv"), rtol=0.1)
    page = shown(plan)
    assert f"{plan.after.value:.1f}" in page.locator("dl").inner_text()
    for pictures in (".map", "details[open]:has(.band) figure", "#plan-0 figure"):
        before, after = (it.bounding_box() for it in page.locator(pictures).all())
        assert (before["y"], before["x"] + before["width"] < after["x"]) == (after["y"], True)
    assert f"80 s → {plan.controllers['cycle_s'][0]:g} s" in page.inner_text("#plan-0 summary")
    assert "actuated" in page.locator("section").last.inner_text()


def test_a_city_can_be_zoomed_and_a_junction_leads_to_its_plan(shown, tmp_path):
    page = shown(analyze_network(grid(15, 14), rtol=1))
    assert page.locator("#groups tbody tr").count() == 1680
    assert (tmp_path / "page.html").stat().st_size < 3e6
    assert not page.locator("#plan-100 svg").is_visible()

    dot = page.locator(".map a").nth(100)
    dot.scroll_into_view_if_needed()
    box = dot.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.keyboard.down("Control")
    page.mouse.wheel(0, -100)
    page.keyboard.up("Control")
    page.wait_for_function("() => document.querySelector('.map').viewBox.baseVal.width < 590")
    page.mouse.down()
    page.mouse.up()
    assert page.locator("#plan-100 svg").is_visible()


def test_a_plan_shows_where_vehicles_give_way_without_a_green(shown):
    greens = [Green(0, 15, 1800), Green(30, 30, 600, on_red=True)]
    streets = Streets([LaneGroup("right", 60, greens, flow=100, junction="corner")], [])
    page = shown(analyze_network(streets))
    green = float(page.locator("rect.green").first.get_attribute("width"))
    on_red = float(page.locator("rect.yield").first.get_attribute("width"))
    assert on_red == pytest.approx(2 * green, rel=0.01)


def test_a_page_never_replaces_the_network(tmp_path):
    path = shutil.copy(EXAMPLES / "streets.toml", tmp_path)
    with pytest.raises(ValueError, match="is the input file"):
        write_report(analyze_network(read_network(path), rtol=0.2), path)
