"""A new plan for a SUMO network, as an additional file for `sumo -a`."""

from collections.abc import Mapping, Sequence
from xml.etree import ElementTree

from fastfctl._io.networks.sumo.programs import Program, rules_of
from fastfctl.traffic._retiming.controllers import Change, Controller, controller_of, timing_of
from fastfctl.traffic._retiming.origin import Origin, Yielding
from fastfctl.traffic._streets.layout import Streets

# SUMO switches to the program that it loads last, which needs a name of its own.
_PROGRAM = "fastfctl"


class SumoOrigin(Origin):
    """The programs of a SUMO network.

    `groups` has the places of each program's groups, and `edges` the times at which their
    effective greens start or end.
    """

    def __init__(
        self,
        programs: Mapping[str, Program],
        groups: Mapping[str, list[int]],
        edges: Mapping[str, list[float]],
        yielding: Mapping[int, Yielding],
        period: float,
    ) -> None:
        self._programs = programs
        self._groups = groups
        self._edges = edges
        self.yielding = yielding
        self.period = period

    def controllers(self, streets: Streets, min_green: float) -> tuple[list[Controller], list[str]]:
        controllers = []
        for name, places in self._groups.items():
            program = self._programs[name]
            edges = self._edges[name]
            timing = timing_of(program.cycle, [*(it.span.start for it in program.phases), *edges])
            rules = rules_of(program, edges, min_green)
            controllers.append(controller_of(name, places, timing, rules))
        return controllers, []

    def check_writable(self) -> None:
        """It needs nothing."""

    def written(self, changes: Sequence[tuple[Controller, Change]], streets: Streets) -> bytes:
        """A program for each signal whose timing has changed. The others keep their own."""
        root = ElementTree.Element("additional")
        for controller, change in changes:
            if change.is_none:
                continue
            phases = self._programs[controller.name].phases
            offset = f"{change.time(phases[0].span.start):.10g}"
            names = {"id": controller.name, "type": "static", "programID": _PROGRAM}
            logic = ElementTree.SubElement(root, "tlLogic", names, offset=offset)
            for phase in phases:
                duration = f"{change.span(phase.span).length:.10g}"
                element = ElementTree.SubElement(
                    logic, "phase", duration=duration, state=phase.state
                )
                if phase.name:
                    element.set("name", phase.name)
        ElementTree.indent(root, space="    ")
        return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True) + b"\n"
