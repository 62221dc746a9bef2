"""The settings of a model that give its other numbers their meaning."""

from __future__ import annotations

from dataclasses import dataclass

from ...epanet.codes import HEADLOSS_FORMULAS, Option, Time
from ...epanet.project import Project
from .document import Document, Line, Section
from .engine_input import EngineInput
from .units import Units

_SMALLEST_NETWORK = "[JUNCTIONS]\nJ 0\n[RESERVOIRS]\nR 1\n[PIPES]\nP R J 1 1 1\n"


@dataclass(frozen=True)
class Options:
    units: Units
    headloss: str
    demand_multiplier: float
    emitter_exponent: float
    viscosity: float
    pressure_driven: bool
    default_pattern: str | None
    pattern_step: int
    pattern_start: int
    start_clock: int
    duration: int

    @property
    def demand(self) -> float:
        """The L/s that one unit of base demand draws."""
        return self.units.flow * self.demand_multiplier

    @property
    def emitter(self) -> float:
        """The L/s that a coefficient of 1 lets out at 1 m."""
        return float(self.units.flow / self.units.pressure**self.emitter_exponent)


def open_options(document: Document) -> Project:
    """Let EPANET read the options and times alone, so that the document's network need not be sound yet."""
    probe = Document.parse(_SMALLEST_NETWORK, document.name)
    probe.sections += [section for section in document.sections if section.name in ("OPTIONS", "TIMES")]
    probe.sections.append(Section("DEMANDS", None, [line for line in document.lines("DEMANDS") if is_multiplier(line)]))
    return EngineInput(probe).open()


def read_options(document: Document) -> Options:
    words = {(line.word(0)[:4], line.word(1)[:4], line.word(2)) for line in document.lines("OPTIONS")}
    named = document.option("PATT")
    default_pattern = named.tokens[1] if named else "1"
    with open_options(document) as project:
        headloss = HEADLOSS_FORMULAS[int(project.option(Option.HEADLOSS_FORMULA))]
        gravity = project.option(Option.SPECIFIC_GRAVITY)
        return Options(
            units=Units.of(project.flow_unit, headloss, gravity, kpa=("PRES", "KPA", "") in words),
            headloss=headloss,
            demand_multiplier=project.option(Option.DEMAND_MULTIPLIER),
            emitter_exponent=project.option(Option.EMITTER_EXPONENT),
            viscosity=project.option(Option.VISCOSITY),
            pressure_driven=("DEMA", "MODE", "PDA") in words,
            default_pattern=default_pattern if default_pattern in document.ids("PATTERNS") else None,
            pattern_step=project.time(Time.PATTERN_STEP),
            pattern_start=project.time(Time.PATTERN_START),
            start_clock=project.time(Time.START_CLOCK),
            duration=project.time(Time.DURATION),
        )


def is_multiplier(demand: Line) -> bool:
    """A line of [DEMANDS] that scales all demands."""
    return demand.word(0).startswith("MULT")
