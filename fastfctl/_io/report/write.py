"""The page of a network's analysis or of its retiming."""

import math
import os
from collections.abc import Iterator, Sequence
from importlib import resources
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from fastfctl._io.networks.files import Path, write_beside
from fastfctl._io.report import corridors, plans, tables
from fastfctl._io.report.cells import delay_text
from fastfctl._io.report.map import Map, legend
from fastfctl._io.report.markup import side_by_side, tag
from fastfctl.traffic._retiming.api import Retiming
from fastfctl.traffic._retiming.origin import origin_of
from fastfctl.traffic._streets.analysis import NetworkAnalysis, analyze_network

# The tolerance of the two analyses of a retiming. It is enough for a page, and quick for a city.
_RTOL = 0.03

# The cycles that a time-space diagram shows.
_CYCLES_SHOWN = 2.5

# Of up to so many junctions, all plans are unfolded from the start.
_MOST_UNFOLDED = 6

# The browser refuses whatever the page might ask of a network or a disk.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'"

_ASSUMED = (
    "Every signal runs its plan at fixed times. Greens are effective greens.",
    "Traffic from outside arrives at random, and at a constant rate. No driver changes route.",
    "The peak starts with no queue, and in it a full road holds back the signals that feed it. "
    "In the long run queues take no room, and grow without bound over capacity.",
    "A delay with ± is simulated, and that is its standard error. The others are exact for the "
    "model, whose own error is larger.",
)


def write_report(result: NetworkAnalysis | Retiming, path: Path) -> None:
    """Write a network's results as one HTML page that works offline.

    It has a map, the worst groups and overflowing bays, sortable tables, the plan of each junction,
    and time-space diagrams of the busiest corridors.

    Parameters
    ----------
    result : NetworkAnalysis or Retiming
        What `analyze_network` or `retime` returned. Of a retiming, both plans are analysed anew
        and set side by side.
    path : str or path
        The page. It appears whole or not at all, and never in place of the network's files.

    Examples
    --------
    >>> import fastfctl as ff
    >>> streets = ff.traffic.read_network("examples/corridor.toml")  # doctest: +SKIP
    >>> ff.traffic.write_report(ff.traffic.analyze_network(streets), "page.html")  # doctest: +SKIP
    """
    if isinstance(result, Retiming):
        networks = result.given, result.streets
        analyses = [analyze_network(it, period=result.period, rtol=_RTOL) for it in networks]
    elif isinstance(result, NetworkAnalysis):
        analyses = [result]
    else:
        wanted = "what analyze_network or retime returns"
        raise TypeError(f"result must be {wanted}, got a {type(result).__name__}")
    page = ElementTree.tostring(_page(result, analyses), encoding="unicode", method="html")
    write_beside(analyses[0].streets, path, f"<!doctype html>\n{page}\n".encode(errors="replace"))


def _resource(kind: str, name: str) -> Element:
    """The page's style or script, as it is."""
    element = Element(kind)
    element.text = resources.files("fastfctl._io.report").joinpath(name).read_text("utf-8")
    return element


def _page(result: NetworkAnalysis | Retiming, analyses: Sequence[NetworkAnalysis]) -> Element:
    """The whole page."""
    files = [os.path.basename(it) for it in origin_of(analyses[0].streets).paths if it != "-"]
    what = "Retiming" if isinstance(result, Retiming) else "Queues and delays"
    title = f"{what} of {files[0] if files else 'a street network'}"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        Element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        _resource("style", "page.css"),
    )
    sections = dict(_sections(result, analyses))
    links = (tag("a", name, href=f"#part-{place}") for place, name in enumerate(sections))
    parts = (
        tag("section", tag("h2", name), content, id=f"part-{place}")
        for place, (name, content) in enumerate(sections.items())
    )
    top = tag("h1", title), _summary(result, analyses[-1]), tag("nav", links)
    return tag("html", head, tag("body", top, parts, _resource("script", "page.js")), lang="en")


