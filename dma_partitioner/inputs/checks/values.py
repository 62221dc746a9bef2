"""Values that are missing, impossible or hard to believe."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from statistics import median
from typing import NamedTuple

from ..tables.rows import FORMULAS, LINK_FIELDS, NODE_FIELDS, LinkRow, NodeRow, Tables
from .problems import Problem, ProblemKind, Row, Severity


class Span(NamedTuple):
    low: float
    high: float

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high


USUAL_MEDIAN_DIAMETER = Span(20, 2000)
USUAL_DIAMETER = Span(10, 5000)
USUAL_ROUGHNESS = {"H-W": Span(20, 200), "D-W": Span(1e-4, 50), "C-M": Span(0.005, 0.1)}
USUAL_ELEVATION = Span(-450, 6000)
HIGH_GROUND = 20
"""Where every other junction is this many metres up, an elevation of 0 is a blank in disguise."""

_NEEDED = {
    "junction": ("elevation",),
    "reservoir": ("elevation",),
    "tank": ("elevation", "init_level", "min_level", "max_level"),
    "pipe": ("length", "diameter", "roughness"),
    "pump": (),
    "valve": ("diameter", "valve_type"),
}
_POSITIVE = {"pipe": ("length", "diameter", "roughness"), "valve": ("diameter",)}
_NOT_NEGATIVE = ("customers", "emitter", "init_level", "min_level", "max_level", "minor_loss", "power")
_WORDS = {
    "init_level": "initial level",
    "min_level": "lowest level",
    "max_level": "highest level",
    "customers": "number of connections",
    "headloss": "head-loss formula",
}


def check_values(tables: Tables) -> Iterator[Problem]:
    for node in tables.nodes:
        yield from _check_cells(node)
        if node.kind == "tank":
            yield from _check_tank(node)
    for link in tables.links:
        yield from _check_cells(link)
        yield from _check_device(link)
    yield from _odd_elevations(tables.nodes)
    pipes = [link for link in tables.links if link.kind == "pipe"]
    yield from odd_diameters(pipes)
    yield from odd_roughness(pipes)


def _check_cells(row: Row) -> Iterator[Problem]:
    for name in ("kind", *_NEEDED.get(row.kind or "", ())):
        if getattr(row, name) is None:
            yield _missing(row, name)
    for field in NODE_FIELDS if isinstance(row, NodeRow) else LINK_FIELDS:
        name, value = field.name, getattr(row, field.name)
        if value is None:
            continue
        if field.choices and value not in field.choices:
            remedy = f"Set '{name}' to one of {', '.join(field.choices)}."
            yield _impossible(row, f"has the {_word(row, name)} '{value}'", remedy)
        elif field.type is not float:
            continue
        elif not math.isfinite(value):
            yield _impossible(row, f"has no readable number as its {_word(row, name)}", f"Type a number in '{name}'.")
        elif value <= 0 and name in _POSITIVE.get(row.kind or "", ()):
            yield _impossible(row, f"has a {_word(row, name)} of {value:g}", f"Give '{name}' a value above 0.", value)
        elif value < 0 and name in _NOT_NEGATIVE:
            yield _impossible(row, f"has a negative {_word(row, name)}", f"Give '{name}' a value of 0 or more.", value)


def _check_tank(tank: NodeRow) -> Iterator[Problem]:
    if tank.diameter is None and not tank.curve:
        yield _missing(tank, "diameter")
    elif tank.diameter is not None and tank.diameter < 0:
        yield _impossible(tank, "has a negative diameter", "Give the tank's diameter in metres.", tank.diameter)
    low, first, high = tank.min_level, tank.init_level, tank.max_level
    if low is not None and first is not None and high is not None and (first < low or first > high):
        remedy = "Give levels above the tank's floor, with the initial one between the lowest and the highest."
        yield _impossible(tank, f"starts at {first:g} m, outside its range of {low:g} to {high:g} m", remedy, first)


def _check_device(link: LinkRow) -> Iterator[Problem]:
    if link.kind == "pump" and not link.curve and not link.power:
        remedy = "Fill in 'curve' with flows and heads ('40 50' is 40 L/s at 50 m), or fill in 'power'."
        yield Problem.at(link, Severity.ERROR, ProblemKind.MISSING, "has neither a curve nor a power", remedy)
    elif link.kind == "valve" and link.valve_type == "GPV":
        if not link.curve:
            yield _missing(link, "curve")
    elif link.kind == "valve" and link.setting is None and link.status not in ("open", "closed"):
        yield _missing(link, "setting")


def _odd_elevations(nodes: Sequence[NodeRow]) -> Iterator[Problem]:
    known = _known([node for node in nodes if node.kind == "junction"], "elevation")
    lowest = min((value for _, value in known if value and USUAL_ELEVATION.holds(value)), default=0.0)
    for node, value in known:
        if not USUAL_ELEVATION.holds(value) or (value == 0 and lowest > HIGH_GROUND):
            remedy = "If that stands for 'unknown', give the true elevation."
            yield _odd(node, f"has an elevation of {value:g} m", remedy, value)


def odd_diameters(pipes: Sequence[LinkRow]) -> Iterator[Problem]:
    """One problem for all pipes if their median is odd, or else one for each odd pipe."""
    known = [(pipe, value) for pipe, value in _known(pipes, "diameter") if value > 0]
    middle = median(value for _, value in known) if known else None
    if middle is not None and not USUAL_MEDIAN_DIAMETER.holds(middle):
        unit = "metres" if middle < 1.5 else "inches" if middle < USUAL_MEDIAN_DIAMETER.low else "another unit"
        text = f"The median diameter of the pipes is {middle:g} mm. Are the diameters in {unit}?"
        yield Problem(Severity.WARNING, ProblemKind.ODD, text, "Convert them to millimetres.", value=middle)
        return
    for pipe, value in known:
        if not USUAL_DIAMETER.holds(value):
            yield _odd(pipe, f"has a diameter of {value:g} mm", "Check the diameter and its unit.", value)


def odd_roughness(pipes: Sequence[LinkRow]) -> Iterator[Problem]:
    """One problem for all pipes if their median does not fit the formula, or else one for each odd pipe."""
    formula = next((pipe.headloss for pipe in pipes if pipe.headloss in FORMULAS), None) or FORMULAS[0]
    usual = USUAL_ROUGHNESS[formula]
    known = [(pipe, value) for pipe, value in _known(pipes, "roughness") if value > 0]
    middle = median(value for _, value in known) if known else None
    remedy = f"With the formula {formula}, roughness lies between {usual.low:g} and {usual.high:g}. Check both."
    if middle is not None and not usual.holds(middle):
        text = f"The median roughness of the pipes is {middle:g}."
        yield Problem(Severity.WARNING, ProblemKind.ODD, text, remedy, value=middle)
        return
    for pipe, value in known:
        if not usual.holds(value):
            yield _odd(pipe, f"has a roughness of {value:g}", remedy, value)


def _known(rows: Sequence[Row], name: str) -> list[tuple[Row, float]]:
    return [(row, value) for row in rows if (value := getattr(row, name)) is not None and math.isfinite(value)]


def _word(row: Row, name: str) -> str:
    return "head" if (row.kind, name) == ("reservoir", "elevation") else _WORDS.get(name, name.replace("_", " "))


def _missing(row: Row, name: str) -> Problem:
    word = _word(row, name)
    return Problem.at(row, Severity.ERROR, ProblemKind.MISSING, f"has no {word}", f"Give the {word} in '{name}'.")


def _impossible(row: Row, predicate: str, remedy: str, value: float | None = None) -> Problem:
    return Problem.at(row, Severity.ERROR, ProblemKind.IMPOSSIBLE, predicate, remedy, value)


def _odd(row: Row, predicate: str, remedy: str, value: float) -> Problem:
    return Problem.at(row, Severity.WARNING, ProblemKind.ODD, predicate, remedy, value)
