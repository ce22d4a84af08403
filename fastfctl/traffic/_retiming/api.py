"""New cycles, splits and offsets for a street network."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from fastfctl._analysis.simulation.results import Estimate
from fastfctl._studies.sweep.progress import progress_bar
from fastfctl._util.validate import choice, scalar, whole
from fastfctl.traffic._optimize import LONGEST_CYCLE, MIN_GREEN, SHORTEST_CYCLE
from fastfctl.traffic._retiming.controllers import DECIMALS, Change, Controller
from fastfctl.traffic._retiming.cycles import nearest_cycle
from fastfctl.traffic._retiming.judge import Verdict, judged
from fastfctl.traffic._retiming.model import LEAST_HORIZON, Model, Plan
from fastfctl.traffic._retiming.origin import origin_of
from fastfctl.traffic._retiming.retimed import under_plan
from fastfctl.traffic._retiming.search import Freedom, Search
from fastfctl.traffic._streets.effort import RTOL, checked_effort, checked_period
from fastfctl.traffic._streets.layout import Streets, checked_streets

PARTS = ("cycles", "splits", "offsets")

# Chosen limits on the bounds of a cycle, in seconds, far outside what any street runs.
SHORTEST_BOUND = 10.0
_LONGEST_BOUND = 600.0


@dataclasses.dataclass(frozen=True, eq=False)
class Retiming:
    """A new plan for a street network, and what it saves.

    Attributes
    ----------
    streets, given : Streets
        The network under the new plan, and as it was given.
    before, after, saved : Estimate
        The mean delay of a vehicle on its whole way in the peak period, in seconds, and the
        difference. Each has a `value` and a standard `error`.
    controllers : dict
        Columns with a row for each controller: its `name`, and its `cycle_s` and `offset_s` with
        those that it had before. The offset is the time at which its first interval starts.
    period : float
        The seconds of the peak period.
    is_interrupted : bool
        Whether Ctrl-C ended the search early. The plan is then the best one so far.
    notes : tuple of str
        What was assumed or left alone.

    Examples
    --------
    >>> from fastfctl.traffic import Green, LaneGroup, Streets, retime
    >>> main = LaneGroup("main", 90, [Green(0, 41, 1800)], flow=700, junction="Mill")
    >>> side = LaneGroup("side", 90, [Green(45, 41, 1800)], flow=200, junction="Mill")
    >>> plan = retime(Streets([main, side]))
    >>> plan.controllers["name"], plan.after.value < plan.before.value
    (['Mill'], True)
    """

    streets: Streets
    given: Streets = dataclasses.field(repr=False)
    before: Estimate
    after: Estimate
    saved: Estimate
    controllers: dict[str, Any] = dataclasses.field(repr=False)
    period: float
    is_interrupted: bool
    notes: tuple[str, ...]
    _changes: tuple[tuple[Controller, Change], ...] = dataclasses.field(repr=False)


def retime(
    streets: Streets,
    *,
    cycle: float | tuple[float, float] | None = None,
    hold: Iterable[str] = (),
    fix: Iterable[str] = (),
    min_green: float = MIN_GREEN,
    period: float | None = None,
    rtol: float = RTOL,
    seed: int = 0,
    threads: int | None = None,
    progress: bool | None = None,
) -> Retiming:
    """Choose the cycles, splits and offsets of a street network together.

    Every controller keeps the order of its switches, its clearances and its minimum greens. Plans
    are searched on a quick model, and the best few are simulated over the peak period beside the
    given one, which stays unless another is better. Ctrl-C ends the search with the best so far.

    Parameters
    ----------
    streets : Streets
        The network, as built or as `read_network` returns it.
    cycle : float or (float, float), optional
        The cycle of all controllers, or the shortest and the longest that any may get. The default
        is 30 to 150 s, and lets a controller keep a given cycle outside that range.
    hold : list of {"cycles", "splits", "offsets"}
        What stays as it is. Splits that are held keep their proportions in a new cycle.
    fix : list of str
        The controllers or junctions that keep their whole timing.
    min_green : float
        The seconds that a green keeps where its file states no minimum.
    period, rtol, seed, threads, progress : optional
        As in `analyze_network`.

    Returns
    -------
    Retiming
        With the new `streets`, and the delay `before` and `after`. `write_plan` stores it.

    Raises
    ------
    ValueError
        If the network has no traffic, or a controller can run no cycle within the bounds.

    Examples
    --------
    >>> from fastfctl.traffic import Green, LaneGroup, Link, Streets, retime
    >>> mill = LaneGroup("Mill", 60, [Green(0, 30, 1800)], flow=600)
    >>> church = LaneGroup("Church", 60, [Green(0, 30, 1800)])
    >>> streets = Streets([mill, church], [Link("Mill", "Church", travel=24)])
    >>> retime(streets, hold=["cycles", "splits"]).controllers["offset_s"]
    array([ 0., 24.])
    """
    streets = checked_streets(streets)
    period = checked_period(period, streets)
    effort = checked_effort(rtol, threads, progress)
    seed = whole("seed", seed)
    origin = origin_of(streets)
    controllers, notes = origin.controllers(streets, scalar("min_green", min_green))
    if not (controllers and any(group.flow for group in streets.groups)):
        raise ValueError(
            "the network has no traffic at any signal, so no plan is better than another"
        )
    freedom = _freedom(streets, controllers, cycle, hold, fix)
    model = Model(streets, controllers, origin.yielding, max(period, LEAST_HORIZON))

    search = Search(model, freedom, effort.threads)
    # A given plan that breaks the user's own bounds is measured, but cannot be the answer.
    fallback = model.given if cycle is None else search.nearest_to_given()
    given = under_plan(model, model.given)
    is_interrupted = False

    def best_so_far(in_haste: bool) -> tuple[Plan, Streets, Verdict]:
        plans = [fallback, *search.finalists()[: 1 if in_haste else None]]
        networks = [given if plan is model.given else under_plan(model, plan) for plan in plans]
        verdict = judged(given, networks, period, seed, effort, in_haste=in_haste)
        return plans[verdict.best], networks[verdict.best], verdict

    try:
        with progress_bar(progress, search.steps, unit="plans", label="search") as advance:
            search.run(advance)
        plan, retimed, verdict = best_so_far(in_haste=False)
    except KeyboardInterrupt:
        is_interrupted = True
        notes.append("the search was interrupted, so this is the best plan so far")
        plan, retimed, verdict = best_so_far(in_haste=True)

    changes = tuple(
        (controller, Change(controller.given, timing))
        for controller, timing in zip(controllers, plan, strict=True)
    )
    if all(change.is_none for _, change in changes):
        notes.append("no better plan was found, so this is the given one")
    elif verdict.saved.value < 0:
        notes.append("the given plan is better, but its cycles are outside the bounds")
    return Retiming(
        streets=retimed,
        given=streets,
        before=verdict.before,
        after=verdict.after,
        saved=verdict.saved,
        controllers=_columns(changes),
        period=period,
        is_interrupted=is_interrupted,
        notes=(*streets.notes, *notes),
        _changes=changes,
    )


def _freedom(
    streets: Streets,
    controllers: Sequence[Controller],
    cycle: Any,
    hold: Iterable[str],
    fix: Iterable[str],
) -> Freedom:
    """What the options leave each controller free to change."""
    held = {choice("hold", part, PARTS) for part in ([hold] if isinstance(hold, str) else hold)}
    if cycle is not None and "cycles" in held:
        raise ValueError("the cycles cannot be both held and bounded: give one of the two")
    is_free = ~_are_named(streets, controllers, [fix] if isinstance(fix, str) else list(fix))
    is_free &= [not controller.is_locked for controller in controllers]
    cycles, splits, offsets = (is_free & (part not in held) for part in PARTS)

    shortest, longest = _bounds(cycle)
    for controller in np.array(controllers)[cycles] if cycle is not None else ():
        if nearest_cycle(controller, shortest, shortest, longest) is None:
            raise ValueError(
                f"controller {controller.name!r} can run no cycle from {shortest:g} to "
                f"{longest:g} s: its clearances and minimum greens take "
                f"{controller.least_in(longest).sum():g} s. Widen the bounds, or fix it"
            )
    return Freedom(cycles, splits, offsets, shortest, longest)


def _bounds(cycle: Any) -> tuple[float, float]:
    """The shortest and the longest cycle, which are whole seconds."""
    if cycle is None:
        return SHORTEST_CYCLE, LONGEST_CYCLE
    pair = (cycle, cycle) if np.ndim(cycle) == 0 else tuple(cycle)
    if len(pair) != 2:
        raise ValueError(
            f"cycle must be one number, or the shortest and the longest, got {cycle!r}"
        )
    low, high = (scalar("cycle", bound, SHORTEST_BOUND, _LONGEST_BOUND) for bound in pair)
    if math.ceil(low) > high:
        raise ValueError(f"no cycle from {low:g} to {high:g} s is a whole number of seconds")
    return math.ceil(low), math.floor(high)


def _are_named(streets: Streets, controllers: Sequence[Controller], names: list[str]) -> Any:
    """Whether each controller is named: itself, or by one of its junctions or groups."""
    known = []
    for controller in controllers:
        groups = [streets.groups[place] for place in controller.groups]
        known.append({controller.name, *(it for g in groups for it in (g.name, g.junction))})
    for name in names:
        if not any(name in own for own in known):
            raise ValueError(
                f"there is no controller or junction {name!r} to fix: "
                f"the first is called {controllers[0].name!r}"
            )
    return np.array([not own.isdisjoint(names) for own in known])


def _columns(changes: Sequence[tuple[Controller, Change]]) -> dict[str, Any]:
    """A row for each controller."""
    columns: dict[str, Any] = {"name": [controller.name for controller, _ in changes]}
    for suffix, side in (("_s", 1), ("_before_s", 0)):
        timings = [change[side] for _, change in changes]
        cycles = np.array([timing.cycle for timing in timings])
        starts = np.array([timing.start for timing in timings])
        columns[f"cycle{suffix}"] = cycles
        columns[f"offset{suffix}"] = (starts % cycles).round(DECIMALS) % cycles
    return columns
