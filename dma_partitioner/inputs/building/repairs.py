"""The record of what was changed to make a network of the user's layers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

from ...errors import listing
from ..tables.rows import Point


class RepairKind(str, Enum):
    JOINED = "joined"
    SPLIT = "split"
    MERGED = "merged"
    NODE_ADDED = "node added"
    DEVICE = "device"
    NAMED = "named"
    FILLED = "filled"
    LEFT_OUT = "left out"


@dataclass(frozen=True)
class Repair:
    kind: RepairKind
    element: str
    """The ID in the user's layer."""
    text: str
    xy: Point | None
    distance: float | None = None
    """The gap that was closed, in metres."""
    review: bool = False
    """Whether the layers left room for doubt, so that a person should look at it."""


def tally(repairs: Sequence[Repair]) -> str:
    """The number of repairs of each kind: '12 joined, 3 split'."""
    counts = {kind: sum(repair.kind is kind for repair in repairs) for kind in RepairKind}
    return ", ".join(f"{count:,} {kind.value}" for kind, count in counts.items() if count) or "none"


def doubts(repairs: Sequence[Repair]) -> list[str]:
    """One warning for each kind of repair that a person should look at."""
    warnings = []
    for kind in RepairKind:
        doubtful = [repair for repair in repairs if repair.review and repair.kind is kind]
        others = listing(repair.element for repair in doubtful[1:])
        if doubtful:
            warnings.append(doubtful[0].text + (f" See the repairs layer also for {others}." if others else ""))
    return warnings
