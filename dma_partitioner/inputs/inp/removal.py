"""Taking nodes and links out of an .inp file, with every line that names them."""

from __future__ import annotations

from collections.abc import Iterator, Set

import numpy as np

from ...errors import listing
from ...network.topology import components
from .document import LINK_SECTIONS, NODE_SECTIONS, Document, Line

_LED_BY_A_NODE = (*NODE_SECTIONS, "DEMANDS", "EMITTERS", "QUALITY", "SOURCES", "MIXING", "COORDINATES")
_LED_BY_A_LINK = (*LINK_SECTIONS, "VERTICES")
_NODE_WORDS = ("NODE", "JUNC", "RESE", "TANK")
_LINK_WORDS = ("LINK", "PIPE", "PUMP", "VALV", "BULK", "WALL")


def detached_parts(document: Document) -> list[list[str]]:
    """The junctions of each part that no link, open or closed, joins to a reservoir or tank."""
    ids = document.ids(*NODE_SECTIONS)
    index = {name: position for position, name in enumerate(ids)}
    pairs = [line.tokens[1:3] for line in document.lines(*LINK_SECTIONS) if len(line.tokens) > 2]
    ends = np.array([(index[start], index[end]) for start, end in pairs if start in index and end in index], np.int64)
    part = components(len(ids), ends.reshape(-1, 2))
    junction_count = len(document.lines("JUNCTIONS"))
    parts: dict[int, list[str]] = {}
    for node in np.flatnonzero(~np.isin(part, part[junction_count:])).tolist():
        parts.setdefault(part[node], []).append(ids[node])
    return list(parts.values())


def leave_out_detached(document: Document) -> list[str]:
    """Turn the detached parts into comments, because EPANET can solve no model that has one. Returns the warnings."""
    nodes = {node for part in detached_parts(document) for node in part}
    links = {line.tokens[0] for line in document.lines(*LINK_SECTIONS) if line.tokens[1] in nodes}
    return remove_elements(document, nodes, links, note="Joined to no source:")


def remove_elements(document: Document, nodes: Set[str], links: Set[str], note: str = "") -> list[str]:
    """Returns the warnings about the controls and rules that went too. With a note, the lines stay as comments."""
    if not nodes and not links:
        return []

    def names_one(line: Line, at: int) -> bool:
        """Whether the keyword at this place, such as TANK or PUMP, is followed by a removed element."""
        keyword, name = line.word(at)[:4], line.tokens[at + 1] if len(line.tokens) > at + 1 else None
        return (keyword in _NODE_WORDS and name in nodes) or (keyword in _LINK_WORDS and name in links)

    gone = [line for line in document.lines(*_LED_BY_A_NODE) if line.tokens[0] in nodes]
    gone += [line for line in document.lines(*_LED_BY_A_LINK) if line.tokens[0] in links]
    gone += [line for line in document.lines("STATUS") if line.tokens[0] in links and len(line.tokens) == 2]
    gone += [line for line in document.lines("TAGS", "ENERGY", "REACTIONS") if names_one(line, 0)]
    gone += [line for line in document.lines("OPTIONS") if line.word(1) == "TRACE" and line.tokens[-1] in nodes]
    gone += _shorten_report_lists(document, nodes, links)
    controls = [
        line
        for line in document.lines("CONTROLS")
        if line.tokens[1] in links or (not is_timed(line) and line.tokens[5] in nodes)
    ]
    broken = [rule for rule in rules(document) if any(names_one(line, 1) for line in rule[1:])]
    orphaned = dict.fromkeys(line.tokens[1] for line in controls if line.tokens[1] not in links)

    warnings = []
    if orphaned:
        warnings.append(f"Controls of these links watch a node that is gone, and were dropped: {listing(orphaned)}.")
    if broken:
        labels = listing(rule[0].tokens[1] for rule in broken)
        warnings.append(f"These rules of the model name an element that is gone, and were dropped: {labels}.")
    gone += [*controls, *(line for rule in broken for line in rule)]
    if note:
        for line in gone:
            line.mute(note)
    else:
        document.remove(gone)
    return warnings


def is_timed(control: Line) -> bool:
    return control.word(4).startswith(("TIME", "CLOCK"))


def rules(document: Document) -> list[list[Line]]:
    """The lines of each rule."""
    found: list[list[Line]] = []
    for line in document.lines("RULES"):
        if line.word(0).startswith("RULE") or not found:
            found.append([])
        found[-1].append(line)
    return found


def _shorten_report_lists(document: Document, nodes: Set[str], links: Set[str]) -> Iterator[Line]:
    """Yields the lines whose list is left empty."""
    for line in document.lines("REPORT"):
        removed = {"NODE": nodes, "LINK": links}.get(line.word(0)[:4], frozenset())
        kept = [name for name in line.tokens[1:] if name not in removed]
        if len(kept) < len(line.tokens) - 1:
            line.rewrite([line.tokens[0], *kept])
            if not kept:
                yield line
