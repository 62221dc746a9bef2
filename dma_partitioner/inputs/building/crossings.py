"""Pipes that cross without a node: finding them, and joining them where the user asks for it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ..drawing import between
from ..line_index import Hit, LineIndex
from ..tables.rows import Point
from .draft import Draft, Link, Node
from .repairs import RepairKind
from .settings import Crossings
from .splitting import Cut, cut_all

SAME_VERTEX = 0.02
"""Metres."""


class Crossing(NamedTuple):
    xy: Point
    pipes: tuple[Link, Link]
    hits: tuple[Hit, Hit]
    at_vertex: bool
    """Whether both lines have a vertex there, as they do where a GIS has joined them."""

    @property
    def is_kept_apart(self) -> bool:
        return all(pipe.start.pinned and pipe.end.pinned for pipe in self.pipes)


def find_crossings(draft: Draft, tolerance: float) -> Iterator[Crossing]:
    """Those farther than the tolerance from the pipes' ends, and not just beside a node that the two share."""
    pipes, gap = [line for line in draft.lines if line.is_pipe], draft.ground.gap
    paths, seen = [pipe.path for pipe in pipes], set()
    for hits in LineIndex(paths, draft.ground.scale).crossings():
        one, other = (pipes[hit.line] for hit in hits)
        pieces = [paths[hit.line][hit.segment : hit.segment + 2] for hit in hits]
        xy = between(pieces[0][0], pieces[0][1], hits[0].fraction)
        ends, spot = [one.start, one.end, other.start, other.end], (one, other, _spot(draft, xy))
        room = max(tolerance, SAME_VERTEX)
        if spot not in seen and all(gap(xy, end.xy) > room * (3 if ends.count(end) > 1 else 1) for end in ends):
            seen.add(spot)
            at_vertex = all(min(gap(xy, vertex) for vertex in piece) <= SAME_VERTEX for piece in pieces)
            yield Crossing(xy, (one, other), hits, at_vertex)


def join_crossings(draft: Draft, tolerance: float, which: Crossings) -> None:
    if which is Crossings.NONE:
        return
    nodes: dict[Point, Node] = {}
    cuts: dict[Link, dict[Node, Cut]] = defaultdict(dict)
    for crossing in find_crossings(draft, tolerance):
        if crossing.is_kept_apart or not (crossing.at_vertex or which is Crossings.ALL):
            continue
        spot = _spot(draft, crossing.xy)
        node = nodes[spot] = nodes.get(spot) or draft.add(Node.at(crossing.xy))
        for pipe, hit in zip(crossing.pipes, crossing.hits):
            cuts[pipe][node] = Cut(hit.share, hit.segment, node)
        one, other = (pipe.row.id for pipe in crossing.pipes)
        draft.record(RepairKind.SPLIT, one, f"Pipes {one} and {other} were joined where they cross.", crossing.xy, 0.0)
    cut_all(draft, {pipe: list(each.values()) for pipe, each in cuts.items()})


def _spot(draft: Draft, xy: Point) -> Point:
    """The same for the crossings of several pipes in one place."""
    return round(xy[0] * draft.ground.scale[0], 2), round(xy[1] * draft.ground.scale[1], 2)
