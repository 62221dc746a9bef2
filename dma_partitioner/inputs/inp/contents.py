"""A document that EPANET has accepted, with its lines looked up by element."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from ...network.model import Network
from ..tables.rows import Point
from .document import LINK_SECTIONS, NODE_SECTIONS, Document, Line
from .names import rename
from .options import is_multiplier, read_options
from .repairs import MAX_TOKENS


class Demand(NamedTuple):
    line: Line
    position: int
    """Where the line has the base demand. The pattern follows it."""

    @property
    def base(self) -> float:
        return float(self.line.word(self.position) or 0)

    @property
    def pattern(self) -> str | None:
        return self.line.tokens[self.position + 1] if len(self.line.tokens) > self.position + 1 else None


class Contents:
    def __init__(self, document: Document) -> None:
        _expand_status_ranges(document)
        self.document = document
        self.options = read_options(document)
        self.nodes = {line.tokens[0]: line for line in document.lines(*NODE_SECTIONS)}
        self.links = {line.tokens[0]: line for line in document.lines(*LINK_SECTIONS)}
        self.categories = _by_id(line for line in document.lines("DEMANDS") if not is_multiplier(line))
        self.emitters = _by_id(document.lines("EMITTERS"))
        self.statuses = _by_id(document.lines("STATUS"))
        self.controls = _by_id(document.lines("CONTROLS"), position=1)
        self.coordinates = _by_id(document.lines("COORDINATES"))
        self.vertices = _by_id(document.lines("VERTICES"))
        self.patterns: dict[str, list[float]] = {
            name: [float(token) for line in lines for token in line.tokens[1:MAX_TOKENS]]
            for name, lines in _by_id(document.lines("PATTERNS")).items()
        }
        self.curves: dict[str, list[Point]] = {
            name: [(float(line.tokens[1]), float(line.tokens[2])) for line in lines]
            for name, lines in _by_id(document.lines("CURVES")).items()
        }

    @classmethod
    def of(cls, network: Network) -> Contents:
        """A copy of the network's own text, with the IDs as the user wrote them."""
        document = Document.parse(network.source.text, network.name)
        rename(document, network.source.original_ids)
        return cls(document)

    def demands(self, junction: str) -> list[Demand]:
        """Lines in [DEMANDS] replace the demand on the junction's own line."""
        return [Demand(line, 1) for line in self.categories.get(junction, ())] or [Demand(self.nodes[junction], 2)]


def pump_properties(line: Line) -> dict[str, str]:
    """The values on a pump's line by the first four letters of their keywords: HEAD, POWE, SPEE and PATT."""
    return {line.word(at - 1)[:4]: line.tokens[at] for at in range(4, len(line.tokens), 2)}


def _by_id(lines: Iterable[Line], position: int = 0) -> dict[str, list[Line]]:
    groups = defaultdict(list)
    for line in lines:
        groups[line.tokens[position]].append(line)
    return dict(groups)


def _expand_status_ranges(document: Document) -> None:
    """'10 20 CLOSED' sets every link from 10 to 20: by number where both are numbers, or else by alphabet."""
    check_valves = {line.tokens[0] for line in document.lines("PIPES") if line.word(-1).startswith("CV")}
    links = [name for name in document.ids(*LINK_SECTIONS) if name not in check_valves]

    def expanded(line: Line) -> list[Line]:
        if len(line.tokens) < 3:
            return [line]
        first, last = line.tokens[:2]
        if _leading_number(first) and _leading_number(last):
            chosen = [
                name for name in links if _leading_number(first) <= _leading_number(name) <= _leading_number(last)
            ]
        else:
            chosen = [name for name in links if first <= name <= last]
        return [Line.of([name, line.tokens[-1]]) for name in chosen]

    for section in document.sections:
        if section.name == "STATUS":
            section.lines = [single for line in section.lines for single in expanded(line)]


def _leading_number(name: str) -> int:
    digits = re.match(r"[0-9]+", name)
    return int(digits[0]) if digits else 0
