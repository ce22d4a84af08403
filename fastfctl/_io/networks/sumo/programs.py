"""What a SUMO signal's program lets each lane do, and what a new plan must keep of it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from fastfctl._io.networks.sumo import driving
from fastfctl.traffic._greens import Green
from fastfctl.traffic._retiming.controllers import Rules, Span
from fastfctl.traffic._retiming.origin import Stretch
from fastfctl.traffic._units import SECONDS_AN_HOUR

# The letters of a link's state: it may go, it may go after giving way, and it is changing.
GREEN = "GOgos"
GIVES_WAY = "gos"
_YELLOW = "yY"
_CHANGING = "yYu"

# A smaller share of a lane's vehicles does not hold it up. It is what rounding leaves.
_NO_SHARE = 1e-9


class Phase(NamedTuple):
    """A phase: when it runs, a letter for each link, and the least duration that it states."""

    span: Span
    state: str
    minimum: float | None
    name: str


class Program(NamedTuple):
    """The program that a signal starts with."""

    name: str
    phases: Sequence[Phase]
    is_fixed_time: bool

    @property
    def cycle(self) -> float:
        """The seconds of all phases."""
        return sum(phase.span.length for phase in self.phases)


def program_of(signal: Any) -> Program | None:
    """The last program of one of sumolib's signals, or None if it has none, as a railway's."""
    programs = [it for it in signal.getPrograms().values() if it.getPhases()]
    if not programs:
        return None
    program = programs[-1]
    phases = []
    time = float(program.getOffset())
    for phase in program.getPhases():
        minimum = float(phase.minDur) if phase.minDur >= 0 else None
        phases.append(Phase(Span(time, float(phase.duration)), phase.state, minimum, phase.name))
        time += phase.duration
    is_fixed_time = program.getType() == "static" and not any(it.next for it in program.getPhases())
    return Program(signal.getID(), phases, is_fixed_time)


def rules_of(program: Program, edges: Sequence[float], min_green: float) -> Rules:
    """The rules of a program, in which effective greens start or end at the times `edges`.

    A phase is a clearance if a light is changing in it, if none is green, or if it follows a yellow
    and turns none green.
    """
    clearances = []
    minimums = []
    for before, phase in zip([program.phases[-1], *program.phases], program.phases, strict=False):
        turns_green = any(
            now in GREEN and (was not in GREEN or (was, now) == ("g", "G"))
            for was, now in zip(before.state, phase.state, strict=False)
        )
        follows_yellow = any(letter in _YELLOW for letter in before.state)
        is_clearance = any(letter in _CHANGING for letter in phase.state)
        is_clearance |= not any(letter in GREEN for letter in phase.state)
        if is_clearance or (follows_yellow and not turns_green):
            clearances.append(phase.span)
            continue
        minimums.append((phase.span, min_green if phase.minimum is None else phase.minimum))
        # The start-up of a queue takes as long in any plan.
        ages = ((edge - phase.span.start) % program.cycle for edge in edges)
        start_up = max((age for age in ages if age < phase.span.length - 1e-6), default=0.0)
        clearances.append(Span(phase.span.start, start_up))
    return Rules(clearances, minimums)


class Use(NamedTuple):
    """A link of a lane: its place in the states, its share of the lane, and its foes' places."""

    link: int
    share: float
    foes: Sequence[int]


def _waiting(uses: Sequence[Use], state: str) -> tuple[float, float]:
    """The shares of a lane's vehicles that have no green in a phase, and that need a gap."""
    stopped = sum(use.share for use in uses if state[use.link] not in GREEN)
    giving_way = sum(
        use.share
        for use in uses
        if state[use.link] in GIVES_WAY and any(state[foe] in GREEN for foe in use.foes)
    )
    return stopped, giving_way


def stretches_of(
    program: Program, uses: Sequence[Use], saturation_flow: float, start_up: float
) -> list[Stretch]:
    """The service of a lane. It is cut at every phase."""
    shares = [_waiting(uses, phase.state) for phase in program.phases]
    stretches = []
    for place, (span, state, _, _) in enumerate(program.phases):
        stopped, giving_way = shares[place]
        was_stopped, was_giving_way = shares[place - 1]
        was_open = was_stopped < 1 - _NO_SHARE
        green = Green(*span, saturation_flow)

        if was_open and any(state[use.link] in _YELLOW for use in uses):
            if was_giving_way > _NO_SHARE:
                flow = min(driving.SNEAKERS * SECONDS_AN_HOUR / span.length, saturation_flow)
                stretches.append(Stretch(green._replace(saturation_flow=flow)))
                continue
            if stopped > 1 - _NO_SHARE:
                used = green._replace(length=min(driving.YELLOW_USED, span.length))
                stretches.append(Stretch(used, was_stopped if was_stopped > _NO_SHARE else 0.0))
                continue
        if stopped > 1 - _NO_SHARE:
            continue

        if not was_open:
            lost = min(start_up, span.length / 2)
            green = Green(span.start + lost, span.length - lost, saturation_flow)
        if stopped > _NO_SHARE:
            stretches.append(Stretch(green, stopped))
        elif giving_way > _NO_SHARE:
            stretches.append(Stretch(green, min(giving_way, 1.0), driving.gap_use(giving_way)))
        else:
            stretches.append(Stretch(green))
    return [stretch for stretch in stretches if stretch.green.length > 0]