def _summary(result: NetworkAnalysis | Retiming, now: NetworkAnalysis) -> Element:
    """The main figures."""
    figures = {}
    if isinstance(result, Retiming):
        for name in ("before", "after", "saved"):
            figures[f"Delay of a trip, {name}"] = f"{delay_text(*getattr(result, name))} s"
    elif now.total["flow"]:
        delay = delay_text(now.total["period_delay_s"], now.total["period_delay_error_s"])
        figures["Delay of a trip"] = f"{delay} s"
    figures["Peak period"] = f"{now.period:g} s"
    figures["Lane groups"] = f"{len(now.streets.groups):,}"
    figures["Over capacity"] = f"{np.count_nonzero(now.groups['load'] >= 1):,}"
    if errors := now.groups["status"].count("error"):
        figures["Not answered"] = f"{errors:,}"
    return tag("dl", (tag("div", tag("dt", name), tag("dd", it)) for name, it in figures.items()))


def _sections(
    result: NetworkAnalysis | Retiming, analyses: Sequence[NetworkAnalysis]
) -> Iterator[tuple[str, list[Element]]]:
    """The heading and the content of each section."""
    titles = [""] if len(analyses) == 1 else ["Before", "After"]
    layout = Map(analyses[0].streets)
    hint = "Drag to move, hold Ctrl and scroll to zoom, and click a junction for its plan."
    hint += " The file has no positions, so the layout is schematic." * layout.is_schematic
    maps = side_by_side(titles, map(layout.drawn, analyses))
    yield "Map", [maps, legend(), tag("p", hint, cls="hint")]
    yield "Worst lane groups", [tables.worst_groups(analyses)]
    yield "Overflowing bays and roads", [tables.overflowing_bays(analyses)]
    if found := corridors.busiest(analyses[-1]):
        hint = "Traffic drives upwards. A band leaves with a green, and arrives with its vehicles."
        diagrams = (_corridor(it, titles, analyses, is_first=it is found[0]) for it in found)
        yield "Corridors", [tag("p", hint, cls="hint"), *diagrams]
    if analyses[-1].junctions["junction"]:
        yield "Junctions", [_search("junctions"), tables.all_junctions(analyses)]
    yield "All lane groups", [_search("groups"), tables.all_groups(analyses)]
    hint = (
        "A paler green has a lower saturation flow, as a permitted turn has. "
        "In the sandy parts vehicles give way without a green, on red or from a side road."
    )
    folded = tag("div", _junction_plans(layout, titles, analyses), id="plans")
    yield "Plans", [tag("p", hint, cls="hint"), _search("plans"), folded]
    notes = dict.fromkeys([*_ASSUMED, *result.notes, *analyses[-1].notes])
    yield "What was assumed", [tag("ul", (tag("li", note) for note in notes))]


def _search(target: str) -> Element:
    """A box that hides the rows of a table, or the plans, that lack its text."""
    return tag("input", type="search", placeholder="Filter", aria_label="Filter", data_for=target)


def _folded(summary: str, content: Element, is_open: bool, **attributes: str) -> Element:
    return tag(
        "details",
        tag("summary", summary),
        content,
        **attributes | ({"open": ""} if is_open else {}),
    )


def _corridor(
    corridor: corridors.Corridor,
    titles: Sequence[str],
    analyses: Sequence[NetworkAnalysis],
    is_first: bool,
) -> Element:
    """The time-space diagrams of one corridor, on one scale."""
    names = corridors.names_along(corridor)
    groups = [group for it in analyses for group in it.streets.groups if group.name in names]
    seconds = math.ceil(_CYCLES_SHOWN * max(plans.cycles_of(groups), default=1.0))
    pictures = (corridors.time_space(it.streets, corridor, seconds) for it in analyses)
    summary = f"{names[0]} to {names[-1]}, {len(names)} signals"
    return _folded(summary, side_by_side(titles, pictures), is_first)


def _junction_plans(
    layout: Map, titles: Sequence[str], analyses: Sequence[NetworkAnalysis]
) -> Iterator[Element]:
    """The plans of each junction, each over its own cycle."""
    for node, (name, places) in enumerate(layout.nodes.items()):
        sides = [[it.streets.groups[place] for place in places] for it in analyses]
        cycles = [plans.cycles_of(groups) for groups in sides]
        pictures = (
            plans.junction_plan(groups, max(own, default=1.0))
            for groups, own in zip(sides, cycles, strict=True)
        )
        texts = [" and ".join(f"{cycle:g} s" for cycle in own) or "unknown" for own in cycles]
        summary = f"{name}: cycle {' → '.join(dict.fromkeys(texts))}"
        is_open = len(layout.nodes) <= _MOST_UNFOLDED
        yield _folded(summary, side_by_side(titles, pictures), is_open, id=f"plan-{node}")
