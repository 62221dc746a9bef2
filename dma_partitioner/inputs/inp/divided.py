"""The divided model: the user's own text, with the closed links, the pressure-reducing valves and the DMA tags."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...epanet.codes import EXTRA_TRIALS
from ...network.layout import Prv
from ...network.model import EngineModel, Network
from ...network.zones import NO_ZONE, Zones
from ..decoding import UTF8
from .document import Document, Line
from .engine_input import engine_model
from .names import one_word
from .options import read_options
from .prvs import add_prvs
from .removal import leave_out_detached

_OUR_TAG = re.compile(r"(?:^|\|)DMA_.*")
_LONGEST_NAME = 100


@dataclass(frozen=True, eq=False)
class DividedModel:
    content: bytes
    """The .inp file."""
    engine_model: EngineModel
    """The same file, read back for EPANET."""
    prv_ids: Sequence[str] = ()
    """The ID of each pressure-reducing valve in it, which is also that of the junction before the valve."""
    pressure_unit: float = 1.0
    """The metres in one unit of their settings."""


def divided_model(network: Network, zones: Zones, closed: Iterable[int], prvs: Sequence[Prv] = ()) -> DividedModel:
    """The model with these links closed. Nodes are tagged DMA_<name>, and links DMA_valve, DMA_meter or DMA_prv."""
    document = Document.parse(network.source.text, network.name)
    stand_ins = {name: stand_in for stand_in, name in network.source.original_ids.items()}
    nodes = [stand_ins.get(name, name) for name in network.node_ids]
    links = [stand_ins.get(name, name) for name in network.link_ids]
    valves, units = sorted(closed), read_options(document).units if prvs else None
    added = add_prvs(document, network, prvs, nodes, links, units) if units else []

    _add(document, "STATUS", "Valves on the DMA boundaries", ([links[link], "Closed"] for link in valves))
    # One letter that the code page lacks would turn the file into UTF-8, and with it the bytes of the user's IDs.
    encoding = UTF8 if "".join([*nodes, *links]).isascii() else network.source.encoding
    names = (one_word(name).encode(encoding, "backslashreplace").decode(encoding) for name in zones.names)
    tags = [f"DMA_{name[:_LONGEST_NAME]}" for name in names]
    node_tags = {("NODE", node): tags[zone] for node, zone in zip(nodes, zones.label) if zone != NO_ZONE}
    link_tags = {("LINK", links[link]): "DMA_meter" for link in np.flatnonzero(zones.boundary(network))}
    link_tags.update({("LINK", links[link]): "DMA_valve" for link in valves})
    for name, prv in zip(added, prvs):
        link_tags["LINK", name] = "DMA_prv"
        if zones.label[prv.node] != NO_ZONE:
            node_tags["NODE", name] = tags[zones.label[prv.node]]
    _tag(document, {**node_tags, **link_tags})
    _set_options(document)
    leave_out_detached(document)
    text = document.text().rstrip("\r\n") + document.newline
    del document  # That of a city takes hundreds of megabytes, and a second follows.
    read_back = engine_model(Document.parse(text, network.name), nodes, links, added)
    return DividedModel(_encode(text, network.source.encoding), read_back, added, units.pressure if units else 1.0)


def _set_options(document: Document) -> None:
    """The file runs as it was checked: on through a step that does not balance, and not from saved hydraulics."""
    for line in document.lines("OPTIONS"):
        if line.word(0).startswith("HYDR"):
            line.mute()
    wanted, own = ["Unbalanced", "Continue", str(EXTRA_TRIALS)], document.option("UNBA")
    if own is None or [word.title() for word in own.tokens] != wanted:
        _add(document, "OPTIONS", "As the design was checked", [wanted])


def _tag(document: Document, tags: Mapping[tuple[str, str], str]) -> None:
    """An element has one tag, so the user's own goes in front of ours. Ours from an earlier design give way."""
    users = {}
    outdated = []
    for line in document.lines("TAGS"):
        if len(line.tokens) > 2:
            users[line.word(0), line.tokens[1]] = own = _OUR_TAG.sub("", line.tokens[2])
            if own != line.tokens[2] and own:
                line.rewrite([*line.tokens[:2], one_word(own)])
            elif own != line.tokens[2]:
                outdated.append(line)
    document.remove(outdated)
    rows = ([*key, f"{one_word(users[key])}|{tag}" if users.get(key) else tag] for key, tag in tags.items())
    _add(document, "TAGS", "DMAs and their boundaries", rows)


def _add(document: Document, section: str, heading: str, rows: Iterable[Sequence[str]]) -> None:
    if lines := [Line.of(row) for row in rows]:
        document.add(section, [Line(f";{heading}", [], 0), *lines])


def _encode(text: str, encoding: str) -> bytes:
    """In the model's own code page, so that the program that saved it shows the same accents."""
    try:
        return text.encode(encoding)
    except UnicodeEncodeError:
        return text.encode(UTF8, "replace")
