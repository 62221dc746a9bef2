"""The town as an EPANET input file."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from .build import Town
from .supply import DAILY_PATTERN

TIMES = ("Duration 24:00", "Hydraulic Timestep 1:00", "Pattern Timestep 1:00", "Report Timestep 1:00")
OPTIONS = ("Units LPS", "Headloss H-W", "Pattern Daily", "Unbalanced Continue 10")
STRAIGHT = 0.3
"""A pipe whose middle is nearer than this to its chord is drawn without a vertex."""


def model_text(town: Town, title: str) -> str:
    supply, streets = town.supply, town.streets
    names = _node_names(town)
    corner = streets.xy.min(axis=0).round(-2) - 200
    bends = np.linalg.norm(streets.middle - streets.xy[streets.ends].mean(axis=1), axis=1) > STRAIGHT
    sections: dict[str, Iterable[str]] = {
        "TITLE": [title],
        "JUNCTIONS": _junctions(town, names),
        "RESERVOIRS": [";ID Head", *(f"{names[source]} {supply.head:g}" for source in supply.sources)],
        "TANKS": _tanks(town, names),
        "PIPES": _pipes(town, names),
        "PATTERNS": ["Daily " + " ".join(map(str, DAILY_PATTERN[hour : hour + 6])) for hour in range(0, 24, 6)],
        "TIMES": TIMES,
        "OPTIONS": OPTIONS,
        "COORDINATES": _points(names, streets.xy - corner),
        "VERTICES": _points(map(_pipe_name, np.flatnonzero(bends)), streets.middle[bends] - corner),
    }
    return "".join("\n".join([f"[{name}]", *lines, "\n"]) for name, lines in sections.items()) + "[END]\n"


def _node_names(town: Town) -> list[str]:
    names = [f"J{node + 1}" for node in range(len(town.elevation))]
    for number, source in enumerate(town.supply.sources, start=1):
        names[source] = f"R{number}"
    if town.supply.tank is not None:
        names[town.supply.tank.node] = "T1"
    return names


def _pipe_name(pipe: int) -> str:
    return f"P{pipe + 1}"


def _junctions(town: Town, names: list[str]) -> Iterator[str]:
    yield ";ID Elevation Demand Pattern"
    for name, elevation, demand in zip(names, town.elevation.tolist(), town.supply.mean_demand.tolist()):
        if name.startswith("J"):
            yield f"{name} {elevation:.2f} {demand:.4f} Daily"


def _tanks(town: Town, names: list[str]) -> Iterator[str]:
    yield ";ID Elevation InitLevel MinLevel MaxLevel Diameter MinVolume"
    if (tank := town.supply.tank) is not None:
        yield f"{names[tank.node]} {tank.bottom:g} {tank.level:.2f} 0 {tank.height:g} {tank.diameter:.1f} 0"


def _pipes(town: Town, names: list[str]) -> Iterator[str]:
    yield ";ID Node1 Node2 Length Diameter Roughness"
    columns = town.streets.ends, town.streets.length, town.supply.diameter, town.supply.roughness
    for pipe, ((start, end), length, diameter, roughness) in enumerate(zip(*(column.tolist() for column in columns))):
        yield f"{_pipe_name(pipe)} {names[start]} {names[end]} {length:.1f} {diameter} {roughness:g}"


def _points(names: Iterable[str], xy: np.ndarray) -> Iterator[str]:
    return (f"{name} {x:.1f} {y:.1f}" for name, (x, y) in zip(names, xy.tolist()))
