"""Putting pressure-reducing valves into an .inp file."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from ...network.layout import Prv
from ...network.model import Network
from ..tables.series import spell
from .document import ELEMENT_SECTIONS, LINK_SECTIONS, Document, Line, Section
from .names import MAX_ID_BYTES
from .units import Units

_DRAWN_SHARE = 0.2
"""How much of the link's last stretch the valve takes up in the drawing."""
_LEAST_DIAMETER = 100.0
"""Millimetres, for a valve among pumps, which have no diameter."""


def add_prvs(
    document: Document, network: Network, prvs: Sequence[Prv], nodes: Sequence[str], links: Sequence[str], units: Units
) -> list[str]:
    """End each link at a new junction, and join that to the node by a valve. Returns the ID that the two share.

    `nodes` and `links` are the IDs that the network's elements have in the document.
    """
    lines = {line.tokens[0]: line for line in document.lines(*LINK_SECTIONS)}
    junctions = {line.tokens[0]: line for line in document.lines("JUNCTIONS")}
    places = {line.tokens[0]: line.tokens[1:3] for line in document.lines("COORDINATES")}
    taken = {name.upper() for name in document.ids(*ELEMENT_SECTIONS)}
    names, new_junctions, valves, coordinates = [], [], [], []
    for prv in prvs:
        link, node = lines[links[prv.link]], nodes[prv.node]
        name = next(name for name in _names(links[prv.link]) if name.upper() not in taken)
        taken.add(name.upper())
        names.append(name)
        at_end = link.tokens[2] == node
        bends = [line.tokens[1:3] for line in document.lines("VERTICES") if line.tokens[0] == links[prv.link]]
        before = bends[-1 if at_end else 0] if bends else places.get(link.tokens[1 if at_end else 2])
        if node in places:
            coordinates.append(Line.of([name, *_towards(places[node], before or places[node])]))
        link.rewrite([name if place == 1 + at_end else word for place, word in enumerate(link.tokens)])
        new_junctions.append(Line.of([name, junctions[node].tokens[1], "0"]))
        sizes = _diameter(network, prv) / units.diameter, prv.setting / units.pressure
        valves.append(Line.of([name, name, node, spell(sizes[0]), "PRV", spell(sizes[1]), "0"]))
    _last_filled(document, "JUNCTIONS").append("Upstream of the pressure-reducing valves", new_junctions)
    _valve_section(document).append("Pressure-reducing valves at the DMA inlets", valves)
    document.add("COORDINATES", coordinates)
    return names


def _names(link: str) -> Iterator[str]:
    if link.isascii() and len(name := f"PRV_{link}") < MAX_ID_BYTES:
        yield name
    yield from (f"PRV_{serial}" for serial in count(1))


def _diameter(network: Network, prv: Prv) -> float:
    around = network.diameter[(network.ends == prv.node).any(axis=1)]
    return float(network.diameter[prv.link] or around.max() or _LEAST_DIAMETER)


def _towards(place: Sequence[str], other: Sequence[str]) -> Sequence[str]:
    try:
        start, end = np.array([place, other], float)
    except ValueError:
        return place
    return [spell(value, 15) for value in start + _DRAWN_SHARE * (end - start)]


def _last_filled(document: Document, *names: str) -> Section:
    filled = (each for each in reversed(document.sections) if any(line.tokens for line in each.lines))
    return next(section for section in filled if section.name in names)


def _valve_section(document: Document) -> Section:
    """One after all other links, which so keep their places in EPANET's project."""
    last = document.sections.index(_last_filled(document, *LINK_SECTIONS))
    for section in document.sections[last:]:
        if section.name == "VALVES":
            return section
    document.sections.insert(last + 1, Section("VALVES", Line("[VALVES]", ["[VALVES]"], 0), [Line("", [], 0)]))
    return document.sections[last + 1]
