"""The divided model: the user's own text, with the closed links and the DMA tags added."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..decoding import UTF8
from ..model import Network, NodeKind
from ..zones import NO_ZONE, Zones
from .document import Document, Line
from .names import one_word
from .removal import remove_elements

_OUR_TAG = re.compile(r"(?:^|\|)DMA_.*")
_LONGEST_NAME = 100


def divided_model(network: Network, zones: Zones, closed: Sequence[int] | np.ndarray) -> bytes:
    """The .inp file of a design. `closed` holds the positions of the closed links, or masks them.

    Nodes are tagged DMA_<name>, and boundary links DMA_valve or DMA_meter.
    """
    document = Document.parse(network.source.text, network.name)
    stand_ins = {name: stand_in for stand_in, name in network.source.original_ids.items()}
    nodes = [stand_ins.get(name, name) for name in network.node_ids]
    links = [stand_ins.get(name, name) for name in network.link_ids]
    is_closed = np.zeros(network.link_count, dtype=bool)
    is_closed[closed if isinstance(closed, np.ndarray) and closed.dtype == bool else list(closed)] = True

    _add(
        document, "STATUS", "Valves on the DMA boundaries", ([links[at], "Closed"] for at in np.flatnonzero(is_closed))
    )
    tags = [f"DMA_{one_word(name)[:_LONGEST_NAME]}" for name in zones.names]
    node_tags = {("NODE", node): tags[zone] for node, zone in zip(nodes, zones.label) if zone != NO_ZONE}
    link_tags = {
        ("LINK", links[link]): "DMA_valve" if is_closed[link] else "DMA_meter"
        for link in np.flatnonzero(zones.boundary(network) | is_closed)
    }
    _tag(document, {**node_tags, **link_tags})
    # EPANET refuses a file with a junction that has no link.
    lone = np.setdiff1d(np.flatnonzero(network.node_kind == NodeKind.JUNCTION), network.ends)
    remove_elements(document, {nodes[node] for node in lone}, set())
    return _encode(document.text().rstrip("\r\n") + document.newline, network.source.encoding)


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
