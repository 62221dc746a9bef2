"""From an .inp file to a Network. EPANET parses it, after the repairs that it needs."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

from ...epanet.codes import HEADLOSS_FORMULAS, LinkValue, NodeValue, Option
from ...epanet.project import Project
from ...errors import InputError, listing
from ...network.model import EngineModel, LinkKind, ModelText, Network, NodeKind, check_size, tidy
from ...progress import SILENT, Progress
from ..decoding import UTF8, read_file
from ..schematic import place_missing
from .document import ELEMENT_SECTIONS, LINK_SECTIONS, NODE_SECTIONS, Document, count_links
from .engine_input import EngineInput, engine_model
from .misreadings import misreadings
from .names import MAX_ID_BYTES, legalise
from .removal import detached_parts, leave_out_detached
from .repairs import repair
from .times import check_times
from .units import Units


def read_model(path: str | os.PathLike[str], progress: Progress = SILENT) -> Network:
    """Read an EPANET input file. Raises InputError, with the line and the element, when it cannot be used."""
    file = Path(path)
    decoded = read_file(file)
    document = _parse(decoded.text, file.name)
    return _read(document, decoded.encoding, decoded.doubt(file.name, document.ids(*ELEMENT_SECTIONS)), progress)


def read_text(text: str, name: str = "model", progress: Progress = SILENT) -> Network:
    """Read the text of an EPANET input file."""
    return _read(_parse(text, name), UTF8, [], progress)


def _parse(text: str, name: str) -> Document:
    check_size(count_links(text), name)
    return Document.parse(text, name)


def _read(document: Document, encoding: str, warnings: list[str], progress: Progress) -> Network:
    progress.check()
    warnings = [*warnings, *repair(document), *misreadings(document)]
    progress.check()
    return network_of(document, encoding, warnings)


def network_of(document: Document, encoding: str, warnings: list[str]) -> Network:
    """The network of a document that needs no repair."""
    _check_elements(document)
    node_ids, link_ids = document.ids(*NODE_SECTIONS), document.ids(*LINK_SECTIONS)
    warnings, detached = [*warnings, *check_times(document)], detached_parts(document)
    engine_input = EngineInput(document, detached)
    with engine_input.open() as project:
        headloss = HEADLOSS_FORMULAS[int(project.option(Option.HEADLOSS_FORMULA))]
        units = Units.of(project.flow_unit, headloss)
        nodes, links = _node_arrays(project, units), _link_arrays(project, units, len(link_ids))
    drawn = _coordinates(document, node_ids)
    vertices = {} if np.isnan(drawn).all() else _vertices(document, link_ids)
    undivided = EngineModel(engine_input.content, np.arange(len(node_ids)), np.arange(len(link_ids)))
    if detached or not engine_input.is_in_order:
        joined = Document.parse(document.text(), document.name)
        warnings += leave_out_detached(joined)
        undivided = engine_model(joined, node_ids, link_ids)
    originals = legalise(document, encoding)
    notes = (*warnings, *_missing_coordinates(document.name, node_ids, drawn), *_stand_ins(originals))
    return Network(
        name=document.name.removesuffix(".inp").removesuffix(".INP"),
        source=ModelText(document.text(), encoding, engine_input.content, undivided, originals),
        headloss=headloss,
        node_ids=node_ids,
        xy=place_missing(drawn, links["ends"], links["length"]),
        link_ids=link_ids,
        vertices=vertices,
        warnings=notes,
        **nodes,  # type: ignore[arg-type]
        **links,  # type: ignore[arg-type]
    )


def _check_elements(document: Document) -> None:
    for sections, lack in (
        (("JUNCTIONS",), "no junctions. Add them under [JUNCTIONS]"),
        (("RESERVOIRS", "TANKS"), "no source. Add a reservoir or a tank"),
        (LINK_SECTIONS, "no pipes. Add them under [PIPES]"),
    ):
        if not document.lines(*sections):
            raise InputError(f"{document.name} has {lack}.")


def _node_arrays(project: Project, units: Units) -> dict[str, np.ndarray]:
    kind = project.node_kinds()
    tanks = np.flatnonzero(kind == NodeKind.TANK)
    arrays = {"node_kind": kind, "elevation": tidy(project.node_values(NodeValue.ELEVATION) * units.length)}
    for name, code in (("min_level", NodeValue.MIN_LEVEL), ("max_level", NodeValue.MAX_LEVEL)):
        arrays[name] = np.zeros(len(kind))
        arrays[name][tanks] = tidy(project.node_values(code, tanks) * units.length)
    return arrays


def _link_arrays(project: Project, units: Units, count: int) -> dict[str, np.ndarray]:
    """The project may have more links than `count`: those that tie its detached parts."""
    links = range(count)
    kind = project.link_kinds()[:count]
    pumps = np.flatnonzero(kind == LinkKind.PUMP)
    operated = np.zeros(count, dtype=bool)
    operated[[*(control.link for control in project.controls()), *project.ruled_links()]] = True
    operated[pumps[project.link_values(LinkValue.PATTERN, pumps) > 0]] = True
    return {
        "link_kind": kind,
        "ends": project.link_ends()[:count],
        "length": tidy(project.link_values(LinkValue.LENGTH, links) * units.length),
        "diameter": tidy(project.link_values(LinkValue.DIAMETER, links) * units.diameter),
        "roughness": tidy(project.link_values(LinkValue.ROUGHNESS, links) * units.roughness),
        "starts_open": project.link_values(LinkValue.INITIAL_STATUS, links) > 0,
        "operated": operated,
    }


def _coordinates(document: Document, node_ids: list[str]) -> np.ndarray:
    """NaN where a node has none. Some programs write one and the same point for every node, which says nothing."""
    points = {line.tokens[0]: (float(line.tokens[1]), float(line.tokens[2])) for line in document.lines("COORDINATES")}
    if len(points) > 1 and len(set(points.values())) == 1:
        points = {}
    return np.array([points.get(name, (np.nan, np.nan)) for name in node_ids])


def _vertices(document: Document, link_ids: list[str]) -> dict[int, np.ndarray]:
    bends: dict[str, list[tuple[float, float]]] = {}
    for line in document.lines("VERTICES"):
        bends.setdefault(line.tokens[0], []).append((float(line.tokens[1]), float(line.tokens[2])))
    return {link: np.array(bends[name]) for link, name in enumerate(link_ids) if name in bends}


def _missing_coordinates(name: str, node_ids: list[str], drawn: np.ndarray) -> list[str]:
    missing = np.flatnonzero(np.isnan(drawn[:, 0]))
    if len(missing) == len(node_ids):
        return [f"{name} has no coordinates. The map is a schematic layout and does not show true places."]
    if len(missing):
        names = listing(node_ids[node] for node in missing)
        return [f"These nodes of {name} have no coordinates and were placed from their neighbours: {names}."]
    return []


def _stand_ins(originals: dict[str, str]) -> list[str]:
    if not originals:
        return []
    examples = listing((f"'{name[:60]}' as {stand_in}" for stand_in, name in originals.items()), most=3)
    return [
        f"EPANET takes IDs of one word and at most {MAX_ID_BYTES} bytes. The output layers keep yours, "
        f"but the divided model writes {examples}."
    ]
