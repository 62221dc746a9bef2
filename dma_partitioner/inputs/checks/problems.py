"""The Problem value: one thing that is wrong with a network, where it is, and what to do about it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from typing import Union

from ...errors import listing
from ..drawing import PLANE
from ..tables.rows import LinkRow, NodeRow, Point

Row = Union[NodeRow, LinkRow]


class Severity(str, Enum):
    ERROR = "error"
    """No design can be made."""
    WARNING = "warning"
    """A design can be made, but it may mislead."""
    NOTE = "note"

    @property
    def rank(self) -> int:
        return list(Severity).index(self)


class ProblemKind(str, Enum):
    MISSING = "missing value"
    IMPOSSIBLE = "impossible value"
    ODD = "odd value"
    DUPLICATE = "duplicate"
    CONNECTION = "bad connection"
    NEAR_MISS = "near miss"
    NO_SOURCE = "no source"
    NO_DEMAND = "no demand"
    LOW_PRESSURE = "low pressure"
    TANK = "tank runs empty"
    STALL = "stall"
    UNSOLVED = "does not solve"


@dataclass(frozen=True)
class Problem:
    severity: Severity
    kind: ProblemKind
    text: str
    remedy: str
    element: str | None = None
    """The ID of a node or link. None for a problem of the whole network."""
    xy: Point | None = None
    value: float | None = None

    @classmethod
    def at(
        cls, row: Row, severity: Severity, kind: ProblemKind, predicate: str, remedy: str, value: float | None = None
    ) -> Problem:
        """A problem of one element, whose sentence starts with the element: 'Pipe P1' + 'has no diameter'."""
        noun = row.kind or ("node" if isinstance(row, NodeRow) else "link")
        return cls(severity, kind, f"{noun.capitalize()} {row.id} {predicate}.", remedy, row.id, place(row), value)


def place(row: Row) -> Point | None:
    if isinstance(row, NodeRow):
        return row.xy
    return PLANE.middle(row.path) if row.path else None


def summaries(problems: Iterable[Problem]) -> list[str]:
    """One paragraph for all the problems that have the same remedy."""
    groups: dict[tuple[ProblemKind, str], list[Problem]] = {}
    for problem in problems:
        groups.setdefault((problem.kind, problem.remedy), []).append(problem)
    paragraphs = []
    for first, *rest in groups.values():
        others = f" Others like it: {listing(problem.element for problem in rest)}." if rest else ""
        paragraphs.append(f"{first.text}{others} {first.remedy}".strip())
    return paragraphs
